"""`tcodec reproduce`."""

from pathlib import Path

import click

from tcodec.cli.progress import progress_bar
from tcodec.cli.streams import printable


@click.command("reproduce")
@click.argument(
    "folder", required=False, type=click.Path(exists=True, file_okay=False, path_type=Path)
)
@click.option(
    "-o",
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    default="tcodec-paper",
    show_default=True,
    help="Where the report and the extra dictionaries go. An earlier report is replaced.",
)
@click.option("--quick", is_flag=True, help="Only try the machinery, in seconds.")
def command(folder: Path | None, output: Path, quick: bool) -> None:
    """Run the experiments of Newman and Kilmer's paper, and write an HTML report.

    They run on the sample images, or on the first nine in FOLDER.
    """
    # Here, so that `tcodec --help` does not load SciPy.
    from tcodec.evaluation.paper.report import EXPERIMENTS, QUICK_WARNING, reproduce

    with progress_bar("Experiments", len(EXPERIMENTS)) as advance:
        report = reproduce(folder, output, quick, advance)
    for problem in report.passed_over:
        click.echo(printable(f"Passed over: {problem}"), err=True)
    if quick:
        click.echo(QUICK_WARNING)
    else:
        for claim, paper, ours, holds in report.findings:
            click.echo(f"{'holds' if holds else 'FAILS'}  {claim}: {ours} (paper: {paper})")
    click.echo(printable(f"Report: {report.path}"))
