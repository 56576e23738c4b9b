import lzma
import struct

import numpy as np
from scipy.fft import dctn, idctn

from harness_codecs import Codec, Layout, Quality

HEADER = struct.Struct("<fB")  # the quantiser step and the side of a block


class BlockDct(Codec):
    """A DCT over small cubes of bands, rows and columns, then LZMA.

    `--quality` is how many times the quantiser step is halved, starting from the image's range.
    """

    quality = Quality(worst=-2, best=14)

    def __init__(self, block: int = 8) -> None:
        self.block = block

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        step = np.float32(max(np.ptp(pixels.astype(float)), 1) / 2**quality)
        blocks = _blocks(layout, self.block)
        padding = [(0, -size % side) for size, (_, side) in zip(layout.shape, blocks, strict=True)]
        cubes = np.pad(pixels, padding, "edge").reshape(np.ravel(blocks))
        # Frequency first: like values then lie together, which is all that LZMA can use.
        spectrum = dctn(cubes, axes=(1, 3, 5), norm="ortho").transpose(1, 3, 5, 0, 2, 4)
        levels = np.rint(spectrum / step).astype(np.int64).ravel()
        folded = (2 * np.abs(levels) - (levels < 0)).astype("<u8")
        planes = np.trim_zeros(folded.view(np.uint8).reshape(-1, 8).T.ravel(), "b")
        return HEADER.pack(step, self.block) + lzma.compress(planes, lzma.FORMAT_ALONE, preset=1)

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        step, block = HEADER.unpack_from(data)
        counts, sides = zip(*_blocks(layout, block), strict=True)
        size = 8 * np.prod(counts) * np.prod(sides)
        planes = np.frombuffer(lzma.decompress(data[HEADER.size :]).ljust(size, b"\0"), np.uint8)
        folded = planes.reshape(8, -1).T.copy().view("<i8").reshape(sides + counts)
        levels = np.where(folded % 2, -(folded + 1) // 2, folded // 2)
        cubes = idctn(step * levels.transpose(3, 0, 4, 1, 5, 2), axes=(1, 3, 5), norm="ortho")
        padded = cubes.reshape(np.multiply(counts, sides))
        return layout.cast(padded[: layout.bands, : layout.height, : layout.width])


def _blocks(layout: Layout, block: int) -> list[tuple[int, int]]:
    """The number of blocks along each axis, and their side."""
    return [(-(-size // block), min(size, block)) for size in layout.shape]
