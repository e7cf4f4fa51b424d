"""Turn whatever holds numbers or times into float64, a mask and a unit."""

import datetime
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from astropy import units as u
from astropy.time import Time, TimeDelta
from astropy.utils.masked import Masked

from .._engine import Array, exact_difference

#: A number, or any container of numbers, with or without a unit or a mask.
Input: TypeAlias = Any
#: An `Input`, or absolute times or durations in any container.
TimeInput: TypeAlias = Any
#: A number or an array, which is a quantity if the data have units.
Output: TypeAlias = Any
#: An astropy unit, or `None` for plain numbers.
Unit: TypeAlias = Any

# Days from 1970 to the years 1961 and 2026, between which every ERFA knows UTC.
_JD_1970, _KNOWN_UTC = 2440587.5, (-3287, 20454)


@dataclass(frozen=True)
class Unpacked:
    """One argument, unpacked. ``values`` may be the caller's own array."""

    values: Array
    unit: Unit = None
    mask: np.ndarray | None = None
    #: What float64 could not hold.
    low: Array | None = None
    #: The relative precision of a float type narrower than float64, or else 0.
    epsilon: float = 0.0

    def filled(self) -> Array:
        """Return the values, with NaN under the mask."""
        if self.mask is None:
            return self.values
        return np.where(self.mask, np.nan, self.values)


def unpack(name: str, data: Input) -> Unpacked:
    """Unpack an array, list, column, Series, Quantity or TimeDelta."""
    if isinstance(data, Unpacked):
        return data
    if type(data) is np.ndarray and data.dtype == np.float64:
        return Unpacked(data)
    if type(data) is u.Quantity and data.dtype == np.float64:
        return Unpacked(data.view(np.ndarray), data.unit)
    if isinstance(data, Time):
        raise TypeError(
            f"{name} is an absolute Time, but must be numbers or a Quantity."
        )
    if isinstance(data, TimeDelta):
        return _in_days(data)
    data = _from_library(data)
    if _holds_objects(data) and len(data):
        data = _stack(name, data)
        if isinstance(data, TimeDelta):
            return _in_days(data)

    bare, mask = split_mask(data)
    # A masked column has the unit outside its mask, and a NumPy mask has it inside.
    holder = data if hasattr(data, "unit") else bare
    # As in astropy, a table column without a unit counts as dimensionless.
    unit = (holder.unit or u.one) if hasattr(holder, "unit") else None
    try:
        array = np.asarray(bare)
        if array.dtype.kind == "m":
            return Unpacked(array / np.timedelta64(1, "D"), u.day, mask)
        if array.dtype.kind not in "iufbO":
            raise TypeError(f"its type is {array.dtype}")
        values = array.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must hold real numbers, but {error}.") from None

    low, epsilon = None, 0.0
    if array.dtype.kind == "f" and array.itemsize < 8:
        epsilon = float(np.finfo(array.dtype).eps)
    elif array.dtype.kind in "iu" and array.itemsize == 8:  # nanosecond counts
        low = exact_difference((array >> 32) * 2.0**32, -1.0 * (array & 0xFFFFFFFF))[1]
    elif array.dtype.kind == "f" and array.itemsize > 8:
        finite = np.where(np.isfinite(values), array, 0)
        low = (finite - finite.astype(float)).astype(float)
    return Unpacked(values, unit, mask, low, epsilon)


def _from_library(data: Input) -> Input:
    """Return a column of pandas, polars or Arrow as an array, with times in UTC."""
    if not hasattr(data, "to_numpy"):
        return data
    dtype = getattr(data, "dtype", None)
    kind = getattr(dtype, "kind", None)
    if hasattr(dtype, "freq"):  # pandas' periods count at their centres, as bins do
        periods: Input = getattr(data, "dt", data)
        start, end = (np.asarray(at) for at in (periods.start_time, periods.end_time))
        return start + (end - start) / 2
    if kind is None or isinstance(dtype, np.dtype):
        return np.asarray(data)
    # pandas' own types, whose missing values are not NumPy's.
    if kind in "mM":
        unit = getattr(getattr(dtype, "pyarrow_dtype", dtype), "unit", "s")
        missing = np.array("NaT", dtype=f"{kind}8[{unit}]")
        return data.to_numpy(missing.dtype, na_value=missing[()])
    if kind in "iufb" and getattr(data, "hasnans", False):
        own = getattr(dtype, "numpy_dtype", float) if kind == "f" else float
        return data.to_numpy(own, na_value=np.nan)
    # Before pandas 2.2, they would become Python objects.
    return data.to_numpy(
        getattr(dtype, "numpy_dtype", None) if kind in "iufb" else None
    )


def split_mask(data: Input) -> tuple[Input, np.ndarray | None]:
    """Separate the data of a NumPy or astropy masked array from its mask."""
    if isinstance(data, Masked):
        return data.unmasked, data.mask
    if isinstance(data, np.ma.MaskedArray):
        return data.data, np.ma.getmaskarray(data)
    return data, None


def in_unit(name: str, numbers: Unpacked, unit: Unit, of_what: str) -> Unpacked:
    """Convert to ``unit``, which belongs to ``of_what``; `None` means plain numbers."""
    given, wanted = numbers.unit or u.one, unit or u.one
    if given is wanted or given == wanted:
        return numbers
    try:
        if any(isinstance(one, u.FunctionUnitBase) for one in (given, wanted)):
            raise u.UnitConversionError  # no factor turns magnitudes into flux
        scale = given.to(wanted)
    except (ValueError, TypeError):
        raise u.UnitConversionError(
            f"Units of {name} not equivalent to units of {of_what}: {name} has "
            f"{_describe(given)} and {of_what} has {_describe(wanted)}. Give both "
            "matching units, or neither any."
        ) from None
    low = None if numbers.low is None else numbers.low * scale
    return replace(numbers, values=numbers.values * scale, unit=unit, low=low)


def _describe(unit: Unit) -> str:
    return "no unit" if unit == u.one else f"'{unit}'"


def _in_days(delta: TimeDelta) -> Unpacked:
    whole, part = (np.asarray(split_mask(jd)[0]) for jd in (delta.jd1, delta.jd2))
    days, low = exact_difference(whole, -part)
    return Unpacked(days, u.day, np.asarray(delta.mask) if delta.masked else None, low)


def _holds_objects(data: Input) -> bool:
    """Whether this is a sequence of Python objects."""
    if isinstance(data, list | tuple):
        return True
    return getattr(data, "dtype", None) == np.dtype(object) and np.ndim(data) == 1


def _stack(name: str, items: Input) -> Input:
    """Join a sequence whose items carry units or masks of their own."""
    kinds = set(map(type, items))
    try:
        if all(issubclass(kind, datetime.timedelta) for kind in kinds):
            return TimeDelta(list(items))
        if all(issubclass(kind, TimeDelta) for kind in kinds):
            whole, part = np.transpose([(item.jd1, item.jd2) for item in items])
            return TimeDelta(whole, part, format="jd")
        if any(issubclass(kind, Masked) for kind in kinds):
            return np.stack(list(items))
        if any(issubclass(kind, u.Quantity) for kind in kinds):
            return u.Quantity(list(items), subok=True)
    except (TypeError, ValueError) as error:
        raise u.UnitConversionError(
            f"The items of {name} do not share a unit ({error}). Give them one."
        ) from None
    if any(issubclass(kind, np.ma.MaskedArray) for kind in kinds):
        return np.ma.stack(list(items))
    return items


@contextmanager
def any_year(*dates: Time | np.ndarray) -> Iterator[None]:
    """Silence ERFA's warning of years in which the leap seconds of UTC are unknown.

    The filters of warnings are shared by all threads, so others are left alone.
    """
    days = [
        np.asarray(one.jd1) - _JD_1970
        if isinstance(one, Time)
        else one.astype("M8[D]").astype(float)
        for one in dates
    ]
    if not any(((one < _KNOWN_UTC[0]) | (one > _KNOWN_UTC[1])).any() for one in days):
        yield
        return
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "ERFA function.*dubious year")
        yield


class Dates(NamedTuple):
    """Absolute times, with an arbitrary date where one is missing."""

    time: Time
    #: Zeros, with the caller's mask, and with NaN for each NaT.
    gaps: Unpacked

    def days_since(self, origin: Time) -> Unpacked:
        """Return the days from ``origin``, with the full precision of the times."""
        with any_year(self.time, origin):
            days = unpack("t", self.time - origin)
        return Unpacked(days.values + self.gaps.values, u.day, self.gaps.mask, days.low)


def to_dates(data: TimeInput) -> Dates | None:
    """Return dates of any kind, and `None` for anything else."""
    if type(data) in (np.ndarray, u.Quantity) and data.dtype.kind == "f":
        return None
    data = _from_library(data)
    if isinstance(data, datetime.date):
        data = _stamp(data)
    elif _holds_objects(data) and len(data):
        first = next((item for item in data if item is not None), None)
        if isinstance(first, Time):
            data = Time(list(data))
        elif isinstance(first, datetime.date | np.datetime64):
            data = np.array([_stamp(item) for item in data])

    if isinstance(data, Time):
        mask = np.asarray(data.mask) if data.masked else None
        return Dates(data, Unpacked(np.zeros(data.shape), u.day, mask))
    if getattr(getattr(data, "dtype", None), "kind", None) != "M":
        return None
    data, mask = split_mask(data)
    stamps = np.asarray(data)
    missing = np.isnat(stamps)
    stamps = np.where(missing, np.datetime64("2000-01-01T00:00:00"), stamps)
    gaps = Unpacked(np.where(missing, np.nan, 0.0), u.day, mask)
    with any_year(stamps):
        return Dates(Time(stamps, format="datetime64"), gaps)


def _stamp(date: datetime.date | np.datetime64 | None) -> np.datetime64:
    """Return one date in UTC, or NaT for `None` and pandas' NaT."""
    if date is None or date != date:
        return np.datetime64("NaT", "s")
    if isinstance(date, datetime.datetime) and date.tzinfo:
        date = date.astimezone(datetime.UTC).replace(tzinfo=None)
    return date if isinstance(date, np.datetime64) else np.datetime64(date, "us")
