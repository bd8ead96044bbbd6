"""What the speed benchmarks share: their arguments, their images, a clock and a table."""

import argparse
import io
import time
from collections.abc import Callable
from itertools import cycle
from pathlib import Path

import numpy as np
from PIL import Image

from tcodec.files import find_images

ROOT = Path(__file__).resolve().parents[1]


def parse_arguments(
    description: str | None, parser: argparse.ArgumentParser | None = None
) -> argparse.Namespace:
    """`parser` brings further options."""
    parser = parser or argparse.ArgumentParser(description=description)
    parser.add_argument("images", type=Path, nargs="?", default=ROOT / "corpus", help="a folder")
    parser.add_argument(
        "--quick", action="store_true", help="tiny images: shows that it runs, and measures nothing"
    )
    arguments = parser.parse_args()
    if not arguments.images.is_dir() or not any(find_images(arguments.images)):
        parser.error(f"{arguments.images} is not a folder of images")
    return arguments


def photographs(arguments: argparse.Namespace) -> list[np.ndarray]:
    """The folder's images as RGB."""
    images = [np.asarray(Image.open(path).convert("RGB")) for path in find_images(arguments.images)]
    return [images[0][:128, :128]] if arguments.quick else images


def mosaic(images: list[np.ndarray], width: int, height: int) -> np.ndarray:
    """The images side by side at their own scale, so that it is as hard to code as they are."""
    step = min(len(image) for image in images)
    pixels = np.empty((height, width, 3), np.uint8)
    supply = cycle(images)
    for top in range(0, height, step):
        left = 0
        while left < width:
            part = next(supply)[: min(step, height - top), : width - left]
            pixels[top : top + len(part), left : left + part.shape[1]] = part
            left += part.shape[1]
    return pixels


def open_and_load(data: bytes) -> None:
    Image.open(io.BytesIO(data)).load()


def race(
    *rivals: Callable[[], object], rounds: int, clock: Callable[[], float] = time.process_time
) -> list[float]:
    """Each rival's least time. They take turns, so that a change of load touches all alike."""
    best = [float("inf")] * len(rivals)
    for _ in range(rounds):
        for index, rival in enumerate(rivals):
            start = clock()
            rival()
            best[index] = min(best[index], clock() - start)
    return best


def print_header(title: str) -> None:
    print(f"\n{title}\n\n| Figure | tcodec | Against | Ratio | Aim |\n|---|--:|---|--:|---|")


def print_row(
    figure: str,
    ours: str,
    theirs: str,
    ratio: float,
    at_least: float | None = None,
    at_most: float | None = None,
) -> None:
    aim = ""
    if at_least is not None:
        aim = f"≥ {at_least:g}: {'met' if ratio >= at_least else 'MISSED'}"
    if at_most is not None:
        aim = f"≤ {at_most:g}: {'met' if ratio <= at_most else 'MISSED'}"
    print(f"| {figure} | {ours} | {theirs} | {ratio:.3f} | {aim} |", flush=True)
