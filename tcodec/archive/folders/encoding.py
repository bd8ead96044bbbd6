"""Encoding a tree into a folder archive, or bringing one up to date."""

import math
import posixpath
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from typing import IO

from tcodec.archive import images
from tcodec.archive.dictionaries import find_in, is_bundled, put_dictionary
from tcodec.archive.driver import Run, run_job
from tcodec.archive.folders.manifest import Manifest, stored_name
from tcodec.archive.images import HIGHEST_PSNR, SUFFIX
from tcodec.archive.job import Dictionaries, Job, Outcome, Task, failure
from tcodec.archive.mirror import Mirror
from tcodec.archive.promises import EXACT, PSNR_TOLERANCE, recorded
from tcodec.archive.records import Kind, Record, blocks, sha256, size_of
from tcodec.archive.storage import LOCK, LocalTree, Status, Tree
from tcodec.archive.top import MANIFEST
from tcodec.archive.updating import (
    Updater,
    checked_copy,
    fresh_record,
    in_place_of,
    is_candidate,
    outcome_of,
    plain_status,
    unchanged,
)
from tcodec.dictionary import find
from tcodec.dictionary.file import SUFFIX as DICTIONARY_SUFFIX
from tcodec.errors import DamagedFileError, TcodecError
from tcodec.files import Found, has_image_suffix, in_clutter, stamp
from tcodec.pipeline.embedding import embedding_warning
from tcodec.pipeline.options import EncodeOptions
from tcodec.pipeline.sources import read_source

_UNKNOWN = "The options that it was encoded with are not known, so it is kept. --force replaces it."


def encode_folder(
    source: Tree, target: Tree, options: EncodeOptions, run: Run, force: bool, copies: bool
) -> None:
    source.require_folder()
    job = _Encoding(source, target, Updater.of(options, force, copies and source != target))
    if warning := embedding_warning(job.updater.options):
        run.tell(warning)
    with (
        target.writing(run.waiting),
        closing(Manifest(target)) as manifest,
        closing(Mirror(target, source != target, stays_writable=True)) as mirror,
    ):
        if manifest.damaged_lines:
            run.tell(f"{target.locate(MANIFEST)} has damaged lines, which are dropped.")
        is_new = not manifest.exists
        manifest.load_from_above()
        if is_new:
            _record_earlier_files(target, manifest)
        manifest.save()
        manifest.load_from_below(source if job.updater.copies else None)
        ledger = _Ledger(job, manifest, mirror, run)
        run_job(job, ledger.tasks(), run, ledger.settle)
        manifest.save()
        mirror.finish()


def _record_earlier_files(target: Tree, manifest: Manifest) -> None:
    """From now on, a .tpd file without a record is one that a killed run has written."""
    for name, type, _ in target.walk():
        source_name = name.removesuffix(SUFFIX)
        is_output = type == "file" and source_name != name and not in_clutter(name)
        if is_output and not manifest.get(source_name):
            manifest.put(Record(source_name, Kind.ENCODED))


class _Ledger:
    """The part of the job that stays in the main process."""

    def __init__(self, job: "_Encoding", manifest: Manifest, mirror: Mirror, run: Run) -> None:
        self._job, self._manifest, self._mirror, self._run = job, manifest, mirror, run
        self._settled_dictionaries = {b""}

    def tasks(self) -> Iterator[Task]:
        for found in self._job.source.walk(without=[self._job.target.root]):
            try:
                result = self._consider(found)
            except OSError as error:
                result = failure(found.name, error)
            if isinstance(result, Task):
                yield result
            elif result:
                self._run.report(result)

    def _consider(self, found: Found) -> Task | Outcome | None:
        name, type, detail = found
        source, copies = self._job.source, self._job.updater.copies
        if type == "unreadable":
            is_wanted = copies or not in_clutter(name)
            return Outcome(name, "failed" if is_wanted else "ignored", message=detail)
        if type == "link":
            if has_image_suffix(name) and not in_clutter(name) and not source.is_folder(name):
                return Outcome(name, "failed", message=f"It links to {detail}, which is gone.")
            return Outcome(name, "ignored", message=f"A link to {detail}, which is not followed.")
        if type == "folder":
            if copies or not in_clutter(name):
                self._mirror.make(name, source.folder_status(name))
            return None
        record, rival = self._manifest.get(name), self._manifest.get(name + SUFFIX)
        has_rival = rival and rival.kind.is_copy and not (record and record.kind.is_copy)
        if has_rival and is_candidate(name):
            return failure(name, _name_is_taken(name + SUFFIX))
        if is_candidate(name) or copies or (record and record.kind.is_copy):
            return Task(name, record)
        is_ours = name in (MANIFEST, LOCK) or name.endswith((SUFFIX, DICTIONARY_SUFFIX))
        return None if is_ours and source == self._job.target else Outcome(name, "ignored")

    def settle(self, outcome: Outcome) -> Outcome:
        if outcome.needs not in self._settled_dictionaries:
            self._settled_dictionaries.add(outcome.needs)
            self._add_dictionary(outcome.needs)
        if outcome.record:
            self._manifest.add(outcome.record)
        return outcome

    def _add_dictionary(self, id: bytes) -> None:
        target, dictionary = self._job.target, self._job.updater.dictionary
        if is_bundled(id):
            return
        if dictionary is None or dictionary.id != id:  # that of a file which is kept
            try:
                dictionary = find_in(target, id, top=self._manifest.top) or find(id)
            except TcodecError as error:
                self._run.tell(f"Files in the archive need a dictionary that it lacks. {error}")
                return
        put_dictionary(target, dictionary, self._run.tell)


@dataclass(frozen=True)
class _Encoding(Job):
    source: Tree
    target: Tree
    updater: Updater

    def process(self, task: Task, sent: Dictionaries) -> Outcome:
        name, old = task
        if not is_candidate(name):
            self._check_copy_name(name)
        status = plain_status(self.source, name)
        with self.source.open(name) as source, self.target.spool() as out:
            fresh = fresh_record(name, status, source)
            present = self._present(old or fresh._replace(kind=Kind.ENCODED))
            outcome = self._decide(fresh, source, old, present, out)
            if outcome.record is None:
                return outcome
            outcome = self._carry_out(outcome, outcome.record, status, source, out, old, present)
            if present is None or (outcome.state == "copied" and old is None):
                return outcome  # nothing was there, or it has been left beside the copy
            return in_place_of(old if old and old.source_hash else present, outcome)

    def _present(self, record: Record) -> Record | None:
        """The stored file as it is now, with no claim about its source or its options."""
        if not self.target.status(stored_name(record)):
            return None
        with self.target.open(stored_name(record)) as stream:
            hashed = sha256(blocks(stream))
            return Record(record.name, record.kind, size_of(stream), stored_hash=hashed)

    def _decide(
        self,
        fresh: Record,
        source: IO[bytes],
        old: Record | None,
        present: Record | None,
        out: IO[bytes],
    ) -> Outcome:
        updater = self.updater
        if old and old.kind.is_copy:  # what was copied once is kept up to date
            updater = replace(updater, copies=True)
        if present is None or updater.force:
            return updater.update(fresh, source, None, False, out)
        intact = old is not None and old.stored_hash == present.stored_hash
        if present.kind != Kind.ENCODED or (old and old.options and intact):
            return updater.update(fresh, source, old, intact, out)
        if not is_candidate(fresh.name):
            return updater.update(fresh, source, None, False, out)
        present = fresh._replace(
            kind=Kind.ENCODED, size=present.size, stored_hash=present.stored_hash
        )
        if old and not old.options:
            return self._of_unknown_options(fresh, source, old, present, out)
        # No record describes this file. It was damaged, swapped, or written just before a kill.
        outcome = updater.update(fresh, source, old, False, out)
        if outcome.record and outcome.record.psnr is not None and outcome.record.psnr < math.inf:
            with suppress(TcodecError):
                psnr = self._measure(source, present)
                if psnr > outcome.record.psnr + PSNR_TOLERANCE:
                    return outcome_of(present._replace(psnr=round(psnr, 2)), "kept", _UNKNOWN)
        return outcome

    def _of_unknown_options(
        self, fresh: Record, source: IO[bytes], old: Record, present: Record, out: IO[bytes]
    ) -> Outcome:
        """A file from before the manifest is kept, unless it is shown to be stale or too weak."""
        wants_exact = self.updater.promise.is_exact
        seen = (old.stored_hash, old.source_hash) == (present.stored_hash, fresh.source_hash)
        if seen and (old.psnr == math.inf or not wants_exact):
            return unchanged(old, fresh, "kept", _UNKNOWN)
        stale = old.stored_hash == present.stored_hash and old.source_hash != fresh.source_hash
        was_exact = False
        try:
            with self.target.open(stored_name(present)) as stream:
                was_exact = images.stated_error(stream) == 0
            if not stale and (was_exact or not wants_exact):
                psnr = self._measure(source, present)
                least = math.inf if wants_exact else HIGHEST_PSNR if was_exact else -HIGHEST_PSNR
                if psnr >= least:
                    return outcome_of(present._replace(psnr=round(psnr, 2)), "kept", _UNKNOWN)
        except DamagedFileError:
            pass
        except TcodecError:  # it, or its source, cannot be read here
            return outcome_of(present, "kept", _UNKNOWN)
        exact = old._replace(options=recorded(EXACT.applied_to(self.updater.options)))
        return self.updater.update(fresh, source, exact if was_exact else None, False, out)

    def _measure(self, source: IO[bytes], present: Record) -> float:
        name = stored_name(present)
        with self.target.open(name) as stream:
            needed, dictionary = images.needed_dictionary(stream), self.updater.dictionary
            if needed and not is_bundled(needed) and (not dictionary or dictionary.id != needed):
                dictionary = find_in(self.target, needed, name)
            return images.measure(read_source(source), stream, dictionary).psnr

    def _carry_out(
        self,
        outcome: Outcome,
        record: Record,
        status: Status,
        source: IO[bytes],
        out: IO[bytes],
        old: Record | None,
        present: Record | None,
    ) -> Outcome:
        name = stored_name(record)
        if outcome.state not in ("converted", "copied"):
            if isinstance(self.target, LocalTree):
                _restamp(self.target, name, status)
            if record.kind == Kind.ENCODED:
                with self.target.open(name, whole=False) as stream, suppress(TcodecError):
                    outcome = outcome._replace(needs=images.needed_dictionary(stream))
            hashed = record.stored_hash or (old.stored_hash if old else b"")
            return outcome._replace(record=record._replace(stored_hash=hashed))
        stream = out if outcome.state == "converted" else source
        record = record._replace(stored_hash=sha256(blocks(stream)))
        if outcome.state == "converted":
            self.target.write(name, blocks(out), status)
        else:
            self._check_copy(record, old)
            self.target.write(name, checked_copy(source, record), status)
        was_ours = old and present and old.stored_hash == present.stored_hash
        if old and was_ours and stored_name(old) != name:
            self.target.remove(stored_name(old))
        return outcome._replace(record=record)

    def _check_copy_name(self, name: str) -> None:
        rival = name.removesuffix(SUFFIX)
        if name in (MANIFEST, LOCK) or (
            rival != name and is_candidate(rival) and self.source.status(rival)
        ):
            raise _name_is_taken(name)

    def _check_copy(self, record: Record, old: Record | None) -> None:
        """A copy replaces only an earlier copy, and never a dictionary that files may need."""
        present = self._present(record)
        if present is None or present.stored_hash == record.stored_hash:
            return
        is_copy = old is not None and old.kind.is_copy
        if record.name.endswith(DICTIONARY_SUFFIX) or not (is_copy or self.updater.force):
            raise TcodecError(
                f"{self.target.locate(record.name)} exists, and is another file. "
                "Move it away, and run the command again."
            )


def _name_is_taken(name: str) -> TcodecError:
    return TcodecError(
        f"The archive needs the name {posixpath.basename(name)} for another file. Rename this "
        "one, or use `tcodec pack`, which holds any name."
    )


def _restamp(target: LocalTree, name: str, like: Status) -> None:
    now = plain_status(target, name)
    if (now.modified, now.permissions) != (like.modified, like.permissions):
        stamp(target.locate(name), like.modified, like.permissions)
