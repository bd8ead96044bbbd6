"""TIFF. tifffile writes the samples, stored as the source stored them, and the tags are added."""

import io
import json
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import tifffile

from tcodec.container.metadata import LABELS
from tcodec.container.mode import Mode
from tcodec.image.picture import Picture
from tcodec.imagefiles import ifd, tiff_tags
from tcodec.imagefiles.ifd import Directory, Tag
from tcodec.imagefiles.turning import as_stored, swaps_sides

_MAX_SAMPLE_VALUE = 281
_WHITE_IS_ZERO, _SIGNED = 0, 2


def write(picture: Picture, lost: list[str]) -> bytes:
    metadata = picture.metadata
    stored, tags = tiff_tags.kept_tags(metadata), tiff_tags.to_directory(metadata)
    if metadata.exif and not tiff_tags.exif_tags(metadata):
        lost.append("malformed EXIF")
    elif tiff_tags.has_thumbnail(metadata):
        lost.append("EXIF's thumbnail")
    if metadata.comments and tiff_tags.DESCRIPTION in tags:
        lost.append(LABELS["comments"])
    elif metadata.comments:
        lines = (comment.rstrip(b"\0") for comment in metadata.comments)
        tags[tiff_tags.DESCRIPTION] = Tag(ifd.ASCII, b"\n".join(lines) + b"\0")
    (turn, *_) = ifd.numbers(stored, tiff_tags.ORIENTATION) or [1]
    if turn in range(2, 9) and ifd.numbers(tags, tiff_tags.ORIENTATION) in ([], [1]):
        picture = replace(picture, pixels=as_stored(picture.pixels, turn))
        tags = tiff_tags.turned(tags, turn) | {tiff_tags.ORIENTATION: Tag.of(ifd.SHORT, turn)}
    samples, settings = _samples(picture, stored)
    if metadata.max_value and "bitspersample" not in settings:
        peaks = [min(metadata.max_value, 65535)] * picture.mode.channels
        tags[_MAX_SAMPLE_VALUE] = Tag.of(ifd.SHORT, *peaks)
    # Pillow scrambles an uncompressed file whose orientation swaps the sides.
    elif any(map(swaps_sides, ifd.numbers(tags, tiff_tags.ORIENTATION))) and (
        "bitspersample" not in settings and samples.dtype != bool
    ):
        settings["compression"] = "zlib"
    stream = io.BytesIO()
    _write_samples(stream, samples, tiff_tags.byte_order(metadata), settings)
    tiff_tags.replace_tags(stream, _true_of(samples, tags, stored, lost))
    return stream.getvalue()


def _write_samples(
    stream: io.BytesIO, samples: np.ndarray, order: Any, settings: dict[str, Any]
) -> None:
    write = partial(tifffile.imwrite, stream, byteorder=order, metadata=None, software=False)
    if samples.dtype == bool or settings.keys() & {"bitspersample", "compression"}:
        write(samples, **settings)
        return
    # Given the samples, tifffile would hold a further copy of them.
    place: Any = write(shape=samples.shape, dtype=samples.dtype, returnoffset=True, **settings)
    with stream.getbuffer() as buffer:
        np.ndarray(samples.shape, samples.dtype.newbyteorder(order), buffer, place[0])[:] = samples


def _samples(picture: Picture, stored: Directory) -> tuple[np.ndarray, dict[str, Any]]:
    """The array to write, and tifffile's arguments for it."""
    mode, samples, max_value = picture.mode, picture.pixels, picture.metadata.max_value
    settings: dict[str, Any] = {"photometric": "rgb" if mode.channels >= 3 else "minisblack"}
    peak = 1 if mode is Mode.BILEVEL else 2**mode.bits - 1
    if max_value and max_value < peak:
        peak, samples = max_value, np.minimum(samples, max_value)  # lossy coding may overshoot
        if peak > 1 and peak & (peak + 1) == 0 and (mode.bits == 8 or peak > 255):
            settings["bitspersample"] = peak.bit_length()
    if mode.alpha:
        premultiplied = picture.metadata.premultiplied
        settings["extrasamples"] = ["assocalpha" if premultiplied else "unassalpha"]
    if mode is Mode.CMYK:
        settings["photometric"] = "separated"
    elif picture.palette is not None:
        settings |= {"photometric": "palette", "colormap": _colour_map(picture.palette, stored)}
    elif mode.channels < 3 and ifd.numbers(stored, tiff_tags.PHOTOMETRIC) == [_WHITE_IS_ZERO]:
        settings["photometric"] = "miniswhite"
        samples = samples.copy()
        samples[..., 0] = peak - samples[..., 0]
    elif mode.channels == 1 and (bits := ifd.numbers(stored, tiff_tags.BITS)) in ([8], [16], [32]):
        signed = ifd.numbers(stored, tiff_tags.SAMPLE_FORMAT) == [_SIGNED]
        dtype = np.dtype(f"{'i' if signed else 'u'}{bits[0] // 8}")
        if samples.max() <= np.iinfo(dtype).max:
            samples = samples.astype(dtype)
    if mode.channels > 1:
        return samples, settings | {"planarconfig": "contig"}
    return samples[..., 0] != 0 if mode is Mode.BILEVEL else samples[..., 0], settings


def _colour_map(palette: np.ndarray, stored: Directory) -> np.ndarray:
    """The source's 16-bit colours, if they are those of the palette."""
    colours = palette[:, :3].T.astype(np.uint16) * 257
    exact = np.array(ifd.numbers(stored, tiff_tags.COLOUR_MAP), np.uint16)
    if exact.size == colours.size and (exact >> 8 == colours.ravel() >> 8).all():
        colours = exact.reshape(3, -1)
    return np.pad(colours, ((0, 0), (0, 256 - len(palette))))


def _true_of(samples: np.ndarray, tags: Directory, stored: Directory, lost: list[str]) -> Directory:
    """Without what was true only of the source's size, or of the order of its axes."""
    size = ifd.numbers(stored, tiff_tags.HEIGHT) + ifd.numbers(stored, tiff_tags.WIDTH)
    if size and size != list(samples.shape[:2]):
        lost.append("the georeference or OME-XML, which is that of the whole picture")
        wrong = tiff_tags.GEOREFERENCE | (
            {tiff_tags.DESCRIPTION} if tiff_tags.is_ome(tags) else set()
        )
        tags = {code: tag for code, tag in tags.items() if code not in wrong}
    for key in {tiff_tags.DESCRIPTION, tiff_tags.DESCRIPTION + ifd.REPEAT} & tags.keys():
        described = tiff_tags.shaped_description({tiff_tags.DESCRIPTION: tags[key]})
        if described and [n for n in described["shape"] if n != 1] != list(samples.squeeze().shape):
            described["shape"] = samples.shape
            if "axes" in described:
                described["axes"] = "YXS"[: samples.ndim]
            tags[key] = Tag(ifd.ASCII, json.dumps(described).encode() + b"\0")
    return tags
