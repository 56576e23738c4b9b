import struct
from typing import TYPE_CHECKING

import numpy as np

from harness_codecs.core import framing
from harness_codecs.core.contract import About, Accepts, CodecError, Layout
from harness_codecs.core.reversible import Reversible
from harness_codecs.methods.sar.preparation import (
    MAX_LOG_SCALE,
    merged_amplitude,
    normalised,
    require_complex,
)

if TYPE_CHECKING:
    from harness_codecs.methods.sar.scatterers import Scatterers

_VERSION = 1
_MOST_OF_BUDGET = 0.5
_CONTRAST_STEP = 10**0.1


class ScattererList(Reversible):
    """Sends a SAR image's strong scatterers as `adam` does: `scatterers+merlin+jpeg2000`.

    Samples that are 10 dB over their local background are listed in the stream, to half a decibel.
    The stages after it see fill in their place, and they are put back at the end. The list's bytes
    are counted. Where it would take over half of a target rate, the faintest stay in the image.
    """

    about = About("Scatterers", "on board", "This project's manual")
    accepts = Accepts(floats=True, complex=True)

    def output_layout(self, layout: Layout) -> Layout:
        return Layout(layout.shape, np.dtype(np.float32), None)

    def forward(
        self, pixels: np.ndarray, layout: Layout, budget: float
    ) -> tuple[bytes, np.ndarray]:
        from harness_codecs.methods.sar.scatterers import set_apart

        require_complex("scatterers", pixels.dtype)
        rest, lists, log_scales = pixels.copy(), [], []
        for band in rest:
            samples, log_scale = normalised(band)
            found = set_apart(samples, listed=True)[1]
            found = _within(found, _MOST_OF_BUDGET * budget / len(rest))
            band.flat[found.positions] = 0
            lists.append(found.pack())
            log_scales.append(log_scale)
        return framing.join([*lists, _scales(len(rest)).pack(_VERSION, *log_scales)]), rest

    def inverse(self, side: bytes, values: np.ndarray, layout: Layout) -> np.ndarray:
        from harness_codecs.methods.sar.scatterers import Scatterers

        amplitude, scales = np.abs(values).astype(np.float32), _scales(len(values))
        *lists, packed = framing.split(side, len(values) + 1)
        version, *log_scales = scales.unpack(packed) if len(packed) == scales.size else [0]
        if version != _VERSION or not all(each < MAX_LOG_SCALE for each in log_scales):
            raise CodecError("the stream's list of scatterers is damaged, or of a later version")
        for band, listed, log_scale in zip(amplitude, lists, log_scales, strict=True):
            found = Scatterers.unpack(listed, band.size)
            band.flat[found.positions] = merged_amplitude(found.logs[None], log_scale)
        return np.asarray(amplitude)


def _within(found: "Scatterers", size: float) -> "Scatterers":
    """As many of the strongest as `size` bytes hold."""
    while len(found.pack()) > size:
        found = found.above(_CONTRAST_STEP * found.contrasts.min())
    return found


def _scales(bands: int) -> struct.Struct:
    """The version, and the log of each band's typical amplitude."""
    return struct.Struct(f"<B{bands}f")
