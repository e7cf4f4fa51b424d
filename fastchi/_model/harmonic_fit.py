"""The least-squares model at one frequency."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._engine import (
    BLOCK,
    Array,
    Index,
    blocks,
    fit_wave,
    harmonic_rows,
    series_at,
    split,
    turns,
)
from .least_squares import condense, least_squares
from .light_curve import LightCurve, by_band, legendre_series
from .noise import DampedWalk

# From some of the points and their harmonics, the rows of values to fit there.
_Targets = Callable[[slice, Array], list[Array]]


@dataclass(frozen=True, eq=False)
class HarmonicFit:
    """A Fourier series for each band, on top of the null model. It holds no data.

    Times, and so phases, count from ``t_center``, as those of a `LightCurve` do.
    """

    frequency: float
    #: A row for each band: the constant, then sin 1, cos 1, sin 2 ...
    coefficients: Array
    #: A row for each band: the null model, a Legendre series in ``2 t / span``.
    trend: Array
    t_center: float
    span: float
    #: The red noise under which it was fitted, if any.
    noise: DampedWalk | None = None

    @property
    def nterms(self) -> int:
        """The number of harmonics."""
        return self.coefficients.shape[1] // 2

    def __call__(self, t: Array, t_low: Array | float, band: Index | int = 0) -> Array:
        """Return the whole model at the times ``t_center + t + t_low``."""
        periodic = self.periodic(turns(self.frequency, t, t_low), band)
        return self.null_model(t, band) + periodic

    def periodic(self, phase: Array, band: Index | int = 0) -> Array:
        """Return the model less the null model, at phases in cycles."""
        # Horner's rule, so that no array grows with the number of harmonics.
        phasor = np.exp(2j * np.pi * phase)
        amplitudes = self.coefficients[:, 2::2] - 1j * self.coefficients[:, 1::2]
        total = np.zeros(np.broadcast(phase, band).shape, dtype=complex)
        for amplitude in amplitudes.T[::-1]:
            total += amplitude[band]
            total *= phasor
        return total.real + self.coefficients[band, 0]

    def null_model(self, t: Array, band: Index | int = 0) -> Array:
        """Return the mean or trend."""
        return legendre_series(t * (2 / self.span), self.trend, band)

    def residuals(self, curve: LightCurve) -> Array:
        """Return the values less the model, for any curve with the same bands."""
        t, times = curve.t, curve.split_times
        if curve.t_center != self.t_center:
            head, tail = split(t := t + (curve.t_center - self.t_center))
            times = head, tail + curve.t_low
        band = curve.bands.index if curve.bands else None
        left = curve.values - self.level(t, curve.band)
        left -= series_at(times, self.frequency, self.coefficients, band)
        return left

    def level(self, t: Array, band: Index | int = 0) -> Array:
        """Return `null_model`, but as a single number if it is constant."""
        return (
            self.trend[band, 0]
            if self.trend.shape[1] == 1
            else self.null_model(t, band)
        )

    def shifted_coefficients(self, phase: float) -> Array:
        """Return the coefficients for phases that are higher by ``phase`` cycles."""
        turn = np.exp(2j * np.pi * phase * np.arange(1, self.nterms + 1))
        shifted = (self.coefficients[:, 2::2] + 1j * self.coefficients[:, 1::2]) * turn
        result = self.coefficients.copy()
        result[:, 1::2], result[:, 2::2] = shifted.imag, shifted.real
        return result


def fit_harmonics(curve: LightCurve, frequency: float, nterms: int) -> HarmonicFit:
    """Fit the model that the engine scans: ``nterms`` harmonics, and the bands' own."""
    return _fit(curve, frequency, nterms, step=False)[0]


def fit_with_step(
    curve: LightCurve, frequency: float, nterms: int
) -> tuple[HarmonicFit, float, float]:
    """Return that fit, the Gauss-Newton step to the best frequency, and its error.

    The standard error takes the noise from the residuals, not from the error bars.
    """
    fit, (curvature, gradient, misfit) = _fit(curve, frequency, nterms, step=True)
    if not curvature > 0:
        return fit, 0.0, math.inf
    noise = max(misfit, 0.0) / max(curve.n_dof(nterms) - 1, 1)
    # Harmonics that only fit noise make the peak look sharper than it is.
    squares = sum(h * h for h in range(fit.nterms + 1)) * (2 * math.pi) ** 2
    spread = curve.time_variance / curve.span**2
    spurious = min(2 * noise * spread * squares / curvature, 2 / 3)
    error = math.sqrt(noise / curvature) / (1 - spurious)
    return fit, gradient / curvature / curve.span, error / curve.span


def _fit(
    curve: LightCurve, frequency: float, nterms: int, *, step: bool
) -> tuple[HarmonicFit, tuple[float, ...]]:
    """Return the fit, and with ``step`` the products that `fit_wave` describes."""
    bands, count = curve.bands, curve.band_sizes.size
    is_plain = curve.fit_mean and (
        not bands or (bands.are_plain and curve.band_sizes.all())
    )
    if is_plain and (
        found := fit_wave(curve, frequency, nterms, curve.levels, step=step)
    ):
        solution, products = found
        coefficients: Array = np.empty((count, 1 + 2 * nterms))
        coefficients[:, 0], coefficients[:, 1:] = solution[:count], solution[count:]
    else:
        coefficients = _coefficients(curve, frequency, nterms)
        products = _products(curve, frequency, nterms, coefficients) if step else ()
    stored = curve.null_coefficients, curve.t_center, curve.span, curve.noise
    return HarmonicFit(frequency, coefficients * curve.rms, *stored), products


def _coefficients(curve: LightCurve, frequency: float, nterms: int) -> Array:
    """Return each band's coefficients for ``y / rms``, however ill-conditioned."""
    bands, first = curve.bands, int(not curve.fit_mean)
    own, shared = bands.nterms if bands else 0, 1 + 2 * nterms - first
    solution = _solve(
        curve, frequency, nterms, lambda part, _: [curve.y[None, part] / curve.rms]
    )[0][:, 0]
    coefficients = np.zeros((curve.band_sizes.size, 1 + 2 * max(nterms, own)))
    coefficients[:, first : 1 + 2 * nterms] = solution[:shared]
    if bands:
        each = solution[shared:].reshape(bands.count, -1)
        coefficients[:, first : 1 + 2 * own] += each
    return coefficients


def _products(
    curve: LightCurve, frequency: float, nterms: int, coefficients: Array
) -> tuple[float, ...]:
    rates = np.arange(1.0, coefficients.shape[1] // 2 + 1) * (2 * np.pi / curve.span)
    derivative = np.zeros(coefficients.shape)
    derivative[:, 1::2] = -rates * coefficients[:, 2::2]
    derivative[:, 2::2] = rates * coefficients[:, 1::2]

    def targets(part: slice, basis: Array) -> list[Array]:
        slopes = _of_own_band(derivative @ basis, curve, part)
        return [curve.t[part] * slopes, curve.y[None, part] / curve.rms]

    # Only the part of the slope that the coefficients cannot imitate counts.
    left = _solve(curve, frequency, nterms, targets)[1]
    (curvature, gradient), (_, misfit) = (left.T @ left).tolist()
    return curvature, gradient, misfit


def _solve(
    curve: LightCurve, frequency: float, nterms: int, targets: _Targets
) -> tuple[Array, Array]:
    """Return a column of least-squares coefficients for each target, and what is left.

    That has the inner products of the whitened residuals, but may have fewer rows.
    """
    bands, first = curve.bands, int(not curve.fit_mean)
    own, shared = bands.nterms if bands else 0, 1 + 2 * nterms - first
    width = shared + (bands.count * (1 + 2 * own - first) if bands else 0)

    def whitened(part: slice) -> Array:
        head, tail = curve.split_times
        basis = harmonic_rows(frequency, (head[part], tail[part]), max(nterms, own))
        rows = [basis[first : 1 + 2 * nterms], *targets(part, basis)]
        if bands:
            rows.insert(1, by_band(basis[first : 1 + 2 * own], bands.take(part)))
        if curve.noise:
            return curve.whiten(np.concatenate(rows))
        stacked = np.concatenate(rows)
        stacked *= curve.root_weights[part]
        return stacked

    if curve.noise or curve.size <= BLOCK:
        points = whitened(slice(None)).T
    else:
        points = condense(whitened, [*blocks(curve.size)])
    system = points
    if bands and (bands.reg_base or bands.reg_band):
        ridge = np.where(np.arange(width) < shared, bands.reg_base, bands.reg_band)
        trace = np.square(points[:, :width]).sum()
        ridge *= trace if bands.by_trace else curve.mean_error**2
        penalty = np.eye(width, points.shape[1]) * np.sqrt(ridge)[:, None]
        system = np.vstack([points, penalty])
    solution = least_squares(system, width)
    return solution, points[:, width:] - points[:, :width] @ solution


def _of_own_band(rows: Array, curve: LightCurve, part: slice) -> Array:
    """Return one row, with each point's value from the row of its band."""
    if not curve.bands:
        return rows
    return rows[curve.bands.index[None, part], np.arange(rows.shape[1])]
