"""`tcodec train`."""

import json

import click
import numpy as np

from tcodec.cli.progress import progress_bar
from tcodec.cli.streams import printable
from tcodec.errors import OptionError


@click.command("train")
@click.argument("folder")
@click.option("--name", required=True, help="The result is NAME@1, or its next version.")
@click.option(
    "--from",
    "start",
    metavar="NAME[@VERSION]|ID|FILE",
    help="The dictionary to adapt.  [default: photo]",
)
@click.option(
    "--from-nothing", is_flag=True, help="Train for photographs in general, as photo was."
)
@click.option("--minutes", type=float, help="How long the whole run takes.  [default: 5]")
@click.option("--steps", type=int, help="A number of rounds instead, which is repeatable.")
@click.option("--size", type=int, metavar="BYTES", help="A cap on the file.  [default: 8000000]")
@click.option(
    "--no-exemplars", is_flag=True, help="Keep the images themselves out of the dictionary."
)
@click.option("--lossless", is_flag=True, help="Train for --lossless and --max-error.")
@click.option("--seed", type=int, default=0, show_default=True)
@click.option("--threads", type=int, help="[default: one for each core]")
@click.option(
    "--method",
    type=click.Choice(["codec", "admm"]),
    default="codec",
    show_default=True,
    help="admm learns the paper's non-negative atoms, for deblurring and its own codec.",
)
@click.option("--patch", type=int, help="For admm: the side of a patch.  [default: 16]")
@click.option("--atoms", type=int, help="For admm: their number.  [default: twice the side]")
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
def command(
    folder: str,
    name: str,
    start: str | None,
    from_nothing: bool,
    minutes: float | None,
    steps: int | None,
    size: int | None,
    no_exemplars: bool,
    lossless: bool,
    seed: int,
    threads: int | None,
    method: str,
    patch: int | None,
    atoms: int | None,
    as_json: bool,
) -> None:
    """Train a dictionary on the images in FOLDER, and add it to the registry.

    After an interruption, the same command resumes, except with --lossless or admm.
    """
    from tcodec.dictionary import add, check_name, exemplar_warning, registering
    from tcodec.training.adaptation import Contents
    from tcodec.training.admm import AdmmSettings, train_admm
    from tcodec.training.collection import Collection
    from tcodec.training.run import Budget
    from tcodec.training.trainer import train_and_measure

    budget = Budget(minutes, steps, seed)
    if start and from_nothing:
        raise OptionError("Give either --from or --from-nothing, not both.")
    if method == "admm":
        if start:
            raise OptionError("ADMM starts from nothing. Leave out --from.")
        if lossless:
            raise OptionError("ADMM dictionaries are for lossy coding. Leave out --lossless.")
        if size is not None:
            raise OptionError(
                "--patch and --atoms set an ADMM dictionary's size. Leave out --size."
            )
        check_name(name)
        registering.check_writable()
        side = AdmmSettings.patch if patch is None else patch
        settings = AdmmSettings(side, atoms, steps or AdmmSettings.steps, minutes, seed)
        collection = Collection.gather(folder, np.random.default_rng(seed), fewest=1)
        images = [member.pixels for member in collection.members + collection.held_out]
        with progress_bar("Training", settings.steps) as advance:
            dictionary = add(train_admm(images, settings, advance), name)
        unreadable, facts, verdict = collection.unreadable, dict[str, object](dictionary.notes), ""
    else:
        if patch is not None or atoms is not None:
            raise OptionError("--patch and --atoms belong to --method admm.")
        with progress_bar("Training", 100) as advance:
            outcome = train_and_measure(
                folder,
                name,
                None if from_nothing else start or "photo",
                budget,
                threads,
                lambda share: advance(100 * share),
                lambda news: click.echo(news, err=True),
                Contents(Contents.size if size is None else size, not no_exemplars),
                lossless,
            )
        dictionary, unreadable, verdict = outcome.dictionary, outcome.unreadable, outcome.verdict()
        facts = vars(outcome.gain) | {"bytes": outcome.size(), "pays_after": outcome.pays_after()}
    for failure in unreadable:
        click.echo(printable(f"Left out: {failure}"), err=True)
    if warning := exemplar_warning(dictionary):
        click.echo(warning, err=True)
    if as_json:
        click.echo(json.dumps({"dictionary": dictionary.label, "id": dictionary.id.hex(), **facts}))
    else:
        click.echo(f"Trained {dictionary.label} (ID {dictionary.id.hex()}). {verdict}".rstrip())
