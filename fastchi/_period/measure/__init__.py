"""Fitting the proposed frequencies, into one table. Nothing here knows of stars.

The likelihood of a model m with coefficients c is

    L = t(L⁻¹ (y − m(c))) / det L,

where C = L Lᵀ is the covariance of the noise, and t is Student's density, whose long
tails forgive wild points. The evidence Z integrates L over Gaussian priors on c.

``series``, ``eclipses`` and ``spots`` are the models, ``evidence`` is what they share,
``rounds`` fits the noise along with them, ``table`` joins all the fits, and
``candidates`` says what the table holds.
"""

from .candidates import Candidates, Model, log_prior_of_fundamental
from .eclipses import ECLIPSE_REACH, WIDTH_RANGE, has_dips
from .rounds import (
    Fit,
    Proposals,
    fit_in_rounds,
    fit_of_spots,
    on_common_ground,
)
from .series import MOST_BANDS, MOST_HARMONICS, seen_harmonics
from .spots import spots_gain
from .table import finish

__all__ = [
    "ECLIPSE_REACH",
    "MOST_BANDS",
    "MOST_HARMONICS",
    "WIDTH_RANGE",
    "Candidates",
    "Fit",
    "Model",
    "Proposals",
    "finish",
    "fit_in_rounds",
    "fit_of_spots",
    "has_dips",
    "log_prior_of_fundamental",
    "on_common_ground",
    "seen_harmonics",
    "spots_gain",
]
