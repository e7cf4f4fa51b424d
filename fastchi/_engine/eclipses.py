"""Robust fits of two Gaussian dips on a slight wave, at candidate frequencies.

The model's columns are: two harmonics of the wave; the first dip, with changes of its
phase, width, frequency and flatness; and the second, with changes of phase and width.
The bands' constants come before them, and those of `odd_even_columns` after. Each pass
of `regress` renews the weights and moves the dips.
"""

from typing import NamedTuple, Self

import numpy as np

from . import compiled
from .odd_even import N_ODD_EVEN, measure_odd_even, odd_even_columns
from .phase import Array, Index, harmonic_rows, split
from .regression import MOST_COMPILED_COLUMNS, ROBUSTNESS, in_batches, regress
from .task import Scannable

#: The model's columns, and the places of the two dips among them.
ECLIPSE_COLUMNS, FIRST_DIP, SECOND_DIP = 12, 4, 9


class EclipseRules(NamedTuple):
    """The constants of the fit, which ``_period.measure.eclipses`` explains."""

    passes: int
    narrowest: float
    widest: float
    linear: float
    reach: float
    inside: float
    fewest: int
    many: int
    profile_error: float


class EclipseModel(NamedTuple):
    """What the fits of all candidates share."""

    #: A row for each band: 1 at its points, and 0 elsewhere.
    levels: Array
    #: As for `regress`.
    weights: Array
    variance: float
    spread: Array
    #: For each candidate, ln of the chance of its second dip.
    log_second: Array
    #: How faint each point is, in units of the scatter.
    deviation: Array
    rules: EclipseRules


class Dips(NamedTuple):
    """For each candidate, two Gaussian dips of one width. Phases are in cycles."""

    frequency: Array
    center: Array
    #: From the first dip to the second.
    separation: Array
    width: Array
    depth: Array
    second_depth: Array

    def phases(self, t: Array) -> tuple[Array, Array]:
        """Return the cycles since each dip, and the widths from the nearest."""
        first = self.frequency[:, None] * t - self.center[:, None]
        since = np.stack([first, first - self.separation[:, None]])
        return since, (since - np.rint(since)) / self.width[:, None]

    def improved(self, coefficients: Array, span: float, rules: EclipseRules) -> Self:
        """Take a Gauss-Newton step: the derivatives' coefficients give the changes."""
        # A dip under a tenth of the scatter is none, and must not make the steps huge.
        depth, second = np.maximum(coefficients[0], 0.1), np.maximum(coefficients[5], 0)
        most = rules.linear
        shift, widen, drift = np.clip(coefficients[1:4] / depth, -most, most)
        moved = np.clip(coefficients[6] / np.maximum(second, 0.1), -0.5, 0.5)
        return type(self)(
            self.frequency - drift * self.width / span,
            self.center + shift * self.width,
            self.separation + (moved - shift) * self.width * (second > 0),
            np.clip(self.width * np.exp(most * widen), rules.narrowest, rules.widest),
            depth,
            second,
        )


class EclipseFit(NamedTuple):
    """A fit for each candidate, on the first axis."""

    #: The fields of the `Dips` that the last pass fitted.
    dips: Array
    log_likelihood: Array
    #: Whether the first dip was seen often enough to show a period.
    recurs: Index
    n_columns: Index
    #: Of the likelihood, for one dip and for two.
    shares: Array
    #: Of the wave's two cosines.
    errors: Array
    odd_even: Array
    odd_even_error: Array
    #: Of the model's columns.
    coefficients: Array
    #: The model at each point, less the constants, and which points are in a dip.
    values: Array
    is_inside: Index


def fit_eclipses(curve: Scannable, dips: Dips, model: EclipseModel) -> EclipseFit:
    """Fit each candidate, from a first guess."""
    count = dips.frequency.size
    run = compiled.routines()
    if not run or model.spread.shape[1] >= MOST_COMPILED_COLUMNS:
        fits = (
            _fit_with_numpy(
                curve, Dips(*(x[part] for x in dips)), model, model.log_second[part]
            )
            for part in in_batches(count, curve.size)
        )
        return EclipseFit(*map(np.concatenate, zip(*fits, strict=True)))
    moved, found = np.array(dips).T.copy(), np.empty((count, 13 + ECLIPSE_COLUMNS))
    points = np.empty((count, curve.size)), np.zeros((count, curve.size), bool)
    given = curve.t, curve.y, curve.whitener, model, ROBUSTNESS
    run("fit_eclipses", given, moved, found, points)
    parts = found[:, 3:5], found[:, 5:7], found[:, 7:10], found[:, 10:13], found[:, 13:]
    return EclipseFit(moved, found[:, 0], found[:, 1] > 0, found[:, 2], *parts, *points)


def _fit_with_numpy(
    curve: Scannable, dips: Dips, model: EclipseModel, log_second: Array
) -> EclipseFit:
    levels, weights, first_variance, spread, _, deviation, rules = model
    count, own = dips.frequency.size, slice(len(levels), len(levels) + ECLIPSE_COLUMNS)
    first, second = own.start + FIRST_DIP, own.start + SECOND_DIP
    rows = np.zeros((count, own.stop + N_ODD_EVEN + 1, curve.size))
    rows[:, : own.start], rows[:, -1] = curve.whiten(levels), curve.whiten(curve.y)
    log_prior = np.full((count, spread.size), -np.inf)
    log_prior[:, second - 1] = 0.0
    variance: Array = np.full(count, first_variance)
    for step in range(rules.passes):
        (since, x), depth = dips.phases(curve.t), dips.depth[:, None]
        design = _design(x, dips.width, curve.t / curve.span)
        rows[:, own], dip = curve.whiten(design), design[:, FIRST_DIP]
        if step == 0:  # the points in the eclipse are no outliers
            weights = np.maximum(weights, dip)
        elif step == rules.passes - 1:
            slope = -design[:, FIRST_DIP + 1] * depth / dips.width[:, None]
            columns = odd_even_columns(since[0], dip * depth, slope, dips.depth)
            rows[:, own.stop : -1] = curve.whiten(columns)
        profile = depth * rows[:, first] + dips.second_depth[:, None] * rows[:, second]
        trust = (1 + (rules.profile_error * profile) ** 2 / variance[:, None]) ** -0.5
        trusted = rows * trust[:, None]
        is_faint = deviation > np.minimum(rules.inside * depth, rules.reach)
        inside = (np.abs(x) < rules.reach) & is_faint
        # A second dip on the wing of the first only mends that one's shape.
        apart = 0.5 - np.abs(dips.separation % 1 - 0.5) > 2 * rules.reach * dips.width
        apart &= _recurs(since[1], inside[1], rules)
        log_prior[:, own.stop - 1] = np.where(apart, log_second, -np.inf)
        fit = regress(trusted, weights, variance, spread, log_prior)
        weights, variance = fit.next_weights, fit.variance
        if step < rules.passes - 1:
            dips = dips.improved(fit.coefficients[:, first:].T, curve.span, rules)
    cosines = [own.start + 1, own.start + 3]
    return EclipseFit(
        np.transpose(dips),
        fit.log_likelihood + np.log(trust).sum(axis=1),
        _recurs(since[0], inside[0], rules),
        fit.n_columns,
        fit.shares[:, [second - 1, own.stop - 1]],
        np.sqrt(fit.variance)[:, None] / fit.factor[:, cosines, cosines],
        *measure_odd_even(fit, trusted),
        fit.coefficients[:, own],
        (fit.coefficients[:, None, own] @ design)[:, 0],
        inside[0] | inside[1],
    )


def _design(x: Array, width: Array, time: Array) -> Array:
    """Return the model's columns, by candidate."""
    design = np.empty((len(width), ECLIPSE_COLUMNS, time.size))
    wave = harmonic_rows(1.0, split((x[0] * width[:, None]).ravel()), 2)[1:]
    design[:, :FIRST_DIP] = wave.reshape(FIRST_DIP, len(width), -1).swapaxes(0, 1)
    squares = x * x
    for first, own, square in zip((FIRST_DIP, SECOND_DIP), x, squares, strict=True):
        # The floor, at ten widths, keeps slow subnormal numbers away.
        gaussian = np.exp(np.maximum(square / -2, -49.5), out=design[:, first])
        design[:, first + 1], design[:, first + 2] = gaussian * own, gaussian * square
    design[:, FIRST_DIP + 3] = design[:, FIRST_DIP + 1] * time
    design[:, FIRST_DIP + 4] = design[:, FIRST_DIP + 2] * (squares[0] - 4) / 3
    return design


def _recurs(since: Array, inside: Index, rules: EclipseRules) -> Index:
    """Whether a dip has points inside it in enough cycles, or many in one less."""
    row, cycle = np.nonzero(inside)[0], np.rint(since[inside])
    is_first = np.ones(row.size, dtype=bool)
    is_first[1:] = (row[1:] != row[:-1]) | (cycle[1:] != cycle[:-1])
    seen, points = (np.bincount(x, minlength=len(since)) for x in (row[is_first], row))
    return seen + (points >= rules.many) >= rules.fewest
