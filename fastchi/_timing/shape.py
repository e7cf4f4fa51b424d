"""A star's mean shape as a table, in which any number of points can be looked up."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from .._engine import Array, Index, series_at, split
from .._model import HarmonicFit

# A step along the tangent is then good to 0.1% of the highest harmonic.
_CELLS_PER_HARMONIC, _FEWEST_CELLS = 64, 1024


@dataclass(frozen=True, eq=False)
class Shape:
    """The series m(φ) = Re Σ cₕ exp(2πi h φ) of each band, with φ in cycles."""

    #: The c₁, c₂ ... of each band.
    harmonics: Index
    #: m and dm/dφ, for each band and for even steps of phase from 0.
    values: Array
    slopes: Array
    #: The band with the most points, whose shape defines the epoch.
    band: int
    #: The rms of dm/dφ over that of m, which is 2π for a sinusoid. A shift of
    #: 1 / sharpness cycles changes the curve by about its own size.
    sharpness: float

    @classmethod
    def from_fit(cls, fit: HarmonicFit, band: int, unit: float) -> Self:
        """Tabulate a fit without its constants, in multiples of ``unit``."""
        coefficients = fit.coefficients / unit
        harmonics = coefficients[:, 2::2] - 1j * coefficients[:, 1::2]
        cells = max(_CELLS_PER_HARMONIC << (fit.nterms - 1).bit_length(), _FEWEST_CELLS)
        coefficients[:, 0] = 0
        values, slopes = np.empty((2, len(harmonics), cells))
        for own, series in enumerate(coefficients):
            values[own] = series_at(_cycle(cells), 1.0, series, None, slopes[own])
        size, steepness = values[band] @ values[band], slopes[band] @ slopes[band]
        sharpness = math.sqrt(steepness / size) if size else 2 * math.pi
        return cls(harmonics, values, slopes, band, sharpness)

    @property
    def cells(self) -> int:
        """The number of steps in a cycle, which is a power of two."""
        return self.values.shape[1]

    def at(self, phase: Array, band: Index | int) -> tuple[Array, Array]:
        """Return m and dm/dφ at each point."""
        rest = phase * self.cells
        nearest = np.rint(rest)
        rest -= nearest
        cell = nearest.astype(np.int64)
        cell &= self.cells - 1
        cell += band * self.cells
        slopes = self.slopes.take(cell)
        rest *= slopes
        rest /= self.cells
        rest += self.values.take(cell)
        return rest, slopes


@cache
def _cycle(cells: int) -> tuple[Array, Array]:
    return split(np.arange(cells) / cells)
