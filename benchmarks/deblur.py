"""`tcodec.deblur` at its defaults, against scikit-image's deconvolutions at their best.

    python benchmarks/deblur.py KODAK_FOLDER

Each image is made grey, blurred with its edges mirrored, and given Gaussian noise whose norm is 1%
of the blurred image's. The peers know the true image and the boundary: each gets its best
parameter for every image, and a mirrored border. tcodec gets the blurred image and the PSF.
"""

import argparse
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np
from PIL import Image
from scipy import ndimage, optimize
from skimage.metrics import peak_signal_noise_ratio, structural_similarity
from skimage.restoration import richardson_lucy, wiener

from tcodec.deblurring import deblur, gaussian, motion
from tcodec.deblurring.blur import Blur
from tcodec.files import find_images

BLURS = {"Gaussian, sigma 2": gaussian(2), "motion, 15 pixels": motion(15)}
LUCY_BORDER = 64
LUCY_MOST_ITERATIONS = 1000


def psnr(truth: np.ndarray, image: np.ndarray) -> float:
    return peak_signal_noise_ratio(truth, image.clip(0, 1), data_range=1)


def best_wiener(blurred: np.ndarray, psf: np.ndarray, truth: np.ndarray) -> np.ndarray:
    height, width = blurred.shape
    # A whole mirror image on each axis makes the periodic model exact.
    padded = np.pad(blurred, ((0, height), (0, width)), "symmetric")

    def restored(exponent: float) -> np.ndarray:
        return wiener(padded, psf, 10**exponent, clip=False)[:height, :width]

    best = optimize.minimize_scalar(
        lambda exponent: -psnr(truth, restored(exponent)), bounds=(-6, 1), options={"xatol": 0.03}
    )
    return restored(best.x)


def best_lucy(blurred: np.ndarray, psf: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """scikit-image shows no iterates, so the same recursion finds the best count for it first."""
    padded = np.pad(blurred.clip(0), LUCY_BORDER, "symmetric")
    inner = np.s_[LUCY_BORDER:-LUCY_BORDER, LUCY_BORDER:-LUCY_BORDER]
    blur = Blur(psf, len(padded), padded.shape[1], "reflexive")
    image = np.full((1, *padded.shape), 0.5, np.float32)
    scores: list[float] = []
    while len(scores) < LUCY_MOST_ITERATIONS:
        image *= blur.adjoint(padded / np.maximum(blur.apply(image), 1e-6))
        scores.append(psnr(truth, image[0][inner]))
        if len(scores) > np.argmax(scores) + 10:
            break
    return richardson_lucy(padded, psf, int(np.argmax(scores)) + 1)[inner]


def timed(work: Callable[[], np.ndarray]) -> tuple[np.ndarray, float]:
    """With the processor time of all threads, which other programs on the machine disturb least."""
    start = time.process_time()
    return work(), time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder")
    parser.add_argument("--images", type=int, default=8, help="how many, evenly spread")
    parser.add_argument("--noise", type=float, default=0.01)
    arguments = parser.parse_args()
    paths = list(find_images(arguments.folder))
    paths = paths[:: max(1, len(paths) // arguments.images)][: arguments.images]
    random = np.random.default_rng(0)
    for blur_name, psf in BLURS.items():
        scores, seconds = defaultdict(list), []
        for path in paths:
            truth = np.asarray(Image.open(path).convert("L"), np.float32) / 255
            blurred = ndimage.convolve(truth, psf, mode="reflect")
            deviation = arguments.noise * np.sqrt(np.mean(blurred**2))
            blurred += deviation * random.standard_normal(blurred.shape, np.float32)
            ours, our_time = timed(partial(deblur, blurred, psf))
            _, lucy_time = timed(partial(richardson_lucy, blurred, psf, 50))
            seconds.append((our_time, lucy_time))
            results = {
                "blurred": blurred,
                "wiener": best_wiener(blurred, psf, truth),
                "richardson_lucy": best_lucy(blurred, psf, truth),
                "tcodec": ours,
            }
            for name, image in results.items():
                ssim = structural_similarity(truth, image.clip(0, 1), data_range=1)
                scores[name].append((psnr(truth, image), ssim))
            print(path.name, *(f"{name} {rows[-1][0]:.2f}" for name, rows in scores.items()))
        print(f"\n{blur_name}: means over {len(paths)} images")
        for name, rows in scores.items():
            print("  {:16} {:.2f} dB, SSIM {:.3f}".format(name, *np.mean(rows, axis=0)))
        our_time, lucy_time = np.mean(seconds, axis=0)
        print(
            f"  {our_time:.1f} s, {our_time / lucy_time:.1f} times 50 Richardson-Lucy iterations\n"
        )


if __name__ == "__main__":
    main()
