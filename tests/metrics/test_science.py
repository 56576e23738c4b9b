import math

import numpy as np
import pytest
import spectral
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import distance_transform_cdt
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import roc_auc_score

from harness_metrics import science
from harness_metrics.science import anomaly_auc, class_accuracy, ndvi_error, spatial_split


def labelled(seed, classes):
    """Classes that overlap in correlated noise, so that no figure is 1."""
    random = np.random.default_rng(seed)
    labels = random.integers(0, classes, (16, 12)).repeat(3, 0).repeat(5, 1)
    noise = random.normal(size=(*labels.shape, 6)) @ random.normal(size=(6, 6))
    spectra = 2000 + 40 * noise + 30 * random.normal(size=(classes, 6))[labels]
    return np.moveaxis(spectra, 2, 0).astype(np.uint16), labels


@given(st.integers(0, 99))
def test_the_ndvi_error_is_that_of_spectral_pythons_index(seed):
    before, after = np.random.default_rng(seed).integers(1, 4096, (2, 2, 9, 7), np.uint16)
    indices = [
        spectral.ndvi(np.moveaxis(each, 0, 2).astype(float), 0, 1) for each in (before, after)
    ]
    assert ndvi_error(before, after) == pytest.approx(np.abs(indices[0] - indices[1]).mean())
    assert ndvi_error(before, before) == 0


def test_fill_and_black_pixels_have_no_index():
    before, after = np.array([[[1, 0, 5]], [[3, 0, 5]]]), np.array([[[1, 9, 0]], [[1, 1, 9]]])
    valid = np.array([[[True, True, True]], [[True, True, False]]])
    assert ndvi_error(before, after, valid) == 0.5


@pytest.mark.parametrize("seed", range(3))
def test_the_anomaly_auc_is_that_of_spectral_python_and_scikit_learn(seed, monkeypatch):
    monkeypatch.setattr(science, "_CHUNK", 1000)
    image, labels = labelled(seed, 12)
    scores = spectral.rx(np.moveaxis(image, 0, 2).astype(float))
    expected = roc_auc_score(labels.ravel() == 1, scores.ravel())
    assert anomaly_auc(image, labels == 1) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_the_accuracy_is_that_of_scikit_learns_discriminant(seed):
    image, labels = labelled(seed, 5)
    training, testing = (part & (labels > 0) for part in spatial_split(*labels.shape))
    model = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=science.SHRINKAGE)
    model.fit(image[:, training].T.astype(float), labels[training])
    expected = model.score(image[:, testing].T.astype(float), labels[testing])
    assert class_accuracy(image, labels) == pytest.approx(expected)
    assert 0.3 < expected < 1


@given(st.integers(30, 150), st.integers(30, 150))
def test_no_test_pixel_lies_near_a_training_pixel(height, width):
    training, testing = spatial_split(height, width)
    distance = distance_transform_cdt(~training, "chessboard")
    np.testing.assert_array_equal(testing, distance > science.GUARD)
    assert training.any()


@pytest.mark.parametrize("metric", [anomaly_auc, class_accuracy])
def test_fill_is_left_out_and_too_few_labels_give_no_figure(metric):
    image, labels = labelled(0, 3)
    valid = np.broadcast_to(np.arange(60) > 7, image.shape)
    assert metric(np.where(valid, image, 0), labels, valid) == metric(image, labels, valid)
    assert math.isnan(metric(image, 0 * labels))


def test_a_flat_image_detects_nothing():
    assert anomaly_auc(np.ones((3, 4, 4)), np.eye(4, dtype=int)) == 0.5


def test_the_wrong_bands_and_labels_of_another_size_are_refused():
    image, labels = labelled(0, 3)
    with pytest.raises(ValueError, match="red and then near infrared, not 6"):
        ndvi_error(image, image)
    for metric in anomaly_auc, class_accuracy:
        with pytest.raises(ValueError, match=r"labels .* \(60, 48\), the image \(48, 60\)"):
            metric(image, labels.T)
