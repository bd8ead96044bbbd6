"""`tcodec dict`: the registry of dictionaries."""

import io
import json
import os
from pathlib import Path

import click

from tcodec.archive.dictionaries import (
    dictionaries_in,
    portable_bytes,
    put_dictionary,
    warn_of_copy,
)
from tcodec.archive.storage import open_tree
from tcodec.cli.exemplar_pictures import exemplar_pictures
from tcodec.cli.folders import warn
from tcodec.cli.streams import is_folder, json_option, printable
from tcodec.dictionary import Dictionary, registering, registry, to_bytes
from tcodec.dictionary.file import SUFFIX
from tcodec.dictionary.folder import file_stem
from tcodec.dictionary.picture import banks, draw_atoms
from tcodec.dictionary.privacy import exemplar_arrays
from tcodec.errors import DictionaryError, OptionError
from tcodec.files import write_atomically

_dictionary = click.argument("spec", metavar="DICTIONARY")
_force = click.option("-f", "--force", is_flag=True, help="Replace an existing file.")
_OUTPUT = click.Path()  # text, since a Path drops the slash that marks a folder


@click.group("dict")
def command() -> None:
    """List, show, add, export and remove dictionaries.

    DICTIONARY is NAME (its highest version), NAME@VERSION, an ID or a file. TCODEC_REGISTRY lists
    the registry's folders; new dictionaries go into the first.
    """


@command.command("list")
@json_option
def list_(as_json: bool) -> None:
    """List the dictionaries, in the order of search."""
    rows = [
        {
            "label": entry.label,
            "name": entry.name,
            "version": entry.version,
            "id": entry.id.hex() or None,
            "bytes": os.path.getsize(entry.path),
            "bundled": registry.is_bundled(entry),
            "path": entry.path,
            "hidden": registry.is_hidden(entry),
        }
        for entry in registry.entries()
    ]
    if as_json:
        click.echo(json.dumps(rows))
        return
    width = max((len(str(row["label"])) for row in rows), default=0)
    click.echo(f"{'NAME':{width}}  {'ID':10}  {'BYTES':>10}  PLACE")
    for row in rows:
        place = "bundled" if row["bundled"] else os.path.dirname(str(row["path"]))
        place += "; yours has this name, so give the ID" if row["hidden"] else ""
        id = row["id"] or "unreadable"
        click.echo(printable(f"{row['label']:{width}}  {id:10}  {row['bytes']:>10,}  {place}"))


@command.command()
@_dictionary
@click.option("-o", "--output", type=_OUTPUT, help="The PNG file.  [default: NAME@V-atoms.png]")
@_force
@json_option
def show(spec: str, output: str | None, force: bool, as_json: bool) -> None:
    """Check a dictionary, print its facts, and draw its exemplars and atoms to a PNG file."""
    dictionary = registry.resolve(spec)
    found, exemplars = banks(dictionary), exemplar_pictures(dictionary)
    picture = None
    if found or exemplars or output:
        picture = _destination(output, f"{file_stem(dictionary)}-atoms.png")
        stream = io.BytesIO()
        draw_atoms(dictionary, exemplars).save(stream, "PNG")
        _write(picture, stream.getvalue(), force)
    warn_of_copy(dictionary, warn)
    held = exemplar_arrays(dictionary)
    facts = {
        "label": dictionary.label,
        "id": dictionary.id.hex(),
        "sha256": dictionary.digest.hex(),
        "kind": dictionary.kind,
        "base": dictionary.base and dictionary.base.label,
        "bytes": len(to_bytes(dictionary)),
        "exemplars": len(exemplars),
        "exemplar_bytes": len(to_bytes(Dictionary(dictionary.kind, held))) if held else 0,
        "arrays": len(dictionary.arrays),
        "weights": sum(array.size for array in dictionary.arrays.values()),
        "banks": len(found),
        "atoms": sum(len(bank.atoms) for bank in found),
        "picture": picture and str(picture),
    }
    if as_json:
        click.echo(json.dumps(facts | {"notes": dict(dictionary.notes)}))
        return
    lines = [(key, value) for key, value in facts.items() if value is not None]
    lines += dictionary.notes.items()
    width = max(len(key) for key, _ in lines)
    for key, value in lines:
        text = f"{value:,}" if isinstance(value, int) else value
        click.echo(printable(f"{key:{width}}  {text}"))


@command.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--name", help="Register it under this name, not its own.")
def add(file: Path, name: str | None) -> None:
    """Check a dictionary and copy it into the registry, or mend a damaged copy there.

    FILE is a .tpdict file, a .tpd file that embeds its dictionary, or a pack.
    """
    found = dictionaries_in(file)
    if name and len(found) > 1:
        raise OptionError(f"{file} holds {len(found)} dictionaries. Leave out --name.")
    for dictionary in found:
        mended = registering.mend(dictionary)
        for entry in mended:
            click.echo(printable(f"Mended {entry.label} (ID {dictionary.id.hex()})."))
        if not mended or (name and all(entry.name != name for entry in mended)):
            _adopt(dictionary, name or dictionary.name or file.stem.split("@")[0])


def _adopt(dictionary: Dictionary, name: str) -> None:
    added, is_new = registering.adopt(dictionary, name)
    described = f"{added.label} (ID {added.id.hex()})"
    if is_new:
        click.echo(f"Added {described} to {registry.folders()[0]}.")
    else:
        click.echo(f"{described} is already in the registry.")


@command.command()
@_dictionary
@click.argument("file", type=_OUTPUT, required=False)
@click.option("-o", "--output", type=_OUTPUT, help=f"File or folder.  [default: NAME@V{SUFFIX}]")
@_force
def export(spec: str, file: str | None, output: str | None, force: bool) -> None:
    """Write a dictionary to a file, to keep with an archive or to add elsewhere.

    A folder that holds another dictionary of the same label then holds both.
    """
    if file and output:
        raise OptionError("Give FILE or -o, not both.")
    dictionary = registry.resolve(spec)
    place = file or output or ""
    if not place or is_folder(place) or "://" in place:
        tree = open_tree(place)
        tree.create()
        name = put_dictionary(tree, dictionary, warn)
        path = tree.locate(name) if "://" in place else os.path.join(place, name)
    else:
        path = place
        _refuse_to_orphan(path, dictionary, force)
        _write(Path(path), portable_bytes(dictionary), force)
        warn_of_copy(dictionary, warn)
    click.echo(printable(f"Wrote {dictionary.label} (ID {dictionary.id.hex()}) to {path}."))


def _refuse_to_orphan(path: str, dictionary: Dictionary, force: bool) -> None:
    try:
        other = registry.resolve(Path(path))
    except DictionaryError:
        return
    if other != dictionary and not force:
        raise OptionError(
            f"{path} holds another dictionary (ID {other.id.hex()}), and its files would no longer "
            "open. Give -o the folder, which keeps both."
        )


@command.command()
@click.argument("spec", metavar="NAME[@VERSION]|ID")
@click.option("-y", "--yes", is_flag=True, help="Do not ask.")
def remove(spec: str, yes: bool) -> None:
    """Delete a dictionary. Files that were encoded with it no longer open."""
    entry = registering.removable(spec)
    if not yes:
        click.echo(
            f"Files encoded with {entry.label} (ID {entry.id.hex() or 'unreadable'}) cannot be "
            f"opened without it. `tcodec dict export {entry.label}` keeps a copy.",
            err=True,
        )
        try:
            click.confirm(f"Delete {entry.path}?", abort=True, err=True)
        except click.Abort:
            raise click.ClickException("Nothing was removed. --yes skips the question.") from None
    registering.remove(entry)
    click.echo(f"Removed {entry.label}.")


def _destination(given: str | None, default: str) -> Path:
    if given is None:
        return Path(default)
    return Path(given, default) if is_folder(given) else Path(given)


def _write(path: Path, data: bytes, force: bool) -> None:
    if not force and path.is_file() and path.stat().st_size and path.read_bytes() != data:
        raise OptionError(f"{path} exists. Choose another name with -o, or add --force.")
    write_atomically(path, data)
