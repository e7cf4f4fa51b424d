"""Fit every candidate under the noise that each of the best of them leaves."""

import math
from dataclasses import replace
from operator import itemgetter
from typing import NamedTuple, Self

import numpy as np

from ..._engine import Array, Index
from ..._peaks import SAME, Search, distinct
from ..binning import View, view_of
from ..reduce import FAR, FEWEST_CYCLES, Star
from ..robust import variances
from .candidates import Candidates, Model
from .eclipses import SAME_ECLIPSES, fit_eclipse_family, has_dips
from .evidence import log_evidence_of
from .series import fit_patterns, fit_series
from .spots import PHASES, fit_spots

# The noise is fitted anew for at most this many candidates,
_ROUNDS = 3
# if each is within this of the best in ln Z, which is odds of 400 to one,
_CONTENDING = 6.0
# and if there are the points to fit the noise's six numbers as well as a series.
_FEWEST_FOR_ROUNDS = 30
# Only this many of the best go on to another round.
_CONTENDERS = 6
# A series this sharp may be of eclipses that are too shallow for single points to show.
_SHARP = 0.8
# A model that gains less ln Z, odds of 400 to one, is too slight to change the noise of
# a long curve.
_SLIGHT = 6.0


class Proposals(NamedTuple):
    """Frequencies to fit. The best of each list comes first."""

    peaks: Array
    #: About the share of the variance that the best of those explains.
    power: float
    #: Whether noise explains them all, so that none changes the fit of the noise.
    is_noise: bool
    #: Peaks that stand out only above red noise, and each one's root mean square.
    hidden: Array
    hidden_sizes: Array
    #: Frequencies at which faint points line up.
    dips: Array
    patterns: Array


class Fit(NamedTuple):
    """Rows that were fitted to one view of a star, under one noise."""

    rows: Candidates
    view: View
    #: The star of the view, with that noise.
    star: Star

    def gaining(self, gain: float) -> Self:
        """Return the same with a constant added to ln Z."""
        rows = self.rows._replace(log_evidence=self.rows.log_evidence + gain)
        return self._replace(rows=rows)

    def on_all_points(self, whole: Star, row: Candidates) -> tuple[Array, Star]:
        """Return a row's model of the whole star, and that with the noise it leaves."""
        if self.view.star is whole:
            return row.values[0], self.star
        frequency = float(row.frequency[0])
        model = self.view.model_of(whole, row.values[0], frequency, slice(None))
        model *= (self.star.unit / whole.unit)[whole.curve.band]
        if row.log_evidence[0] < _SLIGHT and row.model[0] != Model.SPOTS:
            return model, whole.without_period
        return model, whole.learn_from(model, frequency, row.n_parameters[0])


def fit_in_rounds(view: View, proposals: Proposals, search: Search) -> list[Fit]:
    """Return fits whose evidence is counted from that of no period."""
    star, curve, power = view.star, view.star.curve, proposals.power
    frequency = np.concatenate([proposals.hidden, proposals.peaks])
    scatter = curve.weights @ (star.first_weights * curve.y**2)
    sizes = np.full(frequency.size, (power * scatter) ** 0.5)
    sizes[: proposals.hidden.size] = proposals.hidden_sizes
    hidden, leaders = np.arange(proposals.hidden.size), []
    first = hidden.size + np.arange(min(proposals.peaks.size, 1))
    # The noise of no period suits a drift, and is a start for what hides under one.
    is_noise = proposals.is_noise
    stars = [star.without_period] if hidden.size or is_noise else []
    if first.size and not (is_noise or (stars and _is_drift(star, frequency[first]))):
        leaders.append(fit_series(star, frequency[first], sizes[first], power))
        stars.append(_learned(star, leaders[0]))

    fits: list[Fit] = []
    dips, dipping = proposals.dips, has_dips(star)
    for learned in stars:
        rows = fit_series(learned, frequency, sizes, power)
        best = (-_score(star, rows)).argsort()[:_CONTENDERS]
        if learned.curve.noise and (half := _unfitted_half(rows, best[0], curve.span)):
            best = np.append(best, frequency.size)
            frequency, sizes = (
                np.append(frequency, half),
                np.append(sizes, sizes[best[0]]),
            )
            more = fit_series(learned, frequency[-1:], sizes[-1:], power)
            rows = Candidates.join([rows, more])
        parts = [rows]
        if dipping or dips.size or (rows.shape[best[0], 0] > _SHARP and not is_noise):
            dips = np.append(rows.frequency[best[:2]], dips)
            parts.append(fit_eclipse_family(learned, dips, search))
            order = np.argsort(-_score(star, parts[-1]))
            dips = distinct(parts[-1].frequency[order], SAME_ECLIPSES / curve.span)[
                : _CONTENDERS // 2
            ]
        if proposals.patterns.size:
            parts.append(fit_patterns(learned, proposals.patterns, sizes[-1], power))
        fits.append(Fit(Candidates.join(parts), view, learned))
        if len(fits) == len(stars) and not is_noise:
            kept = sorted({*best.tolist(), *hidden.tolist()})
            frequency, sizes = frequency[kept], sizes[kept]
            is_open = len(leaders) < _ROUNDS and curve.n_dof(0) >= _FEWEST_FOR_ROUNDS
            if is_open and (rival := _rival(fits, leaders)):
                leaders.append(rival)
                stars.append(_learned(star, rival))

    null, plain = _no_period(star, stars)
    most = max(fit.rows.log_evidence.max() for fit in fits)
    if most < null and not any(plain is one for one in stars):
        # No fit left a noise as good as that of no period, so they get to share it.
        fits.append(Fit(fit_series(plain, frequency, sizes, power), view, plain))
    return [fit.gaining(-null) for fit in fits]


def _unfitted_half(rows: Candidates, best: int, span: float) -> float | None:
    """Return half the best frequency, if its cycles alternate and it is not listed.

    Red noise hides how steadily they do, until it is fitted beside the longer fold.
    """
    half = rows.frequency[best] / 2
    alternates = (np.abs(rows.odd_even[best]) > FAR * rows.odd_even_error[best]).any()
    is_new = np.abs(rows.frequency - half).min() * span > SAME
    return half if alternates and is_new and half * span > FEWEST_CYCLES else None


def _learned(star: Star, row: Candidates) -> Star:
    """Return the star with the noise that a row leaves, if the points can show it."""
    if star.curve.bands and star.curve.n_dof(0) < _FEWEST_FOR_ROUNDS:
        return star
    return star.learn_from(row.values[0], row.frequency[0], row.n_parameters[0])


def _is_drift(star: Star, frequency: Array) -> Index:
    return star.cycles_seen(frequency) < FEWEST_CYCLES


def _score(star: Star, rows: Candidates) -> Array:
    """Rank rows for further fits, with the drifts last."""
    return rows.rough_score - 1e9 * _is_drift(star, rows.frequency)


def on_common_ground(star: Star, groups: list[list[Fit]]) -> list[Fit]:
    """Join the fits to several views, whose means are not the same data.

    Each view's rows move together, so that its best has the evidence that all the
    points give it.
    """
    if len(groups) == 1:
        return groups[0]
    curve, bests = star.curve, []
    for fits in groups:
        fit = max(fits, key=lambda fit: _score(star, fit.rows).max())
        best = fit.rows.take(_score(star, fit.rows).argmax(0, keepdims=True))
        bests.append((best, *fit.on_all_points(star, best)))
    null, plain = _no_period(star, [learned for *_, learned in bests])
    joined = []
    for fits, (best, model, learned) in zip(groups, bests, strict=True):
        # Schwarz's (1978) penalty stands in for the integrals over the parameters.
        penalty = best.n_parameters[0] / 2 * math.log(curve.size)
        penalty += math.log1p(best.frequency[0] * curve.span)
        noises = _each_once(learned, plain)
        gain = max(log_evidence_of(one, model) for one in noises) - null
        joined += [fit.gaining(gain - penalty - best.log_evidence[0]) for fit in fits]
    return joined


def _no_period(star: Star, learned: list[Star]) -> tuple[float, Star]:
    """Return the best ln Z under any noise, so no row gains by a better one alone."""
    stars = _each_once(star.without_period, *learned)
    return max(((log_evidence_of(one), one) for one in stars), key=itemgetter(0))


def _each_once(*stars: Star) -> list[Star]:
    return [*{id(one): one for one in stars}.values()]


def fit_of_spots(star: Star, frequency: float, size: float) -> Fit:
    """Return the fit of evolving spots, for a peak with this root mean square."""
    view = view_of(star, frequency, PHASES, stack=False)
    size *= float(star.unit[0] / view.star.unit[0])
    return Fit(fit_spots(view.star, frequency, abs(size)), view, view.star)


def _rival(fits: list[Fit], leaders: list[Candidates]) -> Candidates | None:
    """Return the best contender that would leave other residuals than any leader."""
    rows = Candidates.join([fit.rows for fit in fits])
    score = _score(fits[0].star, rows)
    best, star = score.argmax(), fits[-1].star
    new = score > score[best] - _CONTENDING
    misfit = float(variances(star.curve.y - rows.values[best]))
    if noise := star.curve.noise:
        # Noise that was fitted with eclipses in it hides them, and so it does a small
        # difference between alternate cycles.
        eclipses = np.where(rows.eclipses[:, 2] > 0, score, -np.inf)
        new[eclipses.argmax()] |= eclipses.max() > -np.inf
        is_double = np.abs(2 * rows.frequency - rows.frequency[best]) < (
            SAME / star.curve.span
        )
        new |= is_double & (rows.log_evidence > rows.log_evidence[best] - _CONTENDING)
        misfit = min(misfit, replace(noise.in_full(), jitter=0.0).size ** 2 / 2)
    for leader in leaders:
        new &= variances(rows.values - leader.values) > misfit / 2
    if not new.any():
        return None
    return rows.take(np.where(new, score, -np.inf).argmax(0, keepdims=True))
