"""The prior density of a row of candidates, for each kind of star.

It is the product

    share × p(period) × p(amplitude) × p(shape) × p(width) × p(odd − even),

where each factor after the period is divided by the density that the evidence assumed
already. Every density is Student's t, whose long tails forgive other surveys, and is
widened by the error of the measurement.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._engine import Array
from ..measure import WIDTH_RANGE, Candidates, Model, log_prior_of_fundamental

# The degrees of freedom of every density. The kinds named "other" add longer tails.
_TAILS = 9.0
_POWER = (_TAILS + 1) / 2
_TOP = math.gamma(_POWER) / math.gamma(_TAILS / 2) / math.sqrt(_TAILS * math.pi)
# With no knowledge of stars, an amplitude may lie anywhere in three powers of ten.
_DECADES = 3.0
# This share of any kind has like waves, so no precision rules out a doubled period.
_TWINS = 0.1
# About this share of the stars of any kind has drifts larger than its wave.
_FLICKERING = 0.02
# The number of cycles for which the table gives differences that arise by chance.
_CYCLES = 10
# The stars of a kind fall into three equal groups, each of which differs from odd to
# even five times less than the last. The final 0 is for no difference.
_ODD_EVEN_SCALES = np.array([1, 1 / 5, 1 / 25, 0])[:, None, None, None]
#: Stands for a density that a kind leaves as the evidence assumed it.
ANY = (math.nan,) * 3


class Kind(NamedTuple):
    """A kind of star, as one model sees it."""

    name: str
    model: Model
    #: How many like waves make one period.
    waves: int
    #: Its weight among the kinds.
    share: float
    #: In log₁₀ days: the likeliest value, and the widths below and above it.
    period: tuple[float, ...] = ANY
    #: The same from peak to peak, in log₁₀ magnitudes.
    amplitude: tuple[float, ...] = ANY
    #: The shape of one wave. With cₕ for harmonic h over the first, seen from that
    #: one's minimum light, Re(c₂ + c₃) is positive for narrow minima, and Im(c₂ − c₃)
    #: for a fast rise. Each has a centre, a width, and the power of the amplitude that
    #: the centre follows. For eclipses they are the cos φ and cos 2φ between them.
    sharpness: tuple[float, ...] = ANY
    skew: tuple[float, ...] = ANY
    #: For ln of an eclipse's width in orbits: a centre, a width, and the change of the
    #: centre for ten times the period.
    width: tuple[float, ...] = ANY
    #: The spreads of the three differences between odd and even waves.
    odd_even: tuple[float, ...] = (0.0, 0.0, 0.0)
    #: Its first harmonic is seldom weaker than this share of the strongest.
    weakest: float = 0.7
    #: Nor is it much stronger than this share.
    strongest: float = 1.0


class Calibration(NamedTuple):
    """The numbers of `weigh`, which are fitted along with the kinds."""

    temperature: float
    gain: float
    #: The errors of odd − even are too small by this, as no noise is quite as modelled.
    odd_even_errors: float
    #: The odds between two periods of one signal are taken to this power, as the kinds
    #: of star make them too sure on real surveys.
    softening: float


class Columns(NamedTuple):
    """The fields of several kinds, each as an array with the kinds on its last axis."""

    name: Array
    model: Array
    waves: Array
    share: Array
    period: Array
    amplitude: Array
    sharpness: Array
    skew: Array
    width: Array
    odd_even: Array
    weakest: Array
    strongest: Array
    #: Whether each two kinds have one name.
    namesakes: Array

    @classmethod
    def of(cls, kinds: tuple[Kind, ...]) -> "Columns":
        """Return the columns of a table of kinds."""
        fields = [np.array(column).T.copy() for column in zip(*kinds, strict=True)]
        return cls._make([*fields, 1.0 * (fields[0] == fields[0][:, None])])


def log_terms(
    table: Candidates,
    kinds: Columns,
    calibration: Calibration,
    day: float | None,
    log_even: Array,
) -> Array:
    """Return ln of the prior in ln f, for each row and kind.

    ``log_even`` stands in for the density of periods where a kind or the data say
    nothing of days.
    """
    # A factor that a kind or the data leave open comes out as NaN, and is left out.
    days = np.log10(kinds.waves / (table.frequency[:, None] * (day or math.nan)))
    period = _log_skewed_t(days, kinds.period) - math.log(math.log(10))
    terms = np.log(kinds.share) + np.where(np.isnan(period), log_even, period)

    size = np.log10(np.maximum(table.amplitude, 1e-9))[:, None]
    terms += _or_zero(_log_skewed_t(size, kinds.amplitude) + math.log(_DECADES))
    # A larger wave is further from a sinusoid, up to twice the usual amplitude.
    size = np.minimum(10 ** _or_zero(size - kinds.amplitude[0]), 2)
    center, width, growth = np.array([kinds.sharpness, kinds.skew]).swapaxes(0, 1)
    shape, variance = table.shape[..., None], _variance(table.shape_error)
    own = log_t(shape - center * size[:, None] ** growth, width**2 + variance)
    assumed = log_t(shape, table.shape_spread[:, None, None] ** 2 + variance)
    terms += _or_zero(own - assumed).sum(axis=1)
    if table.eclipses.any():
        center, width, slope = kinds.width
        duration = np.log(np.maximum(table.eclipses[:, 2:], 1e-9) / kinds.waves)
        own = log_t(duration - center - slope * days, width**2)
        terms += _or_zero(own + math.log(math.log(WIDTH_RANGE)))

    variance = _variance(calibration.odd_even_errors * table.odd_even_error)
    # Where one wave is the period they differ by chance, which many cycles average out.
    by_chance = np.sqrt(_CYCLES / np.maximum(table.cycles, _CYCLES))[:, None, None]
    spread = kinds.odd_even * np.where(kinds.waves == 1, by_chance, 1)
    each = log_t(table.odd_even[..., None], (_ODD_EVEN_SCALES * spread) ** 2 + variance)
    # No ratio is so large that the product of three overflows.
    ratios = np.exp(np.minimum(each[:-1] - each[-1], 200)).sum(axis=0) / 3
    terms += np.log((1 - _TWINS) * ratios.prod(axis=1) + _TWINS)

    # A source that flickers by twice its wave's variance is seldom of a known kind.
    steady = np.maximum(1 / (1 + np.minimum(table.flicker / 2, 99) ** 4), _FLICKERING)
    is_shaped = (kinds.model == Model.SERIES) & ~np.isnan(kinds.period[0])
    terms += np.log(steady)[:, None] * is_shaped

    fundamental = table.fundamental[:, None]
    terms += log_prior_of_fundamental(fundamental, kinds.weakest)
    terms += log_prior_of_fundamental(kinds.strongest, fundamental)
    return np.where(table.model[:, None] == kinds.model, terms, -np.inf)


def log_t(offset: Array, variance: Array) -> Array:
    """Return ln of Student's t density, whose width is the root of ``variance``."""
    tail = np.log1p(offset * offset / _TAILS / variance)
    return math.log(_TOP) - 0.5 * np.log(variance) - _POWER * tail


def _variance(error: Array) -> Array:
    """Return the square, on a new last axis and in the range of a double."""
    return np.square(np.minimum(np.maximum(error[..., None], 1e-100), 1e100))


def log_sum(logarithms: Array, axis: int = -1) -> Array:
    """Return ln Σ exp, at a fraction of the overhead of SciPy's ``logsumexp``."""
    return np.logaddexp.reduce(logarithms, axis=axis)


def _log_skewed_t(value: Array, density: Array) -> Array:
    """Return ln of a t density that has a top, one width below it and one above."""
    top, below, above = density
    width, mean = np.where(value < top, below, above), (below + above) / 2
    return log_t((value - top) * mean / width, mean * mean)


def _or_zero(values: Array) -> Array:
    return np.where(np.isnan(values), 0.0, values)
