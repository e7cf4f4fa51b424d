"""The frequencies that could be the period: peaks, their families, dips and patterns.

Sampling aliases need no list of their own, as they are among the highest peaks.
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._engine import Array, highest_maxima
from .._model import ConstantValues, LightCurve
from .._peaks import (
    SAME,
    LogDensity,
    Search,
    best_peaks,
)
from .._stages import Stages
from .._stats import PLAINLY_NOISE, log_white_alarms
from .binning import MOST_POINTS, View, thinned, view_of
from .dips import dip_frequencies
from .false_alarms import range_of
from .measure import (
    MOST_BANDS,
    MOST_HARMONICS,
    Proposals,
    has_dips,
)
from .red_peaks import RedPeaks, red_peaks
from .reduce import Star
from .shortlist import FAMILY, peak_count, shortlist

# Three harmonics find most of a sawtooth or of two eclipses.
_SCANNED = 3
# At this many samples across a peak, one harmonic loses under 15% of its height.
_SAMPLES = 2.5
# The scan's heights can be a quarter too low, and more harmonics add as much again.
_HIGH_ENOUGH = 0.6
# The peaks that a user's own prior adds: one and its nearest aliases.
_FAVOURED = 5
# A peak of fewer cycles than this may be a drift; see `weigh`.
_SURE_CYCLES = 3
# With this many cycles, one frequency in fifty is a harmonic by chance.
_MANY_CYCLES = 50
# Means in a cycle of a long curve's peak. Its twelfth harmonic keeps 94%.
_PHASES = 64
# A long curve is averaged anew for each family of peaks, and so for only this many.
_VIEWS = 4


class Plan(NamedTuple):
    """What to fit to each view of a star, and the peaks that may be evolving spots."""

    views: list[tuple[View, Proposals]]
    red: RedPeaks
    #: The share of the chance of a period that is not with peaks that were left out.
    covered: float


class Peaks(NamedTuple):
    """The highest maxima of one harmonic and of all. The best sinusoid leads."""

    frequency: Array
    #: The curve that has them.
    curve: LightCurve
    #: If noise explains them all, only the likeliest is listed. These are its power,
    #: and its share of their chances.
    power: float = 0.0
    share: float = 1.0


def propose(
    star: Star, search: Search, nterms: int, density: LogDensity, is_given: bool
) -> Stages[Plan]:
    """List the frequencies; a ``density`` that ``is_given`` may rule out the best."""
    curve = star.curve
    nterms, levelled = max(nterms, _SCANNED), star.observing.nightly_offsets
    scanned = _for_scan(star, search, levelled)
    yield
    found = _highest_peaks(scanned, search, nterms)
    yield
    cycles = star.cycles_seen(found.frequency[:1])
    # Levels that differ from segment to segment can hide every peak but their own.
    if not levelled and cycles < _SURE_CYCLES and star.has_segments:
        found = _highest_peaks(
            _for_scan(star, search, levelled := True), search, nterms
        )
    peaks, scanned, noise_power, share = found
    if is_given:
        favoured = best_peaks(scanned, search, 1, _FAVOURED, density)[0]
        peaks = np.concatenate([peaks[:1], favoured, peaks[1:]])
    red = red_peaks(star, search, peaks[0])
    dips = dip_frequencies(star, search) if has_dips(star) else np.empty(0)
    patterns = _patterns(peaks[0], search, curve.span)
    is_noise = bool(noise_power) and not (red.frequency.size or dips.size)

    yield
    views = [View(star)]
    if curve.size > MOST_POINTS:
        views = []
        # A strong signal shows in a few of the points, which rule out most peaks.
        contenders = shortlist(thinned(scanned), peaks, search, density)[0]
        ratios = contenders[:, None, None] / FAMILY
        peaks = peaks[(np.abs(ratios - peaks[:, None]) * curve.span < 1).any((0, 2))]
        leading = [*2 * dips[:1], *peaks[:1], *red.frequency[:2], *peaks[1:]]
        for frequency in np.array(leading)[:, None]:
            is_seen = any(view.keeps(frequency) for view in views)
            # Eclipses have many harmonics, which are no signals of their own. With
            # few cycles, any frequency would pass for one.
            off = np.abs(frequency - dips[:1] * np.rint(frequency / dips[:1]))
            is_harmonic = (off * curve.span < SAME) & (
                dips[:1] * curve.span > _MANY_CYCLES
            )
            is_seen |= bool(views and is_harmonic.any())
            if len(views) < _VIEWS and not is_seen:
                views.append(view_of(star, frequency.item(), _PHASES))
    planned = []
    for view in views:
        own, hidden = peaks[view.keeps(peaks)], view.keeps(red.frequency)
        own_dips, power = dips[view.keeps(dips)], noise_power
        own = own if own.size else own_dips[:1]
        if own.size and not (is_noise and view.star is star):
            seen = scanned
            if view.star is not star:
                seen = _for_scan(view.star, search, levelled and not view.base)
            own, power = shortlist(seen, own, search, density)
        if red.frequency.size == 1:  # it needs no fit of its own if the list has it
            ratios = own[:2, None] / FAMILY
            hidden &= not (np.abs(ratios - red.frequency) * curve.span < 1).any()
        sizes = red.size[hidden] * abs(star.unit[0] / view.star.unit[0])
        families = red.frequency[hidden], sizes, own_dips
        planned.append((view, Proposals(own, power, is_noise, *families, patterns)))
    return Plan(planned, red, share if is_noise and not is_given else 1.0)


def _for_scan(star: Star, search: Search, levelled: bool) -> LightCurve:
    """Return the tamed values, with less weight where many points share a visit."""
    errors = star.curve.dy * np.sqrt(np.sqrt(star.crowding(search.sharpest)))
    if levelled and star.has_segments:
        with suppress(ConstantValues):
            return star.curve.with_values(star.levelled, errors)
    return star.curve.with_values(star.tamed, errors)


def _highest_peaks(curve: LightCurve, search: Search, nterms: int) -> Peaks:
    count = peak_count(curve)
    maxima = partial(highest_maxima, threads=search.threads)
    nterms = max(min(nterms, (curve.n_dof(0) - 1) // 2), 1)
    sharp = replace(search, maximum=search.sharpest)
    frequency, power = maxima(
        curve, sharp.grid(curve.span, nterms), nterms, count, progress=search.progress
    )
    sinusoids, heights = frequency[0], power[0]
    if search.maximum > search.sharpest:
        samples = search.samples_per_peak or _SAMPLES
        fast = replace(search, minimum=search.sharpest, samples_per_peak=samples)
        more = maxima(curve, fast.grid(curve.span, 1), 1, count)
        sinusoids, heights = np.append(sinusoids, more[0]), np.append(heights, more[1])
    # As in the paper, a peak pays for its frequency: there are more chances up there.
    gain = -curve.n_dof(1) / 2 * np.log1p(-np.minimum(heights, 1 - 1e-9))
    order = np.argsort(np.log(np.maximum(sinusoids, search.sharpest)) - gain)[:count]
    order = order[heights[order] >= _HIGH_ENOUGH * heights[order[0]]]
    leading, height = sinusoids[order], heights[order[0]]
    series = frequency[-1, power[-1] >= _HIGH_ENOUGH * power[-1, 0]]

    # Bands need not even share a phase, as for light and velocity. That is tried if
    # one shape leaves most of the variance, and the bands have a dozen points each.
    bands = curve.bands
    if (
        bands
        and bands.count <= MOST_BANDS
        and curve.size > 12 * bands.count
        and power[-1, 0] < 1 - _HIGH_ENOUGH
    ):
        apart = curve.assuming(bands=replace(bands, nterms=1, reg_band=1e-4))
        top = maxima(apart, sharp.grid(curve.span, 1), 1, 1)
        if top[1].item() > power[-1, 0] / _HIGH_ENOUGH:
            return Peaks(top[0][0], apart)

    # Which peak of noise is the likeliest does not matter, so one is fitted. Only in
    # sparse data, where noise fits well, can the prior make a star of such a peak.
    if power[-1, 0] < 1 / 2:
        frequency[0, -1], power[0, -1] = leading[0], height
        alarms = log_white_alarms(curve, frequency, power, range_of(search))
        if (fewest := alarms.flat[best := alarms.argmin()]) > PLAINLY_NOISE:
            share = 1 / np.exp(fewest - alarms).sum()
            return Peaks(frequency.flat[[best]], curve, float(power.flat[best]), share)
    peaks = np.concatenate([leading[:1], series[:1], leading[1:], series[1:]])
    return Peaks(peaks, curve)


def _patterns(top: float, search: Search, span: float) -> Array:
    """Return 1 / k for each pattern of k even steps that has the top peak in it."""
    if not (step := search.lattice_step):
        return np.empty(0)
    frequency = 1 / (step * np.arange(3, 2 * MOST_HARMONICS + 1))
    off = np.abs(top - frequency * np.rint(top / frequency)) * span
    return frequency[(off < SAME / 2) & search.covers(frequency, span)]
