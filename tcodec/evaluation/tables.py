"""The summary as rows of text, for the report and the terminal alike."""

from collections.abc import Sequence
from typing import NamedTuple

from tcodec.evaluation.curves import Codec
from tcodec.evaluation.metrics import METRICS
from tcodec.evaluation.results import Results
from tcodec.evaluation.summary import Comparison, Speed


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]


def full_name(codec: Codec) -> str:
    return f"{codec.name}, {codec.variant}" if codec.variant else codec.name


def bd_rate_table(results: Results, comparisons: Sequence[Comparison], net: bool = False) -> Table:
    """One row for each pair of codecs. A mean over fewer than all images says how many."""
    cells: dict[tuple[str, str], dict[str, Comparison]] = {}
    for found in comparisons:
        if found.net == net:
            cells.setdefault((found.codec, found.against), {})[found.metric] = found
    metrics = [name for name in results.metrics if any(name in row for row in cells.values())]

    def cell(found: Comparison | None) -> str:
        if found is None:
            return ""
        count = len(found.per_image)
        notes = [found.note, f"{count} of {len(results.images)}" * (count < len(results.images))]
        note = ", ".join(filter(None, notes))
        return _percent(found.mean) + f" ({note})" * bool(note)

    def worst(row: dict[str, Comparison]) -> str:
        if metrics[0] not in row:
            return ""
        name, figure = row[metrics[0]].worst
        return f"{_percent(figure)} {name}"

    if not cells:
        return Table([], [])
    return Table(
        ["Codec", "Against", *map(METRICS.__getitem__, metrics), f"Worst by {METRICS[metrics[0]]}"],
        [[*pair, *(cell(row.get(m)) for m in metrics), worst(row)] for pair, row in cells.items()],
    )


def per_image_table(results: Results, columns: Sequence[Comparison]) -> Table:
    """The images' own BD-rates, for comparisons of one codec by one metric."""
    return Table(
        ["Image", *(column.against for column in columns)],
        [
            [image.name, *(_percent(column.per_image.get(image.name)) for column in columns)]
            for image in results.images
        ],
    )


def speed_table(speeds: Sequence[Speed]) -> Table:
    def timing(speed: Speed) -> str:
        return f"{speed.reused} reused from an earlier run" if speed.reused else "this run"

    return Table(
        ["Codec", "Encode, MP/s", "Decode, MP/s", "Images", "Timings"],
        [
            [full_name(s.codec), f"{s.encode:.2f}", f"{s.decode:.1f}", str(s.images), timing(s)]
            for s in speeds
        ],
    )


def setup_table(results: Results) -> Table:
    setups = sorted(results.setups.values(), key=lambda setup: results.codecs.index(setup.codec))
    return Table(
        ["Codec", "Mode", "Options", "x", "Smallest file", "Version"],
        [
            [full_name(codec), mode, options, ladder, f"{smallest} bytes", codec.version]
            for codec, mode, options, ladder, smallest in setups
        ],
    )


def _percent(figure: float | None) -> str:
    return "" if figure is None else f"{figure:+.1f}%".replace("-", "−")
