"""The tags of each page of a TIFF source, as a series keeps them. See formats/stacks.md."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import zstandard

from tcodec.container import limits
from tcodec.container.fields import Fields, damaged, sized
from tcodec.container.metadata import Metadata
from tcodec.container.varint import write_varint
from tcodec.image.stack import Series
from tcodec.imagefiles import ifd, tiff_tags
from tcodec.imagefiles.ifd import Directory
from tcodec.imagefiles.tags import stripped

SUBFILE_TYPE, SAMPLES, PLANAR, EXTRA_SAMPLES, DEPTH = 254, 277, 284, 338, 32997
# The tags that give the samples their shape and meaning, wherever and however they are stored:
# size, bits, photometric, channels, colour map, sample format, and YCbCr's coefficients and range.
SHAPE_TAGS = frozenset(
    {256, 257, 258, 262, SAMPLES, PLANAR, 320, EXTRA_SAMPLES, 339, 529, 532, DEPTH}
)


class Pages(NamedTuple):
    """Pages that follow each other, in the series and in the file, and have the same tags.

    The first page of a series has the tags of the series' metadata too, unless these replace them.
    """

    position: int
    """Of the first, among the directories of the file."""
    length: int
    tags: Directory


def pack(runs: Iterable[Pages]) -> bytes:
    data = b"".join(
        write_varint(run.position) + write_varint(run.length) + sized(ifd.to_block(run.tags))
        for run in runs
    )
    limits.METADATA.check(len(data))
    return zstandard.ZstdCompressor(level=12).compress(data)


def unpack(packed: bytes | memoryview) -> list[Pages]:
    if not packed:
        return []
    try:
        size = zstandard.frame_content_size(packed)
        limits.METADATA.check(size)
        fields, runs = Fields(zstandard.ZstdDecompressor().decompress(packed)), []
        while fields.remaining:
            runs.append(
                Pages(fields.number(), fields.number(), ifd.from_block(bytes(fields.sized())))
            )
    except (zstandard.ZstdError, ValueError):
        raise damaged("its TIFF tags cannot be read") from None
    return runs


def shape_tags(tags: Directory) -> Directory:
    return {code: tag for code, tag in tags.items() if code in SHAPE_TAGS}


def later_metadata(series: Series) -> Iterator[Metadata]:
    """Of each run of pages after the first page, whose own is the series' metadata."""
    for run in unpack(series.tiff_pages)[1:]:
        described = {code: tag for code, tag in run.tags.items() if code not in tiff_tags.LAYOUT}
        yield tiff_tags.to_metadata(described, "<", [])


def retagged(series: Series, metadata: Metadata) -> Series:
    """With this metadata. A tag that it changes or removes does so on every page."""
    if metadata == series.metadata or not series.tiff_pages:
        return replace(series, metadata=metadata)
    before, after = map(tiff_tags.to_directory, (series.metadata, metadata))
    changed = {code for code in before.keys() | after.keys() if before.get(code) != after.get(code)}
    new = {code: after[code] for code in changed & after.keys()}
    runs = (
        run._replace(tags={code: run.tags[code] for code in run.tags.keys() - changed} | new)
        for run in unpack(series.tiff_pages)
    )
    return replace(series, metadata=metadata, tiff_pages=pack(runs))


def stripped_series(series: Series) -> Series:
    """Without the metadata that does not affect the look. The calibration goes with it."""
    runs = unpack(series.tiff_pages)
    packed = pack([Pages(0, 0, shape_tags(runs[0].tags))]) if runs else b""
    return replace(series, metadata=stripped(series.metadata), tiff_pages=packed)
