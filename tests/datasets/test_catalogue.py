"""The standard splits, against figures from other readers."""

import csv

import h5py
import numpy as np
import pytest
import rasterio

from harness_datasets import ReadOptions, open_dataset
from harness_datasets.sensors.hyperspectral import hyperspectral
from harness_datasets.sensors.panchromatic import panchromatic
from harness_datasets.sensors.pleiades import pleiades, pleiades_noisy
from harness_datasets.sensors.sar import sar
from harness_datasets.sensors.sentinel2 import sentinel2, sentinel2_l1b

ADAPTERS = {
    "hyperspectral": hyperspectral,
    "panchromatic": panchromatic,
    "sar": sar,
    "sentinel2": sentinel2,
    "sentinel2-l1b": sentinel2_l1b,
}


@pytest.fixture
def data(shared, monkeypatch):
    monkeypatch.setenv("HARNESS_DATA", str(shared / "data"))
    return shared / "data"


def catalogue(shared_file, name):
    with shared_file("data/CATALOG.tsv").open(encoding="utf-8") as file:
        return {r["path"]: r for r in csv.DictReader(file, delimiter="\t") if r["dataset"] == name}


def scenes(name, split=None, **options):
    sources = open_dataset(name, split=split, options=ReadOptions(**options)).sources
    return {source.name: source.read() for source in sources}


@pytest.mark.parametrize("name", ADAPTERS)
def test_every_file_has_its_size_checksum_and_address(shared_file, name):
    rows = catalogue(shared_file, name)
    facts = {path: (int(r["bytes"]), r["sha256"], r["url"]) for path, r in rows.items()}
    assert {f.path: (f.size, f.sha256, f.url) for f in ADAPTERS[name].files} == facts


def test_panchromatic_has_each_sensors_depth_and_no_spot_6_at_high_rates(data):
    depths = {name: scene.bit_depth for name, scene in scenes("panchromatic").items()}
    assert depths == {
        "gaofen2_city": 10,
        "pleiades_melbourne_park": 12,
        "spot6_airport_fields": 12,
        "vhr_utm49n_town": 11,
    }
    high_rate = {source.name for source in open_dataset("panchromatic", split="high-rate").sources}
    assert high_rate == depths.keys() - {"spot6_airport_fields"}


def test_hyperspectral_is_eight_cubes_and_no_label_map(data, shared_file):
    rows, cubes = catalogue(shared_file, "hyperspectral"), scenes("hyperspectral")
    shapes = {f.scene: rows[f.path]["shape"].split()[0] for f in hyperspectral.files if f.scene}
    assert {name: "x".join(map(str, s.pixels.shape)) for name, s in cubes.items()} == shapes
    assert sorted(cube.bit_depth for cube in cubes.values()) == [10, 13, 14, 14, 14, 15, 16, 16]
    assert "mix bit depths" in open_dataset("hyperspectral").warnings[0]
    assert not any("--axes" in warning for cube in cubes.values() for warning in cube.warnings)


@pytest.mark.parametrize(
    ("name", "split", "count", "depth"),
    [
        ("sentinel2", "test", 7, 15),
        ("sentinel2", "train", 11, 15),
        ("sentinel2-l1b", "test", 10, 12),
    ],
)
def test_sentinel2_has_four_bands(data, name, split, count, depth):
    found = [
        (scene.metadata.wavelengths, scene.bit_depth, scene.warnings)
        for scene in scenes(name, split).values()
    ]
    assert found == [((492.4, 559.8, 664.6, 832.8), depth, ())] * count


def test_sentinel2_is_blue_green_red_and_near_infrared_however_it_was_stored(data):
    test = scenes("sentinel2")
    with rasterio.open(next(data.glob("sentinel2/test/terramesh_chile/*"))) as all_13:
        assert np.array_equal(test["terramesh_chile"].pixels, all_13.read([2, 3, 4, 8]))
    with h5py.File(next(data.glob("sentinel2/test/dsen2_T49JGM/*")), locking=False) as file:
        red, green, blue, infrared = np.transpose(file["im10"], (0, 2, 1))
    assert red.mean() > green.mean() > blue.mean()  # it is a desert
    assert np.array_equal(test["dsen2_T49JGM"].pixels, [blue, green, red, infrared])
    assert np.array_equal(scenes("sentinel2", bands=(3,))["dsen2_T49JGM"].pixels, [red])


@pytest.mark.parametrize("adapter", [pleiades, pleiades_noisy])
def test_the_high_rate_split_is_test_without_giza(adapter):
    assert adapter.splits == ["test", "high-rate", "train"]
    assert [file.scene for file in adapter.files_of("test")] == ["gizeh", "reunion", "ventoux"]
    assert [file.scene for file in adapter.files_of("high-rate")] == ["reunion", "ventoux"]
