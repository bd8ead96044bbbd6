"""A contact sheet of a dictionary's atoms."""

import math
import re
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw

from tcodec.dictionary.dictionary import Dictionary
from tcodec.errors import DictionaryError

_BANK = re.compile(r"(\d+)x(\d+)/bank(\d+)/atoms")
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
    """The dictionary's tensor atoms as patches, smallest first."""
    arrays = {name: a for name, a in dictionary.arrays.items() if a.ndim == 3 and a.size}
    if dictionary.kind == "grid":
        return [Bank("atoms", arrays["atoms"].transpose(1, 0, 2))] if "atoms" in arrays else []
    matches = [match for name in arrays if (match := _BANK.fullmatch(name))]
    matches.sort(key=lambda m: (int(m[1]) * int(m[2]), int(m[1]), int(m[3])))
    return [Bank(match[0].removesuffix("/atoms"), arrays[match[0]]) for match in matches]


def draw_atoms(dictionary: Dictionary) -> Image.Image:
    """Each atom at its own full contrast; zero is mid-grey in a signed bank, else black."""
    sections, height = [], _MARGIN
    for bank in banks(dictionary):
        if height >= _MAX_HEIGHT:
            break
        sheet = _draw_bank(bank.atoms, _MAX_HEIGHT - height)
        sections.append((height, bank.caption, sheet))
        height += _CAPTION + sheet.height + _MARGIN
    if not sections:
        raise DictionaryError(f"{dictionary.label} has no tensor atoms to draw.")
    picture = Image.new("L", (_WIDTH + 2 * _MARGIN, height), 255)
    pen = ImageDraw.Draw(picture)
    for top, caption, sheet in sections:
        pen.text((_MARGIN, top), caption, fill=0)
        picture.paste(sheet, (_MARGIN, top + _CAPTION))
    return picture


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
