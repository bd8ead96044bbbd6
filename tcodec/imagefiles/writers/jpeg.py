"""JPEG. Pillow writes the samples and the profile, and the other segments go in between."""

import io
import struct
from collections.abc import Iterator

from tcodec.container.metadata import LABELS, Metadata
from tcodec.image.picture import Picture
from tcodec.imagefiles import photoshop, xmp
from tcodec.imagefiles.pillow_images import to_pillow
from tcodec.imagefiles.readers.jpeg import APP0, APP1, APP13, COMMENT, Segment

DEFAULT_QUALITY = 95
_ROOM = 65533
_LARGEST_PROFILE = 255 * (_ROOM - 14)


def write(picture: Picture, lost: list[str], quality: int | None) -> bytes:
    metadata, image = picture.metadata, to_pillow(picture)
    image.info.clear()
    profile = metadata.icc_profile
    if profile and len(profile) > _LARGEST_PROFILE:
        lost.append(LABELS["icc_profile"])
        profile = None
    stream = io.BytesIO()
    quality = DEFAULT_QUALITY if quality is None else quality
    image.save(stream, "JPEG", quality=quality, subsampling=0, icc_profile=profile)
    bare = stream.getbuffer()
    has_jfif = bare[3] == APP0  # as all but CMYK has
    segments = list(_segments(metadata, lost))
    if (density := _density(metadata, lost)) or has_jfif:
        jfif = b"JFIF\0\1\1" + struct.pack(">BHH2x", *density or (0, 1, 1))
        segments.insert(0, Segment(APP0, jfif))
    parts = (struct.pack(">BBH", 0xFF, s.marker, len(s.data) + 2) + s.data for s in segments)
    rest = 4 + int.from_bytes(bare[4:6]) if has_jfif else 2
    return b"".join([bare[:2], *parts, bare[rest:]])


def _density(metadata: Metadata, lost: list[str]) -> tuple[int, ...] | None:
    """JFIF's unit, and the pixels in it across and down."""
    pair = metadata.dpi or metadata.aspect
    if pair is None:
        return None
    if not all(1 <= round(number) <= 65535 for number in pair):
        lost.append(LABELS["dpi" if metadata.dpi else "aspect"])
        return None
    return int(bool(metadata.dpi)), *map(round, pair)


def _segments(metadata: Metadata, lost: list[str]) -> Iterator[Segment]:
    if metadata.exif and len(metadata.exif) > _ROOM:
        lost.append("EXIF of over 64 KB")
    elif metadata.exif:
        yield Segment(APP1, metadata.exif)
    packet, extension = metadata.xmp, metadata.extended_xmp
    room = _ROOM - len(xmp.JPEG_PREFIX)
    if packet and len(xmp.linked(packet, extension) if extension else packet) > room:
        joined = xmp.merged(packet, extension) if extension else packet
        if not joined:
            lost.append(LABELS["extended_xmp"])
        packet, extension = None, joined or packet
    if extension:
        packet = xmp.linked(packet, extension)
    if packet:
        yield Segment(APP1, xmp.JPEG_PREFIX + packet)
    if extension:
        start = xmp.JPEG_EXTENSION_PREFIX + xmp.digest(extension) + len(extension).to_bytes(4)
        for offset, part in _parts(extension, _ROOM - len(start) - 4):
            yield Segment(APP1, start + offset.to_bytes(4) + part)
    for _, part in _parts(photoshop.to_blocks(metadata), _ROOM - len(photoshop.JPEG_PREFIX)):
        yield Segment(APP13, photoshop.JPEG_PREFIX + part)
    for comment in metadata.comments or ():
        yield from (Segment(COMMENT, part) for _, part in _parts(comment, _ROOM))


def _parts(data: bytes, size: int) -> Iterator[tuple[int, bytes]]:
    return ((offset, data[offset : offset + size]) for offset in range(0, len(data), size))
