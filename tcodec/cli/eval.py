"""tcodec eval"""

from pathlib import Path

import click
from rich import box
from rich.console import Console
from rich.table import Table

from tcodec.cli.progress import progress_bar
from tcodec.cli.streams import printable
from tcodec.image.layout import LossySettings, Tune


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
    type=click.Choice(["jpeg", "jpeg2000", "webp", "avif", "jxl"]),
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
    peers_only: bool,
    reuse: bool,
    crops: int,
) -> None:
    """Compare tcodec with JPEG, WebP, AVIF and others on the images in FOLDER."""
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
