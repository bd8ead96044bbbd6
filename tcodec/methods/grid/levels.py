"""A tile's non-zero levels as bytes: the gaps between them, then their sizes, in Zstandard."""

import numpy as np
import zstandard

from tcodec.container.varint import write_varint

_ESCAPE = 255
_WIDE = np.dtype("<u4")
_WINDOW_BITS = 17
# These numbers hardly repeat, so Huffman codes do the work and short matches would only cost.
_PARAMETERS = zstandard.ZstdCompressionParameters.from_level(
    16, window_log=_WINDOW_BITS, min_match=6, write_content_size=False
)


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
