"""One search, and a second where outliers or brief dips may have misled it."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from .contest import SCORING_ORDER, Outcome, hold_contest
from .curve import Curve, median
from .family import Judge
from .harmonics import Series, affordable_order

_SIGNIFICANT = math.log(0.01)
# So strong a peak owes nothing to a few outliers.
_OVERWHELMING = -80.0
# It takes a few faint points to give a period.
_FEWEST_DIPS, _FEWEST_DIPS_SHARE = 3, 0.01
# A fit that explains this share of the variance has not overlooked the dips.
_CONVINCING = 0.5
# Noise has about this many chances for each harmonic and each cycle over the span.
_TRIALS = 8


def search_passes(judge: Judge, nterms: int) -> tuple[Outcome, bool]:
    """Return the outcome of the best search, and whether its peak is significant."""
    outcome = hold_contest(judge, judge.clipped, nterms)
    best = outcome.winner.series
    tamed = judge.rough_fit(best.frequency)
    chance = _log_chance(judge, tamed)

    if _OVERWHELMING < chance < _SIGNIFICANT and best.curve.size < judge.curve.size:
        misfit = judge.clipped.weights * tamed.residuals**2
        if misfit[best.curve.index].sum() < (1 - judge.rules.spoiled) * misfit.sum():
            cleaned = replace(best.curve, floor=judge.curve.floor)
            outcome = hold_contest(judge, cleaned.clipped(judge.rules.fence), nterms)

    unexplained = chance >= _SIGNIFICANT or best.power < _CONVINCING
    if unexplained and (dipping := _restore_dips(judge)):
        second = hold_contest(judge, dipping, max(nterms, SCORING_ORDER))
        fit = judge.rough_fit(second.winner.series.frequency)
        if (second_chance := _log_chance(judge, fit)) < chance:
            outcome, chance = second, second_chance
    return outcome, chance < _SIGNIFICANT


def _restore_dips(judge: Judge) -> Curve | None:
    """Return the clipped curve with its faint extremes put back, if it has enough."""
    curve, clipped, sign = judge.curve, judge.clipped, judge.dip_sign
    faintness, dips = sign * curve.y, curve.dips(sign)
    if np.count_nonzero(dips) < max(_FEWEST_DIPS, _FEWEST_DIPS_SHARE * curve.size):
        return None
    # Capped at their median, so that the deepest alone cannot make a peak.
    capped = sign * np.minimum(faintness, median(faintness[dips]))
    return replace(curve, y=np.where(dips, capped, clipped.y))


def _log_chance(judge: Judge, fit: Series) -> float:
    """Estimate the chance that noise gives so good a fit anywhere in the range."""
    size = judge.evidence.independent_values(fit.frequency)
    left = fit.unexplained[: affordable_order(size, fit.unexplained.size)]
    orders = np.arange(1, left.size + 1)
    half_dof = np.maximum(size - 2 * orders - 1, 1) / 2
    tail = special.betainc(half_dof, orders, np.minimum(left, 1))
    log_tail = np.where(tail > 0, np.log(tail + 1e-320), half_dof * np.log(left))
    cycles = (judge.search.maximum - judge.search.minimum) * judge.curve.span
    # The square of the order pays for having tried every order.
    trials = _TRIALS * orders * max(cycles, 1) * orders**2
    return float((log_tail + np.log(trials)).min())
