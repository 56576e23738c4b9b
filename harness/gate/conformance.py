"""The conformance suite: generated images, of only the kinds that a codec declares.

A check returns None to pass or a reason to be skipped, and raises CodecFault with what to fix.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from harness.gate.verdict import Verdict
from harness.isolation import child
from harness.isolation.pair import Pair, RoundTrip
from harness.isolation.process import CodecFault, CodecProcess, Limits
from harness.isolation.reference import CodecRef, Description
from harness.synthetic import sample_range, terrain, white_noise
from harness_codecs import Layout
from harness_codecs.adapters import Setting, promised_error

SIDE = 96
ODD_SIZES = (1, 1), (1, 37), (37, 1), (2, 3), (33, 17), (67, 131)
_APART = "the decoder has its own process and folders, so put all that it needs in the stream"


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

    @property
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
        return [Layout(shape, np.dtype(dtype), depth) for dtype, depth in kinds]

    @property
    def plain(self) -> Layout:
        """The deepest unsigned type."""
        unsigned = [layout for layout in self.layouts if layout.dtype.kind == "u"]
        return max(unsigned, key=lambda layout: layout.bit_depth or 0)

    def run(self, pixels: np.ndarray, layout: Layout, setting: Setting) -> RoundTrip:
        try:
            return self.pair.round_trip(pixels, layout, setting)
        except CodecFault as fault:
            hint = _APART if str(fault).startswith("decoding") else "fix it, or narrow `accepts`"
            raise CodecFault(f"on {_name(layout)}: {fault}; {hint}") from None

    def error(self, pixels: np.ndarray, layout: Layout, setting: Setting) -> np.ndarray:
        return _error(pixels, self.run(pixels, layout, setting))

    def fresh(self, threads: int = 1) -> CodecProcess:
        return CodecProcess(self.pair.encoder.codec, self.pair.encoder.limits, threads)


def shape_and_type_come_back(subject: Subject) -> None:
    for kind in subject.layouts:
        for bands in subject.codec.accepts.bands or (1, 3, 5):
            layout = replace(kind, shape=(bands, 64, 80))
            pixels = terrain(layout)
            trip = subject.run(pixels, layout, subject.settings[-1])
            if (dtype := trip.decoded.returned_dtype) != layout.dtype:
                raise CodecFault(f"decode returned {dtype} for {_name(layout)}; use layout.cast")
            if not _rms(_error(pixels, trip)) < pixels.std() / 2:
                raise CodecFault(
                    f"at its best, {_name(layout)} comes back unlike the original; check the "
                    f"axis order (bands, height, width) and the sample type, and note that {_APART}"
                )


def odd_and_tiny_images(subject: Subject) -> None:
    for height, width in ODD_SIZES:
        for kind in subject.layouts[0], subject.plain:
            layout = replace(kind, shape=(kind.bands, height, width))
            pixels = terrain(layout)
            error = subject.error(pixels, layout, subject.settings[-1])
            if min(height, width) > 16 and not _rms(error) < pixels.std() / 2:
                raise CodecFault(f"{_name(layout)} comes back garbled; check padding and cropping")


def constant_images(subject: Subject) -> None:
    for layout in subject.layouts:
        low, high = sample_range(layout)
        for value in low, (low + high) // 2, high:
            _holds_its_level(subject, np.full(layout.shape, value, layout.dtype), layout)


def narrow_range_images(subject: Subject) -> None:
    for layout in subject.layouts:
        low, high = sample_range(layout)
        width = 1e-3 if layout.bit_depth is None else min(3, high - low)
        for span in (low, low + width), (high - width, high):
            _holds_its_level(subject, terrain(layout, span=span), layout)


def full_range_images(subject: Subject) -> None:
    for layout in subject.layouts:
        low, high = sample_range(layout)
        squares = (np.indices(layout.shape)[1:] // 13).sum(axis=0) % 2
        pixels = layout.cast(np.where(squares, high, low))
        for setting in subject.middle, subject.settings[-1]:
            error = subject.error(pixels, layout, setting)
            # Blur is honest; a sample in the middle of a square at the far end is an overflow.
            if not error[:, 6::13, 6::13].max() < 0.9 * (high - low):
                raise CodecFault(
                    f"extreme samples of {_name(layout)} wrap around; clip before casting"
                )


def streams_repeat(subject: Subject) -> None:
    layout, setting = subject.plain, subject.middle
    pixels = terrain(layout)
    first, again = (subject.run(pixels, layout, setting).encoded for _ in range(2))
    with subject.fresh() as encoder:
        encoder.load(child.prepare)
        elsewhere = encoder.call(child.encode, pixels, layout, setting).value
    if not first.streams == again.streams == elsewhere.streams:
        raise CodecFault(
            "one image gave two streams; seed all randomness, and store no time or path"
        )


def rate_and_quality_rise_with_the_knob(subject: Subject) -> str | None:
    if len(subject.settings) == 1:
        return "the codec has one operating point"
    pixels = terrain(layout := subject.plain)
    trips = [subject.run(pixels, layout, setting) for setting in subject.settings]
    sizes, errors = [trip.size for trip in trips], [_rms(_error(pixels, trip)) for trip in trips]
    remedy = "from worst to best; check Quality(worst=..., best=...) and that encode uses it"
    if sizes[-1] <= sizes[0] or any(b < 0.98 * a - 8 for a, b in pairwise(sizes)):
        raise CodecFault(f"the streams have {sizes} bytes {remedy}")
    if 0 < errors[-1] >= errors[0] or any(b > 1.05 * a + 0.1 for a, b in pairwise(errors)):
        raise CodecFault(f"the RMS errors are {[round(each, 2) for each in errors]} {remedy}")
    return None


def target_rates_are_met(subject: Subject) -> str | None:
    if subject.codec.quality is None:
        return "the codec has one operating point"
    pixels = terrain(layout := subject.plain)
    target = 8 * subject.run(pixels, layout, subject.middle).size / layout.samples
    reached = 8 * subject.run(pixels, layout, Setting(target)).size / layout.samples
    if abs(reached - target) > 0.1 * target + 0.02:
        raise CodecFault(
            f"asked for {target:.3f} bps, it gave {reached:.3f}; encode_at_rate takes bits a "
            "sample, counted over all bands"
        )
    return None


def error_bounds_hold(subject: Subject) -> str | None:
    promises = 0
    for layout in subject.layouts:
        for setting in subject.settings:
            if subject.pair.encoder.call(promised_error, layout, setting).value is None:
                continue
            for pixels in terrain(layout), white_noise(layout):
                trip = subject.run(pixels, layout, setting)
                bound, error = trip.encoded.error_bound, _error(pixels, trip).max()
                promises += 1
                if bound is not None and not error <= bound:
                    raise CodecFault(
                        f"error_bound promises {bound:g} at quality {setting.quality}, but "
                        f"{_name(layout)} came back {error:g} off; fix the codec or the promise"
                    )
    return None if promises else "the codec promises none"


def decoding_needs_only_the_stream(subject: Subject) -> None:
    """No honest codec beats Shannon's lower bound on white noise, whatever its way round."""
    layout = subject.layouts[0]
    for seed, setting in enumerate(subject.settings):
        trip = subject.run(noise := white_noise(layout, seed), layout, setting)
        variance = _rms(_error(noise, trip)) ** 2 + 1 / 12
        needed = (layout.bit_depth or 0) - math.log2(2 * math.pi * math.e * variance) / 2
        if (spent := 8 * trip.size / layout.samples) < needed - 0.1:
            raise CodecFault(
                f"noise came back from {spent:.2f} bps as well as only {needed:.2f} bps allow, so "
                "data reaches the decoder outside the stream; keep no files or shared state"
            )
    # A later image must not disturb an earlier stream, nor must a decoder learn from its past.
    if _change_in_a_fresh_decoder(subject, threads=1) != 0:
        raise CodecFault(f"a stream decoded differently later, in a new process; {_APART}")


def another_thread_count_decodes_alike(subject: Subject) -> None:
    if not (change := _change_in_a_fresh_decoder(subject, threads=2)) <= 1:
        raise CodecFault(
            f"with 2 threads, samples differ by {change:g} from those of 1; compute whatever "
            "steers the entropy decoder in integers"
        )


CHECKS: tuple[Callable[[Subject], str | None], ...] = (
    shape_and_type_come_back,
    odd_and_tiny_images,
    constant_images,
    narrow_range_images,
    full_range_images,
    streams_repeat,
    rate_and_quality_rise_with_the_knob,
    target_rates_are_met,
    error_bounds_hold,
    decoding_needs_only_the_stream,
    another_thread_count_decodes_alike,
)


def run_checks(codec: CodecRef, limits: Limits) -> Iterator[Verdict]:
    with Pair(codec, limits) as pair:
        subject = Subject(pair, pair.encoder.describe())
        is_broken = False
        for check in CHECKS:
            name = check.__name__.replace("_", " ")
            try:
                if not is_broken:
                    pair.start()
                skipped = "the first check must pass first" if is_broken else check(subject)
                yield Verdict(name, "skipped", skipped) if skipped else Verdict(name, "passed")
            except CodecFault as fault:
                is_broken = check is CHECKS[0]
                yield Verdict(name, "failed", str(fault))


def _holds_its_level(subject: Subject, pixels: np.ndarray, layout: Layout) -> None:
    low, high = sample_range(layout)
    if not (error := _rms(subject.error(pixels, layout, subject.settings[-1]))) <= (high - low) / 8:
        raise CodecFault(
            f"{_name(layout)} with samples from {pixels.min()} to {pixels.max()} comes back "
            f"{error:.4g} off; look for an overflow, or a division by the range or deviation"
        )


def _change_in_a_fresh_decoder(subject: Subject, threads: int) -> float:
    layout = subject.plain
    first, _ = (subject.run(terrain(layout, seed), layout, subject.middle) for seed in (1, 2))
    with subject.fresh(threads) as decoder:
        try:
            decoder.load(child.prepare)
            again = decoder.call(child.decode, first.encoded.streams, layout).value
        except CodecFault as fault:
            raise CodecFault(f"a new decoder with {threads} thread(s) failed: {fault}") from None
    return float(_error(again.pixels, first).max())


def _error(pixels: np.ndarray, trip: RoundTrip) -> np.ndarray:
    return np.asarray(
        np.abs(pixels.astype(np.result_type(pixels, np.float64)) - trip.decoded.pixels)
    )


def _rms(error: np.ndarray) -> float:
    return math.sqrt(np.mean(error**2))


def _name(layout: Layout) -> str:
    depth = f"{layout.bit_depth}-bit " if layout.bit_depth else ""
    return f"a {' x '.join(map(str, layout.shape))} image of {depth}{layout.dtype}"
