"""A tree behind an fsspec URL."""

import posixpath
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any
from urllib.parse import unquote

from tcodec.archive.records import is_inside
from tcodec.archive.storage import Status, Tree, spool
from tcodec.errors import MissingExtraError, OptionError, TcodecError
from tcodec.files import Found, temporary_name

_PEEK_BYTES = 16384
_ONE_REQUEST_BYTES = 32 << 20
# Here an upload appears whole or not at all, and a rename is a second copy. They have no folders,
# and asking for one makes the bucket.
_OBJECT_STORES = frozenset({"s3", "s3a", "gs", "gcs", "az", "abfs", "abfss", "oss", "oci"})
# What is written to these is gone when the process ends, or is never written.
_NOT_WRITABLE = frozenset(
    {"memory", "tar", "zip", "libarchive", "data", "reference", "http", "https", "git"}
)
_ODD_NAME = 'A path with an empty part, "." or ".." cannot be read. Extract or rename it first.'
_NAMESAKES = "Several members have this name, and only one is read. Extract them first."
_PASSWORD = re.compile(r"(://[^:/]*:)(.*)@")
_QUERY = re.compile(r"\?([\w-]+=.*)")


class StoreError(TcodecError, OSError):
    """A remote store refused a request, or could not be reached."""


def without_secrets(text: str, url: str) -> str:
    """`text` without the URL's password, and without its query, which may hold a token."""
    if password := _PASSWORD.search(url):
        text = text.replace(password[0], f"{password[1]}***@")
        for secret in filter(None, {password[2], unquote(password[2])}):
            text = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", text)
    query = _QUERY.search(url)
    return text.replace(query[1], "***") if query else text


class RemoteTree(Tree):
    def __repr__(self) -> str:
        return f"RemoteTree({self.locate()!r})"

    def locate(self, name: str = "") -> str:
        return without_secrets(super().locate(name), self.root)

    def is_folder(self, name: str = "") -> bool:
        with self._store(name) as (system, path):
            try:  # `isdir` would take a refused login for a missing folder
                return not path or system.info(path)["type"] == "directory"
            except FileNotFoundError:
                return bool(system.isdir(path))

    def create(self) -> None:
        protocols = {part.partition("://")[0] for part in self.root.split("::")}
        if unfit := protocols & _NOT_WRITABLE:
            raise OptionError(
                f"Files cannot be stored through {unfit.pop()}://. Give -o a folder, or the URL "
                "of a store that keeps them."
            )
        with self._store() as (system, root):
            if not _is_object_store(system):
                system.makedirs(root, exist_ok=True)
            elif not system.exists(bucket := root.lstrip("/").partition("/")[0]):
                raise OptionError(
                    f"There is no bucket {bucket}, or no access to it. Check the name, or create "
                    "it first."
                )

    def names_in(self, folder: str) -> list[str]:
        with self._store(folder) as (system, path):
            if not path and system.ls(path, detail=False) == ["."]:
                path = "."
            return [posixpath.basename(child) for child in system.ls(path, detail=False)]

    def contains(self, other: Tree) -> bool:
        if not isinstance(other, RemoteTree):
            return False
        with self._store() as (system, root), other._store() as (other_system, path):
            same_kind = type(system) is type(other_system)
            return same_kind and f"{path}/".startswith(f"{root.rstrip('/')}/")

    def walk(self, without: Collection[str] = ()) -> Iterator[Found]:
        barred = []
        for tree in (RemoteTree(url) for url in without if "://" in url):
            with tree._store() as place:
                barred.append(place)
        with self._store() as (system, root):
            folders = [("", root)]
            yield from _unlisted_members(system, root)
        while folders:
            prefix, path = folders.pop()
            try:
                with self._store(prefix):
                    listing = system.ls(path, detail=True)
                    system.invalidate_cache(path)
            except OSError as error:
                yield Found(prefix[:-1] or ".", "unreadable", f"Cannot list this folder: {error}")
                continue
            for entry in listing:
                child = entry["name"].rstrip("/")
                name = posixpath.basename(child)
                is_folder = entry["type"] == "directory"
                if child == path:  # an object store's marker of this folder, or S3's keys with "//"
                    if entry["name"] != path and entry.get("StorageClass") == "DIRECTORY":
                        yield Found(f"{prefix}/", "unreadable", _ODD_NAME)
                    elif entry.get("size") and _is_object_store(system):
                        yield Found(prefix or "./", "unreadable", _ODD_NAME)
                elif (system, child) in barred:
                    continue
                elif name == "." and is_folder and not path:  # as in a tar file made of "."
                    folders.append((prefix, child))
                elif not is_inside(name):
                    if not _is_archive(system):
                        yield Found(prefix + name, "unreadable", _ODD_NAME)
                elif is_folder:
                    yield Found(prefix + name, "folder")
                    folders.append((f"{prefix}{name}/", child))
                else:
                    yield Found(prefix + name)

    def status(self, name: str) -> Status | None:
        with self._store(name) as (system, path):
            try:
                facts = system.info(path)
            except (FileNotFoundError, NotADirectoryError):
                return None
            if facts["type"] == "directory":
                return None
            try:
                seconds = system.modified(path).timestamp()
            except NotImplementedError:
                seconds = facts.get("mtime")
        modified = round(seconds * 1e9) if isinstance(seconds, int | float) else None
        mode = facts.get("mode")
        return Status(facts["size"] or 0, modified, mode & 0o7777 if type(mode) is int else None)

    def open(self, name: str, whole: bool = True) -> IO[bytes]:
        with self._store(name) as (system, path):
            if not whole:
                return system.open(path, "rb", block_size=_PEEK_BYTES)
            copy = spool()
            with system.open(path, "rb") as stream:
                while part := stream.read(_ONE_REQUEST_BYTES):
                    copy.write(part)
            copy.seek(0)
            return copy

    def write(self, name: str, parts: Iterable[bytes], like: Status | None = None) -> None:
        # All of it first: an upload that is closed early would still be stored.
        with spool() as whole:
            for part in parts:
                whole.write(part)
            with self._store(name) as (system, path):
                if _is_object_store(system):
                    _upload(system, whole, path)
                else:
                    _upload_and_rename(system, whole, path)

    def remove(self, name: str) -> None:
        with self._store(name) as (system, path):
            system.rm_file(path)

    @contextmanager
    def _store(self, name: str = "") -> Iterator[tuple[Any, str]]:
        """The file system and the path of `name` in it. Each driver's errors become one of ours."""
        try:
            from fsspec.core import url_to_fs
        except ImportError as error:
            raise MissingExtraError(
                "A URL needs fsspec. Install it with `pip install 'tcodec[cluster]'`."
            ) from error
        system = None
        try:
            system, root = url_to_fs(self.root)  # fsspec keeps the connection between calls
            path = posixpath.join(root, name) if name else root.rstrip("/") or root
            if _is_archive(system) and path and not system.exists(path):
                path = f"./{path}"
            yield system, path
        except (TcodecError, MemoryError):
            raise
        except Exception as error:
            cause = without_secrets(str(error) or type(error).__name__, self.root).rstrip(".")
            # Not `from error`: a traceback would show what has just been hidden.
            if isinstance(error, ImportError):
                raise MissingExtraError(f"Cannot reach {self.locate()}: {cause}.") from None
            if system is None and isinstance(error, ValueError):
                raise OptionError(f"{cause}. Give a folder, or a URL that fsspec knows.") from None
            if isinstance(error, FileNotFoundError):
                cause = f"not found ({cause})"
            raise StoreError(
                f"Cannot use {self.locate(name)}: {cause}. Check the address and the login."
            ) from None


def _is_archive(system: Any) -> bool:
    from fsspec.archive import AbstractArchiveFileSystem

    return isinstance(_behind_caches(system), AbstractArchiveFileSystem)


def _unlisted_members(system: Any, root: str) -> Iterator[Found]:
    """The files of a tar or zip file that no listing of its folders leads to."""
    if not _is_archive(system):
        return
    system.ls(root)  # fills the table of members
    prefix = f"{root}/" * bool(root)
    archive = _behind_caches(system)
    for path, facts in archive.dir_cache.items():
        name = path.removeprefix(prefix or "./") + "/" * (facts["type"] == "directory")
        is_file = facts["type"] != "directory" or facts["size"]
        if is_file and path.startswith(prefix) and not is_inside(name):
            yield Found(name, "unreadable", _ODD_NAME)
    prefix = prefix.removeprefix("./")
    for path, count in Counter(map(posixpath.normpath, _file_paths(archive))).items():
        if count > 1 and path.startswith(prefix):
            yield Found(path.removeprefix(prefix), "unreadable", _NAMESAKES)


def _file_paths(archive: Any) -> list[str]:
    """With each repetition, of which fsspec's own table keeps the last."""
    if hasattr(archive, "zip"):
        return [each.filename for each in archive.zip.infolist() if not each.is_dir()]
    if hasattr(archive, "tar"):
        return [each.name for each in archive.tar.getmembers() if not each.isdir()]
    return []


def _is_object_store(system: Any) -> bool:
    protocol = _behind_caches(system).protocol
    return bool(_OBJECT_STORES.intersection([protocol] if isinstance(protocol, str) else protocol))


def _behind_caches(system: Any) -> Any:
    while hasattr(system, "fs"):
        system = system.fs
    return system


def _upload(system: Any, whole: IO[bytes], path: str) -> None:
    size = whole.tell()
    whole.seek(0)
    if size <= _ONE_REQUEST_BYTES:
        system.pipe_file(path, whole.read())
        return
    stream = system.open(path, "wb", autocommit=False)
    try:
        with stream:
            while part := whole.read(_ONE_REQUEST_BYTES):
                stream.write(part)
        stream.commit()
    except BaseException:
        with suppress(Exception):
            stream.discard()
        raise


def _upload_and_rename(system: Any, whole: IO[bytes], path: str) -> None:
    from fsspec import AbstractFileSystem

    folder = posixpath.dirname(path)
    temporary = posixpath.join(folder, temporary_name())
    system.makedirs(folder, exist_ok=True)
    try:
        _upload(system, whole, temporary)
        if type(system).mv is AbstractFileSystem.mv:
            # The same copy and delete, but `mv` would read "[1]" in a path as a pattern.
            system.cp_file(temporary, path)
            system.rm_file(temporary)
        else:
            system.mv(temporary, path)
    except BaseException:
        with suppress(Exception):
            system.rm_file(temporary)
        raise
