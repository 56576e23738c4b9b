"""8-bit grey and colour images as networks see them: batches of three bands from -0.5 to 0.5."""

import numpy as np
import torch
from torch import Tensor

from harness_codecs.core.contract import Layout
from harness_codecs.learned.patches import Corpus, crop, draw_picture, mirror_padded, turned

PEAK = 255
HALVED_SHARE = 0.35  # most photographs were JPEG files; halving hides their blocks and soft colour


def to_tensor(pixels: np.ndarray, multiple: int = 1) -> Tensor:
    """A batch of one image, its last row and column repeated up to a `multiple` of pixels."""
    padding = [(0, 0), *((0, -size % multiple) for size in pixels.shape[1:])]
    x = torch.from_numpy(np.pad(pixels, padding, "edge").astype(np.float32))
    return x.div_(PEAK).sub_(0.5).expand(1, 3, -1, -1)


def to_pixels(x: Tensor, layout: Layout) -> np.ndarray:
    """The inverse of `to_tensor`. Grey is the mean of the three bands."""
    x = x[0, :, : layout.height, : layout.width]
    bands = x if layout.bands == 3 else x.mean(0, keepdim=True)
    return layout.clipped(layout.cast(((bands + 0.5) * PEAK).cpu().numpy()))


def draw_batch(
    corpus: Corpus, count: int, side: int, rng: np.random.Generator, device: torch.device
) -> Tensor:
    x = torch.cat([to_tensor(_draw_patch(corpus, side, rng)) for _ in range(count)])
    return x.to(device, memory_format=torch.channels_last)


def _draw_patch(corpus: Corpus, side: int, rng: np.random.Generator) -> np.ndarray:
    """Flipped and turned. One in ten is grey, as are all from scenes without three bands."""
    pixels = draw_picture(corpus, rng).pixels
    if len(pixels) != 3 or rng.random() < 0.1:
        pixels = np.broadcast_to(pixels[rng.integers(len(pixels))], (3, *pixels.shape[1:]))
    return turned(mirror_padded(crop(pixels, side, rng, HALVED_SHARE), side), rng)


def psnr(x: Tensor, reconstruction: Tensor) -> Tensor:
    """Of a whole batch, since one flat patch would swamp a mean of decibels."""
    return -10 * (reconstruction - x).square().mean().log10()
