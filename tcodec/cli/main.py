"""The entry point: finds the subcommand, and turns errors into one line and an exit status."""

import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

import click
from PIL import Image

from tcodec import errors
from tcodec.cli.streams import printable

COMMANDS = (
    "encode",
    "decode",
    "pack",
    "unpack",
    "info",
    "verify",
    "view",
    "train",
    "dict",
    "eval",
    "deblur",
    "reproduce",
)

FAILED = 1
USAGE = 2
INTERRUPTED = 130
BROKEN_PIPE = 141
_STATUSES: dict[type[Exception], int] = {
    errors.OptionError: USAGE,
    errors.DamagedFileError: 3,
    errors.DictionaryError: 4,
    errors.UnsupportedImageError: 5,
    errors.TargetError: 6,
    errors.LimitError: 7,
    errors.NewerVersionError: 8,
}


class _LazyGroup(click.Group):
    """Imports a subcommand when it is named, so that `decode` does not wait for SciPy."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"tcodec.cli.{cmd_name}").command if cmd_name in COMMANDS else None


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="tcodec", message="tcodec %(version)s")
def group() -> None:
    """An image codec with trainable tensor dictionaries."""


def exit_status(error: Exception) -> int:
    return next((code for kind, code in _STATUSES.items() if isinstance(error, kind)), FAILED)


def describe(error: Exception) -> str:
    """The error as one line."""
    if isinstance(error, OSError) and error.strerror:
        text = f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    elif isinstance(error, click.ClickException):
        text = error.format_message()
    elif isinstance(error, MemoryError):
        text = "Out of memory. Close other programs, or use fewer jobs."
    else:
        text = str(error)
    return " ".join(line.strip() for line in text.splitlines())


def _complain(text: object, *_: object) -> None:
    click.echo(printable(f"tcodec: {text}"), err=True)


def run(arguments: Sequence[str]) -> int:
    """Run one command line, and return its exit status."""
    try:
        with warnings.catch_warnings(), group.make_context("tcodec", list(arguments)) as context:
            warnings.showwarning = _complain  # type: ignore[assignment]
            # These name what is lost, so PYTHONWARNINGS must neither hide nor raise them.
            warnings.simplefilter("default", UserWarning)
            # TCODEC_MAX_PIXELS is the command's limit.
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            group.invoke(context)
    except click.exceptions.Exit as stop:
        return stop.exit_code
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return USAGE
    except click.ClickException as error:
        _complain(describe(error))
        return error.exit_code
    except (KeyboardInterrupt, click.Abort):
        _complain("Interrupted.")
        return INTERRUPTED
    except BrokenPipeError:
        # Python flushes stdout once more as it exits, which would print a second error.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except (errors.TcodecError, OSError, MemoryError) as error:
        _complain(describe(error))
        return exit_status(error)
    return 0


def main() -> None:
    sys.exit(run(sys.argv[1:]))
