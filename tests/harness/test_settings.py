"""`choose` answers with what a mission would fly, and `score` takes back what its hardware made."""

import json
import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import harness
from harness.errors import UsageError
from harness.gate.policy import judge_requirement
from harness.run.conditions import Conditions
from harness.run.requirements import read_requirements
from harness.synthetic import terrain
from harness.tools.elsewhere import Delivery, score_delivery
from harness_codecs import Layout, load_codec
from harness_codecs.core.fitting import Setting
from harness_datasets import ReadOptions, open_dataset
from harness_leaderboard import read_results
from harness_leaderboard.kinds import make_boards
from harness_leaderboard.ranking.marks import Mark
from harness_metrics import noise_ratio, psnr
from tests.harness.test_tutorial import is_like
from tests.leaderboard.generated import make_result

GUIDE = (Path(__file__).parents[2] / "docs/choosing.md").read_text()
PLUGINS = Path(__file__).with_name("plugins.py")
LAYOUT = Layout((4, 40, 40), np.dtype("uint16"), 12)
SCENES = {"calm": terrain(LAYOUT, 1) // 4 + 300, "rough": terrain(LAYOUT, 2) // 2 + 300}
READ = {"bit_depth": 12, "axes": "bhw", "workers": 1}


def choose(required, codec, **options):
    return list(harness.choose(SCENES, required, codec, **READ, **options).itertuples())


def test_the_guide_runs_as_printed(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for language, block in re.findall(r"```(console|python)\n(.*?)```", GUIDE, re.S):
        if language == "python":
            exec(block, {})
            continue
        for step in block.replace("\\\n", "").split("$ ")[1:]:
            command, *shown = step.splitlines()
            done = cli(*shlex.split(command)[1:])
            assert done.returncode == 0, done.stderr
            printed = iter(done.stdout.splitlines())
            for line in (each for each in shown if each not in ("", "...")):
                assert any(is_like(line, each) for each in printed), f"{line}\n{done.stdout}"
    assert len(set(re.findall(r"ccsds123:\S*limits=\S+", GUIDE))) == 1
    [result] = read_results([tmp_path / "harness-runs"])
    assert result.rows[0].bytes == (tmp_path / "streams/pines.bin").stat().st_size


def test_limits_by_band_beat_three_groups_of_bands_on_aviris(shared, monkeypatch):
    monkeypatch.setenv("HARNESS_DATA", str(shared / "data"))
    required, options = ["noise_ratio<=1", "noise_ratio[9-12]<=0.25"], {"noise_model": "a=3,b=0.05"}
    found = harness.choose("aviris", required, "ccsds123", split="train", bands="1-32", **options)
    staged, plain = found.itertuples()
    assert (staged.mean_bps, plain.mean_bps) == pytest.approx((1.98, 2.27), abs=0.005)
    options = ReadOptions(bands=tuple(range(1, 33)))
    for source in open_dataset("aviris", split="train", options=options).sources:
        pixels = source.read().pixels
        stream = load_codec(plain.spec).encode_bare(pixels, Layout.of(pixels), Setting())
        errors = np.abs(load_codec("ccsds123").decode_bare(stream)[0].astype(int) - pixels)
        in_deviations = errors / np.sqrt(9 + 0.05 * pixels)
        assert (in_deviations.max() <= 1, in_deviations[8:12].max() <= 0.25) == (True, True)


def test_each_codec_gets_the_setting_that_it_can_promise():
    codecs = ["ccsds123", "jpeg-ls", f"{PLUGINS}:Bounded"]
    listed, plain, coarse = choose(["max_error<=9", "max_error[3]<4"], codecs, bands="2-4")
    assert (listed.codec, listed.spec, listed.limits) == (
        "ccsds123",
        "ccsds123:limits=9,3,9",
        [9, 3, 9],
    )
    assert listed.promise == "It guarantees max_error<=9 and max_error[3]<4 on any scene."
    assert listed.figures == {"max_error": 9, "max_error[3]": 3}
    assert listed.mean_bps < listed.bps
    assert (plain.quality, round(coarse.quality), coarse.figures["max_error"]) == (3, 2, 3)


def test_a_limit_is_lowered_until_the_other_requirements_are_met():
    [answer] = choose(["max_error<=30", "psnr>=57"], "jpeg-ls")
    rows = harness.evaluate("jpeg-ls", SCENES, quality=[answer.quality, answer.quality + 1], **READ)
    assert list(rows.groupby("quality").psnr.min() >= 57) == [True, False]
    assert answer.promise.endswith("Only these scenes are known to meet psnr>=57.")


def test_a_lossless_requirement_gets_the_codecs_lossless_form():
    [answer] = choose("max_error<=0", "ccsds122")
    assert (answer.spec, answer.quality, answer.lossless) == ("ccsds122:wavelet=integer", 0, True)
    assert answer.round_trips == len(SCENES)


@pytest.mark.parametrize(("budget", "key"), [("ratio>=8", "bps"), ("mean_bps<=1.5", "mean_bps")])
def test_a_budget_alone_gets_the_best_quality_that_fits(budget, key):
    best, other = choose(budget, ["ccsds123", "jpeg2000"])
    assert all(1.35 < getattr(each, key) <= 1.5 for each in (best, other))
    assert best.figures["psnr"] > other.figures["psnr"]


def test_codecs_that_meet_one_listed_rate_are_ordered_by_quality():
    best, other = choose("psnr>=20", ["ccsds122", "ccsds122:wavelet=integer,segment=16"], rates=[2])
    assert (best.codec, best.bps) == ("ccsds122", other.bps)
    assert best.figures["psnr"] > other.figures["psnr"]
    [fitting] = choose("bps<=2.5", "ccsds122", rates=[1, 2, 3])
    assert fitting.target_bps == 2


def test_a_mean_budget_is_shared_between_scenes():
    [free] = choose("max_error<=2", "jpeg-ls")
    between = (free.mean_bps + free.bps) / 2
    answers = [choose(["max_error<=2", f"{n}<={between}"], "jpeg-ls") for n in ("mean_bps", "bps")]
    assert [answer.meets for [answer] in answers] == [True, False]
    result = make_result(rates=[1, 2])
    requirements, _ = read_requirements(["mean_bps<=2", "mean_bps<=1.9"], Conditions())
    assert [judge_requirement(each, result).has_failed for each in requirements] == [False, True]


def test_a_link_that_hits_nothing_proves_nothing(tmp_path):
    options = {"rates": [2], "trials": 2, "report": tmp_path / "r.html"}
    [calm] = choose("psnr_worst>=30", "ccsds122", bit_errors=1e-12, **options)
    assert (calm.meets, calm.streams_hit) == (False, 0)
    assert "untested; raise --trials" in calm.reason
    [noisy] = choose("psnr_worst[2]>=1", "ccsds122", bit_errors=1e-3, bands="2-3", **options)
    page = (tmp_path / "r.html").read_text()
    first = page[: page.index("<h2>The setting")]
    assert (noisy.meets, noisy.streams_hit) == (True, 4)
    for words in "provisional", "4 of 4 streams hit", "Bands 2-3 of uint16 at 12 bits":
        assert words in first


def test_a_gap_in_the_search_and_an_unprotected_band_are_said(cli, tmp_path):
    np.save(tmp_path / "calm.npy", SCENES["calm"])
    (tmp_path / "cliff.py").write_text(
        f"import sys\nsys.path.append({str(PLUGINS.parent)!r})\nfrom plugins import Deflate\n"
        "class Cliff(Deflate):\n"
        "    def encode(self, pixels, layout, quality):\n"
        "        return super().encode(pixels, layout, min(quality * 1e9, 7))\n"
    )
    done = cli(
        "choose", "--dataset", "calm.npy", "--codec", "cliff.py:Cliff", "--require", "mae[1]<=4"
    )
    assert "passed over a gap" in done.stderr
    assert "No requirement bounds the quality of bands 2-4" in done.stderr


def test_a_metric_by_band_is_that_of_the_worst_of_those_bands():
    pixels, metrics = SCENES["rough"], ["PSNR[ 4,2 ]", "snr[3]", "noise_ratio[4]"]
    options = {"bands": "2-4", "metric": metrics, "noise_model": "a=1,2,3,b=0.5"} | READ
    [row] = harness.evaluate(spec := "ccsds123:limits=5,0,2", pixels, **options).to_dict("records")
    codec, layout = load_codec(spec), Layout.of(kept := pixels[1:], 12)
    decoded = codec.decode(codec.encode(kept, layout, 0), layout)
    assert row["psnr[2,4]"] == pytest.approx(psnr(kept[0], decoded[0], 4095))
    ratios = np.abs(decoded.astype(int) - kept) / np.sqrt([[[1]], [[4]], [[9]]] + 0.5 * kept)
    assert (row["noise_ratio"], row["noise_ratio[4]"]) == pytest.approx(
        (ratios.max(), ratios[2].max())
    )
    [answer] = choose("snr[3]>=500", spec, bands="2-4")
    assert answer.meets


def test_the_noise_ratio_leaves_out_fill_and_takes_negative_samples_as_dark():
    original, decoded = np.array([[[-50, 320, 0]]]), np.array([[[-47, 330, 999]]])
    valid = np.array([[[True, True, False]]])
    assert noise_ratio(original, decoded, 3, 0.05, valid, axes="bhw") == 10 / 5
    assert noise_ratio(original, decoded, 3, 100, valid, axes="bhw") == 3 / 3


@given(st.sets(st.integers(1, 300), min_size=1), st.sampled_from(["psnr", "max_error_worst"]))
def test_a_requirement_by_band_reads_back_from_its_text(bands, name):
    link = Conditions(bit_errors=0.1)
    [read], conditions = read_requirements([f"{name} {list(bands)} <= 1"], link)
    assert read_requirements([str(read)], link)[0] == [read]
    assert conditions.metric == (read.metric,)


@pytest.mark.parametrize(
    ("required", "options", "message"),
    [
        ("spectral_angle[1]<=1", {}, "no value for each band"),
        ("psnr[0]>=1", {}, "no list of bands"),
        ("psnr[]>=1", {}, "no list of bands"),
        ("psnr[1]>=1", {"bands": "2-3"}, "no band 1 to measure; the bands that are read are 2-3"),
        ("noise_ratio<=1", {}, "as in --noise-model a=3,b=0.05"),
        ("noise_ratio<=1", {"noise_model": "a=3"}, "it takes a and b"),
        ("noise_ratio<=1", {"noise_model": "a=0,b=1"}, "a above zero"),
        ("noise_ratio<=1", {"noise_model": "a=3,b=0,05"}, "decimal point"),
    ],
)
def test_a_bad_requirement_on_bands_or_noise_is_refused(required, options, message):
    with pytest.raises(UsageError, match=message):
        choose(required, "jpeg-ls", **options)


@pytest.fixture
def delivered(tmp_path):
    """Score what `jpeg2000` makes of the scenes at a rate, as if hardware had."""
    for folder in "originals", "decoded", "streams":
        (tmp_path / folder).mkdir()

    def score(bps, **setting):
        codec = load_codec("jpeg2000")
        for name, pixels in SCENES.items():
            np.save(tmp_path / f"originals/{name}.npy", pixels)
            (tmp_path / f"streams/{name}.j2k").write_bytes(
                data := codec.encode(pixels, LAYOUT, bps)
            )
            np.save(tmp_path / f"decoded/{name}.npy", codec.decode(data, LAYOUT))
        delivery = Delivery("fpga", tmp_path / "decoded", tmp_path / "streams", **setting)
        conditions = Conditions(dataset=tmp_path / "originals", bit_depth=12, axes="bhw")
        conditions = replace(conditions, noise_model="a=3,b=0.05")
        return score_delivery(delivery, conditions, lambda *_: None)

    return score


def test_results_made_elsewhere_add_up_and_rank_level_with_the_same_codec(delivered, cli, tmp_path):
    rates, out = [1, 2, 3, 4], tmp_path / "out"
    for rate in rates:
        delivered(rate, rate=rate).write(out / f"results/fpga-{rate}.json")
    harness.evaluate(
        "jpeg2000",
        tmp_path / "originals",
        rates,
        out=out,
        track=False,
        noise_model="b=.05,a=3",
        **READ,
    )
    [board] = make_boards(read_results([out]), "jpeg2000", ["psnr"])
    theirs, ours = sorted(board.entries, key=lambda entry: entry.spec)
    assert (theirs.rank, Mark.NOT_RUN in theirs.marks, Mark.NOT_RUN in ours.marks) == (
        1,
        True,
        False,
    )
    assert theirs.comparisons["psnr"].bd_rate == pytest.approx(0, abs=1e-6)
    assert "made elsewhere" in cli("table", out, "--columns", "bps,psnr").stdout
    assert cli("leaderboard", out).returncode == 0
    pages = "".join(page.read_text() for page in (tmp_path / "site").rglob("*.html"))
    assert all(words in pages for words in ("not run here", "Noise ratio against rate"))
    assert "run_elsewhere" not in json.loads(ours.result.to_json())["codec"]


def test_a_stated_limit_is_checked_and_each_file_must_be_there(delivered, tmp_path):
    assert all(
        "promises an error of at most 1" in r.reason for r in delivered(1, error_limit=1).rows
    )
    (tmp_path / "streams/calm.log").write_text("done")
    with pytest.raises(UsageError, match=r"several files for calm: calm\.j2k, calm\.log"):
        delivered(1)
    np.save(tmp_path / "originals/third.npy", SCENES["calm"])
    with pytest.raises(UsageError, match="has no file for third"):
        delivered(1)
    with pytest.raises(UsageError, match="an installed codec"):
        Delivery("CCSDS123", tmp_path, tmp_path)
