"""The frequencies that a search covers, and the highest maxima on them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._engine import Problem, RegularGrid, scan
from .._progress import Progress

# Values held at once, so that memory does not grow with the range.
_PIECE = 1 << 23
_BLOCK = 256


@dataclass(frozen=True)
class Search:
    """A frequency range, and how it is scanned."""

    minimum: float
    maximum: float
    samples_per_peak: float | None = None
    threads: int | None = None
    progress: bool | None = False

    def grid(self, span: float, nterms: int) -> RegularGrid:
        """Return a grid that includes both ends of the range."""
        samples = self.samples_per_peak or max(5, math.ceil(5 * nterms / 3))
        width = self.maximum - self.minimum
        steps = max(math.ceil(width * span * samples), 2)
        return RegularGrid(self.minimum, width / steps, steps + 1)

    def __contains__(self, frequency: float) -> bool:
        return self.minimum <= frequency <= self.maximum


def scan_in_pieces(
    problem: Problem, search: Search, nterms: int, by_order: bool = False
) -> Iterator[tuple[RegularGrid, np.ndarray]]:
    """Yield successive pieces of the grid with their power."""
    grid = search.grid(problem.span, nterms)
    length = _PIECE // nterms
    whole = grid.size <= length
    with Progress(grid.size, "Periodogram", False if whole else search.progress) as bar:
        for first in range(0, grid.size, length):
            size = min(length, grid.size - first)
            piece = RegularGrid(grid.start + first * grid.step, grid.step, size)
            power = scan(
                problem,
                piece,
                nterms,
                by_order=by_order,
                threads=search.threads,
                progress=search.progress if whole else False,
            )
            yield piece, power
            bar.advance(size)


def local_maxima(power: np.ndarray, threshold: float = 0.0) -> np.ndarray:
    """Return the places of the maxima that reach ``threshold``; ends count too."""
    places = np.flatnonzero(power >= threshold)
    here = power[places]
    rises = (here > power.take(places - 1, mode="clip")) | (places == 0)
    return places[rises & (here >= power.take(places + 1, mode="clip"))]


def highest_maxima(power: np.ndarray, count: int, share: float) -> np.ndarray:
    """Return the places of up to ``count`` maxima within ``share`` of the highest."""
    # The tops of blocks give a threshold that spares a search of the whole grid.
    heights = np.sort(np.maximum.reduceat(power, np.arange(0, power.size, _BLOCK)))
    threshold = max(
        share * heights[-1], heights[-count] if heights.size > count else 0.0
    )
    places = local_maxima(power, threshold)
    return places[np.argsort(-power[places], kind="stable")[:count]]


def zoom(centers: np.ndarray, reach: float, steps: int, search: Search) -> np.ndarray:
    """Return a row of even steps to ``reach`` either side of each centre, in range."""
    low = np.maximum(centers - reach, search.minimum)[:, None]
    high = np.minimum(centers + reach, search.maximum)[:, None]
    share = np.arange(2 * steps + 1) / (2 * steps)
    return np.minimum(low + (high - low) * share, high)


def tops(trial: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Return the frequency at the top of a parabola through each row's best powers."""
    rows = np.arange(len(trial))
    middle = np.clip(power.argmax(axis=1), 1, power.shape[1] - 2)
    left, top, right = (power[rows, middle + side] for side in (-1, 0, 1))
    bend = np.maximum(2 * top - left - right, 1e-300)
    shift = np.clip((right - left) / 2, -bend, bend) / bend
    found = trial[rows, middle] + (trial[:, 1] - trial[:, 0]) * shift
    return np.clip(found, trial[:, 0], trial[:, -1])
