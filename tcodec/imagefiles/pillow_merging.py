"""A Pillow image's metadata, completed from its file.

What Pillow never reported comes from the file. What it did report, and the caller has since
changed or removed, stays so.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from PIL import Image

from tcodec.container.metadata import Metadata, Text
from tcodec.imagefiles import ifd, tiff_tags
from tcodec.imagefiles.ifd import Directory, Tag
from tcodec.imagefiles.pillow_images import to_info
from tcodec.imagefiles.pillow_info import (
    has_position,
    read_metadata,
    without_position,
)
from tcodec.imagefiles.readers.survey import Survey
from tcodec.imagefiles.tags import pillow_exif, with_exif_prefix

_ALWAYS_IN_INFO = ("icc_profile", "exif", "xmp", "dpi", "gamma", "chromaticity", "aspect")
# The formats for which `info` has the key "comment", and those for which it has "photoshop".
_WITH_COMMENT = ("JPEG", "MPO", "TPD", "GIF", "JPEG2000")
_WITH_PHOTOSHOP = ("JPEG", "MPO", "TPD")


def with_file_metadata(own: Metadata, image: Image.Image, found: Survey) -> Metadata:
    """`own` is what the image's `info` holds."""
    info, file = image.info, found.metadata()
    fields: dict[str, Any] = {
        name: value
        for name, value in file.present().items()
        if name not in _ALWAYS_IN_INFO or (name in found.expendable and not vars(own)[name])
    }
    stale = (
        {"premultiplied"}
        if image.format == "TPD" and image.mode == "I;16"
        else {"premultiplied", "max_value"}
    )
    if image.format == "PNG" and not any(str(key).startswith("Raw profile type") for key in info):
        stale |= found.expendable
    if image.format in _WITH_COMMENT and not _shows(own.comments, file.comments or ()):
        stale.add("comments")
    if image.format in _WITH_PHOTOSHOP and not _shows_resources(info.get("photoshop"), own, file):
        stale |= {"iptc", "photoshop"}
    if image.format == "TPD" or own.cicp:
        stale.add("cicp")
    if not own.xmp:
        stale.add("extended_xmp")
    if image.format == "AVIF" and file.exif and own.exif == _rewritten(file.exif):
        fields["exif"] = file.exif
    if file.text:
        fields["text"] = _remaining_text(file, info)
        if not file.comments and any(text.keyword == "comment" for text in file.text):
            fields["comments"] = None  # info["comment"] is that text
    merged = replace(own, **{name: value for name, value in fields.items() if name not in stale})
    if image.format == "TIFF" and file.present():
        merged = replace(merged, aspect=file.aspect, tiff_tags=_remaining_tags(file, image))
    return _private(merged, file)


def edits_of(
    image: Image.Image, unedited: Image.Image, found: Survey
) -> Callable[[Metadata], Metadata]:
    """A function that makes the caller's changes in metadata that we have read ourselves."""
    before = after = Metadata()
    with suppress(AssertionError, AttributeError):  # Pillow's ways to say that the file is closed
        before, after = (with_file_metadata(read_metadata(i), i, found) for i in (unedited, image))
    fields = {name: value for name, value in vars(after).items() if value != vars(before)[name]}
    # Pillow reports only some of a TIFF file's tags, and only one page's, so they change singly.
    described = _tag_edits(tiff_tags.exif_tags(before), tiff_tags.exif_tags(after))
    others = _tag_edits(tiff_tags.kept_tags(before), tiff_tags.kept_tags(after))

    def edit(file: Metadata) -> Metadata:
        blocks: dict[str, Any] = {}
        order = tiff_tags.byte_order(file)
        if "exif" in fields and (image.format == "TIFF" or file.exif != before.exif):
            blocks["exif"] = with_exif_prefix(_edited(tiff_tags.exif_tags(file), described, order))
        if "tiff_tags" in fields:
            blocks["tiff_tags"] = _edited(tiff_tags.kept_tags(file), others, order)
        return _private(replace(file, **fields | blocks), file)

    return edit


def _rewritten(exif: bytes) -> bytes:
    """As Pillow shows an AVIF file's EXIF once it has added the orientation."""
    return pillow_exif(Metadata(exif=exif)).tobytes()


def _tag_edits(before: Directory, after: Directory) -> dict[int, Tag | Directory | None]:
    """The new value of each tag that has changed; None for one that is gone."""
    # Pillow removes the orientation when it loads an image.
    codes = (before.keys() | after.keys()) - {tiff_tags.ORIENTATION}
    return {code: after.get(code) for code in codes if before.get(code) != after.get(code)}


def _edited(tags: Directory, edits: dict[int, Tag | Directory | None], order: str) -> bytes | None:
    kept = {code: tag for code, tag in {**tags, **edits}.items() if tag is not None}
    return ifd.to_block(kept, order) if kept else None


def _private(metadata: Metadata, file: Metadata) -> Metadata:
    removed = has_position(file.exif) and not has_position(metadata.exif)
    return without_position(metadata) if removed else metadata


def _shows(shown: tuple[bytes, ...] | None, comments: tuple[bytes, ...]) -> bool:
    """Pillow's readers give the first comment, the last, or all of them as lines."""
    return shown in (comments[:1], comments[-1:], (b"\n".join(comments),))


def _shows_resources(resources: object, own: Metadata, file: Metadata) -> bool:
    if not isinstance(resources, dict):
        return False
    # Pillow misses a resource that is cut across segments, so a missing one counts only if short.
    return own.iptc == file.iptc or (not own.iptc and len(file.iptc or b"") > 60_000)


def _remaining_text(file: Metadata, info: dict[Any, Any]) -> tuple[Text, ...] | None:
    shown = to_info(Metadata(text=file.text))
    remaining = []
    for text in file.text or ():
        now = info.get(text.keyword)
        if text.keyword not in shown or now == shown[text.keyword]:
            remaining.append(text)
        elif isinstance(now, str):
            remaining.append(text._replace(text=str(now)))
    return tuple(dict.fromkeys(remaining)) or None


def _remaining_tags(file: Metadata, image: Image.Image) -> bytes | None:
    tags = tiff_tags.kept_tags(file)
    with suppress(AssertionError):  # Pillow's way to say that the file is closed
        present = image.getexif()
        tags = {key: tag for key, tag in tags.items() if key % ifd.REPEAT in present}
    return ifd.to_block(tags, tiff_tags.byte_order(file)) if tags else None
