"""A codec, filter or chain under the conformance suite, and the images that it takes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from harness.isolation.pair import Pair, RoundTrip
from harness.isolation.process import CodecFault, CodecProcess
from harness.isolation.reference import Description
from harness.synthetic import speckled, terrain
from harness_codecs import Layout
from harness_codecs.adapters import Setting, output_layout

SIDE = 64
APART = "the decoder has its own process and folders, so put all that it needs in the stream"


@dataclass(frozen=True)
class Subject:
    pair: Pair
    codec: Description

    @property
    def settings(self) -> list[Setting]:
        """From worst to best."""
        if knob := self.codec.quality:
            qualities = dict.fromkeys(knob.at(share) for share in (0, 0.25, 0.5, 0.75, 1))
            return [Setting(quality=quality) for quality in qualities]
        return [Setting()]

    @property
    def middle(self) -> Setting:
        return self.settings[len(self.settings) // 2]

    @cached_property
    def layouts(self) -> list[Layout]:
        """One for each sample type that the codec takes, with its first band count."""
        accepts = self.codec.accepts
        deepest = min(accepts.max_bit_depth, 16)
        kinds: list[tuple[str, int | None]] = [("uint8", min(deepest, 8))]
        kinds += [("uint16", depth) for depth in {min(12, deepest), deepest} if depth > 8]
        kinds += [("int8", min(deepest, 8))] * accepts.signed
        kinds += [("int16", deepest)] * (accepts.signed and deepest > 8)
        kinds += [("float32", None)] * accepts.floats + [("complex64", None)] * accepts.complex
        shape = (accepts.bands or (2,))[0], SIDE, SIDE
        declared = [Layout(shape, np.dtype(dtype), depth) for dtype, depth in kinds]
        if not (accepts.complex or self.codec.has_filters):
            return declared
        # `Accepts` cannot say "complex only", nor what a chain takes. If all is refused, the
        # first check says why.
        return [layout for layout in declared if not self._refuses(layout)] or declared[-1:]

    @property
    def plain(self) -> Layout:
        """The deepest unsigned type, if it takes any."""
        unsigned = [layout for layout in self.layouts if layout.dtype.kind == "u"]
        return max(unsigned, key=lambda layout: layout.bit_depth or 0, default=self.layouts[-1])

    def kept_layouts(self, side: int = SIDE) -> list[Layout]:
        """Those whose samples are meant to come back as they were, and not as amplitude."""
        kept = [layout for layout in self.layouts if not self.gives_amplitude(layout)]
        return [replace(layout, shape=(layout.bands, side, side)) for layout in kept]

    def gives_amplitude(self, layout: Layout) -> bool:
        if layout.dtype.kind != "c":
            return False
        output: Layout = self.pair.encoder.call(output_layout, layout).value
        return output.dtype.kind != "c"

    def image(self, layout: Layout, seed: int = 0) -> np.ndarray:
        return speckled(layout, seed) if self.gives_amplitude(layout) else terrain(layout, seed)

    def run(self, pixels: np.ndarray, layout: Layout, setting: Setting) -> RoundTrip:
        try:
            return self.pair.round_trip(pixels, layout, setting)
        except CodecFault as fault:
            is_decoder = self.codec.has_rate and str(fault).startswith("decoding")
            hint = APART if is_decoder else "fix it, or narrow `accepts`"
            raise CodecFault(f"on {describe(layout)}: {fault}; {hint}") from None

    def fresh(self, threads: int = 1) -> CodecProcess:
        encoder = self.pair.encoder
        return type(encoder)(encoder.codec, encoder.limits, threads)

    def _refuses(self, kind: Layout) -> bool:
        layout = replace(kind, shape=(kind.bands, 16, 16))
        try:
            self.pair.round_trip(terrain(layout), layout, self.middle)
        except CodecFault as fault:
            return fault.is_unsupported
        return False


def describe(layout: Layout) -> str:
    depth = f"{layout.bit_depth}-bit " if layout.bit_depth else ""
    return f"a {' x '.join(map(str, layout.shape))} image of {depth}{layout.dtype}"
