"""Whole files in and out, for pictures and stacks alike. Stacks are streamed."""

import math
import warnings
from dataclasses import replace
from itertools import chain
from typing import IO, Any, NamedTuple

from tcodec.container.file import read_header
from tcodec.container.metadata import LABELS, from_chunks
from tcodec.errors import LossWarning, OptionError, UnsupportedImageError
from tcodec.image.frames import stack_of_picture
from tcodec.image.picture import Picture
from tcodec.image.reduction import reduced_stack
from tcodec.image.stack import Series, Stack
from tcodec.imagefiles import outputs, tiff_tags
from tcodec.imagefiles.source_file import listed
from tcodec.imagefiles.stacks import animations, npy, tiff_pages
from tcodec.pipeline import decoder
from tcodec.pipeline.inputs import whole
from tcodec.pipeline.options import DecodeOptions, DictionarySpec, EncodeOptions
from tcodec.pipeline.stacks import decoder as stacks

_NPY = ".npy"


class Converted(NamedTuple):
    """The size and the mode are the first frame's; the mode of other samples is their type."""

    width: int
    height: int
    mode: str
    frames: int
    pixels: int
    bytes: int


def encode_file(
    source: IO[bytes], target: IO[bytes], options: EncodeOptions, name: str | None = None
) -> Converted:
    """`source` is seekable. A warning names what is left out of it, and starts with `name`."""
    from tcodec.pipeline.sources import read_source

    file = read_source(source)
    converted = write_content(file.content, target, options)
    file.warn(name, options.strip)
    return converted


def write_content(content: Picture | Stack, target: IO[bytes], options: EncodeOptions) -> Converted:
    from tcodec.pipeline.encoder import encode_picture
    from tcodec.pipeline.stacks.encoder import write_stack

    if isinstance(content, Stack):
        return _converted(content, write_stack(content, options, target))
    data = encode_picture(content, options)
    target.write(data)
    return _converted(content, len(data))


def decode_file(source: stacks.Data, target: IO[bytes], options: DecodeOptions) -> Converted:
    """Write the format of `options.suffix`, or else of `default_suffix`, without seeking."""
    suffix = (options.suffix or default_suffix(source, options)).lower()
    check_suffix(suffix)
    outputs.check_quality(suffix, options.quality)
    counted: Any = _CountingWriter(target)
    if stacks.is_stack(source):
        stack = stacks.open_stack(source, options.dictionary, options.threads)
        part = reduced_stack(stacks.part_of(stack, options.index, options.region), options.reduce)
        _write_stack(part, None if part is stack else stack, counted, suffix, options)
        return _converted(part, counted.length)
    if options.index not in (None, (0,), (-1,)):
        raise OptionError("The file holds one picture. Leave out the index.")
    pictures = [
        decoder.decode_picture(
            whole(source), options.region, options.dictionary, options.threads, options.reduce
        )
    ]
    converted = _converted(pictures[0], 0)
    if options.reduce > 1:
        metadata = tiff_tags.with_reduced_calibration(pictures[0].metadata, options.reduce)
        pictures[0] = replace(pictures[0], metadata=metadata)
    if suffix == _NPY:
        _write_stack(as_stack(pictures.pop()), None, counted, suffix, options)
    else:  # the picture has no name here, so that `to_file` can free it
        counted.write(outputs.to_file(pictures.pop(), suffix, options.quality))
    return converted._replace(bytes=counted.length)


def check_suffix(suffix: str) -> None:
    if suffix.lower() not in (_NPY, *animations.SUFFIXES):
        outputs.format_for(suffix)


def default_suffix(source: stacks.Data, options: DecodeOptions | None = None) -> str:
    """Of a common format that holds all of a .tpd file."""
    if not stacks.is_stack(source):
        header, _ = decoder.parse(whole(source))
        return outputs.default_suffix(header.mode, from_chunks(header.chunks))
    stack = stacks.open_stack(source)
    first = stack.series[0]
    one_size = stack.shape is not None or (options is not None and options.index is not None)
    if stack.durations and one_size and first.mode is not None and first.mode.bits == 8:
        return outputs.default_suffix(first.mode, first.metadata)
    described = first.axes or first.tiff_pages or first.metadata.present()
    return ".tif" if described and first.size and len(first.shape) > 1 else _NPY


def dictionary_id(source: IO[bytes]) -> bytes:
    """From the header of any .tpd file; empty if it needs no dictionary."""
    header = stacks.open_file(source).header if stacks.is_stack(source) else read_header(source)
    return header.dictionary_id


def as_stack(content: Picture | Stack) -> Stack:
    return content if isinstance(content, Stack) else stack_of_picture(content)


def open_tpd(
    data: stacks.Data, dictionary: DictionarySpec | None = None, threads: int | None = None
) -> Stack:
    """Any .tpd file. A single picture is decoded at once, and a stack's frames on demand."""
    if stacks.is_stack(data):
        return stacks.open_stack(data, dictionary, threads)
    return as_stack(decoder.decode_picture(whole(data), None, dictionary, threads))


def _write_stack(
    stack: Stack, source: Stack | None, target: IO[bytes], suffix: str, options: DecodeOptions
) -> None:
    first = stack.series[0]
    lost = ["the timing of the frames"] * bool(stack.durations)
    quality = options.quality
    if suffix == _NPY:
        for series in stack.series:
            for metadata in chain([series.metadata], tiff_pages.later_metadata(series)):
                lost += [LABELS[name] for name in metadata.present() if LABELS[name] not in lost]
            lost += ["the colour map"] * (_has_colour_map(series) or series.min_is_white)
        npy.write_npy(stack, target)
    elif stack.durations and suffix in animations.SUFFIXES:
        from tcodec.imagefiles.stacks.animation_writer import to_animation

        lost = []
        target.write(to_animation(stack, suffix, quality, lost))
    elif suffix in (".tif", ".tiff"):
        from tcodec.imagefiles.stacks.tiff_writer import unwritten, write_tiff

        lost += unwritten(stack)
        write_tiff(stack, target, source, options.reduce)
    elif stack.frame_count == 1:
        target.write(outputs.to_file(stack.picture(0), suffix, quality))
        if first.colours_are_guessed:
            lost.append("the meaning of the channels, which are shown as colours")
        lost += ["the colour map"] * (first.palette is None and _has_colour_map(first))
    else:
        raise UnsupportedImageError(
            f"A {suffix} file cannot hold these {stack.frame_count:,} frames. "
            "Write a .tif or .npy file, or pick one frame with --index."
        )
    if lost:
        warnings.warn(
            f"A {suffix} file has no place for {listed(lost)}.", LossWarning, stacklevel=3
        )


def _has_colour_map(series: Series) -> bool:
    runs = tiff_pages.unpack(series.tiff_pages)
    return series.palette is not None or any(tiff_tags.COLOUR_MAP in run.tags for run in runs[:1])


def _converted(content: Picture | Stack, length: int) -> Converted:
    if isinstance(content, Picture):
        height, width, _ = content.pixels.shape
        return Converted(width, height, content.mode.label, 1, width * height, length)
    height, width, _ = content.series[0].frame_shape
    pixels = sum(s.frame_count * math.prod(s.frame_shape[:2]) for s in content.series)
    return Converted(width, height, content.series[0].label, content.frame_count, pixels, length)


class _CountingWriter:
    def __init__(self, target: IO[bytes]) -> None:
        self.target, self.length = target, 0

    def write(self, data: bytes | memoryview) -> int:
        self.target.write(data)
        size = memoryview(data).nbytes
        self.length += size
        return size
