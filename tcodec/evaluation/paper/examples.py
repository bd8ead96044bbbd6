"""The paper's three deblurring examples, each against MRNSD on the pixels themselves."""

from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy import ndimage

from tcodec.deblurring.blur import Blur, Boundary
from tcodec.deblurring.printed import STEPS_PER_LOOK, Objective, printed_iterates
from tcodec.deblurring.psf import normalise
from tcodec.evaluation import page
from tcodec.evaluation.paper.dictionaries import bundled
from tcodec.evaluation.paper.pictures import nth
from tcodec.evaluation.paper.study import Finding, Outcome, Setup, gallery, relative_error

# A run shows semi-convergence if its last error is above its best by more than this factor.
_DECAY = 1.02


@dataclass(frozen=True)
class Run:
    """The iterate nearest to the true image, its scores, and the errors along the way."""

    image: np.ndarray
    error: float
    framed_error: float
    ssim: float
    steps: np.ndarray
    errors: np.ndarray

    @property
    def best_step(self) -> int:
        return int(self.steps[self.errors.argmin()])

    @property
    def decays(self) -> bool:
        return bool(self.errors[-1] > _DECAY * self.error)


class Problem:
    """A true image, blurred, with noise whose norm is `noise` times the blurred image's."""

    def __init__(
        self, truth: np.ndarray, psf: np.ndarray, boundary: Boundary, noise: float, steps: int
    ) -> None:
        side = len(truth) - (len(psf) - 1 if boundary == "unknown" else 0)
        self.truth, self.steps, self.blur = truth, steps, Blur(psf, side, side, boundary)
        clean = self.blur.apply(truth[None])
        white = np.random.default_rng(0).standard_normal(clean.shape, np.float32)
        self.blurred = clean + white * (noise * np.linalg.norm(clean) / np.linalg.norm(white))

    def solve(self, patch: int | None, objective: Objective, start: float | None = None) -> Run:
        """With the bundled dictionary of that patch size, or on pixels."""
        # Pixels pass their best within a few steps, so every one is looked at.
        atoms, every = (bundled(patch), STEPS_PER_LOOK) if patch else (None, 1)
        iterates = printed_iterates(self.blurred, self.blur, atoms, objective, every, start)
        errors, least = [], np.inf
        for (image,) in islice(iterates, self.steps // every):
            errors.append(relative_error(image, self.truth))
            if errors[-1] < least:
                best, least = image, errors[-1]
        return self.score(best, every * np.arange(1, len(errors) + 1), np.array(errors))

    def score(self, image: np.ndarray, steps: np.ndarray, errors: np.ndarray) -> Run:
        from skimage.metrics import structural_similarity  # its absence is reported beforehand

        framed = relative_error(self.blur.frame(image[None]), self.blur.frame(self.truth[None]))
        ssim = structural_similarity(self.truth, image, data_range=1)
        return Run(image, relative_error(image, self.truth), framed, ssim, steps, errors)

    def describe(self, text: str, runs: dict[str, Run]) -> list[str]:
        figure = page.new_figure(6.4, 4)
        axes = figure.subplots()
        rows = []
        for name, run in runs.items():
            course = ["", ""]
            if len(run.steps):
                axes.plot(
                    run.steps, run.errors, "--" if name.startswith("Pixels") else "-", label=name
                )
                course = [str(run.best_step), f"{run.errors[-1]:.4f}"]
            rows.append(
                [name, f"{run.error:.4f}", f"{run.framed_error:.4f}", f"{run.ssim:.3f}", *course]
            )
        least = min(run.error for run in runs.values())
        axes.set(xlabel="Iteration", ylabel="Relative error", ylim=(0.9 * least, 3 * least))
        axes.legend(frameon=False, fontsize=8.5)
        header = "", "Best error", "Within the frame", "SSIM", "At iteration", "Last error"
        images = {"True": self.truth, "Blurred": self.blurred[0]}
        images |= {name: run.image for name, run in runs.items()}
        return [page.paragraph(text), page.table(header, rows), page.plot(figure), gallery(images)]


def grain() -> np.ndarray:
    """For the paper's "grain" blur: a smudged hook, neither symmetric nor separable."""
    along = np.linspace(0, 1, 200)
    angle, radius = 4 * along, 2 + 5 * along
    path = np.zeros((25, 25))
    rows, columns = (np.rint(12 + radius * f(angle)).astype(int) for f in (np.sin, np.cos))
    np.add.at(path, (rows, columns), 1.5 - along)
    return normalise(ndimage.gaussian_filter(path, 1.2))


def footnote_gaussian(bandwidth: int, sigma: float) -> tuple[np.ndarray, float]:
    """The paper's blur, exp(−k² / √(2σ)), which is far narrower than σ; and its sum.

    The paper does not scale it to a sum of 1, so its λ is ours times that sum.
    """
    profile = np.exp(-(np.arange(1 - bandwidth, bandwidth) ** 2) / np.sqrt(2 * sigma))
    return normalise(np.outer(profile, profile)), float(profile.sum() ** 2)


def _versus(first: float, second: float) -> str:
    return f"{first:.3f} against {second:.3f}"


def preconditioned(setup: Setup) -> Outcome:
    truth = nth(setup.scenes, 0).grey(setup.scale.side)
    problem = Problem(truth, grain(), "reflexive", 0.01, setup.scale.deblurring_steps)
    small, large, pixels = (problem.solve(p, Objective(precondition=True)) for p in (16, 32, None))
    both = problem.score((small.image + large.image) / 2, np.empty(0), np.empty(0))
    findings = [
        Finding(
            "Example 1: each dictionary has a lower error than pixels",
            "0.119, 0.123 against 0.144",
            f"{small.error:.3f}, {_versus(large.error, pixels.error)}",
            max(small.error, large.error) < pixels.error,
        ),
        Finding(
            "Example 1: each dictionary has a higher SSIM than pixels",
            "0.518, 0.522 against 0.376",
            f"{small.ssim:.3f}, {_versus(large.ssim, pixels.ssim)}",
            min(small.ssim, large.ssim) > pixels.ssim,
        ),
        Finding(
            "Example 1: their mean beats both dictionaries in error and SSIM",
            "0.116, 0.541",
            f"{both.error:.3f}, {both.ssim:.3f}",
            both.error < min(small.error, large.error) and both.ssim > max(small.ssim, large.ssim),
        ),
    ]
    runs = {"admm16": small, "admm32": large, "Their mean": both, "Pixels": pixels}
    text = "A hook-shaped blur of our own, a reflexive boundary and 1% noise."
    return Outcome(findings, problem.describe(text, runs))


def underdetermined(setup: Setup) -> Outcome:
    truth = nth(setup.scenes, 1).grey(setup.scale.side // 2)
    psf, gain = footnote_gaussian(8, 3)
    problem = Problem(truth, psf, "unknown", 0.01, setup.scale.deblurring_steps)
    weights = 0, 1, 10
    tensor, pixels = (
        {w: problem.solve(patch, Objective(False, "gradient", w / gain)) for w in weights}
        for patch in (16, None)
    )
    best_pixels = max(run.ssim for run in pixels.values())
    findings = [
        Finding(
            f"Example 2: λ = {weight} gives the dictionary a higher SSIM than λ = 0",
            "0.815 against 0.776" if weight == 10 else "not tried",
            _versus(tensor[weight].ssim, tensor[0].ssim),
            tensor[weight].ssim > tensor[0].ssim,
        )
        for weight in (10, 1)
    ]
    # The paper starts from white, which stays in a border that the data hardly reach.
    white, white_pixels = (problem.solve(patch, Objective(), start=1.0) for patch in (16, None))
    findings += [
        Finding(
            f"Example 2: with λ = 0 the dictionary has a higher SSIM than pixels with {which}",
            "higher",
            _versus(ours, rival),
            ours > rival,
        )
        for which, ours, rival in (
            ("λ = 0, both from white", white.ssim, white_pixels.ssim),
            ("λ = 0", tensor[0].ssim, pixels[0].ssim),
            ("any λ", tensor[0].ssim, best_pixels),
        )
    ]
    runs = {f"admm16, λ = {weight}": run for weight, run in tensor.items()}
    runs |= {f"Pixels, λ = {weight}": run for weight, run in pixels.items()}
    runs |= {"admm16, λ = 0, from white": white, "Pixels, λ = 0, from white": white_pixels}
    text = "The footnote's Gaussian with bandwidth 8 and σ = 3, and 1% noise."
    return Outcome(findings, problem.describe(text, runs))


def noisy(setup: Setup) -> Outcome:
    truth = nth(setup.scenes, 2).grey(setup.scale.side)
    psf, gain = footnote_gaussian(12, 4)
    problem = Problem(truth, psf, "unknown", 0.05, setup.scale.deblurring_steps)
    runs = {
        f"admm{patch}, λ = {w}": problem.solve(patch, Objective(False, "patch-jump", w / gain))
        for patch, w in ((16, 0), (16, 10), (16, 100), (32, 100))
    }
    plain, light, smoothed, _ = runs.values()
    runs["Pixels"] = pixels = problem.solve(None, Objective())
    findings = [
        Finding(
            "Example 3: the dictionary has a lower error than pixels at their best",
            "lower",
            _versus(plain.error, pixels.error),
            plain.error < pixels.error,
        ),
        Finding(
            "Example 3: pixels pass a best iterate, then decay",
            "best at 198",
            f"best at {pixels.best_step}, then {pixels.errors[-1] / pixels.error:.2f} times that",
            pixels.decays,
        ),
        Finding(
            "Example 3: the dictionary does not decay",
            "none in 2000",
            f"best at {plain.best_step}, then {plain.errors[-1] / plain.error:.2f} times that",
            not plain.decays,
        ),
    ]
    findings += [
        Finding(
            f"Example 3: λ = {weight} on patch jumps lowers the error",
            paper,
            _versus(run.error, plain.error),
            run.error < plain.error,
        )
        for weight, paper, run in ((100, "slightly", smoothed), (10, "not tried", light))
    ]
    text = "The footnote's Gaussian with bandwidth 12 and σ = 4, and 5% noise."
    return Outcome(findings, problem.describe(text, runs))
