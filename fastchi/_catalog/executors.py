"""Where batches run: in this process, in local workers, or on the user's executor."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import ExitStack
from multiprocessing.connection import wait
from numbers import Integral
from typing import Any

from .._engine import usable_cores
from .threads import one_thread_in_new_processes, one_thread_in_this_process

# A fork starts in milliseconds and does not run the user's script again, so it
# needs no main guard. Only Linux does it safely.
START_METHOD = "fork" if sys.platform == "linux" else "spawn"
_MOST_WORKERS = 61 if sys.platform == "win32" else sys.maxsize
_WATCH_SECONDS = 0.2
_RECOUNT_SECONDS = 5.0


class Workers:
    """Runs batches in the calling process, and is the base of the other ways."""

    #: The work in a batch: enough to hide the cost of sending it.
    batch_seconds = 0.0

    def __init__(self, count: int = 1) -> None:
        self.count = count
        self._cleanup = ExitStack()

    def start(self) -> None:
        """Get ready for work."""
        self._cleanup.enter_context(one_thread_in_this_process())

    def stop(self) -> None:
        """Release what `start` took, abandoning any work in progress."""
        self._cleanup.close()

    def capacity(self) -> int:
        """Return how many batches may be in flight."""
        return 1

    def submit(self, work: Callable[[Any], Any], batch: Any) -> Future:
        """Start one batch."""
        future: Future = Future()
        future.set_result(work(batch))
        return future

    def cancel(self, future: Future) -> None:
        """Withdraw a batch that is no longer wanted, if `stop` does not end it."""

    def replacement(self) -> "Workers":
        """Return the workers that take over when these are broken."""
        return LocalWorkers(self.count)


class LocalWorkers(Workers):
    """A pool of processes that end with this one, however it ends."""

    batch_seconds = 0.2

    def start(self) -> None:
        """Start the processes and see that they answer."""
        super().start()
        context: Any = multiprocessing.get_context(START_METHOD)
        listen, tell = map(self._cleanup.enter_context, context.Pipe(duplex=False))
        size = min(self.count, _MOST_WORKERS)
        self._pool = ProcessPoolExecutor(size, context, _set_up_worker, (listen,))
        self._cleanup.callback(self._pool.shutdown)
        if sys.version_info < (3, 11, 5):  # pragma: no cover
            # Before this release, a broken pool hangs on a batch it was still sending.
            self._cleanup.callback(vars(self._pool)["_call_queue"]._reader.close)
        self._cleanup.callback(tell.send_bytes, b"stop")
        try:
            with one_thread_in_new_processes(), warnings.catch_warnings():
                # Notebooks always have threads; the workers use none of their locks.
                warnings.filterwarnings("ignore", ".*multi-threaded.*fork")
                greetings = [self._pool.submit(os.getpid) for _ in range(size)]
            greetings[0].result()
        except BrokenExecutor:
            raise RuntimeError(
                "The worker processes died as they started. On macOS and Windows a "
                'script must call search_catalog under `if __name__ == "__main__":`. '
                "Add that, or pass workers=1."
            ) from None

    def capacity(self) -> int:
        """Allow each worker one batch in hand and one waiting."""
        return 2 * self.count

    def submit(self, work: Callable[[Any], Any], batch: Any) -> Future:
        """Queue one batch."""
        return self._pool.submit(work, batch)


class BorrowedWorkers(Workers):
    """The user's executor, which is left running afterwards."""

    batch_seconds = 0.5

    def __init__(self, executor: Executor, count: int) -> None:
        super().__init__(count)
        self._executor = executor

    def capacity(self) -> int:
        """Allow each worker one batch in hand and one waiting."""
        return 2 * self.count

    def submit(self, work: Callable[[Any], Any], batch: Any) -> Future:
        """Queue one batch."""
        return self._executor.submit(work, batch)

    def cancel(self, future: Future) -> None:
        """Withdraw a batch that has not started."""
        future.cancel()

    def replacement(self) -> Workers:
        """Fall back on this machine, as only its owner can rebuild an executor."""
        return LocalWorkers(min(self.count, usable_cores()))


class DaskWorkers(BorrowedWorkers):
    """A Dask cluster, whose size may change during the run."""

    def __init__(self, client: Any, count: int | None) -> None:
        super().__init__(client.get_executor(pure=False), count or 1)
        self._client = client
        self._next_count = 0.0 if count is None else float("inf")

    def capacity(self) -> int:
        """Follow the number of threads that the cluster has now."""
        if time.monotonic() >= self._next_count:
            self.count = max(1, sum(self._client.nthreads().values()))
            self._next_count = time.monotonic() + _RECOUNT_SECONDS
        return super().capacity()


def choose_workers(workers: Any, executor: Any, tasks: int | None) -> Workers:
    """Interpret the public arguments; ``tasks`` is the size of the job, if known."""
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
        return BorrowedWorkers(executor, workers or size or usable_cores())
    if hasattr(executor, "get_executor"):
        return DaskWorkers(executor, workers)
    if executor is not None:
        raise TypeError(
            "executor must be a concurrent.futures.Executor or a "
            f"dask.distributed.Client, not {type(executor).__name__}."
        )
    if multiprocessing.current_process().daemon:
        if workers not in (None, 1):
            raise RuntimeError(
                f"workers={workers} is not possible here: this process is itself a "
                "worker of a pool and may not start others. Pass workers=1."
            )
        return Workers()
    count = workers or usable_cores()
    if tasks is not None:
        count = min(count, tasks)
    return LocalWorkers(count) if count > 1 else Workers()


def _set_up_worker(listen: Any) -> None:  # pragma: no cover (runs in the worker)
    # Ctrl-C reaches the whole process group, and is the parent's to act on.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    gc.freeze()  # Collecting inherited objects would copy the parent's memory.
    threading.Thread(target=_exit_with_parent, args=(listen,), daemon=True).start()


def _exit_with_parent(listen: Any) -> None:  # pragma: no cover (runs in the worker)
    parent = multiprocessing.parent_process()
    assert parent is not None
    # The sentinel stays open while any later fork of the parent lives, so also
    # watch for being adopted.
    first_parent = os.getppid()
    while os.getppid() == first_parent:
        if wait([listen, parent.sentinel], _WATCH_SECONDS):
            break
    os._exit(0)
