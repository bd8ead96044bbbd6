"""The exemplars of a dictionary while it is trained, and the candidates for them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from PIL import Image

from tcodec.container.file import Method
from tcodec.dictionary import Dictionary
from tcodec.image.layout import Layout, LossySettings
from tcodec.methods.mixtures import coder
from tcodec.methods.mixtures.exemplars import LONGEST_SIDE, Basis, Exemplar, to_arrays
from tcodec.methods.patches.colour import Transform
from tcodec.methods.patches.tile import References
from tcodec.methods.predictive import coder as exact
from tcodec.methods.tiles import map_threads
from tcodec.training.collection import Member
from tcodec.training.format import Arrays

_MOST_EXEMPLARS = 256  # the encoder compares each with every tile
_MOST_PIXELS = 48_000_000  # of all exemplars, which the encoder holds in memory as planes
_MOST_COMPARED = 1500  # images whose thumbnails are compared with each other
_THUMBNAIL = 24
# The finest of these at which a few exemplars fit is used.
_QUALITIES, _FEW = (85, 70, 55, 40, 25), 6
_PROBE_SIDE = 192
_STORING_EFFORT = 4
SECONDS_PER_STORED_PIXEL = 1.3e-6


@dataclass(frozen=True)
class Library:
    """Exemplars as training holds them: exactly, in a dictionary that has nothing else."""

    members: Sequence[Member]  # the images that they were made from
    pictures: Sequence[np.ndarray]
    basis: Basis
    quality: float  # at which they will be stored
    sizes: Sequence[float]  # their estimated bytes then
    holder: Dictionary = field(init=False)

    def __post_init__(self) -> None:
        stored = [
            Exemplar(member.layout, Method.PREDICTIVE, exact.encode(picture, member.layout, 1, 1))
            for member, picture in zip(self.members, self.pictures, strict=True)
        ]
        vars(self)["holder"] = Dictionary("mixtures", to_arrays(stored, self.basis))
        vars(self)["_thumbnails"] = _thumbnails(self.members)

    def __len__(self) -> int:
        return len(self.members)

    @property
    def pixels(self) -> int:
        return sum(member.area for member in self.members)

    def subset(self, indices: Sequence[int]) -> "Library":
        return replace(
            self,
            members=[self.members[i] for i in indices],
            pictures=[self.pictures[i] for i in indices],
            sizes=[self.sizes[i] for i in indices],
        )

    def references(self, member: Member, nearest: int = 0, most: int | None = None) -> References:
        """For coding an image without its own exemplar, the `nearest` others, or any after `most`.

        Later images will be less like the exemplars than the collection's own are. Half of the
        nearest go by looks, and half by their place in the folder.
        """
        excluded = np.array([other is member for other in self.members], bool)
        if nearest:
            distances = np.square(vars(self)["_thumbnails"] - _thumbnails([member])).sum(1)
            apart = np.abs([other.place - member.place for other in self.members])
            count = (nearest + 1) // 2 + excluded.sum()
            for measure in (distances, apart):
                excluded[np.argsort(measure, kind="stable")[:count]] = True
        excluded[len(self) if most is None else most :] = True
        return References(copies=True, exemplars=self.holder, excluded=excluded.tobytes())

    def stored(self, weights: Arrays, threads: int) -> list[Exemplar]:
        """The exemplars, coded with the given weights."""
        dictionary = Dictionary("mixtures", weights)
        settings = LossySettings(self.quality, None, _STORING_EFFORT, "psnr")
        inner = threads if len(self) < 2 * threads else 1

        def store(index: int) -> Exemplar:
            picture, layout = self.pictures[index], self.members[index].layout
            lossy = coder.encode(picture, layout, dictionary, settings, inner, nested=True)
            drawn = len(exact.encode(picture, layout, 1, inner)) < 1.5 * len(lossy)
            if drawn and len(payload := exact.encode(picture, layout, 5, inner)) <= len(lossy):
                return Exemplar(layout, Method.PREDICTIVE, payload)
            return Exemplar(layout, Method.MIXTURES, lossy)

        return map_threads(store, range(len(self)), threads // inner)


def gather_candidates(
    members: Sequence[Member], start: Dictionary, room: int, most_pixels: float
) -> Library | None:
    """As many images as may fit in `room` bytes. The first is the most typical, and each further
    one covers best what those before it do not."""
    whole = [m for m in members if m.is_whole and max(m.pixels.shape[:2]) <= LONGEST_SIDE]
    ordered = _spread(whole[:_MOST_COMPARED])
    if not ordered:
        return None
    areas = np.array([member.area for member in ordered])
    limit = min(_MOST_PIXELS, max(most_pixels, areas[0]))
    areas = areas[: np.searchsorted(areas.cumsum(), limit, "right")]
    for quality in _QUALITIES:
        sizes = areas * _bytes_per_pixel(ordered[:3], start, quality)
        count = int(np.searchsorted(sizes.cumsum(), room, "right"))
        if count >= min(_FEW, len(areas)) or (count and quality <= _QUALITIES[2]):
            break
    if not count:
        return None
    chosen = ordered[:count]
    pictures = [member.pixels for member in chosen]
    return Library(chosen, pictures, _common_basis(chosen), quality, sizes[:count].tolist())


def _thumbnails(members: Sequence[Member]) -> np.ndarray:
    def thumbnail(member: Member) -> np.ndarray:
        apart = max(1, min(member.pixels.shape[:2]) // (4 * _THUMBNAIL))
        grey = member.pixels[::apart, ::apart].mean(2, dtype=np.float32)
        small = Image.fromarray(grey).resize((_THUMBNAIL,) * 2, Image.Resampling.BOX)
        return np.asarray(small).ravel()

    return np.array([thumbnail(member) for member in members])


def _spread(members: Sequence[Member]) -> list[Member]:
    """Greedy medoids of the thumbnails, without any image that repeats an earlier one."""
    if not members:
        return []
    points = _thumbnails(members).astype(float)
    norms = np.square(points).sum(1)
    distances = np.sqrt(np.maximum(norms[:, None] + norms - 2 * points @ points.T, 0))
    nearest = np.full(len(points), distances.max() + 1)
    free, chosen = np.ones(len(points), bool), list[int]()
    while free.any() and len(chosen) < _MOST_EXEMPLARS:
        best = int(np.where(free, np.minimum(nearest, distances).sum(1), np.inf).argmin())
        free[best], nearest = False, np.minimum(nearest, distances[best])
        twins = (i for i in chosen if distances[best, i] < 1)
        if not any(np.array_equal(members[i].pixels, members[best].pixels) for i in twins):
            chosen.append(best)
    return [members[i] for i in chosen]


def _bytes_per_pixel(members: Sequence[Member], start: Dictionary, quality: float) -> float:
    size = area = 0
    settings = LossySettings(quality, None, 1, "psnr")
    for member in members:
        top, left = (max(0, side - _PROBE_SIDE) // 2 for side in member.pixels.shape[:2])
        part = member.pixels[top : top + _PROBE_SIDE, left : left + _PROBE_SIDE]
        layout: Layout = replace(member.layout, width=part.shape[1], height=part.shape[0])
        lossy = coder.encode(part, layout, start, settings, 1, nested=True)
        size += min(len(lossy), len(exact.encode(part, layout, 1, 1)))
        area += layout.width * layout.height
    return 0.9 * size / area


def _common_basis(members: Sequence[Member]) -> Basis:
    transforms = [Transform.fit(member.pixels, member.layout, False) for member in members[:32]]
    turns = np.exp(2j * np.pi * np.array([t.angle for t in transforms]) / 32)
    angle = round(float(np.angle(turns.sum())) / (2 * np.pi) * 32) % 32
    deep = [(t.low, t.high) for t in transforms if t.bits == 16]
    return Basis(angle, *np.median(deep, 0).astype(int).tolist()) if deep else Basis(angle)
