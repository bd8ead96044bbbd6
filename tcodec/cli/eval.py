"""tcodec eval"""

import json
from pathlib import Path

import click
from rich import box
from rich.console import Console
from rich.table import Table

from tcodec.cli.progress import progress_bar
from tcodec.cli.streams import printable
from tcodec.errors import OptionError
from tcodec.image.layout import LossySettings, Tune

_LOSSY_PEERS = ("jpeg", "jpeg2000", "webp", "avif", "jxl")
_LOSSLESS_PEERS = ("png", "webp", "jxl", "jpeg-ls")


@click.command("eval")
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option(
    "-o",
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    default="tcodec-eval",
    show_default=True,
    help="Where the report goes. An earlier report there is replaced.",
)
@click.option(
    "--dictionary",
    "dictionaries",
    multiple=True,
    metavar="NAME[@VERSION]|ID|FILE",
    help="A further curve, beside that of photo. Repeatable.",
)
@click.option(
    "--effort", type=click.IntRange(1, 9), default=LossySettings.effort, show_default=True
)
@click.option(
    "--tune",
    type=click.Choice(["visual", "psnr"]),
    help="One tune for all metrics. Otherwise PSNR judges psnr, and the others visual.",
)
@click.option(
    "--metric",
    "metrics",
    multiple=True,
    type=click.Choice(["psnr", "ssim", "ms-ssim", "ssimulacra2"]),
    help="Repeatable; all by default. ssimulacra2 takes most of the time.",
)
@click.option(
    "--peer",
    "peers",
    multiple=True,
    type=click.Choice(list(dict.fromkeys(_LOSSY_PEERS + _LOSSLESS_PEERS))),
    help="Repeatable; by default all that are installed.",
)
@click.option(
    "--avif-speed",
    "avif_speeds",
    multiple=True,
    type=click.Choice([6, 2]),
    default=(6,),
    help="Of the AVIF that PSNR judges. Repeatable; 6 by default. 2 is smaller and far slower.",
)
@click.option("--lossless", is_flag=True, help="Compare lossless files: their bytes and speed.")
@click.option(
    "--max-error", type=click.IntRange(0, 255), metavar="E", help="The same, with this bound."
)
@click.option("--peers-only", is_flag=True, help="Leave tcodec out.")
@click.option(
    "--reuse/--no-reuse",
    default=True,
    help="Take the peers' points from earlier runs into the same output folder (the default).",
)
@click.option(
    "--crops",
    type=click.IntRange(0),
    default=3,
    show_default=True,
    help="How many images to show side by side at equal size.",
)
def command(
    folder: Path,
    output: Path,
    dictionaries: tuple[str, ...],
    effort: int,
    tune: Tune | None,
    metrics: tuple[str, ...],
    peers: tuple[str, ...],
    avif_speeds: tuple[int, ...],
    lossless: bool,
    max_error: int | None,
    peers_only: bool,
    reuse: bool,
    crops: int,
) -> None:
    """Compare tcodec with JPEG, WebP, AVIF and others on the images in FOLDER."""
    exact = lossless or max_error is not None
    if unfit := set(peers) - set(_LOSSLESS_PEERS if exact else _LOSSY_PEERS):
        advice = "Leave it out" if exact else "Add --lossless"
        raise OptionError(f"The peer {min(unfit)} is not for this comparison. {advice}.")
    if peers_only and dictionaries:
        raise OptionError("--peers-only leaves tcodec out; drop it, or drop --dictionary")
    if exact:
        if tune or metrics:
            raise OptionError("Lossless files have no quality. Leave out --tune and --metric.")
        if lossless and max_error:
            raise OptionError("--lossless and --max-error contradict each other. Give only one.")
        own = () if peers_only else (None, *dictionaries)
        return _compare_lossless(folder, output, own, effort, max_error or 0, peers)
    # Here, so that `tcodec --help` does not load SciPy.
    from tcodec.evaluation import page, report, run, summary, tables

    page.require_matplotlib()
    metrics = metrics or _usual_metrics()
    settings = run.EvalSettings(
        dictionaries, effort, tune, metrics, peers, avif_speeds, peers_only, reuse
    )
    evaluation = run.Evaluation(folder, settings, cache=output / "peer-cache")
    output.mkdir(parents=True, exist_ok=True)
    with progress_bar("Measuring", evaluation.steps) as advance:
        results = evaluation.run(advance)
    for name, reason in results.problems:
        click.echo(printable(f"Not measured: {name}: {reason}"), err=True)
    comparisons, speeds = summary.compare(results), summary.speeds(results)
    path = report.write_report(results, comparisons, speeds, output, crops)
    _show("BD-rate: below zero is smaller", *tables.bd_rate_table(results, comparisons))
    _show("Speed on one thread", *tables.speed_table(speeds))
    click.echo(printable(f"Report: {path}"))


def _compare_lossless(
    folder: Path,
    output: Path,
    dictionaries: tuple[str | None, ...],
    effort: int,
    max_error: int,
    peers: tuple[str, ...],
) -> None:
    from tcodec.evaluation import lossless
    from tcodec.files import find_images, write_atomically

    codecs = [lossless.own_codec(effort, max_error, dictionary) for dictionary in dictionaries]
    codecs += [lossless.peers(max_error)[name] for name in peers or _LOSSLESS_PEERS]
    if not (paths := list(find_images(folder))):
        raise OptionError(f"{folder} holds no images. Give a folder of images.")
    output.mkdir(parents=True, exist_ok=True)
    with progress_bar("Measuring", len(paths)) as advance:
        results = lossless.evaluate(paths, codecs, advance)
    for name, reason in results.problems:
        click.echo(printable(f"Not measured: {name}: {reason}"), err=True)
    if not any(results.measurements.values()):
        raise OptionError(f"No image in {folder} could be measured. Give other images or peers.")
    title = f"At a largest error of {max_error}" if max_error else "Lossless"
    _show(f"{title}, on one thread", *results.table())
    path = output / "lossless.json"
    write_atomically(path, json.dumps(results.measurements, default=vars, indent=1).encode())
    click.echo(printable(f"Report: {path}"))


def _usual_metrics() -> tuple[str, ...]:
    from tcodec.evaluation import metrics, perceptual

    if perceptual.has_ssimulacra2():
        return tuple(metrics.METRICS)
    click.echo("SSIMULACRA 2 is left out: install the ssimulacra2 package to have it.", err=True)
    return metrics.IN_DECIBELS


def _show(title: str, header: list[str], rows: list[list[str]]) -> None:
    if rows:
        table = Table(*header, title=title, title_justify="left", box=box.SIMPLE_HEAD)
        for row in rows:
            table.add_row(*map(printable, row))
        console = Console(markup=False, emoji=False, highlight=False)
        console.width = console.width if console.is_terminal else 200
        console.print(table)
