"""Verifying a whole archive. Each stored file is checked, then each original accounted for."""

import os
import posixpath
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing

from tcodec.archive.diskmap import DiskMap
from tcodec.archive.records import Kind, is_inside, name_from
from tcodec.archive.storage import LocalTree, Status, Tree
from tcodec.archive.verifying.archives import Archive, Entry, open_archive
from tcodec.archive.verifying.checker import Checker
from tcodec.archive.verifying.findings import Finding, failed, remark
from tcodec.dictionary import Dictionary
from tcodec.errors import TcodecError
from tcodec.files import Found
from tcodec.imagefiles.source_file import counted

# A file manager makes these again, and keeps nothing of the user's in them.
_CACHES = frozenset({".ds_store", "thumbs.db", "ehthumbs.db", "desktop.ini"})

_Seen = Status | str
"""For a name: the compared original's status, a link's target, or "" for a folder."""


def verify_archive(
    place: str, originals: Tree | None, given: Dictionary | None, threads: int
) -> Iterator[Finding]:
    if originals:
        originals.require_folder()
    with (
        closing(open_archive(place)) as archive,
        closing(DiskMap[_Seen]()) as seen,
        ThreadPoolExecutor(threads) as pool,
    ):
        if originals and originals.contains(archive.place):
            text = "It lies among the originals, and would go with them. Move it out first."
            yield Finding(archive.place.locate(), "misplaced", text)
            return
        checker = Checker(archive, originals, given)
        pending: deque[Future[Finding]] = deque()
        without_original = 0
        for entry in archive.entries():
            if isinstance(entry, Finding):
                yield entry
                continue
            if isinstance(entry, str):
                yield from () if originals else _inner_pack(entry, given, threads)
                continue
            compares = originals is not None and _note(entry, originals, seen)
            is_file = entry.record.kind.is_image or entry.record.kind.is_copy
            without_original += bool(originals) and is_file and not compares
            pending.append(pool.submit(checker.check, entry, compares))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)
        if originals:
            if without_original:
                files = counted(without_original, "file")
                yield remark(
                    archive.place.locate(), f"It also holds {files} with no original here."
                )
            for found in originals.walk():
                yield from _account_for(found, originals, archive, checker, seen)


def _inner_pack(place: str, given: Dictionary | None, threads: int) -> Iterator[Finding]:
    if "://" in place:
        yield remark(place, "A pack is verified on a disk. Download it first.")
        return
    try:
        for finding in verify_archive(place, None, given, threads):
            yield finding._replace(file=f"{place}: {finding.file}")
    except (TcodecError, OSError) as error:
        yield failed(place, "damaged", error)


def _note(entry: Entry, originals: Tree, seen: DiskMap[_Seen]) -> bool:
    """Remember what the archive has for a name. True if there is an original to compare it with."""
    record = entry.record
    try:
        if record.kind == Kind.FOLDER:
            seen[record.name] = ""
        elif record.kind == Kind.LINK:
            with entry.open() as stream:
                seen[record.name] = name_from(stream.read())
        elif is_inside(record.name) and (status := originals.status(record.name)):
            seen[record.name] = status
            return True
    except (TcodecError, OSError):  # the check names a damaged entry, and the walk an original
        pass
    return False


def _account_for(
    found: Found, originals: Tree, archive: Archive, checker: Checker, seen: DiskMap[_Seen]
) -> Iterator[Finding]:
    name, type, detail = found
    label, known = originals.locate(name), seen.get(name)
    try:
        if type == "unreadable":
            yield Finding(label, "unreadable", detail)
        elif type == "link" and known != detail:
            if originals.is_folder(name):  # what it leads to is checked, or is not deleted
                yield remark(label, f"This link to {detail} is not stored.")
            else:
                yield Finding(label, "left out", f"It links to {detail}, which is gone.")
        elif type == "folder" and known is None and not archive.place.is_folder(name):
            if isinstance(originals, LocalTree) and not os.listdir(label):
                yield remark(label, "This empty folder is not stored.")
        elif type == "file":
            if isinstance(known, Status):
                if known != originals.status(name):
                    yield Finding(label, "changed", "It changed during this check.")
            elif originals.status(name) and (copy := archive.unlisted_copy(name)):
                yield checker.check(copy, compares=True)
            elif posixpath.basename(name).lower() in _CACHES:
                yield remark(label, "This file manager's cache is not stored.")
            else:
                yield Finding(label, "left out", "It is not in the archive.")
    except (TcodecError, OSError) as error:
        yield failed(label, "unreadable", error)
