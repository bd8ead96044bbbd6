"""AVIF. Pillow decodes 8-bit samples, and imagecodecs those of 10 and 12 bits."""

import struct
from contextlib import suppress
from typing import IO, Any

from tcodec.container.metadata import EXIF_PREFIX
from tcodec.errors import UnsupportedImageError
from tcodec.imagefiles import ifd
from tcodec.imagefiles.pillow_info import read_metadata
from tcodec.imagefiles.readers.boxes import boxes, omit_box
from tcodec.imagefiles.readers.survey import (
    Survey,
    count_frames,
    from_samples,
    open_with_pillow,
    through_pillow,
    whole,
)
from tcodec.imagefiles.source_file import Part, SourceFile
from tcodec.imagefiles.tags import cicp_of_rgb
from tcodec.imagefiles.tiff_tags import ORIENTATION

_DEPTHS = {0x40: 10, 0x60: 12}
_ALPHA = b"auxiliary:alpha"


def survey(stream: IO[bytes]) -> Survey:
    found = Survey()
    for kind, contents in boxes(memoryview(whole(stream)), found):
        if kind == b"meta":
            _survey_items(found, dict(boxes(contents[4:])))
        elif kind not in (b"ftyp", b"mdat", b"moov"):
            omit_box(found, kind, contents)
    with suppress(AttributeError, ValueError, UnsupportedImageError):
        found.fields |= _exact_exif(open_with_pillow(stream))
    return found


def read(stream: IO[bytes]) -> SourceFile:
    found = survey(stream)
    image = open_with_pillow(stream)
    if found.bits == 8:
        return through_pillow(image, found)
    import imagecodecs

    if count_frames(image, found) > 1:
        raise UnsupportedImageError(
            f"This is an animation with {found.bits}-bit samples, which tcodec cannot read. "
            "Save its frames as a TIFF stack."
        )
    found.fields = read_metadata(image).present() | found.fields
    samples = imagecodecs.avif_decode(whole(stream))
    return found.source(from_samples(samples, found, 2**found.bits - 1), "AVIF")


def _exact_exif(image: Any) -> dict[str, bytes]:
    """With the orientation of the boxes. Pillow rewrites EXIF to add it, and so spoils text."""
    *_, block, turn, _ = image._decoder.get_info()
    if not block or block == image.info.get("exif"):
        return {}
    return {
        "exif": EXIF_PREFIX + ifd.with_short(block.removeprefix(EXIF_PREFIX), ORIENTATION, turn)
    }


def _survey_items(found: Survey, meta: dict[bytes, memoryview]) -> None:
    nothing = memoryview(bytes(8))
    primary = int.from_bytes(meta.get(b"pitm", nothing)[4:])
    accounted = {primary}
    tiles: list[int] = []
    references = meta.get(b"iref", nothing)
    word = "I" if references[0] else "H"
    for kind, link in boxes(references[4:]):
        source, count = struct.unpack_from(f">{word}H", link)
        targets = struct.unpack_from(f">{count}{word}", link, struct.calcsize(f">{word}H"))
        if kind == b"dimg":  # the tiles of a grid, or the two inputs of a tone map
            accounted.update(targets)
            tiles += targets[:1] if source == primary else ()
        elif kind in (b"thmb", b"auxl"):
            accounted.add(source)
            if kind == b"thmb":
                found.omit(Part.PREVIEW, "a thumbnail")
    entries = meta.get(b"iinf", nothing)
    for _, entry in boxes(entries[8 if entries[0] else 6 :]):
        item, kind = struct.unpack_from(">I2x4s" if entry[0] > 2 else ">H2x4s", entry, 4)
        if kind == b"tmap":
            found.omit(Part.IMAGE, "an HDR gain map")
        elif kind == b"mime" and b"rdf+xml" in bytes(entry):
            continue
        elif kind != b"Exif" and item not in accounted:
            found.omit(Part.IMAGE, f"a further item of type {kind.decode('latin-1')!a}")
    _survey_properties(found, dict(boxes(meta.get(b"iprp", nothing))), {primary, *tiles})


def _survey_properties(found: Survey, parts: dict[bytes, memoryview], items: set[int]) -> None:
    """`items` are those that hold the main picture."""
    if b"ipco" not in parts or b"ipma" not in parts:
        return
    own = _property_numbers(parts[b"ipma"], items)
    for number, (kind, contents) in enumerate(boxes(parts[b"ipco"]), 1):
        if kind == b"auxC" and _ALPHA not in bytes(contents):
            found.omit(Part.IMAGE, "an auxiliary image, such as a depth map")
        elif number not in own:
            continue
        elif kind == b"av1C":
            found.bits = _DEPTHS.get(contents[2] & 0x60, 8)
        elif kind == b"colr" and contents[:4] == b"nclx":
            found.fields["cicp"] = cicp_of_rgb(*struct.unpack_from(">HH", contents, 4))
        elif kind == b"clap":
            found.omit(Part.METADATA, "the rectangle to crop to")
        elif kind in (b"clli", b"mdcv"):
            found.omit(Part.METADATA, "the brightness levels for HDR displays")
        elif kind == b"pasp" and len(set(sides := struct.unpack_from(">II", contents))) > 1:
            found.fields["aspect"] = sides[::-1] if all(sides) else None


def _property_numbers(table: memoryview, items: set[int]) -> set[int]:
    item_bytes, number_bytes = 4 if table[0] else 2, 2 if table[3] & 1 else 1
    numbers, offset = set(), 8
    while offset + item_bytes < len(table):
        item = int.from_bytes(table[offset : offset + item_bytes])
        start = offset + item_bytes + 1
        offset = start + table[start - 1] * number_bytes
        for at in range(start, offset, number_bytes) if item in items else ():
            # The top bit marks the property as essential.
            numbers.add(int.from_bytes(table[at : at + number_bytes]) % 2 ** (8 * number_bytes - 1))
    return numbers
