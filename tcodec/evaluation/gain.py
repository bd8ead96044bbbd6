"""What a newly trained dictionary saves. Needs nothing beyond the base install."""

import math
import time
from collections import Counter
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

import numpy as np

from tcodec.dictionary import Dictionary
from tcodec.evaluation.bdrate import bd_rate
from tcodec.evaluation.curves import as_pixels, sweep
from tcodec.evaluation.peers import Avif, Jpeg2000, Peer, one_thread
from tcodec.evaluation.samples import Sample
from tcodec.evaluation.subject import Subject
from tcodec.image.distortion import psnr
from tcodec.image.layout import LossySettings
from tcodec.imagefiles.modes import Source


@dataclass(frozen=True)
class Gain:
    """Means over the images. A figure is None when no image's curves could be compared.

    The BD-rates are in per cent, by PSNR; below zero, the new dictionary's files are smaller.
    `bytes_saved` is per image, at the PSNR that the baseline gives at the default quality.
    """

    images: int
    against_baseline: float | None
    peer: str
    against_peer: float | None
    bytes_saved: float | None


class _ImageGain(NamedTuple):
    against_baseline: float | None
    against_peer: float | None
    bytes_saved: float | None


def measure_gain(
    images: Iterable[Source],
    dictionary: Dictionary,
    baseline: Dictionary,
    threads: int = 1,
    deadline: float = math.inf,
) -> Gain:
    """Compare `dictionary` with `baseline`, and with AVIF or, if most images are 16-bit, JPEG 2000.

    Each image costs about twenty encodings, and `threads` images are worked on at once. None but
    the first is begun once `time.monotonic()` has passed the deadline.
    """
    samples = [Sample.of(image) for image in images]
    depths = Counter(sample.layout.bits for sample in samples)
    peer = Jpeg2000() if depths[16] > depths[8] else Avif()
    new, old = Subject(dictionary), Subject(baseline)

    def gain_in_time(sample: Sample) -> _ImageGain | None:
        late = sample is not samples[0] and time.monotonic() > deadline
        return None if late else _image_gain(sample, new, old, peer)

    with one_thread(), ThreadPoolExecutor(threads) as pool:
        gains = [gain for gain in pool.map(gain_in_time, samples) if gain]
    return Gain(
        images=len(gains),
        against_baseline=_mean(gain.against_baseline for gain in gains),
        peer=peer.title,
        against_peer=_mean(gain.against_peer for gain in gains),
        bytes_saved=_mean(gain.bytes_saved for gain in gains),
    )


def _image_gain(sample: Sample, new: Subject, old: Subject, peer: Peer) -> _ImageGain:
    new_rates, old_rates = sweep(new, sample).rates(), sweep(old, sample).rates()
    against_peer = bytes_saved = None
    if peer.installed() and peer.supports(sample):
        with suppress(OSError, ValueError, RuntimeError):  # such as a side that is too long for it
            against_peer = bd_rate(sweep(peer, sample).rates(), new_rates)
    if overlap := old_rates.overlap(new_rates):
        decoded = old.decode(old.encode_at_quality(sample, LossySettings.quality))
        usual = psnr(sample.pixels, as_pixels(decoded, sample), sample.layout)
        score = float(np.clip(usual, *overlap))
        bytes_saved = old_rates.size_at(score) - new_rates.size_at(score)
    return _ImageGain(bd_rate(old_rates, new_rates), against_peer, bytes_saved)


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None
