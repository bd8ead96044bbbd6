"""Lossless and bounded files beside PNG, JPEG XL and JPEG-LS: bytes and time on one thread.

Each figure is tcodec's over the peer's, on whole files without metadata. Every decoded image is
checked against its source.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from harness import ROOT

import tcodec
from tcodec.container.file import Header, Method, write_file, write_header
from tcodec.evaluation.lossless import Codec, evaluate, own_codec, peers
from tcodec.files import find_images
from tcodec.imagefiles.modes import to_picture
from tcodec.methods.lossless import coder as first_method


def encode_by_first_method(array: np.ndarray) -> bytes:
    picture = to_picture(array)
    header = Header(array.shape[1], array.shape[0], picture.mode, Method.LOSSLESS, b"", {})
    return write_file(
        write_header(header), first_method.encode(picture.pixels, picture.layout, 5, 1)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("images", type=Path, nargs="?", default=ROOT / "corpus", help="a folder")
    parser.add_argument("--efforts", type=int, nargs="+", default=[1, 5, 9])
    parser.add_argument(
        "--peers",
        nargs="*",
        choices=[*peers(), "first"],
        default=["png", "jxl"],
        help="first is method 2",
    )
    parser.add_argument("--max-error", type=int, default=0)
    parser.add_argument("--dictionary", help="also measure with this, and against no dictionary")
    parser.add_argument("--every", type=int, default=1, help="take one image in so many")
    arguments = parser.parse_args()
    paths = list(find_images(arguments.images)) if arguments.images.is_dir() else []
    if not paths:
        parser.error(f"{arguments.images} is not a folder of images")

    bound = arguments.max_error
    first = Codec("Method 2", encode_by_first_method, lambda data: tcodec.decode(data, threads=1))
    others = [(peers(bound) | {"first": first})[name] for name in arguments.peers]
    ours = [
        replace(own_codec(effort, bound), name=f"Effort {effort}") for effort in arguments.efforts
    ]
    pairs = [(codec, other) for codec in ours for other in others]
    if arguments.dictionary:
        trained = own_codec(arguments.efforts[-1], bound, arguments.dictionary)
        pairs += [(trained, other) for other in (ours[-1], *others)]
        ours.append(trained)
    results = evaluate(paths[:: arguments.every], ours + others)
    for name, reason in results.problems:
        print(f"Not measured: {name}: {reason}")
    header, rows = results.table()
    for row in [header, ["---"] * len(header), *rows]:
        print(f"| {' | '.join(row)} |")
    print("\n| tcodec | Over | Bytes | Encoding time | Decoding time |\n|---|---|--:|--:|--:|")
    for codec, other in pairs:
        figures = ("bytes", "encode_seconds", "decode_seconds")
        ratios = " | ".join(
            f"{results.ratio(codec.name, other.name, each):.3f}" for each in figures
        )
        print(f"| {codec.name} | {other.name} | {ratios} |")


if __name__ == "__main__":
    main()
