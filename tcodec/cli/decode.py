"""`tcodec decode`."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import click

from tcodec.archive.top import MANIFEST, dictionary_beside
from tcodec.cli import streams
from tcodec.errors import DamagedFileError, OptionError, TcodecError
from tcodec.imagefiles import outputs
from tcodec.pipeline import conversion
from tcodec.pipeline.options import DecodeOptions


def _region(text: str | None) -> tuple[int, int, int, int] | None:
    if text is None:
        return None
    try:
        left, top, right, bottom = map(int, text.split(","))
    except ValueError:
        raise OptionError(f"--region is {text!r}. Give four numbers, as in 0,0,256,256.") from None
    return left, top, right, bottom


def _index(text: str | None) -> tuple[int, ...] | None:
    try:
        return None if text is None else tuple(map(int, text.split(",")))
    except ValueError:
        raise OptionError(f"--index is {text!r}. Give a number from 0, or several: 3,1.") from None


def checked_suffix(text: str | None) -> str | None:
    if not text:
        return None
    conversion.check_suffix(suffix := "." + text.removeprefix("."))
    return suffix


def _refuse_pack(source: str) -> None:
    from tcodec.archive.packs.shards import is_pack

    if is_pack(source) and not os.path.exists(os.path.join(source, MANIFEST)):
        raise TcodecError(f"{source} is a pack. Give it to `tcodec unpack`.")


@contextmanager
def _about(source: str) -> Iterator[None]:
    """As `streams.about`. A file that cannot be decoded may be a pack."""
    try:
        with streams.about(source):
            yield
    except DamagedFileError:
        _refuse_pack(source)
        raise


@click.command("decode")
@click.option("--dictionary", metavar="FILE", help="A dictionary that is not in the registry.")
@click.option("--index", metavar="I[,J...]", help="Decode only this frame, page or slice, from 0.")
@click.option("--region", metavar="LEFT,TOP,RIGHT,BOTTOM", help="Decode only this part.")
@click.option("--reduce", type=int, default=1, metavar="N", help="Make it 2, 4 or 8 times smaller.")
@click.option(
    "--format", "suffix", metavar="SUFFIX", help="png, tif, npy, jpg...  [default: OUT's]"
)
@click.option(
    "-q",
    "--quality",
    type=float,
    help="0 to 100, for JPEG, AVIF and WebP.  [default: 95, 90 and lossless]",
)
@streams.conversion_options
def command(
    source: str,
    target: str | None,
    dictionary: str | None,
    index: str | None,
    region: str | None,
    reduce: int,
    suffix: str | None,
    quality: float | None,
    force: bool,
    copy_others: bool,
    as_json: bool,
    threads: int | None,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Turn a .tpd file, or a folder of them, into PNG or another format.

    IN may be - for standard input. Stacks, CMYK, premultiplied alpha and depths such as 12 bits
    become TIFF, and plain arrays .npy.
    """
    suffix = checked_suffix(suffix)
    options = DecodeOptions(
        dictionary, _region(region), suffix, threads, _index(index), reduce=reduce, quality=quality
    )
    if streams.is_tree(source, scheduler):
        from tcodec.cli.folders import run

        _refuse_pack(source)
        outputs.check_quality(suffix, quality)
        run(
            "decode",
            source,
            target,
            options,
            jobs=jobs,
            scheduler=scheduler,
            force=force,
            copy_others=copy_others,
            as_json=as_json,
        )
        return
    options = replace(options, dictionary=dictionary or dictionary_beside(source))
    with streams.open_seekable(source) as stream:
        with _about(source):
            default = suffix or conversion.default_suffix(stream, options)
        target = streams.choose_target(source, target, default, force)
        options = replace(options, suffix=suffix or Path(target).suffix or default)
        with _about(source), streams.writing(target) as out:
            done = conversion.decode_file(stream, out, options)
    facts = {
        "input": source,
        "output": target,
        "width": done.width,
        "height": done.height,
        "frames": done.frames,
        "mode": done.mode,
        "bytes": done.bytes,
    }
    frames = f"{done.frames:,} frames of " * (done.frames != 1)
    line = f"{target}: {frames}{done.width}x{done.height} {done.mode}, {done.bytes:,} bytes"
    streams.report(facts, line, as_json)
