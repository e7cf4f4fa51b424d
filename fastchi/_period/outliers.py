"""Which points are left out of the final fit."""

from collections.abc import Callable

import numpy as np

from .._engine import Array, Index
from .binning import MOST_POINTS
from .measure import ECLIPSE_REACH, Candidates
from .reduce import Star
from .robust import WINDOW, robust_scatter, running_median

# An outlier is this many sigmas out, which noise is once in 16,000 points, and this
# many times as far as its neighbours.
_OUTLIER = 4.0
_NEIGHBOURS = np.array([-3, -2, -1, 1, 2, 3])
# Fewer points cannot say what the noise is.
_FEWEST_TO_JUDGE = 2 * _NEIGHBOURS.size
# Points within this share of a cycle of each other are one visit to the star. The
# same share of the scatter is no outlier, however exact the other points are.
_VISIT = _HARMLESS = 0.05

#: From the places of some points, a mark for each.
PointTest = Callable[[Index], Index]


def eclipse_test(
    star: Star, row: Candidates, model: Array, t_center: float
) -> PointTest:
    """Return what marks the points near a row's eclipses and not far deeper."""
    *centers, width = row.eclipses[0].tolist()
    if not width:
        return lambda points: np.zeros(points.size, dtype=bool)
    # A Gaussian can fall a third short of a pointed eclipse.
    deepest = 1.5 * np.ptp(model) + _OUTLIER

    def test(points: Index) -> Index:
        t, depth = star.curve.t[points], star.deviation[points]
        t += star.curve.t_center - t_center
        since = row.frequency[0] * t - np.array(centers)[:, None]
        near = (np.abs(since - np.rint(since)) < ECLIPSE_REACH * width).any(axis=0)
        return near & (depth > -_OUTLIER) & (depth < deepest)

    return test


def _order_around(phase: Array, marked: Index) -> Index:
    """Return the points in order of phase; of very many, those near marked ones."""
    if phase.size <= MOST_POINTS:
        return np.argsort(phase)
    count = phase.size // 64
    slot, near = (phase * count).astype(int), np.zeros(count + 1, dtype=bool)
    near[(slot[marked, None] + np.arange(-2, 3)) % near.size] = True
    chosen = np.flatnonzero(near[slot])
    return chosen[np.argsort(phase[chosen])]


def find_outliers(
    star: Star, residuals: Array, frequency: float, eclipsed: PointTest
) -> Index:
    """Mark large residuals that neighbours in phase or in time do not share.

    An eclipse too sharp for the model also leaves large residuals, but side by side.
    """
    curve = star.curve
    outlier = np.zeros(curve.size, dtype=bool)
    far = np.abs(residuals) > np.maximum(_OUTLIER * star.stated_errors, _HARMLESS)
    if curve.size < _FEWEST_TO_JUDGE or not (suspects := far.nonzero()[0]).size:
        return outlier
    if curve.noise:  # a drift is no outlier
        residuals = residuals - running_median(residuals, WINDOW / 2)
    residuals = residuals * curve.root_weights
    suspects = suspects[
        np.abs(residuals[suspects]) > _OUTLIER * robust_scatter(residuals)
    ]
    if not (suspects := suspects[~eclipsed(suspects)]).size:
        return outlier

    outlier[suspects] = True
    phase = frequency * curve.t
    order = _order_around(phase - np.floor(phase), outlier)
    places = np.flatnonzero(outlier[order])
    suspects = order[places]
    own = residuals[suspects, None] / _OUTLIER
    in_phase = order.take(places[:, None] + _NEIGHBOURS, mode="wrap")
    in_time = (suspects[:, None] + _NEIGHBOURS) % curve.size
    same_visit = np.abs(phase[in_time] - phase[suspects, None]) < _VISIT
    # Two neighbours in phase, or three in a visit, seldom stray alike by chance.
    shared = (residuals[in_phase] / own > 1).sum(axis=1) >= 2
    shared |= ((residuals[in_time] / own > 1) & same_visit).sum(axis=1) >= 3
    outlier[suspects[shared]] = False
    return outlier
