"""`tcodec train --method admm`: from images to a dictionary of kind "grid"."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tcodec.dictionary import Dictionary
from tcodec.errors import OptionError, TrainingError
from tcodec.imagefiles.modes import Source, to_pixels
from tcodec.methods.grid.atoms import ATOM_PEAK, MAX_ATOMS_PER_ROW, MAX_SIDE
from tcodec.training.admm_solver import admm_iterates

# The patches hold this many samples in all. An iteration's time grows in step with it.
_SAMPLES = 1 << 20
_PATCHES_PER_ATOM_AT_LEAST = 2
_STEPS_PER_CHECK = 25
# Deviations in pixels. Without the narrow bumps no C ≥ 0 comes closer to a sharp photograph than
# about 34 dB; broader ones than an eighth of the patch slow MRNSD down.
_NARROW_BUMP, _BROAD_BUMPS_FROM = 0.5, 0.9


@dataclass(frozen=True)
class AdmmSettings:
    """A dictionary of `patch` × `atoms` × `patch`, where `atoms` is 2 × `patch` unless given.

    Training ends after `steps` iterations, after `minutes`, or when ADMM has settled to
    `tolerance`, whichever comes first. `sparsity` is λ and `stiffness` is ρ, for samples in
    [0, 1]. A larger λ gives broader atoms, which fit less closely.
    """

    patch: int = 16
    atoms: int | None = None
    steps: int = 500
    minutes: float | None = None
    seed: int = 0
    sparsity: float = 0.005
    stiffness: float = 15.0
    tolerance: float = 1e-3

    def __post_init__(self) -> None:
        for name, value, least, most in (
            ("patch size", self.patch, 2, MAX_SIDE),
            ("number of atoms", self.atom_count, 1, MAX_ATOMS_PER_ROW * self.patch),
            ("number of steps", self.steps, 1, math.inf),
            ("seed", self.seed, 0, math.inf),
            ("sparsity", self.sparsity, 0, 1e6),
            ("stiffness", self.stiffness, 1e-6, 1e6),
            ("tolerance", self.tolerance, 0, 1),
        ):
            if not least <= value <= most:
                span = f"{least:g} or more" if most == math.inf else f"{least:g} to {most:g}"
                raise OptionError(f"The {name} is {value}. Give {span}.")
        if self.minutes is not None and not self.minutes > 0:
            raise OptionError(f"The time limit is {self.minutes} minutes. Give more than 0.")

    @property
    def atom_count(self) -> int:
        return 2 * self.patch if self.atoms is None else self.atoms


@dataclass(frozen=True)
class Learned:
    """D in [0, 1], the iterations that it took, and whether ADMM had settled by then."""

    atoms: np.ndarray
    steps: int
    settled: bool


def train_admm(
    images: Iterable[Source],
    settings: AdmmSettings | None = None,
    advance: Callable[[], object] | None = None,
) -> Dictionary:
    """Learn a dictionary; the caller names and registers it.

    `images` is read once, and only patches are kept. `advance` is called after each iteration.
    """
    settings = settings or AdmmSettings()
    patches = sample_patches(images, settings.patch, _SAMPLES // settings.patch**2, settings.seed)
    needed = _PATCHES_PER_ATOM_AT_LEAST * settings.atom_count
    if patches.shape[1] < needed:
        raise TrainingError(
            f"The images hold {patches.shape[1]} patches of {settings.patch}×{settings.patch}, and "
            f"{settings.atom_count} atoms need {needed}. Give more images, or larger ones."
        )
    learned = learn_atoms(patches, bumps(settings), settings, advance)
    notes = {
        "method": "admm",
        "patches": str(patches.shape[1]),
        "steps": str(learned.steps),
        "settled": "yes" if learned.settled else "no",
        "seed": str(settings.seed),
        "sparsity": f"{settings.sparsity:g}",
        "stiffness": f"{settings.stiffness:g}",
    }
    atoms = np.rint(ATOM_PEAK * learned.atoms).astype(np.uint8)
    return Dictionary("grid", {"atoms": atoms}, notes=notes)


def learn_atoms(
    patches: np.ndarray,
    start: np.ndarray,
    settings: AdmmSettings,
    advance: Callable[[], object] | None = None,
) -> Learned:
    """ADMM on Y of p × t × n, from D of p × s × n. With n = 1 it learns a matrix dictionary."""
    deadline = time.monotonic() + 60 * (settings.minutes or math.inf)
    states = admm_iterates(patches, start, settings.sparsity, settings.stiffness)
    for step, state in enumerate(states, start=1):
        if advance:
            advance()
        settled = step % _STEPS_PER_CHECK == 0 and state.has_settled(settings.tolerance)
        if settled or step >= settings.steps or time.monotonic() > deadline:
            break
    return Learned(state.atoms, step, settled)


def sample_patches(images: Iterable[Source], side: int, count: int, seed: int) -> np.ndarray:
    """Up to `count` patches as side × t × side, evenly by area and colour channel, in [0, 1]."""
    random = np.random.default_rng(seed)
    kept, tickets = np.empty((0, side, side), np.float32), np.empty(0)
    for image in images:
        pixels, layout = to_pixels(image)
        if min(layout.height, layout.width) < side:
            continue
        colours = pixels[..., : layout.channels - layout.alpha]
        windows = sliding_window_view(colours, (side, side), (0, 1))
        # Each place half a patch from the next draws a ticket, and the lowest tickets stay.
        places = math.ceil(4 * windows.shape[0] * windows.shape[1] / side**2)
        drawn = np.sort(random.random(places))[:count]
        if len(tickets) == count:
            drawn = drawn[drawn < tickets[-1]]
        fresh = windows[*random.integers(windows.shape[:3], size=(len(drawn), 3)).T]
        kept = np.concatenate([kept, fresh / np.float32(2**layout.bits - 1)])
        tickets = np.concatenate([tickets, drawn])
        lowest = np.argsort(tickets)[:count]
        kept, tickets = kept[lowest], tickets[lowest]
    if len(kept):
        if not kept.any():
            raise TrainingError("The images are black. Give some that show something.")
        kept /= kept.max()  # λ and ρ then also suit 12 bits held in 16
    return np.moveaxis(np.ascontiguousarray(kept.transpose(2, 1, 0)), 0, 2)


def bumps(settings: AdmmSettings) -> np.ndarray:
    """A start for D: a narrow Gaussian bump for each row, then ever broader ones.

    From training patches, the usual start, ADMM ends at speckled atoms that fit less closely.
    """
    side, count = settings.patch, settings.atom_count
    narrow = min(side, count // 2)
    broad = np.geomspace(_BROAD_BUMPS_FROM, max(side / 8, _BROAD_BUMPS_FROM), count - narrow)
    widths = np.r_[np.full(narrow, _NARROW_BUMP), broad][:, None]
    # Steps of the golden ratio spread the bumps of every width evenly over the rows.
    scattered = np.arange(len(broad)) * (math.sqrt(5) - 1) / 2 % 1 * side - 0.5
    rows = np.r_[np.linspace(0, side - 1, narrow), scattered][:, None]
    columns = np.random.default_rng(settings.seed).integers(side, size=(count, 1))
    down = np.arange(side)[:, None, None] - rows
    across = (np.arange(side) - columns + side / 2) % side - side / 2  # a tube is a ring
    return np.exp(-(down**2 + across**2) / (2 * widths**2)).astype(np.float32)
