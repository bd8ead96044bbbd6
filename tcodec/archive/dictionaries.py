"""The dictionaries that travel with an archive."""

import os
import posixpath
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path

from tcodec.archive import images
from tcodec.archive.packs.shards import Shards, is_pack
from tcodec.archive.records import Kind
from tcodec.archive.storage import LocalTree, Tree
from tcodec.dictionary import Dictionary, exemplar_warning, from_bytes, registry, to_bytes
from tcodec.dictionary.file import SUFFIX
from tcodec.dictionary.folder import file_names, find_beside, list_folder
from tcodec.errors import DictionaryError, TcodecError

_HEADER_BYTES = 128


def is_bundled(id: bytes) -> bool:
    return any(entry.id == id for entry in list_folder(registry.BUNDLED))


def is_portable(dictionary: Dictionary) -> bool:
    """Whether its file opens without any registry."""
    return dictionary.base is None or is_bundled(dictionary.base.id)


def portable_bytes(dictionary: Dictionary) -> bytes:
    return to_bytes(dictionary, whole=not is_portable(dictionary))


def put_dictionary(tree: Tree, dictionary: Dictionary, tell: Callable[[str], object]) -> str:
    """See that the top folder has a sound copy, and return its name. No other is replaced."""
    for name in file_names(dictionary):
        if tree.status(name) is None:
            break
        data = _read(tree, name)
        if _parse(data) == dictionary:
            return name
        if dictionary.digest in data[:_HEADER_BYTES]:  # a damaged copy of this one
            break
    tree.write(name, [portable_bytes(dictionary)])
    warn_of_copy(dictionary, tell)
    return name


def warn_of_copy(dictionary: Dictionary, tell: Callable[[str], object]) -> None:
    """Whoever gets a copy of a dictionary may see its training images in it."""
    if warning := exemplar_warning(dictionary):
        tell(warning)


def find_in(tree: Tree, id: bytes, name: str = "", top: str = "") -> Dictionary | None:
    """The archive's sound copy of a dictionary, in the folder of `name` or one above it.

    `top` is the archive's top folder, if the tree is only a part of it.
    """
    folder = posixpath.dirname(name)
    if isinstance(tree, LocalTree):
        return find_beside(tree.locate(folder), id, top or tree.root)
    while True:
        for file in tree.names_in(folder):
            if file.endswith(SUFFIX):
                found = _parse(_read(tree, posixpath.join(folder, file)))
                if found and found.id == id:
                    return found
        if not folder:
            return None
        folder = posixpath.dirname(folder)


def dictionaries_in(path: Path) -> list[Dictionary]:
    """Those of a .tpdict file, of a .tpd file or of a pack."""
    if is_pack(os.fspath(path)):
        found = list(dict.fromkeys(_packed(path)))
    elif path.is_file() and _is_tpd(path):
        with path.open("rb") as stream:
            found = list(filter(None, [images.embedded_dictionary(stream)]))
    else:
        return [registry.resolve(path)]
    if not found:
        raise DictionaryError(f"{path} holds no dictionary. Give the {SUFFIX} file itself.")
    return found


def _packed(path: Path) -> Iterator[Dictionary]:
    with closing(Shards(path)) as shards:
        for member in shards.members():
            if member.row.kind == Kind.DICTIONARY:
                yield from_bytes(member.read())


def _is_tpd(path: Path) -> bool:
    with path.open("rb") as stream:
        return images.is_tpd(stream.read(16))


def _read(tree: Tree, name: str) -> bytes:
    with tree.open(name) as stream:
        return stream.read()


def _parse(data: bytes) -> Dictionary | None:
    try:
        return from_bytes(data)
    except TcodecError:
        return None
