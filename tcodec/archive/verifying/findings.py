"""What verifying finds, and the verdict that follows."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from tcodec.archive.job import describe
from tcodec.imagefiles.source_file import counted

Fault = Literal[
    "missing",
    "damaged",
    "changed",
    "left out",
    "with lost metadata",
    "unproven",
    "unreadable",
    "misplaced",
]


class Finding(NamedTuple):
    """Of one file. Without a `fault`, it has passed, and any `text` is only a remark."""

    file: str
    fault: Fault | None = None
    text: str = ""
    error: Exception | None = None
    counts: bool = True
    """False for a remark on something that is not a file of the archive."""
    psnr: float | None = None
    """If the file was compared with its original; infinite for one that is exact."""
    max_error: float | None = None
    """If that is what it promises."""


def remark(file: str, text: str) -> Finding:
    return Finding(file, None, text, counts=False)


def failed(file: str, fault: Fault, error: Exception) -> Finding:
    reason = error.strerror if isinstance(error, OSError) else None
    return Finding(file, fault, f"{reason}." if reason else describe(error), error)


@dataclass
class Tally:
    passed: int = 0
    faults: Counter[str] = field(default_factory=Counter)
    exact: int = 0
    bounded: int = 0
    lossy: int = 0
    largest_error: float = 0
    lowest_psnr: float = math.inf

    def add(self, finding: Finding) -> None:
        if finding.fault:
            self.faults[finding.fault] += 1
            return
        self.passed += finding.counts
        if finding.psnr == math.inf:
            self.exact += 1
        elif finding.max_error is not None:
            self.bounded += 1
            self.largest_error = max(self.largest_error, finding.max_error)
        elif finding.psnr is not None:
            self.lossy += 1
            self.lowest_psnr = min(self.lowest_psnr, finding.psnr)

    @property
    def may_delete(self) -> bool:
        return not self.faults and bool(self.exact + self.bounded + self.lossy)

    def verdict(self) -> str:
        if self.faults["misplaced"]:
            return "Do not delete the originals' folder: the archive lies in it."
        if self.faults:
            counts = ", ".join(f"{count:,} {fault}" for fault, count in self.faults.most_common())
            return f"Do not delete the originals: {counts}."
        if not self.may_delete:
            return "Do not delete the originals: no file was found there to compare."
        least = math.floor(10 * self.lowest_psnr) / 10 if self.lossy else 0
        parts = [
            f"{counted(self.exact, 'file')} exactly" * bool(self.exact),
            f"{counted(self.bounded, 'image')} within {self.largest_error:g}" * bool(self.bounded),
            f"{counted(self.lossy, 'image')} with loss, at {least:.1f} dB or more"
            * bool(self.lossy),
        ]
        return f"You may delete the originals: the archive holds {'; '.join(filter(None, parts))}."
