"""FITS: the first array of the file, with its header as a text field."""

import math
from typing import IO, NamedTuple

import numpy as np

from tcodec.container.metadata import Text
from tcodec.errors import UnsupportedImageError
from tcodec.image.stack import Stack
from tcodec.imagefiles.modes import check_size
from tcodec.imagefiles.readers.survey import Survey, from_samples, read_array, read_exactly
from tcodec.imagefiles.source_file import Part, SourceFile, counted
from tcodec.imagefiles.tags import orientation_exif

_BLOCK, _CARD = 2880, 80
_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
_BOTTOM_ROW_FIRST = 4  # as an EXIF orientation


class _Unit(NamedTuple):
    """A header and the data after it."""

    cards: list[str]
    values: dict[str, str]
    shape: tuple[int, ...]
    data_at: int

    def number(self, keyword: str, default: float) -> float:
        return float(self.values.get(keyword, str(default)).replace("D", "E"))

    @property
    def is_array(self) -> bool:
        image = self.values.get("XTENSION", "IMAGE") == "IMAGE"
        return image and bool(self.shape) and 0 not in self.shape


def survey(stream: IO[bytes]) -> Survey:
    return Survey(misread="reads one plane, and mistakes the type of most samples")


def read(stream: IO[bytes]) -> SourceFile:
    found = Survey()
    units = _units(stream, found)
    unit = next((unit for unit in units if unit.is_array), None)
    if unit is None:
        compressed = any(unit.values.get("ZIMAGE") == "T" for unit in units)
        raise UnsupportedImageError(
            "The FITS file is tile-compressed, which tcodec cannot decode. Unpack it with funpack."
            if compressed
            else "The FITS file holds no image. Keep it as it is."
        )
    for kept in (u for u in units if u is unit or not u.shape):
        found.add("text", Text("FITS header", "\n".join(kept.cards)))
    if others := sum(u is not unit and bool(u.shape) for u in units):
        found.omit(
            Part.IMAGE, counted(others, "further FITS image") + " or table" + "s" * (others > 1)
        )
    check_size(unit.shape[-1], math.prod(unit.shape[-2:-1]))
    stream.seek(unit.data_at)
    samples = read_array(stream, _TYPES[int(unit.values["BITPIX"])], unit.shape)
    zero, scale = unit.number("BZERO", 0), unit.number("BSCALE", 1)
    # FITS has one signedness for each size, and states the other as an offset.
    half = 1 << 8 * samples.itemsize - 1
    if samples.dtype.kind != "f" and scale == 1 and zero == (-half if half == 128 else half):
        bits = samples.view(f"u{samples.itemsize}")
        bits ^= half
        samples = bits.view(np.int8) if half == 128 else bits
    elif (zero, scale) != (0, 1):
        found.omit(Part.METADATA, "the scaling by BSCALE and BZERO, but as text in the header")
    if samples.ndim != 2:
        return found.source(Stack.of_array(samples, None, found.metadata()), "FITS")
    if unit.values.get("ROWORDER") != "TOP-DOWN":
        found.fields["exif"] = orientation_exif(_BOTTOM_ROW_FIRST)
    return found.source(from_samples(samples, found), "FITS")


def _units(stream: IO[bytes], found: Survey) -> list[_Unit]:
    units: list[_Unit] = []
    offset = 0
    while stream.seek(offset) == 0 or stream.read(8) == b"XTENSION":
        stream.seek(offset)
        units.append(unit := _unit(stream))
        count = unit.number("PCOUNT", 0) + (
            math.prod(n for n in unit.shape if n) if unit.shape else 0
        )
        size = int(abs(unit.number("BITPIX", 8)) // 8 * unit.number("GCOUNT", 1) * count)
        if size < 0:
            raise ValueError("its header holds an impossible number")
        offset = unit.data_at + size + -size % _BLOCK
    stream.seek(offset)
    found.omit_trailer(stream.read())
    return units


def _unit(stream: IO[bytes]) -> _Unit:
    start, cards = stream.tell(), []
    while (card := read_exactly(stream, _CARD).decode("latin-1").rstrip()) != "END":
        cards.append(card)
    values = {c[:8].strip(): c[10:].split("/")[0].strip(" '") for c in cards if c[8:9] == "="}
    shape = tuple(int(values[f"NAXIS{n}"]) for n in range(int(values["NAXIS"]), 0, -1))
    length = stream.tell() - start
    return _Unit(cards, values, shape, start + length + -length % _BLOCK)
