"""Regular frequency grids, and recognising them in arrays."""

import math
from dataclasses import dataclass

import numpy as np

from . import compiled
from .phase import Array
from .threads import ScanThreads

# Nanoseconds to compare one frequency with a grid.
_CHECK_COST = 0.3


@dataclass(frozen=True)
class RegularGrid:
    """The frequencies ``start + step * arange(size)``, without the memory.

    Pickles made by the first release name this class and its module.
    """

    start: float
    step: float
    size: int

    def __getitem__(self, index: slice | np.ndarray) -> Array:
        if not isinstance(index, slice):
            return self.start + self.step * index
        frequency = np.arange(*index.indices(self.size), dtype=float)
        frequency *= self.step
        frequency += self.start
        return frequency

    @property
    def last(self) -> float:
        """The last frequency."""
        return self.start + self.step * (self.size - 1)


def stray_of(frequency: Array, threads: ScanThreads | None = None) -> float:
    """Return how far frequencies lie from an even grid between their ends.

    It is infinite if that is over half a step, if any is not finite, or with no kernel.
    """
    if not frequency.size:
        return math.inf
    grid = _between_ends(frequency)
    if not math.isfinite(grid.step):
        return math.inf
    limit = abs(grid.step) / 2
    stray = _farthest(frequency, grid, limit, threads or ScanThreads(1))
    return stray if stray <= limit else math.inf


def as_regular(
    frequency: Array | RegularGrid,
    tolerance: float,
    threads: ScanThreads | None = None,
    stray: float | None = None,
) -> tuple[RegularGrid, float] | None:
    """Return a grid and how far the frequencies stray from it, if within tolerance.

    The distance includes the rounding of the grid's own frequencies. ``stray`` is
    `stray_of`, if it is known.
    """
    if isinstance(frequency, RegularGrid):
        grid, stray = frequency, 0.0
    else:
        grid = _between_ends(frequency)
        stray = stray_of(frequency, threads) if stray is None else stray
    distance = stray + math.ulp(max(abs(grid.start), abs(grid.last)))
    return (grid, distance) if distance <= tolerance else None


def _between_ends(frequency: Array) -> RegularGrid:
    first, last = float(frequency[0]), float(frequency[-1])
    return RegularGrid(
        first, (last - first) / max(frequency.size - 1, 1), frequency.size
    )


def _farthest(
    frequency: Array, grid: RegularGrid, limit: float, threads: ScanThreads
) -> float:
    """Return the largest distance from the grid, or any that is over the limit."""
    if not (run := compiled.routines()):  # direct fits have no use for a grid
        return math.inf
    distances = [0.0]

    def work(start: int, stop: int) -> None:
        if distances[-1] <= limit:
            piece = np.ascontiguousarray(frequency[start:stop], float)
            distances.extend(
                run("farthest", piece, start, grid.start, grid.step, limit)
            )

    threads.run(work, grid.size, _CHECK_COST, unit_progress=0)
    return max(distances)
