"""Two threads against one on a 12-megapixel mosaic, by the wall clock. It needs two idle cores."""

import sys
import time
from functools import partial

from harness import mosaic, parse_arguments, photographs, print_header, print_row, race

import tcodec

QUALITY = 52  # near 0.75 bits per pixel on photographs; the table's title gives the rate reached


def main() -> None:
    arguments = parse_arguments(__doc__)
    width, height = (1100, 16) if arguments.quick else (4000, 3000)
    pixels = mosaic(photographs(arguments), width, height)
    files = set()

    def encode(threads: int) -> None:
        files.add(tcodec.encode(pixels, QUALITY, threads=threads))

    encoding = race(partial(encode, 1), partial(encode, 2), rounds=2, clock=time.perf_counter)
    if len(files) != 1:
        sys.exit("The bytes depend on the number of threads.")
    (data,) = files
    decoders = [partial(tcodec.decode, data, threads=threads) for threads in (1, 2)]
    decoding = race(*decoders, rounds=7, clock=time.perf_counter)
    print_header(f"{width}×{height} at {8 * len(data) / width / height:.2f} bits per pixel")
    for work, (one, two) in ("Encode", encoding), ("Decode", decoding):
        figure = f"{work}, two threads"
        print_row(figure, f"{two:.3f} s", f"{one:.3f} s on one", one / two, at_least=1.8)


if __name__ == "__main__":
    main()
