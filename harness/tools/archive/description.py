"""What a container keeps of all that an image's file says."""

import logging
from dataclasses import replace

from harness_datasets import Metadata, ReadOptions, Sensor
from harness_datasets.product import Product
from harness_datasets.raster import Raster
from harness_datasets.readers import open_stored
from harness_datasets.readers.palette import EXPANDED
from harness_datasets.source import LazyScene, open_lazily

_log = logging.getLogger(__name__)


def carried(image: LazyScene, *, is_lossless: bool) -> Metadata:
    """The metadata that is still true of the samples that come back. The rest is logged."""
    raster = image.raster()
    metadata = image.metadata if is_lossless else image.metadata.without_statistics()
    dropped = [*(metadata.unread or ()), *(["statistics"] if metadata != image.metadata else [])]
    if dropped:
        _log.warning("%s: The container does not keep its %s.", image.name, ", ".join(dropped))
    declared = raster.bit_depth or 0
    # Lossy coding keeps the samples within the depth in use, which an option may have widened.
    holds = (image.samples.bit_depth or 0) <= declared < 8 * raster.dtype.itemsize
    has_own_fills = bool(raster.masks) and image.samples.fill is None
    return replace(
        metadata,
        bit_depth=declared if declared and holds else None,
        fills=metadata.fills if has_own_fills else None,
        unread=None,
    )


def palette_indices(colours: LazyScene, product: Product, options: ReadOptions) -> LazyScene | None:
    """The indices from which these colours were read, unless `--bands` chose among the colours."""
    if EXPANDED not in colours.samples.notes or len(product.paths) > 1 or options.bands:
        return None
    return open_lazily(replace(product, opener=_open_indices), options, Sensor())


def _open_indices(product: Product, options: ReadOptions) -> Raster:
    return open_stored(product.paths[0], options)
