"""JPEG XL, decoded by imagecodecs. Only Pillow's plugin, if installed, reads an ICC profile."""

from contextlib import suppress
from importlib import import_module
from typing import IO

from tcodec.errors import UnsupportedImageError
from tcodec.imagefiles import tiff_tags
from tcodec.imagefiles.modes import check_size
from tcodec.imagefiles.readers.boxes import boxes, omit_box
from tcodec.imagefiles.readers.jpegxl_header import ALPHA, Header, read_header
from tcodec.imagefiles.readers.survey import (
    Survey,
    from_samples,
    open_with_pillow,
    through_pillow,
    whole,
)
from tcodec.imagefiles.source_file import Part, SourceFile
from tcodec.imagefiles.tags import cicp_of_rgb, with_exif_prefix

_LAYOUT_BOXES = (b"JXL ", b"ftyp", b"jxll", b"jxli")
_HEADER_BYTES = 1 << 14


def survey(stream: IO[bytes]) -> Survey:
    found, header = _survey(whole(stream))
    if header.animated or header.extra_channels not in ([], [ALPHA]):
        found.misread = "reads one frame, and no channels but colour and alpha"
    elif header.bits not in (8, 16, 32):
        found.misread = "rescales the samples"
    return found


def read(stream: IO[bytes]) -> SourceFile:
    import imagecodecs

    data = whole(stream)
    found, header = _survey(data)
    check_size(header.width, header.height)
    if header.animated or header.extra_channels not in ([], [ALPHA]):
        what = "is an animation" if header.animated else "has channels beside colour and alpha"
        raise UnsupportedImageError(
            f"The JPEG XL file {what}, which tcodec does not read. Keep it as it is, or convert it "
            f"to {'APNG' if header.animated else 'TIFF'}."
        )
    if header.has_profile and header.bits == 8:
        with suppress(ImportError):
            import_module("pillow_jxl")
            return through_pillow(open_with_pillow(stream), found)
    if header.colour is None:
        what = "ICC profile" if header.has_profile else "colour space"
        found.omit(Part.METADATA, f"the {what}, which the JPEG XL decoder does not report")
    else:
        found.fields |= {"cicp": cicp_of_rgb(*header.colour), "gamma": header.gamma}
    found.fields["premultiplied"] = header.premultiplied or None
    samples = imagecodecs.jpegxl_decode(data, keeporientation=False)
    return found.source(from_samples(samples, found, 2**header.bits - 1), "JXL")


def _survey(data: bytes) -> tuple[Survey, Header]:
    found = Survey()
    start = data[:_HEADER_BYTES] if data.startswith(b"\xff\x0a") else b""
    for kind, contents in () if start else boxes(memoryview(data), found):
        if kind == b"brob" and contents[:4] in (b"Exif", b"xml "):
            import imagecodecs

            kind, contents = (
                bytes(contents[:4]),
                memoryview(imagecodecs.brotli_decode(bytes(contents[4:]))),
            )
        if kind in (b"jxlc", b"jxlp"):  # the second is a numbered part
            start += contents[4 * (kind == b"jxlp") :][:_HEADER_BYTES]
        elif kind == b"Exif":
            found.found_aside(
                "exif", with_exif_prefix(bytes(contents[4 + int.from_bytes(contents[:4]) :]))
            )
        elif kind == b"xml ":
            found.found_aside("xmp", bytes(contents) or None)
        elif kind == b"jbrd":
            found.omit(Part.METADATA, "the data that rebuilds the original JPEG file")
        elif kind == b"jhgm":
            found.omit(Part.IMAGE, "an HDR gain map", len(contents))
        elif kind not in _LAYOUT_BOXES:
            omit_box(found, kind, contents)
    header = read_header(start)
    found.bits = header.bits
    if header.has_preview:
        found.omit(Part.PREVIEW, "a preview")
    # The decoder turns the picture as the codestream says, and EXIF's orientation does not count.
    found.fields = tiff_tags.without_orientation(found.metadata()).present()
    return found, header
