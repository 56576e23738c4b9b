"""Fit a filter to images that it does not take as they are, as `fitting` does for a codec."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import numpy as np

from harness_codecs.core import fitting, framing
from harness_codecs.core.contract import Codec, CodecError, Filter, Layout, Unsupported
from harness_codecs.core.reversible import Reversible

Run = Callable[[np.ndarray, Layout], np.ndarray]


def filter_image(
    stage: Filter, pixels: np.ndarray, layout: Layout, stream: tuple[Codec, bytes] | None = None
) -> np.ndarray:
    """Samples of `fitting.output_layout`. `stream` is what a codec decoded this layout from."""
    pixels, layout = fitting.as_taken(stage, pixels, layout)
    if fitting.is_quantised(stage, layout):
        header, codes = fitting.quantise(pixels, None)
        return fitting.dequantise(header, filter_image(stage, codes, Layout.of(codes)), layout)
    parts = list(pixels[:, None]) if fitting.goes_band_by_band(stage, layout) else [pixels]
    each = layout if len(parts) == 1 else fitting.one_band(layout)
    runs = _runs(stage, layout, stream, len(parts))
    output = fitting.output_layout(stage, layout)
    filtered = [_checked(run, part, each) for run, part in zip(runs, parts, strict=True)]
    return output.clipped(output.cast(np.concatenate(filtered)))


@dataclass(frozen=True)
class Fitted:
    """A reversible stage for images of the `given` layout.

    Its header in the stream is its side information, after the range of any quantised samples.
    """

    stage: Reversible
    given: Layout

    def forward(self, pixels: np.ndarray, budget: float) -> tuple[bytes, np.ndarray]:
        span, (pixels, _) = b"", fitting.as_taken(self.stage, pixels, self.given)
        if self._is_quantised:
            span, pixels = fitting.quantise(pixels, None)
        with _left_unchanged(pixels) as pixels:
            side, values = self.stage.forward(pixels, self._layout, budget - len(span))
        coded = self.coded_layout(header := span + fitting.checked_stream(side, "forward"))
        return header, coded.clipped(coded.cast(fitting.checked_image(values, coded, "forward")))

    def inverse(self, header: bytes, values: np.ndarray) -> np.ndarray:
        layout, output = self._layout, fitting.output_layout(self.stage, self.given)
        pixels = self.stage.inverse(self._side(header), values, layout)
        pixels = fitting.checked_image(pixels, layout, "inverse")
        if self._is_quantised:
            pixels = fitting.dequantise(header, layout.cast(pixels), output)
        return output.clipped(output.cast(pixels))

    def coded_layout(self, header: bytes | None) -> Layout:
        return self.stage.coded_layout(self._layout, None if header is None else self._side(header))

    @property
    def _is_quantised(self) -> bool:
        return fitting.is_quantised(self.stage, fitting.taken_layout(self.stage, self.given))

    @property
    def _layout(self) -> Layout:
        """What the stage itself is given."""
        layout = fitting.taken_layout(self.stage, self.given)
        layout = fitting.quantised(layout) if self._is_quantised else layout
        if fitting.goes_band_by_band(self.stage, layout):
            raise Unsupported(f"{type(self.stage).__name__} does not take {layout.bands} bands")
        return layout

    def _side(self, header: bytes) -> bytes:
        return fitting.after_range(header) if self._is_quantised else header


def _runs(
    stage: Filter, layout: Layout, stream: tuple[Codec, bytes] | None, count: int
) -> Sequence[Run]:
    """`restore` wherever there is a stream of just the samples that the filter gets."""
    if stream is not None:
        codec, data = stream
        if count == 1:
            return [partial(_restore, stage, fitting.fit_bands(codec, layout), data)]
        if fitting.goes_band_by_band(codec, layout):
            return [partial(_restore, stage, codec, part) for part in framing.split(data, count)]
    return [stage.apply] * count


def _restore(
    stage: Filter, codec: Codec, data: bytes, pixels: np.ndarray, layout: Layout
) -> np.ndarray:
    return stage.restore(pixels, layout, codec, data)


def _checked(run: Run, pixels: np.ndarray, layout: Layout) -> np.ndarray:
    with _left_unchanged(pixels) as pixels:
        image = fitting.checked_image(run(pixels, layout), layout, "the filter")
    if not np.isfinite(image).all():
        raise CodecError("the filter returned NaN or infinity")
    return image


@contextmanager
def _left_unchanged(pixels: np.ndarray) -> Iterator[np.ndarray]:
    pixels = np.require(pixels, requirements=["C", "W"])
    checksum = zlib.crc32(pixels.data)
    yield pixels
    if zlib.crc32(pixels.data) != checksum:
        raise CodecError("the filter changed its input; work on a copy")
