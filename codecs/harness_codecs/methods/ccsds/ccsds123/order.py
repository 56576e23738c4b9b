"""The order in which the entropy coders take the samples (section 5.4.2).

A sub-frame is a line of M bands, taken pixel by pixel. Band-sequential order is that of an image
whose bands are each one long line, with M = 1.
"""

from typing import NamedTuple

from harness_codecs.core.compiled import jit


class Order(NamedTuple):
    bands: int
    lines: int
    length: int
    interleave: int  # M

    @classmethod
    def of(cls, shape: tuple[int, int, int], interleave: int) -> "Order":
        bands, height, width = shape
        return (
            cls(bands, height, width, interleave)
            if interleave
            else cls(bands, 1, height * width, 1)
        )


@jit
def sub_frames(order: Order) -> int:
    return order.lines * _in_a_line(order)


@jit
def sub_frame(order: Order, number: int) -> tuple[int, int, int, int]:
    """Where it starts and stops within a band, and then among the bands."""
    line, group = divmod(number, _in_a_line(order))
    start, band = line * order.length, group * order.interleave
    return start, start + order.length, band, min(band + order.interleave, order.bands)


@jit
def _in_a_line(order: Order) -> int:
    return (order.bands + order.interleave - 1) // order.interleave
