"""A contact sheet of a dictionary's exemplars and atoms."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw

from tcodec.dictionary.dictionary import Dictionary
from tcodec.errors import DictionaryError

_BANK = re.compile(r"(\d+)x(\d+)/bank(\d+)/atoms")
_ROTATIONS = re.compile(r"([1-9]\d?)x\1/rotations")
# So many of each predictor's basis functions are drawn. The first ones are used most.
_LEADING = 7
_WIDTH = 1280
_MARGIN = 12
_GAP = 4
_CAPTION = 18
# Small atoms are enlarged to about this many pixels, so that their samples can be seen.
_ATOM_SIDE = 32
# Enough for any useful dictionary; a forged one is cut off here.
_MAX_HEIGHT = 30_000


class Bank(NamedTuple):
    """`atoms` is count × height × width."""

    name: str
    atoms: np.ndarray

    @property
    def caption(self) -> str:
        count, height, width = self.atoms.shape
        return f"{self.name}: {count} atoms of {width}x{height}"


def banks(dictionary: Dictionary) -> list[Bank]:
    """The dictionary's tensor atoms as patches, smallest first.

    The kind "mixtures" has no tensor banks, so its rotated basis functions stand in for them.
    """
    if dictionary.kind == "mixtures":
        return list(_rotated_bases(dictionary))
    arrays = {name: a for name, a in dictionary.arrays.items() if a.ndim == 3 and a.size}
    if dictionary.kind == "grid":
        return [Bank("atoms", arrays["atoms"].transpose(1, 0, 2))] if "atoms" in arrays else []
    matches = [match for name in arrays if (match := _BANK.fullmatch(name))]
    matches.sort(key=lambda m: (int(m[1]) * int(m[2]), int(m[1]), int(m[3])))
    return [Bank(match[0].removesuffix("/atoms"), arrays[match[0]]) for match in matches]


def _rotated_bases(dictionary: Dictionary) -> Iterator[Bank]:
    """A basis function is a row of a rotation, times the first separable functions of the scan."""
    arrays = dictionary.arrays
    for side in sorted(int(match[1]) for name in arrays if (match := _ROTATIONS.fullmatch(name))):
        folder = f"{side}x{side}/"
        rotations, halves, scan = (
            arrays.get(folder + name, np.zeros(0)) for name in ("rotations", "waves", "scan")
        )
        if (
            rotations.ndim != 3
            or not rotations.size
            or rotations.shape[2] > side * side
            or (halves.shape, scan.shape) != ((side, side / 2), (side * side,))
        ):
            continue
        waves = np.hstack([halves, halves[:, ::-1]]).astype(np.float32)
        waves[1::2, side // 2 :] *= -1
        rows, columns = np.divmod(scan[: rotations.shape[2]].astype(int) % side**2, side)
        separable = waves[rows, :, None] * waves[columns, None, :]
        leading = rotations[:64, :_LEADING].reshape(-1, len(separable))
        yield Bank(folder + "rotations", np.tensordot(leading, separable, 1))


def draw_atoms(dictionary: Dictionary, exemplars: Sequence[Image.Image] = ()) -> Image.Image:
    """Each atom at its own full contrast; zero is mid-grey in a signed bank, else black.

    `exemplars` are the dictionary's, as RGB images. They come first.
    """
    sections, height = [], _MARGIN
    if exemplars:
        sheet = _draw_exemplars(exemplars)
        sections.append((height, f"exemplars: {len(exemplars)}, from the training images", sheet))
        height += _CAPTION + sheet.height + _MARGIN
    for bank in banks(dictionary):
        if height >= _MAX_HEIGHT:
            break
        sheet = _draw_bank(bank.atoms, _MAX_HEIGHT - height)
        sections.append((height, bank.caption, sheet))
        height += _CAPTION + sheet.height + _MARGIN
    if not sections:
        raise DictionaryError(f"{dictionary.label} has no tensor atoms to draw.")
    picture = Image.new("RGB" if exemplars else "L", (_WIDTH + 2 * _MARGIN, height), "white")
    pen = ImageDraw.Draw(picture)
    for top, caption, sheet in sections:
        pen.text((_MARGIN, top), caption, fill="black")
        picture.paste(sheet, (_MARGIN, top + _CAPTION))
    return picture


def _draw_exemplars(pictures: Sequence[Image.Image]) -> Image.Image:
    """In rows. Each is shrunk to a width at which all together are at most about square."""
    widest = max(_ATOM_SIDE, _WIDTH // math.ceil(math.sqrt(len(pictures))) - _GAP)
    places, left, top, bottom = [], 0, 0, 0
    for picture in pictures:
        small = picture.copy()
        small.thumbnail((widest, _MAX_HEIGHT // 2))
        if left + small.width > _WIDTH:
            left, top = 0, bottom + _GAP
        places.append((small, (left, top)))
        left, bottom = left + small.width + _GAP, max(bottom, top + small.height)
    sheet = Image.new("RGB", (_WIDTH, min(bottom, _MAX_HEIGHT)), "white")
    for small, corner in places:
        sheet.paste(small, corner)
    return sheet


def _draw_bank(atoms: np.ndarray, room: int) -> Image.Image:
    signed = atoms.min() < 0
    atoms = atoms[:, :room, : _WIDTH - _GAP]
    zoom = max(1, _ATOM_SIDE // max(atoms.shape[1:]))
    height, width = (zoom * side + _GAP for side in atoms.shape[1:])
    columns = _WIDTH // width
    rows = min(math.ceil(len(atoms) / columns), math.ceil(room / height))
    sheet = np.full((rows * height, _WIDTH), 255, np.uint8)
    for index, atom in enumerate(atoms[: rows * columns]):
        shades = atom.astype(np.float32)
        shades /= max(np.abs(shades).max(), 1)
        shades = np.rint(127.5 * (shades + 1) if signed else 255 * shades)
        top, left = index // columns * height, index % columns * width
        cell = sheet[top : top + height - _GAP, left : left + width - _GAP]
        cell[:] = shades.repeat(zoom, 0).repeat(zoom, 1)
    return Image.fromarray(sheet)
