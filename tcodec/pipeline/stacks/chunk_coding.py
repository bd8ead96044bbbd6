"""What the codecs for zarr and numcodecs share: their configuration, and the coding of a chunk."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any, Self

import numpy as np

from tcodec.errors import MissingDictionaryError, OptionError
from tcodec.image.stack import Stack
from tcodec.pipeline.options import EncodeOptions
from tcodec.pipeline.stacks.decoder import open_stack
from tcodec.pipeline.stacks.encoder import encode_stack

NAME = "tcodec"
_SETTINGS = ("lossless", "max_error", "quality", "psnr", "effort", "dictionary", "tune")
_TARGETS = ("max_error", "quality", "psnr")


@dataclass(frozen=True)
class ChunkCoder:
    settings: tuple[tuple[str, Any], ...]
    options: EncodeOptions

    @classmethod
    def of(cls, configuration: dict[str, Any]) -> Self:
        if unknown := sorted(configuration.keys() - set(_SETTINGS)):
            raise OptionError(
                f"The codec has no setting {unknown[0]!r}. It takes {', '.join(_SETTINGS)}."
            )
        given = {name: _plain(value) for name, value in configuration.items() if value is not None}
        defaults: dict[str, Any] = {"lossless": not any(name in given for name in _TARGETS)}
        # zarr already works on several chunks at once.
        return cls(tuple(sorted(given.items())), EncodeOptions(**defaults | given, threads=1))

    def configuration(self) -> dict[str, Any]:
        return dict(self.settings)

    def check(self, dtype: np.dtype) -> None:
        """Raise now what encoding a chunk of this type would raise."""
        self.encode(np.zeros(1, dtype))

    def encode(self, chunk: np.ndarray) -> bytes:
        return encode_stack(Stack.of_array(chunk), self.options)

    def decode(self, data: memoryview) -> np.ndarray:
        try:
            return open_stack(data, threads=1).array()
        except MissingDictionaryError:  # the configuration may name a file that no registry holds
            return open_stack(data, self.options.dictionary, threads=1).array()


def _plain(value: Any) -> Any:
    """As JSON holds it."""
    if isinstance(value, np.generic):
        return value.item()
    return value if isinstance(value, Integral | float | str) else str(value)
