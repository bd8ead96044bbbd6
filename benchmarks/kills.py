"""Kills a job at random moments, runs it again, and checks the archive against its originals.

    python benchmarks/kills.py [--kills 50] [--files 24] [--only pack]

Each kill hits the whole process group with SIGKILL, between the moment at which the job starts to
write and that at which it would end. The jobs take turns: a new archive, an update of changed
sources, and a rise from lossy to lossless. It needs Linux.

Jobs and their workers are forked, not started anew, since starting Python would take most of the
time.
"""

import argparse
import multiprocessing
import os
import shutil
import signal
import sys
import tempfile
import time
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from multiprocessing.util import register_after_fork
from pathlib import Path
from random import Random
from types import SimpleNamespace
from unittest import mock

import numpy as np
from PIL import Image

import tcodec
from tcodec.cli.main import run
from tcodec.pipeline.sources import open_image

JOBS = {"folder": "encode in -o out --copy-others", "pack": "pack in -o out"}
LOCKS = Path("out/.tcodec-lock"), Path(".out.lock")
FORK = multiprocessing.get_context("fork")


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


def pipe_for_fork() -> tuple[Connection, Connection]:
    """A worker must not keep its parent's end, or it would never see that end close."""
    ours, theirs = FORK.Pipe()
    register_after_fork(ours, Connection.close)
    return ours, theirs


def run_as_group(line: str) -> None:
    os.setsid()
    sys.exit(quietly(line))


def start(line: str) -> BaseProcess:
    """Returns once the job has taken its lock."""
    job = FORK.Process(target=run_as_group, args=(line,))
    job.start()
    while job.is_alive() and not any(lock.exists() for lock in LOCKS):
        time.sleep(0.002)
    return job


def trial(job: str, turn: int, files: int, delay: float | None) -> tuple[bool, bool, float]:
    """Whether the kill came in time, whether all was well, and the job's seconds."""
    shutil.rmtree("out") if os.path.isdir("out") else Path("out").unlink(missing_ok=True)
    write_sources(range(files), 0)
    if turn % 3:
        (shutil.copytree if os.path.isdir("lossy") else shutil.copy)("lossy", "out")
    if turn % 3 == 1:
        write_sources(range(0, files + 6, 2), turn)
    line = f"{job} --jobs 1" + " --lossless" * (turn % 3 == 2)
    process, began = start(line), time.monotonic()
    process.join(delay)
    seconds = time.monotonic() - began
    if process.pid and process.is_alive():
        os.killpg(process.pid, signal.SIGKILL)
    process.join()
    if process.exitcode == 0:
        shutil.rmtree("in")
        return False, True, seconds
    assert process.exitcode == -signal.SIGKILL, f"The job failed by itself: {line}"
    kept = turn % 3 == 0 or not os.path.isfile("out") or quietly("verify out") == 0
    well = kept and quietly(line) == 0 and quietly("verify out --against in") == 0
    shutil.rmtree("in")
    return True, well, seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=50, help="for each kind of archive")
    parser.add_argument("--files", type=int, default=24)
    parser.add_argument("--only", choices=JOBS)
    arguments = parser.parse_args()
    random, failures = Random(0), 0
    context = SimpleNamespace(Pipe=pipe_for_fork, Process=FORK.Process)
    mock.patch("multiprocessing.get_context", return_value=context).start()
    for kind in [arguments.only] if arguments.only else JOBS:
        job = JOBS[kind]
        with tempfile.TemporaryDirectory() as scratch:
            os.chdir(scratch)
            write_sources(range(arguments.files), 0)
            quietly(job.replace("-o out", "-o lossy --jobs 1"))
            tcodec.encode(open_image("in/0/0.bmp").pixels)  # loads what the workers inherit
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
