"""What each part of the codec is worth on photographs, by leaving it out.

Every row starts from `photo`, takes its change, and trains for the same rounds on the same crops,
so that the other parts can make up for it. The first row only trains. Figures are BD-rates by PSNR
against that row, from real files, with the filter never skipped.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import controls
import numpy as np
from controls import Control, mean_bd_rate, read_samples

from tcodec.dictionary import Dictionary, resolve
from tcodec.training.collection import Collection
from tcodec.training.learner import Plan

ROWS = {
    "The whole codec": Control(),
    "No second rotations": Control(controls.without_second_rotations),
    "No rotations: the DCT alone": Control(hold=controls.hold_rotations),
    "One predictor for each size": Control(controls.with_one_predictor),
    "No context from neighbouring patches": Control(hold=controls.hold_features),
    "No context from the patch's own coefficients": Control(hold=controls.hold_band),
    "No restoration filter": Control(controls.without_filters),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("training", type=Path, help="the folder that photo was trained on")
    parser.add_argument("images", type=Path, help="the folder to measure on")
    parser.add_argument("--rounds", type=int, default=4)
    parser.add_argument("--every", type=int, default=1, help="measure every Nth image")
    arguments = parser.parse_args()
    members = Collection.gather(arguments.training, np.random.default_rng(0)).members
    samples = read_samples(arguments.images, arguments.every)
    start = dict(resolve("photo").arrays)
    print("| Change | Bytes |\n|---|--:|")
    whole = None
    for title, control in ROWS.items():
        plan = Plan(cautious=False)
        arrays = control.train(start, members, plan, None, arguments.rounds, 1.5e6)
        always_filtered = replace(control, search={"filter_gain": 0, "local_weight": 0, "tries": 3})
        curves = always_filtered.curves(Dictionary("mixtures", arrays), samples)
        whole = whole or curves
        print(f"| {title} | {mean_bd_rate(whole, curves):+.1f}% |", flush=True)


if __name__ == "__main__":
    main()
