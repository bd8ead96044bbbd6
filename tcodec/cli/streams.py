"""What the commands that read and write files share: `-`, `--force`, `--json` and folders."""

import io
import json
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import IO, Any, TypeVar

import click

from tcodec.errors import OptionError, TcodecError
from tcodec.files import replacing

STANDARD = "-"
_PIPED_IN_MEMORY = 64 << 20

Command = TypeVar("Command", bound=Callable[..., Any])

json_option = click.option("--json", "as_json", is_flag=True, help="Report as JSON.")


def conversion_options(command: Command) -> Command:
    """The argument and the options that `encode` and `decode` have in common."""
    options = [
        click.argument("source", metavar="IN"),
        click.option("-o", "--output", "target", metavar="OUT", help="A file, a folder, or -."),
        click.option("-f", "--force", is_flag=True, help="Replace files that exist."),
        click.option(
            "--copy-others", is_flag=True, help="For a folder: copy what is not converted."
        ),
        json_option,
        click.option("--threads", type=int, help="For one image.  [default: all cores]"),
        click.option(
            "-j", "--jobs", type=int, help="Processes, for a folder.  [default: all cores]"
        ),
        click.option("--scheduler", metavar="ADDRESS", help="Convert a folder on a Dask cluster."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def is_tree(source: str, scheduler: str | None) -> bool:
    if "://" in source or (source != STANDARD and os.path.isdir(source)):
        return True
    if scheduler:
        raise OptionError(f"--scheduler converts folders, and {source} is not one. Leave it out.")
    return False


def read(source: str) -> bytes:
    return Path(source).read_bytes() if source != STANDARD else _standard_input().read()


def readable(source: str) -> str | bytes:
    """What `tcodec.info` and `tcodec.verify` take. By its name, a stack need not fit in memory."""
    return read(source) if source == STANDARD else source


def open_seekable(source: str) -> IO[bytes]:
    """A pipe is copied: to memory, or to a temporary file if it brings much."""
    if source != STANDARD and os.path.isfile(source):
        return open(source, "rb")
    with nullcontext(_standard_input()) if source == STANDARD else open(source, "rb") as pipe:
        start = pipe.read(_PIPED_IN_MEMORY)
        if len(start) < _PIPED_IN_MEMORY:
            return io.BytesIO(start)
        copy = tempfile.TemporaryFile()  # noqa: SIM115
        copy.write(start)
        shutil.copyfileobj(pipe, copy)
    copy.seek(0)
    return copy


def _standard_input() -> IO[bytes]:
    if sys.stdin is None or sys.stdin.isatty():
        raise OptionError("Standard input is a terminal, or closed. Pipe a file in, or name one.")
    return sys.stdin.buffer


def is_folder(target: str) -> bool:
    return target != STANDARD and (os.path.isdir(target) or target.endswith(("/", os.sep)))


def choose_target(source: str, target: str | None, suffix: str, force: bool) -> str:
    """Where to write: by default beside the source, with `suffix`. Refuses to overwrite."""
    if target is None:
        target = STANDARD if source == STANDARD else str(Path(source).with_suffix(suffix))
    elif not target:
        raise OptionError("-o is empty. Give it a file, a folder or -.")
    elif "://" in target:
        raise OptionError("Only a folder can be converted to a URL. Give -o a local file.")
    elif is_folder(target):
        if source == STANDARD:
            raise OptionError(f"{target} is a folder. Give -o a file name for standard input.")
        target = os.path.join(target, Path(source).with_suffix(suffix).name)
    if target == STANDARD:
        if sys.stdout is None or sys.stdout.isatty():
            raise OptionError(
                "Standard output is a terminal, or closed. Redirect it, or give -o a file."
            )
    elif os.path.isfile(target):
        if _is_input(target, source):
            raise OptionError(f"{target} is the input itself. Choose another name with -o.")
        if not force:
            raise TcodecError(f"{target} exists. Replace it with --force, or choose another -o.")
    return target


def _is_input(target: str, source: str) -> bool:
    if source != STANDARD:
        return os.path.samefile(source, target)
    try:
        return os.path.samestat(os.fstat(_standard_input().fileno()), os.stat(target))
    except io.UnsupportedOperation:  # a stream in memory
        return False


@contextmanager
def writing(target: str) -> Iterator[IO[bytes]]:
    """A stream to the target. A file appears only if all goes well."""
    if target == STANDARD:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif os.path.exists(target) and not os.path.isfile(target):  # a device or a pipe
        with open(target, "wb") as stream:
            yield stream
    else:
        with replacing(target) as stream:
            yield stream


def write(target: str, data: bytes) -> None:
    with writing(target) as stream:
        stream.write(data)


def report(facts: Mapping[str, Any], line: str, as_json: bool) -> None:
    """Say what was written; on standard error if the image itself went to standard output."""
    piped = facts["output"] == STANDARD
    if as_json:
        click.echo(json.dumps(facts), err=piped)
    elif not piped:
        click.echo(printable(line))


def printable(text: str) -> str:
    """With escapes for what a file name may hold and a terminal should not get."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


@contextmanager
def about(source: str) -> Iterator[None]:
    """Put the file's name before the message of any error that concerns it."""
    try:
        yield
    except OptionError:
        raise
    except TcodecError as error:
        name = "standard input" if source == STANDARD else printable(source)
        raise type(error)(f"{name}: {error}") from error
