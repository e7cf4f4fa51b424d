"""A light curve, prepared once for any number of scans and fits."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.polynomial import legendre

from .phase import Array, exact_difference, split

# Residuals this far below the values are what rounding left of a perfect fit.
_ROUNDING = 1e-15


@dataclass(frozen=True, eq=False)
class Problem:
    """Sorted, centred times, with the values less the null model.

    The null model is a weighted Legendre series in ``2 t / span``: the mean, or
    a polynomial of degree ``detrend``, or nothing at all if neither
    ``fit_mean`` nor ``center_data`` is set.
    """

    t: Array
    #: What ``t`` lost to rounding.
    t_low: Array
    #: The caller's time at which ``t`` is zero.
    t_center: float
    y: Array
    dy: Array | None
    #: Proportional to ``1 / dy**2``, with a sum of 1.
    weights: Array
    #: The caller's index of each point, or `None` if they came sorted.
    order: np.ndarray | None
    null_coefficients: Array
    #: The weighted root mean square of ``y``.
    rms: float
    chi2_null: float
    fit_mean: bool
    center_data: bool
    detrend: int

    @classmethod
    def from_arrays(
        cls,
        t: Array,
        y: Array,
        dy: Array | None = None,
        *,
        fit_mean: bool = True,
        center_data: bool = True,
        detrend: int = 0,
        t_low: Array | None = None,
    ) -> Self:
        """Prepare finite float64 arrays. The times are ``t + t_low``."""
        t_center = float(t.min() / 2 + t.max() / 2)
        t, lost = exact_difference(t, t_center)
        if t_low is not None:
            t, lost = exact_difference(t, -(lost + t_low))
        order = None
        if (t[1:] < t[:-1]).any():
            order = np.argsort(t, kind="stable")
            t, lost, y = t[order], lost[order], y[order]
            dy = None if dy is None else dy[order]
        if t[0] == t[-1]:
            raise ValueError(
                "All times in t are equal, so there is no period to find. Check that "
                "t is the time column and was not rounded."
            )

        # Relative to the smallest error, no scale of dy can overflow.
        least_error = 1.0 if dy is None else float(dy.min())
        weights = np.ones(t.size) if dy is None else np.square(least_error / dy)
        weight_sum = float(weights.sum())
        weights /= weight_sum

        centred = fit_mean or center_data
        residual, coefficients = _remove_null_model(t, y, weights, centred, detrend)
        rms = float(_weighted_rms(residual, weights))
        rounding = _ROUNDING * (1 + 10 * detrend) * np.abs(coefficients).sum()
        if rms <= rounding or y.min() == y.max():
            raise ValueError(
                f"y is constant once a polynomial of degree detrend={detrend} is "
                "removed, so there is no period to find. Lower detrend."
                if detrend and y.min() < y.max()
                else "y is constant, so there is no period to find. Check that y is "
                "the column of measurements."
            )
        scatter = rms / least_error
        return cls(
            t=t,
            t_low=lost,
            t_center=t_center,
            y=residual,
            dy=dy,
            weights=weights,
            order=order,
            null_coefficients=coefficients,
            rms=rms,
            chi2_null=scatter * scatter * weight_sum,
            fit_mean=fit_mean,
            center_data=center_data,
            detrend=detrend,
        )

    @property
    def size(self) -> int:
        """The number of points."""
        return self.t.size

    @property
    def span(self) -> float:
        """The time from the first point to the last."""
        return float(self.t[-1] - self.t[0])

    def n_dof(self, nterms: int) -> int:
        """Return the number of points less all fitted linear parameters."""
        return self.size - self.null_coefficients.size - 2 * nterms

    def null_model(self, t: Array) -> Array:
        """Return the mean or trend that was removed, at centred times."""
        if not self.null_coefficients.size:
            return np.zeros_like(t)
        return legendre.legval(t * (2 / self.span), self.null_coefficients)

    def standardize(self, values: Array) -> tuple[Array, Array]:
        """Return each row less its null model and over its rms, and that rms.

        A row with nothing left becomes zeros, and so has no power.
        """
        centred = self.fit_mean or self.center_data
        residual, _ = _remove_null_model(
            self.t, values, self.weights, centred, self.detrend
        )
        rms = _weighted_rms(residual, self.weights)
        return residual / np.where(rms > 0, rms, math.inf)[..., None], rms

    @cached_property
    def split_times(self) -> tuple[Array, Array]:
        """The times as the head and tail that the kernel takes."""
        head, tail = split(self.t)
        return head, tail + self.t_low


def _remove_null_model(
    t: Array, y: Array, weights: Array, centred: bool, detrend: int
) -> tuple[Array, Array]:
    """Return the residuals and the Legendre coefficients, for each row of ``y``."""
    if not (centred or detrend):
        return y, np.empty(0)
    # A second pass removes what rounding left of a mean far above the scatter.
    mean = _weighted_mean(y, weights)[..., None]
    y = y - mean
    rest = _weighted_mean(y, weights)[..., None]
    y -= rest
    if not detrend:
        return y, mean + rest
    basis = legendre.legvander(t * (2 / (t[-1] - t[0])), detrend)
    root = np.sqrt(weights)
    coefficients = np.linalg.lstsq(basis * root[:, None], (y * root).T, rcond=None)[0].T
    y -= coefficients @ basis.T
    # The kernel relies on a mean of zero, however ill-conditioned the trend is.
    left = _weighted_mean(y, weights)[..., None]
    coefficients[..., :1] += mean + rest + left
    return y - left, coefficients


def _weighted_mean(y: Array, weights: Array) -> Array:
    # Not BLAS, whose threads would oversubscribe the cores and alter the sum.
    return np.einsum("...i,i", y, weights)


def _weighted_rms(y: Array, weights: Array) -> Array:
    largest = np.maximum(np.abs(y).max(axis=-1), np.finfo(float).tiny)
    return largest * np.sqrt(_weighted_mean(np.square(y / largest[..., None]), weights))
