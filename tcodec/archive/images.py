"""What archives ask of the codec."""

from typing import IO

import numpy as np

from tcodec import api
from tcodec.container.chunks import Chunk
from tcodec.container.file import MAGIC, read_header
from tcodec.dictionary import Dictionary
from tcodec.imagefiles.modes import to_picture
from tcodec.pipeline import decoder
from tcodec.pipeline.sources import open_image


def is_tpd(start: bytes) -> bool:
    return start.startswith(MAGIC)


def needed_dictionary(stored: IO[bytes]) -> bytes:
    """The ID of the dictionary that a .tpd file needs and does not embed, or nothing."""
    header = read_header(stored)
    return b"" if Chunk.DICTIONARY in header.chunks else header.dictionary_id


def decode_array(data: bytes, dictionary: Dictionary | None, threads: int) -> np.ndarray:
    return decoder.decode_array(data, None, dictionary, threads)


def source_array(stream: IO[bytes]) -> np.ndarray:
    """An image of another format, as `tcodec.decode` would give its lossless file."""
    return api.decode(api.encode(to_picture(open_image(stream)), lossless=True, effort=1))  # type: ignore[arg-type]
