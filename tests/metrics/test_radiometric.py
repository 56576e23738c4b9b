import math

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness_metrics.radiometric import c_bg, c_nn, enl, radiometry, range_profile
from harness_metrics.targets import Reflector, Region, SarTargets, find_targets

WHOLE = Region(0, 0, 256, 256)


def speckle(height=256, width=256, bandwidth=1.0, seed=0):
    """Single-look speckle of mean intensity 1; a narrower band correlates it."""
    white = np.random.default_rng(seed).normal(size=(1, height, width, 2)) @ [1, 1j]
    rows, columns = (np.abs(np.fft.fftfreq(n)) <= bandwidth / 2 for n in (height, width))
    window = np.outer(rows, columns)
    return np.fft.ifft2(np.fft.fft2(white) * window) / math.sqrt(2 * window.mean())


@pytest.mark.parametrize("looks", [1, 4, 16])
def test_enl_counts_looks(looks):
    power = np.mean([np.abs(speckle(seed=seed)) ** 2 for seed in range(looks)], axis=0)
    assert enl(np.sqrt(power), [WHOLE]) == pytest.approx(looks, rel=0.03)


@pytest.mark.parametrize("bandwidth", [1, 0.8, 0.5])
def test_the_true_reflectivity_leaves_pure_speckle_in_the_regions_found(bandwidth):
    truth = np.full((1, 256, 256), 30.0)
    noisy = truth * speckle(bandwidth=bandwidth)
    targets = find_targets(noisy)
    scores = radiometry(noisy, truth, targets)
    assert (len(targets.regions), targets.reflectors) == (8, ())
    assert scores["moi"] == 900
    assert scores["mor"] == pytest.approx(1, abs=0.05)
    assert scores["vor"] == pytest.approx(1, abs=0.12)
    assert scores["enl"] == math.inf
    assert math.isnan(scores["c_nn"])


def test_ratios_meet_their_closed_forms():
    noisy, targets = speckle(), SarTargets((WHOLE,))
    same = radiometry(noisy, np.abs(noisy), targets)
    assert (same["mor"], same["vor"]) == pytest.approx((1, 0))
    for amplitude, mean in ((1, 1), (2, 0.25)):
        scores = radiometry(noisy, np.full(noisy.shape, amplitude), targets)
        assert (scores["mor"], scores["vor"]) == pytest.approx((mean, mean**2), rel=0.03)


def test_contrasts_meet_their_closed_forms():
    before = np.ones((1, 40, 40), np.int16)
    before[0, 19:22, 19:22], before[0, 20, 20] = 100, 1000
    after = np.where(before == 1000, 100, before)
    scores = radiometry(before, after, find_targets(before))
    assert find_targets(before) == SarTargets((), (Reflector(20, 20),))
    assert [scores[key] for key in ("c_nn", "c_bg", "delta_c_nn", "delta_c_bg")] == pytest.approx(
        [0, 40, 20, 20]
    )
    profile = range_profile(before, after, [Reflector(20, 20)])
    assert profile[13:18] == pytest.approx([-60, -20, -20, -20, -60])


@pytest.mark.parametrize("place", [(0, 5), (5, 0), (19, 5), (5, 19), (50, 5)])
def test_a_reflector_without_eight_neighbours_is_refused(place):
    with pytest.raises(ValueError, match="must lie inside the image"):
        c_nn(np.ones((1, 20, 20)), Reflector(*place))


def test_a_real_corner_reflector_gives_its_known_figures(shared):
    with h5py.File(next(shared.glob("formats/nisar/pol_cal/*.h5"))) as file:
        stored = file["science/LSAR/RSLC/swaths/frequencyA/HH"][()]
    image = (stored["r"] + 1j * stored["i"].astype(np.float32))[None]
    reflector = Reflector(50, 25, background=Region(0, 0, 20, image.shape[2]))
    assert c_nn(image, reflector) == pytest.approx(10.83, abs=0.005)
    assert c_bg(image, reflector) == pytest.approx(35.45, abs=0.005)
    assert find_targets(image).reflectors == (Reflector(50, 25),)


def test_regions_avoid_edges_texture_points_and_fill():
    rng = np.random.default_rng(1)
    truth = np.kron(rng.lognormal(0, 0.5, (1, 32, 32)), np.ones((8, 8)))
    truth[0, 64:160, 0:128] = 1
    truth[0, :, :20] = 0
    noisy = truth * speckle(bandwidth=0.7)
    noisy[0, 100, 70] = noisy[0, 200, 24] = 100
    targets = find_targets(noisy)
    assert len(targets.regions) >= 3
    for region in targets.regions:
        assert region.of(truth).std() < 0.15
        assert np.abs(region.of(noisy)).max() < 100
    assert targets.reflectors == (Reflector(100, 70),)


@given(st.integers(1, 70), st.integers(1, 70), st.integers(-40, 40), st.integers(0, 40))
def test_any_chip_is_measured_alike_at_any_calibration(height, width, exponent, border):
    noisy = speckle(height, width, 0.8)
    noisy[:, :border] = 0
    noisy[:, :, width - border // 4 :] = np.nan
    scale, flat = 2.0**exponent, np.ones(noisy.shape)
    targets = find_targets(noisy)
    assert find_targets(noisy * scale) == targets
    assert all(np.abs(region.of(noisy)).min() > 0 for region in targets.regions)
    plain, scaled = (radiometry(noisy * s, flat * s, targets)["mor"] for s in (1, scale))
    assert scaled == pytest.approx(plain, nan_ok=True)
    assert math.isnan(plain) == (not targets.regions)
