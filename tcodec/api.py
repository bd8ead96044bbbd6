"""The public functions."""

import os
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np
from PIL import Image

from tcodec.container.chunks import Chunk
from tcodec.container.metadata import Metadata, from_chunks
from tcodec.errors import DictionaryError
from tcodec.pipeline import decoder
from tcodec.pipeline.options import EncodeOptions

# The encoder is imported when called, so that a program which only reads images starts quickly.


@dataclass(frozen=True)
class Info:
    """What `info` reports. A lossless file needs no dictionary, and has None for both fields."""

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
    dictionary: str | os.PathLike[str] = "photo",
    embed_dictionary: bool = False,
    effort: int = 5,
    tune: Literal["visual", "psnr"] = "visual",
    alpha_quality: float | None = None,
    strip: bool = False,
    threads: int | None = None,
) -> bytes:
    """The .tpd file of a PIL image, or of a uint8 or uint16 array with 1 to 4 channels.

    Give at most one of the first four options; the default is `quality=60`.

    Args:
        quality: 0 to 100.
        psnr: a floor in decibels, which the decoded image always reaches.
        max_bytes: a cap on the whole file, which is never passed.
        lossless: keep every sample.
        dictionary: NAME, NAME@VERSION, an ID or a file.
        embed_dictionary: put the dictionary in the file, so that it opens anywhere.
        effort: 1 (fastest) to 9 (smallest).
        tune: spend the bytes on looks, or on PSNR.
        alpha_quality: 0 to 100. Without it, alpha is exact.
        strip: leave out the metadata that does not affect the look.
        threads: the most to use; by default, one for each core. The bytes do not depend on it.
    """
    from tcodec.imagefiles.modes import to_picture
    from tcodec.pipeline.encoder import encode_picture

    options = EncodeOptions(
        quality=quality,
        psnr=psnr,
        max_bytes=max_bytes,
        lossless=lossless,
        dictionary=dictionary,
        embed_dictionary=embed_dictionary,
        effort=effort,
        tune=tune,
        alpha_quality=alpha_quality,
        strip=strip,
        threads=threads,
    )
    return encode_picture(to_picture(image), options)


def decode(
    data: bytes | bytearray | memoryview,
    *,
    region: tuple[int, int, int, int] | None = None,
    dictionary: str | os.PathLike[str] | None = None,
    threads: int | None = None,
) -> np.ndarray:
    """The pixels of a .tpd file: height × width for grey, else height × width × channels.

    A palette is looked up, and mode 1 gives booleans. The EXIF orientation is not applied.

    Args:
        region: left, top, right and bottom. Only the tiles that it touches are decoded.
        dictionary: a dictionary file to consider before the registry.
        threads: the most to use; by default, one for each core.
    """
    return decoder.decode_array(data, region, dictionary, threads)


def info(data: bytes | bytearray | memoryview) -> Info:
    """Describe a .tpd file without decoding it. Its dictionary may be missing."""
    header, _ = decoder.parse(data)
    label = identifier = header.dictionary_id.hex() or None
    if identifier:
        with suppress(DictionaryError):
            label = decoder.dictionary_of(header).label
    return Info(
        width=header.width,
        height=header.height,
        mode=header.mode.label,
        lossless=identifier is None,
        dictionary_id=identifier,
        dictionary=label,
        dictionary_embedded=Chunk.DICTIONARY in header.chunks,
        metadata=from_chunks(header.chunks),
    )


def verify(
    data: bytes | bytearray | memoryview, *, dictionary: str | os.PathLike[str] | None = None
) -> None:
    """Raise a TcodecError unless the file is unaltered and decodes on this machine."""
    decoder.decode_picture(data, dictionary=dictionary)
