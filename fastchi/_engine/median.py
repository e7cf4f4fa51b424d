"""The running median, which cleans every light curve twice or more."""

import numpy as np
import scipy

from . import compiled
from .phase import Array


def sliding_median(values: Array, window: int) -> Array:
    """Return the median of an odd number of values around each, mirrored at the ends.

    The window must be no longer than the values.
    """
    if not (run := compiled.routines()):
        return scipy.ndimage.median_filter(values, window, mode="mirror")
    out = np.empty(values.size)
    run("sliding_median", np.ascontiguousarray(values), window, out)
    return out
