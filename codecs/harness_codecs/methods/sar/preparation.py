"""From a band of complex samples to what the networks see. Throughout, zero means fill."""

import numpy as np

from harness_codecs.core.contract import Unsupported
from harness_codecs.methods.sar.borders import border_of

UNIT = 0.2  # what a network sees of one nat of intensity
_NEAR, _WIDE = 0.9, 2.5  # deviations of the two local means, in pixels
_CENTRE_ALONG, _CENTRE_ACROSS = 10, 512  # the reach of the window that finds the spectrum's centre
_DARK_COUNTS = 40
RANGE = 1e-6, 1e12  # of intensity over the band's typical one
MAX_LOG_SCALE = 110  # beyond what float32 samples can give


def view_of(part: np.ndarray, valid: np.ndarray, *, local_means: bool) -> np.ndarray:
    """Channels of log intensity, from the real or the imaginary part alone.

    A mean of logarithms wastes most of what speckle tells of its variance, and a network is slow
    to learn that. So `local_means` gives it the logarithms of means: a wide one, a near one over
    the wide, and the sample over the near.
    """
    power = 2 * np.square(part)
    if not local_means:
        return np.asarray(UNIT * np.log(np.where(valid, power, 1).clip(*RANGE))[None])
    wide = _local_mean(power, valid, _WIDE, 1).clip(*RANGE)
    near = _local_mean(power, valid, _NEAR, wide).clip(*RANGE)
    grain = np.where(valid, power / near + 0.25, 0.02)  # no sample looks like fill
    return np.asarray(UNIT * np.log(np.stack([wide, near / wide, grain])))


def require_complex(method: str, dtype: np.dtype) -> None:
    if dtype.kind != "c":
        raise Unsupported(
            f"{method} needs complex data (single-look, with its phase), and these samples are "
            "real; if two bands are I and Q, say so with --axes"
        )


def normalised(band: np.ndarray) -> tuple[np.ndarray, float]:
    """The band with a centred spectrum and a typical intensity of 1, and the log of the amplitude
    that was divided out: minus infinity, if all is fill."""
    samples = np.where(np.isfinite(band), band, 0).astype(np.complex128)
    amplitude = np.abs(samples)
    if not (valid := amplitude > 0).any():
        return samples.astype(np.complex64), -np.inf
    if not valid.all():
        count = amplitude[valid].min()
        samples[_is_faint(amplitude, count)] = count / 3
        valid = (amplitude := np.abs(samples)) > 0
    # Unlike the mean, the geometric mean hardly notices bright targets.
    log_scale = float(np.float32(np.log(amplitude[valid]).mean() + np.euler_gamma / 2))
    np.divide(samples, amplitude, out=samples, where=valid)
    _centre_spectrum(samples)
    samples *= np.minimum(amplitude / np.exp(log_scale), np.sqrt(RANGE[1]))
    return samples.astype(np.complex64), log_scale


def merged_amplitude(estimates: np.ndarray, log_scale: float) -> np.ndarray:
    """The root of the mean of the two parts' intensities, from the networks' logarithms."""
    logs = np.nan_to_num(estimates).clip(*UNIT * np.log(RANGE))  # a damaged stream can overflow
    intensity = np.exp(logs / UNIT).mean(0)
    amplitude = np.sqrt(intensity) * np.exp(np.float64(log_scale))
    return np.asarray(np.minimum(amplitude, np.finfo(np.float32).max), np.float32)


def _is_faint(amplitude: np.ndarray, count: float) -> np.ndarray:
    """The zeros that are signal: on dark ground, whole counts round some samples to nothing.
    Taken for fill, each would pass for a scatterer that was set apart, and brighten its place.

    `count` is the amplitude of one digital count.
    """
    from scipy.ndimage import uniform_filter

    is_dark = uniform_filter(amplitude, 3) < _DARK_COUNTS * count
    return np.asarray((amplitude == 0) & is_dark & ~border_of(amplitude))


def _centre_spectrum(phasors: np.ndarray) -> None:
    """Off centre, each real part is correlated with the imaginary parts of its neighbours, and a
    network would learn to predict speckle. The centre is the mean turn from sample to sample. It
    is taken locally, since in TOPS and spotlight data it sweeps along the azimuth."""
    from scipy.ndimage import gaussian_filter1d, uniform_filter1d

    for lines in phasors, phasors.T:
        turns = (lines[1:] * lines[:-1].conj()).astype(np.complex64)
        for _ in range(2):  # a triangular window, at a cost that does not grow with its width
            turns = uniform_filter1d(turns, _CENTRE_ACROSS, axis=1)
        turns = gaussian_filter1d(turns, _CENTRE_ALONG, axis=0)
        lines[1:] *= np.exp(-1j * np.angle(turns).cumsum(0, dtype=np.float64))


def _local_mean(
    power: np.ndarray, counted: np.ndarray, deviation: float, otherwise: np.ndarray | float
) -> np.ndarray:
    import cv2

    weights = counted.astype(np.float32)
    total, weight = (
        cv2.GaussianBlur(each, (0, 0), deviation) for each in (power * weights, weights)
    )
    return np.where(weight > 0.02, total / np.maximum(weight, 0.02), otherwise)
