"""Whether successive cycles differ in a pattern that repeats."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .curve import serial_correlation
from .evidence import UNRESOLVED, Evidence
from .harmonics import Series, evaluate, factorize, moments, phasors, solve

# Irregular changes, such as a Mira's, last about this share of a cycle.
_COHERENCE = 0.5
_VISITS_PER_HARMONIC = 8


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


def measure_alternation(series: Series, cycles: int, evidence: Evidence) -> Alternation:
    """Add the harmonics that only the longer period has, and see what they explain."""
    curve, own = series.curve, 2 * series.order + 1
    top = cycles * series.order
    harmonics = np.arange(1, top + 1)
    spare = min(float(evidence.visits(series.frequency)), curve.size) - own
    extra = harmonics[harmonics % cycles > 0][
        : max(int(spare // _VISITS_PER_HARMONIC), 0)
    ]
    if extra.size == 0:
        return Alternation(cycles)
    used = np.concatenate([harmonics[cycles - 1 :: cycles], extra])
    columns = np.concatenate([[0], (2 * used[:, None] + (0, 1)).ravel()])

    phase, residuals = curve.t * (series.frequency / cycles), series.residuals
    early, late = (
        moments(phase[half], residuals[half], series.weights[half], top)
        for half in (slice(curve.size // 2), slice(curve.size // 2, None))
    )
    both = early + late
    factor = factorize(both, columns)
    first, second = solve(factor, early[1, columns]), solve(factor, late[1, columns])
    gain = np.cumsum((first + second)[own:] ** 2)[1::2]
    predicted = 4 * np.cumsum((first * second)[own:])[1::2]

    pattern = solve(factor, first + second, transpose=True)
    amplitudes = np.zeros(top + 1, dtype=complex)
    amplitudes[0], amplitudes[used] = pattern[0], pattern[1:].view(complex).conj()
    left = residuals - evaluate(amplitudes, phasors(phase, 1)[1])
    correlation = serial_correlation(left * np.sqrt(series.weights))
    together = curve.size / float(evidence.visits(series.frequency, _COHERENCE))

    # An F test for each number of extra harmonics, with a penalty for the choice.
    # Points that are close in time count as one, as far as their residuals agree.
    count = np.arange(1, extra.size + 1)
    n_dof = (curve.size - own - 2 * count) / (1 + correlation * max(together - 1, 0))
    share = np.minimum(gain / (both[1, 1] + UNRESOLVED * series.total), 1.0)
    chances = count**2 * special.betainc(n_dof / 2, count, 1 - share)
    best = int(chances.argmin())
    if not chances[best] < 1:
        return Alternation(cycles)
    return Alternation(
        cycles,
        float(chances[best]),
        float(predicted[best] / gain[best]),
        float(gain[-1] / series.total),
    )
