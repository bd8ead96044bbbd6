"""From a TIFF file's tags to metadata, and back."""

import io
import json
import struct
from collections.abc import Collection
from dataclasses import replace
from fractions import Fraction
from typing import IO, TYPE_CHECKING, Any

from PIL import ExifTags

from tcodec.container.metadata import EXIF_PREFIX, Metadata
from tcodec.imagefiles import ifd, photoshop, xmp
from tcodec.imagefiles.ifd import Directory, Tag
from tcodec.imagefiles.source_file import Omission, Part
from tcodec.imagefiles.tags import DESCRIPTIVE_TAGS, checked_numbers
from tcodec.imagefiles.turning import swaps_sides

if TYPE_CHECKING:
    import tifffile

WIDTH, HEIGHT, BITS, PHOTOMETRIC, DESCRIPTION, ORIENTATION = 256, 257, 258, 262, 270, 274
COLOUR_MAP, SAMPLE_FORMAT, ICC = 320, 339, 34675
RESOLUTION = X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT = 282, 283, 296
_NO_UNIT, _INCH = 1, 2
_UNITS_IN_AN_INCH = {_INCH: 1, 3: 2.54, 4: 25.4, 5: 25_400}
# The tags that say how and where one file stores its samples.
LAYOUT = frozenset(
    {254, 255, WIDTH, HEIGHT, BITS, 259, PHOTOMETRIC, 266, 273, 277, 278, 279, 284, 288, 289}
    | {292, 293, 317, COLOUR_MAP, 322, 323, 324, 325, 330, 338, SAMPLE_FORMAT, 347, 32997, 32998}
    | {*range(512, 522), *range(529, 533), 50674}
)
# In the field `tiff_tags`, these say how the source's samples differed from the picture's.
STORAGE = frozenset({WIDTH, HEIGHT, BITS, PHOTOMETRIC, ORIENTATION, COLOUR_MAP, SAMPLE_FORMAT})
# GeoTIFF's pixel scale, tie points, transformation and rational polynomials.
GEOREFERENCE = frozenset({33550, 33922, 34264, 50844})
# The tags that hold offsets of further data, which would point at nothing in another file.
_POINTERS = frozenset({400, 33628, 33629, 33630, 33631, 34362, 34412, 50740, 65426, 65432})
_LAYERS = 37724
_PHOTOSHOP = 34377
# Code: the field that holds it, and the type that it is written with.
_OWN_FIELDS = {ICC: ("icc_profile", ifd.UNDEFINED), 700: ("xmp", ifd.BYTE)}
_IPTC = 33723
_IN_EXIF = frozenset({*DESCRIPTIVE_TAGS, ifd.EXIF, ifd.GPS})
# Other fields hold the first tag with one of these codes, so any in `tiff_tags` is a repeat.
_HELD_APART = frozenset({*_IN_EXIF, *_OWN_FIELDS, _IPTC, _PHOTOSHOP}) - STORAGE


def read_directory(
    page: "tifffile.TiffPage", left_out: list[Omission], skip: Collection[int] = ()
) -> Directory:
    """All the tags of a page, but for those in LAYOUT and `skip`."""

    def wanted(code: int) -> bool:
        if code in skip or code in LAYOUT:
            return False
        if code == _LAYERS:
            left_out.append(Omission(Part.IMAGE, "Photoshop's layers"))
        elif code in _POINTERS:
            left_out.append(Omission(Part.METADATA, _tag_name(code)))
        return code != _LAYERS and code not in _POINTERS

    file: Any = page.parent.filehandle
    reader = ifd.Reader(file)
    tags = reader.directory(page.offset, wanted)
    left_out += [Omission(Part.METADATA, _tag_name(code)) for code in reader.unreadable]
    return tags


def to_metadata(
    tags: Directory, order: str, left_out: list[Omission], stored: Directory | None = None
) -> Metadata:
    """`stored` goes into `tiff_tags` as it is. See STORAGE."""
    tags = dict(tags)
    fields: dict[str, Any] = {name: _take(tags, code) for code, (name, _) in _OWN_FIELDS.items()}
    fields |= photoshop.to_fields(_take(tags, _PHOTOSHOP) or b"", left_out)
    if isinstance(iptc := tags.pop(_IPTC, None), Tag):
        # Often typed as 4-byte words, though its bytes stand in one order in every file.
        swapped = order == ">" and iptc.type == ifd.LONG
        fields["iptc"] = b"".join(n.to_bytes(4) for n in iptc.numbers) if swapped else iptc.data
    if list(shaped_description(tags)) == ["shape"]:
        del tags[DESCRIPTION]
    if exif := {code: tags.pop(code) for code in _IN_EXIF & tags.keys()}:
        fields["exif"] = EXIF_PREFIX + ifd.to_block(exif, order)
    resolution = stated_resolution(tags)
    stated = {code: tags.pop(code) for code in RESOLUTION if code in tags}
    # A resolution in other units than inches is a calibration, and is kept exactly.
    if _exact_resolution(stated) not in (None, _exact_resolution(_resolution_tags(**resolution))):
        tags |= stated
    tags |= stored or {}
    return Metadata(**fields, **resolution, tiff_tags=ifd.to_block(tags, order) if tags else None)


def stated_resolution(tags: Directory) -> dict[str, Any]:
    """The field `dpi` or `aspect`, from the tags of a TIFF file or of EXIF."""
    exact = _exact_resolution(tags)
    if exact is None:
        return {}
    across, down, unit = exact
    if unit in _UNITS_IN_AN_INCH:
        dpi = [float(number) * _UNITS_IN_AN_INCH[unit] for number in (across, down)]
        return {"dpi": checked_numbers("dpi", dpi)}
    ratio = (across / down).limit_denominator(65535)
    return {} if ratio == 1 else {"aspect": checked_numbers("aspect", ratio.as_integer_ratio())}


def shaped_description(tags: Directory) -> dict[str, Any]:
    """The description, if it is the JSON in which tifffile notes an array's shape."""
    tag = tags.get(DESCRIPTION)
    if not isinstance(tag, Tag) or not tag.data.startswith(b"{"):
        return {}
    try:
        described = json.loads(tag.data.rstrip(b"\0"))
    except (ValueError, RecursionError):
        return {}
    return described if isinstance(described.get("shape"), list) else {}


def is_ome(tags: Directory) -> bool:
    tag = tags.get(DESCRIPTION)
    return isinstance(tag, Tag) and tag.data.rstrip(b"\0 \r\n").endswith(b"OME>")


def depends_on_size(tags: Directory) -> bool:
    """Whether any of the tags would be wrong for a part or a reduction of the picture."""
    return bool(GEOREFERENCE & tags.keys()) or is_ome(tags)


def turned(tags: Directory, orientation: int) -> Directory:
    """With the resolutions across and down swapped, if the orientation swaps the sides."""
    other = {X_RESOLUTION: Y_RESOLUTION, Y_RESOLUTION: X_RESOLUTION}
    if not swaps_sides(orientation) or not other.keys() <= tags.keys():
        return tags
    return {other.get(code, code): tag for code, tag in tags.items()}


def with_larger_pixels(tags: Directory, factor: int) -> Directory:
    """With the resolution of a picture that is `factor` times smaller."""
    tags = dict(tags)
    for code in X_RESOLUTION, Y_RESOLUTION:
        if len(fraction := ifd.numbers(tags, code)) == 2:
            pixels, units = fraction
            fits = units * factor < 2**32
            smaller = (pixels, units * factor) if fits else (pixels // factor, units)
            tags[code] = Tag.of(ifd.RATIONAL, *smaller)
    return tags


def with_reduced_calibration(metadata: Metadata, factor: int) -> Metadata:
    """For a resolution that is no DPI, such as ImageJ's, whose unit stands in the description."""
    tags = kept_tags(metadata)
    if metadata.dpi or X_RESOLUTION not in tags:
        return metadata
    block = ifd.to_block(with_larger_pixels(tags, factor), byte_order(metadata))
    return replace(metadata, tiff_tags=block)


def has_thumbnail(metadata: Metadata) -> bool:
    """Whether EXIF has a second directory, which `exif_tags` does not read."""
    block = (metadata.exif or b"").removeprefix(EXIF_PREFIX)
    try:
        reader = ifd.Reader(io.BytesIO(block))
        link_at = reader.entries(reader.first)[1]
    except ValueError:
        return False
    return any(block[link_at : link_at + 4])


def kept_tags(metadata: Metadata) -> Directory:
    """The tags in the field `tiff_tags`."""
    try:
        tags = ifd.from_block(metadata.tiff_tags) if metadata.tiff_tags else {}
    except ValueError:
        return {}
    return {key + ifd.REPEAT * (key % ifd.REPEAT in _HELD_APART): tag for key, tag in tags.items()}


def byte_order(metadata: Metadata) -> str:
    """The order to write a file in. Some values, such as ImageJ's overlays, depend on it."""
    block = metadata.tiff_tags or (metadata.exif or b"").removeprefix(EXIF_PREFIX)
    return ">" if block.startswith(b"MM") else "<"


def to_directory(metadata: Metadata) -> Directory:
    """The tags that hold the metadata. EXIF that is malformed gives none."""
    tags = exif_tags(metadata)
    kept = kept_tags(metadata)
    kept.pop(ORIENTATION, None)  # of the source's samples, which have been turned since
    tags |= kept
    dpi = stated_resolution(kept).get("dpi")
    calibrated = X_RESOLUTION in kept and _same_dpi(dpi, metadata.dpi)
    if not calibrated and (metadata.dpi or metadata.aspect or X_RESOLUTION in kept):
        tags = {code: tag for code, tag in tags.items() if code not in RESOLUTION}
        tags |= _resolution_tags(metadata.dpi, metadata.aspect)
    for code, (name, kind) in _OWN_FIELDS.items():
        if data := getattr(metadata, name):
            tags[code] = Tag(kind, data)
    if metadata.iptc:
        tags[_IPTC] = Tag(ifd.UNDEFINED, metadata.iptc)
    if metadata.photoshop:
        tags[_PHOTOSHOP] = Tag(ifd.BYTE, metadata.photoshop)
    return {code: tag for code, tag in tags.items() if code not in LAYOUT}


def without_orientation(metadata: Metadata) -> Metadata:
    """For samples that have been turned upright."""
    tags = exif_tags(metadata)
    if ifd.numbers(tags, ORIENTATION) not in ([], [1]):
        del tags[ORIENTATION]
        metadata = replace(metadata, exif=EXIF_PREFIX + ifd.to_block(tags, byte_order(metadata)))
    return replace(metadata, xmp=xmp.without(metadata.xmp, b"tiff:Orientation"))


def replace_tags(stream: IO[bytes], tags: Directory) -> None:
    """Give a finished file of one page a new directory: the old one's tags, and these over them."""
    if tags:
        reader = ifd.Reader(stream)
        structure, merged = reader.structure, reader.directory(reader.first) | tags
        end = stream.seek(0, io.SEEK_END)
        stream.write(bytes(end % 2) + ifd.write_directory(merged, end + end % 2, structure))
        stream.seek(structure.offset.size)
        stream.write(structure.offset.pack(end + end % 2))


def exif_tags(metadata: Metadata) -> Directory:
    """The tags of the field `exif`; none if it is malformed."""
    try:
        return ifd.from_block(metadata.exif.removeprefix(EXIF_PREFIX)) if metadata.exif else {}
    except ValueError:
        return {}


def _take(tags: Directory, code: int) -> bytes | None:
    tag = tags.pop(code, None)
    return tag.data or None if isinstance(tag, Tag) else None


def _tag_name(code: int) -> str:
    name = ExifTags.TAGS.get(code)
    return f"TIFF tag {code}" + (f" ({name})" if name else "")


def _exact_resolution(tags: Directory) -> tuple[Fraction, Fraction, int] | None:
    """Pixels in a unit across and down, and the unit. None for the 1 by 1 that says nothing."""
    across = _fraction(tags.get(X_RESOLUTION))
    down = _fraction(tags.get(Y_RESOLUTION)) or across
    unit = (ifd.numbers(tags, RESOLUTION_UNIT) or [_INCH])[0]
    if not across or not down or (across == down == 1 and unit in (_NO_UNIT, _INCH)):
        return None
    return across, down, unit


def _fraction(tag: Tag | Directory | None) -> Fraction | None:
    if not isinstance(tag, Tag):
        return None
    try:
        if tag.type in (11, 12):
            return Fraction(struct.unpack_from("<f" if tag.type == 11 else "<d", tag.data)[0])
        return Fraction(*tag.numbers[:2]) if tag.type != ifd.ASCII else None
    except (ZeroDivisionError, ValueError, OverflowError, struct.error):
        return None


def _resolution_tags(
    dpi: tuple[float, float] | None = None, aspect: tuple[float, float] | None = None
) -> Directory:
    def rational(number: float) -> Tag:
        largest = max(1, min(10_000, int((2**32 - 1) / max(number, 1))))
        return Tag.of(ifd.RATIONAL, *Fraction(number).limit_denominator(largest).as_integer_ratio())

    if (pair := dpi or aspect) is None:
        return {}
    unit = Tag.of(ifd.SHORT, _INCH if dpi else _NO_UNIT)
    return {X_RESOLUTION: rational(pair[0]), Y_RESOLUTION: rational(pair[1]), RESOLUTION_UNIT: unit}


def _same_dpi(first: tuple[float, float] | None, second: tuple[float, float] | None) -> bool:
    if first is None or second is None:
        return first == second
    return all(abs(a - b) < 1e-4 for a, b in zip(first, second, strict=True))
