"""The manifest of a folder archive: a line of JSON for each source. See formats/manifest.md."""

import json
import math
import posixpath
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO, Any

from tcodec.archive.diskmap import DiskMap
from tcodec.archive.images import SUFFIX
from tcodec.archive.records import Kind, Record, blocks, is_inside, name_bytes, sha256
from tcodec.archive.storage import LocalTree, Tree
from tcodec.archive.top import MANIFEST, top_folder
from tcodec.errors import NewerVersionError
from tcodec.files import sync

_VERSION = 1
_VERSION_KEY = "tcodec_manifest"
_KINDS = {"encoded": Kind.ENCODED, "image": Kind.IMAGE, "file": Kind.FILE}
_COMPACT = (",", ":")
# A remote manifest cannot be added to, only stored again. That takes at most a tenth of the time.
_LEAST_SAVE_SECONDS, _SAVE_RATIO = 60.0, 10


def stored_name(record: Record) -> str:
    """`a.png` becomes `a.png.tpd`, so a name never depends on what else is in the folder."""
    return record.name + SUFFIX * (record.kind == Kind.ENCODED)


class Manifest:
    """The records of a tree, by the source's name."""

    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        self._records = DiskMap[Record]()
        self._log: IO[bytes] | None = None
        self._unsaved = False
        self._next_save = 0.0
        self.exists = False
        self.top = tree.root
        """The archive's top folder."""
        self.damaged_lines = 0
        self.has_copies = False
        self._read(tree, "", lambda record: record)

    def close(self) -> None:
        if self._log:
            self._log.close()
        self._records.close()

    def load_from_below(self, copied_from: Tree | None = None) -> None:
        """Take in the manifests of the archives that this folder holds, but not a copied one.

        A kill may have left a copy without its record, so those of `copied_from` are left out too.
        """
        for name, type, _ in self._tree.walk():
            folder, file_name = posixpath.split(name)
            is_manifest = type == "file" and folder and file_name == MANIFEST
            if is_manifest and not (self.get(name) or (copied_from and copied_from.status(name))):
                self._read(self._tree, folder, partial(self._from_below, folder))

    def load_from_above(self) -> None:
        """For a part of an archive, take in that part of the manifest above it."""
        root = Path(self._tree.root)
        top = top_folder(str(root.parent)) if isinstance(self._tree, LocalTree) else None
        if top is None or top == self._tree.root:
            return
        prefix, self.top = f"{root.relative_to(top).as_posix()}/", top
        read = partial(
            self._read, LocalTree(top), "", partial(self._from_above, prefix, self.exists)
        )
        if self.exists:  # it stands by itself, whatever is wrong with the one above
            own_damage = self.damaged_lines
            with suppress(OSError):
                read()
            self.damaged_lines = own_damage
        else:
            read()
            self._unsaved = True

    def get(self, name: str) -> Record | None:
        return self._records.get(name)

    def of_stored(self, name: str) -> Record | None:
        """The record of the file that has this name in the archive."""
        found = self.get(name), self.get(name.removesuffix(SUFFIX))
        return next((each for each in found if each and stored_name(each) == name), None)

    def records(self) -> Iterator[Record]:
        return (record for _, record in self._records.items())

    def put(self, record: Record) -> None:
        """Remember a record until the next `save`."""
        self._records[record.name] = record
        self._unsaved = True

    def add(self, record: Record) -> None:
        """Put a record, and store it soon. The next run makes up for one that a kill loses."""
        if self.get(record.name) == record:
            return
        self.put(record)
        if isinstance(self._tree, LocalTree):
            if self._log is None:
                self._log = open(self._tree.locate(MANIFEST), "ab", buffering=0)  # noqa: SIM115
            self._log.write(_line(record))
        elif time.monotonic() > self._next_save:
            self.save()

    def save(self) -> None:
        """Write the whole manifest, with one line for each name, unless it is so already."""
        began = time.monotonic()
        if self._unsaved or not self.exists:
            if self._log:
                self._log.close()
                self._log = None
            header = json.dumps({_VERSION_KEY: _VERSION}).encode() + b"\n"
            self._tree.write(MANIFEST, chain([header], map(_line, self.records())))
            self._unsaved, self.exists = False, True
        elif isinstance(self._tree, LocalTree):
            sync(self._tree.locate(MANIFEST))  # an interrupted run has not
        now = time.monotonic()
        self._next_save = now + max(_LEAST_SAVE_SECONDS, _SAVE_RATIO * (now - began))

    def _from_below(self, folder: str, record: Record) -> Record | None:
        """Runs on the whole and on the subfolder may have taken turns. The file tells the last."""
        record = record._replace(name=posixpath.join(folder, record.name))
        known = self.get(record.name)
        is_stale = known and known.stored_hash != record.stored_hash and self._describes(known)
        return None if is_stale else record

    def _from_above(self, prefix: str, has_own: bool, record: Record) -> Record | None:
        if not record.name.startswith(prefix):
            return None
        record = record._replace(name=record.name.removeprefix(prefix))
        if not has_own:
            return record
        known = self.get(record.name)
        # If this whole archive was copied into the upper one, all its files are copies there.
        differs = known.stored_hash != record.stored_hash if known else record.kind == Kind.ENCODED
        return record if differs and self._describes(record) else None

    def _describes(self, record: Record) -> bool:
        with suppress(OSError), self._tree.open(stored_name(record)) as stream:
            return sha256(blocks(stream)) == record.stored_hash
        return False

    def _read(self, tree: Tree, folder: str, taken: Callable[[Record], Record | None]) -> None:
        path = posixpath.join(folder, MANIFEST)
        if (status := tree.status(path)) is None:
            return
        self.damaged_lines += not status.size  # a failed copy leaves that, and a kill does not
        with tree.open(path) as stream:
            for line in stream:
                try:
                    values = json.loads(line)
                    if _VERSION_KEY in values:
                        _check_version(values[_VERSION_KEY], tree.locate(path))
                        self.exists = True
                    elif record := taken(_record(values)):
                        self._records[record.name] = record
                        self.has_copies |= record.kind.is_copy
                    self._unsaved |= not line.endswith(b"\n")
                except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
                    self.damaged_lines += line.endswith(b"\n")  # else a kill has cut it short
                    self._unsaved = True


def _check_version(version: int, path: str) -> None:
    if version > _VERSION:
        raise NewerVersionError(
            f"{path} has version {version}, and this release reads up to {_VERSION}: "
            "upgrade tcodec."
        )


def _line(record: Record) -> bytes:
    values = {
        "name": record.name,
        "kind": record.kind.name.lower(),
        "size": record.size,
        "sha256": record.stored_hash.hex(),
        "source_size": record.source_size,
        "source_hash": record.source_hash.hex(),
        "modified": record.modified,
        "permissions": record.permissions,
        "options": json.loads(record.options or "null"),
        "psnr": "exact" if record.psnr == math.inf else record.psnr,
        "left_out": record.left_out,
    }
    given = {key: value for key, value in values.items() if value not in (None, "")}
    return json.dumps(given, separators=_COMPACT).encode() + b"\n"


def _record(values: dict[str, Any]) -> Record:
    def optional(key: str, convert: Callable[[Any], Any]) -> Any:
        return convert(values[key]) if key in values else None

    name = values["name"]
    if not isinstance(name, str) or not is_inside(name):
        raise ValueError(name)
    name_bytes(name)  # raises for what no file system could hold
    options = partial(json.dumps, sort_keys=True, separators=_COMPACT)
    return Record(
        name=name,
        kind=_KINDS[values["kind"]],
        size=int(values["size"]),
        source_size=int(values["source_size"]),
        source_hash=bytes.fromhex(values.get("source_hash", "")),
        modified=optional("modified", int),
        permissions=optional("permissions", int),
        options=optional("options", options) or "",
        psnr=optional("psnr", lambda psnr: math.inf if psnr == "exact" else float(psnr)),
        stored_hash=bytes.fromhex(values.get("sha256", "")),
        left_out=str(values.get("left_out", "")),
    )
