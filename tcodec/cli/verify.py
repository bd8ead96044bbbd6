"""`tcodec verify`."""

import json
import os
from collections.abc import Iterator, Sequence

import click

from tcodec import api
from tcodec.archive.packs.shards import is_pack
from tcodec.archive.storage import Tree, open_tree
from tcodec.archive.top import dictionary_beside
from tcodec.archive.verifying.findings import Finding, Tally, failed
from tcodec.archive.verifying.run import verify_archive
from tcodec.cli import streams
from tcodec.cli.folders import LISTED, warn
from tcodec.cli.main import FAILED, exit_status
from tcodec.cli.progress import progress_bar
from tcodec.dictionary import Dictionary, resolve
from tcodec.errors import OptionError, TcodecError
from tcodec.pipeline.options import thread_count


@click.command("verify")
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@click.option("--against", metavar="ORIGINALS", help="Say whether this folder may be deleted.")
@click.option("--dictionary", metavar="FILE", help="A dictionary that is not in the registry.")
@click.option("--threads", type=int, help="[default: all cores]")
@streams.json_option
def command(
    paths: Sequence[str],
    against: str | None,
    dictionary: str | None,
    threads: int | None,
    as_json: bool,
) -> None:
    """Check that .tpd files, folders of them and packs are whole, and decode here.

    With --against, every file of ORIGINALS is compared with what the archive holds for it.
    """
    given = resolve(dictionary) if dictionary else None  # a bad one is one error, not one a file
    originals = None if against is None else _originals(against, paths)
    tally, statuses = Tally(), set()
    failures: list[dict[str, str]] = []
    remarks: list[dict[str, str]] = []
    with progress_bar("Verify", None) as advance:
        for path in paths:
            for finding in _findings(path, originals, given, thread_count(threads)):
                tally.add(finding)
                text = " ".join(finding.text.splitlines())
                if text:
                    warn(text if f" {finding.file}: " in text else f"{finding.file}: {text}")
                if finding.fault:
                    statuses.add(exit_status(finding.error) if finding.error else FAILED)
                    failures.append({"file": finding.file, "error": text, "kind": finding.fault})
                elif text and len(remarks) < LISTED:
                    remarks.append({"file": finding.file, "warning": text})
                advance()
    if not tally.passed and not failures and not originals and not any(map(is_pack, paths)):
        places = ", ".join(open_tree(path).locate() if "://" in path else path for path in paths)
        raise TcodecError(f"There is no .tpd file in {places}. Check the path.")
    if as_json:
        facts = {"passed": tally.passed, "failed": len(failures), "failures": failures}
        verdict = {"may_delete": tally.may_delete, "verdict": tally.verdict()} if originals else {}
        click.echo(json.dumps(facts | {"warnings": remarks} | verdict))
    else:
        click.echo(f"{tally.passed:,} passed, {len(failures):,} failed.")
        if originals:
            click.echo(tally.verdict())
    if statuses or (originals and not tally.may_delete):
        raise click.exceptions.Exit(statuses.pop() if len(statuses) == 1 else FAILED)


def _originals(against: str, paths: Sequence[str]) -> Tree:
    if not against or len(paths) > 1 or (os.path.isfile(paths[0]) and not is_pack(paths[0])):
        raise OptionError("--against compares one folder or one pack with a folder of originals.")
    return open_tree(against)


def _findings(
    path: str, originals: Tree | None, given: Dictionary | None, threads: int
) -> Iterator[Finding]:
    try:
        if originals or "://" in path or os.path.isdir(path) or is_pack(path):
            yield from verify_archive(path, originals, given, threads)
        else:
            dictionary = given or dictionary_beside(path)
            api.verify(streams.readable(path), dictionary=dictionary)  # type: ignore[arg-type]
            yield Finding(path)
    except OptionError:
        raise
    except (TcodecError, OSError, MemoryError) as error:
        yield failed(open_tree(path).locate() if "://" in path else path, "unreadable", error)
