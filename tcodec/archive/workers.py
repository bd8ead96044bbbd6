"""What the driver asks of a set of workers."""

from typing import NamedTuple, Protocol

from tcodec.archive.job import Outcome, Task
from tcodec.dictionary import Dictionary


class Reply(NamedTuple):
    """The outcomes of the first files of a batch; None if its worker died."""

    tasks: list[Task]
    outcomes: list[Outcome] | None


class Workers(Protocol):
    def has_room(self) -> bool:
        """Whether another batch would soon be started."""

    def submit(self, tasks: list[Task]) -> None: ...

    def collect(self) -> Reply:
        """Wait for any submitted batch."""

    def send(self, dictionary: Dictionary) -> None:
        """Give a dictionary to every worker, present and future."""

    def close(self) -> None: ...
