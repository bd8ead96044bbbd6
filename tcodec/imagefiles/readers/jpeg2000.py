"""JPEG 2000. Pillow decodes plain 8-bit samples, and imagecodecs those that Pillow misreads."""

import struct
from typing import IO, NamedTuple

import numpy as np

from tcodec.container.mode import Mode
from tcodec.image.picture import OPAQUE, Picture
from tcodec.imagefiles.modes import check_size
from tcodec.imagefiles.readers.boxes import boxes, omit_box
from tcodec.imagefiles.readers.survey import (
    Survey,
    from_samples,
    open_with_pillow,
    through_pillow,
    whole,
)
from tcodec.imagefiles.source_file import Part, SourceFile
from tcodec.imagefiles.tags import checked_numbers, with_exif_prefix

_CODESTREAM = b"\xff\x4f\xff\x51"
_COMMENT, _FIRST_TILE = b"\xff\x64", b"\xff\x90"
_LAYOUT_BOXES = (b"jP  ", b"ftyp", b"rreq", b"ihdr", b"bpcc", b"cmap")
_SIGNED = 0x80
_COLOUR, _PREMULTIPLIED_ALPHA = 0, 2
# Three channels, each of which looks the first component up in its own column of the palette.
_RGB_PALETTE = bytes.fromhex("00000100 00000101 00000102")
_CMYK, _SRGB, _GREY, _SYCC = 12, 16, 17, 18
# The identifier that starts a box of type uuid: the field that it holds.
_UUIDS = {
    bytes.fromhex("be7acfcb97a942e89c71999491e3afac"): "xmp",
    bytes.fromhex("33c7a4d2b81d4723a0baf1a3e097ad38"): "iptc",
    b"JpgTiffExif->JP2": "exif",
}
_GEOREFERENCE = bytes.fromhex("b14bf8bd083d4b43a5ae8cd7d5a6ce03")


class _Image(NamedTuple):
    width: int
    height: int
    depths: bytes
    """For each component: its bits less one, and the flag _SIGNED."""
    colour_space: int
    codestream: memoryview
    header: list[tuple[bytes, memoryview]]
    """The boxes that say what the components mean."""


def survey(stream: IO[bytes]) -> Survey:
    return _survey(whole(stream))[0]


def read(stream: IO[bytes]) -> SourceFile:
    data = whole(stream)
    found, image = _survey(data)
    if not found.misread and found.bits == 8:
        del data, image
        return through_pillow(open_with_pillow(stream), found)
    import imagecodecs

    check_size(image.width, image.height)
    if (palette := _plain_palette(image)) is not None:
        indices = imagecodecs.jpeg2k_decode(bytes(image.codestream))
        if indices.max() >= len(palette):
            raise ValueError("a sample lies outside its palette")
        return found.source(Picture(indices[..., None], Mode.PALETTE, palette=palette), "JPEG2000")
    for kind, contents in image.header:
        if kind == b"pclr":
            found.omit(Part.METADATA, "the palette, whose colours are looked up")
        elif kind == b"colr" and contents[0] != 1:  # imagecodecs would convert the samples to sRGB
            data = data.replace(kind + contents, b"free" + contents, 1)
    samples = imagecodecs.jpeg2k_decode(data, planar=False)
    if len(set(image.depths)) > 1:
        found.omit(Part.METADATA, "the depth of each channel, which differs")
    cmyk = image.colour_space == _CMYK
    return found.source(from_samples(samples, found, 2**found.bits - 1, cmyk), "JPEG2000")


def _plain_palette(image: _Image) -> np.ndarray | None:
    """RGBA entries, if the picture is one channel of indices and the colours have 8 bits."""
    header = dict(image.header)
    table = header.get(b"pclr", b"")
    plain = table[2:6] == b"\3\7\7\7" and header.get(b"cmap") == _RGB_PALETTE
    if not plain or image.colour_space != _SRGB or len(image.depths) > 1 or image.depths[0] > 7:
        return None
    return np.insert(np.frombuffer(table[6:], np.uint8).reshape(-1, 3)[:256], 3, OPAQUE, axis=1)


def _survey(data: bytes) -> tuple[Survey, _Image]:
    found, header = Survey(), []
    codestreams = [memoryview(data)] if data.startswith(_CODESTREAM) else []
    for kind, contents in () if codestreams else boxes(memoryview(data), found):
        if kind == b"jp2c":
            codestreams.append(contents)
        elif kind == b"jp2h":
            header = list(boxes(contents))
        elif kind == b"uuid" and (name := _UUIDS.get(bytes(contents[:16]))):
            value = bytes(contents[16:])
            found.found_aside(name, with_exif_prefix(value) if name == "exif" else value)
        elif kind == b"uuid" and contents[:16] == _GEOREFERENCE:
            found.omit(Part.METADATA, "the GeoJP2 georeference")
        elif kind not in _LAYOUT_BOXES:
            omit_box(found, kind, contents)
    if not codestreams:
        raise ValueError("it has no codestream")
    if len(codestreams) > 1:
        found.omit(Part.IMAGE, "the codestreams after the first")
    codestream = codestreams[0]
    right, bottom, left, top, components = struct.unpack_from(">4I16xH", codestream, 8)
    depths = bytes(codestream[42 : 42 + 3 * components : 3])
    found.bits = max(depth % _SIGNED for depth in depths) + 1
    if set(depths) not in ({7}, {15}) or components > 4:
        found.misread = "rescales the samples"
    space = _take_header(found, header)
    subsampled = any(set(codestream[at : 42 + 3 * components : 3]) != {1} for at in (43, 44))
    if space == _SYCC or (subsampled and components >= 3):
        found.omit(Part.IMAGE, "the exact YCbCr samples, which are converted to RGB")
    offset = 2
    while (marker := codestream[offset : offset + 2]) != _FIRST_TILE and len(marker) == 2:
        end = offset + 2 + int.from_bytes(codestream[offset + 2 : offset + 4])
        if marker == _COMMENT:
            found.add("comments", bytes(codestream[offset + 6 : end]))
        offset = end
    return found, _Image(right - left, bottom - top, depths, space, codestream, header)


def _take_header(found: Survey, header: list[tuple[bytes, memoryview]]) -> int:
    """Returns the code of the colour space."""
    space = _SRGB
    for kind, contents in header:
        if kind == b"colr" and contents[0] == 1:
            space = int.from_bytes(contents[3:7])
            if space not in (0, _CMYK, _SRGB, _GREY, _SYCC):
                found.omit(Part.METADATA, f"JPEG 2000's colour space {space}")
        elif kind == b"colr":
            found.found_aside("icc_profile", bytes(contents[3:]) or None)
        elif kind == b"pclr":
            found.bits = max(depth % _SIGNED for depth in contents[3 : 3 + contents[2]]) + 1
            found.misread = "may misread the palette"
        elif kind == b"cdef":
            for channel, meaning, colour in struct.iter_unpack(">3H", contents[2:]):
                if meaning == _PREMULTIPLIED_ALPHA:
                    found.fields["premultiplied"] = True
                    found.misread = "takes premultiplied alpha for straight"
                elif meaning == _COLOUR and colour != channel + 1:
                    found.misread = "mixes up the channels"
        elif kind == b"res ":
            for _, numbers in boxes(contents):  # the display's, if given, follows the capture's
                down, per_down, across, per_across, *powers = struct.unpack_from(">4Hbb", numbers)
                if per_down and per_across:
                    metre = (
                        across / per_across * 10 ** powers[1],
                        down / per_down * 10 ** powers[0],
                    )
                    found.fields["dpi"] = checked_numbers("dpi", [n * 0.0254 for n in metre])
        elif kind not in _LAYOUT_BOXES:
            omit_box(found, kind, contents)
    return space
