"""The median, and the running one, which cleans every light curve twice or more."""

import numpy as np
import scipy

from . import compiled
from .phase import Array


def upper_median(values: Array) -> float:
    """Return the upper middle value, at a fraction of `numpy.median`'s overhead."""
    (ordered := values.copy()).partition(values.size // 2)
    return ordered.item(values.size // 2)


def sliding_median(values: Array, window: int) -> Array:
    """Return the median of an odd number of values around each, mirrored at the ends.

    The window must be no longer than the values.
    """
    if not (run := compiled.routines()):
        return scipy.ndimage.median_filter(values, window, mode="mirror")
    out = np.empty(values.size)
    run("sliding_median", np.ascontiguousarray(values), window, out)
    return out
