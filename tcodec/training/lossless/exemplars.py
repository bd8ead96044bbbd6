"""Chooses the parts of the training images that a dictionary keeps, and packs them on one sheet.

Content is recognised by hashes of 8 × 8 windows at every position. Only *anchors*, the windows
whose hash ends in some zero bits, are looked at, so the same content gives the same anchors
wherever it lies.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tcodec.native import predictive as native
from tcodec.training.lossless.arrays import Arrays
from tcodec.training.sizing import MOST_UNPACKED_BYTES

_WINDOW = 8  # also the side of the cells that are kept or left
_ANCHOR_BITS = 3
# What content that no other image has counts for in a drawing, where its letters may come again.
_WORTH_OF_UNIQUE = 0.2
# Every process that uses the dictionary first reads the whole sheet. At these limits that takes
# about half a second and 130 MB.
_MOST_PIXELS, _MOST_BUSY = 12_000_000, 1_500_000
_SHEET_WIDTH, _GAP = 1024, 4


@dataclass(frozen=True)
class Piece:
    pixels: np.ndarray  # height × width, in the screen coder's form
    worth: float  # for each pixel that is not flat
    busy: int


class Scan:
    """An image's anchors."""

    def __init__(self, samples: np.ndarray) -> None:
        self.samples, self.drawn = samples, native.looks_drawn(samples)
        pixels = screen_pixels(samples)
        hashes = _scrambled(pixels.astype(np.uint64))
        busy = _busy(pixels)
        for distance in (1, 2, 4):
            hashes = _scrambled(hashes[:, :-distance]) + hashes[:, distance:]
            hashes = _scrambled(hashes[:-distance]) + hashes[distance:]
            busy = busy[:, :-distance] | busy[:, distance:]
            busy = busy[:-distance] | busy[distance:]
        y, x = np.nonzero(busy & (_scrambled(hashes) >> (64 - _ANCHOR_BITS) == 0))
        self.hashes, first = np.unique(hashes[y, x], return_index=True)
        # The cell of the middle of each anchor's first occurrence.
        self.cells = tuple(
            ((axis[first] + _WINDOW // 2) // _WINDOW).astype(np.int32) for axis in (y, x)
        )


def screen_pixels(samples: np.ndarray) -> np.ndarray:
    """One uint32 for each pixel: RGBA for 8 bits, and up to two samples for 16."""
    height, width, channels = samples.shape
    if samples.dtype == np.uint16:
        full = np.zeros((height, width, 2), "<u2")
        full[..., :channels] = samples
    else:
        full = np.full((height, width, 4), 255, np.uint8)
        full[..., :3] = samples[..., : 3 if channels >= 3 else 1]
        if channels % 2 == 0:
            full[..., 3] = samples[..., -1]
    return full.view("<u4")[..., 0]


def choose_pieces(scans: Sequence[Scan]) -> list[Piece]:
    """The first occurrence of all content that is worth keeping, the best first."""
    if not scans:
        return []
    every = np.concatenate([scan.hashes for scan in scans])
    _, first, inverse, images = np.unique(
        every, return_index=True, return_inverse=True, return_counts=True
    )
    is_first, others = first[inverse] == np.arange(len(every)), images[inverse] - 1
    pieces, start = [], 0
    for scan in scans:
        part = slice(start, start := start + len(scan.hashes))
        worth = np.zeros([-(-side // _WINDOW) for side in scan.samples.shape[:2]])
        np.add.at(
            worth, scan.cells, is_first[part] * (others[part] + _WORTH_OF_UNIQUE * scan.drawn)
        )
        # In a photograph, a window or two come again by chance.
        for rows, columns in _boxes(worth > 0 if scan.drawn else worth >= 3):
            pixels = screen_pixels(scan.samples[_in_pixels(rows), _in_pixels(columns)])
            busy = int(np.count_nonzero(_busy(pixels))) + 1
            pieces.append(Piece(pixels, float(worth[rows, columns].sum()) / busy, busy))
    pieces.sort(key=lambda piece: -piece.worth)
    kept, pixels_left, busy_left = [], _MOST_PIXELS, _MOST_BUSY
    for piece in pieces:
        if piece.pixels.size <= pixels_left and piece.busy <= busy_left:
            kept.append(piece)
            pixels_left, busy_left = pixels_left - piece.pixels.size, busy_left - piece.busy
    return kept


def sheet_arrays(
    pieces: Sequence[Piece], bits: int, most_bytes: int = MOST_UNPACKED_BYTES
) -> Arrays:
    """The pieces on their commonest background. The last are left out of too large a sheet."""
    while pieces:
        places, width, height = _shelve(pieces)
        if 4 * width * height <= most_bytes:
            break
        pieces = pieces[: len(pieces) * 19 // 20]
    else:
        return {}
    corners, counts = np.unique([piece.pixels[0, 0] for piece in pieces], return_counts=True)
    sheet = np.full((height, width), corners[counts.argmax()], "<u4")
    for pixels, left, top in places:
        sheet[top : top + pixels.shape[0], left : left + pixels.shape[1]] = pixels
    # A pixel that is not flat brings about three new contexts, with those around it.
    table_bits = np.clip((5 * sum(piece.busy for piece in pieces)).bit_length(), 10, 22)
    return {
        f"exemplars/sheet{bits}": sheet[..., None].view("u1" if bits == 8 else "<u2"),
        "table_bits": np.array([table_bits], np.int16),
    }


def _shelve(pieces: Sequence[Piece]) -> tuple[list[tuple[np.ndarray, int, int]], int, int]:
    """Each piece's pixels, left and top on shelves, the tallest first; and the sheet's sides."""
    area = sum(piece.pixels.size for piece in pieces)
    width = max(min(_SHEET_WIDTH, int(area**0.5)), *(piece.pixels.shape[1] for piece in pieces))
    places, left, top, bottom = [], width, 0, 0
    for piece in sorted(pieces, key=lambda piece: -len(piece.pixels)):
        if left + piece.pixels.shape[1] > width:
            left, top = 0, bottom + _GAP
            bottom = top + len(piece.pixels)
        places.append((piece.pixels, left, top))
        left += piece.pixels.shape[1] + _GAP
    return places, width, bottom


def _scrambled(values: np.ndarray) -> np.ndarray:
    return (values ^ values >> 29) * np.uint64(0x9E3779B97F4A7C15)


def _busy(pixels: np.ndarray) -> np.ndarray:
    """Whether each pixel differs from the one to the left or from the one above."""
    busy = np.zeros(pixels.shape, bool)
    busy[:, 1:] = pixels[:, 1:] != pixels[:, :-1]
    busy[1:] |= pixels[1:] != pixels[:-1]
    return busy


def _in_pixels(cells: slice) -> slice:
    return slice(_WINDOW * cells.start, _WINDOW * cells.stop)


def _boxes(wanted: np.ndarray) -> Iterator[tuple[slice, slice]]:
    """Boxes of cells round those that are wanted, with enough margin to keep letters whole."""
    for band in _runs(wanted.sum(axis=1), 2):
        for columns in _runs(wanted[band].sum(axis=0), 3):
            for rows in _runs(wanted[band, columns].sum(axis=1), 2):
                yield slice(band.start + rows.start, band.start + rows.stop), columns


def _runs(wanted: np.ndarray, margin: int) -> list[slice]:
    widened = np.convolve(wanted, np.ones(2 * margin + 1))[margin:-margin] > 0
    edges = np.flatnonzero(np.diff(widened, prepend=False, append=False))
    return [slice(int(start), int(stop)) for start, stop in edges.reshape(-1, 2)]
