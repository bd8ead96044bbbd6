"""What a reader returns: the content of a source file, and a list of what it left out."""

import io
import os
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from typing import IO, NamedTuple

from tcodec.errors import LossWarning
from tcodec.image.picture import Picture
from tcodec.image.stack import Stack


class Part(Enum):
    """The kinds of thing that a file may hold beside its main picture."""

    IMAGE = "image"
    """Samples: a gain map, a motion photo's video, layers, further channels."""
    METADATA = "metadata"
    PREVIEW = "preview"
    """A smaller copy of the picture, which can be made again."""
    UNKNOWN = "unknown"
    """Data whose meaning we do not know, or that we cannot tell the reader gave us."""


class Omission(NamedTuple):
    """`what` is a noun phrase, such as "a gain map (352 bytes)"."""

    kind: Part
    what: str


@dataclass(frozen=True)
class SourceFile:
    content: Picture | Stack
    format: str
    left_out: tuple[Omission, ...] = ()

    def warn(self, name: str | None = None, strip: bool = False) -> None:
        """One warning that names what is left out, but for what `strip` asks to drop."""
        unwanted = (Part.METADATA, Part.PREVIEW) if strip else ()
        named = [omission.what for omission in self.left_out if omission.kind not in unwanted]
        if named:
            start = f"{name}: " if name else ""
            warnings.warn(
                f"{start}Not stored: {listed(named)}. Keep the original if you need that.",
                LossWarning,
                stacklevel=3,
            )


class _SelfClosingFile(io.FileIO):
    def __del__(self) -> None:
        self.close()


class _SelfClosingReader(io.BufferedReader):
    def __del__(self) -> None:
        self.close()


def open_file(path: str | bytes | os.PathLike[str]) -> IO[bytes]:
    """A file that is closed once nothing refers to it, since a stack reads on demand."""
    return _SelfClosingReader(_SelfClosingFile(os.fspath(path)))


def listed(phrases: Iterable[str]) -> str:
    """The phrases as "a, b and c", each once."""
    *first, last = dict.fromkeys(phrases)
    return f"{', '.join(first)} and {last}" if first else last


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
