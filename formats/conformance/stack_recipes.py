"""How the conformance files of version 2 are made. add_missing.py runs these."""

import io
import struct
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import zstandard
from PIL import Image

import tcodec
from tcodec.container.fields import signed, sized
from tcodec.container.file import Method
from tcodec.container.metadata import Metadata
from tcodec.container.mode import Mode
from tcodec.container.stack_file import Blocks, SeriesHeader, StackHeader, write_stack_file
from tcodec.container.varint import write_varint
from tcodec.image.layout import Layout
from tcodec.image.stack import Series, Stack
from tcodec.methods.table import exact_coder
from tcodec.pipeline.options import EncodeOptions
from tcodec.pipeline.stacks.encoder import encode_stack
from tcodec.pipeline.stacks.pictures import PictureCoder, record

HERE = Path(__file__).resolve().parent

Recipes = Iterator[tuple[str, Callable[[], bytes]]]


class FirstMethodCoder(PictureCoder):
    """With method 2, so that these files test the groups alone."""

    def _record(
        self,
        pictures: Sequence[np.ndarray],
        distances: Sequence[int],
        mode: Mode,
        threads: int,
        repeats: bytes = b"",
    ) -> bytes:
        height, width, channels = pictures[0].shape
        layout = Layout(width, height, channels, mode.bits, mode.alpha)
        payload = exact_coder(Method.LOSSLESS).encode(pictures[0], layout, 5, 1)
        return record(Method.LOSSLESS, (), payload, repeats=repeats)


def with_first_method(make: Callable[[], bytes]) -> bytes:
    with mock.patch("tcodec.pipeline.stacks.encoder.PictureCoder", FirstMethodCoder):
        return make()


def waves(*shape: int) -> np.ndarray:
    """From −1 to 1, with a little noise."""
    phase = sum(axis / (5 + 2 * n) for n, axis in enumerate(np.indices(shape, sparse=True)))
    return 0.98 * np.sin(phase) + np.random.default_rng(1).uniform(-0.02, 0.02, shape)


def with_specials(array: np.ndarray) -> np.ndarray:
    array[..., 2:5, 3:9] = np.nan
    array[..., 6, :3] = np.inf, -np.inf, -0.0
    return array


def clip() -> np.ndarray:
    with Image.open(HERE.parents[1] / "corpus" / "chelsea.png") as image:
        frames = np.stack([np.asarray(image.convert("RGB"))[90:122, 130:170]] * 4)
    frames[2:, 5:14, 8:20] = 200, 30, 30
    frames[3, 20:, 30:] = 0
    return frames


def animation(**options: Any) -> bytes:
    stack = Stack((Series.of_array(clip(), "TYXS"),), (40, 40, 1000 / 3, 70), 3)
    return encode_stack(stack, EncodeOptions(**options))


def pages() -> bytes:
    first = Series.of_array((waves(20, 24) > 0).astype(np.uint8), "YX")
    palette = np.array([[9, 8, 7, 255], [200, 0, 50, 255]], np.uint8)
    second = replace(first, mode=Mode.PALETTE, palette=palette, metadata=Metadata(dpi=(300, 300)))
    stack = Stack((first, second, replace(first, min_is_white=True)))
    return encode_stack(stack, EncodeOptions(lossless=True))


def file_of(shape: tuple[int, ...], dtype: str, blocks: Blocks, groups: list[bytes]) -> bytes:
    series = SeriesHeader(shape, np.dtype(dtype), "", None, False, blocks, {}, b"")
    out = io.BytesIO()
    write_stack_file(StackHeader((series,)), groups, out)
    return out.getvalue()


def packed(by_byte: bool) -> bytes:
    """The last 3 samples only fill up a row."""
    samples = (np.arange(24, dtype="<u4") * 0x01030507).view(np.uint8).reshape(-1, 4)
    frame = zstandard.compress((samples.T if by_byte else samples).tobytes())
    return file_of((3, 7), "u4", Blocks(2, 4, 1, 8), [bytes([0, by_byte]) + frame])


def forged(dtype: str, mapping: bytes, passes: int, seed: int) -> bytes:
    """Random bins and raw bits reach the widths, wraps and clamps that no encoder chooses."""
    random = np.random.default_rng(seed)
    blocks, layout = Blocks(5, 7, 4, 2), Layout(7, 5, 2, 8, True)
    steps = random.integers(-(2**63), 2**63, 65) >> random.integers(0, 64, 65)
    steps[:32] = random.integers(-3, 9, 32)
    table = steps.astype("<i8").view(np.uint8).reshape(-1, 8).T.tobytes() + bytes(range(65))
    groups = []
    for heights in (5, 5), (5, 2):
        parts = [mapping, bytes([passes, Mode.GREY_ALPHA.code]), write_varint(65)]
        parts.append(sized(zstandard.compress(table)))
        for height in heights:
            tokens = random.integers(0, 65, (2, height, 7, 2), np.uint8)
            encode, own = exact_coder(Method.LOSSLESS).encode, replace(layout, height=height)
            parts += [record(Method.LOSSLESS, (), encode(each, own, 1, 1)) for each in tokens]
            parts.append(sized(random.bytes((int(tokens.sum()) + 7) // 8)))
        groups.append(b"".join(parts))
    return file_of((11, 43), dtype, blocks, groups)


def stack_files() -> Recipes:
    for name, make in group_files():
        yield name, partial(with_first_method, make)


def group_files() -> Recipes:
    exact = partial(tcodec.encode, lossless=True)
    small, bands = waves(2, 20, 24), waves(2, 48, 48, 2) + waves(48, 48, 1)[::-1] / 4
    arrays = {
        "bool": waves(9, 48, 48) > 0.3,
        "int8": (small * 127).astype("i1"),
        "int16-bands": (bands * 90).astype("i2"),
        "int16-enlarged": (bands[:, :17, :25] * 900).astype("i2").repeat(3, 1).repeat(2, 2)[:, 1:],
        "uint16-multiples": ((small * 99).astype("i2") * 12 + 2005).astype("u2"),
        "uint32": ((small + 1) * 2e9).astype("u4"),
        "int32-smooth": (np.indices((40, 50)).prod(axis=0) ** 2 * 7 - 10**6).astype("i4"),
        "int64-labels": np.where(waves(48, 48) > 0, 2**32 - 1, -(2**31)),
        "float16": with_specials(waves(40, 48).astype("f2")),
        "float32": with_specials(small.astype("f4")),
        "float32-scaled": with_specials((np.rint(small * 500) / 1000).astype("f4")),
        "float64-shifted": small.astype("f4").astype("f8"),
        "one-axis": (waves(1500) * 300).astype("i2"),
        "no-axes": np.array(np.pi),
        "empty": np.zeros((3, 0, 2), "i2"),
    }
    for name, array in arrays.items():
        yield f"stack-{name}", partial(exact, array)
    bounded = with_specials(small.copy())
    yield "stack-float64-bounded", partial(tcodec.encode, bounded, max_error=0.003)
    yield "stack-int8-bounded", partial(tcodec.encode, arrays["int8"], max_error=3, axes="ZYX")
    for by_byte in False, True:
        yield f"stack-packed{'-by-byte' * by_byte}", partial(packed, by_byte)
    yield "stack-pages", pages
    yield "stack-animation", partial(animation, lossless=True)
    yield "stack-animation-lossy", partial(animation, dictionary=HERE / "mild.tpdict")
    mappings = {
        "u1": b"\1" + write_varint(3) + signed(-9),
        "u8": b"\1" + write_varint(2**40 + 1) + signed(5),
        "i4": b"\1" + write_varint(1) + signed(0),
        "f2": b"\3\2",
        "f4": b"\2" + struct.pack("<dd", 1e22, 3),
        "f8": b"\2" + struct.pack("<dd", 1e-300, 7e13),
    }
    for seed, (dtype, mapping) in enumerate(mappings.items()):
        passes = (0, 15, 0, 6, 0, 9)[seed]
        yield f"stack-forged-{np.dtype(dtype)}", partial(forged, dtype, mapping, passes, seed)
