"""The errors of the epoch and the frequency of a star that keeps perfect time.

They come from the covariance σ² (AᵀC⁻¹A)⁻¹ of a fit of the shape and the frequency
together, so they allow for a shape that is itself uncertain.
"""

import contextlib
import math
from typing import NamedTuple

import numpy as np
import scipy

from .._engine import Array, Index, Whitener, harmonic_gram, harmonic_rows, split
from .._model.light_curve import by_band
from .event import Event
from .fold import Fold

# So many points show how much the free shape adds to the errors as well as all do.
_SAMPLE = 1 << 14
_PLACES = np.sort(np.arange(_SAMPLE) * ((math.sqrt(5) - 1) / 2) % 1)
# Keeps the equations solvable where the phases leave a harmonic free.
_RIDGE = 1e-9
# This gives the maxima of simulated pulsators their coverage: benchmarks/ephemeris.py.
_ENDED = 30.0


class Variances(NamedTuple):
    """As multiples of the variance of the shift of the whole curve."""

    #: Of the phase of the event.
    event: float
    #: Of the frequency, in cycles per time span.
    frequency: float
    #: Of the event, in cycles² and not as a multiple, from harmonics not fitted.
    truncation: float


def formal_variances(
    fold: Fold, event: Event, epoch: float, shift_variance: float
) -> Variances:
    """Return the variances for the event at the centred time ``epoch``."""
    curve, shape, nterms = fold.curve, fold.shape, fold.fit.nterms
    rows: Index | slice = slice(None)
    if curve.size > _SAMPLE:
        rows = (_PLACES * curve.size).astype(int)
        rows = rows[np.diff(rows, prepend=-1) > 0]
    phase, response = fold.phase[rows], event.response
    gradient: Array = np.zeros(2 * nterms + 1)
    gradient[1::2], gradient[2::2] = -response.real, response.imag
    times = split(phase)
    if curve.bands:
        basis, shared = harmonic_rows(1.0, times, nterms), 0
        own, gradient = _with_bands(fold, rows, basis, gradient)
    else:
        own, shared = curve.levels[:, rows], nterms
    slope = fold.rows[1, rows]
    drift = slope * ((curve.t[rows] - epoch) / curve.span)
    others = np.array([drift, slope, np.cos(2 * math.pi * nterms * phase)])
    gram = harmonic_gram(times, 1.0, shared, own, others, _whitener(fold, rows))
    information, normal = gram[-2, -2], gram[:-2, :-2]
    normal.flat[:: len(normal) + 1] += _RIDGE * gram[:-3, :-3].trace() / len(normal)
    wanted = np.zeros((len(normal), 2))
    wanted[:-1, 0], wanted[-1, 1] = gradient, 1
    _, solution, failed = scipy.linalg.lapack.dposv(normal, wanted)
    if failed:
        return Variances(math.inf, math.inf, 0.0)

    # Harmonics that only fit noise make the shape look steeper than it is.
    squares = (2 * math.pi) ** 2 * nterms * (nterms + 1) * (2 * nterms + 1) / 6
    spurious = min(2 * shift_variance * squares, 2 / 3)
    of_event, of_frequency = (wanted * solution).sum(axis=0) * information
    # The gain in χ² that the highest harmonic brought.
    last = float(abs(shape.harmonics[shape.band, -1]))
    gain = last**2 * gram[-1, -1] / (shift_variance * information)
    return Variances(
        max(float(of_event), 0.0),
        float(of_frequency) / (1 - spurious) ** 2,
        _truncation(event, last, float(gain) / (2 * math.log(curve.size))) ** 2,
    )


def _truncation(event: Event, last: float, strength: float) -> float:
    """Return how far the harmonics that are lost in the noise may move an extreme.

    Leaving them out smooths the curve over about w = 1 / (2π nterms) cycles, which
    moves a lopsided extreme by about w² m‴ / m″. A short series hides its lopsidedness,
    so the next harmonic also counts, at the largest size that would go unseen.

    ``last`` is the size of the last harmonic, and ``strength`` its gain over the least
    that would keep it. A series that ends far above the noise has truly ended.
    """
    if event.half_width:  # the middle of an eclipse stays put when it is smoothed
        return 0.0
    nterms = event.response.size
    smoothed = event.skew / (2 * math.pi * nterms) ** 2
    # Its slope, over that of the last. Even in a sawtooth they are only equal.
    share = (1 + 1 / nterms) / max(math.sqrt(strength), 1 + 1 / nterms)
    unseen = share * last * abs(event.response[-1])
    return math.hypot(smoothed, unseen) * math.exp(-strength / _ENDED)


def _with_bands(
    fold: Fold, rows: Index | slice, basis: Array, gradient: Array
) -> tuple[Array, Array]:
    """Return the design and the gradient for bands with their own lower harmonics."""
    assert fold.curve.bands is not None
    bands, shape = fold.curve.bands.take(rows), fold.shape
    own = 1 + 2 * min(bands.nterms, fold.fit.nterms)
    sizes = np.linalg.norm(shape.harmonics, axis=1)
    shared = basis[own:] * (sizes / sizes[shape.band])[bands.index]
    of_bands = np.zeros((bands.count, own))
    of_bands[shape.band] = gradient[:own]
    return (
        np.concatenate([by_band(basis[:own], bands), shared]),
        np.append(of_bands, gradient[own:]),
    )


def _whitener(fold: Fold, rows: Index | slice) -> Whitener:
    """Return what whitens rows that hold only some of the points."""
    if fold.root_weights is not None:
        return Whitener(None, fold.root_weights[rows])
    if isinstance(rows, slice):
        return fold.curve.whitener
    with contextlib.suppress(ValueError):  # the sample may not vary
        return fold.curve.take(rows).whitener
    return Whitener(None, np.ones(rows.size))
