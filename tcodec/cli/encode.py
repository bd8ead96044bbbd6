"""`tcodec encode`."""

import os
from typing import Any, get_args

import click

from tcodec.cli import streams
from tcodec.image.layout import Tune
from tcodec.pipeline.conversion import encode_file
from tcodec.pipeline.embedding import warn_of_embedding
from tcodec.pipeline.options import DEFAULT_QUALITY, EFFORTS, EncodeOptions


@click.command("encode", context_settings={"show_default": True})
@click.option("-q", "--quality", type=float, help=f"0 to 100.  [default: {DEFAULT_QUALITY}]")
@click.option("--psnr", type=float, metavar="DB", help="Reach at least this PSNR.")
@click.option("--max-bytes", type=int, metavar="N", help="Write at most this many bytes.")
@click.option("--lossless", is_flag=True, help="Keep every sample.")
@click.option("--max-error", type=float, metavar="E", help="Move no sample by more than this.")
@click.option("--dictionary", default=EncodeOptions.dictionary, metavar="NAME[@VERSION]|ID|FILE")
@click.option("--embed-dictionary", is_flag=True, help="Write a file that opens anywhere.")
@click.option(
    "--effort", default=EncodeOptions.effort, help=f"{EFFORTS[0]} (fast) to {EFFORTS[-1]} (small)."
)
@click.option("--tune", type=click.Choice(get_args(Tune)), default=EncodeOptions.tune)
@click.option("--alpha-quality", type=float, help="0 to 100.  [default: exact]")
@click.option("--strip", is_flag=True, help="Drop metadata that does not affect the look.")
@streams.conversion_options
def command(
    source: str,
    target: str | None,
    force: bool,
    copy_others: bool,
    as_json: bool,
    jobs: int | None,
    scheduler: str | None,
    **settings: Any,
) -> None:
    """Turn an image, a stack or a .npy array, or a folder of them, into .tpd.

    IN may be - for standard input. Give at most one of --quality, --psnr, --max-bytes,
    --lossless and --max-error.
    """
    options = EncodeOptions(**settings)
    if streams.is_tree(source, scheduler):
        from tcodec.cli.folders import run

        run(
            "encode",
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
    warn_of_embedding(options)
    with streams.open_seekable(source) as stream:
        target = streams.choose_target(source, target, ".tpd", force)
        source_bytes = stream.seek(0, os.SEEK_END)
        with streams.about(source), streams.writing(target) as out:
            done = encode_file(stream, out, options)
    rate = 8 * done.bytes / max(1, done.pixels)
    facts = {
        "input": source,
        "output": target,
        "width": done.width,
        "height": done.height,
        "frames": done.frames,
        "source_bytes": source_bytes,
        "bytes": done.bytes,
        "bits_per_pixel": round(rate, 4),
    }
    frames = f" in {done.frames:,} frames" * (done.frames != 1)
    line = (
        f"{target}: {done.bytes:,} bytes from {source_bytes:,}, {rate:.3f} bits per pixel{frames}"
    )
    streams.report(facts, line, as_json)
