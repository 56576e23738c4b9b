import math
import struct
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from harness_codecs.core.contract import About, Codec, Layout, Quality
from harness_codecs.methods.standard.codestream import (
    COMMENT_OVERHEAD,
    MAX_COMPONENTS,
    without_comments,
)
from harness_codecs.methods.standard.openjpeg import load_glymur
from harness_codecs.methods.standard.samples import interleaved, planar, require_at_most

MAX_RESOLUTIONS = 6
_SHIFT = struct.Struct("<h")


class Jpeg2000(Codec):
    """JPEG 2000 Part 1 through OpenJPEG: the default anchor.

    A raw codestream with the 9/7 wavelet and up to six resolutions. All bands are components
    of one stream, so the rate control shares the bits among them. Three-band images get the
    colour transform; there is no other spectral transform.

    - `--quality` is the rate in bits per sample. OpenJPEG's own rate control meets it, and can
      fall a few per cent short on a small image.
    - The headers take about 96 bytes, which matters for small images coded band by band. The
      comment that OpenJPEG writes in the header is left out.
    - Signed samples are shifted by their minimum, which is sent in two bytes.
    """

    about = About("JPEG 2000", "on board", "Its use on Hera: doi:10.3390/rs17050899")
    quality = Quality(worst=0.01, best=8)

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
        with _scratch_file() as file:
            load_glymur().Jp2k(
                file,
                data=interleaved(pixels),
                cratios=[max(8 * pixels.itemsize / bps, 1)],
                irreversible=True,
                mct=layout.bands == 3,
                numres=min(MAX_RESOLUTIONS, int(math.log2(min(layout.height, layout.width))) + 1),
            )
            return header + without_comments(file.read_bytes())

    def encode_at_rate(self, pixels: np.ndarray, layout: Layout, bps: float) -> bytes:
        return self.encode(pixels, layout, bps)

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        is_signed = layout.dtype.kind == "i"
        with _scratch_file() as file:
            file.write_bytes(data[_SHIFT.size :] if is_signed else data)
            pixels = planar(load_glymur().Jp2k(file)[:], layout)
        if is_signed:
            pixels = pixels + np.float32(_SHIFT.unpack_from(data)[0])
        return layout.clipped(layout.cast(pixels))


@contextmanager
def _scratch_file() -> Iterator[Path]:
    """glymur reads and writes only files, and warns of rates too low for the headers."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        yield Path(folder, "image.j2k")
