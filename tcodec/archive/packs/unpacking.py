"""Unpacking: a pack's images are decoded, and all else is restored as it was."""

import os
import posixpath
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import takewhile
from typing import IO

from tcodec.archive import images
from tcodec.archive.decoding import decode_to, decoded_name, for_workers, holds, suffix_for
from tcodec.archive.diskmap import DiskMap
from tcodec.archive.driver import Run, run_job
from tcodec.archive.job import Dictionaries, Job, Outcome, State, Task, failure
from tcodec.archive.mirror import Mirror
from tcodec.archive.packs.shards import Member, Shards
from tcodec.archive.records import Kind, Record, blocks, is_inside, name_from, size_of
from tcodec.archive.storage import LOCK, LocalTree, Status, Tree
from tcodec.dictionary import Dictionary, find
from tcodec.errors import DamagedFileError, TcodecError
from tcodec.files import is_within
from tcodec.pipeline.options import DecodeOptions


def unpack(path: str, target: Tree, options: DecodeOptions, run: Run, force: bool) -> None:
    def supply(id: bytes, name: str) -> Dictionary:
        return shards.dictionary(id) or find(id)

    with closing(Shards(path)) as shards:
        job = _Unpacking(shards, target, for_workers(options), force)
        with (
            target.writing(run.waiting) as killed,
            closing(Mirror(target, killed or force, stays_writable=False)) as mirror,
            closing(DiskMap[str]()) as links,
        ):
            run_job(job, _tasks(job, mirror, links, run), run, supply=supply)
            # Last, so that nothing is written through one.
            for name, link_target in links.items():
                try:
                    run.report(job.make_link(name, link_target))
                except (TcodecError, OSError) as error:
                    run.report(failure(name, error))
            mirror.finish()


def _tasks(job: "_Unpacking", mirror: Mirror, links: DiskMap[str], run: Run) -> Iterator[Task]:
    for fault in job.shards.faults():
        run.report(failure(".", fault))
    try:
        for member in job.shards.members():
            record = member.record
            try:
                if record.kind == Kind.FOLDER:
                    member.read()
                    job.confine(f"{record.name}/.")
                    mirror.make(record.name, _status(record))
                elif record.kind == Kind.LINK:
                    links[record.name] = name_from(member.read())
                elif record.kind == Kind.DICTIONARY:
                    member.read()  # damage may have given a file this kind
                else:
                    member.require_findable()
                    yield Task(record.name)
            except (TcodecError, OSError) as error:
                run.report(failure(record.name, error))
    except DamagedFileError as error:
        run.report(failure(".", error))


@dataclass(frozen=True)
class _Unpacking(Job):
    shards: Shards
    target: Tree
    options: DecodeOptions
    force: bool

    def process(self, task: Task, sent: Dictionaries) -> Outcome:
        self.confine(task.name)
        member = self.shards.find(task.name)
        if member is None:
            raise TcodecError("It has left the pack during this run. Run the command again.")
        record = member.record
        with member.open() as stored, self.target.spool() as out:
            if record.kind != Kind.ENCODED:
                return self._write(record.name, stored, record, "copied")
            decode_to(out, stored, self.options, sent)
            suffix = suffix_for(stored, self.options)
            name = decoded_name(record.name + images.SUFFIX, suffix, self._has_tpd, self._is_taken)
            return self._write(name, out, record, "converted")

    def confine(self, name: str) -> None:
        """Refuse a name whose folder is outside the target, by its own parts or through a link."""
        inside = is_inside(name.removesuffix("/."))
        if inside and isinstance(self.target, LocalTree):
            folder = os.path.realpath(self.target.locate(posixpath.dirname(name)))
            inside = is_within(folder, self.target.root)
        if not inside:
            raise TcodecError(
                f"It would lie outside {self.target.locate()}, and is not written. "
                "`tcodec.Pack.read` gives its bytes."
            )

    def make_link(self, name: str, link_target: str) -> Outcome:
        self.confine(name)
        path = self.target.locate(name)
        if not isinstance(self.target, LocalTree) or not _stays_inside(
            self.target, name, link_target
        ):
            message = f"A link to {link_target}, which is outside the folder, is not made."
            return Outcome(name, "ignored", message=message)
        if os.path.islink(path) and os.readlink(path) == link_target:
            return Outcome(name, "skipped")
        if self.force and os.path.lexists(path):
            os.unlink(path)
        os.makedirs(os.path.dirname(path), exist_ok=True)
        os.symlink(link_target, path)
        return Outcome(name, "copied")

    def _write(self, name: str, content: IO[bytes], record: Record, state: State) -> Outcome:
        outcome = Outcome(record.name, state, record.size, size_of(content))
        output = self.target.status(name)
        if output and not self.force and holds(self.target, name, output, content):
            return outcome._replace(state="skipped")
        local = isinstance(self.target, LocalTree)
        if not self.force and (output or (local and os.path.lexists(self.target.locate(name)))):
            raise TcodecError(
                f"{self.target.locate(name)} exists, and differs. "
                "Choose another output folder, or replace it with --force."
            )
        path = self.target.locate(name)
        if name == LOCK or (
            output and is_within(os.path.realpath(path), os.path.realpath(self.shards.path))
        ):
            raise TcodecError(
                f"{path} is in use by this run, and is not replaced. `tcodec.Pack.read` gives the "
                "member's bytes."
            )
        self.target.write(name, blocks(content), _status(record))
        return outcome

    def _has_tpd(self, name: str) -> bool:
        member = self.shards.find(name.removesuffix(images.SUFFIX))
        return name.endswith(images.SUFFIX) and _is_encoded(member)

    def _is_taken(self, name: str) -> bool:
        member = self.shards.find(name)
        return member is not None and not _is_encoded(member)


def _stays_inside(target: LocalTree, name: str, link_target: str) -> bool:
    """Only leading ".." parts are trusted: a later one could pass through a link made later."""
    parts = [part for part in link_target.split("/") if part not in ("", ".")]
    ups = len(list(takewhile("..".__eq__, parts)))
    if os.path.isabs(link_target) or "\0" in link_target or ".." in parts[ups:]:
        return False
    folder = os.path.realpath(target.locate(posixpath.dirname(name)))
    top = os.path.normpath(os.path.join(folder, *parts[:ups]))
    end = os.path.realpath(os.path.join(top, *parts[ups:]))
    return is_within(top, target.root) and is_within(end, target.root)


def _is_encoded(member: Member | None) -> bool:
    return member is not None and member.row.kind == Kind.ENCODED


def _status(record: Record) -> Status:
    return Status(record.size, record.modified, record.permissions)
