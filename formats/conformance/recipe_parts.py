"""The pictures that conformance files are made of, and the ways to code them."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from PIL import Image

from tcodec import dictionary as dictionaries
from tcodec.container.chunks import Chunk, Chunks
from tcodec.container.file import Header, Method, write_file, write_header
from tcodec.container.mode import Mode
from tcodec.dictionary import Dictionary
from tcodec.image.layout import Layout, LossySettings, Tune
from tcodec.methods.table import exact_coder, lossy_coder, lossy_method

HERE = Path(__file__).resolve().parent
LOSSY_MODES = ("L", "LA", "RGB", "RGBA", "I;16", "LA;16", "RGB;16", "RGBA;16", "CMYK")

Recipes = Iterator[tuple[str, Callable[[], bytes]]]


def own(name: str) -> Dictionary:
    return dictionaries.resolve(HERE / f"{name}.tpdict")


def photograph(mode: Mode, width: int, height: int) -> np.ndarray:
    with Image.open(HERE.parents[1] / "corpus" / "chelsea.png") as image:
        colours = np.asarray(image.convert("RGB"))[90:, 130:]
    colours = np.pad(colours, ((0, height), (0, width), (0, 0)), "reflect")[:height, :width]
    y, x = np.ogrid[:height, :width]
    last = np.clip(128 + 200 * np.sin(x / 7 + y / 11), 0, 255).astype(np.uint8)
    fourth = mode.channels % 2 == 0
    pixels = np.dstack([colours[..., : mode.channels - fourth], *[last] * fourth])
    if mode.bits == 8:
        return pixels
    deep = pixels.astype(np.uint16) * 257
    if not mode.alpha:  # a part of the range, and detail in the low bits
        deep = deep // 5 + 1000 + (x * y % 7).astype(np.uint16)[..., None]
    return deep


def drawing(mode: Mode, width: int, height: int, colours: int = 5) -> np.ndarray:
    y, x = np.ogrid[:height, :width]
    indices = (x // 6 + y // 4 * (x // 13) + (x == y)) % colours
    if mode in (Mode.BILEVEL, Mode.PALETTE):
        return indices.astype(np.uint8)[..., None]
    return noise(mode, colours, 1)[0, indices]


def noise(mode: Mode, width: int, height: int) -> np.ndarray:
    values = np.random.default_rng(5).integers(0, 2**mode.bits, (height, width, mode.channels))
    return values.astype(f"uint{mode.bits}")


def layout_of(mode: Mode, width: int, height: int) -> Layout:
    return Layout(width, height, mode.channels, mode.bits, mode.alpha)


def exact(
    mode: Mode, pixels: np.ndarray, method: Method = Method.LOSSLESS, chunks: Chunks | None = None
) -> bytes:
    height, width, _ = pixels.shape
    payload = exact_coder(method).encode(pixels, layout_of(mode, width, height), 9, 1)
    return write_file(write_header(Header(width, height, mode, method, b"", chunks or {})), payload)


def lossy(
    dictionary: Dictionary,
    mode: Mode,
    size: tuple[int, int],
    quality: float = 60,
    alpha_quality: float | None = None,
    tune: Tune = "visual",
    embed: bool = False,
) -> bytes:
    method = lossy_method(dictionary)
    settings = LossySettings(quality, alpha_quality, tune=tune)
    pixels, layout = photograph(mode, *size), layout_of(mode, *size)
    payload = lossy_coder(method).encode(pixels, layout, dictionary, settings, 1)
    chunks = {Chunk.DICTIONARY: dictionaries.to_bytes(dictionary, whole=True)} if embed else {}
    return write_file(write_header(Header(*size, mode, method, dictionary.id, chunks)), payload)


def slug(label: str) -> str:
    return label.lower().replace(";", "")
