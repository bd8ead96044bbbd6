"""PNG. The chunks are read here; Pillow decodes the samples, and libpng those of 16-bit colour."""

import io
import struct
import zlib
from collections.abc import Iterable
from typing import IO

from PIL.PngImagePlugin import putchunk

from tcodec.container import limits
from tcodec.container.metadata import EXIF_PREFIX, LABELS, Metadata, Text
from tcodec.errors import UnsupportedImageError
from tcodec.image.layout import Box
from tcodec.imagefiles import photoshop, xmp
from tcodec.imagefiles.modes import check_size
from tcodec.imagefiles.readers.png_structure import (
    DAMAGE,
    GREY,
    GREY_ALPHA,
    PALETTE,
    RGBA,
    SIGNATURE,
    Header,
    check_rows,
    read_chunks,
    read_header,
)
from tcodec.imagefiles.readers.survey import (
    Survey,
    captured_log,
    from_samples,
    open_with_pillow,
    read_exactly,
    through_pillow,
)
from tcodec.imagefiles.source_file import Part, SourceFile
from tcodec.imagefiles.stacks import apng
from tcodec.imagefiles.stacks.animations import read_animation
from tcodec.imagefiles.tags import checked_numbers, with_exif_prefix

XMP_KEYWORD = "XML:com.adobe.xmp"
RAW_PROFILE = "Raw profile type "
SCALE = 100_000
METRES_IN_AN_INCH = 0.0254
_SAMPLE_CHUNKS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND", b"acTL", b"fcTL", b"fdAT")
# Pillow does not check the first two, and may decode damaged data. We rewrite the others.
_CHECKED_HERE = (b"IDAT", b"fdAT", b"fcTL", b"tRNS")
# Apple's index into the compressed samples, which says nothing about the picture.
_LAYOUT_CHUNKS = (b"iDOT",)
# These describe the bytes of one file, and would be wrong in another.
_NOT_COPIED = {b"caBX": "a C2PA manifest", b"dSIG": "a digital signature"}


def survey(stream: IO[bytes]) -> Survey:
    header = read_header(stream)
    found = Survey(bits=header.bits)
    palette = b""
    end = 0
    room = limits.METADATA.current()
    for kind, start, size in read_chunks(stream):
        end = start + size + 4
        if kind == b"PLTE":
            palette = read_exactly(stream, size)
            if header.colour_type != PALETTE:
                found.add("png_chunks", (kind, palette))  # a suggestion for poor displays
        elif kind == b"tRNS" and _scales_grey(header):
            found.misread = "scales the samples, but not the transparent value"
        elif kind in _NOT_COPIED:
            found.omit(Part.METADATA, _NOT_COPIED[kind], size)
        elif kind not in _SAMPLE_CHUNKS + _LAYOUT_CHUNKS:
            try:
                data = read_exactly(stream, size)
                if zlib.crc32(kind + data).to_bytes(4) != stream.read(4):
                    raise ValueError("its checksum is wrong")
                room -= _take_chunk(found, kind, _for_any_mode(kind, data, header, palette), room)
            except (ValueError, IndexError, struct.error, zlib.error) as error:
                found.omit(Part.METADATA, f"the chunk {kind.decode()} ({error})")
    if _controls_to_draw(stream, header):
        found.misread = "may blend transparent frames wrongly"
    check_rows(stream, header, found)
    _take_raw_profiles(found)
    if any(kind == b"sRGB" for kind, _ in found.fields.get("png_chunks", ())):
        found.fields["gamma"] = found.fields["chromaticity"] = None  # it overrides them
    found.omit_after(stream, end)
    return found


def read(stream: IO[bytes]) -> SourceFile:
    header = read_header(stream)
    check_size(header.width, header.height)
    found = survey(stream)
    controls = _controls_to_draw(stream, header)
    chunks = [chunk for chunk in read_chunks(stream) if chunk.kind in _SAMPLE_CHUNKS]
    # The decoders get no metadata, so that none of it can stop them.
    bare = io.BytesIO()
    bare.write(SIGNATURE)
    for kind, start, size in chunks:
        stream.seek(start - 8)
        chunk = stream.read(size + 12)
        if kind in _CHECKED_HERE and zlib.crc32(chunk[4:-4]).to_bytes(4) != chunk[-4:]:
            found.omit(Part.UNKNOWN, DAMAGE)
        if kind == b"fcTL" and controls:
            putchunk(bare, kind, apng.replacing(chunk[8:]))
        elif kind == b"tRNS" and _scales_grey(header):
            putchunk(bare, kind, _scaled_key(chunk[8:10], header))
        elif kind != b"IEND":
            bare.write(chunk)
    putchunk(bare, b"IEND")
    if header.bits == 16 and header.colour_type != GREY:
        import imagecodecs

        if any(chunk.kind == b"fdAT" for chunk in chunks):
            raise UnsupportedImageError(
                "This is an animation in 16-bit colour, which tcodec cannot read. "
                "Save its frames as a TIFF stack."
            )
        with captured_log("imagecodecs"):  # libpng remarks on every interlaced file
            samples = imagecodecs.png_decode(bare.getvalue())
        return found.source(from_samples(samples, found), "PNG")
    image = open_with_pillow(bare)
    if not getattr(image, "is_animated", False):
        image.load()
        bare.close()  # frees the copy
    elif controls:
        return found.source(read_animation(image, found.metadata(), controls=controls), "PNG")
    return through_pillow(image, found)


def metadata_of(chunks: Iterable[tuple[bytes, bytes]]) -> Metadata:
    """What chunks of these types and contents say, such as those of Pillow's `PngInfo`."""
    found = Survey()
    for kind, data in chunks:
        _take_chunk(found, kind, data, limits.METADATA.current())
    _take_raw_profiles(found)
    return found.metadata()


def _scales_grey(header: Header) -> bool:
    return header.colour_type == GREY and 1 < header.bits < 8


def _scaled_key(data: bytes, header: Header) -> bytes:
    key, peak = int.from_bytes(data), 2**header.bits - 1
    return (key * 255 // peak if key <= peak else key).to_bytes(2)


def _controls_to_draw(stream: IO[bytes], header: Header) -> list[apng.Control]:
    """Those of the frames of an animation that Pillow may draw wrongly; else none."""
    controls: list[apng.Control] = []
    keyed = False
    for kind, _, _ in read_chunks(stream):
        keyed |= kind == b"tRNS"
        if kind == b"fcTL" and len(contents := stream.read(26)) == 26:
            controls.append(apng.Control.of(contents))
        elif kind == b"IDAT" and not controls:  # the picture for viewers that cannot animate
            controls.append(apng.Control(Box(0, 0, *header[:2]), apng.CLEAR, False))
    has_alpha = keyed or header.colour_type in (GREY_ALPHA, RGBA)
    blends = has_alpha and any(control.over for control in controls[1:])
    clears = keyed and any(control.disposal != apng.KEEP for control in controls[:-1])
    return controls if blends or clears else []


def _take_chunk(found: Survey, kind: bytes, data: bytes, room: int) -> int:
    """Put a chunk's contents in their field, and return how many bytes that takes."""
    fields = found.fields
    if kind == b"iCCP":
        data = _inflated(data.partition(b"\0")[2][1:], room)
        _replace_field(found, "icc_profile", data)
    elif kind == b"eXIf":
        _replace_field(found, "exif", with_exif_prefix(data))
    elif kind == b"gAMA":
        fields["gamma"] = checked_numbers("gamma", struct.unpack(">I", data)[0] / SCALE)
    elif kind == b"cHRM":
        fields["chromaticity"] = tuple(number / SCALE for number in struct.unpack(">8I", data))
    elif kind == b"cICP":
        fields["cicp"] = struct.unpack("4B", data)
    elif kind == b"pHYs":
        across, down, in_metres = struct.unpack(">IIB", data)
        name, factor = ("dpi", METRES_IN_AN_INCH) if in_metres else ("aspect", 1)
        fields[name] = checked_numbers(name, (across * factor, down * factor))
    elif kind in (b"tEXt", b"zTXt", b"iTXt"):
        text, data = _text(kind, data, room)
        if text.keyword == XMP_KEYWORD and "xmp" not in fields:
            fields["xmp"] = data or None
        elif text.keyword == "exif" and "exif" not in fields and data.startswith(EXIF_PREFIX):
            fields["exif"] = data
        else:
            found.add("text", text)
    elif kind[:1].isupper():
        found.omit(Part.UNKNOWN, f"the unknown critical chunk {kind.decode()}", len(data))
    else:
        found.add("png_chunks", (kind, data))
    return len(data)


def _replace_field(found: Survey, name: str, value: bytes | None) -> None:
    if found.fields.get(name) not in (None, value):
        found.omit(Part.METADATA, f"a second version of {LABELS[name]}")
    found.fields[name] = value


def _text(kind: bytes, data: bytes, room: int) -> tuple[Text, bytes]:
    """The field, and the bytes of its text."""
    keyword, _, text = data.partition(b"\0")
    if kind != b"iTXt":
        text = _inflated(text[1:], room) if kind == b"zTXt" else text
        return Text(keyword.decode("latin-1"), text.decode("latin-1")), text
    compressed = text[0]
    language, translated, text = text[2:].split(b"\0", 2)
    text = _inflated(text, room) if compressed else text
    return Text(keyword.decode("latin-1"), *map(decoded, (text, language, translated))), text


def decoded(text: bytes) -> str:
    """As UTF-8, or failing that as Latin-1, which loses no byte."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("latin-1")


def _inflated(data: bytes, room: int) -> bytes:
    decompressor = zlib.decompressobj()
    contents = decompressor.decompress(data, max(room, 0) + 1)
    if len(contents) > room:
        raise ValueError(f"it is larger than {limits.METADATA.variable} allows")
    if not decompressor.eof:
        raise ValueError("it is cut short")
    return contents


def _for_any_mode(kind: bytes, data: bytes, header: Header, palette: bytes) -> bytes:
    """bKGD and sBIT in the form that they have in an RGBA file, since the mode may change."""
    if kind == b"bKGD":
        if header.colour_type == PALETTE:
            return struct.pack(">3H", *palette[3 * data[0] : 3 * data[0] + 3])
        if header.colour_type in (GREY, GREY_ALPHA):
            scale = 255 // (2**header.bits - 1) if header.bits < 8 else 1
            return struct.pack(">H", struct.unpack(">H", data)[0] * scale) * 3
    if kind == b"sBIT":
        colours = 1 if header.colour_type in (GREY, GREY_ALPHA) else 3
        alpha = data[colours:] or bytes([max(header.bits, 8)])
        return data[:colours] * (3 // colours) + alpha
    return data


def _take_raw_profiles(found: Survey) -> None:
    """ImageMagick and ExifTool write profiles as hexadecimal text."""
    plain = []
    for text in found.fields.get("text", ()):
        fields = _raw_profile_fields(text, found)
        if not fields:
            plain.append(text)
        for name, value in fields.items():
            if name not in found.fields:
                found.found_aside(name, value)
            elif found.fields[name] != value:
                found.omit(Part.METADATA, f'a second version of its metadata in "{text.keyword}"')
    found.fields["text"] = plain


def _raw_profile_fields(text: Text, found: Survey) -> dict[str, bytes | None]:
    if not text.keyword.startswith(RAW_PROFILE):
        return {}
    try:
        data = bytes.fromhex("".join(text.text.lstrip("\n").split("\n")[2:]).replace(" ", ""))
    except ValueError:
        return {}
    name = text.keyword.removeprefix(RAW_PROFILE).lower()
    if not data:
        return {}
    if name in ("icc", "icm"):
        return {"icc_profile": data}
    if name == "xmp" or (name == "app1" and data.startswith(xmp.JPEG_PREFIX)):
        return {"xmp": data.removeprefix(xmp.JPEG_PREFIX)}
    if name == "exif" or (name == "app1" and data.startswith((EXIF_PREFIX, b"II*\0", b"MM\0*"))):
        return {"exif": with_exif_prefix(data)}
    if name in ("iptc", "8bim"):
        data = data.removeprefix(photoshop.JPEG_PREFIX)
        wrapped = data.startswith(photoshop.SIGNATURE)
        return photoshop.to_fields(data, found.left_out) if wrapped else {"iptc": data}
    return {}
