"""The rough searches for dips, and for peaks above red noise."""

import numpy as np

from . import compiled
from .phase import Array, Index, as_places

#: The phases of a fold, and the lengths of the boxes in those. They double, from the
#: narrowest eclipse to the widest.
BINS = 512
BOXES = np.array([2, 5, 11, 22, 44, 80], np.int64)


def best_boxes(phase: Array, y: Array, weights: Array) -> Array:
    """Return the variance that each box explains, by (candidate, length, start).

    This is the statistic of box least squares (Kovács et al. 2002), for values with
    a mean of 0 and weights with a sum of 1. Those have one row, or one a candidate.
    """
    count = len(phase)
    if run := compiled.routines():
        out = np.empty((count, BOXES.size, BINS))
        run("best_boxes", phase, np.ascontiguousarray(y), weights, BOXES, out)
        return out
    bins = np.floor(phase * BINS).astype(np.int64) % BINS
    bins = (bins + BINS * np.arange(count)[:, None]).ravel()

    def in_boxes(values: Array) -> Array:
        values = np.broadcast_to(values, phase.shape).ravel()
        binned = np.bincount(bins, values, count * BINS).reshape(count, BINS)
        total = np.hstack(
            [np.zeros((count, 1)), binned, binned[:, : BOXES[-1]]]
        ).cumsum(axis=1)
        return np.stack(
            [total[:, n : n + BINS] - total[:, :BINS] for n in BOXES], axis=1
        )

    inside, excess = in_boxes(weights), in_boxes(weights * y)
    return np.maximum(excess, 0) ** 2 / (inside * (1 - inside) + 1e-9)


def harmonic_sums(spectrum: Array, places: Array, factors: Array) -> Array:
    """Return the best sum of the powers at each place's first multiples, or 0.

    A sum of n powers is multiplied by factor n. The last power is that of noise: it is
    taken from the others, and stands for all beyond it.
    """
    if run := compiled.routines():
        run("harmonic_sums", spectrum, places, factors, out := np.empty(places.size))
        return out
    multiples = (places[:, None] * np.arange(1, factors.size + 1) + 0.5).astype(np.intp)
    excess = spectrum.take(multiples, mode="clip").astype(float) - spectrum[-1]
    return (excess.cumsum(axis=1) * factors).max(axis=1, initial=0)


def highest_in_stretches(power: Array, starts: Index) -> Index:
    """Return the place of the highest power from each start up to the next."""
    if run := compiled.routines():
        places = np.empty(starts.size, np.int64)
        run("highest_in_stretches", power, as_places(starts), places)
        return places
    parts = np.split(power, starts[1:])
    return starts + np.array([part.argmax() for part in parts])
