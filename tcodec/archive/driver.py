"""Feeding a job to its workers. Only the batches under way are held in memory."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import islice

from tcodec.archive.job import Job, Outcome, Task
from tcodec.archive.processes import Processes
from tcodec.archive.workers import Reply, Workers
from tcodec.dictionary import Dictionary, find
from tcodec.errors import OptionError, TcodecError
from tcodec.pipeline.options import thread_count

_MAX_BATCH = 256

Report = Callable[[Outcome], None]
Supply = Callable[[bytes, str], Dictionary]
"""Finds the dictionary with an ID, for the file of a name."""


@dataclass(frozen=True)
class Run:
    """Where a job runs, and who hears of it."""

    report: Report
    """Called once for each file, as it ends."""
    tell: Callable[[str], object] = lambda news: None
    """Gets the warnings that concern no single file."""
    processes: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.processes is not None and self.scheduler:
            raise OptionError("--jobs counts local processes. Leave it out with --scheduler.")
        if self.processes is not None and self.processes < 1:
            raise OptionError(f"--jobs is {self.processes}. Give 1 or more.")

    def waiting(self) -> None:
        self.tell("Another run is writing to the same place. Waiting for it to end.")


def run_job(
    job: Job,
    tasks: Iterable[Task],
    run: Run,
    settle: Callable[[Outcome], Outcome] = lambda outcome: outcome,
    supply: Supply = lambda id, name: find(id),
) -> None:
    """Do every task. `settle` finishes each outcome in this process, before it is reported."""
    workers: Workers
    if run.scheduler:
        from tcodec.archive.cluster import Cluster

        workers = Cluster(job, run.scheduler)
    else:
        workers = Processes(job, thread_count(run.processes))

    def finish(outcome: Outcome) -> None:
        outcome = settle(outcome)
        run.report(outcome._replace(state="failed") if outcome.state == "died" else outcome)

    with closing(workers):
        _Driver(iter(tasks), workers, finish, supply).run()


class _Driver:
    def __init__(
        self, tasks: Iterator[Task], workers: Workers, report: Report, supply: Supply
    ) -> None:
        self._unseen = tasks
        self._workers = workers
        self._report = report
        self._find = supply
        self._returned: deque[Task] = deque()
        self._alone: deque[Task] = deque()
        # Files that have had their one second chance, after a death or for a dictionary.
        self._suspects: set[str] = set()
        self._waited: set[str] = set()
        self._sent: set[bytes] = set()
        # Batches start at one file, so that a few large images spread over all workers.
        self._batch_size = 1

    def run(self) -> None:
        running = 0
        while True:
            while self._workers.has_room() and (tasks := self._next_batch()):
                self._workers.submit(tasks)
                running += 1
            if not running:
                return
            self._receive(self._workers.collect())
            running -= 1

    def _next_batch(self) -> list[Task]:
        if self._alone:
            return [self._alone.popleft()]
        count = min(self._batch_size, len(self._returned))
        tasks = [self._returned.popleft() for _ in range(count)]
        return tasks + list(islice(self._unseen, self._batch_size - count))

    def _receive(self, reply: Reply) -> None:
        tasks, outcomes = reply
        if outcomes is None:
            self._retry_alone(tasks)
            return
        done = len(outcomes)
        if done < len(tasks):
            self._returned.extend(tasks[done:])
            self._batch_size = done
        elif done >= self._batch_size:
            self._batch_size = min(2 * done, _MAX_BATCH)
        for task, outcome in zip(tasks, outcomes, strict=False):
            if outcome.state == "waiting":
                self._supply(task, outcome)
            else:
                self._finish(outcome)

    def _retry_alone(self, tasks: list[Task]) -> None:
        for task in tasks:
            if task.name in self._suspects:
                problem = "Its worker died twice. It may need more memory: try it on its own."
                self._finish(Outcome(task.name, "died", message=problem))
            else:
                self._suspects.add(task.name)
                self._alone.append(task)

    def _supply(self, task: Task, outcome: Outcome) -> None:
        """Send the dictionary that a worker lacks, if it can be found, and try again."""
        problem = outcome.message if task.name in self._waited else ""
        if not problem and outcome.needs not in self._sent:
            try:
                dictionary = self._find(outcome.needs, task.name)
            except TcodecError as error:
                problem = str(error)
            else:
                self._workers.send(dictionary)
                self._sent.add(outcome.needs)
        if problem:
            self._finish(Outcome(task.name, "failed", message=problem))
        else:
            self._waited.add(task.name)
            self._returned.append(task)

    def _finish(self, outcome: Outcome) -> None:
        self._suspects.discard(outcome.name)
        self._waited.discard(outcome.name)
        self._report(outcome)
