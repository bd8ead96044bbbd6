"""`tcodec encode` and `tcodec decode`, when the input is a folder or a URL."""

import json
import sys
import time
from dataclasses import asdict
from typing import Literal

import click

from tcodec.archive.conversions import Decoding, Encoding
from tcodec.archive.driver import Totals, count_files, run_job
from tcodec.archive.job import Job, Outcome
from tcodec.archive.storage import LocalTree, open_tree
from tcodec.cli.progress import progress_bar
from tcodec.cli.streams import STANDARD, printable
from tcodec.errors import OptionError
from tcodec.pipeline.options import DecodeOptions, EncodeOptions

# Every failure goes to standard error; only the JSON report's list is cut, to bound its memory.
_LISTED_FAILURES = 1000


def run(
    direction: Literal["encode", "decode"],
    source: str,
    target: str | None,
    options: EncodeOptions | DecodeOptions,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    as_json: bool = False,
) -> None:
    """Convert a tree and print the totals. Exits with status 1 if any file failed."""
    if not target or target == STANDARD:
        raise OptionError("A folder needs a folder to go to. Name it with -o.")
    conversion = Encoding(options) if isinstance(options, EncodeOptions) else Decoding(options)
    job = Job(conversion, open_tree(source), open_tree(target), force)
    # Counting lists the tree a second time, which is cheap only on a local disk.
    counted = sys.stderr.isatty() and isinstance(job.source, LocalTree)
    failures: list[dict[str, str]] = []
    started = time.monotonic()
    with progress_bar(direction.capitalize(), count_files(job) if counted else None) as advance:

        def report(outcome: Outcome) -> None:
            if outcome.state == "failed":
                problem = " ".join(outcome.problem.splitlines())
                line = printable(f"tcodec: {outcome.name}: {problem}")
                print(line, file=sys.stderr)  # the bar redirects this, to keep it above itself
                if len(failures) < _LISTED_FAILURES:
                    failures.append({"file": outcome.name, "error": problem})
            advance()

        totals = run_job(job, report, jobs, scheduler)
    seconds = time.monotonic() - started
    if as_json:
        saved = totals.source_bytes - totals.target_bytes
        more = {"saved_bytes": saved, "seconds": round(seconds, 3), "failures": failures}
        click.echo(json.dumps(asdict(totals) | more))
    else:
        click.echo(_summary(direction, totals, seconds))
    if totals.failed:
        raise click.exceptions.Exit(1)


def _summary(direction: str, totals: Totals, seconds: float) -> str:
    counts = [f"{direction.capitalize()}d {_files(totals.converted)} in {seconds:.1f} s"]
    if totals.skipped:
        counts.append(f"skipped {totals.skipped:,} already done (--force redoes them)")
    if totals.failed:
        counts.append(f"{totals.failed:,} failed")
    if totals.ignored:
        counts.append(f"passed over {_files(totals.ignored)} of other types")
    text = "; ".join(counts) + "."
    before, after = totals.source_bytes, totals.target_bytes
    if before:
        text += f"\n{before:,} bytes -> {after:,} bytes"
        if direction == "encode":
            change = f"{abs(before - after):,} bytes ({abs(before - after) / before:.1%})"
            text += f": saved {change}" if after <= before else f": grew by {change}"
        text += "."
    return text


def _files(count: int) -> str:
    return f"{count:,} file" + "s" * (count != 1)
