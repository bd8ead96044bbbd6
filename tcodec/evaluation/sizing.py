"""Files of a given size from codecs that only take a quality."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from tcodec.evaluation.curves import Codec, Point
from tcodec.evaluation.samples import Sample
from tcodec.evaluation.subject import Subject

_TRIES = 8
_TOLERANCE = 0.01


def encode_near(
    codec: Codec, sample: Sample, size: float, known: Iterable[Point] = ()
) -> tuple[float, bytes]:
    """The setting, within the codec's ladder, whose file is nearest to `size` bytes; and the file.

    Points that are already `known` save some of the encodings.
    """
    ladder = codec.ladder(sample)
    # Pillow's JPEG, WebP and AVIF writers take whole qualities.
    whole = ladder.unit == "quality" and sample.layout.bits == 8 and not isinstance(codec, Subject)
    # Size grows exponentially with a quality, and in proportion to a rate.
    scale: Callable[[float], float] = math.log if ladder.unit == "quality" else float
    sizes = {point.setting: point.size for point in known}
    files: dict[float, bytes] = {}

    def attempt(setting: float) -> None:
        files[setting] = codec.encode(sample, setting)
        sizes[setting] = len(files[setting])

    if not sizes:
        settings = ladder.below + ladder.core + ladder.above
        attempt(min(settings))
        attempt(max(settings))
    for _ in range(_TRIES):
        by_size = sorted(sizes, key=sizes.__getitem__)
        guess = float(np.interp(scale(size), [scale(sizes[s]) for s in by_size], by_size))
        setting = round(guess) if whole else guess
        if setting in files:
            break
        attempt(setting)
        if abs(sizes[setting] / size - 1) <= _TOLERANCE:
            break
    return min(files.items(), key=lambda item: abs(len(item[1]) - size))
