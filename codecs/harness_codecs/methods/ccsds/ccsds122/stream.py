"""A scene as one CCSDS 122 image for each band, and the byte limits that meet a rate."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from harness_codecs.core import bare, block_wavelet
from harness_codecs.core.contract import CodecError, Layout, Unsupported
from harness_codecs.methods.ccsds.ccsds122 import segment
from harness_codecs.methods.ccsds.ccsds122.header import MAX_BYTES, MAX_WIDTH, Header, read_header
from harness_codecs.methods.ccsds.headers import depth_of

MIN_SIDE = 17
_MISFIT = "the stream is damaged, or its image has another size or sample type"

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
    expected = (1, *(max(side, MIN_SIDE) for side in layout.shape[1:])), layout.dtype.kind
    for band in pixels:
        image, stated, rest = _decode_image(rest, math.prod(_padded_shape(layout)))
        if (stated.shape, stated.dtype.kind) != expected:
            raise CodecError(_MISFIT)
        band[:] = layout.cast(image[: layout.height, : layout.width])
    if rest:
        raise CodecError(f"the stream is damaged: {len(rest)} bytes follow the last segment")
    return pixels


def decode_bare(data: bytes) -> tuple[np.ndarray, Layout]:
    """Each image in the stream becomes a band."""
    bands, layouts, rest = list[np.ndarray](), set[Layout](), memoryview(data)
    while rest or not bands:
        image, stated, rest = _decode_image(rest, bare.MAX_SAMPLES)
        layouts.add(stated)
        if len(layouts) > 1:
            raise CodecError("the stream holds images of several sizes or bit depths")
        bands.append(stated.cast(image))
        bare.require_room(len(bands) * image.size)
    return np.stack(bands), replace(stated, shape=(len(bands), stated.height, stated.width))


def _decode_image(data: memoryview, most_samples: int) -> tuple[np.ndarray, Layout, memoryview]:
    """One image, its layout as the headers state it, and the rest of the stream."""
    header, parts, count = None, [], 0
    while header is None or not header.is_last:
        header, rest = read_header(data, header)
        if 64 * (count := count + header.blocks) > most_samples:
            raise CodecError(_MISFIT)
        if (room := header.byte_limit - (len(data) - len(rest))) < 0:
            raise CodecError("the stream is damaged: a byte limit is less than its header")
        blocks, used = segment.read_body(rest[:room], header)
        parts.append(blocks)
        data = rest[used:]
    across = (header.width + 7) // 8
    height = 8 * (count // across) - header.pad_rows
    if count % across or min(height, header.width) < MIN_SIDE:
        raise CodecError("the stream is damaged: its blocks do not make up an image")
    shape = 1, height, header.width
    layout = bare.stated_layout(shape, header.bit_depth, is_signed=bool(header.is_signed))
    image = block_wavelet.from_blocks(np.concatenate(parts), 8 * across, bool(header.is_integer))
    return image[:height, : header.width].clip(*layout.limits), layout, data


def _padded_shape(layout: Layout) -> tuple[int, int]:
    height, width = ((max(side, MIN_SIDE) + 7) // 8 * 8 for side in layout.shape[1:])
    return height, width
