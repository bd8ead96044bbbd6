"""What exemplars, mixing and MRNSD are each worth on a collection.

All rows start from `photo` and share one set of exemplars, which are kept without loss. Each trains
for the same rounds with its own search, and then takes the price of a recipe's bits that suits it
best on the held-out images. Figures are BD-rates by PSNR against photo@1, from real files.
"""

import argparse
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
from controls import Control, mean_bd_rate, read_samples

from tcodec.dictionary import Dictionary, resolve
from tcodec.evaluation.bdrate import bd_rate
from tcodec.evaluation.samples import Sample
from tcodec.methods.patches.effort import Solver
from tcodec.training.adaptation import DEFAULT_SIZE
from tcodec.training.collection import Collection
from tcodec.training.learner import Plan
from tcodec.training.library import gather_candidates

NO_EXEMPLARS = "No exemplars"
ROWS = {
    NO_EXEMPLARS: Control(),
    "One atom a patch": Control(search={"most_atoms": 1}),
    "Matching pursuit": Control(search={"solver": Solver.MATCHING_PURSUIT}),
    "An exact solver": Control(search={"solver": Solver.EXACT}),
    "MRNSD": Control(),
}
RECIPE_SHARES = (0.7, 0.85, 1)


def has_curve(dictionary: Dictionary, sample: Sample) -> bool:
    (curve,) = Control().curves(dictionary, [sample])
    return bd_rate(curve, curve) is not None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("training", type=Path, help="a folder to train on")
    parser.add_argument("images", type=Path, help="a folder to measure on")
    parser.add_argument("--rounds", type=int, default=6)
    parser.add_argument("--every", type=int, default=1, help="measure every Nth image")
    parser.add_argument("--seed", type=int, default=0, help="decides which images are held out")
    arguments = parser.parse_args()
    random = np.random.default_rng(arguments.seed)
    collection = Collection.gather(arguments.training, random, largest_side=None)
    photo, first = resolve("photo"), resolve("photo@1")
    candidates = gather_candidates(collection.members, photo, DEFAULT_SIZE, np.inf)
    samples = read_samples(arguments.images, arguments.every)
    parts = (Sample.of(member.part(0, 0, 320).pixels) for member in collection.held_out)
    # An image that is coded exactly has no curve to tune on.
    held_out = list(islice((part for part in parts if has_curve(first, part)), 1))
    if not held_out:
        parser.error("all held-out images are coded exactly; try another --seed")
    anchors, held_anchors = (Control().curves(first, own) for own in (samples, held_out))
    print("| Control | Bytes | Recipe share |\n|---|--:|--:|")
    for title, control in ROWS.items():
        library = None if title == NO_EXEMPLARS else candidates
        arrays = control.train(
            dict(photo.arrays), collection.members, Plan(), library, arguments.rounds, 6e5
        )
        dictionary = Dictionary("mixtures", arrays | dict(library.holder.arrays if library else {}))
        tunings = [
            replace(control, search={**control.search, "recipe_share": s}) for s in RECIPE_SHARES
        ]
        changes = [mean_bd_rate(held_anchors, t.curves(dictionary, held_out)) for t in tunings]
        best = int(np.argmin(changes))
        change = mean_bd_rate(anchors, tunings[best].curves(dictionary, samples))
        print(f"| {title} | {change:+.1f}% | {RECIPE_SHARES[best]} |", flush=True)


if __name__ == "__main__":
    main()
