"""Tile."""

from ..patches import context as patches_context
from ..patches import tile as patches
from ..patches.entropy import Table
from ..patches.patch import read_patch
from ..patches.surroundings import Surroundings
from ..patches.units import Plane, Square
from .context import Context, features_of, mixed_features_of
from .history import History
from .mixing import MixedSurroundings, Windows
from .model import Model, Size
from .rebuilding import rebuild
from .recipe import RecipeReader
from .references import EXTRA, LUMA, SLOT_OF_ROLE

INHERITED, CHANGED = 1, 2


class Tile(patches.Tile):
    model: Model

    def __init__(self, data: bytes, model: Model, windows: Windows) -> None:
        super().__init__(data, model)
        self.windows, self.history = windows, History(windows.references.numbers)
        self.quarter_changes = Table(patches.CHANGES, 5)

    def read_header(self) -> None:
        super().read_header()
        bits = self.reader.bits
        self.quarters_vary = bits(1) if self.varied else 0
        self.luma_tilt = self.chroma_tilt = 0
        if bits(1):
            self.luma_tilt = bits(4)
            self.chroma_tilt = bits(4) if len(self.planes) > 2 else 0
        self.most_atoms = 1 + bits(4) if bits(1) else 0

    def tilt_of(self, plane: Plane) -> int:
        return {LUMA: self.luma_tilt, EXTRA: 0}.get(SLOT_OF_ROLE[plane.role], self.chroma_tilt)

    def block(self, plane: Plane, square: Square, q: int) -> None:
        self.block_q = q
        super().block(plane, square, q)
        self.history.end_block(plane)

    def quarter(self, plane: Plane, square: Square, q: int) -> None:
        if square.side == 16 and self.quarters_vary and SLOT_OF_ROLE[plane.role] == LUMA:
            q = max(0, min(q + 6 * self.read_quarter_move(), 383))
        self.node(plane, square, q)

    def read_quarter_move(self) -> int:
        return (self.quarter_changes.read(self.reader) + 8) % 16 - 8

    def context_of(self, around: Surroundings, q: int) -> Context:
        last = [8 * len(self.history.candidates(around)), 16, 0] if self.most_atoms else [0, 0, 0]
        features = features_of(around, q, self.tilt_of(around.plane)) + last
        return Context(self.model.unmixed[around.square.side], around, features)

    def patch(self, around: Surroundings, context: patches_context.Context, q: int) -> None:
        plane, square, tilt = around.plane, around.square, self.tilt_of(around.plane)
        size: Size = self.model.unmixed[square.side]
        mixing, number = self.read_mixture(around, context) if self.most_atoms else (0, 0)
        if mixing:
            mixed = MixedSurroundings(around, self.history.mixtures[number], self.windows)
            features = mixed_features_of(mixed, q, tilt, mixing, around.mean)
            size, around = self.model.mixed[square.side], mixed
            context = Context(size, around, features)
        patch = read_patch(self.reader, size, around, context)
        plane.samples[square.slices] = rebuild(size, around, patch, q, tilt)
        unit = patches.unit_of(patch, square.side, self.block_q)
        plane.record(square, unit._replace(mixing=mixing, mixture=number))

    def read_mixture(
        self, around: Surroundings, context: patches_context.Context
    ) -> tuple[int, int]:
        """The patch's `mixing` and `mixture`."""
        heads, history = self.model.unmixed[around.square.side].recipe, self.history
        candidates = [*history.candidates(around), 0, 0, 0, 0][:4]
        recipe = RecipeReader(
            self.reader,
            lambda name: context.choice(self.reader, heads[name]),
            [history.mixtures[number] for number in candidates],
            history.recent,
            self.most_atoms,
        ).read()
        if recipe is None:
            return 0, 0
        return CHANGED if recipe.inherited is None else INHERITED, history.add(recipe, candidates)
