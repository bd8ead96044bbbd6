"""Choosing among a collection's candidate exemplars, and refining those that stay.

Both steps are judged on the held-out images, by the encoder's own cost: bytes, plus the squared
error at the rate at which the encoder trades it for bytes.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tcodec.dictionary import Dictionary
from tcodec.methods.patches.colour import Transform, decoding_rows
from tcodec.methods.patches.effort import EFFORTS
from tcodec.methods.patches.tile import References, cost_in_bytes
from tcodec.methods.tiles import map_threads
from tcodec.training.collection import Collection, Member
from tcodec.training.examples import make_example
from tcodec.training.format import FIRST_EXEMPLAR, WEIGHT_ONE, step_size
from tcodec.training.library import Library
from tcodec.training.trace import Coded, code_example

SECONDS_PER_CODED_PIXEL = 2e-6
_SEARCH = EFFORTS[2]._replace(tracks=20, columns=10, least_recipe_bits=16)
_QUALITIES = (25, 60)
_PART_SIDE = 512
# Exemplars must pay for their bytes within this many images, and save at least this share.
_IMAGES_TO_PAY, _LEAST_GAIN = 10_000, 0.01
_REFINING_QUALITY = 60


@dataclass(frozen=True)
class Selector:
    collection: Collection
    dictionary: Dictionary  # the weights to code with
    pixels: float  # about how many each step may code
    threads: int

    def choose(self, candidates: Library) -> tuple[Library | None, float]:
        """The most used candidates, as many as pay, and the share of the bytes that they save on an
        image whose nearest exemplars are withheld, as if it were of a new subject."""
        usage = np.zeros(len(candidates))
        for coded in self._code_members(candidates, 0.4 * self.pixels, _QUALITIES[1]):
            _, _, _, sides, _, references, _, _, weights = coded.atoms().T
            own = references >= FIRST_EXEMPLAR
            np.add.at(usage, references[own] - FIRST_EXEMPLAR, (abs(weights) * sides**2)[own])
        # An exemplar that the sample did not use keeps its place among the candidates.
        ranked = candidates.subset(np.argsort(-usage, kind="stable").tolist())
        counts = sorted({0, len(ranked), *(max(1, len(ranked) // n) for n in (2, 5))})
        pixels = 0.6 * self.pixels / (len(counts) + 1)
        costs = np.array([self._held_out_cost(ranked, count, pixels) for count in counts])
        saved = costs[0, 0] - costs[:, 0]
        profits = saved * _IMAGES_TO_PAY - [sum(ranked.sizes[:count]) for count in counts]
        best = int(profits.argmax())
        if saved[best] <= _LEAST_GAIN * costs[0, 1]:
            return None, 0
        without_nearest, _ = self._held_out_cost(ranked, counts[best], pixels, len(ranked) // 5)
        kept = ranked if counts[best] == len(ranked) else ranked.subset(range(counts[best]))
        return kept, float((costs[0, 0] - without_nearest) / costs[0, 1])

    def refine(self, library: Library) -> Library:
        """One step towards the exemplars that would predict the collection best, if it helps.

        With the mixtures C fixed, this is a damped least-squares update of D (the SART iteration):
        what each patch's mixture left is shared out among its atoms by their weights. It averages
        noise away, and lets images that are no exemplars leave their mark.
        """
        shapes = [(4, *picture.shape[:2]) for picture in library.pictures]
        sums = [np.zeros(shape, np.float32) for shape in shapes]
        shares = [np.zeros(shape, np.float16) for shape in shapes]
        for coded in self._code_members(library, 0.7 * self.pixels, _REFINING_QUALITY):
            _share_out(coded, sums, shares)
        pictures = [
            _changed(picture, member, library.basis.angle, total / (share + np.float32(1)))
            for picture, member, total, share in zip(
                library.pictures, library.members, sums, shares, strict=True
            )
        ]
        refined = replace(library, pictures=pictures)
        old, new = (
            self._held_out_cost(own, None, 0.15 * self.pixels) for own in (library, refined)
        )
        return refined if new[0] < old[0] else library

    def _code(self, part: Member, angle: int, quality: float, references: References) -> Coded:
        transform = Transform.fit(part.pixels, part.layout, False)
        if part.layout.channels > 2:
            transform = replace(transform, angle=angle)
        placed = references._replace(left=part.left, top=part.top)
        example = make_example(part.pixels, transform, None, quality, placed)
        return code_example(self.dictionary, example, _SEARCH)

    def _code_members(self, library: Library, pixels: float, quality: float) -> list[Coded]:
        def code(job: tuple[Member, Member]) -> Coded:
            return self._code(job[1], library.basis.angle, quality, library.references(job[0]))

        return map_threads(code, _parts(self.collection.members, pixels), self.threads)

    def _held_out_cost(
        self, library: Library, most: int | None, pixels: float, nearest: int = 0
    ) -> list[float]:
        """The cost of a whole image, in bytes, and its bytes alone."""
        held_out = self.collection.held_out
        parts = _parts(held_out, pixels / len(_QUALITIES))

        def cost(job: tuple[Member, Member, float]) -> tuple[float, float]:
            references = library.references(job[0], nearest, most)
            coded = self._code(job[1], library.basis.angle, job[2], references)
            example, size = coded.example, coded.size
            step = example.quantisation.steps[0]
            return cost_in_bytes(example.sources, coded.decoded, size, step, _SEARCH), size

        costs = map_threads(cost, [(*p, q) for p in parts for q in _QUALITIES], self.threads)
        scale = np.mean([member.area for member in held_out]) / np.mean([p.area for _, p in parts])
        return (np.mean(costs, 0) * scale).tolist()


def _parts(members: Sequence[Member], pixels: float) -> list[tuple[Member, Member]]:
    """Images, each with one of its tiles, until there are about that many pixels."""
    side = int(np.clip(pixels**0.5 // 32 * 32, 128, _PART_SIDE))
    tiles = [member.tiles(side) for member in members]
    parts = []
    for turn in range(max(map(len, tiles))):
        for index, (member, own) in enumerate(zip(members, tiles, strict=True)):
            if turn < len(own):
                parts.append((member, own[(turn + index * 7 + len(own) // 2) % len(own)]))
                pixels -= max(parts[-1][1].area, 4096)
            if pixels <= 0:
                return parts
    return parts


def _share_out(coded: Coded, sums: list[np.ndarray], shares: list[np.ndarray]) -> None:
    """Adds a picture's evidence to each exemplar's planes, of which the last is the extra one."""
    atoms, differences = coded.atoms(), coded.trace.differences()
    extra = 1 - len(coded.decoded.padded) % 2
    step = float(step_size(np.array(coded.example.quantisation.steps[0])))
    corner = coded.example.references
    for patch in np.split(atoms, np.flatnonzero(np.diff(atoms[:, 4])) + 1) if len(atoms) else []:
        plane, x, y, side, start = patch[0, :5].tolist()
        left_over = differences[start : start + side * side].reshape(side, side).astype(np.float32)
        left_over -= left_over.mean()
        # A large difference is other content, which says nothing about the exemplars.
        trust = 1 / (1 + float(np.square(left_over).mean()) / step**2)
        total = max(WEIGHT_ONE, int(abs(patch[:, 8]).sum()))
        left_over *= trust / total
        for reference, dx, dy, weight in patch[:, 5:].tolist():
            top, left = corner.top + y + dy, corner.left + x + dx
            if reference < FIRST_EXEMPLAR or min(top, left) < 0:
                continue
            place = np.s_[plane - extra, top : top + side, left : left + side]
            target = sums[reference - FIRST_EXEMPLAR][place]
            target += weight * left_over[: target.shape[0], : target.shape[1]]
            shares[reference - FIRST_EXEMPLAR][place] += trust * abs(weight) / WEIGHT_ONE


def _changed(picture: np.ndarray, member: Member, angle: int, changes: np.ndarray) -> np.ndarray:
    """The picture, with changes to its planes."""
    transform = replace(Transform.fit(picture, member.layout, False), angle=angle)
    count = transform.planes
    matrix = decoding_rows(transform)[:, :count].astype(np.float32) / 8192
    planes = changes[np.arange(count) - (1 - count % 2)]
    changed = picture.copy()
    for channel in range(count):
        moved = picture[..., channel] + np.tensordot(matrix[channel], planes, 1)
        changed[..., channel] = np.rint(moved).clip(0, np.iinfo(picture.dtype).max)
    return changed
