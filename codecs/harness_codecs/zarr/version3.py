"""The codec that Zarr 3 uses as an array's serializer."""

import asyncio
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from zarr.abc.codec import ArrayBytesCodec

from harness_codecs.core.contract import CodecError
from harness_codecs.zarr.chunks import NAME, ChunkCoder

if TYPE_CHECKING:
    from zarr.abc.buffer import Buffer, NDBuffer
    from zarr.core.array_spec import ArraySpec


@dataclass(frozen=True)
class Serializer(ArrayBytesCodec):
    coder: ChunkCoder
    is_fixed_size = False

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        return cls(ChunkCoder.of(data.get("configuration") or {}))

    def to_dict(self) -> dict[str, Any]:
        return {"name": NAME, "configuration": self.coder.configuration}

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: "ArraySpec") -> int:
        raise NotImplementedError  # Zarr's way to say that the size varies

    async def _encode_single(self, chunk: "NDBuffer", spec: "ArraySpec") -> "Buffer":
        samples = chunk.as_numpy_array().astype(spec.dtype.to_native_dtype(), copy=False)
        return spec.prototype.buffer.from_bytes(await asyncio.to_thread(self.coder.encode, samples))

    async def _decode_single(self, data: "Buffer", spec: "ArraySpec") -> "NDBuffer":
        samples = await asyncio.to_thread(self.coder.decode, data.to_bytes(), math.prod(spec.shape))
        if samples.dtype.name != (wanted := spec.dtype.to_native_dtype().name):
            raise CodecError(f"the chunk holds {samples.dtype.name}, not {wanted}")
        return spec.prototype.nd_buffer.from_numpy_array(samples.reshape(spec.shape))
