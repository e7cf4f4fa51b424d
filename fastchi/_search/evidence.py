"""How much a light curve can tell, given that close points repeat each other."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np

from .curve import VISIT, Curve, serial_correlation

#: Below this share of the variance, what a fit leaves over is rounding.
UNRESOLVED = 1e-8


@dataclass(frozen=True)
class Evidence:
    """Scores fits to one light curve."""

    #: The gaps between points, sorted, and the sum of all shorter gaps for each.
    gaps: np.ndarray
    shorter: np.ndarray
    #: The serial correlation of the values.
    smoothness: float
    #: The number of independent points.
    size: float

    @classmethod
    def from_curve(cls, curve: Curve) -> Self:
        """Take every point as independent, until residuals say otherwise."""
        gaps = np.sort(curve.t[1:] - curve.t[:-1])
        shorter = np.concatenate([[0.0], np.cumsum(gaps)])
        values = (curve.y - curve.weights @ curve.y) * curve.root_weights
        return cls(gaps, shorter, serial_correlation(values), curve.size)

    def visits(self, frequency: Any, cycles: float = VISIT) -> Any:
        """Count the stretches, ``cycles`` long, that have data."""
        length = cycles / frequency
        close = self.gaps.searchsorted(length)
        return 1 + self.gaps.size - close + self.shorter[close] / length

    def independent_values(self, frequency: float) -> float:
        """Count the points, with those of one visit as one as far as they agree."""
        points = self.gaps.size + 1
        together = points / float(self.visits(frequency))
        return points / (1 + self.smoothness * (together - 1))

    def criterion(self, unexplained: np.ndarray, frequency: Any) -> np.ndarray:
        """Return the Bayesian information criterion of fits of 1, 2, ... harmonics.

        ``unexplained`` is the share of the variance left over, with the order on its
        last axis. Two terms are added: the usual one for few points, and Akaike's
        prediction error for few visits, since a long period with many harmonics can
        pass through every clump of points.
        """
        count, few_points = _few_points(unexplained.shape[-1], self.gaps.size + 1)
        visits = self.visits(frequency)[..., None]
        few_visits = (visits + count) / np.maximum(visits - count, 1e-3)
        misfit = np.maximum(unexplained, UNRESOLVED) * few_visits**self.smoothness
        return self.size * np.log(misfit) + (count * math.log(self.size) + few_points)


@lru_cache(maxsize=16)
def _few_points(max_order: int, points: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each order's number of parameters, and its small-sample correction."""
    count = 2.0 * np.arange(1, max_order + 1)
    return count, 2 * count * (count + 1) / np.maximum(points - count - 2, 0.5)
