"""The SAR metrics, from the side file to the row, the gate and `harness score`."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import harness
from harness.errors import UsageError
from harness.gate.reproduction import conditions_of, reproduce
from harness.run.conditions import Conditions
from harness.run.measure.protocol import protocol_record
from harness.run.measure.sar import SarTargetRule, read_sar_targets
from harness.run.measure.survey import Inputs, record_scene
from harness.tools.score import score_files
from harness_datasets import ReadOptions, open_dataset
from harness_leaderboard import read_results
from harness_leaderboard.ranking.curves import mean_figures
from harness_metrics.targets import Reflector, Region, SarTargets

MANUAL = (Path(__file__).parents[2] / "docs/sar-metrics.md").read_text()
SIDE_FILE = re.search(r"```toml\n(.*?)```", MANUAL, re.DOTALL)[1]
LISTED = SarTargets((Region(0, 0, 20, 50),), (Reflector(50, 25, 0, Region(0, 0, 20, 50)),))
TRUTH = np.full((1, 96, 96), 2.5, np.float32)
SPECKLED = (
    TRUTH * (np.random.default_rng(0).normal(size=(1, 96, 96, 2)) @ [1, 1j]) / 2**0.5
).astype(np.complex64)
SPECKLED[0, 50, 25] = TRUTH[0, 50, 25] = 250


@pytest.fixture
def files(tmp_path):
    for name, array in {"slc": SPECKLED, "truth": TRUTH, "power": TRUTH**2}.items():
        np.save(tmp_path / f"{name}.npy", array)
    (tmp_path / "targets.toml").write_text(SIDE_FILE)
    return tmp_path


def scored(original, reconstruction, is_intensity=False, **options):
    return score_files(original, reconstruction, Conditions(**options), is_intensity=is_intensity)


def test_score_takes_a_despeckled_image_made_elsewhere(files):
    score = partial(scored, files / "slc.npy")
    found = score(files / "truth.npy", reference=files / "truth.npy")
    assert (found["moi"], found["c_nn"], found["c_bg"]) == pytest.approx((6.25, 40, 40))
    assert (found["mor"], found["vor"]) == pytest.approx((1, 1), abs=0.1)
    assert (found["max_error"], found["enl"]) == (0, None)
    assert "flat" in found["unmeasured"]["enl"]
    listed = score(files / "power.npy", targets=files / "targets.toml", is_intensity=True)
    power = np.abs(SPECKLED[0, :20, :50]) ** 2
    assert listed["mor"] == pytest.approx(power.mean() / 6.25)
    assert listed["delta_c_bg"] == pytest.approx(abs(10 * np.log10(listed["mor"])), abs=1e-5)


def test_amplitudes_count_as_sar_on_request_and_a_gap_has_its_reason(files):
    score = partial(scored, files / "truth.npy", files / "truth.npy")
    assert "mor" not in score()
    found = score(targets="auto")
    assert (found["mor"], found["unmeasured"]["mor"]) == (None, "no homogeneous region was found")
    with pytest.raises(UsageError, match="--intensity"):
        score(is_intensity=True)


def test_a_run_records_its_targets_and_the_gate_holds_it_to_them(files):
    options = {"targets": files / "targets.toml", "workers": 1, "out": files, "track": False}
    frame = harness.evaluate("jpeg2000", files / "slc.npy", [16], **options)
    assert (frame.mor[0], frame.enl[0]) == pytest.approx((1, 1), abs=0.15)
    (result,) = read_results([files])
    (scene,), (row,) = result.dataset.scenes, result.rows
    assert scene.given_targets == LISTED
    assert mean_figures(result)[0].figures["enl"] == frame.enl[0]  # what MLflow gets

    (files / "targets.toml").unlink()
    inputs = Inputs.of(conditions_of(result, Conditions(dataset=str(files / "slc.npy"))))
    (subject,) = map(inputs.subject, inputs.dataset.sources)
    assert record_scene(subject, None) == scene
    by_rule = record_scene(replace(subject, sar_targets=SarTargetRule()), None)
    plain = scene.model_copy(update={"sar": None})
    given, found, earlier = (protocol_record([s], Conditions()) for s in (scene, by_rule, plain))
    assert given != found == earlier

    def failures(**changes):
        return [
            v.name for v in reproduce(result.model_copy(update=changes), result) if v.has_failed
        ]

    assert failures() == []
    assert failures(rows=[row.model_copy(update={"enl": 9.0})]) == ["the numbers reproduce"]
    forged = scene.model_copy(update={"sar": scene.sar.model_copy(update={"profile": [0] * 31})})
    assert failures(dataset=result.dataset.model_copy(update={"scenes": [forged]})) == [
        "same data and protocol"
    ]


def test_a_promised_error_is_recorded_and_earlier_results_still_reproduce(tmp_path):
    pixels = np.abs(100 * SPECKLED).astype(np.uint16)
    harness.evaluate("lerc", pixels, quality=[0, 2], workers=1, out=tmp_path, track=False)
    (result,) = read_results([tmp_path])
    assert [row.error_bound for row in result.rows] == [0, 2]
    new = {"error_bound", "profile", "unmeasured"}
    earlier = result.model_validate(result.model_dump(exclude={"rows": {"__all__": new}}))
    assert not any(verdict.has_failed for verdict in reproduce(earlier, result))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_side_file_reads_as_windows_saves_it(files, encoding):
    (files / "targets.toml").write_text(SIDE_FILE, encoding, newline="\r\n")
    sources = open_dataset(files / "slc.npy").sources
    assert read_sar_targets(files / "targets.toml", sources).given == {"slc": LISTED}


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        ("row = 50", "row = 95", "reflector.* row 95.* not inside slc"),
        ("row = 50", "band = 2\nrow = 50", "band 2 is not inside"),
        ("height = 20\n", "height = 97\n", "region .* not inside"),
        ("row = 50", "scene = 'x'\nrow = 50", "the scenes are slc"),
        ("row = 50", "row = -1", "greater than or equal to 0"),
        ("column = 25", "colum = 25", "did you mean 'column'"),
        (SIDE_FILE, "version = 1", "lists no"),
    ],
)
def test_a_bad_side_file_is_refused(files, before, after, message):
    (file := files / "targets.toml").write_text(SIDE_FILE.replace(before, after))
    with pytest.raises(UsageError, match=message):
        scored(files / "slc.npy", files / "truth.npy", targets=file)


@given(st.integers(0, 90), st.integers(0, 90), st.integers(1, 6))
def test_a_region_goes_to_the_one_tile_that_holds_it(row, column, side):
    region = Region(row, column, side, side)
    sources = open_dataset(SPECKLED, options=ReadOptions(tile=48)).sources
    sar_targets = SarTargetRule(given={sources[0].scene: SarTargets((region,))})
    tiles = [(source, source.read()) for source in sources]
    found = [r.of(t.pixels) for source, t in tiles for r in sar_targets.targets(source, t).regions]
    assert len(found) == all(start // 48 == (start + side - 1) // 48 for start in (row, column))
    assert all(np.array_equal(each, region.of(SPECKLED)) for each in found)
