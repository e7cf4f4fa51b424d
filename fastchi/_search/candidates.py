"""The frequencies that compete to be the period, and how well each one fits."""

from dataclasses import dataclass

import numpy as np

from .._engine import Problem, scan
from .grid import Search, highest_maxima, scan_in_pieces, tops, zoom
from .evidence import Evidence

# Maxima taken from the fit of one harmonic and from the fit of all of them.
_SINUSOID_COUNT, _SERIES_COUNT = 6, 14
# A maximum with less than this share of the highest power cannot catch up.
_CONTENDING = 0.6
_ZOOM_STEPS = 3


@dataclass(frozen=True)
class Candidates:
    """Refined peaks, with each peak's multiples.

    ``frequency`` has the shape (peak, multiple), and ``power`` (order, peak, multiple).
    """

    frequency: np.ndarray
    power: np.ndarray

    def scores(self, evidence: Evidence, span: float) -> tuple[np.ndarray, np.ndarray]:
        """Return each frequency's score, of which the lowest wins, and its power.

        The score is the information criterion of the best number of harmonics, plus
        the paper's prior, which is even in log f.
        """
        criterion = evidence.criterion(1 - self.power, self.frequency)
        power = np.take_along_axis(self.power, criterion.argmin(axis=0)[None], 0)[0]
        prior = 2 * np.log(np.maximum(self.frequency * span, 1.0))
        return criterion.min(axis=0) + prior, power


def find_candidates(
    problem: Problem, search: Search, nterms: int, max_order: int, evidence: Evidence
) -> Candidates:
    """Scan with ``nterms`` harmonics, then refit the best peaks with ``max_order``."""
    start = grid_maxima(problem, search, nterms)
    step = search.grid(problem.span, nterms).step
    peaks = _refine(problem, search, start, step, max_order, evidence)
    frequency = peaks[:, None] * np.arange(1, nterms + 1)
    inside = frequency <= search.maximum
    power = np.zeros((max_order, *frequency.shape))
    power[:, inside] = scan(
        problem, frequency[inside], max_order, by_order=True, threads=search.threads
    )
    return Candidates(frequency, power)


def grid_maxima(problem: Problem, search: Search, nterms: int) -> np.ndarray:
    """Return the frequencies of the highest maxima for one and ``nterms`` harmonics."""
    counts = {0: _SINUSOID_COUNT, nterms - 1: _SERIES_COUNT}
    found: dict[int, list[np.ndarray]] = {row: [] for row in counts}
    for piece, power in scan_in_pieces(problem, search, nterms, by_order=True):
        for row, count in counts.items():
            places = highest_maxima(power[row], count, _CONTENDING)
            found[row].append(
                np.array([piece.start + places * piece.step, power[row, places]])
            )
    chosen = []
    for row, count in counts.items():
        frequency, height = np.concatenate(found[row], axis=1)
        chosen.append(frequency[np.argsort(-height, kind="stable")[:count]])
    frequency = np.sort(np.concatenate(chosen))
    return frequency[np.diff(frequency, prepend=-np.inf) > 0.5 * piece.step]


def _refine(
    problem: Problem,
    search: Search,
    start: np.ndarray,
    step: float,
    max_order: int,
    evidence: Evidence,
) -> np.ndarray:
    """Find the top of each peak, at its best order, within a grid step of ``start``."""
    trial = zoom(start, step, _ZOOM_STEPS, search)
    power = scan(
        problem, trial.ravel(), max_order, by_order=True, threads=search.threads
    ).reshape(max_order, *trial.shape)
    best = evidence.criterion(1 - power.max(axis=2), start).argmin(axis=0)
    return tops(trial, power[best, np.arange(start.size)])
