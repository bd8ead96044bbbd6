"""What archives ask of the codec. Pictures and stacks are alike here, and stacks are streamed."""

import io
import math
from collections.abc import Callable
from typing import IO, NamedTuple

import numpy as np

from tcodec.container.chunks import Chunk
from tcodec.container.file import MAGIC, VERSION, read_header
from tcodec.dictionary import Dictionary, from_bytes
from tcodec.dictionary.file import MAGIC as DICTIONARY_MAGIC
from tcodec.errors import OptionError
from tcodec.image.picture import Picture
from tcodec.image.stack import Stack
from tcodec.imagefiles.source_file import SourceFile
from tcodec.pipeline import conversion, decoder
from tcodec.pipeline.comparison import compare
from tcodec.pipeline.inputs import whole
from tcodec.pipeline.options import EncodeOptions
from tcodec.pipeline.sources import read_source
from tcodec.pipeline.stacks import decoder as stacks

SUFFIX = ".tpd"
_PICTURE_START = MAGIC + bytes([VERSION])
# Infinity is kept for images that are exact. Colour under clear pixels can differ at no error.
HIGHEST_PSNR = 999.0
# An array with fewer columns than this, and four times as many rows, is taken for labels.
_TABLE_COLUMNS = 16


class Fidelity(NamedTuple):
    """How a .tpd file compares with its source."""

    mismatch: str = ""
    """A sentence on how their shapes or types differ. The other fields then say nothing."""
    psnr: float = -math.inf
    """Of the worst frame. Infinite only if the file is exact, and 0 for samples without a peak."""
    max_error: float = math.inf
    exact_alpha: bool = False
    exact_indices: bool = False
    """Whether a palette's indices are kept too. In a mask, they are the classes."""
    lost: tuple[str, ...] = ()
    """The names of the metadata that is missing or changed."""
    brightest: float = 0
    """The source's largest sample, as a share of the peak that `psnr` counts from; 0 if unknown."""


def is_tpd(start: bytes) -> bool:
    return start.startswith(MAGIC) and not start.startswith(DICTIONARY_MAGIC)


def is_picture(data: bytes) -> bool:
    """Whether this is a .tpd file of one picture."""
    return data.startswith(_PICTURE_START)


def is_table(source: SourceFile) -> bool:
    """Whether this is a .npy file that holds a list or a table, such as labels or boxes."""
    shape = conversion.as_stack(source.content).shape if source.format == "NPY" else None
    if shape is None or len(shape) > 2:
        return False
    return len(shape) < 2 or (shape[1] < _TABLE_COLUMNS and shape[0] > 4 * shape[1])


def needed_dictionary(stored: IO[bytes]) -> bytes:
    """The ID of the dictionary that a .tpd file needs and does not embed, or nothing."""
    id, embedded = _dictionary_fields(stored)
    return b"" if embedded else id


def embedded_dictionary(stored: IO[bytes]) -> Dictionary | None:
    embedded = _dictionary_fields(stored)[1]
    return from_bytes(embedded, "The embedded dictionary") if embedded else None


def _dictionary_fields(stored: IO[bytes]) -> tuple[bytes, bytes | memoryview]:
    if stacks.is_stack(stored):
        stack_header = stacks.open_file(stored).header
        return stack_header.dictionary_id, stack_header.embedded
    header = read_header(stored)
    return header.dictionary_id, header.chunks.get(Chunk.DICTIONARY, b"")


def stated_error(stored: IO[bytes]) -> float | None:
    """The largest error that a file's own header promises: 0 if it is exact, None if lossy."""
    if stacks.is_stack(stored):
        header = stacks.open_file(stored).header
        return None if header.lossy else header.max_error or 0
    picture = read_header(stored)
    return 0 if picture.lossless else picture.max_error or None


def encode(source: SourceFile, target: IO[bytes], options: EncodeOptions) -> None:
    """Replaces all that `target` holds."""
    target.seek(0)
    target.truncate()
    conversion.write_content(source.content, target, options)


def decode_all(stored: IO[bytes], dictionary: Dictionary | None) -> None:
    """Raise an error unless all of the file decodes."""
    if stacks.is_stack(stored):
        stacks.verify(stored, dictionary)
    else:
        decoder.decode_picture(whole(stored), None, dictionary, 1)


def measure(source: SourceFile, stored: IO[bytes], dictionary: Dictionary | None) -> Fidelity:
    decoded: Picture | Stack
    if stacks.is_stack(stored):
        decoded = stacks.open_stack(stored, dictionary, 1)
    else:
        decoded = decoder.decode_picture(whole(stored), None, dictionary, 1)
    found = compare(source.content, decoded)
    if mismatch := found.mismatch or _other_meaning(source.content, decoded):
        return Fidelity(f"It holds {mismatch}.")
    indices = _keeps_indices(source.content, decoded)
    psnr = math.inf if found.exact and indices else min(found.psnr or 0, HIGHEST_PSNR)
    return Fidelity(
        "", psnr, found.max_error, found.alpha_exact, indices, found.lost, found.brightest
    )


def _other_meaning(original: Picture | Stack, decoded: Picture | Stack) -> str:
    """Equal samples may still stand for other colours."""
    pairs = (conversion.as_stack(content).series for content in (original, decoded))
    for a, b in zip(*pairs, strict=True):
        if a.mode != b.mode or a.min_is_white != b.min_is_white:
            return f"{b.label} samples of another meaning than the original's {a.label}"
        if not np.array_equal(a.palette, b.palette):
            return "another palette"
    return ""


def _keeps_indices(original: Picture | Stack, decoded: Picture | Stack) -> bool:
    """`compare` looks at a picture's colours only."""
    if not isinstance(original, Picture) or original.palette is None:
        return True
    return isinstance(decoded, Picture) and np.array_equal(original.pixels, decoded.pixels)


def other_array(data: bytes, find: Callable[[bytes], Dictionary | None]) -> np.ndarray:
    """A stack; or an image of another format, as `tcodec.decode` would give its lossless file."""
    stream = io.BytesIO(data)
    if stacks.is_stack(data):
        stack = stacks.open_stack(data, find(needed_dictionary(stream)), 1)
    else:
        stack = conversion.as_stack(read_source(stream).content)
    if stack.shape is None:
        raise OptionError(
            "Its pages differ in size or type, so it is no single array. "
            "Give `pack.read(name)` to `tcodec.decode` with an index, or to its own reader."
        )
    array = stack.array()
    return array if array.flags.writeable else array.copy()
