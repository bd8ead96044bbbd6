"""A folder archive and a pack, as lists of stored files."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

from tcodec.archive.dictionaries import find_in
from tcodec.archive.folders.manifest import Manifest, stored_name
from tcodec.archive.images import SUFFIX
from tcodec.archive.packs import schema
from tcodec.archive.packs.shards import Member, Shards, is_pack
from tcodec.archive.records import Kind, Record, blocks, is_inside, sha256
from tcodec.archive.storage import LocalTree, Tree, local_path, open_tree
from tcodec.archive.top import MANIFEST
from tcodec.archive.verifying.findings import Finding, failed, remark
from tcodec.dictionary import Dictionary
from tcodec.errors import DamagedFileError
from tcodec.files import in_clutter


class Entry(NamedTuple):
    record: Record
    label: str
    """How to name it to the user."""
    open: Callable[[], IO[bytes]]
    """Raises an error if the bytes are not those that were stored."""
    path: str = ""
    """Its own file on this machine, if it has one."""


class Archive(ABC):
    place: Tree
    """Where the archive lies. Of a pack, the root is the file."""

    @abstractmethod
    def entries(self) -> Iterator[Entry | Finding | str]:
        """The stored files, what is wrong with their list, and the places of packs among them."""

    @abstractmethod
    def dictionary(self, id: bytes, name: str) -> Dictionary | None:
        """The archive's own copy, for the file of this name. Any thread may ask."""

    def unlisted_copy(self, name: str) -> Entry | None:
        """A file that someone else has put here under an original's name."""
        return None

    @abstractmethod
    def close(self) -> None: ...


def open_archive(place: str) -> Archive:
    path = local_path(place)
    if path is not None and is_pack(path) and not os.path.exists(os.path.join(path, MANIFEST)):
        return _Pack(path)
    return _Folder(place)


class _Pack(Archive):
    def __init__(self, path: str) -> None:
        self.place = open_tree(path)
        self._given = path
        self._shards = Shards(path)

    def close(self) -> None:
        self._shards.close()

    def entries(self) -> Iterator[Entry | Finding]:
        for fault in self._shards.faults():
            yield failed(self._given, "damaged", fault)
        try:
            for member in self._shards.members():
                record = member.record
                path = os.path.realpath(member.shard.path)
                yield Entry(record, record.name, partial(self._open, member), path)
        except DamagedFileError as error:
            yield failed(self._given, "damaged", error)

    def dictionary(self, id: bytes, name: str) -> Dictionary | None:
        return self._shards.dictionary(id)

    def _open(self, member: Member) -> IO[bytes]:
        stream, record = member.open(), member.record
        member.require_findable()
        if record.kind != Kind.DICTIONARY and not is_inside(record.name):
            raise DamagedFileError("Its name leads out of the folder, so it cannot be unpacked.")
        if member.row.options is not None and not record.options:
            raise DamagedFileError("The record of its options is damaged. Pack it again.")
        return stream


class _Folder(Archive):
    def __init__(self, place: str) -> None:
        self.place = open_tree(place)
        self.place.require_folder()
        self._given = place
        self._manifest = Manifest(self.place)
        self._manifest.load_from_above()
        self._dictionaries: dict[bytes, Dictionary] = {}

    def close(self) -> None:
        self._manifest.close()

    def entries(self) -> Iterator[Entry | Finding | str]:
        tree, manifest = self.place, self._manifest
        listed = manifest.exists
        manifest.load_from_below()
        if manifest.damaged_lines:
            text = f"{manifest.damaged_lines:,} of its lines are damaged. Encode the folder again."
            yield failed(self._label(MANIFEST), "damaged", DamagedFileError(text))
        for record in manifest.records():
            yield self._entry(record, stored_name(record))
        for name, type, detail in tree.walk():
            if in_clutter(name) or manifest.of_stored(name):
                continue
            if type == "unreadable":
                yield Finding(self._label(name), "unreadable", detail)
            elif name.lower().endswith(SUFFIX) and not tree.is_folder(name):
                if listed:
                    yield remark(self._label(name), "The manifest does not list it.")
                yield self._entry(Record(name[: -len(SUFFIX)], Kind.ENCODED), name)
            elif type == "file" and name.lower().endswith(schema.SUFFIX):
                yield self._label(name)

    def dictionary(self, id: bytes, name: str) -> Dictionary | None:
        if id not in self._dictionaries and (
            found := find_in(self.place, id, name, self._manifest.top)
        ):
            self._dictionaries[id] = found
        return self._dictionaries.get(id)

    def unlisted_copy(self, name: str) -> Entry | None:
        if self._manifest.of_stored(name) or not self.place.status(name):
            return None
        return self._entry(Record(name, Kind.FILE), name)

    def _entry(self, record: Record, name: str) -> Entry:
        local = isinstance(self.place, LocalTree)
        path = os.path.realpath(self.place.locate(name)) if local else ""
        return Entry(record, self._label(name), partial(self._open, record, name), path)

    def _open(self, record: Record, name: str) -> IO[bytes]:
        if self.place.status(name) is None:
            raise FileNotFoundError("It is missing. Encode its original again, or restore it.")
        stream = self.place.open(name)
        if record.stored_hash and sha256(blocks(stream)) != record.stored_hash:
            stream.close()
            raise DamagedFileError(
                "It is not the file that the manifest lists: it is damaged, or another has taken "
                "its place. Encode its original again, or restore it."
            )
        return stream

    def _label(self, name: str) -> str:
        return self.place.locate(name) if "://" in self._given else str(Path(self._given, name))
