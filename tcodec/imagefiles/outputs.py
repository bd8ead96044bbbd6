"""Writing a picture in another format. One that cannot hold its samples is refused."""

import io
import struct
import warnings
import zlib
from dataclasses import replace
from typing import Any

import numpy as np
from PIL import ExifTags, Image, ImageOps
from PIL.PngImagePlugin import putchunk

from tcodec.container.metadata import Metadata
from tcodec.container.mode import Mode
from tcodec.errors import OptionError, UnsupportedImageError
from tcodec.image.picture import Picture, strips
from tcodec.imagefiles.pillow_images import to_pillow
from tcodec.imagefiles.tags import descriptive_exif, orientation

_OPAQUE = {Mode.GREY, Mode.RGB}
_ALPHA = {Mode.GREY_ALPHA, Mode.RGBA}
# The modes that each format holds. Pillow would convert others in silence, or fail obscurely.
_MODES = {
    "PNG": set(Mode) - {Mode.CMYK},
    "TIFF": _OPAQUE | _ALPHA | {Mode.CMYK, Mode.GREY_16, Mode.BILEVEL},
    "WEBP": _OPAQUE | _ALPHA,
    "AVIF": _OPAQUE | _ALPHA,
    "JPEG": _OPAQUE | {Mode.CMYK},
    "PPM": _OPAQUE | {Mode.GREY_16, Mode.BILEVEL},
    "BMP": _OPAQUE | {Mode.BILEVEL},
}
_WITHOUT_METADATA = ("PPM", "BMP")
_SETTINGS: dict[str, dict[str, Any]] = {
    "WEBP": {"lossless": True, "exact": True},
    "AVIF": {"quality": 90, "subsampling": "4:4:4"},
    "JPEG": {"quality": 95, "subsampling": 0},
}
_PNG_HEADER_END = 33
_PNG_SCALE = 100_000
_PNG_COLOUR_TYPES = {2: 4, 3: 2, 4: 6}
_PNG_FILTER_UP = 2


def default_suffix(mode: Mode) -> str:
    """Of a common format that holds the mode exactly."""
    return ".tif" if mode is Mode.CMYK else ".png"


def format_for(suffix: str) -> str:
    name = Image.registered_extensions().get(suffix.lower())
    if name not in _MODES:
        raise OptionError(
            f"Cannot write a {suffix!r} file. "
            "Use .png, .tif, .webp, .avif, .jpg, .ppm, .pgm or .bmp."
        )
    return name


def to_file(picture: Picture, suffix: str | None = None) -> bytes:
    """The picture as a file of the format that `suffix`, such as ".png", stands for."""
    name = format_for(suffix or default_suffix(picture.mode))
    if picture.mode not in _MODES[name]:
        picture = picture.continuous()
    if picture.mode not in _MODES[name]:
        raise UnsupportedImageError(
            f"tcodec cannot write mode {picture.mode.label} as {name} without loss. "
            f"Write a {default_suffix(picture.mode)} file."
        )
    if picture.mode.deep_colour:
        return _deep_png(picture)
    image, metadata = to_pillow(picture), picture.metadata
    del picture  # a large image's array, Pillow's copy and the file would not all fit in 3×
    settings = {**metadata.present(), **_SETTINGS.get(name, {})}
    if name == "TIFF":  # EXIF shares one table with the tags that lay the file out
        tags = Image.Exif()
        tags.load(descriptive_exif(image) or b"")
        if metadata.xmp:
            tags[ExifTags.Base.XMLPacket] = metadata.xmp
        settings["exif"] = tags
    elif name in _WITHOUT_METADATA and orientation(metadata) != 1:
        ImageOps.exif_transpose(image, in_place=True)
    _warn_of_lost_colour(metadata, name)
    stream = io.BytesIO()
    try:
        image.save(stream, name, **settings)
    except (OSError, ValueError, KeyError, RuntimeError, struct.error) as error:
        raise UnsupportedImageError(
            f"Pillow cannot write this image as {name} ({error}). Choose another format."
        ) from error
    return _with_png_chunks(stream.getbuffer(), metadata) if name == "PNG" else stream.getvalue()


def _warn_of_lost_colour(metadata: Metadata, name: str) -> None:
    profile_lost = metadata.icc_profile and name in _WITHOUT_METADATA
    if profile_lost or ((metadata.gamma or metadata.chromaticity) and name != "PNG"):
        what = "ICC profile" if profile_lost else "gamma and chromaticity"
        warnings.warn(f"{name} has no place for the {what}, so colours may shift.", stacklevel=3)


def _with_png_chunks(png: memoryview, metadata: Metadata) -> bytes:
    """Add the metadata that Pillow reads from a PNG file but does not write."""

    def words(*numbers: float) -> bytes:
        return struct.pack(f">{len(numbers)}I", *(min(round(x), 2**31 - 1) for x in numbers))

    chunks = io.BytesIO()
    if metadata.gamma:
        putchunk(chunks, b"gAMA", words(metadata.gamma * _PNG_SCALE))
    if metadata.chromaticity:
        putchunk(chunks, b"cHRM", words(*(x * _PNG_SCALE for x in metadata.chromaticity)))
    if metadata.aspect and not metadata.dpi:
        putchunk(chunks, b"pHYs", words(*metadata.aspect) + b"\0")
    if metadata.xmp:
        putchunk(chunks, b"iTXt", b"XML:com.adobe.xmp\0\0\0\0\0" + metadata.xmp)
    return b"".join([png[:_PNG_HEADER_END], chunks.getvalue(), png[_PNG_HEADER_END:]])


def _deep_png(picture: Picture) -> bytes:
    """16-bit colour, which Pillow cannot write. It still writes the metadata, for one pixel."""
    height, width, channels = picture.pixels.shape
    one_pixel = to_file(replace(picture, pixels=picture.pixels[:1, :1, :1], mode=Mode.GREY_16))
    stream = io.BytesIO()
    stream.write(one_pixel[:8])
    start = struct.pack(">IIBB3x", width, height, 16, _PNG_COLOUR_TYPES[channels])
    putchunk(stream, b"IHDR", start)
    offset = _PNG_HEADER_END
    while one_pixel[offset + 4 : offset + 8] != b"IDAT":
        end = offset + 12 + int.from_bytes(one_pixel[offset : offset + 4])
        stream.write(one_pixel[offset:end])
        offset = end
    compressor = zlib.compressobj()
    above = np.zeros((1, 2 * width * channels), np.uint8)
    for rows in strips(width, height):
        lines = np.ascontiguousarray(picture.pixels[rows], ">u2").view(np.uint8)
        lines = lines.reshape(len(lines), -1)
        filtered = np.insert(np.diff(lines, axis=0, prepend=above), 0, _PNG_FILTER_UP, axis=1)
        putchunk(stream, b"IDAT", compressor.compress(filtered.tobytes()))
        above = lines[-1:]
    putchunk(stream, b"IDAT", compressor.flush())
    putchunk(stream, b"IEND")
    return stream.getvalue()
