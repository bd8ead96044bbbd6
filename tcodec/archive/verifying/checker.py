"""Checking one stored file: by itself, and against its original."""

import math
import os
from dataclasses import dataclass
from typing import IO

from tcodec.archive import images
from tcodec.archive.dictionaries import is_bundled, is_portable
from tcodec.archive.promises import EXACT, PSNR_TOLERANCE, Promise, promise_of
from tcodec.archive.records import Kind, blocks, sha256, source_hash
from tcodec.archive.storage import LocalTree, Tree
from tcodec.archive.verifying.archives import Archive, Entry
from tcodec.archive.verifying.findings import Finding, failed
from tcodec.dictionary import Dictionary
from tcodec.errors import TcodecError
from tcodec.files import is_within
from tcodec.imagefiles.source_file import Part, listed
from tcodec.pipeline.sources import read_source

_WHOLE = "`tcodec pack` and --copy-others store such a file as it is."
# A PSNR is questioned if the samples stay under this share of the peak, and it is poor for them.
_DIM, _POOR_PSNR = 0.25, 30


@dataclass(frozen=True)
class Checker:
    archive: Archive
    originals: Tree | None
    given: Dictionary | None

    def check(self, entry: Entry, compares: bool) -> Finding:
        """`compares` says that the originals have a file of its name."""
        try:
            with entry.open() as stored:
                return self._check(entry, stored, compares)
        except FileNotFoundError as error:
            return failed(entry.label, "missing", error)
        except Exception as error:  # whatever one file raises, it fails and the others go on
            return failed(entry.label, "damaged", error)

    def _check(self, entry: Entry, stored: IO[bytes], compares: bool) -> Finding:
        record, label, originals = entry.record, entry.label, self.originals
        if record.kind in (Kind.FOLDER, Kind.LINK, Kind.DICTIONARY):
            return Finding(label, counts=False)
        dictionary, note = self.given, ""
        needed = images.needed_dictionary(stored) if record.kind == Kind.ENCODED else b""
        if needed and not is_bundled(needed):
            own = self.archive.dictionary(needed, record.name)
            dictionary = own or dictionary
            if own is None or not is_portable(own):
                note = (
                    f"The archive has no sound copy of its dictionary, {needed.hex()}. "
                    "Run the command that made it again, which adds one."
                )
        if originals is None or not compares:
            if record.kind == Kind.ENCODED:
                images.decode_all(stored, dictionary)
            finding = Finding(label, text=note if record.options else "")
        else:
            finding = self._against(originals, entry, stored, dictionary)
        if originals and note and not finding.fault:
            return Finding(label, "missing", note)
        return finding

    def _against(
        self, originals: Tree, entry: Entry, stored: IO[bytes], dictionary: Dictionary | None
    ) -> Finding:
        record, label = entry.record, entry.label
        path = originals.locate(record.name)
        if is_within(entry.path, originals.root) or entry.path == os.path.realpath(path):
            return Finding(label, "missing", "It is only a link to a file of the originals.")
        try:
            original = originals.open(record.name)
        except (TcodecError, OSError) as error:
            return failed(path, "unreadable", error)
        with original:
            if record.source_hash and source_hash(original) != record.source_hash:
                text = "Its original has changed since it was stored. Run the command again."
                return Finding(label, "changed", text)
            if record.kind == Kind.ENCODED:
                finding = _compare(entry, original, stored, dictionary)
            elif sha256(blocks(original)) == sha256(blocks(stored)):
                finding = Finding(label, psnr=math.inf)
            else:
                finding = Finding(label, "changed", "It differs from its original.")
        if not finding.fault and (attributes := _attributes(originals, record.name)):
            text = f"Not stored: the extended attributes {listed(attributes)}."
            return Finding(label, "with lost metadata", text)
        return finding


def _compare(
    entry: Entry, original: IO[bytes], stored: IO[bytes], dictionary: Dictionary | None
) -> Finding:
    record, label = entry.record, entry.label
    try:
        source = read_source(original)
    except (TcodecError, MemoryError) as error:
        return Finding(label, "unproven", f"Its original cannot be read to compare. {error}", error)
    found = images.measure(source, stored, dictionary)
    promise = promise_of(record.options) or _own_promise(stored)
    if fault := promise.broken_by(found) if promise else found.mismatch:
        return Finding(label, "changed", fault)
    if record.options and record.psnr is not None and found.psnr < record.psnr - PSNR_TOLERANCE:
        text = f"Its PSNR is {found.psnr:.2f} dB, and {record.psnr:.2f} was recorded."
        return Finding(label, "changed", text)
    if promise is None or (promise.goal in ("quality", "max_bytes") and record.psnr is None):
        text = (
            f"It is lossy, at {found.psnr:.1f} dB, and nothing records what it was to reach, or "
            "from which file. Encode it again with --force."
        )
        return Finding(label, "unproven", text)
    parts = {part: [each.what for each in source.left_out if each.kind is part] for part in Part}
    lost = [*parts[Part.METADATA], *found.lost]
    way_out = _WHOLE if record.options else "Encode it again with --force and --copy-others."
    if left_out := parts[Part.IMAGE] + parts[Part.UNKNOWN]:
        return Finding(label, "left out", f"Not stored: {listed(left_out + lost)}. {way_out}")
    if lost:
        why = "--strip asked for that." if promise.strip else way_out
        return Finding(label, "with lost metadata", f"Not stored: {listed(lost)}. {why}")
    previews = parts[Part.PREVIEW]
    text = f"Not stored: {listed(previews)}, which can be made again." if previews else ""
    if not found.exact_indices:
        text = f"Not stored: the indices into its palette. A mask needs --lossless. {text}".strip()
    bound = promise.amount if promise.goal == "max_error" else None
    if bound is None:
        text = f"{_flattered(found)} {text}".strip()
    return Finding(label, text=text, psnr=found.psnr, max_error=bound)


def _flattered(found: images.Fidelity) -> str:
    """A camera's 12 bits in a file of 16 reach 40 dB with nothing left of the picture."""
    if not 0 < found.brightest <= _DIM:
        return ""
    own = found.psnr + 20 * math.log10(found.brightest)
    if own >= _POOR_PSNR:
        return ""
    return (
        f"It uses {found.brightest:.1%} of its range. Counted from its largest sample, it has "
        f"{own:.1f} dB, not {found.psnr:.1f}. Look at it before you delete its original."
    )


def _own_promise(stored: IO[bytes]) -> Promise | None:
    """That of a file without a record."""
    error = images.stated_error(stored)
    if error is None:
        return None
    return Promise("max_error", error) if error else EXACT


def _attributes(originals: Tree, name: str) -> list[str]:
    """Linux's extended attributes, in which photo managers keep tags and comments."""
    if not isinstance(originals, LocalTree) or not hasattr(os, "listxattr"):
        return []
    try:
        return [each for each in os.listxattr(originals.locate(name)) if each.startswith("user.")]
    except OSError:
        return []
