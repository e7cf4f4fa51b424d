"""Phases that stay good to rounding however many cycles have passed."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import compiled

Array = NDArray[np.floating[Any]]
#: Whole numbers or a mask, which pick items of an array.
Index = NDArray[Any]

_LEADING_26_BITS = np.uint64(0xFFFF_FFFF_F800_0000)


def as_places(index: Index | None) -> Index | None:
    """Return whole numbers as the kernel reads them, whatever the platform's own."""
    return None if index is None else np.ascontiguousarray(index, np.int64)


def split(x: ArrayLike) -> tuple[Array, Array]:
    """Return a head and a tail that sum to ``x``. Products of heads are exact."""
    x = np.asarray(x, dtype=float)
    head = (x.view(np.uint64) & _LEADING_26_BITS).view(float)
    return head, x - head


def exact_difference(a: Array, b: Array | float) -> tuple[Array, Array]:
    """Return ``a - b`` as rounded, and what the rounding lost."""
    difference = a - b
    b_taken = a - difference
    return difference, (a - (difference + b_taken)) + (b_taken - b)


def turns(frequency: ArrayLike, t: ArrayLike, t_low: Array | float = 0.0) -> Array:
    """Return ``frequency * (t + t_low)`` less the nearest whole number."""
    f_head, f_tail = split(frequency)
    t_head, t_tail = split(t)
    t_tail = t_tail + t_low
    phase = f_head * t_head
    phase = phase - np.rint(phase) + (f_head * t_tail + f_tail * (t_head + t_tail))
    return phase - np.rint(phase)


def harmonic_basis(phase: Array, nterms: int, fit_mean: bool) -> Array:
    """Return 1 (if ``fit_mean``), sin 1, cos 1, sin 2 ... along a new last axis."""
    first = int(fit_mean)
    basis = np.ones((first + 2 * nterms, *phase.shape))
    if nterms:
        fundamental = harmonic = np.exp(2j * np.pi * phase)
        for row in range(first, len(basis), 2):
            basis[row], basis[row + 1] = harmonic.imag, harmonic.real
            harmonic = harmonic * fundamental
    return np.moveaxis(basis, 0, -1)


def harmonic_rows(
    frequency: Array | float, times: tuple[Array, Array], nterms: int
) -> Array:
    """Return the rows 1, sin 1, cos 1, sin 2 ... at `split` times, by frequency."""
    frequency = np.asarray(frequency, dtype=float)
    if not (run := compiled.routines()):
        phase = turns(frequency[..., None], *times)
        return harmonic_basis(phase, nterms, True).swapaxes(-1, -2)
    rows = np.empty((*frequency.shape, 1 + 2 * nterms, times[0].size))
    run("harmonic_rows", times, frequency.ravel(), nterms, rows)
    return rows
