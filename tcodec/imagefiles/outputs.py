"""Writing a picture in another format.

A format that cannot hold the samples is refused. Metadata that it lacks is named in a warning.
"""

import io
import struct
import warnings
from dataclasses import replace
from typing import Any

from PIL import Image

from tcodec.container.metadata import LABELS, Metadata
from tcodec.container.mode import Mode
from tcodec.errors import LossWarning, OptionError, TcodecError, UnsupportedImageError
from tcodec.image.picture import OPAQUE, Picture
from tcodec.imagefiles import tiff_tags, xmp
from tcodec.imagefiles.pillow_images import to_pillow
from tcodec.imagefiles.source_file import listed
from tcodec.imagefiles.tags import EXIF_FAULTS, fitted, orientation, pillow_exif
from tcodec.imagefiles.turning import swaps_sides, upright

_OPAQUE = {Mode.GREY, Mode.RGB}
_ALPHA = {Mode.GREY_ALPHA, Mode.RGBA}
# The modes that each format holds. Pillow would convert others in silence, or fail obscurely.
_MODES = {
    "PNG": set(Mode) - {Mode.CMYK},
    "TIFF": set(Mode),
    "WEBP": _OPAQUE | _ALPHA,
    "AVIF": _OPAQUE | _ALPHA,
    "JPEG": _OPAQUE | {Mode.CMYK},
    "PPM": _OPAQUE | {Mode.GREY_16, Mode.RGB_16, Mode.BILEVEL},
    "BMP": _OPAQUE | {Mode.BILEVEL},
}
_BLOCKS = {"icc_profile", "exif", "xmp"}
_DESCRIBED = _BLOCKS | {"dpi", "aspect", "comments", "iptc", "photoshop"}
# The fields of the metadata that each format holds.
_FIELDS = {
    "PNG": _DESCRIBED | {"gamma", "chromaticity", "cicp", "max_value", "text", "png_chunks"},
    "TIFF": _DESCRIBED | {"max_value", "premultiplied", "tiff_tags"},
    "WEBP": _BLOCKS,
    "AVIF": _BLOCKS | {"cicp"},
    "JPEG": _DESCRIBED | {"extended_xmp"},
    "PPM": {"max_value", "comments"},
    "BMP": {"dpi"},
}
_COLOUR_FIELDS = {LABELS[name] for name in ("icc_profile", "gamma", "chromaticity", "cicp")}
_LOSSY = ("JPEG", "WEBP", "AVIF")
_AVIF_QUALITY = 90
_LARGEST_BMP_DPI = (2**31 - 1) * 0.0254


def default_suffix(mode: Mode, metadata: Metadata) -> str:
    """Of a common format that holds the samples exactly, with their depth and kind of alpha."""
    from tcodec.imagefiles.writers import png

    other_depth = metadata.max_value and not png.low_depth(mode, metadata)
    return ".tif" if mode is Mode.CMYK or metadata.premultiplied or other_depth else ".png"


def format_for(suffix: str) -> str:
    name = Image.registered_extensions().get(suffix.lower())
    if name not in _MODES:
        raise OptionError(
            f"Cannot write a {suffix!r} file. "
            "Use .png, .tif, .webp, .avif, .jpg, .ppm, .pgm or .bmp."
        )
    return name


def check_quality(suffix: str | None, quality: float | None) -> None:
    if (
        quality is not None
        and Image.registered_extensions().get((suffix or "").lower()) not in _LOSSY
    ):
        raise OptionError(
            "--quality is that of a JPEG, WebP or AVIF output. Write one of those, or leave it out."
        )


def to_file(picture: Picture, suffix: str | None = None, quality: float | None = None) -> bytes:
    """The picture as a file of the format that `suffix`, such as ".png", stands for.

    `quality`, 0 to 100, is for JPEG, WebP and AVIF. Without it, WebP is lossless.
    """
    name = format_for(suffix or default_suffix(picture.mode, picture.metadata))
    check_quality(suffix, quality)
    clear_palette = picture.palette is not None and (picture.palette[:, 3] != OPAQUE).any()
    if picture.mode not in _MODES[name] or (name == "TIFF" and clear_palette):
        picture = picture.continuous()
    if picture.mode not in _MODES[name]:
        raise UnsupportedImageError(
            f"tcodec cannot write mode {picture.mode.label} as {name} without loss. "
            f"Write a {default_suffix(picture.mode, picture.metadata)} file."
        )
    lost: list[str] = []
    picture = adapted(picture, name, lost)
    try:
        data = _write(picture, name, lost, None if quality is None else round(quality))
    except TcodecError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError, OverflowError, struct.error) as error:
        raise UnsupportedImageError(
            f"This image cannot be written as {name} ({error}). Choose another format."
        ) from error
    if lost:
        shift = ", so colours may shift" if _COLOUR_FIELDS.intersection(lost) else ""
        warnings.warn(f"{name} has no place for {listed(lost)}{shift}.", LossWarning, stacklevel=2)
    return data


def adapted(picture: Picture, name: str, lost: list[str]) -> Picture:
    """With only the metadata that the format holds, and the same look where samples can give it."""
    held = _FIELDS[name]
    if picture.metadata.premultiplied and "premultiplied" not in held:
        picture = picture.with_straight_alpha()
        lost.append("premultiplied alpha (the colours are divided by it)")
    if picture.metadata.max_value and "max_value" not in held:
        picture = picture.in_full_range()
        lost.append(f"{LABELS['max_value']} (the samples are scaled up)")
    metadata = _moved(picture.metadata, held)
    if "exif" not in held and (turn := orientation(metadata)) != 1:
        picture = replace(picture, pixels=upright(picture.pixels, turn))
        if metadata.dpi and swaps_sides(turn):
            metadata = replace(metadata, dpi=metadata.dpi[::-1])
        if tiff_tags.exif_tags(metadata).keys() == {tiff_tags.ORIENTATION}:
            metadata = replace(metadata, exif=None)
    # WebP and AVIF turn grey into RGB.
    fitting = fitted(metadata, Mode.RGB if name in ("WEBP", "AVIF") else picture.mode).present()
    kept = {field: value for field, value in fitting.items() if field in held}
    lost += [
        LABELS[field]
        for field in metadata.present()
        if field not in kept and not _says_nothing_more(field, metadata, held)
    ]
    return replace(picture, metadata=Metadata(**kept))


def _moved(metadata: Metadata, held: set[str]) -> Metadata:
    """With fields that the format lacks moved to the nearest that it has."""
    if (
        metadata.extended_xmp
        and "extended_xmp" not in held
        and (packet := xmp.merged(metadata.xmp, metadata.extended_xmp))
    ):
        metadata = replace(metadata, xmp=packet, extended_xmp=None)
    if metadata.text and "text" not in held and "comments" in held:
        comments = tuple(t.text.encode() for t in metadata.text if t.keyword.lower() == "comment")
        text = tuple(t for t in metadata.text if t.keyword.lower() != "comment")
        comments = (metadata.comments or ()) + comments
        metadata = replace(metadata, text=text or None, comments=comments or None)
    return metadata


def _says_nothing_more(field: str, metadata: Metadata, held: set[str]) -> bool:
    """Whether a field only repeats what the output says anyway."""
    if field == "tiff_tags":
        resolution = tiff_tags.RESOLUTION if metadata.dpi else ()
        return not tiff_tags.kept_tags(metadata).keys() - tiff_tags.STORAGE - {*resolution}
    if field == "png_chunks":
        return all(kind == b"sRGB" for kind, _ in metadata.png_chunks or ())
    if field == "dpi" and "exif" in held:
        return tiff_tags.stated_resolution(tiff_tags.exif_tags(metadata)).get("dpi") == metadata.dpi
    return field == "aspect" and len(set(metadata.aspect or ())) == 1


def _write(picture: Picture, name: str, lost: list[str], quality: int | None) -> bytes:
    # A writer is imported when it is needed, with its libraries.
    if name == "PNG":
        from tcodec.imagefiles.writers import png

        return png.write(picture, lost)
    if name == "TIFF":
        from tcodec.imagefiles.writers import tiff

        return tiff.write(picture, lost)
    if name == "JPEG":
        from tcodec.imagefiles.writers import jpeg

        return jpeg.write(picture, lost, quality)
    if name == "PPM":
        from tcodec.imagefiles.writers import netpbm

        return netpbm.write(picture)
    if name == "AVIF":
        return _avif(picture, lost, quality)
    if name == "WEBP":
        settings = {"lossless": True, "exact": True} if quality is None else {"quality": quality}
        return _by_pillow(picture, name, **settings)
    dpi = picture.metadata.dpi
    if dpi and max(dpi) > _LARGEST_BMP_DPI:
        lost.append(LABELS["dpi"])
        dpi = None
    return _by_pillow(picture, name, dpi=dpi or (0, 0))  # for none, Pillow would state 96


def avif_settings(metadata: Metadata, lost: list[str], quality: float | None) -> dict[str, Any]:
    """The arguments of Pillow's writer. Given EXIF as bytes, it rewrites it, and spoils text."""
    exif: Any = None
    try:
        with warnings.catch_warnings(action="ignore"):
            exif = pillow_exif(Metadata(exif=metadata.exif))
        exif.tobytes = lambda: metadata.exif
    except EXIF_FAULTS:
        lost.append("malformed EXIF")
    quality = _AVIF_QUALITY if quality is None else round(quality)
    return {"quality": quality, "subsampling": "4:4:4", "exif": exif}


def _avif(picture: Picture, lost: list[str], quality: int | None) -> bytes:
    metadata = picture.metadata
    data = _by_pillow(picture, "AVIF", **avif_settings(metadata, lost, quality))
    if not metadata.cicp:
        return data
    # Pillow states sRGB and has no argument for it. This box overrides the AV1 stream's own codes.
    start, box, rest = data.partition(b"colrnclx")
    if not box or metadata.cicp[2:] != (0, 1):
        lost.append(LABELS["cicp"])
        return data
    return start + box + struct.pack(">HH", *metadata.cicp[:2]) + rest[4:]


def _by_pillow(picture: Picture, name: str, **settings: Any) -> bytes:
    stream = io.BytesIO()
    to_pillow(picture).save(stream, name, **picture.metadata.present() | settings)
    return stream.getvalue()
