"""Our codecs inside Zarr, as zarr and xarray call them."""

import json
import pickle
import subprocess
import sys
import zlib
from pathlib import Path

import numcodecs
import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from harness.synthetic import terrain
from harness_codecs import CodecError, Layout
from harness_datasets import read_scene

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")

CUBE = terrain(Layout((5, 40, 50), "uint16", 12))
NAME = "rs-codec-harness"
RELEASED = Path(__file__).parents[1] / "harness" / "released" / "zarr-chunk-1.bin"


def encoding(version, **configuration):
    if version == 2:
        return {"compressors": [compressor(**configuration)]}
    return {"serializer": {"name": NAME, "configuration": configuration}, "compressors": None}


def compressor(**configuration):
    return numcodecs.get_codec({"id": NAME, **configuration})


def through(store, pixels, version, options=(), **configuration):
    options = dict(options) | encoding(version, **configuration)
    zarr.create_array(store, data=pixels, zarr_format=version, **options)
    return zarr.open_array(store, mode="r")[...]


def test_xarray_writes_a_cube_that_a_new_process_and_our_reader_read(tmp_path):
    cube = xr.Dataset({"radiance": (("band", "y", "x"), CUBE)})
    for version in 2, 3:
        own = encoding(version, codec="pushbroom", quality=0) | {"chunks": (5, 32, 32)}
        cube.to_zarr(tmp_path / f"{version}.zarr", zarr_format=version, encoding={"radiance": own})
        assert np.array_equal(read_scene(tmp_path / f"{version}.zarr").pixels, CUBE)
    stated = json.loads((tmp_path / "2.zarr/radiance/.zarray").read_text())["compressor"]
    assert stated == {"id": NAME, "codec": "pushbroom", "quality": 0}
    assert (tmp_path / "3.zarr/radiance/c/0/0/0").stat().st_size < 5 * 32 * 32 * 12 / 8
    program = (
        "import numpy, xarray, zarr\n"
        "stores = '2.zarr', '3.zarr'\n"
        "numpy.save('read', [xarray.open_zarr(s, chunks=None).radiance for s in stores]"
        " + [zarr.open(s)['radiance'][:] for s in stores])"
    )
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    assert np.array_equal(np.load(tmp_path / "read.npy"), [CUBE] * 4)


@pytest.mark.parametrize(
    ("version", "dtype", "options"),
    [(2, ">u2", {"order": "F"}), (3, ">i4", {"shards": (5, 40, 50), "chunks": (5, 20, 25)})],
)
def test_any_order_and_sharding_come_back(tmp_path, version, dtype, options):
    pixels = CUBE.astype(dtype)
    assert np.array_equal(through(tmp_path, pixels, version, options, codec="ccsds121"), pixels)


@given(
    arrays(st.sampled_from(["u1", "i2", "u4", "i8", "f4", "f8", "c8"]), array_shapes(max_dims=4))
)
def test_any_array_comes_back_bit_for_bit(chunk):
    codec = compressor(codec="jpeg-ls", quality=0, fill=0)
    assert codec.decode(codec.encode(chunk)).tobytes() == chunk.tobytes()


@pytest.mark.parametrize("version", [2, 3])
def test_a_limit_holds_and_fill_is_neither_lost_nor_made(tmp_path, version):
    pixels = CUBE - CUBE.min()
    pixels[:, :9], pixels[:, 9:14] = 0, np.arange(50) % 3 + 1
    read = through(tmp_path, pixels, version, codec="jpeg-ls", quality=4, fill=np.uint16(0))
    assert np.abs(read.astype(int) - pixels).max() == 4
    assert np.array_equal(read == 0, pixels == 0)


@pytest.mark.parametrize(
    "setting", [{"codec": "sz3", "quality": 0.01}, {"codec": "htj2k", "rate": 6}]
)
def test_nan_stays_where_it_was(tmp_path, setting):
    pixels = (CUBE / 4095).astype("float32")
    pixels[2, 5:20] = np.nan
    np.testing.assert_allclose(through(tmp_path, pixels, 3, **setting), pixels, rtol=0, atol=0.02)


def test_only_fill_may_lie_beyond_the_bit_depth():
    pixels = np.where(CUBE % 7, CUBE, 65535)
    codec = compressor(codec="jpeg-ls", quality=0, bit_depth=12, fill=65535)
    assert np.array_equal(
        pickle.loads(pickle.dumps(codec)).decode(codec.encode(pixels)), pixels.flat
    )
    with pytest.raises(CodecError, match="65535 does not fit 12 bits"):
        compressor(codec="jpeg-ls", quality=0, bit_depth=12).encode(pixels)


@pytest.mark.parametrize(
    "spec",
    [
        "mine.py:Mine",
        "jpeg-ls+mine.py:Mine",
        "multirate:weights=mine",
        "command:encode=cp {input} {output},decode=cp {input} {output}",
        "compressai:model=mine",
        "numcodecs:config=mine.json",
        "gdal:compress=ZSTD",
    ],
)
def test_a_store_names_no_file_weights_or_program(tmp_path, monkeypatch, spec):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text("open('ran', 'w')")
    with pytest.raises(CodecError, match="a store cannot name"):
        compressor(codec=spec, quality=0)
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    ("configuration", "cause"),
    [
        ({}, "needs a codec"),
        ({"codec": "lerc"}, "either a quality or a rate"),
        ({"codec": "lerc", "qualty": 0}, "did you mean 'quality'"),
        ({"codec": "lerc", "quality": "0"}, "must be a number"),
        ({"codec": "lerc", "quality": -1}, "runs from 4095"),
        ({"codec": "log"}, "is a filter"),
    ],
)
def test_a_bad_configuration_is_refused_before_anything_is_written(configuration, cause):
    with pytest.raises(CodecError, match=cause):
        compressor(**configuration)


def test_a_damaged_newer_or_foreign_chunk_is_refused():
    codec = compressor(codec="jpeg:optimise=true", quality=50)
    chunk = codec.encode(CUBE)

    def sealed(content):
        return content + zlib.crc32(content).to_bytes(4, "little")

    for data, cause in [
        (chunk[:-9], "damaged"),
        (sealed(b"\2" + chunk[1:-4]), "upgrade"),
        (sealed(chunk[:-4].replace(b'5,40,50,""', b"5,9e9,50,0")), "a chunk holds from 1 to"),
        (sealed(chunk[:-4].replace(b'40,50,""', b'4,50,"a"')), "other weights"),
    ]:
        with pytest.raises(CodecError, match=cause):
            codec.decode(data)


def test_a_released_chunk_opens():
    decoded = compressor(codec="pushbroom", quality=0, fill=-9999).decode(RELEASED.read_bytes())
    expected = np.array([-9999, np.nan, *range(22)], "float32")
    assert decoded.tobytes() == expected.tobytes()
