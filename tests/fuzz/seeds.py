"""What the fuzzers start from: every conformance file, and every dictionary that those need."""

from functools import cache
from pathlib import Path
from random import Random

import zstandard

from tcodec import dictionary as dictionaries
from tcodec.dictionary import Dictionary
from tcodec.dictionary.file import read_header

ROOT = Path(__file__).resolve().parents[2]
CONFORMANCE = ROOT / "formats" / "conformance"
FOLDERS = CONFORMANCE, ROOT / "tcodec" / "dictionary" / "bundled"
KINDS_OF_EDIT = 9  # in edits.cpp
SMALL_CONTENT = 16_000


@cache
def files() -> list[bytes]:
    return [path.read_bytes() for path in sorted(CONFORMANCE.glob("*.tpd"))]


@cache
def own_dictionaries() -> list[Dictionary]:
    return [dictionaries.resolve(path) for path in sorted(CONFORMANCE.glob("*.tpdict"))]


@cache
def dictionary_paths() -> list[Path]:
    """In the order of their IDs, by which the C++ targets number them."""
    paths = (path for folder in FOLDERS for path in folder.glob("*.tpdict"))
    by_digest = {read_header(str(path)).digest: path for path in paths}
    return [by_digest[digest] for digest in sorted(by_digest)]


def dictionary_files() -> list[bytes]:
    """Small dictionaries, whole and as differences from another, as files and as content."""
    seeds = []
    for number, path in enumerate(dictionary_paths()):
        if read_header(str(path)).content_bytes > SMALL_CONTENT:
            continue
        base = dictionaries.resolve(path)
        changed = {name: array + 1 for name, array in base.arrays.items()}
        for dictionary in base, Dictionary(base.kind, changed, base=base):
            data = dictionaries.to_bytes(dictionary)
            body = data[data.index(zstandard.FRAME_HEADER) :]
            content = zstandard.ZstdDecompressor().decompressobj().decompress(body)
            seeds += data, bytes([number, dictionary.base is not None]) + content
    return seeds


def edits() -> list[bytes]:
    """Each dictionary as it is, and with two edits; all kinds of edit come up."""
    chance, seeds = Random(0), []
    for number in range(len(dictionary_paths())):
        seeds.append(bytes([number, 0]))
        for kind in 2 * number, 2 * number + 1:
            seeds.append(bytes([number, 1, kind % KINDS_OF_EDIT]) + chance.randbytes(10))
    return seeds


def samples() -> list[bytes]:
    """The same, with a layout and with samples to encode."""
    chance = Random(0)
    return [seed[:1] + chance.randbytes(3) + seed[1:] + chance.randbytes(200) for seed in edits()]
