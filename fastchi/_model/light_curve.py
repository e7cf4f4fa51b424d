"""A light curve, prepared once for any number of scans and fits."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.polynomial import legendre

from .._cached import cached_property
from .._engine import (
    WELL_CONDITIONED,
    Array,
    Index,
    Whitener,
    exact_difference,
    harmonic_gram,
    remove_means,
    split,
    weights_of,
)
from .least_squares import least_squares
from .noise import DampedWalk, Whitening

# Residuals this far below the values are what rounding left of a perfect fit.
_ROUNDING = 1e-15
_TINY = float(np.finfo(float).tiny)
# What a curve remembers that its values do not change.
_OF_TIMES = {"split_times", "gaps", "rates"}
_OF_BANDS = {"band_sizes", "levels"}
_OF_ERRORS = {"root_weights", "time_variance", "whitening", "whitener"}


class ConstantValues(ValueError):
    """The times do not vary, or the values do not once the null model is removed."""


@dataclass(frozen=True)
class NullModel:
    """What describes a star with no period: a mean or a trend for each band."""

    #: Whether the fit at each frequency has constants of its own.
    fit_mean: bool = True
    center_data: bool = True
    #: The degree of the polynomial that is removed first.
    detrend: int = 0
    #: Whether it is zero even with ``fit_mean``, as for astropy's uncentred bands.
    zero: bool = False

    @property
    def size(self) -> int:
        """The number of coefficients for each band."""
        if self.zero:
            return 0
        return self.detrend + bool(self.fit_mean or self.center_data or self.detrend)


@dataclass(frozen=True, eq=False)
class Bands:
    """Each point's band, and how far the bands may differ.

    The model is that of VanderPlas & Ivezić (2015): one shared series, and for each
    band a constant and a series of ``nterms`` harmonics. ``reg_base`` and ``reg_band``
    are added to the diagonal of the normal equations, times their trace if
    ``by_trace``. The defaults give one shape, with a free constant for each band.
    """

    #: From 0 to ``count - 1``. A band may have no points.
    index: Index
    count: int
    nterms: int = 0
    reg_base: float = 0.0
    reg_band: float = 0.0
    by_trace: bool = True

    @property
    def are_plain(self) -> bool:
        """Whether they have one shape, a free constant each, and no ridge."""
        return not (self.nterms or self.reg_base or self.reg_band)

    def take(self, rows: Index | slice) -> Self:
        """Return the bands of some of the points."""
        return replace(self, index=self.index[rows])


Assumption = Bands | DampedWalk | NullModel | None


class LightCurve:
    """Sorted, centred times, with the values and what the null model leaves of them.

    Nothing changes a curve or its arrays. The other methods make new ones from it.
    """

    def __init__(
        self,
        t: Array,
        t_low: Array,
        t_center: float,
        order: Index | None,
        values: Array,
        dy: Array | None,
        bands: Bands | None,
        noise: DampedWalk | None,
        null: NullModel,
        like: Self | None = None,
    ) -> None:
        #: ``t_low`` is what ``t`` lost to rounding, and ``t_center`` the caller's time
        #: at which it is zero. ``order`` has the caller's index of each point, or is
        #: `None` if they came sorted.
        self.t, self.t_low, self.t_center, self.order = t, t_low, t_center, order
        dy = None if dy is None else np.ascontiguousarray(dy, float)
        #: ``bands`` is `None` for a single band, and ``noise`` for white noise.
        self.values, self.dy, self.bands, self.noise = values, dy, bands, noise
        self.null, self.fit_mean = null, null.fit_mean
        self.size, self.span = t.size, float(t[-1] - t[0])
        #: The index of each point's band, or 0 for all.
        self.band: Index | int = bands.index if bands else 0
        same_errors = like is not None and dy is like.dy and noise is like.noise
        #: The reciprocals of the points' variances, scaled to a sum of 1.
        self.weights: Array
        self._white_error: float
        if like and same_errors:
            self.weights, self._white_error = like.weights, like._white_error
        elif dy is None:
            self.weights, self._white_error = weights_of(np.ones(t.size))
        else:
            added = noise.in_full().size if noise else 0.0
            self.weights, self._white_error = weights_of(dy, added)
        if like:
            known, shared = vars(like), _OF_TIMES
            shared = shared | _OF_BANDS if bands is like.bands else shared
            for name in known.keys() & (shared | _OF_ERRORS if same_errors else shared):
                vars(self)[name] = known[name]
        self._remove_null_model()

    @classmethod
    def from_arrays(
        cls,
        t: Array,
        y: Array,
        dy: Array | None = None,
        *,
        bands: Bands | None = None,
        noise: DampedWalk | None = None,
        null: NullModel = NullModel(),  # noqa: B008, RUF100 (it is frozen)
        t_low: Array | None = None,
        origin: float = 0.0,
    ) -> Self:
        """Prepare finite float64 arrays. The times are ``origin + t + t_low``."""
        t_center = origin + float(t.min() / 2 + t.max() / 2)
        if t_low is not None and t_center == origin:  # centred already
            lost = t_low
        else:
            t, lost = exact_difference(t, t_center - origin)
            if t_low is not None:
                t, lost = exact_difference(t, -(lost + t_low))
        order = None
        if (t[1:] < t[:-1]).any():
            order = np.argsort(t, kind="stable")
            t, lost, y = t[order], lost[order], y[order]
            dy = None if dy is None else dy[order]
            bands = bands and bands.take(order)
        if t[0] == t[-1]:
            raise ConstantValues(
                "All times in t are equal, so there is no period to find. Check that "
                "t is the time column and was not rounded."
            )
        return cls(t, lost, t_center, order, y, dy, bands, noise, null)

    def take(self, rows: Index) -> Self:
        """Return some of the points, by a mask or rising indices, centred anew."""
        return self.from_arrays(
            self.t[rows],
            self.values[rows],
            None if self.dy is None else self.dy[rows],
            bands=self.bands and self.bands.take(rows),
            noise=self.noise,
            null=self.null,
            t_low=self.t_low[rows],
            origin=self.t_center,
        )

    def with_values(
        self, values: Array, dy: Array | None, **assumptions: Assumption
    ) -> Self:
        """Return other values and errors at the same times, in their sorted order."""
        given: dict[str, Any] = assumptions
        return type(self)(
            self.t,
            self.t_low,
            self.t_center,
            self.order,
            values,
            dy,
            given.get("bands", self.bands),
            given.get("noise", self.noise),
            given.get("null", self.null),
            like=self,
        )

    def assuming(self, **assumptions: Assumption) -> Self:
        """Return the same points with other ``bands``, ``noise`` or ``null`` model."""
        return self.with_values(self.values, self.dy, **assumptions)

    def plain(self) -> Self:
        """Return the curve with white noise, one shape, and a free constant a band."""
        bands, null = self.bands, NullModel(detrend=self.null.detrend)
        has_settings = bands and not (bands.are_plain and bands.by_trace)
        if not (self.noise or has_settings) and self.null == null:
            return self
        bands = bands and Bands(bands.index, bands.count)
        return self.assuming(bands=bands, noise=None, null=null)

    @cached_property
    def band_sizes(self) -> Index:
        """The number of points in each band."""
        if not self.bands:
            return np.array([self.size])
        return np.bincount(self.bands.index, minlength=self.bands.count)

    @cached_property
    def levels(self) -> Array:
        """A row for each band that has points: 1 at those, and 0 elsewhere."""
        if not self.bands:
            return np.ones((1, self.size))
        return 1.0 * (self.bands.index == self.band_sizes.nonzero()[0][:, None])

    @cached_property
    def y(self) -> Array:
        """The values less the null model."""
        return self._under_noise[0]

    @cached_property
    def null_coefficients(self) -> Array:
        """For each band, a Legendre series in ``2 t / span``."""
        return self._under_noise[1]

    @cached_property
    def root_weights(self) -> Array:
        """The square roots of the weights."""
        return np.sqrt(self.weights)

    @cached_property
    def rms(self) -> float:
        """The weighted root mean square of ``y``: the norm of ``whiten(y)``."""
        return self._under_noise[2]

    @cached_property
    def chi2_null(self) -> float:
        """The χ² of the null model. Without errors or noise, the errors count as 1."""
        scatter = self.rms / self.mean_error
        return scatter * scatter

    @property
    def mean_error(self) -> float:
        """The standard error of the mean, 1 / √(1ᵀ C⁻¹ 1)."""
        return self.whitening.mean_error if self.whitening else self._white_error

    @cached_property
    def gaps(self) -> Array:
        """The time since the last point, in spans. The first is 0."""
        gaps = np.zeros(self.size)
        np.subtract(self.t[1:], self.t[:-1], out=gaps[1:])
        gaps /= self.span
        return gaps

    @cached_property
    def rates(self) -> tuple[float, float]:
        """The logarithms of the slowest and the fastest decay of noise, in 1 / span.

        A walk much faster than nearly all gaps is white noise, and one much slower than
        the span is a free random walk.
        """
        gaps = self.gaps[self.gaps > 0]
        gaps.partition(gaps.size // 10)
        return -math.log(10), -math.log(gaps[gaps.size // 10] / 2)

    @cached_property
    def time_variance(self) -> float:
        """The weighted variance of the times."""
        offsets = self.t - self.weights.dot(self.t)
        return float(self.weights.dot(offsets * offsets))

    @cached_property
    def whitening(self) -> Whitening | None:
        """The filter that undoes the red noise, if there is any."""
        if not self.noise:
            return None
        return Whitening(self.noise, self.t, self.dy, self.t_center)

    @cached_property
    def split_times(self) -> tuple[Array, Array]:
        """The times as the head and tail that the kernel takes."""
        head, tail = split(self.t)
        return head, tail + self.t_low

    @cached_property
    def whitener(self) -> Whitener:
        """What `whiten` applies."""
        if self.whitening:
            return Whitener(self.whitening.steps, self.whitening.mean_error)
        return Whitener(None, self.root_weights)

    def whiten(self, values: Array) -> Array:
        """Return rows whose plain least squares are the weighted or generalised ones.

        A row of ones gets a norm of 1.
        """
        return self.whitener(values)

    def n_signal(self, nterms: int) -> int:
        """Return the number of sine and cosine coefficients, which is even."""
        if not (self.bands and self.bands.nterms):
            return 2 * nterms
        # The shared series adds nothing to the harmonics that each band has anyway.
        room = np.maximum(self.band_sizes - self.null.size, 0)
        own = int(np.minimum(room, 2 * self.bands.nterms).sum())
        return own + own % 2 + 2 * max(nterms - self.bands.nterms, 0)

    def n_dof(self, nterms: int) -> int:
        """Return the number of points less all fitted linear parameters."""
        each = self.null.size
        constants = sum(min(size, each) for size in self.band_sizes.tolist())
        return self.size - constants - self.n_signal(nterms)

    def null_model(self, t: Array, band: Index | int = 0) -> Array:
        """Return the mean or trend that was removed, at centred times."""
        return legendre_series(t * (2 / self.span), self.null_coefficients, band)

    def standardize(self, values: Array) -> tuple[Array, Array]:
        """Return each row less its null model and over its rms, and that rms.

        A row with nothing left becomes zeros, and so has no power.
        """
        residual = self._fit_trend(*self._remove_means(values)[:2])[0]
        rms = self._rms(residual)
        return residual / np.where(rms > 0, rms, math.inf)[..., None], rms

    def _rms(self, y: Array, whitener: Whitener | None = None) -> Array:
        largest = np.abs(y).max(axis=-1, initial=_TINY)
        scaled = (whitener or self.whitener)(y / largest[..., None])
        return largest * np.sqrt(np.einsum("...i,...i", scaled, scaled))

    def _remove_null_model(self) -> None:
        """Check that the values vary, and finish a curve unless it needs its filter."""
        values, detrend = self.values, self.null.detrend
        y, coefficients, variance = self._remove_means(values)
        if detrend:
            y, coefficients = self._fit_trend(y, coefficients)
            rms = float(self._rms(y))
        elif 1e-200 < variance < 1e200:  # so nothing overflowed or vanished
            rms = math.sqrt(variance)
        else:
            rms = float(self._rms(y, Whitener(None, self.root_weights)))
        level = max(sum(map(abs, row)) for row in coefficients.tolist())
        if rms <= _ROUNDING * (1 + 10 * detrend) * level:
            raise ConstantValues(
                f"y is constant once a polynomial of degree detrend={detrend} is "
                "removed, so there is no period to find. Lower detrend."
                if detrend and values.min() < values.max()
                else f"y is constant{' in each band' * bool(self.bands)}, so there is "
                "no period to find. Check that y is the column of measurements."
            )
        #: A scale of the values that needs no filter. In white noise it is ``rms``.
        self.scatter = rms
        if detrend or not self.noise:
            self.y, self.null_coefficients, self.rms = y, coefficients, rms
            return
        # The filter takes longer than all else, and many curves never need it.
        self._centred = y, coefficients
        if self.dy is None:  # only then may the noise be unusable, which must show now
            _ = self.whitening

    @cached_property
    def _under_noise(self) -> tuple[Array, Array, float]:
        """``y``, ``null_coefficients`` and ``rms``, by generalised least squares."""
        (y, coefficients), unit = self._centred, self.scatter
        if self.null.size and not self.bands:
            rows = self.levels, y[None] / unit
            gram = harmonic_gram((self.t, self.t_low), 0.0, 0, *rows, self.whitener)
            (ones, mixed), (_, total) = gram.tolist()
            if (left := total - mixed * mixed / ones) > WELL_CONDITIONED * total:
                shift = unit * mixed / ones
                return y - shift, coefficients + shift, unit * math.sqrt(left)
        y, coefficients = self._fit_trend(y, coefficients)
        return y, coefficients, float(self._rms(y))

    def _remove_means(self, y: Array, passes: int = 2) -> tuple[Array, Array, float]:
        """Return `remove_means`, with the means as Legendre coefficients."""
        bands, terms = self.bands, self.null.size
        if not terms:
            return y, np.zeros((*y.shape[:-1], self.band_sizes.size, 0)), math.nan
        index, count = (bands.index, bands.count) if bands else (None, 1)
        y, means, variance = remove_means(y, self.weights, index, count, passes)
        means = means[..., None]
        return y, means * np.eye(1, terms) if terms > 1 else means, variance

    def _fit_trend(self, y: Array, means: Array) -> tuple[Array, Array]:
        """Return the residuals and the Legendre coefficients, after `_remove_means`."""
        if not (self.null.detrend or (self.noise and self.null.size)):
            return y, means
        basis = legendre.legvander(self.t * (2 / self.span), self.null.detrend).T
        design = by_band(basis, self.bands)
        system = self.whiten(np.concatenate([design, y.reshape(-1, self.size)])).T
        trend = least_squares(system, len(design), None).T.reshape(*y.shape[:-1], -1)
        y, coefficients = y - trend @ design, means + trend.reshape(means.shape)
        if self.noise:
            return y, coefficients
        # The kernel relies on a mean of zero, however ill-conditioned the trend is.
        y, means, _ = self._remove_means(y, 1)
        return y, coefficients + means


def by_band(rows: Array, bands: Bands | None) -> Array:
    """Return a copy of the rows for each band, with zeros at other bands' points."""
    if not bands:
        return rows
    inside = bands.index == np.arange(bands.count)[:, None, None]
    return (rows * inside).reshape(-1, rows.shape[-1])


def legendre_series(x: Array, coefficients: Array, band: Index | int) -> Array:
    """Return each point's value of its band's series, which may have no terms."""
    if not coefficients.size:
        return np.zeros_like(x)
    if coefficients.shape[1] == 1:
        return 0 * x + coefficients[band, 0]
    return legendre.legval(x, np.moveaxis(coefficients[band], -1, 0), tensor=False)
