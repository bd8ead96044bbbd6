"""`tcodec decode`."""

from pathlib import Path

import click

from tcodec.cli import streams
from tcodec.errors import OptionError
from tcodec.image.layout import Box
from tcodec.imagefiles import outputs
from tcodec.pipeline import decoder
from tcodec.pipeline.options import DecodeOptions


def _region(text: str | None) -> tuple[int, int, int, int] | None:
    if text is None:
        return None
    try:
        left, top, right, bottom = map(int, text.split(","))
    except ValueError:
        raise OptionError(f"--region is {text!r}. Give four numbers, as in 0,0,256,256.") from None
    return left, top, right, bottom


@click.command("decode")
@click.option("--dictionary", metavar="FILE", help="A dictionary that is not in the registry.")
@click.option("--region", metavar="LEFT,TOP,RIGHT,BOTTOM", help="Decode only this part.")
@click.option("--format", "suffix", metavar="SUFFIX", help="png, tif, jpg...  [default: OUT's]")
@streams.conversion_options
def command(
    source: str,
    target: str | None,
    dictionary: str | None,
    region: str | None,
    suffix: str | None,
    force: bool,
    as_json: bool,
    threads: int | None,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Turn a .tpd file, or a folder of them, into PNG or another format.

    IN may be - for standard input. CMYK, which PNG cannot hold, becomes TIFF.
    """
    if suffix:
        suffix = "." + suffix.removeprefix(".")
        outputs.format_for(suffix)
    options = DecodeOptions(dictionary, _region(region), suffix, threads)
    if streams.is_tree(source, scheduler):
        from tcodec.cli.folders import run

        run(
            "decode",
            source,
            target,
            options,
            jobs=jobs,
            scheduler=scheduler,
            force=force,
            as_json=as_json,
        )
        return
    data = streams.read(source)
    with streams.about(source):
        header, _ = decoder.parse(data)
    default = suffix or outputs.default_suffix(header.mode)
    target = streams.choose_target(source, target, default, force)
    suffix = suffix or Path(target).suffix or default
    outputs.format_for(suffix)
    with streams.about(source):
        # The picture has no name here, so that `to_file` can free it.
        written = outputs.to_file(
            decoder.decode_picture(data, options.region, dictionary, threads), suffix
        )
    streams.write(target, written)
    box = Box(*(options.region or (0, 0, header.width, header.height)))
    facts = {
        "input": source,
        "output": target,
        "width": box.width,
        "height": box.height,
        "mode": header.mode.label,
        "bytes": len(written),
    }
    line = f"{target}: {box.width}x{box.height} {header.mode.label}, {len(written):,} bytes"
    streams.report(facts, line, as_json)
