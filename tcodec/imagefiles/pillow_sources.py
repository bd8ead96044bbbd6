"""A Pillow image that a caller passes in, checked against the file that it was opened from.

The image comes first, since the caller may have changed its pixels or its `info`. The file adds
the metadata that Pillow does not report, and replaces the samples where Pillow misreads them.
"""

import io
import os
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import IO, Any

import numpy as np
from PIL import Image

from tcodec.errors import TcodecError
from tcodec.image.picture import Picture
from tcodec.image.stack import Stack
from tcodec.imagefiles import ifd, readers, tiff_tags
from tcodec.imagefiles.modes import check_size, load, reading, seek, to_picture
from tcodec.imagefiles.pillow_info import read_metadata
from tcodec.imagefiles.pillow_merging import edits_of, with_file_metadata
from tcodec.imagefiles.readers.survey import Survey, count_frames, refuse_cut_samples
from tcodec.imagefiles.source_file import Part, SourceFile, counted, open_file
from tcodec.imagefiles.stacks import tiff_pages
from tcodec.imagefiles.stacks.animations import read_animation
from tcodec.imagefiles.tags import fitted

# Pillow's name for a format: the module that reads it.
_READERS = {
    **{name: name.lower() for name in ("PNG", "JPEG", "TIFF", "WEBP", "GIF", "BMP", "AVIF")},
    **{"MPO": "jpeg", "PPM": "netpbm", "JPEG2000": "jpeg2000", "JXL": "jpegxl"},
    **{"PSD": "psd", "FITS": "fits"},
}
# Without the file, nothing tells whether Pillow has cut, rescaled or dropped samples of these.
_NEED_THEIR_FILE = ("PPM", "JPEG2000", "AVIF", "JXL", "PSD", "FITS", "SGI")
_ALL_THE_BITS = (
    "Give the file to `tcodec encode`, or encode a uint16 array; image.copy() accepts the 8 bits"
)


def read_pillow(image: Image.Image, every_frame: bool = True, as_shown: bool = False) -> SourceFile:
    """All the frames of the image, or only the current one.

    `as_shown` takes Pillow's samples even where they are not the file's.
    """
    check_size(*image.size)
    if image.format is None:
        return SourceFile(_current_frame(image, Survey()), "")
    with _file_of(image) as stream:
        found = _survey(image, stream)
        refuse_cut_samples(image, found, _ALL_THE_BITS)
        frames = _count_frames(image, found, stream)
        several = frames > 1 and every_frame
        # Pillow knows nothing of a stack's axes, or of the metadata of frames that it is not at.
        better = several or (frames == 1 and _misreading(image, found))
        if stream and better and not as_shown and _is_unchanged(image, stream):
            return _reread(image, stream, found)
    if how := _misreading(image, found):
        found.omit(Part.UNKNOWN, f"the file's own samples (Pillow {how})")
    if frames > 1 and not every_frame and _frame_of(image) == 0:
        others = counted(frames - 1, "further frame")
        found.omit(Part.IMAGE, f"{others}, which save_all=True would save")
    content = _all_frames(image, found) if several else _current_frame(image, found)
    return SourceFile(content, image.format, tuple(dict.fromkeys(found.left_out)))


@contextmanager
def returning_to_its_frame(image: Image.Image) -> Iterator[Image.Image]:
    """A stack moves the image from frame to frame while it is read."""
    frame = _frame_of(image)
    try:
        yield image
    finally:
        if _frame_of(image) != frame:
            seek(image, frame)


def _current_frame(image: Image.Image, found: Survey) -> Picture | Stack:
    load(image)
    extremes: Any = image.getextrema() if image.mode == "I" else (0, 0)
    if image.mode == "F" or extremes[0] < 0 or extremes[1] > 65535:
        metadata = with_file_metadata(read_metadata(image), image, found)
        return Stack.of_array(np.asarray(image), "YX", metadata)
    picture = to_picture(image)
    metadata = fitted(with_file_metadata(picture.metadata, image, found), picture.mode)
    expendable = frozenset(found.expendable - image.info.keys())
    return replace(picture, metadata=metadata, expendable=expendable)


def _all_frames(image: Image.Image, found: Survey) -> Stack:
    """As Pillow reads them. Seeking undoes a change to the current frame, so that is held."""
    held = {_frame_of(image): to_picture(image)}
    metadata = with_file_metadata(read_metadata(image), image, found)
    if image.format in ("TIFF", "TPD"):
        found.omit(Part.METADATA, "any axes, and any tags in which the other pages differ")
    return read_animation(image, metadata, held)


@contextmanager
def _file_of(image: Image.Image) -> Iterator[IO[bytes] | None]:
    """The image's file, if it can still be read. Pillow's own stream is left where it was."""
    with ExitStack() as stack:
        # A loaded image has let go of `fp`. Some readers keep `_fp`, and JPEG XL's the bytes.
        kept = getattr(image, "fc", None)
        streams: list[Any] = [getattr(image, name, None) for name in ("fp", "_fp")]
        for stream in [io.BytesIO(kept)] if isinstance(kept, bytes) else streams:
            with suppress(AttributeError, ValueError, OSError):  # none, or closed
                stack.callback(_restore, stream, stream.tell())
                if _is_of_format(stream, image):
                    break
        else:
            stream = None
            with suppress(OSError):
                if os.path.isfile(name := getattr(image, "filename", "")):
                    file = stack.enter_context(open(name, "rb"))
                    stream = file if file.peek(1) and _is_of_format(file, image) else None
        yield stream


def _restore(stream: IO[bytes], position: int) -> None:
    with suppress(ValueError):  # loading has closed it
        stream.seek(position)


def _is_of_format(stream: IO[bytes], image: Image.Image) -> bool:
    reader = readers.reader_for(stream).__name__.rpartition(".")[2]
    return reader == _READERS.get(image.format or "", "others")


def _survey(image: Any, stream: IO[bytes] | None) -> Survey:
    if image.format == "TPD":
        return Survey(image.file_metadata.present(), bits=image.bits)
    if image.format not in _READERS:
        from tcodec.imagefiles.readers.others import survey_image

        found = survey_image(image, stream)
    elif stream is not None and image.format == "TIFF":
        with reading():
            return readers.reader_for(stream).survey(stream, _frame_of(image))
    elif stream is not None:
        with reading():
            return readers.reader_for(stream).survey(stream)
    elif hasattr(image, "applist"):
        from tcodec.imagefiles.readers.jpeg import survey_image as survey_jpeg

        return survey_jpeg(image)
    else:
        found = Survey()
    if stream is None and image.format in _NEED_THEIR_FILE:
        found.omit(Part.UNKNOWN, f"whatever Pillow missed in the {image.format} file, now closed")
    elif image.format == "TIFF":
        found.bits = max(getattr(image, "tag_v2", {}).get(tiff_tags.BITS, [8]))
    return found


def _count_frames(image: Image.Image, found: Survey, stream: IO[bytes] | None) -> int:
    # GIF and TIFF count by seeking, which would undo the caller's changes to pixels and tags.
    if stream is not None and not found.still and image.format in ("GIF", "TIFF"):
        with reading():
            image = Image.open(stream)
    return count_frames(image, found)


def _misreading(image: Image.Image, found: Survey) -> str | None:
    by_name = bool(getattr(image, "filename", ""))
    if image.format == "TIFF" and not found.misread and by_name:
        turn = tiff_tags.exif_tags(found.metadata()).get(tiff_tags.ORIENTATION)
        mapped = not _is_loaded(image) or getattr(image, "map", None)
        if mapped and isinstance(turn, ifd.Tag) and turn.numbers[0] in range(5, 9):
            return "scrambles a file with this orientation"
    return found.misread


def _frame_of(image: Image.Image) -> int:
    try:
        return image.tell()
    except AttributeError:  # pickling drops it
        return 0


def _is_loaded(image: Image.Image) -> bool:
    return getattr(image, "_im", None) is not None


def _is_unchanged(image: Image.Image, stream: IO[bytes]) -> bool:
    """Whether the pixels are still those that Pillow reads from the file."""
    if not _is_loaded(image) or (getattr(image, "map", None) and image.readonly):
        return not getattr(image, "_reduce", 0)  # JPEG 2000's request for a smaller picture
    with suppress(TcodecError), reading(), warnings.catch_warnings(action="ignore"):
        return _look(_opened_again(image, stream)) == _look(image)
    return False


def _look(image: Image.Image) -> tuple[Any, ...]:
    samples = image.tobytes()
    palette = image.palette.getdata() if image.mode == "P" and image.palette else None
    return image.mode, image.size, samples, palette


def _reread(image: Image.Image, stream: IO[bytes], found: Survey) -> SourceFile:
    """The file by our own reader, with the caller's changes to its metadata."""
    with reading(), warnings.catch_warnings(action="ignore"):
        unedited = _opened_again(image, stream)
        edit = edits_of(image, unedited, found)
    own = _own_stream(image, stream)
    if image.format == "TPD":
        source = SourceFile(vars(Image.open(own))["stack"], "TPD")
    else:
        source = readers.read(own)
    if isinstance(content := source.content, Picture):
        return replace(source, content=replace(content, metadata=edit(content.metadata)))
    series = tuple(tiff_pages.retagged(each, edit(each.metadata)) for each in content.series)
    loop = image.info.get("loop")
    loop = content.loop if loop == unedited.info.get("loop") else loop
    return replace(source, content=replace(content, series=series, loop=loop))


def _opened_again(image: Image.Image, stream: IO[bytes]) -> Image.Image:
    """At the image's frame, and loaded if it is."""
    again = Image.open(stream)
    again.seek(_frame_of(image))
    if _is_loaded(image):
        again.load()
    return again


def _own_stream(image: Image.Image, stream: IO[bytes]) -> IO[bytes]:
    """A stack reads on demand, and so needs a stream that stays open."""
    name = getattr(image, "filename", "")
    stream.seek(0)
    same_file = (
        isinstance(stream, io.BufferedReader)
        and os.path.isfile(name)
        and os.path.samestat(os.fstat(stream.fileno()), os.stat(name))
    )
    return open_file(name) if same_file else io.BytesIO(stream.read())
