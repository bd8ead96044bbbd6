"""A reader for each format, chosen by the file's first bytes.

All that a file holds is stored, or is listed as left out, or the file is refused with the true
reason. A reader's module has `survey(stream)`, which decodes no samples, and `read(stream)`.
"""

import re
from importlib import import_module
from types import ModuleType
from typing import IO

from tcodec.errors import UnsupportedImageError
from tcodec.imagefiles.modes import reading
from tcodec.imagefiles.source_file import Omission, SourceFile
from tcodec.imagefiles.stacks.npy import read_npy

HEAD_BYTES = 144
_NPY = b"\x93NUMPY"
# Module: how its files start. A module is imported when a file needs it, with its libraries.
_SIGNATURES = {
    "png": rb"\x89PNG\r\n\x1a\n",
    "jpeg": rb"\xff\xd8\xff",
    "tiff": rb"II[*+]\0|MM\0[*+]",
    "webp": rb"RIFF....WEBP",
    "gif": rb"GIF8[79]a",
    "bmp": rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0",
    "netpbm": rb"P[1-7Ff]\s",
    "avif": rb"....ftyp(?:....){0,8}avi[fs]",
    "jpeg2000": rb"\xff\x4f\xff\x51|\0\0\0\x0cjP  ",
    "jpegxl": rb"\xff\x0a|\0\0\0\x0cJXL ",
    "psd": rb"8BPS",
    "fits": rb"SIMPLE  =",
}


def reader_for(stream: IO[bytes]) -> ModuleType:
    stream.seek(0)
    head = stream.read(HEAD_BYTES)
    stream.seek(0)
    matches = (name for name, start in _SIGNATURES.items() if re.match(start, head, re.DOTALL))
    return import_module(f"{__name__}.{next(matches, 'others')}")


def read(stream: IO[bytes]) -> SourceFile:
    """The file in a seekable stream, which has to stay open while a stack is in use."""
    stream.seek(0)
    head = stream.read(len(_NPY))
    if not head:
        raise UnsupportedImageError("The file is empty. Restore it from a copy.")
    with reading():
        if head != _NPY:
            return reader_for(stream).read(stream)
        stream.seek(0)
        left_out: list[Omission] = []
        content = read_npy(stream, left_out)
        return SourceFile(content, "NPY", tuple(left_out))
