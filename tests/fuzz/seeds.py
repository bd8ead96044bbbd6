"""What the fuzzers start from: the conformance files, cut down to what each target takes."""

import random
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from tcodec import dictionary as dictionaries
from tcodec.container.file import Method
from tcodec.dictionary import Dictionary
from tcodec.image.layout import Layout
from tcodec.methods.patches.colour import Transform
from tcodec.methods.tiles import split_parts, tile_rows
from tcodec.pipeline import decoder

ROOT = Path(__file__).resolve().parents[2]
CONFORMANCE = ROOT / "formats" / "conformance"


@cache
def files() -> list[bytes]:
    return [path.read_bytes() for path in sorted(CONFORMANCE.glob("*.tpd"))]


@cache
def own_dictionaries() -> list[Dictionary]:
    return [dictionaries.resolve(path) for path in sorted(CONFORMANCE.glob("*.tpdict"))]


def patch_dictionaries(bundled: bool) -> list[Dictionary]:
    own = [dictionary for dictionary in own_dictionaries() if dictionary.kind == "patches"]
    return [*own, dictionaries.resolve("photo")] if bundled else own


def dump(patch_dictionaries: list[Dictionary]) -> bytes:
    """The arrays, as decoding.cpp reads them."""
    parts = []
    for dictionary in patch_dictionaries:
        parts.append(f"{len(dictionary.arrays)}\n".encode())
        for name, array in dictionary.arrays.items():
            words = name, array.itemsize, array.nbytes, array.ndim, *array.shape
            parts += " ".join(map(str, words)).encode(), b"\n", array.tobytes()
    return b"".join(parts)


def _payloads(method: Method) -> Iterator[tuple[bytes, Layout, memoryview]]:
    """The dictionary's ID, the layout and the payload of each file of one tile."""
    for data in files():
        header, payload = decoder.parse(data)
        mode = header.mode
        layout = Layout(header.width, header.height, mode.channels, mode.bits, mode.alpha)
        if header.method is method and tile_rows(layout) == [[layout.box]]:
            yield header.dictionary_id, layout, payload


def _tiles(bundled: bool) -> Iterator[tuple[int, bytes]]:
    """A dictionary's index, and an input for `check_decoding`."""
    known = [dictionary.id for dictionary in patch_dictionaries(bundled)]
    for identifier, layout, payload in _payloads(Method.PATCHES):
        if identifier in known and max(layout.width, layout.height) <= 96:
            transform, rest = Transform.read(payload, layout)
            form = transform.planes - 1 | (layout.bits == 16) << 2 | layout.alpha << 3
            start = bytes([form, layout.width - 1, layout.height - 1, 9, 20, 3, 11])
            yield known.index(identifier), start + split_parts(rest, 1 + transform.exact_alpha)[0]


def patches() -> list[bytes]:
    seeds = [bytes([index]) + tile for index, tile in _tiles(bundled=True)]
    # The same tiles are noise to the last dictionary, which is the bundled one.
    last = len(patch_dictionaries(bundled=True)) - 1
    return seeds + [bytes([last]) + seed[1:] for seed in seeds[::4]]


def model() -> list[bytes]:
    chance, seeds = random.Random(0), []
    for number, (index, tile) in enumerate(_tiles(bundled=False)):
        edit = bytes([number % 9]) + chance.randbytes(5)
        plan = 1 | (7 << 5 if number % 4 == 0 else 0)  # one edit; encode, or decode
        seeds.append(bytes([index, plan]) + edit + tile)
    return seeds


def lossless() -> list[bytes]:
    seeds = []
    for _, layout, payload in _payloads(Method.LOSSLESS):
        form = layout.channels - 1 | (layout.bits == 16) << 2
        size = bytes([(layout.width - 1) % 36, min(layout.height, 10) - 1])
        seeds += bytes([form]) + size + payload, bytes([form | 7 << 5]) + size + payload[:40]
    return seeds
