"""What a worker does with a task: read it, search it, and return plain rows."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import astropy.units as u
import numpy as np
from astropy.time import TimeDelta

from .._periodogram import FastChi2Periodogram
from .._periodogram.arrays import to_numbers
from .._periodogram.dates import to_dates
from .._periodogram.grid import frequency_limits
from .._periodogram.observations import Observations
from .capture import collected_warnings
from .rows import Entry, Row, row_from_result
from .stars import Reading, Star, Task, describe_error

_DIED = (
    "The worker died each time it searched this star, perhaps for lack of memory. "
    "Search it alone to see why."
)


@dataclass(frozen=True)
class PeriodJob:
    """The settings of a search. Making one checks them."""

    reading: Reading
    limits: dict[str, Any]  # only those that were given
    nterms: int
    detrend: int
    faint: str | None

    def __post_init__(self) -> None:
        # A bad setting must be one error now, and not a bad row for every star.
        for name in ("id", "time", "value", "error"):
            column = getattr(self.reading, name)
            if not isinstance(column, str) and (name == "id" or column is not None):
                raise TypeError(f"{name} must be a column's name, not {column!r}.")
        sizes = [n for n in (self.nterms, self.detrend) if isinstance(n, Integral)]
        t = np.sqrt(np.arange(1.0, 30 + 4 * sum(map(abs, sizes))))
        y = np.sin(9 * t) + np.sin(t**3) / 9
        low, high = frequency_limits(
            Observations(t * u.day, y, None), **self._limits_in(u.day)
        )
        if high == 0 or (high is not None and low == high):
            raise ValueError("The range to search is empty. Move its limits apart.")
        # This also loads, once, what forked workers would each have to load.
        with collected_warnings():
            trial = FastChi2Periodogram(t, y, nterms=self.nterms, detrend=self.detrend)
            trial.find_period(maximum_frequency=2, faint=self.faint, threads=1)

    def settings(self) -> dict[str, Any]:
        """Return all that decides the rows, as numbers and text."""
        band = self.reading.band
        settings = {
            **self.reading._asdict(),
            "band": None if band is None else str(band),
            **{name: _describe(limit) for name, limit in self.limits.items()},
            "nterms": int(self.nterms),
            "detrend": int(self.detrend),
            "faint": self.faint,
        }
        return {name: value for name, value in settings.items() if value is not None}

    def run(self, task: Task) -> Entry:
        """Search the stars of a task. Whatever goes wrong becomes a row."""
        position, star = task
        checksum = star.checksum()
        try:
            with collected_warnings() as remarks:
                members = star.members(self.reading)
            rows = [self._search(member, remarks) for member in members]
        except Exception as error:
            rows = [Row(star.name, describe_error(error))]
        return Entry(position, star.name, checksum, rows)

    def abandon(self, task: Task) -> Entry:
        """Return the entry of a task that kills its workers."""
        return Entry(task.position, task.star.name, None, [Row(task.star.name, _DIED)])

    def _search(self, star: Star, remarks: list[str]) -> Row:
        try:
            with collected_warnings() as notes:
                t, y, dy, reading_notes = star.curve()
                unit = _time_unit(t) if self.limits else None
                if unit is None and any(map(_has_unit, self.limits.values())):
                    t, unit = _in_days(t), u.day
                    notes.append("times have no unit and are taken as days")
                periodogram = FastChi2Periodogram(
                    t, y, dy, nterms=self.nterms, detrend=self.detrend
                )
                result = periodogram.find_period(
                    **self._limits_in(unit), faint=self.faint, threads=1, progress=False
                )
        except Exception as error:
            return Row(star.name, describe_error(error))
        every_note = dict.fromkeys([*remarks, *reading_notes, *notes])
        return row_from_result(star.name, result, "; ".join(every_note))

    def _limits_in(self, unit: Any) -> dict[str, Any]:
        """Give the limits that are plain numbers the unit of the star's times."""
        limits = dict(self.limits)
        for name, limit in limits.items():
            if unit is not None and not _has_unit(limit):
                power = 1 if name.endswith("period") else -1
                limits[name] = to_numbers(name, limit).values * unit**power
        return limits


def _time_unit(t: Any) -> Any:
    unit = u.day if to_dates(t) is not None else to_numbers("t", t).unit
    return None if unit is None or unit == u.one else unit


def _in_days(t: Any) -> Any:
    numbers = to_numbers("t", t)
    # Narrow floats stay narrow, so that the periodogram can warn of them.
    values = numbers.filled().astype(np.float32 if numbers.epsilon else float)
    return values << u.day


def _has_unit(limit: Any) -> bool:
    return isinstance(limit, TimeDelta) or getattr(limit, "unit", u.one) != u.one


def _describe(limit: Any) -> float | str:
    numbers = to_numbers("limit", limit)
    value = float(numbers.values)
    if _has_unit(limit):
        return f"{value!r} {numbers.unit}"
    return value if np.isfinite(value) else repr(value)  # FITS has no infinity
