"""Products whose own rules say which of their files are imagery. Nothing else in them is."""

import re
from collections.abc import Sequence
from pathlib import Path

from harness_datasets.band_names import MATRIX_ELEMENT

_LANDSAT_ID = r"L[COTEM]0[1-9]_L[12]\w\w_[0-9]{6}_[0-9]{8}_[0-9]{8}_[0-9]{2}_\w\w"
_LANDSAT_ID_LENGTH = 40
# Each is the end of an image's path, and what comes before it is the product.
_LAYOUTS = (
    r"(/GRANULE/[^/]+)?/IMG_DATA/(R[0-9]{2}m/)?[^/]*B[018][0-9A](_..m)?\.\w+",  # Sentinel-2
    r"/measurement/s1[a-z]-[^/]+",  # Sentinel-1
    r"/Oa[0-9]{2}_(radiance|reflectance)\.nc",  # Sentinel-3's OLCI
    r"/[SF][1-9]_(radiance|BT)_[a-z]{2}\.nc",  # Sentinel-3's SLSTR
    rf"(?<={_LANDSAT_ID})(?i:_(SR_|ST_|TOA_|BT_)?B(AND)?[0-9]+(_VCID_[12])?)\.\w+",
    r"/IMAGEDATA/IMAGE_[^/]+",  # TerraSAR-X
    r"/imagery_[HV]{2}\.tif",  # RADARSAT-2
    r"(?<=\.data)/[iq]_[^/]+\.img",  # SNAP's complex bands
    rf"/{MATRIX_ELEMENT}\.(bin|img)",  # PolSARpro and SNAP
)
_IMAGERY = re.compile(f"(?:{'|'.join(_LAYOUTS)})$")


def beside_imagery(paths: Sequence[Path]) -> set[Path]:
    """The paths that belong to such a product, but are not its imagery."""
    matches = {path: _IMAGERY.search(path.as_posix()) for path in paths}
    products = {Path(match.string[: match.start()]) for match in matches.values() if match}

    def is_within(path: Path) -> bool:
        return not products.isdisjoint(
            [path.parent / path.name[:_LANDSAT_ID_LENGTH], *path.parents]
        )

    return {path for path, match in matches.items() if not match and is_within(path)}
