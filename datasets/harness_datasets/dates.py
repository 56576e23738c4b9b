"""Time series: which images are dates of one site, and their stack under `--time bands`."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace

from harness_datasets.options import ReadOptions
from harness_datasets.raster import Raster, stack


def chosen_image(
    open_image: Callable[[int | None], Raster], number: int | None, options: ReadOptions
) -> Raster:
    """One image of an array, counted from 1. With `--time bands`, that is all dates of one site."""
    if options.time != "bands" or not (first := open_image(None)).sites:
        return open_image(number)
    numbers = [n for n, site in enumerate(first.sites, 1) if site == (number or 1)]
    stacked = stacked_dates(first.name, [open_image(n) for n in numbers])
    if number or max(first.sites) == 1:
        return stacked
    only = f"Only the first of the array's {max(first.sites)} sites is read."
    return replace(stacked, images=max(first.sites)).warning(only)


def stacked_dates(name: str, dates: Sequence[Raster]) -> Raster:
    """Every band of the first date, then of the second, and so on."""
    return replace(stack(name, dates), dates=len(dates)).noting(
        f"{len(dates)} dates, stacked: given by --time"
    )


def sites_in_array(name: str, first: Raster) -> dict[str, str]:
    """The site of each of an array's scenes, by their names."""
    is_one = len(set(first.sites)) == 1
    return {
        f"{name}[{number}]": name if is_one else f"{name}, site {site}"
        for number, site in enumerate(first.sites, 1)
    }


def footprint(raster: Raster) -> Hashable:
    """Equal for the dates of one site. Images that have no place need only be of one size."""
    return raster.shape[1:], raster.metadata.crs, raster.metadata.transform


def series(footprints: Mapping[str, Hashable]) -> dict[str, list[str]]:
    """The names of the scenes of each site, in their given order, by a name for the site."""
    sites = defaultdict(list)
    for name, place in footprints.items():
        sites[place].append(name)
    return {f"{s[0]} to {s[-1]}" if s[1:] else s[0]: s for s in sites.values()}
