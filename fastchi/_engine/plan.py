"""The gridding window, and the size and constants of the kernel's transforms."""

import math
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import chebyshev

from . import compiled
from .phase import Array, Index

if TYPE_CHECKING:
    from ._kernel import _Plan

#: The share of a transform's outputs that is far enough from aliasing to keep.
KEPT = 0.75
# Interpolation magnifies the error of tables, so they keep less.
_KEPT_IN_TABLES = 0.66

_SMALLEST = 64
_WORKSPACE_BYTES = 80e6
# What stays in a core's own cache, and what in its share of the common one.
_NEAR_BYTES, _FAR_BYTES = 2**18, 8e6


@dataclass(frozen=True, eq=False)
class Precision:
    """The number type and the Kaiser-Bessel window of one build of the kernel."""

    dtype: type[np.float32] | type[np.float64]
    #: Cells under the window, and terms of its polynomial in each.
    width: int
    terms: int
    #: The largest error of a sum of unit amplitudes: before deconvolution for the
    #: exact build, and after it for the rough one.
    error: float
    #: The same, interpolated from a table.
    table_error: float

    @property
    def _shape(self) -> float:
        """The window's parameter, which cuts its transform off at the first alias."""
        return 0.99 * math.pi * self.width * (1 - KEPT / 2)

    def deconvolution(self, cycles_per_cell: Array) -> Array:
        """Return the reciprocal of the window's Fourier transform, which is 1 at 0."""
        shape = self._shape
        root = np.sqrt(shape**2 - np.square(math.pi * self.width * cycles_per_cell))
        # The transform is sinh(root) / root, and sinh is exp / 2 to rounding here.
        return root / shape * np.exp(shape - root)

    @cached_property
    def deconvolution_polynomial(self) -> Array:
        """The same up to 1/3 cycle a cell, in powers of ``18 cycles² - 1``."""
        u = chebyshev.chebpts1(4 * self.width)
        values = self.deconvolution(np.sqrt((u + 1) / 18))
        series = chebyshev.chebfit(u, values, self.width + 1, w=1 / values)
        return np.array(chebyshev.cheb2poly(series)[::-1], self.dtype)

    @cached_property
    def window(self) -> Array:
        """A polynomial for each cell under half of the window."""
        width, shape = self.width, self._shape
        x = chebyshev.chebpts1(4 * self.terms)
        distance = np.arange(width // 2) - (width // 2 - 1) - (x[:, None] + 1) / 2
        values = np.i0(shape * np.sqrt(1 - np.square(2 * distance / width)))
        values *= shape / (width * math.sinh(shape))
        series = chebyshev.chebfit(x, values, self.terms - 1)
        cells = [chebyshev.cheb2poly(cell)[::-1] for cell in series.T]
        return np.column_stack(cells).astype(self.dtype)


@cache
def precision_of(rough: bool) -> Precision:
    """Return the precision of the kernel's rough or exact build."""
    kernel = compiled.kernel
    if rough:
        return Precision(np.float32, kernel.ROUGH_WIDTH, kernel.ROUGH_TERMS, 1e-5, 3e-5)
    return Precision(np.float64, kernel.EXACT_WIDTH, kernel.EXACT_TERMS, 8e-13, 2.4e-10)


@lru_cache(maxsize=16)
def _constants(
    cells: int, precision: Precision, is_table: bool
) -> tuple[Array, Index, Array]:
    """Return the roots, modes and scales of the kernel's ``Plan``."""
    reversed_bits = np.zeros(1, dtype=np.int32)
    while reversed_bits.size < cells:
        reversed_bits = np.concatenate([2 * reversed_bits, 2 * reversed_bits + 1])
    roots = np.exp(2j * np.pi / cells * np.outer(reversed_bits[::4], [1, 2, 3]))
    modes = (reversed_bits + cells // 2) % cells - cells // 2
    if not is_table:
        modes = modes[(-KEPT * cells <= 2 * modes) & (2 * modes < KEPT * cells)]
    scales = precision.deconvolution(modes / cells)
    return (
        roots.view(float).astype(precision.dtype),
        modes.astype(np.int32),
        np.array([scales, 1 / scales], precision.dtype),
    )


@dataclass(frozen=True)
class Plan:
    """How a regular grid is cut into blocks of one segment for each lane."""

    precision: Precision
    cells: int
    segment: int
    block: int
    #: Estimated nanoseconds for the whole grid; infinite if memory does not allow it.
    cost: float
    is_table: bool

    def for_kernel(self) -> "_Plan":
        """Return the kernel's ``Plan``."""
        constants = _constants(self.cells, self.precision, self.is_table)
        return (self.cells, self.segment, self.precision.window, *constants)


@lru_cache(maxsize=256)
def make_plan(
    size: int,
    arrays: int,
    block_cost: float,
    lanes: int,
    precision: Precision,
    is_table: bool = False,
) -> Plan:
    """Return the cheapest plan for ``arrays`` transforms at ``size`` frequencies.

    Short transforms stay in cache, but each block spreads all the points again, which
    takes ``block_cost`` nanoseconds.
    """
    kept = _KEPT_IN_TABLES if is_table else KEPT
    cell_bytes = 2 * lanes * precision.dtype().itemsize
    best, cells = None, _SMALLEST
    while True:
        segment, workspace = int(kept * cells), cell_bytes * cells * arrays
        blocks = math.ceil(size / (lanes * segment))
        # The costs are nanoseconds, fitted to measurements.
        per_cell = 0.57 * math.log2(cells) + 14 * is_table
        per_cell += 1.3 * max(math.log2(cell_bytes * cells / _NEAR_BYTES), 0)
        per_cell += (
            0.6 * max(math.log2(workspace / _NEAR_BYTES) - 1, 0) * (not is_table)
        )
        per_cell += 1.5 * (workspace > _FAR_BYTES)
        cost = blocks * (block_cost + arrays * (per_cell * cells + 200))
        cost = cost if workspace <= _WORKSPACE_BYTES else math.inf
        if best is None or cost < best[0]:
            best = (
                cost,
                cells,
                math.ceil(size / (lanes * blocks)) if is_table else segment,
            )
        if blocks == 1 or 2 * workspace > _WORKSPACE_BYTES:
            cost, cells, segment = best
            return Plan(precision, cells, segment, lanes * segment, cost, is_table)
        cells *= 2
