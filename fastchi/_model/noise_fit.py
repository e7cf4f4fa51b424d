"""Fitting noise to a light curve, and testing whether any of it is correlated."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
import scipy

from .._cached import cached_property
from .._engine import (
    Array,
    Index,
    Likelihood,
    climb,
    harmonic_rows,
    is_red,
    kalman,
    simplest,
    upper_median,
)
from .light_curve import LightCurve, by_band
from .noise import Breaks, DampedWalk, Noise, Oscillator

# The gain in ln L that 1% of white noise reaches, in simulations of 20 to 1,000
# points.
_RED_GAIN = 3.2
# Timescales, as places in their logarithmic range, and the correlated share of the
# variance: for `shows_red_noise`, and to start a fit.
_PLACES, _SHARES = np.array(
    [(0, 0), *product(np.linspace(0.08, 0.92, 6), (0.02, 0.1, 0.35, 0.8))]
).T
_WALKS = np.outer([1, 0, 0, 0], _SHARES / (1 - _SHARES))
_START_PLACES, _START_SHARES = np.array(
    [*product(np.linspace(0.05, 0.95, 6), (0.05, 0.4, 0.9, 0.999))]
).T

_DRIFT_PLACES = np.linspace(0.1, 0.8, 8)
# To start a fit of spots: the two harmonics' shares of the variance, the share of the
# walk and the drift that is kept, and the spots' lifetime in cycles.
_SPOT_GUESSES = [*product((0.003, 0.3), (0.003, 0.1), (0.01, 1), (2, 20))]

# The rows of a trial, as `kalman` takes them. Each oscillator has three.
_WALK, _RATE, _JITTER, _JUMP, _DRIFT, _SPOTS, _SECOND = 0, 1, 2, 3, 4, 7, 10
_VARIANCES = [_WALK, _JITTER, _JUMP, _DRIFT, _SPOTS, _SECOND]
# The row that each row follows. A drift turns as fast as it is damped, and both
# harmonics of spots fade alike.
_LEADERS = [0, 1, 2, 3, 4, 5, 5, 7, 8, 9, 10, 8, 12]
# A gain in ln L of this times √n is not worth another step. Other draws of the same
# noise would differ a thousand times more.
_CONVERGED = 0.001
# A larger ratio of variances would leave the white noise to rounding.
_LARGEST = 1e12
# A wave that keeps its phase for less than this many cycles has no period to speak of.
_SHORTEST_COHERENCE = 1.0


@dataclass(frozen=True)
class NoiseFit:
    """The most likely noise of a light curve, with or without a periodic signal."""

    walk: DampedWalk
    #: With the null model integrated out, and any harmonics at their best values.
    log_likelihood: float
    #: The factor on ``dy`` that goes with the noise.
    error_scale: float

    @property
    def relative_walk(self) -> DampedWalk:
        """The noise that goes with ``dy`` as given, up to a factor on C."""
        return self.walk.scaled(1 / self.error_scale)


def fit_noise(
    curve: LightCurve,
    frequency: float | None = None,
    nterms: int = 0,
    start: DampedWalk | None = None,
    *,
    rescale: bool = False,
    breaks: Breaks | None = None,
) -> NoiseFit:
    """Return the noise of the highest restricted likelihood, ignoring ``curve.noise``.

    The null model and ``nterms`` harmonics of ``frequency`` are fitted along with it.
    ``start`` is tried besides the usual guesses. ``rescale`` frees a factor on ``dy``.
    With ``breaks`` it is a `Noise` with jumps and a drift, and otherwise only a walk.
    """
    return NoiseLikelihood(curve, frequency, nterms, rescale, breaks).maximum(start)


def shows_red_noise(curve: LightCurve, values: Array) -> bool:
    """Return whether values less their model are correlated in time, at the 1% level.

    It compares the likelihood of a few walks with that of white noise.
    """
    if curve.size < 4:
        return False
    walks = _WALKS.copy()
    walks[_RATE] = _rates_at(curve, _PLACES)
    return is_red(curve.gaps, values, curve.dy, walks, _RED_GAIN)


class NoiseLikelihood:
    """The restricted likelihood of noise, for a curve and a linear model A of it.

    −2 ln L = ln det C + ln det AᵀC⁻¹A + χ² (Patterson & Thompson 1971). A common
    factor of C, if it is free, is at its best value in closed form.

    Times are in spans and values in typical errors. The fit moves the logarithm of
    each rate, and of each variance plus the least that the data could show, so that a
    variance can reach zero and leave it again.
    """

    def __init__(
        self,
        curve: LightCurve,
        frequency: float | None,
        nterms: int,
        rescale: bool,
        breaks: Breaks | None = None,
    ) -> None:
        self._curve, self._breaks = curve, breaks
        self._may_drift = bool(breaks and breaks.drifts)
        self._rescale = rescale or curve.dy is None
        null, harmonics = _design(curve, frequency, nterms)
        self._null_size = len(null)
        points = np.empty((4 + len(null) + len(harmonics), curve.size))
        self._unit, gaps = curve.rms, curve.gaps
        if curve.dy is None:
            points[1] = 1
        else:
            middle = upper_median(curve.dy)
            self._unit = max(middle, curve.rms * 10 / math.sqrt(_LARGEST))
            errors = np.minimum(curve.dy, 1e12 * self._unit) / self._unit
            points[1] = np.square(np.maximum(errors, 1e-12))
        points[0], points[-1] = gaps, curve.y / self._unit
        points[2] = jumps = (breaks or Breaks()).before(curve.t, curve.t_center)
        points[3 : 3 + len(null)], points[3 + len(null) : -1] = null, harmonics
        self._points: Array = points
        if self._rescale and np.count_nonzero(gaps) < curve.size - 1:
            self._points = _without_copies(self._points, self._null_size)
        self._size, self._n_breaks = self._points.shape[1], np.count_nonzero(jumps)
        self._n_dof = max(self._size - len(null) - len(harmonics), 1)
        self._tolerance = _CONVERGED * math.sqrt(self._size)

    def maximum(self, start: DampedWalk | None = None) -> NoiseFit:
        """Return the best noise, climbing from the best of a coarse grid."""
        guesses = self._walks()
        if start:
            guesses = np.column_stack([guesses, self._trial_of(start)])
        best, trial = self._climb(guesses)
        if self._may_drift:
            # Either of the walk and the drift may be the faster, so both are tried.
            other, swapped = self._climb(self._drifts(trial), best)
            trial = swapped if other > best else trial
        return self._simplest(trial)

    def with_spots(self, start: DampedWalk, frequency: float) -> NoiseFit:
        """Return the best noise that adds evolving spots to ``start``.

        They are two oscillators, at the frequency and twice it, which fade alike.
        """
        plain, cycles = self._trial_of(start), frequency * self._curve.span
        variance = self._variances(plain)[0]
        guesses = []
        for first, second, kept, lifetime in _SPOT_GUESSES:
            damping = cycles / lifetime
            spots = [first * variance, damping, cycles]
            guesses.append([*plain, *spots, second * variance, damping, 2 * cycles])
            guesses[-1][_WALK] *= kept
            guesses[-1][_DRIFT] *= kept
        return self._simplest(self._climb(np.array(guesses).T.copy())[1])

    def gains(
        self, null: DampedWalk, walks: Sequence[DampedWalk], multiples: Sequence[int]
    ) -> Iterator[Array]:
        """Yield the evidence for the harmonics, by order and for each of ``walks``.

        It is the gain in restricted likelihood from ``null`` to the walk, plus
        (N_dof / 2) ln(χ²₀ / χ²) under ``null``. A factor on each C is free. Only the
        harmonics of each multiple are fitted. The bands must have none of their own.
        """
        trials = np.array([self._trial_of(walk) for walk in (null, *walks)]).T.copy()
        first, last = 3 + self._null_size, len(self._points) - 1
        for multiple in multiples:
            rows = [*range(first)]
            for row in range(first + 2 * multiple - 2, last, 2 * multiple):
                rows += [row, row + 1]
            pivots = kalman(self._points[[*rows, last]], trials)
            columns = len(rows) - 2
            fitted = np.arange(self._null_size + 2, columns, 2)
            logs = pivots[0] + np.log(pivots[1:columns]).cumsum(axis=0)[fitted - 1]
            chi2 = pivots[:columns:-1].cumsum(axis=0)[::-1]
            ratio = chi2[self._null_size, 0] / chi2[fitted, 1:]
            n_dof = self._size - fitted[:, None]
            yield (logs[:, :1] - logs[:, 1:] + n_dof * np.log(ratio)) / 2

    def _climb(self, guesses: Array, rival: float = -math.inf) -> tuple[float, Array]:
        """Return the top above the best guess, unless that is far below ``rival``."""
        has_errors, least = self._curve.dy is not None, 1 / math.sqrt(self._size)
        rows, kinds = _coordinates(len(guesses), has_errors, bool(self._n_breaks))
        (slowest, fastest), spots = self._curve.rates, guesses[-4, 0]
        # Spots, if there are any, must outlast some cycles of their own frequency.
        briefest = math.log(spots / _SHORTEST_COHERENCE) if len(guesses) > _SPOTS else 0
        limits = [
            [math.log(least), slowest, slowest],
            [math.log(_LARGEST), fastest, briefest],
            [least, 0.0, 0.0],
        ]
        bounds = np.array(limits).take(kinds, axis=1)
        return climb(self._of_residuals, guesses, rows, bounds, self._tolerance, rival)

    @cached_property
    def _of_residuals(self) -> Likelihood:
        """The points less a rough fit, whose likelihood is the same but more exact."""
        points = self._points.copy()
        if len(design := points[3:-1]):
            normal = (design / points[1]) @ points[3:].T
            normal.flat[:: len(design) + 2] *= 1 + 1e-12
            _, fitted, failed = scipy.linalg.lapack.dposv(normal[:, :-1], normal[:, -1])
            points[-1] -= 0 if failed else fitted @ design
        return Likelihood(points, self._n_dof, self._rescale)

    def _simplest(self, trial: Array) -> NoiseFit:
        """Make the smallest parts exactly zero, as long as they add nothing."""
        sizes = trial.tolist()
        rows = [row for row in _VARIANCES if row < trial.size and sizes[row]]
        order = np.array(sorted(rows, key=sizes.__getitem__), np.int64)
        found = simplest(self._of_residuals, trial, order, self._tolerance)
        return self._describe(*(one.tolist() for one in found))

    def _walks(self) -> Array:
        """Return walks of many sizes and timescales, with a slight, slow drift."""
        shares = _START_SHARES
        trials = np.zeros((_SPOTS if self._may_drift else _DRIFT, shares.size))
        trials[_RATE] = _rates_at(self._curve, _START_PLACES)
        if self._rescale:
            trials[_WALK] = shares / (1 - shares)
        else:
            white = kalman(self._points, trials[:, :1].copy()[:_DRIFT])[-1, 0]
            white /= self._n_dof
            excess = max(white - 1, 0.3 * white, 0.1)
            trials[_WALK], trials[_JITTER] = shares * excess, (1 - shares) * excess
        if self._may_drift:
            trials[_DRIFT] = trials[_WALK] / 10
            trials[_DRIFT + 1], trials[_DRIFT + 2] = math.pi, 0.5
        if self._n_breaks:
            trials[_JUMP] = trials[_WALK] / (10 * self._n_breaks)
        return trials

    def _drifts(self, walk: Array) -> Array:
        """Return drifts of many timescales, which take over some of a fitted walk."""
        total, unforeseen = self._variances(walk)
        _, rate, jitter, jump = walk[:_DRIFT].tolist()
        total, jitter, jump = total / unforeseen, jitter / unforeseen, jump / unforeseen
        fast = math.exp(self._curve.rates[1]) / 5
        # The drift alone, under a fast walk, and over a slow one.
        kinds = [
            [0.0, rate, jitter, 0.0, total],
            [1.0, fast, jitter, jump, total],
            [total, min(rate, 1), jitter, jump, 0.3],
        ]
        trials = np.empty((walk.size, len(kinds), _DRIFT_PLACES.size))
        trials[: _DRIFT + 1] = np.array(kinds).T[..., None]
        trials[_DRIFT + 1] = rates = _rates_at(self._curve, _DRIFT_PLACES)
        trials[_DRIFT + 2] = rates / (2 * math.pi)
        return trials.reshape(walk.size, -1)

    def _trial_of(self, walk: DampedWalk) -> Array:
        unit = self._unit
        if self._curve.dy is None:
            unit = max(walk.jitter, 1e-6 * walk.in_full().size) or 1.0
        trial = walk.in_full().as_trial(unit, self._curve.span)
        trial[_JITTER] *= self._curve.dy is not None
        if self._may_drift and trial.size == _DRIFT:
            return np.append(trial, [0.0, 2 * math.pi, 1.0])
        return trial

    def _variances(self, trial: Array) -> tuple[float, float]:
        """Return the variances of the values and of an innovation, as in a trial."""
        points = self._of_residuals.points
        pivots = kalman(points, trial[:, None])[:, 0].tolist()
        total = float(points[-1] @ points[-1]) / self._size * self._n_dof / pivots[-1]
        return total, math.exp(pivots[0] / self._size)

    def _describe(self, trial: list[float], pivots: list[float]) -> NoiseFit:
        chi2, n_dof = pivots[-1], self._size - self._null_size
        factor = chi2 / self._n_dof if self._rescale else 1.0
        deviance = pivots[0] + sum(map(math.log, pivots[1 : 1 + self._null_size]))
        deviance += n_dof * (math.log(2 * math.pi * factor) + 2 * math.log(self._unit))
        error_scale, span = math.sqrt(factor), self._curve.span
        unit = self._unit * error_scale
        walk, rate, jitter, jump, *rest = trial
        if self._curve.dy is None:
            jitter = error_scale = 1.0
        noise = DampedWalk(unit * walk**0.5, span / rate, unit * jitter**0.5)
        if self._breaks:
            oscillators = tuple(
                Oscillator(
                    unit * rest[k] ** 0.5, rest[k + 1] / span, rest[k + 2] / span
                )
                for k in range(0, len(rest), 3)
            )
            parts = noise.amplitude, noise.timescale, noise.jitter
            noise = Noise(*parts, unit * jump**0.5, self._breaks, oscillators)
        return NoiseFit(noise, -float(deviance + chi2 / factor) / 2, error_scale)


def _without_copies(points: Array, null_size: int) -> Array:
    """Count rows that are mere copies once, or no white noise would be likeliest."""
    repeats = 1 + np.flatnonzero(points[0, 1:] == 0)
    is_same = points[3:, repeats] == points[3:, repeats - 1]
    in_one_band = is_same[:null_size].all(axis=0)
    if not is_same[-1, in_one_band].all():
        return points
    return np.ascontiguousarray(np.delete(points, repeats[in_one_band], axis=1))


def _design(
    curve: LightCurve, frequency: float | None, nterms: int
) -> tuple[Array, Array]:
    """Return the rows of the null model, and those of the harmonics."""
    null = curve.levels if curve.null.size else curve.levels[:0]
    if curve.null.detrend and curve.null.size:
        x = curve.t * (2 / curve.span)
        null = np.polynomial.legendre.legvander(x, curve.null.detrend).T
        if curve.bands:  # a band has no more coefficients than points
            wanted = np.arange(len(null)) < curve.band_sizes[:, None]
            null = by_band(null, curve.bands)[wanted.ravel()]
    if frequency is None:
        return null, null[:0]
    own = curve.bands.nterms if curve.bands else 0
    basis = harmonic_rows(frequency, curve.split_times, max(nterms, own))[1:]
    if not own:
        return null, basis
    each = by_band(basis[: 2 * own], curve.bands)
    return null, np.vstack([each[each.any(axis=1)], basis[2 * own :]])


def _rates_at(curve: LightCurve, places: Array) -> Array:
    """Return rates of decay, from the fastest at place 0 to the slowest at place 1."""
    slowest, fastest = curve.rates
    return np.exp(fastest + (slowest - fastest) * places)


@cache
def _coordinates(count: int, has_errors: bool, has_breaks: bool) -> tuple[Array, Index]:
    """Return `climb`'s rows for trials of ``count``, and the kind of each coordinate.

    That is 0 for a variance, 1 for a rate, and 2 for the damping of spots.
    """
    # Without errors, the free factor is the jitter.
    free = [_WALK, _RATE, *[_JITTER] * has_errors, *[_JUMP] * has_breaks]
    free += [r for r in (_DRIFT, _DRIFT + 1, _SPOTS, _SECOND, _SPOTS + 1) if r < count]
    numbers = [free.index(row) if row in free else -1 for row in _LEADERS[:count]]
    factors = [1 / (2 * math.pi) if row == _DRIFT + 2 else 1 for row in range(count)]
    kinds = [0 if row in _VARIANCES else 1 + (row > _SPOTS) for row in free]
    return np.array([numbers, factors], dtype=float), np.array(kinds)
