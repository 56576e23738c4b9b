"""A user's files as scenes, where an array holds several images or several files are dates."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from harness_datasets.dates import footprint, series, sites_in_array, stacked_dates
from harness_datasets.errors import DatasetError, Message, caution
from harness_datasets.finding.side_files import HDF5_SUFFIXES
from harness_datasets.options import ReadOptions
from harness_datasets.product import Product, open_product
from harness_datasets.raster import Raster
from harness_datasets.readers import is_folder_image
from harness_datasets.readers.arrays import MOST_IMAGES

_ONE_DATE = caution(
    "--time finds no other date of it",
    "dates are an axis that is named so or given by --axes, or files on one grid",
)


def scenes_of(
    products: Sequence[Product], options: ReadOptions
) -> tuple[list[Product], dict[str, str]]:
    """A product for each scene, and the site of each scene that is a date."""
    scenes, sites, footprints = [], dict[str, str](), dict[str, Hashable]()
    for product in products:
        first = _first_image(product, options)
        scenes += _images_of(product, first.images if first else 1)
        if first and first.images > 1:
            sites |= sites_in_array(product.name, first)
        elif first and options.time and first.dates == 1:
            footprints[product.name] = footprint(first)
    by_name = {scene.name: scene for scene in scenes}
    for site, names in series(footprints).items():
        if not names[1:]:
            lone = by_name[site]
            by_name[site] = replace(lone, warnings=(*lone.warnings, _ONE_DATE))
        elif options.time == "scenes":
            sites |= dict.fromkeys(names, site)
        else:
            dates = tuple(by_name.pop(name) for name in names)
            paths = tuple(path for date in dates for path in date.paths)
            by_name[site] = Product(site, paths, opener=partial(_open_dates, dates))
    return list(by_name.values()) if footprints else scenes, sites


def _first_image(product: Product, options: ReadOptions) -> Raster | None:
    try:
        if not (options.time or all(map(_may_hold_several, product.paths))):
            return None
        return open_product(product, replace(options, bands=None))
    except DatasetError:
        return None  # it is reported when it is read


def _may_hold_several(path: Path) -> bool:
    return path.suffix.lower() in (*HDF5_SUFFIXES, ".npy", ".npz") or is_folder_image(path)


def _images_of(product: Product, count: int) -> list[Product]:
    if count > MOST_IMAGES:
        problem = Message(
            f"{product.paths[0]}: holds {count:,} images, over the limit of {MOST_IMAGES:,}",
            "--variable '[1]' reads one",
        )
        return [replace(product, problem=problem)]
    if count == 1:
        return [product]
    return [replace(product, name=f"{product.name}[{n}]", image=n) for n in range(1, count + 1)]


def _open_dates(dates: Sequence[Product], site: Product, options: ReadOptions) -> Raster:
    options = replace(options, bands=None)
    return stacked_dates(site.name, [open_product(date, options) for date in dates])
