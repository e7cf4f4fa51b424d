"""Medians, which wild points do not move, and other quick statistics."""

import math
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from .._engine import Array, Index, sliding_median, upper_median
from .._model import (
    LightCurve,
)

#: 1 / Φ⁻¹(3/4), which turns a median absolute deviation into a standard deviation.
MAD_TO_SIGMA = 1 / NormalDist().inv_cdf(3 / 4)
#: A running median of this many points adds 4% to the variance of the noise.
WINDOW = 41
# So many points give a median to 0.5% of their scatter, and that scatter as well.
_SAMPLE = 1 << 16


@lru_cache(maxsize=8)
def scattered(size: int, count: int) -> Index:
    """Choose about ``count`` rows, at uneven steps so as to add no aliases."""
    if size < 2 * count:
        return np.arange(size)
    places, golden = np.arange(count), (math.sqrt(5) - 1) / 2
    return ((places + places**2 * golden % 1) * (size / count)).astype(int)


def median(values: Array) -> float:
    """Return the upper median; of very many values, that of a sample."""
    return upper_median(_sample(values))


def robust_scatter(residuals: Array) -> float:
    """Return a standard deviation about zero that ignores outliers."""
    return MAD_TO_SIGMA * upper_median(np.abs(_sample(residuals)))


def step_scatter(values: Array) -> float:
    """Return the same from the steps between neighbours, which no drift enters."""
    return robust_scatter(_sample(values[1:]) - _sample(values[:-1])) / math.sqrt(2)


def _sample(values: Array) -> Array:
    return (
        values if values.size < 2 * _SAMPLE else values[scattered(values.size, _SAMPLE)]
    )


def running_median(values: Array, window: float) -> Array:
    """Return the median of about ``window`` points around each, of centred values."""
    if 2 * window > values.size:
        return np.zeros(values.size)
    stride = max(int(window / WINDOW), 1)
    size = int(window / stride) | 1
    medians = sliding_median(values[::stride], size)
    return medians.repeat(stride)[: values.size] if stride > 1 else medians


def band_medians(values: Array, curve: LightCurve) -> Array:
    """Return the median of each band."""
    if not curve.bands:
        return np.array([median(values)])
    ordered, sizes = values[np.lexsort([values, curve.bands.index])], curve.band_sizes
    starts = sizes.cumsum() - sizes
    middles = [starts + (sizes - 1) // 2, starts + sizes // 2]
    return ordered.take(middles, mode="clip").mean(axis=0)


def variances(rows: Array) -> Array:
    """Return each row's variance, at a fraction of the overhead of `numpy.var`."""
    rows = rows - rows.sum(axis=-1, keepdims=True) / rows.shape[-1]
    return (rows * rows).sum(axis=-1) / rows.shape[-1]
