"""Feed tasks to workers in batches, a few at a time, and survive their deaths."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any, Protocol

from .._warnings import warn
from .executors import BorrowedWorkers, Workers

_LARGEST_BATCH = 128
# One death takes innocent tasks with it. They are tried again singly; those
# present at a second death run with nothing else in flight; a third convicts.
_DEATHS_TO_ISOLATE = 2
_DEATHS_TO_GIVE_UP = 3


class Job(Protocol):
    """What is done with each task. It is pickled along with every batch."""

    def run(self, task: Any) -> Any:
        """Return the result of a task, never raising for a fault of that task."""

    def abandon(self, task: Any) -> Any:
        """Return the result that stands for a task that kills its workers."""


class Batch:
    """Tasks that travel together, and how many worker deaths they have seen."""

    # Not a dataclass or tuple, which Dask would take apart in search of futures.
    def __init__(self, job: Job, tasks: list[Any], deaths: int = 0) -> None:
        self.job = job
        self.tasks = tasks
        self.deaths = deaths


def search_batch(batch: Batch) -> tuple[list[Any], float]:
    """Return the results of a batch and the seconds that they took."""
    started = time.perf_counter()
    results = [batch.job.run(task) for task in batch.tasks]
    return results, time.perf_counter() - started


class Dispatcher:
    """Runs every task and hands the results, in any order, to ``save``."""

    def __init__(
        self, job: Job, workers: Workers, save: Callable[[list[Any]], None]
    ) -> None:
        self._job = job
        self._workers = workers
        self._save = save
        self._in_flight: dict[Future, Batch] = {}
        self._retries: deque[Batch] = deque()
        self._batch_size = 1
        self._untaken: int | None = None

    def run(self, tasks: Iterator[Any], count: int | None) -> None:
        """Work through ``tasks``, of which there are about ``count``, if known."""
        self._untaken = count
        try:
            self._workers.start()
            while True:
                batch = self._next_batch(tasks)
                if batch is not None:
                    self._submit(batch)
                elif self._in_flight:
                    # The time limit lets Ctrl-C through on Windows.
                    wait(self._in_flight, 0.5, FIRST_COMPLETED)
                else:
                    return
                self._collect()
        finally:
            for future in self._in_flight:
                self._workers.cancel(future)
            self._workers.stop()

    def _next_batch(self, tasks: Iterator[Any]) -> Batch | None:
        """Return the batch to start now, or `None` if there is none or no room."""
        running = self._in_flight.values()
        if len(running) >= self._workers.capacity() or any(map(_is_isolated, running)):
            return None
        if self._retries:
            must_wait = running and _is_isolated(self._retries[0])
            return None if must_wait else self._retries.popleft()
        size = self._batch_size
        if self._untaken is not None:
            # Smaller batches towards the end let the workers finish together.
            size = min(size, self._untaken // self._workers.capacity())
        deadline = time.monotonic() + self._workers.batch_seconds
        taken = []
        for task in tasks:
            taken.append(task)
            if len(taken) >= size or time.monotonic() > deadline:
                break
        if self._untaken is not None:
            self._untaken -= len(taken)
        return Batch(self._job, taken) if taken else None

    def _submit(self, batch: Batch) -> None:
        try:
            future = self._workers.submit(search_batch, batch)
        except BrokenExecutor as error:
            future = Future()
            future.set_exception(error)
        self._in_flight[future] = batch

    def _collect(self) -> None:
        """Deal with every batch that has ended."""
        ended = [future for future in self._in_flight if future.done()]
        if any(future.cancelled() for future in ended):
            raise RuntimeError(
                "The executor cancelled the search: it was shut down, or its "
                "scheduler was lost. With output=, the same call resumes."
            )
        if any(isinstance(future.exception(), BrokenExecutor) for future in ended):
            ended = list(self._in_flight)
            wait(ended)
            self._replace_workers()
        for future in ended:
            batch = self._in_flight.pop(future)
            if _is_death(future.exception()):
                self._retry(batch)
            else:
                self._accept(*future.result())

    def _accept(self, results: list[Any], seconds: float) -> None:
        self._save(results)
        fitting = int(len(results) * self._workers.batch_seconds / max(seconds, 1e-6))
        self._batch_size = max(1, min(fitting, 2 * self._batch_size, _LARGEST_BATCH))

    def _retry(self, batch: Batch) -> None:
        deaths = batch.deaths + 1
        if deaths == _DEATHS_TO_GIVE_UP:
            self._save([self._job.abandon(task) for task in batch.tasks])
        else:
            self._retries.extend(
                Batch(self._job, [task], deaths) for task in batch.tasks
            )

    def _replace_workers(self) -> None:
        if isinstance(self._workers, BorrowedWorkers):
            warn(
                "The executor lost a worker and takes no more work; the search goes "
                "on in local processes."
            )
        self._workers.stop()
        self._workers = self._workers.replacement()
        self._workers.start()


def _is_isolated(batch: Batch) -> bool:
    return batch.deaths >= _DEATHS_TO_ISOLATE


def _is_death(error: BaseException | None) -> bool:
    # Dask's exception goes by name, as Dask need not be installed.
    return isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"
