"""How the conformance files of method 4, and their dictionaries, are made."""

import io
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from random_dictionary import LAST_TOKENS, Arrays
from random_mixtures import random_mixtures
from recipe_parts import (
    HERE,
    LOSSY_MODES,
    Recipes,
    drawing,
    layout_of,
    lossy,
    noise,
    own,
    photograph,
    slug,
)

import tcodec
from tcodec.container.fields import signed, sized
from tcodec.container.file import Header, Method, write_file, write_header
from tcodec.container.mode import BY_LABEL, Mode
from tcodec.container.stack_file import Blocks, SeriesHeader, StackHeader, write_stack_file
from tcodec.container.varint import write_varint
from tcodec.dictionary import Dictionary
from tcodec.image.layout import LossySettings
from tcodec.methods.mixtures import coder
from tcodec.methods.mixtures.exemplars import Basis, Exemplar, to_arrays
from tcodec.methods.patches.colour import Transform
from tcodec.methods.patches.effort import EFFORTS
from tcodec.methods.patches.tile import Quantisation, encode_tile
from tcodec.methods.table import exact_coder
from tcodec.methods.tiles import join_parts
from tcodec.pipeline.stacks.pictures import record

LARGE_TILES, HAS_PREVIEW = 1, 2
Size = tuple[int, int]


def forged_tile(random: np.random.Generator, planes: int, length: int) -> bytes:
    """Random bytes. Most start with a header that has mixtures, and a step that leaves detail."""
    if random.random() < 0.15:
        return random.bytes(length + int(random.integers(4)))
    step, varied, tilted = random.integers((60, 0, 0), (260, 3, 3)).tolist()
    fields = [(step, 9), *[(1, 1)] * (planes - 1), (varied > 0, 1)]
    fields += [(varied > 1, 1)] * (varied > 0) + [(tilted > 0, 1)]
    fields += [(int(random.integers(16)), 4) for _ in range((tilted > 0) * (1 + (planes > 2)))]
    fields += (1, 1), (int(random.choice([0, 1, 4, 11, 15, 15])), 4)
    # With a length that 4 divides, the first bits to be read are the lowest of the second word.
    word = int(random.integers(2**32))
    for value, bits in reversed(fields):
        word = (word << bits | value) % 2**32
    return b"\xa5" + random.bytes(3) + word.to_bytes(4, "big") + random.bytes(length // 4 * 4)


def forged_payload(
    random: np.random.Generator, mode: Mode, size: Size, length: int, extras: int = 0
) -> bytes:
    """Tiles of about `length` random bytes. Alpha is lossy."""
    flags = int(random.integers(32) + 32 * mode.alpha + 64 * random.integers(2))
    header, side = bytes([flags]) if mode.channels > 1 else b"", 1024
    if mode.bits == 16:
        low, high = sorted(random.integers(0, 65536, 2).tolist())
        header += write_varint(low) + write_varint(high - low)
    if max(size) > 1024:
        header, side = header + write_varint(extras), 2048 if extras & LARGE_TILES else 512
    if extras & HAS_PREVIEW:
        header += sized(forged_payload(random, mode, (-(-size[0] // 8), -(-size[1] // 8)), length))
    count = len(range(0, size[0], side)) * len(range(0, size[1], side))
    return header + join_parts([forged_tile(random, mode.channels, length) for _ in range(count)])


def forged(
    dictionary: Dictionary, mode: Mode, size: Size, seed: int, length: int = 900, extras: int = 0
) -> bytes:
    payload = forged_payload(np.random.default_rng(seed), mode, size, length, extras)
    return file_of(dictionary, mode, size, payload)


def forged_frames(dictionary: Dictionary, mode: Mode, size: Size, seed: int) -> bytes:
    """An exact frame, and forged ones with each number of references."""
    random, (width, height) = np.random.default_rng(seed), size
    first = exact(mode, noise(mode, width, height) // 2 + photograph(mode, width, height) // 2)
    parts = [b"\1\1", signed(0), bytes([0, mode.code, 0]), signed(0)]
    parts.append(record(first.method, (), first.payload))
    for distances in [1], [2, 1], [], [2, 4, 1]:
        parts.append(
            record(Method.MIXTURES, distances, forged_payload(random, mode, size, 300), True)
        )
    form = height, width, mode.channels
    dtype = np.dtype(f"uint{mode.bits}")
    series = SeriesHeader((5, *form), dtype, "TYXS", mode, False, Blocks(*form, 5), {}, b"")
    out = io.BytesIO()
    write_stack_file(StackHeader((series,), True, None, dictionary.id), [b"".join(parts)], out)
    return out.getvalue()


def exact(mode: Mode, pixels: np.ndarray, method: Method = Method.LOSSLESS) -> Exemplar:
    layout = layout_of(mode, pixels.shape[1], pixels.shape[0])
    return Exemplar(layout, method, exact_coder(method).encode(pixels, layout, 5, 1))


def small_exemplars(seed: int, count: int) -> list[Exemplar]:
    """Of each mode in turn: drawn, flat and forged ones, down to a single pixel."""
    random, exemplars = np.random.default_rng(seed), []
    for index in range(count):
        mode = BY_LABEL[LOSSY_MODES[(seed + index) % len(LOSSY_MODES)]]
        width, height = (1, 1) if index == 5 else random.integers(1, 24, 2).tolist()
        if index % 4 == 1:
            flat = np.tile(noise(mode, index + 1, 1)[:, -1:], (height, width, 1))
            exemplars.append(exact(mode, flat, Method.FLAT))
        elif index % 4 == 3:
            payload = forged_payload(random, mode, (width, height), 60)
            exemplars.append(Exemplar(layout_of(mode, width, height), Method.MIXTURES, payload))
        else:
            exemplars.append(exact(mode, drawing(mode, width, height)))
    return exemplars


def with_exemplars(weights: Arrays, exemplars: Sequence[Exemplar], basis: Basis) -> Dictionary:
    return Dictionary("mixtures", weights | to_arrays(exemplars, basis))


def mild() -> Dictionary:
    """Its exemplars are much like the pictures that are coded with it."""
    weights = random_mixtures(1)
    wide = photograph(Mode.RGB, 50, 30)[3:, 2:]
    layout, settings = layout_of(Mode.RGB, 48, 27), LossySettings(70, tune="psnr")
    payload = coder.encode(wide, layout, Dictionary("mixtures", weights), settings, 1, nested=True)
    modes = [BY_LABEL[label] for label in ("RGBA", "I;16", "LA;16", "CMYK", "RGB;16")]
    exemplars = [exact(mode, photograph(mode, 22, 14)) for mode in modes]
    exemplars.insert(0, Exemplar(layout, Method.MIXTURES, payload))
    exemplars.append(exact(Mode.GREY, drawing(Mode.GREY, 1100, 2)))
    return with_exemplars(weights, exemplars, Basis(5, 1000, 14000))


def growing() -> Dictionary:
    """Each recipe adds striped atoms to its neighbour's and doubles them, until their sum wraps."""
    weights = random_mixtures(4, filters=(), period=7)
    favourites = {"base": [3], "changes": [4], "origin": [1], "weight": [5], "gain": [15]}
    for side in LAST_TOKENS:
        weights[f"{side}x{side}/split"][1, -1] += 400
        weights[f"mixed/{side}x{side}/kind"][0, -1] += 2000
        for name, symbols in (favourites | {"recent": [*range(32)]}).items():
            head = weights[f"{side}x{side}/recipe/{name}"]
            head[:] = 0
            head[symbols, -1] = 4000
        weights[f"{side}x{side}/recipe/base"][1, -1] = 3100  # now and then, start afresh
    weights["16x16/recipe/weight"][0, -1] = 4000  # a negative share
    stripes = (np.arange(96) // 8 % 2 * 65535).astype(np.uint16).reshape(1, 96, 1)
    return with_exemplars(weights, [exact(Mode.GREY_16, stripes)] * 32, Basis(0))


def predictive() -> Dictionary:
    """Its exemplars are payloads of method 5, or hold one as their exact alpha."""
    weights = random_mixtures(7, 0, (), 5)
    pixels, layout = photograph(Mode.RGBA, 24, 16), layout_of(Mode.RGBA, 24, 16)
    bare = Dictionary("mixtures", weights)
    payload = coder.encode(pixels, layout, bare, LossySettings(70), 1, nested=True)
    modes = Mode.RGB, Mode.GREY_ALPHA, Mode.GREY_16
    exemplars = [exact(mode, photograph(mode, 14, 9), Method.PREDICTIVE) for mode in modes]
    return with_exemplars(
        weights, [Exemplar(layout, Method.MIXTURES, payload), *exemplars], Basis(9)
    )


DICTIONARIES: dict[str, Callable[[], Dictionary]] = {
    "mixtures-mild": mild,
    "mixtures-many": lambda: with_exemplars(
        random_mixtures(2, 0.15, filters=(1, 3)), small_exemplars(0, 40), Basis(21)
    ),
    "mixtures-extreme": lambda: Dictionary("mixtures", random_mixtures(3, 1, period=13)),
    "mixtures-growing": growing,
    "mixtures-predictive": predictive,
}


def file_of(dictionary: Dictionary, mode: Mode, size: Size, payload: bytes) -> bytes:
    return write_file(
        write_header(Header(*size, mode, Method.MIXTURES, dictionary.id, {})), payload
    )


def repeating(dictionary: Dictionary, mode: Mode = Mode.RGB, size: Size = (87, 57)) -> bytes:
    """A picture whose parts are copies of each other."""
    part, (y, x) = photograph(mode, 29, 19) // 2 + noise(mode, 29, 19) // 3, np.indices(size[::-1])
    pixels, layout = part[y % 19, x % 29], layout_of(mode, *size)
    payload = coder.encode(pixels, layout, dictionary, LossySettings(30), 1)
    return file_of(dictionary, mode, size, payload)


def every_quarter_move(dictionary: Dictionary) -> bytes:
    """Random tiles hardly reach the large ones."""
    pixels, moves = drawing(Mode.GREY, 256, 32), np.arange(32, dtype=np.int8).reshape(2, 16)
    sources = Transform(1, 8, False).to_planes(pixels)
    quantisation = Quantisation([270], np.zeros((1, 8), np.int8), moves % 16 - 8)
    effort = EFFORTS[1]._replace(split_bits=20, cheap_bits=0)
    return file_of(
        dictionary, Mode.GREY, (256, 32), encode_tile(dictionary, sources, quantisation, effort)
    )


def mixture_files() -> Recipes:
    mild, many, extreme, growing, predictive = map(own, DICTIONARIES)
    for label in LOSSY_MODES:
        mode = BY_LABEL[label]
        name = f"mixtures-{slug(label)}" + "-lossy-alpha" * mode.alpha
        yield name, partial(lossy, mild, mode, (37, 21), 50, 50)
    for label in "LA", "RGBA", "RGBA;16":
        yield f"mixtures-{slug(label)}", partial(lossy, predictive, BY_LABEL[label], (23, 15), 50)
    yield "mixtures-forged-predictive", partial(forged, predictive, Mode.RGBA, (40, 30), 60)
    yield "mixtures-psnr", partial(lossy, mild, Mode.RGB, (45, 34), 60, tune="psnr")
    yield "mixtures-1x1", partial(lossy, mild, Mode.RGB, (1, 1))
    yield "mixtures-copies", partial(repeating, mild)
    yield "mixtures-copies-wide", partial(repeating, mild, Mode.GREY, (1030, 6))
    yield "mixtures-copies-tall", partial(repeating, mild, Mode.GREY, (6, 1030))
    yield "mixtures-quarter-moves", partial(every_quarter_move, mild)
    bare = with_exemplars(random_mixtures(6, 0, (), 5), small_exemplars(2, 4), Basis(0))
    yield "mixtures-embedded", partial(lossy, bare, Mode.RGB, (37, 21), embed=True)
    pan = np.stack([photograph(Mode.RGB, 60, 40)[n : n + 30, 3 * n : 3 * n + 40] for n in range(3)])
    yield (
        "mixtures-frames",
        partial(tcodec.encode, pan, 40, axes="TYXS", dictionary=HERE / "mixtures-mild.tpdict"),
    )

    for index, (name, dictionary) in enumerate({"mild": mild, "many": many}.items()):
        for seed, label in enumerate(LOSSY_MODES, 10 * index):
            make = partial(forged, dictionary, BY_LABEL[label], (45 + seed, 60 - seed), seed)
            yield f"mixtures-forged-{name}-{slug(label)}", make
    for seed, label in enumerate(("L", "RGB", "RGBA;16"), 20):
        make = partial(forged, extreme, BY_LABEL[label], (70, 41), seed, 200)
        yield f"mixtures-forged-extreme-{slug(label)}", make
    yield "mixtures-forged-growing", partial(forged, growing, Mode.GREY, (96, 64), 34, 600)
    for name, seed in ("right", 30), ("left", 57):  # these seeds reach the longest shifts
        yield f"mixtures-forged-far-{name}", partial(forged, mild, Mode.GREY, (96, 64), seed, 1500)
    for seed, label in enumerate(("LA", "RGB", "RGB;16", "CMYK"), 40):
        make = partial(forged_frames, mild, BY_LABEL[label], (35, 18), seed)
        yield f"mixtures-forged-frames-{slug(label)}", make
    for seed, (name, mode, size, extras) in enumerate(
        [
            ("wide", Mode.GREY, (1030, 35), 0),
            ("tall-preview", Mode.RGB, (5, 1030), HAS_PREVIEW),
            ("wide-large-tile", Mode.GREY, (1100, 3), LARGE_TILES),
            ("tall-large-tiles", Mode.GREY, (3, 2070), LARGE_TILES),
            ("wide-large-tiles-preview", Mode.GREY_16, (2060, 9), LARGE_TILES + HAS_PREVIEW),
        ],
        50,
    ):
        yield f"mixtures-forged-{name}", partial(forged, mild, mode, size, seed, 800, extras)
