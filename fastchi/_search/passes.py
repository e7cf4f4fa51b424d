"""One search, and a second where outliers or brief dips may have misled it."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from .basis import sample_cycle
from .contest import SCORING_ORDER, Outcome, hold_contest
from .curve import VISIT, Curve, median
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
_PHASES = 256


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
        aligned = _log_alignment_chance(judge, second.winner.series)
        if (second_chance := min(_log_chance(judge, fit), aligned)) < chance:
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
    # The square of the order pays for having tried every order.
    trials = _TRIALS * orders * _cycles_searched(judge) * orders**2
    # The multiples of peaks reach above the range, where noise has more chances.
    trials *= math.ceil(fit.frequency / judge.search.maximum) ** 2
    return float((log_tail + np.log(trials)).min())


def _log_alignment_chance(judge: Judge, fit: Series) -> float:
    """Estimate the chance that dips at random times would crowd so near one phase."""
    curve, sign = judge.curve, judge.dip_sign
    minimum = (sign * sample_cycle(fit.coefficients, _PHASES)).argmax() / _PHASES
    phase = fit.frequency * curve.t
    distance = np.abs((phase - minimum + 0.5) % 1 - 0.5)
    dips = np.flatnonzero(curve.dips(sign))
    dips = dips[np.diff(phase[dips], prepend=-np.inf) > 2 * VISIT]  # one for each event
    # The share of all points that lie as near the minimum as each dip does.
    share = (
        np.sort(distance).searchsorted(np.sort(distance[dips]), "right") / curve.size
    )
    count = np.arange(1, dips.size + 1)
    log_ways = -special.betaln(count + 1, dips.size - count + 1) - math.log(
        dips.size + 1
    )
    # Two dips are spent on the choice of the phase and of the exact frequency.
    log_tail = (log_ways + (count - 2) * np.log(share)).min()
    return float(log_tail) + math.log(_TRIALS * dips.size * _cycles_searched(judge))


def _cycles_searched(judge: Judge) -> float:
    return max((judge.search.maximum - judge.search.minimum) * judge.curve.span, 1)
