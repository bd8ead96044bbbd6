"""PBM, PGM, PPM, PAM and PFM, with the samples as they are stored. Pillow would rescale them."""

import re
from typing import IO, NamedTuple

import numpy as np

from tcodec.imagefiles.modes import check_size, to_picture
from tcodec.imagefiles.readers.survey import Survey, from_samples, read_array
from tcodec.imagefiles.source_file import Part, SourceFile

_BITMAPS, _PLAIN, _FLOATS = (b"P1", b"P4"), (b"P1", b"P2", b"P3"), (b"Pf", b"PF")
_KNOWN_TUPLES = re.compile(rb"(BLACKANDWHITE|GRAYSCALE|RGB)(_ALPHA)?|CMYK|")


class _Header(NamedTuple):
    magic: bytes
    width: int
    height: int
    channels: int
    max_value: float
    """In PFM, a scale whose sign gives the byte order."""
    tuple_type: bytes = b""


def survey(stream: IO[bytes]) -> Survey:
    found = Survey()
    header = _header(stream, found)
    if header.magic not in _FLOATS:
        found.bits = int(header.max_value).bit_length()
        if header.magic not in _BITMAPS and header.max_value not in (255, 65535):
            found.misread = "rescales the samples"
    if header.magic not in _PLAIN:
        row = header.width * header.channels * (4 if header.magic in _FLOATS else 1)
        row = (row + 7) // 8 if header.magic == b"P4" else row * (1 + (found.bits > 8))
        stream.seek(row * header.height, 1)
        _omit_rest(found, stream.read())
    return found


def read(stream: IO[bytes]) -> SourceFile:
    found = Survey()
    header = _header(stream, found)
    check_size(header.width, header.height)
    shape = (header.height, header.width, header.channels)
    dtype = "u1" if header.max_value < 256 else ">u2"
    if header.magic in _PLAIN:
        samples = _plain_samples(stream, header, found).astype(dtype[-2:]).reshape(shape)
    elif header.magic == b"P4":
        rows = read_array(stream, "u1", (header.height, (header.width + 7) // 8))
        samples = np.unpackbits(rows, axis=1, count=header.width)
    elif header.magic in _FLOATS:  # whose rows run from the bottom up
        samples = read_array(stream, "<f4" if header.max_value < 0 else ">f4", shape)[::-1]
        samples = samples[..., 0] if header.channels == 1 else samples
        if abs(header.max_value) != 1:
            found.omit(Part.METADATA, f"the scale factor {abs(header.max_value):g}")
    else:
        samples = read_array(stream, dtype, shape)
    _omit_rest(found, stream.read())
    if header.magic in _BITMAPS:  # in which 1 is black
        return found.source(to_picture(samples == 0), "PPM")
    if (header.tuple_type, header.max_value, header.channels) == (b"BLACKANDWHITE", 1, 1):
        return found.source(to_picture(samples != 0), "PPM")
    if not _KNOWN_TUPLES.fullmatch(header.tuple_type):
        found.omit(Part.METADATA, f"the tuple type {header.tuple_type.decode('latin-1')!a}")
    cmyk = (header.tuple_type, header.channels) == (b"CMYK", 4)
    peak = None if header.magic in _FLOATS else int(header.max_value)
    if peak and samples.max() > peak:  # writers would clip them
        found.omit(Part.UNKNOWN, f"the largest value {peak}, which some samples exceed")
        peak = None
    return found.source(from_samples(samples, found, peak, cmyk), "PPM")


def _header(stream: IO[bytes], found: Survey) -> _Header:
    """Leaves the stream at the samples."""
    stream.seek(0)
    magic = _word(stream, found)
    if magic == b"P7":
        fields: dict[bytes, bytes] = {}
        while (name := _word(stream, found)) != b"ENDHDR":
            fields[name] = stream.readline().strip()
        numbers = (int(fields.get(name, 0)) for name in (b"WIDTH", b"HEIGHT", b"DEPTH", b"MAXVAL"))
        width, height, channels, peak = numbers
        header = _Header(magic, width, height, channels, peak, fields.get(b"TUPLTYPE", b""))
    else:
        width, height = int(_word(stream, found)), int(_word(stream, found))
        last = 1 if magic in _BITMAPS else float(_word(stream, found))
        header = _Header(magic, width, height, 3 if magic in (b"P3", b"P6", b"PF") else 1, last)
    peak_is_valid = magic in _FLOATS or header.max_value in range(1, 65536)
    if min(header[1:4]) < 0 or not header.channels or not peak_is_valid:
        raise ValueError("its header holds an impossible number")
    return header


def _word(stream: IO[bytes], found: Survey) -> bytes:
    """The next word of the header, and the one space after it. Comments are kept."""
    word = b""
    while len(word) < 32 and (byte := stream.read(1)):
        if byte == b"#":
            line = bytearray()
            while (byte := stream.read(1)) not in b"\r\n":
                line += byte
            found.add("comments", bytes(line).removeprefix(b" "))
        if not byte.isspace():
            word += byte
        elif word:
            return word
    raise ValueError("its header is malformed or cut short")


def _plain_samples(stream: IO[bytes], header: _Header, found: Survey) -> np.ndarray:
    """Samples that are written as text. Leaves the stream at its end."""
    text, mark, rest = re.sub(rb"#[^\r\n]*", b"", stream.read()).partition(b"P")
    if header.magic == b"P1":  # needs no spaces
        samples = np.frombuffer(re.sub(rb"\s", b"", text), np.uint8) - ord("0")
    else:
        samples = np.fromstring(text, np.int64, sep=" ")
    count = header.width * header.height * header.channels
    if (
        len(samples) < count
        or samples[:count].min() < 0
        or samples[:count].max() > header.max_value
    ):
        raise ValueError("its samples are too few, or out of range")
    if len(samples) > count:
        found.omit(Part.UNKNOWN, "numbers after the last sample")
    _omit_rest(found, mark + rest)
    return samples[:count]


def _omit_rest(found: Survey, rest: bytes) -> None:
    if re.match(rb"\s*P[1-7Ff]\s", rest):
        found.omit(Part.IMAGE, "the images after the first", len(rest))
    else:
        found.omit_trailer(rest)
