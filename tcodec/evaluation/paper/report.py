"""Runs the experiments, and writes them up as one page."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import util
from pathlib import Path

import numpy as np

from tcodec.errors import MissingExtraError
from tcodec.evaluation import page
from tcodec.evaluation.paper import examples, representation
from tcodec.evaluation.paper.dictionaries import Shelf
from tcodec.evaluation.paper.pictures import folder_scenes, sample_scenes
from tcodec.evaluation.paper.study import QUICK, Experiment, Finding, Scale, Setup
from tcodec.files import write_atomically

EXPERIMENTS: dict[str, Experiment] = {
    "Tensor against matrix": representation.tensor_against_matrix,
    "Colour": representation.colour,
    "One dictionary at every resolution": representation.resolutions,
    "Other classes of image": representation.classes,
    "Non-zeros against dictionary and patch size": representation.sparsity,
    "Deblurring example 1: preconditioned, with two dictionaries": examples.preconditioned,
    "Deblurring example 2: unknown boundary, gradient regulariser": examples.underdetermined,
    "Deblurring example 3: strong noise, patch-jump regulariser": examples.noisy,
}
QUICK_WARNING = "This quick run uses tiny images and few iterations. Its figures show nothing."

_TRAINING_SIDE = 256
_SOURCE = (
    "The experiments of E. Newman and M. E. Kilmer, “Non-negative Tensor Patch Dictionary "
    "Approaches for Image Compression and Deblurring Applications”, on other images and with "
    "other dictionaries. Every deblurring run is shown at its iterate nearest to the true image."
)


@dataclass(frozen=True)
class Report:
    path: Path
    findings: list[Finding]
    passed_over: list[str]


def reproduce(
    folder: Path | None, output: Path, quick: bool, advance: Callable[[], object]
) -> Report:
    """`advance` is called after each of EXPERIMENTS."""
    page.require_matplotlib()
    if util.find_spec("skimage") is None:
        raise MissingExtraError("SSIM needs scikit-image. Install tcodec with its [eval] extra.")
    samples = sample_scenes()
    scenes, passed_over = (samples, []) if folder is None else folder_scenes(folder)
    scale = QUICK if quick else Scale()
    output.mkdir(parents=True, exist_ok=True)
    # The first sample is the one that the extra dictionaries are judged on.
    training = [np.rint(255 * s.grey(_TRAINING_SIDE)).astype(np.uint8) for s in samples[1:]]
    shelf = Shelf(output / "dictionaries", training, scale.training_steps, scale.training_samples)

    findings: list[Finding] = []
    sections: list[str] = []
    for title, experiment in EXPERIMENTS.items():
        outcome = experiment(Setup(scenes, scale, shelf))
        findings += outcome.findings
        sections += page.heading(title), *outcome.parts
        advance()

    notes = [_SOURCE, *[QUICK_WARNING] * quick, *(f"Passed over: {p}" for p in passed_over)]
    rows = ((*finding[:3], "yes" if finding.holds else "no") for finding in findings)
    document = page.page(
        "The paper, reproduced",
        *map(page.paragraph, notes),
        page.table(("Result", "Paper", "Here", "Holds"), rows),
        *sections,
    )
    path = output / "report.html"
    write_atomically(path, document.encode(errors="replace"))
    return Report(path, findings, passed_over)
