"""The main job, on frames of a fixed camera that this draws: train, pack, verify, and compare.

    python demo/run.py FOLDER

FOLDER must be new. It gets the frames, the packs, and a registry of its own.
"""

import argparse
import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

import tcodec

CORPUS = Path(__file__).resolve().parents[1] / "corpus"
WIDTH, HEIGHT = 240, 160
PSNR = 38


def draw_frames(folder: Path, count: int, seed: int) -> None:
    """A table with a cup, in changing light, with a passing ball, a clock and a sensor's noise."""
    random = np.random.default_rng(seed)
    scene = Image.open(CORPUS / "coffee.png").resize((WIDTH, HEIGHT), Image.Resampling.LANCZOS)
    folder.mkdir(parents=True)
    rows = ["file,ball_x,ball_y"]
    for number in range(count):
        frame = scene.copy()
        pen = ImageDraw.Draw(frame)
        x, y = (int(random.integers(side)) for side in frame.size)
        pen.circle((x, y), 9, tuple(random.integers(40, 255, 3).tolist()), "black")
        pen.text((4, 2), "{:02}:{:02}".format(*divmod(random.integers(24 * 60), 60)), "white")
        light = random.uniform(0.85, 1.05) + random.normal(0, 0.02) * np.linspace(-1, 1, WIDTH)
        pixels = np.asarray(frame) * light[:, None] + random.normal(0, 1.2, (HEIGHT, WIDTH, 3))
        name = f"{number:04}.png"
        Image.fromarray(pixels.round().clip(0, 255).astype(np.uint8)).save(folder / name)
        rows.append(f"{name},{x},{y}")
    (folder / "labels.csv").write_text("\n".join(rows) + "\n")


def command(line: str) -> None:
    print(f"\n$ tcodec {line}", flush=True)
    if status := subprocess.run([sys.executable, "-m", "tcodec", *line.split()]).returncode:
        sys.exit(status)


def image_bytes(path: str) -> float:
    """The mean size of a pack's images."""
    with tcodec.Pack(path) as pack:
        return sum(len(pack.read(name)) for name in pack.names) / len(pack)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--frames", type=int, default=100, help="how many to pack")
    parser.add_argument("--minutes", type=float, default=0.75, help="how long to train")
    arguments = parser.parse_args()
    if arguments.folder.exists():
        parser.error(f"{arguments.folder} exists. Name a new folder.")
    draw_frames(arguments.folder / "sample", 40, seed=1)
    draw_frames(arguments.folder / "frames", arguments.frames, seed=2)
    os.chdir(arguments.folder)
    os.environ["TCODEC_REGISTRY"] = os.path.abspath("registry")
    print(f"Drew 40 frames to train on, and {arguments.frames} others to pack, in {Path.cwd()}.")

    command(f"train sample --name camera --minutes {arguments.minutes}")
    command(f"pack frames -o untrained.tpk --psnr {PSNR} --tune psnr")
    command(f"pack frames -o trained.tpk --psnr {PSNR} --tune psnr --dictionary camera")
    command("verify trained.tpk --against frames")

    original = np.mean([path.stat().st_size for path in Path("frames").glob("*.png")])
    untrained, trained = image_bytes("untrained.tpk"), image_bytes("trained.tpk")
    dictionary = Path("registry/camera@1.tpdict").stat().st_size
    print(f"\nBytes a frame, at {PSNR} dB or more:")
    print(f"  PNG, exact         {original:8,.0f}")
    print(f"  tcodec, untrained  {untrained:8,.0f}")
    print(f"  tcodec, trained    {trained:8,.0f}")
    print(f"Training changed the bytes by {trained / untrained - 1:+.0%}.", end=" ")
    if trained < untrained:
        frames = math.ceil(dictionary / (untrained - trained))
        print(
            f"The dictionary's {dictionary:,} bytes are paid for after {frames:,} frames.", end=""
        )
    print("\nA drawn scene repeats more exactly than a real one: see docs/collections.md.")


if __name__ == "__main__":
    main()
