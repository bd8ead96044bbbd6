"""What the panel says about a file, as titled lists of names and texts."""

import io
import math
import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from PIL import ExifTags, Image, ImageCms

from tcodec.api import Info
from tcodec.container.metadata import LABELS, Metadata
from tcodec.image.picture import strips
from tcodec.image.stack import Stack
from tcodec.pipeline.comparison import frame_psnr
from tcodec.viewer.frame import Frame
from tcodec.viewer.rendering import absolute_errors

Row = tuple[str, str]

_LONGEST_TEXT = 2000
_MOST_ROWS = 200


def image_rows(stack: Stack) -> Iterator[Row]:
    first = stack.series[0]
    height, width, _ = first.frame_shape
    yield "Size" if stack.shape is not None else "First page", f"{width:,} × {height:,}"
    yield "Samples", f"{first.mode.label}, {first.dtype.name}" if first.mode else first.dtype.name
    if stack.durations:
        yield "Frames", f"{stack.frame_count:,} in {sum(stack.durations) / 1000:g} s"
    elif len(stack.series) > 1:
        yield "Pages", f"{stack.frame_count:,}"
    elif stack.frame_count > 1 or not first.mode:
        axes = f" ({first.axes})" if first.axes else ""
        yield "Shape", (" × ".join(map(str, first.shape)) or "one number") + axes


def file_rows(stack: Stack, size: int, info: Info | None, dictionary: str | None) -> Iterator[Row]:
    """`info` is None for a file of another format. `dictionary` is a label, if one is known."""
    pixels = sum(series.frame_count * math.prod(series.frame_shape[:2]) for series in stack.series)
    yield "Bytes", f"{size:,}"
    yield "Rate", f"{8 * size / pixels:.3f} bits per pixel"
    if info is None:
        yield "Coding", "another format"
        return
    bounded = f"error of at most {info.max_error:g}" if info.max_error else "lossy"
    yield "Coding", "lossless" if info.lossless and not info.max_error else bounded
    if info.dictionary_id:
        label = dictionary or info.dictionary
        yield "Dictionary", f"{label}{', embedded' * info.dictionary_embedded}"
        yield "ID", info.dictionary_id


def original_rows(name: str, original_size: int, size: int) -> Iterator[Row]:
    yield "Name", name
    yield "Bytes", f"{original_size:,}"
    yield "Ratio", f"{original_size / size:.1f} : 1"


def metadata_rows(metadata: Metadata) -> list[Row]:
    rows: list[Row] = []
    for field, value in metadata.present().items():
        label = LABELS[field].removeprefix("the ")
        label = label if label.startswith("cICP") else label[0].upper() + label[1:]
        if field == "text":
            rows += [(entry.keyword, entry.text) for entry in value]
        elif field == "comments":
            rows += [("Comment", comment.decode(errors="replace")) for comment in value]
        elif field == "exif":
            rows += _exif_rows(value) or [(label, _shown(value))]
        else:
            rows.append((label, _SPECIAL.get(field, _shown)(value)))
    return [(_cut(name), _cut(text)) for name, text in rows[:_MOST_ROWS]]


def comparison_rows(original: Frame, decoded: Frame) -> list[Row]:
    """Of one frame. As in `tcodec eval`, colour counts only as far as alpha lets it show."""
    height, width, _ = decoded.samples.shape
    largest = max(
        float(absolute_errors(original.part(rows), decoded.part(rows)).max())
        for rows in strips(width, height)
    )
    if largest == 0:
        return [("wherever it shows" if decoded.has_alpha else "in every sample shown", "Equal")]
    whole_numbers = decoded.samples.dtype.kind != "f"
    rows = [("Largest error", f"{math.ceil(largest):,}" if whole_numbers else f"{largest:.3g}")]
    if decoded.white:
        psnr = frame_psnr(original.samples, decoded.samples, decoded.has_alpha, decoded.white)
        rows.insert(0, ("PSNR", f"{psnr:.2f} dB"))
    return rows


def _exif_rows(block: bytes) -> list[Row]:
    rows: list[Row] = []
    # Pillow raises a dozen kinds of error on malformed EXIF. The rows read until then are shown.
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        exif = Image.Exif()
        exif.load(block)
        for tags, names in (
            (exif, ExifTags.TAGS),
            (exif.get_ifd(ExifTags.IFD.Exif), ExifTags.TAGS),
            (exif.get_ifd(ExifTags.IFD.GPSInfo), ExifTags.GPSTAGS),
        ):
            rows += [
                (names.get(tag, f"Tag {tag}"), _shown(value))
                for tag, value in tags.items()
                if tag not in tuple(ExifTags.IFD)
            ]
    return rows


def _profile_name(profile: bytes) -> str:
    with suppress(ImageCms.PyCMSError):
        return ImageCms.getProfileDescription(io.BytesIO(profile)).strip() or _shown(profile)
    return _shown(profile)


def _shown(value: Any) -> str:
    if isinstance(value, bytes):
        return f"{len(value):,} bytes"
    if isinstance(value, tuple):
        return ", ".join(map(_shown, value))
    return f"{value:g}" if isinstance(value, float) else str(value).strip("\0 ")


def _cut(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + "…"


_SPECIAL = {
    "icc_profile": _profile_name,
    "xmp": lambda packet: " ".join(packet.decode(errors="replace").split()),
    "dpi": lambda dpi: f"{round(dpi[0], 1):g} × {round(dpi[1], 1):g} dpi",
    "max_value": lambda white: f"{white.bit_length()} bits; white is {white:,}",
    "png_chunks": lambda chunks: ", ".join(type.decode("latin-1") for type, _ in chunks),
}
