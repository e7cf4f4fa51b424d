"""The frequencies that a search covers, and the highest maxima on them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._engine import RegularGrid, scan
from .._model import LightCurve
from .._progress import Progress

# Values held at once, so that memory does not grow with the range.
_PIECE = 1 << 23
_SIDES = np.array([[-1], [0], [1]])
# Up to this many points, direct fits are done before a transform is even planned.
_FEW_POINTS = 2000


def default_samples(nterms: int) -> int:
    """Return the usual number of grid points in a peak's width, 1 / span."""
    return max(5, math.ceil(5 * nterms / 3))


@dataclass(frozen=True)
class Search:
    """A frequency range, and how it is scanned."""

    minimum: float
    maximum: float
    samples_per_peak: float | None = None
    threads: int | None = None
    progress: bool | None = False
    #: The step of the times, if they lie on a lattice.
    lattice_step: float | None = None
    #: Above this, if given, a search for the period looks only for sinusoids.
    harmonic_limit: float | None = None
    #: How far it may go, if at all, where the evidence points beyond ``maximum``.
    ceiling: float | None = None

    @property
    def sharpest(self) -> float:
        """The highest frequency that is scanned with several harmonics."""
        limit = self.harmonic_limit or self.maximum
        return limit if self.minimum < limit < self.maximum else self.maximum

    @property
    def nyquist(self) -> float:
        """Beyond the range and this, a lattice has only aliases."""
        return max(0.5 / (self.lattice_step or 1e-300), self.maximum)

    def covers(self, frequency: Any, span: float) -> Any:
        """Mark the frequencies that are in the range, or unresolved from its ends."""
        return (frequency > self.minimum - 0.25 / span) & (
            frequency < self.maximum + 0.25 / span
        )

    def grid(self, span: float, nterms: int) -> RegularGrid:
        """Return a grid that includes both ends of the range."""
        samples = self.samples_per_peak or default_samples(nterms)
        width = self.maximum - self.minimum
        steps = max(math.ceil(width * span * samples), 2)
        return RegularGrid(self.minimum, width / steps, steps + 1)


def scan_in_pieces(
    curve: LightCurve, search: Search, nterms: int, by_order: bool = False
) -> Iterator[tuple[RegularGrid, np.ndarray]]:
    """Yield successive pieces of the grid with their power."""
    grid = search.grid(curve.span, nterms)
    length = _PIECE // max(nterms, 1)
    whole = grid.size <= length
    with Progress(grid.size, "Periodogram", False if whole else search.progress) as bar:
        for first in range(0, grid.size, length):
            size = min(length, grid.size - first)
            piece = RegularGrid(grid.start + first * grid.step, grid.step, size)
            power = scan(
                curve,
                piece,
                nterms,
                by_order=by_order,
                threads=search.threads,
                progress=search.progress if whole else False,
            )
            yield piece, power
            bar.advance(size)


def scan_trials(
    curve: LightCurve, search: Search, trial: np.ndarray, nterms: int
) -> np.ndarray:
    """Return the power at a few frequencies, with a new last axis for the order."""
    power = scan(
        curve,
        trial.ravel(),
        nterms,
        method="exact" if curve.size <= _FEW_POINTS else "auto",
        by_order=True,
        threads=search.threads,
    )
    return power.T.reshape(*trial.shape, nterms)


def local_maxima(power: np.ndarray, threshold: float = 0.0) -> np.ndarray:
    """Return the places of the maxima that reach ``threshold``; ends count too."""
    places = np.flatnonzero(power >= threshold)
    here = power[places]
    rises = (here > power.take(places - 1, mode="clip")) | (places == 0)
    return places[rises & (here >= power.take(places + 1, mode="clip"))]


def zoom(centers: np.ndarray, reach: float, steps: int, search: Search) -> np.ndarray:
    """Return a row of even steps to ``reach`` either side of each centre, in range."""
    low = np.maximum(centers - reach, search.minimum)[:, None]
    high = np.minimum(centers + reach, search.maximum)[:, None]
    share = np.arange(2 * steps + 1) / (2 * steps)
    return np.minimum(low + (high - low) * share, high)


def tops(trial: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Return the frequency at the top of a parabola through each row's best powers."""
    rows = np.arange(len(trial))
    middle = power[:, 1:-1].argmax(axis=1) + 1
    left, top, right = power[rows, middle + _SIDES]
    slope = (right - left) / 2
    # Where the best is at the end of a row, this moves one step, to that end.
    shift = slope / np.maximum(
        np.maximum(2 * top - left - right, np.abs(slope)), 1e-300
    )
    found = trial[rows, middle] + (trial[:, 1] - trial[:, 0]) * shift
    return np.minimum(np.maximum(found, trial[:, 0]), trial[:, -1])


def firsts(alike: np.ndarray) -> np.ndarray:
    """Mark the items that are like no earlier one, given which pairs are alike."""
    places = np.arange(len(alike))
    return ~(alike & (places < places[:, None])).any(axis=1)


def leaders(alike: np.ndarray) -> np.ndarray:
    """Give each item the leader of the first that it is like, which may be itself."""
    leader = alike.argmax(axis=0)
    for place, first in enumerate(leader.tolist()):
        leader[place] = leader[first]
    return leader


def distinct(frequency: np.ndarray, resolution: float) -> np.ndarray:
    """Leave out each frequency that is within ``resolution`` of an earlier one."""
    close = np.abs(frequency - frequency[:, None]) < resolution
    return frequency[firsts(close)]
