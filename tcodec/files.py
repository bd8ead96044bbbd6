"""Finding the files in a folder, and writing a file so that it is whole or absent."""

import os
from collections.abc import Iterator
from pathlib import Path, PurePath

_CLUTTER = frozenset({"thumbs.db", "ehthumbs.db", "desktop.ini", "icon\r", "__macosx", "@eadir"})
# Listing what is not an image, rather than what is, means that a format which Pillow cannot read
# is reported instead of being left behind in silence.
_NOT_IMAGES = frozenset(
    {".tpd", ".tpdict", ".txt", ".md", ".csv", ".tsv", ".json", ".xml", ".xmp", ".yaml", ".yml"}
    | {".toml", ".html", ".log"}
)


def write_atomically(path: str | os.PathLike[str], data: bytes | memoryview) -> None:
    """Write to a hidden file beside `path`, then rename it. Missing folders are made."""
    target = Path(path)
    if target.exists() and not target.is_file():
        target.write_bytes(data)  # a rename would replace a device or a pipe
        return
    target.parent.mkdir(parents=True, exist_ok=True)
    temporary = target.with_name(f".tcodec-{os.urandom(8).hex()}.tmp")
    try:
        with temporary.open("xb") as stream:
            stream.write(data)
        temporary.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(target)) from error
    finally:
        temporary.unlink(missing_ok=True)


def is_clutter(name: str) -> bool:
    """Whether a file or folder of this name is hidden, or was left by a file manager."""
    return name.startswith(".") or name.lower() in _CLUTTER


def may_be_image(name: str) -> bool:
    """Whether a file of this name is worth opening as a source image."""
    return not is_clutter(name) and PurePath(name).suffix.lower() not in _NOT_IMAGES


def find_files(folder: str | os.PathLike[str]) -> Iterator[Path]:
    """Every file under `folder` but clutter, lazily, in order of name within each folder."""
    return _walk(Path(folder), frozenset())


def find_images(folder: str | os.PathLike[str]) -> Iterator[Path]:
    """The files under `folder` that may be source images."""
    return (path for path in find_files(folder) if may_be_image(path.name))


def _walk(folder: Path, parents: frozenset[Path]) -> Iterator[Path]:
    real = folder.resolve()
    if real in parents:  # a link back up the tree
        return
    for name in sorted(os.listdir(folder)):
        if is_clutter(name):
            continue
        path = folder / name
        if path.is_dir():
            yield from _walk(path, parents | {real})
        elif path.is_file() or not path.exists():  # a broken link is reported by its reader
            yield path
