"""Recipes for the conformance files of the predictive method."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

import tcodec
from tcodec.container.file import Header, Method, write_file, write_header
from tcodec.container.mode import Mode
from tcodec.container.varint import write_varint
from tcodec.dictionary import Dictionary
from tcodec.methods.tiles import join_parts
from tcodec.native import predictive as native
from tcodec.training.lossless import exemplars, networks
from tcodec.training.lossless.arrays import as_dictionary

HERE = Path(__file__).resolve().parent


def photograph(width: int, height: int, channels: int = 3) -> np.ndarray:
    with Image.open(HERE.parents[1] / "corpus" / "chelsea.png") as image:
        colours = np.asarray(image.convert("RGB"))[90 : 90 + height, 130 : 130 + width]
    return np.dstack([colours, colours[::-1]])[..., :channels]


def page(width: int, height: int, text: str = "abab ab", mode: str = "RGB") -> np.ndarray:
    image = Image.new("RGBA", (width, height), (250, 240, 200, 255))
    for top in range(0, height, 16):
        ImageDraw.Draw(image).text((2 + top // 4, top), text, (0, 30, 120, 200))
    return np.atleast_3d(np.asarray(image.convert(mode)))


def trained() -> Dictionary:
    """Exemplars, and random arrays in place of some of the format's. Their sums overflow."""
    random = np.random.default_rng(5)
    pieces = exemplars.choose_pieces([exemplars.Scan(page(64, 16, "cab bad"))])
    layers = networks.new_network((networks.LARGE_INPUTS, 8, 4), random)
    wild = {
        f"large/1/{i}": random.integers(-32768, 32768, layer.shape, np.int16)
        for i, layer in enumerate(layers)
    }
    return as_dictionary(exemplars.sheet_arrays(pieces, 8) | wild)


DICTIONARIES = {"predictive": trained}


def with_tiles(width: int, height: int, payload: bytes) -> bytes:
    return write_file(
        write_header(Header(width, height, Mode.RGB, Method.PREDICTIVE, b"", {})), payload
    )


def tile(pixels: np.ndarray) -> bytes:
    return native.encode_tile(np.ascontiguousarray(pixels), [], 2, 0, None)


def insets() -> bytes:
    inset = tile(photograph(20, 12))
    box = b"".join(map(write_varint, (30, 4, 50, 16, len(inset))))
    return with_tiles(56, 18, bytes([135]) + join_parts([tile(page(56, 18)), box + inset]))


def several_tiles() -> bytes:
    noise = np.random.default_rng(6).integers(0, 256, (2, 6, 3), np.uint8)
    ramp = np.broadcast_to(np.arange(256, dtype=np.uint8)[:, None] // 32, (2, 256, 3))
    parts = [bytes([1, 2, 3]), tile(photograph(256, 2)), tile(ramp), bytes(3), noise.tobytes()]
    return with_tiles(1030, 2, bytes([8]) + join_parts(parts))


def files() -> Iterator[tuple[str, Callable[[], bytes]]]:
    random = np.random.default_rng(7)
    deep = (photograph(28, 20, 4) * 200.0 + random.normal(9000, 900, (20, 28, 4))).astype(np.uint16)
    deep[5, 5], deep[6, 6] = 0, 65535
    mosaic = random.integers(0, 256, (56, 32, 1), np.uint8).repeat(2, axis=1)
    mosaic = mosaic // 2 + random.integers(0, 6, mosaic.shape, np.uint8)
    mask = page(40, 28, mode="L") // 128 * 255
    bright = np.clip(photograph(30, 20) * 3.0 - 200, 0, 255).astype(np.uint8)
    squares = (np.indices((24, 90)) // 2).sum(0).astype(np.uint8) % 2 * 200
    frames = [(photograph(40, 24, 1)[..., 0] * gain).astype(np.uint16) for gain in (3.3, 4.1, 2.7)]
    named: dict[str, object] = {"dictionary": HERE / "predictive.tpdict"}
    cases: dict[str, tuple[np.ndarray, dict[str, object]]] = {
        **{f"effort-{e}": (photograph(33, 21), {"effort": e}) for e in (1, 2, 5, 8)},
        "deep": (deep, {"effort": 8}),
        "levels": (photograph(40, 30, 1).astype(np.uint16) * 257, {"effort": 1}),
        "mosaic": (mosaic, {"effort": 1}),
        "thin": (deep.reshape(-1, 2, 4)[:40, :, :3] // 64, {}),
        "clipped": (bright, {"effort": 1}),
        "bounded": (bright, {"max_error": 2, "effort": 8}),
        "masked": (np.dstack([photograph(40, 28), mask]), {"effort": 1}),
        **{f"page-{m.lower()}": (page(48, 32, mode=m), {}) for m in ("L", "LA", "RGB", "RGBA")},
        "page-16": (page(40, 16).astype(np.uint16) * 250, {}),
        "squares": (squares, {}),
        "exemplars": (page(70, 32, "bad cab cab"), named),
        "exemplars-grey": (page(40, 16, "bad", "L"), named),
        "networks": (photograph(24, 16).astype(np.uint16), named),
        "frames": (np.stack(frames), {"axes": "TYX"}),
        "animation": (
            np.stack([page(48, 32, text) for text in ("abab ab", "abab ba")]),
            {"axes": "TYXS"},
        ),
    }
    for name, (pixels, options) in cases.items():
        yield f"predictive-{name}", partial(tcodec.encode, pixels, **{"max_error": 0, **options})  # type: ignore[arg-type]
    yield "predictive-insets", insets
    yield "predictive-tiles", several_tiles
