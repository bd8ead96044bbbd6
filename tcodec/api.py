"""The public functions."""

import io
import os
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np
from PIL import Image

from tcodec.container.chunks import Chunk
from tcodec.container.file import MAGIC, VERSION
from tcodec.container.metadata import Metadata, from_chunks
from tcodec.container.mode import Mode
from tcodec.container.stack_file import Source
from tcodec.errors import DictionaryError
from tcodec.image.picture import OPAQUE
from tcodec.image.reduction import reduced_stack
from tcodec.image.stack import Stack
from tcodec.pipeline import decoder
from tcodec.pipeline.inputs import Data, opened, whole
from tcodec.pipeline.options import EncodeOptions, reduce_factor
from tcodec.pipeline.stacks import decoder as stacks

# The encoder is imported when called, so that a program which only reads images starts quickly.

_PICTURE_START = MAGIC + bytes([VERSION])


@dataclass(frozen=True)
class Info:
    """What `info` reports. A file that needs no dictionary has None for both of its fields.

    Of a stack, the size and the mode are those of its first frame. Where no mode holds the samples,
    `mode` is their type.
    """

    width: int
    height: int
    mode: str
    lossless: bool
    dictionary_id: str | None
    """Eight hex digits."""
    dictionary: str | None
    """NAME@VERSION; or the ID again, if this machine does not have the dictionary."""
    dictionary_embedded: bool
    metadata: Metadata
    shape: tuple[int, ...] | None = None
    """Of the array that `decode` returns; None for pages that differ in size or type."""
    dtype: str = "uint8"
    axes: str | None = None
    frames: int = 1
    durations: tuple[float, ...] | None = None
    """Of the frames of an animation, in milliseconds."""
    max_error: float | None = None
    """The furthest that any sample may have moved, if the file was made with such a bound."""

    @property
    def size(self) -> tuple[int, int]:
        return self.width, self.height


def encode(
    image: Image.Image | np.ndarray,
    quality: float | None = None,
    *,
    psnr: float | None = None,
    max_bytes: int | None = None,
    lossless: bool = False,
    max_error: float | None = None,
    dictionary: str | os.PathLike[str] = "photo",
    embed_dictionary: bool = False,
    effort: int = 5,
    tune: Literal["visual", "psnr"] = "visual",
    alpha_quality: float | None = None,
    strip: bool = False,
    axes: str | None = None,
    threads: int | None = None,
) -> bytes:
    """The .tpd file of a PIL image, with all its frames, or of an array of any shape.

    A uint8 or uint16 array of height × width, or that × 1 to 4 channels, is a picture unless `axes`
    is given. Samples of other types need `lossless` or `max_error`.

    Give at most one of the first five options; the default is `quality=60`.

    Args:
        quality: 0 to 100.
        psnr: a floor in decibels, which the decoded image always reaches.
        max_bytes: a cap on the whole file, which is never passed.
        lossless: keep every sample.
        max_error: no sample of any channel moves further than this; 0 is lossless.
        dictionary: NAME, NAME@VERSION, an ID or a file. `lossless` and `max_error` use it only if
            it was trained with `lossless=True`.
        embed_dictionary: put the dictionary in the file, so that it opens anywhere. If it holds
            training images, the file then shows them, and a warning says so.
        effort: 1 (fastest) to 9 (smallest).
        tune: spend the bytes on looks, or on PSNR.
        alpha_quality: 0 to 100. Without it, alpha is exact.
        strip: leave out the metadata that does not affect the look.
        axes: a letter for each axis of an array, as in "ZYX". Frames lie along Y and X.
        threads: the most to use; by default, one for each core. The bytes do not depend on it.
    """
    from tcodec.pipeline.conversion import write_content
    from tcodec.pipeline.embedding import warn_of_embedding
    from tcodec.pipeline.memory_sources import content_of

    options = EncodeOptions(
        quality=quality,
        psnr=psnr,
        max_bytes=max_bytes,
        lossless=lossless,
        max_error=max_error,
        dictionary=dictionary,
        embed_dictionary=embed_dictionary,
        effort=effort,
        tune=tune,
        alpha_quality=alpha_quality,
        strip=strip,
        threads=threads,
    )
    warn_of_embedding(options)
    out = io.BytesIO()
    with content_of(image, axes, strip) as content:
        write_content(content, out, options)
    return out.getvalue()


def decode(
    data: Data,
    *,
    index: int | tuple[int, ...] | None = None,
    region: tuple[int, int, int, int] | None = None,
    reduce: int = 1,
    dictionary: str | os.PathLike[str] | None = None,
    threads: int | None = None,
) -> np.ndarray:
    """The samples of a .tpd file, given as bytes, an mmap or a path.

    A picture is height × width for grey, else height × width × channels. Its palette is looked up,
    and mode 1 gives booleans. The EXIF orientation is not applied. A stack has its own shape
    and type.

    Args:
        index: return `array[index]`, and decode only the frames that it needs. Of pages that
            differ in size, it picks one.
        region: left, top, right and bottom. Of a picture, only the tiles it touches are decoded.
        reduce: 2, 4 or 8 makes the picture, or its `region`, so many times smaller, with the sides
            rounded up. Mode 1 then gives grey.
        dictionary: a dictionary file to consider before the registry.
        threads: the most to use; by default, one for each core.
    """
    if type(data) is bytes and index is None and data.startswith(_PICTURE_START):
        return decoder.decode_array(data, region, dictionary, threads, reduce)  # the quick way
    with opened(data) as source:
        if stacks.is_stack(source):
            stack = stacks.open_stack(source, dictionary, threads)
            return reduced_stack(
                stacks.part_of(stack, index, region), reduce_factor(reduce)
            ).array()
        array = decoder.decode_array(whole(source), region, dictionary, threads, reduce)
    return array if index is None else Stack.of_array(array).select(index).array().copy()


def info(data: Data) -> Info:
    """Describe a .tpd file without decoding it. Its dictionary may be missing."""
    with opened(data) as source:
        if stacks.is_stack(source):
            return _stack_info(source)
        header, _ = decoder.parse(whole(source))
    label = identifier = header.dictionary_id.hex() or None
    if identifier:
        with suppress(DictionaryError):
            label = decoder.dictionary_of(header).label
    mode, channels = header.mode, header.mode.channels
    if mode is Mode.PALETTE:
        channels = 3 if (decoder.palette_of(header)[:, 3] == OPAQUE).all() else 4
    return Info(
        width=header.width,
        height=header.height,
        mode=mode.label,
        lossless=header.lossless,
        dictionary_id=identifier,
        dictionary=label,
        dictionary_embedded=Chunk.DICTIONARY in header.chunks,
        metadata=from_chunks(header.chunks),
        shape=(header.height, header.width, channels)[: 2 + (channels > 1)],
        dtype="bool" if mode is Mode.BILEVEL else f"uint{mode.bits}",
        max_error=header.max_error or None,
    )


def verify(data: Data, *, dictionary: str | os.PathLike[str] | None = None) -> None:
    """Raise a TcodecError unless the file is unaltered and decodes on this machine."""
    with opened(data) as source:
        if stacks.is_stack(source):
            stacks.verify(source, dictionary)
        else:
            decoder.decode_picture(whole(source), dictionary=dictionary)


def _stack_info(source: Source) -> Info:
    file = stacks.open_file(source)
    header, stack = file.header, stacks.open_stack(file)
    label = identifier = header.dictionary_id.hex() or None
    if identifier:
        with suppress(DictionaryError):
            label = stacks.stack_dictionary(header).label
    first = stack.series[0]
    height, width, _ = first.frame_shape
    return Info(
        width=width,
        height=height,
        mode=first.label,
        lossless=not header.lossy and header.max_error is None,
        dictionary_id=identifier,
        dictionary=label,
        dictionary_embedded=bool(header.embedded),
        metadata=first.metadata,
        shape=stack.shape,
        dtype=first.dtype.name,
        axes="I" * (len(stack.series) > 1) + first.axes if first.axes and stack.shape else None,
        frames=stack.frame_count,
        durations=stack.durations,
        max_error=header.max_error,
    )
