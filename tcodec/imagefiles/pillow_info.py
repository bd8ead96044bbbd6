"""Metadata from Pillow: `Image.info`, `getexif` and the arguments of `save`."""

import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

from PIL import ExifTags, Image

from tcodec.container.metadata import Metadata
from tcodec.container.mode import Mode
from tcodec.errors import LossWarning, OptionError
from tcodec.imagefiles import ifd, photoshop, xmp
from tcodec.imagefiles.pillow_images import NUMERIC_FIELDS
from tcodec.imagefiles.tags import (
    DESCRIPTIVE_TAGS,
    EXIF_FAULTS,
    checked_numbers,
    fitted,
    pillow_exif,
    with_exif_prefix,
)
from tcodec.imagefiles.tiff_tags import X_RESOLUTION, exif_tags, stated_resolution

_GROUPS = (ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo)


def read_metadata(image: Image.Image, mode: Mode | None = None) -> Metadata:
    """The metadata in a loaded image's `info`, with any changes made through `getexif`."""
    info = image.info
    fields: dict[str, Any] = {n: checked_numbers(n, info.get(n)) for n in NUMERIC_FIELDS}
    if fields["dpi"] == (1, 1):  # what Pillow reports for a TIFF file that states none
        fields["dpi"] = None
    if "srgb" in info:  # overrides these two, and is what a file without them means
        fields["gamma"] = fields["chromaticity"] = None
    if comment := _bytes(info.get("comment")):
        fields["comments"] = (comment,)
    if isinstance(resources := info.get("photoshop"), dict):
        whole = (photoshop.Resource(*r) for r in resources.items() if isinstance(r[1], bytes))
        fields |= photoshop.to_fields(photoshop.write_resources(whole), [])
    metadata = Metadata(
        icc_profile=_bytes(info.get("icc_profile")),
        exif=_exif(info.get("exif")),
        xmp=_bytes(info.get("xmp") or info.get("XML:com.adobe.xmp")),
        **fields,
    )
    metadata = _with_exif_edits(_with_stated_dpi(metadata, image), image)
    # `Image.convert` leaves a profile in `info` even when it changes the colour space.
    return metadata if mode is None else fitted(metadata, mode)


def _with_exif_edits(metadata: Metadata, image: Image.Image) -> Metadata:
    """EXIF stays byte for byte, unless the object that `getexif` returned has been changed."""
    block = _exif(image.info.get("exif"))
    if not block and image.format == "TIFF":
        return _with_new_exif(metadata, _rewritten_exif(image, (*DESCRIPTIVE_TAGS, *_GROUPS)))
    if not block and "Raw profile type exif" in image.info:
        return _with_new_exif(metadata, _rewritten_exif(image))
    tags = getattr(image, "_exif", None)  # None until `getexif` is called
    # Pillow keeps the object even if info["exif"] has since been replaced or removed.
    if tags is None or _exif(getattr(tags, "_loaded_exif", None)) != block:
        return metadata
    try:
        with warnings.catch_warnings(action="ignore"):
            before = _values(pillow_exif(Metadata(exif=block, xmp=metadata.xmp)))
            after = _values(tags)
    except EXIF_FAULTS:
        return metadata
    if repr(before) == repr(after):  # a fraction of 0/0 does not equal itself
        return metadata
    if ExifTags.Base.Orientation in before.keys() - after.keys():
        metadata = replace(metadata, xmp=xmp.without(metadata.xmp, b"tiff:Orientation"))
    return _with_new_exif(metadata, _rewritten_exif(image))


def without_position(metadata: Metadata) -> Metadata:
    """Without the copies of EXIF's GPS tags that editors leave in XMP and in text fields."""
    text = tuple(t for t in metadata.text or () if not t.keyword.startswith("exif:GPS"))
    return replace(
        metadata,
        xmp=xmp.without(metadata.xmp, rb"exif:GPS\w+"),
        extended_xmp=xmp.without(metadata.extended_xmp, rb"exif:GPS\w+"),
        text=text or None,
    )


def overridden(metadata: Metadata, mode: Mode | None, given: Mapping[str, Any]) -> Metadata:
    """With the metadata arguments of `Image.save`. An empty one or None removes the field."""
    readers: dict[str, tuple[str, Callable[[Any], Any], str]] = {
        "icc_profile": ("icc_profile", _bytes, "bytes"),
        "exif": ("exif", _exif, "bytes or an Image.Exif"),
        "xmp": ("xmp", _bytes, "bytes or a string"),
        "dpi": ("dpi", lambda value: checked_numbers("dpi", value), "two positive numbers"),
        "comment": ("comments", lambda value: (c := _bytes(value)) and (c,), "bytes or a string"),
    }
    changes: dict[str, Any] = {}
    for name, (field, read, wanted) in readers.items():
        if name in given:
            changes[field] = read(given[name])
            if given[name] and changes[field] is None:
                raise OptionError(f"{name} is {given[name]!r}. Give {wanted}, or None.")
    if "xmp" in given and changes["xmp"] != metadata.xmp:
        changes["extended_xmp"] = None
    if "exif" in given:
        if "xmp" not in given and has_position(metadata.exif) > has_position(changes["exif"]):
            metadata = without_position(metadata)
        changes["text"] = tuple(t for t in metadata.text or () if t.keyword[:5] != "exif:") or None
    metadata = replace(metadata, **changes)
    return metadata if mode is None else fitted(metadata, mode)


def has_position(exif: bytes | None) -> bool:
    return bool(exif_tags(Metadata(exif=exif)).get(ifd.GPS))


def _with_new_exif(metadata: Metadata, exif: bytes | None) -> Metadata:
    if has_position(metadata.exif) and not has_position(exif):
        metadata = without_position(metadata)
    return replace(metadata, exif=exif)


def _with_stated_dpi(metadata: Metadata, image: Image.Image) -> Metadata:
    """Where JFIF has no unit, Pillow gives EXIF's resolution across for both, or else 72."""
    info = image.info
    if image.format not in (None, "JPEG", "MPO") or info.get("jfif_unit") in (1, 2):
        return metadata
    if (density := checked_numbers("aspect", info.get("jfif_density"))) and len(set(density)) > 1:
        metadata = replace(metadata, aspect=density)
    if not metadata.exif or not metadata.dpi or metadata.dpi[0] != metadata.dpi[1]:
        return metadata
    tags = exif_tags(metadata)
    stated = stated_resolution(tags)
    across = stated_resolution({X_RESOLUTION: tags[X_RESOLUTION]} if X_RESOLUTION in tags else {})
    invented = metadata.dpi[0] == 72 and type(info["dpi"][0]) is int
    derived = any(
        abs(metadata.dpi[0] - found["dpi"][0]) < 1e-4
        for found in (stated, across)
        if found.get("dpi")
    )
    return replace(metadata, **{"dpi": None, **stated}) if invented or derived else metadata


def _values(tags: Image.Exif) -> dict[int, Any]:
    """Every tag, with the EXIF and GPS directories as dictionaries."""
    values: dict[int, Any] = dict(sorted(tags.items()))
    for group in _GROUPS:
        # A directory that `get_ifd` has made, and the caller has filled, has no tag yet.
        made = not _was_loaded_with(tags, group) and getattr(tags, "_ifds", {}).get(group)
        if isinstance(values.get(group), dict):
            values[group] = dict(values[group])
        elif group in values or made:
            values[group] = dict(sorted(tags.get_ifd(group).items()))
    return values


def _was_loaded_with(tags: Image.Exif, group: int) -> bool:
    block = getattr(tags, "_loaded_exif", None)
    if block is None:
        return hasattr(tags, "fp")  # read from a TIFF file
    return group in pillow_exif(Metadata(exif=block))


def _rewritten_exif(image: Image.Image, only: Collection[int] | None = None) -> bytes | None:
    try:
        return _serialised(image.getexif(), only)
    except EXIF_FAULTS as error:
        message = f"The image's EXIF is malformed ({error}), and is left out."
        warnings.warn(message, LossWarning, stacklevel=2)
        return None


def _serialised(tags: Image.Exif, only: Collection[int] | None = None) -> bytes | None:
    values = {tag: value for tag, value in _values(tags).items() if only is None or tag in only}
    exif = values.get(ExifTags.IFD.Exif, {})
    if isinstance(exif.get(ExifTags.IFD.Interop), int):  # an offset into the old block
        inner = getattr(tags, "_loaded_exif", None) and tags.get_ifd(ExifTags.IFD.Interop)
        exif[ExifTags.IFD.Interop] = inner or {}
    kept = Image.Exif()
    kept.endian = tags.endian
    kept.update(_with_text_as_bytes(values))
    return kept.tobytes() if kept else None


def _with_text_as_bytes(values: dict[int, Any]) -> dict[int, Any]:
    """Pillow reads text as Latin-1, and would write a question mark for all but ASCII."""

    def converted(value: Any) -> Any:
        if isinstance(value, dict):
            return _with_text_as_bytes(value)
        if not isinstance(value, str) or value.isascii():
            return value
        return value.encode("latin-1" if max(value) <= "\xff" else "utf-8")

    return {tag: converted(value) for tag, value in values.items() if value != {}}


def _exif(value: object) -> bytes | None:
    if isinstance(value, Image.Exif):
        value = _serialised(value)
    return with_exif_prefix(_bytes(value))


def _bytes(value: object) -> bytes | None:
    if isinstance(value, str):
        value = value.encode()
    return bytes(value) or None if isinstance(value, bytes | bytearray | memoryview) else None
