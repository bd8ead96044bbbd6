"""The descriptions in which ImageJ, OME and tifffile state the shape and calibration of a TIFF."""

import json
import math
import re
from contextlib import suppress
from typing import Any
from xml.sax.saxutils import unescape

from tcodec.image.stack import Series
from tcodec.imagefiles import ifd
from tcodec.imagefiles.ifd import Directory, Tag
from tcodec.imagefiles.tiff_tags import DESCRIPTION, shaped_description

_IMAGEJ_AXES = {"T": "frames", "Z": "slices", "C": "channels"}
_IMAGEJ_COUNTS = ("images", "hyperstack", "mode", *_IMAGEJ_AXES.values())
_OME_CALIBRATION = re.compile(r"\b((?:PhysicalSize[XYZ]|TimeIncrement)(?:Unit)?)=([\"'])(.*?)\2")


def text_of(tags: Directory) -> str:
    tag = tags.get(DESCRIPTION)
    data = tag.data.rstrip(b"\0") if isinstance(tag, Tag) else b""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")


def shaped(shape: tuple[int, ...], axes: str, text: str = "", **more: Any) -> Directory:
    """tifffile's form, which holds any shape. `text` is an older description, to keep within it."""
    facts = {"shape": shape, "axes": axes, "description": text, **more}
    return _tag(json.dumps({name: value for name, value in facts.items() if value != ""}))


def restated(
    series: Series, tags: Directory, pages: int, number: int, reduce: int, alone: bool
) -> Directory:
    """A description of `series`, with the calibration in `tags`, which are of a larger array.

    The series has so many `pages`, had this `number` in its source, and is `reduce` times smaller.
    Unless it is `alone` in its file, it gets no OME-XML, which would hide the other series.
    """
    text, axes = text_of(tags), series.axes
    plain = axes.removesuffix("S").removeprefix("I") == "YX"
    plain &= all(axis in "YX" or n > 1 for axis, n in zip(axes, series.shape, strict=False))
    if text.startswith("ImageJ=") and re.fullmatch("T?Z?C?YXS?", axes):
        return _tag(_imagej(text, dict(zip(axes, series.shape, strict=True)), pages))
    if text.rstrip().endswith("OME>"):
        return _ome(text, series, number, reduce, alone)
    if facts := shaped_description(tags):
        kept = {k: v for k, v in facts.items() if k not in ("shape", "axes", "truncated", "text")}
        return shaped(series.shape, axes, **kept)
    return {} if plain else shaped(series.shape, axes, text)


def _imagej(text: str, lengths: dict[str, int], pages: int) -> str:
    version, *lines = text.splitlines()
    counts = [f"{name}={lengths[axis]}" for axis, name in _IMAGEJ_AXES.items() if axis in lengths]
    kept = [line for line in lines if line.partition("=")[0] not in _IMAGEJ_COUNTS]
    hyperstack = ["hyperstack=true"] * (len(counts) > 1)
    return "\n".join([version, f"images={pages}", *counts, *hyperstack, *kept, ""])


def _ome(text: str, series: Series, number: int, reduce: int, alone: bool) -> Directory:
    import tifffile

    elements = re.findall(r"<(?:\w+:)?Pixels\b[^>]*>", text) or [""]
    element = elements[min(number, len(elements) - 1)]
    calibration = {name: unescape(value) for name, _, value in _OME_CALIBRATION.findall(element)}
    for name in ("PhysicalSizeX", "PhysicalSizeY") if reduce > 1 else ():
        with suppress(KeyError, ValueError):
            calibration[name] = str(float(calibration[name]) * reduce)
    if not alone or not re.fullmatch("[TZC]*YXS?", series.axes):
        return shaped(series.shape, series.axes, **calibration)
    height, width, channels = series.frame_shape
    stored = (math.prod(series.shape[: series.row_axis]), 1, 1, height, width, channels)
    xml = tifffile.OmeXml()
    xml.addimage(series.native_dtype, series.shape, stored, axes=series.axes, **calibration)
    return _tag(xml.tostring(declaration=True))


def _tag(text: str) -> Directory:
    return {DESCRIPTION: Tag(ifd.ASCII, text.encode() + b"\0")}
