"""Folder jobs on many small images: peak memory against their number, and two cores against one.

    python benchmarks/folders.py [--count 20000] [--images FOLDER] [-- ENCODE OPTIONS]

Each figure is one run of the `tcodec` command, start-up included, pinned to its cores. It needs
Linux, and an otherwise idle machine.
"""

import argparse
import io
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from itertools import cycle, islice
from pathlib import Path
from random import Random
from typing import NamedTuple

from PIL import Image

from tcodec.files import find_images

CORPUS = Path(__file__).resolve().parents[1] / "corpus"
WIDTH, HEIGHT = 92, 112
DISTINCT = 500

# The command, followed by the peak memory in KiB of its main process and of its largest worker.
# ru_maxrss starts from the parent's figure, so the main process reads VmHWM instead, and the
# workers' figure is an upper bound.
MEASURED_COMMAND = """
import re, resource, sys
from tcodec.cli.main import run
status = run(sys.argv[1:])
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


class Run(NamedTuple):
    files: int
    cores: int
    seconds: float
    main_mib: float
    worker_mib: float


def corpus_crops() -> list[tuple[str, bytes]]:
    """Grey PNG files, cut at random from the sample images."""
    random = Random(0)
    pictures = [Image.open(path).convert("L") for path in find_images(CORPUS)]
    crops = []
    for picture in islice(cycle(pictures), DISTINCT):
        x, y = random.randrange(picture.width - WIDTH), random.randrange(picture.height - HEIGHT)
        stream = io.BytesIO()
        picture.crop((x, y, x + WIDTH, y + HEIGHT)).save(stream, "PNG")
        crops.append((".png", stream.getvalue()))
    return crops


def fill(folder: Path, files: list[tuple[str, bytes]], count: int) -> Path:
    """One flat folder, which is the hard case for memory."""
    folder.mkdir()
    for number, (suffix, data) in enumerate(islice(cycle(files), count)):
        (folder / f"{number:07}{suffix}").write_bytes(data)
    return folder


def measure(command: Sequence[str], source: Path, target: Path, cores: list[int]) -> Run:
    shutil.rmtree(target, ignore_errors=True)
    arguments = [*command, str(source), "-o", str(target), "--json"]
    started = time.perf_counter()
    output = subprocess.check_output(
        [sys.executable, "-c", MEASURED_COMMAND, *arguments],
        preexec_fn=lambda: os.sched_setaffinity(0, cores),
    )
    seconds = time.perf_counter() - started
    totals, main_kib, worker_kib = map(json.loads, output.splitlines())
    if totals["converted"] != sum(1 for _ in source.glob("[0-9]*")):
        sys.exit(f"Not every file was converted: {totals}")
    run = Run(totals["converted"], len(cores), seconds, main_kib / 1024, worker_kib / 1024)
    print(
        f"| {command[0]} | {run.files:,} | {run.cores} | {seconds:.1f} | "
        f"{run.files / seconds:,.0f} | {run.main_mib:.1f} | {run.worker_mib:.1f} |",
        flush=True,
    )
    return run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=20_000, help="files in the large folder")
    parser.add_argument("--images", type=Path, help="repeat these, not crops of the corpus")
    parser.add_argument("options", nargs="*", help="for `tcodec encode`, after --")
    arguments = parser.parse_args()
    cores = sorted(os.sched_getaffinity(0))[:2]
    if len(cores) < 2 or arguments.count < 10:
        parser.error("it needs two cores, and a --count of 10 or more")
    if arguments.images:
        paths = islice(find_images(arguments.images), DISTINCT)
        files = [(path.suffix, path.read_bytes()) for path in paths]
    else:
        files = corpus_crops()
    print("| Command | Files | Cores | Seconds | Files/s | Main MiB | Worker MiB |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    verdicts = []
    with tempfile.TemporaryDirectory() as scratch:
        few = fill(Path(scratch, "few"), files, arguments.count // 10)
        many = fill(Path(scratch, "many"), files, arguments.count)
        for command in ["encode", *arguments.options], ["decode"]:
            few_out, many_out = (Path(f"{folder}-{command[0]}d") for folder in (few, many))
            small = measure(command, few, few_out, cores)
            one = measure(command, many, many_out, cores[:1])
            two = measure(command, many, many_out, cores)
            verdicts.append(
                f"{command[0]}: two cores are {one.seconds / two.seconds:.2f} times as fast as "
                f"one; ten times the files take {two.main_mib / small.main_mib:.2f} times the "
                f"memory in the main process and {two.worker_mib / small.worker_mib:.2f} in a "
                "worker."
            )
            few, many = few_out, many_out
    print("", *verdicts, sep="\n")


if __name__ == "__main__":
    main()
