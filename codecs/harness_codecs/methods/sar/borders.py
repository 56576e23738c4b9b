"""Areas of fill, which come back as zeros."""

import numpy as np

from harness_codecs.methods.sar.sparse import pack_sparse, unpack_sparse


def border_of(samples: np.ndarray) -> np.ndarray:
    """Zeros in blocks of 3 x 3 or more. A lone one, as integer products have, is speckle."""
    import cv2  # here, so that listing the codecs does not load it

    zeros = (samples == 0).view(np.uint8)
    return np.asarray(cv2.morphologyEx(zeros, cv2.MORPH_OPEN, np.ones((3, 3), np.uint8)), bool)


def pack_border(border: np.ndarray) -> bytes:
    """As the corners of its outline."""
    edges = np.diff(border, axis=0, prepend=False)
    return pack_sparse(np.flatnonzero(np.diff(edges, axis=1, prepend=False)))


def unpack_border(data: bytes, height: int, width: int) -> np.ndarray:
    corners = np.zeros((height, width), bool)
    corners.flat[unpack_sparse(data, corners.size)[0]] = True
    return np.logical_xor.accumulate(np.logical_xor.accumulate(corners, axis=1), axis=0)
