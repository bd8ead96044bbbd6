"""A job over many files, and the part of it that runs in a worker."""

import threading
import time
import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

from PIL import Image

from tcodec.archive.records import Record
from tcodec.dictionary import Dictionary
from tcodec.errors import TcodecError

Dictionaries = Mapping[bytes, Dictionary]
State = Literal["converted", "copied", "skipped", "kept", "ignored", "failed", "died", "waiting"]
"""
- copied: stored as it is.
- skipped: already done.
- kept: not done as asked, since what is there may be worth more.
- ignored: not an image, and left behind.
- died: its worker died twice.
- waiting: its worker lacks a dictionary.
"""


class Task(NamedTuple):
    """A file to work on, and what the archive has recorded about it."""

    name: str
    record: Record | None = None


class Outcome(NamedTuple):
    """What became of one file."""

    name: str
    state: State
    source_bytes: int = 0
    target_bytes: int = 0
    message: str = ""
    """Why it failed, or a warning."""
    needs: bytes = b""
    """The ID of the dictionary that it needs."""
    record: Record | None = None
    """What the archive is to record now."""
    stored: bytes | str | None = None
    """For a pack: the bytes that are still to be stored, or the file that holds them."""
    replaces: bool = False
    """Whether the archive held something else under this name, which is now gone."""


class DictionaryWanted(Exception):
    """A worker lacks a dictionary, which the archive or the job's own machine may have."""

    def __init__(self, id: bytes, problem: str) -> None:
        super().__init__(problem)
        self.id = id


class _FileAtHand(threading.local):
    warnings: dict[str, None] | None = None


_at_hand = _FileAtHand()
_show_warning = warnings.showwarning


def collect_warnings() -> None:
    """In a worker: from now on, a warning goes with the outcome of its file, and so to the user."""
    warnings.showwarning = _note_warning
    warnings.simplefilter("always", UserWarning)  # whatever PYTHONWARNINGS says
    warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # tcodec has its own limit


def _note_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    if _at_hand.warnings is None:  # a cluster's worker has other work too
        _show_warning(message, *details, **more)
    else:
        _at_hand.warnings[str(message)] = None


class Job(ABC):
    """It is pickled once for each worker."""

    @abstractmethod
    def process(self, task: Task, sent: Dictionaries) -> Outcome: ...

    def work(self, tasks: Sequence[Task], sent: Dictionaries, seconds: float) -> list[Outcome]:
        """The outcomes of the first tasks: at least one, and more while time lasts."""
        deadline = time.monotonic() + seconds
        outcomes = []
        for task in tasks:
            outcomes.append(self.attempt(task, sent))
            if time.monotonic() > deadline:
                break
        return outcomes

    def attempt(self, task: Task, sent: Dictionaries) -> Outcome:
        _at_hand.warnings = {}
        try:
            outcome = self.process(task, sent)
            return outcome._replace(message=" ".join([outcome.message, *_at_hand.warnings]).strip())
        except DictionaryWanted as wanted:
            return Outcome(task.name, "waiting", message=str(wanted), needs=wanted.id)
        except Exception as error:  # whatever one file raises, the others go on
            return failure(task.name, error)
        finally:
            _at_hand.warnings = None


def failure(name: str, error: Exception) -> Outcome:
    return Outcome(name, "failed", message=describe(error))


def describe(error: Exception) -> str:
    expected = isinstance(error, TcodecError | OSError)
    return str(error) if expected else f"{type(error).__name__}: {error}"
