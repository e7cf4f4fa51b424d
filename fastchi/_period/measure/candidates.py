"""The table between measuring and weighing: a row for each frequency and model."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..._engine import Array, Index


class Model(IntEnum):
    """What was fitted at a frequency."""

    SERIES = 0
    ONE_ECLIPSE = 1
    TWO_ECLIPSES = 2
    #: Two harmonics whose amplitudes and phases change.
    SPOTS = 3
    #: Values that repeat exactly every few steps of even sampling.
    PATTERN = 4


class Candidates(NamedTuple):
    """Measurements of the light curve folded at each frequency, on the first axis."""

    frequency: Array
    model: Index
    #: ln of the likelihood, integrated over the coefficients and the peak's ln f. In
    #: the finished table it is counted from that of a star with no period.
    log_evidence: Array
    #: The range of the model, in units of the star's scatter and in magnitudes. That
    #: is NaN if the values do not tell.
    size: Array
    amplitude: Array
    #: The sharpness and the skew of a series. For eclipses: cos φ and cos 2φ between
    #: them, as a share of the depth.
    shape: Array
    shape_error: Array
    #: The spread of the shape that the evidence assumes.
    shape_spread: Array
    #: How far it is from two like waves, from 0 to 1. For a Fourier series, the first
    #: harmonic's amplitude over that of the strongest.
    fundamental: Array
    #: How odd and even cycles differ: in the depth of the minimum, as a share of it;
    #: in the height of the maximum, as a share of the range; and in the time of the
    #: minimum, in cycles.
    odd_even: Array
    odd_even_error: Array
    #: The phases of two eclipses and their width, which is 0 for other models.
    eclipses: Array
    n_parameters: Array
    #: Rows with the same number describe one signal. Others can be there together.
    signal: Index
    #: Only the finished table has these two: how many cycles were observed, and the
    #: variance of the correlated noise over that of the model.
    cycles: Array
    flicker: Array
    #: The model at each point, less the bands' constants. The finished table has none.
    values: Array

    @property
    def rough_score(self) -> Array:
        """The evidence, less the penalty for nearly repeating a shorter fold."""
        return self.log_evidence + log_prior_of_fundamental(self.fundamental)

    def take(self, rows: Index) -> "Candidates":
        """Return the rows at some places."""
        return Candidates._make([column.take(rows, 0) for column in self])

    @classmethod
    def join(cls, parts: list["Candidates"]) -> "Candidates":
        """Return all the rows of several tables."""
        if len(parts) == 1:
            return parts[0]
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))


def log_prior_of_fundamental(fundamental: Array, weakest: Array | float = 0.7) -> Array:
    """Return the penalty for a fold that is nearly a repeat of a shorter one.

    A model of period 2P contains that of P, and can fit irregular cycles besides. The
    default ``weakest``, half the power, only guides which rows are worth fitting. The
    floor keeps the penalty finite.
    """
    return -2 * np.maximum(np.square(weakest / np.maximum(fundamental, 0.005)) - 1, 0)
