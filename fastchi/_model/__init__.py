"""A light curve, and the model fitted to it at one frequency. No units here.

A `LightCurve` holds the points with all that is assumed of them whatever the
frequency: the `NullModel`, the `Bands` and the noise. That is white, or a
`DampedWalk`, or the `Noise` that the search fits, with drifts, jumps and spots too.
The engine scans it, and `fit_harmonics` gives the `HarmonicFit` at one frequency,
which the search, the results and the plots all share.
"""

from .harmonic_fit import HarmonicFit, fit_harmonics, fit_with_step
from .light_curve import Bands, ConstantValues, LightCurve, NullModel
from .noise import Breaks, DampedWalk, Noise, Oscillator
from .noise_fit import NoiseFit, NoiseLikelihood, fit_noise, shows_red_noise

__all__ = [
    "Bands",
    "Breaks",
    "ConstantValues",
    "DampedWalk",
    "HarmonicFit",
    "LightCurve",
    "Noise",
    "NoiseFit",
    "NoiseLikelihood",
    "NullModel",
    "Oscillator",
    "fit_harmonics",
    "fit_noise",
    "fit_with_step",
    "shows_red_noise",
]
