"""The codec contract, and the built-in codecs by name."""

from harness_codecs.core.contract import (
    About,
    Accepts,
    Codec,
    CodecError,
    Filter,
    Layout,
    Networks,
    Quality,
    Unsupported,
)
from harness_codecs.core.registry import available_codecs, load_codec
from harness_codecs.core.reversible import Reversible

__all__ = [
    "About",
    "Accepts",
    "Codec",
    "CodecError",
    "Filter",
    "Layout",
    "Networks",
    "Quality",
    "Reversible",
    "Unsupported",
    "available_codecs",
    "load_codec",
]
