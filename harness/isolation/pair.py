"""An encoder's process and a decoder's, between which only the stream and the layout pass."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from harness.isolation import child
from harness.isolation.portable import PortableCodec
from harness.isolation.process import CodecFault, CodecProcess, Limits
from harness.isolation.timing import Allowance
from harness.synthetic import terrain
from harness_codecs import Layout, Quality
from harness_codecs.core.fitting import Setting

_WARM_UP_SIDE = 64


@dataclass(frozen=True)
class RoundTrip:
    encoded: child.Encoded
    decoded: child.Decoded
    encode_mb: float
    decode_mb: float
    loaded_files: dict[str, str]

    @property
    def size(self) -> int:
        return sum(map(len, self.encoded.streams))


class Pair:
    def __init__(
        self, codec: PortableCodec, limits: Limits, process: type[CodecProcess] = CodecProcess
    ) -> None:
        self.encoder, self.decoder = process(codec, limits, is_encoder=True), process(codec, limits)
        self._survives_warm_up = True
        self._allowance = Allowance()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.encoder.close()
        self.decoder.close()

    @property
    def is_running(self) -> bool:
        return self.encoder.is_running and self.decoder.is_running

    def start(self) -> None:
        with _during("loading"):
            self.encoder.prepare()
            self.decoder.prepare()

    def warm_up(self, layout: Layout, setting: Setting) -> None:
        """Start, and code a small generated image, so that no case is timed with imports."""
        self.start()
        if self._survives_warm_up:
            small = replace(layout, shape=(min(layout.bands, 4), _WARM_UP_SIDE, _WARM_UP_SIDE))
            with suppress(CodecFault):  # the real case will say what is wrong
                self.round_trip(terrain(small), small, setting)
            self._survives_warm_up = self.is_running
            self.start()

    def refuses(self, layout: Layout, knob: Quality | None) -> bool:
        """Whether the codec calls a generated image unsupported. Any other fault is no refusal."""
        try:
            self.round_trip(
                terrain(layout), layout, Setting(quality=knob.at(0.5) if knob else None)
            )
        except CodecFault as fault:
            return fault.is_unsupported
        return False

    def round_trip(
        self,
        pixels: np.ndarray,
        layout: Layout,
        setting: Setting,
        per_band: bool = False,
        valid: np.ndarray | None = None,
        deadline: float | None = None,
        is_timed: bool = False,
    ) -> RoundTrip:
        """`deadline`, on the monotonic clock, is for a case that takes several round trips.
        One that `is_timed` repeats its calls if they are short."""
        spare = self._allowance.seconds / 2 if is_timed else 0
        end = deadline or time.monotonic() + self.encoder.limits.seconds

        def left() -> float:
            return max(end - time.monotonic(), 1e-3)

        with _during("encoding"):
            first = self.encoder.call(
                child.encode, pixels, layout, setting, per_band, valid, spare, seconds=left()
            )
        with _during("decoding"):
            second = self.decoder.call(
                child.decode, first.value.streams, layout, spare, seconds=left()
            )
        self._allowance.spent += first.value.times.repeating + second.value.times.repeating
        loaded = first.loaded_files | second.loaded_files
        return RoundTrip(first.value, second.value, first.peak_mb, second.peak_mb, loaded)


def broken_bound(bound: float, error: float) -> CodecFault:
    return CodecFault(
        f"the codec promises an error of at most {bound:g}, and made one of {error:g}"
    )


@contextmanager
def _during(stage: str) -> Iterator[None]:
    try:
        yield
    except CodecFault as fault:
        if fault.is_unsupported and stage != "loading":
            raise
        raise CodecFault(f"{stage}: {fault}") from None
