import math
import struct
from typing import Literal

import numpy as np

from harness_codecs.core.contract import About, CodecError, Layout, Quality
from harness_codecs.methods.standard.bare_codestream import BareCodestream
from harness_codecs.methods.standard.codestream import (
    COMMENT_OVERHEAD,
    MAX_COMPONENTS,
    without_comments,
)
from harness_codecs.methods.standard.openjpeg import decode_codestream, load_glymur, scratch_file
from harness_codecs.methods.standard.samples import interleaved, planar, require_at_most

MAX_RESOLUTIONS, MAX_LAYERS, LOSSLESS = 6, 100, 16
_RESET, _RESTART, _ERTERM, _SEGMARK = 2, 4, 16, 32  # the bits of the code-block style
_SHIFT = struct.Struct("<h")


class Jpeg2000(BareCodestream):
    """JPEG 2000 Part 1 through OpenJPEG: the default anchor.

    A raw codestream with the 9/7 wavelet and up to six resolutions. All bands are components
    of one stream, so the rate control shares the bits among them. Three-band images get the
    colour transform; there is no other spectral transform.

    - `--quality` is the rate in bits per sample. OpenJPEG's own rate control meets it, and can
      fall a few per cent short on a small image.
    - `wavelet=integer` takes the reversible 5/3 wavelet, with which Sentinel-2 is delivered. Its
      qualities run up to 16, which is lossless.
    - `layers` divides the rate into quality layers of equal size, so that any start of the stream
      is nearly the best image for its length. With one layer, a stream that was cut short decodes
      at the resolutions that it still holds.
    - The switches for error resilience are `sop` and `eph`, which mark the start of each packet
      and the end of its header; `reset` and `restart`, which reset the contexts and end the
      arithmetic coder after each pass; `erterm`, which ends it predictably; and `segmark`, which
      ends each bit plane with a known symbol. OpenJPEG writes them all, but its decoder does not
      use them to conceal an error, so on a link they show their cost and little of their benefit.
    - The headers take about 96 bytes, which matters for small images coded band by band. The
      comment that OpenJPEG writes in the header is left out.
    - Signed samples are shifted by their minimum, which is sent in two bytes.
    """

    about = About("JPEG 2000", "on board", "Its use on Hera: doi:10.3390/rs17050899")
    quality = Quality(worst=0.01, best=8)
    lossless_options = "wavelet=integer"

    def __init__(
        self,
        wavelet: Literal["float", "integer"] = "float",
        layers: int = 1,
        *,
        sop: bool = False,
        eph: bool = False,
        reset: bool = False,
        restart: bool = False,
        erterm: bool = False,
        segmark: bool = False,
    ) -> None:
        if not 1 <= layers <= MAX_LAYERS:
            raise CodecError(f"jpeg2000 takes 1 to {MAX_LAYERS} layers, not {layers}")
        self.is_integer, self.layers, self.sop, self.eph = wavelet == "integer", layers, sop, eph
        self.style = _RESET * reset | _RESTART * restart | _ERTERM * erterm | _SEGMARK * segmark
        if self.is_integer:
            self.quality = Quality(worst=0.01, best=LOSSLESS)

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        require_at_most(MAX_COMPONENTS, "bands", layout.bands, "JPEG 2000")
        header = b""
        if layout.dtype.kind == "i":
            header = _SHIFT.pack(low := pixels.min())
            pixels = (pixels - low).view(f"u{pixels.itemsize}")  # wraps to the true difference
        # OpenJPEG takes its comment out of the budget, and glymur cannot turn it off.
        comment = f"Created by OpenJPEG version {load_glymur().version.openjpeg_version}"
        spare = COMMENT_OVERHEAD + len(comment) - len(header)
        bps = max(quality + 8 * spare / layout.samples, 1e-3)
        ratio = max(8 * pixels.itemsize / bps, 1)  # OpenJPEG takes 1 to mean every bit
        with scratch_file() as file:
            load_glymur().Jp2k(
                file,
                data=interleaved(pixels),
                cratios=[ratio * (self.layers / (layer + 1)) for layer in range(self.layers)],
                irreversible=not self.is_integer,
                sop=self.sop,
                eph=self.eph,
                modesw=self.style,
                mct=layout.bands == 3,
                numres=min(MAX_RESOLUTIONS, int(math.log2(min(layout.height, layout.width))) + 1),
            )
            return header + without_comments(file.read_bytes())

    def encode_at_rate(self, pixels: np.ndarray, layout: Layout, bps: float) -> bytes:
        return self.encode(pixels, layout, bps)

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        is_signed = layout.dtype.kind == "i"
        pixels = planar(decode_codestream(data[_SHIFT.size :] if is_signed else data), layout)
        if is_signed:
            pixels = pixels + np.float32(_SHIFT.unpack_from(data)[0])
        return layout.clipped(layout.cast(pixels))

    def error_bound(self, layout: Layout, quality: float) -> float | None:
        return 0 if self.is_integer and quality >= LOSSLESS else None
