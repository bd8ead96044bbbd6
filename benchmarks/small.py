"""One 92×112 grey image: decoding it beside AVIF, and starting Python to do so.

A larger image is cut to that size at its centre. Our file is at the default quality, and AVIF's is
the nearest to it in size.
"""

import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from harness import open_and_load, parse_arguments, photographs, print_header, print_row, race
from PIL import Image

import tcodec
from tcodec.evaluation.peers import Avif, one_thread
from tcodec.evaluation.samples import Sample
from tcodec.evaluation.sizing import encode_near

WIDTH, HEIGHT = 92, 112
MOST_IMAGES = 24
START_AND_DECODE = "import sys, tcodec; tcodec.decode(open(sys.argv[1], 'rb').read())"


def grey_centre(pixels: np.ndarray) -> Sample:
    top, left = max(0, len(pixels) - HEIGHT) // 2, max(0, pixels.shape[1] - WIDTH) // 2
    return Sample.of(Image.fromarray(pixels[top : top + HEIGHT, left : left + WIDTH]).convert("L"))


def main() -> None:
    arguments = parse_arguments(__doc__)
    samples = [grey_centre(pixels) for pixels in photographs(arguments)[:MOST_IMAGES]]
    files = [tcodec.encode(sample.array) for sample in samples]
    seconds = np.zeros(3)
    with one_thread():
        for sample, data in zip(samples, files, strict=True):
            seconds += race(
                partial(tcodec.decode, data),
                partial(open_and_load, data),
                partial(open_and_load, encode_near(Avif(), sample, len(data))[1]),
                rounds=40,
            )
    direct, through_pillow, avif = seconds / len(samples) * 1e6
    print_header(f"{len(samples)} grey images of {WIDTH}×{HEIGHT}")
    for figure, ours in ("tcodec.decode", direct), ("Image.open and load", through_pillow):
        print_row(figure, f"{ours:.0f} µs", f"{avif:.0f} µs, AVIF", ours / avif, at_most=1)

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "small.tpd").write_bytes(files[0])
        python = partial(subprocess.run, cwd=folder, check=True)
        ours, base = race(
            partial(python, [sys.executable, "-c", START_AND_DECODE, "small.tpd"]),
            partial(python, [sys.executable, "-c", "import numpy, PIL.Image"]),
            rounds=1 if arguments.quick else 20,
            clock=time.perf_counter,
        )
    print_row(
        "Start Python, import tcodec and decode",
        f"{1000 * ours:.0f} ms",
        f"{1000 * base:.0f} ms to start and import numpy, PIL.Image",
        ours / base,
        at_most=1.5,
    )


if __name__ == "__main__":
    main()
