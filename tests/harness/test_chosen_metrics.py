"""`--metric`, `--labels` and `--ndvi-bands`, from the options to the rows."""

import json

import numpy as np
import pytest
import spectral
from sklearn.metrics import roc_auc_score
from typer.testing import CliRunner

import harness
from harness.cli import app
from harness.errors import UsageError
from harness.gate.reproduction import conditions_of
from harness.run.conditions import Conditions
from harness.run.measure.science import in_physical_units, red_and_infrared
from harness.run.measure.survey import Inputs
from harness_datasets import Metadata
from harness_leaderboard import read_results
from harness_metrics.science import SCIENCE_METRICS, class_accuracy
from tests.metrics.test_science import labelled

IMAGE, LABELS = labelled(0, 4)
OWN = """
def bias(original, reconstruction, peak, valid, labels):
    return (reconstruction.astype(float) - original)[:, labels == 1].mean()
"""


def originals(dataset, split, metric):
    inputs = Inputs.of(Conditions(dataset=dataset, split=split, metric=metric))
    for source in inputs.dataset.sources:
        science = inputs.science[source.scene]
        if science.known.anomalies or science.known.classes:
            yield source.name, science.on(source, source.read(), 1)


def test_rows_have_each_metric_beside_the_originals_figure(plugin, tmp_path):
    (file := tmp_path / "own.py").write_text(OWN)
    options = {"labels": LABELS, "ndvi_bands": (2, 4), "out": tmp_path, "track": False}
    metrics = [*map(str.upper, SCIENCE_METRICS), f"{file}:bias"]
    rows = harness.evaluate(
        plugin("Deflate"), IMAGE, quality=[0, 7], metric=metrics, workers=1, **options
    )
    lossless, coarse = rows.iloc[0], rows.iloc[1]
    for name in (*SCIENCE_METRICS, "bias"):
        assert lossless[name] == lossless[f"{name}_original"] == coarse[f"{name}_original"]
        assert coarse[name] != lossless[name]
    decoded = IMAGE >> 7 << 7
    before, after = (spectral.ndvi(np.dstack(x).astype(float), 1, 3) for x in (IMAGE, decoded))
    assert coarse.ndvi_error == pytest.approx(np.abs(after - before).mean())
    assert coarse.class_accuracy == class_accuracy(decoded, LABELS)
    assert coarse.bias == pytest.approx(-(IMAGE % 128)[:, LABELS == 1].mean())

    [result] = read_results([tmp_path])
    assert set(result.dataset.scenes[0].given_science) == {"labels", "ndvi"}
    with pytest.raises(UsageError, match="give them as --labels"):
        conditions_of(result, Conditions(dataset="mine.npy"))
    with pytest.raises(UsageError, match="its author's own metric 'bias'"):
        conditions_of(result, Conditions(dataset="mine.npy", labels="labels.npy"))


def test_score_takes_the_metrics_too(tmp_path):
    for name, array in ("a", IMAGE), ("b", IMAGE >> 7 << 7), ("map", LABELS.astype(np.uint8)):
        np.save(tmp_path / f"{name}.npy", array)
    files = [str(tmp_path / f"{name}.npy") for name in ("a", "b", "map")]
    arguments = ["score", *files[:2], "--metric", "class_accuracy", "--labels", files[2], "--json"]
    figures = json.loads(CliRunner().invoke(app, arguments).stdout)
    assert figures["class_accuracy"] == class_accuracy(IMAGE >> 7 << 7, LABELS)
    assert figures["class_accuracy_original"] == class_accuracy(IMAGE, LABELS)


def test_indian_pines_comes_with_its_classes_and_bands():
    [(_, science)] = originals("aviris", "sample", ["class_accuracy", "ndvi_error"])
    assert np.unique(science.maps["class_accuracy"]).tolist() == list(range(17))
    woods = science.scene.pixels[np.subtract(science.bands, 1)][
        :, science.maps["class_accuracy"] == 14
    ]
    assert woods[1].mean() > 1.5 * woods[0].mean()


def test_the_test_scenes_come_with_their_maps(shared, monkeypatch):
    monkeypatch.setenv("HARNESS_DATA", str(shared / "data"))
    science = next(each for _, each in originals("aviris", "test", "anomaly_auc") if each.maps)
    scores = spectral.rx(np.dstack(science.scene.pixels).astype(float))
    expected = roc_auc_score(science.maps["anomaly_auc"].ravel(), scores.ravel())
    assert science.record().original["anomaly_auc"] == pytest.approx(expected, abs=1e-5)
    [(name, science)] = originals("hyperspectral", "test", "class_accuracy")
    assert (name, len(np.unique(science.maps["class_accuracy"]))) == ("aviris_salinas_a", 7)


def test_red_and_infrared_are_found_by_wavelength_or_name():
    assert red_and_infrared(Metadata(wavelengths=(490, 560, 665, 705, 783, 842))) == (3, 6)
    assert red_and_infrared(Metadata(wavelengths=(0.865, 0.655))) == (2, 1)
    assert red_and_infrared(Metadata(band_names=("Blue", "Red", "NIR"))) == (2, 3)
    assert red_and_infrared(Metadata(wavelengths=(490, 560, 665))) is None
    scaled = in_physical_units(np.full((2, 1, 1), 10), Metadata(scales=(2, 3), offsets=(-1, 1)))
    assert scaled.ravel().tolist() == [19, 31]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metric": "ndvi"}, "unknown metric 'ndvi'"),
        ({"metric": "class_acuracy"}, "did you mean class_accuracy"),
        ({"metric": "absent.py:f"}, "no such metric file"),
        ({"labels": LABELS}, "--labels needs a --metric"),
        ({"metric": "ndvi_error", "ndvi_bands": "3"}, "as in 3,4"),
        ({"metric": "ndvi_error"}, "name them with --ndvi-bands"),
        ({"metric": "anomaly_auc", "labels": LABELS[1:]}, "the labels are 47 x 60"),
    ],
)
def test_what_cannot_be_measured_stops_the_run(plugin, options, message):
    with pytest.raises(UsageError, match=message):
        harness.evaluate(plugin("Raw"), IMAGE, workers=1, **options)
