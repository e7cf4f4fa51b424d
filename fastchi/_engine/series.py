"""Robust fits of a Fourier series at candidate frequencies, and the shape of each.

The columns are: the bands' constants, a change of frequency, the bands' own first two
harmonics if they have any, the shared harmonics, and those of `odd_even_columns`. Each
pass of `regress` renews the weights, and the columns that depend on the fit.
"""

import math
from typing import NamedTuple

import numpy as np

from . import compiled
from .odd_even import N_ODD_EVEN, measure_odd_even, odd_even_columns
from .phase import Array, Index, harmonic_basis, harmonic_rows
from .regression import (
    MOST_COMPILED_COLUMNS,
    PASSES,
    ROBUSTNESS,
    Regression,
    in_batches,
    regress,
)
from .task import Scannable

_HIGHER = np.array([2, 3])
# Sharpness is Re(c₂ + c₃), and skew is Im(c₂ − c₃).
_SHAPE = np.array([[1, -1j], [1, 1j]])
# For the shape, the first three harmonics get a prior this much wider than the first's.
# The priors of the kinds of star then take its place.
_LOOSENING = 3.0
# The phases among which the minimum is sought: eight for a twelfth harmonic.
_PHASES = 96


class SeriesModel(NamedTuple):
    """What the fits of all candidates share."""

    #: A row for each band: 1 at its points, and 0 elsewhere.
    levels: Array
    #: The number of the bands' own columns, which is 0 or four for each band.
    n_own: int
    #: As for `regress`. The chances are for each candidate.
    weights: Array
    variance: float
    spread: Array
    log_prior: Array


class SeriesFit(NamedTuple):
    """A fit for each candidate, on the first axis."""

    log_likelihood: Array
    #: The change of frequency.
    shift: Array
    #: The range of the values.
    size: Array
    #: The first harmonic's amplitude over that of the strongest.
    fundamental: Array
    n_columns: Index
    #: The sharpness and the skew.
    shape: Array
    shape_error: Array
    odd_even: Array
    odd_even_error: Array
    #: The model at each point, less the constants.
    values: Array


def fit_series(
    curve: Scannable, frequency: Array, sizes: Array, model: SeriesModel
) -> SeriesFit:
    """Fit each frequency, with harmonics whose prior is in units of its ``sizes``."""
    run, count = compiled.routines(), frequency.size
    if not run or model.spread.shape[1] >= MOST_COMPILED_COLUMNS:
        fits = [
            _fit_with_numpy(
                curve, frequency[part], sizes[part], model, model.log_prior[part]
            )
            for part in in_batches(count, curve.size)
        ]
        return SeriesFit(*map(np.concatenate, zip(*fits, strict=True)))
    found, values = np.empty((count, 15)), np.empty((count, curve.size))
    given = curve.split_times, curve.y, curve.whitener, frequency, sizes, model
    run("fit_series", given, ROBUSTNESS, PASSES, _PHASES, _LOOSENING, found, values)
    pairs = found[:, 5:7], found[:, 7:9], found[:, 9:12], found[:, 12:]
    return SeriesFit._make([*found.T[:5], *pairs, values])


def _fit_with_numpy(
    curve: Scannable,
    frequency: Array,
    sizes: Array,
    model: SeriesModel,
    log_prior: Array,
) -> SeriesFit:
    (levels, n_own, weights, first_variance, spread, _), count = model, frequency.size
    drift, width = len(levels), spread.shape[1]
    own = slice(drift + 1, drift + 1 + n_own)
    shared = slice(own.stop, width - N_ODD_EVEN)
    order = (shared.stop - shared.start) // 2
    basis = harmonic_rows(frequency, curve.split_times, order)[:, 1:]
    basis *= math.sqrt(2) * sizes[:, None, None]
    rows = np.zeros((count, width + 1, curve.size))
    rows[:, :drift], rows[:, -1] = curve.whiten(levels), curve.whiten(curve.y)
    rows[:, shared] = curve.whiten(basis)
    if n_own:
        in_band = basis[:, None, :4] * levels[:, None]
        rows[:, own] = curve.whiten(in_band.reshape(count, n_own, -1))

    variance: Array = np.full(count, first_variance)
    rates = 2 * np.pi * np.arange(1, order + 1)[:, None] * np.array([-1, 1])
    for step in range(PASSES):
        fit = regress(rows, weights, variance, spread, log_prior)
        series = fit.coefficients[:, shared]
        derivative = series.reshape(count, -1, 2)[..., ::-1] * rates
        both = np.concatenate([series[:, None], derivative.reshape(count, 1, -1)], 1)
        wave, slope = (both @ basis).swapaxes(0, 1)
        if step == PASSES - 1:
            break
        weights, variance = fit.next_weights, fit.variance
        rows[:, drift] = curve.whiten(curve.t * slope)
        if step == PASSES - 2:
            cycle = (
                series @ harmonic_basis(np.arange(_PHASES) / _PHASES, order, False).T
            )
            faintest, depth = cycle.argmax(axis=1), np.ptp(wave, axis=1)
            opposite = cycle[np.arange(count), faintest - _PHASES // 2]
            dip = wave - (math.sqrt(2) * sizes * opposite)[:, None]
            since = frequency[:, None] * curve.t - faintest[:, None] / _PHASES
            columns = odd_even_columns(since, dip, slope, depth)
            rows[:, shared.stop : -1] = curve.whiten(columns)

    powers = np.square(series).reshape(count, -1, 2).sum(axis=2)
    if n_own:
        each = np.square(fit.coefficients[:, own]).reshape(count, -1, 2, 2)
        powers[:, :2] += each.sum(axis=3).mean(axis=1)
    shift = fit.coefficients[:, drift]
    return SeriesFit(
        fit.log_likelihood,
        shift,
        np.ptp(wave, axis=1),
        np.sqrt(powers[:, 0] / (powers.max(axis=1) + 1e-300)),
        fit.n_columns,
        *_measure_shape(fit, spread, shared),
        *measure_odd_even(fit, rows),
        wave + shift[:, None] * curve.t * slope,
    )


def _first_harmonics(fit: Regression, spread: Array, first: int) -> tuple[Array, Array]:
    """Return three harmonics, from column ``first``, and R of their covariance RᵀR."""
    spread = spread[len(spread) // 2].copy()
    spread[first : first + 6] = _LOOSENING * spread[first]
    width = spread.size
    normal = fit.gram / fit.variance[:, None, None]
    diagonal = normal.reshape(len(normal), -1)[:, :: width + 2]
    diagonal[:, :-1] += spread**-2
    diagonal[:, :-1] *= 1 + 1e-12
    diagonal[:, -1] *= 2
    # Put last, their part of the factor has the other columns integrated out.
    wanted = range(first, first + 6)
    order = np.array([*range(first), *range(wanted.stop, width), *wanted, width])
    factor = np.linalg.cholesky(normal[:, order[:, None], order])[:, -7:, -7:-1]
    root = np.linalg.inv(factor[:, :-1])
    return (factor[:, -1:] @ root)[:, 0], root


def _measure_shape(
    fit: Regression, spread: Array, shared: slice
) -> tuple[Array, Array]:
    """Return the shape of each fit, and its error."""
    series, root = _first_harmonics(fit, spread, shared.start)
    # Each harmonic is A cos(hφ − ψ), or A exp(iψ). Seen from the minimum of the first,
    # harmonic h is c = (A / A₁) exp(i(ψ − hψ₁)).
    amplitudes = series[:, 1::2] + 1j * series[:, ::2]
    first = amplitudes[:, :1] + 1e-300
    size = np.abs(first)
    unit = (size / first) ** _HIGHER / size
    ratios = amplitudes[:, 1:] * unit
    # How they change with each independent error, on a middle axis.
    changes = root[..., 1::2] + 1j * root[..., ::2]
    relative = changes[..., :1] / first[:, None]
    relative = relative.real + 1j * _HIGHER * relative.imag
    changes = changes[..., 1:] * unit[:, None] - ratios[:, None] * relative

    shape = (ratios @ _SHAPE).real
    error = np.sqrt(np.square((changes @ _SHAPE).real).sum(axis=1))
    return shape, error
