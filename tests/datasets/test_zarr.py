"""Stores that zarr and xarray wrote."""

import json
import pickle
import shutil
import zlib

import numcodecs
import numpy as np
import pytest
import xarray
import zarr

from harness_datasets import DatasetError, ReadOptions, open_dataset, read_scene
from harness_datasets.readers import is_image

pytestmark = pytest.mark.filterwarnings(
    "ignore::zarr.errors.ZarrUserWarning", "ignore::FutureWarning"
)

BANDS_FIRST = ReadOptions(axes="bhw")


def write(store, array, **settings):
    zarr.create_array(store, data=np.array(array), **{"chunks": (2, 4, 5), **settings})
    return store


def assert_reads(store, expected, options=BANDS_FIRST):
    scene = read_scene(store, options)
    np.testing.assert_array_equal(scene.pixels, expected)
    return scene


def first_chunk(store):
    return store / ("0.0.0" if (store / ".zarray").exists() else "c/0/0/0")


@pytest.mark.parametrize("version", [2, 3])
def test_a_dataset_of_xarray(tmp_path, cube, version):
    store = tmp_path / "x.zarr"
    coordinates = {"band": ["B04", "B03", "B02"], "wavelength": ("band", [4.0, 5, 6])}
    coordinates["sensor"] = ("band", np.array(["a", "bb", "c"], object))
    data = xarray.Dataset({"radiance": (("y", "band", "x"), cube.transpose(1, 0, 2))}, coordinates)
    data.to_zarr(store, zarr_format=version, encoding={"radiance": {"_FillValue": 7}})
    shutil.make_archive(store, "zip", store)
    shutil.make_archive(tmp_path / "outer", "zip", tmp_path, "x.zarr")
    assert is_image(store)
    for path in store, store / "radiance", tmp_path / "x.zarr.zip", tmp_path / "outer.zip":
        assert assert_reads(path, cube[[2, 0]], ReadOptions(bands=(3, 1))).fill == 7
    assert read_scene(store).metadata.wavelengths == (4, 5, 6)


@pytest.mark.parametrize(
    "settings",
    [
        *(
            {"compressors": {"id": name}}
            for name in ("blosc", "bz2", "gzip", "lz4", "lzma", "zlib")
        ),
        {"filters": [numcodecs.Delta("<u2"), numcodecs.Shuffle(2)], "order": "F"},
        {"filters": [numcodecs.FixedScaleOffset(0, 1, "<u2", "<i4")]},
    ],
    ids=str,
)
def test_the_codecs_of_version_2(tmp_path, cube, settings):
    assert_reads(write(tmp_path / "x.zarr", cube, zarr_format=2, **settings), cube)


def test_rounded_bits(tmp_path, cube):
    rounding = [numcodecs.BitRound(5)]
    store = write(tmp_path / "x.zarr", cube / np.float32(4099), zarr_format=2, filters=rounding)
    assert_reads(store, zarr.open_array(store)[:])


@pytest.mark.parametrize(
    "settings",
    [
        {"compressors": zarr.codecs.Crc32cCodec()},
        {"compressors": None, "shards": (4, 8, 10)},
        *(
            {"zarr_format": 2, "compressors": None, "filters": [numcodecs.get_codec({"id": name})]}
            for name in ("fletcher32", "crc32", "adler32", "jenkins_lookup3")
        ),
    ],
    ids=str,
)
def test_checksums_are_verified(tmp_path, cube, settings):
    store = write(tmp_path / "x.zarr", cube, **settings)
    assert_reads(store, cube)
    data = bytearray(first_chunk(store).read_bytes())
    data[-9] ^= 1
    first_chunk(store).write_bytes(data)
    with pytest.raises(DatasetError, match=r"(?i)checksum.*damaged"):
        read_scene(store, BANDS_FIRST)


def test_a_shard_with_a_chunk_never_written(tmp_path, cube):
    pixels = np.where(np.arange(14) < 7, 9, cube)
    layout = {"chunks": (3, 11, 7), "shards": (3, 11, 14), "fill_value": 9}
    assert assert_reads(write(tmp_path / "x.zarr", pixels, **layout), pixels).fill == 9


def test_the_default_fill_value_is_not_nodata(tmp_path, cube):
    assert assert_reads(write(tmp_path / "x.zarr", cube, zarr_format=2), cube).fill is None


def test_tiles_that_straddle_large_chunks(tmp_path):
    pixels = np.random.default_rng(0).integers(0, 2**16, (3, 500, 420), np.uint16)
    store = write(tmp_path / "x.zarr", pixels, chunks=(2, 300, 300), compressors=None)
    for source in open_dataset(store, options=ReadOptions(axes="bhw", tile=256)).sources:
        top, left = source.corner
        np.testing.assert_array_equal(
            source.read().pixels, pixels[:, top : top + 256, left : left + 256]
        )


class _Touch:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize("place", ["compressor", "filters", "codecs", "shard", "id"])
def test_nothing_is_unpickled(tmp_path, cube, place):
    is_old = place in ("compressor", "filters")
    layout = {"zarr_format": 2} if is_old else {"shards": (2, 4, 5) if place == "shard" else None}
    store = write(tmp_path / "x.zarr", cube, **layout)
    description = store / (".zarray" if is_old else "zarr.json")
    header, codec = json.loads(description.read_text()), {"name": "numcodecs.pickle"}
    if is_old:
        header[place] = {"id": "pickle"} if place == "compressor" else [{"id": "pickle"}]
    elif place == "shard":
        header["codecs"][0]["configuration"]["codecs"][1] = codec
    else:
        disguised = {"name": "numcodecs.zlib", "configuration": {"id": "pickle"}}
        header["codecs"][1] = codec if place == "codecs" else disguised
    description.write_text(json.dumps(header))
    first_chunk(store).write_bytes(pickle.dumps(_Touch(tmp_path / "ran")))
    with pytest.raises(DatasetError, match="pickle', which is not supported"):
        read_scene(store, BANDS_FIRST)
    assert not (tmp_path / "ran").exists()


def test_a_chunk_that_unpacks_beyond_its_size_takes_bounded_memory(tmp_path, cube):
    store = write(tmp_path / "x.zarr", cube, zarr_format=2, compressors={"id": "zlib"})
    packer = zlib.compressobj(1)
    parts = [packer.compress(bytes(1 << 24)) for _ in range(20)]
    first_chunk(store).write_bytes(b"".join(parts) + packer.flush())
    with pytest.raises(DatasetError, match="far more than its stated size"):
        read_scene(store, BANDS_FIRST)
    assert_reads(write(tmp_path / "y.zarr", cube), cube)


def test_an_unknown_feature_is_not_called_damage(tmp_path, cube):
    description = write(tmp_path / "x.zarr", cube) / "zarr.json"
    header = json.loads(description.read_text())
    header["chunk_grid"]["name"] = "spiral"
    description.write_text(json.dumps(header))
    with pytest.raises(DatasetError, match=r"not one that zarr .* supports .*spiral"):
        read_scene(description.parent, BANDS_FIRST)
