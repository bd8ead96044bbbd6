"""Decoding on each instruction set, and beside another installation of tcodec, such as a release.

Each runs in a process of its own, on one thread, and they take turns. The files use `photo@1`.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import parse_arguments, photographs, print_header, print_row

import tcodec
from tcodec.container.file import Header, Method, write_file, write_header
from tcodec.container.mode import Mode
from tcodec.dictionary import resolve
from tcodec.image.layout import Layout, LossySettings
from tcodec.methods.table import lossy_coder
from tcodec.native import kernels

MOST_IMAGES = 6
# For each line "FILE CALLS" it prints the seconds that one call takes.
WORKER = """
import sys, time, tcodec
for line in sys.stdin:
    path, calls = line.rsplit(maxsplit=1)
    data = open(path, "rb").read()
    start = time.process_time()
    for _ in range(int(calls)):
        tcodec.decode(data)
    print((time.process_time() - start) / int(calls), flush=True)
"""


def tiny_file(image: np.ndarray, mode: Mode) -> bytes:
    """8×8 pixels from the centre. `tcodec.encode` might choose a lossless method for so few."""
    pixels = image[len(image) // 2 :, image.shape[1] // 2 :][:8, :8, : mode.channels]
    photo, layout = resolve("photo@1"), Layout(8, 8, mode.channels)
    payload = lossy_coder(Method.PATCHES).encode(pixels, layout, photo, LossySettings(), 1)
    return write_file(write_header(Header(8, 8, mode, Method.PATCHES, photo.id, {})), payload)


def start_worker(folder: str, variables: dict[str, str]) -> subprocess.Popen[str]:
    worker = subprocess.Popen(
        [sys.executable, "-c", WORKER],
        cwd=folder,
        env=os.environ | variables,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )
    os.sched_setaffinity(worker.pid, [min(os.sched_getaffinity(0))])
    return worker


def seconds(worker: subprocess.Popen[str], path: Path, calls: int) -> float:
    assert worker.stdin and worker.stdout
    print(path, calls, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, help="a folder that holds another tcodec package")
    arguments = parse_arguments(__doc__, parser)
    images = photographs(arguments)[:MOST_IMAGES]
    lossy = [tcodec.encode(image, dictionary="photo@1") for image in images]
    tiny = [tiny_file(images[0], mode) for mode in (Mode.RGB, Mode.GREY)]
    works = {
        "The images": (lossy, 1),
        "8×8 in colour": (tiny[:1], 300),
        "8×8 in grey": (tiny[1:], 300),
    }
    rivals = {name: {"TPD_INSTRUCTION_SET": name} for name in reversed(kernels.usable())}
    if arguments.against:
        rivals["the other installation"] = {"PYTHONPATH": str(arguments.against.resolve())}

    print_header(f"Decoding {len(images)} images, on {kernels.usable()[-1]}")
    with tempfile.TemporaryDirectory() as folder:
        workers, path = [start_worker(folder, each) for each in rivals.values()], Path(folder, "f")
        for figure, (files, calls) in works.items():
            totals = np.zeros(len(workers))
            for data in files:
                path.write_bytes(data)
                rounds = range(2 if arguments.quick else 12)
                totals += np.min([[seconds(w, path, calls) for w in workers] for _ in rounds], 0)
            ours, *others = totals * 1e6 / len(files)
            for name, theirs in zip(list(rivals)[1:], others, strict=True):
                print_row(figure, f"{ours:,.0f} µs", f"{theirs:,.0f} µs, {name}", ours / theirs)
        for worker in workers:
            worker.communicate()


if __name__ == "__main__":
    main()
