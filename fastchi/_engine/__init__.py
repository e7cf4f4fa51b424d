"""Scans and fits on plain arrays. Nothing here knows of units."""

from .compiled import kernel_name
from .grid import RegularGrid
from .model import fit_model, harmonic_basis, shift_origin
from .phase import exact_difference, turns
from .problem import Array, Problem
from .scan import scan, window_power
from .workers import usable_cores

__all__ = [
    "Array",
    "Problem",
    "RegularGrid",
    "exact_difference",
    "fit_model",
    "harmonic_basis",
    "kernel_name",
    "scan",
    "shift_origin",
    "turns",
    "usable_cores",
    "window_power",
]
