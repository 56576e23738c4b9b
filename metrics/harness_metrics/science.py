"""What compression does to the products made of an image. See docs/results.md.

Images are (bands, height, width), and labels are whole numbers of (height, width).
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from harness_metrics.arrays import Images, one_image, one_scene, scenes
from harness_metrics.declaration import Metric, Tolerance
from harness_metrics.samples import over_scenes

BLOCK = 12  # the side of the squares that go whole to training or to testing
GUARD = 2  # no test pixel lies this near to a training block
SHRINKAGE = 1e-4  # of the classifier's covariance, towards a multiple of the identity
_SEED = 0
_CHUNK = 16384  # pixels at a time, so that no image is held whole in float64


@Metric("NDVI error", better="lower", digits=5, tolerance=Tolerance(relative=0.02))
def ndvi_error(original: Images, reconstruction: Images, valid: Images = None) -> float:
    """Mean absolute change of the vegetation index.

    The images have two bands: red, then near infrared. Pixels whose original bands do not add up
    to more than zero have no index, and are left out.
    """
    found = scenes(original, reconstruction, valid, order_matters=False)
    return over_scenes([_ndvi_error(*scene) for scene in found])


def _ndvi_error(
    original: np.ndarray, reconstruction: np.ndarray, valid: np.ndarray | None
) -> float:
    if len(original) != 2:
        raise ValueError(f"NDVI takes two bands, red and then near infrared, not {len(original)}")
    counted = original.sum(axis=0, dtype=np.float64) > 0
    if valid is not None:
        counted &= valid.all(axis=0)
    if not counted.any():
        return math.nan
    return float(np.abs(_ndvi(reconstruction[:, counted]) - _ndvi(original[:, counted])).mean())


@Metric("Anomaly AUC", better="higher", tolerance=Tolerance(absolute=0.005))
def anomaly_auc(image: Images, labels: Images, valid: Images = None) -> float:
    """Area under the ROC curve of the RX detector, against a map of anomalies."""
    spectra, usable, labels = _labelled_spectra(image, labels, valid)
    is_anomaly = labels[usable] != 0
    if is_anomaly.all() or not is_anomaly.any():
        return math.nan
    mean = spectra.mean(axis=0, dtype=np.float64)
    precision = np.linalg.pinv(_scatter(spectra, mean) / len(spectra), hermitian=True)
    distances = [((each @ precision) * each).sum(axis=1) for each in _centred(spectra, mean)]
    return _area_under_roc(np.concatenate(distances), is_anomaly)


@Metric("Class accuracy", better="higher", tolerance=Tolerance(absolute=0.005))
def class_accuracy(image: Images, labels: Images, valid: Images = None) -> float:
    """Share of test pixels that a linear discriminant puts in the right class.

    It is trained on other blocks of the same image. Label 0 is no class.
    """
    spectra, usable, labels = _labelled_spectra(image, labels, valid)
    truth = labels[usable]
    training, testing = (part[usable] & (truth != 0) for part in spatial_split(*labels.shape))
    classes, counts = np.unique(truth[training], return_counts=True)
    testing &= np.isin(truth, classes)
    if len(classes) < 2 or not testing.any():
        return math.nan
    members = [spectra[training & (truth == each)] for each in classes]
    means = np.array([each.mean(axis=0, dtype=np.float64) for each in members])
    within = np.sum(list(map(_scatter, members, means)), axis=0) / counts.sum()
    sphere = np.trace(within) / len(within) * np.eye(len(within))
    weights = means @ np.linalg.pinv((1 - SHRINKAGE) * within + SHRINKAGE * sphere, hermitian=True)
    biases = np.log(counts) - (weights * means).sum(axis=1) / 2
    guesses = [(each @ weights.T + biases).argmax(axis=1) for each in _centred(spectra[testing], 0)]
    return float(np.mean(classes[np.concatenate(guesses)] == truth[testing]))


SCIENCE_METRICS: dict[str, Callable[..., float]] = {
    "ndvi_error": ndvi_error,
    "anomaly_auc": anomaly_auc,
    "class_accuracy": class_accuracy,
}


def spatial_split(height: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Masks of the training and the test pixels. A seeded half of the blocks are for training."""
    rows, columns = math.ceil(height / BLOCK), math.ceil(width / BLOCK)
    # RandomState, because NumPy promises never to change its numbers.
    blocks = np.random.RandomState(_SEED).permutation(rows * columns).reshape(rows, columns) % 2
    training = (blocks == 0).repeat(BLOCK, 0).repeat(BLOCK, 1)[:height, :width]
    around = np.lib.stride_tricks.sliding_window_view(np.pad(training, GUARD), [2 * GUARD + 1] * 2)
    return training, ~np.asarray(around.any(axis=(2, 3)))


def _ndvi(bands: np.ndarray) -> np.ndarray:
    red, infrared = bands.astype(np.float64)
    total = red + infrared
    return np.asarray(np.divide(infrared - red, total, 0 * total, where=total > 0).clip(-1, 1))


def _labelled_spectra(
    image: Images, labels: Images, valid: Images
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A row for each pixel without fill, a mask of those pixels, and the map of labels.

    Bands that are all fill are dropped.
    """
    (image, _, valid), labels = one_scene(image, valid), one_image(labels)[0]
    if labels.shape != image.shape[1:]:
        raise ValueError(
            f"the labels have a height and width of {labels.shape}, the image {image.shape[1:]}"
        )
    if valid is None:
        return image.reshape(len(image), -1).T, np.ones(image.shape[1:], bool), labels
    bands = valid.any(axis=(1, 2))
    usable = np.asarray(valid[bands].all(axis=0))
    return image[bands][:, usable].T, usable, labels


def _centred(spectra: np.ndarray, mean: np.ndarray | int) -> Iterator[np.ndarray]:
    for start in range(0, len(spectra), _CHUNK):
        yield spectra[start : start + _CHUNK].astype(np.float64) - mean


def _scatter(spectra: np.ndarray, mean: np.ndarray) -> np.ndarray:
    return np.asarray(sum(each.T @ each for each in _centred(spectra, mean)))


def _area_under_roc(scores: np.ndarray, is_positive: np.ndarray) -> float:
    """The chance that a positive outscores a negative, with a tie counting as half."""
    negatives, positives = np.sort(scores[~is_positive]), scores[is_positive]
    beaten = negatives.searchsorted(positives, "left") + negatives.searchsorted(positives, "right")
    return float(beaten.mean() / 2 / len(negatives))
