"""`tcodec.train`: learn a dictionary, measure it on held-out images, and register it."""

import math
import os
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from PIL import Image

from tcodec.dictionary import Dictionary, add, check_name, resolve, to_bytes
from tcodec.evaluation.gain import Gain, measure_gain
from tcodec.image.layout import Layout
from tcodec.pipeline.options import thread_count
from tcodec.training.collection import Collection, Images, Member
from tcodec.training.run import Budget, Run

_MEASURED_SIDE = 256  # a larger held-out image is measured on a part of this size
_MEASURING_SHARE = 0.1  # of the minutes
_SECONDS_PER_MEASURED_PIXEL = 3e-5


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
) -> str:
    """Train a dictionary, add it to the registry, print its gain, and return its NAME@VERSION.

    `images` is a folder, or any iterable of images, arrays and paths. Training adapts `start`, or
    begins from nothing if that is None. It takes `minutes` (5 by default), or `steps` rounds, which
    with `seed` is repeatable. The same call resumes an interrupted run.
    """
    outcome = train_and_measure(images, name, start, Budget(minutes, steps, seed), threads)
    for failure in outcome.unreadable:
        warnings.warn(f"Left out of training: {failure}", stacklevel=2)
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
) -> Outcome:
    began, workers = time.monotonic(), thread_count(threads)
    check_name(name)
    origin, baseline = None if start is None else resolve(start), resolve("photo")
    collection = Collection.gather(images, np.random.default_rng(budget.seed))
    run = Run(collection, origin, budget)
    if run.rounds:
        tell(f"Resuming after round {run.rounds}.")

    parts = _measured_parts(collection.held_out, _MEASURING_SHARE * budget.seconds)
    pixels = sum(part.shape[0] * part.shape[1] for part in parts)
    run.train(workers, time.monotonic() - began + pixels * _SECONDS_PER_MEASURED_PIXEL, advance)

    notes = {"images": len(collection.members), "rounds": run.rounds, "seed": budget.seed}
    texts = {key: str(value) for key, value in notes.items()}
    texts["from"] = origin.label if origin else "nothing"
    dictionary = add(Dictionary("patches", run.arrays, notes=texts), name)
    run.finish()
    whole = sum(
        held.layout.width * held.layout.height for held in collection.held_out[: len(parts)]
    )
    gain = measure_gain(parts, dictionary, baseline, workers)
    return Outcome(dictionary, baseline, gain, collection.unreadable, pixels / whole)


def _measured_parts(held_out: list[Member], seconds: float) -> list[np.ndarray]:
    """The middles of as many held-out images as there is time to measure, and one at least."""
    parts: list[np.ndarray] = []
    for member in held_out:
        top, left = (max(0, side - _MEASURED_SIDE) // 64 * 32 for side in member.pixels.shape[:2])
        part = member.pixels[top : top + _MEASURED_SIDE, left : left + _MEASURED_SIDE]
        seconds -= part.shape[0] * part.shape[1] * _SECONDS_PER_MEASURED_PIXEL
        if parts and seconds < 0:
            break
        parts.append(_as_rgb(part) if _is_cmyk(member.layout) else part)
    return parts


def _is_cmyk(layout: Layout) -> bool:
    return layout.channels == 4 and not layout.alpha


def _as_rgb(cmyk: np.ndarray) -> np.ndarray:
    """As `tcodec eval` measures it. In a bare array, black would be taken for alpha."""
    height, width, _ = cmyk.shape
    return np.asarray(Image.frombytes("CMYK", (width, height), cmyk.tobytes()).convert("RGB"))


def _comparison(percent: float, other: str) -> str:
    return f"{abs(percent):.1f}% {'fewer' if percent < 0 else 'more'} bytes than {other}"
