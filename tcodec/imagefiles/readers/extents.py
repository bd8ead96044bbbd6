"""Where the image ends in formats that mark no end which their decoders look for."""

import re
import struct
from contextlib import suppress
from typing import Any

from tcodec.imagefiles import ifd

TGA_FOOTER = b"TRUEVISION-XFILE.\0"
TGA_FOOTER_BYTES = 8 + len(TGA_FOOTER)
_TGA_HAS_RUNS = 8
_QOI_HEADER_BYTES, _QOI_END = 14, bytes(7) + b"\1"
_PCX_HEADER_BYTES, _PCX_PALETTE_BYTES, _PCX_RUN = 128, 769, 0xC0
_PCX_RUN_OR_LITERALS = re.compile(rb"[\xc0-\xff].|[\0-\xbf]+", re.DOTALL)
# GDAL's cloud-optimised files repeat so many bytes after each tile.
_TILE_TRAILER_BYTES = 4


def qoi_trailer(data: bytes) -> bytes:
    return data[_QOI_HEADER_BYTES:].partition(_QOI_END)[2]


def tga_trailer(data: bytes) -> bytes:
    """Without the footer."""
    label, has_map, kind, colours, colour_bits, width, height, bits = struct.unpack_from(
        "<3B2xHB4xHHB", data
    )
    end = 18 + label + bool(has_map) * colours * ((colour_bits + 7) // 8)
    if kind & _TGA_HAS_RUNS:
        pixels, pixel_bytes = width * height, (bits + 7) // 8
        while pixels > 0 and end < len(data):
            is_run, more = divmod(data[end], 128)
            end += 1 + pixel_bytes * (1 if is_run else 1 + more)
            pixels -= 1 + more
    else:
        end += height * ((width + 7) // 8 if bits == 1 else width * ((bits + 7) // 8))
    return data[end : -TGA_FOOTER_BYTES if data.endswith(TGA_FOOTER) else None]


def pcx_trailer(data: bytes) -> bytes:
    """Without the palette, which is the end of the file."""
    top, bottom, planes, row_bytes = struct.unpack_from("<6xH2xH53xBH", data)
    wanted = (bottom - top + 1) * planes * row_bytes
    for token in _PCX_RUN_OR_LITERALS.finditer(data, _PCX_HEADER_BYTES):
        start, end = token.span()
        is_run = data[start] >= _PCX_RUN
        wanted -= data[start] - _PCX_RUN if is_run else end - start
        if wanted <= 0:
            rest = data[end if is_run else end + wanted :]
            has_palette = len(rest) >= _PCX_PALETTE_BYTES and rest[-_PCX_PALETTE_BYTES] == 12
            return rest[:-_PCX_PALETTE_BYTES] if has_palette else rest
    return b""


def tiff_end(file: Any) -> int:
    """After the last byte that a `tifffile.TiffFile` refers to; its size if that is in doubt."""
    size, first = file.filehandle.size, file.pages.first
    # tifffile leaves unused values after a stack's last directory, and vendors their own blocks.
    if file.pages.is_multipage or file.is_lsm or file.is_ndpi or file.is_micromanager:
        return size
    reader, end = ifd.Reader(file.filehandle), 0
    for page in first, *(first.pages or ()):
        strips = list(zip(page.dataoffsets, page.databytecounts, strict=False))
        if any(offset and not length for offset, length in strips):
            return size
        end = max(end, reader.reach(page.offset), *map(sum, strips))
    # ImageJ, MetaMorph and tifffile may follow one directory with many planes.
    with suppress(ValueError, TypeError, KeyError):
        for series in file.series:
            if series.is_truncated:
                end = max(end, series.dataoffset + series.nbytes)
    return size if end + _TILE_TRAILER_BYTES >= size else end
