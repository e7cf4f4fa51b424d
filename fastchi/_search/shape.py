"""The shape of a folded light curve, and whether two equal eclipses would give it."""

import math
from dataclasses import dataclass

import numpy as np

from .basis import sample_cycle, solve
from .harmonics import Series
from .rules import Rules

_BINS = 128
_MAGNITUDES_PER_E_FOLD = 2.5 / math.log(10)
# Narrower than this, the light is constant between the dips.
_DETACHED = 1.0
_POINTS_PER_STRAY = 500
_WIDEST_DIP = _BINS // 5
# Standard errors that show a dip half a cycle after the minimum, and anywhere else.
_OPPOSITE_SIGMAS, _ECCENTRIC_SIGMAS = 2.0, 3.2
# A dip less deep than this share of the minimum may be a spot.
_FAINTEST_DIP = 0.02


@dataclass(frozen=True)
class Brightness:
    """How values translate into light."""

    #: +1 where high values are faint (magnitudes), -1 where low ones are (flux).
    sign: int
    #: The median value, which says how deep a dip in flux is.
    level: float = math.nan
    #: Magnitudes for each unit of value, where the values are magnitudes.
    magnitudes: float = math.nan

    def depth(self, low: float, high: float) -> float:
        """Return the magnitudes between two offsets from the median; NaN if unknown."""
        if self.sign > 0:
            return (high - low) * self.magnitudes
        if not self.level + low > 0:
            return math.nan
        return _MAGNITUDES_PER_E_FOLD * math.log1p((high - low) / (self.level + low))


@dataclass(frozen=True)
class Shape:
    """The second and third harmonics relative to the first, seen from minimum light."""

    #: Sum of their cosine parts: positive for narrow minima and broad maxima.
    narrowness: float
    #: Size of their sine parts: zero if fading mirrors brightening.
    asymmetry: float
    #: Standard error of each of those parts.
    error: float
    #: Peak-to-peak amplitude in magnitudes; NaN where the values do not tell.
    depth: float
    #: The direction taken to be faint.
    sign: int

    def is_lopsided(self, rules: Rules) -> bool:
        """Whether fading and brightening differ more than an eclipser's do."""
        allowed = rules.asymmetry * max(self.narrowness, 0.0)
        return self.asymmetry > math.hypot(allowed, 3 * self.error)

    def is_narrow(self, rules: Rules) -> bool:
        """Whether the minima are narrow and symmetric, like an eclipser's."""
        noise = rules.narrowness_sigmas * math.sqrt(2) * self.error
        narrow = self.narrowness > max(rules.narrowness, noise)
        return narrow and not self.is_lopsided(rules)

    def may_be_narrow(self, rules: Rules) -> bool:
        """Whether better data could show the minima to be an eclipser's."""
        narrow = self.narrowness + 2 * self.error > rules.narrowness
        return narrow and not self.is_lopsided(rules)

    @property
    def is_detached(self) -> bool:
        """Whether the dips are brief, so that one star could be dark."""
        return self.narrowness > _DETACHED


def measure_shape(series: Series, brightness: Brightness) -> Shape:
    """Describe a fit in magnitudes, so that flux and magnitudes give one answer."""
    curve, sign = series.curve, brightness.sign
    order = min(max(series.order, 3), series.unexplained.size)
    coefficients = series.coefficients_for(order)
    # Where phases are missing, the series may swing far beyond any point.
    seen = series.basis.combine(coefficients)
    low, high = float(seen.min()), float(seen.max())
    model = sample_cycle(coefficients, _BINS)
    depth = brightness.depth(low * curve.scale, high * curve.scale)
    faintness = sign * model
    if sign < 0 and depth > 0:
        dimmest = low * curve.scale + brightness.level
        flux = np.maximum(model * curve.scale + brightness.level, dimmest / 2)
        faintness = -_MAGNITUDES_PER_E_FOLD * np.log(flux) * ((high - low) / depth)
    first, second, third = (np.fft.rfft(faintness)[1:4] * (2 / _BINS)).tolist()
    if order < 3 or first == 0:
        return Shape(0.0, 0.0, math.inf, depth, sign)
    turn = abs(first) / first
    second, third = second * turn**2 / abs(first), third * turn**3 / abs(first)
    narrowness, asymmetry = (
        second.real + third.real,
        math.hypot(second.imag, third.imag),
    )
    if narrowness > _DETACHED:
        # The series falls short of the bottom of a brief dip, so ask the points.
        rank = 1 + curve.size // _POINTS_PER_STRAY
        bottom = -sign * float(np.partition(-sign * curve.y, rank)[rank]) * curve.scale
        depth = brightness.depth(min(bottom, 0.0), max(bottom, 0.0))

    count = 2 * order + 1
    spread = solve(series.factor, np.eye(count, 4, -3))
    n_dof = (curve.size - count) * (1 - series.correlation)
    noise = series.total * series.unexplained[order - 1] / n_dof
    error = math.sqrt(noise * (spread**2).sum() / 4) / abs(first)
    return Shape(narrowness, asymmetry, error, depth, sign)


def has_secondary_minimum(series: Series, sign: int) -> bool:
    """Whether the points dip a second time in the cycle, away from the minimum.

    This looks at the points, as a Fourier series rings beside a sharp eclipse.
    """
    size = _BINS
    model = sign * sample_cycle(series.coefficients, _BINS)
    half_depth = (model.max() + model.min()) / 2
    half_width = min(int((model > half_depth).sum()), _WIDEST_DIP) // 2 + 1
    bins = (np.rint(series.basis.phase * size).astype(int) - model.argmax()) % size
    outside = np.abs(bins - size // 2) < size // 2 - 2 * half_width
    if np.count_nonzero(outside) < 10:
        return False
    bins, weights = bins[outside], series.curve.weights[outside]
    noise = float(np.mean(weights * series.residuals[outside] ** 2))
    totals = np.cumsum(
        [
            np.bincount(bins + 1, weights, size + 1),
            np.bincount(bins + 1, weights * sign * series.curve.y[outside], size + 1),
        ],
        axis=1,
    )
    # Compare a window as wide as the minimum with the brighter stretch on each side.
    centers = np.arange(size)
    edges = (
        centers + np.array([-3, -1, 1, 3])[:, None] * half_width + [[0], [0], [1], [1]]
    )
    weight, total = np.diff(totals[:, np.clip(edges, 0, size)], axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        level = total / weight
        contrast = level[1] - level[::2]
        sigmas = contrast / np.sqrt(noise * (1 / weight[1] + 1 / weight[::2]))
    needed = np.where(
        abs(centers - size // 2) <= 1, _OPPOSITE_SIGMAS, _ECCENTRIC_SIGMAS
    )
    return bool(
        ((sigmas > needed) & (contrast > _FAINTEST_DIP * np.ptp(model)))
        .all(axis=0)
        .any()
    )
