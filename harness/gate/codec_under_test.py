"""A codec, filter or chain under the conformance suite, and the images that it takes."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from harness.isolation.description import Description
from harness.isolation.pair import Pair, RoundTrip
from harness.isolation.process import CodecFault, CodecProcess
from harness.synthetic import sample_range, speckled, terrain
from harness_codecs import Layout
from harness_codecs.core.fitting import Setting, output_layout

SIDE = 64
APART = "the decoder has its own process and folders, so put all that it needs in the stream"


@dataclass
class CodecUnderTest:
    pair: Pair
    description: Description
    has_run: bool = False
    _best: dict[tuple[Layout, bytes], RoundTrip] = field(default_factory=dict)

    @property
    def settings(self) -> list[Setting]:
        """The settings to try, from worst to best."""
        if knob := self.description.quality:
            qualities = dict.fromkeys(knob.at(share) for share in (0, 0.25, 0.5, 0.75, 1))
            return [Setting(quality=quality) for quality in qualities]
        return [Setting()]

    @property
    def middle(self) -> Setting:
        return self.settings[len(self.settings) // 2]

    @cached_property
    def layouts(self) -> list[Layout]:
        """One for each sample type that the codec takes, with its first band count."""
        accepts = self.description.accepts
        deepest = min(accepts.max_bit_depth, 16)
        kinds: list[tuple[str, int | None]] = [("uint8", min(deepest, 8))]
        kinds += [("uint16", depth) for depth in {min(12, deepest), deepest} if depth > 8]
        optional = (
            ("int8", min(deepest, 8), accepts.signed),
            ("int16", deepest, accepts.signed and deepest > 8),
            ("float32", None, accepts.floats),
            ("complex64", None, accepts.complex),
        )
        kinds += [(dtype, depth) for dtype, depth, is_taken in optional if is_taken]
        shape = (accepts.bands or (2,))[0], SIDE, SIDE
        declared = [Layout(shape, np.dtype(dtype), depth) for dtype, depth in kinds]
        if not (accepts.complex or self.description.has_filters):
            return declared
        # `Accepts` cannot say "complex only", nor what a chain takes. If all is refused, the
        # first check says why.
        return [layout for layout in declared if not self._refuses(layout)] or declared[-1:]

    @property
    def plain(self) -> Layout:
        """The deepest unsigned type, if it takes any."""
        unsigned = [layout for layout in self.layouts if layout.dtype.kind == "u"]
        return max(unsigned, key=lambda layout: layout.bit_depth or 0, default=self.layouts[-1])

    @cached_property
    def despeckles(self) -> bool:
        """Whether it turns complex samples into amplitude, and so reads real ones as amplitude."""
        if (layout := self.layouts[-1]).dtype.kind != "c":
            return False
        output: Layout = self.pair.encoder.call(output_layout, layout).value
        return output.dtype.kind != "c"

    def flat_layouts(self, side: int) -> list[Layout]:
        """For images with no speckle, whose values a despeckler is not bound to keep."""
        layouts = () if self.despeckles else self.layouts
        return [replace(layout, shape=(layout.bands, side, side)) for layout in layouts]

    def image(self, layout: Layout, seed: int = 0) -> np.ndarray:
        if not self.despeckles:
            return terrain(layout, seed, self.span(layout))
        samples = speckled(Layout(layout.shape, np.dtype(np.complex64), None), seed)
        if layout.dtype.kind == "c":
            return samples
        return layout.cast(np.abs(samples) / np.abs(samples).max() * self.span(layout)[1])

    def span(self, layout: Layout) -> tuple[float, float]:
        """A denoiser's model is in sample units, so its floats must rise well above any noise."""
        is_filtered = self.description.has_filters and layout.bit_depth is None
        return (0, 4000) if is_filtered else sample_range(layout)

    def at_best(self, pixels: np.ndarray, layout: Layout) -> RoundTrip:
        """Several checks look at the same image, which is coded only once."""
        if (key := (layout, pixels.tobytes())) not in self._best:
            self._best[key] = self.run(pixels, layout, self.settings[-1])
        return self._best[key]

    def run(self, pixels: np.ndarray, layout: Layout, setting: Setting) -> RoundTrip:
        try:
            trip = self.pair.round_trip(pixels, layout, setting)
        except CodecFault as fault:
            is_decoder = self.description.has_rate and str(fault).startswith("decoding")
            hint = APART if is_decoder else "fix it, or narrow `accepts`"
            raise CodecFault(f"on {describe(layout)}: {fault}; {hint}") from None
        self.has_run = True
        return trip

    def fresh(self, threads: int = 1) -> CodecProcess:
        encoder = self.pair.encoder
        return type(encoder)(encoder.codec, encoder.limits, threads)

    def _refuses(self, kind: Layout) -> bool:
        return self.pair.refuses(
            replace(kind, shape=(kind.bands, 16, 16)), self.description.quality
        )


def describe(layout: Layout) -> str:
    depth = f"{layout.bit_depth}-bit " if layout.bit_depth else ""
    return f"a {' x '.join(map(str, layout.shape))} image of {depth}{layout.dtype}"
