"""One registry folder: what it holds, remembered until the file system shows a change."""

import contextlib
import os
import re
import time
from collections.abc import Iterator
from functools import lru_cache
from itertools import count
from typing import NamedTuple

from tcodec.dictionary.dictionary import ID_BYTES, Dictionary
from tcodec.dictionary.file import SUFFIX, load, read_header
from tcodec.errors import DictionaryError, TcodecError

NAME = r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}"
VERSION = r"[1-9][0-9]{0,8}"

_FILE_NAME = re.compile(rf"({NAME})@({VERSION}){re.escape(SUFFIX)}")
# A second change within one tick of the file system's clock leaves the same time stamp, so a
# younger stamp proves nothing. FAT has the longest tick.
_TICK_NS = 2_000_000_000

_Stamp = tuple[int, int, int, int]


class Entry(NamedTuple):
    """A dictionary file in a folder. `digest` is empty if its header cannot be read."""

    path: str
    name: str
    version: int
    digest: bytes

    @property
    def id(self) -> bytes:
        return self.digest[:ID_BYTES]

    @property
    def label(self) -> str:
        return f"{self.name}@{self.version}"

    def load(self) -> Dictionary:
        """The checked dictionary, under the label that it has in this folder."""
        return _load_entry(self, _stamp(self.path))


_listings: dict[str, tuple[_Stamp, tuple[Entry, ...]]] = {}


def list_folder(folder: str, fresh: bool = False) -> tuple[Entry, ...]:
    """The folder's dictionaries, from their headers alone. A missing folder holds none."""
    stamp = _stamp(folder)
    if stamp is None:
        return ()
    known = _listings.get(folder)
    if known and known[0] == stamp and not fresh:
        return known[1]
    settled = abs(time.time_ns() - stamp[0]) > _TICK_NS
    try:
        names = sorted(os.listdir(folder))
    except OSError:
        return ()
    paths = [os.path.join(folder, n) for n in names if n.endswith(SUFFIX) and n[0] != "."]
    entries = tuple(_read_entry(path, _stamp(path)) for path in paths if os.path.isfile(path))
    if settled:
        _listings[folder] = stamp, entries
    return entries


def load_file(path: str) -> Dictionary:
    """The checked dictionary in any file, read again only when the file has changed."""
    return _load_file(path, _stamp(path))


def find_beside(path: str | os.PathLike[str], id: bytes, top: str = "") -> Dictionary | None:
    """The dictionary with this ID that an archive holds: in `path`, or in a folder above it.

    The search ends with the folder `top`, if that is given.
    """
    folder, name = os.path.abspath(path), "."
    while name:
        for entry in list_folder(folder):
            if entry.id == id:
                with contextlib.suppress(DictionaryError):
                    return entry.load()
        folder, name = ("", "") if folder == top else os.path.split(folder)
    return None


def file_stem(dictionary: Dictionary) -> str:
    """The label; or the ID, where a file from elsewhere bears a name that is unsafe in a path."""
    safe = re.fullmatch(rf"{NAME}(@{VERSION})?", dictionary.label)
    return dictionary.label if safe else dictionary.id.hex()


def file_names(dictionary: Dictionary) -> Iterator[str]:
    """Names for a copy in an archive, best first: another dictionary may have the same label."""
    stem = file_stem(dictionary)
    yield stem + SUFFIX
    for number in count(1):
        yield f"{stem}-{dictionary.id.hex()}{f'-{number}' * (number > 1)}{SUFFIX}"


def _stamp(path: str) -> _Stamp | None:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_mtime_ns, status.st_ctime_ns, status.st_ino, status.st_size


@lru_cache(maxsize=4096)
def _read_entry(path: str, stamp: _Stamp | None) -> Entry:
    file_name = os.path.basename(path)
    try:
        header = read_header(path)
        name, version, digest = header.name, header.version, header.digest
    except TcodecError:
        name, version, digest = "", 0, b""
    if match := _FILE_NAME.fullmatch(file_name):
        name, version = match[1], int(match[2])
    return Entry(path, name or file_name.removesuffix(SUFFIX), version or 1, digest)


@lru_cache(maxsize=16)
def _load_file(path: str, stamp: _Stamp | None) -> Dictionary:
    return load(path)


@lru_cache(maxsize=16)
def _load_entry(entry: Entry, stamp: _Stamp | None) -> Dictionary:
    return _load_file(entry.path, stamp).renamed(entry.name, entry.version)
