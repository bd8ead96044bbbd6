"""Write the conformance files that are missing, and add their hashes to the manifest.

It never changes a file or a hash: later encoders write other bytes, and the old ones must still
decode. A new file is kept only if tcodec and the reference decoder agree on it.
"""

import argparse
import json
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import mixture_recipes
import numpy as np
import predictive_recipes
from random_dictionary import random_arrays
from recipe_parts import (
    HERE,
    LOSSY_MODES,
    Recipes,
    drawing,
    exact,
    layout_of,
    lossy,
    noise,
    own,
    photograph,
    slug,
)
from stack_recipes import stack_files

import tcodec
from tcodec import dictionary as dictionaries
from tcodec.container.chunks import Chunk, write_chunks
from tcodec.container.file import Header, Method, write_file, write_header
from tcodec.container.metadata import Metadata, Text, to_chunks
from tcodec.container.mode import BY_LABEL, Mode
from tcodec.container.varint import write_varint
from tcodec.dictionary import Dictionary
from tcodec.files import write_atomically
from tcodec.methods.tiles import join_parts, tile_rows

BUNDLED = Path(dictionaries.__file__).with_name("bundled")


def based_on_photo() -> Dictionary:
    """Arrays of its base that it keeps, changes slightly, replaces and removes, and a new one."""
    base = dictionaries.resolve("photo@1")
    arrays = {name: array for name, array in base.arrays.items() if "filter3" not in name}
    for name in "4x4/expand", "8x8/input":
        arrays[name] = arrays[name] - (np.indices(arrays[name].shape).sum(0) % 3 == 0)
    arrays["16x16/embeddings"] = np.full_like(arrays["16x16/embeddings"], 3)
    return Dictionary("patches", arrays | {"unused": np.arange(-2, 3, dtype=np.int32)}, base=base)


DICTIONARIES: dict[str, Callable[[], Dictionary]] = {
    "mild": lambda: Dictionary("patches", random_arrays(1)),
    "mixed": lambda: Dictionary("patches", random_arrays(2, 0.3, filters=(1, 3))),
    "extreme": lambda: Dictionary("patches", random_arrays(3, 1, banks=2)),
    "based": based_on_photo,
    "grid": lambda: Dictionary(
        "grid", {"atoms": np.random.default_rng(4).integers(0, 256, (4, 6, 5), np.uint8)}
    ),
}


def forged(name: str, mode: Mode, size: tuple[int, int], seed: int, tile: bytes | None) -> bytes:
    """Tiles of random bytes reach the symbols that no encoder chooses. Alpha is lossy."""
    random = np.random.default_rng(seed)
    payload = bytes([seed % 32 + 32 * mode.alpha]) if mode.channels > 1 else b""
    if mode.bits == 16:
        low, high = sorted(random.integers(0, 65536, 2).tolist())
        payload += write_varint(low) + write_varint(high - low)
    boxes = [box for row in tile_rows(layout_of(mode, *size)) for box in row]
    payload += join_parts([random.bytes(200) if tile is None else tile for _ in boxes])
    return write_file(write_header(Header(*size, mode, Method.PATCHES, own(name).id, {})), payload)


def with_chunks(chunks: bytes) -> bytes:
    header = bytearray(write_header(Header(3, 2, Mode.GREY, Method.FLAT, b"", {})))
    header[4] |= 0x80
    return write_file(bytes(header) + write_varint(len(chunks)) + chunks, b"\x07")


def container_files() -> Recipes:
    metadata = Metadata(
        icc_profile=bytes(range(32)) * 8,
        exif=b"Exif\0\0II*\0\x08\0\0\0\0\0\0\0\0\0",
        xmp=b'<x:xmpmeta xmlns:x="adobe:ns:meta/"/>',
        dpi=(72, 300.5),
        gamma=0.45455,
        chromaticity=(0.3127, 0.329, 0.64, 0.33, 0.3, 0.6, 0.15, 0.06),
        aspect=(1, 2),
    )
    yield "chunks-metadata", partial(with_chunks, write_chunks(to_chunks(metadata)))
    described = Metadata(
        cicp=(9, 16, 0, 1),
        max_value=100,
        premultiplied=True,
        text=(Text("Title", "Café"), Text("Author", "港", "ja", "著者")),
        comments=(b"one", b""),
        iptc=b"\x1c\x02x\0\4Dawn",
        photoshop=b"8BIM\x04\x0a\0\0\0\0\0\1\1\0",
        extended_xmp=metadata.xmp,
        tiff_tags=b"II*\0\x08\0\0\0\1\0\x06\1\3\0\1" + bytes(11),
        png_chunks=((b"sRGB", b"\0"),),
    )
    yield "chunks-described", partial(with_chunks, write_chunks(to_chunks(described)))
    # The second claims to be compressed and is not, which only a decoder that reads it can see.
    yield "chunks-unknown", partial(with_chunks, b"\x3f\x03new" + b"\x7e\x02no" + b"\x07\x02\1\2")
    for label in "L", "RGBA;16", "CMYK", "1":
        mode = BY_LABEL[label]
        pixels = np.tile(noise(mode, 1, 1), (3, 5, 1))
        yield f"flat-{slug(label)}", partial(exact, mode, pixels, Method.FLAT)


def lossless_files() -> Recipes:
    for label in LOSSY_MODES:
        mode = BY_LABEL[label]
        yield f"lossless-{slug(label)}", partial(exact, mode, photograph(mode, 19, 13))
    for label in "L", "RGBA", "RGB;16":
        mode = BY_LABEL[label]
        yield f"lossless-drawing-{slug(label)}", partial(exact, mode, drawing(mode, 41, 23))
    yield "lossless-1", partial(exact, Mode.BILEVEL, drawing(Mode.BILEVEL, 41, 23, 2))
    indices = drawing(Mode.PALETTE, 30, 17)  # the last lies past the palette's end
    for name, alpha in ("opaque", 255), ("clear", 9):
        palette = {Chunk.PALETTE: bytes([9, 8, 7, 255, 200, 0, 50, alpha, *[90, 255] * 4])}
        yield f"lossless-p-{name}", partial(exact, Mode.PALETTE, indices, chunks=palette)
    yield "lossless-one-pixel", partial(exact, Mode.RGB, np.full((2, 1100, 3), 77, np.uint8))
    stripe = photograph(Mode.GREY, 1100, 3)
    stripe[:, :512], stripe[:, 1024:] = 40, noise(Mode.GREY, 76, 3)
    yield "lossless-wide", partial(exact, Mode.GREY, stripe)
    yield "lossless-tall", partial(exact, Mode.GREY, stripe.swapaxes(0, 1))


def grid_files() -> Recipes:
    grid = partial(lossy, own("grid"))
    for label in "L", "RGBA", "I;16", "CMYK":
        yield f"grid-{slug(label)}", partial(grid, BY_LABEL[label], (23, 14))
    yield "grid-lossy-alpha", partial(grid, Mode.GREY_ALPHA, (23, 14), alpha_quality=50)
    yield "grid-fine", partial(grid, Mode.GREY, (23, 14), 130)
    yield "grid-coarse", partial(grid, Mode.GREY, (23, 14), -60)
    yield "grid-wide", partial(grid, Mode.GREY, (1100, 3), 20)
    yield "grid-embedded", partial(grid, Mode.RGB, (9, 9), embed=True)


def patch_files() -> Recipes:
    yield "patches-based", partial(lossy, own("based"), Mode.RGB, (48, 32), 70)
    mild = partial(lossy, own("mild"))
    for label in LOSSY_MODES:
        mode = BY_LABEL[label]
        yield f"patches-{slug(label)}", partial(mild, mode, (37, 21))
        if mode.alpha:
            yield f"patches-{slug(label)}-lossy-alpha", partial(mild, mode, (37, 21), 60, 50)
    yield "patches-1x1", partial(mild, Mode.RGB, (1, 1))
    yield "patches-fine", partial(mild, Mode.GREY_16, (33, 34), 130, tune="psnr")
    yield "patches-coarse", partial(mild, Mode.RGB, (96, 64), 0, tune="psnr")
    yield "patches-wide", partial(mild, Mode.RGB, (1100, 9), 30)
    yield "patches-tall", partial(mild, Mode.GREY_ALPHA, (9, 1100), 30, 30)
    yield "patches-largest-tile", partial(mild, Mode.GREY, (1024, 2), 30)
    bare = Dictionary("patches", random_arrays(6, banks=0, filters=(), period=7))
    yield "patches-embedded", partial(lossy, bare, Mode.RGB, (37, 21), embed=True)

    for index, name in enumerate(("mild", "mixed", "extreme")):
        for seed, label in enumerate(LOSSY_MODES, 11 * index):
            size = 65 + seed, 70 - seed
            yield (
                f"forged-{name}-{slug(label)}",
                partial(forged, name, BY_LABEL[label], size, seed, None),
            )
    yield "forged-empty", partial(forged, "mild", Mode.RGB, (40, 40), 31, b"")
    yield "forged-ones", partial(forged, "mild", Mode.RGB, (40, 40), 16, b"\xff" * 24)
    long = np.random.default_rng(111).bytes(1500)  # this seed reaches the rarest step moves
    yield "forged-long", partial(forged, "mild", Mode.GREY, (1024, 3), 111, long)
    yield "forged-wide", partial(forged, "mild", Mode.GREY, (1030, 35), 40, None)
    yield "forged-tall", partial(forged, "mixed", Mode.RGB, (5, 1030), 41, None)


def bundled_files() -> Recipes:
    for path in sorted(BUNDLED.glob("*.tpdict")):
        dictionary, name = dictionaries.resolve(path), f"bundled-{path.stem}"
        bundled = partial(lossy, dictionary)
        yield f"{name}-l", partial(bundled, Mode.GREY, (96, 64), 80, tune="psnr")
        yield f"{name}-rgb", partial(bundled, Mode.RGB, (75, 50))
        yield f"{name}-rgba", partial(bundled, Mode.RGBA, (37, 21), 40, 60)
        if dictionary.kind == "mixtures":
            yield f"{name}-copies", partial(mixture_recipes.repeating, dictionary)


def add(recipes: Recipes) -> None:
    sys.path.insert(0, str(HERE.parent))
    from reference_decoder import decode, pixel_hash

    listing = HERE / "manifest.json"
    manifest = json.loads(listing.read_text()) if listing.exists() else {}
    for name, make in recipes:
        path = HERE / f"{name}.tpd"
        if path.name in manifest:
            continue
        data = path.read_bytes() if path.exists() else make()
        files = {file: file.read_bytes() for at in (HERE, BUNDLED) for file in at.glob("*.tpdict")}
        wanted = tcodec.info(data).dictionary_id
        given = next((file for file in files if files[file][9:13].hex() == wanted), None)
        digest = pixel_hash(tcodec.decode(data, dictionary=given))
        if digest != pixel_hash(decode(data, files.values())):
            sys.exit(f"tcodec and the reference decoder disagree on {name}.")
        write_atomically(path, data)
        manifest[path.name] = digest
        write_atomically(listing, json.dumps(manifest, indent=1, sort_keys=True).encode() + b"\n")
        print(path.name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--bundled",
        action="store_true",
        help="also add files for each bundled dictionary, which can then never change",
    )
    arguments = parser.parse_args()
    for name, make in (
        DICTIONARIES | mixture_recipes.DICTIONARIES | predictive_recipes.DICTIONARIES
    ).items():
        if not (path := HERE / f"{name}.tpdict").exists():
            write_atomically(path, dictionaries.to_bytes(make()))
    for recipes in container_files, lossless_files, grid_files, patch_files, stack_files:
        add(recipes())
    add(mixture_recipes.mixture_files())
    add(predictive_recipes.files())
    if arguments.bundled:
        add(bundled_files())


if __name__ == "__main__":
    main()
