"""What white noise does to the fit at one frequency chosen in advance.

A model of H harmonics adds 2H parameters. With an even count both tails are sums
of H positive terms, so their logarithms are exact however far out they lie.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import special


def adjusted_delta_chi2(
    power: ArrayLike, best_power: ArrayLike, n_dof: int
) -> np.ndarray:
    """Return Δχ² over the reduced χ² of the best fit; infinite if that is perfect."""
    power = np.asarray(power, dtype=float)
    with np.errstate(divide="ignore", invalid="ignore"):
        adjusted = n_dof * power / (1 - np.asarray(best_power))
    return np.where(power == 0, 0.0, adjusted)


def log_chi2_tail(delta_chi2: ArrayLike, nterms: int) -> np.ndarray:
    """Return ln P(χ² > ``delta_chi2``) for ``2 * nterms`` degrees of freedom."""
    z = np.asarray(delta_chi2, dtype=float) / 2
    series = _log_series(z, [1 / k for k in range(1, nterms)])
    return np.minimum(series - z, 0.0)


def log_f_tail(power: ArrayLike, nterms: int, n_dof: int) -> np.ndarray:
    """Return the log of the F tail with ``(2 * nterms, n_dof)`` degrees of freedom.

    ``power`` is the share of the smaller model's χ² that the harmonics remove, so
    F = (power / 2H) / ((1 - power) / n_dof).
    """
    power = np.asarray(power, dtype=float)
    half = n_dof / 2
    series = _log_series(power, [(half + k - 1) / k for k in range(1, nterms)])
    return np.minimum(series + special.xlog1py(half, -power), 0.0)


def noise_distribution(
    power: np.ndarray, normalization: str, nterms: int, n_dof: int, cumulative: bool
) -> np.ndarray:
    """Return the density or cumulative distribution of power in any normalization.

    The one exception to standard power: a density depends on its variable.
    """
    if normalization in ("psd", "delta_chi2"):
        scale = 1.0 if normalization == "psd" else 2.0
        z = power / scale
        if cumulative:
            return special.gammainc(nterms, z)
        return np.exp(special.xlogy(nterms - 1, z) - z - math.lgamma(nterms)) / scale

    # The share of χ² that is left, and the power of it that the Jacobian brings.
    if normalization == "standard":
        share, left, jacobian = power, 1 - power, 0
    elif normalization == "log":
        share, left, jacobian = -np.expm1(-power), np.exp(-power), 1
    else:
        share, left, jacobian = -np.expm1(-np.log1p(power)), 1 / (1 + power), 2
    if cumulative:
        return special.betainc(nterms, n_dof / 2, share)
    return np.exp(
        special.xlogy(nterms - 1, share)
        + special.xlogy(n_dof / 2 - 1 + jacobian, left)
        - special.betaln(nterms, n_dof / 2)
    )


def _log_series(x: np.ndarray, ratios: Sequence[float]) -> np.ndarray:
    """Return ln(1 + r₁x (1 + r₂x (1 + ...))) without overflow."""
    log_x = special.xlogy(1.0, x)  # ln 0 without a warning
    total = np.zeros(x.shape)
    for ratio in reversed(ratios):
        total = np.logaddexp(0.0, total + log_x + math.log(ratio))
    return total
