"""The files that make up one scene."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from harness_datasets.dates import chosen_image
from harness_datasets.errors import Choice, DatasetError
from harness_datasets.options import ReadOptions, band_list, of_image
from harness_datasets.raster import Raster, stack
from harness_datasets.readers import open_raster
from harness_datasets.readers.iq import as_complex, named_pairs
from harness_datasets.rescaling import with_rescaling

Opener = Callable[["Product", ReadOptions], Raster]
"""Makes one image of a product's files. It is pickled, so it cannot be a lambda."""


@dataclass(frozen=True)
class Product:
    """The files that make up one scene, and how to read them."""

    name: str
    paths: tuple[Path, ...]
    """One file, or one-band files in band order. Absolute, as other processes will read them."""
    notes: tuple[str, ...] = ()
    bit_depth: int | None = None
    """The scene's bit depth, if it differs from the sensor's."""
    crop: tuple[int, int, int, int] | None = None
    """Top, left, height and width of the part that is the scene."""
    problem: str | None = None
    """Why it cannot be read, if that is already known."""
    variable: str | None = None
    """The array that is the scene, in a file that holds several. `--variable` overrides it."""
    bands: tuple[int, ...] | None = None
    """The bands of that array that are the scene's, in order, counted from 1."""
    axes: str | None = None
    """That array's axis order, where it is known. `--axes` overrides it."""
    band_names: tuple[str, ...] = ()
    """One for each file. They are used unless the files give their bands distinct names."""
    warnings: tuple[str, ...] = ()
    opener: Opener | None = None
    """Without one, the files are stacked."""
    image: int | None = None
    """Which image of an array that holds several, counted from 1."""


def open_product(product: Product, options: ReadOptions) -> Raster:
    if product.problem:
        raise DatasetError(product.problem)
    overridden = options.variable not in (None, product.variable)
    known = replace(options, variable=product.variable, axes=options.axes or product.axes)
    raster = (product.opener or open_stack)(product, options if overridden else known)
    raster = replace(raster, notes=tuple(_attributed(note, options) for note in raster.notes))
    if product.bands and not overridden:
        note = f"bands {band_list(product.bands)} of the file's {raster.shape[0]}"
        raster = raster.of_bands([number - 1 for number in product.bands]).noting(note)
    if product.crop:
        top, left, height, width = product.crop
        raster = raster.cropped(slice(top, top + height), slice(left, left + width))
        raster = raster.noting(f"cropped to {height} x {width} from row {top}, column {left}")
    if product.bit_depth:
        raster = replace(raster, bit_depth=product.bit_depth)
    return raster.noting(*product.notes).warning(*product.warnings).with_bands(options.bands)


def open_stack(product: Product, options: ReadOptions) -> Raster:
    return chosen_image(
        lambda n: _open_files(product, of_image(options, n)), product.image, options
    )


def _open_files(product: Product, options: ReadOptions) -> Raster:
    layers = with_rescaling([open_raster(p, options) for p in product.paths], product.paths)
    raster = layers[0] if len(layers) == 1 else stack(product.name, layers)
    count, own_names = raster.shape[0], set(raster.metadata.band_names or ())
    if len(product.band_names) == count and len(own_names) < count:
        raster = raster.describing(band_names=product.band_names)
    pairs = named_pairs(product.band_names)
    if 2 * len(pairs) == count and not options.axes:
        raster = as_complex(raster, pairs).noting("files named as I and Q are read as complex")
    return with_band_names(raster, options)


def with_band_names(raster: Raster, options: ReadOptions) -> Raster:
    if not (names := options.band_names):
        return raster
    if len(names) != raster.shape[0]:
        raise DatasetError(
            f"{raster.name}: has {raster.shape[0]} bands, but --band-names gives {len(names)}",
            "name every band, in the file's order",
        )
    return raster.describing(band_names=names).noting("band names: given by --band-names")


def _attributed(note: str, given: ReadOptions) -> str:
    """A reader's note credits the user with each option. Correct it where an adapter set one."""
    if isinstance(note, Choice) and not note.reason and getattr(given, note.option) is None:
        return Choice(note.what, note.option, note.value, "the sensor's rule")
    return note
