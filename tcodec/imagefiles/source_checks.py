"""What a source file holds beyond the pixels that Pillow shows: frames, bits and channels."""

import os
import re

from PIL import ExifTags, Image

from tcodec.errors import UnsupportedImageError

_WIDE_MODES = ("I", "I;16", "I;16L", "I;16B", "I;16N", "F")
_MP_ENTRIES = 0xB002
# The headers that state a file's depth lie within this many bytes of its start.
_HEAD_BYTES = 4096


def refuse_further_frames(image: Image.Image) -> None:
    try:
        frames = _count_frames(image)
    except Exception as error:  # counting frames reads them, in any of Pillow's readers
        raise UnsupportedImageError(
            f"The image's frames cannot be read ({error}). Restore it from a copy."
        ) from error
    if frames > 1 and not _only_previews_follow(image):
        raise UnsupportedImageError(
            f"The image has {frames} frames, pages or sizes, and a .tpd file holds one. "
            "Split it first; in Python, image.copy() is the current frame alone."
        )


def refuse_cut_samples(image: Image.Image) -> None:
    if image.format == "TIFF":
        stored = _tiff_tag(image, ExifTags.Base.SamplesPerPixel)
        if stored > len(image.getbands()):
            raise UnsupportedImageError(
                f"The TIFF file has {stored} channels, of which Pillow reads only {image.mode}. "
                "Read it into an array of up to 4 channels, with tifffile for one, and encode that."
            )
    if (bits := cut_bits(image)) is not None:
        raise UnsupportedImageError(
            f"The {image.format} file has {bits}-bit samples, which Pillow cuts to 8 bits. "
            "Encode a uint16 array, or give `tcodec encode` a 16-bit PNG; "
            "in Python, image.copy() accepts the 8 bits."
        )


def cut_bits(image: Image.Image) -> int | None:
    """The bits of a sample in the image's file, if the image has fewer."""
    if image.mode in _WIDE_MODES:
        return None
    bits = stored_bits(image)
    return bits if bits > 8 else None


def stored_bits(image: Image.Image) -> int:
    """The bits of a sample in the image's file; 8 if that cannot be told."""
    if image.format == "TIFF":
        return _tiff_tag(image, ExifTags.Base.BitsPerSample)
    if image.format == "TPD":
        return getattr(image, "bits", 8)
    reader = _DEPTH_READERS.get(image.format or "")
    return (reader(_head(image)) if reader else None) or 8


def _count_frames(image: Image.Image) -> int:
    if image.format in ("ICO", "ICNS"):
        return len(image.info.get("sizes", [None]))
    try:
        return getattr(image, "n_frames", 1)
    except ValueError:  # a GIF counts on demand, and its file may have been closed
        name = getattr(image, "filename", "")
        if not os.path.isfile(name):
            raise
        with Image.open(name) as again:
            return getattr(again, "n_frames", 1)


def _only_previews_follow(image: Image.Image) -> bool:
    """Cameras add reduced copies to a JPEG file, which Pillow counts as frames."""
    entries = getattr(image, "mpinfo", {}).get(_MP_ENTRIES, []) if image.format == "MPO" else []
    return bool(entries) and all("Thumbnail" in e["Attribute"]["MPType"] for e in entries[1:])


def _tiff_tag(image: Image.Image, tag: int) -> int:
    value = getattr(image, "tag_v2", {}).get(tag, 1)  # pickling drops the tags
    return max(value) if isinstance(value, tuple) else value


def _head(image: Image.Image) -> bytes:
    """The start of the image's file. A loaded image has let go of its stream, but has a name."""
    stream, name = getattr(image, "fp", None), getattr(image, "filename", "")
    try:
        if stream is not None and not getattr(stream, "closed", False):
            position = stream.tell()
            stream.seek(0)
            head = stream.read(_HEAD_BYTES)
            stream.seek(position)
            return head
        if os.path.isfile(name):
            with open(name, "rb") as file:
                return file.read(_HEAD_BYTES)
    except OSError:
        pass
    return b""


def _png_bits(head: bytes) -> int | None:
    return head[24] if head[12:16] == b"IHDR" and len(head) > 24 else None


def _ppm_bits(head: bytes) -> int | None:
    fields = re.match(rb"P[2356]\s+\d+\s+\d+\s+(\d+)", re.sub(rb"#[^\r\n]*", b"", head))
    return int(fields[1]).bit_length() if fields else None


def _sgi_bits(head: bytes) -> int | None:
    return 8 * head[3] if len(head) > 3 else None


def _jpeg2000_bits(head: bytes) -> int | None:
    depth = re.search(rb"(?:\A\xff\x4f\xff\x51.{38}|ihdr.{10})([^\xff])", head, re.DOTALL)
    return (depth[1][0] & 0x7F) + 1 if depth else None


def _avif_bits(head: bytes) -> int | None:
    flags = re.search(rb"av1C\x81.(.)", head, re.DOTALL)
    return {0x40: 10, 0x60: 12}.get(flags[1][0] & 0x60) if flags else None


_DEPTH_READERS = {
    "PNG": _png_bits,
    "PPM": _ppm_bits,
    "SGI": _sgi_bits,
    "JPEG2000": _jpeg2000_bits,
    "AVIF": _avif_bits,
}
