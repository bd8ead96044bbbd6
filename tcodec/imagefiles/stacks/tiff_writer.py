"""From a stack to an uncompressed TIFF file, written from start to end without seeking.

The first directory comes first and the others last, so that the samples lie in one piece, as
ImageJ needs. tifffile cannot write each page's own tags that way.
"""

import math
import warnings
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np

from tcodec.container.fields import damaged
from tcodec.container.metadata import LABELS
from tcodec.container.mode import Mode
from tcodec.errors import LossWarning, UnsupportedImageError
from tcodec.image.stack import Series, Stack
from tcodec.imagefiles import ifd, tiff_tags
from tcodec.imagefiles.ifd import Directory, Structure, Tag
from tcodec.imagefiles.stacks import descriptions, tiff_pages
from tcodec.imagefiles.stacks.tiff_pages import DEPTH, EXTRA_SAMPLES, PLANAR, SAMPLES, Pages
from tcodec.imagefiles.tiff_tags import BITS, HEIGHT, PHOTOMETRIC, SAMPLE_FORMAT, WIDTH

_COMPRESSION, _OFFSETS, _ROWS_PER_STRIP, _BYTE_COUNTS, _SUBSAMPLING = 259, 273, 278, 279, 530
_LONG8 = 16
_YCBCR = 6
_CLASSIC_BYTES = 2**32
_MOST_CHANNELS = 65535
# ImageJ's slice labels and overlays, and GeoTIFF's position, fit only the whole array.
_OF_ALL_SLICES = (50838, 50839)
_GEO_POSITION, _GEO_SCALE = (33922, 34264), (33550,)
_WITHOUT_A_TAG = ("gamma", "chromaticity", "cicp", "text", "comments", "extended_xmp", "png_chunks")
_OF_EVERY_PAGE = (*tiff_tags.RESOLUTION, tiff_tags.ORIENTATION, tiff_tags.ICC)
_ROWS_BYTES = 4 << 20


class _Strips(NamedTuple):
    """A page has a strip for each of its `planes`, with `rows` of `row_samples` each."""

    planes: int
    rows: int
    row_samples: int
    bits: int

    @classmethod
    def of(cls, tags: Directory) -> "_Strips":
        codes = WIDTH, HEIGHT, DEPTH, SAMPLES, PLANAR, BITS
        width, height, depth, channels, planar, bits = (
            (ifd.numbers(tags, c) or [1])[0] for c in codes
        )
        apart = channels if planar == 2 else 1
        if not width * height * depth * channels * bits:
            raise damaged("its TIFF tags state an empty page")
        return cls(depth * apart, height, width * channels // apart, bits)

    @property
    def samples(self) -> int:
        return self.planes * self.rows * self.row_samples

    @property
    def strip_bytes(self) -> int:
        return self.rows * math.ceil(self.row_samples * self.bits / 8)


class _Page(NamedTuple):
    position: int
    offset: int
    """From the first sample of the file."""
    strips: _Strips
    tags: Directory


def write_tiff(stack: Stack, out: IO[bytes], source: Stack | None = None, reduce: int = 1) -> None:
    """`source` is the stack of which this is a part or a copy `reduce` times smaller, if it is."""
    pages, layouts, size = [], [], 0
    for series in stack.series:
        if not series.size or series.frame_shape[2] > _MOST_CHANNELS:
            raise UnsupportedImageError(f"TIFF cannot hold the shape {series.shape}. Write a .npy.")
        runs = _stored_runs(series) if source is None else None
        runs = runs or _new_runs(series, source, len(stack.series) > 1, reduce)
        layouts.append(strips := _Strips.of(runs[0].tags))
        for run in runs:
            for step in range(run.length):
                pages.append(_Page(run.position + step, size, strips, run.tags))
                size += strips.planes * strips.strip_bytes
    if len({page.position for page in pages}) == len(pages):
        pages.sort(key=lambda page: page.position)
    order = tiff_tags.byte_order(stack.series[0].metadata)
    structure = Structure(order, big=size + _tag_bytes(pages) >= _CLASSIC_BYTES)
    first, whole = pages[0].tags, stack.series[0] if len(stack.series) == 1 else None
    text, shaped = descriptions.text_of(first), tiff_tags.shaped_description(first)
    if (
        whole
        and structure.big
        and text.startswith("ImageJ=")
        and f"\nimages={len(pages)}\n" in text
    ):
        structure, pages = Structure(order), pages[:1]  # ImageJ reads this, and no BigTIFF
    elif whole and shaped.get("truncated") and shaped["shape"] == list(whole.shape):
        pages = pages[:1]
    directories = _directories(pages, size, structure)
    out.write(next(directories))
    for series, strips in zip(stack.series, layouts, strict=True):
        _write_samples(series, strips, order, out)
    for directory in directories:
        out.write(directory)


def unwritten(stack: Stack) -> list[str]:
    """The names of the metadata that `write_tiff` leaves out."""
    return [
        LABELS[field]
        for series in stack.series
        for field in series.metadata.present()
        if field in _WITHOUT_A_TAG or (field == "max_value" and not series.tiff_pages)
    ]


def _stored_runs(series: Series) -> list[Pages] | None:
    """The source's pages, unless their tags were stripped."""
    runs = tiff_pages.unpack(series.tiff_pages)
    if not runs or not runs[0].length:
        return None
    first = runs[0]
    runs[0] = first._replace(tags=tiff_tags.to_directory(series.metadata) | first.tags)
    pages, rest = divmod(series.size, _Strips.of(first.tags).samples)
    missing = pages - sum(run.length for run in runs)
    if rest or missing < 0:
        raise damaged("its TIFF tags do not match its shape")
    if missing:  # the source had one directory for all its slices
        runs.append(Pages(first.position + 1, missing, tiff_pages.shape_tags(first.tags)))
    return runs


def _new_runs(
    series: Series, source: Stack | None, one_of_several: bool, reduce: int
) -> list[Pages]:
    stored = tiff_pages.unpack(series.tiff_pages)
    whole = series
    if source is not None and stored:
        whole = next(s for s in source.series if s.tiff_pages is series.tiff_pages)
    tags = tiff_tags.to_directory(whole.metadata) | (stored[0].tags if stored else {})
    shape = _shape_tags(series, tiff_pages.shape_tags(tags))
    pages = series.size // _Strips.of(shape).samples
    number = 0
    if source is not None and stored:
        number = source.series.index(whole)
        tags = _tags_of_part(series, stored, tags)
        resized = series.frame_shape[:2] != whole.frame_shape[:2]
        tags = _without(tags, _GEO_POSITION * resized + _GEO_SCALE * (reduce > 1))
        if len(source.series) > 1 and tiff_tags.DESCRIPTION not in tags:
            first = tiff_tags.to_directory(source.series[0].metadata)
            if descriptions.text_of(first).rstrip().endswith("OME>"):
                tags[tiff_tags.DESCRIPTION] = first[tiff_tags.DESCRIPTION]
    tags = {code: tag for code, tag in tags.items() if code not in tiff_pages.SHAPE_TAGS}
    if reduce > 1:
        tags = _without(tags, _GEO_POSITION + _GEO_SCALE)
        if stored or series.metadata.dpi is None:  # else it is reduced already, as metadata
            tags = tiff_tags.with_larger_pixels(tags, reduce)
    tags |= descriptions.restated(series, tags, pages, number, reduce, not one_of_several)
    if one_of_several and pages > 1 and tiff_tags.DESCRIPTION not in tags:
        tags |= descriptions.shaped(series.shape, series.axes)
    later = {code: tags[code] for code in _OF_EVERY_PAGE if code in tags}
    return [Pages(0, 1, tags | shape), Pages(1, pages - 1, later | shape)]


def _tags_of_part(part: Series, runs: list[Pages], first: Directory) -> Directory:
    """Those of the page where the part starts, over those of the first."""
    page = part.origin // _Strips.of(first).samples
    own: Directory = {}
    for run in runs:
        if 0 <= page < run.length:
            own = run.tags
        page -= run.length
    tags = first | own
    described = descriptions.text_of(first)
    if described.startswith(("ImageJ=", "{", "<?xml")):
        tags[tiff_tags.DESCRIPTION] = first[tiff_tags.DESCRIPTION]
    return tags


def _without(tags: Directory, geo_codes: tuple[int, ...]) -> Directory:
    """Also without the tags that fit only all the slices."""
    if tags.keys() & geo_codes:
        message = "The GeoTIFF position fits only whole frames of full size, and is left out."
        warnings.warn(message, LossWarning, stacklevel=2)
    return {code: tag for code, tag in tags.items() if code not in _OF_ALL_SLICES + geo_codes}


def _shape_tags(series: Series, stored: Directory) -> Directory:
    """For pages that are frames; or that are planes of colours, if the source's were."""
    height, width, channels = series.frame_shape
    if len(series.shape) > series.row_axis + 3:  # a page has one axis of channels at most
        height, width, channels = (*series.shape[-2:], 1)
    size: Directory = {WIDTH: Tag.of(ifd.LONG, width), HEIGHT: Tag.of(ifd.LONG, height)}
    if stored and DEPTH not in stored:
        (samples,) = ifd.numbers(stored, SAMPLES) or [1]
        planar = ifd.numbers(stored, PLANAR) == [2]
        if series.axes.endswith("SYX") if planar else samples == channels:
            return stored | size
    mode = series.mode if channels == series.frame_shape[2] else None
    kind = series.dtype.kind
    colours = 1 if mode is None else mode.channels - mode.alpha
    alpha = 1 if series.metadata.premultiplied else 2
    shorts = {
        BITS: [1 if kind == "b" else 8 * series.dtype.itemsize] * channels,
        PHOTOMETRIC: [5 if mode is Mode.CMYK else 2 if colours == 3 else 1 - series.min_is_white],
        SAMPLES: [channels],
        PLANAR: [1],
        EXTRA_SAMPLES: [alpha if mode else 0] * (channels - colours),
        SAMPLE_FORMAT: [{"i": 2, "f": 3}.get(kind, 1)] * channels,
    }
    tags: Directory = {code: Tag.of(ifd.SHORT, *n) for code, n in shorts.items() if n}
    return size | tags


def _tag_bytes(pages: list[_Page]) -> int:
    """At least those of all the directories."""
    lengths = {id(page.tags): page.tags for page in pages}
    sizes = {key: len(ifd.to_block(tags)) for key, tags in lengths.items()}
    return sum(sizes[id(page.tags)] + 128 + 8 * page.strips.planes for page in pages)


def _directories(pages: list[_Page], size: int, structure: Structure) -> Iterator[bytes]:
    """First all that stands before the samples, and then what stands after them."""

    def directory(page: _Page, samples_at: int, offset: int, following: int) -> bytes:
        count, step = page.strips.planes, page.strips.strip_bytes
        kind, first = _LONG8 if structure.big else ifd.LONG, samples_at + page.offset
        tags = page.tags | {
            _COMPRESSION: Tag.of(ifd.SHORT, 1),
            _OFFSETS: Tag.of(kind, *range(first, first + count * step, step)),
            _ROWS_PER_STRIP: Tag.of(ifd.LONG, page.strips.rows),
            _BYTE_COUNTS: Tag.of(kind, *[step] * count),
        }
        if ifd.numbers(tags, PHOTOMETRIC) == [_YCBCR]:
            tags[_SUBSAMPLING] = Tag.of(ifd.SHORT, 1, 1)
        return ifd.write_directory(tags, offset, structure, following)

    words = (43, 8, 0) if structure.big else (42,)
    start = (b"II" if structure.order == "<" else b"MM") + np.array(
        words, structure.order + "u2"
    ).tobytes()
    start += structure.offset.pack(2 * structure.offset.size)
    # Samples that start at a multiple of 16 can be mapped into memory as any type.
    samples_at = math.ceil((len(start) + len(directory(pages[0], 0, 0, 0))) / 16) * 16
    offset = samples_at + size + size % 2
    start += directory(pages[0], samples_at, len(start), offset * (len(pages) > 1))
    yield start.ljust(samples_at, b"\0")
    yield bytes(size % 2)
    for page in pages[1:]:
        following = offset + len(directory(page, 0, 0, 0))
        yield directory(page, samples_at, offset, 0 if page is pages[-1] else following)
        offset = following


def _write_samples(series: Series, strips: _Strips, order: str, out: IO[bytes]) -> None:
    if strips.bits == 8 * series.dtype.itemsize and series.dtype != bool:
        for piece in series.pieces():
            out.write(np.ascontiguousarray(piece, order + piece.dtype.str[1:]).data)
        return
    if series.dtype.kind not in "bu" or strips.bits > 8 * series.dtype.itemsize:
        raise damaged("its TIFF tags do not match its sample type")
    step = strips.row_samples * max(1, _ROWS_BYTES // (strips.row_samples * series.dtype.itemsize))
    for start in range(0, series.size, step):
        rows = series.read(start, min(start + step, series.size))
        if rows.dtype != bool:  # loss may have taken a sample past the largest that fits
            rows = np.minimum(rows, 2**strips.bits - 1).astype(rows.dtype.newbyteorder(">"))
            rows = np.unpackbits(rows.view(np.uint8)).reshape(len(rows), -1)[:, -strips.bits :]
        out.write(np.packbits(rows.reshape(-1, strips.row_samples * strips.bits), axis=1).data)
