"""Filters around at most one codec, as one codec: `a+b+c`."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from harness_codecs.core import fitting, framing
from harness_codecs.core.contract import (
    Accepts,
    Codec,
    CodecError,
    Filter,
    Layout,
    Networks,
    Stage,
    files_of,
)
from harness_codecs.core.filtering import Fitted, filter_image
from harness_codecs.core.fitting import Setting
from harness_codecs.core.reversible import Reversible


class Chain(fitting.SelfFitting):
    """Filters before the codec run in the encoder, and the others in the decoder."""

    def __init__(self, stages: Sequence[Codec | Filter]) -> None:
        codecs = [stage for stage in stages if isinstance(stage, Codec)]
        if len(codecs) > 1:
            names = " and ".join(type(codec).__name__ for codec in codecs)
            raise CodecError(f"a chain takes one codec at most, and this one has {names}")
        self.stages, self.has_rate = tuple(stages), bool(codecs)
        self.codec = codecs[0] if codecs else _Uncoded()
        filters = [stage for stage in stages if isinstance(stage, Filter)]
        position = stages.index(self.codec) if codecs else 0
        self.before, self.after = filters[:position], filters[position:]
        self.quality, self.accepts = self.codec.quality, _common([each.accepts for each in stages])
        self._lossless = _lossless_setting(self.before, self.codec)
        if self._lossless:
            self.quality = None

    def encode_any(
        self, pixels: np.ndarray, layout: Layout, setting: Setting, valid: np.ndarray | None
    ) -> bytes:
        self.output_layout(layout)  # raises here if a later stage would refuse the image
        setting = self._lossless or setting
        budget = (setting.target_bps or math.inf) * layout.samples / 8
        headers, pixels = _forward(self.before, _without_fill(pixels, valid), layout, budget=budget)
        setting = setting.after(framing.join([*headers, b""]), layout)
        given = _layouts(self.before, layout, headers)[-1]
        pixels, coded = fitting.as_taken(self.codec, pixels, given)
        if setting.target_bps:  # the same bytes, for as many samples as the codec gets
            setting = Setting(setting.target_bps * (layout.samples / coded.samples))
        # After a logarithm, the samples are not in the file's units, so a limit cannot be either.
        is_rescaled = any(not each.stage.accepts.complex for each in _undone(self.before, layout))
        is_plain = not is_rescaled or isinstance(self.codec, fitting.SelfFitting)
        encode = fitting.encode_image if is_plain else fitting.encode_quantised
        return framing.join([*headers, encode(self.codec, pixels, coded, setting)])

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        *headers, stream = framing.split(data, len(_undone(self.before, layout)) + 1)
        coded = fitting.taken_layout(self.codec, _layouts(self.before, layout, headers)[-1])
        output = fitting.output_layout(self.codec, coded)
        pixels = output.clipped(output.cast(fitting.decode_image(self.codec, stream, coded)))
        pixels = _backward(self.before, headers, pixels, layout)
        is_as_coded = not headers and not fitting.is_quantised(self.codec, coded)
        source = (self.codec, stream) if self.has_rate and is_as_coded and output == coded else None
        decoded = self._decoded_layout(layout)
        return _backward(self.after, *_forward(self.after, pixels, decoded, source), decoded)

    def output_layout(self, layout: Layout) -> Layout:
        decoded = self._decoded_layout(layout)
        return _outermost(self.after, decoded, _layouts(self.after, decoded)[-1])

    def _decoded_layout(self, layout: Layout) -> Layout:
        coded = _layouts(self.before, layout)[-1]
        return _outermost(self.before, layout, fitting.output_layout(self.codec, coded))

    @property
    def device(self) -> Any:
        return self.stages[0].device

    @device.setter
    def device(self, device: Any) -> None:
        for stage in self.stages:
            stage.device = device

    def prepare(self) -> None:
        for stage in self.stages:
            stage.prepare()

    def files(self) -> Sequence[Path]:
        return [file for stage in self.stages for file in files_of(stage)]

    def versions(self) -> Mapping[str, str]:
        return {name: text for stage in self.stages for name, text in stage.versions().items()}

    def training_scenes(self) -> frozenset[str]:
        return frozenset(scene for stage in self.stages for scene in stage.training_scenes())

    def networks(self, height: int, width: int) -> Networks | None:
        before, own, after = (
            [found for stage in stages if (found := stage.networks(height, width))]
            for stages in (self.before, [self.codec], self.after)
        )
        encoder = [each.decode for each in before] + [each.encode for each in own]
        decoder = [each.decode for each in (*own, *after)]
        if not encoder and not decoder:
            return None
        first = (own or before or after)[0]
        return replace(
            first,
            encode=partial(_run_all, encoder),
            decode=partial(_run_all, decoder),
            transform=first.transform if own else None,
            uncounted=", ".join(
                each.uncounted for each in (*before, *own, *after) if each.uncounted
            ),
        )

    def card(self) -> str:
        cards = [stage.card() for stage in self.stages]
        if len(cards) == 1:
            return cards[0]
        summary = " Then: ".join(card.partition("\n")[0] for card in cards)
        numbered = (f"Stage {number}: {card}" for number, card in enumerate(cards, 1))
        return "\n\n".join([summary, *numbered])


def stages_of(method: Stage) -> Sequence[Stage]:
    return method.stages if isinstance(method, Chain) else [method]


class _Uncoded(Codec):
    """Carries the samples as they are to filters that have no codec."""

    accepts = Accepts(max_bit_depth=64, floats=True, complex=True)

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        return pixels.tobytes()

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        return np.frombuffer(data, layout.dtype).reshape(layout.shape).copy()


def _lossless_setting(before: Sequence[Filter], codec: Codec) -> Setting | None:
    """The codec's, if it has one and a stage before it sets the error."""
    is_set = any(isinstance(stage, Reversible) and stage.sets_the_error for stage in before)
    if not (is_set and codec.quality):
        return None
    setting, layout = Setting(quality=codec.quality.best), Layout((1, 1, 1), np.dtype("u1"), 8)
    return setting if fitting.promised_error(codec, layout, setting) == 0 else None


def _layouts(
    filters: Sequence[Filter], layout: Layout, headers: Sequence[bytes] = ()
) -> list[Layout]:
    """What each filter is given, and last what comes out. Bands are sure only with `headers`."""
    layouts, unread = [layout], iter(headers)
    for stage in filters:
        if isinstance(stage, Reversible):
            layouts.append(Fitted(stage, layouts[-1]).coded_layout(next(unread, None)))
        else:
            layouts.append(fitting.output_layout(stage, layouts[-1]))
    return layouts


def _undone(
    filters: Sequence[Filter], layout: Layout, headers: Sequence[bytes] = ()
) -> list[Fitted]:
    pairs = zip(filters, _layouts(filters, layout, headers), strict=False)
    return [Fitted(stage, given) for stage, given in pairs if isinstance(stage, Reversible)]


def _outermost(filters: Sequence[Filter], layout: Layout, otherwise: Layout) -> Layout:
    """The layout after the first reversible stage is undone, or `otherwise` if there is none."""
    outputs = (fitting.output_layout(each.stage, each.given) for each in _undone(filters, layout))
    return next(outputs, otherwise)


def _forward(
    filters: Sequence[Filter],
    pixels: np.ndarray,
    layout: Layout,
    stream: tuple[Codec, bytes] | None = None,
    budget: float = math.inf,
) -> tuple[list[bytes], np.ndarray]:
    """Run the filters. Return the reversible stages' headers, and the samples that come out."""
    headers: list[bytes] = []
    for at, stage in enumerate(filters):
        given = _layouts(filters[:at], layout, headers)[-1]
        if isinstance(stage, Reversible):
            left = budget - len(framing.join([*headers, b""]))
            header, pixels = Fitted(stage, given).forward(pixels, left)
            headers.append(header)
        else:
            is_as_coded = not headers and given == layout
            pixels = filter_image(stage, pixels, given, stream if is_as_coded else None)
    return headers, pixels


def _backward(
    filters: Sequence[Filter], headers: Sequence[bytes], pixels: np.ndarray, layout: Layout
) -> np.ndarray:
    """Undo the reversible stages, the last one first."""
    for header, each in zip(headers[::-1], _undone(filters, layout, headers)[::-1], strict=True):
        pixels = each.inverse(header, pixels)
    return pixels


def _without_fill(pixels: np.ndarray, valid: np.ndarray | None) -> np.ndarray:
    """A filter would spread NaN, so such fill takes the lowest valid value, or 0 if complex."""
    usable = np.isfinite(pixels) if valid is None else valid
    if usable.all():
        return pixels
    is_ordered = pixels.dtype.kind != "c" and usable.any()
    return np.where(usable, pixels, pixels[usable].min() if is_ordered else 0)


def _common(accepts: Sequence[Accepts]) -> Accepts:
    """What every stage takes; the first one decides on floats and complex samples."""
    counts = [each.bands for each in accepts if each.bands]
    return replace(
        accepts[0],
        bands=min(counts, key=lambda bands: 1 in bands, default=None),
        max_bit_depth=min(each.max_bit_depth for each in accepts),
        signed=all(each.signed for each in accepts),
    )


def _run_all(passes: Sequence[Callable[[], object]]) -> None:
    for run in passes:
        run()
