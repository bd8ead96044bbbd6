"""PNG. Pillow or libpng writes the samples, and the metadata goes in between."""

import io
import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from PIL.PngImagePlugin import putchunk

from tcodec.container.metadata import EXIF_PREFIX, LABELS, Metadata, Text
from tcodec.container.mode import Mode
from tcodec.image.picture import Picture
from tcodec.imagefiles import photoshop
from tcodec.imagefiles.pillow_images import to_pillow
from tcodec.imagefiles.readers import png
from tcodec.imagefiles.readers.png_structure import SIGNATURE

Chunk = tuple[bytes, bytes]

_HEADER_END = 33
_LARGEST_NUMBER = 2**31 - 1
_WORTH_COMPRESSING = 1024
# The largest sample of each depth below 8 bits that grey may have.
_LOW_DEPTHS = {1: 1, 3: 2, 15: 4}
_AFTER_THE_PALETTE = (b"bKGD", b"hIST")


def low_depth(mode: Mode, metadata: Metadata) -> int | None:
    """The bits that `max_value` stands for, if PNG can state them."""
    return _LOW_DEPTHS.get(metadata.max_value or 0) if mode is Mode.GREY else None


def write(picture: Picture, lost: list[str]) -> bytes:
    bits = low_depth(picture.mode, picture.metadata)
    if picture.metadata.max_value and not bits:
        lost.append(f"{LABELS['max_value']} (white is {picture.metadata.max_value})")
    stream = io.BytesIO()
    if picture.mode.deep_colour:
        import imagecodecs

        stream.write(imagecodecs.png_encode(np.ascontiguousarray(picture.pixels)))
    elif bits:
        _write_low_depth(stream, picture, bits)
    else:
        to_pillow(replace(picture, metadata=Metadata())).save(stream, "PNG")
    return with_metadata(stream.getbuffer(), picture, lost)


def with_metadata(bare: bytes | memoryview, picture: Picture, lost: list[str]) -> bytes:
    """A PNG or APNG file that has no metadata, with that of the picture added."""
    chunks = [*_described(picture.metadata, lost), *_kept_chunks(picture, lost)]
    samples_at = _HEADER_END
    while bare[samples_at + 4 : samples_at + 8] != b"IDAT":
        samples_at += 12 + int.from_bytes(bare[samples_at : samples_at + 4])
    early, late = io.BytesIO(), io.BytesIO()
    for kind, data in sorted(chunks, key=lambda chunk: chunk[0] == b"PLTE"):
        putchunk(late if kind in _AFTER_THE_PALETTE else early, kind, data)
    palette, samples = bare[_HEADER_END:samples_at], bare[samples_at:]
    return b"".join([bare[:_HEADER_END], early.getvalue(), palette, late.getvalue(), samples])


def _write_low_depth(stream: io.BytesIO, picture: Picture, bits: int) -> None:
    """Pillow packs only indices. Without their palette, they are grey."""
    indexed = io.BytesIO()
    indices = np.minimum(picture.pixels, 2**bits - 1)
    to_pillow(Picture(indices, Mode.PALETTE, palette=np.full((2**bits, 4), 255, np.uint8))).save(
        indexed, "PNG", bits=bits
    )
    data = indexed.getvalue()
    stream.write(SIGNATURE)
    putchunk(stream, b"IHDR", data[16:25] + bytes(4))
    stream.write(data[data.index(b"IDAT", _HEADER_END) - 4 :])


def _described(metadata: Metadata, lost: list[str]) -> Iterator[Chunk]:
    def words(field: str, *numbers: float) -> bytes | None:
        if all(round(number) <= _LARGEST_NUMBER for number in numbers):
            return struct.pack(f">{len(numbers)}I", *map(round, numbers))
        lost.append(LABELS[field])
        return None

    if metadata.cicp and max(metadata.cicp) < 256:
        yield b"cICP", bytes(metadata.cicp)
    if metadata.icc_profile:
        yield b"iCCP", b"ICC Profile\0\0" + zlib.compress(metadata.icc_profile)
    if metadata.gamma and (data := words("gamma", metadata.gamma * png.SCALE)):
        yield b"gAMA", data
    if (points := metadata.chromaticity) and (
        data := words("chromaticity", *(x * png.SCALE for x in points))
    ):
        yield b"cHRM", data
    if metadata.dpi:
        if data := words("dpi", *(x / png.METRES_IN_AN_INCH for x in metadata.dpi)):
            yield b"pHYs", data + b"\1"
    elif metadata.aspect and (data := words("aspect", *metadata.aspect)):
        yield b"pHYs", data + b"\0"
    if metadata.exif:
        yield b"eXIf", metadata.exif.removeprefix(EXIF_PREFIX)
    if metadata.xmp:
        yield b"iTXt", png.XMP_KEYWORD.encode() + bytes(5) + metadata.xmp
    for text in metadata.text or ():
        yield _text_chunk(text)
    for comment in metadata.comments or ():
        yield _text_chunk(Text("Comment", png.decoded(comment.rstrip(b"\0"))))
    if blocks := photoshop.to_blocks(metadata):  # as ImageMagick and ExifTool write them
        digits = blocks.hex("\n", -36)
        yield _text_chunk(Text(png.RAW_PROFILE + "iptc", f"\niptc\n{len(blocks):8}\n{digits}\n"))


def _text_chunk(text: Text) -> Chunk:
    keyword = text.keyword.encode("latin-1", "replace") + b"\0"
    latin = not any(text[2:]) and max(text.text, default="") <= "\xff"
    data = text.text.encode("latin-1" if latin else "utf-8")
    compressed = len(data) > _WORTH_COMPRESSING
    data = zlib.compress(data) if compressed else data
    if latin:
        return (b"zTXt", keyword + b"\0" + data) if compressed else (b"tEXt", keyword + data)
    names = f"{text.language}\0{text.translated_keyword}\0".encode()
    return b"iTXt", keyword + bytes([compressed, 0]) + names + data


def _kept_chunks(picture: Picture, lost: list[str]) -> Iterator[Chunk]:
    for kind, data in picture.metadata.png_chunks or ():
        fitting = _for_mode(kind, data, picture)
        if fitting is not None:
            yield kind, fitting
        elif kind != b"sRGB":
            lost.append(f"the chunk {kind.decode('latin-1')!a}")


def _for_mode(kind: bytes, data: bytes, picture: Picture) -> bytes | None:
    """The contents of a kept chunk in a file of the picture's mode; None if it has no place."""
    mode, palette = picture.mode, picture.palette
    colours = 3 if mode.channels >= 3 or palette is not None else 1
    if kind == b"bKGD" and len(data) == 6:
        if palette is not None:
            matches = np.flatnonzero((palette[:, :3] == np.frombuffer(data, ">u2")).all(axis=1))
            return bytes([matches[0]]) if len(matches) else None
        return bytes([0, data[1] > 0]) if mode is Mode.BILEVEL else data[: 2 * colours]
    if kind == b"sBIT":
        return data[:colours] + data[3:] * mode.alpha
    if kind == b"hIST":
        return data if palette is not None and len(data) == 2 * len(palette) else None
    if kind == b"PLTE":
        return data if mode.channels >= 3 else None
    if kind == b"sRGB":
        return None if picture.metadata.icc_profile else data
    return data if len(kind) == 4 and kind.isalpha() and kind[:1].islower() else None
