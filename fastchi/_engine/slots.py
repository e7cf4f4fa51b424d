"""Grouping the points of a light curve by time or by phase. The times are sorted."""

import numpy as np

from . import compiled
from .phase import Array, Index, as_places


def count_neighbours(t: Array, reach: float) -> Array:
    """Count the points within ``reach`` of each, itself included."""
    if run := compiled.routines():
        run("count_neighbours", t, reach, counts := np.empty(t.size))
        return counts
    first = t.searchsorted(t - reach)
    # The last neighbour is the last point whose first neighbour is no later.
    return np.bincount(first, minlength=t.size).cumsum() - first * 1.0


def time_slots(t: Array, frequency: float, count: int, most: int) -> Index | None:
    """Give each point its slot, of ``count`` a cycle, unless over ``most`` are used."""
    if run := compiled.routines():
        number = np.empty(t.size, np.int64)
        is_done = run("time_slots", t, frequency, count, most, number)[0]
        return number if is_done else None
    number = np.append(0, np.diff(np.floor(frequency * t * count)) != 0).cumsum()
    return number if number[-1] < most else None


def phase_slots(
    t: Array, frequency: float, count: int, starts: Index
) -> tuple[Index, Array]:
    """Give each point its slot of phase in its stretch, and a mid-stretch time."""
    if run := compiled.routines():
        slots = np.empty(t.size, np.int64), np.empty(t.size)
        run("phase_slots", t, frequency, count, as_places(starts), slots)
        return slots
    cycles, sizes = frequency * t, np.diff(starts, append=t.size)
    middles = np.floor(np.add.reduceat(cycles, starts) / sizes)
    phase = cycles - np.floor(cycles)
    number = np.repeat(np.arange(starts.size) * (count + 1), sizes)
    number += (phase * count).astype(int)
    return number, (np.repeat(middles, sizes) + phase) / frequency


def slot_sums(key: Index, weights: Array, t: Array, y: Array, errors: Array) -> Array:
    """Return rows of Σ w, Σ w t, Σ w y and Σ (w dy)², with a column for each key."""
    if run := compiled.routines():
        sums = np.zeros((key.max() + 1, 4))
        run("slot_sums", as_places(key), weights, t, y, errors, sums)
        return sums.T
    terms = weights, weights * t, weights * y, np.square(weights * errors)
    return np.array([np.bincount(key, term) for term in terms])
