"""Unsigned integers in base 128, low digits first."""

from tcodec.errors import DamagedFileError

_MAX_BYTES = 9


def write_varint(value: int) -> bytes:
    digits = bytearray()
    while value > 127:
        digits.append(value & 127 | 128)
        value >>= 7
    digits.append(value)
    return bytes(digits)


def read_varint(data: bytes | memoryview, offset: int) -> tuple[int, int]:
    """The value at `offset`, and the offset after it."""
    value = 0
    for index, byte in enumerate(data[offset : offset + _MAX_BYTES]):
        value |= (byte & 127) << 7 * index
        if byte < 128:
            return value, offset + index + 1
    raise DamagedFileError("A number in the file is cut short or too long. Restore it from a copy.")
