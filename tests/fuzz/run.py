"""Fuzz the decoder, one target after another. The status is 1 after any finding.

file             .tpd files of every version and method, through the C functions
dictionary_file  .tpdict files, through the C functions
model            edits to a dictionary's arrays, and decoding with what is accepted
encoder          the same edits, and encoding
container        .tpd files, through Python and the reference decoder
dictionary       .tpdict files, through Python and the reference decoder

The first four use libFuzzer, with the address and undefined-behaviour sanitizers. Checksums and
hashes are recomputed in all.
"""

import argparse
import faulthandler
import os
import sys
import time
import traceback
from pathlib import Path
from random import Random

import native
import parsers
import seeds

HANG_SECONDS = 60


def run_parser(folder: Path, target: str, seconds: int, seed: int) -> int | None:
    """The number of executions, or None after a finding."""
    forge, check = parsers.TARGETS[target]
    parsers.prepare()
    last_input = folder / f"{target}-crash"
    random, end, runs = Random(seed), time.monotonic() + seconds, 0
    try:
        while time.monotonic() < end:
            data = forge(random)
            last_input.write_bytes(data)  # first, since native code may take the process down
            faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
            check(data)
            runs += 1
    except Exception:
        print(f"{traceback.format_exc()}\n{target} failed. Its input is {last_input}.")
        return None
    finally:
        faulthandler.cancel_dump_traceback_later()
    last_input.unlink(missing_ok=True)
    return runs


def cpu_seconds() -> float:
    return sum(os.times()[:4])


def main() -> int:
    targets = [*native.TARGETS, *parsers.TARGETS]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("targets", nargs="*", metavar="TARGET", help="by default, all")
    parser.add_argument("--seconds", type=int, required=True, help="shared equally by the targets")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--quick",
        action="store_true",
        help="one instruction set, no optimisation, no encoder, and few mutations in C++",
    )
    parser.add_argument(
        "--folder",
        type=Path,
        default=seeds.ROOT / "build" / "fuzz",
        help="for programs, logs, findings and libFuzzer's corpus, which later runs go on from",
    )
    arguments = parser.parse_args()
    if arguments.seconds < 1 or not set(arguments.targets) <= set(targets):
        parser.error(f"give at least one second, and targets among {', '.join(targets)}")
    folder = arguments.folder.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    chosen = arguments.targets or [t for t in targets if t != "encoder" or not arguments.quick]
    programs = folder / ("quick-build" if arguments.quick else "build")
    if compiled := [target for target in chosen if target in native.TARGETS]:
        native.build(programs, compiled, arguments.quick)

    failed, seconds = False, max(1, arguments.seconds // len(chosen))
    for target in chosen:
        start = cpu_seconds()
        if target in compiled:
            # In a quick build the seeds alone may take all the time.
            limit = None if arguments.quick else seconds
            runs = native.run(programs, folder, target, limit, arguments.seed)
        else:
            runs = run_parser(folder, target, seconds, arguments.seed)
        outcome = "FINDING" if runs is None else f"no finding in {runs:,} executions"
        print(f"{target}: {outcome}, {cpu_seconds() - start:.0f} s of CPU time", flush=True)
        failed |= runs is None
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
