"""`tcodec.train`: learn a dictionary, measure it on held-out images, and register it."""

import math
import os
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tcodec.container.mode import Mode
from tcodec.dictionary import Dictionary, add, check_name, exemplar_warning, resolve, to_bytes
from tcodec.evaluation.gain import Gain, measure_gain
from tcodec.image.picture import Picture
from tcodec.imagefiles.modes import to_picture
from tcodec.methods.patches.colour import is_cmyk
from tcodec.pipeline.options import thread_count
from tcodec.training.adaptation import DEFAULT_SIZE, Adaptation, Contents
from tcodec.training.collection import Collection, Images, Member
from tcodec.training.lossless.trainer import Outcome as LosslessOutcome
from tcodec.training.lossless.trainer import train_lossless
from tcodec.training.run import Budget

_LEAST_MEASURED_SIDE = 256
_READING_SHARE, _MEASURING_SHARE = 0.25, 0.08  # of the minutes, at most
_SECONDS_PER_MEASURED_PIXEL = 3.5e-5
_MEASURED_PIXELS_PER_STEP = 50_000  # in a run that is not timed
_LAST_SECONDS = 1.5  # for fitting the size, and registering


@dataclass(frozen=True)
class Outcome:
    dictionary: Dictionary
    baseline: Dictionary
    gain: Gain
    unreadable: list[str]
    measured_share: float  # of the held-out images' pixels

    def verdict(self) -> str:
        gain, baseline = self.gain, self.baseline.label
        held_out = f"On {gain.images} held-out image{'s' * (gain.images != 1)}, at equal PSNR"
        if gain.against_baseline is None:
            return f"{held_out}, the gain could not be measured: they are coded almost exactly."
        text = f"{held_out}: {_comparison(gain.against_baseline, baseline)}"
        if gain.against_peer is not None:
            text += f", and {_comparison(gain.against_peer, gain.peer)}"
        if (images := self.pays_after()) is None:
            advice = f"use {baseline}, or train on more images or for longer"
            return f"{text}. There is no gain at the default quality: {advice}."
        return f"{text}. Its own {self.size():,} bytes are paid for after {images:,} images."

    def size(self) -> int:
        return len(to_bytes(self.dictionary))

    def pays_after(self) -> int | None:
        """Images at the default quality; None if it saves nothing."""
        saved, change = self.gain.bytes_saved, self.gain.against_baseline
        if not saved or not change or saved < 0 or change > 0:
            return None
        return math.ceil(self.size() * self.measured_share / saved)


def train(
    images: Images,
    name: str,
    *,
    start: str | os.PathLike[str] | None = "photo",
    minutes: float | None = None,
    steps: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    size: int = DEFAULT_SIZE,
    exemplars: bool = True,
    lossless: bool = False,
) -> str:
    """Train a dictionary, add it to the registry, print its gain, and return its NAME@VERSION.

    `images` is a folder, or any iterable of images, arrays and paths. Training adapts `start`, or
    begins from nothing if that is None. It takes `minutes` (5 by default), or `steps` rounds, which
    with `seed` is repeatable. The same call resumes an interrupted run.

    The dictionary's file takes at most `size` bytes. Unless `exemplars` is false, it may hold some
    of the images, which anyone who has it can then see. A warning says so.

    With `lossless`, it learns for `lossless=True` and `max_error`, and keeps for lossy files the
    weights and any exemplars of `start`. Such a run is short, and does not resume.
    """
    budget, contents = Budget(minutes, steps, seed), Contents(size, exemplars)
    outcome = train_and_measure(
        images, name, start, budget, threads, contents=contents, lossless=lossless
    )
    for failure in outcome.unreadable:
        warnings.warn(f"Left out of training: {failure}", stacklevel=2)
    if warning := exemplar_warning(outcome.dictionary):
        warnings.warn(warning, stacklevel=2)
    print(f"Trained {outcome.dictionary.label}. {outcome.verdict()}")
    return outcome.dictionary.label


def train_and_measure(
    images: Images,
    name: str,
    start: str | os.PathLike[str] | None,
    budget: Budget,
    threads: int | None,
    advance: Callable[[float], object] = lambda share: None,
    tell: Callable[[str], object] = lambda news: None,
    contents: Contents | None = None,
    lossless: bool = False,
) -> Outcome | LosslessOutcome:
    began, workers = time.monotonic(), thread_count(threads)
    check_name(name)
    origin, baseline = None if start is None else resolve(start), resolve("photo")
    if lossless:
        return train_lossless(images, name, origin, contents or Contents(), budget, advance)
    adaptation = Adaptation(origin, contents or Contents(), budget)
    collection = Collection.gather(
        images,
        np.random.default_rng(budget.seed),
        largest_side=None,
        deadline=began + _READING_SHARE * budget.seconds,
    )
    affordable = _MEASURING_SHARE * budget.seconds / _SECONDS_PER_MEASURED_PIXEL
    parts = _measured_parts(
        collection.held_out, min(affordable, _MEASURED_PIXELS_PER_STEP * (budget.steps or math.inf))
    )
    pixels = sum(part.layout.width * part.layout.height for part in parts)
    measuring = pixels * _SECONDS_PER_MEASURED_PIXEL / min(workers, len(parts)) + _LAST_SECONDS
    with adaptation.run_for(collection) as run:
        if run.rounds:
            tell(f"Resuming after round {run.rounds}.")
        arrays = adaptation.finish(run, workers, began + budget.seconds, measuring, advance)
        notes = {"images": len(collection.members), "rounds": run.rounds, "seed": budget.seed}
        texts = {key: str(value) for key, value in notes.items()}
        texts["from"] = origin.label if origin else "nothing"
        dictionary = add(Dictionary("mixtures", arrays, notes=texts, base=adaptation.base), name)
    whole = sum(held.area for held in collection.held_out[: len(parts)])
    last_start = began + budget.seconds - measuring / len(parts)
    gain = measure_gain(parts, dictionary, baseline, workers, last_start)
    return Outcome(dictionary, baseline, gain, collection.unreadable, pixels / whole)


def _measured_parts(held_out: list[Member], pixels: float) -> list[Picture]:
    """As many held-out images as have that many pixels, and one at least.

    A larger image gives its top left, since a part from elsewhere would not line up with exemplars.
    """
    parts: list[Picture] = []
    for member in held_out:
        side = max(_LEAST_MEASURED_SIDE, int(pixels**0.5))
        part = member if member.area <= 1.5 * pixels else member.part(0, 0, side)
        if parts and member.area > pixels:
            break
        pixels = max(0, pixels - part.area)
        # In a bare array, black would be taken for alpha.
        parts.append(
            Picture(part.pixels, Mode.CMYK) if is_cmyk(part.layout) else to_picture(part.pixels)
        )
    return parts


def _comparison(percent: float, other: str) -> str:
    return f"{abs(percent):.1f}% {'fewer' if percent < 0 else 'more'} bytes than {other}"
