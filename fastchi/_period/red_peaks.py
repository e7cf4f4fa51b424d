"""The peaks that stand above red noise, for about the cost of a white scan.

With u = C⁻¹y, a sinusoid x gains z = |Σ uᵢ exp(2πi f tᵢ)|² / d in ln likelihood, and
has the amplitude 2 √(z / d). Here d = x†C⁻¹x changes slowly with the frequency. So a
plain periodogram of u finds the best frequency in each short stretch of the range.
"""

import math
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from .._engine import (
    Array,
    RegularGrid,
    harmonic_rows,
    highest_in_stretches,
    scan,
    sinusoid_norms,
    time_slots,
)
from .._model import LightCurve
from .._peaks import SAME, Search, firsts, tops
from .binning import MOST_POINTS, thinned
from .reduce import Star

#: Noise gains this much at one frequency in 10¹¹, far more than any search has.
BEYOND_DOUBT = 25.0
# Noise gains this much at one peak in twelve. A lower one is not worth a fit.
_NOTABLE = 2.5
# A wave of fewer cycles may be a drift, however much it gains; see `weigh`.
_NO_DRIFT = 6
# Along a stretch the frequency grows by this, so d, at most ∝ f⁴, changes by 8%.
_GROWTH = 1.02
# Where d is computed, as places in the range of ln f.
_NODES = np.linspace(0, 1, 16)
# Of peaks that differ by less than this in ln f, only the highest is taken.
_NEIGHBOURHOOD = 0.1
# The best peak has its aliases among this many, which have this share of its gain.
_ALIASES, _HIGH_ENOUGH = 6, 0.6
# Spots that fade in a few cycles make a cluster of peaks this wide in ln f. The
# largest gives the best fold.
_CLUSTER = 0.2
# Spots are fitted if there are from this few cycles to so many that a fixed wave would
# stand out by itself.
_SPOT_CYCLES = 2, 150
# From this many points, the filter for all of them is worth avoiding.
_VERY_LONG = 10 * MOST_POINTS
# Values held at once, so that memory does not grow with the range.
_PIECE = 1 << 22
# At this many samples across a peak, it loses under a tenth of its height.
_SAMPLES = 3


class RedPeaks(NamedTuple):
    """Peaks, with the largest clear one first, and those that may be evolving spots."""

    frequency: Array
    #: The root mean square of each sinusoid.
    size: Array
    spots: tuple[tuple[float, float], ...] = ()


def red_peaks(star: Star, search: Search, top: float) -> RedPeaks:
    """Return each peak that is more significant than all larger ones, and its family.

    There are none if the noise is white. If the largest peak, at ``top``, is real, no
    smaller one matters.
    """
    curve = star.without_period.curve
    if not curve.noise:
        return RedPeaks(np.empty(0), np.empty(0))
    is_wave, found = star.cycles_seen(np.array([top]))[0] > _NO_DRIFT, 0.0
    if is_wave and curve.size > _VERY_LONG:  # a strong one shows in a few of the points
        few = thinned(curve.with_values(star.tamed, curve.dy))
        found = _size_if_real(few, *_weighted(few, few.y), top)
    if not found:
        u, scale = _weighted(curve, star.tamed - curve.null_coefficients[curve.band, 0])
        found = _size_if_real(curve, u, scale, top) if is_wave else 0.0
    if found:
        peak = np.array([top]), np.array([found])
        return RedPeaks(*peak, _spots(star, *peak))

    frequency, power = _best_of_stretches(curve, u, search)
    logs = np.log(frequency)
    nodes = logs[0] + (logs[-1] - logs[0]) * _NODES
    # At an alias of the drift d dips, but no peak there can be told from the drift.
    log_weights = np.log(np.maximum.accumulate(_weights(curve, np.exp(nodes))))
    weights = np.exp(np.interp(logs, nodes, log_weights))
    gain = power / weights
    size = np.sqrt(2 * gain / weights) / scale
    cycles = star.cycles_seen(frequency)
    # The fast end has more chances, and more aliases, so a peak there pays for them.
    gain -= np.log(np.maximum(frequency / search.sharpest, 1))
    order = np.argsort(-np.where(cycles >= _SPOT_CYCLES[0], gain, 0))
    order = order[: max(np.count_nonzero(gain[order] > _NOTABLE), 1)]
    least = max(_HIGH_ENOUGH * gain[order[0]], BEYOND_DOUBT / 3)
    aliases = order[:_ALIASES][gain[order[:_ALIASES]] > least]
    # Gaps split a peak into many, which must not crowd out the others.
    order = order[firsts(np.abs(logs[order] - logs[order, None]) < _NEIGHBOURHOOD)]
    front = order[size[order] >= np.maximum.accumulate(size[order])]
    waves = np.append(np.abs(logs - math.log(top)).argmin(), front[::-1])
    waves = waves[firsts(np.abs(logs[waves] - logs[waves, None]) < _CLUSTER)]
    spots = _spots(star, frequency[waves], size[waves])
    leader = front[max(int(np.sum(gain[front] > BEYOND_DOUBT / 2)) - 1, 0)]
    # The few most significant peaks are fitted, and the few largest.
    chosen = np.concatenate([[leader], aliases, order[:3], front[::-1][:4]])
    if frequency[leader] > search.sharpest:  # it may be the alias of a slower one
        chosen = np.append(chosen, order[frequency[order] <= search.sharpest][:2])
    family = np.append(frequency[chosen], frequency[leader] / np.array([2, 3]))
    sizes = np.append(size[chosen], [size[leader]] * 2)
    kept = firsts(np.abs(family - family[:, None]) * curve.span < SAME)
    kept &= family >= search.minimum
    return RedPeaks(family[kept], sizes[kept], spots)


def _weighted(curve: LightCurve, y: Array) -> tuple[Array, float]:
    """Return u for values that are scaled to suit the noise, and that scale."""
    assert curve.whitening
    whitened = curve.whitening(y)
    scale = 1 / math.sqrt(whitened @ whitened / curve.size)
    return curve.whitening.transposed(whitened * scale), scale


def _size_if_real(curve: LightCurve, u: Array, scale: float, frequency: float) -> float:
    """Return a sinusoid's root mean square if it is beyond doubt, and otherwise 0."""
    sine, cosine = harmonic_rows(frequency, curve.split_times, 1)[1:] @ u
    power, weight = sine**2 + cosine**2, _weights(curve, np.array([frequency]))[0]
    # A few points cannot gain that much, as each adds under a half.
    is_real = power / weight > min(BEYOND_DOUBT, curve.size / 5)
    return math.sqrt(2 * power) / weight / scale if is_real else 0.0


def _spots(
    star: Star, frequency: Array, size: Array
) -> tuple[tuple[float, float], ...]:
    """Return the first few waves whose changes of shape could be followed."""
    cycles = star.cycles_seen(frequency)
    rows = (
        (cycles >= _SPOT_CYCLES[0]) & (cycles <= _SPOT_CYCLES[1]) & star.breaks.drifts
    )
    waves = zip(frequency[rows].tolist(), size[rows].tolist(), strict=True)
    return tuple(islice((w for w in waves if _is_followed(star.curve.t, w[0])), 3))


def _is_followed(t: Array, frequency: float) -> bool:
    """Whether the cycles that were seen have three visits or more, on average.

    A visit is a twelfth of a cycle, over which spots are averaged.
    """
    slots = (time_slots(t, frequency, parts, t.size) for parts in (12, 1))
    visits, cycles = (1 + numbers[-1] for numbers in slots if numbers is not None)
    return bool(visits >= 3 * cycles)


def _weights(curve: LightCurve, frequency: Array) -> Array:
    """Return d at a few frequencies."""
    assert curve.whitening
    return sinusoid_norms(curve.whitening.steps, curve.split_times, frequency)


def _best_of_stretches(
    curve: LightCurve, u: Array, search: Search
) -> tuple[Array, Array]:
    """Return the highest maximum of |Σ u exp(2πi f t)|² in each stretch, rising."""
    plain = curve.with_values(u, None, bands=None, noise=None)
    samples = search.samples_per_peak or _SAMPLES
    grid = replace(search, samples_per_peak=samples).grid(curve.span, 1)
    found = []
    for first in range(0, grid.size - 2, _PIECE):
        size = min(_PIECE + 2, grid.size - first)
        piece = RegularGrid(grid.start + first * grid.step, grid.step, size)
        power = scan(plain, piece, 1, method="rough", threads=search.threads)
        offset = max(piece.start / piece.step, 1.0)
        steps = np.arange(math.log1p(size / offset) / math.log(_GROWTH))
        starts = (offset * (_GROWTH**steps - 1)).astype(np.int64)
        starts = starts[(np.diff(starts, prepend=-1) > 0) & (starts < size - 2)]
        places = 1 + highest_in_stretches(power[1:-1], starts)
        around = places[:, None] + np.arange(-1, 2)
        is_top = power[around].argmax(axis=1) == 1
        is_top[power[places].argmax()] = True
        around = around[is_top]
        found.append([piece[tops(around, power[around])], power[around[:, 1]]])
    frequency, power = np.hstack(found)
    return frequency, power * (plain.rms * plain.size) ** 2 / 2
