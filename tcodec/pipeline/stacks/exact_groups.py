"""Coding a group of blocks exactly, or within a largest error.

Samples become integers (mappings.py), those become tokens and raw bits (bins.py), and the tokens
are coded as pictures (pictures.py).
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import zstandard

from tcodec.container.fields import signed, sized
from tcodec.container.mode import Mode
from tcodec.container.stack_file import Blocks
from tcodec.container.varint import write_varint
from tcodec.pipeline.stacks import bins as binning
from tcodec.pipeline.stacks import mappings
from tcodec.pipeline.stacks.bins import MAX_TOKENS, Bins, Spacing
from tcodec.pipeline.stacks.mappings import FloatGrid, FloatOrder, Integers, Mapping
from tcodec.pipeline.stacks.pictures import PictureCoder, split_channels

# The ways of splitting wide values are tried on a square of this side, or on all of a small group.
_TRIAL_SIDE, _TRIED_WHOLE = 96, 1 << 16
# Bins this many times narrower than the noise lose under 0.01 bits a sample by being flat.
_BINS_IN_NOISE = 8
_RESIDUAL_PRECISION = 3
# Below this many bytes, the fields of a group may outweigh what prediction saves.
_SMALL_GROUP = 2048


class Split(NamedTuple):
    """How often differences are taken across and down, and the bins for what results."""

    across: int
    down: int
    spacing: Spacing


@dataclass(frozen=True)
class GroupCoder:
    """`mode` tells that the channels are colours, which the methods code best together."""

    blocks: Blocks
    mode: Mode | None
    max_error: float | None
    pictures: PictureCoder

    def encode(self, samples: np.ndarray) -> bytes:
        """`samples` is rows × width × channels: the blocks, one under another."""
        if self.max_error and samples.dtype == np.float16:  # a decoder needs no float16 arithmetic
            grid = mappings.bounded_mapping(samples.dtype, self.max_error)
            samples = grid.rounded(samples) if isinstance(grid, FloatGrid) else samples
        trials = [self._encode_mapped(samples, mapping) for mapping in self._mappings(samples)]
        best = min(trials, key=len)
        if samples.itemsize > 2 or samples.dtype.kind == "f" or samples.nbytes < _SMALL_GROUP:
            # Raw bits hide long repeats from prediction, and Zstandard finds them.
            for by_byte in (False, True) if self.pictures.effort > 2 else (False,):
                best = min(best, _packed(samples, by_byte, 1), key=len)
            if best[0] == mappings.PACKED:
                best = min(best, _packed(samples, bool(best[1]), 2 * self.pictures.effort), key=len)
        return best

    def _mappings(self, samples: np.ndarray) -> list[Mapping]:
        exact = mappings.exact_mapping(samples)
        if not self.max_error or samples.dtype == np.float16:
            return [exact]
        bounded = mappings.bounded_mapping(samples.dtype, self.max_error)
        if not isinstance(exact, FloatOrder):
            return [exact if exact.step >= bounded.step else bounded]
        probed = np.abs(mappings.probe(samples))
        largest = float(probed.max(initial=0, where=np.isfinite(probed)))
        # A bound near the last bits of the samples saves little, and many samples may miss it.
        fine = largest > bounded.step * 2 ** (exact.mantissa_bits - 6)
        return [exact, bounded] if fine else [bounded]

    def _encode_mapped(self, samples: np.ndarray, mapping: Mapping) -> bytes:
        integers = mapping.to_integers(samples)
        values = integers.values
        span = int(values.max()) - int(values.min())
        narrow = span < MAX_TOKENS and not isinstance(mapping, FloatOrder)
        if narrow and not binning.has_wide_gaps(values):
            return self._write(samples, mapping, integers, None)
        distinct, counts = binning.count_values(values)
        if binning.suit_a_table(counts):
            return self._write(samples, mapping, integers, binning.table_of(distinct))
        del distinct, counts
        if narrow:
            return self._write(samples, mapping, integers, None)
        split = self._best_split(samples, mapping, integers)
        return self._write_split(samples, mapping, integers, split)

    def _best_split(self, samples: np.ndarray, mapping: Mapping, integers: Integers) -> Split:
        height, width = min(len(samples), self.blocks.height), self.blocks.width
        rows = min(height, max(_TRIAL_SIDE, _TRIAL_SIDE**2 // width))
        columns = min(width, _TRIAL_SIDE**2 // rows)
        middle = len(samples) // height // 2 * height
        top, left = middle + (height - rows) // 2, (width - columns) // 2
        part: tuple[slice, ...] = np.s_[
            top : top + rows, left : left + columns, : 4 if self.mode is None else None
        ]
        if samples.size <= _TRIED_WHOLE:
            part = np.s_[:, :, :]
        floats = isinstance(mapping, FloatOrder)
        exponent = _noise_exponent((samples if floats else integers.values)[middle:][:height])
        residuals = Spacing(None, _RESIDUAL_PRECISION)
        splits = [Split(0, 0, Spacing(exponent, None)), Split(1, 1, residuals)]
        if self.pictures.effort > 2:
            splits += [Split(0, 0, Spacing(exponent + 2, 3)), Split(0, 0, Spacing(None, 2))]
            splits += [Split(*passes, residuals) for passes in ((1, 0), (2, 1), (2, 2), (3, 3))]
        trial = Integers(integers.values[part])
        quick = replace(self, pictures=PictureCoder(effort=1, threads=1))
        return min(splits, key=lambda s: len(quick._write_split(samples[part], mapping, trial, s)))

    def _write_split(
        self, samples: np.ndarray, mapping: Mapping, integers: Integers, split: Split
    ) -> bytes:
        values = integers.values
        if split.across or split.down:
            values = values.copy()
            for block in self._cut(values):
                for _ in range(split.across):
                    block[:, 1:] -= block[:, :-1]
                for _ in range(split.down):
                    block[1:] -= block[:-1]
        floats = None if split.across or split.down else mapping
        bins = binning.fit_bins(values, split.spacing, floats)
        passes = split.across | split.down << 2
        return self._write(samples, mapping, Integers(values, integers.exceptions), bins, passes)

    def _write(
        self,
        samples: np.ndarray,
        mapping: Mapping,
        integers: Integers,
        bins: Bins | None,
        passes: int = 0,
    ) -> bytes:
        values, exceptions = integers
        if bins is None:
            base, top = int(values.min()), int(values.max())
            if base >= 0 and (top < 256 or top - base >= 256) and top < MAX_TOKENS:
                base = 0
            tokens = values if base == 0 else binning.above(values, base)
            table, top = write_varint(0) + signed(base), top - base
        else:
            tokens = bins.tokens(values)
            table = write_varint(len(bins.lows)) + sized(_compress(bins.table(), 15))
            top = len(bins.lows) - 1
        mode = self._picture_mode(wide=top > 255)
        tokens = tokens.astype(f"uint{mode.bits}", copy=False)
        columns = [self._records(self.pictures, tokens, mode)]
        if bins is not None:
            pairs = zip(self._cut(values), self._cut(tokens), strict=True)
            columns.append([sized(bins.raw_bits(*pair)) for pair in pairs])
        if exceptions is not None:
            plain = replace(self.pictures, dictionary=None)
            columns.append(self._records(plain, exceptions.view(np.uint8), Mode.GREY))
            pairs = zip(self._cut(samples), self._cut(exceptions), strict=True)
            kept = (_little_endian(block[mask]).tobytes() for block, mask in pairs)
            columns.append([sized(_compress(data, 3) if data else b"") for data in kept])
        start = mapping.to_bytes() + bytes([passes | (exceptions is not None) << 4, mode.code])
        return b"".join(
            [start, table, *(part for row in zip(*columns, strict=True) for part in row)]
        )

    def _picture_mode(self, wide: bool) -> Mode:
        channels = 1 if self.mode is None else self.mode.channels
        wanted = channels, 16 if wide else 8
        return next(mode for mode in Mode if (mode.channels, mode.bits) == wanted)

    def _records(self, coder: PictureCoder, tokens: np.ndarray, mode: Mode) -> list[bytes]:
        """The records of the pictures of each block, joined."""
        pictures = [p for block in self._cut(tokens) for p in split_channels(block, mode)]
        period = tokens.shape[2] // mode.channels
        records = coder.records(pictures, mode, period)
        return [b"".join(records[at : at + period]) for at in range(0, len(records), period)]

    def _cut(self, rows: np.ndarray) -> list[np.ndarray]:
        height = self.blocks.height
        return [rows[top : top + height] for top in range(0, len(rows), height)]


def _noise_exponent(block: np.ndarray) -> int:
    """The logarithm of a bin's width that is well below the noise."""
    rows = block[:: 1 + block.size // (1 << 16)]
    with np.errstate(all="ignore"):
        noise = np.abs(np.diff(rows.astype(np.float64), 2, axis=int(rows.shape[1] > 2))) / 2
    noise = noise[np.isfinite(noise) & (noise > 0)]
    return math.frexp(np.quantile(noise, 0.4) / _BINS_IN_NOISE)[1] - 1 if noise.size else 0


def _packed(samples: np.ndarray, by_byte: bool, level: int) -> bytes:
    if samples.dtype == bool:
        samples = np.minimum(samples.view(np.uint8), 1)
    data = _little_endian(samples).reshape(-1, 1).view(np.uint8)
    frame = _compress((data.T if by_byte else data).tobytes(), level)
    return bytes([mappings.PACKED, by_byte]) + frame


def _little_endian(samples: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(samples, samples.dtype.newbyteorder("<"))


def _compress(data: bytes, level: int) -> bytes:
    return zstandard.ZstdCompressor(level).compress(data)
