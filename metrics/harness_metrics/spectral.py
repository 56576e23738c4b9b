"""The spectral angle: how far compression bends each pixel's spectrum, whatever its brightness."""

import math

import numpy as np

from harness_metrics.arrays import Images, Scene, scenes
from harness_metrics.declaration import Metric
from harness_metrics.samples import Band, amplitude, bands, over_scenes, strips


@Metric("Spectral angle", "°", better="lower", digits=3)
def spectral_angle(
    original: Images,
    reconstruction: Images,
    peak: float | None = None,
    valid: Images = None,
    *,
    axes: str | None = None,
) -> float:
    """Mean angle between original and reconstructed spectra, in degrees.

    A pixel's spectrum is its valid bands. Spectra of one band and zero vectors are left out.
    The arguments are those of `psnr`, but `peak` is not needed.
    """
    return over_scenes([_angle(each) for each in scenes(original, reconstruction, valid, axes)])


def _angle(scene: Scene) -> float:
    spectra, total, count = list(bands(*scene)), 0.0, 0
    for rows in strips(*scene.original.shape[1:]) if spectra[1:] else ():
        total += (angles := _angles(spectra, rows)).sum()
        count += angles.size
    return math.degrees(total / count) if count else math.nan


def _angles(spectra: list[Band], rows: slice) -> np.ndarray:
    shape = spectra[0][0][rows].shape
    product, before_energy, after_energy = np.zeros((3, *shape))
    valid_bands: int | np.ndarray = 0
    for before, after, valid in spectra:
        mask = None if valid is None else valid[rows]
        x, y = amplitude(before[rows], mask), amplitude(after[rows], mask)
        product += x * y
        before_energy += np.square(x, out=x)
        after_energy += np.square(y, out=y)
        valid_bands = valid_bands + (1 if mask is None else mask)
    lengths = np.sqrt(before_energy * after_energy)
    if not (defined := (lengths != 0) & (valid_bands > 1)).all():
        product, lengths = product[defined], lengths[defined]
    return np.asarray(np.arccos(np.clip(product / lengths, -1, 1)))
