"""The Fourier decomposition of a fitted light curve, with its errors.

The convention is that of the OGLE catalogues, a cosine series in magnitudes:

    m(t) = A₀ + Σₖ Aₖ cos(2π k f (t − epoch) + φₖ),   Rₖ₁ = Aₖ / A₁,   φₖ₁ = φₖ − k φ₁.

With zₖ = Aₖ exp(i φₖ), the real and imaginary parts of δzₖ / zₖ are δAₖ / Aₖ and δφₖ.
All errors follow from that and the covariance of the least-squares fit.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
import scipy

from .._engine import Array, Index, harmonic_gram, harmonic_rows, turns
from .harmonic_fit import HarmonicFit
from .light_curve import LightCurve

_TURN = 2 * math.pi
_MAGNITUDES_PER_E_FOLD = 2.5 / math.log(10)
# Three points for each coefficient, as in the search's own choice of harmonics.
_POINTS_PER_HARMONIC = 6
# Points times harmonics. With more points than this allows, the harmonics are nearly
# independent, and the covariance of the first three tells that of the others.
_MOST_WORK = 1 << 15


class Decomposition(NamedTuple):
    """The series of one band."""

    #: For each harmonic: Aₖ, its error, φₖ and its error.
    harmonics: list[list[float]]
    #: R₂₁, φ₂₁, R₃₁ and φ₃₁, each followed by its error; NaN without that harmonic.
    ratios: list[float]


def decompose(
    curve: LightCurve,
    fit: HarmonicFit,
    residuals: Array,
    used: Index,
    levels: list[float],
    epoch: float,
    is_flux: bool,
) -> tuple[list[Decomposition], bool]:
    """Return the series of each band, and whether fluxes were turned into magnitudes.

    ``used`` marks the points that were fitted, and ``levels`` are the bands' means. A
    flux that does not stay positive has no magnitude, and only changes its sign.
    """
    series = fit.coefficients[:, 2::2] - 1j * fit.coefficients[:, 1::2]
    slopes = None
    if is_flux:
        series, slopes = _in_magnitudes(series, levels)
    found = []
    for band, z in enumerate(series):
        points = used & (curve.band == band) if curve.bands else used
        slope = (-1.0 if is_flux else 1.0) if slopes is None else slopes[band]
        step, spread = _refit(curve, fit, residuals, points, slope)
        # The model lets bands share their shape, but a published shape is a band's own.
        z = z + step if len(series) > 1 else z
        found.append(_polar(z, spread, _TURN * (fit.frequency * epoch % 1)))
    return found, slopes is not None


def _in_magnitudes(
    series: np.ndarray, levels: list[float]
) -> tuple[np.ndarray, Array | None]:
    """Return the series of −2.5 log₁₀ flux, and d flux / d magnitude over a cycle."""
    nterms = series.shape[1]
    size = 1 << (32 * nterms).bit_length()  # fine enough that nothing aliases
    flux = np.fft.irfft(np.column_stack([levels, series / 2]), size, norm="forward")
    if not flux.min() > 0:
        return -series, None
    spectrum = np.fft.rfft(-_MAGNITUDES_PER_E_FOLD * np.log(flux), norm="forward")
    return 2 * spectrum[:, 1 : nterms + 1], -flux / _MAGNITUDES_PER_E_FOLD


def _refit(
    curve: LightCurve,
    fit: HarmonicFit,
    residuals: Array,
    points: Index,
    slope: Array | float,
) -> tuple[Array, Array]:
    """Fit the residuals of some points with the first harmonics, under the fit's noise.

    Return the change in each zₖ, and in each row the δzₖ from independent errors of one
    sigma. The level of the noise comes from the residuals.
    """
    size, nterms = int(np.count_nonzero(points)), fit.nterms
    free = min(nterms, size // _POINTS_PER_HARMONIC, max(_MOST_WORK // (size + 1), 3))
    free = max(free, 1)
    dof = size - 1 - 2 * (free if curve.bands else nterms)
    own, (head, tail), t = curve, curve.split_times, curve.t
    try:
        if size < curve.size:
            own = curve.take(points)
            head, tail, t, residuals = (x[points] for x in (head, tail, t, residuals))
        own = own if own.noise is fit.noise else own.assuming(noise=fit.noise)
    except ValueError:  # these points are too few to vary
        return _undetermined(nterms)

    times, left, scale = (head, tail), residuals[None] / curve.rms, slope
    if isinstance(slope, np.ndarray):  # the flux changes by the slope times a magnitude
        place = np.rint(turns(fit.frequency, t) * slope.size).astype(int)
        design, scale = harmonic_rows(fit.frequency, times, free), slope[0]
        design *= slope[place] / scale
        gram = harmonic_gram(times, 0.0, 0, design, left, own.whitener)
    else:
        level = np.ones((1, size))
        gram = harmonic_gram(times, fit.frequency, free, level, left, own.whitener)
    factor, failed = scipy.linalg.lapack.dpotrf(gram[:-1, :-1])
    if failed or dof < 1:
        return _undetermined(nterms)
    root = scipy.linalg.lapack.dtrtri(factor)[0]  # root rootᵀ is the inverse of gram
    explained = gram[-1, :-1] @ root
    sigma = math.sqrt(max(gram[-1, -1] - explained @ explained, 0) / dof)
    root = (root[2::2] - 1j * root[1::2]) * (curve.rms / scale)
    step, spread = root @ explained, sigma * root
    if held := nterms - free:
        last = scipy.linalg.norm(spread[-1]) / math.sqrt(2)
        others = np.kron(np.eye(held), [last, 1j * last])
        return np.pad(step, (0, held)), scipy.linalg.block_diag(spread, others)
    return step, spread


def _undetermined(nterms: int) -> tuple[Array, Array]:
    return np.zeros(nterms), np.full((nterms, 1), np.nan)


def _polar(z: Array, spread: Array, shift: float) -> Decomposition:
    """Turn zₖ and δzₖ into amplitudes, ratios and phases, ``shift`` radians later."""
    terms = [(abs(x), cmath.phase(x) + k * shift) for k, x in enumerate(z.tolist(), 1)]
    if not all(size for size, _ in terms):  # a flat model has no phases
        z = z * np.nan
    with np.errstate(invalid="ignore"):
        relative = spread / z[:, None]
    if orders := range(2, min(z.size, 3) + 1):
        (size, phase), first = terms[0], relative[0]
        terms += [
            (terms[k - 1][0] / (size or math.nan), terms[k - 1][1] - k * phase)
            for k in orders
        ]
        changes = [relative[k - 1] - first.real - 1j * k * first.imag for k in orders]
        relative = np.concatenate([relative, changes])
    rows = [
        [size, size * math.hypot(*real), phase % _TURN, math.hypot(*imaginary)]
        for (size, phase), real, imaginary in zip(
            terms, relative.real.tolist(), relative.imag.tolist(), strict=True
        )
    ]
    ratios = [number for row in rows[z.size :] for number in row]
    return Decomposition(rows[: z.size], ratios + [math.nan] * (8 - len(ratios)))
