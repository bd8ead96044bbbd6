"""Reading the fields of a record in turn, with every length checked."""

import struct

from tcodec.container.varint import read_varint, write_varint
from tcodec.errors import DamagedFileError


class Fields:
    def __init__(self, data: bytes | memoryview) -> None:
        self._data = memoryview(data)
        self.offset = 0

    @property
    def remaining(self) -> int:
        return len(self._data) - self.offset

    def take(self, length: int) -> memoryview:
        if length > self.remaining:
            raise damaged("a field runs past the end of its record")
        self.offset += length
        return self._data[self.offset - length : self.offset]

    def byte(self) -> int:
        return self.take(1)[0]

    def number(self) -> int:
        value, self.offset = read_varint(self._data, self.offset)
        return value

    def signed(self) -> int:
        value = self.number()
        return ~(value >> 1) if value & 1 else value >> 1

    def double(self) -> float:
        return struct.unpack("<d", self.take(8))[0]

    def sized(self) -> memoryview:
        return self.take(self.number())


def signed(value: int) -> bytes:
    """The varint of 0, 1, 2, 3... for 0, −1, 1, −2..."""
    return write_varint(2 * ~value + 1 if value < 0 else 2 * value)


def sized(contents: bytes | memoryview) -> bytes:
    return write_varint(len(contents)) + contents


def damaged(fault: str) -> DamagedFileError:
    return DamagedFileError(f"The file is damaged: {fault}. Restore it from a copy.")
