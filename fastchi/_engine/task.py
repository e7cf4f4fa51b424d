"""What all the paths of one scan share."""

import math
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from .._cached import cached_property
from .compiled import LANES
from .kalman import Whitener
from .phase import Array, Index
from .plan import Precision, precision_of
from .threads import ScanThreads

if TYPE_CHECKING:
    from ._kernel import _Bands, _Fit, _Points

# A ridge this strong leaves nothing of its coefficients but rounding.
_STRONGEST_RIDGE = 1e14


class ScannableBands(Protocol):
    """What the engine reads of `_model.Bands`."""

    @property
    def index(self) -> Index: ...
    @property
    def nterms(self) -> int: ...
    @property
    def reg_base(self) -> float: ...
    @property
    def reg_band(self) -> float: ...
    @property
    def by_trace(self) -> bool: ...
    @property
    def are_plain(self) -> bool: ...


class ScannableWhitening(Protocol):
    """What the engine reads of `_model.noise.Whitening`."""

    @property
    def recursion(self) -> Array: ...


class Scannable(Protocol):
    """What the engine reads of a `_model.LightCurve`.

    The times are sorted and centred, and the weights have a sum of 1.
    """

    @property
    def t(self) -> Array: ...
    @property
    def t_low(self) -> Array: ...
    @property
    def split_times(self) -> tuple[Array, Array]: ...
    @property
    def y(self) -> Array: ...
    @property
    def levels(self) -> Array: ...
    @property
    def weights(self) -> Array: ...
    @property
    def root_weights(self) -> Array: ...
    @property
    def rms(self) -> float: ...
    @property
    def size(self) -> int: ...
    @property
    def span(self) -> float: ...
    @property
    def fit_mean(self) -> bool: ...
    @property
    def mean_error(self) -> float: ...
    @property
    def bands(self) -> ScannableBands | None: ...
    @property
    def whitening(self) -> ScannableWhitening | None: ...
    @property
    def whitener(self) -> Whitener: ...
    def whiten(self, values: Array) -> Array: ...
    def standardize(self, values: Array) -> tuple[Array, Array]: ...


class Ridge(NamedTuple):
    """The penalties of a fit with bands, as rows added to its design matrix.

    The fit solves for each band's total coefficient c, the shared one plus its own.
    A coefficient that both series have gets the row ``band * c - link * u`` in each
    band and the row ``linked * u`` once, where u is the shared one times
    ``band / link``. Unlike the plain design, this stays well conditioned as the
    ridge goes to 0. Coefficients that only one series has get the row ``band * c``
    or ``base * c``.
    """

    band: float
    link: float
    linked: float
    base: float


class Subset(NamedTuple):
    """Points whose Q and P the solver needs, at the harmonics in (low, high]."""

    first: int
    stop: int
    q_low: int
    q_high: int
    p_low: int
    p_high: int

    def transforms(self, series: int) -> int:
        """Return the number of sums."""
        return self.q_high - self.q_low + series * (self.p_high - self.p_low)


@dataclass(eq=False)
class ScanTask:
    """Series of values to fit on one curve's times and weights.

    The output has a row for each series, or for each series and order. A task
    with no series asks for the spectral window, in one row.
    """

    curve: Scannable
    #: Shape (series, points), as `LightCurve.standardize` leaves them.
    values: Array
    nterms: int
    by_order: bool
    variant: str
    threads: ScanThreads
    #: Whether the transforms may be in single precision, with no refits.
    rough: bool = False
    #: `stray_of` the frequencies, if it is known.
    stray: float | None = None

    def __post_init__(self) -> None:
        # Not properties, as a small scan would spend much of its time in them.
        self.series = len(self.values)
        #: Rows of output: for each series, and in all.
        self.orders = self.nterms if self.by_order else 1
        self.rows = max(self.series, 1) * self.orders
        #: Doubles in the kernel's vectors, or 0 without a kernel.
        self.lanes = LANES.get(self.variant, 0)
        #: The spectral window ignores the bands.
        self.bands = self.curve.bands if self.series else None
        self.band_nterms = self.bands.nterms if self.bands else 0
        #: The highest harmonic in the fit.
        self.harmonics = max(self.nterms, self.band_nterms)

    @property
    def transform_lanes(self) -> int:
        """Numbers in the vectors of the transforms."""
        return self.lanes * (2 if self.rough and self.lanes > 1 else 1)

    @property
    def precision(self) -> Precision:
        """That of the transforms."""
        return precision_of(self.rough)

    @cached_property
    def band_points(self) -> list[Index]:
        """The rising indices of the points in each band that has any."""
        if not self.bands:
            return []
        order = np.argsort(self.bands.index, kind="stable")
        return np.split(order, 1 + np.flatnonzero(np.diff(self.bands.index[order])))

    @cached_property
    def ridge(self) -> Ridge:
        """The penalties, for weights with a sum of 1."""
        if not self.bands:
            return Ridge(0.0, 1.0, 0.0, 0.0)
        # As sin² + cos² = 1, the trace is the same at every frequency.
        trace = 2 * self.curve.fit_mean + self.nterms + self.band_nterms
        unit = math.sqrt(trace) if self.bands.by_trace else self.curve.mean_error
        band, base = (
            min(unit * math.sqrt(size), math.sqrt(_STRONGEST_RIDGE))
            for size in (self.bands.reg_band, self.bands.reg_base)
        )
        link = max(band, 1.0)
        linked = min(base * link / band, _STRONGEST_RIDGE) if band else 0.0
        return Ridge(band, link, linked, base)

    @cached_property
    def subsets(self) -> list[Subset]:
        """The whole curve and then each band, as ranges of `subset_points`.

        The bands' sums add up to the whole curve's, so none is transformed twice.
        """
        size, shared, own = self.curve.size, self.nterms, self.band_nterms
        if not self.series:
            return [Subset(0, size, 0, 1, 0, 0)]
        each = own + max(own, shared) if self.bands else 0
        whole = Subset(
            0, size, min(each, 2 * shared), 2 * shared, min(own, shared), shared
        )
        edges = accumulate(map(len, self.band_points), initial=size)
        return [whole, *(Subset(*ends, 0, each, 0, own) for ends in pairwise(edges))]

    @cached_property
    def subset_points(self) -> "_Points":
        """The amplitudes of Q and of each P: in order of time, then band by band."""
        points = self.points(self._amplitudes(self.curve.weights))
        if not self.bands:
            return points
        return _take(points, [np.arange(self.curve.size), *self.band_points])

    @cached_property
    def direct_points(self) -> "_Points":
        """`root_weighted`, band by band."""
        points = self.points(self.root_weighted)
        return _take(points, self.band_points) if self.bands else points

    @cached_property
    def root_weighted(self) -> Array:
        """The constant and each series, as columns of a least-squares problem."""
        return self._amplitudes(self.curve.root_weights)

    def _amplitudes(self, factor: Array) -> Array:
        amplitudes = np.empty((self.series + 1, factor.size))
        amplitudes[0] = factor
        np.multiply(self.values, factor, out=amplitudes[1:])
        return amplitudes

    def points(self, amplitudes: Array) -> "_Points":
        """Return the kernel's ``Points``."""
        return (*self.curve.split_times, amplitudes, self.threads.stop)

    @cached_property
    def kernel_bands(self) -> "_Bands":
        """The kernel's ``Bands``. A curve with none counts as one band."""
        sizes = [points.size for points in self.band_points] or [self.curve.size]
        amplitudes = self.subset_points[2][:, -self.curve.size :]
        sums = np.add.reduceat(amplitudes, [0, *accumulate(sizes[:-1])], axis=1)
        totals = np.ascontiguousarray(np.vstack([sizes, sums]))
        return (self.band_nterms, *self.ridge, totals)

    def phase_error(self, frequency_error: float) -> float:
        """Return how far such an error moves the power, a unit of amplitude."""
        return 2 * self.harmonics * self.curve.span * frequency_error

    def fit(self, sum_error: float = 0.0, frequency_error: float = 0.0) -> "_Fit":
        """Return the kernel's ``Fit``."""
        phase_error = self.phase_error(frequency_error)
        fit = (self.nterms, self.curve.fit_mean, self.by_order, sum_error, phase_error)
        return (*fit, self.kernel_bands) if self.bands else fit

    def solve_cost(self) -> float:
        """Estimate the nanoseconds a frequency spends in the normal equations."""
        work = 2 + self.nterms**3 + self.rows * (4 + 0.7 * self.nterms**2)
        own, shared = 1 + 2 * self.band_nterms, 1 + 2 * self.nterms
        each = own * (own + shared) * (shared / 4 + own / 8 + self.rows)
        return (work + len(self.band_points) * (20 + each)) / self.transform_lanes


def _take(points: "_Points", indices: list[Index]) -> "_Points":
    head, tail, amplitudes, stop = points
    index = np.concatenate(indices)
    return head[index], tail[index], amplitudes.take(index, axis=1), stop
