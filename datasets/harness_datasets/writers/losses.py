"""What a written file does not say of its image, found by reading the file back."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from harness_datasets.errors import caution, listing
from harness_datasets.metadata import PLAIN_COLOURS, Metadata, Tags
from harness_datasets.options import ReadOptions
from harness_datasets.readers import open_stored
from harness_datasets.writers.image import Image

_NAMES = {
    "crs": "CRS",
    "gcps": "ground control points",
    "rpcs": "RPCs",
    "fwhm": "FWHM",
    "good_bands": "list of bad bands",
    "colours": "colour roles",
    "palette": "colour table",
    "fills": "nodata value of each band",
}
_COMPARED_APART = "tags", "band_tags", "unread", "wavelength_units"


def losses_of(file: Path, image: Image, *, is_masked: bool, is_mask_by_band: bool) -> list[str]:
    """`is_masked` says that a mask rules out samples which no fill value marks."""
    if image.metadata == Metadata() and image.fill is None and not is_masked:
        return []
    back = open_stored(file, ReadOptions(axes="bhw"))
    stated, found = image.metadata, replace(back.metadata, bit_depth=back.bit_depth)
    lost = [
        f"the {_NAMES.get(key, key.replace('_', ' '))}"
        for key in (each.name for each in fields(Metadata) if each.name not in _COMPARED_APART)
        if getattr(stated, key) and not _is_kept(key, getattr(stated, key), getattr(found, key))
    ]
    if keys := _lost_tags(stated, found):
        lost.append(f"the tag{'s' * (len(keys) > 1)} ({listing(keys, 4)})")
    if image.fill is not None and back.fill is None:
        lost.append("the nodata value")
    if is_masked and (is_mask_by_band or not back.masks):
        lost.append("each band's own mask" if back.masks else "the mask")
    if not lost:
        return []
    remedy = "" if file.suffix.startswith(".tif") else "GeoTIFF holds the most"
    return [caution(f"This format cannot hold {', '.join(lost)}", remedy)]


def _is_kept(key: str, stated: Any, found: Any) -> bool:
    if key == "colours":
        pairs = zip(stated, found or ["undefined"] * len(stated), strict=True)
        return all(one == other or {one, other} <= PLAIN_COLOURS for one, other in pairs)
    if found is None or key in ("crs", "gcps", "rpcs"):  # each format spells these its own way
        return found is not None
    if key == "palette":  # a format may pad its table
        return bool(stated == found[: len(stated)])
    if key in ("band_names", "units"):
        return bool(stated == found)
    one, other = np.array(stated, float), np.array(found, float)
    return bool(np.allclose(one, other, rtol=1e-9, atol=1e-12, equal_nan=True))


def _lost_tags(stated: Metadata, found: Metadata) -> list[str]:
    def placed(metadata: Metadata) -> list[tuple[int, str, str, str]]:
        owners: list[Tags] = [metadata.tags or (), *(metadata.band_tags or ())]
        return [(n, *tag[:2], tag[2].strip()) for n, tags in enumerate(owners) for tag in tags]

    kept = set(placed(found))
    # A tag with no text says nothing, and GDAL writes none.
    return list(dict.fromkeys(tag[2] for tag in placed(stated) if tag[3] and tag not in kept))
