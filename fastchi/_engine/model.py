"""The fitted model at one frequency."""

import numpy as np

from .phase import Array, turns
from .problem import Problem

#: Singular values this far below the largest are rounding, not data.
RANK_TOLERANCE = 1e-7


def harmonic_basis(phase: Array, nterms: int, fit_mean: bool) -> Array:
    """Return 1 (if ``fit_mean``), sin 1, cos 1, sin 2 ... along a new last axis."""
    first = int(fit_mean)
    basis = np.ones((first + 2 * nterms, *phase.shape))
    if nterms:
        fundamental = harmonic = np.exp(2j * np.pi * phase)
        for row in range(first, len(basis), 2):
            basis[row], basis[row + 1] = harmonic.imag, harmonic.real
            harmonic = harmonic * fundamental
    return np.moveaxis(basis, 0, -1)


def design_matrix(problem: Problem, frequency: float, nterms: int) -> Array:
    """Return the unweighted basis at the problem's own times."""
    phase = turns(frequency, problem.t, problem.t_low)
    return harmonic_basis(phase, nterms, problem.fit_mean)


def fit_model(problem: Problem, frequency: float, nterms: int) -> Array:
    """Return the least-squares coefficients of `design_matrix` for ``problem.y``."""
    root = np.sqrt(problem.weights)
    weighted = design_matrix(problem, frequency, nterms) * root[:, None]
    return np.linalg.lstsq(weighted, problem.y * root, rcond=RANK_TOLERANCE)[0]


def shift_origin(coefficients: Array, phase: float) -> Array:
    """Return the same model for a time origin that is ``phase`` turns earlier."""
    first = coefficients.size % 2
    sines, cosines = coefficients[first::2], coefficients[first + 1 :: 2]
    harmonics = np.arange(1, sines.size + 1)
    shifted = (cosines + 1j * sines) * np.exp(2j * np.pi * phase * harmonics)
    result = coefficients.copy()
    result[first::2], result[first + 1 :: 2] = shifted.imag, shifted.real
    return result
