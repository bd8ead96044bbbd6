"""Metadata that gives way to a limit on bytes, with a warning."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from tcodec.container import limits
from tcodec.container.chunks import write_chunks
from tcodec.container.metadata import Metadata, missing, to_chunks
from tcodec.errors import LossWarning, TargetError
from tcodec.image.picture import Picture
from tcodec.imagefiles.source_file import listed

_DESCRIPTIVE = ("text", "comments", "iptc", "photoshop", "extended_xmp", "tiff_tags", "png_chunks")
# The share of `max_bytes` that descriptive metadata may take from the picture's quality.
SHARE = 0.25
_PALETTE_BYTES = 1024


def within_limit(metadata: Metadata) -> Metadata:
    """Without the largest descriptive fields, if the whole would pass the limit on metadata."""
    present, kept = _descriptive(metadata), metadata
    if not present:
        return metadata
    room = limits.METADATA.current() - _PALETTE_BYTES
    for name in sorted(present, key=lambda name: -_raw_size(Metadata(**{name: present[name]}))):
        if _raw_size(kept) > room:
            kept = _without(kept, name)
    _warn(metadata, kept, limits.METADATA.variable)
    return kept


def within_max_bytes(picture: Picture, max_bytes: int, encode: Callable[[Picture], bytes]) -> bytes:
    """What `encode` makes of the picture, with as much metadata as leaves the picture room.

    `encode` raises TargetError if nothing fits.
    """
    whole = picture.metadata
    sizes = {name: _size(Metadata(**{name: value})) for name, value in _descriptive(whole).items()}
    modest = whole
    for name in sorted(sizes, key=lambda name: -sizes[name]):
        if sum(sizes.values()) > SHARE * max_bytes:
            modest = _without(modest, name)
            sizes[name] = 0
    plain = _without(whole, *_DESCRIPTIVE)
    *earlier, last = dict.fromkeys([modest, plain, _without(plain, "cicp", *picture.expendable)])
    for kept in [*earlier, last]:
        try:
            data = encode(replace(picture, metadata=kept))
            break
        except TargetError:
            if kept is last:
                raise
    # An exact or very small file may leave room for everything after all.
    if kept != whole and len(data) + _size(whole) - _size(kept) + 4 <= max_bytes:
        return encode(picture)
    _warn(whole, kept, f"{max_bytes:,} bytes")
    return data


def _descriptive(metadata: Metadata) -> dict[str, Any]:
    return {name: value for name, value in metadata.present().items() if name in _DESCRIPTIVE}


def _without(metadata: Metadata, *names: str) -> Metadata:
    return replace(metadata, **dict.fromkeys(names))


def _size(metadata: Metadata) -> int:
    return len(write_chunks(to_chunks(metadata)))


def _raw_size(metadata: Metadata) -> int:
    return sum(map(len, to_chunks(metadata).values()))


def _warn(whole: Metadata, kept: Metadata, bound: str) -> None:
    if kept != whole:
        message = f"Not stored, to stay within {bound}: {listed(missing(whole, kept))}."
        warnings.warn(message, LossWarning, stacklevel=4)
