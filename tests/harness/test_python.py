"""From arrays to rows, and from rows to an answer."""

import hashlib
import io
import json
import tomllib
import warnings
from pathlib import Path

import imagecodecs
import numpy as np
import pandas as pd
import pytest
import torch
import xarray as xr

import harness
from harness.errors import UsageError
from harness.notebook.rows import to_frame
from harness.run.conditions import Conditions
from harness.synthetic import terrain
from harness_codecs import Layout
from harness_leaderboard import read_results
from harness_metrics import psnr
from tests.leaderboard.generated import fail_scene, make_result, psnr_at, write_results

CUBE = terrain(Layout((5, 48, 48), "uint8", 8))
LAST = CUBE.transpose(1, 2, 0)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """One evaluation of the same cube, held in every way."""
    scenes = {
        "plain": CUBE,
        "tensor": torch.tensor(CUBE),
        "named": xr.DataArray(LAST, dims=("y", "x", "band")),
        "masked": np.ma.masked_array(CUBE, CUBE > 200),
        "flat": CUBE[0],
        "last": LAST,
    }
    out = tmp_path_factory.mktemp("run")
    with warnings.catch_warnings(action="error", category=UserWarning):  # the reader has said it
        rows = harness.evaluate("JPEG2000", scenes, 2, workers=1, out=out, track=False)
    return rows.set_index("scene"), *read_results([out])


@pytest.fixture
def results():
    return [make_result(), make_result("net", [0.75, 0.8, 0.85]), make_result("big", 2)]


def test_evaluate_takes_arrays_as_people_have_them(run):
    rows, result = run
    assert set(rows.status) == {"ok"}
    assert rows.stream_hash[["plain", "tensor", "named"]].nunique() == 1
    scenes = {scene.name: scene for scene in result.dataset.scenes}
    assert [scenes[name].bands for name in ("flat", "masked", "last")] == [1, 5, 48]
    assert scenes["masked"].bit_depth == 8
    assert [name for name in scenes if "axes" in "".join(scenes[name].warnings)] == ["last"]


def test_a_result_names_its_codec_as_it_is_installed_and_holds_no_samples(run):
    assert " ".join(run[1].command) == "harness eval --codec jpeg2000 --dataset ARRAY --rates 2"


def test_a_round_trip_is_the_one_that_evaluate_measures(run):
    row = run[0].loc["plain"]
    stream, decoded = harness.round_trip("jpeg2000", LAST, 2, axes="hwb")
    assert hashlib.sha256(stream).hexdigest()[:16] == row.stream_hash
    assert (decoded.shape, decoded.dtype) == (LAST.shape, LAST.dtype)
    assert psnr(LAST, decoded, 255) == pytest.approx(row.psnr)


def test_a_round_trip_keeps_a_flat_image_flat_and_its_mask():
    image = np.ma.masked_greater(CUBE[0], 200)
    stream, decoded = harness.round_trip("jpeg-ls", image, quality=0)
    assert decoded.tolist() == image.tolist()
    plain = imagecodecs.jpegls_decode(stream[stream.index(b"\xff\xd8") :])
    np.testing.assert_array_equal(plain[~image.mask], image.compressed())


def test_a_round_trip_keeps_a_batch_of_one_a_batch():
    _, decoded = harness.round_trip("jpeg-ls", torch.tensor(CUBE[None]), quality=0)
    assert decoded.tolist() == [CUBE.tolist()]


@pytest.mark.parametrize(
    ("arguments", "cause"), [((CUBE,), "a rate in bits"), (([CUBE, CUBE], 1), "one image, not 2")]
)
def test_a_round_trip_needs_one_image_and_one_setting(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        harness.round_trip("jpeg", *arguments)


def test_a_quality_for_a_codec_that_has_none_is_refused_everywhere(cli, tmp_path):
    cause = "ccsds121 has no quality setting"
    with pytest.raises(ValueError, match=cause):
        harness.round_trip("ccsds121", CUBE, quality=4)
    np.save(tmp_path / "band.npy", CUBE[0])
    for command in ("compress", "band.npy", "band.rsc"), ("eval", "--dataset", "band.npy"):
        run = cli(*command, "--codec", "ccsds121", "--quality", "4")
        assert (run.returncode, cause in run.stderr) == (2, True), run.stderr


def test_the_ranking_is_a_frame(results):
    ranking = harness.rank(to_frame([*results, fail_scene(make_result("flaky"), "scene 0")]))
    assert ranking.codec.tolist() == ["net", "jpeg2000", "big", "flaky"]
    assert ranking["rank"].tolist() == [1, 2, 3, pd.NA]
    assert ranking.bd_rate[:3].tolist() == pytest.approx([-20, 0, 100])
    gains = [psnr_at(1, size) - psnr_at(1) for size in (0.75, 0.8, 0.85)]
    half = 4.302653 * np.std(gains, ddof=1) / np.sqrt(3)
    expected = np.mean(gains) + np.array([0, -half, half])
    assert ranking.loc[0, ["gain", "gain_low", "gain_high"]].tolist() == pytest.approx(expected)
    assert "failed scenes" in ranking.notes[3]


def test_frames_files_and_lists_of_them_give_one_ranking(results, tmp_path):
    folder = write_results(tmp_path, *results)
    expected = harness.rank(folder, anchor="NET", metric="SSIM_dB")
    assert expected.bd_rate[0] == 0
    early, late = make_result(rates=[0.1, 0.25]), make_result(rates=[0.5, 1, 2])
    for rows in (
        to_frame(results),
        [to_frame([early]), to_frame([late]), folder / "1.json", results[2]],
    ):
        found = harness.rank(rows, anchor="net", metric="ssim_db")
        pd.testing.assert_frame_equal(found.drop(columns="board"), expected.drop(columns="board"))


def test_rows_may_be_filtered_and_renamed(results):
    rows = to_frame(results)
    json.dumps(rows.attrs)  # as saving them as Parquet does
    rows = rows[rows.scene == "scene 0"].replace({"codec": {"net": "Ours"}})
    assert harness.rank(rows).set_index("codec").bd_rate["Ours"] == pytest.approx(-25)


def test_runs_on_other_data_are_never_ranked_together():
    runs = [to_frame([make_result()]), to_frame([make_result("net", scenes=2)])]
    assert harness.rank(runs).anchor.tolist() == ["jpeg2000", "net"]
    with pytest.raises(ValueError, match="as a list"):
        harness.rank(pd.concat([runs[0], runs[0]]))


def test_rows_from_a_csv_file_are_ranked_with_a_warning(results, caplog):
    rows = pd.read_csv(io.StringIO(to_frame(results).to_csv()))
    assert harness.rank(rows).bd_rate.tolist() == pytest.approx([-20, 0, 100])
    assert "taken to be of one dataset" in caplog.text


def test_the_figure_and_the_table_take_the_commands_options(results, tmp_path):
    rows, shown = to_frame(results), {"codec": ["net", "jpeg2000"], "names": {"net": "Ours"}}
    figure = harness.plot(rows, xlim=(0, 1), size=(3, 3), **shown)
    assert [text.get_text() for text in figure.legends[0].texts] == ["Ours", "JPEG 2000"]
    figure.savefig(tmp_path / "curves.pdf")
    assert b"/Type3" not in (tmp_path / "curves.pdf").read_bytes()
    assert r"Ours & \textbf{\boldmath 52.30}" in harness.table(rows, rates=1, **shown)
    assert "| Ours " in harness.table(rows, format="markdown", **shown)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda rows: rows[["codec", "psnr"]], "lack scene"),
        (lambda rows: rows[:0], "no rows"),
        (lambda rows: rows.to_numpy(), "not ndarray"),
    ],
)
def test_what_is_not_rows_is_refused(results, change, cause):
    with pytest.raises(ValueError, match=cause):
        harness.rank(change(to_frame(results)))


def test_the_package_shows_its_version_and_its_few_names():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    assert harness.__version__ == project["version"]
    assert {"evaluate", "rank", "plot", "table", "round_trip"} <= set(dir(harness))


def test_numbers_given_as_text_are_not_read_digit_by_digit():
    given = Conditions(ratios="16", rates="0.5,1")
    assert (given.ratios, given.rates) == ((16,), (0.5, 1))
    with pytest.raises(UsageError, match="decimal point"):
        Conditions(rates="0,5")


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    harness.evaluate("jpeg2000", CUBE, 2, workers=1, out="~/runs", track=False)
    assert (tmp_path / "home/runs/results").is_dir()
    assert list(harness.rank("~/runs").codec) == ["jpeg2000"]


def test_choose_refuses_a_report_that_it_cannot_write_before_it_searches(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(UsageError, match="cannot write to the folder"):
        harness.choose(tmp_path / "absent.npy", "psnr>=30", report=tmp_path / "taken/review.html")
