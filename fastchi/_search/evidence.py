"""How much a light curve can tell, given that close points repeat each other."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .curve import Curve, serial_correlation

#: Below this share of the variance, what a fit leaves over is rounding.
UNRESOLVED = 1e-8
#: Points within this share of a cycle of each other are one visit to the star.
VISIT = 0.05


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
        values = (curve.y - curve.y.mean()) / np.sqrt(curve.variance)
        return cls(gaps, shorter, serial_correlation(values), curve.size)

    def visits(self, frequency: ArrayLike, cycles: float = VISIT) -> np.ndarray:
        """Count the stretches, ``cycles`` long, that have data."""
        rate = np.maximum(np.divide(frequency, cycles), 1e-300)
        close = np.searchsorted(self.gaps, 1 / rate)
        return 1 + self.gaps.size - close + self.shorter[close] * rate

    def criterion(self, unexplained: np.ndarray, frequency: ArrayLike) -> np.ndarray:
        """Return the Bayesian information criterion of fits of 1, 2, ... harmonics.

        ``unexplained`` is the share of the variance left over, with the order on its
        first axis. Two terms are added: the usual one for few points, and Akaike's
        prediction error for few visits, since a long period with many harmonics can
        pass through every clump of points.
        """
        count = 2.0 * np.arange(1, len(unexplained) + 1)
        count = count.reshape((-1,) + (1,) * (unexplained.ndim - 1))
        points, visits = self.gaps.size + 1, self.visits(frequency)
        few_points = 2 * count * (count + 1) / np.maximum(points - count - 2, 0.5)
        few_visits = (
            (visits + count) / np.maximum(visits - count, 1e-3)
        ) ** self.smoothness
        misfit = np.log(np.maximum(unexplained, UNRESOLVED) * few_visits)
        return self.size * misfit + count * math.log(self.size) + few_points
