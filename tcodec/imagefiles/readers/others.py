"""The formats without a reader of their own: Pillow reads some, and the rest are refused."""

import re
from typing import IO

from PIL import Image, UnidentifiedImageError

from tcodec.errors import UnsupportedImageError
from tcodec.imagefiles.readers import extents
from tcodec.imagefiles.readers.survey import Survey, open_with_pillow, through_pillow, whole
from tcodec.imagefiles.source_file import Part, SourceFile

CAMERA_RAW = (
    "a camera's raw file",
    "Its samples are of no use without the maker's data: keep it as it is, or develop it to TIFF",
)
_CONVERT = "Keep it as it is, or convert it to PNG or TIFF"
_EXTRACT = "Keep it as it is, or extract its images"
# How a file starts: what it is, and the way out.
_NOT_READ = {
    rb"IIRO|IIRS|MMOR|IIU\0|FUJIFILM|FOVb|\0MRM|II\x1a\0\0\0HEAP|....ftypcrx ": CAMERA_RAW,
    rb"....ftyp(?:hei[cxms]|hev[cx]|mif1|msf1)": ("a HEIF image", _CONVERT),
    rb"....ftyp|\x1aE\xdf\xa3|RIFF....AVI ": ("a video", _EXTRACT),
    rb"%PDF": ("a PDF document", _EXTRACT),
    rb"PK\x03\x04": ("a ZIP archive", _EXTRACT),
    rb"\x89HDF": ("an HDF5 file", "Read its arrays in Python, and encode those"),
    rb".{128}DICM": ("a DICOM file", "Read its array in Python, and encode that"),
    rb"v/1\x01": ("an OpenEXR image", "Keep it as it is, or convert it to a TIFF of floats"),
    rb"#\?R(?:ADIANCE|GBE)": ("a Radiance image", "Convert it to a TIFF of floats"),
    rb"\s*(?:<\?xml[^>]*>\s*)?<(?:svg|!DOCTYPE svg)": ("an SVG drawing", _CONVERT),
}
# These hold samples and nothing else, and Pillow reads them whole.
_SIMPLE = ("QOI", "PCX", "DCX", "XBM", "MSP", "SGI", "TGA", "PPM")
_TRAILERS = {"QOI": extents.qoi_trailer, "PCX": extents.pcx_trailer, "TGA": extents.tga_trailer}


def refusal(what: str, way_out: str) -> UnsupportedImageError:
    return UnsupportedImageError(f"This is {what}, which tcodec does not read. {way_out}.")


def survey_image(image: Image.Image, stream: IO[bytes] | None) -> Survey:
    found = Survey()
    if len(sizes := image.info.get("sizes", ())) > 1 and image.format in ("ICO", "ICNS"):
        raise UnsupportedImageError(
            f"The icon has {len(sizes)} sizes, and a .tpd file holds one. "
            "Split it first; in Python, image.copy() is the current size alone."
        )
    if image.format not in _SIMPLE:
        found.omit(
            Part.UNKNOWN, f"whatever the {image.format} file holds that Pillow does not show"
        )
    if image.format == "TGA" and (comment := image.info.get("id_section")):
        found.add("comments", comment)
    if stream is not None and image.format == "SGI":
        stream.seek(0)
        header = stream.read(104)
        found.bits = 8 * header[3]
        if name := header[24:].rstrip(b"\0"):
            found.add("comments", name)
    if stream is not None and image.format in _TRAILERS:
        data = whole(stream)
        if data.endswith(extents.TGA_FOOTER) and any(data[-extents.TGA_FOOTER_BYTES :][:8]):
            found.omit(Part.METADATA, "TGA's extension area")
        else:
            found.omit_trailer(_TRAILERS[image.format](data))
    return found


def read(stream: IO[bytes]) -> SourceFile:
    stream.seek(0)
    head = stream.read(512)
    try:
        image = open_with_pillow(stream)
    except UnsupportedImageError as error:
        for start, reason in _NOT_READ.items():
            if re.match(start, head, re.DOTALL):
                raise refusal(*reason) from None
        if not isinstance(error.__context__, UnidentifiedImageError):
            raise
        raise UnsupportedImageError(
            "This is not an image in any format that tcodec reads. "
            "If it is an image, convert it to PNG or TIFF first."
        ) from None
    position = stream.tell()
    found = survey_image(image, stream)
    stream.seek(position)
    return through_pillow(image, found)
