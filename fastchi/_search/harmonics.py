"""Fourier series at one frequency, with as many harmonics as the data support."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .basis import Basis, solve
from .curve import Curve, serial_correlation
from .evidence import UNRESOLVED, Evidence

_POINTS_PER_HARMONIC = 6


def affordable_order(size: float, wanted: int) -> int:
    """Limit a number of harmonics so that most degrees of freedom stay free."""
    return max(1, min(wanted, int(size // _POINTS_PER_HARMONIC)))


@dataclass(frozen=True)
class Series:
    """The fits of one, two, ... harmonics to a curve, and the chosen one of them."""

    curve: Curve
    frequency: float
    basis: Basis
    #: Cholesky factor of the normal equations, and the data in its orthonormal basis.
    factor: np.ndarray
    projections: np.ndarray
    #: Weighted variance of the values, and the share that each order leaves over.
    total: float
    unexplained: np.ndarray
    order: int

    def coefficients_for(self, order: int) -> np.ndarray:
        """Return the coefficients of the basis for a fit of ``order`` harmonics."""
        return solve(self.factor, self.projections[: 2 * order + 1], transpose=True)

    @cached_property
    def coefficients(self) -> np.ndarray:
        """The coefficients for the chosen order."""
        return self.coefficients_for(self.order)

    @property
    def power(self) -> float:
        """The share of the variance that the chosen order explains."""
        return 1 - float(self.unexplained[self.order - 1])

    @cached_property
    def residuals(self) -> np.ndarray:
        """The values less the model."""
        return self.curve.y - self.basis.combine(self.coefficients)

    @cached_property
    def correlation(self) -> float:
        """The serial correlation of the weighted residuals."""
        return serial_correlation(self.residuals * self.curve.root_weights)

    def frequency_step(self) -> tuple[float, float]:
        """Return the Gauss-Newton step to the best frequency, and its standard error.

        The error takes the noise from the residuals, not from the error bars.
        """
        curve, count = self.curve, self.coefficients.size
        rates = 2 * np.pi * np.arange(1, self.order + 1)
        derivative = np.zeros(count)
        derivative[1::2] = rates * self.coefficients[2::2]
        derivative[2::2] = -rates * self.coefficients[1::2]
        slope = curve.t * self.basis.combine(derivative)
        weighted = curve.weights * slope
        # Only the part of the slope that the linear parameters cannot imitate counts.
        imitated = solve(self.factor, self.basis.project(weighted, count))
        curvature = float(weighted @ slope - imitated @ imitated)
        if not curvature > 0:
            return 0.0, math.inf
        misfit = float(curve.weights @ self.residuals**2)
        noise = misfit / max(curve.size - count - 1, 1)
        # Harmonics that only fit noise make the peak look sharper than it is.
        spread = curve.weights @ curve.t**2 - (curve.weights @ curve.t) ** 2
        spurious = min(2 * noise * float(spread * (rates @ rates)) / curvature, 2 / 3)
        error = math.sqrt(noise / curvature) / (1 - spurious)
        return float(weighted @ self.residuals) / curvature, error


def fit_series(
    curve: Curve, frequency: float, max_order: int, evidence: Evidence | None = None
) -> Series:
    """Fit up to ``max_order`` harmonics.

    With ``evidence`` its criterion chooses the order, which otherwise is ``max_order``.
    """
    if evidence:
        max_order = affordable_order(curve.size, max_order)
    basis = Basis(frequency * curve.t, max_order)
    factor = basis.factorize(curve.weights)
    weighted = curve.weights * curve.y
    projections = solve(factor, basis.project(weighted, 2 * max_order + 1))
    left = weighted @ curve.y - (projections**2).cumsum()
    total = max(float(left[0]), 1e-300)
    unexplained = np.maximum(left[2::2] / total, UNRESOLVED)
    order = max_order
    if evidence:
        order = int(evidence.criterion(unexplained, frequency).argmin()) + 1
    return Series(
        curve, frequency, basis, factor, projections, total, unexplained, order
    )
