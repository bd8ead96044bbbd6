"""Workers on a Dask cluster. The job and each dictionary travel once, as worker plugins."""

import contextlib
import queue
import time
import uuid
from concurrent.futures import CancelledError
from typing import Any

from tcodec.archive.job import Job, Outcome, Task, collect_warnings
from tcodec.archive.workers import Reply
from tcodec.dictionary import Dictionary
from tcodec.errors import MissingExtraError, TcodecError

try:
    from distributed import Client, Future, KilledWorker, WorkerPlugin, get_worker
except ImportError as error:
    raise MissingExtraError(
        "--scheduler needs Dask. Install it with `pip install 'tcodec[cluster]'`."
    ) from error

# A scheduler handles some thousands of tasks a second, so this serves thousands of threads.
_BATCH_SECONDS = 1.0
# One batch runs and one waits, so that no thread idles for a round trip.
_BATCHES_PER_THREAD = 2
_RECOUNT_SECONDS = 1.0
_POST_ATTEMPTS = 3
# Long enough for an adaptive cluster to bring up its first worker.
_PATIENCE_SECONDS = 300.0


class _Parcel(WorkerPlugin):
    """Data that the scheduler hands to every worker, also one that joins or restarts later."""

    def __init__(self, content: Job | Dictionary) -> None:
        self.content = content


class Cluster:
    def __init__(self, job: Job, address: str) -> None:
        try:
            self._client = Client(address, set_as_default=False)
        except (OSError, ValueError) as error:
            raise TcodecError(
                f"Cannot reach a Dask scheduler at {address}: {error}. "
                "Check the address that `dask scheduler` printed."
            ) from error
        self._address = address
        self._name = f"tcodec-{uuid.uuid4().hex}"
        self._parcels: list[str] = []
        self._batches: dict[Future, list[Task]] = {}
        self._finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._threads = 0
        self._counted = float("-inf")
        self._last_staffed = time.monotonic()
        try:
            self._post(job)
        except BaseException:
            self.close()
            raise

    def has_room(self) -> bool:
        self._recount()
        return len(self._batches) < _BATCHES_PER_THREAD * max(self._threads, 1)

    def submit(self, tasks: list[Task]) -> None:
        key = f"tcodec-{uuid.uuid4().hex}"
        try:
            future = self._client.submit(_work, _Batch(tasks, list(self._parcels)), key=key)
        except (OSError, RuntimeError) as error:
            raise self._lost() from error
        self._batches[future] = tasks
        future.add_done_callback(self._finished.put)

    def collect(self) -> Reply:
        while True:
            try:
                future = self._finished.get(timeout=_RECOUNT_SECONDS)
                break
            except queue.Empty:
                self._recount()
        tasks = self._batches.pop(future)
        try:
            return Reply(tasks, future.result())
        except KilledWorker:  # Dask has already tried the batch on several workers
            return Reply(tasks, None)
        except (CancelledError, OSError) as error:
            raise self._lost() from error
        except Exception as error:
            raise _unfit(error) from error
        finally:
            future.release()

    def send(self, dictionary: Dictionary) -> None:
        self._post(dictionary)

    def close(self) -> None:
        # The cluster may be gone, and that error is already on its way to the user.
        with contextlib.suppress(Exception):
            if self._client.status == "running":
                self._client.cancel(list(self._batches))
                for name in self._parcels:
                    self._client.unregister_worker_plugin(name)
        self._client.close()

    def _post(self, content: Job | Dictionary) -> None:
        self._parcels.append(name := f"{self._name}-{len(self._parcels)}")
        for attempts_left in reversed(range(_POST_ATTEMPTS)):
            try:
                self._client.register_plugin(_Parcel(content), name=name)
                return
            except OSError as error:  # also when one worker dies during the delivery
                if not attempts_left or self._client.status != "running":
                    raise self._lost() from error
            except Exception as error:
                raise _unfit(error) from error

    def _recount(self) -> None:
        now = time.monotonic()
        if now - self._counted < _RECOUNT_SECONDS:
            return
        if self._client.status != "running":
            raise self._lost()
        try:
            self._threads, self._counted = sum(self._client.nthreads().values()), now
        except (OSError, RuntimeError, CancelledError) as error:
            raise self._lost() from error
        if self._threads:
            self._last_staffed = now
        elif now - self._last_staffed > _PATIENCE_SECONDS:
            raise TcodecError(
                f"The cluster has had no worker for {_PATIENCE_SECONDS:g} seconds. Start one with "
                f"`dask worker {self._address}` and run the command again."
            )

    def _lost(self) -> TcodecError:
        return TcodecError(
            f"The scheduler at {self._address} went away or cancelled the job. "
            "Run the command again: finished files are skipped."
        )


class _Batch:
    """A task's argument. Dask would search a bare list for the keys of other tasks."""

    def __init__(self, tasks: list[Task], parcels: list[str]) -> None:
        self.tasks = tasks
        self.parcels = parcels


def _work(batch: _Batch) -> list[Outcome]:
    collect_warnings()
    plugins: dict[str, Any] = get_worker().plugins
    job = plugins[batch.parcels[0]].content
    sent = [plugins[name].content for name in batch.parcels[1:] if name in plugins]
    return job.work(batch.tasks, {each.id: each for each in sent}, _BATCH_SECONDS)


def _unfit(error: Exception) -> TcodecError:
    return TcodecError(
        f"A worker cannot run the job ({type(error).__name__}: {error}). "
        "Install the same release of tcodec on the scheduler and on every worker."
    )
