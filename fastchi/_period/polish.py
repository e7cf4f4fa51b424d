"""The model at the chosen period: its outliers, harmonics and exact frequency."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Legendre

from .._engine import Array, Index, harmonic_gram, turns
from .._model import (
    ConstantValues,
    HarmonicFit,
    LightCurve,
    NullModel,
    fit_harmonics,
    fit_with_step,
)
from .._peaks import Search
from .binning import MOST_POINTS, average, choose_slots, slow_part
from .measure import MOST_BANDS, Fit
from .outliers import eclipse_test, find_outliers
from .reduce import Star
from .robust import median

# A harmonic has two coefficients, and three points for each keep a fit from swinging.
_POINTS_PER_HARMONIC = 6
# Enough for an eclipse whose width is half a percent of the orbit.
_MOST_HARMONICS = 96
# A long curve is stacked in eight phases for each wave of that last harmonic.
_PHASES = 8 * _MOST_HARMONICS


@dataclass(frozen=True)
class FinalFit:
    """A least-squares fit to all points but the outliers, with the bands scaled."""

    fit: HarmonicFit
    #: All the points with their noise, and those fitted; `None` if those do not vary.
    scaled: LightCurve
    kept: LightCurve | None
    outliers: Index
    residuals: Array
    #: The star with the noise that the fit leaves.
    star: Star
    #: For each band, one unit of the fit in the caller's values.
    unit: Array

    def on_the_scale_of(self, curve: LightCurve, given: LightCurve) -> HarmonicFit:
        """Return the fit with the trend and values of ``curve``, on the given times."""
        fit, main = self.fit, curve.band_sizes.argmax()
        coefficients = fit.coefficients.copy()
        if later := fit.t_center - given.t_center:
            coefficients = fit.shifted_coefficients(float(turns(fit.frequency, later)))
        coefficients[:, 0] += fit.trend[:, 0]
        coefficients *= self.unit[:, None]
        noise = fit.noise
        if noise and self.star.curve.dy is not None:
            # The stored noise goes with the error bars as they were stated.
            excess = median(self.star.curve.dy**2 - self.star.stated_errors**2)
            jitter = math.sqrt(max(noise.jitter**2 + excess, 0)) or noise.jitter
            noise = replace(noise, jitter=jitter).scaled(self.unit[main])
        trend = curve.null_coefficients
        if curve.null.detrend and curve.span != given.span:
            domain = curve.t[[0, -1]] + (curve.t_center - given.t_center)
            series = (Legendre(row, domain).convert(given.t[[0, -1]]) for row in trend)
            trend = np.array(
                [np.resize([*one.coef, *0 * trend[0]], trend[0].size) for one in series]
            )
        return HarmonicFit(
            fit.frequency, coefficients, trend, given.t_center, given.span, noise
        )


def polish(
    curve: LightCurve,
    whole: Star,
    source: Fit,
    row: int,
    waves: int,
    search: Search,
    start: float | None = None,
) -> FinalFit:
    """Choose the outliers and the harmonics in turn, and refine the frequency.

    ``source`` has the winning row, of which ``waves`` cycles make the period.
    ``start`` is a frequency to take in its place.
    """
    best, main = source.rows.take(np.array([row])), curve.band_sizes.argmax()
    (model, star), frequency = source.on_all_points(whole, best), best.frequency.item()
    eclipsed = eclipse_test(star, best, model, source.star.curve.t_center)
    width, n_constants = best.eclipses[0, 2], curve.band_sizes.size
    # A Gaussian of width σ needs harmonics up to about 2.5 / 2πσ.
    guess = 0.4 / width if width else (best.n_parameters[0] - n_constants) / 2
    frequency, nterms = start or frequency / waves, math.ceil(guess * waves)
    residuals = star.residuals(model)
    outliers = find_outliers(star, residuals, frequency, eclipsed)

    sign = math.copysign(1, star.unit[main])
    unit, errors = star.unit * sign, star.curve.dy
    if errors is not None and curve.dy is not None:
        # Errors in flux shrink in an eclipse, where those in magnitudes grow.
        errors = errors * (curve.dy / np.abs(unit[curve.band]) / star.stated_errors)
    scaled = curve.with_values(
        curve.y / unit[curve.band], errors, null=NullModel(), noise=star.curve.noise
    )
    residuals *= sign
    for last in (False, False, True):
        try:
            kept = scaled.take(~outliers) if outliers.any() else scaled
        except ConstantValues:
            flat = fit_harmonics(scaled, frequency, 1)
            level = np.zeros_like(flat.coefficients)
            level[:, 0] = scaled.y[~outliers][0]
            return FinalFit(
                replace(flat, coefficients=level),
                scaled,
                None,
                outliers,
                residuals,
                star,
                unit,
            )
        fitted = kept
        if kept.size > MOST_POINTS:
            fitted = _condense(kept, residuals[~outliers], frequency)
        fitted, nterms = _choose_harmonics(fitted, frequency, nterms, waves, star)
        fit = _refine(fitted, frequency, nterms, search)
        frequency, residuals = fit.frequency, fit.residuals(scaled)
        again = find_outliers(star, residuals, frequency, eclipsed)
        if last or np.count_nonzero(again != outliers) <= curve.size / MOST_POINTS:
            break
        outliers = again
    if kept.bands and fitted.bands and fitted.bands.nterms:
        kept = kept.assuming(bands=replace(fitted.bands, index=kept.bands.index))
    return FinalFit(
        replace(fit, noise=kept.noise), scaled, kept, outliers, residuals, star, unit
    )


def _condense(curve: LightCurve, residuals: Array, frequency: float) -> LightCurve:
    """Return means that tell as much about the harmonics as all the points do."""
    assert curve.dy is not None
    noise, slots = curve.noise, choose_slots(curve, frequency, _PHASES)
    y, errors = curve.values, np.hypot(curve.dy, noise.jitter) if noise else curve.dy
    weights = np.square(errors.min() / errors)
    if noise and slots.base:  # a stack would scatter slow noise over all its phases
        y = y - slow_part(curve, residuals, weights, 1 / frequency)
    means = average(curve, y, errors, slots, weights)
    return (
        means.assuming(noise=replace(noise, jitter=0.0))
        if noise and not slots.base
        else means
    )


def _choose_harmonics(
    curve: LightCurve, frequency: float, guess: int, least: int, star: Star
) -> tuple[LightCurve, int]:
    """Return the curve with its bands' own harmonics set, and the number shared."""

    def criterion(curve: LightCurve, orders: range, unexplained: Array) -> Array:
        """Return the Bayesian information criterion, with a term for few points."""
        count = np.array([curve.n_signal(order) for order in orders])
        size = curve.n_dof(0) + curve.n_signal(0)
        few_points = 2 * count * (count + 1) / np.maximum(size - count - 2, 0.5)
        misfit = size * np.log(np.maximum(unexplained, 1e-8))
        return misfit + count * math.log(max(size, 2)) + few_points

    # A series swings freely in a gap of phase that is longer than its last wave.
    phase = frequency * curve.t
    (phase := phase - np.floor(phase)).sort()
    gap = max(float((phase[1:] - phase[:-1]).max()), 1 + phase[0] - phase[-1])
    most = min(
        curve.size // _POINTS_PER_HARMONIC, max(int(1 / gap), 3), _MOST_HARMONICS
    )
    # The order doubles until the best lies well inside those that were tried.
    order = max(min(2 * guess + 4, most), 1)
    while True:
        unexplained = _unexplained_by_order(curve, frequency, order)
        scores = criterion(curve, range(1, order + 1), unexplained)
        nterms = max(1 + int(scores.argmin()), min(least, order))
        if 3 * nterms <= 2 * order or order >= most:
            break
        order = min(2 * order, most)

    best = scores.min()
    if (
        curve.bands
        and curve.bands.count <= MOST_BANDS
        and not star.observing.one_amplitude
    ):
        affordable = int(np.median(curve.band_sizes)) // _POINTS_PER_HARMONIC
        for own in range(1, min(affordable, _POINTS_PER_HARMONIC) + 1):
            # The ridge only keeps a band of few points from swinging.
            bands = replace(curve.bands, nterms=own, reg_band=1e-4, by_trace=True)
            richer = curve.assuming(bands=bands)
            left = richer.whiten(
                fit_harmonics(richer, frequency, nterms).residuals(richer)
            )
            score = criterion(
                richer, range(nterms, nterms + 1), left @ left / richer.rms**2
            )[0]
            if score >= best:
                break
            curve, best = richer, score
    return curve, nterms


def _unexplained_by_order(curve: LightCurve, frequency: float, order: int) -> Array:
    """Return the share of the variance that 1, 2, ... ``order`` harmonics leave."""
    levels, y = curve.levels, curve.y[None] / curve.rms
    gram = harmonic_gram(curve.split_times, frequency, order, levels, y, curve.whitener)
    # The ridge keeps harmonics that alias onto each other from explaining anything.
    gram.flat[:: len(gram) + 1] += 1e-11 * gram.trace() / len(gram)
    explained = np.square(np.linalg.cholesky(gram)[-1, :-1]).cumsum()
    return 1 - explained[len(levels) + 1 :: 2]


def _refine(
    curve: LightCurve, frequency: float, nterms: int, search: Search
) -> HarmonicFit:
    """Return the fit within a tenth of a sigma of the peak's top."""
    # A step is only to be trusted well inside the peak.
    reach = 1 / (4 * curve.span * nterms)
    better = min(max(frequency, search.minimum), search.maximum)
    for _ in range(6):
        fit, step, error = fit_with_step(curve, better, nterms)
        better = fit.frequency + min(max(step, -reach), reach)
        better = min(max(better, search.minimum), search.maximum)
        if 10 * abs(better - fit.frequency) <= error:
            break
    return fit
