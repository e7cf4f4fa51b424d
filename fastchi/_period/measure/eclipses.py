"""Brief eclipses, which a few harmonics neither find nor describe."""

import math

import numpy as np

from ..._engine import (
    BINS,
    BOXES,
    FIRST_DIP,
    N_ODD_EVEN,
    PASSES,
    SECOND_DIP,
    Array,
    Dips,
    EclipseModel,
    EclipseRules,
    best_boxes,
    fit_eclipses,
)
from ..._peaks import Search, distinct
from ..reduce import FAR, Star
from .candidates import Candidates, Model
from .evidence import FREE, log_jacobian

#: The widest eclipse over the narrowest. Wider ones would meet, and suit a series.
WIDTH_RANGE = 100
_WIDEST = 0.07
_NARROWEST = _WIDEST / WIDTH_RANGE
#: Fits that start within this many cycles over the span, a usual width, end alike.
SAME_ECLIPSES = 0.03
# From a box, the width and the phase take two more passes to settle than a series does.
_PASSES = PASSES + 2
# A step moves a dip by no more than this share of its width, where it is still linear.
_LINEAR = 0.7
# A point is inside an eclipse from this share of its depth, or from `ECLIPSE_REACH`
# sigmas if that is less.
_INSIDE = 0.3
# Some period lines up any two faint visits, so it takes this many to show one.
_FEWEST = 3
# The `fundamental` of two eclipses whose depths differ by a tenth.
_TWINS = 0.15
#: An eclipse ends this many widths from its middle, at 4% of its depth.
ECLIPSE_REACH = 2.5
#: The spread of the wave between the eclipses, as a share of their depth.
WAVE_SPREAD = 0.04
# With a larger wave the star is in contact, and suits a series.
_LARGEST_WAVE = 0.4
# Those of all the columns that `fit_eclipses` describes, as shares of the depth.
_SPREADS = np.array([*[WAVE_SPREAD] * 4, 1, 0.5, 0.3, 0.5, 0.1, 0.4, 0.1, 0.05])
# This many points in two eclipses are no chance pair of faint visits.
_MANY = 20
# About this share of orbits is eccentric, and may have its second eclipse anywhere.
_ECCENTRIC = 0.2
# A penalty for each point that no likelihood can make up for.
_RULED_OUT = 20
# No eclipse is quite Gaussian. This share of the model is added to the errors.
_PROFILE_ERROR = 0.06
_RULES = EclipseRules(
    _PASSES,
    _NARROWEST,
    _WIDEST,
    _LINEAR,
    ECLIPSE_REACH,
    _INSIDE,
    _FEWEST,
    _MANY,
    _PROFILE_ERROR,
)


def has_dips(star: Star) -> bool:
    """Whether enough points are far out on the faint side to give a period."""
    sigmas = star.sigmas
    faint, bright = np.count_nonzero(sigmas > FAR), np.count_nonzero(sigmas < -FAR)
    # A slight excess is worth a search among few points, where that costs little.
    needed = max(1.5, math.log10(bright + 1) ** 2)
    if faint >= _FEWEST and faint - bright > needed * math.sqrt(faint + bright):
        return True
    # Flares can even the count, but wild points do not come side by side.
    deep = sigmas > 2 * FAR
    return bool(np.count_nonzero(deep[1:] & deep[:-1]) >= _FEWEST)


def fit_eclipse_family(star: Star, frequency: Array, search: Search) -> Candidates:
    """Fit eclipses at each frequency, then at multiples and fractions of the best."""
    curve = star.curve
    rows = _fit_eclipses(star, distinct(frequency, SAME_ECLIPSES / curve.span))
    family = rows.frequency[rows.log_evidence.argmax()] * np.array([2, 1 / 2, 3, 1 / 3])
    # A fit that ended further off than the narrowest eclipse may have been stuck.
    new = np.abs(family - rows.frequency[:, None]).min(axis=0) * curve.span
    new = new > ECLIPSE_REACH * _NARROWEST
    highest = min(2 * search.maximum, search.nyquist)
    family = family[new & (family > search.minimum) & (family < highest)]
    if family.size:
        rows = Candidates.join([rows, _fit_eclipses(star, family)])

    # Twin eclipses are one at twice the frequency, which then must fit as well.
    best = rows.take(rows.log_evidence.argmax(0, keepdims=True))
    if best.fundamental[0] < _TWINS and 2 * best.frequency[0] < highest:
        single = _fit_eclipses(star, 2 * best.frequency, 2 * best.eclipses[:, 2])
        return Candidates.join([rows, single])
    return rows


def _fit_eclipses(
    star: Star, frequency: Array, width: Array | None = None
) -> Candidates:
    """Fit two dips on a slight wave at each frequency, from ``width`` if given."""
    curve, count, levels = star.curve, frequency.size, star.curve.levels
    dips, log_second = _first_guess(star, frequency)
    if width is not None:
        dips = dips._replace(width=np.minimum(width, _WIDEST))
    deepest = float(dips.depth[0])
    spread = np.array(
        [[FREE] * len(levels) + [*deepest * _SPREADS] + [FREE] * N_ODD_EVEN]
    )
    variance = min(curve.rms, 1.0) ** 2 / curve.size
    shared = levels, star.first_weights, variance, spread, log_second, star.deviation
    fit = fit_eclipses(curve, dips, EclipseModel(*shared, _RULES))

    dips, model, wave = Dips(*fit.dips.T), fit.values, fit.coefficients[:, :FIRST_DIP]
    depth = np.maximum(fit.coefficients[:, FIRST_DIP], 0.1)
    second_depth = fit.coefficients[:, SECOND_DIP]
    # The priors of the changes cover a part of all phases, widths and frequencies.
    covered = math.sqrt(math.pi / 2) * np.minimum(deepest / depth, 3) * dips.width
    log_part = np.log(covered**2 / (4 * np.maximum(dips.frequency * curve.span, 1)))
    # Not eclipses: a large wave, or a few among more points that are just as wild.
    wild = np.abs(star.deviation - model) > np.maximum(depth / 4, 4)[:, None]
    deep = fit.is_inside & (star.deviation > _INSIDE * depth[:, None])
    plausible = fit.recurs & (wild.sum(axis=1) < deep.sum(axis=1))
    plausible &= np.hypot.reduce(wave, axis=1) < _LARGEST_WAVE * depth
    log_part -= ~plausible * _RULED_OUT * curve.size

    # Depths of two to one, or a second eclipse one width late, make no twins at all.
    unequal = np.abs(depth - second_depth) / (depth + np.abs(second_depth))
    centers = dips.center, dips.center + dips.separation * (second_depth > 0)
    size = np.ptp(model, axis=1)
    log_evidence = fit.log_likelihood + log_jacobian(star) + log_part
    log_shares = np.log(fit.shares + np.finfo(float).tiny)
    log_shares[second_depth < 0, 0] = 0.0
    one = Candidates(
        dips.frequency,
        np.full(count, Model.ONE_ECLIPSE),
        log_evidence + log_shares[:, 0],
        size,
        size * np.abs(star.magnitudes[curve.band_sizes.argmax()]),
        wave[:, 1::2] / depth[:, None],
        fit.errors / depth[:, None],
        np.full(count, WAVE_SPREAD),
        np.ones(count),
        fit.odd_even,
        fit.odd_even_error,
        eclipses=np.column_stack([*centers, dips.width]),
        n_parameters=fit.n_columns,
        signal=np.zeros(count, dtype=int),
        cycles=np.zeros(count),
        flicker=np.zeros(count),
        values=model,
    )
    two = one._replace(
        model=np.full(count, Model.TWO_ECLIPSES),
        log_evidence=log_evidence + np.where(second_depth > 0, log_shares[:, 1], -1e9),
        fundamental=np.minimum(
            np.hypot(3 * unequal, (dips.separation - 0.5) / dips.width), 1
        ),
    )
    return Candidates.join([one, two])


def _first_guess(star: Star, frequency: Array) -> tuple[Dips, Array]:
    """Return the two best boxes, and ln of the prior chance of the second."""
    curve, each = star.curve, np.arange(frequency.size)
    phase = frequency[:, None] * curve.t
    y = star.capped
    strength = best_boxes(phase, y, curve.weights)
    box, place = np.divmod(strength.reshape(each.size, -1).argmax(axis=1), BINS)
    center, length = (place + BOXES[box] / 2) / BINS, BOXES[box] / BINS

    since = phase - center[:, None]
    weights = curve.weights * (np.abs(since - np.rint(since)) > length[:, None])
    weights = weights / (weights.sum(axis=1, keepdims=True) + 1e-300)
    rest = y - (weights @ y)[:, None]
    strength = best_boxes(since + length[:, None] / 2, rest, weights)[each, box]
    noise = (weights * rest**2).sum(axis=1) / curve.size + 1e-300
    log_choice = np.log(_ECCENTRIC * length)[:, None] + np.zeros(BINS)
    log_choice[:, BINS // 2] = math.log(1 - _ECCENTRIC)
    apart = 0.5 - np.abs(np.arange(BINS) / BINS - 0.5) > 1.5 * length[:, None]
    second = np.where(
        apart, strength / (2 * noise[:, None]) + log_choice, -np.inf
    ).argmax(axis=1)
    # The box that best matches a Gaussian is 2.8 of its widths long.
    width = np.clip(length / 2.8, _NARROWEST, _WIDEST)
    depth = np.full(each.size, max(-np.partition(-star.deviation, 1)[1], 1.0))
    dips = Dips(frequency, center, second / BINS, width, depth, 0 * depth)
    return dips, log_choice[each, second]
