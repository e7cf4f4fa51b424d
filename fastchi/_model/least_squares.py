"""Linear least squares, for few columns and any number of points."""

from collections.abc import Callable

import numpy as np
import scipy

from .._engine import RANK_TOLERANCE, WELL_CONDITIONED, Array

# With a fainter column than this, a direction could fall under the rank tolerance.
_FAINTEST = RANK_TOLERANCE / WELL_CONDITIONED**0.5


def least_squares(
    system: Array, width: int, tolerance: float | None = RANK_TOLERANCE
) -> Array:
    """Fit the first ``width`` columns to each of the others, by the shortest solution.

    Directions weaker than ``tolerance`` are left out.
    """
    design, lapack = system[:, :width], scipy.linalg.lapack
    if width:
        # Where they can be trusted, these take a fifth of the time.
        left = design if 2 * width < system.shape[1] else system
        normal = (left.T @ system)[:width]
        factor, solution, failed = lapack.dposv(normal[:, :width], normal[:, width:])
        # Their accuracy depends on the columns' directions alone (van der Sluis 1969).
        norms = np.sqrt(normal.diagonal())
        is_even = not failed and norms.min() > _FAINTEST * norms.max()
        if is_even and lapack.dpocon(factor / norms, width)[0] > WELL_CONDITIONED:
            return solution
    return np.linalg.lstsq(design, system[:, width:], tolerance)[0]


def condense(rows_of: Callable[[slice], Array], parts: list[slice]) -> Array:
    """Return a few points whose columns have the inner products of all the parts."""
    gram = sum(rows @ rows.T for rows in map(rows_of, parts))
    sizes, axes = np.linalg.eigh(gram)
    if sizes[0] > WELL_CONDITIONED * sizes[-1]:
        return (axes * np.sqrt(sizes)).T
    return np.vstack([np.linalg.qr(rows_of(part).T, "r") for part in parts])
