import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from harness_codecs.core.contract import About, Accepts, Codec, CodecError, Filter, Layout
from harness_codecs.core.tiling import filter_in_tiles
from harness_codecs.methods.denoising.noise import DEFAULT_A, DEFAULT_B, NoiseModel

RESTITUTIONS = ("guide", "full", "none")
_QUANTISATION_NOISE = 0.05  # variance per squared step


class NlBayes(Filter):
    """NL-Bayes (Lebrun, Buades and Morel, 2013) inside a variance-stabilising transform.

    Each group of similar 7x7 patches is given a Gaussian model and a Wiener filter, twice: from
    the noisy patches, then from the first result. Bands are filtered one by one, large ones
    in overlapping tiles.

    - The noise has variance `a`^2 + `b` x signal; `b=0` is Gaussian. The defaults are those of
      `pleiades-noisy`. Nothing is estimated, so give your sensor's.
    - After a 9/7 wavelet codec, noise is put back into the coefficients that were zeroed, with a
      fixed seed. With `restitution=guide` only the first step sees it; `full` filters the
      re-noised image, as CNES does, which costs PSNR; `none` adds no noise.
    - Beyond the paper: the quantiser's step is read from the decoded image and counted as noise.
    - The first step's gain is a smooth form of the paper's that cannot turn negative. Patches
      are larger than the paper's, and lie on a fixed grid. CNES's own variant is not public.
    - Its few constants were chosen on crops of the `pleiades` train split.
    """

    about = About("NL-Bayes", "ground", "Lebrun et al. 2013, SIAM J. Imaging Sciences 6")
    accepts = Accepts(max_bit_depth=32, floats=True)

    def __init__(
        self, a: float = DEFAULT_A, b: float = DEFAULT_B, restitution: str = "guide"
    ) -> None:
        if restitution not in RESTITUTIONS:
            raise CodecError(f"restitution is one of {', '.join(RESTITUTIONS)}, not {restitution}")
        self.noise, self.restitution = NoiseModel(a, b), restitution

    def prepare(self) -> None:
        self._restored(np.zeros((2, 2)))

    def apply(self, pixels: np.ndarray, layout: Layout) -> np.ndarray:
        return _each_band(lambda band: _denoised(band, self.noise), pixels, layout)

    def restore(self, pixels: np.ndarray, layout: Layout, codec: Codec, data: bytes) -> np.ndarray:
        return _each_band(self._restored, pixels, layout)

    def _restored(self, decoded: np.ndarray) -> np.ndarray:
        from harness_codecs.methods.denoising.restitution import DeadZone

        zone = DeadZone.of(decoded)
        if zone is None:
            return _denoised(decoded, self.noise)
        noise = replace(
            self.noise, a=math.hypot(self.noise.a, _QUANTISATION_NOISE**0.5 * zone.step)
        )
        if self.restitution == "none":
            return _denoised(decoded, noise)
        renoised = decoded + zone.lost_noise(self.noise.deviation(decoded))
        return _denoised(renoised if self.restitution == "full" else decoded, noise, renoised)


def _each_band(
    denoise: Callable[[np.ndarray], np.ndarray], pixels: np.ndarray, layout: Layout
) -> np.ndarray:
    """NaN and infinities stay as they are, and do not spread."""

    def of_tile(tile: np.ndarray) -> np.ndarray:
        is_finite = np.isfinite(tile)
        denoised = denoise(np.where(is_finite, tile, 0).astype(np.float64))
        return np.where(is_finite, denoised.clip(*layout.limits), tile)

    return filter_in_tiles(
        of_tile, pixels, np.empty(pixels.shape, np.result_type(pixels, np.float32))
    )


def _denoised(band: np.ndarray, noise: NoiseModel, guide: np.ndarray | None = None) -> np.ndarray:
    from harness_codecs.methods.denoising.bayes import basic_estimate, final_estimate

    stable = noise.stabilised(band)
    median = np.median(stable)  # taken out, since the filter works in single precision
    basic = basic_estimate((stable if guide is None else noise.stabilised(guide)) - median)
    return noise.unstabilised(median + final_estimate(stable - median, basic))
