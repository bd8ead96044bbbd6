"""How closely, and how sparsely, D * C fits an image: the first half of the paper."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tcodec.evaluation import page
from tcodec.evaluation.paper.dictionaries import Start, as_matrix, bundled
from tcodec.evaluation.paper.study import Finding, Outcome, Setup, gallery, relative_error
from tcodec.tensor.algebra import fold, t_product
from tcodec.tensor.mrnsd import tensor_mrnsd
from tcodec.tensor.patches import from_patches, to_patches

_PATCH, _ATOMS = 16, 32
# The paper's, and one large enough to act on samples in [0, 1].
_THRESHOLDS = 1e-10, 1e-3
# A result is taken to match the paper's when its error is at most this many times as large.
_LEEWAY = 1.5


class Fit(NamedTuple):
    image: np.ndarray
    error: float
    non_zeros: float
    """For each sample."""


def represent(atoms: np.ndarray, image: np.ndarray, steps: int, threshold: float = 0.0) -> Fit:
    """The printed MRNSD, from a random C of norm 1. Tubes of length 1 mark a matrix dictionary."""
    is_matrix = atoms.shape[2] == 1
    side = _PATCH if is_matrix else len(atoms)
    patches = to_patches(image, side, side)
    patches = as_matrix(patches) if is_matrix else patches
    shape = atoms.shape[2], atoms.shape[1], patches.shape[1]
    start = np.moveaxis(np.random.default_rng(0).random(shape, np.float32), 0, 2)
    start /= np.linalg.norm(start)
    coefficients = tensor_mrnsd(atoms, patches, start, steps, threshold=threshold)
    fitted = t_product(atoms, coefficients)
    result = from_patches(fold(fitted[..., 0], side) if is_matrix else fitted, image.shape)
    return Fit(result, relative_error(result, image), np.count_nonzero(coefficients) / image.size)


def tensor_against_matrix(setup: Setup) -> Outcome:
    scene, steps = setup.scenes[0], setup.scale.fitting_steps
    image = scene.grey(setup.scale.side)
    ours = represent(bundled(_PATCH), image, steps)
    unshifted = represent(as_matrix(bundled(_PATCH)), image, steps)
    findings = [
        Finding(
            "Relative error of admm16", "0.03", f"{ours.error:.3f}", ours.error <= 0.03 * _LEEWAY
        ),
        Finding(
            "Shifts help: admm16 against its own atoms as a 256×32 matrix",
            "no worse (the theorem)",
            f"{ours.error:.3f} against {unshifted.error:.3f}",
            ours.error <= unshifted.error,
        ),
    ]
    images = {scene.name: image, f"admm16: {ours.error:.3f}": ours.image}
    starts: tuple[Start, ...] = ("bumps", "patches")
    for start in starts:
        tensor, matrix = (
            represent(setup.shelf.get(_PATCH, _ATOMS, start, matrix), image, steps)
            for matrix in (False, True)
        )
        findings.append(
            Finding(
                f"16×32×16 has at most half the error of 256×512, both started from {start}",
                "0.03 against 0.10",
                f"{tensor.error:.3f} against {matrix.error:.3f}",
                tensor.error <= matrix.error / 2,
            )
        )
        images[f"Tensor, from {start}: {tensor.error:.3f}"] = tensor.image
        images[f"Matrix, from {start}: {matrix.error:.3f}"] = matrix.image
    text = (
        f"Relative errors after {steps} steps. Each pair of dictionaries has the same number of "
        "coefficients, and is trained on the same patches with the same settings."
    )
    return Outcome(findings, [page.paragraph(text), gallery(images)])


def colour(setup: Setup) -> Outcome:
    coloured = [scene for scene in setup.scenes if scene.samples.shape[2] == 3]
    if not coloured:
        return Outcome([], [page.paragraph("Left out: none of the images is in colour.")])
    image = coloured[0].colour(setup.scale.side)
    fit = represent(bundled(_PATCH), image, setup.scale.fitting_steps)
    finding = Finding(
        "Relative error in colour", "0.02", f"{fit.error:.3f}", fit.error <= 0.02 * _LEEWAY
    )
    images = {
        coloured[0].name: image,
        f"admm16: {fit.error:.3f}": fit.image,
        "The difference, × 4": 4 * np.abs(fit.image - image),
    }
    return Outcome([finding], [gallery(images)])


def resolutions(setup: Setup) -> Outcome:
    scene, sides = max(setup.scenes, key=lambda s: len(s.samples)), setup.scale.resolutions
    steps = setup.scale.fitting_steps
    errors = [represent(bundled(_PATCH), scene.grey(side), steps).error for side in sides]
    finding = Finding(
        f"The error falls as the side grows from {sides[0]} to {sides[-1]}",
        "falls",
        ", ".join(f"{error:.3f}" for error in errors),
        all(after < before for before, after in pairwise(errors)),
    )
    rows = [
        (f"{side} (enlarged)" if side > len(scene.samples) else side, f"{error:.4f}")
        for side, error in zip(sides, errors, strict=True)
    ]
    return Outcome([finding], [page.table((f"Side of {scene.name}", "Relative error"), rows)])


def classes(setup: Setup) -> Outcome:
    side, steps = setup.scale.side, setup.scale.fitting_steps
    fits = [represent(bundled(_PATCH), scene.grey(side), steps) for scene in setup.scenes]
    errors = [fit.error for fit in fits]
    finding = Finding(
        "One dictionary serves other classes of image",
        "0.02 to 0.03",
        f"{min(errors):.3f} to {max(errors):.3f}, median {np.median(errors):.3f}",
        bool(np.median(errors) <= 0.03 * _LEEWAY),
    )
    images = {
        f"{scene.name}: {fit.error:.3f}": fit.image
        for scene, fit in zip(setup.scenes, fits, strict=True)
    }
    return Outcome([finding], [gallery(images)])


def sparsity(setup: Setup) -> Outcome:
    outcomes = [_sparsity_at(setup, threshold) for threshold in _THRESHOLDS]
    findings = [finding for outcome in outcomes for finding in outcome.findings]
    return Outcome(findings, [page.row(*(outcome.parts[0] for outcome in outcomes))])


def _sparsity_at(setup: Setup, threshold: float) -> Outcome:
    image, steps = setup.scenes[0].grey(setup.scale.side), setup.scale.fitting_steps
    wider, larger = [(16, 16), (16, 32), (16, 64)], [(8, 16), (16, 32), (32, 64)]
    fits = {
        size: represent(setup.shelf.get(*size), image, steps, threshold)
        for size in dict.fromkeys(wider + larger)
    }
    figure = page.new_figure(5.6, 3.8)
    axes = figure.subplots()
    findings = []
    for label, sizes in ("More atoms", wider), ("Larger patches", larger):
        counts, errors = zip(
            *((fits[size].non_zeros, fits[size].error) for size in sizes), strict=True
        )
        axes.plot(counts, errors, "o-", label=label)
        findings.append(
            Finding(
                f"{label} leave fewer non-zeros for each pixel, λ = {threshold:g}",
                "fewer",
                ", ".join(f"{count:.2f}" for count in counts),
                all(after < before for before, after in pairwise(counts)),
            )
        )
    findings.append(
        Finding(
            f"Larger patches fit less closely, λ = {threshold:g}",
            "the error rises",
            ", ".join(f"{fits[size].error:.3f}" for size in larger),
            all(fits[a].error < fits[b].error for a, b in pairwise(larger)),
        )
    )
    for (patch, count), fit in fits.items():
        axes.annotate(f" {patch}×{count}×{patch}", (fit.non_zeros, fit.error))
    axes.margins(0.3, 0.1)
    axes.set(xlabel="Non-zeros for each pixel", ylabel="Relative error")
    axes.legend(frameon=False)
    caption = f"{steps} steps with the soft threshold, λ = {threshold:g}"
    return Outcome(findings, [page.plot(figure, caption)])
