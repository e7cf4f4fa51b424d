"""Run pieces of a scan on threads, with progress and a prompt stop on Ctrl-C."""

import functools
import math
import os
import threading
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from numbers import Integral
from pathlib import Path
from queue import SimpleQueue

from .._progress import Progress

# Estimated nanoseconds: of one piece, of work that repays starting threads, and
# of a piece too long to keep the main thread from noticing Ctrl-C.
PIECE_COST = 1e6
_THREADED_COST = 3e6
_BLOCKING_COST = 5e7


def usable_cores() -> int:
    """Return the number of cores that this process may use, within any CPU quota."""
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
        return math.ceil(min(cores, cpu_quota(Path("/"))))
    return os.cpu_count() or 1  # pragma: no cover (macOS and Windows)


@functools.cache
def cpu_quota(root: Path) -> float:
    """Return the cores' worth of time that Linux's control groups allow this process.

    The quota of every group above ours holds too. In a container, only the top of
    that chain may be visible.
    """
    quota, mount = math.inf, root / "sys/fs/cgroup"
    for line in _read(root / "proc/self/cgroup").splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers:  # version 2
            top, files = mount, ["cpu.max"]
        elif "cpu" in controllers.split(","):
            top, files = mount / "cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:
            continue
        group = Path(name.lstrip("/"))
        for folder in (group, *group.parents):
            words = " ".join(_read(top / folder / file) for file in files).split()
            # No limit is written as "max" or -1.
            if len(words) == 2 and all(word.isdigit() and int(word) for word in words):
                quota = min(quota, int(words[0]) / int(words[1]))
    return quota


def _read(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""


class ScanThreads:
    """Runs ``work(start, stop)`` over a range.

    The pieces never depend on the number of threads, so neither do the results.
    """

    def __init__(self, threads: int | None, progress: Progress | None = None) -> None:
        if threads is not None and not (isinstance(threads, Integral) and threads > 0):
            raise ValueError(
                f"threads must be a positive integer, or None for all cores; "
                f"got {threads!r}."
            )
        self._threads = threads
        self._progress = progress or Progress(None, "", False)
        #: The kernel polls this byte, and gives up when it is set.
        self.stop = bytearray(1)

    def run(
        self,
        work: Callable[[int, int], None],
        size: int,
        unit_cost: float,
        *,
        multiple: int = 1,
        unit_progress: float = 1.0,
    ) -> None:
        """Cover ``range(size)`` in pieces of whole ``multiple`` lengths."""
        length = multiple * max(1, round(PIECE_COST / (unit_cost * multiple)))
        if 0 < size <= length and size * unit_cost < _THREADED_COST:
            work(0, size)
            self._progress.advance(size * unit_progress)
            return
        starts = range(0, size, length)
        threads = 1
        if size * unit_cost > _THREADED_COST:
            threads = min(self._threads or usable_cores(), len(starts))
        # The caller takes pieces too, unless one would keep it from noticing Ctrl-C.
        caller_works = length * unit_cost < _BLOCKING_COST
        helpers = threads - caller_works
        pending, lock = iter(starts), threading.Lock()
        finished: SimpleQueue[int] = SimpleQueue()

        def take_pieces(report: Callable[[int], None]) -> None:
            try:
                while not self.stop[0]:
                    with lock:
                        start = next(pending, size)
                    if start == size:
                        return
                    stop = min(start + length, size)
                    work(start, stop)
                    report(stop - start)
            except BaseException:
                self.stop[0] = 1
                raise

        def show_progress(count: int) -> None:
            while not finished.empty():
                count += finished.get()
            self._progress.advance(count * unit_progress)

        if not helpers:
            take_pieces(show_progress)
            return
        with ThreadPoolExecutor(helpers, thread_name_prefix="fastchi") as pool:
            try:
                running = {
                    pool.submit(take_pieces, finished.put) for _ in range(helpers)
                }
                if caller_works:
                    take_pieces(show_progress)
                while running:
                    ended, running = wait(running, 0.1, FIRST_EXCEPTION)
                    for future in ended:
                        future.result()
                    show_progress(0)
            except BaseException:
                self.stop[0] = 1
                raise
