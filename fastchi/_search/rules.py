"""The thresholds of the period search, in one place so that they can be validated."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Rules:
    """Thresholds that decide the period. ``benchmarks/true_period.py`` varies each."""

    #: Values are pulled in to the middle 80%, widened each way by this share of it.
    fence: float = 0.3
    #: Added to each error in quadrature, as a share of the star's own scatter.
    error_floor: float = 0.3
    #: A residual this many times those at neighbouring phases is an outlier.
    outlier: float = 4.0
    #: The search is repeated without outliers if they make this share of the misfit.
    spoiled: float = 0.3
    #: A peak's best single harmonic explains at most this much less than any other's.
    sinusoid_deficit: float = 0.15
    #: A multiple of a frequency replaces it if it explains this share as much.
    explained: float = 0.75
    #: Alternate cycles differ if noise has less than this chance of mimicking it,
    alternation_chance: float = 1e-3
    #: and if each half of the data predicts this share of it in the other half.
    persistence: float = 0.6
    #: A star that does not look like an eclipser needs a chance below this,
    unlikely_chance: float = 1e-5
    #: and one that looks like a pulsator, a difference of this share of its variance.
    small_difference: float = 0.02
    #: A difference of this share shows a pattern of three or more cycles.
    large_difference: float = 0.15
    #: An eclipser's second and third harmonics sharpen the minimum by this much,
    narrowness: float = 0.12
    #: and by this many standard errors,
    narrowness_sigmas: float = 2.5
    #: and tilt it by no more than this share of that, beyond their errors.
    asymmetry: float = 0.3
    #: Twin eclipses hide at most half the light: 0.75 mag, and more with tides.
    deepest_twin: float = 1.0
    #: Less narrowness than this means stars that almost touch,
    rounded: float = 0.5
    #: and those rarely orbit in less than this many days,
    shortest_contact: float = 0.2
    #: or in more than this many.
    longest_contact: float = 10.0
    #: Narrow dips shallower than this, in magnitudes, may well be a planet's.
    deepest_transit: float = 0.03
    #: A peak whose information criterion is within this of the best is a rival.
    rival_margin: float = 10.0


DEFAULT_RULES = Rules()
