from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from harness_codecs.core.contract import About, Accepts, Layout
from harness_codecs.core.fitting import Setting, decode_image, encode_image
from harness_codecs.core.registry import load_codec
from harness_codecs.learned.codec import STAMP_SIZE, CodecWithCoders
from harness_codecs.learned.recipe import Recipe, Start
from harness_codecs.learned.weights import Weights, shipped

if TYPE_CHECKING:
    from harness_codecs.methods.cameras.cnn_jpeg.resampler import Resampler

Inner = Literal["jpeg", "jpeg2000", "jpegxl", "webp"]

SHIPPED_WEIGHTS = shipped("cnn-jpeg-v3")


class CnnJpeg(CodecWithCoders["Resampler"]):
    """JPEG at half the size, between a small encoder and a restoring network (Goodwill 2020).

    ComCNN, of 40,320 weights, halves an 8-bit image; the inner codec codes the result; RecCNN
    upsamples and restores it. It is for low rates: no setting brings back what halving lost.

    - `inner` is `jpeg`, `jpeg2000`, `jpegxl` or `webp`, and `--quality` goes to that codec. The
      networks are always trained around JPEG.
    - The stream is the inner codec's, then three bytes that name the format and the weights.
      With JPEG, any viewer shows it as a half-size preview.
    - The shipped RecCNN has 8 layers of 32 channels, where the thesis has 20 of 64.
    - The colour networks also serve grey images, as three equal bands.
    - The two networks are trained in turns, as in the thesis. Training differs in the optimiser
      (SOAP, with a decaying learning rate), in JPEG qualities from 20 to 85, and in batch
      statistics that are fixed after the first turn. Half of the patches are recoloured at random.
      In the loss, each patch counts by the logarithm of its error plus an estimate of its size.
    - Its figures on `iss` and `kodak` are not blind: see "Test-set exposure" in docs/claims.md.
    """

    about = About("CNN-JPEG", "on board", "Goodwill 2020, thesis, University of Pittsburgh")
    method = "cnn-jpeg"
    accepts = Accepts(bands=(1, 3), max_bit_depth=8, signed=False)

    def __init__(self, inner: Inner = "jpeg", weights: Path = SHIPPED_WEIGHTS) -> None:
        super().__init__(weights)
        self.inner = load_codec(inner)
        self.quality = self.inner.quality

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        return self._code(self.coder.shrink(pixels), Setting(quality=quality))

    def encode_at_rate(self, pixels: np.ndarray, layout: Layout, bps: float) -> bytes:
        compact = self.coder.shrink(pixels)
        return self._code(compact, Setting((bps * layout.samples - 8 * STAMP_SIZE) / compact.size))

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        resampler = self.coder_named(data[-STAMP_SIZE:])
        inner = resampler.compact_layout(layout)
        compact = inner.cast(decode_image(self.inner, data[:-STAMP_SIZE], inner))
        return resampler.restore(compact, layout)

    def prepare(self) -> None:
        super().prepare()
        self.inner.prepare()

    def load_coder(self, weights: Weights) -> "Resampler":
        from harness_codecs.methods.cameras.cnn_jpeg.resampler import Resampler

        return Resampler(weights, self.device)

    @classmethod
    def recipe(cls, start: Start) -> Recipe[Any]:
        from harness_codecs.methods.cameras.cnn_jpeg.network import Network
        from harness_codecs.methods.cameras.cnn_jpeg.recipe import CnnJpegRecipe

        return CnnJpegRecipe(start.network(Network), is_fine_tuning=start.weights is not None)

    def _code(self, compact: np.ndarray, setting: Setting) -> bytes:
        return encode_image(self.inner, compact, Layout.of(compact), setting) + self.stamp
