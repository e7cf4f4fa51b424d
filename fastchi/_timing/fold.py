"""A light curve set against its mean shape, and the shifts of its parts.

A part that comes δ cycles late and is 1 + a times as large leaves the residuals
r ≈ a m − δ dm/dφ. Whitened, that is a linear fit of two numbers to each part.
"""

import contextlib
import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from .._engine import Array, Index
from .._model import HarmonicFit, LightCurve
from .shape import Shape

# Below this share of the signal, residuals are those of the table of the shape.
_ROUNDING = 1e-7
# Sizes vary from part to part if their χ² is this many sigmas too high.
_VARYING = 3.0
# The scatter of all parts counts as much as this many points of a part's own.
_POOLED_POINTS = 10
# So many points at a time stay in the processor's cache.
_BLOCK = 1 << 14


class Shifts(NamedTuple):
    """How late each part of a light curve comes, in cycles."""

    #: The time to which the shift belongs, on the curve's centred times.
    time: Array
    shift: Array
    error: Array
    #: The rms by which the parts differ in amplitude, as a share of it.
    size_scatter: float = 0.0

    def take(self, rows: Index) -> "Shifts":
        """Return some of the parts."""
        time, shift, error, size_scatter = self
        return Shifts(time[rows], shift[rows], error[rows], size_scatter)


@dataclass(frozen=True, eq=False)
class Fold:
    """The points, with the shape at their phases, in units of their scatter."""

    #: With the noise of the fit.
    curve: LightCurve
    fit: HarmonicFit
    shape: Shape
    unit: float
    #: In cycles since the fit's ``t_center``.
    phase: Array
    #: Rows of m, −dm/dφ and the residuals.
    rows: Array
    #: For white noise, the factor that whitens each point.
    root_weights: Array | None

    @classmethod
    def from_fit(
        cls, curve: LightCurve, fit: HarmonicFit, delay: Array | None = None
    ) -> Self:
        """Look the points up in the shape, each ``delay`` cycles earlier."""
        if curve.noise is not fit.noise:
            # The noise may leave repeated times no variance; white noise will do then.
            with contextlib.suppress(ValueError):
                curve = curve.assuming(noise=fit.noise)
        unit = curve.scatter
        shape = Shape.from_fit(fit, int(curve.band_sizes.argmax()), unit)
        phase, rows = np.empty(curve.size), np.empty((3, curve.size))
        for start in range(0, curve.size, _BLOCK):
            part = slice(start, start + _BLOCK)
            t = curve.t[part] + (curve.t_center - fit.t_center)
            band = curve.bands.index[part] if curve.bands else 0
            phase[part] = fit.frequency * t - (0 if delay is None else delay[part])
            model, slopes = shape.at(phase[part], band)
            level = fit.level(t, band) + fit.coefficients[band, 0]
            rows[0, part], rows[1, part] = model, -slopes
            rows[2, part] = (curve.values[part] - level) / unit - model
        weights = None if curve.noise else _root_weights(curve, rows[2], unit)
        return cls(curve, fit, shape, unit, phase, rows, weights)

    def whiten(self, rows: Array) -> Array:
        """Return rows with equal and independent errors, of any one size."""
        if self.root_weights is None:
            return self.curve.whiten(rows)
        return rows * self.root_weights

    def deviance(self) -> float:
        """Return −2 ln L with a free scale of the noise, plus ln n for each term."""
        size, residuals = self.curve.size, self.rows[2]
        if whitening := self.curve.whitening:
            residuals, volume = whitening(residuals), whitening.log_determinant
        else:
            assert self.root_weights is not None
            residuals = residuals * self.root_weights
            volume = -2 * float(np.log(self.root_weights).sum())
        misfit = size * math.log(max(residuals @ residuals, 1e-300))
        misfit += 2 * size * math.log(self.unit)
        return misfit + volume + 2 * self.fit.nterms * math.log(size)

    def shifts(self, starts: Index, used: Array | None = None) -> tuple[Shifts, float]:
        """Time the parts that begin at ``starts``; also return the whitened variance.

        Only the points marked in ``used`` move with their part. A part that says
        nothing of its shift gets an infinite error.
        """
        curve, rows = self.curve, self.rows
        if used is not None:
            rows = np.concatenate([rows[:2] * used, rows[2:]])
        model, slope, residuals = whitened = self.whiten(rows)
        leverage = slope * slope
        mm, ms, mr = (np.add.reduceat(row * model, starts) for row in whitened)
        ss, sr, st = (
            np.add.reduceat(row, starts)
            for row in (leverage, residuals * slope, leverage * curve.t)
        )
        total = float(ss.sum())
        is_blank = ss <= 1e-12 * total
        ss[is_blank] = math.inf
        lengths = np.concatenate([starts[1:], [curve.size]]) - starts

        # Residuals on the steep parts of a curve are often the largest, and only
        # they matter to a shift.
        shift, information, scatter = sr / ss, ss, 0.0
        left = residuals - shift.repeat(lengths) * slope
        left *= left
        n_dof = curve.n_dof(self.fit.nterms) - starts.size
        if n_dof < starts.size:  # too few points to spare one for each part
            left, n_dof = residuals * residuals, n_dof + starts.size - 1
        variance = float(left.sum()) / max(n_dof, 1)
        left *= leverage
        own = np.add.reduceat(left, starts) * (curve.size / max(n_dof, 1))
        floor = _ROUNDING**2 * float(mm.sum()) / curve.size
        variance = max(variance, float(own.sum()) / (total or 1.0), floor)
        # A flare or a bad season spoils its own part more than the rest. So each part's
        # variance moves towards its own, as far as its points can tell.
        trust = 1 / (1 + _POOLED_POINTS * np.maximum.reduceat(leverage, starts) / ss)
        variances = np.maximum(variance + trust * (own / ss - variance), floor)

        # The sizes get a Gaussian prior, as wide as their scatter beyond the noise.
        room, pull = np.maximum(mm - ms * ms / ss, 0), mr - ms * shift
        excess = float(pull @ pull - variance * room.sum())
        norm = float(room @ room)
        if excess > _VARYING * variance * math.sqrt(2 * norm) > 0:
            scatter = math.sqrt(excess / norm)
            ridge = variance / scatter**2
            size = pull / (room + ridge)
            information = ss * (room + ridge) / (mm + ridge)
            # As an angle, the shift of a sinusoid is exact however large it is.
            sharpness = self.shape.sharpness
            sine, cosine = (shift - size * ms / ss) * sharpness, 1 + size
            shift = np.arctan2(sine, cosine) / sharpness
            information = information * np.maximum(sine**2 + cosine**2, 1e-6)
        error = np.sqrt(variances / information)
        error[is_blank] = math.inf
        return Shifts(st / ss, shift, error, scatter), variance


def _root_weights(curve: LightCurve, residuals: Array, unit: float) -> Array:
    """Return 1 / error, with each band's scatter beyond its error bars added."""
    stated = np.zeros(curve.size) if curve.dy is None else np.square(curve.dy / unit)
    excess = residuals * residuals - stated
    jitter = max(float(excess.sum()) / curve.size, 0.0)
    if curve.bands:
        # A few points of the overall jitter steady that of a small band.
        index, sizes = curve.bands.index, curve.band_sizes
        own = np.maximum(np.bincount(index, excess, sizes.size), 0)
        jitter = ((own + 4 * jitter) / (sizes + 4))[index]
    stated += jitter + _ROUNDING**2
    return stated**-0.5
