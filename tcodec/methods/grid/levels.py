"""A tile's non-zero levels as bytes: the gaps between them, then their sizes, in Zstandard."""

import numpy as np
import zstandard

from tcodec.container.varint import read_varint, write_varint
from tcodec.errors import DamagedFileError

_ESCAPE = 255
_WIDE = np.dtype("<u4")
_WINDOW_BITS = 17
# These numbers hardly repeat, so Huffman codes do the work and short matches would only cost.
_PARAMETERS = zstandard.ZstdCompressionParameters.from_level(
    16, window_log=_WINDOW_BITS, min_match=6, write_content_size=False
)


def damaged(cause: str) -> DamagedFileError:
    return DamagedFileError(f"The file is damaged: {cause}. Restore it from a copy.")


def pack_levels(positions: np.ndarray, levels: np.ndarray) -> bytes:
    """`positions` rise strictly, and `levels` are 1 or more."""
    if not len(levels):
        return b""
    numbers = np.concatenate([np.diff(positions, prepend=-1), levels]) - 1
    gaps, sizes = np.split(np.minimum(numbers, _ESCAPE).astype(np.uint8), 2)
    excess = (numbers[numbers >= _ESCAPE] - _ESCAPE).astype(_WIDE)
    stream = zstandard.ZstdCompressor(compression_params=_PARAMETERS).compressobj()
    parts = [write_varint(len(levels))]
    for section in gaps, sizes:  # a block of its own gives each its own code
        parts += stream.compress(section.tobytes()), stream.flush(zstandard.COMPRESSOBJ_FLUSH_BLOCK)
    return b"".join([*parts, stream.compress(excess.tobytes()), stream.flush()])


def unpack_levels(part: memoryview, places: int) -> tuple[np.ndarray, np.ndarray]:
    """Undo `pack_levels`, for a tile with that many coefficients."""
    if not part:
        return np.empty(0, np.int64), np.empty(0, np.int64)
    count, offset = read_varint(part, 0)
    if not 0 < count <= places:
        raise damaged("a tile's number of levels is out of range")
    frame, most = part[offset:], 2 * count * (1 + _WIDE.itemsize)
    decompressor = zstandard.ZstdDecompressor(max_window_size=1 << _WINDOW_BITS)
    try:
        # A frame that states its size would be given that much memory, whatever the limit.
        if zstandard.frame_content_size(frame) != -1:
            raise damaged("a tile's frame states a size")
        content = decompressor.decompress(frame, most)
    except zstandard.ZstdError as error:
        raise damaged("a tile's levels cannot be unpacked") from error
    numbers = np.frombuffer(content, np.uint8)[: 2 * count].astype(np.int64)
    escaped = numbers == _ESCAPE
    if len(content) != 2 * count + _WIDE.itemsize * np.count_nonzero(escaped):
        raise damaged("a tile's levels have the wrong length")
    numbers[escaped] += np.frombuffer(content[2 * count :], _WIDE)
    strides, levels = np.split(numbers + 1, 2)
    if strides.sum() > places:
        raise damaged("a level lies outside its tile")
    return np.cumsum(strides) - 1, levels
