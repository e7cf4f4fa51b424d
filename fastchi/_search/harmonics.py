"""Fourier series at one frequency, with as many harmonics as the data support."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from .curve import Curve, serial_correlation
from .evidence import UNRESOLVED, Evidence

# Keeps the normal equations solvable where phases are missing; the weights sum to 1.
_RIDGE = 1e-9
_BLOCK = 16384
_POINTS_PER_HARMONIC = 6


def affordable_order(size: float, wanted: int) -> int:
    """Limit a number of harmonics so that most degrees of freedom stay free."""
    return max(1, min(wanted, int(size // _POINTS_PER_HARMONIC)))


def phasors(phase: np.ndarray, order: int) -> np.ndarray:
    """Return exp(2πi h phase) for h = 0 to ``order``, one row for each h."""
    rows = np.empty((order + 1, phase.size), dtype=complex)
    rows[0] = 1
    rows[1] = np.exp(2j * np.pi * (phase - np.rint(phase)))
    known = 1
    while known < order:
        more = min(known, order - known)
        np.multiply(rows[1 : more + 1], rows[known], out=rows[known + 1 :][:more])
        known += more
    return rows


def moments(
    phase: np.ndarray, y: np.ndarray, weights: np.ndarray, order: int
) -> np.ndarray:
    """Return the weighted products of the columns 1, y, cos 1, sin 1, cos 2, ..."""
    total = np.zeros((2 * order + 2, 2 * order + 2))
    for start in range(0, y.size, _BLOCK):
        block = slice(start, start + _BLOCK)
        rows = phasors(phase[block], order)
        rows[0].imag = y[block]
        rows *= np.sqrt(weights[block])
        columns = np.ascontiguousarray(rows.T).view(float)
        total += columns.T @ columns
    return total


def factorize(products: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return the lower Cholesky factor of the normal equations of some columns."""
    normal = products[columns[:, None], columns]
    normal.flat[:: columns.size + 1] += _RIDGE
    return lapack.dpotrf(normal, lower=True)[0]


def solve(factor: np.ndarray, right: np.ndarray, transpose: bool = False) -> np.ndarray:
    """Solve a triangular system, without the overhead of SciPy's checks."""
    return lapack.dtrtrs(factor, right, lower=True, trans=transpose)[0]


def model_columns(order: int) -> np.ndarray:
    """Return the places in `moments` of the constant and the first harmonics."""
    columns = np.arange(1, 2 * order + 2)
    columns[0] = 0
    return columns


def evaluate(amplitudes: np.ndarray, phasor: np.ndarray) -> np.ndarray:
    """Return the real part of the sum of ``amplitudes[h] * phasor**h``."""
    total = amplitudes[-1] * phasor
    for amplitude in amplitudes[-2:0:-1]:
        total += amplitude
        total *= phasor
    return total.real + amplitudes[0].real


@dataclass(frozen=True)
class Series:
    """The fits of one, two, ... harmonics to a curve, and the chosen one of them."""

    curve: Curve
    frequency: float
    weights: np.ndarray
    #: Cholesky factor of the normal equations, and the data in its orthonormal basis.
    factor: np.ndarray
    projections: np.ndarray
    #: Weighted variance of the values, and the share that each order leaves over.
    total: float
    unexplained: np.ndarray
    order: int

    def amplitudes(self, order: int | None = None) -> np.ndarray:
        """Return the mean and each harmonic's complex amplitude, for `evaluate`."""
        count = 2 * (order or self.order) + 1
        found = solve(self.factor[:count, :count], self.projections[:count], True)
        return np.concatenate([found[:1], found[1:].view(complex).conj()])

    @property
    def power(self) -> float:
        """The share of the variance that the chosen order explains."""
        return 1 - float(self.unexplained[self.order - 1])

    @cached_property
    def phasor(self) -> np.ndarray:
        """The unit complex number at each point's phase."""
        return phasors(self.frequency * self.curve.t, 1)[1]

    @cached_property
    def residuals(self) -> np.ndarray:
        """The values less the model."""
        return self.curve.y - evaluate(self.amplitudes(), self.phasor)

    @cached_property
    def correlation(self) -> float:
        """The serial correlation of the weighted residuals."""
        return serial_correlation(self.residuals * np.sqrt(self.weights))

    def frequency_step(self) -> tuple[float, float]:
        """Return the Gauss-Newton step to the best frequency, and its standard error.

        The error takes the noise from the residuals, not from the error bars.
        """
        t, weights, count = self.curve.t, self.weights, 2 * self.order + 1
        rates = 2j * np.pi * np.arange(self.order + 1) * self.amplitudes()
        slope = t * evaluate(rates, self.phasor)
        # Only the part of the slope that the linear parameters cannot imitate counts.
        term = (weights * slope).astype(complex)
        sums = np.empty(self.order + 1, dtype=complex)
        for harmonic in range(self.order + 1):
            sums[harmonic] = term.sum()
            term *= self.phasor
        overlap = sums.view(float)[model_columns(self.order)]
        imitated = solve(self.factor[:count, :count], overlap)
        curvature = float(weights @ slope**2 - imitated @ imitated)
        if not curvature > 0:
            return 0.0, math.inf
        noise = float(weights @ self.residuals**2) / max(t.size - count - 1, 1)
        step = float((weights * slope) @ self.residuals) / curvature
        return step, math.sqrt(noise / curvature)


def fit_series(
    curve: Curve, frequency: float, max_order: int, evidence: Evidence | None = None
) -> Series:
    """Fit up to ``max_order`` harmonics.

    With ``evidence`` its criterion chooses the order, which otherwise is ``max_order``.
    """
    weights = 1 / curve.variance
    weights /= weights.sum()
    if evidence is not None:
        max_order = affordable_order(curve.size, max_order)
    products = moments(frequency * curve.t, curve.y, weights, max_order)
    columns = model_columns(max_order)
    factor = factorize(products, columns)
    projections = solve(factor, products[1, columns])
    left = products[1, 1] - np.cumsum(projections**2)
    total = max(float(left[0]), np.finfo(float).tiny)
    unexplained = np.maximum(left[2::2] / total, UNRESOLVED)
    order = max_order
    if evidence is not None:
        order = int(evidence.criterion(unexplained, frequency).argmin()) + 1
    return Series(
        curve, frequency, weights, factor, projections, total, unexplained, order
    )
