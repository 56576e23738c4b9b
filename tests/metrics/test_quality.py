import math
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.ndimage import binary_erosion
from scipy.spatial.distance import chebyshev, cityblock, cosine
from skimage import data
from skimage.metrics import normalized_root_mse, peak_signal_noise_ratio, structural_similarity

from harness_metrics import (
    band_rmse,
    mae,
    max_error,
    ms_ssim,
    psnr,
    snr,
    spectral_angle,
    ssim,
    ssim_db,
    ssim_sums,
)

METRICS = [psnr, snr, mae, max_error, ssim, ssim_db, ms_ssim, spectral_angle]
WANG = {"gaussian_weights": True, "sigma": 1.5, "use_sample_covariance": False}


def noisy_pair(dtype="uint16", shape=(3, 171, 190), noise=9):
    """Part of a photograph over the whole range of the type, and a noisy copy."""
    limits = np.iinfo(dtype)
    step = (limits.max - limits.min) / 255
    photo = np.moveaxis(data.astronaut(), -1, 0)[tuple(map(slice, shape))] * step + limits.min
    noisy = photo + np.random.default_rng(0).normal(0, noise * step, shape)
    clipped = noisy.clip(limits.min, limits.max)
    return photo.astype(dtype), clipped.astype(dtype), limits.max - limits.min


@pytest.mark.parametrize("noise", [0.5, 9])
@pytest.mark.parametrize("dtype", ["uint8", "int16", "uint16", "int32"])
def test_psnr_and_ssim_equal_scikit_image(dtype, noise):
    a, b, peak = noisy_pair(dtype, noise=noise)
    x, y = a.astype(float), b.astype(float)
    expected = structural_similarity(x, y, data_range=peak, channel_axis=0, **WANG)
    assert ssim(a, b, peak) == pytest.approx(expected, abs=1e-9)
    assert ssim_db(a, b, peak) == pytest.approx(-10 * math.log10(1 - expected), abs=1e-6)
    assert psnr(a, b, peak) == pytest.approx(
        peak_signal_noise_ratio(x, y, data_range=peak), abs=1e-9
    )


@given(st.data(), st.integers(11, 20), st.integers(11, 20))
def test_ssim_of_any_small_images_equals_scikit_image(draws, height, width):
    a, b = (draws.draw(arrays(np.uint16, (1, height, width))) for _ in range(2))
    expected = structural_similarity(a[0] / 1, b[0] / 1, data_range=65535, **WANG)
    assert ssim(a, b, 65535) == pytest.approx(expected, abs=1e-9)


def test_errors_equal_scipy_and_scikit_image():
    a, b, peak = noisy_pair("int16")
    x, y = a.astype(float), b.astype(float)
    assert mae(a, b, peak) == pytest.approx(cityblock(x.ravel(), y.ravel()) / x.size, rel=1e-12)
    assert max_error(a, b, peak) == chebyshev(x.ravel(), y.ravel())
    assert snr(a, b, peak) == pytest.approx(-20 * math.log10(normalized_root_mse(x, y)), abs=1e-9)
    assert band_rmse(a, b) == pytest.approx(np.linalg.norm(x - y, axis=(1, 2)) / x[0].size ** 0.5)


def test_spectral_angle_equals_scipy_and_leaves_zero_vectors_out():
    a, b, peak = noisy_pair("int16", (3, 9, 9))
    a[:, 0, 0] = b[:, 0, 1] = 0
    spectra = list(zip(a.reshape(3, -1).T / 1, b.reshape(3, -1).T / 1, strict=True))[2:]
    expected = np.mean([math.degrees(math.acos(1 - cosine(x, y))) for x, y in spectra])
    assert spectral_angle(a, b, peak) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("noise", [2, 40])
def test_ms_ssim_equals_pytorch_msssim(noise):
    reference = pytest.importorskip("pytorch_msssim")
    import torch

    # Sides that halve evenly, since it pads odd ones with zeros; and its window in float64.
    a, b, peak = noisy_pair(shape=(3, 192, 256), noise=noise)
    window = torch.signal.windows.gaussian(11, std=1.5, dtype=torch.float64)
    x, y = (torch.from_numpy(image[None] / 1) for image in (a, b))
    expected = reference.ms_ssim(x, y, peak, win=(window / window.sum()).repeat(3, 1, 1, 1))
    assert ms_ssim(a, b, peak) == pytest.approx(float(expected), abs=1e-9)


def test_complex_errors_are_moduli_of_differences():
    a = np.full((1, 12, 12), 3 + 4j, np.complex64)
    assert max_error(a, -a, 100) == mae(a, -a, 100) == 10
    assert psnr(a, -a, 100) == pytest.approx(20)
    assert ssim(a, -a, 100) == 1


def test_a_lossless_copy_scores_perfectly():
    a, _, peak = noisy_pair()
    scores = [metric(a, a.copy(), peak) for metric in METRICS]
    assert scores == [math.inf, math.inf, 0, 0, 1, math.inf, 1, 0]


@pytest.mark.parametrize(
    ("metric", "defined", "undefined"),
    [
        (ssim, (1, 11, 11), (1, 10, 99)),
        (ms_ssim, (1, 161, 161), (1, 300, 160)),
        (spectral_angle, (2, 1, 1), (1, 20, 20)),
    ],
)
def test_too_small_an_image_gives_nan(metric, defined, undefined):
    assert math.isfinite(metric(*noisy_pair(shape=defined)))
    assert math.isnan(metric(*noisy_pair(shape=undefined)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("fill", [np.nan, np.inf, -9999])
def test_a_border_of_fill_scores_as_if_cropped_away(metric, fill):
    a, b, peak = noisy_pair(shape=(3, 176, 192))
    border = [(0, 1), (32, 16), (16, 48)]  # and a whole band
    valid = np.pad(np.ones(a.shape, bool), border)
    x, y = (np.pad(image / 1, border, constant_values=fill) for image in (a, b))
    assert metric(x, y, peak, valid) == pytest.approx(metric(a, b, peak), rel=1e-9)


def test_ssim_leaves_out_every_window_that_touches_fill():
    a, b, peak = noisy_pair(shape=(1, 200, 60))
    valid = np.random.default_rng(1).random(a.shape) > 0.003
    _, scores = structural_similarity(a[0] / 1, b[0] / 1, data_range=peak, full=True, **WANG)
    clear = binary_erosion(valid[0], np.ones((11, 11)))
    assert ssim(a, b, peak, valid) == pytest.approx(scores[clear].mean(), abs=1e-9)


@pytest.mark.filterwarnings("error")
def test_nothing_but_fill_gives_nan():
    a, b, peak = noisy_pair()
    valid = np.zeros(a.shape, bool)
    assert np.isnan([metric(a, b, peak, valid) for metric in METRICS]).all()
    assert np.isnan(band_rmse(a, b, valid)).all()


@pytest.mark.parametrize("metric", METRICS)
def test_nan_in_a_reconstruction_is_not_hidden(metric):
    a, b, peak = noisy_pair()
    broken = b / 1
    broken[1, 80, 80] = np.nan
    assert math.isnan(metric(a, broken, peak))


@pytest.mark.parametrize("metric", METRICS)
def test_arrays_that_do_not_match_are_refused(metric):
    a, b, peak = noisy_pair(shape=(3, 12, 12))
    with pytest.raises(ValueError, match="reconstruction has shape"):
        metric(a, b[:1], peak)
    with pytest.raises(ValueError, match="bands, height, width"):
        metric(a[0, 0], b[0, 0], peak)
    with pytest.raises(ValueError, match="bool array"):
        metric(a, b, peak, np.ones(a.shape, int))


@pytest.mark.parametrize("metric", [psnr, ssim])
@pytest.mark.parametrize("peak", [0, -1, math.nan])
def test_a_peak_must_be_positive(metric, peak):
    with pytest.raises(ValueError, match="peak"):
        metric(*noisy_pair(shape=(1, 12, 12))[:2], peak)


@pytest.mark.parametrize("metric", METRICS)
def test_memory_does_not_grow_with_the_bands(metric):
    cube = np.random.default_rng(0).integers(1, 4096, (100, 64, 64), dtype=np.uint16)
    metric(cube[:1], cube[:1], 4095)  # imports
    tracemalloc.start()
    metric(cube, cube[::-1], 4095)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak_bytes < cube.nbytes


@settings(max_examples=25, deadline=None)
@given(st.sampled_from(["uint16", "float64"]), st.integers(11, 40), st.integers(11, 40))
def test_ssim_is_the_same_to_the_last_bit_whether_compiled_or_not(dtype, height, width):
    rng = np.random.default_rng([height, width])
    x, y = rng.uniform(0, 65535, (2, height, width)).astype(dtype)
    counted = rng.random((height - 10, width - 10)) < 0.8
    plain, compiled = (
        way(x, y, 65535.0, counted) for way in (ssim_sums.in_numpy, ssim_sums.compiled())
    )
    assert np.array_equal(plain, compiled)


def test_a_short_run_does_not_load_the_compiler():
    program = (
        "import sys, numpy, harness_metrics; image = numpy.eye(600)[None]\n"
        "harness_metrics.ssim(image, image, 1); print('numba' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "False\n"
