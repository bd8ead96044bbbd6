"""GIF. Pillow reads the frames, and the extensions are read here."""

from typing import IO

from tcodec.imagefiles.readers.survey import Survey, open_with_pillow, through_pillow, whole
from tcodec.imagefiles.source_file import Part, SourceFile

_EXTENSION, _IMAGE, _END = b"!", b",", b";"
_PLAIN_TEXT, _COMMENT, _APPLICATION = b"\x01", b"\xfe", b"\xff"
_LOOP_COUNTS = (b"NETSCAPE2.0", b"ANIMEXTS1.0")
# XMP is not cut into blocks. This many bytes follow it, to lead a reader of blocks to the end.
_XMP_TRAILER = 258


def survey(stream: IO[bytes]) -> Survey:
    data, found, frames = whole(stream), Survey(), 0
    offset = 13 + _palette_bytes(data[10:11])
    while (kind := data[offset : offset + 1]) not in (_END, b""):
        if kind == _IMAGE:
            frames += 1
            offset += 11 + _palette_bytes(data[offset + 9 : offset + 10])
            offset = _blocks(data, offset)[1]
        elif kind == _EXTENSION:
            label, start = data[offset + 1 : offset + 2], offset + 2
            blocks, offset = _blocks(data, start)
            if label == _COMMENT:
                found.add("comments", b"".join(blocks))
            elif label == _PLAIN_TEXT:
                found.omit(Part.IMAGE, "text that is to be drawn over the picture")
            elif label == _APPLICATION and blocks:
                _take_application(found, blocks, data[start + 12 : offset - _XMP_TRAILER])
        else:
            offset += 1
    found.omit_trailer(data[offset + 1 :])
    found.still = frames == 1
    return found


def read(stream: IO[bytes]) -> SourceFile:
    found = survey(stream)
    return through_pillow(open_with_pillow(stream), found)


def _palette_bytes(flags: bytes) -> int:
    return 6 << (flags[0] & 7) if flags and flags[0] & 0x80 else 0


def _blocks(data: bytes, offset: int) -> tuple[list[bytes], int]:
    """The blocks that start at `offset`, each led by its length; and the offset after them."""
    blocks = []
    while offset < len(data) and (size := data[offset]):
        blocks.append(data[offset + 1 : offset + 1 + size])
        offset += 1 + size
    return blocks, offset + 1


def _take_application(found: Survey, blocks: list[bytes], unblocked: bytes) -> None:
    name = blocks[0]
    if name == b"XMP DataXMP":
        found.found_aside("xmp", unblocked or None)
    elif name == b"ICCRGBG1012":
        found.found_aside("icc_profile", b"".join(blocks[1:]) or None)
    elif name not in _LOOP_COUNTS:
        found.omit(Part.METADATA, f"the extension {name[:11].decode('latin-1')!a}")
