from dataclasses import replace

import numpy as np

from harness_codecs.core.contract import About, Accepts, CodecError, Filter, Layout
from harness_codecs.core.tiling import filter_in_tiles

_FLOOR, _CEILING = 1e-4, 1e7  # amplitudes, over the median: 220 dB that single precision holds
_FAR = 4  # the lag at which speckle is taken to be independent


class SarBm3d(Filter):
    """SAR-BM3D (Parrilli, Poderico, Angelino and Verdoliva, 2012): the classical despeckler.

    Similar 8x8 patches are found by their likelihood under speckle and shrunk together, first in
    an undecimated wavelet transform, then by a Wiener filter that the first result guides.

    It takes complex samples or amplitudes of `looks` looks, at any calibration, and returns
    float32 amplitude: the square root of the reflectivity. Bands are filtered one by one, large
    ones in overlapping tiles. Areas of zero or NaN come back as zero.

    - The paper assumes white speckle, and leaves much of a real product's. Here the speckle's
      correlation is measured on the image and colours the noise; `correlated=false` is the paper's.
    - It filters amplitude. Reference patches are 4 pixels apart, not 3, and the second stage
      compares first estimates by their squared log ratio.
    - It was written from the method's description, and not compared with its authors' program.
    """

    about = About("SAR-BM3D", "ground", "Parrilli et al. 2012, doi:10.1109/TGRS.2011.2161586")
    accepts = Accepts(max_bit_depth=32, floats=True, complex=True)

    def __init__(self, looks: float = 1, correlated: bool = True) -> None:
        if not 1 <= looks <= 1000:
            raise CodecError(f"looks must be from 1 to 1000, not {looks}")
        self.looks, self.correlated = looks, correlated

    def prepare(self) -> None:
        self._despeckled(np.ones((2, 2)))

    def output_layout(self, layout: Layout) -> Layout:
        return Layout(layout.shape, np.dtype(np.float32), None)

    def apply(self, pixels: np.ndarray, layout: Layout) -> np.ndarray:
        return filter_in_tiles(self._despeckled, pixels, np.empty(pixels.shape, np.float32))

    def _despeckled(self, samples: np.ndarray) -> np.ndarray:
        from scipy.ndimage import binary_opening

        from harness_codecs.methods.sar.bm3d import Speckle, basic_estimate, final_estimate

        amplitude = np.abs(samples.astype(np.result_type(samples, np.float64)))
        amplitude = np.where(np.isfinite(amplitude), amplitude, 0)
        if not amplitude.any():
            return np.zeros(amplitude.shape, np.float32)
        # A lone zero is a dark sample of an integer product; fill comes in runs.
        is_fill = np.logical_or(
            *(binary_opening(amplitude == 0, np.ones(run)) for run in ((1, 4), (4, 1)))
        )
        scale, speckle = np.median(amplitude[amplitude > 0]), Speckle(self.looks)
        if self.correlated:
            speckle = replace(
                speckle, down=_correlation(amplitude), across=_correlation(amplitude.T)
            )
        noisy = (_mirrored_into(is_fill, amplitude) / (scale * speckle.mean)).clip(_FLOOR, _CEILING)
        basic = _positive(basic_estimate(noisy, speckle), noisy)
        final = _positive(final_estimate(noisy, basic, speckle), noisy)
        return np.where(is_fill, 0, scale * final).astype(np.float32)


def _correlation(amplitude: np.ndarray) -> tuple[float, ...]:
    """The speckle's correlation at lags 0 to 2 down the columns.

    It is measured on relative differences, which bright targets cannot dominate.
    """

    def difference(lag: int) -> float:
        first, second = amplitude[lag:], amplitude[:-lag]
        both = (first > 0) & (second > 0)
        relative = (first - second)[both] / (first + second)[both]
        return float(np.square(relative).sum()) / max(relative.size, 1)

    far = difference(_FAR)
    return (1.0, *(max(1 - difference(lag) / far, 0) for lag in (1, 2) if far))


def _mirrored_into(is_fill: np.ndarray, image: np.ndarray) -> np.ndarray:
    """Fill replaced by its mirror image in the nearest sample, so that it darkens no edge."""
    from scipy.ndimage import distance_transform_edt

    if not is_fill.any():
        return image
    nearest = distance_transform_edt(is_fill, return_distances=False, return_indices=True)
    beyond = 2 * nearest - np.indices(image.shape, np.int32)
    mirror = tuple(axis.clip(0, size - 1) for axis, size in zip(beyond, image.shape, strict=True))
    return np.asarray(image[tuple(nearest)][mirror])


def _positive(estimate: np.ndarray, noisy: np.ndarray) -> np.ndarray:
    """Ringing beside a bright target can undershoot; no sample is 20 dB above its reflectivity."""
    return np.asarray(np.maximum(estimate, noisy / 10))
