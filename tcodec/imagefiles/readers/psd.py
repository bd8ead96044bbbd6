"""Photoshop's PSD and PSB: the merged picture that the file holds beside its layers."""

import struct
from typing import IO, NamedTuple

import numpy as np

from tcodec.container.mode import Mode
from tcodec.errors import UnsupportedImageError
from tcodec.image.picture import OPAQUE, Picture
from tcodec.image.stack import Stack
from tcodec.imagefiles import photoshop
from tcodec.imagefiles.modes import check_size, to_picture
from tcodec.imagefiles.readers.survey import Survey, from_samples, read_array, read_exactly
from tcodec.imagefiles.source_file import Part, SourceFile, counted
from tcodec.imagefiles.tags import checked_numbers, with_exif_prefix

_BITMAP, _GREY, _INDEXED, _RGB, _CMYK, _DUOTONE = 0, 1, 2, 3, 4, 8
_COLOURS = {_BITMAP: 1, _GREY: 1, _INDEXED: 1, _RGB: 3, _CMYK: 4, _DUOTONE: 1}
_TYPES = {1: "u1", 8: "u1", 16: ">u2", 32: ">f4"}
_RAW, _PACKBITS = 0, 1
_RESOLUTION, _CLEAR_INDEX, _VERSION_INFO = 1005, 1047, 1057
_OWN_FIELDS = {photoshop.ICC: "icc_profile", photoshop.EXIF: "exif", photoshop.XMP: "xmp"}


class _Document(NamedTuple):
    version: int
    channels: int
    height: int
    width: int
    bits: int
    colour_mode: int
    palette: bytes
    resources: dict[int, bytes]
    kept_channels: int


def survey(stream: IO[bytes]) -> Survey:
    return _survey(stream)[0]


def read(stream: IO[bytes]) -> SourceFile:
    found, document = _survey(stream)
    check_size(document.width, document.height)
    if document.resources.get(_VERSION_INFO, b"")[4:5] == b"\0":
        raise UnsupportedImageError(
            "The Photoshop file has layers and no merged picture. "
            'Save it again with "Maximize Compatibility", or export it.'
        )
    return found.source(_content(_samples(stream, document), document, found), "PSD")


def _survey(stream: IO[bytes]) -> tuple[Survey, _Document]:
    """Leaves the stream at the merged picture."""
    stream.seek(0)
    version, channels, height, width, bits, mode = struct.unpack(
        ">4xH6xHIIHH", read_exactly(stream, 26)
    )
    if mode not in _COLOURS:
        raise UnsupportedImageError(
            "The Photoshop file is in Lab or multichannel mode, which tcodec does not read. "
            "Save it as TIFF."
        )
    found = Survey(bits=bits, still=True)
    palette = read_exactly(stream, _number(stream, 4))
    resources = photoshop.read_resources(read_exactly(stream, _number(stream, 4)))
    _take_resources(found, resources)
    size = _number(stream, 4 * version)
    end, layers = stream.tell() + size, 0
    if size and _number(stream, 4 * version):
        layers = int.from_bytes(stream.read(2), signed=True)
        if layers:
            found.omit(Part.IMAGE, counted(abs(layers), "layer"), size)
    elif size > 64 and bits > 8:  # such a file has its layers in a block of their own
        found.omit(Part.IMAGE, "layers", size)
    stream.seek(end)
    colours = _COLOURS[mode]
    # A negative number of layers says that the first extra channel is the picture's alpha.
    alpha = (
        mode in (_GREY, _RGB)
        and channels > colours
        and (layers < 0 or channels == 4 == colours + 1)
    )
    if extra := channels - colours - alpha:
        found.omit(Part.IMAGE, counted(extra, "extra channel"))
    if mode == _DUOTONE:
        found.omit(Part.METADATA, "the duotone's inks")
    if extra or mode in (_BITMAP, _INDEXED) or (alpha and mode == _GREY):
        found.misread = "misreads the channels of this Photoshop file"
    by_number = {resource.number: resource.data for resource in resources}
    numbers = (version, channels, height, width, bits, mode)
    document = _Document(*numbers, palette, by_number, colours + alpha)
    _omit_trailer(found, stream, document)
    stream.seek(end)
    return found, document


def _omit_trailer(found: Survey, stream: IO[bytes], document: _Document) -> None:
    """The stream is at the merged picture."""
    compression, rows = int.from_bytes(stream.read(2)), document.channels * document.height
    if compression == _RAW:
        found.omit_after(stream, stream.tell() + rows * ((document.width * document.bits + 7) // 8))
    elif compression == _PACKBITS:
        sizes = read_array(stream, f">u{2 * document.version}", (rows,))
        found.omit_after(stream, stream.tell() + int(sizes.sum()))


def _number(stream: IO[bytes], size: int) -> int:
    return int.from_bytes(read_exactly(stream, size))


def _take_resources(found: Survey, resources: list[photoshop.Resource]) -> None:
    for number, data, _ in resources:
        if number == photoshop.ICC:
            found.fields["icc_profile"] = data or None
        elif number in _OWN_FIELDS and data:
            value = with_exif_prefix(data) if number == photoshop.EXIF else data
            found.found_aside(_OWN_FIELDS[number], value)
        elif number == _RESOLUTION and len(data) >= 16:
            across, down = struct.unpack_from(">I4xI", data)
            found.found_aside("dpi", checked_numbers("dpi", (across / 65536, down / 65536)))
    rest = (r for r in resources if r.number not in (*_OWN_FIELDS, _RESOLUTION))
    found.fields |= photoshop.to_fields(photoshop.write_resources(rest), found.left_out)


def _samples(stream: IO[bytes], document: _Document) -> np.ndarray:
    """Channels × height × width; in a bitmap, eight pixels to a byte."""
    dtype = np.dtype(_TYPES[document.bits])
    width = (document.width + 7) // 8 if document.bits == 1 else document.width
    shape = (document.kept_channels, document.height, width)
    compression = _number(stream, 2)
    if compression == _RAW:
        return read_array(stream, dtype.str, shape)
    if compression != _PACKBITS:
        raise UnsupportedImageError(
            "The Photoshop file's merged picture has ZIP compression, which tcodec cannot decode. "
            "Save it as TIFF."
        )
    import imagecodecs

    sizes = read_array(stream, f">u{2 * document.version}", (document.channels, document.height))
    samples = np.empty(shape, dtype.newbyteorder("="))
    for plane, row_sizes in zip(samples, sizes.tolist(), strict=False):
        for row, size in zip(plane, row_sizes, strict=True):
            row[:] = np.frombuffer(imagecodecs.packbits_decode(stream.read(size)), dtype, width)
    return samples


def _content(planes: np.ndarray, document: _Document, found: Survey) -> Picture | Stack:
    samples = np.moveaxis(planes, 0, -1)
    if document.colour_mode == _BITMAP:  # in which 1 is black
        return to_picture(np.unpackbits(planes[0], axis=1, count=document.width) == 0)
    if document.colour_mode == _INDEXED:
        palette = np.full((256, 4), OPAQUE, np.uint8)
        palette[:, :3] = np.frombuffer(document.palette, np.uint8, 768).reshape(3, 256).T
        if (clear := int.from_bytes(document.resources.get(_CLEAR_INDEX, b"\1\0"))) < 256:
            palette[clear, 3] = 0
        return Picture(samples, Mode.PALETTE, palette=palette)
    if document.colour_mode == _CMYK:  # in which 0 is full ink
        return from_samples(~samples, found, cmyk=True)
    return from_samples(samples[..., 0] if len(planes) == 1 else samples, found)
