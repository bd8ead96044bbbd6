"""`tcodec info`."""

import json

import click

from tcodec import api
from tcodec.cli import streams
from tcodec.imagefiles.tags import orientation


@click.command("info")
@click.argument("source", metavar="FILE")
@streams.json_option
def command(source: str, as_json: bool) -> None:
    """Describe a .tpd file, and name the dictionary that it needs."""
    data = streams.read(source)
    with streams.about(source):
        info = api.info(data)
    rate = 8 * len(data) / (info.width * info.height)
    metadata = {
        f"{name}_bytes" if isinstance(value, bytes) else name: _brief(value)
        for name, value in info.metadata.present().items()
    }
    if (turn := orientation(info.metadata)) != 1:
        metadata["orientation"] = turn
    if as_json:
        more = {"bytes": len(data), "bits_per_pixel": round(rate, 4), "metadata": metadata}
        click.echo(json.dumps({"file": source, **vars(info), **more}))
        return
    lines = {
        "file": source,
        "size": f"{info.width}x{info.height}",
        "mode": info.mode,
        "bytes": f"{len(data):,} ({rate:.3f} bits per pixel)",
        "coding": "lossless" if info.lossless else "lossy",
        "dictionary": _dictionary(info),
        **metadata,
    }
    width = max(map(len, lines))
    for name, value in lines.items():
        click.echo(streams.printable(f"{name.replace('_', ' '):{width}}  {value}"))


def _brief(value: object) -> object:
    return len(value) if isinstance(value, bytes) else value


def _dictionary(info: api.Info) -> str:
    if info.dictionary_id is None:
        return "none needed"
    if info.dictionary_embedded:
        return f"{info.dictionary} (ID {info.dictionary_id}), embedded"
    if info.dictionary == info.dictionary_id:
        return f"ID {info.dictionary_id}, missing here: add it with `tcodec dict add FILE`"
    return f"{info.dictionary} (ID {info.dictionary_id})"
