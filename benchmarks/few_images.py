"""The gain over `photo` against the number of training images, for tensor and for matrix banks.

Both start from `photo`; the matrix banks hold each shift of its atoms as an atom of its own. Both
train for the same rounds, with the restoration filter left as it is.
"""

import argparse
from pathlib import Path

import numpy as np
from controls import Control, curves_of, mean_bd_rate, read_samples, with_matrix_banks
from matplotlib.figure import Figure

from tcodec.dictionary import resolve
from tcodec.training.collection import Collection

KINDS = {"tensor banks": Control(), "matrix banks": Control(with_matrix_banks)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("training", type=Path, help="a folder to train on")
    parser.add_argument("images", type=Path, help="a folder to measure on")
    parser.add_argument("plot", type=Path, help="the picture to write")
    parser.add_argument("--rounds", type=int, default=10)
    arguments = parser.parse_args()
    collection = Collection.gather(arguments.training, np.random.default_rng(0))
    members = collection.members + collection.held_out
    samples = read_samples(arguments.images)
    photo = resolve("photo")
    baseline = curves_of(dict(photo.arrays), samples)
    counts = np.geomspace(10, len(members), 4).round().astype(int)

    figure = Figure(figsize=(5.5, 3.6), layout="constrained")
    axes = figure.subplots()
    for title, control in KINDS.items():
        gains = []
        for count in counts:
            arrays = control.train(
                dict(photo.arrays), members[:count], False, arguments.rounds, 1.5e6
            )
            gains.append(mean_bd_rate(baseline, curves_of(arrays, samples)))
            print(f"{title}, {count} images: {gains[-1]:+.1f}%", flush=True)
        axes.semilogx(counts, gains, "o-", label=title)
    axes.set_xticks(counts, map(str, counts))
    axes.minorticks_off()
    axes.set(xlabel="Training images", ylabel="BD-rate against photo (%)")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(arguments.plot, dpi=110)


if __name__ == "__main__":
    main()
