"""Periodograms of a prepared light curve, on any frequencies. No units here.

`scan` wraps the light curve in a `ScanTask` and takes the cheapest of these paths:

- ``regular`` transforms each harmonic straight onto a regular grid.
- ``tables`` transforms once onto a lattice, and interpolates. ``irregular`` sorts any
  frequencies into intervals that are worth a table.
- ``direct`` fits each frequency from the points. It also refits those at which the
  other two do not trust their sums, and does all the work if there is no kernel.
- ``walk`` fits under red noise, whose filter is in ``kalman`` and fit in ``climb``.

``plan`` sizes the transforms, ``threads`` runs the pieces, and ``phase`` keeps phases
exact. The arithmetic is in C: ``kernel/kernel.h`` is its interface, and ``compiled``
loads it.

The other modules are the search's loops over points. Each calls a routine of
``kernel/fits_variant.h``, and has the same steps in NumPy. ``maxima`` and ``screening``
find candidates, ``series`` and ``eclipses`` fit them by ``regression``, ``waves`` fits
the best, and ``centre``, ``median``, ``redness`` and ``slots`` prepare the points.
"""

from .centre import remove_means, weights_of
from .climb import Likelihood, climb, simplest
from .compiled import kernel_name, one_kernel
from .direct import RANK_TOLERANCE
from .eclipses import (
    FIRST_DIP,
    SECOND_DIP,
    Dips,
    EclipseModel,
    EclipseRules,
    fit_eclipses,
)
from .grid import RegularGrid, stray_of
from .kalman import Way, Whitener, apply_filter, filter_steps, kalman, sinusoid_norms
from .maxima import highest_maxima
from .median import sliding_median, upper_median
from .odd_even import N_ODD_EVEN
from .phase import (
    Array,
    Index,
    exact_difference,
    harmonic_basis,
    harmonic_rows,
    split,
    turns,
)
from .redness import is_red
from .regression import PASSES, level_evidence
from .scan import scan, window_power
from .screening import BINS, BOXES, best_boxes, harmonic_sums, highest_in_stretches
from .series import SeriesModel, fit_series
from .slots import count_neighbours, phase_slots, slot_sums, time_slots
from .threads import usable_cores
from .waves import BLOCK, WELL_CONDITIONED, blocks, fit_wave, harmonic_gram, series_at

__all__ = [
    "BINS",
    "BLOCK",
    "BOXES",
    "FIRST_DIP",
    "N_ODD_EVEN",
    "PASSES",
    "RANK_TOLERANCE",
    "SECOND_DIP",
    "WELL_CONDITIONED",
    "Array",
    "Dips",
    "EclipseModel",
    "EclipseRules",
    "Index",
    "Likelihood",
    "RegularGrid",
    "SeriesModel",
    "Way",
    "Whitener",
    "apply_filter",
    "best_boxes",
    "blocks",
    "climb",
    "count_neighbours",
    "exact_difference",
    "filter_steps",
    "fit_eclipses",
    "fit_series",
    "fit_wave",
    "harmonic_basis",
    "harmonic_gram",
    "harmonic_rows",
    "harmonic_sums",
    "highest_in_stretches",
    "highest_maxima",
    "is_red",
    "kalman",
    "kernel_name",
    "level_evidence",
    "one_kernel",
    "phase_slots",
    "remove_means",
    "scan",
    "series_at",
    "simplest",
    "sinusoid_norms",
    "sliding_median",
    "slot_sums",
    "split",
    "stray_of",
    "time_slots",
    "turns",
    "upper_median",
    "usable_cores",
    "weights_of",
    "window_power",
]
