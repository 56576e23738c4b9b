import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import harness
from harness.cli import app
from harness.errors import UsageError
from harness.gate.policy import Policy, judge_requirement
from harness.run.conditions import Conditions
from harness.run.requirements import Requirement, read_requirements
from harness.synthetic import terrain
from harness.toml import read_toml
from harness.tools.choose.candidates import suited_codecs
from harness.tools.choose.search import Probe, lowest_pass, next_target
from harness_codecs import Layout, available_codecs
from tests.leaderboard.generated import edit_rows, make_result

PLUGINS = Path(__file__).with_name("plugins.py")
LAYOUT = Layout((1, 64, 64), np.dtype("uint16"), 12)
SCENES = {"calm": terrain(LAYOUT, 1) // 4, "<b>rough": terrain(LAYOUT, 2)}


def search(quality, limit, rate_at=lambda target: target, **how):
    probes, target = [], 1.0
    while target:
        margin = quality(bps := rate_at(target)) - limit
        probes.append(Probe(target, bps, margin >= 0, (margin,), abs(bps / target - 1) > 0.02))
        target = next_target(probes, 16, **how)
        assert len(probes) < 25
    return probes


@given(st.floats(0.02, 12), st.floats(1, 6), st.floats(1, 4))
def test_the_search_ends_within_two_percent_on_any_smooth_curve(answer, linear, logarithmic):
    def quality(bps):
        return linear * bps + logarithmic * math.log2(bps)

    assert answer * 0.9999 <= lowest_pass(search(quality, quality(answer))).bps <= 1.02 * answer


@given(st.lists(st.floats(0.05, 12), min_size=1, max_size=30), st.floats(0.01, 13))
def test_the_search_finds_the_lowest_step_of_a_coarse_knob(steps, needed):
    def nearest(target):
        return min(steps, key=lambda step: abs(step - target))

    found = lowest_pass(search(lambda bps: 6 * bps, 6 * needed, nearest))
    expected = min((step for step in steps if 6 * step >= 6 * needed), default=math.inf)
    assert (found.bps if found else math.inf) == pytest.approx(expected, rel=0.02)


def test_the_search_looks_back_where_quality_can_fall():
    def hill(bps):
        return -5 * abs(math.log2(bps / 0.25))

    assert lowest_pass(search(hill, -5)) is None
    assert lowest_pass(search(hill, -5, may_fall=True)).bps == pytest.approx(0.125, rel=0.02)


@pytest.fixture(scope="module")
def review(tmp_path_factory):
    """One run of the command: its answers by codec, and its report."""
    folder = tmp_path_factory.mktemp("choose")
    (folder / "scenes").mkdir()
    for name, pixels in SCENES.items():
        np.save(folder / "scenes" / f"{name}.npy", pixels)
    plugins = (f"{PLUGINS}:{name}" for name in ("Raw", "EightBitColour", "Deflate"))
    arguments = [word for codec in ("jpeg2000", *plugins) for word in ("--codec", codec)]
    arguments += ["--require", "PSNR >= 52", "--require", "max_error<=60", "--require", "ratio>1"]
    arguments += ["--dataset", folder / "scenes", "--bit-depth", 12, "--workers", 2, "--json"]
    arguments += ["--out", folder, "--report", folder / "r.html", "--keep", folder / "kept"]
    done = CliRunner().invoke(app, ["choose", *map(str, arguments)], catch_exceptions=False)
    assert done.exit_code == 0
    answers = json.loads(done.stdout, parse_constant=pytest.fail)["codecs"]
    return {each["codec"].rpartition(":")[2]: each for each in answers}, folder


def test_choose_agrees_with_a_brute_force_sweep_in_few_round_trips(review):
    answers = review[0]
    sweeps = {
        "jpeg2000": ("jpeg2000", {"rates": np.geomspace(3, 7, 100)}),
        "Deflate": (f"{PLUGINS}:Deflate", {"quality": range(8)}),
    }
    for name, (codec, settings) in sweeps.items():
        rows = harness.evaluate(codec, SCENES, bit_depth=12, workers=1, **settings)
        passing = rows[((rows.psnr >= 52) | rows.lossless) & (rows.max_error <= 60)]
        answer = answers[name]
        lowest = passing.groupby("scene").bps.min()
        assert (len(lowest), len(passing) < len(rows)) == (2, True)
        assert answer["bps"] == pytest.approx(lowest.max(), rel=0.02)
        assert answer["ratio"] == pytest.approx(12 / answer["bps"])
        assert answer["figures"]["psnr"] >= 52
        assert answer["worst_scene"] == "<b>rough"
        assert answer["round_trips"] <= 6 * len(SCENES)


def test_the_best_come_first_and_the_others_say_why_not(review):
    answers, folder = review
    assert [(name, each["meets"]) for name, each in answers.items()] == [
        *[("jpeg2000", True), ("Deflate", True)],
        *[("EightBitColour", False), ("Raw", False)],
    ]
    assert answers["Raw"]["reason"] == "it needs 16 bps, where ratio is 0.75, which misses ratio>1"
    assert "the codec takes 8 bits" in answers["EightBitColour"]["reason"]
    assert (answers["Raw"]["bps"], answers["Raw"]["round_trips"]) == (None, 2)
    kept = [file.stat().st_size for file in folder.glob("kept/jpeg2000/*.bin")]
    assert (len(kept), 8 * max(kept) / 64**2) == (2, answers["jpeg2000"]["bps"])


def test_the_report_is_one_file_that_keeps_names_as_text(review):
    answers, folder = review
    page = (folder / "r.html").read_text()
    sections = "Requirements", "Verdict", "Curves", "The worst scene: &lt;b&gt;rough", "Provenance"
    assert all(f"<h2>{each}</h2>" in page for each in sections)
    assert f"jpeg2000 meets the requirements at {answers['jpeg2000']['bps']:.3f} bps" in page
    assert {link[:11] for link in re.findall(r'(?:src|href)="([^"]*)', page)} == {"data:image/"}
    assert "<b>rough" not in page


def test_an_impossible_requirement_gets_the_best_that_was_reached(tmp_path):
    np.save(file := tmp_path / "calm.npy", SCENES["calm"])
    arguments = ["--dataset", file, "--codec", f"{PLUGINS}:Deflate", "--require", "ssim>1"]
    arguments += ["--out", tmp_path, "--report", tmp_path / "r.html"]
    done = CliRunner().invoke(app, ["choose", *map(str, arguments)], catch_exceptions=False)
    assert done.exit_code == 1
    assert "cannot: ssim is 1, which misses ssim>1, on calm at its best" in done.stdout
    assert "No codec meets the requirements." in (tmp_path / "r.html").read_text()


def test_python_chooses_among_given_ratios_in_strips_on_a_link():
    options = {"ratios": [2, 4, 40], "strip": 32, "bit_errors": 0, "bit_depth": 12, "workers": 1}
    required = ["psnr_worst>=40", "largest_strip_bytes<=800", "lost<=0"]
    [answer] = harness.choose(SCENES["calm"], required, "jpeg2000", **options).itertuples()
    assert (answer.meets, answer.target_bps, answer.round_trips) == (True, 3, 2)
    assert "--ratios 4 --strip 32" in " ".join(answer.command)
    with pytest.raises(TypeError, match="stripe"):
        harness.choose(SCENES["calm"], required, stripe=32)


def test_a_cost_that_cannot_be_counted_is_not_met():
    [answer] = harness.choose(SCENES["calm"], "encoder_maccs<=9", f"{PLUGINS}:Raw").itertuples()
    assert (answer.meets, answer.round_trips) == (False, 0)
    assert "no network to count" in answer.reason


def test_the_default_codecs_are_installed_and_fit_the_scenes():
    scene = make_result().dataset.scenes[0]
    kinds = {"klt-jpeg2000": {}, "multirate": {"bands": 1}, "adam": {"dtype": "complex64"}}
    for codec, kind in (kinds | {"jpeg": {"bands": 3, "dtype": "uint8"}}).items():
        assert codec in (specs := suited_codecs([scene.model_copy(update=kind)], []))
        assert set(specs) <= set(available_codecs())
    assert "jpeg-ls" in suited_codecs([scene], [Requirement("max_error", "<=", 4)])


@given(st.sampled_from(["<", "<=", ">", ">="]), st.floats(-1e9, 1e9))
def test_a_requirement_reads_as_it_is_written(operator, limit):
    [read], _ = read_requirements([f" Max_Error {operator} {limit!r}"], Conditions())
    assert read == Requirement("max_error", operator, limit)
    assert read.allows(limit) == ("=" in operator)
    assert read.allows(limit + 1) == (">" in operator)


def test_a_science_metric_that_is_required_is_measured():
    assert read_requirements(["anomaly_auc>=0.9"], Conditions())[1].metric == ("anomaly_auc",)


@pytest.mark.parametrize(
    ("required", "message"),
    [
        (["pnsr>=50"], r"unknown metric 'pnsr'; did you mean psnr\?"),
        (["psnr"], "in quotes as in 'psnr>=50'"),
        (["psnr>=50dB"], "with no unit"),
        (["ssim>=0,9"], "not a decimal comma"),
        (["psnr>=60", "psnr<50"], "nothing can meet both psnr>=60 and psnr<50"),
        (["lost<=0.1"], "add --bit-errors"),
        (["largest_strip_bytes<=9"], "add --strip"),
        ([], "at least one requirement"),
    ],
)
def test_a_bad_requirement_is_refused_before_any_work(required, message):
    with pytest.raises(UsageError, match=message):
        harness.choose("no-such-data", required)


def test_the_gate_holds_every_row_to_a_policys_requirements(tmp_path):
    result = make_result(rates=[1, 2], cost={"encoder_maccs_per_pixel": 500})

    def passes(text, result=result):
        [requirement], _ = read_requirements([text], Conditions())
        return not judge_requirement(requirement, result).has_failed

    assert [passes(f"psnr>={limit}") for limit in (50, 50.1)] == [True, False]
    assert [passes(f"encoder_maccs<={limit}") for limit in (500, 499)] == [True, False]
    assert not passes("ms_ssim>=0")
    assert passes("psnr>=500", edit_rows(result, lambda _: True, psnr=None, max_error=0))
    (file := tmp_path / "policy.toml").write_text('require = ["pnsr>=1"]')
    with pytest.raises(UsageError, match="did you mean psnr"):
        read_toml(file, Policy)
