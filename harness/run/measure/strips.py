"""A scene coded as independent strips of lines. A scene coded whole is one strip."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise
from operator import add

import numpy as np

from harness.isolation.child import Decoded, Encoded
from harness.isolation.pair import Pair, RoundTrip
from harness.run.conditions import Conditions
from harness_codecs import Layout
from harness_codecs.core import framing
from harness_codecs.core.fitting import Setting
from harness_datasets import Scene


@dataclass(frozen=True)
class Segment:
    """A stream that decodes by itself: a strip, or on the per-band track one band of a strip."""

    window: tuple[slice, slice]  # bands and lines
    layout: Layout
    stream: bytes


@dataclass(frozen=True)
class CodedScene:
    trip: RoundTrip
    """Of all the strips together."""
    segments: list[Segment]
    strip_sizes: list[int]
    """In bytes, each with the length that frames it."""

    @property
    def framed(self) -> bytes:
        return framing.join([segment.stream for segment in self.segments])


def code_scene(pair: Pair, scene: Scene, setting: Setting, conditions: Conditions) -> CodedScene:
    """Neither process is ever given more than one strip. The strips share the case's time."""
    pixels, layout = scene.pixels, Layout.of(scene.pixels, scene.bit_depth)
    # Only wide samples need the mask, to keep fill out of their range and their error limit.
    valid = scene.valid if layout.dtype.itemsize > 2 or layout.bit_depth is None else None
    deadline = time.monotonic() + pair.encoder.limits.seconds
    trips, sizes, segments = [], [], list[Segment]()
    for rows in strip_lines(layout.height, conditions.strip or layout.height):
        is_framed = rows.stop < layout.height
        part = Layout.of(pixels[:, rows], layout.bit_depth)
        trip = pair.round_trip(
            pixels[:, rows],
            part,
            _less_framing(setting, part) if is_framed else setting,
            conditions.per_band,
            None if valid is None else valid[:, rows],
            deadline,
            is_timed=True,
        )
        trips.append(trip)
        sizes.append(trip.size + (framing.overhead(trip.size) if is_framed else 0))
        segments += _segments(trip.encoded.streams, part, rows)
    return CodedScene(_joined(trips) if trips[1:] else trips[0], segments, sizes)


def strip_lines(height: int, lines: int) -> list[slice]:
    """A sliver's share of the rate would not hold a header, and its error would swamp the scene's.
    So where the last strip would be under half as high, the last two share their lines evenly."""
    edges = [*range(0, height, lines), height]
    if edges[2:] and 2 * (height - edges[-2]) < lines:
        edges[-2] = (edges[-3] + height + 1) // 2
    return [slice(top, bottom) for top, bottom in pairwise(edges)]


def _less_framing(setting: Setting, strip: Layout) -> Setting:
    if setting.target_bps is None:
        return setting
    return setting.after(
        bytes(framing.overhead(int(setting.target_bps * strip.samples / 8))), strip
    )


def _segments(streams: list[bytes], strip: Layout, rows: slice) -> Iterator[Segment]:
    bands = strip.bands // len(streams)
    layout = replace(strip, shape=(bands, strip.height, strip.width))
    for index, stream in enumerate(streams):
        yield Segment((slice(index * bands, (index + 1) * bands), rows), layout, stream)


def _joined(trips: list[RoundTrip]) -> RoundTrip:
    encoded, decoded = [trip.encoded for trip in trips], [trip.decoded for trip in trips]
    bounds = [each.error_bound for each in encoded if each.error_bound is not None]
    return RoundTrip(
        Encoded(
            [stream for each in encoded for stream in each.streams],
            reduce(add, (each.times for each in encoded)),
            max(bounds) if len(bounds) == len(trips) else None,
        ),
        Decoded(
            np.concatenate([each.pixels for each in decoded], axis=1),
            reduce(add, (each.times for each in decoded)),
            decoded[0].returned_dtype,
        ),
        max(trip.encode_mb for trip in trips),
        max(trip.decode_mb for trip in trips),
        trips[-1].loaded_files,
    )
