"""Workers on this machine.

`ProcessPoolExecutor` does not fit: one dead worker fails every batch without saying whose it was,
and its workers outlive a parent that is killed.
"""

import contextlib
import multiprocessing
import os
import pickle
import signal
import threading
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess

from tcodec.archive.job import Job, Task, collect_warnings
from tcodec.archive.workers import Reply
from tcodec.dictionary import Dictionary
from tcodec.errors import TcodecError

# How long a worker stays on one batch. Longer spreads the cost of a message over more small files;
# shorter gives smoother progress and a more even finish.
_BATCH_SECONDS = 0.2
# Sent by a worker once it has started. A death before this is no file's fault.
_READY = "ready"


@dataclass
class _Worker:
    process: BaseProcess
    connection: Connection
    batch: list[Task]
    ready: bool = False
    dictionaries: int = 0


class Processes:
    """Up to `count` processes, started as they are needed and replaced when they die."""

    def __init__(self, job: Job, count: int) -> None:
        self._job = pickle.dumps(job)
        self._count = count
        self._sent: list[Dictionary] = []
        self._workers: list[_Worker] = []

    def has_room(self) -> bool:
        return sum(bool(worker.batch) for worker in self._workers) < self._count

    def submit(self, tasks: list[Task]) -> None:
        worker = next((worker for worker in self._workers if not worker.batch), None)
        if worker is None:
            self._workers.append(_start(tasks))
        else:
            worker.batch = tasks
            self._hand_over(worker)

    def collect(self) -> Reply:
        busy = {worker.connection: worker for worker in self._workers if worker.batch}
        while True:
            # New workers first, or one that is always done would keep them from starting.
            answered = wait(list(busy))
            worker = min((busy[c] for c in busy if c in answered), key=lambda worker: worker.ready)
            try:
                message = worker.connection.recv()
            except (EOFError, OSError):
                self._bury(worker)
                return Reply(worker.batch, None)
            if message != _READY:
                tasks, worker.batch = worker.batch, []
                self._workers.remove(worker)
                self._workers.append(worker)  # last in line, so that every worker is heard
                return Reply(tasks, message)
            worker.ready = True
            with contextlib.suppress(OSError):
                worker.connection.send_bytes(self._job)
            self._hand_over(worker)

    def send(self, dictionary: Dictionary) -> None:
        self._sent.append(dictionary)

    def close(self) -> None:
        for worker in self._workers:
            worker.connection.close()
            if worker.batch:
                worker.process.terminate()
        for worker in self._workers:
            worker.process.join()

    def _hand_over(self, worker: _Worker) -> None:
        with contextlib.suppress(OSError):  # `collect` finds that it has died
            worker.connection.send((worker.batch, self._sent[worker.dictionaries :]))
        worker.dictionaries = len(self._sent)

    def _bury(self, worker: _Worker) -> None:
        self._workers.remove(worker)
        worker.connection.close()
        worker.process.join()
        if not worker.ready:
            raise TcodecError(
                f"A worker process could not start (exit status {worker.process.exitcode}). "
                "Check the free memory, or lower --jobs."
            )


def _start(batch: list[Task]) -> _Worker:
    # A forked child would inherit locks held by the progress bar's thread.
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs,), daemon=True)
    process.start()
    theirs.close()
    return _Worker(process, ours, batch)


def _end_with_parent() -> None:
    """A worker that finished its file after a kill could overwrite the next run's output."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _serve(connection: Connection) -> None:
    """Work until the parent closes the pipe or dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    collect_warnings()
    threading.Thread(target=_end_with_parent, daemon=True).start()
    sent: dict[bytes, Dictionary] = {}
    with contextlib.suppress(EOFError, ConnectionError):
        connection.send(_READY)
        job: Job = connection.recv()
        while True:
            tasks, dictionaries = connection.recv()
            sent.update((dictionary.id, dictionary) for dictionary in dictionaries)
            connection.send(job.work(tasks, sent, _BATCH_SECONDS))
