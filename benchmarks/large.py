"""A 100-megapixel image against a 10-megapixel one: time per pixel, peak memory, and one region.

The larger repeats the smaller ten times. Times are CPU times, summed over the threads. Each
encoding and decoding has a fresh process, whose peak counts the pixels and the interpreter too.
It needs Linux.
"""

import re
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np
from harness import mosaic, parse_arguments, photographs, print_header, print_row, race

import tcodec

REGION = 256


class Run(NamedTuple):
    seconds: float
    peak_bytes: int
    data: bytes


def peak_bytes() -> int:
    """Not ru_maxrss, which a process inherits from its parent."""
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def encode(part: np.ndarray, down: int, across: int) -> Run:
    height, width, _ = part.shape
    pixels = np.empty((down * height, across * width, 3), np.uint8)
    pixels.reshape(down, height, across, width, 3)[:] = part[:, None]
    tcodec.encode(part[:64, :64])  # loads the dictionary
    start = time.process_time()
    data = tcodec.encode(pixels)
    return Run(time.process_time() - start, peak_bytes(), data)


def decode(data: bytes) -> Run:
    (seconds,) = race(partial(tcodec.decode, data), rounds=2)
    return Run(seconds, peak_bytes(), data)


def in_fresh_process(work: Callable[..., Run], *arguments: object) -> Run:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def main() -> None:
    arguments = parse_arguments(__doc__)
    width, height = (160, 56) if arguments.quick else (4000, 2500)
    part = mosaic(photographs(arguments), width, height)
    encodings = [in_fresh_process(encode, part, *repeats) for repeats in ((1, 1), (5, 2))]
    decodings = [in_fresh_process(decode, run.data) for run in encodings]
    megapixels, raw = width * height / 1e6, 10 * part.nbytes
    print_header(f"{2 * width}×{5 * height} RGB at the default quality")
    for work, (small, large) in ("Encode", encodings), ("Decode", decodings):
        slow, fast = large.seconds / (10 * megapixels), small.seconds / megapixels
        against = f"{fast:.4f} s/MP at {megapixels:g} MP"
        print_row(f"{work}, time", f"{slow:.4f} s/MP", against, slow / fast, at_most=1.3)
        peak, against = large.peak_bytes, f"{raw / 1e6:.0f} MB of pixels"
        print_row(f"{work}, peak memory", f"{peak / 1e6:.0f} MB", against, peak / raw, at_most=3)

    # Along the diagonal, so that some regions lie across the edges of tiles.
    data, whole = encodings[1].data, decodings[1].seconds
    corners = np.linspace((0, 0), (2 * width - REGION, 5 * height - REGION), 24, dtype=int)
    regions = [(x, y, x + REGION, y + REGION) for x, y in corners.tolist()]
    slowest = max(race(*(partial(tcodec.decode, data, region=r) for r in regions), rounds=2))
    print_row(
        f"Decode {REGION}×{REGION}, slowest of {len(regions)}",
        f"{1000 * slowest:.1f} ms",
        f"{1000 * whole:.0f} ms for the whole",
        slowest / whole,
        at_most=0.02,
    )


if __name__ == "__main__":
    main()
