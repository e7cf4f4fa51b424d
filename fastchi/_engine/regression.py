"""The marginal likelihood of linear models, for many candidate periods at once.

Coefficients have Gaussian priors and are integrated out, as is the scale of the noise.
With the Gram matrix G, the ridge Λ = σ² / spread² and χ² the least penalised sum of
squares, ln Z = −½ ln det(1 + G/Λ) − (n/2) ln χ² (Bishop 2006, section 3.5).

The noise follows Student's t, so that wild points and misfits count for little. That
is a Gaussian with the weights u = (ν + 1) / (ν + r²/σ²), found by iteration, and the
term Σ (ν + 1)/2 ln u − ν/2 (u − 1) added to ln Z.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from . import compiled
from .kalman import Whitener
from .phase import Array, Index

#: Fits of robust weights, and of a frequency, have settled after this many passes.
PASSES = 3
#: ν, the degrees of freedom of the noise.
_TAILS = 5.0
_REWEIGHINGS = 3
# A point or two in a hundred may be anywhere, so none lowers ln Z by more than this.
_WILD = 9.0
# Below this share of the variance, what a fit leaves over is rounding.
_UNRESOLVED = 1e-8
#: The kernel's matrices leave the cache at more columns, and LAPACK is then faster.
MOST_COMPILED_COLUMNS = 80
#: The constants of the noise, as the kernel takes them.
ROBUSTNESS = _TAILS, _REWEIGHINGS, _WILD, _UNRESOLVED
# Candidates times points that NumPy fits at once, which bounds the memory.
_BATCH = 200_000


class Regression(NamedTuple):
    """A fit for each candidate. Arrays have the candidates on their first axis."""

    #: Summed over the priors and the nested models.
    log_likelihood: Array
    #: The share of that from the models that end after each column.
    shares: Array
    #: The rest describe the likeliest of those. Columns left out have zeros.
    coefficients: Array
    n_columns: Index
    #: The Cholesky factor of the normal equations of all columns and the values.
    factor: Array
    gram: Array
    variance: Array
    #: Whitened.
    residuals: Array
    #: Those for the next fit, and those of this one.
    next_weights: Array
    weights: Array


def in_batches(count: int, points: int) -> Iterator[slice]:
    """Yield as many candidates at a time as a curve of so many points allows."""
    length = max(_BATCH // points, 1)
    return (slice(first, first + length) for first in range(0, count, length))


def level_evidence(
    levels: Array,
    y: Array,
    whitener: Whitener,
    weights: Array,
    variance: float,
    spread: float,
) -> float:
    """Return ln Z of some levels alone, from first ``weights`` and a ``variance``."""
    spreads, run = np.array([[spread] * len(levels)]), compiled.routines()
    if run and len(levels) < MOST_COMPILED_COLUMNS:
        given = levels, y, whitener, weights, variance, spreads, PASSES, ROBUSTNESS
        return run("level_evidence", given)[0]
    rows = whitener(np.concatenate([levels, [y]]))[None]
    log_prior = np.array([-np.inf] * (len(levels) - 1) + [0.0])
    variances = np.array([variance])
    for _ in range(PASSES):
        fit = regress(rows, weights, variances, spreads, log_prior)
        weights, variances = fit.next_weights, fit.variance
    return float(fit.log_likelihood[0])


def regress(
    rows: Array, weights: Array, variance: Array, spread: Array, log_prior: Array
) -> Regression:
    """Fit whitened ``rows``, of shape (candidates, columns + 1, points); values last.

    ``variance`` is a first estimate of the noise. ``spread`` has a row for each prior
    to mix. ``log_prior`` has the chance that the model ends after each column, which
    is -inf where it cannot. It and ``weights`` have one row, or one a candidate.
    """
    count, width, size = len(rows), rows.shape[1] - 1, rows.shape[2]
    gram = (rows * weights[..., None, :]) @ rows.swapaxes(1, 2)
    total = gram[:, -1, -1]
    diagonal = np.arange(width)
    ridge = variance[:, None, None] / spread**2
    # The last term keeps the factorisation from failing where columns are dependent.
    ridge = ridge + 1e-12 * gram[:, None, diagonal, diagonal]
    normal = np.repeat(gram[:, None], len(spread), axis=1)
    normal[..., diagonal, diagonal] += ridge
    normal[..., -1, -1] *= 2
    factor = np.linalg.cholesky(normal)

    # The leading part of a Cholesky factor solves every nested model too.
    chi2 = total[:, None, None] - (factor[..., -1, :-1] ** 2).cumsum(axis=-1)
    chi2 = np.maximum(chi2, 0) + _UNRESOLVED * total[:, None, None]
    occam = np.log(factor[..., diagonal, diagonal] ** 2 / ridge).cumsum(axis=-1)
    log_z = log_prior[..., None, :] - (occam + size * np.log(chi2)) / 2
    each = np.arange(count)
    prior, last = np.divmod(log_z.reshape(count, -1).argmax(axis=1), width)
    best = log_z[each, prior, last]
    shares = np.exp(log_z - best[:, None, None]).mean(axis=1)

    factor = factor[each, prior]
    projections = factor[:, -1, :-1] * (diagonal <= last[:, None])
    upper = factor[:, :-1, :-1].swapaxes(1, 2)
    coefficients = np.linalg.solve(upper, projections[..., None])[..., 0]
    residuals = rows[:, -1] - (coefficients[:, None] @ rows[:, :-1])[:, 0]
    chi2 = chi2[each, prior, last]
    variance, next_weights, gain = _reweigh(residuals**2, weights, chi2, last + 1)
    return Regression(
        best + np.log(shares.sum(axis=1)) + gain,
        shares / shares.sum(axis=1, keepdims=True),
        coefficients,
        last + 1,
        factor,
        gram,
        variance,
        residuals,
        next_weights,
        weights,
    )


def _reweigh(
    squares: Array, weights: Array, chi2: Array, n_columns: Index
) -> tuple[Array, Array, Array]:
    """Return the variance and the weights that suit residuals, and what ln Z gains."""
    size = squares.shape[1]
    ridge = np.maximum(chi2 - (weights * squares).sum(axis=1), 1e-12 * chi2)
    # A fit is nearer its own points than the truth is, by (columns / points) σ².
    least = _TAILS + n_columns[:, None] / size
    variance = chi2 / size
    for _ in range(_REWEIGHINGS):
        weights = (_TAILS + 1) / (least + squares / variance[:, None])
        new_chi2 = np.einsum("ij,ij->i", weights, squares) + ridge
        # Dividing by the weights converges sooner (Kent, Tyler & Vardi 1994).
        variance = new_chi2 / weights.sum(axis=1)
    logs = np.maximum((_TAILS + 1) * np.log(weights), -2 * _WILD)
    gain = (logs - _TAILS * (weights - 1)).sum(axis=1) - size * np.log(new_chi2 / chi2)
    return variance, weights, gain / 2
