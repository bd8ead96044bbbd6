"""Lossless files beside optimised PNG, WebP and JPEG XL: bytes and speed on one thread.

Sizes are of whole files without metadata. Our pixels are checked against the source's.
"""

import argparse
import io
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from harness import ROOT, open_and_load
from PIL import Image

import tcodec
from tcodec.evaluation.peers import JpegXl, one_thread
from tcodec.files import find_images

PEERS: dict[str, dict[str, Any]] = {
    "png": {"optimize": True},
    "webp": {"lossless": True, "exact": True, "method": 6, "quality": 100},
    "jxl": {"lossless": True, "effort": 7, "num_threads": 1},
}

Result = TypeVar("Result")


class Run(NamedTuple):
    size: int
    encode_seconds: float
    decode_seconds: float


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def without_palette(image: Image.Image) -> Image.Image:
    if image.mode == "P":
        return image.convert("RGBA" if image.has_transparency_data else "RGB")
    return image.convert("L") if image.mode == "1" else image


def run_ours(image: Image.Image, effort: int) -> Run:
    pixels = np.asarray(without_palette(image))
    data, encoding = timed(partial(tcodec.encode, pixels, lossless=True, effort=effort, threads=1))
    decoded, decoding = timed(partial(tcodec.decode, data, threads=1))
    if not np.array_equal(decoded, pixels):
        raise SystemExit("tcodec did not return the pixels it was given.")
    return Run(len(data), encoding, decoding)


def run_peer(image: Image.Image, peer: str) -> Run:
    if peer == "webp" and image.mode.startswith("I"):
        raise SystemExit("WebP cannot hold 16 bits. Use --peers png jxl.")
    stream = io.BytesIO()
    source = image if peer == "png" else without_palette(image)
    _, encoding = timed(partial(source.save, stream, peer, **PEERS[peer]))
    _, decoding = timed(partial(open_and_load, stream.getvalue()))
    return Run(stream.tell(), encoding, decoding)


def open_bare(path: Path) -> Image.Image:
    with Image.open(path) as opened:
        image = opened.copy()
    image.info = {key: value for key, value in image.info.items() if key == "transparency"}
    return image


def print_summary(runs: dict[str, list[Run]], pixels: int) -> None:
    print(
        "\n| Codec | Bytes | Bits/pixel | tcodec ÷ it | Worst image | Encode MP/s | Decode MP/s |"
    )
    print("|---|" + "--:|" * 6)
    ours = np.array([run.size for run in runs["tcodec"]])
    for name, results in runs.items():
        sizes, encoding, decoding = np.array(results).T
        print(
            f"| {name} | {sizes.sum():,.0f} | {8 * sizes.sum() / pixels:.3f} "
            f"| {ours.sum() / sizes.sum():.3f} | {max(ours / sizes):.3f} "
            f"| {pixels / 1e6 / encoding.sum():.2f} | {pixels / 1e6 / decoding.sum():.2f} |"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("images", type=Path, nargs="?", default=ROOT / "corpus", help="a folder")
    parser.add_argument("--effort", type=int, default=5)
    parser.add_argument("--peers", nargs="*", choices=PEERS, help="default: all that are installed")
    arguments = parser.parse_args()
    paths = list(find_images(arguments.images)) if arguments.images.is_dir() else []
    if not paths:
        parser.error(f"{arguments.images} is not a folder of images")
    installed = [peer for peer in PEERS if peer != "jxl" or JpegXl.installed()]
    peers = installed if arguments.peers is None else arguments.peers
    if not set(peers) <= set(installed):
        parser.error("JPEG XL needs pillow-jxl-plugin")

    runs: dict[str, list[Run]] = {name: [] for name in ["tcodec", *peers]}
    pixels = 0
    print(f"| Image | {' | '.join(runs)} |\n|---|" + "--:|" * len(runs))
    with one_thread():
        run_ours(Image.linear_gradient("L"), arguments.effort)  # loads the modules
        for path in paths:
            image = open_bare(path)
            pixels += image.width * image.height
            runs["tcodec"].append(run_ours(image, arguments.effort))
            for peer in peers:
                runs[peer].append(run_peer(image, peer))
            sizes = " | ".join(f"{results[-1].size:,}" for results in runs.values())
            print(f"| {path.name} | {sizes} |", flush=True)
    print_summary(runs, pixels)


if __name__ == "__main__":
    main()
