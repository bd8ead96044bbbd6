"""Seeded mutation of .tpd and .tpdict files, with their checksums and hashes repaired.

tcodec must return pixels or raise a TcodecError. On small images the reference decoder must do the
same, and give the same pixels.
"""

import hashlib
import io
import math
import os
import struct
import sys
import warnings
import zlib
from contextlib import suppress
from functools import cache
from random import Random

import numpy as np
import seeds
import zstandard
from PIL import Image

import tcodec
from tcodec import dictionary as dictionaries
from tcodec.container.file import VERSION, Header, Method, write_file, write_header
from tcodec.container.mode import Mode
from tcodec.dictionary import Dictionary
from tcodec.dictionary.dictionary import DTYPES
from tcodec.errors import LimitError, MissingDictionaryError

sys.path.insert(0, str(seeds.ROOT / "formats"))
import reference_decoder
from reference.dictionary import read_content

# The reference decoder takes up to a millisecond for a pixel.
MOST_COMPARED_PIXELS = 256
EDGES = b"\x00\x01\x3f\x40\x7f\x80\x81\x82\xc1\xff"
DESCRIPTIONS = [
    b'{"name":"a","version":1,"notes":{"b":"c"},"later":[1.5,null]}',
    b'{"name":"\\ud800","version":1e999,"notes":{}}',
    b'{"name":"","version":' + b"9" * 5000 + b',"notes":{}}',
    b"[" * 5000,
]


def prepare() -> None:
    os.environ["TCODEC_REGISTRY"] = str(seeds.CONFORMANCE)
    os.environ["TCODEC_MAX_PIXELS"] = "40000"
    warnings.filterwarnings("ignore", "Pillow holds only 8")
    warnings.simplefilter("ignore", Image.DecompressionBombWarning)


def mutated(data: bytes, random: Random, head: int) -> bytes:
    """Most changes fall in the first `head` bytes, where the structure is."""
    changed = bytearray(data)
    for _ in range(random.choice([1, 1, 1, 2, 3, 8])):
        at = random.randrange(1 + min(len(changed), random.choice([head, head, len(changed)])))
        run, source = random.choice([1, 1, 2, 4, 9, 40]), random.randrange(len(data) + 1)
        length, replacement = random.choice(
            [
                (1, random.randbytes(1)),
                (1, bytes([random.choice(EDGES)])),
                (1, bytes(byte ^ 1 << random.randrange(8) for byte in changed[at : at + 1])),
                (1, bytes((byte + random.choice([-1, 1])) % 256 for byte in changed[at : at + 1])),
                (run, b""),
                (0, bytes([random.choice(EDGES)]) * run),
                (run, data[source : source + run]),
                (len(changed), b""),
            ]
        )
        changed[at : at + length] = replacement
    return bytes(changed)


def compare(data: bytes, pixels: np.ndarray | None, files: list[bytes]) -> None:
    """`pixels` is None for a file that tcodec refused."""
    try:
        file = reference_decoder.container.read_file(data)
        if file.width * file.height > MOST_COMPARED_PIXELS:
            return
        expected = reference_decoder.decode(data, files)
    except ValueError:
        assert pixels is None, "only the reference decoder refuses this"
    else:
        assert pixels is not None, "only tcodec refuses this"
        assert np.array_equal(pixels, expected), "the decoders disagree"


# The container


def forge_container(random: Random) -> bytes:
    pictures = [data for data in seeds.files() if data[3] == VERSION]
    body = mutated(random.choice(pictures)[:-4], random, head=24)
    return body + struct.pack("<I", zlib.crc32(body))


def check_container(data: bytes) -> None:
    with suppress(tcodec.TcodecError):
        tcodec.info(data)
    with suppress(OSError, tcodec.TcodecError, Image.DecompressionBombError):
        Image.open(io.BytesIO(data), formats=["TPD"]).load()
    try:
        tcodec.verify(data)
    except (LimitError, MissingDictionaryError):
        return
    except tcodec.TcodecError:
        return compare(data, None, _own_files())
    pixels = tcodec.decode(data, threads=1)
    height, width = pixels.shape[:2]
    part = tcodec.decode(data, region=(width // 3, height // 3, width, height), threads=1)
    assert np.array_equal(part, pixels[height // 3 :, width // 3 :]), "a region differs"
    if tcodec.info(data).dictionary_id in (None, *(d.id.hex() for d in seeds.own_dictionaries())):
        compare(data, pixels, _own_files())


@cache
def _own_files() -> list[bytes]:
    return [path.read_bytes() for path in seeds.dictionary_paths()]


# The dictionary file


def forge_dictionary(random: Random) -> bytes:
    # The grid dictionary is tiny, and tries the file's parser just as well.
    kind = "patches" if random.random() < 0.1 else "grid"
    dictionary = random.choice(
        [d for d in seeds.own_dictionaries() if d.kind == kind and not d.base]
    )
    part = random.choice(["arrays", "content", "content", "body", "description", "header"])
    if part == "arrays" or kind == "patches":
        dictionary = _with_changed_array(dictionary, random)
    data = dictionaries.to_bytes(dictionary, whole=True)
    start = 55 + int.from_bytes(data[41:43], "little")
    digest, description, body = dictionary.digest, data[51 : start - 4], data[start:]
    content = zstandard.ZstdDecompressor().decompressobj().decompress(body)
    if part == "content":
        content = mutated(content, random, head=32)
        body = zstandard.compress(content, 1)
        with suppress(ValueError, IndexError, struct.error):
            _, table, arrays = read_content(content, None)
            digest = hashlib.sha256(table + b"".join(a.tobytes() for a in arrays.values())).digest()
    elif part == "body":
        body = mutated(body, random, head=16)
    elif part == "description":
        description = mutated(random.choice([description, *DESCRIPTIONS]), random, head=64)
    header = data[:9] + struct.pack("<32sHII", digest, len(description), len(body), len(content))
    header += description
    if part == "header":
        header = mutated(header, random, head=51)
    return header + struct.pack("<I", zlib.crc32(header)) + body


def _with_changed_array(dictionary: Dictionary, random: Random) -> Dictionary:
    arrays = dict(dictionary.arrays)
    name = random.choice(sorted(arrays))
    array, change = arrays.pop(name), random.randrange(6)
    if change == 0:
        arrays[name] = array.astype(random.choice(DTYPES))
    elif change == 1:
        arrays[name] = np.full(array.shape, random.choice([0, 1, -1, 32767, -32768])).astype(
            array.dtype
        )
    elif change == 2:
        arrays[name] = np.resize(array, [random.randrange(9) for _ in range(random.randrange(5))])
    elif change < 5:
        shape = list(array.shape)
        shape[random.randrange(array.ndim)] = random.choice([0, 1, 2, 3, 8, 24, 32, 33, 64, 65])
        arrays[name] = np.resize(array, math.prod(shape)).reshape(shape)
    return Dictionary(dictionary.kind, arrays)


def check_dictionary(data: bytes) -> None:
    try:
        dictionary = dictionaries.from_bytes(data)
    except tcodec.TcodecError:
        return
    if dictionary.kind == "patches":
        method, payload = Method.PATCHES, b"\x05" + dictionary.digest
    else:
        method, payload = Method.GRID, _grid_payload()
    file = write_file(write_header(Header(9, 9, Mode.RGB, method, dictionary.id, {})), payload)
    pixels = None
    with suppress(tcodec.TcodecError):
        pixels = tcodec.decode(file, dictionary=dictionary, threads=1)
    compare(file, pixels, [data])


@cache
def _grid_payload() -> bytes:
    data = (seeds.CONFORMANCE / "grid-embedded.tpd").read_bytes()
    return reference_decoder.container.read_file(data).payload


TARGETS = {
    "container": (forge_container, check_container),
    "dictionary": (forge_dictionary, check_dictionary),
}
