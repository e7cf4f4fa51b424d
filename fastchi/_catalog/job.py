"""What a worker does with a task: read it, search it, and return plain rows."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from .._periodogram import FastChi2Periodogram
from .capture import collected_warnings
from .limits import Limits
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
    limits: Limits
    nterms: int
    detrend: int
    faint: str | None
    resumable: bool

    def __post_init__(self) -> None:
        # A bad setting must be one error now, and not a bad row for every star.
        for name in ("id", "time", "value", "error"):
            column = getattr(self.reading, name)
            if not isinstance(column, str) and (name == "id" or column is not None):
                raise TypeError(f"{name} must be a column's name, not {column!r}.")
        sizes = [n for n in (self.nterms, self.detrend) if isinstance(n, Integral)]
        t = np.sqrt(np.arange(1.0, 30 + 4 * sum(map(abs, sizes))))
        y = np.sin(9 * t) + np.sin(t**3) / 9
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
            **self.limits.describe(),
            "nterms": int(self.nterms),
            "detrend": int(self.detrend),
            "faint": self.faint,
        }
        return {name: value for name, value in settings.items() if value is not None}

    def run(self, task: Task) -> Entry:
        """Search the stars of a task. Whatever goes wrong becomes a row."""
        position, star = task
        checksum = star.checksum() if self.resumable else None
        try:
            with collected_warnings() as remarks:
                members = star.members(self.reading)
            rows = [self._search(member, remarks) for member in members]
        except Exception as error:
            rows = [Row(star.name, describe_error(error))]
        return Entry(position, star.name, checksum, list(map(_writable, rows)))

    def abandon(self, task: Task) -> Entry:
        """Return the entry of a task that kills its workers."""
        position, star = task
        return Entry(position, star.name, None, [_writable(Row(star.name, _DIED))])

    def _search(self, star: Star, remarks: list[str]) -> Row:
        try:
            with collected_warnings() as notes:
                t, y, dy, reading_notes, faint = star.curve()
                t, limits = self.limits.apply(t, notes)
                periodogram = FastChi2Periodogram(
                    t, y, dy, nterms=self.nterms, detrend=self.detrend
                )
                result = periodogram.find_period(
                    **limits, faint=self.faint or faint, threads=1, progress=False
                )
        except Exception as error:
            return Row(star.name, describe_error(error))
        every_note = dict.fromkeys([*remarks, *reading_notes, *notes])
        return row_from_result(star.name, result, "; ".join(every_note))


def _writable(row: Row) -> Row:
    """Escape what a file name in another encoding leaves that UTF-8 cannot hold."""
    texts: dict[str, Any] = {
        field: text.encode(errors="backslashreplace").decode()
        for field in ("id", "status", "notes")
        if not (text := getattr(row, field)).isascii()
    }
    return row._replace(**texts) if texts else row
