"""The images that the viewer may show: those of a folder, a single file, or a pack."""

import os
from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import Protocol

from tcodec.archive.images import SUFFIX
from tcodec.archive.packs.shards import Member, Shards, is_pack
from tcodec.archive.records import is_inside
from tcodec.dictionary import Dictionary
from tcodec.dictionary.folder import find_beside
from tcodec.errors import TcodecError
from tcodec.files import has_image_suffix, is_within, walk


class NotFoundError(TcodecError):
    """A request names something that the viewer does not serve."""


class Collection(Protocol):
    def __len__(self) -> int: ...

    def names(self, numbers: Sequence[int]) -> list[str]: ...

    def search(self, text: str) -> Sequence[int]:
        """The numbers of the images whose names hold `text`, in either case."""

    def file(self, name: str) -> str | bytes:
        """The path or the bytes of the image's file."""

    def version(self, name: str) -> Hashable:
        """Something that changes if the image's file does."""

    def dictionary(self, name: str, id: bytes) -> Dictionary | None:
        """The copy of a dictionary that is kept with this image, if there is one."""

    def source_name(self, name: str) -> str:
        """The name of the image's original."""


def open_collection(path: str) -> Collection:
    os.stat(path)  # raises the true error
    collection = PackCollection(path) if is_pack(path) else FileCollection(path)
    if not len(collection):
        raise TcodecError(f"There is no image in {path}. Check the path.")
    return collection


def file_within(folder: str, name: str) -> str | None:
    """The real path of an ordinary file, unless the name or a link leads out of the real folder."""
    if not is_inside(name):
        return None
    path = os.path.realpath(os.path.join(folder, name))
    return path if is_within(path, folder) and os.path.isfile(path) else None


class FileCollection:
    """The .tpd files and other images under a folder; or one file."""

    def __init__(self, path: str) -> None:
        self._root = os.path.realpath(path)
        if os.path.isdir(self._root):
            self._names = [
                name
                for name, type, _ in walk(self._root, clutter=False, ordered=True)
                if type == "file"
                and (name.lower().endswith(SUFFIX) or has_image_suffix(name))
                and file_within(self._root, name)
            ]
        else:
            self._root, name = os.path.split(self._root)
            self._names = [name]
        self._listed = frozenset(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def names(self, numbers: Sequence[int]) -> list[str]:
        return [self._names[number] for number in numbers]

    def search(self, text: str) -> Sequence[int]:
        text = text.casefold()
        return [number for number, name in enumerate(self._names) if text in name.casefold()]

    def file(self, name: str) -> str:
        path = file_within(self._root, name) if name in self._listed else None
        if path is None:
            raise NotFoundError(f"There is no image {name}. It may have been moved.")
        return path

    def version(self, name: str) -> Hashable:
        status = os.stat(self.file(name))
        return status.st_mtime_ns, status.st_ctime_ns, status.st_size

    def dictionary(self, name: str, id: bytes) -> Dictionary | None:
        return find_beside(os.path.join(self._root, os.path.dirname(name)), id)

    def source_name(self, name: str) -> str:
        return name[: -len(SUFFIX)] if name.lower().endswith(SUFFIX) else name


class PackCollection:
    """Nothing but a search reads all the names, so a pack of any size opens at once."""

    def __init__(self, path: str) -> None:
        self._shards = Shards(path)

    def __len__(self) -> int:
        return len(self._shards)

    def names(self, numbers: Sequence[int]) -> list[str]:
        if isinstance(numbers, range):
            return self._shards.names(numbers.start, numbers.stop)
        return [name for number in numbers for name in self._shards.names(number, number + 1)]

    def search(self, text: str) -> Sequence[int]:
        return self._shards.search(text)

    def file(self, name: str) -> bytes:
        return self._member(name).read()

    def version(self, name: str) -> Hashable:
        return self._member(name).record

    def dictionary(self, name: str, id: bytes) -> Dictionary | None:
        return self._shards.dictionary(id)

    def source_name(self, name: str) -> str:
        return name

    def _member(self, name: str) -> Member:
        member = self._shards.find(name)
        if member is None or not member.record.kind.is_image:
            raise NotFoundError(f"The pack has no image {name}.")
        return member


class Originals:
    """What `--against` names: a folder, or the one original of a single file."""

    def __init__(self, path: str) -> None:
        os.stat(path)
        self._root = os.path.realpath(path)

    def find(self, name: str) -> str:
        """The path of the file of this name; or of its namesake, as `a.png` is for `a.tpd`."""
        if not os.path.isdir(self._root):
            return self._root
        if path := file_within(self._root, name):
            return path
        folder, _, stem = name.rpartition("/")
        inside = os.path.realpath(os.path.join(self._root, folder))
        found = []
        if is_within(inside, self._root) and os.path.isdir(inside):
            found = _images_by_stem(inside, os.stat(inside).st_mtime_ns).get(stem, [])
        if len(found) > 1:
            raise NotFoundError(
                f"The original may be {' or '.join(found)}. Name one with --against."
            )
        if found and (path := file_within(self._root, f"{folder}/{found[0]}".lstrip("/"))):
            return path
        raise NotFoundError(f"There is no original named {name}.")


@lru_cache(maxsize=4)
def _images_by_stem(folder: str, modified: int) -> dict[str, list[str]]:
    """`modified` is there to make the cache miss once the folder has changed."""
    found: dict[str, list[str]] = {}
    for name in sorted(filter(has_image_suffix, os.listdir(folder))):
        found.setdefault(os.path.splitext(name)[0], []).append(name)
    return found
