"""Train a bundled dictionary again. See README.md beside this file."""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from PIL import Image
from threadpoolctl import threadpool_limits

from tcodec.dictionary import Dictionary, resolve, to_bytes
from tcodec.files import write_atomically
from tcodec.imagefiles.modes import to_pixels
from tcodec.methods.patches.effort import EFFORTS
from tcodec.pipeline.options import thread_count
from tcodec.pipeline.sources import open_image
from tcodec.training.adaptation import PRUNED_FILTER_DENSITY
from tcodec.training.admm import AdmmSettings, train_admm
from tcodec.training.format import Arrays, into
from tcodec.training.general import draw_general_example
from tcodec.training.learner import Learner, Plan, Stage
from tcodec.training.reseeding import reseeded
from tcodec.training.restoration import Restoration, deep_filter, luma_part
from tcodec.training.trace import Example, code_example
from tcodec.training.upgrade import to_mixtures, widened

HELD_OUT_EVERY = 16  # these tune the encoder and the visual tune, so no weight is fitted to them
CROPS_PER_ROUND = 90


class Recipes:
    def __init__(self, folder: Path, share: float) -> None:
        """`share` scales the number of rounds."""
        names = Path(__file__).with_name("photos.txt").read_text().split()
        self.paths = [folder / name for name in names]
        self.share, self.random = share, np.random.default_rng(0)
        self.photographs = [
            to_pixels(Image.open(path).convert("RGB"))
            for index, path in enumerate(self.paths)
            if index % HELD_OUT_EVERY
        ]

    def by_label(self) -> dict[str, Callable[[], Dictionary]]:
        return {
            "photo@2": self.photo,
            "photo-max@1": self.photo_max,
            "admm16@1": lambda: self.admm(16),
            "admm32@1": lambda: self.admm(32),
        }

    def photo(self) -> Dictionary:
        start = to_mixtures(dict(resolve("photo@1").arrays))
        plan = Plan(cautious=False, filter_steps=50, filter_density=PRUNED_FILTER_DENSITY)
        first = Dictionary("mixtures", self.train(start, plan, 72))
        coded = [code_example(first, example, plan.search) for example in self.examples(90)]
        return Dictionary("mixtures", self.train(reseeded(dict(first.arrays), coded), plan, 26))

    def photo_max(self) -> Dictionary:
        base = resolve("photo@2")
        start = {name: a for name, a in base.arrays.items() if not name.startswith("filter")}
        colour = self.train_deep_filter(base)
        start = widened(start, 128, self.random)
        start |= into("filter3", colour) | into("filter1", luma_part(colour))
        search = EFFORTS[4]._replace(patch_bits=0.5, local_weight=0)
        plan = Plan(search, cautious=False, compact=True, filter_steps=36)
        return Dictionary("mixtures", self.train(start, plan, 34), base=base)

    def admm(self, patch: int) -> Dictionary:
        return train_admm(map(open_image, self.paths), AdmmSettings(patch))

    def train(self, start: Arrays, plan: Plan, rounds: int) -> Arrays:
        learner = Learner(start, plan)
        for progress in self.rounds(rounds):
            examples = self.examples(CROPS_PER_ROUND)
            learner.run_round(examples, Stage(progress), self.random, thread_count(None))
        return learner.arrays()

    def train_deep_filter(self, dictionary: Dictionary) -> Arrays:
        """It needs far more steps than the other parts, so it first learns by itself."""
        restoration = Restoration(deep_filter(3, 6, 36, self.random))
        for progress in self.rounds(46):
            for example in self.examples(25 if progress else 200):
                if len(example.sources.padded) == 3:
                    restoration.remember(code_example(dictionary, example, EFFORTS[2]), slice(3))
            restoration.update(400, 0.5 * (1 - 0.8 * progress), self.random)
        return restoration.arrays()

    def rounds(self, count: int) -> Iterator[float]:
        count = max(1, round(count * self.share))
        for done in range(count):
            print(f"Round {done + 1} of {count}", flush=True)
            yield done / count

    def examples(self, count: int) -> list[Example]:
        chosen = self.random.permutation(len(self.photographs))[:count]
        drawn = [self.photographs[i] for i in chosen]
        return [draw_general_example(pixels, layout, self.random) for pixels, layout in drawn]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("label", choices=["photo@2", "photo-max@1", "admm16@1", "admm32@1"])
    parser.add_argument("photos", type=Path, help="the folder with the images of photos.txt")
    parser.add_argument("output", type=Path, help="the .tpdict file to write")
    parser.add_argument("--share", type=float, default=1, help="of the rounds, for a quick trial")
    arguments = parser.parse_args()
    with threadpool_limits(1):
        dictionary = Recipes(arguments.photos, arguments.share).by_label()[arguments.label]()
    name, version = arguments.label.split("@")
    write_atomically(arguments.output, to_bytes(dictionary.renamed(name, int(version))))


if __name__ == "__main__":
    main()
