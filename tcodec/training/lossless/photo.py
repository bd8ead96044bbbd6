"""Adapts the photo coder's large networks and starting counts to a collection."""

from collections.abc import Iterator, Sequence

import numpy as np

from tcodec.dictionary import Dictionary
from tcodec.native import predictive as native
from tcodec.training.lossless import networks
from tcodec.training.lossless.arrays import Arrays, as_dictionary
from tcodec.training.lossless.schedule import Stage

_EFFORT = 7  # the least that uses the large networks
_MOST_TRACED, _MOST_KEPT, _MOST_COUNTED = 100_000_000, 6_000_000, 12_000_000  # samples
_MOST_PASSES, _MOST_UPDATES, _UPDATES_A_STEP = 16, 40_000, 250
_LEAST_SAMPLES = 8 * networks.BATCH
_RATE = 0.003
# Without some bounded copies among the images, the networks would forget how to serve max_error.
_BOUNDS = (0, 0, 0, 2, 0, 0, 0, 1, 0, 0, 0, 4)
_COUNTS_TOTAL = 4096


def adapt(images: Sequence[np.ndarray], stage: Stage, random: np.random.Generator) -> list[Arrays]:
    """Groups of arrays, each of use by itself. A network that gains nothing is left out."""
    built_in = native.built_in_arrays()
    images = _first(images, _MOST_TRACED)
    interval = -(-sum(image.size for image in images) // _MOST_KEPT)
    traces = [trace[:2] for trace in _traces(images, interval, None, stage.share(0.25))]
    spared = len(traces) // 12
    kinds = networks.Samples.by_kind(traces[spared:], random)
    checks = networks.Samples.by_kind(traces[:spared], random) if spared else kinds
    del traces

    groups, left = [], sum(map(len, kinds))
    fitting = stage.share(0.9)
    for kind, (samples, check) in enumerate(zip(kinds, checks, strict=True)):
        own_stage, left = fitting.share(len(samples) / max(left, 1)), left - len(samples)
        if len(samples) < _LEAST_SAMPLES:
            continue
        names = [f"large/{kind}/{layer}" for layer in range(3)]
        network = networks.Network([built_in[name] for name in names], built_in["scale"][kind])
        check = (check if len(check) else samples).part(0, 64 * networks.BATCH)
        before = network.bits(check)
        updates = min(_MOST_UPDATES, _MOST_PASSES * len(samples) // networks.BATCH)
        network.fit(samples, own_stage.progress(updates, _UPDATES_A_STEP), _RATE, random)
        if network.bits(check) < before:
            groups.append(dict(zip(names, network.integers(), strict=True)))

    adapted = as_dictionary({name: array for group in groups for name, array in group.items()})
    traces_again = _traces(_first(images, _MOST_COUNTED), _MOST_TRACED, adapted, stage)
    counts = np.sum([trace[2] for trace in traces_again], axis=0)
    return [
        *groups,
        {"counts": networks.starting_counts(counts, _COUNTS_TOTAL, built_in["counts"])},
    ]


def _first(images: Sequence[np.ndarray], samples: int) -> Sequence[np.ndarray]:
    return images[: int(np.searchsorted(np.cumsum([image.size for image in images]), samples)) + 1]


def _traces(
    images: Sequence[np.ndarray], interval: int, dictionary: Dictionary | None, stage: Stage
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    constants = dictionary.native if dictionary else None
    for index, image in enumerate(stage.within(images)):
        yield native.trace_photo(
            image, [], _EFFORT, _BOUNDS[index % len(_BOUNDS)], interval, constants
        )
