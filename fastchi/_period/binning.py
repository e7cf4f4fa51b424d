"""Means that tell as much about one period as all the points do, at less cost."""

import math
from bisect import bisect_left
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._engine import Array, Index, phase_slots, slot_sums, time_slots
from .._model import ConstantValues, LightCurve
from .._peaks import SAME
from .reduce import Star
from .robust import median, scattered, step_scatter

#: A longer light curve is fitted by way of means, of which there are about as many.
MOST_POINTS = 10_000
# Cycles are stacked in runs of twelve, which keeps periods of 2, 3, 4, 6 and 12 cycles.
_STACKED_CYCLES = 12
# A stack has about a twelfth of the time and of the points, and so loses about 1% of
# the information on the frequency.
_STRETCHES = 12
# Phases at which a model is tabulated: ten across the narrowest eclipse.
_TABLE = 1 << 12
_TABLE_PHASES = (np.arange(_TABLE) + 0.5) / _TABLE


class Slots(NamedTuple):
    """The mean to which each point belongs, and the time at which it counts there."""

    number: Index
    t: Array
    #: The frequency whose cycles are stacked, or 0 for plain intervals of time.
    base: float


class View(NamedTuple):
    """A star's points, or their means, which then keep only some frequencies."""

    star: Star
    base: float = 0.0
    highest: float = math.inf

    def keeps(self, frequency: Array) -> Index:
        """Mark the frequencies that the means show as well as the points do."""
        kept = frequency < self.highest
        if self.base:
            off = np.abs(frequency - self.base * np.rint(frequency / self.base))
            kept &= off * self.star.curve.span < SAME
        return kept

    def model_of(
        self, whole: Star, values: Array, frequency: float, rows: Index | slice
    ) -> Array:
        """Return a periodic model of the means at some points of the whole star."""
        if self.star is whole:
            return values[rows]
        own, curve = self.star.curve, whole.curve
        phase = frequency * (own.t + (own.t_center - curve.t_center))
        order = (phase := phase - np.floor(phase)).argsort()
        around = np.concatenate([order[-1:], order, order[:1]])
        phase = phase[around]
        phase[[0, -1]] += -1, 1
        table = np.interp(_TABLE_PHASES, phase, values[around])
        places = np.floor(frequency * _TABLE * curve.t[rows]).astype(np.int64)
        return table[places & (_TABLE - 1)]


def view_of(star: Star, frequency: float, phases: int, *, stack: bool = True) -> View:
    """Return means over 1 / ``phases`` of a cycle, for a frequency and its family."""
    curve = star.curve
    base, count = frequency / _STACKED_CYCLES, _STACKED_CYCLES * phases
    slots = choose_slots(curve, base, count, stack=stack)
    y, weights = curve.y, curve.weights * star.first_weights
    if slots.base:  # a stack would scatter slow noise over all its phases
        y = y - slow_part(curve, y, weights, 1 / slots.base)
    assert curve.dy is not None
    usual = median(curve.dy)
    errors = curve.dy * min(max(step_scatter(y) / usual, 1), 1 / usual + 1)
    means = average(curve, y, errors, slots, weights)
    assert means.dy is not None
    observing = replace(star.observing, noise=None)
    binned = Star.from_faintness(
        means, means.y, means.dy, star.unit, star.magnitudes, observing
    )
    # The third harmonic is the highest of the family, and has a little room to spare.
    return View(binned, slots.base, (3 + SAME) * frequency)


def thinned(curve: LightCurve) -> LightCurve:
    """Return some of a long curve's points, or all of a short one."""
    if curve.size <= MOST_POINTS:
        return curve
    try:
        return curve.take(scattered(curve.size, MOST_POINTS // 2))
    except ConstantValues:
        return curve


def choose_slots(
    curve: LightCurve, frequency: float, count: int, *, stack: bool = True
) -> Slots:
    """Group the points in ``count`` phases; by time alone, if that is few enough.

    Otherwise the cycles of each stretch of time are stacked on its middle one. That
    keeps every multiple of ``frequency``, and its drift from stretch to stretch.
    """
    t, most = curve.t, max(_STRETCHES * count, MOST_POINTS) if stack else curve.size
    if (number := time_slots(t, frequency, count, most)) is not None:
        return Slots(number, t, 0.0)

    def progress(row: int) -> float:
        return float((t[row] - t[0]) / curve.span + row / curve.size) / 2

    shares = np.arange(_STRETCHES) / _STRETCHES
    starts = np.unique([bisect_left(range(t.size), x, key=progress) for x in shares])
    return Slots(*phase_slots(t, frequency, count, starts), frequency)


def slow_part(curve: LightCurve, y: Array, weights: Array, length: float) -> Array:
    """Return a line through the means of ``y`` over intervals of ``length``."""
    number = time_slots(curve.t, 1 / length, 1, curve.size)
    assert number is not None
    starts = number.searchsorted(np.arange(number[-1] + 1))
    total = np.add.reduceat(weights, starts)
    t, means = (np.add.reduceat(weights * x, starts) / total for x in (curve.t, y))
    return np.interp(curve.t, t, means)


def average(
    curve: LightCurve, y: Array, errors: Array, slots: Slots, weights: Array
) -> LightCurve:
    """Return each band's weighted mean in each slot."""
    count = curve.band_sizes.size
    key = slots.number * count + curve.band if curve.bands else slots.number
    total, t, sums, squares = slot_sums(key, weights, slots.t, y, errors)
    used = np.flatnonzero(total)
    used = used[(t[used] / total[used]).argsort(kind="stable")]
    total = total[used]
    return LightCurve.from_arrays(
        t[used] / total,
        sums[used] / total,
        np.sqrt(squares[used]) / total,
        bands=curve.bands and replace(curve.bands, index=used % count),
        origin=curve.t_center,
    )
