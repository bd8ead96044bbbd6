"""Fuzz tcodec's parsers, one after another. The status is 1 after any finding.

patches     the patch method's tiles, filter and pixels (C++)
model       the loader of patch dictionaries, and coding with what it accepts (C++)
lossless    the lossless method's tiles (C++)
container   whole .tpd files of every method, with the CRC repaired (Python)
dictionary  .tpdict files, with the CRC and the digest repaired (Python)

The C++ targets run under the address and undefined-behaviour sanitizers.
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
    parser.add_argument("--seconds", type=int, required=True, help="for each target")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--gcc",
        action="store_true",
        help="mutate blindly with g++, in place of libFuzzer; leaves out the patch encoder",
    )
    parser.add_argument("--portable", action="store_true", help="build without AVX2 and AVX-512")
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
    build = native.Build(folder, not arguments.gcc, arguments.portable)

    failed = False
    for target in arguments.targets or targets:
        program = native.link(build, target) if target in native.TARGETS else None
        start = cpu_seconds()
        if program:
            runs = native.run(build, program, target, arguments.seconds, arguments.seed)
        else:
            runs = run_parser(folder, target, arguments.seconds, arguments.seed)
        outcome = "FINDING" if runs is None else f"no finding in {runs:,} executions"
        print(f"{target}: {outcome}, {cpu_seconds() - start:.0f} s of CPU time", flush=True)
        failed |= runs is None
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
