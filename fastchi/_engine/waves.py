"""A Fourier series at one frequency: its values, its normal equations and its fit.

Times are the head and the tail of `split`. Coefficients are in the order sin 1, cos 1,
sin 2 ..., after any constants.
"""

from collections.abc import Iterator

import numpy as np

from . import compiled
from .direct import MOST_TERMS
from .kalman import Whitener
from .phase import Array, Index, as_places, harmonic_rows
from .regression import MOST_COMPILED_COLUMNS
from .task import Scannable

#: Above this reciprocal condition number, normal equations keep ten digits.
WELL_CONDITIONED = 1e-6
#: Points taken at a time, so that their harmonics stay in the cache. Rows whose length
#: is a power of two would all compete for one part of it.
BLOCK = 3000

Times = tuple[Array, Array]


def blocks(size: int) -> Iterator[slice]:
    """Yield the parts in which NumPy takes so many points."""
    return (slice(start, start + BLOCK) for start in range(0, size, BLOCK))


def series_at(
    times: Times,
    frequency: float,
    coefficients: Array,
    band: Index | None = None,
    slopes: Array | None = None,
) -> Array:
    """Return each point's value of its band's row of coefficients, a constant first.

    ``slopes`` is filled with the change of the values in a cycle.
    """
    values, nterms = np.empty(times[0].size), coefficients.shape[-1] // 2
    coefficients = np.ascontiguousarray(coefficients, float)
    if run := compiled.routines():
        run(
            "series_at", times, frequency, coefficients, as_places(band), values, slopes
        )
        return values
    rates = 2 * np.pi * np.arange(1, nterms + 1)[:, None]
    for part in blocks(values.size):
        basis = harmonic_rows(frequency, (times[0][part], times[1][part]), nterms)
        own = np.atleast_2d(coefficients)[[0] if band is None else band[part]].T
        values[part] = (own * basis).sum(axis=0)
        if slopes is not None:
            changes = own[1::2] * basis[2::2] - own[2::2] * basis[1::2]
            slopes[part] = (rates * changes).sum(axis=0)
    return values


def harmonic_gram(
    times: Times,
    frequency: float,
    nterms: int,
    leading: Array,
    trailing: Array,
    whitener: Whitener,
) -> Array:
    """Return the whitened products of some rows, the harmonics, and some more rows."""
    count = len(leading) + len(trailing)
    if (run := compiled.routines()) and _suits_kernel(nterms, count, whitener):
        gram = np.empty((count + 2 * nterms,) * 2)
        run(
            "harmonic_gram", times, frequency, nterms, leading, trailing, whitener, gram
        )
        return gram
    harmonics = harmonic_rows(frequency, times, nterms)[1:]
    rows = whitener(np.concatenate([leading, harmonics, trailing]))
    return rows @ rows.T


def fit_wave(
    curve: Scannable, frequency: float, nterms: int, levels: Array, *, step: bool
) -> tuple[Array, tuple[float, ...]] | None:
    """Fit levels and harmonics to ``y / rms``, if the kernel can do so to ten digits.

    With ``step``, also return the products of what the fit leaves of the model's change
    for a cycle in the span, and of the values: slope², slope × values and values².
    """
    whitener, count = curve.whitener, len(levels)
    if not ((run := compiled.routines()) and _suits_kernel(nterms, count, whitener)):
        return None
    coefficients = np.empty(count + 2 * nterms)
    is_trusted, *products = run(
        "fit_wave",
        (curve.split_times, frequency, nterms, levels, curve.y, whitener),
        (curve.rms, curve.span * step, WELL_CONDITIONED),
        coefficients,
    )
    return (coefficients, tuple(products)) if is_trusted else None


def _suits_kernel(nterms: int, count: int, whitener: Whitener) -> bool:
    # In white noise the kernel needs no products of the harmonics.
    columns = count + 2 * nterms * (whitener.steps is not None)
    return columns < MOST_COMPILED_COLUMNS and nterms <= MOST_TERMS
