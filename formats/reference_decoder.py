"""Decode a .tpd file by the specification alone, and print the hash of its pixels.

It needs NumPy and zstandard, and nothing of tcodec. It is slow, and sets no limits on sizes.
"""

import argparse
import hashlib
import sys
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np
from reference import container, grid, lossless, stacks
from reference.dictionary import read_dictionary
from reference.mixtures import payload as mixtures
from reference.patches import payload as patches
from reference.predictive import payload as predictive

KINDS = {container.PATCHES: "patches", container.GRID: "grid", container.MIXTURES: "mixtures"}


def decode(data: bytes, dictionaries: Iterable[bytes] = ()) -> np.ndarray:
    """The pixels, in the form that `tcodec.decode` gives. Invalid input raises ValueError.

    `dictionaries` are the bytes of .tpdict files, among which the file's own is looked for.
    """
    if data.startswith(stacks.START):
        return stacks.decode(data, partial(decode_samples, dictionaries=list(dictionaries)))
    file = container.read_file(data)
    samples = decode_samples(file, dictionaries)
    if file.mode.name == "P":
        return look_up(samples[..., 0], file.chunks[container.PALETTE])
    if file.mode.name == "1":
        return samples[..., 0] != 0
    return samples[..., 0] if file.mode.channels == 1 else samples


def preview(data: bytes, dictionaries: Iterable[bytes]) -> np.ndarray | None:
    """The height × width × channels samples of the preview, if a file of version 1 has one."""
    file = container.read_file(data)
    if file.method != container.MIXTURES:
        return None
    return mixtures.decode_preview(file, arrays_of(file, dictionaries), decode_samples)


def pixel_hash(pixels: np.ndarray) -> str:
    """The SHA-256 of the pixels, row by row, with the low byte of a sample first."""
    return hashlib.sha256(pixels.astype(pixels.dtype.newbyteorder("<")).tobytes()).hexdigest()


def decode_samples(file: container.File, dictionaries: Iterable[bytes] = ()) -> np.ndarray:
    _, channels, bits, alpha = file.mode
    layout = file.width, file.height, channels, bits
    if file.method == container.PATCHES:
        return patches.decode(file.payload, *layout, alpha, arrays_of(file, dictionaries))
    if file.method == container.MIXTURES:
        return mixtures.decode(file, arrays_of(file, dictionaries), decode_samples)
    if file.method == container.GRID:
        atoms = arrays_of(file, dictionaries).get("atoms", np.zeros(0))
        return grid.decode(file.payload, *layout, alpha, atoms)
    if file.method == container.LOSSLESS:
        return lossless.decode(file.payload, *layout)
    if file.method == container.PREDICTIVE:
        arrays = arrays_of(file, dictionaries) if file.dictionary_id else None
        return predictive.decode(file.payload, *layout, file.references, arrays)
    if len(file.payload) != channels * bits // 8:
        raise ValueError("A flat payload is not one pixel.")
    pixel = np.frombuffer(file.payload, f"<u{bits // 8}")
    return np.full((file.height, file.width, channels), pixel, f"uint{bits}")


def arrays_of(file: container.File, dictionaries: Iterable[bytes]) -> dict[str, np.ndarray]:
    dictionaries = bases = list(dictionaries)
    if container.DICTIONARY in file.chunks:
        dictionaries, bases = [file.chunks[container.DICTIONARY]], []
    for data in dictionaries:
        if data[9:13] == file.dictionary_id:  # the start of the digest
            dictionary = read_dictionary(data, bases)
            if dictionary.kind != KINDS.get(file.method, dictionary.kind):
                raise ValueError("The dictionary's kind does not match the method.")
            return dictionary.arrays
    raise ValueError(f"The file needs the dictionary with the ID {file.dictionary_id.hex()}.")


def look_up(indices: np.ndarray, palette: bytes) -> np.ndarray:
    opaque_black = bytes([0, 0, 0, 255])
    colours = np.frombuffer(palette + 255 * opaque_black, np.uint8).reshape(-1, 4)
    return colours[indices, : 4 if colours[:, 3].min() < 255 else 3]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="a .tpd file")
    parser.add_argument("dictionaries", type=Path, nargs="*", help=".tpdict files to choose from")
    parser.add_argument("-o", "--output", type=Path, help="also save the pixels as this .npy file")
    arguments = parser.parse_args()
    try:
        pixels = decode(arguments.file.read_bytes(), map(Path.read_bytes, arguments.dictionaries))
        if arguments.output:
            np.save(arguments.output, pixels)
    except (OSError, ValueError) as error:
        sys.exit(f"{arguments.file}: {error}")
    print(pixel_hash(pixels))


if __name__ == "__main__":
    main()
