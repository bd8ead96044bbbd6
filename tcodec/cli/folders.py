"""Running a job over a whole tree, and reporting on it: what four commands share."""

import json
import sys
import time
from collections import Counter
from collections.abc import Callable
from typing import Literal

import click

from tcodec.archive.driver import Run
from tcodec.archive.job import Outcome
from tcodec.archive.storage import LocalTree, Tree, open_tree
from tcodec.cli.progress import progress_bar
from tcodec.cli.streams import STANDARD, printable
from tcodec.errors import OptionError
from tcodec.imagefiles.source_file import counted
from tcodec.pipeline.options import DecodeOptions, EncodeOptions

Verb = Literal["encode", "decode", "pack", "unpack"]

# Only the JSON report's lists are cut, to bound its memory.
LISTED = 1000
# Whole archives are kept or replaced for one reason, so the first files tell all.
_SHOWN = 20
_COUNTS = ("converted", "copied", "skipped", "kept", "failed", "ignored", "replaced")


def warn(text: str) -> None:
    # Unlike click.echo, this is redirected by the progress bar, to stay above it.
    print(printable(f"tcodec: {text}"), file=sys.stderr)


def run(
    direction: Literal["encode", "decode"],
    source: str,
    target: str | None,
    options: EncodeOptions | DecodeOptions,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    copy_others: bool = False,
    as_json: bool = False,
) -> None:
    """Convert a folder into a folder."""
    from tcodec.archive.folders.decoding import decode_folder
    from tcodec.archive.folders.encoding import encode_folder

    if not target or target == STANDARD:
        raise OptionError("A folder needs a folder to go to. Name it with -o.")
    trees = open_tree(source), open_tree(target)

    def work(run: Run) -> None:
        if isinstance(options, EncodeOptions):
            encode_folder(*trees, options, run, force, copy_others)
        else:
            decode_folder(*trees, options, run, force, copy_others)

    run_and_report(direction, work, lambda: count_files(*trees), jobs, scheduler, as_json)


def count_files(source: Tree, target: Tree) -> int | None:
    """Counting lists the tree a second time, which is cheap only on a local disk."""
    if not isinstance(source, LocalTree):
        return None
    return sum(found.type == "file" for found in source.walk(without=[target.root]))


def run_and_report(
    verb: Verb,
    work: Callable[[Run], None],
    count: Callable[[], int | None],
    jobs: int | None,
    scheduler: str | None,
    as_json: bool,
    pack_bytes: Callable[[], int] | None = None,
) -> None:
    """Exits with status 1 if any file failed."""
    totals, started = _Totals(verb), time.monotonic()
    with progress_bar(verb.capitalize(), count() if sys.stderr.isatty() else None) as advance:

        def report(outcome: Outcome) -> None:
            totals.add(outcome)
            advance()

        work(Run(report, warn, jobs, scheduler))
    seconds = time.monotonic() - started
    whole = {"pack_bytes": pack_bytes()} if pack_bytes else {}
    if as_json:
        click.echo(json.dumps(totals.facts(seconds) | whole))
    else:
        click.echo(totals.summary(seconds))
        for size in whole.values():
            click.echo(f"With its index and dictionaries, the pack takes {size:,} bytes.")
    if totals.counts["failed"]:
        raise click.exceptions.Exit(1)


class _Totals:
    """The bytes are those of every file that the output now holds, without dictionaries."""

    def __init__(self, verb: Verb) -> None:
        self.verb = verb
        self.counts = Counter[str](dict.fromkeys(_COUNTS, 0))
        self.before = self.after = 0
        self.failures: list[dict[str, str]] = []
        self.warnings: list[dict[str, str]] = []

    def add(self, outcome: Outcome) -> None:
        name, state = outcome.name, outcome.state
        self.counts[state] += 1
        self.before += outcome.source_bytes
        self.after += outcome.target_bytes
        message = " ".join(outcome.message.splitlines())
        message = message or "Not converted, and left behind." * (state == "ignored")
        if message:
            self._note(name, state, message)
        if outcome.replaces:
            self.counts["replaced"] += 1
            self._note(name, "replaced", "It has replaced the archive's earlier version.")

    def _note(self, name: str, state: str, message: str) -> None:
        if state not in ("kept", "replaced") or self.counts[state] <= _SHOWN:
            warn(f"{name}: {message}")
        listed, key = (self.failures, "error") if state == "failed" else (self.warnings, "warning")
        if len(listed) < LISTED:
            listed.append({"file": name, key: message})

    def facts(self, seconds: float) -> dict[str, object]:
        return {
            **self.counts,
            "source_bytes": self.before,
            "target_bytes": self.after,
            "saved_bytes": self.before - self.after,
            "seconds": round(seconds, 3),
            "failures": self.failures,
            "warnings": self.warnings,
        }

    def summary(self, seconds: float) -> str:
        counts, encodes = self.counts, self.verb in ("encode", "pack")
        copy = " (--copy-others copies files)" * (self.verb in ("encode", "decode"))
        texts = {
            "copied": "stored {} unchanged" if encodes else "restored {} unchanged",
            "replaced": "replaced the earlier version of {}",
            "skipped": "skipped {} already done (--force redoes them)",
            "kept": "kept {} as before, not as asked (--force replaces them)",
            "ignored": "left {} behind" + copy,
        }
        done = f"{'Encoded' if encodes else 'Decoded'} {counted(counts['converted'], 'file')}"
        parts = [f"{done} in {seconds:.1f} s"]
        parts += [t.format(counted(counts[s], "file")) for s, t in texts.items() if counts[s]]
        parts += [f"{counts['failed']:,} failed"] * bool(counts["failed"])
        text = "; ".join(parts) + "."
        before, after = self.before, self.after
        if before:
            text += f"\n{before:,} bytes -> {after:,} bytes"
            if encodes:
                change = f"{abs(before - after):,} bytes ({abs(before - after) / before:.1%})"
                text += f": saved {change}" if after <= before else f": grew by {change}"
            text += "."
        return text
