"""Two marks that map projection leaves on an image: fill around it, and repeated pixels."""

import cv2
import numpy as np

_MIN_FILL_SHARE, _MIN_FILL_PIXELS, _MIN_SOLIDITY = 0.005, 64, 0.9
_MAX_BANDS_WITH_OWN_MASKS = 16
_MIN_BANDS_FOR_REPEATS, _MIN_REPEAT_SHARE = 16, 0.02


def find_fill(block: np.ndarray) -> tuple[int, np.ndarray]:
    """A codec is not told the fill value. It is taken to be the least or greatest sample, if that
    covers solid areas in every band. There is a mask for each band, one for all, or none."""
    for value in block.min(), block.max():
        masks = block == value
        common = masks.all(0, keepdims=True)
        if common.all() or common.sum() < max(_MIN_FILL_SHARE * common.size, _MIN_FILL_PIXELS):
            continue
        has_own = len(block) <= _MAX_BANDS_WITH_OWN_MASKS and (masks != common).any()
        for each in (masks, common) if has_own else (common,):
            inside = each[:, 1:, 1:] & each[:, :-1, 1:] & each[:, 1:, :-1]
            if inside.sum() >= _MIN_SOLIDITY * each.sum():
                return int(value), each
    return 0, np.zeros((0, *block.shape[1:]), bool)


def painted_over(block: np.ndarray, masks: np.ndarray) -> np.ndarray:
    """The block with its fill replaced by a smooth continuation, which is cheap to code."""
    if not len(masks):
        return block
    pairs = zip(block, np.broadcast_to((~masks).astype(np.float32), block.shape), strict=True)
    return np.stack([_spread(band * weights, weights) for band, weights in pairs])


def _spread(weighted: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Push and pull: where weight is lacking, take the same image at half the size."""
    if weights.size == 1:
        return np.asarray(weighted / np.maximum(weights, 1e-20))
    coarse = _spread(cv2.pyrDown(weighted), cv2.pyrDown(weights))
    return np.asarray(weighted + (1 - weights) * cv2.pyrUp(coarse, dstsize=weights.shape[::-1]))


def find_repeats(block: np.ndarray) -> np.ndarray:
    """Masks of the pixels that equal the one to their left, and the one above; none if few do."""
    masks = np.zeros((2, *block.shape[1:]), bool)
    if len(block) >= _MIN_BANDS_FOR_REPEATS:
        masks[0, :, 1:] = (block[:, :, 1:] == block[:, :, :-1]).all(0)
        masks[1, 1:] = (block[:, 1:] == block[:, :-1]).all(0)
    return masks if masks.any(0).mean() >= _MIN_REPEAT_SHARE else masks[:0]


def labels_of(repeats: np.ndarray) -> np.ndarray:
    """A number for each pixel, shared by those that the masks join."""
    _, height, width = repeats.shape
    if not len(repeats):
        return np.arange(height * width).reshape(height, width)
    graph = np.zeros((2 * height, 2 * width), np.uint8)  # pixels, with their links between them
    graph[1::2, 1::2], graph[1::2, ::2], graph[::2, 1::2] = 1, *repeats
    return np.asarray(cv2.connectedComponents(graph, connectivity=4)[1][1::2, 1::2])
