import numpy as np
import pytest
from skimage.metrics import structural_similarity

from harness_metrics import measure, ssim


def noisy_pair(*shape):
    random = np.random.default_rng(0)
    original = random.integers(0, 4000, shape, dtype=np.uint16)
    return original, original + random.integers(0, 90, shape, dtype=np.uint16)


def scikit_image_ssim(a, b, peak):
    return structural_similarity(
        a, b, data_range=peak, channel_axis=0, gaussian_weights=True, use_sample_covariance=False
    )


@pytest.mark.benchmark(min_rounds=15)
@pytest.mark.parametrize("implementation", [ssim, scikit_image_ssim])
def test_ssim_of_a_megapixel(benchmark, implementation):
    a, b = noisy_pair(1, 1024, 1024)
    ssim(*noisy_pair(4, 1024, 1024), 4095)  # after which it runs compiled
    assert benchmark(implementation, a, b, 4095) == pytest.approx(ssim(a, b, 4095), abs=1e-9)


@pytest.mark.parametrize("shape", [(1, 16, 16), (200, 145, 145), (4, 1024, 1024)], ids=str)
def test_all_metrics(benchmark, shape):
    assert benchmark(measure, *noisy_pair(*shape), 4095)["max_error"] == 89
