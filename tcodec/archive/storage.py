"""A tree of files, on a local disk or behind a URL. Names in it are relative, with `/`."""

import errno
import os
import posixpath
import stat
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import IO, NamedTuple

from tcodec import files
from tcodec.errors import OptionError
from tcodec.files import Found

LOCK = ".tcodec-lock"
_SPOOLED_BYTES = 32 << 20
_LOCAL_PREFIXES = ("file://", "local://")


class Status(NamedTuple):
    """Of a plain file. Times are in nanoseconds. None stands for what a store does not keep."""

    size: int
    modified: int | None = None
    permissions: int | None = None
    changed: int | None = None
    """When the file was last written or renamed. Unlike `modified`, nobody can set this."""


@dataclass(frozen=True)
class Tree(ABC):
    """`root` is absolute, so that it means the same in every worker."""

    root: str

    def locate(self, name: str = "") -> str:
        """How to name a file to the user."""
        return posixpath.join(self.root, name) if name else self.root

    @abstractmethod
    def is_folder(self, name: str = "") -> bool: ...

    @abstractmethod
    def walk(self, without: Collection[str] = ()) -> Iterator[Found]:
        """Every entry, in no order but that a folder precedes what it holds.

        `without` holds the roots or paths of what is to be left out, should it lie in the tree.
        """

    @abstractmethod
    def status(self, name: str) -> Status | None:
        """None if there is no plain file of this name."""

    @abstractmethod
    def open(self, name: str, whole: bool = True) -> IO[bytes]:
        """A seekable stream. `whole=False` says that only its start will be read."""

    @abstractmethod
    def write(self, name: str, parts: Iterable[bytes], like: Status | None = None) -> None:
        """Make the file appear whole or not at all, with the time and permissions of `like`."""

    @abstractmethod
    def remove(self, name: str) -> None: ...

    @abstractmethod
    def create(self) -> None:
        """Make the top folder, or say why files cannot be stored here."""

    @abstractmethod
    def names_in(self, folder: str) -> list[str]: ...

    def contains(self, other: "Tree") -> bool:
        """Whether deleting this tree would delete `other`."""
        return False

    def folder_status(self, name: str) -> Status:
        return Status(0)

    def spool(self) -> IO[bytes]:
        """A temporary stream for what may be written here later."""
        return spool()

    @contextmanager
    def writing(self, waiting: Callable[[], object]) -> Iterator[bool]:
        """Keeps other runs from writing here. Yields whether the last one was killed."""
        self.create()
        yield False

    def require_folder(self) -> None:
        if not self.is_folder():
            raise OptionError(f"{self.locate()} is not a folder. Check the path.")


def open_tree(place: str) -> Tree:
    path = local_path(place)
    if path is not None:
        return LocalTree(os.path.realpath(path))
    from tcodec.archive.remote import RemoteTree

    return RemoteTree(place)


def local_path(place: str) -> str | None:
    """The path that a place stands for; None for a URL of another store."""
    for prefix in _LOCAL_PREFIXES:
        if place.startswith(prefix):
            return place.removeprefix(prefix)
    return None if "://" in place else place


def spool(folder: str | None = None) -> IO[bytes]:
    """A stream that moves from memory to a nameless file once it is large."""
    return tempfile.SpooledTemporaryFile(_SPOOLED_BYTES, dir=folder, prefix=".")


class LocalTree(Tree):
    def is_folder(self, name: str = "") -> bool:
        return os.path.isdir(self.locate(name))

    def walk(self, without: Collection[str] = ()) -> Iterator[Found]:
        return files.walk(self.root, [p for p in without if not files.is_within(self.root, p)])

    def status(self, name: str) -> Status | None:
        try:
            status = os.stat(self.locate(name))
        except OSError as error:
            if error.errno in (errno.ENOENT, errno.ENOTDIR, errno.ENAMETOOLONG):
                return None
            raise
        return _status(status) if stat.S_ISREG(status.st_mode) else None

    def folder_status(self, name: str) -> Status:
        return _status(os.stat(self.locate(name)))._replace(size=0)

    def open(self, name: str, whole: bool = True) -> IO[bytes]:
        return open(self.locate(name), "rb")

    def write(self, name: str, parts: Iterable[bytes], like: Status | None = None) -> None:
        like = like or Status(0)
        with files.replacing(self.locate(name), like.modified, like.permissions) as stream:
            stream.writelines(parts)

    def remove(self, name: str) -> None:
        os.unlink(self.locate(name))

    def create(self) -> None:
        make_folder(self.root)

    def names_in(self, folder: str) -> list[str]:
        return os.listdir(self.locate(folder))

    def contains(self, other: Tree) -> bool:
        """By identity, not by name: a folder may be mounted in two places."""
        path, name = other.root, "."
        while isinstance(other, LocalTree) and name:
            with suppress(OSError):
                if os.path.samefile(path, self.root):
                    return True
            path, name = os.path.split(path)
        return False

    def spool(self) -> IO[bytes]:
        return spool(self.root)  # the system's temporary folder may be small, or in memory

    @contextmanager
    def writing(self, waiting: Callable[[], object]) -> Iterator[bool]:
        self.create()
        with locked(self.locate(LOCK), waiting) as killed:
            if killed:
                for name, type, _ in self.walk():
                    if type == "file" and files.is_temporary(posixpath.basename(name)):
                        self.remove(name)
            yield killed


def make_folder(path: str) -> None:
    """Make a folder and those above it, so that they outlast a power cut."""
    parents = []
    above = path
    while not os.path.exists(above):
        parents.append(above := os.path.dirname(above))
    try:
        os.makedirs(path, exist_ok=True)
    except OSError as error:
        raise OptionError(
            f"Cannot make the folder {path}: {error.strerror or error}. Choose another with -o."
        ) from error
    for parent in parents:
        files.sync(parent)


@contextmanager
def locked(path: str, waiting: Callable[[], object]) -> Iterator[bool]:
    """Hold a lock file, waiting for it if need be. Yields whether another run had left it."""
    left = os.path.exists(path)
    with files.try_lock(path) as held:
        if held:
            yield left
            return
    waiting()
    with files.try_lock(path, wait=True):
        yield True


def _status(status: os.stat_result) -> Status:
    permissions = stat.S_IMODE(status.st_mode)
    return Status(status.st_size, status.st_mtime_ns, permissions, status.st_ctime_ns)
