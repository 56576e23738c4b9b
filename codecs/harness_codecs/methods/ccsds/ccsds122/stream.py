"""A scene as one CCSDS 122 image for each band, and the byte limits that meet a rate."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from harness_codecs.core import block_wavelet
from harness_codecs.core.contract import CodecError, Layout, Unsupported
from harness_codecs.methods.ccsds.ccsds122 import segment
from harness_codecs.methods.ccsds.ccsds122.header import MAX_BYTES, MAX_WIDTH, Header, read_header
from harness_codecs.methods.ccsds.headers import depth_of

MIN_SIDE = 17

Segment = tuple[Header, np.ndarray]  # with its blocks


def segments_of(
    pixels: np.ndarray, layout: Layout, is_integer: bool, size: int, plane_stop: int = 0
) -> Iterator[Segment]:
    if layout.width > MAX_WIDTH:
        raise Unsupported(f"CCSDS 122 takes at most {MAX_WIDTH} columns, not {layout.width}")
    (height, width), bit_depth = _padded_shape(layout), depth_of(pixels, layout)
    for band in pixels:
        padded = np.pad(band, [(0, height - layout.height), (0, width - layout.width)], "edge")
        blocks = block_wavelet.to_blocks(padded, is_integer)
        for start in range(0, len(blocks), size):
            part = blocks[start : start + size]
            dc_depth, ac_depth = segment.depths_of(part)
            header = Header(
                is_first=start == 0,
                is_last=start + size >= len(blocks),
                count=start // size % 256,
                dc_depth=dc_depth,
                ac_depth=ac_depth,
                pad_rows=height - max(layout.height, MIN_SIDE),
                blocks=len(part),
                is_integer=is_integer,
                is_signed=layout.dtype.kind == "i",
                bit_depth=bit_depth,
                width=max(layout.width, MIN_SIDE),
                plane_stop=plane_stop,
            )
            yield header, part


def code_each(segments: Iterable[Segment], bytes_a_block: float = MAX_BYTES) -> bytes:
    """Code each segment on its own, with a byte limit in proportion to its number of blocks."""
    parts, previous = [], None
    for header, blocks in segments:
        limit = min(max(int(bytes_a_block * len(blocks)), len(header.to_bytes())), MAX_BYTES)
        header = replace(header, byte_limit=limit)
        body, _ = segment.write_body(blocks, header, np.full(segment.MARKS, limit))
        parts.append((header.to_bytes(previous) + body)[:limit])
        previous = None if header.is_last else header
    return b"".join(parts)


def code_to_one_depth(segments: Iterable[Segment], size: float) -> bytes:
    """`size` bytes in all, with each segment cut equally far into the same stage and plane."""
    room, coded, marks = np.full(segment.MARKS, round(size)), [], []
    for header, blocks in segments:
        room -= (header_size := len(header.to_bytes()))
        body, sizes = segment.write_body(blocks, header, room)
        room -= sizes
        coded.append((header, body))
        marks.append(header_size + sizes)
    after = int(np.clip(np.count_nonzero(room > 0), 1, segment.MARKS - 1))
    low, high = np.array(marks)[:, after - 1 : after + 1].T
    share = np.clip(room[after - 1] / max(room[after - 1] - room[after], 1), 0, 1)
    limits = low + np.diff(np.rint(np.cumsum(share * (high - low))), prepend=0)
    return b"".join(
        (replace(header, byte_limit=limit).to_bytes() + body)[:limit]
        for (header, body), limit in zip(coded, map(int, limits), strict=True)
    )


def block_count(layout: Layout) -> int:
    return layout.bands * math.prod(_padded_shape(layout)) // 64


def decode(data: bytes, layout: Layout) -> np.ndarray:
    pixels, rest = np.empty(layout.shape, layout.dtype), memoryview(data)
    for band in pixels:
        band[:], rest = _decode_image(rest, layout)
    if rest:
        raise CodecError(f"the stream is damaged: {len(rest)} bytes follow the last segment")
    return pixels


def _decode_image(data: memoryview, layout: Layout) -> tuple[np.ndarray, memoryview]:
    height, width = _padded_shape(layout)
    header, parts, left = None, [], height * width // 64
    while header is None or not header.is_last:
        header, rest = read_header(data, header)
        left -= header.blocks
        _check_fit(header, layout, left)
        if (room := header.byte_limit - (len(data) - len(rest))) < 0:
            raise CodecError("the stream is damaged: a byte limit is less than its header")
        blocks, used = segment.read_body(rest[:room], header)
        parts.append(blocks)
        data = rest[used:]
    image = block_wavelet.from_blocks(np.concatenate(parts), width, bool(header.is_integer))
    limits = replace(layout, bit_depth=header.bit_depth).limits
    return layout.cast(image[: layout.height, : layout.width].clip(*limits)), data


def _check_fit(header: Header, layout: Layout, blocks_left: int) -> None:
    fits = (
        header.width == max(layout.width, MIN_SIDE)
        and header.is_signed == (layout.dtype.kind == "i")
        and (blocks_left == 0 if header.is_last else blocks_left > 0)
        and (not header.is_last or header.pad_rows == -max(layout.height, MIN_SIDE) % 8)
    )
    if not fits:
        raise CodecError("the stream is damaged, or its image has another size or sample type")


def _padded_shape(layout: Layout) -> tuple[int, int]:
    height, width = ((max(side, MIN_SIDE) + 7) // 8 * 8 for side in layout.shape[1:])
    return height, width
