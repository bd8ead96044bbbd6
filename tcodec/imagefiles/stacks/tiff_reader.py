"""From a TIFF file to a stack: its stored samples, and the tags of every page."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from tcodec.container import limits
from tcodec.container.mode import Mode
from tcodec.errors import UnsupportedImageError
from tcodec.image.stack import Reader, Series, Stack, read_in_units
from tcodec.imagefiles import ifd, tiff_tags
from tcodec.imagefiles.ifd import Directory, Tag
from tcodec.imagefiles.modes import reading
from tcodec.imagefiles.readers.survey import captured_log
from tcodec.imagefiles.source_file import Omission, Part, counted
from tcodec.imagefiles.stacks import descriptions, npy, tiff_pages
from tcodec.imagefiles.stacks.tiff_pages import Pages

# tifffile's names for the series whose shape stands in tags that are kept, or nowhere.
_DESCRIBED = ("imagej", "ome", "shaped")
_PLAIN = ("generic", "uniform")
_JPEG = (COMPRESSION.JPEG, COMPRESSION.OJPEG, COMPRESSION.JPEG_LOSSY, COMPRESSION.ALT_JPEG)
_SAMPLE_FORMATS = {"b": 1, "u": 1, "i": 2, "f": 3, "c": 6}
_GREY = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE)


class _Array(NamedTuple):
    """`pages` are positions in the file. With an `offset`, samples lie there that have no page."""

    shape: tuple[int, ...]
    axes: str
    pages: list[int]
    offset: int | None = None


def read_tiff(file: tifffile.TiffFile, left_out: list[Omission]) -> Stack:
    with reading():
        layouts = _survey(file, left_out)
        kind = file.series[0].kind
        arrays = None if kind in _PLAIN else _stated_arrays(file, layouts)
        if arrays is None:
            _check_whole(file, len(layouts), left_out)
            kind, arrays = _PLAIN[0], [_page_array(file, position) for position in layouts]
        foreign = kind not in _DESCRIBED + _PLAIN
        if not foreign:
            arrays = _merged(file, arrays, layouts, "R" if kind == "ome" else "I")
        tags = _TagReader(file, left_out)
        return Stack(tuple(_series(file, array, tags, foreign) for array in arrays))


def decoded_page(page: Any) -> np.ndarray:
    """In tifffile's shape of five axes. A page that tifffile would misread is refused."""
    if page.dataoffsets == page.databytecounts == (0,):  # blank; tifffile would read the header
        return np.full(page.shaped, page.nodata, page.dtype)
    colours = page.photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR)
    if page.compression in _JPEG and page.shaped[-1] == 3 and not colours and not page.is_jfif:
        raise undecodable("three JPEG channels that are not RGB")  # libjpeg takes them for YCbCr
    if page.compression == COMPRESSION.LERC and _has_mask(page):
        raise undecodable("LERC compression with a mask, as for NaNs")
    return page.asarray(squeeze=False, maxworkers=1)


def undecodable(what: str) -> UnsupportedImageError:
    return UnsupportedImageError(
        f"The TIFF file has {what}, which tcodec cannot decode. "
        "Save it again from the program that made it, with LZW or Deflate."
    )


def _has_mask(page: Any) -> bool:
    import imagecodecs

    segments = page.parent.filehandle.read_segments(page.dataoffsets, page.databytecounts)
    masks = (imagecodecs.lerc_decode(data, masks=True)[1] for data, _ in segments if data)
    return any(mask is not None and not mask.all() for mask in masks)


def _page(file: tifffile.TiffFile, position: int) -> Any:
    """With all its own tags. tifffile would rather borrow those of another page."""
    return file.pages.get(position, cache=False, aspage=True)


def _survey(file: tifffile.TiffFile, left_out: list[Omission]) -> dict[int, int]:
    """For each page but previews, a number that is the same for pages of the same layout."""
    numbers: dict[tuple[Any, ...], int] = {}
    layouts, previews = {}, []
    for position in range(len(file.pages)):
        page = _page(file, position)
        for below in page.pages or ():
            if below.is_reduced or below.size < page.size:
                previews.append(position)
            else:
                left_out.append(Omission(Part.IMAGE, "the images in sub-directories"))
        if page.is_reduced and position and page.size < _page(file, 0).size:
            previews.append(position)
            continue
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
        if max(ends, default=0) > file.filehandle.size:
            raise npy.cut_short()
        strips = zip(page.dataoffsets, page.databytecounts, strict=False)
        if any(offset and not length for offset, length in strips):  # tifffile would give zeros
            raise ValueError(f"page {position} does not state the length of a strip")
        if page.dtype is None or not page.size:
            raise UnsupportedImageError(
                f"Page {position} of the TIFF file has no samples of a known type. Convert it."
            )
        if not page.is_final and len(page.dataoffsets) < math.prod(page.chunked):  # zeros again
            raise ValueError(f"page {position} lacks some of its strips or tiles")
        layouts[position] = numbers.setdefault(tuple(_shape_tags(page).items()), len(numbers))
    if previews:
        what = f"thumbnails or pyramid levels ({counted(len(previews), 'page')})"
        left_out.append(Omission(Part.PREVIEW, what))
    if has_broken_link(file):
        raise UnsupportedImageError(
            f"The TIFF file is cut short or damaged after {counted(len(file.pages), 'page')}. "
            "Restore it from a copy."
        )
    first = _page(file, 0)
    if first.is_reduced and len(layouts) > 1 and first.size < _page(file, [*layouts][1]).size:
        left_out.append(Omission(Part.PREVIEW, "a thumbnail"))
        del layouts[0]
    return layouts


def has_broken_link(file: tifffile.TiffFile) -> bool:
    """tifffile stops at a broken link between pages, and only logs it."""
    reader = ifd.Reader(_stream(file))
    file.filehandle.seek(reader.entries(_page(file, len(file.pages) - 1).offset)[1])
    return any(file.filehandle.read(reader.structure.offset.size))


def _check_whole(file: tifffile.TiffFile, pages: int, left_out: list[Omission]) -> None:
    """Pages are about to be taken one by one. A page may stand for more slices than its own."""
    if any(series.is_truncated for series in file.series):
        raise ValueError("it has both slices without a directory and pages of no series")
    stated = (file.imagej_metadata or {}).get("images", 1)
    if isinstance(stated, int) and stated > pages:
        what = f"{stated - pages:,} of the {stated:,} images that its description promises"
        left_out.append(Omission(Part.UNKNOWN, what))


def _stated_arrays(file: tifffile.TiffFile, layouts: dict[int, int]) -> list[_Array] | None:
    """The file's own series, if they are made of exactly its pages, each once."""
    arrays = []
    for series in file.series:
        positions = []
        for page in [series.keyframe] if series.is_truncated else series:
            if page is None or page.parent is not file or len(page.treeindex) != 1:
                return None
            positions.append(page.index)
        if not any(position in layouts for position in positions):
            continue
        whole = series.is_truncated or len(positions) * series.keyframe.size == series.size
        if not whole or len({layouts.get(position) for position in positions}) > 1:
            return None
        offset = series.dataoffset if series.is_truncated else None
        arrays.append(_Array(series.shape, series.axes, positions, offset))
    covered = sorted(position for array in arrays for position in array.pages)
    return arrays if covered == list(layouts) else None


def _page_array(file: tifffile.TiffFile, position: int) -> _Array:
    page = _page(file, position)
    return _Array(page.shape, page.axes, [position])


def _merged(
    file: tifffile.TiffFile, arrays: list[_Array], layouts: dict[int, int], letter: str
) -> list[_Array]:
    """Arrays that are all alike become one, so that each can be predicted from the one before."""
    kinds = {(array.shape, array.axes, array.offset, layouts[array.pages[0]]) for array in arrays}
    if len(arrays) == 1 or len(kinds) > 1:
        return arrays
    looks = (_look(_page(file, array.pages[0])) for array in arrays)
    if any(look != following for look, following in pairwise(looks)):
        return arrays
    pages = [position for array in arrays for position in array.pages]
    return [_Array((len(arrays), *arrays[0].shape), letter + arrays[0].axes, pages)]


def _look(page: Any) -> tuple[bytes | None, int]:
    """The profile and the orientation, of which a series has one each."""
    profile, turn = page.tags.valueof(tiff_tags.ICC), page.tags.valueof(tiff_tags.ORIENTATION)
    return profile if isinstance(profile, bytes) else None, turn if isinstance(turn, int) else 1


def _series(file: tifffile.TiffFile, array: _Array, reader: "_TagReader", foreign: bool) -> Series:
    page = _page(file, array.pages[0])
    dtype = np.dtype(page.dtype.name)
    if array.offset is None:
        read = _page_reader(file, array.pages, page.size, dtype)
    else:
        read = npy.raw_reader(_stream(file), array.offset, dtype.newbyteorder(file.byteorder))
    tags = reader.tags(page)
    if foreign:
        tags |= descriptions.shaped(array.shape, array.axes, descriptions.text_of(tags))
    described = {code: tag for code, tag in tags.items() if code not in tiff_tags.LAYOUT}
    metadata = tiff_tags.to_metadata(described, file.byteorder, reader.left_out)
    if (
        (bits := _packed_bits(page))
        and dtype.kind != "b"
        and page.photometric != PHOTOMETRIC.PALETTE
    ):
        metadata = replace(metadata, max_value=2**bits - 1)
    if page.extrasamples == (EXTRASAMPLE.ASSOCALPHA,):
        metadata = replace(metadata, premultiplied=True)
    implied = tiff_tags.to_directory(metadata)
    own = {code: tag for code, tag in tags.items() if implied.get(code) != tag}
    runs = reader.runs(array.pages, own, _shape_tags(page))
    if foreign:  # its pages are written in the order of the series
        runs = [run._replace(position=0) for run in runs]
    series = Series(array.shape, dtype, read, array.axes, metadata=metadata)
    return _with_look(replace(series, tiff_pages=tiff_pages.pack(runs)), page)


def _with_look(series: Series, page: Any) -> Series:
    """With the mode, if the frames are ordinary pictures."""
    photometric, channels = _photometric(page), series.frame_shape[2]
    mode = series.with_mode().mode
    colours = 1 if photometric in _GREY else 3 if photometric == PHOTOMETRIC.RGB else None
    alpha = page.extrasamples in ((EXTRASAMPLE.UNASSALPHA,), (EXTRASAMPLE.ASSOCALPHA,))
    # To ImageJ, a colour map is a way to show measurements, which may take loss.
    mapped = photometric == PHOTOMETRIC.PALETTE and page.colormap is not None
    indexed, palette = mapped and not page.parent.is_imagej, None
    if photometric == PHOTOMETRIC.SEPARATED and mode is Mode.RGBA and not page.extrasamples:
        mode = Mode.CMYK
    elif indexed and mode is Mode.GREY:
        colour_map = page.colormap[:, :256] >> (8 if page.colormap.max() > 255 else 0)
        palette = np.insert(colour_map.T.astype(np.uint8), 3, 255, axis=1)
        mode = Mode.PALETTE
    elif channels > 1 and (colours is None or channels != colours + alpha):
        mode = None
    inverted = photometric == PHOTOMETRIC.MINISWHITE and mode is not None
    return replace(series, mode=mode, palette=palette, min_is_white=inverted, indexed=indexed)


def _page_reader(file: tifffile.TiffFile, pages: list[int], size: int, dtype: np.dtype) -> Reader:
    def decoded(number: int) -> np.ndarray:
        page = _page(file, pages[number])
        limits.check_group(page.size // page.samplesperpixel // page.imagedepth, page.size)
        # LSM misstates where its strips lie, which tifffile mends in the pages that it keeps.
        if file.is_lsm:
            return file.pages[pages[number]].asarray(maxworkers=1)
        return decoded_page(page)

    read_decoded = read_in_units(decoded, size, dtype)

    def read(start: int, stop: int) -> np.ndarray:
        samples = np.empty(stop - start, dtype)
        with reading(), captured_log("tifffile"):  # it repeats the faults that the survey named
            for number in range(start // size, math.ceil(stop / size)):
                low, high = max(start, number * size), min(stop, (number + 1) * size)
                page = _page(file, pages[number])
                whole_bytes = page.bitspersample == 8 * dtype.itemsize
                plain = page.is_final and any(page.dataoffsets) and not file.is_lsm
                if plain and whole_bytes:  # a page of any size
                    stored = dtype.newbyteorder(file.byteorder)
                    raw = npy.raw_reader(_stream(file), page.dataoffsets[0], stored)
                    part = raw(low - number * size, high - number * size)
                else:
                    part = read_decoded(low, high)
                samples[low - start : high - start] = part
        return samples

    return read


class _TagReader:
    """Reads the tags of pages until they pass the limit on metadata."""

    def __init__(self, file: tifffile.TiffFile, left_out: list[Omission]) -> None:
        self.file, self.left_out = file, left_out
        self.room = limits.METADATA.current() // 2

    def tags(self, page: Any) -> Directory:
        omitted: list[Omission] = []
        tags = tiff_tags.read_directory(page, omitted) | _shape_tags(page)
        self.left_out += [omission for omission in omitted if omission not in self.left_out]
        if page.subfiletype:
            tags[tiff_pages.SUBFILE_TYPE] = Tag.of(ifd.LONG, page.subfiletype)
        return tags

    def runs(self, positions: list[int], first: Directory, bare: Directory) -> list[Pages]:
        runs = [Pages(positions[0], 1, first)]
        for position in positions[1:]:
            tags = self.tags(_page(self.file, position)) if self.room > 0 else bare
            last = runs[-1]
            if len(runs) > 1 and tags == last.tags and position == last.position + last.length:
                runs[-1] = last._replace(length=last.length + 1)
                continue
            runs.append(Pages(position, 1, tags))
            if self.room > 0:
                self.room -= len(ifd.to_block(tags))
                if self.room <= 0:
                    what = f"the tags after page {position:,} (raise {limits.METADATA.variable})"
                    self.left_out.append(Omission(Part.METADATA, what))
        return runs


def _shape_tags(page: Any) -> Directory:
    """Those of the page as tifffile decodes it."""
    count = page.samplesperpixel or 1
    bits = _packed_bits(page) or 8 * page.dtype.itemsize
    shorts = {
        tiff_tags.BITS: [bits] * count,
        tiff_tags.PHOTOMETRIC: [_photometric(page)],
        tiff_pages.SAMPLES: [count],
        tiff_pages.PLANAR: [page.planarconfig] * (count > 1),
        tiff_pages.EXTRA_SAMPLES: page.extrasamples,
        tiff_tags.SAMPLE_FORMAT: [_SAMPLE_FORMATS[page.dtype.kind]] * count,
        tiff_tags.COLOUR_MAP: [] if page.colormap is None else page.colormap.ravel(),
    }
    tags: Directory = {code: Tag.of(ifd.SHORT, *n) for code, n in shorts.items() if len(n)}
    tags[tiff_tags.WIDTH] = Tag.of(ifd.LONG, page.imagewidth)
    tags[tiff_tags.HEIGHT] = Tag.of(ifd.LONG, page.imagelength)
    if page.imagedepth > 1:
        tags[tiff_pages.DEPTH] = Tag.of(ifd.LONG, page.imagedepth)
    if _photometric(page) == PHOTOMETRIC.YCBCR:
        reader = ifd.Reader(_stream(page.parent))
        tags |= reader.directory(page.offset, lambda code: code in (529, 532))
    return tags


def _packed_bits(page: Any) -> int | None:
    """The bits of an unsigned sample, if they are fewer than those of its type."""
    bits = page.bitspersample
    packed = page.dtype.kind in "bu" and isinstance(bits, int) and bits < 8 * page.dtype.itemsize
    return bits if packed else None


def _photometric(page: Any) -> int:
    converted = page.photometric == PHOTOMETRIC.YCBCR and page.compression in _JPEG
    return PHOTOMETRIC.RGB if converted and page.planarconfig == 1 else page.photometric


def _stream(file: tifffile.TiffFile) -> Any:
    return file.filehandle
