"""The codec "tcodec" for numcodecs and zarr's format 2, which find it by its entry point."""

from typing import Any

import numpy as np
from numcodecs.abc import Codec
from numcodecs.compat import ensure_ndarray, ndarray_copy

from tcodec.errors import OptionError
from tcodec.pipeline.stacks.chunk_coding import NAME, ChunkCoder


class NumcodecsCodec(Codec):
    """It takes `max_error`, `quality` and `effort`, and is lossless by default."""

    codec_id = NAME

    def __init__(self, **configuration: Any) -> None:
        self._coder = ChunkCoder.of(configuration)

    def get_config(self) -> dict[str, Any]:
        return {"id": NAME, **self._coder.configuration()}

    def __repr__(self) -> str:
        settings = (f"{name}={value!r}" for name, value in self._coder.configuration().items())
        return f"{type(self).__name__}({', '.join(settings)})"

    def encode(self, buf: Any) -> bytes:
        array = ensure_ndarray(buf)
        # Filters such as Shuffle give their bytes as a flat array.
        if array.ndim == 1 and array.dtype == np.uint8 and not self._coder.options.lossless:
            raise OptionError(
                "Loss needs an array's own samples, and these are plain bytes. "
                "Put tcodec before any filter that gives bytes, or make it lossless."
            )
        # A codec gives back the bytes as they lay in memory; the caller knows their order.
        return self._coder.encode(array.T if np.isfortran(array) else array)

    def decode(self, buf: Any, out: Any = None) -> Any:
        return ndarray_copy(self._coder.decode(ensure_ndarray(buf).data.cast("B")), out)
