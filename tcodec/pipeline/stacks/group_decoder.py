"""From the bytes of a group to its samples."""

from collections.abc import Callable

import numpy as np
import zstandard

from tcodec.container.fields import Fields, damaged
from tcodec.container.file import NEED_DICTIONARY, Method
from tcodec.container.mode import BY_CODE, Mode
from tcodec.container.stack_file import Blocks
from tcodec.dictionary import Dictionary
from tcodec.image.layout import Layout
from tcodec.methods.table import decode_payload


def decode_group(
    group: memoryview,
    blocks: Blocks,
    dtype: np.dtype,
    rows: int,
    wanted: range,
    dictionary: Callable[[Method], Dictionary],
    threads: int,
) -> np.ndarray:
    """Rows × width × channels samples of the `wanted` blocks of a group that has `rows` in all."""
    fields = Fields(group)
    form = fields.byte()
    width, channels = blocks.width, blocks.channels
    if form == 0:
        by_byte = fields.byte()
        size = rows * width * channels
        data = _decompress(fields.take(fields.remaining), size * dtype.itemsize)
        data = data.reshape(-1, size).T if by_byte else data
        samples = np.ascontiguousarray(data).reshape(-1).view(dtype).reshape(rows, width, channels)
        return samples[wanted.start * blocks.height : wanted.stop * blocks.height].copy()
    if form == 1:
        step, offset = fields.number(), fields.signed()
    elif form == 2:
        multiplier, divisor = fields.double(), fields.double()
    else:
        shift = fields.byte()
    flags, mode, count = fields.byte(), BY_CODE[fields.byte()], fields.number()
    if count:
        table = _decompress(fields.sized(), 9 * count).reshape(9, count)
        lows, bits = np.cumsum(table[:8].T.copy().view("<i8")), table[8]
    else:
        base = fields.signed()

    def read_block(earlier: list[np.ndarray], mode: Mode, height: int) -> np.ndarray:
        layout = Layout(width, height, mode.channels, mode.bits, mode.alpha)
        for _ in range(channels // mode.channels):
            code = fields.number()
            references = [earlier[-fields.number()] for _ in range(fields.number())]
            payload = fields.sized()
            if code == 7:
                earlier.append(references[0])
                continue
            needed = dictionary(Method(code)) if code in NEED_DICTIONARY else None
            earlier.append(decode_payload(Method(code), payload, layout, needed, None, threads))
        return np.concatenate(earlier[-(channels // mode.channels) :], axis=2)

    pictures: list[np.ndarray] = []
    masks: list[np.ndarray] = []
    out = []
    for top in range(0, min(rows, wanted.stop * blocks.height), blocks.height):
        height = min(blocks.height, rows - top)
        tokens = read_block(pictures, mode, height)
        if count:
            widths = bits[tokens].reshape(-1).astype(np.uint64)
            starts = np.cumsum(widths) - widths
            raw = bytes(fields.sized())
            words = np.frombuffer(raw + bytes(16 - len(raw) % 8), "<u8")
            low = words[starts >> 6] >> (starts & 63) | words[(starts >> 6) + 1] << 64 - (
                starts & 63
            )
            low &= (np.uint64(1) << widths) - np.uint64(1)
            values = lows[tokens] + low.view(np.int64).reshape(tokens.shape)
        else:
            values = tokens + np.int64(base)
        for axis in [1] * (flags & 3) + [0] * (flags >> 2 & 3):
            values = np.cumsum(values, axis)
        if form == 1:
            low_end, high_end = (
                (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
            )
            samples = np.clip(offset + step * values, low_end, high_end).astype(dtype)
        elif form == 2:
            samples = (values * multiplier / divisor).astype(dtype)
        else:
            pattern = (values ^ values >> 63) << shift | (values >> 63) << 8 * dtype.itemsize - 1
            samples = pattern.astype(f"i{dtype.itemsize}").view(dtype)
        if flags & 16:
            mask = read_block(masks, Mode.GREY, height) != 0
            if kept := fields.sized():
                samples[mask] = _decompress(kept, int(mask.sum()) * dtype.itemsize).view(dtype)
        out.append(samples)
    return np.concatenate(out[wanted.start :])


def _decompress(frame: memoryview, size: int) -> np.ndarray:
    if zstandard.frame_content_size(frame) != size:
        raise damaged("a compressed field has the wrong size")
    return np.frombuffer(zstandard.ZstdDecompressor().decompress(frame), np.uint8)
