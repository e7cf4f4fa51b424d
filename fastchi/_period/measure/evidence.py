"""What all models share: the scale of their evidence."""

import math

import numpy as np

from ..._engine import Array, level_evidence
from ..reduce import Star

#: A prior spread so wide that it leaves a coefficient free.
FREE = 1e4


def log_jacobian(star: Star) -> float:
    """Return ln det of the scaling and whitening, which makes all fits comparable."""
    curve = star.curve
    scaling = -float(curve.band_sizes @ np.log(np.abs(star.unit)))
    if curve.whitening:
        whitening = -curve.whitening.log_determinant / 2
        return scaling + whitening + curve.size * math.log(curve.mean_error)
    return scaling + float(np.log(curve.weights).sum()) / 2


def log_evidence_of(star: Star, model: Array | float = 0.0) -> float:
    """Return ln Z of the constants and a fixed model, under the star's noise."""
    curve, weights = star.curve, star.first_weights
    left, variance = curve.y - model, curve.rms**2 / curve.size
    found = level_evidence(curve.levels, left, curve.whitener, weights, variance, FREE)
    return found + log_jacobian(star)
