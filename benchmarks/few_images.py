"""The gain over `photo` against the number of training images, for tensor and for matrix banks.

Both start from `photo`; the matrix banks hold each shift of its atoms as an atom of its own. Both
train for the same rounds, with the restoration filter left as it is.
"""

import argparse
from pathlib import Path
from statistics import fmean

import numpy as np
from controls import Control, with_matrix_banks
from matplotlib.figure import Figure

from tcodec.codec.sources import open_image
from tcodec.dictionary import Dictionary, resolve
from tcodec.evaluation.bdrate import bd_rate
from tcodec.evaluation.curves import sweep
from tcodec.evaluation.samples import Sample
from tcodec.evaluation.subject import Subject
from tcodec.files import find_images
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
    samples = [Sample.of(open_image(path)) for path in find_images(arguments.images)]
    photo = resolve("photo")
    baseline = [sweep(Subject(photo), sample).rates() for sample in samples]
    counts = np.geomspace(10, len(members), 4).round().astype(int)

    figure = Figure(figsize=(5.5, 3.6), layout="constrained")
    axes = figure.subplots()
    for title, control in KINDS.items():
        gains = []
        for count in counts:
            arrays = control.train(
                dict(photo.arrays), members[:count], False, arguments.rounds, 1.5e6
            )
            subject = Subject(Dictionary("patches", arrays))
            curves = (sweep(subject, sample).rates() for sample in samples)
            changes = map(bd_rate, baseline, curves)
            gains.append(fmean(change for change in changes if change is not None))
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
