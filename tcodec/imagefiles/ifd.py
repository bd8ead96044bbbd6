"""TIFF's directories of tags, byte for byte. EXIF has the same structure.

tifffile and Pillow both interpret values, and so change some: text that is not ASCII, and the
types of numbers. tifffile also cannot write the EXIF and GPS directories.
"""

import io
import struct
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import IO, NamedTuple, TypeAlias

import numpy as np

BYTE, ASCII, SHORT, LONG, RATIONAL, UNDEFINED = 1, 2, 3, 4, 5, 7
EXIF, GPS, INTEROPERABILITY = 34665, 34853, 40965
# Type: the bytes of a word, which byte order applies to, and the words in a value.
_SIZES = {
    **dict.fromkeys([BYTE, ASCII, 6, UNDEFINED, 129], (1, 1)),
    **dict.fromkeys([SHORT, 8], (2, 1)),
    **dict.fromkeys([LONG, 9, 11], (4, 1)),
    **dict.fromkeys([RATIONAL, 10], (4, 2)),
    **dict.fromkeys([12, 16, 17], (8, 1)),
}
# The types that are the offset of a directory, and the plain types of their size.
_OFFSET_TYPES = {13: LONG, 18: 16}
_DEEPEST = 2  # the first directory, EXIF, interoperability


class Tag(NamedTuple):
    """`data` is little-endian, whatever the order of its file."""

    type: int
    data: bytes

    @classmethod
    def of(cls, kind: int, *numbers: int) -> "Tag":
        return cls(kind, np.array(numbers, f"<u{_SIZES[kind][0]}").tobytes())

    @property
    def numbers(self) -> list[int]:
        """As unsigned integers. A fraction gives two."""
        return np.frombuffer(self.data, f"<u{_SIZES[self.type][0]}").tolist()


# Some programs write a tag twice. Each repeat has this added to its key once more.
REPEAT = 1 << 16
Directory: TypeAlias = dict[int, "Tag | Directory"]


class Structure(NamedTuple):
    """The byte order, "<" or ">", and whether offsets have 8 bytes, as in BigTIFF."""

    order: str = "<"
    big: bool = False

    @property
    def offset(self) -> struct.Struct:
        return struct.Struct(self.order + "IQ"[self.big])

    @property
    def length(self) -> struct.Struct:
        return struct.Struct(self.order + "HQ"[self.big])

    @property
    def entry(self) -> struct.Struct:
        return struct.Struct(self.order + ("HHQ8s" if self.big else "HHI4s"))


class Reader:
    """Reads the directories of a TIFF structure. A malformed one raises ValueError."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        stream.seek(0, io.SEEK_END)
        self._size = self._unread = stream.tell()
        mark = self._read(0, 4)
        if mark not in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
            raise ValueError("it has no TIFF header")
        self.structure = Structure("<" if mark.startswith(b"II") else ">", b"+" in mark)
        self.first = self._number(self.structure.offset, self.structure.offset.size)
        self.unreadable: list[int] = []
        """The codes of the tags that had to be passed over."""

    def entries(self, offset: int) -> tuple[list[tuple[int, int, int, bytes]], int]:
        """Each entry's code, type, count and last field; and the offset after the last entry."""
        length, entry = self.structure.length, self.structure.entry
        table = self._read(offset + length.size, self._number(length, offset) * entry.size)
        return list(entry.iter_unpack(table)), offset + length.size + len(table)

    def directory(
        self, offset: int, wanted: Callable[[int], bool] = lambda code: True, depth: int = 0
    ) -> Directory:
        tags: Directory = {}
        repeats: Counter[int] = Counter()
        for code, kind, count, field in self.entries(offset)[0]:
            if not wanted(code):
                continue
            try:
                if code in (EXIF, GPS, INTEROPERABILITY) and depth < _DEEPEST:
                    (place,) = self._tag(_OFFSET_TYPES.get(kind, kind), count, field).numbers
                    if place:
                        tags[code] = self.directory(place, depth=depth + 1)
                else:
                    tags[code + REPEAT * repeats[code]] = self._tag(kind, count, field)
                    repeats[code] += 1
            except ValueError:
                self.unreadable.append(code)
        return tags

    def reach(self, offset: int, depth: int = 0) -> int:
        """The offset after the last byte of a directory, of its values and of those under it."""
        entries, link_at = self.entries(offset)
        pointer = self.structure.offset
        end = link_at + pointer.size
        for code, kind, count, field in entries:
            word, words = _SIZES.get(_OFFSET_TYPES.get(kind, kind), (0, 0))
            if (size := word * words * count) > len(field):
                end = max(end, pointer.unpack(field)[0] + size)
            elif code in (EXIF, GPS, INTEROPERABILITY) and depth < _DEEPEST:
                with suppress(ValueError):
                    (place,) = self._tag(_OFFSET_TYPES.get(kind, kind), count, field).numbers
                    end = max(end, self.reach(place, depth + 1) if place else 0)
        return end

    def _tag(self, kind: int, count: int, field: bytes) -> Tag:
        if kind not in _SIZES:
            raise ValueError("its type is unknown")
        word, words = _SIZES[kind]
        size = word * words * count
        # Values that overlap could otherwise take far more memory than the file has bytes.
        if size > self._unread:
            raise ValueError("it is larger than the file")
        inline = size <= len(field)
        data = field[:size] if inline else self._read(self.structure.offset.unpack(field)[0], size)
        self._unread -= 0 if inline else size
        return Tag(kind, _reordered(data, word, self.structure))

    def _number(self, form: struct.Struct, offset: int) -> int:
        return form.unpack(self._read(offset, form.size))[0]

    def _read(self, offset: int, size: int) -> bytes:
        if offset + size > self._size:
            raise ValueError("it is cut short")
        self._stream.seek(offset)
        return self._stream.read(size)


def write_directory(
    tags: Directory, offset: int, structure: Structure, following: int = 0
) -> bytes:
    """The directory and its values, to stand at `offset`, which is even."""
    pointer, entry = structure.offset, structure.entry
    values_at = offset + structure.length.size + len(tags) * entry.size + pointer.size
    table, values = [structure.length.pack(len(tags))], bytearray()
    for key in sorted(tags, key=lambda key: (key % REPEAT, key)):
        tag = tags[key]
        place = values_at + len(values)
        if isinstance(tag, Tag):
            word, words = _SIZES[tag.type]
            kind, count = tag.type, len(tag.data) // (word * words)
            data = _reordered(tag.data, word, structure)
        else:
            kind, count = 16 if structure.big else LONG, 1
            data = write_directory(tag, place, structure)
        if len(data) > pointer.size:
            values += data + bytes(len(data) % 2)
            data = pointer.pack(place)
        table.append(entry.pack(key % REPEAT, kind, count, data))
    return b"".join([*table, pointer.pack(following), values])


def from_block(block: bytes) -> Directory:
    """The first directory of a whole structure, such as EXIF without its prefix."""
    reader = Reader(io.BytesIO(block))
    return reader.directory(reader.first)


def to_block(tags: Directory, order: str = "<") -> bytes:
    mark = b"II*\0\x08\0\0\0" if order == "<" else b"MM\0*\0\0\0\x08"
    return mark + write_directory(tags, len(mark), Structure(order))


def with_short(block: bytes, code: int, number: int) -> bytes:
    """A whole structure with one tag set. No value moves, since a new first directory is added."""
    reader = Reader(io.BytesIO(block))
    structure, pointer = reader.structure, reader.structure.offset
    entries, link_at = reader.entries(reader.first)
    entries = [entry for entry in entries if entry[0] != code]
    entries.append((code, SHORT, 1, struct.pack(structure.order + "H", number)))
    table = b"".join(structure.entry.pack(*entry) for entry in sorted(entries))
    link = block[link_at : link_at + pointer.size].ljust(pointer.size, b"\0")
    block += bytes(len(block) % 2)
    start = block[: pointer.size] + pointer.pack(len(block)) + block[2 * pointer.size :]
    return start + structure.length.pack(len(entries)) + table + link


def numbers(tags: Directory, code: int) -> list[int]:
    """The values of a tag; none if it is absent."""
    tag = tags.get(code)
    return tag.numbers if isinstance(tag, Tag) else []


def _reordered(data: bytes, word: int, structure: Structure) -> bytes:
    if structure.order == "<" or word == 1:
        return data
    return np.frombuffer(data, f"u{word}").byteswap().tobytes()
