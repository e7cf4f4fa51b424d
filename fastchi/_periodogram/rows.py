"""Choose the rows of t, y and dy that can be used."""

import numpy as np

from .._engine import Array
from .._warnings import warn
from .arrays import Numbers


def select(values: Array, rows: np.ndarray) -> Array:
    """Copy the chosen rows of an array, or repeat a single value for each."""
    if values.shape != rows.shape:
        values = np.broadcast_to(values, rows.shape)
    return values.copy() if rows.all() else values[rows]


def usable_rows(columns: dict[str, Numbers]) -> np.ndarray:
    """Check the shapes, and mark the rows that are unmasked and finite."""
    shapes = {name: column.values.shape for name, column in columns.items()}
    if shapes.get("dy") in ((), (1,)):
        del shapes["dy"]
    if any(len(shape) != 1 for shape in shapes.values()):
        described = ", ".join(f"{name} has shape {s}" for name, s in shapes.items())
        raise ValueError(
            f"t, y and dy must be 1-dimensional, but {described}. Pass one light curve."
        )
    if len(set(shapes.values())) > 1:
        described = ", ".join(f"{name} has {s[0]}" for name, s in shapes.items())
        raise ValueError(
            f"t, y and dy must have the same length, but {described} rows. Select "
            "the same rows from each."
        )

    unmasked = np.ones(shapes["t"], dtype=bool)
    finite = unmasked.copy()
    for column in columns.values():
        finite &= np.isfinite(column.values)
        if column.mask is not None:
            unmasked &= ~column.mask
    usable = unmasked & finite
    if not usable.any():
        raise ValueError(
            f"Too few points: none of the {usable.size} rows of t, y and dy is both "
            "finite and unmasked. Check the columns."
        )
    if dropped := np.count_nonzero(unmasked) - np.count_nonzero(usable):
        warn(
            f"Left out {dropped} of {usable.size} rows, which have NaN or infinity in "
            "t, y or dy. Mask or remove them to silence this."
        )
    return usable
