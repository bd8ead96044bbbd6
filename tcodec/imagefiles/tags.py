"""Metadata as a whole: what affects the look, what `strip` leaves, and what fits a mode."""

import struct
import warnings
from dataclasses import replace
from typing import Any

from PIL import ExifTags, Image

from tcodec.container.metadata import EXIF_PREFIX, Metadata, storable
from tcodec.container.mode import Mode

_Tag = ExifTags.Base
# The tags of a TIFF file that other formats hold as EXIF.
DESCRIPTIVE_TAGS = (
    *(_Tag.DocumentName, _Tag.ImageDescription, _Tag.Make, _Tag.Model, _Tag.Software),
    *(_Tag.DateTime, _Tag.Artist, _Tag.HostComputer, _Tag.Copyright, _Tag.Orientation),
)
EXIF_FAULTS = (SyntaxError, ValueError, TypeError, KeyError, OSError, struct.error)
_COLOUR_SPACES = (b"GRAY", b"RGB ", b"CMYK", b"Lab ")
# The PNG chunks that tell an HDR display how bright the picture is.
_HDR_CHUNKS = (b"mDCV", b"cLLI", b"mDCv", b"cLLi")


def stripped(metadata: Metadata) -> Metadata:
    """Only what changes the look: colour, depth, orientation and the shape of a pixel."""
    exif = None
    if (turn := orientation(metadata)) != 1:
        exif = orientation_exif(turn)
    square = metadata.dpi is None or metadata.dpi[0] == metadata.dpi[1]
    return Metadata(
        icc_profile=metadata.icc_profile,
        exif=exif,
        dpi=None if square else metadata.dpi,
        gamma=metadata.gamma,
        chromaticity=metadata.chromaticity,
        aspect=metadata.aspect,
        cicp=metadata.cicp,
        max_value=metadata.max_value,
        premultiplied=metadata.premultiplied,
        png_chunks=tuple(c for c in metadata.png_chunks or () if c[0] in _HDR_CHUNKS) or None,
    )


def orientation(metadata: Metadata) -> int:
    """The EXIF orientation, 1 to 8, which may also stand in the XMP packet."""
    try:
        with warnings.catch_warnings(action="ignore"):
            turn = pillow_exif(metadata).get(_Tag.Orientation)
    except EXIF_FAULTS:  # no viewer would turn the picture either
        return 1
    return int(turn) if turn is not None and turn in range(1, 9) else 1


def orientation_exif(turn: int) -> bytes:
    tags = Image.Exif()
    tags[_Tag.Orientation] = turn
    return tags.tobytes()


def pillow_exif(metadata: Metadata) -> Image.Exif:
    """What `getexif` gives for an image with this metadata."""
    carrier = Image.Image()
    carrier.info.update(Metadata(exif=metadata.exif, xmp=metadata.xmp).present())
    return carrier.getexif()


def fitted(metadata: Metadata, mode: Mode) -> Metadata:
    """Without an ICC profile for another colour space than that of `mode`."""
    if mode is Mode.CMYK:
        space = b"CMYK"
    else:
        space = b"RGB " if mode.channels >= 3 or mode is Mode.PALETTE else b"GRAY"
    stated = (metadata.icc_profile or b"")[16:20]
    fits = stated not in _COLOUR_SPACES or stated == space
    return metadata if fits else replace(metadata, icc_profile=None)


def with_exif_prefix(block: bytes | None) -> bytes | None:
    return EXIF_PREFIX + block.removeprefix(EXIF_PREFIX) if block else None


def checked_numbers(field: str, value: Any) -> Any:
    """`value` as floats, or None if it is absent or makes no sense, as a DPI of 0/0 does."""
    try:
        numbers = (float(value),) if field == "gamma" else tuple(map(float, value))
    except (TypeError, ValueError, ZeroDivisionError):
        return None
    if not storable(field, numbers) or (field not in ("chromaticity", "cicp") and 0 in numbers):
        return None
    if field == "cicp":
        return tuple(map(int, numbers)) if max(numbers) < 256 else None
    return numbers[0] if field == "gamma" else numbers


def cicp_of_rgb(primaries: int, transfer: int) -> tuple[int, ...] | None:
    """The field `cicp` for decoded RGB samples; None for what viewers show as sRGB."""
    unspecified_or_srgb = primaries in (1, 2) and transfer in (2, 13)
    return None if unspecified_or_srgb else checked_numbers("cicp", (primaries, transfer, 0, 1))
