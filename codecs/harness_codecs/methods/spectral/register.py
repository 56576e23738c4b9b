import math

import numpy as np

from harness_codecs.core import envelope
from harness_codecs.core.contract import About, CodecError, Layout
from harness_codecs.core.reversible import Reversible

STREAM_VERSION = 1


class Register(Reversible):
    """Aligns the bands before the codec, and shifts them back after it: `register+klt-jpeg2000`.

    A sensor's bands often lie a pixel or two apart until the ground segment resamples them, and a
    spectral transform then gains little. This stage finds one shift for each band, of up to 7
    pixels and to a sixteenth of a pixel, and applies it as a phase ramp in the Fourier transform.
    It follows no standard.

    - It leaves the image as it is, for one byte, unless a KLT should save 2 % of the bits at the
      target rate, or at 0.5 bps if there is none. It does not know which codec follows, and one
      that codes the bands apart gains nothing.
    - It takes 2 to 16 bands of at least 32 pixels a side, and leaves other images as they are.
    - Shifted samples are rounded, so the chain is never lossless and promises no error limit.
    - It does not follow a shift that varies across the image, such as the parallax of clouds.
    """

    about = About("Registration")

    def prepare(self) -> None:
        import harness_codecs.methods.spectral.registration  # noqa: F401

    def forward(
        self, pixels: np.ndarray, layout: Layout, budget: float
    ) -> tuple[bytes, np.ndarray]:
        from harness_codecs.methods.spectral.registration import USUAL_BPS, Registration

        bps = 8 * max(budget, 1) / layout.samples if budget < math.inf else USUAL_BPS
        if not (found := Registration.of(pixels, bps, layout)):
            return b"", pixels
        offsets = found.offsets.astype(np.int8).tobytes()
        return envelope.wrap(offsets, version=STREAM_VERSION), found.aligned

    def inverse(self, side: bytes, values: np.ndarray, layout: Layout) -> np.ndarray:
        from harness_codecs.methods.spectral.registration import shifted

        if not side:
            return values
        offsets = np.frombuffer(envelope.unwrap(side, version=STREAM_VERSION), np.int8)
        if len(offsets) != 2 * layout.bands:
            raise CodecError("the stream is of an image with another number of bands")
        return shifted(values, -offsets.reshape(-1, 2).astype(int))
