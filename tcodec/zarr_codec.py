"""The codec "tcodec" for zarr 3, which finds it by its entry point. A chunk is a .tpd file."""

import asyncio
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from zarr.abc.codec import ArrayBytesCodec
from zarr.core.array_spec import ArraySpec
from zarr.core.buffer import Buffer, NDBuffer

from tcodec.errors import DamagedFileError
from tcodec.pipeline.stacks.chunk_coding import NAME, ChunkCoder


@dataclass(frozen=True)
class ZarrCodec(ArrayBytesCodec):
    """A serializer. It takes `max_error`, `quality` and `effort`, and is lossless by default."""

    is_fixed_size = False
    coder: ChunkCoder

    def __init__(self, **configuration: Any) -> None:
        object.__setattr__(self, "coder", ChunkCoder.of(configuration))

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        return cls(**data.get("configuration", {}))

    def to_dict(self) -> dict[str, Any]:
        return {"name": NAME, "configuration": self.coder.configuration()}

    def evolve_from_array_spec(self, array_spec: ArraySpec) -> Self:
        self.coder.check(array_spec.dtype.to_native_dtype())
        return self

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: ArraySpec) -> int:
        raise NotImplementedError  # zarr's way to say that the size depends on the samples

    async def _encode_single(self, chunk_array: NDBuffer, chunk_spec: ArraySpec) -> Buffer:
        data = await asyncio.to_thread(self.coder.encode, chunk_array.as_numpy_array())
        return chunk_spec.prototype.buffer.from_bytes(data)

    async def _decode_single(self, chunk_bytes: Buffer, chunk_spec: ArraySpec) -> NDBuffer:
        array = await asyncio.to_thread(self.coder.decode, chunk_bytes.as_numpy_array().data)
        dtype: np.dtype = chunk_spec.dtype.to_native_dtype()
        if (array.shape, array.dtype.name) != (chunk_spec.shape, dtype.name):
            raise DamagedFileError(
                f"The chunk holds {array.dtype} of shape {array.shape}, and the array's chunks are "
                f"{dtype} of shape {chunk_spec.shape}. Restore it from a copy."
            )
        return chunk_spec.prototype.nd_buffer.from_numpy_array(array.astype(dtype, copy=False))
