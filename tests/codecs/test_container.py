import hashlib
import io
import json
import struct
import zlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness_codecs import CodecError, Layout
from harness_codecs.core import framing
from harness_codecs.core.container import CodedTile, Header, read_container, write_container

LAYOUT = Layout((2, 3, 5), np.dtype("int16"), 12)
HEADER = Header(
    "name", {"a": "é"}, "ab12", LAYOUT, (3, 4), np.dtype("f4"), -50, True, metadata={"crs": "x"}
)
TILES = [CodedTile(b"the stream", b"where", b"values", b"mask"), CodedTile(b"")]


def written(header, tiles):
    write_container(file := io.BytesIO(), header, tiles)
    return file.getvalue()


def read(data):
    header, tiles = read_container(io.BytesIO(data))
    return header, list(tiles)


FILE = written(HEADER, TILES)


def test_everything_comes_back():
    assert read(FILE) == (HEADER, TILES)


@given(st.tuples(*[st.integers(1, 9)] * 4))
def test_the_windows_cover_every_pixel_once(sizes):
    header = replace(HEADER, layout=replace(LAYOUT, shape=(1, *sizes[:2])), tile=sizes[2:])
    covered = np.zeros(sizes[:2], int)
    for window in (windows := list(header.windows())):
        covered[window] += 1
    assert (len(windows), covered.min(), covered.max()) == (header.tile_count, 1, 1)


def test_every_cut_and_every_flipped_bit_is_refused():
    for size in range(1, len(FILE)):
        with pytest.raises(CodecError, match="truncated"):
            read(FILE[:size])
    for bit in range(8 * len(FILE)):
        with pytest.raises(CodecError):
            read((int.from_bytes(FILE) ^ 1 << bit).to_bytes(len(FILE)))


@given(st.binary(), st.sampled_from([b"", FILE[:5], FILE]))
def test_other_bytes_get_a_clear_error(tail, head):
    with pytest.raises(CodecError):
        read(head + tail + b"x")


@pytest.mark.parametrize("side", [1, 100, 10**4])
def test_a_claim_of_a_terabyte_is_refused_before_memory_is_spent(side):
    huge = replace(HEADER, layout=Layout((10**4,) * 3, np.dtype("uint8"), 8), tile=(side, side))
    with pytest.raises(CodecError, match="claims 1,000,000,000,000 samples"):
        read_container(io.BytesIO(written(huge, TILES)))


@pytest.mark.parametrize(
    ("version", "odd"),
    [
        (1, {"tile": [1, 2]}),
        (2, {"split": True, "stored": "uint8"}),
        (2, {"dtype": ">u2"}),
        (2, {"dtype": ",nt16"}),
        (2, {"dtype": "complex64", "stored": "uint16"}),
    ],
)
def test_a_header_that_contradicts_itself_is_refused_though_its_checksum_matches(version, odd):
    fields = {"codec": "lerc", "options": {}, "weights": None, "shape": [2, 2, 2], "fill": None}
    text = json.dumps(fields | {"dtype": "uint16", "bit_depth": 16} | odd).encode()
    packed = zlib.compress(text)
    parts = struct.pack("<I", len(packed)) + packed + struct.pack("<I", 3) + bytes(3)
    body = framing.join([text, b"", b""]) if version == 1 else parts
    start = struct.pack("<4sBQ", b"RSCH", version, len(body) + 21)
    checksum = hashlib.sha256(start + body if version == 1 else body).digest()[:8]
    with pytest.raises(CodecError, match="header is not valid"):
        read(start + body + checksum)
