"""Whether successive cycles differ in a pattern that repeats."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .basis import Basis, solve
from .curve import serial_correlation
from .evidence import UNRESOLVED, Evidence
from .harmonics import Series

# Irregular changes, such as a Mira's, last about this share of a cycle.
_COHERENCE = 0.5
_VISITS_PER_HARMONIC = 8
# If every other eclipse is missing, the pattern explains about as much as the fit.
_MISSING = 0.7


@dataclass(frozen=True)
class Alternation:
    """The evidence that the true period is ``cycles`` times that of a fit."""

    cycles: int
    #: The chance that noise and irregular changes would give as much.
    chance: float = 1.0
    #: The share of the pattern that each half of the data predicts in the other.
    persistence: float = 0.0
    #: The pattern's share of the variance of the light curve.
    size: float = 0.0
    #: How many times the pattern fits into the span.
    repeats: float = 0.0


def measure_alternation(series: Series, cycles: int, evidence: Evidence) -> Alternation:
    """Add the harmonics that only the longer period has, and see what they explain."""
    curve, own = series.curve, 2 * series.order + 1
    spare = int(evidence.visits(series.frequency)) - own
    harmonics = range(1, cycles * series.order + 1)
    extra = [h for h in harmonics if h % cycles][
        : max(spare // _VISITS_PER_HARMONIC, 0)
    ]
    if not extra:
        return Alternation(cycles)
    used = [*harmonics[cycles - 1 :: cycles], *extra]
    columns = np.array([0, *(2 * h + side for h in used for side in (-1, 0))])
    basis = Basis(series.basis.phase / cycles, len(harmonics))
    factor = basis.factorize(curve.weights, columns)

    # In an orthonormal basis, what the extra harmonics find in all the residuals,
    # and in those of the first half of the data.
    weighted, width = curve.weights * series.residuals, 2 * basis.order + 1
    misfit = float(weighted @ series.residuals)
    both = solve(factor, basis.project(weighted, width)[columns])
    weighted[curve.size // 2 :] = 0
    early = solve(factor, basis.project(weighted, width)[columns])
    gain = (both[own:] ** 2).cumsum()[1::2]
    predicted = 4 * (early * (both - early))[own:].cumsum()[1::2]

    pattern = np.zeros(width)
    pattern[columns] = solve(factor, both, transpose=True)
    model = basis.combine(pattern)
    left = (series.residuals - model) * curve.root_weights
    correlation = serial_correlation(left)
    size = float(gain[-1]) / series.total
    # The noise that counts is where the pattern is, as in an eclipse too sharp to fit.
    # But no misfit passes for whole eclipses that are missing.
    where = curve.weights * model**2
    uneven = (where @ left**2) * curve.size / (where.sum() * (left @ left) + 1e-300)
    uneven = max(uneven, 1.0) if size < _MISSING * series.power else 1.0
    together = curve.size / float(evidence.visits(series.frequency, _COHERENCE))

    # An F test for each number of extra harmonics, with a penalty for the choice.
    # Points that are close in time count as one, as far as their residuals agree.
    count = np.arange(1, len(extra) + 1)
    n_dof = np.maximum(curve.size - own - 2 * count, 1) / (
        1 + correlation * max(together - 1, 0)
    )
    rest = np.maximum(misfit - gain, 0) + UNRESOLVED * series.total
    share = gain / (gain + uneven * rest)
    chances = count**2 * special.betainc(n_dof / 2, count, 1 - share)
    best = int(chances.argmin())
    if not chances[best] < 1:
        return Alternation(cycles)
    return Alternation(
        cycles,
        float(chances[best]),
        float(predicted[best] / gain[best]),
        size,
        curve.span * series.frequency / cycles,
    )
