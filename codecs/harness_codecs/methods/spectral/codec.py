from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from harness_codecs.core import envelope
from harness_codecs.core.contract import About, CodecError, Layout, Networks, Quality
from harness_codecs.learned.codec import STAMP_SIZE, CodecWithCoders
from harness_codecs.learned.recipe import Recipe, Start
from harness_codecs.learned.weights import Weights, shipped

if TYPE_CHECKING:
    from harness_codecs.methods.spectral.coder import Encoder
    from harness_codecs.methods.spectral.model import Model

SHIPPED_WEIGHTS = shipped("spectral-v3")
_MOST_PATCHES = {"context": 2000, "restorer": 10_000}  # which take about 6 and 4 GB


class Spectral(CodecWithCoders["Model"]):
    """This project's own lossy codec: a KLT, trellis quantisation and a learned context model.

    A Karhunen-Loève transform (KLT) across the bands is fitted to each image, and its basis is sent
    at a precision that suits the rate. Each component is coded coarse to fine, as 9/7 wavelet
    coefficients or as pixels. A small network predicts every value, and the size of its error, from
    its neighbours and the earlier components. That network runs in integers and without torch, so
    streams decode on any machine. In the decoder, a second network removes some of the coding error
    from the three strongest components.

    - It is meant for use on the ground, since it holds up to 16 million samples at a time.
    - From `--quality` 0 to 100 the quantiser's step shrinks geometrically, from an eighth of the
      samples' range to an eighth of a count.
    - `restore=false` leaves out the second network, which makes decoding faster. `weights` names a
      file from `harness train`.
    - Solid areas of the least or greatest value are treated as fill, and sent as a mask. Pixels
      that repeat a neighbour, as in cubes resampled by nearest neighbour, are coded once, unless
      `repeats=false`. `klt-jpeg2000` does neither, which explains part of this codec's lead.
    - Bands that lie a quarter of a pixel or more apart are aligned first, as by `register`, where
      that should pay. Some of its figures are not blind: see "Test-set exposure" in docs/claims.md.
    - The reported cost is that of the networks, for one sample of a strong component. Weak
      components are not coded and cost nothing. The count leaves out the KLT (up to one MACC per
      band for each sample, and as much again for the covariance), about 200 integer operations a
      sample for the context and the wavelet, and the encoder's 32-state trellis.
    """

    about = About("Spectral")
    method = "spectral"
    quality = Quality(worst=0, best=100)
    stream_version = 5
    preloads = ()  # torch only trains it

    def __init__(
        self, weights: Path = SHIPPED_WEIGHTS, restore: bool = True, repeats: bool = True
    ) -> None:
        super().__init__(weights)
        self.restore, self.repeats = restore, repeats

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        from harness_codecs.methods.spectral.rates import FINEST_STEP

        octaves = min(layout.bit_depth or 16, 16) * (1 - quality / 100)
        return self._sealed(self._encoder(pixels).at_step(FINEST_STEP * 2**octaves))

    def encode_at_rate(self, pixels: np.ndarray, layout: Layout, bps: float) -> bytes:
        return self._encoder(pixels).at_rate(bps, self._sealed)

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        from harness_codecs.methods.spectral.coder import decode

        body = envelope.unwrap(data, version=self.stream_version)[STAMP_SIZE - 1 :]
        return decode(self.coder_named(data[:STAMP_SIZE]), body, layout, version=data[0])

    def prepare(self) -> None:
        ramp = np.arange(64, dtype=np.uint8).reshape(1, 8, 8)
        for quality in 30, 100:  # one for each transform
            self.decode(self.encode(ramp, Layout.of(ramp), quality), Layout.of(ramp))

    def networks(self, height: int, width: int) -> Networks:
        import torch

        from harness_codecs.methods.spectral.context import FEATURES
        from harness_codecs.methods.spectral.model import NETWORKS
        from harness_codecs.methods.spectral.network import Network
        from harness_codecs.methods.spectral.restoration import INPUTS
        from harness_codecs.methods.spectral.restoration_network import RestorationNetwork

        network, restorer = Network.load(self.weights), RestorationNetwork.load(self.weights)
        cells = torch.zeros(2, INPUTS, -(-height // 2), -(-width // 2))  # and transposed
        is_restored = self.restore and self.coder.restorer is not None
        features = torch.zeros(NETWORKS, -(-height * width // NETWORKS), FEATURES)
        return Networks(
            encode=lambda: network(features),
            decode=lambda: (network(features), is_restored and restorer(cells)),
            uncounted="the spectral transform, the wavelet and the trellis",
        )

    def load_coder(self, weights: Weights) -> "Model":
        from harness_codecs.methods.spectral.model import Model

        return Model.load(weights)

    @classmethod
    def recipe(
        cls, start: Start, *, part: Literal["context", "restorer"] = "context", patches: int = 400
    ) -> Recipe[Any]:
        from harness_codecs.methods.spectral.recipe import SpectralRecipe
        from harness_codecs.methods.spectral.restoration_recipe import RestorationRecipe

        if not 1 <= patches <= (most := _MOST_PATCHES[part]):
            raise CodecError(f"spectral's patches must be from 1 to {most}, not {patches}")
        if part == "context":
            return SpectralRecipe(start, patches)
        if not start.weights:
            raise CodecError("part=restorer learns from a trained codec, so it needs --fine-tune")
        return RestorationRecipe(start.weights, patches)

    def _encoder(self, pixels: np.ndarray) -> "Encoder":
        from harness_codecs.methods.spectral.coder import Encoder
        from harness_codecs.methods.spectral.components import RESTORED

        restored = RESTORED if self.restore else 0
        return Encoder(self.coder, pixels, restored, finds_repeats=self.repeats)

    def _sealed(self, body: bytes) -> bytes:
        """The stamp's first byte is the envelope's version."""
        return envelope.wrap(self.stamp[1:] + body, version=self.stream_version)
