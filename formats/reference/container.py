"""A reader for formats/tpd.md. A file that is invalid, or too new, raises ValueError."""

import zlib
from typing import Any, NamedTuple

import zstandard

from .tiles import read_varint

PATCHES, GRID, LOSSLESS, FLAT, MIXTURES, PREDICTIVE = range(6)
ESCAPE = 7
# For each method: whether a file may name a dictionary, and whether it may have an error bound.
# The lossy methods are those that must name a dictionary.
METHODS = {
    PATCHES: ([True], [False]),
    GRID: ([True], [False]),
    LOSSLESS: ([False], [False]),
    FLAT: ([False], [False]),
    MIXTURES: ([True], [False]),
    PREDICTIVE: ([False, True], [False, True]),
}
PALETTE, DICTIONARY = 0x81, 0x82
REQUIRED, COMPRESSED = 0x80, 0x40
# For each numeric chunk: how many varints it holds, and their factor.
NUMBERS = {4: (2, 10_000), 5: (1, 100_000), 6: (8, 100_000), 7: (2, 1)}
NUMBERS |= {8: (4, 1), 9: (1, 1), 10: (1, 1)}
# For each chunk of records: how many strings make one.
RECORDS = {11: 4, 12: 1, 17: 2}
KNOWN_CHUNKS = {1, 2, 3, 13, 14, 15, 16, *NUMBERS, *RECORDS, PALETTE, DICTIONARY}


class Mode(NamedTuple):
    name: str
    channels: int
    bits: int
    alpha: bool


MODES = [
    Mode("L", 1, 8, False),
    Mode("LA", 2, 8, True),
    Mode("RGB", 3, 8, False),
    Mode("RGBA", 4, 8, True),
    Mode("I;16", 1, 16, False),
    Mode("LA;16", 2, 16, True),
    Mode("RGB;16", 3, 16, False),
    Mode("RGBA;16", 4, 16, True),
    Mode("CMYK", 4, 8, False),
    Mode("1", 1, 8, False),
    Mode("P", 1, 8, False),
]


class File(NamedTuple):
    mode: Mode
    method: int
    width: int
    height: int
    dictionary_id: bytes
    chunks: dict[int, bytes]  # the known ones, by type, decompressed
    payload: bytes
    max_error: int = 0
    references: tuple[Any, ...] = ()  # for a picture of a stack: the earlier ones, as arrays


# Layout


def read_file(data: bytes) -> File:
    if data[:3] != b"\x89TP" or len(data) < 11 or data[3] == 0:
        raise ValueError("This is not a .tpd file.")
    if data[3] > 1:
        raise ValueError("The version needs a newer decoder.")
    body = data[:-4]
    if zlib.crc32(body) != int.from_bytes(data[-4:], "little"):
        raise ValueError("The CRC is wrong.")
    code, method, has_chunks = body[4] & 15, body[4] >> 4 & 7, body[4] >> 7
    named, bounded, offset = method in METHODS and METHODS[method][0] == [True], False, 5
    if method == ESCAPE:
        number, offset = read_varint(body, offset)
        method, bounded, named = number >> 2, bool(number & 2), bool(number & 1)
    may_name, may_bound = METHODS.get(method, ([], []))
    if code >= len(MODES) or named not in may_name or bounded not in may_bound:
        raise ValueError("The mode or the method needs a newer decoder.")
    mode = MODES[code]
    width, offset = read_varint(body, offset)
    height, offset = read_varint(body, offset)
    if not (0 < width < 2**31 and 0 < height < 2**31):
        raise ValueError("A side is out of range.")
    dictionary_id, length, max_error = b"", 0, 0
    if bounded:
        max_error, offset = read_varint(body, offset)
        if not 0 < max_error < 2**16:
            raise ValueError("The error bound is out of range.")
    if mode.name in ("1", "P") and (bounded or may_name == [True]):
        raise ValueError("The mode needs an exact method.")
    if named:
        dictionary_id, offset = body[offset : offset + 4], offset + 4
    if has_chunks:
        length, offset = read_varint(body, offset)
    if offset + length > len(body):
        raise ValueError("The header is cut short.")
    chunks = read_chunks(body[offset : offset + length])
    if mode.name == "P" and len(chunks.get(PALETTE, b"")) not in range(4, 1025, 4):
        raise ValueError("The palette is missing, or has the wrong length.")
    return File(
        mode, method, width, height, dictionary_id, chunks, body[offset + length :], max_error
    )


# Chunks


def read_chunks(data: bytes) -> dict[int, bytes]:
    chunks, seen, offset = {}, set(), 0
    while offset < len(data):
        code, kind = data[offset], data[offset] & ~COMPRESSED
        length, start = read_varint(data, offset + 1)
        offset = start + length
        if offset > len(data) or kind in seen or code == DICTIONARY | COMPRESSED:
            raise ValueError("A chunk is cut short, stands twice or must not be compressed.")
        seen.add(kind)
        if kind in KNOWN_CHUNKS:
            contents = data[start:offset]
            chunks[kind] = decompress(contents) if code & COMPRESSED else contents
        elif code & REQUIRED:
            raise ValueError("A required chunk needs a newer decoder.")
    for kind in chunks.keys() & NUMBERS:
        check_numbers(chunks[kind], *NUMBERS[kind])
    for kind in chunks.keys() & RECORDS:
        check_records(chunks[kind], RECORDS[kind])
    return chunks


def decompress(frame: bytes) -> bytes:
    try:
        if zstandard.frame_content_size(frame) <= 0:
            raise ValueError("A compressed chunk does not state its size.")
        return zstandard.ZstdDecompressor().decompress(frame, allow_extra_data=False)
    except zstandard.ZstdError as error:
        raise ValueError("A compressed chunk is damaged.") from error


def check_numbers(contents: bytes, count: int, factor: int) -> None:
    offset = 0
    for _ in range(count):
        value, offset = read_varint(contents, offset)
        if value > (2**32 - 1) * factor:
            raise ValueError("A number in a chunk is too large.")
    if offset != len(contents):
        raise ValueError("A numeric chunk is too long.")


def check_records(contents: bytes, strings_in_a_record: int) -> None:
    offset = strings = 0
    while offset < len(contents):
        length, offset = read_varint(contents, offset)
        offset, strings = offset + length, strings + 1
    if offset != len(contents) or strings % strings_in_a_record:
        raise ValueError("A chunk ends inside a record.")
