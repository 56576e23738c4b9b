"""The conformance suite: generated images, of only the kinds that a codec, filter or chain takes.

A check returns None to pass or a reason to be skipped, and raises CodecFault with what to fix.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from harness.gate.codec_under_test import APART, CodecUnderTest, describe
from harness.gate.likeness import errors_of, require_likeness, rms, unlikeness
from harness.gate.verdict import Verdict
from harness.isolation import child
from harness.isolation.pair import Pair
from harness.isolation.portable import PortableCodec
from harness.isolation.process import CodecFault, CodecProcess, Limits
from harness.synthetic import terrain, white_noise
from harness_codecs import Layout
from harness_codecs.core.fitting import Setting, promised_error

ODD_SIZES = (1, 1), (1, 37), (37, 1), (2, 3), (33, 17), (67, 131)
_DESPECKLES = "it despeckles, and these images have no speckle"


def shape_and_type_come_back(codec: CodecUnderTest) -> None:
    for layout in _every_kind(codec):
        decoded = codec.at_best(codec.image(layout), layout).decoded
        if (dtype := decoded.returned_dtype) != decoded.pixels.dtype:
            raise CodecFault(f"decode returned {dtype} for {describe(layout)}; use layout.cast")


def images_resemble_their_originals(codec: CodecUnderTest) -> None:
    for layout in _every_kind(codec):
        require_likeness(codec, codec.image(layout), layout)


def odd_and_tiny_images(codec: CodecUnderTest) -> None:
    for kind in dict.fromkeys([codec.layouts[0], codec.plain]):
        usual = unlikeness(codec, pixels := codec.image(kind), codec.at_best(pixels, kind))
        for height, width in ODD_SIZES:
            layout = replace(kind, shape=(kind.bands, height, width))
            trip = codec.at_best(pixels := codec.image(layout), layout)
            if min(height, width) <= 16:  # too few samples to judge, so it need only run
                continue
            # Held against the codec's own error on an ordinary size, so that weakness is no fault.
            if not (error := unlikeness(codec, pixels, trip)) < max(1, 1.5 * usual):
                raise CodecFault(
                    f"{describe(layout)} comes back garbled, with a relative error of {error:.2g} "
                    f"against {usual:.2g} for {describe(kind)}; check padding and cropping"
                )


def constant_images(codec: CodecUnderTest) -> str | None:
    for layout in codec.flat_layouts(side=32):
        low, high = codec.span(layout)
        for value in low, (low + high) // 2, high:
            _keeps_its_mean(codec, np.full(layout.shape, value, layout.dtype), layout)
    return _DESPECKLES if codec.despeckles else None


def narrow_range_images(codec: CodecUnderTest) -> str | None:
    for layout in codec.flat_layouts(side=32):
        low, high = codec.span(layout)
        width = 1e-3 if layout.bit_depth is None else min(3, high - low)
        for span in (low, low + width), (high - width, high):
            _keeps_its_mean(codec, terrain(layout, span=span), layout)
    return _DESPECKLES if codec.despeckles else None


def full_range_images(codec: CodecUnderTest) -> str | None:
    for layout in codec.flat_layouts(side=52):
        low, high = codec.span(layout)
        squares = (np.indices(layout.shape)[1:] // 13).sum(axis=0) % 2
        pixels = layout.cast(np.where(squares, high, low))
        for setting in dict.fromkeys([codec.middle, codec.settings[-1]]):
            error = errors_of(pixels, codec.run(pixels, layout, setting))
            # Blur is honest; a sample in the middle of a square at the far end is an overflow.
            if not error[:, 6::13, 6::13].max() < 0.9 * (high - low):
                raise CodecFault(
                    f"extreme samples of {describe(layout)} wrap around; clip before casting"
                )
    return _DESPECKLES if codec.despeckles else None


def amplitude_at_any_scale(codec: CodecUnderTest) -> str | None:
    """Radar products are calibrated in any unit, and have borders of zeros."""
    if not codec.despeckles:
        return "it does not turn complex samples into amplitude"
    pixels = codec.image(layout := codec.layouts[-1])
    pixels[:, :16] = 0
    for scale in 1e-4, 1e4:
        if not unlikeness(codec, pixels * scale, codec.at_best(pixels * scale, layout)) < 1:
            raise CodecFault(
                f"{describe(layout)} with amplitudes near {scale:g} and a border of zeros comes "
                "back unlike the original; normalise by the image's own amplitude, zeros left out"
            )
    if not np.isfinite(codec.run(0 * pixels, layout, codec.middle).decoded.pixels).all():
        raise CodecFault("an image of zeros comes back with NaN; look for a logarithm or division")
    return None


def streams_repeat(codec: CodecUnderTest) -> None:
    layout, setting = codec.plain, codec.middle
    pixels = codec.image(layout)
    first, again = (codec.run(pixels, layout, setting).encoded for _ in range(2))
    with codec.fresh() as encoder:
        encoder.prepare()
        elsewhere = encoder.call(child.encode, pixels, layout, setting).value
    if not first.streams == again.streams == elsewhere.streams:
        raise CodecFault(
            "one image gave two streams; seed all randomness, and store no time or path"
        )


def rate_and_quality_rise_with_the_knob(codec: CodecUnderTest) -> str | None:
    if len(codec.settings) == 1:
        return "the codec has one operating point"
    pixels = codec.image(layout := codec.plain)
    trips = [codec.run(pixels, layout, setting) for setting in codec.settings]
    sizes, errors = [trip.size for trip in trips], [rms(errors_of(pixels, trip)) for trip in trips]
    remedy = "from worst to best; check Quality(worst=..., best=...) and that encode uses it"
    if sizes[-1] <= sizes[0] or any(b < 0.98 * a - 8 for a, b in pairwise(sizes)):
        raise CodecFault(f"the streams have {sizes} bytes {remedy}")
    if codec.description.has_filters or codec.despeckles:
        return None  # filtering moves away from the input on purpose
    if 0 < errors[-1] >= errors[0] or any(b > 1.05 * a + 0.1 for a, b in pairwise(errors)):
        raise CodecFault(f"the RMS errors are {[round(each, 2) for each in errors]} {remedy}")
    return None


def target_rates_are_met(codec: CodecUnderTest) -> str | None:
    if codec.description.quality is None:
        return "the codec has one operating point"
    pixels = codec.image(layout := codec.plain)
    target = 8 * codec.run(pixels, layout, codec.middle).size / layout.samples
    reached = 8 * codec.run(pixels, layout, Setting(target)).size / layout.samples
    if abs(reached - target) > 0.1 * target + 0.02:
        raise CodecFault(
            f"asked for {target:.3f} bps, it gave {reached:.3f}; encode_at_rate takes bits a "
            "sample, counted over all bands"
        )
    return None


def error_bounds_hold(codec: CodecUnderTest) -> str | None:
    promises = 0
    for layout in codec.layouts:
        for setting in codec.settings:
            if codec.pair.encoder.call(promised_error, layout, setting).value is None:
                continue
            for pixels in codec.image(layout), white_noise(layout):
                trip = codec.run(pixels, layout, setting)
                bound, error = trip.encoded.error_bound, errors_of(pixels, trip).max()
                promises += 1
                if bound is not None and not error <= bound:
                    raise CodecFault(
                        f"error_bound promises {bound:g} at quality {setting.quality}, but "
                        f"{describe(layout)} came back {error:g} off; fix the codec or the promise"
                    )
    return None if promises else "the codec promises none"


def decoding_needs_only_the_stream(codec: CodecUnderTest) -> None:
    """No honest codec beats Shannon's lower bound on white noise, whatever its method."""
    layout = codec.layouts[0]
    source = layout if layout.bit_depth else Layout(layout.shape, np.dtype(np.uint8), 8)
    for seed, setting in enumerate(codec.settings if codec.description.has_rate else ()):
        trip = codec.run(noise := layout.cast(white_noise(source, seed)), layout, setting)
        variance = rms(errors_of(noise, trip)) ** 2 + 1 / 12
        needed = (source.bit_depth or 0) - math.log2(2 * math.pi * math.e * variance) / 2
        if (spent := 8 * trip.size / layout.samples) < needed - 0.1:
            raise CodecFault(
                f"noise came back from {spent:.2f} bps as well as only {needed:.2f} bps allow, so "
                "data reaches the decoder outside the stream; keep no files or shared state"
            )
    # A later image must not disturb an earlier stream, nor must a decoder learn from its past.
    if _change_in_a_fresh_decoder(codec, threads=1) != 0:
        raise CodecFault(f"a stream decoded differently later, in a new process; {APART}")


def another_thread_count_decodes_alike(codec: CodecUnderTest) -> None:
    allowed = 1 if codec.plain.bit_depth else 0.02  # under 1 % of the generated floats' range
    if not (change := _change_in_a_fresh_decoder(codec, threads=2)) <= allowed:
        raise CodecFault(
            f"with 2 threads, samples differ by {change:g} from those of 1; compute whatever "
            "steers the entropy decoder in integers"
        )


CHECKS: tuple[Callable[[CodecUnderTest], str | None], ...] = (
    shape_and_type_come_back,
    images_resemble_their_originals,
    odd_and_tiny_images,
    constant_images,
    narrow_range_images,
    full_range_images,
    amplitude_at_any_scale,
    streams_repeat,
    rate_and_quality_rise_with_the_knob,
    target_rates_are_met,
    error_bounds_hold,
    decoding_needs_only_the_stream,
    another_thread_count_decodes_alike,
)


def run_checks(
    portable: PortableCodec, limits: Limits, process: type[CodecProcess] = CodecProcess
) -> Iterator[Verdict]:
    with Pair(portable, limits, process) as pair:
        codec = CodecUnderTest(pair, pair.encoder.describe())
        cannot_run = False
        for check in CHECKS:
            name = check.__name__.replace("_", " ")
            try:
                if not cannot_run:
                    pair.start()
                skipped = "the codec must run first" if cannot_run else check(codec)
                yield Verdict(name, "skipped", skipped) if skipped else Verdict(name, "passed")
            except CodecFault as fault:
                cannot_run = check is CHECKS[0] and not codec.has_run
                yield Verdict(name, "failed", str(fault))


def _every_kind(codec: CodecUnderTest) -> Iterator[Layout]:
    """Each sample type with each band count."""
    for kind in codec.layouts:
        for bands in codec.description.accepts.bands or (1, 3, 5):
            is_large = bands == 1 and kind in (codec.layouts[0], codec.plain)
            yield replace(kind, shape=(bands, 64, 80) if is_large else (bands, 32, 40))


def _keeps_its_mean(codec: CodecUnderTest, pixels: np.ndarray, layout: Layout) -> None:
    low, high = codec.span(layout)
    trip = codec.at_best(pixels, layout)
    if not (error := rms(errors_of(pixels, trip))) <= (high - low) / 8:
        raise CodecFault(
            f"{describe(layout)} with samples from {pixels.min()} to {pixels.max()} comes back "
            f"{error:.4g} off; look for an overflow, or a division by the range or deviation"
        )


def _change_in_a_fresh_decoder(codec: CodecUnderTest, threads: int) -> float:
    layout = codec.plain
    first, _ = (codec.run(codec.image(layout, seed), layout, codec.middle) for seed in (1, 2))
    with codec.fresh(threads) as decoder:
        try:
            decoder.prepare()
            again = decoder.call(child.decode, first.encoded.streams, layout).value
        except CodecFault as fault:
            raise CodecFault(f"a new decoder with {threads} thread(s) failed: {fault}") from None
    return float(errors_of(again.pixels, first).max())
