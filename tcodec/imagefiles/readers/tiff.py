"""TIFF, read by tifffile. One plane that a mode can hold is a picture; the rest is a stack."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import IO, Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from tcodec.container import limits
from tcodec.container.mode import Mode
from tcodec.errors import UnsupportedImageError
from tcodec.image.picture import OPAQUE, Picture
from tcodec.imagefiles import ifd, tiff_tags
from tcodec.imagefiles.ifd import Directory, Tag
from tcodec.imagefiles.modes import check_size, to_picture
from tcodec.imagefiles.readers.extents import tiff_end
from tcodec.imagefiles.readers.others import CAMERA_RAW, refusal
from tcodec.imagefiles.readers.survey import Survey, captured_log, open_with_pillow
from tcodec.imagefiles.source_file import Part, SourceFile, counted
from tcodec.imagefiles.stacks.tiff_reader import (
    decoded_page,
    has_broken_link,
    read_tiff,
    undecodable,
)
from tcodec.imagefiles.turning import upright

_DNG_VERSION, _SONY_RAW_TYPE, _CFA_PATTERN = 50706, 28672, 33422
# After the header, these announce the blocks that Micro-Manager keeps outside the tags.
_MICRO_MANAGER = (54773648, 483729)
_JPEG = (COMPRESSION.JPEG, COMPRESSION.OJPEG)
# tifffile could not interpret a tag's value, which is no loss, since we keep its bytes.
_ABOUT_A_VALUE = re.compile(r"parsing \w+ tag|coercing|is not a valid")
_HIDDEN = "whatever a fault in the file hides"
_COLOURS = {
    **dict.fromkeys([PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.PALETTE], 1),
    **dict.fromkeys([PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR], 3),
    PHOTOMETRIC.SEPARATED: 4,
}


def survey(stream: IO[bytes], page_number: int = 0) -> Survey:
    """Of the page that Pillow shows as that frame."""
    found = Survey()
    with _complaints(found):
        file = _open(stream)
        page = _only_plane(file, found)
        shown = file.pages[page_number].aspage()
        found.bits = int(np.max(shown.bitspersample))
        found.misread = _misread(file, page, shown)
        found.still = page is not None
        tags = _tags(file, shown, found)
        found.fields = tiff_tags.to_metadata(tags, file.byteorder, found.left_out).present()
        found.omit_after(stream, tiff_end(file))
    return found


def read(stream: IO[bytes]) -> SourceFile:
    found = Survey()
    with _complaints(found):
        file = _open(stream)
        if _is_camera_raw(file):
            raise refusal(*CAMERA_RAW)
        page = _only_plane(file, found)
        picture = (
            _picture(stream, file, page, found) if page is not None and _fits_a_mode(page) else None
        )
        if picture is None:
            found.left_out.clear()  # the stack's reader names its own
        content = picture or read_tiff(file, found.left_out)
        found.omit_after(stream, tiff_end(file))
        stream.seek(8)
        if int.from_bytes(stream.read(4), "little") in _MICRO_MANAGER:
            found.omit(Part.METADATA, "Micro-Manager's summary, comments and display settings")
    return found.source(content, "TIFF")


def _open(stream: IO[bytes]) -> tifffile.TiffFile:
    stream.seek(0)
    # Other files that OME's XML names are sources of their own.
    file = tifffile.TiffFile(stream, name="image.tif", offset=0, _multifile=False)
    if not file.pages:
        raise ValueError("the file has no page, or is cut short")
    return file


@contextmanager
def _complaints(found: Survey) -> Iterator[None]:
    """tifffile logs a fault and reads on, perhaps without some pages. Name the first as a doubt."""
    with captured_log("tifffile") as faults:
        yield
    if fault := next((fault for fault in faults if not _ABOUT_A_VALUE.search(fault)), None):
        brief = fault.rpartition("> ")[2][:120]
        found.left_out[:] = [omission for omission in found.left_out if omission.what != _HIDDEN]
        found.omit(Part.UNKNOWN, f"{_HIDDEN} ({brief})")


def _children(page: Any) -> list[Any]:
    return list(page.pages) if page.subifds else []


def _is_camera_raw(file: tifffile.TiffFile) -> bool:
    first = file.pages.first
    file.filehandle.seek(8)
    if file.filehandle.read(3) == b"CR\2" or _DNG_VERSION in first.tags:
        return True
    # A bare mosaic, as machine-vision cameras write it, is read like any other samples.
    return any(
        child.photometric in (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)
        or any(code in child.tags for code in (_SONY_RAW_TYPE, _CFA_PATTERN))
        for child in _children(first)
    )


def _only_plane(file: tifffile.TiffFile, found: Survey) -> Any:
    """The one page that is no preview, or None if the file holds more than one plane."""
    full: list[Any] = []
    reduced: list[Any] = []
    for top in file.pages:
        for page in (top.aspage(), *_children(top.aspage())):
            is_reduced = page.is_reduced or page.tags.valueof(255) == 2
            (reduced if is_reduced else full).append(page)
            if len(full) > 1:
                return None
    page = full[0] if full else max(reduced, key=lambda page: page.size)
    if not full and sum(other.shape == page.shape for other in reduced) > 1:
        return None
    if page.imagedepth > 1 or _more_planes_follow(file, page, found):
        return None
    if has_broken_link(file):  # a program may have silenced tifffile's log
        found.omit(Part.UNKNOWN, _HIDDEN)
    if previews := len(reduced) - (not full):
        found.omit(Part.PREVIEW, counted(previews, "smaller version") + " of the picture")
    return page


def _more_planes_follow(file: tifffile.TiffFile, page: Any, found: Survey) -> bool:
    """ImageJ, MetaMorph and tifffile may follow one directory with many planes."""
    try:
        stated = max(series.size for series in file.series) // page.size
    except (ValueError, TypeError, KeyError):  # a description that only looks like theirs
        return False
    if stated < 2:
        return False
    plane_bytes = min(page.nbytes, sum(page.databytecounts))
    room = file.filehandle.size - min(page.dataoffsets)
    if page.compression == COMPRESSION.NONE and stated * plane_bytes <= room:
        return True
    # An editor that saves one plane of a stack may keep the description of all.
    found.omit(Part.UNKNOWN, f"{counted(stated - 1, 'plane')} that the file describes but lacks")
    return False


def _fits_a_mode(page: Any) -> bool:
    colours = _COLOURS.get(page.photometric)
    if colours is None or page.dtype is None or page.dtype.kind not in "bui":
        return False
    bits, extra = page.bitspersample, page.samplesperpixel - colours
    if isinstance(bits, tuple):  # such as 5, 6 and 5
        return page.dtype == np.uint8 and colours == 3 and not extra
    if page.dtype.kind == "i" or bits > 16:  # a picture only if the values allow
        grey = page.photometric == PHOTOMETRIC.MINISBLACK and not extra
        return grey and bits in (8, 16, 32) and page.size <= limits.PIXELS.current()
    if page.photometric == PHOTOMETRIC.YCBCR and page.compression in _JPEG and page.shaped[0] > 1:
        return False  # each plane is a JPEG image of its own, and none is converted to RGB
    if page.photometric == PHOTOMETRIC.YCBCR and _holds_every_sample_raw(page):
        return False  # Pillow does not convert these to RGB, and a stack keeps them exactly
    if page.photometric in (PHOTOMETRIC.SEPARATED, PHOTOMETRIC.YCBCR):
        return bits == 8 and not extra and page.tags.valueof("InkSet", 1) == 1
    if page.photometric == PHOTOMETRIC.PALETTE:
        return page.colormap is not None and ((bits <= 8 and not extra) or (bits, extra) == (8, 1))
    if extra == 1:
        unmarked = colours == 3 and not page.extrasamples
        return bits > 1 and (unmarked or any(page.extrasamples[:1]))
    return not extra and (bits > 1 or colours == 1)


def _holds_every_sample_raw(page: Any) -> bool:
    whole = not page.is_subsampled and sum(page.databytecounts) >= page.nbytes
    return whole and page.compression == COMPRESSION.NONE


def _white_is_zero(page: Any) -> bool:
    """Without the tag, tifffile and Pillow assume so; but that is right only for a fax."""
    stated = tiff_tags.PHOTOMETRIC in page.tags or page.bitspersample == 1
    return stated and page.photometric == PHOTOMETRIC.MINISWHITE


def _misread(file: tifffile.TiffFile, only_plane: Any, page: Any) -> str | None:
    if _is_camera_raw(file):
        return "shows a camera's preview, and not the sensor's samples"
    if only_plane is None and not file.pages.is_multipage:
        return "shows only the first plane"
    if only_plane is not None and only_plane.offset != page.offset and page.index == 0:
        return "shows the preview"
    bits, kind = page.bitspersample, page.dtype.kind if page.dtype else ""
    if (kind, bits) in (("i", 8), ("u", 32)):
        return "takes signed samples for unsigned ones, or the reverse"
    if EXTRASAMPLE.ASSOCALPHA in page.extrasamples:
        return "changes premultiplied samples"
    inverted_by_pillow = page.photometric == PHOTOMETRIC.MINISWHITE and bits in (1, 8)
    if _white_is_zero(page) != inverted_by_pillow:
        return "shows the negative"
    if page.photometric != PHOTOMETRIC.PALETTE and bits not in (1, 8, 16, 32):
        return "rescales the samples, or forgets their depth"
    if page.extrasamples and (page.planarconfig != 1 or not _fits_a_mode(page)):
        return "drops channels"
    if bits > 8 and (page.planarconfig != 1 or (file.byteorder == ">" and page.compression != 1)):
        return "may misplace the bytes of these samples"
    return None


def _tags(file: tifffile.TiffFile, page: Any, found: Survey) -> Directory:
    tags = tiff_tags.read_directory(page, found.left_out)
    if file.pages.first.is_reduced:  # a preview comes first, and has the description
        first = tiff_tags.read_directory(file.pages.first, found.left_out, tiff_tags.RESOLUTION)
        tags = first | tags
    if tiff_tags.depends_on_size(tags):
        tags[tiff_tags.WIDTH] = Tag.of(ifd.LONG, page.imagewidth)
        tags[tiff_tags.HEIGHT] = Tag.of(ifd.LONG, page.imagelength)
    return tags


def _picture(
    stream: IO[bytes], file: tifffile.TiffFile, page: Any, found: Survey
) -> Picture | None:
    """`stored` collects how the file differs from the picture, so that a TIFF can be so again."""
    check_size(page.imagewidth, page.imagelength)
    stored: Directory = {}
    picture = _decoded_by_pillow(stream, file, page, found)
    tags = _tags(file, page, found)
    (turn, *_) = ifd.numbers(tags, tiff_tags.ORIENTATION) or [1]
    if picture is None:
        samples = _unsigned(_samples(file, page), stored)
        if samples is None:
            return None
        picture = _interpreted(upright(samples, turn), page, stored, found)
    if turn in range(2, 9):
        stored[tiff_tags.ORIENTATION] = Tag.of(ifd.SHORT, turn)
        del tags[tiff_tags.ORIENTATION]
        tags = tiff_tags.turned(tags, turn)
    metadata = tiff_tags.to_metadata(tags, file.byteorder, found.left_out, stored)
    if turn in range(2, 9):
        metadata = tiff_tags.without_orientation(metadata)
    return replace(picture, metadata=metadata)


def _decoded_by_pillow(
    stream: IO[bytes], file: tifffile.TiffFile, page: Any, found: Survey
) -> Picture | None:
    """The upright picture, for the old kinds of file that only Pillow's libtiff decodes."""
    converted = page.photometric == PHOTOMETRIC.YCBCR and page.compression not in _JPEG
    known = (
        page.compression in tifffile.TIFF.DECOMPRESSORS and page.compression != COMPRESSION.OJPEG
    )
    # tifffile would take a strip of no stated length for a blank one, and libtiff guesses it.
    strips = zip(page.dataoffsets, page.databytecounts, strict=False)
    unmeasured = page.compression != COMPRESSION.NONE and any(at and not n for at, n in strips)
    if known and not converted and not unmeasured:
        return None
    if page.offset == file.pages.first.offset and page.bitspersample in (1, 2, 4, 8):
        with suppress(UnsupportedImageError):
            picture = to_picture(open_with_pillow(stream))
            if converted:
                found.omit(Part.IMAGE, "the exact YCbCr samples, which are converted to RGB")
            return picture
    if unmeasured:
        raise ValueError("it does not state the length of a strip")
    name = getattr(page.compression, "name", page.compression)
    raise undecodable(f"{'YCbCr samples with ' * converted}compression {name}")


def _samples(file: tifffile.TiffFile, page: Any) -> np.ndarray:
    """Height × width × channels."""
    ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
    if page.compression != COMPRESSION.NONE and max(ends, default=0) > file.filehandle.size:
        raise ValueError("the file is cut short")  # some decoders would fill in the rest
    planes = decoded_page(page)[:, 0]
    return np.moveaxis(planes[..., 0], 0, -1) if len(planes) > 1 else planes[0]


def _unsigned(samples: np.ndarray, stored: Directory) -> np.ndarray | None:
    """Signed or 32-bit integers as uint8 or uint16; None unless every value fits."""
    if samples.dtype.kind != "i" and samples.itemsize <= 2:
        return samples
    if samples.min() < 0 or samples.max() > 65535:
        return None
    stored[tiff_tags.BITS] = Tag.of(ifd.SHORT, 8 * samples.itemsize)
    stored[tiff_tags.SAMPLE_FORMAT] = Tag.of(ifd.SHORT, 2 if samples.dtype.kind == "i" else 1)
    return samples.astype(np.uint8 if samples.itemsize == 1 else np.uint16)


def _interpreted(samples: np.ndarray, page: Any, stored: Directory, found: Survey) -> Picture:
    if page.photometric == PHOTOMETRIC.PALETTE:
        return _with_palette(samples.astype(np.uint8, copy=False), page, stored, found)
    bits = page.bitspersample if isinstance(page.bitspersample, int) else 8
    if 1 < bits < 8 * samples.itemsize:
        found.fields["max_value"] = 2**bits - 1
    if EXTRASAMPLE.ASSOCALPHA in page.extrasamples:
        found.fields["premultiplied"] = True
    if _white_is_zero(page):
        stored[tiff_tags.PHOTOMETRIC] = Tag.of(ifd.SHORT, PHOTOMETRIC.MINISWHITE)
        samples[..., 0] ^= samples.dtype.type(2**bits - 1)
    picture = to_picture(samples)
    return (
        replace(picture, mode=Mode.CMYK) if page.photometric == PHOTOMETRIC.SEPARATED else picture
    )


def _with_palette(samples: np.ndarray, page: Any, stored: Directory, found: Survey) -> Picture:
    colours = np.asarray(page.colormap).reshape(3, -1)[:, :256]
    palette = np.full((max(colours.shape[1], int(samples[..., 0].max()) + 1), 4), 0, np.uint8)
    palette[:, 3] = OPAQUE
    # Some programs write 8-bit colours where TIFF has 16.
    palette[: colours.shape[1], :3] = colours.T >> (8 if colours.max() > 255 else 0)
    picture = Picture(samples[..., :1], Mode.PALETTE, palette=palette)
    if samples.shape[2] == 2:
        found.omit(Part.METADATA, "the palette, whose colours are looked up")
        return to_picture(np.concatenate([picture.continuous().pixels, samples[..., 1:]], axis=2))
    if (colours % 257).any():
        stored[tiff_tags.COLOUR_MAP] = Tag.of(ifd.SHORT, *colours.ravel().tolist())
    return picture
