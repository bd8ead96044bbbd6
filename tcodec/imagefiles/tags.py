"""Metadata from Pillow's images: what is kept, and what `strip` leaves."""

import struct
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from PIL import ExifTags, Image

from tcodec.container.metadata import EXIF_PREFIX, Metadata, storable
from tcodec.container.mode import Mode
from tcodec.errors import OptionError

_Tag = ExifTags.Base
# The tags of a TIFF file that describe the picture, rather than how that file stores it.
_DESCRIPTIVE_TAGS = (
    *(_Tag.DocumentName, _Tag.ImageDescription, _Tag.Make, _Tag.Model, _Tag.Software),
    *(_Tag.DateTime, _Tag.Artist, _Tag.HostComputer, _Tag.Copyright, _Tag.Orientation),
)
_EXIF_FAULTS = (SyntaxError, ValueError, TypeError, KeyError, OSError, struct.error)
_COLOUR_SPACES = (b"GRAY", b"RGB ", b"CMYK", b"Lab ")
_NUMERIC_FIELDS = ("dpi", "gamma", "chromaticity", "aspect")


def read_metadata(image: Image.Image, mode: Mode) -> Metadata:
    """The metadata of a loaded image."""
    info = image.info
    fields: dict[str, Any] = {name: _numbers(name, info.get(name)) for name in _NUMERIC_FIELDS}
    if fields["dpi"] == (1, 1):  # what Pillow reports for a TIFF file that states none
        fields["dpi"] = None
    if "srgb" in info:  # overrides these two, and is what a file without them means
        fields["gamma"] = fields["chromaticity"] = None
    return Metadata(
        icc_profile=_profile_for(mode, _bytes(info.get("icc_profile"))),
        exif=_exif(info.get("exif") or _scattered_exif(image)),
        xmp=_bytes(info.get("xmp") or info.get("XML:com.adobe.xmp")),
        **fields,
    )


def overridden(metadata: Metadata, mode: Mode, given: Mapping[str, Any]) -> Metadata:
    """With the metadata arguments of `Image.save`. An empty one or None removes the field."""
    readers = {
        "icc_profile": (_bytes, "bytes"),
        "exif": (_exif, "bytes or an Image.Exif"),
        "xmp": (_bytes, "bytes or a string"),
        "dpi": (lambda value: _numbers("dpi", value), "two positive numbers"),
    }
    changes: dict[str, Any] = {}
    for name, (read, wanted) in readers.items():
        if name in given:
            changes[name] = read(given[name])
            if given[name] and changes[name] is None:
                raise OptionError(f"{name} is {given[name]!r}. Give {wanted}, or None.")
    metadata = replace(metadata, **changes)
    return replace(metadata, icc_profile=_profile_for(mode, metadata.icc_profile))


def stripped(metadata: Metadata) -> Metadata:
    """Only what changes the look: colour, orientation and the shape of a pixel."""
    exif = None
    if (turn := orientation(metadata)) != 1:
        tags = Image.Exif()
        tags[_Tag.Orientation] = turn
        exif = tags.tobytes()
    square = metadata.dpi is None or metadata.dpi[0] == metadata.dpi[1]
    return replace(metadata, exif=exif, xmp=None, dpi=None if square else metadata.dpi)


def orientation(metadata: Metadata) -> int:
    """The EXIF orientation, 1 to 8, which may also stand in the XMP packet."""
    carrier = Image.Image()
    carrier.info.update(metadata.present())
    try:
        with warnings.catch_warnings(action="ignore"):
            turn = carrier.getexif().get(_Tag.Orientation)
    except _EXIF_FAULTS:  # no viewer would turn the picture either
        return 1
    return int(turn) if turn is not None and turn in range(1, 9) else 1


def descriptive_exif(image: Image.Image) -> bytes | None:
    """The image's EXIF, without the tags that say how some file stores the pixels."""
    try:
        source, kept = image.getexif(), Image.Exif()
        kept.update({tag: source[tag] for tag in _DESCRIPTIVE_TAGS if tag in source})
        for group in (ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo):
            if group in source:
                kept[group] = dict(source.get_ifd(group))
                kept[group].pop(ExifTags.IFD.Interop, None)  # an offset into the old file
        return kept.tobytes() if kept else None
    except _EXIF_FAULTS as error:
        warnings.warn(f"The image's EXIF is malformed ({error}), and is left out.", stacklevel=2)
        return None


def _profile_for(mode: Mode, profile: bytes | None) -> bytes | None:
    """`Image.convert` leaves a profile in `info` even when it changes the colour space."""
    if mode is Mode.CMYK:
        space = b"CMYK"
    else:
        space = b"RGB " if mode.channels >= 3 or mode is Mode.PALETTE else b"GRAY"
    stated = profile[16:20] if profile else None
    return None if stated in _COLOUR_SPACES and stated != space else profile


def _scattered_exif(image: Image.Image) -> bytes | None:
    """EXIF that is not a block of bytes: a TIFF file's own tags, or ImageMagick's PNG text."""
    if image.format == "TIFF" or "Raw profile type exif" in image.info:
        return descriptive_exif(image)
    return None


def _exif(value: object) -> bytes | None:
    if isinstance(value, Image.Exif):
        value = value.tobytes() if value else None
    block = _bytes(value)
    return EXIF_PREFIX + block.removeprefix(EXIF_PREFIX) if block else None


def _bytes(value: object) -> bytes | None:
    if isinstance(value, str):
        value = value.encode()
    return bytes(value) or None if isinstance(value, bytes | bytearray | memoryview) else None


def _numbers(field: str, value: Any) -> Any:
    """`value` as floats, or None if it is absent or makes no sense, as a DPI of 0/0 does."""
    try:
        numbers = (float(value),) if field == "gamma" else tuple(map(float, value))
    except (TypeError, ValueError, ZeroDivisionError):
        return None
    if not storable(field, numbers) or (field != "chromaticity" and 0 in numbers):
        return None
    return numbers[0] if field == "gamma" else numbers
