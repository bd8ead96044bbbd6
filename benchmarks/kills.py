"""Kills a job at random moments, runs it again, and checks the archive against its originals.

    python benchmarks/kills.py [--kills 50] [--files 150]

Each kill hits the whole process group with SIGKILL, between the moment at which the job starts to
write and that at which it would end. The jobs take turns: a new archive, an update of changed
sources, and a rise from lossy to lossless. It needs Linux.
"""

import argparse
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import redirect_stderr, redirect_stdout, suppress
from io import StringIO
from pathlib import Path
from random import Random

import numpy as np
from PIL import Image

from tcodec.cli.main import run

JOBS = {"folder": "encode in -o out --copy-others", "pack": "pack in -o out"}
LOCKS = Path("out/.tcodec-lock"), Path(".out.lock")


def write_sources(numbers: range, seed: int) -> None:
    random = np.random.default_rng(seed)
    for number in numbers:
        path = Path(f"in/{number % 5}/{number}.bmp")
        path.parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(random.integers(100, 140, (16, 16), np.uint8)).save(path)
    Path("in/labels.txt").write_bytes(random.bytes(100_000))


def quietly(line: str) -> int:
    with redirect_stdout(StringIO()), redirect_stderr(StringIO()):
        return run(line.split())


def start(line: str) -> subprocess.Popen[bytes]:
    """Returns once the job has taken its lock."""
    command = [sys.executable, "-m", "tcodec", *line.split()]
    job = subprocess.Popen(command, stdout=subprocess.DEVNULL, start_new_session=True)
    while job.poll() is None and not any(lock.exists() for lock in LOCKS):
        time.sleep(0.002)
    return job


def trial(job: str, turn: int, files: int, delay: float | None) -> tuple[bool, bool, float]:
    """Whether the kill came in time, whether all was well, and the job's seconds."""
    shutil.rmtree("out") if os.path.isdir("out") else Path("out").unlink(missing_ok=True)
    write_sources(range(files), 0)
    if turn % 3:
        (shutil.copytree if os.path.isdir("lossy") else shutil.copy)("lossy", "out")
    if turn % 3 == 1:
        write_sources(range(0, files + 20, 2), turn)
    line = f"{job} --jobs 1" + " --lossless" * (turn % 3 == 2)
    process, began = start(line), time.monotonic()
    with suppress(subprocess.TimeoutExpired):
        process.wait(delay)
    seconds = time.monotonic() - began
    if process.poll() is None:
        os.killpg(process.pid, signal.SIGKILL)
    if process.wait() == 0:
        shutil.rmtree("in")
        return False, True, seconds
    kept = turn % 3 == 0 or not os.path.isfile("out") or quietly("verify out") == 0
    well = kept and quietly(line) == 0 and quietly("verify out --against in") == 0
    shutil.rmtree("in")
    return True, well, seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=50, help="for each kind of archive")
    parser.add_argument("--files", type=int, default=150)
    arguments = parser.parse_args()
    random, failures = Random(0), 0
    for kind, job in JOBS.items():
        with tempfile.TemporaryDirectory() as scratch:
            os.chdir(scratch)
            write_sources(range(arguments.files), 0)
            quietly(job.replace("-o out", "-o lossy"))
            spans = [trial(job, turn, arguments.files, None)[2] for turn in range(3)]
            kills = passed = 0
            while kills < arguments.kills:
                delay = random.uniform(0, spans[kills % 3])
                killed, well, seconds = trial(job, kills, arguments.files, delay)
                if not killed:
                    spans[kills % 3] = seconds
                kills += killed
                passed += killed and well
            os.chdir("/")
        print(f"{kind}: {passed} of {kills} killed jobs passed after a second run.", flush=True)
        failures += kills - passed
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
