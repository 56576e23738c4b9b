"""Landsat 8 and 9, Collections 1 and 2: bands 1-7 of a folder, .tar or .tar.gz."""

from harness_datasets.adapter import Adapter
from harness_datasets.adapters import read_card
from harness_datasets.registry import registered_files
from harness_datasets.samples import Sensor

landsat8 = Adapter(
    card=read_card("landsat8"),
    sensor=Sensor(bit_depth=16, fill=0),
    files=registered_files("landsat8"),
)
