"""The frequencies at which the faint points line up."""

import math

import numpy as np

from .._engine import Array, RegularGrid, best_boxes, harmonic_sums, scan
from .._peaks import (
    Search,
    distinct,
    local_maxima,
    tops,
)
from .binning import MOST_POINTS
from .reduce import Star

# A point is in a dip from the first of these many sigmas, and fully from the second.
# Starting low takes in the flanks, which tell the period where few eclipses were seen.
_DIP_SIGMAS = 0.5, 4.0
# An eclipse of 1% of the orbit has this many harmonics of like strength.
_DIP_HARMONICS = np.arange(1, 65)
# A sum of n powers is divided by n to this. For independent powers it would be 1/2,
# but a few dips make them alike, and then long sums would always win.
_SUM_GROWTH = 0.75
# Sums end on an even harmonic, as those are all that twin eclipses have.
_SUM_FACTORS = (_DIP_HARMONICS % 2 == 0) / _DIP_HARMONICS**_SUM_GROWTH
# The most values of a spectrum held at once.
_LONGEST_SPECTRUM = 1 << 22
# Each stage is slower and surer than the last, and keeps fewer frequencies: peaks of
# the spectrum, sums of harmonics, folds into boxes, and those left to fit.
_PEAKS, _SUMS, _FOLDS, _FITS = 100, 160, 32, 8
# One with under this share of the best's power cannot catch up.
_HIGH_ENOUGH = 1 / 3


def dip_frequencies(star: Star, search: Search) -> Array:
    """Return the frequencies at which the faint points line up best.

    Brief dips have many harmonics of equal strength, so the powers at a frequency's
    multiples are summed, as in searches for pulsars (Taylor & Huguenin 1969).
    """
    curve = star.curve
    # Four samples across a peak place even its 64th harmonic.
    step = 1 / (4 * curve.span)
    size = min(math.ceil(search.sharpest / step) + 2, _LONGEST_SPECTRUM)
    # The points of one visit count as one, or a single long night would rule.
    errors = np.sqrt(star.crowding(search.sharpest))
    depths = np.clip(star.sigmas, *_DIP_SIGMAS)
    dips = curve.with_values(depths, errors, bands=None, noise=None)
    grid = RegularGrid(0.0, step, size)
    spectrum = scan(dips, grid, 1, method="rough", threads=search.threads)
    noise = float(spectrum.mean())
    peaks = local_maxima(spectrum[1:-1], _HIGH_ENOUGH * float(spectrum.max())) + 1
    peaks = peaks[np.argsort(-spectrum[peaks])[:_PEAKS]]
    around = peaks[:, None] + np.arange(-1, 2)
    places = (tops(around, spectrum[around])[:, None] / _DIP_HARMONICS).ravel()
    places = places[places * step >= search.minimum]

    # Any peak may be any harmonic. Beyond the spectrum, the power counts as noise.
    spectrum[-1] = noise
    strength = harmonic_sums(spectrum, places, _SUM_FACTORS)
    frequency = step * places[np.argsort(-strength)[:_SUMS]]
    frequency = distinct(frequency, step / 8)[:_FOLDS]
    if not frequency.size:
        return frequency
    some = slice(None, None, curve.size // (4 * MOST_POINTS) + 1)
    weights = curve.weights[some] / curve.weights[some].sum()
    boxes = best_boxes(frequency[:, None] * curve.t[some], star.capped[some], weights)
    explained = boxes.max(axis=(1, 2))
    order = np.argsort(-explained)
    order = order[explained[order] >= _HIGH_ENOUGH * explained[order[0]]]
    return distinct(frequency[order], step)[:_FITS]
