"""The start of a JPEG XL codestream (ISO/IEC 18181-1), of which imagecodecs reports nothing."""

from dataclasses import dataclass, field

ALPHA, _SPOT_COLOUR, _COLOUR_FILTER = 0, 2, 5
_GREY, _XYB = 1, 2
_CUSTOM, _D65 = 2, 1
_DCI_WHITE, _P3, _DISPLAY_P3 = 11, 11, 12
_RATIOS = [(1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1)]


@dataclass
class Header:
    width: int
    height: int
    orientation: int = 1
    has_preview: bool = False
    animated: bool = False
    bits: int = 8
    floats: bool = False
    extra_channels: list[int] = field(default_factory=list)
    """The type of each."""
    premultiplied: bool = False
    has_profile: bool = False
    colour: tuple[int, int] | None = (1, 13)
    """H.273's primaries and transfer function; None if those cannot state the colour space."""
    gamma: float | None = None


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._rest, self._left = int.from_bytes(data, "little"), 8 * len(data)

    def read(self, count: int = 1) -> int:
        self._left -= count
        if self._left < 0:
            raise ValueError("its header is cut short")
        value, self._rest = self._rest % (1 << count), self._rest >> count
        return value

    def choice(self, *options: tuple[int, int]) -> int:
        """The standard's U32: two bits pick an offset and a number of further bits."""
        offset, count = options[self.read(2)]
        return offset + self.read(count)

    def enum(self) -> int:
        return self.choice((0, 0), (1, 0), (2, 4), (18, 6))


def read_header(codestream: bytes) -> Header:
    bits = _Bits(codestream[2:])
    header = Header(*_size(bits))
    if bits.read():  # all default
        return header
    if bits.read():
        _read_extra_fields(bits, header)
    header.floats, header.bits = _depth(bits)
    bits.read()  # whether 16-bit buffers suffice
    for _ in range(bits.choice((0, 0), (1, 0), (2, 4), (1, 12))):
        _read_extra_channel(bits, header)
    bits.read()  # whether the samples are coded in XYB
    if not bits.read():
        _read_colour(bits, header)
    return header


def _size(bits: _Bits) -> tuple[int, int]:
    small = bits.read()

    def side() -> int:
        return 8 * (bits.read(5) + 1) if small else bits.choice((1, 9), (1, 13), (1, 18), (1, 30))

    height = side()
    if ratio := bits.read(3):
        across, down = _RATIOS[ratio - 1]
        return height * across // down, height
    return side(), height


def _read_extra_fields(bits: _Bits, header: Header) -> None:
    header.orientation = 1 + bits.read(3)
    if bits.read():
        _size(bits)  # at which to show the image
    if bits.read():
        header.has_preview = True
        eighths = ((16, 0), (32, 0), (1, 5), (33, 9))
        side = eighths if bits.read() else ((1, 6), (65, 8), (321, 10), (1345, 12))
        bits.choice(*side)
        if not bits.read(3):
            bits.choice(*side)
    if bits.read():
        header.animated = True
        bits.choice((100, 0), (1001, 0), (1, 10), (1, 30))
        bits.choice((1, 0), (1001, 0), (1, 8), (1, 10))
        bits.choice((0, 0), (0, 3), (0, 16), (0, 32))
        bits.read()


def _depth(bits: _Bits) -> tuple[bool, int]:
    if not bits.read():
        return False, bits.choice((8, 0), (10, 0), (12, 0), (1, 6))
    depth = bits.choice((32, 0), (16, 0), (24, 0), (1, 6))
    bits.read(4)  # of the exponent
    return True, depth


def _read_extra_channel(bits: _Bits, header: Header) -> None:
    if bits.read():  # all default
        header.extra_channels.append(ALPHA)
        return
    header.extra_channels.append(kind := bits.enum())
    _depth(bits)
    bits.choice((0, 0), (3, 0), (4, 0), (1, 3))  # subsampling
    bits.read(8 * bits.choice((0, 0), (0, 4), (16, 5), (48, 10)))  # the name
    if kind == ALPHA:
        header.premultiplied |= bool(bits.read())
    elif kind == _SPOT_COLOUR:
        bits.read(64)
    elif kind == _COLOUR_FILTER:
        bits.choice((1, 0), (0, 2), (3, 4), (19, 8))


def _read_colour(bits: _Bits, header: Header) -> None:
    header.has_profile, header.colour = bool(bits.read()), None
    space = bits.enum()
    if header.has_profile or space == _XYB or (white := bits.enum()) == _CUSTOM:
        return
    primaries = 1 if space == _GREY else bits.enum()
    if primaries == _CUSTOM or (white != _D65 and (white, primaries) != (_DCI_WHITE, _P3)):
        return
    primaries = _DISPLAY_P3 if (white, primaries) == (_D65, _P3) else primaries
    if not bits.read():
        header.colour = primaries, bits.enum()
    elif primaries == 1:
        header.colour, header.gamma = (1, 13), bits.read(24) / 1e7
