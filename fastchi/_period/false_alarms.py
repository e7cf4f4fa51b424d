"""The three false-alarm probabilities of the period that was chosen."""

import math

import numpy as np

from .._engine import scan
from .._model import LightCurve
from .._peaks import SAME, Search
from .._stats import (
    Range,
    log_false_alarm,
    log_false_alarm_of_gain,
    log_given_false_alarm,
    log_red_false_alarm,
)
from .binning import MOST_POINTS
from .measure import MOST_HARMONICS, Candidates, Fit, Model, spots_gain
from .polish import FinalFit

#: ln of the false-alarm probability below which a period is significant: 1%.
SIGNIFICANT = math.log(0.01)


def range_of(search: Search) -> Range:
    """Return the range as the false alarms count it."""
    usual = search.sharpest if search.sharpest < search.maximum else math.inf
    return Range(search.minimum, search.maximum, usual)


def log_false_alarms(
    curve: LightCurve, final: FinalFit, table: Candidates, source: Fit, search: Search
) -> tuple[float, float, float]:
    """Return ln of fap, fap_adj and fap_red, for the points that were kept."""
    frequency, nterms, star = final.fit.frequency, final.fit.nterms, final.star
    if final.kept is None or final.kept.n_dof(nterms) < 1:
        return 0.0, 0.0, 0.0
    stated = None
    if curve.dy is not None:
        stated = (curve.dy / np.abs(final.unit[curve.band]))[~final.outliers]
    white = final.kept.with_values(final.kept.values, stated, noise=None)
    if white.size <= MOST_POINTS:
        power = scan(white, np.array([frequency]), nterms, method="exact")[0]
    else:  # the fit is so near to that of the stated errors that it can stand in
        left = white.with_values(final.residuals[~final.outliers], stated)
        power = np.maximum(1 - (left.rms / white.rms) ** 2, 0)
    log_fap, log_fap_adj = (
        float(
            log_false_alarm(
                power,
                curve=white,
                nterms=nterms,
                adjusted=adjusted,
                bandwidth=frequency,
            )
        )
        for adjusted in (stated is None, True)
    )

    limits, most = range_of(search), 2 * max(nterms, MOST_HARMONICS)
    if star.observing.noise:
        kept = final.kept.plain().assuming(noise=final.kept.noise)
        return (
            log_fap,
            log_fap_adj,
            log_given_false_alarm(kept, frequency, most, limits),
        )
    if curve.size > MOST_POINTS:
        means = source.view.star
        white = means.curve.with_values(means.curve.y, means.stated_errors)
    elif star.observing.one_amplitude:  # each instrument has a jitter of its own
        white = final.kept
    log_fap_red = log_red_false_alarm(white, frequency, most, limits, star.breaks)
    spots = (table.model == Model.SPOTS) & (
        np.abs(table.frequency - frequency) * curve.span < SAME
    )
    if spots.any():
        gain = float(spots_gain(table.take(spots.nonzero()[0]), curve.span).max())
        # The better of two tests gets twice its own chance.
        log_fap_of_spots = log_false_alarm_of_gain(white, frequency, gain, limits)
        log_fap_red = min(log_fap_red, log_fap_of_spots + math.log(2))
    return log_fap, log_fap_adj, log_fap_red
