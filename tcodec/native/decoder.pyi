"""libtpd's decoder. It raises the errors of tcodec.errors, and takes limits from the environment.

`types` maps each known chunk type to the key under which its contents are returned.
"""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np

from tcodec.native.dictionaries import Dictionary

_Key = TypeVar("_Key")
_Box: TypeAlias = tuple[int, int, int, int]
# From an ID, and the file's embedded dictionary if it has one, to the dictionary.
_Find: TypeAlias = Callable[[bytes, memoryview | None], Dictionary]

ALL_CORES: int
"""As `threads`: one for each core that this process may use."""

def header_bytes(start: bytes, /) -> int:
    """Where the chunks end. `start` reaches at least to where they begin."""

def parse(
    data: Any, whole: bool, types: dict[int, _Key]
) -> tuple[int, int, int, int, bytes, dict[_Key, bytes | memoryview], int, int]:
    """Width, height, mode, method, dictionary ID, chunks, error bound, and the payload's offset.

    A `whole` file must match its checksum. Otherwise `data` need only hold the chunks.
    """

def parse_chunks(data: memoryview, types: dict[int, _Key], /) -> dict[_Key, bytes | memoryview]: ...
def decode(
    data: Any, find: _Find, region: _Box | None, reduce: int, threads: int, as_picture: bool
) -> np.ndarray:
    """What tcodec.decode returns; or `as_picture`, the pixels of a Picture."""

def decode_batch(files: list[Any], find: _Find, threads: int, /) -> list[np.ndarray]: ...
def decode_payload(
    method: int,
    payload: bytes | memoryview,
    layout: tuple[int, int, int, int, int],
    dictionary: Dictionary | None,
    region: _Box | None,
    reduce: int,
    threads: int,
    max_error: int,
    references: list[np.ndarray],
) -> np.ndarray:
    """`layout` is width, height, channels, bits and alpha."""
