import numpy as np

from harness_codecs.core.contract import About, Accepts, Codec, CodecError, Layout
from harness_codecs.methods.standard.jpeg import Jpeg
from harness_codecs.methods.standard.samples import interleaved

ORB_BORDER = 31  # ORB finds no point this near an edge


class FpdJpeg(Codec):
    """JPEG whose quality follows the number of ORB feature points (Goodwill 2020).

    The quality rises in a straight line from `min_quality`, with no point, to `max_quality`, with
    `max_points`; `threshold` is FAST's. So featureless frames, such as those of the night side,
    take fewer bytes. The stream is a plain JPEG file.

    - It has one operating point, and runs once whatever the target rates.
    - The thesis does not say how a fractional quality is rounded; here it is to the nearest.
    """

    about = About("FPD-JPEG", "on board", "Goodwill 2020, thesis, University of Pittsburgh")
    accepts = Accepts(bands=(1, 3), max_bit_depth=8, signed=False)

    def __init__(
        self,
        threshold: int = 9,
        max_points: int = 10_000,
        min_quality: int = 70,
        max_quality: int = 90,
    ) -> None:
        if not 1 <= min_quality <= max_quality <= 100:
            raise CodecError("fpd-jpeg needs 1 <= min_quality <= max_quality <= 100")
        if not (0 <= threshold <= 255 and 1 <= max_points <= 10**7):
            raise CodecError("fpd-jpeg needs threshold from 0 to 255, max_points from 1 to 10^7")
        self.threshold, self.max_points = threshold, max_points
        self.min_quality, self.max_quality = min_quality, max_quality

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        pixels = pixels.astype(np.uint8, copy=False)
        return Jpeg().encode(pixels, Layout.of(pixels), self.quality_for(pixels))

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        pixels = Jpeg().decode(data, Layout(layout.shape, np.dtype(np.uint8), layout.bit_depth))
        return layout.cast(pixels)

    def quality_for(self, pixels: np.ndarray) -> int:
        share = min(self._count_points(pixels) / self.max_points, 1)
        return round(self.min_quality + share * (self.max_quality - self.min_quality))

    def _count_points(self, pixels: np.ndarray) -> int:
        import cv2

        if min(pixels.shape[1:]) <= 2 * ORB_BORDER:
            return 0
        image = interleaved(pixels)
        grey = image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_RGB2GRAY)
        return len(cv2.ORB.create(self.max_points, fastThreshold=self.threshold).detect(grey))
