"""`tcodec unpack`."""

import click

from tcodec.archive.packs.schema import SUFFIX
from tcodec.archive.packs.unpacking import unpack
from tcodec.archive.storage import local_path, open_tree
from tcodec.cli import decode, streams
from tcodec.cli.folders import run_and_report
from tcodec.errors import OptionError
from tcodec.pipeline.options import DecodeOptions

_SHARED = ("dictionary", "suffix", "force", "as_json", "threads", "jobs", "scheduler")


@click.command("unpack", params=[each for each in decode.command.params if each.name in _SHARED])
@click.argument("source", metavar="DATA.tpk")
@click.option("-o", "--output", "target", metavar="FOLDER", help="[default: DATA]")
def command(
    source: str,
    target: str | None,
    dictionary: str | None,
    suffix: str | None,
    force: bool,
    as_json: bool,
    threads: int | None,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Decode a pack's images into a folder, and restore its other files."""
    if not source:
        raise OptionError("The pack's name is empty. Give a .tpk file, or a folder of shards.")
    path = local_path(source)
    if path is None:
        raise OptionError("A pack is read from a disk. Download it first.")
    if target is None and path.rstrip("/").endswith(SUFFIX):
        target = path.rstrip("/").removesuffix(SUFFIX)
    if not target or target == streams.STANDARD:
        raise OptionError("A pack needs a folder to go to. Name it with -o.")
    options = DecodeOptions(dictionary, suffix=decode.checked_suffix(suffix), threads=threads)
    run_and_report(
        "unpack",
        lambda run: unpack(path, open_tree(target), options, run, force),
        lambda: None,
        jobs,
        scheduler,
        as_json,
    )
