"""The weights of a light curve, and its values less their weighted means."""

import math

import numpy as np

from . import compiled
from .phase import Array, Index, as_places


def weights_of(errors: Array, added: float = 0.0) -> tuple[Array, float]:
    """Return weights with a sum of 1, and the standard error of the mean.

    ``added`` joins each error in quadrature.
    """
    if run := compiled.routines():
        weights = np.empty(errors.size)
        return weights, run("weights_of", errors, added, weights)[0]
    errors = np.hypot(errors, added)
    # Relative to the smallest error, no scale of dy can overflow.
    weights = np.square(errors.min() / errors)
    total = float(weights.sum())
    return weights / total, float(errors.min()) / math.sqrt(total)


def remove_means(
    values: Array, weights: Array, band: Index | None, count: int, passes: int
) -> tuple[Array, Array, float]:
    """Return rows less each band's mean, the means, and the last row's variance.

    A second pass removes what rounding left of a mean far above the scatter. The
    variance may overflow or vanish.
    """
    means = np.zeros((*values.shape[:-1], count))
    if run := compiled.routines():
        left = np.empty(values.shape)
        given = np.ascontiguousarray(values, float), weights, as_places(band), passes
        return left, means, run("remove_means", given, means, left)[0]
    index = np.zeros(weights.size, int) if band is None else band
    mass = np.bincount(index, weights, count)
    rows = values.reshape(-1, weights.size)
    for _ in range(passes):
        sums = np.array([np.bincount(index, row * weights, count) for row in rows])
        sums = sums / np.where(mass > 0, mass, 1)
        rows = rows - sums[:, index]
        means += sums.reshape(means.shape)
    variance = float(np.einsum("i,i,i", rows[-1], rows[-1], weights))
    return rows.reshape(values.shape), means, variance
