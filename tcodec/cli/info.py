"""`tcodec info`."""

import json
import os
from collections.abc import Mapping
from typing import Any

import click

from tcodec import api
from tcodec.archive.packs.shards import is_pack
from tcodec.archive.packs.summary import summarize
from tcodec.cli import streams
from tcodec.imagefiles.tags import orientation

_LONGEST_COMMENT = 80


@click.command("info")
@click.argument("source", metavar="FILE")
@streams.json_option
def command(source: str, as_json: bool) -> None:
    """Describe a .tpd file or a pack, and name the dictionary that it needs."""
    if is_pack(source):
        _describe_pack(source, as_json)
        return
    data = streams.read(source) if not os.path.isfile(source) else source
    with streams.about(source):
        info = api.info(data)
    size = os.path.getsize(data) if isinstance(data, str) else len(data)
    rate = 8 * size / max(1, info.width * info.height * info.frames)
    metadata = {
        f"{name}_bytes" if isinstance(value, bytes) else name: _brief(name, value)
        for name, value in info.metadata.present().items()
    }
    if (turn := orientation(info.metadata)) != 1:
        metadata["orientation"] = turn
    if as_json:
        more = {"bytes": size, "bits_per_pixel": round(rate, 4), "metadata": metadata}
        click.echo(json.dumps({"file": source, **vars(info), **more}))
        return
    lines = {
        "file": source,
        "size": f"{info.width}x{info.height}",
        "mode": info.mode,
        **_stack_lines(info),
        "bytes": f"{size:,} ({rate:.3f} bits per pixel)",
        "coding": "lossless" if info.lossless else "lossy",
        **({"max_error": f"{info.max_error:g}"} if info.max_error else {}),
        "dictionary": _dictionary(info),
        **metadata,
    }
    _show(lines)


def _describe_pack(source: str, as_json: bool) -> None:
    facts = summarize(source)
    if as_json:
        click.echo(json.dumps(facts))
        return
    facts["coding"] = ", ".join(f"{how} ({count:,})" for how, count in facts["coding"].items())
    facts["dictionaries"] = ", ".join(facts["dictionaries"])
    shown = {name: value for name, value in facts.items() if value or name == "images"}
    _show({name: f"{value:,}" if type(value) is int else value for name, value in shown.items()})


def _show(lines: Mapping[str, object]) -> None:
    width = max(map(len, lines))
    for name, value in lines.items():
        click.echo(streams.printable(f"{name.replace('_', ' '):{width}}  {value}"))


def _stack_lines(info: api.Info) -> dict[str, str]:
    if info.frames == 1 and not info.axes and info.mode != info.dtype:
        return {}
    shape = "x".join(map(str, info.shape)) if info.shape is not None else "pages that differ"
    lines = {"shape": shape, "axes": info.axes, "type": info.dtype, "frames": f"{info.frames:,}"}
    if info.durations:
        lines["duration"] = f"{sum(info.durations) / 1000:g} s"
    return {name: value for name, value in lines.items() if value}


def _brief(name: str, value: Any) -> object:
    if name == "comments":
        return [comment.decode(errors="replace")[:_LONGEST_COMMENT] for comment in value]
    if name == "text":
        return [text.keyword for text in value]
    if name == "png_chunks":
        return [kind.decode("latin-1") for kind, _ in value]
    return len(value) if isinstance(value, bytes) else value


def _dictionary(info: api.Info) -> str:
    if info.dictionary_id is None:
        return "none needed"
    if info.dictionary_embedded:
        return f"{info.dictionary} (ID {info.dictionary_id}), embedded"
    if info.dictionary == info.dictionary_id:
        return f"ID {info.dictionary_id}, missing here: add it with `tcodec dict add FILE`"
    return f"{info.dictionary} (ID {info.dictionary_id})"
