"""A 200-pixel thumbnail of 8 megapixels through Pillow, against that of a JPEG file."""

import io

import numpy as np
from harness import mosaic, parse_arguments, photographs, print_header, print_row, race
from PIL import Image

import tcodec
from tcodec.image.distortion import psnr
from tcodec.image.layout import Layout


def thumbnail(data: bytes) -> Image.Image:
    image = Image.open(io.BytesIO(data))
    image.thumbnail((200, 200))
    return image


def main() -> None:
    arguments = parse_arguments(__doc__)
    width, height = (816, 612) if arguments.quick else (3264, 2448)
    image = Image.fromarray(mosaic(photographs(arguments), width, height))
    image.save(stream := io.BytesIO(), "JPEG", quality=90)
    tpd, jpeg = tcodec.encode(image), stream.getvalue()
    ours, theirs = race(lambda: thumbnail(tpd), lambda: thumbnail(jpeg), rounds=5)
    image.thumbnail((200, 200), reducing_gap=None)
    decibels = psnr(np.asarray(image), np.asarray(thumbnail(tpd)), Layout(*image.size, 3))
    print_header("A thumbnail, by processor time")
    times = f"{1000 * ours:.1f} ms", f"JPEG at quality 90: {1000 * theirs:.1f} ms"
    print_row("Time", *times, ours / theirs, at_most=1)
    print_row("PSNR against the original's", f"{decibels:.1f} dB", "33 dB", decibels / 33, 1)


if __name__ == "__main__":
    main()
