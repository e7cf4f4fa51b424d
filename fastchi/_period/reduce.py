"""A light curve made fit to be measured: cleaned, in faintness, and with its noise."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from .._cached import cached_property
from .._engine import Array, Index, count_neighbours
from .._model import (
    Breaks,
    ConstantValues,
    DampedWalk,
    LightCurve,
    NullModel,
    fit_noise,
    shows_red_noise,
)
from .observing import BREAK, NEGLIGIBLE, Observing
from .robust import (
    MAD_TO_SIGMA,
    WINDOW,
    band_medians,
    median,
    robust_scatter,
    running_median,
    step_scatter,
)

#: A point is far out from this many sigmas, the usual convention.
FAR = 3.0
#: A wave that was seen less often is likelier a drift than a period.
FEWEST_CYCLES = 2
_MAGNITUDES_PER_E_FOLD = 2.5 / math.log(10)
# The scan sees values pulled in to the middle 80%, widened each way by 30% of it. That
# leaves a sawtooth whole, while a few wild points can make no peak.
_TAIL, _FENCE = 0.1, 0.3
# Until the noise is known, this share of the star's scatter is added to the errors, so
# that no point with a tiny error rules.
_ERROR_FLOOR = 0.3
# Afterwards this share of the residuals' variance does the same.
_LEAST_EXCESS = 0.2
# Flux is taken as it is if more than this share of it may be zero or less.
_UNMEASURED = 0.02
# A band's own scatter counts half once it has this many points, which measure it to
# about a third.
_BAND_POINTS = 8
# The scatter of the bands' amplitudes about their common one, once each is scaled.
_AMPLITUDE_SCATTER = 0.2
# Where times have no unit, a day is taken as this many of the usual gaps: the 48
# exposures of Kepler's long cadence.
_GAPS_IN_A_DAY = 48
# This many points give each parameter of the noise to about a tenth.
_POINTS_FOR_NOISE = 5000
# An error this large gives no weight, and its square cannot overflow.
_WEIGHTLESS = 1e150


@dataclass(frozen=True)
class Star:
    """Values that rise with faintness, in units of their scatter about a baseline."""

    #: With the errors and the noise that the residuals show, as far as they are known.
    curve: LightCurve
    #: The values less a running median over a day, which follows drifts and jumps.
    deviation: Array
    #: The error bars as given; zeros if there are none.
    stated_errors: Array
    #: For each band, one unit in the caller's values, and in magnitudes (or NaN).
    unit: Array
    magnitudes: Array
    observing: Observing
    breaks: Breaks

    @classmethod
    def from_curve(cls, curve: LightCurve, observing: Observing) -> Self:
        """Standardise a curve with white noise and a free constant for each band."""
        y, dy = curve.y, np.zeros(curve.size) if curve.dy is None else curve.dy
        unit: Array = np.ones(curve.band_sizes.size)
        brightness, magnitudes = observing.brightness, math.nan
        if brightness and brightness.sign > 0:
            magnitudes = brightness.magnitudes
        elif brightness:
            y, dy, unit, magnitudes = _flux_to_magnitudes(curve, dy, observing)
        return cls.from_faintness(curve, y, dy, unit, magnitudes + 0 * unit, observing)

    @classmethod
    def from_faintness(
        cls,
        curve: LightCurve,
        y: Array,
        dy: Array,
        unit: Array,
        magnitudes: Array,
        observing: Observing,
    ) -> Self:
        """Scale other values at a curve's times, given their unit in each band."""
        band, gaps = curve.band, curve.t[1:] - curve.t[:-1]
        usual_gap = median(gaps[gaps > 0])
        day = observing.day or _GAPS_IN_A_DAY * usual_gap
        y = y - band_medians(y, curve)[band]
        overall = _scatter(y)
        scatter = _band_scatter(y, curve, overall, observing)
        scale = np.full_like(scatter, overall) if observing.one_amplitude else scatter
        y = y / scale[band]
        deviation = y - running_median(y, max(day / usual_gap, WINDOW))
        size = max(_scatter(deviation), NEGLIGIBLE)
        floor = _ERROR_FLOOR * scatter / scale
        if observing.one_amplitude:  # what an instrument adds to the quietest is noise
            floor = np.sqrt(floor**2 + (scatter**2 - scatter.min() ** 2) / scale**2)
        # Where light is not known, the side with the longer tail may have eclipses.
        if (
            not observing.brightness
            and np.clip(deviation / size, -FAR - 1, FAR + 1).sum() < 0
        ):
            size = -size
        scale, y, deviation = scale * size, y / size, deviation / size
        stated = dy / np.abs(scale)[band]
        if observing.brightness:
            # No model has flares, and a filter would spread one over many points.
            limit = -2 * FAR * np.maximum(stated, 1.0)
            y, deviation = (
                y - np.minimum(deviation - limit, 0),
                np.maximum(deviation, limit),
            )
        errors = np.sqrt(np.square(np.minimum(stated, _WEIGHTLESS)) + floor[band] ** 2)
        curve = curve.with_values(y, errors, null=NullModel(), noise=None)
        breaks = Breaks(
            BREAK * day, observing.boundaries, not observing.nightly_offsets
        )
        return cls(
            curve,
            deviation,
            stated,
            unit * scale,
            magnitudes * scale,
            observing,
            breaks,
        )

    @cached_property
    def clipped(self) -> Array:
        """`deviation` with its extremes pulled in."""
        y, errors = self.deviation, self.stated_errors
        tail, ordered = int(_TAIL * y.size), y.copy()
        ordered.partition(tail)  # twice is faster than once at two places
        low = float(ordered[tail])
        ordered.partition(-1 - tail)
        high = float(ordered[-1 - tail])
        margin = _FENCE * max(high - low, 1.0)
        leeway = np.maximum(errors / max(median(errors), 1.0), 1.0)
        return np.minimum(
            np.maximum(y, (low - margin) * leeway), (high + margin) * leeway
        )

    @cached_property
    def tamed(self) -> Array:
        """The values with the same extremes pulled in."""
        return self.curve.y + (self.clipped - self.deviation)

    @cached_property
    def segment(self) -> Index:
        """The number of breaks before each point."""
        return self.breaks.before(self.curve.t, self.curve.t_center).cumsum()

    @property
    def has_segments(self) -> bool:
        """Whether there are breaks, and the points to spare for a level after each."""
        return 0 < self.segment[-1] < self.curve.size / _BAND_POINTS - 1

    @property
    def levelled(self) -> Array:
        """`tamed`, less the mean of each band in each segment."""
        key = self.segment * self.curve.band_sizes.size + self.curve.band
        return self.tamed - np.bincount(key, self.tamed)[key] / np.bincount(key)[key]

    @cached_property
    def first_weights(self) -> Array:
        """Huber's weights for what `clipped` pulls in, from which robust fits start."""
        tiny = NEGLIGIBLE**2
        return (np.abs(self.clipped) + tiny) / (np.abs(self.deviation) + tiny)

    @cached_property
    def sigmas(self) -> Array:
        """`deviation` in units of the scatter, or of the error where that is larger."""
        return self.deviation / np.maximum(self.stated_errors, 1.0)

    @cached_property
    def capped(self) -> Array:
        """Centred `deviation`, capped at the typical dip so no wild point makes one."""
        deep = self.deviation[self.sigmas > FAR]
        y: Array = np.clip(self.deviation, -2, median(deep) if deep.size else FAR)
        return y - self.curve.weights @ y

    @cached_property
    def without_period(self) -> Self:
        """The same with the errors and the noise of a star that has no period."""
        return self.learn_from(np.zeros(self.curve.size), None, 0)

    def cycles_seen(self, frequency: Array) -> Array:
        """Count the cycles that were observed. A long gap counts for half of one."""
        gaps, totals = self._sorted_gaps
        short = gaps.searchsorted(1 / (2 * frequency))
        return frequency * totals[short] + (gaps.size - short) / 2

    @cached_property
    def _sorted_gaps(self) -> tuple[Array, Array]:
        t = self.curve.t[:: self.curve.size // _POINTS_FOR_NOISE + 1]
        (gaps := t[1:] - t[:-1]).sort()
        totals = np.zeros(t.size)
        gaps.cumsum(out=totals[1:])
        return gaps, totals

    def crowding(self, highest: float) -> Array:
        """Count the points in half a cycle of the highest frequency around each."""
        t, known = self.curve.t, vars(self).setdefault("_crowding", {})
        if highest not in known:
            known[highest] = count_neighbours(t, 1 / (4 * highest))
        return known[highest]

    def residuals(self, model: Array) -> Array:
        """Return the values less a model that lacks the bands' constants."""
        residuals = self.curve.values - model
        return residuals - band_medians(residuals, self.curve)[self.curve.band]

    def learn_from(
        self, model: Array, frequency: float | None, n_parameters: int
    ) -> Self:
        """Set the bands' amplitudes, the errors and the noise by a good fit."""
        star, band, given = self, self.curve.band, self.observing.noise
        if given:
            noise = given.scaled(1 / abs(self.unit[0]))
            errors = np.maximum(np.hypot(self.stated_errors, noise.jitter), NEGLIGIBLE)
            noise = replace(noise, jitter=0.0)
            return self._with(errors, noise)
        if self.curve.bands and frequency and not self.observing.one_amplitude:
            star = self._over(self._amplitude_ratios(model))
        curve, stated = star.curve, star.stated_errors
        residuals = star.residuals(model)
        slow = running_median(residuals, WINDOW / 2)
        # A fit shrinks its residuals, but by no more than half if it is any good.
        shrinkage = math.sqrt(max(1 - n_parameters / curve.size, 1 / 4))
        fast = (residuals - slow) / shrinkage
        # On a smooth slope the running median is exact, and only the steps show noise.
        steps = step_scatter(residuals)
        overall = max(robust_scatter(fast), steps, NEGLIGIBLE)
        variance = _band_scatter(fast, curve, overall, self.observing) ** 2
        # What the error bars do not account for, and never so little that one rules.
        excess = variance - band_medians(stated, curve) ** 2
        errors = np.sqrt(stated**2 + np.maximum(excess, _LEAST_EXCESS * variance)[band])

        rows = _rows_for_noise(curve.size, _POINTS_FOR_NOISE)
        own, slow = band[rows] if isinstance(band, np.ndarray) else band, slow[rows]
        reach = FAR * np.maximum(np.sqrt(variance)[own], errors[rows])
        residuals = slow + np.minimum(np.maximum(residuals[rows] - slow, -reach), reach)
        # Noise that instruments share must show in the quietest, so that one judges.
        shared = bool(curve.bands) and self.observing.one_amplitude
        doubt = (variance / variance.min())[own] if shared else 1
        sample = _as_curve(curve, rows, residuals, errors[rows] * doubt)
        if not (sample and shows_red_noise(sample, sample.y)):
            return star._with(errors, None)
        fitted = fit_noise(
            sample,
            frequency,
            int(bool(frequency)),
            rescale=not shared,
            breaks=self.breaks,
        )
        return star._with(errors * fitted.error_scale, fitted.walk)

    def _with(self, errors: Array, noise: DampedWalk | None) -> Self:
        curve = self.curve.with_values(self.curve.y, errors, noise=noise)
        changed = replace(self, curve=curve)
        for name in vars(self).keys() & {"clipped", "first_weights", "sigmas"}:
            vars(changed)[name] = vars(self)[name]
        return changed

    def _over(self, ratio: Array) -> Self:
        """Return the same with each band divided by its ratio."""
        curve, each = self.curve, ratio[self.curve.band]
        return replace(
            self,
            curve=curve.with_values(curve.y / each, curve.dy),
            deviation=self.deviation / each,
            stated_errors=self.stated_errors / np.abs(each),
            unit=self.unit * ratio,
            magnitudes=self.magnitudes * ratio,
        )

    def _amplitude_ratios(self, model: Array) -> Array:
        """Regress each band on the model, with a prior that its ratio is about 1."""
        curve, tiny = self.curve, np.finfo(float).tiny
        band, count = curve.band, curve.band_sizes.size
        weights = self.first_weights * curve.weights

        def total(values: Array) -> Array:
            return np.bincount(band, weights * values, count).astype(float)

        mass = total(np.ones(curve.size)) + tiny
        x = model - (total(model) / mass)[band]
        y = curve.y - (total(curve.y) / mass)[band]
        xx, xy = total(x * x), total(x * y)
        misfit = np.maximum(total(y * y) - xy**2 / (xx + tiny), 0)
        noise = misfit + misfit.sum() / curve.size
        prior = noise / np.maximum(curve.band_sizes - 1, 1) / _AMPLITUDE_SCATTER**2
        ratio = (xy + prior + tiny) / (xx + prior + tiny)
        # A band that does not vary must not be scaled up without limit.
        return np.copysign(np.maximum(np.abs(ratio), _AMPLITUDE_SCATTER**2), ratio)


def _scatter(values: Array) -> float:
    """Return a robust scatter that is above 0 even if most values are equal."""
    # The mean deviation takes over once outliers make up all but a twentieth of it.
    sizes = np.abs(values)
    mean = float(sizes.sum()) / sizes.size
    return max(MAD_TO_SIGMA * median(sizes), mean / 20) or 1.0


@lru_cache(maxsize=8)
def _rows_for_noise(size: int, most: int) -> Index | slice:
    """Return the points to which the noise is fitted.

    Of a long curve, a few runs of points show the fast noise, and points spread over
    the rest show the slow noise.
    """
    if size <= most:
        return slice(None)
    half = most // 2
    spread = np.linspace(0, size - 1, half).astype(int)
    runs = spread[: half // 2 * 2 : half // 2][:, None] + np.arange(half // 2)
    return np.union1d(spread, runs)


def _as_curve(
    curve: LightCurve, rows: Index | slice, y: Array, errors: Array
) -> LightCurve | None:
    """Return the residuals of some points as a curve; `None` if they are constant."""
    try:
        if isinstance(rows, slice):
            return curve.with_values(y, errors, noise=None)
        bands = curve.bands and curve.bands.take(rows)
        return LightCurve.from_arrays(
            curve.t[rows], y, errors, bands=bands, origin=curve.t_center
        )
    except ConstantValues:
        return None


def _band_scatter(
    residuals: Array, curve: LightCurve, overall: float, observing: Observing
) -> Array:
    """Return each band's robust scatter, or nearer ``overall`` if it has few points."""
    if not curve.bands:
        return np.array([overall])
    own = MAD_TO_SIGMA * band_medians(np.abs(residuals), curve) / overall
    if observing.one_amplitude:  # an instrument's bad nights count against it
        total = np.bincount(curve.bands.index, np.abs(residuals), own.size)
        mean = total / np.maximum(curve.band_sizes, 1)
        own = np.maximum(own, math.sqrt(math.pi / 2) * mean / overall)
    spare = np.maximum(curve.band_sizes - 2, 0)
    trust = spare / (spare + _BAND_POINTS)
    return overall * np.maximum(own, math.sqrt(NEGLIGIBLE)) ** trust


def _flux_to_magnitudes(
    curve: LightCurve, dy: Array, observing: Observing
) -> tuple[Array, Array, Array, float]:
    """Return faintness, its errors, its unit in flux, and 1 if that is magnitudes.

    Flux only changes sign if it is not clearly positive, as on difference images, or
    if the user's noise describes it as it is.
    """
    level = curve.null_coefficients[:, 0]
    flux = curve.y + level[curve.band]
    unmeasured = np.count_nonzero(flux <= FAR * dy)
    if unmeasured > _UNMEASURED * curve.size or (level[curve.band] <= 0).any():
        return -curve.y, dy, -np.ones(level.size), math.nan
    if observing.noise:
        return -curve.y, dy, -np.ones(level.size), _MAGNITUDES_PER_E_FOLD / level.max()
    flux = np.maximum(flux, math.sqrt(NEGLIGIBLE) * level[curve.band])
    y = -_MAGNITUDES_PER_E_FOLD * np.log(flux / level[curve.band])
    unit = np.where(level > 0, -level / _MAGNITUDES_PER_E_FOLD, 1)
    return y, _MAGNITUDES_PER_E_FOLD * dy / flux, unit, 1.0
