"""The images that training draws from, in bounded memory, with some held out."""

import hashlib
import heapq
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tcodec.errors import TcodecError, TrainingError
from tcodec.files import find_images
from tcodec.image.layout import Layout
from tcodec.imagefiles.modes import Source, to_pixels
from tcodec.pipeline.sources import open_image

_Item = Source | str | os.PathLike[str]
Images = str | os.PathLike[str] | Iterable[_Item]

_MOST_IMAGES = 5000
_MOST_TRIED = 10 * _MOST_IMAGES  # of a folder's files, since some may be unreadable
_MOST_SAMPLES = 1 << 28  # of all the images that are kept
_LARGEST_SIDE = 640  # a larger image gives a part of this size
_HELD_OUT_SHARE, _MOST_HELD_OUT = 0.06, 16


@dataclass(frozen=True)
class Member:
    pixels: np.ndarray
    layout: Layout


@dataclass(frozen=True)
class Collection:
    members: list[Member]
    held_out: list[Member]
    unreadable: list[str]  # a name and a reason for each

    @classmethod
    def gather(cls, images: Images, random: np.random.Generator, fewest: int = 5) -> "Collection":
        """An even sample of a folder, or of images and paths."""
        kept: list[tuple[float, Member]] = []
        unreadable, samples, bar = [], 0, 1.0
        # Each image draws a ticket, and the lowest tickets stay. Most losers are never read.
        draws: Iterable[tuple[float, int, _Item]]
        draws = ((random.random(), index, item) for index, item in enumerate(_items(images)))
        if isinstance(images, str | os.PathLike):  # a folder's paths are cheap to put in order
            draws = heapq.nsmallest(_MOST_TRIED, draws)
        for ticket, index, item in draws:
            if ticket >= bar:
                continue
            try:
                member = _read(item, random)
            except (TcodecError, OSError) as error:
                name = item if isinstance(item, str | os.PathLike) else f"Image {index}"
                unreadable.append(f"{name}: {error}")
                continue
            kept.append((ticket, member))
            samples += member.pixels.size
            while len(kept) > _MOST_IMAGES or samples > _MOST_SAMPLES:
                kept.sort(key=lambda entry: entry[0])
                bar, member = kept.pop()
                samples -= member.pixels.size
        if len(kept) < fewest:
            failed = f" {len(unreadable)} could not be read. {unreadable[0]}" if unreadable else ""
            raise TrainingError(
                f"Training needs at least {fewest} images and found {len(kept)}. "
                f"Give it a few hundred if you can.{failed}"
            )
        members = [member for _, member in sorted(kept, key=lambda entry: entry[0])]
        held = min(_MOST_HELD_OUT, max(1, round(_HELD_OUT_SHARE * len(members))))
        return cls(members[held:], members[:held], sorted(unreadable))

    def digest(self) -> str:
        hashed = hashlib.sha256()
        for member in self.members:
            hashed.update(repr(member.layout).encode() + member.pixels.tobytes())
        return hashed.hexdigest()


def _items(images: Images) -> Iterator[_Item]:
    if not isinstance(images, str | os.PathLike):
        if not isinstance(images, Iterable):
            raise TrainingError("Training needs a folder, or a list of images, arrays or paths.")
        if isinstance(images, np.ndarray) and _is_one_image(images):
            raise TrainingError(
                f"An array of shape {images.shape} is one image. Give a list or a stack of images."
            )
        return iter(images)
    if not Path(images).is_dir():
        raise TrainingError(f"{images} is not a folder. Give a folder of images.")
    return find_images(images)


def _is_one_image(array: np.ndarray) -> bool:
    """Iterating over such an array would give its rows."""
    return array.dtype != object and (array.ndim < 3 or (array.ndim == 3 and array.shape[2] <= 4))


def _read(item: _Item, random: np.random.Generator) -> Member:
    pixels, layout = to_pixels(open_image(item) if isinstance(item, str | os.PathLike) else item)
    top, left = (
        32 * random.integers(max(0, side - _LARGEST_SIDE) // 32 + 1) for side in pixels.shape[:2]
    )
    pixels = pixels[top : top + _LARGEST_SIDE, left : left + _LARGEST_SIDE].copy()
    height, width, channels = pixels.shape
    return Member(pixels, Layout(width, height, channels, layout.bits, layout.alpha))
