"""The frequency range to search when the user names none."""

import numpy as np

from .curve import median

_PER_DAY = 12.0
# Times with no unit get a range in cycles over the span, as generous as 12 a day
# is on a typical survey.
_CYCLES_PER_POINT, _MOST_CYCLES = 300, 40_000
# A cadence counts once it is kept up over this many points: not a pair of exposures.
_RUN = 8
# Short bursts of fast sampling must not ask for an endless grid.
_MOST_BURST_CYCLES = 1e6
_LATTICE_TOLERANCE, _LATTICE_SHARE = 0.01, 0.95


def default_minimum(t: np.ndarray) -> float:
    """Return the frequency of half a cycle over the sorted times."""
    return 0.5 / float(t[-1] - t[0])


def default_maximum(t: np.ndarray, day: float | None) -> float:
    """Return the highest frequency worth searching; ``day`` is a day in units of t."""
    span, gaps = float(t[-1] - t[0]), t[1:] - t[:-1]
    gaps = gaps[gaps > 0]
    if _is_lattice(gaps, step := median(gaps)):
        # Rounded time stamps make single gaps less exact than their mean.
        return 0.5 / float(gaps[np.rint(gaps / step) == 1].mean())

    if day is None:
        highest = min(_CYCLES_PER_POINT * t.size, _MOST_CYCLES) / span
    else:
        highest = _PER_DAY / day
    run = min(_RUN, t.size - 1)
    cadence = max(
        median(t[run:] - t[:-run]) / run, 0.5 * span / max(_MOST_BURST_CYCLES, t.size)
    )
    highest = max(highest, 0.5 / cadence)
    if _is_lattice(gaps, step := float(gaps.min())):
        return min(highest, 0.5 / step)
    return highest


def _is_lattice(gaps: np.ndarray, step: float) -> bool:
    """Whether the times are evenly sampled with this step, with or without gaps."""
    counts = gaps / step
    whole = np.maximum(np.rint(counts), 1)
    exact = np.count_nonzero(np.abs(counts - whole) < _LATTICE_TOLERANCE)
    return bool(exact >= _LATTICE_SHARE * gaps.size)
