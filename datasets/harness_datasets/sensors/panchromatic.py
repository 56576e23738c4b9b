"""Panchromatic scenes from four sensors. The catalogue gives each its own bit depth."""

from harness_datasets.adapter import Adapter
from harness_datasets.catalogue.splits import registered_files
from harness_datasets.sensors import read_card

panchromatic = Adapter(
    read_card("panchromatic"),
    files=registered_files("panchromatic"),
    # The SPOT 6 scene was once a JPEG 2000 file, whose traces show above 2 bits a sample.
    subsets={"high-rate": ("gaofen2_city", "pleiades_melbourne_park", "vhr_utm49n_town")},
)
