"""Decoding a folder of .tpd files."""

import posixpath
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import IO

from tcodec.archive import images
from tcodec.archive.decoding import decode_to, decoded_name, for_workers, holds, suffix_for
from tcodec.archive.dictionaries import find_in
from tcodec.archive.driver import Run, run_job
from tcodec.archive.folders.manifest import Manifest, stored_name
from tcodec.archive.job import Dictionaries, Job, Outcome, Task, failure
from tcodec.archive.mirror import Mirror
from tcodec.archive.records import Kind, Record, blocks, sha256, size_of
from tcodec.archive.storage import LOCK, LocalTree, Status, Tree
from tcodec.archive.top import MANIFEST
from tcodec.archive.updating import plain_status
from tcodec.dictionary import Dictionary, find
from tcodec.dictionary.file import SUFFIX as DICTIONARY_SUFFIX
from tcodec.errors import DamagedFileError, TcodecError
from tcodec.files import Found, in_clutter
from tcodec.pipeline.options import DecodeOptions

_DAMAGED_MANIFEST = "It has damaged lines, so files may be missing or left behind."
_MISSING = f"It is missing. Restore it; or, if it was meant to go, delete its line in {MANIFEST}."
_ALTERED = "It is not the file that the manifest lists: it is damaged, or another has its place."


def decode_folder(
    source: Tree, target: Tree, options: DecodeOptions, run: Run, force: bool, copies: bool
) -> None:
    """What the manifest lists as copied is copied back. With `copies`, so is every other file."""
    source.require_folder()
    options = for_workers(options)

    def supply(id: bytes, name: str) -> Dictionary:
        return find_in(source, id, name, manifest.top) or find(id)

    with (
        target.writing(run.waiting) as killed,
        closing(Manifest(source)) as manifest,
        closing(Mirror(target, killed and source != target, stays_writable=False)) as mirror,
    ):
        manifest.load_from_above()
        manifest.load_from_below()
        job = _Decoding(source, target, options, force, copies or manifest.has_copies)
        run_job(job, _tasks(job, manifest, mirror, run, copies), run, supply=supply)
        mirror.finish()
        if manifest.damaged_lines:
            run.report(Outcome(MANIFEST, "failed", message=_DAMAGED_MANIFEST))
        for name in map(stored_name, manifest.records()):
            if not source.status(name):
                run.report(Outcome(name, "failed", message=_MISSING))


def _tasks(
    job: "_Decoding", manifest: Manifest, mirror: Mirror, run: Run, copies: bool
) -> Iterator[Task]:
    def consider(found: Found) -> Task | Outcome | None:
        name, type, detail = found
        if type == "unreadable":
            return Outcome(name, "ignored" if in_clutter(name) else "failed", message=detail)
        if type == "folder":
            if job.copies or not in_clutter(name):
                mirror.make(name, job.source.folder_status(name))
            return None
        record = manifest.of_stored(name)
        is_tpd = name.lower().endswith(images.SUFFIX) and not in_clutter(name)
        if is_tpd and not (record and record.kind.is_copy):
            return Task(name, record)
        is_ours = posixpath.basename(name) in (MANIFEST, LOCK) or name.endswith(DICTIONARY_SUFFIX)
        if job.source == job.target or (is_ours and not record):
            return None
        if type == "link":
            return Outcome(name, "ignored", message=f"A link to {detail}, which is not followed.")
        if record or copies:
            return Task(name, record or Record(name, Kind.FILE))
        return Outcome(name, "ignored")

    for found in job.source.walk(without=[job.target.root]):
        try:
            result = consider(found)
        except OSError as error:
            result = failure(found.name, error)
        if isinstance(result, Task):
            yield result
        elif result:
            run.report(result)


@dataclass(frozen=True)
class _Decoding(Job):
    source: Tree
    target: Tree
    options: DecodeOptions
    force: bool
    copies: bool

    def process(self, task: Task, sent: Dictionaries) -> Outcome:
        name, record = task
        status = plain_status(self.source, name)
        if record and record.modified is not None and not isinstance(self.source, LocalTree):
            # A remote store keeps neither.
            status = status._replace(modified=record.modified, permissions=record.permissions)
        is_copy = record is not None and record.kind.is_copy
        with self.source.open(name) as stored, self.target.spool() as out:
            output_name = name if is_copy else self._output_name(name, stored)
            content = stored if is_copy else out
            if not is_copy:
                decode_to(out, stored, self.options, sent)
            outcome = Outcome(name, "copied" if is_copy else "converted", status.size)
            outcome = outcome._replace(target_bytes=size_of(content))
            if record and record.stored_hash not in (b"", sha256(blocks(stored))):
                if self.target.status(output_name):  # which may be the right one, even with --force
                    raise DamagedFileError(f"{_ALTERED} {self.target.locate(output_name)} is kept.")
                self.target.write(output_name, blocks(content), status)
                raise DamagedFileError(f"{_ALTERED} Check {self.target.locate(output_name)}.")
            output = None if self.force else self.target.status(output_name)
            if output and (output.size or not outcome.target_bytes):
                return self._beside(outcome, output_name, output, status, content)
            self.target.write(output_name, blocks(content), status)
            return outcome

    def _output_name(self, name: str, stored: IO[bytes]) -> str:
        def is_taken(other: str) -> bool:
            copied = self.copies and self.source != self.target and self.source.status(other)
            return bool(copied) or self.source.is_folder(other)

        suffix = suffix_for(stored, self.options)
        return decoded_name(name, suffix, lambda other: bool(self.source.status(other)), is_taken)

    def _beside(
        self, outcome: Outcome, name: str, output: Status, stored: Status, content: IO[bytes]
    ) -> Outcome:
        """An output that exists is never replaced unasked."""
        if holds(self.target, name, output, content):
            return outcome._replace(state="skipped")
        place = self.target.locate(name)
        if output.modified is None or stored.modified is None or output.modified > stored.modified:
            message = f"{place} exists and differs, and is kept. --force replaces it."
            return outcome._replace(state="kept", message=message)
        raise TcodecError(
            f"{place} exists and is no newer, so it may be an original. "
            "Choose another output folder, or replace it with --force."
        )
