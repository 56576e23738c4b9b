import math
from fractions import Fraction
from importlib.util import find_spec
from typing import Any, Literal

import numpy as np

from harness_codecs.core.contract import About, CodecError
from harness_codecs.methods.standard.programs import NotInstalled
from harness_codecs.methods.standard.samples import require_at_most
from harness_codecs.methods.standard.video import Shape, VideoCodec

Preset = Literal[
    "ultrafast", "superfast", "veryfast", "faster", "fast",
    "medium", "slow", "slower", "veryslow", "placebo",
]  # fmt: skip

_FORMATS = {1: "gray12le", 3: "yuv444p12le"}  # by the number of planes
_SETTINGS = (
    "log-level=none:info=0:vui-timing-info=0:pools=none:frame-threads=1:scenecut=0"
    ":ipratio=1:pbratio=1"  # one step for every frame
    ":allow-non-conformance=1"  # no level allows a long, thin strip its small tree units
)
_LEAST_SIDE = 24
_MARGIN, _MAX_PIXELS = 128, 2**28 - 1  # FFmpeg adds a margin to each side of a frame


class Hevc(VideoCodec):
    """HEVC's range extensions at 12 bits through x265, tuned for PSNR.

    One band is a 4:0:0 intra picture. Three bands are a 4:4:4 picture, after an orthonormal
    colour transform. Other counts are a 4:0:0 video with a frame for each band, so that bands are
    predicted from each other, by weighted prediction; `inter=false` codes each alone. All bands
    have the same quantisation parameter (QP).

    - The bands are centred and stretched by one gain to fill 12 bits, so deeper data lose their
      lowest bits. The gain and the centres are sent with a version and a checksum: 7 bytes for a
      16-bit band. The rest is a bare Annex B stream, whose parameter sets take about 80 bytes.
    - From `--quality` 0 to 100 the step shrinks geometrically, from nearly the image's range to a
      400th of it. x265 has no negative QP, so the highest rate is about 1 bps on many cubes, and
      under 2 bps on scenes with a few very bright samples.
    - A target rate is searched for, to within 1 % or 0.002 bps.
    - `preset` is x265's speed preset, from `ultrafast` to `placebo`.
    - It needs the extra `hevc`, which brings PyAV. The x265 in its wheel is under the GPL.
    """

    about = About("HEVC")
    steps = tuple(16 * 2 ** ((qp - 4) / 6) for qp in range(52))

    def __init__(self, preset: Preset = "veryslow", inter: bool = True) -> None:
        if find_spec("av") is None:
            raise NotInstalled(
                "hevc needs PyAV, whose x265 is under the GPL: "
                "`pip install 'rs-codec-harness[hevc]'`"
            )
        self.preset, self.inter = preset, inter

    def write(self, frames: np.ndarray, quantiser: int, is_draft: bool) -> bytes:
        import av

        count, planes, height, width = frames.shape
        area = math.prod(max(side, _LEAST_SIDE) + _MARGIN for side in (height, width))
        require_at_most(_MAX_PIXELS, "pixels a band, with its margins", area, "FFmpeg")
        padding = [(0, max(_LEAST_SIDE - side, 0)) for side in (height, width)]
        frames = np.pad(frames, [(0, 0), (0, 0), *padding], mode="edge")
        # In a frame of one tree unit's width, x265 predicts from memory that it never wrote.
        unit = max(size for size in (16, 32, 64) if size < min(frames.shape[2:]))
        interval = -1 if self.inter and count > 1 else 1
        encoder = av.VideoCodecContext.create("libx265", "w")
        encoder.height, encoder.width = frames.shape[2:]
        encoder.pix_fmt, encoder.time_base = _FORMATS[planes], Fraction(1)
        encoder.options = {
            "preset": "veryfast" if is_draft else self.preset,
            "tune": "psnr",
            "x265-params": f"{_SETTINGS}:qp={quantiser}:ctu={unit}:keyint={interval}",
        }
        packets = []
        try:
            for frame in frames:
                picture = av.VideoFrame(encoder.width, encoder.height, _FORMATS[planes])
                for plane, samples in zip(picture.planes, frame, strict=True):
                    _samples_of(plane)[:] = samples
                packets += encoder.encode(picture)
            return b"".join(map(bytes, packets + encoder.encode(None)))
        except av.FFmpegError as error:
            raise CodecError(f"x265 failed on frames of {height} x {width}") from error

    def read(self, stream: bytes, shape: Shape) -> np.ndarray:
        import av

        decoder = av.VideoCodecContext.create("hevc", "r")
        decoder.thread_count = 1
        try:
            packets = [*decoder.parse(stream), *decoder.parse(None), None]
            pictures = [picture for packet in packets for picture in decoder.decode(packet)]
        except av.FFmpegError as error:
            raise CodecError(f"the stream is damaged: {error}") from error
        planes = (plane for picture in pictures for plane in picture.planes)
        return np.array([_samples_of(plane)[: shape[2], : shape[3]] for plane in planes])


def _samples_of(plane: Any) -> np.ndarray:
    """A view of a PyAV plane's memory, whose rows are padded."""
    return np.frombuffer(plane, "<u2").reshape(plane.height, -1)[:, : plane.width]
