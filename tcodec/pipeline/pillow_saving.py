"""`Image.save` for the format TPD: its arguments, and its frames."""

import io
from collections.abc import Iterator, Mapping, Sized
from contextlib import ExitStack
from dataclasses import fields, replace
from numbers import Real
from typing import IO, Any

import numpy as np
from PIL import Image

from tcodec.container.metadata import Metadata
from tcodec.container.mode import Mode
from tcodec.errors import OptionError
from tcodec.image.frames import stack_of_pictures
from tcodec.image.picture import Picture
from tcodec.image.stack import Stack
from tcodec.imagefiles.pillow_info import overridden
from tcodec.imagefiles.pillow_sources import read_pillow, returning_to_its_frame
from tcodec.imagefiles.readers import png
from tcodec.imagefiles.source_file import Omission, Part, SourceFile
from tcodec.imagefiles.stacks.tiff_pages import retagged
from tcodec.pipeline.conversion import as_stack, write_content
from tcodec.pipeline.embedding import warn_of_embedding
from tcodec.pipeline.options import EncodeOptions


def save(image: Image.Image, stream: IO[bytes], every_frame: bool) -> None:
    given = image.encoderinfo
    # As in Pillow's own formats, options that are meant for another format are passed over.
    names = (field.name for field in fields(EncodeOptions))
    options = EncodeOptions(**{name: given[name] for name in names if given.get(name) is not None})
    warn_of_embedding(options)
    images = [image, *(given.get("append_images") or ())] if every_frame else [image]
    if not all(isinstance(each, Image.Image) for each in images):
        raise OptionError("append_images holds something that is no PIL image. Give only those.")
    with ExitStack() as stack:
        sources = [
            _read(stack.enter_context(returning_to_its_frame(i)), given, every_frame)
            for i in images
        ]
        content = sources[0].content if len(sources) == 1 else _joined(sources, images)
        out = io.BytesIO()  # so that a failure leaves the caller's stream empty
        write_content(_with_arguments(content, given), out, options)
    left_out = [omission for source in sources for omission in source.left_out]
    if len(sources) > 1:
        left_out += _lost_by_joining(sources, options.exact and "duration" not in given)
    replace(sources[0], left_out=tuple(left_out)).warn(strip=options.strip)
    stream.write(out.getvalue())


def _read(image: Image.Image, given: Mapping[str, Any], every_frame: bool) -> SourceFile:
    """With the argument `transparency` in place of the image's own, as in PNG."""
    if "transparency" not in given:
        return read_pillow(image, every_frame)
    key = given["transparency"]
    key = (
        tuple(key) if isinstance(key, list) else key.item() if isinstance(key, np.integer) else key
    )
    wanted = {"P": int | bytes, "RGB": tuple}.get(image.mode, int)
    has_key = image.mode in ("1", "L", "P", "RGB") or image.mode.startswith("I")
    if key is not None and has_key and not isinstance(key, wanted):
        raise OptionError(
            f"transparency is {key!r}, which does not suit mode {image.mode}. Give a grey level, "
            "three numbers for RGB, or a palette's index or alpha bytes."
        )
    info = image.info
    image.info = {**info, "transparency": key}
    try:
        return read_pillow(image, every_frame, as_shown=True)
    finally:
        image.info = info


def _joined(sources: list[SourceFile], images: list[Image.Image]) -> Stack:
    """The frames of all the images. The first one's metadata describes an animation."""
    stacks = [as_stack(source.content) for source in sources]
    durations = [
        duration
        for stack, image in zip(stacks, images, strict=True)
        for duration in stack.durations or [image.info.get("duration")] * stack.frame_count
    ]
    timed = (
        any(duration is not None for duration in durations) or "duration" in images[0].encoderinfo
    )
    timing = [float(duration or 0) for duration in durations] if timed else None
    loop = images[0].info.get("loop")
    if any(series.picture_mode is None for stack in stacks for series in stack.series):
        series = tuple(series for stack in stacks for series in stack.series)
        return Stack(series, (timing and tuple(timing)) or None, loop)
    pictures = [stack.picture(n) for stack in stacks for n in range(stack.frame_count)]
    return stack_of_pictures(pictures, timing, loop)


def _lost_by_joining(sources: list[SourceFile], indices_count: bool) -> Iterator[Omission]:
    for content in (source.content for source in sources):
        parts = [content] if isinstance(content, Picture) else content.series
        if indices_count and any(part.palette is not None for part in parts):
            yield Omission(Part.IMAGE, "the indices of mode P, whose colours are looked up")
        if isinstance(content, Stack) and any(series.tiff_pages for series in content.series):
            yield Omission(Part.METADATA, "any tags in which the pages of a TIFF file differ")


def _with_arguments(content: Picture | Stack, given: Mapping[str, Any]) -> Picture | Stack:
    if isinstance(content, Picture):
        return replace(content, metadata=_metadata(content.metadata, content.mode, given))
    series = tuple(retagged(s, _metadata(s.metadata, s.mode, given)) for s in content.series)
    durations, loop = given.get("duration", content.durations), given.get("loop", content.loop)
    if isinstance(durations, Real):
        durations = [durations] * content.frame_count
    elif not isinstance(durations, Sized | None):
        raise OptionError(f"duration is {durations!r}. Give milliseconds, or a list of them.")
    return Stack(series, durations, loop)


def _metadata(metadata: Metadata, mode: Mode | None, given: Mapping[str, Any]) -> Metadata:
    if "pnginfo" in given:
        chunks = getattr(given["pnginfo"], "chunks", ())
        stated = png.metadata_of((kind, data) for kind, data, *_ in chunks)
        metadata = replace(metadata, **{"text": None, **stated.present()})
    return overridden(metadata, mode, given)
