"""The forms in which a caller may give a .tpd file: bytes, a memory map or a path."""

import io
import mmap
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tcodec.container.stack_file import InMemory, Source
from tcodec.errors import OptionError

Data = bytes | bytearray | memoryview | mmap.mmap | str | os.PathLike[str]


@contextmanager
def opened(data: Any) -> Iterator[Source]:
    """Something of which a part can be read without the rest."""
    if isinstance(data, str | os.PathLike):
        with open(data, "rb") as stream:
            yield stream if stream.seekable() else memoryview(stream.read())
        return
    try:
        source = data if isinstance(data, mmap.mmap) else memoryview(data).cast("B")
    except TypeError:
        raise OptionError(
            f"Expected the bytes or the path of a .tpd file, not a {type(data).__name__}."
        ) from None
    yield source


def whole(source: bytes | bytearray | Source) -> bytes | bytearray | memoryview:
    """All the bytes, as a file of one picture needs them."""
    if isinstance(source, bytes | bytearray | InMemory):
        return source[:] if isinstance(source, mmap.mmap) else source
    if isinstance(source, io.BytesIO):
        return source.getvalue()
    source.seek(0)
    return source.read()
