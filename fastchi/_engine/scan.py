"""The engine's front: choose a path for a grid and run it."""

import math
from dataclasses import replace

import numpy as np

from .._progress import Progress
from .compiled import kernel_name
from .direct import MOST_TERMS, direct_cost, scan_direct
from .grid import RegularGrid, as_regular
from .irregular import scan_irregular
from .phase import Array
from .regular import RegularScan
from .tables import Tables
from .task import Scannable, ScanTask
from .threads import ScanThreads
from .walk import scan_walk

# Series in one task: enough to share the work on Q, few enough to stay small.
_SERIES = 32
# Nanoseconds of direct fitting below which planning a transform cannot pay.
_TRIVIAL_COST = 4e4
# Any further from a regular grid, and the kernel would not trust even noise peaks.
_PHASE_ERROR = 2e-8
_ROUGH_PHASE_ERROR = 1e-3


def scan(
    curve: Scannable,
    frequency: Array | RegularGrid,
    nterms: int,
    *,
    method: str = "auto",
    by_order: bool = False,
    values: Array | None = None,
    threads: int | None = None,
    progress: bool | None = False,
    stray: float | None = None,
) -> Array:
    """Return the standard power at finite, non-negative frequencies.

    ``method`` is ``"auto"``, ``"fast"``, ``"exact"`` or ``"rough"``. The last may
    give single precision, and too low a power where the fit is ill-conditioned.
    ``values``, of shape (series, points) and in the order of ``curve.t``, replaces
    ``curve.y``. The result has shape ([series], [order], frequencies). ``stray`` is
    `stray_of` the frequencies, if the caller knows it.

    With bands, ``nterms`` and the orders are those of the shared series, and the
    χ² of the fit includes the ridge's penalty, as in astropy. With red noise,
    the fit is by generalised least squares, whatever the ``method``.
    """
    series = 1 if values is None else len(values)
    orders = nterms if by_order else 1
    with Progress(series * orders * frequency.size, "Periodogram", progress) as bar:
        pool = ScanThreads(threads, bar)
        task = make_task(curve, nterms, by_order, pool, method == "rough")
        task.stray = stray
        dtype = np.float32 if task.rough else np.float64
        out = np.empty((series * orders, frequency.size), dtype)
        if not (out.size and task.harmonics):
            out[:] = 0
        elif values is None:
            _run(task, frequency, method, out)
        else:
            for first in range(0, series, _SERIES):
                block = curve.standardize(values[first : first + _SERIES])[0]
                rows = out[first * orders : (first + _SERIES) * orders]
                _run(replace(task, values=block), frequency, method, rows)
    shape = [series] * (values is not None) + [orders] * by_order
    return out.reshape(*shape, frequency.size)


def window_power(
    curve: Scannable,
    frequency: Array | RegularGrid,
    *,
    threads: int | None = None,
    progress: bool | None = False,
) -> Array:
    """Return the spectral window of the weights, which is 1 at frequency 0."""
    out = np.empty((1, frequency.size))
    with Progress(out.size, "Window", progress) as bar:
        no_series = np.empty((0, curve.size))
        task = ScanTask(
            curve, no_series, 1, False, kernel_name(), ScanThreads(threads, bar)
        )
        if out.size:
            _run(task, frequency, "auto", out)
    return np.minimum(out[0], 1, out=out[0])


def make_task(
    curve: Scannable, nterms: int, by_order: bool, threads: ScanThreads, rough: bool
) -> ScanTask:
    """Return the task of the curve's own values; rough, if asked and possible."""
    scaled = curve.y[None] / curve.rms
    task = ScanTask(curve, scaled, nterms, by_order, kernel_name(), threads)
    task.rough = rough and _may_be_rough(task)
    return task


def rough_regular_scan(task: ScanTask, grid: RegularGrid) -> RegularScan | None:
    """Return the transforms straight onto the grid, if a rough scan would use them."""
    if not (
        task.rough
        and task.harmonics
        and not _has_ridge_by_order(task)
        and _can_transform(task)
        and as_regular(grid, _ROUGH_PHASE_ERROR / task.phase_error(1.0), task.threads)
    ):
        return None
    regular = RegularScan(task, grid)
    is_cheap = regular.cost < grid.size * direct_cost(task)
    return (
        regular if is_cheap and not Tables.for_grid(task, grid, regular.cost) else None
    )


def _has_ridge_by_order(task: ScanTask) -> bool:
    """Whether the trace, and so the ridge, differs from order to order."""
    by_trace = task.by_order and task.bands and task.bands.by_trace
    return bool(by_trace and (task.ridge.band or task.ridge.base))


def _may_be_rough(task: ScanTask) -> bool:
    """Whether single precision leaves the fit enough digits."""
    if not task.lanes or task.curve.whitening:
        return False
    if task.ridge.band > 0.3:  # a strong ridge cancels in the normal equations
        return False
    # The fit can pass through the heaviest points, so the others must still count.
    columns = (
        1 + 2 * task.harmonics + len(task.band_points) * (1 + 2 * task.band_nterms)
    )
    weights = task.curve.weights
    if columns * weights.max() < 0.9:
        return True
    return bool(np.sort(weights)[-columns:].sum() < 0.98)


def _run(
    task: ScanTask, frequency: Array | RegularGrid, method: str, out: Array
) -> None:
    if task.series and task.curve.whitening:
        scan_walk(task, task.curve.whitening.recursion, frequency, out)
    elif _has_ridge_by_order(task):
        for order in range(1, task.nterms + 1):
            single = replace(task, nterms=order, by_order=False)
            _run(single, frequency, method, out[order - 1 :: task.nterms])
    elif method == "exact" or not _can_transform(task):
        scan_direct(task, frequency, out)
    else:
        _run_cheapest(task, frequency, method == "fast", out)


def _can_transform(task: ScanTask) -> bool:
    # The solver keeps a factor for each band, and the limit holds for them together.
    factors = len(task.band_points) * task.band_nterms * task.harmonics
    return task.lanes > 0 and max(task.harmonics**2, factors) <= MOST_TERMS**2


def _run_cheapest(
    task: ScanTask, frequency: Array | RegularGrid, prefer_transforms: bool, out: Array
) -> None:
    direct = math.inf if prefer_transforms else frequency.size * direct_cost(task)
    if direct < _TRIVIAL_COST:
        scan_direct(task, frequency, out)
        return
    tolerance = _ROUGH_PHASE_ERROR if task.rough else _PHASE_ERROR
    found = as_regular(
        frequency, tolerance / task.phase_error(1.0), task.threads, task.stray
    )
    if found is None:
        # Only regular grids have a rough path.
        power = np.empty(out.shape) if task.rough else out
        scan_irregular(replace(task, rough=False), frequency, power, prefer_transforms)
        if task.rough:
            out[:] = power
        return
    grid, distance = found
    regular = RegularScan(task, grid)
    tables = Tables.for_grid(task, grid, regular.cost)
    if direct <= regular.cost and not (tables and tables.cost(grid.size) < direct):
        scan_direct(task, frequency, out)
    elif tables:
        tables.scan(frequency, out, grid, distance)
    else:
        regular.scan(frequency, distance, out)
