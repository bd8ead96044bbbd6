"""Finding the files in a folder, and writing a file so that it is whole or absent."""

import errno
import os
import re
import time
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePath
from typing import IO, Literal, NamedTuple

_CLUTTER = frozenset({"thumbs.db", "ehthumbs.db", "desktop.ini", "icon\r", "__macosx", "@eadir"})
# A file with neither kind of suffix is judged by its content.
_NOT_IMAGE_SUFFIXES = re.compile(
    r"\.(tpd|tpdict|tpk|txt|md|[ct]sv|jsonl?|xml|xmp|ya?ml|toml|html|log|cls|pdf|svg|zip|tar|gz)"
)
_IMAGE_SUFFIXES = re.compile(
    r"\.(a?png|jpe?g?|jfif|mpo|gif|bmp|dib|webp|avifs?|hei[cf]|jxl|jxr|jp[2xf]|j2[kc]|tiff?|btf|svs"
    r"|p[abfgnp]m|tga|pcx|ico|icns|dds|qoi|sgi|psd|psb|xcf|xbm|xpm|exr|hdr|fits?|fts|dcm|npy|lsm"
    r"|czi|nd2|dng|cr[23w]|nef|arw|orf|raf|rw2|pef|srw)"
)
_TEXT = re.compile(rb"(?!P[1-7]\s|SIMPLE  =)[^\x00-\x08\x0e-\x1f]*")
_TEMPORARY = re.compile(r"\.tcodec-[0-9a-f]{16}\.tmp")


class Found(NamedTuple):
    """An entry of a tree. `name` is relative, with `/`, and "." for the top folder."""

    name: str
    type: Literal["file", "folder", "link", "unreadable"] = "file"
    """A "link" is one that is not followed, and an "unreadable" a folder that cannot be listed."""
    detail: str = ""
    """Where a link leads, or why a folder cannot be listed."""


@contextmanager
def replacing(
    path: str | os.PathLike[str], modified: int | None = None, permissions: int | None = None
) -> Iterator[IO[bytes]]:
    """A stream to a hidden file, which is synced and takes the place of `path` if all goes well.

    Missing folders are made. `modified` is in nanoseconds.
    """
    target = Path(path)
    temporary = target.with_name(temporary_name())
    # Others must not read a private file while it is being written either.
    mode = 0o666 if permissions is None else 0o600
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with open(temporary, "x+b", opener=lambda name, how: os.open(name, how, mode)) as stream:
            yield stream
            stream.flush()
            stamp(temporary, modified, permissions)
            os.fsync(stream.fileno())
        temporary.replace(target)
    except OSError as error:
        if error.errno is None or error.filename not in (None, os.fspath(temporary)):
            raise
        raise OSError(error.errno, error.strerror, os.fspath(target)) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_atomically(path: str | os.PathLike[str], data: bytes | memoryview) -> None:
    """Write to a hidden file beside `path`, then rename it. Missing folders are made."""
    target = Path(path)
    if target.exists() and not target.is_file():
        target.write_bytes(data)  # a rename would replace a device or a pipe
        return
    with replacing(target) as stream:
        stream.write(data)


def stamp(path: str | os.PathLike[str], modified: int | None, permissions: int | None) -> None:
    """Set a time and permissions, as far as the file system has them."""
    if modified is not None:
        with suppress(OSError, OverflowError):
            os.utime(path, ns=(time.time_ns(), modified))
    if permissions is not None:
        with suppress(OSError):
            # A copy that root makes must not come to run with root's rights.
            os.chmod(path, permissions & (0o3777 if os.path.isdir(path) else 0o777))


def sync(path: str | os.PathLike[str]) -> None:
    """Wait until a file, or a folder's list of names, is on disk, where the system can say so."""
    try:
        descriptor = os.open(path or ".", os.O_RDONLY)
    except (FileNotFoundError, PermissionError):
        return
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.EBADF):
            raise
    finally:
        os.close(descriptor)


def temporary_name() -> str:
    return f".tcodec-{os.urandom(8).hex()}.tmp"


def is_temporary(name: str) -> bool:
    return bool(_TEMPORARY.fullmatch(name))


@contextmanager
def try_lock(path: str | os.PathLike[str], wait: bool = False) -> Iterator[bool]:
    """Whether the lock that this file stands for is now held. The file is deleted afterwards.

    The system frees a dead process's lock. Where there are no locks, the answer is always yes.
    """
    held = False
    while True:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            free = _lock(descriptor, wait)
            with suppress(FileNotFoundError):  # the last holder may have deleted it meanwhile
                held = free and os.path.samestat(os.stat(path), os.fstat(descriptor))
            if held or not free:
                yield held
                return
        finally:
            if held:
                with suppress(OSError):
                    os.unlink(path)
            os.close(descriptor)


def _lock(descriptor: int, wait: bool) -> bool:
    try:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except BlockingIOError:
        return False
    except (ImportError, OSError):
        pass
    return True


def is_clutter(name: str) -> bool:
    """Whether a file or folder of this name is hidden, or was left by a file manager."""
    return name.startswith(".") or name.lower() in _CLUTTER


def in_clutter(name: str) -> bool:
    """Whether any part of a relative name is clutter."""
    return name != "." and any(map(is_clutter, name.split("/")))


def may_be_image(name: str) -> bool:
    """Whether a file of this name is worth opening as a source image."""
    return not is_clutter(name) and not _NOT_IMAGE_SUFFIXES.fullmatch(PurePath(name).suffix.lower())


def has_image_suffix(name: str) -> bool:
    """Whether the name claims an image, so that being unable to read it is a failure."""
    return bool(_IMAGE_SUFFIXES.fullmatch(PurePath(name).suffix.lower()))


def find_images(folder: str | os.PathLike[str]) -> Iterator[Path]:
    """The files under `folder` that may be source images, in order of name within each folder.

    A broken link and a folder that cannot be listed are among them, for their reader to report.
    """
    for name, type, _ in walk(folder, clutter=False, ordered=True):
        path = Path(folder, name)
        if type == "unreadable":
            if name == ".":
                os.listdir(folder)  # raises the true error
            yield path
        elif may_be_image(path.name) and (
            not os.path.exists(path) if type == "link" else type == "file" and _may_hold_image(path)
        ):
            yield path


def _may_hold_image(path: Path) -> bool:
    """False for a pipe or a device, and for text under a suffix of its own, such as a label."""
    try:
        if not path.is_file():
            return False
        if not path.suffix or has_image_suffix(path.name):
            return True
        with path.open("rb") as stream:
            return not _TEXT.fullmatch(stream.read(64))
    except OSError:
        return True


def walk(
    folder: str | os.PathLike[str],
    without: Collection[str] = (),
    clutter: bool = True,
    ordered: bool = False,
) -> Iterator[Found]:
    """Every entry under `folder`, lazily. `without` holds real paths to leave out.

    No folder is entered twice. A link to a folder is followed, after the real folders, only if it
    leads to neither a part of the tree nor a folder above it. `ordered` sorts each folder's names,
    and so holds them in memory.
    """
    root = os.path.realpath(folder)
    entered = {root}
    links: deque[tuple[str, str, str]] = deque()

    def is_covered(real: str) -> bool:
        while real not in entered:
            real, name = os.path.split(real)
            if not name or is_clutter(name):
                return False
        return True

    def enter(prefix: str, real: str, links_found: list[tuple[str, str, str]]) -> Iterator[Found]:
        order: Callable[..., Iterable[os.DirEntry[str]]] = _by_name if ordered else iter
        try:
            with os.scandir(real) as listing:
                for entry in order(listing):
                    if entry.path in without or (not clutter and is_clutter(entry.name)):
                        continue
                    name = prefix + entry.name
                    if entry.is_symlink():
                        if os.path.isdir(entry.path):
                            links_found.append((name, entry.path, os.readlink(entry.path)))
                        elif not os.path.exists(entry.path):
                            yield Found(name, "link", os.readlink(entry.path))
                        elif not without or os.path.realpath(entry.path) not in without:
                            yield Found(name)
                    elif not entry.is_dir():
                        yield Found(name)
                    elif entry.path in entered:  # a link has led into it before
                        yield Found(name, "link", entry.path)
                    else:
                        yield Found(name, "folder")
                        yield from enter(f"{name}/", entry.path, links_found)
        except OSError as error:
            reason = f"Cannot list this folder: {error.strerror}."
            yield Found(prefix[:-1] or ".", "unreadable", reason)

    def enter_all(prefix: str, real: str) -> Iterator[Found]:
        found: list[tuple[str, str, str]] = []
        yield from enter(prefix, real, found)
        links.extend(sorted(found))  # so that every walk gives a folder the same name

    yield from enter_all("", root)
    while links:
        name, path, target = links.popleft()
        real = os.path.realpath(path)
        leads_up = is_within(root, real) or is_within(path, real)
        if leads_up or in_clutter(name) or is_covered(real):
            yield Found(name, "link", target)
        elif not any(is_within(real, barred) for barred in without):
            entered.add(real)
            yield Found(name, "folder")
            yield from enter_all(f"{name}/", real)


def is_within(path: str, folder: str) -> bool:
    """Whether a real path is `folder` or lies under it."""
    return path == folder or path.startswith(folder.rstrip(os.sep) + os.sep)


def _by_name(listing: Iterable[os.DirEntry[str]]) -> list[os.DirEntry[str]]:
    return sorted(listing, key=lambda entry: entry.name)
