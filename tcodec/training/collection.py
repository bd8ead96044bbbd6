"""The images that training draws from, in bounded memory, with some held out."""

import hashlib
import heapq
import math
import os
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tcodec.errors import TcodecError, TrainingError
from tcodec.files import find_images
from tcodec.image.layout import Layout
from tcodec.imagefiles.modes import Source, to_picture, to_pixels
from tcodec.pipeline.sources import open_image

_Item = Source | str | os.PathLike[str]
Images = str | os.PathLike[str] | Iterable[_Item]

_FEWEST_IMAGES, _MOST_IMAGES = 5, 5000
_MOST_TRIED = 10 * _MOST_IMAGES  # of a folder's files, since some may be unreadable
_MOST_SAMPLES = 3 << 28  # of all the images that are kept
_LARGEST_SIDE = 640
# Even where whole images are wanted, only this many large ones are. The rest give a part each.
_MOST_WHOLE_LARGE, _LARGE_SIDE = 12, 1024
_HELD_OUT_SHARE, _MOST_HELD_OUT = 0.06, 16


@dataclass(frozen=True)
class Member:
    """An image, or a part of one whose corner is at `left` and `top`."""

    pixels: np.ndarray
    layout: Layout
    left: int = 0
    top: int = 0
    is_whole: bool = True
    place: int = 0  # in the folder or the list; neighbours are often of one subject or one day

    @property
    def area(self) -> int:
        return self.layout.width * self.layout.height

    def part(self, left: int, top: int, side: int) -> "Member":
        """A view of a square, as far as it lies inside."""
        pixels = self.pixels[top : top + side, left : left + side]
        if pixels.shape == self.pixels.shape:
            return self
        layout = replace(self.layout, width=pixels.shape[1], height=pixels.shape[0])
        return Member(pixels, layout, self.left + left, self.top + top, False, self.place)

    def tiles(self, side: int) -> list["Member"]:
        height, width, _ = self.pixels.shape
        return [
            self.part(x, y, side) for y in range(0, height, side) for x in range(0, width, side)
        ]


@dataclass(frozen=True)
class Collection:
    members: list[Member]
    held_out: list[Member]
    unreadable: list[str]  # a name and a reason for each
    file_names: tuple[str, ...] = ()  # of all that were drawn, read or not, if they are all files

    @classmethod
    def gather(
        cls,
        images: Images,
        random: np.random.Generator,
        fewest: int = _FEWEST_IMAGES,
        largest_side: int | None = _LARGEST_SIDE,
        deadline: float = math.inf,
        as_stored: bool = False,
    ) -> "Collection":
        """An even sample of a folder, or of images and paths.

        A larger image than `largest_side` gives a part of that size. Reading stops once there are
        enough images and `time.monotonic()` has passed the deadline. The samples are intensities,
        or `as_stored` in a lossless file, which may be indices into a palette or single bits.
        """
        kept: list[tuple[float, Member]] = []
        unreadable, samples, large, bar = [], 0, 0, 1.0
        # Each image draws a ticket, and the lowest tickets stay. Most losers are never read.
        draws: Iterable[tuple[float, int, _Item]]
        draws = ((random.random(), index, item) for index, item in enumerate(_items(images)))
        names: list[str] = []
        # In the order of their tickets, those that are read by the deadline are an even sample too.
        if isinstance(images, str | os.PathLike | Sequence):
            draws = heapq.nsmallest(_MOST_TRIED, draws)
            names = [Path(item).name for *_, item in draws if isinstance(item, str | os.PathLike)]
            names = names if len(names) == len(draws) else []
        for ticket, index, item in draws:
            if len(kept) >= fewest and time.monotonic() > deadline:
                break
            if ticket >= bar:
                continue
            side = largest_side or (_LARGE_SIDE if large >= _MOST_WHOLE_LARGE else None)
            try:
                member = _read(item, side, random, as_stored)
            except (TcodecError, OSError) as error:
                name = item if isinstance(item, str | os.PathLike) else f"Image {index}"
                unreadable.append(f"{name}: {error}")
                continue
            kept.append((ticket, replace(member, place=index)))
            samples += member.pixels.size
            large += member.area > _LARGE_SIDE**2
            while len(kept) > _MOST_IMAGES or samples > _MOST_SAMPLES:
                kept.sort(key=lambda entry: entry[0])
                bar, member = kept.pop()
                samples -= member.pixels.size
                large -= member.area > _LARGE_SIDE**2
        if len(kept) < fewest:
            failed = f" {len(unreadable)} could not be read. {unreadable[0]}" if unreadable else ""
            raise TrainingError(
                f"Training needs at least {fewest} images and found {len(kept)}. "
                f"Give it a few hundred if you can.{failed}"
            )
        members = [member for _, member in sorted(kept, key=lambda entry: entry[0])]
        held = min(_MOST_HELD_OUT, max(1, round(_HELD_OUT_SHARE * len(members))))
        return cls(members[held:], members[:held], sorted(unreadable), tuple(names))

    def digest(self) -> str:
        """What a run is resumed by. How many files were read in time does not change it."""
        hashed = hashlib.sha256(repr(self.file_names).encode())
        members = self.held_out + self.members
        for member in members[:_FEWEST_IMAGES] if self.file_names else members:
            hashed.update(repr(member.layout).encode())
            hashed.update(member.pixels.data)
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


def _read(item: _Item, side: int | None, random: np.random.Generator, as_stored: bool) -> Member:
    picture = open_image(item) if isinstance(item, str | os.PathLike) else to_picture(item)
    pixels, layout = (picture.pixels, picture.layout) if as_stored else to_pixels(picture)
    member = Member(pixels, layout)
    if side:
        top, left = (
            32 * int(random.integers(max(0, n - side) // 32 + 1)) for n in pixels.shape[:2]
        )
        member = member.part(left, top, side)
    return replace(member, pixels=member.pixels.copy())
