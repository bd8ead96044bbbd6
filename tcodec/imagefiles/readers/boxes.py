"""The boxes in which JPEG 2000, AVIF and JPEG XL files are laid out."""

from collections.abc import Iterator

from tcodec.imagefiles.readers.survey import Survey
from tcodec.imagefiles.source_file import Part

_PADDING = (b"free", b"skip")


def boxes(data: memoryview, found: Survey | None = None) -> Iterator[tuple[bytes, memoryview]]:
    """The type and the contents of each. Bytes that are no box are named in `found`."""
    offset = 0
    while offset + 8 <= len(data):
        size, kind = int.from_bytes(data[offset : offset + 4]), bytes(data[offset + 4 : offset + 8])
        start = offset + 8
        if size == 1:
            size, start = int.from_bytes(data[start : start + 8]), start + 8
        end = offset + size if size else len(data)
        if end < start or not kind.isascii() or not kind.decode().isprintable():
            break
        if kind not in _PADDING:
            yield kind, data[start:end]
        offset = end
    if found is not None:
        found.omit_trailer(bytes(data[offset:]))


def omit_box(found: Survey, kind: bytes, contents: memoryview) -> None:
    found.omit(Part.UNKNOWN, f"the box {kind.decode('latin-1')!r}", len(contents))
