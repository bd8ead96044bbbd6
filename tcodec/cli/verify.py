"""`tcodec verify`."""

import json
import os
import sys
from collections.abc import Iterator, Sequence

import click

from tcodec import api
from tcodec.cli import streams
from tcodec.cli.main import FAILED, describe, exit_status
from tcodec.cli.progress import progress_bar
from tcodec.dictionary import resolve
from tcodec.errors import OptionError, TcodecError
from tcodec.files import find_files


@click.command("verify")
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@click.option("--dictionary", metavar="FILE", help="A dictionary that is not in the registry.")
@streams.json_option
def command(paths: Sequence[str], dictionary: str | None, as_json: bool) -> None:
    """Check that .tpd files are unaltered and decode here. Folders are searched."""
    if dictionary:
        resolve(dictionary)  # a bad one is one error, not one for each file
    passed, statuses, failures = 0, set(), []
    total = sum(1 for _ in _files(paths)) if sys.stderr.isatty() else None
    with progress_bar("Verify", total) as advance:
        for path in _files(paths):
            try:
                api.verify(streams.read(path), dictionary=dictionary)
                passed += 1
            except OptionError:
                raise
            except (TcodecError, OSError, MemoryError) as error:
                problem = describe(error).removeprefix(f"{path}: ")
                statuses.add(exit_status(error))
                failures.append({"file": path, "error": problem})
                # Unlike click.echo, this is redirected by the bar, to stay above it.
                print(streams.printable(f"tcodec: {path}: {problem}"), file=sys.stderr)
            advance()
    if not passed and not failures:
        raise TcodecError(f"There is no .tpd file in {', '.join(paths)}. Check the path.")
    if as_json:
        click.echo(json.dumps({"passed": passed, "failed": len(failures), "failures": failures}))
    else:
        click.echo(f"{passed:,} passed, {len(failures):,} failed.")
    if statuses:
        raise click.exceptions.Exit(statuses.pop() if len(statuses) == 1 else FAILED)


def _files(paths: Sequence[str]) -> Iterator[str]:
    for path in paths:
        if path != streams.STANDARD and os.path.isdir(path):
            yield from (str(file) for file in find_files(path) if file.suffix.lower() == ".tpd")
        else:
            yield path
