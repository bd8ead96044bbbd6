"""The header of a picture's .tpd file."""

from tcodec.container.chunks import Chunk
from tcodec.container.file import Header, Method, write_header
from tcodec.container.metadata import to_chunks
from tcodec.dictionary import Dictionary, to_bytes
from tcodec.image.picture import Picture


def picture_header(
    picture: Picture,
    method: Method,
    dictionary: Dictionary | None = None,
    embed: bool = False,
    max_error: int = 0,
) -> bytes:
    chunks = to_chunks(picture.metadata)
    if picture.palette is not None:
        chunks[Chunk.PALETTE] = picture.palette.tobytes()
    if dictionary is not None and embed:
        chunks[Chunk.DICTIONARY] = to_bytes(dictionary, whole=True)
    height, width, _ = picture.pixels.shape
    identifier = b"" if dictionary is None else dictionary.id
    return write_header(Header(width, height, picture.mode, method, identifier, chunks, max_error))
