"""What a written file does not say of its image, found by reading the file back."""

from pathlib import Path

import numpy as np

from harness_datasets.options import ReadOptions
from harness_datasets.readers import open_raster
from harness_datasets.writers.image import Image

_NAMES = {
    "crs": "the CRS",
    "transform": "the transform",
    "gcps": "the ground control points",
    "rpcs": "the RPCs",
    "band_names": "the band names",
    "scales": "the scales",
    "offsets": "the offsets",
    "wavelengths": "the wavelengths",
    "fwhm": "the FWHM",
    "good_bands": "the list of bad bands",
}
_SIDE_FILES = ".aux.xml", ".ovr", ".msk"


def losses_of(path: Path, image: Image, *, is_mask_by_band: bool) -> list[str]:
    """Warnings about stale side files, and about the metadata that the format did not keep."""
    stale = [name for suffix in _SIDE_FILES if path.with_name(name := path.name + suffix).exists()]
    sentences = [
        f"{name} is left from an earlier image, and GDAL will apply it to this one; delete it."
        for name in stale
    ]
    stated = {key: value for key in _NAMES if (value := getattr(image.metadata, key))}
    if not (stated or image.has_mask or image.fill is not None):
        return sentences
    back = open_raster(path.absolute(), ReadOptions())
    lost = [
        _NAMES[key] for key in stated if not _is_kept(key, stated[key], getattr(back.metadata, key))
    ]
    lost += ["the nodata value"] * (image.fill is not None and back.fill is None)
    if image.has_mask and (is_mask_by_band or not back.masks):
        lost.append("each band's own mask" if back.masks else "the mask")
    if lost:
        remedy = "" if path.suffix.lower().startswith(".tif") else "; GeoTIFF holds the most"
        sentences.append(f"This format cannot hold {', '.join(lost)} as they were{remedy}.")
    return sentences


def _is_kept(key: str, stated: object, found: object) -> bool:
    if found is None or key in ("crs", "gcps", "rpcs"):  # each format spells these its own way
        return found is not None
    if key == "band_names":
        return stated == found
    return bool(np.allclose(np.array(stated), np.array(found), rtol=1e-9, atol=1e-12))
