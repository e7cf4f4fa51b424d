"""Where batches run: in this process, in local workers, or on the user's executor."""

import gc
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import uuid
import warnings
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import ExitStack
from multiprocessing.connection import Connection, wait
from numbers import Integral
from typing import Any, TypeAlias

from .._engine import usable_cores
from .._warnings import warn
from .one_thread import one_thread
from .results import Entry
from .star_search import StarSearch, Task

#: A ``dask.distributed.Client``. Dask need not be installed.
DaskClient: TypeAlias = Any
#: The entries of a batch, and the seconds that they took.
BatchResult: TypeAlias = tuple[list[Entry], float]

# A fork starts in milliseconds and does not run the user's script again, so it
# needs no main guard. Only Linux does it safely.
START_METHOD = "fork" if sys.platform == "linux" else "spawn"
_MOST_WORKERS = 61 if sys.platform == "win32" else sys.maxsize
_WATCH_SECONDS = 0.2
_RECOUNT_SECONDS = 2.0
_PATIENCE_SECONDS = 4.0
_NO_MAIN_GUARD = (
    "On macOS and Windows a script must call search_catalog under "
    '`if __name__ == "__main__":`. Add that, or pass workers=1.'
)

_worker_search: StarSearch  # set in each local worker


class WorkerDiedError(Exception):
    """A batch was started before, by a worker that did not finish it."""


class Pool:
    """Runs batches in the calling process, and is the base of the other ways."""

    #: The work in a batch: enough to hide the cost of sending it, and to keep in step.
    batch_seconds = 0.2
    #: Whether the workers may see files that this process does not.
    is_remote = False

    def __init__(self, search: StarSearch, size: int = 1) -> None:
        self.search = search
        self.size = size
        self._cleanup = ExitStack()

    def start(self) -> None:
        """Get ready for work."""
        self._cleanup.enter_context(one_thread(self.search.rehearse))

    def stop(self) -> None:
        """Release what `start` took, abandoning any work in progress."""
        self._cleanup.close()

    def capacity(self) -> int:
        """Return how many batches may be in flight."""
        return 1

    def submit(self, tasks: list[Task]) -> Future[BatchResult]:
        """Start one batch."""
        future: Future[BatchResult] = Future()
        future.set_result(_Batch(self.search, tasks).run())
        return future

    def cancel(self, future: Future[BatchResult]) -> None:
        """Withdraw a batch that is no longer wanted, if `stop` does not end it."""

    def replacement(self) -> "Pool":
        """Return the pool that takes over when this one is broken."""
        return LocalPool(self.search, self.size)


class LocalPool(Pool):
    """Processes that end with this one, however it ends."""

    def start(self) -> None:
        """Start the processes and see that they answer."""
        super().start()
        context: Any = multiprocessing.get_context(START_METHOD)
        if START_METHOD != "fork":
            _check_sendable(self.search)
        listen, tell = map(self._cleanup.enter_context, context.Pipe(duplex=False))
        size = min(self.size, _MOST_WORKERS)
        arguments = self.search, listen
        self._pool = ProcessPoolExecutor(size, context, _set_up_worker, arguments)
        self._cleanup.callback(self._pool.shutdown)
        if sys.version_info < (3, 11, 5):  # pragma: no cover
            # Before this release, a broken pool hangs on a batch it was still sending.
            self._cleanup.callback(vars(self._pool)["_call_queue"]._reader.close)
        self._cleanup.callback(tell.send_bytes, b"stop")
        try:
            with warnings.catch_warnings():
                # Notebooks always have threads; the workers use none of their locks.
                warnings.filterwarnings("ignore", ".*multi-threaded.*fork")
                greetings = [self._pool.submit(os.getpid) for _ in range(size)]
            greetings[0].result()
        except BrokenExecutor:
            raise RuntimeError(
                f"The worker processes died as they started. {_NO_MAIN_GUARD}"
            ) from None

    def capacity(self) -> int:
        """Allow each worker one batch in hand and one waiting."""
        return 2 * self.size

    def submit(self, tasks: list[Task]) -> Future[BatchResult]:
        """Queue one batch."""
        return self._pool.submit(_run_in_worker, tasks)


class BorrowedPool(Pool):
    """The user's executor, which is left running afterwards."""

    batch_seconds = 0.5
    is_remote = True

    def __init__(self, search: StarSearch, size: int, executor: Executor) -> None:
        super().__init__(search, size)
        self._executor = executor
        if isinstance(executor, ProcessPoolExecutor):
            _check_sendable(search)

    def capacity(self) -> int:
        """Allow each worker one batch in hand and one waiting."""
        return 2 * self.size

    def submit(self, tasks: list[Task]) -> Future[BatchResult]:
        """Queue one batch."""
        return self._executor.submit(search_batch, _Batch(self.search, tasks))

    def cancel(self, future: Future[BatchResult]) -> None:
        """Withdraw a batch that has not started."""
        future.cancel()

    def replacement(self) -> Pool:
        """Fall back on this machine, as only its owner can rebuild an executor."""
        warn(
            "The executor lost a worker and takes no more work; the search goes on in "
            "local processes."
        )
        return LocalPool(self.search, min(self.size, usable_cores()))


class DaskPool(BorrowedPool):
    """A Dask cluster, whose size may change during the run."""

    def __init__(
        self, search: StarSearch, size: int | None, client: DaskClient
    ) -> None:
        super().__init__(search, size or 1, client.get_executor(pure=False))
        self._client = client
        self._asked_size = size
        self._next_count = 0.0
        self._warn_at = time.monotonic() + _PATIENCE_SECONDS

    def capacity(self) -> int:
        """Follow the number of threads that the cluster has, and say if it has none."""
        if (now := time.monotonic()) >= self._next_count:
            self._next_count = now + _RECOUNT_SECONDS
            if threads := sum(self._client.nthreads().values()):
                self.size = self._asked_size or threads
                self._warn_at = now + _PATIENCE_SECONDS
            elif now >= self._warn_at:
                self._warn_at = float("inf")
                warn(
                    "The Dask cluster has no workers, and the search is waiting for "
                    "one. Start a worker, or stop with Ctrl-C; a run with an output "
                    "file resumes."
                )
        return super().capacity()

    def submit(self, tasks: list[Task]) -> Future[BatchResult]:
        """Queue one batch, which Dask may start only once."""
        batch = _Batch(self.search, tasks)
        return self._executor.submit(search_batch_once, batch, uuid.uuid4().hex)


def choose_pool(
    search: StarSearch, workers: int | None, executor: Executor | DaskClient | None
) -> Pool:
    """Interpret the public arguments. Nothing is started yet."""
    if workers is not None:
        if isinstance(workers, bool) or not isinstance(workers, Integral):
            raise TypeError(f"workers must be an integer or None, not {workers!r}.")
        if workers < 1:
            raise ValueError(
                f"workers must be at least 1, not {workers}; None uses every core."
            )
        workers = int(workers)
    if isinstance(executor, Executor):
        # Executors have no public size; those of the standard library have this.
        size = getattr(executor, "_max_workers", None)
        return BorrowedPool(search, workers or size or usable_cores(), executor)
    if hasattr(executor, "get_executor"):
        return DaskPool(search, workers, executor)
    if executor is not None:
        raise TypeError(
            "executor must be a concurrent.futures.Executor or a "
            f"dask.distributed.Client, not {type(executor).__name__}."
        )
    process = multiprocessing.current_process()
    if process.daemon and workers not in (None, 1):
        raise RuntimeError(
            f"workers={workers} is not possible here: this process is itself a "
            "worker of a pool and may not start others. Pass workers=1."
        )
    size = 1 if process.daemon else workers or usable_cores()
    if size > 1 and getattr(process, "_inheriting", False):
        # This is a spawned worker that is running the user's script again. It must
        # not get as far as the journal, which its parent holds.
        sys.exit(_NO_MAIN_GUARD)
    return LocalPool(search, size) if size > 1 else Pool(search)


class _Batch:
    """Tasks that travel together, with the search to run on them."""

    # Not a dataclass or tuple, which Dask would take apart in search of futures.
    def __init__(self, search: StarSearch, tasks: list[Task]) -> None:
        self._search = search
        self._tasks = tasks

    def run(self) -> BatchResult:
        with one_thread(self._search.rehearse):
            started = time.perf_counter()
            entries = self._search.run(self._tasks)
        return entries, time.perf_counter() - started


def search_batch(batch: _Batch) -> BatchResult:
    """Run a batch. Dask's dashboard shows this name."""
    return batch.run()


def search_batch_once(batch: _Batch, name: str) -> BatchResult:
    """Run a batch on Dask, or raise if Dask is repeating it after a worker's death.

    Dask would otherwise try four times for each of our own three tries.
    """
    from distributed import Event

    started = Event(f"fastchi-{name}")  # kept by the scheduler
    try:
        if started.is_set():
            raise WorkerDiedError
        started.set()
        return batch.run()
    finally:
        started.clear()


def _check_sendable(search: StarSearch) -> None:
    try:
        pickle.dumps(search)
    except (pickle.PicklingError, AttributeError, TypeError) as cause:
        raise TypeError(
            f"prior cannot be sent to other processes ({cause}). Define it with def at "
            "the top of a module, or pass workers=1."
        ) from None


def _set_up_worker(
    search: StarSearch, listen: Connection
) -> None:  # pragma: no cover (runs in the worker)
    global _worker_search
    _worker_search = search
    # Ctrl-C reaches the whole process group, and is the parent's to act on.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_exit_with_parent, args=(listen,), daemon=True).start()
    gc.freeze()  # Collecting inherited objects would copy the parent's memory.


def _run_in_worker(tasks: list[Task]) -> BatchResult:  # pragma: no cover (likewise)
    return _Batch(_worker_search, tasks).run()


def _exit_with_parent(listen: Connection) -> None:  # pragma: no cover (likewise)
    parent = multiprocessing.parent_process()
    assert parent is not None
    # The sentinel stays open while any later fork of the parent lives, so also
    # watch for being adopted.
    first_parent = os.getppid()
    while os.getppid() == first_parent:
        if wait([listen, parent.sentinel], _WATCH_SECONDS):
            break
    os._exit(0)
