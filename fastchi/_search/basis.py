"""Sines and cosines at the points' phases, and normal equations made from them."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import lapack

# Keeps the normal equations solvable where phases are missing; the weights sum to 1.
_RIDGE = 1e-9
_BLOCK = 1 << 15


class Basis:
    """The columns 1, cos 1, sin 1, cos 2 ..., for harmonics of a phase in cycles.

    A long light curve is taken in blocks, so that the matrix is never held whole.
    """

    def __init__(self, phase: np.ndarray, order: int) -> None:
        self.phase = phase
        self.order = order
        self._matrix = _columns(phase, order) if phase.size <= _BLOCK else None

    def _blocks(self, count: int) -> Iterator[tuple[slice, np.ndarray]]:
        if self._matrix is not None:
            yield slice(None), self._matrix[:count]
            return
        for start in range(0, self.phase.size, _BLOCK):
            block = slice(start, start + _BLOCK)
            yield block, _columns(self.phase[block], count // 2)

    def combine(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the model with these first coefficients, at each point."""
        model = np.empty(self.phase.size)
        for block, columns in self._blocks(coefficients.size):
            model[block] = coefficients @ columns
        return model

    def project(self, values: np.ndarray, count: int) -> np.ndarray:
        """Return the products of ``values`` with the first ``count`` columns."""
        total = np.zeros(count)
        for block, columns in self._blocks(count):
            total += columns @ values[block]
        return total

    def factorize(
        self, weights: np.ndarray, chosen: np.ndarray | slice = slice(None)
    ) -> np.ndarray:
        """Return the lower Cholesky factor of the chosen columns' normal equations."""
        parts = [
            columns[chosen] * weights[block] @ columns[chosen].T
            for block, columns in self._blocks(2 * self.order + 1)
        ]
        normal = sum(parts[1:], parts[0])
        normal.flat[:: len(normal) + 1] += _RIDGE
        return lapack.dpotrf(normal, lower=True)[0]


def solve(factor: np.ndarray, right: np.ndarray, transpose: bool = False) -> np.ndarray:
    """Solve with the leading part of a Cholesky factor, without SciPy's slow checks."""
    leading = factor[: len(right), : len(right)]
    return lapack.dtrtrs(leading, right, lower=True, trans=transpose)[0]


def _columns(phase: np.ndarray, order: int) -> np.ndarray:
    """Return the basis with a row for each column, doubling the harmonics each step."""
    phasors = np.empty((order, phase.size), dtype=complex)
    phasors[0] = np.exp(2j * np.pi * (phase - np.rint(phase)))
    known = 1
    while known < order:
        more = min(known, order - known)
        np.multiply(phasors[:more], phasors[known - 1], out=phasors[known:][:more])
        known += more
    rows = np.empty((2 * order + 1, phase.size))
    rows[0], rows[1::2], rows[2::2] = 1, phasors.real, phasors.imag
    return rows


def sample_cycle(coefficients: np.ndarray, size: int) -> np.ndarray:
    """Return a model at ``size`` even phases, starting from 0."""
    spectrum = np.empty(coefficients.size // 2 + 1, dtype=complex)
    spectrum[0] = coefficients[0]
    spectrum[1:] = (coefficients[1::2] - 1j * coefficients[2::2]) / 2
    return np.fft.irfft(spectrum, size, norm="forward")
