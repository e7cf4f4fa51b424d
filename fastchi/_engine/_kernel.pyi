# The tuples mirror the structures of the same names in kernel/kernel.h.
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

_Array: TypeAlias = NDArray[np.floating[Any]]
_Integers: TypeAlias = NDArray[np.int64]
_Points: TypeAlias = tuple[_Array, _Array, _Array, bytearray]
_Plan: TypeAlias = tuple[int, int, _Array, _Array, NDArray[np.int32], _Array]
_Regular: TypeAlias = tuple[_Points, _Integers, _Plan, float, float, NDArray[np.uint8]]
_Bands: TypeAlias = tuple[int, float, float, float, float, _Array]
_Fit: TypeAlias = (
    tuple[int, bool, bool, float, float] | tuple[int, bool, bool, float, float, _Bands]
)
_Tables: TypeAlias = tuple[float, float, int, _Integers, _Array, _Array]
_Maxima: TypeAlias = tuple[int, int, _Array, _Array]
_Cycle: TypeAlias = tuple[float, int, int]

EXACT_WIDTH: int
EXACT_TERMS: int
ROUGH_WIDTH: int
ROUGH_TERMS: int
BATCH: int
GROUP: int

def lanes() -> dict[str, int]: ...
def batch_bytes(variant: str, rough: bool, /) -> int: ...
def prepare_regular(variant: str, rough: bool, regular: _Regular, /) -> None: ...
def scan_regular(
    variant: str, regular: _Regular, fit: _Fit, first: int, power: _Array, /
) -> bool: ...
def rank_regular(
    variant: str, regular: _Regular, fit: _Fit, count: int, best: _Maxima, /
) -> None: ...
def tabulate(
    variant: str,
    points: _Points,
    plan: _Plan,
    polynomial: _Array,
    step: float,
    first: int,
    table: _Array,
    /,
) -> None: ...
def scan_cycle(
    variant: str,
    tables: _Tables,
    fit: _Fit,
    cycle: _Cycle,
    first: int,
    power: _Array,
    /,
) -> None: ...
def rank_maxima(
    variant: str, power: _Array, start: int, stop: int, best: _Maxima, /
) -> None: ...
def scan_tables(
    variant: str, tables: _Tables, fit: _Fit, frequency: _Array, power: _Array, /
) -> None: ...
def scan_direct(
    variant: str, points: _Points, fit: _Fit, frequency: _Array, power: _Array, /
) -> None: ...
def scan_walk(
    variant: str,
    points: _Points,
    filter: _Array,
    constants: int,
    fit: _Fit,
    frequency: _Array,
    step: float,
    power: _Array,
    /,
) -> None: ...
def run(variant: str, routine: str, /, *arguments: object) -> tuple[float, ...]: ...
