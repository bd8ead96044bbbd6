"""What the readers share: a survey of a file's structure, and reading its samples with Pillow."""

import io
import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import IO, Any

import numpy as np
from PIL import Image, UnidentifiedImageError

from tcodec.container import limits
from tcodec.container.metadata import Metadata
from tcodec.container.mode import Mode
from tcodec.errors import UnsupportedImageError
from tcodec.image.picture import Picture
from tcodec.image.stack import Stack
from tcodec.imagefiles.modes import check_size, load, reading, to_picture
from tcodec.imagefiles.pillow_info import read_metadata
from tcodec.imagefiles.source_file import Omission, Part, SourceFile, counted
from tcodec.imagefiles.stacks.animations import read_animation
from tcodec.imagefiles.tags import fitted

_WIDE_MODES = ("I", "I;16", "I;16L", "I;16B", "I;16N", "F")


@dataclass
class Survey:
    """What a file's structure tells, before any sample is decoded."""

    fields: dict[str, Any] = field(default_factory=dict)
    """Metadata that Pillow does not report, or reports in part."""
    left_out: list[Omission] = field(default_factory=list)
    bits: int = 8
    """Of the deepest sample."""
    misread: str | None = None
    """How the samples that Pillow gives differ from the file's, as in "Pillow ..."."""
    still: bool = False
    """Whether what Pillow counts as further frames are layers, previews or the like."""
    expendable: set[str] = field(default_factory=set)
    """See `Picture.expendable`."""

    def omit(self, kind: Part, what: str, size: int | None = None) -> None:
        self.left_out.append(Omission(kind, f"{what} ({counted(size, 'byte')})" if size else what))

    def omit_trailer(self, trailer: bytes) -> None:
        """Name the bytes after the end of the image, unless they are padding."""
        self.omit_after(io.BytesIO(trailer), 0)

    def omit_after(self, stream: IO[bytes], end: int) -> None:
        """The same for a file whose image ends at this offset."""
        size = stream.seek(0, io.SEEK_END)
        stream.seek(min(end, size))
        while part := stream.read(1 << 20):
            if part.strip(b"\0\xff \r\n"):
                self.omit(Part.UNKNOWN, "data after the end of the image", size - end)
                return

    def add(self, name: str, *records: Any) -> None:
        """Append to a field that is a tuple of records."""
        self.fields.setdefault(name, []).extend(records)

    def found_aside(self, name: str, value: Any) -> None:
        """Set a field that was found elsewhere than in its usual place."""
        self.fields[name] = value
        self.expendable.add(name)

    def metadata(self, base: Metadata | None = None) -> Metadata:
        fields: dict[str, Any] = {
            n: tuple(v) or None if type(v) is list else v for n, v in self.fields.items()
        }
        return replace(base or Metadata(), **fields)

    def source(self, content: Picture | Stack, name: str) -> SourceFile:
        """With the survey's metadata over that of a picture."""
        if isinstance(content, Picture):
            whole = self.metadata(content.metadata)
            metadata = fitted(whole, content.mode)
            if metadata.icc_profile != whole.icc_profile:
                self.omit(Part.METADATA, "an ICC profile for another colour space")
            expendable = frozenset(self.expendable)
            content = replace(content, metadata=metadata, expendable=expendable)
        return SourceFile(content, name, tuple(dict.fromkeys(self.left_out)))


@contextmanager
def captured_log(library: str) -> Iterator[list[str]]:
    """The warnings that a library logs in this thread, which would otherwise reach the terminal."""
    thread, logger, messages = threading.get_ident(), logging.getLogger(library), []

    def take(record: logging.LogRecord) -> bool:
        if record.thread != thread or record.levelno < logging.WARNING:
            return True
        messages.append(record.getMessage())
        return False

    logger.addFilter(take)
    try:
        yield messages
    finally:
        logger.removeFilter(take)


def whole(stream: IO[bytes]) -> bytes:
    stream.seek(0)
    return stream.read()


def read_exactly(stream: IO[bytes], size: int) -> bytes:
    """Checks the file's length first, since a damaged file may state any size."""
    start = stream.tell()
    if not 0 <= size <= stream.seek(0, 2) - start:
        raise ValueError("the file is cut short")
    stream.seek(start)
    return stream.read(size)


def read_array(stream: IO[bytes], dtype: str, shape: tuple[int, ...]) -> np.ndarray:
    """Uncompressed samples, in the machine's byte order."""
    start, stored = stream.tell(), np.dtype(dtype)
    if np.prod(shape, dtype=object) * stored.itemsize > stream.seek(0, 2) - start:
        raise ValueError("the file is cut short")
    stream.seek(start)
    samples = np.empty(shape, stored.newbyteorder("="))
    flat = samples.reshape(-1).view(np.uint8)
    for at in range(0, len(flat), 1 << 22):
        part = flat[at : at + (1 << 22)]
        part[:] = np.frombuffer(stream.read(len(part)), np.uint8)
    return samples if stored.isnative else samples.byteswap(inplace=True)


def from_samples(
    samples: np.ndarray, survey: Survey, max_value: int | None = None, cmyk: bool = False
) -> Picture | Stack:
    """Height × width (× channels) samples as a picture, if a mode holds them."""
    channels = 1 if samples.ndim == 2 else samples.shape[2]
    unsigned = samples.dtype.kind == "u" and samples.itemsize <= 2
    if unsigned and max_value and max_value < np.iinfo(samples.dtype).max:
        survey.fields["max_value"] = max_value
    if not unsigned or channels > 4 or (cmyk and samples.itemsize > 1):
        if cmyk:
            survey.omit(Part.METADATA, "the mark that the channels are CMYK")
        return Stack.of_array(samples, "YXS"[: samples.ndim], survey.metadata())
    picture = to_picture(samples)
    return replace(picture, mode=Mode.CMYK) if cmyk else picture


def open_with_pillow(stream: IO[bytes]) -> Image.Image:
    allowed = limits.PIXELS.current()
    if allowed > limits.PIXELS.default and Image.MAX_IMAGE_PIXELS is not None:
        # The user has raised our limit, which is no use unless Pillow's follows.
        Image.MAX_IMAGE_PIXELS = max(Image.MAX_IMAGE_PIXELS, allowed)
    with reading():
        try:
            image = Image.open(stream)
        except UnidentifiedImageError:
            raise UnsupportedImageError(
                "The image's header is damaged, or of a variant that tcodec cannot read. "
                "Restore it from a copy, or save it as PNG or TIFF."
            ) from None
    check_size(*image.size)
    return image


def through_pillow(image: Image.Image, survey: Survey) -> SourceFile:
    """The samples of an opened file as Pillow reads them, with the metadata of both."""
    refuse_cut_samples(image, survey, "Convert it to PNG or TIFF")
    name = "JPEG" if image.format == "MPO" else image.format or ""
    if count_frames(image, survey) > 1:
        metadata = survey.metadata(read_metadata(image))
        return survey.source(read_animation(image, metadata), name)
    load(image)
    picture = to_picture(image)
    profile = image.info.get("icc_profile") or None  # `source` names one that does not fit
    if isinstance(profile, bytes):
        picture = replace(picture, metadata=replace(picture.metadata, icc_profile=profile))
    return survey.source(picture, name)


def count_frames(image: Image.Image, survey: Survey) -> int:
    with reading():
        return 1 if survey.still else getattr(image, "n_frames", 1)


def refuse_cut_samples(image: Image.Image, survey: Survey, way_out: str) -> None:
    if survey.bits > 8 and image.mode not in _WIDE_MODES:
        raise UnsupportedImageError(
            f"The {image.format} file has {survey.bits}-bit samples, which Pillow cuts to 8 bits. "
            f"{way_out}."
        )
