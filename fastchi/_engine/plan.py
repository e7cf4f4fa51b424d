"""The gridding window, and the size and constants of the kernel's transforms."""

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from . import compiled
from .phase import Array

#: The share of a transform's outputs that is far enough from aliasing to keep.
KEPT = 0.75
#: The largest error of a sum of unit amplitudes, before deconvolution.
WINDOW_ERROR = 8e-13

_SMALLEST = 64
_WORKSPACE_BYTES = 80e6
_CACHE_BYTES = 1e6


def _shape() -> float:
    """Return the Kaiser-Bessel parameter that cuts off at the first alias."""
    return 0.99 * math.pi * compiled.kernel.WIDTH * (1 - KEPT / 2)


def deconvolution(cycles_per_cell: Array) -> Array:
    """Return the reciprocal of the window's Fourier transform, which is 1 at 0."""
    shape = _shape()
    root = np.sqrt(
        shape**2 - np.square(math.pi * compiled.kernel.WIDTH * cycles_per_cell)
    )
    # The transform is sinh(root) / root, and sinh is exp / 2 to rounding here.
    return root / shape * np.exp(shape - root)


@cache
def window() -> Array:
    """Return a polynomial for each cell under half of the Kaiser-Bessel window."""
    width, terms, shape = compiled.kernel.WIDTH, compiled.kernel.TERMS, _shape()
    x = chebyshev.chebpts1(4 * terms)
    distance = np.arange(width // 2) - (width // 2 - 1) - (x[:, None] + 1) / 2
    values = np.i0(shape * np.sqrt(1 - np.square(2 * distance / width)))
    values *= shape / (width * math.sinh(shape))
    series = chebyshev.chebfit(x, values, terms - 1)
    return np.column_stack([chebyshev.cheb2poly(cell)[::-1] for cell in series.T])


@lru_cache(maxsize=16)
def _constants(cells: int) -> tuple[Array, Array, np.ndarray]:
    """Return the roots, deconvolution and modes, all in bit-reversed order."""
    reversed_bits = np.zeros(1, dtype=np.int32)
    while reversed_bits.size < cells:
        reversed_bits = np.concatenate([2 * reversed_bits, 2 * reversed_bits + 1])
    roots = np.exp(2j * np.pi / cells * reversed_bits[::2]).view(float)
    modes = (reversed_bits + cells // 2) % cells - cells // 2
    return roots, deconvolution(modes / cells), modes.astype(np.int32)


@dataclass(frozen=True)
class Plan:
    """How a regular grid is cut into blocks of one segment for each lane."""

    cells: int
    segment: int
    block: int
    #: Estimated nanoseconds for the whole grid.
    cost: float

    def for_kernel(self) -> tuple[int, Array, Array, Array, np.ndarray]:
        """Return the kernel's ``Plan``."""
        return (self.segment, window(), *_constants(self.cells))


@lru_cache(maxsize=256)
def make_plan(
    points: int, size: int, arrays: int, lanes: int, kept: float = KEPT
) -> Plan:
    """Return the cheapest plan for ``arrays`` transforms at ``size`` frequencies.

    Short transforms stay in cache, but each block spreads all the points again.
    """
    plans = []
    cells = _SMALLEST
    while True:
        blocks = math.ceil(size / (lanes * int(kept * cells)))
        segment = math.ceil(size / (lanes * blocks))
        workspace = 16 * lanes * cells * arrays
        # Nanoseconds, fitted to measurements.
        per_cell = 1.2 * math.log2(cells) + 2
        per_cell += 0.7 * lanes * (workspace > _CACHE_BYTES)
        per_cell += 1.0 * lanes * (workspace > _CACHE_BYTES * arrays / 1.5)
        cost = blocks * arrays * (45 * points + per_cell * cells + 300)
        plans.append(Plan(cells, segment, lanes * segment, cost))
        if blocks == 1 or 2 * workspace > _WORKSPACE_BYTES:
            return min(plans, key=lambda plan: plan.cost)
        cells *= 2
