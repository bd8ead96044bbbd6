"""Photoshop's image resource blocks, which carry IPTC in JPEG, TIFF, PNG and PSD files."""

import struct
from collections.abc import Iterable
from typing import Any, NamedTuple

from tcodec.container.metadata import Metadata
from tcodec.imagefiles.source_file import Omission, Part

JPEG_PREFIX = b"Photoshop 3.0\0"
SIGNATURE = b"8BIM"
IPTC, ICC, EXIF, XMP = 1028, 1039, 1058, 1060
_THUMBNAILS = (1033, 1036)


class Resource(NamedTuple):
    number: int
    data: bytes
    name: bytes = b""


def read_resources(blocks: bytes) -> list[Resource]:
    """Raises ValueError if the blocks are malformed."""
    resources, offset = [], 0
    while offset < len(blocks) and (blocks[offset] or blocks[offset:].strip(b"\0")):
        if blocks[offset : offset + 4] != SIGNATURE or offset + 12 > len(blocks):
            raise ValueError("a resource has no header")
        number, name_length = struct.unpack_from(">HB", blocks, offset + 4)
        start = offset + 12 + name_length // 2 * 2  # the name and its length fill whole words
        size = int.from_bytes(blocks[start - 4 : start])
        if start + size > len(blocks):
            raise ValueError("a resource is cut short")
        name = blocks[offset + 7 : offset + 7 + name_length]
        resources.append(Resource(number, blocks[start : start + size], name))
        offset = start + size + size % 2
    return resources


def write_resources(resources: Iterable[Resource]) -> bytes:
    def padded(data: bytes) -> bytes:
        return data + bytes(len(data) % 2)

    return b"".join(
        SIGNATURE
        + number.to_bytes(2)
        + padded(bytes([len(name)]) + name)
        + len(data).to_bytes(4)
        + padded(data)
        for number, data, name in resources
    )


def to_fields(blocks: bytes, left_out: list[Omission]) -> dict[str, Any]:
    """The fields `iptc` and `photoshop`. Blocks that cannot be parsed are kept as they are."""
    try:
        resources = read_resources(blocks)
    except ValueError:
        return {"photoshop": blocks}
    if any(resource.number in _THUMBNAILS for resource in resources):
        left_out.append(Omission(Part.PREVIEW, "Photoshop's thumbnail"))
    fields = {
        "iptc": b"".join(resource.data for resource in resources if resource.number == IPTC),
        "photoshop": write_resources(r for r in resources if r.number not in (IPTC, *_THUMBNAILS)),
    }
    return {name: value for name, value in fields.items() if value}


def to_blocks(metadata: Metadata) -> bytes:
    """The blocks of both fields."""
    iptc = write_resources([Resource(IPTC, metadata.iptc)]) if metadata.iptc else b""
    return iptc + (metadata.photoshop or b"")
