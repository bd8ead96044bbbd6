"""A folder job, and the part of it that runs in a worker."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import BinaryIO, Literal, NamedTuple, Protocol

from tcodec.archive.storage import Status, Tree
from tcodec.dictionary import Dictionary
from tcodec.errors import TcodecError

Dictionaries = Mapping[bytes, Dictionary]


class Outcome(NamedTuple):
    """What became of one file. A "waiting" file lacks the dictionary whose ID is `needs`."""

    name: str
    state: Literal["converted", "skipped", "failed", "waiting"]
    source_bytes: int = 0
    target_bytes: int = 0
    problem: str = ""
    needs: bytes = b""


class DictionaryWanted(Exception):
    """A worker lacks a dictionary, which the machine that started the job may have."""

    def __init__(self, id: bytes, problem: str) -> None:
        super().__init__(problem)
        self.id = id


class Conversion(Protocol):
    """One direction of a folder job. It is pickled once for each worker."""

    @property
    def replaces_stale(self) -> bool:
        """Whether an output that is older than its source can only be an earlier output."""

    def accepts(self, name: str) -> bool: ...

    def output_name(self, name: str, source: Tree) -> str:
        """A name that no other file of `source` is given."""

    def convert(self, stream: BinaryIO, sent: Dictionaries) -> bytes: ...


@dataclass(frozen=True)
class Job:
    conversion: Conversion
    source: Tree
    target: Tree
    force: bool = False

    def work(self, names: Sequence[str], sent: Dictionaries, seconds: float) -> list[Outcome]:
        """The outcomes of the first files of `names`: at least one, and more while time lasts."""
        deadline = time.monotonic() + seconds
        outcomes = []
        for name in names:
            outcomes.append(self._attempt(name, sent))
            if time.monotonic() > deadline:
                break
        return outcomes

    def _attempt(self, name: str, sent: Dictionaries) -> Outcome:
        try:
            return self._convert(name, sent)
        except DictionaryWanted as wanted:
            return Outcome(name, "waiting", problem=str(wanted), needs=wanted.id)
        except (TcodecError, OSError) as error:
            return Outcome(name, "failed", problem=str(error))
        except Exception as error:  # whatever one file raises, the others go on
            return Outcome(name, "failed", problem=f"{type(error).__name__}: {error}")

    def _convert(self, name: str, sent: Dictionaries) -> Outcome:
        source = self.source.status(name)
        if source is None:
            problem = f"{self.source.locate(name)} is gone, not a plain file, or not mounted here."
            return Outcome(name, "failed", problem=problem)
        output_name = self.conversion.output_name(name, self.source)
        output = None if self.force else self.target.status(output_name)
        # An empty output is what a power cut can leave.
        if output and output.size:
            if not _is_older(output, source):
                return Outcome(name, "skipped", source.size, output.size)
            if not self.conversion.replaces_stale:
                problem = (
                    f"{self.target.locate(output_name)} exists and is older, so it may be an "
                    "original. Choose another output folder, or replace it with --force."
                )
                return Outcome(name, "failed", problem=problem)
        with self.source.open(name) as stream:
            data = self.conversion.convert(stream, sent)
        self.target.write(output_name, data)
        return Outcome(name, "converted", source.size, len(data))


def _is_older(a: Status, b: Status) -> bool:
    return a.modified is not None and b.modified is not None and a.modified < b.modified
