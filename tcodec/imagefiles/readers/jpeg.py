"""JPEG, with what cameras and phones put in and after it."""

import io
import re
import struct
from collections.abc import Iterable, Iterator
from typing import IO, Any, NamedTuple

from tcodec.container.metadata import EXIF_PREFIX, Metadata
from tcodec.errors import UnsupportedImageError
from tcodec.imagefiles import ifd, photoshop, xmp
from tcodec.imagefiles.modes import check_size
from tcodec.imagefiles.readers.survey import (
    Survey,
    from_samples,
    open_with_pillow,
    through_pillow,
    whole,
)
from tcodec.imagefiles.source_file import Part, SourceFile
from tcodec.imagefiles.tags import checked_numbers
from tcodec.imagefiles.tiff_tags import exif_tags, stated_resolution

APP0, APP1, APP2, APP11, APP13, APP15, COMMENT = 0xE0, 0xE1, 0xE2, 0xEB, 0xED, 0xEF, 0xFE
_START, _END = 0xD8, 0xD9
_FRAME_HEADERS = frozenset(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_LOSSLESS_FRAME, _JPEG_LS_FRAME = 0xC3, 0xF7
# In compressed data FF is followed by 00 or by a restart marker; in JPEG-LS, by any byte below 80.
_MARKER = re.compile(rb"\xff[\x80-\xcf\xd8-\xfe]")
_ICC, _INDEX = b"ICC_PROFILE\0", b"MPF\0"
# These say how the file was compressed or how it is laid out, and nothing about the picture.
_ABOUT_THE_FILE = (b"Adobe", b"AVI1", _INDEX)
_GAIN_MAP_SIGNS = re.compile(rb"hdrgm:|HDRGainMap|hdrgainmap|urn:iso:std:iso:ts:21496")
_INDEX_ENTRIES = 0xB002
_THUMBNAIL_TYPES, _VIEW_TYPES = range(0x010001, 0x010006), range(0x020001, 0x020004)


class Segment(NamedTuple):
    marker: int
    data: bytes
    end: int = 0
    """The offset after it."""


class _Frame(NamedTuple):
    marker: int
    bits: int
    height: int
    width: int
    channels: int


def survey(stream: IO[bytes]) -> Survey:
    return _survey(whole(stream))[0]


def survey_image(image: Any) -> Survey:
    """From the segments that Pillow keeps, for a loaded image whose file is out of reach."""
    found = _survey_segments(
        Segment(COMMENT if name == "COM" else APP0 + int(name[3:]), data)
        for name, data in image.applist
    )
    announced = re.search(rb"MotionPhoto|MicroVideo", found.fields.get("xmp") or b"")
    if announced or any(data.startswith(_INDEX) for _, data in image.applist):
        found.omit(
            Part.UNKNOWN, "what follows the picture in its file, such as a gain map or video"
        )
    return found


def _survey_segments(segments: Iterable[Segment]) -> Survey:
    """The metadata in the application segments and comments."""
    found = Survey(still=True)
    fields = found.fields
    profile: list[bytes] = []
    extension: list[bytes] = []
    resources: list[bytes] = []
    for marker, data, _ in segments:
        if marker == COMMENT:
            found.add("comments", data)
        elif not APP0 <= marker <= APP15 or data.startswith(_ABOUT_THE_FILE):
            continue
        elif marker == APP0 and data.startswith((b"JFIF\0", b"JFXX\0")):
            _take_jfif(found, data)
        elif marker == APP1 and data.startswith(EXIF_PREFIX):  # a long one goes on in the next
            fields["exif"] = fields.get("exif", EXIF_PREFIX) + data.removeprefix(EXIF_PREFIX)
        elif marker == APP1 and data.startswith(xmp.JPEG_PREFIX):
            packet = data.removeprefix(xmp.JPEG_PREFIX)
            if fields.get("xmp", packet) != packet:
                found.omit(Part.METADATA, "a further XMP packet", len(fields["xmp"]))
            fields["xmp"] = packet or None
        elif marker == APP1 and data.startswith(xmp.JPEG_EXTENSION_PREFIX):
            extension.append(data.removeprefix(xmp.JPEG_EXTENSION_PREFIX))
        elif marker == APP2 and data.startswith(_ICC):
            profile.append(data.removeprefix(_ICC))
        elif marker == APP13 and data.startswith(photoshop.JPEG_PREFIX):
            resources.append(data.removeprefix(photoshop.JPEG_PREFIX))
        elif data.strip(b"\0"):
            _omit_segment(found, marker, data)
    _take_profile(found, sorted(profile))
    _take_extension(found, extension)
    fields |= photoshop.to_fields(b"".join(resources), found.left_out)
    if not fields.get("dpi"):
        stated = stated_resolution(exif_tags(Metadata(exif=fields.get("exif"))))
        fields["dpi"] = stated.get("dpi")
    return found


def read(stream: IO[bytes]) -> SourceFile:
    data = whole(stream)
    found, frame = _survey(data)
    if frame is None:
        raise ValueError("it has no frame header")
    if frame.bits == 8 and frame.marker not in (_LOSSLESS_FRAME, _JPEG_LS_FRAME):
        del data
        return through_pillow(open_with_pillow(stream), found)
    import imagecodecs

    check_size(frame.width, frame.height)
    if not found.still:
        raise UnsupportedImageError(
            f"The file holds several {frame.bits}-bit JPEG images. Split it first."
        )
    if not any(segment.marker == _END for segment in _segments(data)):
        raise ValueError("the file is cut short")  # these decoders would fill in the rest
    decode = (
        imagecodecs.jpegls_decode if frame.marker == _JPEG_LS_FRAME else imagecodecs.jpeg_decode
    )
    cmyk = frame.channels == 4 and frame.marker != _JPEG_LS_FRAME
    return found.source(from_samples(decode(data), found, 2**frame.bits - 1, cmyk), "JPEG")


def _survey(data: bytes) -> tuple[Survey, _Frame | None]:
    segments = list(_segments(data))
    found, frame = _survey_segments(segments), _frame(segments)
    if frame:
        found.bits = frame.bits
    if segments and segments[-1].marker == _END:
        _survey_trailer(found, data, segments)
    return found, frame


def _segments(data: bytes) -> Iterator[Segment]:
    """Those of the first image, up to and with its end marker."""
    offset = 2
    while match := _MARKER.search(data, offset):
        marker, offset = match[0][1], match.end()
        if marker == _END:
            yield Segment(marker, b"", offset)
            return
        if marker != _START:
            start, offset = offset + 2, offset + max(2, int.from_bytes(data[offset : offset + 2]))
            yield Segment(marker, data[start:offset], offset)


def _frame(segments: Iterable[Segment]) -> _Frame | None:
    for marker, data, _ in segments:
        if (marker in _FRAME_HEADERS or marker == _JPEG_LS_FRAME) and len(data) >= 6:
            return _Frame(marker, *struct.unpack_from(">BHHB", data))
    return None


def _take_jfif(found: Survey, data: bytes) -> None:
    if data.startswith(b"JFXX") or data[12:14].strip(b"\0"):
        found.omit(Part.PREVIEW, "a JFIF thumbnail")
    if data.startswith(b"JFIF") and len(data) >= 12:
        unit, across, down = struct.unpack_from(">BHH", data, 7)
        if factor := {1: 1, 2: 2.54}.get(unit):
            found.fields["dpi"] = checked_numbers("dpi", (across * factor, down * factor))
        elif across != down:
            found.fields["aspect"] = checked_numbers("aspect", (across, down))


def _omit_segment(found: Survey, marker: int, data: bytes) -> None:
    if _GAIN_MAP_SIGNS.match(data):
        return  # announces a gain map, which is named where it is found
    if marker == APP11 and data.startswith(b"JP"):
        what = "a C2PA manifest" if b"c2pa" in data[:200] else "JPEG XT or JUMBF data"
        found.omit(Part.METADATA if "C2PA" in what else Part.UNKNOWN, what)
    elif data.startswith(b"FLIR\0"):
        found.omit(Part.IMAGE, "a thermal camera's radiometric data")
    else:
        label = re.match(rb"[\w .:/-]{3,24}", data)
        named = f' "{label[0].decode().strip()}"' if label else ""
        found.omit(Part.METADATA, f"the segment APP{marker - APP0}{named}")


def _take_profile(found: Survey, parts: list[bytes]) -> None:
    """Each part starts with its number and the number of parts."""
    parts = list(dict.fromkeys(parts))
    if parts and parts[0][1:2] == bytes([len(parts) % 256]):
        found.fields["icc_profile"] = b"".join(part[2:] for part in parts) or None
    elif parts:
        found.omit(Part.METADATA, "an ICC profile whose parts do not fit together")


def _take_extension(found: Survey, parts: list[bytes]) -> None:
    """Each part starts with a digest of the whole, its length, and the part's offset."""
    if not parts:
        return
    digest = xmp.link_of(found.fields.get("xmp")) or parts[0][:32]
    mine = sorted({part for part in parts if part.startswith(digest)})
    packet = b"".join(part[40:] for part in mine)
    complete = bool(mine) and len(packet) == int.from_bytes(mine[0][32:36])
    if complete:
        found.fields["extended_xmp"] = packet or None
    if not complete or len(mine) < len(set(parts)):
        found.omit(Part.METADATA, "extended XMP that is incomplete or belongs to no packet")


def _survey_trailer(found: Survey, data: bytes, segments: list[Segment]) -> None:
    """Name what follows the first image, or note that it is further views of the scene."""
    main, rest, offset = _frame(segments), [], segments[-1].end
    views: list[int] = []
    for start, size, kind in _further_images(segments):
        image = data[start : start + size]
        if start < offset or not image.startswith(b"\xff\xd8"):
            continue  # an editor has dropped the image and left its entry
        rest.append(data[offset:start])
        offset = start + size
        own = list(_segments(image))
        if any(_GAIN_MAP_SIGNS.search(segment.data) for segment in own):
            found.omit(Part.IMAGE, "an HDR gain map", size)
        elif kind in _THUMBNAIL_TYPES:
            found.omit(Part.PREVIEW, "a preview", size)
        elif kind in _VIEW_TYPES or (main and (_frame(own) or main[:1])[1:] == main[1:]):
            views.append(size)
            if any(segment.marker in (APP1, APP13, COMMENT) for segment in own):
                found.omit(Part.METADATA, "the metadata of each view but the first")
        else:
            found.omit(Part.IMAGE, "a further image, such as a gain map or a depth map", size)
    trailer = b"".join([*rest, data[offset:]])
    if views and len(views) == len(_further_images(segments)):
        found.still = False
    else:
        for size in views:
            found.omit(Part.IMAGE, "a further view of the scene", size)
    if re.search(rb"\0\0\0.ftyp", trailer, re.DOTALL):
        found.omit(Part.IMAGE, "a motion photo's video", len(trailer))
    elif _GAIN_MAP_SIGNS.search(trailer):
        found.omit(Part.IMAGE, "an HDR gain map", len(trailer))
    elif trailer.lstrip(b"\0").startswith(b"\xff\xd8\xff"):
        found.omit(Part.IMAGE, "a further image", len(trailer))
    else:
        found.omit_trailer(trailer)


def _further_images(segments: list[Segment]) -> list[tuple[int, int, int]]:
    """The offset, size and type of each image but the first in the multi-picture index."""
    for marker, data, end in segments:
        if marker == APP2 and data.startswith(_INDEX):
            try:
                reader = ifd.Reader(io.BytesIO(data[len(_INDEX) :]))
                table = reader.directory(reader.first).get(_INDEX_ENTRIES)
                if not isinstance(table, ifd.Tag):
                    return []
                entries = list(struct.iter_unpack(reader.structure.order + "III4x", table.data))
            except (ValueError, struct.error):
                return []
            base = end - len(data) + len(_INDEX)
            return sorted((base + at, size, kind & 0xFFFFFF) for kind, size, at in entries[1:])
    return []
