"""Packing a tree, or bringing its pack up to date."""

import io
import math
import os
import shutil
import socket
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from tcodec.archive import images
from tcodec.archive.dictionaries import find_in, is_bundled, portable_bytes, warn_of_copy
from tcodec.archive.driver import Run, run_job
from tcodec.archive.job import Dictionaries, Job, Outcome, Task, failure
from tcodec.archive.packs import schema
from tcodec.archive.packs.shard_set import ShardSet, require_own_folder, unpublished_path
from tcodec.archive.packs.shards import Member
from tcodec.archive.packs.writer import ShardWriter
from tcodec.archive.records import Kind, Record, blocks, name_bytes, source_hash
from tcodec.archive.storage import LOCK, Tree, local_path, locked, make_folder, spool
from tcodec.archive.updating import (
    Updater,
    checked_copy,
    fresh_record,
    in_place_of,
    outcome_of,
    plain_status,
)
from tcodec.dictionary import Dictionary, find
from tcodec.errors import OptionError, TcodecError
from tcodec.files import Found, in_clutter, temporary_name
from tcodec.pipeline.embedding import embedding_warning
from tcodec.pipeline.options import EncodeOptions

# A larger result goes from its worker to the pack through a file, not through a message.
_MESSAGE_BYTES = 1 << 20


class _SourceError(Exception):
    """Wraps a failure to read one file, which, unlike one to write the pack, ends nothing."""


def pack_tree(source: Tree, target: str, options: EncodeOptions, run: Run, force: bool) -> None:
    """`target` becomes a folder of shards if it is a folder, or is new and a cluster writes it."""
    source.require_folder()
    place = local_path(target)
    if place is None:
        raise OptionError("A pack is written to a disk. Give -o a path, and upload the result.")
    updater = Updater.of(options, force, copies=True, only_smaller=True)
    if warning := embedding_warning(updater.options):
        run.tell(warning)
    path = os.path.realpath(place)
    sharded = os.path.isdir(path) or (
        not os.path.exists(path) and (bool(run.scheduler) or place.endswith(("/", os.sep)))
    )
    if sharded and path == source.root:
        raise OptionError(f"{target} is the folder itself. Give -o a name such as data.tpk.")
    # SQLite takes a file of one byte for an empty one, since on some disks it writes an S first.
    if os.path.isfile(path) and os.path.getsize(path) == 1 and Path(path).read_bytes() != b"S":
        raise OptionError(f"{target} exists, and is not a pack. Choose another name with -o.")
    folder, name = (path, "") if sharded else os.path.split(path)
    make_folder(folder)
    if sharded:
        require_own_folder(folder)
    lock = os.path.join(folder, LOCK if sharded else f".{name}.lock")
    work = os.path.join(folder, f".{name or 'tcodec'}.work")
    with locked(lock, run.waiting), ExitStack() as cleanup:
        shutil.rmtree(work, ignore_errors=True)
        cleanup.callback(shutil.rmtree, work, ignore_errors=True)
        shards = cleanup.enter_context(closing(ShardSet(path, sharded)))
        job = _Packing(source, updater, work, path if sharded and run.scheduler else None)
        ledger = _Ledger(job, shards, run)
        try:
            run_job(job, ledger.tasks([path, f"{path}-journal", lock, work]), run, ledger.settle)
        except BaseException:
            with suppress(TcodecError):  # keep what was finished, for the next run
                shards.commit()
            raise
        shards.finish()


class _Ledger:
    """The part of the job that stays in the main process."""

    def __init__(self, job: "_Packing", shards: ShardSet, run: Run) -> None:
        self._job, self._shards, self._run = job, shards, run
        self._settled_dictionaries: set[tuple[str, bytes]] = set()
        self._mentioned: set[bytes] = set()

    def tasks(self, without: list[str]) -> Iterator[Task]:
        refused: tuple[str, ...] = ()
        for found in self._job.source.walk(without):
            if found.name.startswith(refused):
                continue
            old = self._shards.record(found.name)
            if found.type == "unreadable":
                self._run.report(Outcome(found.name, "failed", message=found.detail))
            elif old and (outcome := self._refusal(found, old)):
                self._run.report(outcome)
                refused += (f"{found.name}/",) * (found.type == "folder")
            elif found.type == "file":
                yield Task(found.name, old)
            elif outcome := self._add_structure(found, old):
                self._run.report(outcome)
            self._shards.commit_if_due()

    def _refusal(self, found: Found, old: Record) -> Outcome | None:
        """A name that has members under it must stay a folder, or they could not be unpacked."""
        if old.size < 0:  # damaged, perhaps in its kind
            return None
        start = f"It is now a {found.type}, and the pack keeps the"
        if old.kind == Kind.FOLDER and found.type != "folder":
            message = f"{start} folder of that name. Rename it, or make a new pack."
            is_spare = found.type == "link" and self._job.source.is_folder(found.name)
            return Outcome(found.name, "ignored" if is_spare else "failed", message=message)
        was_file = old.kind not in (Kind.FOLDER, Kind.LINK)
        if was_file and found.type != "file" and not self._job.updater.force:
            return Outcome(found.name, "failed", message=f"{start} file. --force replaces it.")
        return None

    def _add_structure(self, found: Found, old: Record | None) -> Outcome | None:
        """Store a folder or a link."""
        name, source, data = found.name, self._job.source, name_bytes(found.detail)
        outcome = None
        if found.type == "link":
            hashed = source_hash(io.BytesIO(data))
            record = Record(name, Kind.LINK, len(data), len(data), hashed)
            if not source.is_folder(name):
                message = f"Stored as a link to {found.detail}, which is gone."
                outcome = Outcome(name, "copied", message=message)
        else:
            try:
                status = source.folder_status(name)
            except OSError as error:
                return failure(name, error)
            record = Record(name, Kind.FOLDER, 0, 0, b"", status.modified, status.permissions)
        if old != record:
            self._shards.writer_for(name).put(record, [data])
        return outcome

    def settle(self, outcome: Outcome) -> Outcome:
        if outcome.state == "died":
            outcome = in_place_of(self._shards.record(outcome.name), self._job.rescue(outcome))
        record = outcome.record
        if record is None:  # it failed, or its worker has stored it
            dictionary = self._job.updater.dictionary
            if dictionary and dictionary.id == outcome.needs:
                self._mention(dictionary)
            return outcome
        writer = self._shards.writer_for(record.name)
        if outcome.state in ("converted", "copied"):
            self._add_dictionary(writer, outcome.needs, record.name)
            outcome = self._job.store(writer, outcome)
        elif row := writer.find(record.name):
            if writer.record(row) != record:
                writer.restamp(row, record)
            if record.kind == Kind.ENCODED:  # so that a damaged dictionary is mended
                with suppress(TcodecError), Member(writer, row).open() as stream:
                    outcome = outcome._replace(needs=images.needed_dictionary(stream))
                self._add_dictionary(writer, outcome.needs, record.name)
        self._shards.commit_if_due()
        return outcome

    def _add_dictionary(self, writer: ShardWriter, id: bytes, name: str) -> None:
        if not id or (writer.path, id) in self._settled_dictionaries or is_bundled(id):
            return
        self._settled_dictionaries.add((writer.path, id))
        dictionary = self._job.updater.dictionary
        if _has_dictionary(writer, id):
            return
        if dictionary is None or dictionary.id != id:
            try:
                dictionary = find_in(self._job.source, id, name) or find(id)
            except TcodecError as error:
                self._run.tell(f"{name} needs a dictionary that the pack lacks. {error}")
                return
        _put_dictionary(writer, dictionary)
        self._mention(dictionary)

    def _mention(self, dictionary: Dictionary) -> None:
        if dictionary.id not in self._mentioned and not is_bundled(dictionary.id):
            self._mentioned.add(dictionary.id)
            warn_of_copy(dictionary, self._run.tell)


@dataclass(frozen=True)
class _Packing(Job):
    source: Tree
    updater: Updater
    spool_folder: str
    shard_folder: str | None
    """Where a worker writes new members itself."""

    def process(self, task: Task, sent: Dictionaries) -> Outcome:
        name, old = task
        if old and old.kind in (Kind.FOLDER, Kind.LINK):
            old = None
        status = plain_status(self.source, name)
        os.makedirs(self.spool_folder, exist_ok=True)
        with self.source.open(name) as source, spool(self.spool_folder) as out:
            fresh = fresh_record(name, status, source)
            intact = old is not None and bool(old.source_hash)
            outcome = in_place_of(old, self.updater.update(fresh, source, old, intact, out))
            if outcome.state == "copied" and name.lower().endswith(images.SUFFIX):
                return _as_tpd(outcome, source)
            if outcome.state != "converted":
                return outcome
            if outcome.target_bytes <= _MESSAGE_BYTES:
                return outcome._replace(stored=b"".join(blocks(out)))
            path = os.path.join(self.spool_folder, temporary_name())
            with open(path, "xb") as stream:
                stream.writelines(blocks(out))
            return outcome._replace(stored=path)

    def work(self, tasks: Sequence[Task], sent: Dictionaries, seconds: float) -> list[Outcome]:
        outcomes = super().work(tasks, sent, seconds)
        dictionary = self.updater.dictionary
        own = [
            index
            for index, outcome in enumerate(outcomes)
            if tasks[index].record is None
            and outcome.record
            and (outcome.state == "converted" or not outcome.needs)
        ]
        if self.shard_folder is None or not own:
            return outcomes
        thread = f"{socket.gethostname()}-{os.getpid()}-{threading.get_ident()}"
        try:
            with closing(ShardWriter(unpublished_path(self.shard_folder, thread))) as writer:
                for index in own:
                    id = outcomes[index].needs
                    needed = dictionary and id == dictionary.id and not is_bundled(id)
                    if dictionary and needed and not writer.find(schema.dictionary_name(id)):
                        _put_dictionary(writer, dictionary)
                    outcomes[index] = self.store(writer, outcomes[index])._replace(record=None)
                writer.commit()
        except (TcodecError, OSError) as error:
            for index in own:
                outcomes[index] = failure(tasks[index].name, error)
        return outcomes

    def rescue(self, outcome: Outcome) -> Outcome:
        """Store a file as it is, since encoding it ends the process."""
        name = outcome.name
        try:
            status = plain_status(self.source, name)
            with self.source.open(name) as source:
                record = fresh_record(name, status, source)
        except (TcodecError, OSError) as error:
            return failure(name, error)
        return outcome_of(record, "copied", f"Stored as it is. {outcome.message}")

    def store(self, writer: ShardWriter, outcome: Outcome) -> Outcome:
        assert outcome.record is not None
        try:
            writer.put(outcome.record, self._parts(outcome.record, outcome.stored))
        except _SourceError as error:
            return Outcome(outcome.name, "failed", message=str(error))
        return outcome._replace(stored=None)

    def _parts(self, record: Record, stored: bytes | str | None) -> Iterator[bytes]:
        try:
            if stored is None:
                with self.source.open(record.name) as source:
                    yield from checked_copy(source, record)
            elif isinstance(stored, bytes):
                yield stored
            else:
                with open(stored, "rb") as stream:
                    yield from blocks(stream)
                os.unlink(stored)
        except (TcodecError, OSError) as error:
            raise _SourceError(str(error)) from error


def _as_tpd(outcome: Outcome, source: IO[bytes]) -> Outcome:
    """A source that is a .tpd file already is an image, and may need a dictionary."""
    assert outcome.record is not None
    if in_clutter(outcome.name):
        return outcome
    try:
        needs = images.needed_dictionary(source)
    except TcodecError:
        return outcome
    record = outcome.record._replace(kind=Kind.IMAGE, psnr=math.inf)
    return outcome._replace(record=record, needs=needs)


def _has_dictionary(writer: ShardWriter, id: bytes) -> bool:
    row = writer.find(schema.dictionary_name(id))
    return row is not None and writer.is_intact(row)


def _put_dictionary(writer: ShardWriter, dictionary: Dictionary) -> None:
    writer.put(
        Record(schema.dictionary_name(dictionary.id), Kind.DICTIONARY), [portable_bytes(dictionary)]
    )
