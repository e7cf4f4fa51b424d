"""The boundary between the caller's units and times and the engine's arrays."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from astropy import units as u
from astropy.time import Time, TimeDelta

from .._engine import Array, exact_difference
from .._warnings import warn
from .arrays import Numbers, in_unit, to_numbers
from .dates import to_dates
from .rows import select, usable_rows

# Turns by which rounded times may misplace the highest harmonic without a warning.
_COARSE_TURNS = 0.02
# Beyond this many cycles, float64 cannot tell one peak from the next.
_MOST_CYCLES = 1e15


class Hints(NamedTuple):
    """What the names of a table's columns told, beyond their units."""

    #: Which values are faint: "high" or "low".
    faint: str | None = None
    #: The caller gave the times no unit, so plain numbers stand for that of ``t``.
    bare_times: bool = False


class Observations:
    """The usable rows of ``t``, ``y`` and ``dy``, as float64 copies in input order.

    Absolute times become days since the first usable row. As in astropy, once
    one argument has a unit, the others count as dimensionless quantities.
    """

    hints = Hints()

    def __init__(self, t: Any, y: Any, dy: Any) -> None:
        dates = to_dates(t)
        # Dates are placed once the first usable row, their origin, is known.
        times = to_numbers("t", t) if dates is None else dates.gaps
        values = to_numbers("y", y)
        columns = {"t": times, "y": values}
        if dy is not None:
            columns["dy"] = to_numbers("dy", dy)

        has_units = any(column.unit is not None for column in columns.values())
        self.time_unit = (times.unit or u.one) if has_units else None
        self.value_unit = (values.unit or u.one) if has_units else None
        if dy is not None:
            columns["dy"] = self._as_error(columns["dy"])

        #: Which of the caller's rows are in use.
        self.kept = usable_rows(columns)
        self.y = select(values.values, self.kept)
        self.dy = None if dy is None else select(columns["dy"].values, self.kept)
        if self.dy is not None and not (self.dy > 0).all():
            raise ValueError(
                f"dy must be positive, but {np.count_nonzero(self.dy <= 0)} of "
                f"{self.dy.size} errors are zero or negative. Mask those rows, or "
                "pass dy=None for equal weights."
            )

        self.dates: Time | None = None
        self._origin: Time | None = None
        if dates is not None:
            self.dates = dates.time[self.kept]
            self.dates = getattr(self.dates, "unmasked", self.dates)  # astropy >= 7
            self._origin = self.dates[0]
            times = dates.days_since(self._origin)
        self.t = select(times.values, self.kept)
        self.t_low = None if times.low is None else select(times.low, self.kept)
        self._time_epsilon = times.epsilon

    def _as_error(self, errors: Numbers) -> Numbers:
        if errors.unit is not None and errors.unit == self.value_unit:
            return errors
        return in_unit("dy", errors, self.difference_unit, "y")

    @property
    def difference_unit(self) -> Any:
        """The unit of a difference of values: ``mag`` for ``ABmag``, for example."""
        return getattr(self.value_unit, "function_unit", self.value_unit)

    @cached_property
    def frequency_unit(self) -> Any:
        """The reciprocal of the unit of time, or `None`."""
        return self.time_unit and self.time_unit**-1

    @cached_property
    def day(self) -> float | None:
        """One day in the unit of the times, or `None` if that is not known."""
        if self.time_unit is u.day:
            return 1.0
        if self.time_unit is None or not self.time_unit.is_equivalent(u.day):
            return None
        return u.day.to(self.time_unit)

    def _convert(self, name: str, data: Any, unit: Any, of_what: str) -> Numbers:
        numbers = to_numbers(name, data)
        if self.hints.bare_times and numbers.unit in (None, u.one):
            return numbers
        return in_unit(name, numbers, unit, of_what)

    def plain_frequency(self, name: str, frequency: Any) -> Array:
        """Return finite, non-negative frequencies in the unit of ``1 / t``."""
        return self.frequencies_and_highest(name, frequency)[0]

    def frequencies_and_highest(self, name: str, frequency: Any) -> tuple[Array, float]:
        """Return `plain_frequency` and its maximum, in one pass over a long grid."""
        values = self._convert(name, frequency, self.frequency_unit, "1/t").filled()
        # Read as integers, NaN and negative numbers rank above infinity.
        highest = values.view(np.uint64).max(initial=np.uint64(0)).view(float)
        if not 0 < highest < np.inf:
            if (bad := values[~(values >= 0) | np.isinf(values)]).size:
                raise ValueError(
                    f"{name} must be finite and not negative, but holds {bad[0]}. "
                    "Leave such values out."
                )
            highest = values.max(initial=0)  # minus zero is a frequency too
        return values, float(highest)

    def one_frequency(self, name: str, frequency: Any) -> float:
        """Return a single frequency in the unit of ``1 / t``."""
        return _single(name, self.plain_frequency(name, frequency))

    def one_period(self, name: str, period: Any) -> float:
        """Return a single positive period in the unit of ``t``."""
        numbers = self._convert(name, period, self.time_unit, "t")
        value = _single(name, numbers.filled())
        if not value > 0:
            raise ValueError(f"{name} must be positive, but is {period}.")
        return value

    def plain_block(self, name: str, values: Any) -> Array:
        """Return rows of other values for the rows in use, in the unit of ``y``."""
        numbers = to_numbers(name, values)
        if numbers.unit is not None:
            numbers = in_unit(name, numbers, self.value_unit, "y")
        block = numbers.filled()
        if block.ndim != 2 or block.shape[1] not in (self.kept.size, self.t.size):
            raise ValueError(
                f"{name} must have shape (stars, {self.kept.size}), one column for "
                f"each time, but has shape {block.shape}."
            )
        if block.shape[1] != self.t.size:
            block = block[:, self.kept]
        lowest, highest = block.min(axis=1), block.max(axis=1)
        bad = np.flatnonzero(
            ~(np.isfinite(lowest) & np.isfinite(highest) & (lowest < highest))
        )
        if bad.size:
            raise ValueError(
                f"{bad.size} rows of {name} are constant or have masked, NaN or "
                f"infinite values; the first is row {bad[0]}. Leave those stars out, "
                "or give each a periodogram of its own."
            )
        return block

    def check_resolution(self, frequency: float, nterms: int, span: float) -> None:
        """Warn or raise if the times cannot fix phases at so high a frequency."""
        if frequency * span > _MOST_CYCLES:
            raise ValueError(
                f"A frequency of {frequency:g} has {frequency * span:.3g} cycles in "
                "the time span, more than float64 can resolve. Check the units of "
                "frequency and t."
            )
        if self._time_epsilon:
            step = self._time_epsilon * 2 ** np.floor(np.log2(np.abs(self.t).max()))
            if step * frequency * nterms > _COARSE_TURNS:
                warn(
                    f"t came as float32 or narrower, in steps of {step:.2g}: too "
                    f"coarse for nterms={nterms} at frequencies above "
                    f"{_COARSE_TURNS / (step * nterms):.2g}. Read the times as "
                    "float64, or subtract an offset before narrowing them."
                )

    def times_since(
        self, name: str, t: Any, origin: float = 0.0
    ) -> tuple[Array, Array]:
        """Return times of the caller's kind, less ``origin``, and their rounding."""
        dates = to_dates(t)
        if (dates is None) != (self._origin is None):
            given, own = (
                ("a relative", "absolute")
                if dates is None
                else ("an absolute", "relative")
            )
            raise TypeError(
                f"{name} was provided as {given} time, but the periodogram was made "
                f"with {own} times. Pass the same kind of time to both."
            )
        if dates is None:
            times = self._convert(name, t, self.time_unit, "the data's t")
        else:
            times = dates.days_since(self._origin)
        values = times.filled()
        since, low = exact_difference(
            np.where(np.isinf(values), np.nan, values), origin
        )
        return since, low if times.low is None else low + times.low

    def as_time(self, t: Any) -> Any:
        """Return times on the scale of ``self.t`` as the caller's kind of time."""
        if self._origin is None:
            return self.as_duration(t)
        return self._origin + TimeDelta(t, format="jd")

    def as_duration(self, duration: Any) -> Any:
        """Attach the unit of time."""
        return with_unit(duration, self.time_unit)

    def as_frequency(self, frequency: Any) -> Any:
        """Attach the unit of frequency."""
        return with_unit(frequency, self.frequency_unit)

    def as_value(self, value: Any) -> Any:
        """Attach the unit of ``y``."""
        return with_unit(value, self.value_unit)

    def as_difference(self, difference: Any) -> Any:
        """Attach the unit of an error or an amplitude."""
        return with_unit(difference, self.difference_unit)

    def as_ratio(self, ratio: Any) -> Any:
        """Make a dimensionless quantity if the data have units."""
        return with_unit(ratio, self.value_unit and u.one)

    def as_power(self, power: Any, normalization: str) -> Any:
        """Attach the unit of a periodogram."""
        return with_unit(power, self.power_unit(normalization))

    def power_unit(self, normalization: str) -> Any:
        """Return the unit of a periodogram, or `None` for plain numbers."""
        if self.value_unit is None:
            return None
        if self.dy is None and normalization in ("psd", "delta_chi2"):
            return self.difference_unit**2
        return u.one


def with_unit(values: Any, unit: Any) -> Any:
    """Attach ``unit``, if there is one, without copying ``values``."""
    return values if unit is None else np.asarray(values) << unit


def _single(name: str, values: Array) -> float:
    if values.ndim:
        raise ValueError(f"{name} must be a scalar, but has shape {values.shape}.")
    return float(values)
