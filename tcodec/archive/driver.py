"""Feeding a folder job to its workers. Only the batches under way are held in memory."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import islice

from tcodec.archive.job import Job, Outcome
from tcodec.archive.processes import Processes
from tcodec.archive.workers import Reply, Workers
from tcodec.dictionary import find
from tcodec.errors import OptionError, TcodecError
from tcodec.pipeline.options import thread_count

_MAX_BATCH = 256


@dataclass
class Totals:
    """The bytes are those of converted and skipped files; `ignored` files are of other types."""

    converted: int = 0
    skipped: int = 0
    failed: int = 0
    ignored: int = 0
    source_bytes: int = 0
    target_bytes: int = 0


def count_files(job: Job) -> int:
    """How many outcomes `run_job` will report."""
    found = job.source.walk(without=job.target)
    return sum(bool(problem) or job.conversion.accepts(name) for name, problem in found)


def run_job(
    job: Job,
    report: Callable[[Outcome], None],
    processes: int | None = None,
    scheduler: str | None = None,
) -> Totals:
    """Convert every file, and call `report` once for each as it ends."""
    if processes is not None and scheduler:
        raise OptionError("--jobs counts local processes. Leave it out with --scheduler.")
    if processes is not None and processes < 1:
        raise OptionError(f"--jobs is {processes}. Give 1 or more.")
    if not job.source.is_folder():
        raise OptionError(f"{job.source.root} is not a folder. Check the path.")
    try:
        job.target.create()
    except OSError as error:
        raise OptionError(
            f"Cannot make the folder {job.target.root}: {error.strerror or error}. "
            "Choose another with -o."
        ) from error
    workers: Workers
    if scheduler:
        from tcodec.archive.cluster import Cluster

        workers = Cluster(job, scheduler)
    else:
        workers = Processes(job, thread_count(processes))
    with closing(workers):
        return _Driver(job, workers, report).run()


class _Driver:
    def __init__(self, job: Job, workers: Workers, report: Callable[[Outcome], None]) -> None:
        self._job = job
        self._workers = workers
        self._report = report
        self._totals = Totals()
        self._unseen = self._walk()
        self._returned: deque[str] = deque()
        self._alone: deque[str] = deque()
        # Files that have had their one second chance, after a death or for a dictionary.
        self._suspects: set[str] = set()
        self._waited: set[str] = set()
        self._lookups: dict[bytes, str] = {}
        # Batches start at one file, so that a few large images spread over all workers.
        self._batch_size = 1

    def run(self) -> Totals:
        running = 0
        while True:
            while self._workers.has_room() and (names := self._next_batch()):
                self._workers.submit(names)
                running += 1
            if not running:
                return self._totals
            self._receive(self._workers.collect())
            running -= 1

    def _walk(self) -> Iterator[str]:
        for name, problem in self._job.source.walk(without=self._job.target):
            if problem:
                self._finish(Outcome(name, "failed", problem=problem))
            elif self._job.conversion.accepts(name):
                yield name
            elif self._job.source != self._job.target:  # else the outputs would be counted
                self._totals.ignored += 1

    def _next_batch(self) -> list[str]:
        if self._alone:
            return [self._alone.popleft()]
        count = min(self._batch_size, len(self._returned))
        names = [self._returned.popleft() for _ in range(count)]
        return names + list(islice(self._unseen, self._batch_size - count))

    def _receive(self, reply: Reply) -> None:
        names, outcomes = reply
        if outcomes is None:
            self._retry_alone(names)
            return
        done = len(outcomes)
        if done < len(names):
            self._returned.extend(names[done:])
            self._batch_size = done
        elif done >= self._batch_size:
            self._batch_size = min(2 * done, _MAX_BATCH)
        for outcome in outcomes:
            if outcome.state == "waiting":
                self._supply(outcome)
            else:
                self._finish(outcome)

    def _retry_alone(self, names: list[str]) -> None:
        for name in names:
            if name in self._suspects:
                problem = "Its worker died twice. It may need more memory: try it on its own."
                self._finish(Outcome(name, "failed", problem=problem))
            else:
                self._suspects.add(name)
                self._alone.append(name)

    def _supply(self, outcome: Outcome) -> None:
        """Send the dictionary that a worker lacks, if this machine has it, and try again."""
        if outcome.needs not in self._lookups:
            try:
                dictionary = find(outcome.needs)
            except TcodecError as error:
                self._lookups[outcome.needs] = str(error)
            else:
                self._workers.send(dictionary)
                self._lookups[outcome.needs] = ""
        problem = self._lookups[outcome.needs]
        if problem or outcome.name in self._waited:
            self._finish(Outcome(outcome.name, "failed", problem=problem or outcome.problem))
        else:
            self._waited.add(outcome.name)
            self._returned.append(outcome.name)

    def _finish(self, outcome: Outcome) -> None:
        self._suspects.discard(outcome.name)
        self._waited.discard(outcome.name)
        totals = self._totals
        totals.converted += outcome.state == "converted"
        totals.skipped += outcome.state == "skipped"
        totals.failed += outcome.state == "failed"
        totals.source_bytes += outcome.source_bytes
        totals.target_bytes += outcome.target_bytes
        self._report(outcome)
