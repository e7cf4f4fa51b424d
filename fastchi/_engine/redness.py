"""Whether a few damped random walks explain some values better than white noise."""

import numpy as np

from . import compiled
from .climb import Likelihood
from .kalman import LEAST_WHITE, kalman
from .phase import Array

# Values are pulled in to this many mean deviations, which is 3.2 sigmas.
_CLIPPED = 4.0


def is_red(
    gaps: Array, values: Array, errors: Array | None, walks: Array, gain: float
) -> bool:
    """Whether any trial of `kalman` has this ``gain`` in ln L on the first, white one.

    The values are standardised and clipped first, so that neither wrong errors nor
    outliers count.
    """
    if run := compiled.routines():
        given = gaps, values, errors, walks, gain, _CLIPPED, LEAST_WHITE
        return bool(run("is_red", given)[0])
    if not (largest := np.abs(values).max()):
        return False
    values, points = values / largest, np.ones((5, values.size))
    if errors is not None:
        variance = np.square(np.minimum(errors, 1e100 * largest) / largest)
        excess = (values @ values - variance.sum()) / values.size
        values /= np.sqrt(variance + max(excess, 0.0))
    points[0] = gaps
    points[4] = np.clip(values / np.abs(values).mean(), -_CLIPPED, _CLIPPED)
    found = Likelihood(points, values.size - 1, True).of_pivots(kalman(points, walks))
    return bool(found.max() - found[0] > gain)
