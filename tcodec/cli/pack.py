"""`tcodec pack`."""

import os
from typing import Any

import click

from tcodec.archive.packs.packing import pack_tree
from tcodec.archive.packs.schema import SUFFIX
from tcodec.archive.packs.shards import shard_paths
from tcodec.archive.storage import local_path, open_tree
from tcodec.cli import encode, streams
from tcodec.cli.folders import count_files, run_and_report
from tcodec.errors import OptionError
from tcodec.pipeline.options import EncodeOptions

_NOT_SHARED = ("source", "target", "force", "copy_others")


@click.command(
    "pack",
    params=[each for each in encode.command.params if each.name not in _NOT_SHARED],
    context_settings={"show_default": True},
)
@click.argument("source", metavar="FOLDER")
@click.option("-o", "--output", "target", metavar="DATA.tpk", help="[default: FOLDER.tpk]")
@click.option("-f", "--force", is_flag=True, help="Encode every image again, even with more loss.")
def command(
    source: str,
    target: str | None,
    force: bool,
    as_json: bool,
    jobs: int | None,
    scheduler: str | None,
    **settings: Any,
) -> None:
    """Put a whole folder into one file: its images as .tpd, and all else as it is.

    A second run adds and updates. With --scheduler, DATA.tpk is a folder of shards.
    """
    if not source:  # such as a variable that is not set, which must not mean this folder
        raise OptionError("The folder's name is empty. Give . for this folder.")
    options, tree = EncodeOptions(**settings), open_tree(source)
    if target is None and (path := local_path(source)) is not None:
        target = os.path.abspath(path) + SUFFIX
    if not target or target == streams.STANDARD:
        raise OptionError("A pack needs a file to go to. Name it with -o.")
    run_and_report(
        "pack",
        lambda run: pack_tree(tree, target, options, run, force),
        lambda: count_files(tree, open_tree(target)),
        jobs,
        scheduler,
        as_json,
        lambda: _size(open_tree(target).root),
    )


def _size(path: str) -> int:
    return sum(map(os.path.getsize, shard_paths(path) if os.path.isdir(path) else [path]))
