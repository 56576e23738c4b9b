import json
import math
import os
import re
import subprocess
import sys
import zlib

import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio

import harness
from harness.synthetic import terrain
from harness_codecs import Codec, Layout
from harness_datasets import open_dataset, write_image
from harness_leaderboard import read_results

CUBE = terrain(Layout((4, 48, 64), np.dtype("uint16"), 12))


def rows_of(done):
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout, parse_constant=pytest.fail)["rows"]


def test_the_main_job_meets_its_five_rates_by_real_bytes(cli):
    main_job = "eval", "--codec", "multirate", "--dataset", "aviris"
    rows = rows_of(cli(*main_job, "--bands", "1-60", "--json", "--no-track"))
    assert [row["target_bps"] for row in rows] == [0.1, 0.25, 0.5, 1, 2]
    for row in rows:
        assert 8 * row["bytes"] / (60 * 145 * 145) == pytest.approx(row["target_bps"], abs=0.005)
        assert not row["seen_in_training"]
    assert [row["psnr"] for row in rows] == sorted(row["psnr"] for row in rows)


def test_a_row_holds_what_one_would_measure_by_hand(plugin):
    row = harness.evaluate(plugin("Deflate"), CUBE, quality=[3], bit_depth=12).iloc[0]
    size = 1 + len(zlib.compress((CUBE >> 3).tobytes()))
    assert (row.bytes, row.bps, row.bpp) == (size, 8 * size / CUBE.size, 8 * size / (48 * 64))
    assert row.psnr == pytest.approx(peak_signal_noise_ratio(CUBE, CUBE >> 3 << 3, data_range=4095))
    assert row.max_error == 7


def test_a_lossless_row_is_strict_json(cli, plugin, scenes):
    arguments = "--codec", plugin("Deflate"), "--dataset", scenes, "--quality", 0
    for row in rows_of(cli("eval", *arguments, "--json", "--no-track")):
        assert (row["lossless"], row["psnr"], row["max_error"]) == (True, None, 0)


def test_an_unreachable_rate_is_marked_as_missed(plugin):
    smallest = 1 + len(zlib.compress((CUBE >> 7).tobytes()))
    rows = harness.evaluate(plugin("Deflate"), CUBE, rates=[0.5, 8 * smallest / CUBE.size])
    assert list(rows.missed) == [True, False]
    assert list(rows.bytes) == [smallest, smallest]


def test_a_single_point_codec_runs_once(plugin):
    rows = harness.evaluate(plugin("Lossless"), CUBE)
    assert (len(rows), rows.target_bps[0], rows.missed[0]) == (1, None, False)


def test_per_band_codes_each_band_as_an_image(plugin):
    row = harness.evaluate(plugin("Deflate"), CUBE, quality=[2], per_band=True).iloc[0]
    assert row.bytes == sum(1 + len(zlib.compress((band >> 2).tobytes())) for band in CUBE)


def test_what_a_codec_does_not_take_is_unsupported_not_failed(plugin):
    row = harness.evaluate(plugin("EightBitColour"), CUBE, quality=[1]).iloc[0]
    assert (row.status, row.reason) == ("unsupported", "the codec takes 8 bits, not 16")


def test_a_broken_error_bound_fails_the_case(plugin):
    rows = harness.evaluate([plugin("Bounded"), plugin("Flawed:flaw=boast")], CUBE, quality=[2])
    assert list(rows.status) == ["ok", "failed"]
    assert "promises an error of at most 0" in rows.reason[1]


def test_floats_are_quantised_at_a_counted_cost_and_scored_as_floats(plugin):
    floats = (CUBE / 7.3 - 100).astype(np.float32)
    floats[:, :5] = np.nan
    row = harness.evaluate(plugin("Deflate"), floats, quality=[0]).iloc[0]
    assert (row.status, row.lossless) == ("ok", False)
    assert row.psnr == pytest.approx(20 * math.log10(65535 * 12**0.5), abs=0.2)


def test_fill_beyond_the_bit_depth_reaches_no_codec_and_no_metric(plugin):
    beyond, within = (np.where(CUBE < 900, fill, CUBE) for fill in (65535, 4095))
    row = harness.evaluate(plugin("Deflate"), beyond, quality=[1], bit_depth=12, fill=65535).iloc[0]
    assert (row.bytes, row.max_error) == (1 + len(zlib.compress((within >> 1).tobytes())), 1)


def test_fill_tiles_are_skipped_and_counted(tmp_path):
    cube = CUBE.copy()
    cube[:, :32, :32] = 0
    rows = harness.evaluate("jpeg2000", cube, [1], tile=32, fill=0, out=tmp_path, track=False)
    assert len(rows) == 3
    assert read_results([tmp_path])[0].dataset.skipped_tiles == 1


def test_one_cube_gives_the_same_rows_in_any_format(tmp_path, measured):
    folder = tmp_path / "é [a b]"
    folder.mkdir()
    for name in "a.tif", "b.img", "c.npy":
        write_image(folder / name, CUBE)
    (folder / "d-u16be-4x48x64.raw").write_bytes(CUBE.astype(">u2").tobytes())
    np.save(folder / "e.npy", np.moveaxis(CUBE, 0, -1).astype(np.float32))
    rows = harness.evaluate("jpeg2000", folder, [1]).drop(columns="scene").to_dict("records")
    assert measured(rows) == measured(rows[:1]) * 5


def test_a_bad_file_is_reported_and_the_others_still_run(cli, scenes):
    (scenes / "cut.npy").write_bytes((scenes / "scene1.npy").read_bytes()[:500])
    done = cli(
        "eval", "--codec", "jpeg2000", "--dataset", scenes, "--rates", 1, "--json", "--no-track"
    )
    assert done.returncode == 1
    assert "cut.npy" in done.stderr
    assert sorted(row["status"] for row in json.loads(done.stdout)["rows"]) == [
        "failed",
        *["ok"] * 3,
    ]


def test_several_codecs_get_a_table_a_plot_and_bd_rates(cli, scenes, tmp_path):
    codecs = "--codec", "htj2k", "--codec", "jpeg2000"
    done = cli("eval", *codecs, "--dataset", scenes, "--rates", "1,2,3", "--no-track")
    assert "mean over 3 scenes" in done.stdout
    assert re.search(r"htj2k .*\] +\+\d+\.\d \[", done.stdout)
    assert "95 % interval" in done.stdout
    assert len(list(tmp_path.glob("harness-runs/plots/*.png"))) == 1
    command = read_results([tmp_path / "harness-runs"])[0].command
    assert command == ["harness", "eval", *codecs[:2], "--dataset", str(scenes), "--rates", "1,2,3"]


def test_the_fingerprint_tells_conditions_apart(tmp_path):
    variants = [{}, {"per_band": True}, {"bit_depth": 12}, {"tile": 64}, {"fill": 0}]
    for variant in variants:
        harness.evaluate("lerc", CUBE, quality=[1], out=tmp_path, track=False, **variant)
    assert len({each.protocol.fingerprint for each in read_results([tmp_path])}) == len(variants)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--codec", "jpeg200"], "did you mean 'jpeg2000'"),
        (["--codec", "multirate:wieghts=x"], "option 'wieghts'"),
        (
            ["--codec", "multirate:weights=none.safetensors"],
            "no such weights file: none.safetensors",
        ),
        (["--codec", "absent.py:Thing"], "no such codec file"),
        (["--codec", "jpeg", "--dataset", "avris"], "unknown dataset 'avris'"),
        (["--codec", "jpeg", "--rates", "0"], "above zero"),
        (["--codec", "jpeg", "--rates", "1,-1"], "above zero"),
        (["--codec", "jpeg", "--rates", "nan"], "above zero"),
        (["--codec", "jpeg", "--rates", "fast"], "--rates takes numbers"),
        (["--codec", "jpeg", "--quality", "101"], "runs from 1 (worst) to 100 (best)"),
        (["--codec", "jpeg", "--quality", "1", "--rates", "1"], "not both"),
        (["--codec", "jpeg", "--timeout", "0"], "--timeout must be above zero"),
        (["--codec", "jpeg", "--out", "/dev/null/runs"], "cannot write to the folder"),
        (["--codec", "jpeg", "--anchor", "webp"], "must be one of the codecs"),
        ([], "give --codec and --dataset"),
    ],
)
def test_bad_usage_gets_a_short_error_and_status_2(cli, arguments, cause):
    done = cli("eval", "--dataset", "aviris", *arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr
    assert len(done.stderr.splitlines()) <= 2


def test_a_codec_object_works_from_a_script_with_no_main_guard(tmp_path):
    script = """
import sys, numpy as np, harness
from harness_codecs import Codec
class Raw(Codec):
    def encode(self, pixels, layout, quality): return pixels.tobytes()
    def decode(self, data, layout): return np.frombuffer(data, layout.dtype).reshape(layout.shape)
print(*harness.evaluate([Raw(), "jpeg"], np.eye(40, dtype="uint8"), rates=[8]).status)
print("torch" in sys.modules)
"""
    (tmp_path / "script.py").write_text(script)
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True)
    assert done.stdout.split() == [b"ok", b"ok", b"False"], done.stderr
    assert os.listdir(tmp_path) == ["script.py"]  # noqa: PTH208


def test_the_anchor_runs_at_further_rates_only_where_the_overlap_needs_it(cli, tmp_path):
    ground = terrain(Layout((1, 48, 48), np.dtype("uint16"), 12))
    noise = np.random.default_rng(0).integers(0, 8, (24, 48, 48))
    np.save(
        tmp_path / "cube.npy", (ground * np.linspace(1, 2, 24)[:, None, None] + noise).astype("u2")
    )

    def evaluate(codec):
        codecs = "--codec", "jpeg2000", "--codec", codec
        done = cli("eval", *codecs, "--dataset", "cube.npy", "--rates", "0.5,1,2", "--no-track")
        anchors = read_results([tmp_path / "harness-runs"])
        [anchor] = (each for each in anchors if each.codec.spec == "jpeg2000")
        return done, [row.target_bps for row in anchor.rows if row.extra_rate]

    done, extra = evaluate("htj2k")
    assert (extra, "BD-rate" in done.stdout) == ([], True)
    assert "cube: 24 x 48 x 48 (bands x height x width), uint16, 16 bits, peak 65535" in done.stderr
    done, extra = evaluate("klt-jpeg2000")
    assert (extra[:2], "jpeg2000 also ran at 3, 4" in done.stderr) == ([3, 4], True)
    assert re.search(r"\n1 +klt-jpeg2000 .* -[6-9][0-9]\.\d\n", done.stdout), done.stdout


def test_one_encoding_is_timed_apart_from_the_search_and_headers_apart_from_the_bands(scenes):
    searched = harness.evaluate("jpeg", scenes / "scene2.npy", [2], per_band=True).iloc[0]
    direct = harness.evaluate("jpeg2000", scenes / "scene2.npy", [2], per_band=True).iloc[0]
    assert 0 < searched.encode_once_s < 0.8 * searched.encode_s
    assert direct.encode_once_s == pytest.approx(direct.encode_s, rel=0.05)
    assert 2 * 112 <= direct.header_bytes <= 2 * 130  # the markers take 112 bytes, then a mean


def test_every_command_that_reads_gives_the_readers_warnings(cli, tmp_path):
    pixels = terrain(Layout((1, 96, 96), np.dtype("int16"), 12))
    pixels[:, :20] = -9999
    np.save(tmp_path / "a.npy", pixels)
    (tmp_path / "b.toml").write_text(
        'codecs = ["lerc"]\nquality = [0]\ndatasets = ["a.npy"]\nbands = "1"'
    )
    for command in (
        ("eval", "--config", "b.toml", "--no-track"),
        ("score", "a.npy", "a.npy"),
        ("compress", "a.npy", "a.rsc", "--codec", "lerc", "--quality", 0),
        ("train", "multirate", "--dataset", "a.npy", "--steps", 1, "--out", "w.st", "--no-track"),
    ):
        said = cli(*command).stderr
        assert "1 x 96 x 96 (bands x height x width), int16, 16 bits, peak 65535" in said
        assert re.search("warning: .*-9999.*--fill", said), said
    [result] = read_results([tmp_path / "harness-runs"])
    assert "-9999" in result.dataset.scenes[0].warnings[0]


def test_no_advice_names_an_option_that_its_command_lacks(cli, tmp_path):
    np.lib.format.open_memmap(tmp_path / "large.npy", "w+", np.uint8, (1, 12_000, 12_000))
    evaluated = cli("eval", "--codec", "lerc", "--dataset", "large.npy").stderr
    scored = cli("score", "large.npy", "large.npy").stderr
    assert ("over the limit" in scored, "--tile" in scored, "--tile" in evaluated) == (
        True,
        False,
        True,
    )


def test_a_jpeg_run_imports_torch_in_no_process(cli, tmp_path, monkeypatch, scenes):
    (tmp_path / "torch.py").write_text("import os; os.abort()")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert rows_of(cli("eval", "--codec", "jpeg", "--dataset", scenes, "--json", "--no-track"))


def test_a_scene_that_a_codec_was_trained_on_is_marked():
    content = open_dataset(CUBE).sources[0].read().content_hash

    class Trained(Codec):
        def encode(self, pixels, layout, quality):
            return b""

        def decode(self, data, layout):
            return np.zeros(layout.shape)

        def training_scenes(self):
            return frozenset([content])

    assert harness.evaluate(Trained, CUBE).seen_in_training[0]
    assert not harness.evaluate(Trained, CUBE + 1).seen_in_training[0]


def test_a_benchmark_file_runs_its_matrix_from_its_own_folder(cli, scenes):
    text = """
codecs = ["jpeg2000", "lerc"]
rates = [1, 2]
datasets = [
    "scene1.npy",
    { name = "scene2.npy", codecs = ["lerc"], quality = [4], per_band = true },
]
"""
    (scenes / "bench.toml").write_text(text, encoding="utf-16")
    rows = rows_of(cli("eval", "--config", scenes / "bench.toml", "--json", "--no-track"))
    assert [(row["codec"], row["scene"], row["target_bps"], row["quality"]) for row in rows] == [
        *((codec, "scene1", rate, None) for codec in ("jpeg2000", "lerc") for rate in (1, 2)),
        ("lerc", "scene2", None, 4),
    ]
    refused = cli("eval", "--config", scenes / "bench.toml", "--tile", 8)
    assert "move the options" in refused.stderr


def test_list_names_what_is_installed(cli):
    listed = json.loads(cli("list", "--json").stdout)
    names = {kind: {entry["name"] for entry in entries} for kind, entries in listed.items()}
    assert {"multirate", "jpeg", "jpeg2000"} <= names["codecs"]
    assert "aviris" in names["datasets"]
    assert "psnr" in names["metrics"]
