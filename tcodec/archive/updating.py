"""What becomes of one source file, given what the archive holds for it. Packs and folders alike."""

import hashlib
import math
import posixpath
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import IO

from tcodec.archive import images
from tcodec.archive.images import Fidelity
from tcodec.archive.job import Outcome, State, describe
from tcodec.archive.promises import PSNR_TOLERANCE, Promise, promise_of, recorded
from tcodec.archive.records import Kind, Record, blocks, name_bytes, size_of, source_hash
from tcodec.archive.storage import Status, Tree
from tcodec.dictionary import Dictionary, resolve
from tcodec.errors import LimitError, MissingExtraError, TcodecError
from tcodec.files import has_image_suffix, in_clutter, may_be_image
from tcodec.imagefiles.source_file import Part, SourceFile, listed
from tcodec.pipeline.exact import lossless_dictionary
from tcodec.pipeline.options import DictionarySpec, EncodeOptions
from tcodec.pipeline.sources import read_source

_FORCE = "--force replaces it."
# File systems allow 255 bytes, and encoding or decoding adds a suffix of four.
_LONGEST_NAME = 251


def is_candidate(name: str) -> bool:
    """Whether a file is tried as an image."""
    return not in_clutter(name) and may_be_image(posixpath.basename(name))


def plain_status(tree: Tree, name: str) -> Status:
    status = tree.status(name)
    if status is None:
        raise TcodecError(f"{tree.locate(name)} is gone, not a plain file, or not mounted here.")
    return status


def fresh_record(name: str, status: Status, stream: IO[bytes]) -> Record:
    """Of a file that is stored as it is. It is always hashed: a time proves nothing."""
    hashed, size = source_hash(stream), size_of(stream)
    return Record(name, Kind.FILE, size, size, hashed, status.modified, status.permissions)


def checked_copy(source: IO[bytes], record: Record) -> Iterator[bytes]:
    """A source's bytes. It ends with an error if they are no longer those that were hashed."""
    hashed = hashlib.sha256()
    for block in blocks(source):
        hashed.update(block)
        if source.tell() > record.source_size:  # a file that grows might never end
            break
        yield block
    if not hashed.digest().startswith(record.source_hash):
        raise TcodecError("It changed while it was being read. Run the command again.")


def outcome_of(record: Record, state: State, message: str = "") -> Outcome:
    return Outcome(record.name, state, record.source_size, record.size, message, record=record)


def in_place_of(old: Record | None, outcome: Outcome) -> Outcome:
    """Marks the outcome if it stores another source than the one that `old` was made from."""
    new = outcome.record
    if old is None or new is None or outcome.state not in ("converted", "copied"):
        return outcome
    if old.source_hash:
        return outcome._replace(replaces=old.source_hash != new.source_hash)
    return outcome._replace(replaces=old.stored_hash != new.stored_hash)


def unchanged(old: Record, fresh: Record, state: State = "skipped", message: str = "") -> Outcome:
    """The stored bytes stay, and take the source's present time and permissions."""
    record = old._replace(modified=fresh.modified, permissions=fresh.permissions)
    return outcome_of(record, state, message or _not_stored(old.left_out))


@dataclass(frozen=True)
class Updater:
    options: EncodeOptions
    force: bool
    copies: bool
    """Whether a file that cannot be encoded whole is stored as it is."""
    only_smaller: bool
    """Whether one that would grow is, too."""

    @classmethod
    def of(
        cls, options: EncodeOptions, force: bool, copies: bool, only_smaller: bool = False
    ) -> "Updater":
        # Resolved here, so that every file gets the same version, whatever a worker's registry has.
        dictionary: DictionarySpec
        if options.exact:
            dictionary = lossless_dictionary(options) or EncodeOptions.dictionary
        else:
            dictionary = resolve(options.dictionary)
        options = replace(options, dictionary=dictionary, threads=options.threads or 1)
        return cls(options, force, copies, only_smaller)

    @property
    def dictionary(self) -> Dictionary | None:
        given = self.options.dictionary
        return given if isinstance(given, Dictionary) else None

    @property
    def promise(self) -> Promise:
        return _promise(self.options)

    def update(
        self, fresh: Record, source: IO[bytes], old: Record | None, intact: bool, out: IO[bytes]
    ) -> Outcome:
        """Decide, and encode to `out` if the outcome is "converted". A copy is left to the caller.

        `intact` says whether the archive still holds the bytes that `old` describes.
        """
        if self.force:
            old = None
        done = old is not None and intact and old.source_hash == fresh.source_hash
        if not is_candidate(fresh.name):
            return unchanged(old, fresh) if old and done else outcome_of(fresh, "copied")
        promised = promise_of(old.options) if old and old.kind.is_image else None
        if old and done and not (self.copies and old.left_out):
            if old.options == recorded(self.options) and old.kind.is_image:
                return unchanged(old, fresh)
            if promised and self.promise.weakens(promised):
                return _kept(old, fresh, f"It was encoded with {promised}")
        try:
            content = read_source(source)
        except Exception as error:
            if isinstance(error, OSError) and error.errno:  # the disk's fault, not the file's
                raise
            outcome = self._unreadable(fresh, error)
        else:
            if images.is_table(content):
                outcome = outcome_of(fresh, "copied") if self.copies else _ignored(fresh)
            else:
                outcome = self._image(fresh, content, old, promised, done, out)
        if old and done and outcome.record and outcome.record.kind.is_copy and old.kind.is_copy:
            if outcome.record.kind == old.kind:
                return outcome._replace(state="skipped")
        elif old and done and outcome.record and outcome.record.kind == Kind.FILE:
            return _kept(old, fresh, "Its source cannot be read here")
        return outcome

    def _image(
        self,
        fresh: Record,
        content: SourceFile,
        old: Record | None,
        promised: Promise | None,
        done: bool,
        out: IO[bytes],
    ) -> Outcome:
        weakens = self.promise.weakens(promised) if promised else False
        if promised and (weakens or (weakens is None and not done)):
            # There is no good file to keep, so it is made again under its old promise.
            earlier = self._encode(fresh, content, promised.applied_to(self.options), out)
            if not weakens:
                outcome = self._encode(fresh, content, self.options, out)
                if _psnr(outcome) >= _psnr(earlier) - PSNR_TOLERANCE:
                    return outcome
                earlier = self._encode(fresh, content, promised.applied_to(self.options), out)
            note = f"Encoded again with its earlier {promised}. --force takes the weaker options."
            return earlier._replace(message=f"{note} {earlier.message}".strip())
        outcome = self._encode(fresh, content, self.options, out)
        if old and done and old.psnr is not None:
            measured = weakens is None or promised is None or old.psnr == math.inf
            if measured and _psnr(outcome) < old.psnr - PSNR_TOLERANCE:
                what = "is exact" if old.psnr == math.inf else f"has {old.psnr:.2f} dB"
                return _kept(old, fresh, f"It {what}, which these options would not reach")
        return outcome

    def _encode(
        self, fresh: Record, content: SourceFile, options: EncodeOptions, out: IO[bytes]
    ) -> Outcome:
        record = fresh._replace(kind=Kind.IMAGE, options=recorded(options), psnr=math.inf)
        if self.copies and len(name_bytes(posixpath.basename(fresh.name))) > _LONGEST_NAME:
            return _as_it_is(record, "Its name has no room for another suffix.", options)
        unwanted = (Part.METADATA, Part.PREVIEW) if options.strip else (Part.PREVIEW,)
        lost = [omission.what for omission in content.left_out if omission.kind not in unwanted]
        try:
            if not (self.copies and lost):
                found = self._encode_and_check(content, options, out)
                lost += () if options.strip else found.lost
        except (TcodecError, MemoryError) as error:
            if not self.copies:
                raise
            return _as_it_is(record, describe(error), options)
        if self.copies and lost:
            return _as_it_is(record, f"A .tpd file would not keep {listed(lost)}.", options)
        size = size_of(out)
        if self.only_smaller and size >= fresh.size:
            return _as_it_is(record, "", options)
        record = record._replace(kind=Kind.ENCODED, size=size, psnr=round(found.psnr, 2))
        record = record._replace(left_out=listed(lost) if lost else "")
        if not options.strip:
            lost += [each.what for each in content.left_out if each.kind is Part.PREVIEW]
        outcome = outcome_of(record, "converted", _not_stored(listed(lost) if lost else ""))
        return outcome._replace(needs=images.needed_dictionary(out))

    def _encode_and_check(
        self, content: SourceFile, options: EncodeOptions, out: IO[bytes]
    ) -> Fidelity:
        images.encode(content, out, options)
        found = images.measure(content, out, self.dictionary)
        if fault := _promise(options).broken_by(found):
            raise TcodecError(f"The encoder's result failed its check. {fault} Keep the original.")
        return found

    def _unreadable(self, fresh: Record, error: Exception) -> Outcome:
        is_image = has_image_suffix(fresh.name) or isinstance(
            error, LimitError | MissingExtraError | MemoryError
        )
        if self.copies:
            message = f"Stored as it is. {describe(error)}" if is_image else ""
            return outcome_of(fresh, "copied", message)
        if is_image:
            raise error
        return _ignored(fresh)


def _promise(options: EncodeOptions) -> Promise:
    promise = promise_of(recorded(options))
    assert promise is not None
    return promise


def _psnr(outcome: Outcome) -> float:
    assert outcome.record is not None and outcome.record.psnr is not None
    return outcome.record.psnr


def _kept(old: Record, fresh: Record, reason: str) -> Outcome:
    return unchanged(old, fresh, "kept", f"{reason}, and is kept. {_FORCE}")


def _ignored(fresh: Record) -> Outcome:
    return Outcome(fresh.name, "ignored")


def _as_it_is(record: Record, reason: str, options: EncodeOptions) -> Outcome:
    start = "Stored as it is" + (", with its metadata." if options.strip else ".")
    return outcome_of(record, "copied", f"{start} {reason}".strip() * bool(reason or options.strip))


def _not_stored(what: str) -> str:
    return f"Not stored: {what}. Keep the original if you need that." if what else ""
