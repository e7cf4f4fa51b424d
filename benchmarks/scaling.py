"""Time fastchi against itself: grids, threads, instruction sets and sizes.

python benchmarks/scaling.py
"""

import os
import resource
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from multiprocessing import get_context
from unittest import mock

import numpy as np
from _timing import Case, describe_machine, race
from astropy.timeseries import LombScargle

from fastchi import FastChi2Periodogram
from fastchi._engine import RegularGrid, highest_maxima, scan
from fastchi._engine.compiled import LANES
from fastchi._model import LightCurve

SPARSE, USUAL = Case(110, 1200, 12), Case(1000, 2000, 24)


def job(case: Case, grid: np.ndarray | None = None, threads: int = 1) -> Callable:
    curve, frequency = case.curve(), case.grid() if grid is None else grid
    return lambda: FastChi2Periodogram(*curve).power(frequency, threads=threads)


@cache
def kept_job(case: Case) -> Callable:
    return job(case)


def run_job(case: Case) -> None:
    """Run a job in a worker, which makes its input only once."""
    kept_job(case)()


def report(
    what: str,
    target: str,
    first: Callable,
    second: Callable,
    clock: Callable = time.process_time,
) -> None:
    a, b = race(first, second, clock=clock)
    print(f"{what:58}{a / b:6.2f}  ({target}; {1e3 * a:.3g} and {1e3 * b:.3g} ms)")


def on_variant(name: str, call: Callable) -> None:
    with mock.patch.dict(os.environ, FASTCHI_KERNEL=name):
        call()


def extra_megabytes(spacing: str) -> float:
    """Return the peak memory of 50 million frequencies, less input and output."""
    size, pg = 50_000_000, FastChi2Periodogram(*USUAL.curve())
    frequency = np.arange(1.0, size + 1)
    if spacing == "regular":
        frequency *= 1e-4
    else:
        frequency *= np.log(5e7) / size
        np.exp(frequency, out=frequency)
        frequency *= 1e-4
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    power = pg.power(frequency, progress=False)
    growth = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    return (growth * (1 if sys.platform == "darwin" else 1024) - power.nbytes) / 1e6


def seconds_to_stop(case: Case) -> float:
    pg, grid = FastChi2Periodogram(*case.curve()), case.grid()
    threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
    start = time.perf_counter()
    try:
        pg.power(grid, progress=False)
    except KeyboardInterrupt:
        return time.perf_counter() - start - 0.5
    raise RuntimeError("The scan ended before the interrupt.")


def main() -> None:
    print(describe_machine())
    # First, while this process is small: a child starts from its parent's peak.
    for spacing in ("regular", "logarithmic"):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            extra = pool.submit(extra_megabytes, spacing).result()
        print(f"Working memory, 50 million {spacing} frequencies: {extra:.0f} MB (200)")

    for case in (SPARSE, USUAL):
        name, regular = f"{case.points} points", case.grid()
        log = np.geomspace(regular[0], regular[-1], regular.size)
        report(
            f"Logarithmic / regular grid, {name}",
            "at most 3",
            job(case, log),
            job(case),
        )
        if "avx512" in LANES:
            wide, narrow = (
                partial(on_variant, v, job(case)) for v in ("avx512", "avx2")
            )
            report(f"AVX2 / AVX-512 speed, {name}", "at least 0.6", wide, narrow)
        pg = FastChi2Periodogram(*case.curve())
        block = np.random.default_rng(0).normal(size=(32, case.points))
        report(
            f"Loop / block of 32 stars, {name}",
            "at least 2",
            lambda pg=pg, block=block, f=regular: [
                FastChi2Periodogram(pg.t, y, pg.dy).power(f, threads=1) for y in block
            ],
            partial(pg.power_by_star, regular, block, threads=1),
        )

    for case in (SPARSE, USUAL, Case(1_000_000, 1400, 50, sampling="random")):
        curve, grid = LightCurve.from_arrays(*case.curve()), case.grid()
        regular = RegularGrid(grid[0], grid[1] - grid[0], grid.size)
        report(
            f"Scan / the search's screen, {case.points:,} points",
            "at least 2",
            partial(scan, curve, regular, 3, by_order=True, threads=1),
            partial(highest_maxima, curve, regular, 3, 10, threads=1),
        )

    million = USUAL._replace(highest=100)
    report(
        "One / two threads, a million frequencies",
        "at least 1.3",
        job(million),
        job(million, threads=2),
        time.perf_counter,
    )
    # Cores of a virtual machine may share their units, which limits threads too.
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        report(
            "Two such scans in turn / in two processes",
            "2 on separate cores",
            lambda: [pool.submit(run_job, million).result() for _ in range(2)],
            lambda: list(pool.map(run_job, [million] * 2)),
            time.perf_counter,
        )
    small = Case(50, 100, 1)
    curve, grid = small.curve(), small.grid()
    report(
        "fastchi / LombScargle, 50 points, 500 frequencies",
        "at most 1",
        job(small),
        lambda: LombScargle(*curve).power(grid),
    )
    for case in (USUAL, USUAL._replace(highest=240)):
        more = case._replace(highest=10 * case.highest)
        report(
            f"Ten times {case.grid().size:,} frequencies",
            "at most 12",
            job(more),
            job(case),
        )
    for points in (1000, 10_000, 100_000):
        case = USUAL._replace(points=points)
        more = case._replace(points=10 * points)
        report(f"Ten times {points:,} points", "at most 12", job(more), job(case))
    delay = seconds_to_stop(Case(5_000_000, 2000, 1000, sampling="random"))
    print(f"Ctrl-C stops a scan of 5 million points after {delay:.2f} s (1)")


if __name__ == "__main__":
    main()
