"""What every experiment is given, and what it hands back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tcodec.evaluation import page
from tcodec.evaluation.paper.dictionaries import Shelf
from tcodec.evaluation.paper.pictures import Scene

_SHOWN_SIDE = 256


@dataclass(frozen=True)
class Scale:
    """The paper's sizes and numbers of iterations, or small ones that only try the machinery."""

    side: int = 512
    resolutions: tuple[int, ...] = (128, 256, 512, 1024, 2048)
    fitting_steps: int = 200
    deblurring_steps: int = 2000
    training_steps: int = 250
    training_samples: int = 1 << 19


QUICK = Scale(64, (32, 64, 128), 20, 40, 2, 1 << 17)


class Finding(NamedTuple):
    """One of the paper's results, beside ours."""

    claim: str
    paper: str
    ours: str
    holds: bool


class Outcome(NamedTuple):
    findings: list[Finding]
    parts: list[str]


@dataclass(frozen=True)
class Setup:
    scenes: Sequence[Scene]
    scale: Scale
    shelf: Shelf


Experiment = Callable[[Setup], Outcome]


def relative_error(estimate: np.ndarray, truth: np.ndarray) -> float:
    return float(np.linalg.norm(estimate - truth) / np.linalg.norm(truth))


def gallery(images: dict[str, np.ndarray]) -> str:
    """Images in [0, 1] by caption, side by side. Large ones show their middle, at full size."""
    shown = []
    for caption, image in images.items():
        edge = max(0, len(image) - 2 * _SHOWN_SIDE) // 2
        middle = image[edge : len(image) - edge, edge : len(image) - edge]
        pixels = np.rint(255 * middle.clip(0, 1)).astype(np.uint8)
        shown.append(page.picture(pixels.squeeze(), caption, max(1, _SHOWN_SIDE / len(pixels))))
    return page.row(*shown)
