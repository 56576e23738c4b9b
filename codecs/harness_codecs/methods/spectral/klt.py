import numpy as np

from harness_codecs.core.contract import About, Layout
from harness_codecs.core.reversible import Reversible


class Klt(Reversible):
    """Gives any codec a spectral Karhunen-Loève transform: `klt+ccsds122`, `klt+multirate`.

    It fits the compact basis of `spectral` to the image and the target rate, and hands on the
    components that are worth coding as signed 16-bit bands. The basis is counted in the rate.

    - `klt+ccsds122` has the structure of CCSDS 122.1, but does not conform to it. It was written
      without that standard's text, and its transform and side information are its own.
    - All components have one scale, so the codec should share its bits among bands by squared
      error. One that outgrows 16 bits is scaled down, and so is coded more coarsely.
    - Three components get a blank fourth, since many codecs would mix three as colours.
    - Without a target rate the components keep the samples' scale. They are rounded, so the chain
      is never lossless and promises no error limit.
    - It holds the whole image, and codes fill like any other sample. Its operations, up to one
      MACC per band for each sample and as much again for the covariance, are not counted.
    """

    about = About("KLT")

    def prepare(self) -> None:
        ramp = np.arange(128, dtype=np.uint8).reshape(2, 8, 8)
        self.apply(ramp, Layout.of(ramp))

    def coded_layout(self, layout: Layout, side: bytes | None) -> Layout:
        bands = layout.bands
        if side is not None:
            from harness_codecs.methods.spectral.klt_transform import bands_in

            bands = bands_in(side, layout)
        return Layout((bands, layout.height, layout.width), np.dtype(np.int16), 16)

    def forward(
        self, pixels: np.ndarray, layout: Layout, budget: float
    ) -> tuple[bytes, np.ndarray]:
        from harness_codecs.methods.spectral.klt_transform import analyse

        return analyse(pixels, budget)

    def inverse(self, side: bytes, values: np.ndarray, layout: Layout) -> np.ndarray:
        from harness_codecs.methods.spectral.klt_transform import Transform

        return Transform.unpack(side, layout).synthesise(values, layout)
