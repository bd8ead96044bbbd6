"""Opening a source file: an image of any format that we read, or a .tpd file."""

import io
import os
from typing import IO

from tcodec.container.file import MAGIC
from tcodec.errors import UnsupportedImageError
from tcodec.image.picture import Picture
from tcodec.imagefiles import readers
from tcodec.imagefiles.source_file import SourceFile, open_file
from tcodec.pipeline import decoder
from tcodec.pipeline.stacks import decoder as stacks

File = str | os.PathLike[str] | IO[bytes]


def read_source(source: File) -> SourceFile:
    """All that the file holds, with a list of what is left out. Gives no warning itself.

    A stack is read on demand, so a stream has to stay open while one is in use.
    """
    if isinstance(source, str | os.PathLike):
        source = open_file(source)
    if not source.seekable():
        source = io.BytesIO(source.read())
    source.seek(0)
    if source.read(len(MAGIC)) != MAGIC:
        return readers.read(source)
    if stacks.is_stack(source):
        return SourceFile(stacks.open_stack(source), "TPD")
    return SourceFile(decoder.decode_picture(source.read()), "TPD")


def open_image(source: File) -> Picture:
    """The one picture in a file, for work that stores nothing in its place, such as training."""
    content = read_source(source).content
    if not isinstance(content, Picture):
        raise UnsupportedImageError(
            "The file holds several frames, or samples that are no ordinary picture's. "
            "Give one 8-bit or 16-bit picture."
        )
    return content
