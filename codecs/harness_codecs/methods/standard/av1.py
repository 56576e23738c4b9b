import re
import shutil
import subprocess
from collections.abc import Mapping

import numpy as np

from harness_codecs.core.contract import About, CodecError
from harness_codecs.methods.standard.programs import NotInstalled, convert
from harness_codecs.methods.standard.samples import require_at_most
from harness_codecs.methods.standard.video import GREY, Shape, VideoCodec

MAX_SIDE, MAX_PIXELS = 2**16, 2**30
# The standard's 12-bit AC quantisers, in eighths of a code, at aomenc's levels 1 to 63.
_QUANTISERS = (
    35, 75, 126, 183, 247, 314, 384, 456, 530, 604, 679, 753, 828, 902, 976, 1049, 1121, 1193,
    1264, 1335, 1405, 1474, 1543, 1627, 1758, 1889, 2020, 2150, 2281, 2411, 2605, 2798, 2992,
    3185, 3426, 3684, 3941, 4230, 4550, 4871, 5256, 5641, 6073, 6522, 7034, 7579, 8155, 8795,
    9484, 10220, 11020, 11885, 12813, 13821, 14925, 16110, 17390, 18766, 20270, 21902, 23662,
    26047, 29247,
)  # fmt: skip
_ENCODE = (
    "aomenc --quiet --disable-warning-prompt --obu --threads=1 --end-usage=q"
    " --bit-depth=12 --input-bit-depth=12 --tune=psnr"
)
_INTRA = "--allintra --passes=1"
# Filtering along the frames suits noisy film, but here it blurs spectra.
_INTER = "--good --passes=2 --disable-kf --arnr-maxframes=0 --enable-keyframe-filtering=0"
_DECODE = "aomdec --rawvideo --threads=1 --output=frames.yuv stream.obu"
_SLOWEST, _FASTEST = 0, 6


class Av1(VideoCodec):
    """AV1 at 12 bits through libaom's `aomenc`, tuned for PSNR.

    One band is a monochrome still picture. Three bands are a 4:4:4 picture, after an orthonormal
    colour transform. Other counts are a monochrome video with a frame for each band, so that bands
    are predicted from each other; `inter=false` codes each alone. All bands have the same
    quantiser step.

    - The bands are centred and stretched by one gain to fill 12 bits, so deeper data lose their
      lowest bits. The gain and the centres are sent with a version and a checksum: 7 bytes for a
      16-bit band. The rest is a bare AV1 bitstream (OBUs), with no AVIF container.
    - From `--quality` 0 to 100 the step shrinks geometrically, from nearly the image's range to
      about a thousandth of it. Rates that need a finer step are out of reach.
    - A target rate is searched for, to within 1 % or 0.002 bps.
    - `speed` is libaom's `cpu-used`, from 0, the slowest, to 6. The in-loop filters, CDEF and
      loop restoration, are on.
    - It needs the programs `aomenc` and `aomdec`. The measured times include starting them, and
      the measured memory leaves them out.
    """

    about = About("AV1")
    steps = tuple(quantiser / 8 for quantiser in _QUANTISERS)

    def __init__(self, speed: int = 3, inter: bool = True) -> None:
        if not _SLOWEST <= speed <= _FASTEST:
            raise CodecError(f"av1's speed lies between {_SLOWEST} and {_FASTEST}, not {speed}")
        if not (shutil.which("aomenc") and shutil.which("aomdec")):
            raise NotInstalled(
                "av1 needs the programs aomenc and aomdec on PATH: "
                "`apt install aom-tools`, `brew install aom` or `conda install aom`"
            )
        self.speed, self.inter = speed, inter

    def versions(self) -> Mapping[str, str]:
        usage = subprocess.run(["aomenc", "--help"], capture_output=True, text=True).stdout
        found = re.search(r"AV1 Encoder v?(\S+)", usage)
        return {"aomenc": found[1] if found else "unknown"}

    def write(self, frames: np.ndarray, quantiser: int, is_draft: bool) -> bytes:
        count, planes, height, width = frames.shape
        require_at_most(MAX_SIDE, "pixels a side", max(height, width), "AV1")
        require_at_most(MAX_PIXELS, "pixels a band", height * width, "libaom")
        level, is_inter = quantiser + 1, self.inter and count > 1
        options = [
            _INTER if is_inter else _INTRA,
            "--i444" if planes == 3 else "--monochrome",
            f"--width={width} --height={height} --limit={count}",
            f"--cq-level={level} --min-q={level} --max-q={level}",
            f"--cpu-used={_FASTEST if is_draft else self.speed}",
            "" if is_draft else "--enable-cdef=1 --enable-restoration=1",
        ]
        # aomenc reads 4:2:0 chroma even for a monochrome stream.
        chroma = np.full(2 * -(-height // 2) * -(-width // 2) if planes == 1 else 0, GREY, "<u2")
        raw = b"".join(frame.tobytes() + chroma.tobytes() for frame in frames)
        command = " ".join([_ENCODE, *options, "--output=stream.obu frames.yuv"]).split()
        return convert(command, raw, "frames.yuv", "stream.obu")

    def read(self, stream: bytes, shape: Shape) -> np.ndarray:
        return np.frombuffer(convert(_DECODE.split(), stream, "stream.obu", "frames.yuv"), "<u2")
