"""What each part of the codec is worth, by leaving it out.

Every row starts from `photo`, takes its change, and trains for the same rounds on the same crops,
so that the other parts can make up for it. The first row only trains. Figures are BD-rates by PSNR
against that row, from real files, at the default effort but with the filter never skipped.
"""

import argparse
from pathlib import Path
from unittest.mock import patch

import controls
import numpy as np
from controls import Control, curves_of, mean_bd_rate, read_samples

from tcodec.dictionary import Dictionary, resolve
from tcodec.evaluation.samples import Sample
from tcodec.methods.patches.colour import Transform
from tcodec.methods.patches.effort import EFFORTS
from tcodec.methods.patches.model import model_of
from tcodec.methods.patches.steps import step_index
from tcodec.training.collection import Collection
from tcodec.training.format import FIRST_BANK, SIDES
from tcodec.training.trace import Example, Records, code_example

ROWS = {
    "The whole codec": Control(),
    "DCT banks only": Control(controls.without_banks, controls.hold_rotations),
    "Matrix banks for the tensor banks": Control(controls.with_matrix_banks),
    "Matching pursuit for MRNSD": Control(mrnsd_steps=0),
    "No tensor banks": Control(controls.without_banks),
    "No rotations": Control(hold=controls.hold_rotations),
    "One predictor and rotation": Control(controls.with_one_predictor),
    "No context from neighbouring patches": Control(hold=controls.hold_features),
    "No context from the patch's own coefficients": Control(hold=controls.hold_band),
    "No restoration filter": Control(controls.without_filters),
}


def print_shares(dictionary: Dictionary, samples: list[Sample]) -> None:
    """How much falls on learned atoms with tubes longer than 1."""
    for quality in (14, 47, 80):
        areas, counts = np.zeros(2), np.zeros(2)
        coded_area = 0
        for sample in samples:
            transform = Transform.fit(sample.pixels, sample.layout, False)
            step = round(step_index(quality, transform))
            example = Example(transform.to_planes(sample.pixels), step, None)
            coded = code_example(model_of(dictionary), example, EFFORTS[5])
            for size, side in enumerate(SIDES):
                records = Records([coded], size)
                tensor = records.kinds >= FIRST_BANK
                nonzero = np.where(tensor, records.counts, np.count_nonzero(records.values, axis=1))
                areas += np.bincount(tensor, minlength=2) * side**2
                counts += np.bincount(tensor, nonzero, 2)
                coded_area += int(np.count_nonzero(nonzero)) * side**2
        print(
            f"Quality {quality}: tensor atoms take {areas[1] / areas.sum():.1%} of the area, "
            f"{areas[1] / coded_area:.1%} of the area that has coefficients, and "
            f"{counts[1] / counts.sum():.1%} of the coefficients."
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("training", type=Path, help="the folder that photo was trained on")
    parser.add_argument("images", type=Path, help="the folder to measure on")
    parser.add_argument("--rounds", type=int, default=6)
    arguments = parser.parse_args()
    members = Collection.gather(arguments.training, np.random.default_rng(0)).members
    samples = read_samples(arguments.images)
    photo = resolve("photo")
    print_shares(photo, samples)
    print("\n| Change | Bytes |\n|---|--:|")
    whole = None
    for title, control in ROWS.items():
        arrays = control.train(dict(photo.arrays), members, True, arguments.rounds, 2.5e6)
        effort = EFFORTS[5]._replace(mrnsd_steps=control.mrnsd_steps, filter_gain=0)
        with patch.dict(EFFORTS, {5: effort}):
            curves = curves_of(arrays, samples)
        whole = whole or curves
        print(f"| {title} | {mean_bd_rate(whole, curves):+.1f}% |", flush=True)


if __name__ == "__main__":
    main()
