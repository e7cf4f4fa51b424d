"""Candidates fitted by a Fourier series, whose harmonics fade as those of stars do."""

import math
from functools import cache, lru_cache

import numpy as np

from ... import _engine
from ..._engine import N_ODD_EVEN, Array, SeriesModel
from ..reduce import Star
from .candidates import Candidates, Model
from .evidence import FREE, log_jacobian

#: Enough for the steep rise of an RR Lyrae star. Sharper folds are eclipses.
MOST_HARMONICS = 12
# Harmonic h has a spread of h to these powers: for eclipses, sawtooths and waves.
_FADING = np.array([-0.5, -1.3, -2.5])
# The spread of a band's own first two harmonics, as a share of the shared ones'.
_BAND_DIFFERENCE = np.array([0.02, 0.15, 0.7])
#: With more bands than this, they are taken for nights or sectors of one shape.
MOST_BANDS = 8
# The spread of the frequency about the candidate's, in cycles over the span.
_REACH = 0.15
# The spread of sharpness and skew that those spectra imply.
_SHAPE_SPREAD = 0.45


def seen_harmonics(cycles: Array) -> Array:
    """Return how many harmonics so many cycles show to repeat.

    Over a single cycle, a long series fits any smooth change, and over a few it
    fits how they happen to differ.
    """
    return np.maximum(cycles * np.minimum(cycles, 2), 2)


def fit_series(
    star: Star, frequency: Array, sizes: Array, power: float, reach: float = _REACH
) -> Candidates:
    """Fit each frequency, for a signal of about the root mean square in ``sizes``.

    ``power`` is about the share of the variance that the best will explain.
    """
    curve, count, levels = star.curve, frequency.size, star.curve.levels
    # Five points a harmonic leave some for the noise, and the shape needs three.
    order = min(max(curve.size // 5, 3), MOST_HARMONICS)
    may_differ = not star.observing.one_amplitude and 1 < len(levels) <= MOST_BANDS
    n_own = 4 * len(levels) * may_differ
    spread = _spreads(len(levels), n_own, order).copy()
    spread[:, len(levels)] = reach = reach / curve.span

    # A series may end after any harmonic h, with a chance in proportion to 1 / h.
    orders, log_chances = _orders(order)
    log_prior = np.full((count, spread.shape[1]), -np.inf)
    log_prior[:, 1 - 2 * order - N_ODD_EVEN : -N_ODD_EVEN : 2] = np.where(
        orders <= seen_harmonics(frequency * curve.span)[:, None], log_chances, -np.inf
    )
    # No first guess of the noise is so small that good points would seem wild.
    variance = max(1 - power, 0.01) * curve.rms**2 / curve.size
    model = SeriesModel(levels, n_own, star.first_weights, variance, spread, log_prior)
    fit = _engine.fit_series(curve, frequency, sizes, model)

    limit = math.sqrt(2 * math.pi) * reach
    frequency = frequency + np.minimum(np.maximum(fit.shift, -limit), limit)
    return Candidates(
        frequency,
        np.full(count, Model.SERIES),
        fit.log_likelihood + log_jacobian(star) + _log_width(frequency, reach),
        fit.size,
        fit.size * abs(star.magnitudes[curve.band_sizes.argmax()]),
        fit.shape,
        # An error far above the prior's spread says nothing, and must not overflow.
        np.fmin(fit.shape_error, 20 * _SHAPE_SPREAD),
        np.full(count, _SHAPE_SPREAD),
        fit.fundamental,
        fit.odd_even,
        fit.odd_even_error,
        eclipses=np.zeros((count, 3)),
        n_parameters=fit.n_columns - n_own,
        signal=np.zeros(count, dtype=int),
        cycles=np.zeros(count),
        flicker=np.zeros(count),
        values=fit.values,
    )


def fit_patterns(star: Star, frequency: Array, size: float, power: float) -> Candidates:
    """Fit values that repeat every few even steps, at exactly those frequencies."""
    reach, span = _REACH / 1e6, star.curve.span
    rows = fit_series(star, frequency, np.full(frequency.size, size), power, reach)
    return rows._replace(
        model=np.full(frequency.size, Model.PATTERN),
        log_evidence=rows.log_evidence - _log_width(frequency, reach / span),
        fundamental=np.ones(frequency.size),
        n_parameters=np.full(frequency.size, 2 * MOST_HARMONICS),
    )


def _log_width(frequency: Array, reach: float) -> Array:
    """Return ln of the width in ln f that the prior of a change of frequency covers."""
    width = math.sqrt(2 * math.pi) * reach
    return np.log(width / np.maximum(frequency, width))


@cache
def _orders(order: int) -> tuple[Array, Array]:
    orders = np.arange(1.0, order + 1)
    return orders, -np.log(orders * (1 / orders).sum())


@lru_cache(maxsize=32)
def _spreads(n_levels: int, n_own: int, order: int) -> Array:
    """Return the priors to mix, in the order of the engine's columns."""
    spectra = np.repeat(np.arange(1.0, order + 1), 2) ** _FADING[:, None]
    spectra /= np.linalg.norm(spectra, axis=1, keepdims=True)
    return np.array(
        [
            [FREE] * (n_levels + 1)
            + [*difference * spectrum[:4]] * (n_own // 4)
            + [*spectrum]
            + [FREE] * N_ODD_EVEN
            for spectrum in spectra
            for difference in _BAND_DIFFERENCE[: None if n_own else 1]
        ]
    )
