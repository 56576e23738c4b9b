"""A compressed image: the header, then the coded indices."""

import numpy as np

from harness_codecs.core.contract import CodecError, Layout, Unsupported
from harness_codecs.methods.ccsds import bits
from harness_codecs.methods.ccsds.ccsds123 import hybrid, sample_adaptive
from harness_codecs.methods.ccsds.ccsds123.header import (
    MAX_SIDE,
    Header,
    Limits,
    Parameters,
    broken_rule,
)
from harness_codecs.methods.ccsds.ccsds123.order import Order
from harness_codecs.methods.ccsds.ccsds123.predictor import Predictor

_LONGEST_WORD = 21  # of the low-entropy codes


def encode(pixels: np.ndarray, p: Parameters, limits: Limits) -> bytes:
    bands, height, width = shape = pixels.shape
    if max(shape) > MAX_SIDE:
        raise Unsupported(f"CCSDS 123 takes at most {MAX_SIDE} bands, rows and columns")
    if rule := broken_rule(p, shape):
        raise Unsupported(f"for this image, CCSDS 123 needs {rule}")
    predictor, indices = Predictor(shape, p, limits), np.empty(shape, np.uint16)
    for band, mapped in zip(pixels, indices, strict=True):
        mapped[:] = predictor.indices_of(band)
    longest = p.unary_limit + p.depth + _LONGEST_WORD + 1
    words = bits.blank_words(bands * (height * width + 1) * longest + 16 * _LONGEST_WORD)
    coder, order = hybrid if p.is_hybrid else sample_adaptive, Order.of(shape, p.interleave)
    end = coder.write(words, indices.reshape(bands, -1), order, p)
    data = Header(shape, p, limits).to_bytes() + bits.to_bytes(words, end)
    return data + bytes(-len(data) % p.word_bytes)


def decode(header: Header, body: memoryview, layout: Layout) -> np.ndarray:
    shape, p, limits = header
    is_alike = p.is_signed == (layout.dtype.kind == "i") and p.depth <= 8 * layout.dtype.itemsize
    if shape != layout.shape or not is_alike:
        raise CodecError("the stream is damaged, or its image has another size or sample type")
    coder, order = hybrid if p.is_hybrid else sample_adaptive, Order.of(shape, p.interleave)
    indices = np.empty(shape, np.uint16)
    if not coder.read(bits.to_words(body), 8 * len(body), indices.reshape(shape[0], -1), order, p):
        raise CodecError("the stream is truncated or damaged: its codewords do not fit its length")
    predictor, pixels = Predictor(shape, p, limits), np.empty(shape, layout.dtype)
    for band, mapped in zip(pixels, indices, strict=True):
        band[:] = predictor.samples_of(mapped)
    return pixels
