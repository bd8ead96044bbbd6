"""A tree of files, on a local disk or behind an fsspec URL. Names in it are relative, with `/`."""

import contextlib
import io
import os
import posixpath
import stat
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO, NamedTuple

from tcodec.errors import MissingExtraError, OptionError
from tcodec.files import is_clutter, write_atomically

_PEEK_BYTES = 16384


class Status(NamedTuple):
    size: int
    modified: float | None


class Found(NamedTuple):
    """A file, or with `problem`, a folder that cannot be listed."""

    name: str
    problem: str = ""


@dataclass(frozen=True)
class Tree(ABC):
    """`root` is absolute, so that it means the same in every worker."""

    root: str

    def locate(self, name: str) -> str:
        return posixpath.join(self.root, name)

    @abstractmethod
    def is_folder(self) -> bool: ...

    @abstractmethod
    def create(self) -> None: ...

    @abstractmethod
    def walk(self, without: "Tree") -> Iterator[Found]:
        """Every file but clutter, in no order. `without` is left out if it is a subfolder."""

    @abstractmethod
    def status(self, name: str) -> Status | None:
        """None if there is no such file."""

    @abstractmethod
    def open(self, name: str, whole: bool = True) -> BinaryIO:
        """A seekable stream. `whole=False` says that only its start will be read."""

    @abstractmethod
    def write(self, name: str, data: bytes) -> None:
        """Make the file appear whole or not at all, along with the folders above it."""


def open_tree(place: str) -> Tree:
    if place.startswith("file://") or "://" not in place:
        return LocalTree(os.path.realpath(place.removeprefix("file://")))
    return RemoteTree(place)


class LocalTree(Tree):
    def is_folder(self) -> bool:
        return os.path.isdir(self.root)

    def create(self) -> None:
        os.makedirs(self.root, exist_ok=True)

    def walk(self, without: Tree) -> Iterator[Found]:
        return self._walk("", (self.root, without.root))

    def _walk(self, folder: str, barred: tuple[str, ...]) -> Iterator[Found]:
        # Unsorted, since sorting would hold a million names of one folder in memory.
        try:
            with os.scandir(self.locate(folder)) as listing:
                for entry in listing:
                    if is_clutter(entry.name):
                        continue
                    name = posixpath.join(folder, entry.name)
                    if not _is_folder(entry):
                        yield Found(name)
                    elif (real := os.path.realpath(entry.path)) not in barred:  # links may loop
                        yield from self._walk(name, (*barred, real))
        except OSError as error:
            yield Found(folder or ".", f"Cannot list this folder: {error.strerror}.")

    def status(self, name: str) -> Status | None:
        try:
            status = os.stat(self.locate(name))
        except (FileNotFoundError, NotADirectoryError):
            return None
        if not stat.S_ISREG(status.st_mode):
            return None
        return Status(status.st_size, status.st_mtime)

    def open(self, name: str, whole: bool = True) -> BinaryIO:
        return open(self.locate(name), "rb")

    def write(self, name: str, data: bytes) -> None:
        write_atomically(self.locate(name), data)


class RemoteTree(Tree):
    def is_folder(self) -> bool:
        system, root = self._connect()
        return bool(system.isdir(root))

    def create(self) -> None:
        system, root = self._connect()
        system.makedirs(root, exist_ok=True)

    def walk(self, without: Tree) -> Iterator[Found]:
        system, root = self._connect()
        barred = without._connect() if isinstance(without, RemoteTree) else None
        folders = [""]
        while folders:
            folder = folders.pop()
            path = posixpath.join(root, folder).rstrip("/") or root
            try:
                listing = system.ls(path, detail=True)
            except OSError as error:
                yield Found(folder or ".", f"Cannot list this folder: {error}.")
                continue
            system.invalidate_cache(path)
            for entry in listing:
                child = entry["name"].rstrip("/")
                # Object stores list a folder's own marker.
                if child == path or is_clutter(posixpath.basename(child)):
                    continue
                name = posixpath.join(folder, posixpath.basename(child))
                if entry["type"] != "directory":
                    yield Found(name)
                elif (system, child) != barred:
                    folders.append(name)

    def status(self, name: str) -> Status | None:
        system, path = self._connect(name)
        try:
            facts = system.info(path)
        except FileNotFoundError:
            return None
        if facts["type"] == "directory":
            return None
        try:
            return Status(facts["size"] or 0, system.modified(path).timestamp())
        except NotImplementedError:
            return Status(facts["size"] or 0, None)

    def open(self, name: str, whole: bool = True) -> BinaryIO:
        system, path = self._connect(name)
        if whole:
            return io.BytesIO(system.cat_file(path))
        return system.open(path, "rb", block_size=_PEEK_BYTES)

    def write(self, name: str, data: bytes) -> None:
        from fsspec import AbstractFileSystem

        system, path = self._connect(name)
        folder = posixpath.dirname(path)
        temporary = posixpath.join(folder, f".{os.urandom(8).hex()}.tmp")
        system.makedirs(folder, exist_ok=True)
        try:
            system.pipe_file(temporary, data)
            if type(system).mv is AbstractFileSystem.mv:
                # The same copy and delete, but `mv` would read "[1]" in a path as a pattern.
                system.cp_file(temporary, path)
                system.rm_file(temporary)
            else:
                system.mv(temporary, path)
        except BaseException:
            with contextlib.suppress(OSError):
                system.rm_file(temporary)
            raise

    def _connect(self, name: str = "") -> tuple[Any, str]:
        """The file system, which fsspec keeps between calls, and the path of `name` in it."""
        try:
            from fsspec.core import url_to_fs
        except ImportError as error:
            raise MissingExtraError(
                "A URL needs fsspec. Install it with `pip install 'tcodec[cluster]'`."
            ) from error
        try:
            system, root = url_to_fs(self.root)
        except ImportError as error:
            raise MissingExtraError(f"Cannot reach {self.root}: {error}.") from error
        except ValueError as error:
            raise OptionError(f"{error}. Give a folder, or a URL that fsspec knows.") from error
        return system, posixpath.join(root, name) if name else root.rstrip("/") or root


def _is_folder(entry: os.DirEntry[str]) -> bool:
    try:
        return entry.is_dir()
    except OSError:  # a link that leads nowhere is this entry's problem, not the folder's
        return False
