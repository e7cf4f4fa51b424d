"""The highest peaks of randomised copies of a light curve."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._engine import Array, Problem, RegularGrid, scan
from .._progress import Progress

TRIAL_METHODS = ("bootstrap", "shuffle", "gaussian")

# The most values or powers held at once (32 MB), and the most trials in a block.
_BLOCK_SIZE = 2**22
_BLOCK_TRIALS = 32


class Trials(NamedTuple):
    """The highest standard power of each trial, and its χ²₀ over the data's."""

    power: Array
    relative_chi2: Array


def run_trials(
    problem: Problem,
    grid: RegularGrid,
    nterms: int,
    method: str,
    count: int,
    rng: np.random.Generator,
    *,
    threads: int | None = None,
    progress: bool | None = False,
) -> Trials:
    """Search ``count`` light curves that have the data's times and no signal."""
    # Values and errors move together, so unequal weights differ in every trial.
    same_weights = method == "gaussian" or np.ptp(problem.weights) == 0
    block = max(1, min(_BLOCK_TRIALS, _BLOCK_SIZE // problem.size))
    trials = Trials(np.zeros(count), np.zeros(count))
    with Progress(count * grid.size, f"{count} {method} trials", progress) as bar:
        for rows in _slices(count, block if same_weights else 1):
            size = rows.stop - rows.start
            if same_weights:
                trial, values = problem, _draw_values(problem, method, size, rng)
                relative = np.square(problem.standardize(values)[1] / problem.rms)
                trials.relative_chi2[rows] = relative
            elif moved := _move_points(problem, _draw_rows(problem, method, rng)):
                trial, values = moved, None
                trials.relative_chi2[rows] = moved.chi2_null / problem.chi2_null
            else:
                bar.advance(grid.size)
                continue
            for part in _parts(grid, _BLOCK_SIZE // size):
                power = scan(trial, part, nterms, values=values, threads=threads)
                trials.power[rows] = np.maximum(trials.power[rows], power.max(axis=-1))
                bar.advance(power.size)
    return trials


def highest_power(
    problem: Problem, grid: RegularGrid, nterms: int, threads: int | None = None
) -> float:
    """Return the highest standard power of the data themselves."""
    return max(
        float(scan(problem, part, nterms, threads=threads).max())
        for part in _parts(grid, _BLOCK_SIZE)
    )


def _draw_rows(problem: Problem, method: str, rng: np.random.Generator) -> np.ndarray:
    if method == "shuffle":
        return rng.permutation(problem.size)
    return rng.integers(0, problem.size, problem.size)


def _draw_values(
    problem: Problem, method: str, count: int, rng: np.random.Generator
) -> Array:
    if method == "gaussian":
        errors = problem.rms if problem.dy is None else problem.dy
        return errors * rng.standard_normal((count, problem.size))
    return problem.y[np.array([_draw_rows(problem, method, rng) for _ in range(count)])]


def _move_points(problem: Problem, rows: np.ndarray) -> Problem | None:
    """Put the values and errors of ``rows`` at the data's times, unless constant."""
    try:
        return Problem.from_arrays(
            problem.t,
            problem.y[rows],
            None if problem.dy is None else problem.dy[rows],
            fit_mean=problem.fit_mean,
            center_data=problem.center_data,
            detrend=problem.detrend,
            t_low=problem.t_low,
        )
    except ValueError:  # a resample of a few points may repeat one value: no peak
        return None


def _slices(size: int, length: int) -> Iterator[slice]:
    return (slice(first, min(first + length, size)) for first in range(0, size, length))


def _parts(grid: RegularGrid, length: int) -> Iterator[RegularGrid]:
    for part in _slices(grid.size, length):
        start = grid.start + grid.step * part.start
        yield RegularGrid(start, grid.step, part.stop - part.start)
