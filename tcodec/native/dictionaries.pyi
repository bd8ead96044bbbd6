"""libtpd's dictionaries, and its reader of their files. Errors speak of `origin`."""

from collections.abc import Mapping

import numpy as np

class Dictionary:
    """It keeps what each method prepares from the arrays. Any number of threads may share it."""

    def serves(self, method: int, /) -> bool:
        """Whether it has the kind and the arrays that the method looks for."""

def view(kind: str, arrays: Mapping[str, np.ndarray], digest: bytes, label: str, /) -> Dictionary:
    """The arrays are not copied, and must not change."""

def read_header(
    start: bytes, file_bytes: int | None, origin: str
) -> tuple[bytes, bytes, bytes, int, int, int]:
    """The digest, the base's digest or b"", the description, where the body starts, its length, and
    that of the content. Given the length of the file, it also checks that and the limit."""

def unpack(
    file: bytes, base: Dictionary | None, origin: str
) -> tuple[str, list[tuple[str, int, list[int], bytes | None]]]:
    """The kind, and each array's name, type code, shape and values: None if they are the base's.

    The digest is not checked.
    """
