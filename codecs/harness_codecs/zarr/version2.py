"""The numcodecs codec, which Zarr 2 uses as an array's compressor."""

from typing import Any

import numpy as np
from numcodecs.abc import Codec
from numcodecs.compat import ensure_bytes, ensure_ndarray, ndarray_copy

from harness_codecs.zarr.chunks import NAME, ChunkCoder


class Compressor(Codec):  # type: ignore[misc]
    codec_id = NAME

    def __init__(self, **configuration: Any) -> None:
        self._coder = ChunkCoder.of(configuration)

    def __repr__(self) -> str:
        return repr(self.get_config())

    def get_config(self) -> dict[str, Any]:
        return {"id": NAME, **self._coder.configuration}

    def encode(self, buf: Any) -> bytes:
        chunk = buf if isinstance(buf, np.ndarray) else ensure_ndarray(buf)
        # A compressor gives the samples back in the order in which they lay in memory.
        return self._coder.encode(chunk.T if np.isfortran(chunk) else chunk)

    def decode(self, buf: Any, out: Any = None) -> Any:
        return ndarray_copy(self._coder.decode(ensure_bytes(buf)), out)
