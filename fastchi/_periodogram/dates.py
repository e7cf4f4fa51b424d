"""Recognise absolute times, whatever holds them."""

import datetime
from typing import Any, NamedTuple

import numpy as np
from astropy import units as u
from astropy.time import Time

from .arrays import Numbers, holds_objects, to_numbers, unmask


class Dates(NamedTuple):
    """Absolute times, with an arbitrary date where one is missing."""

    time: Time
    #: Zeros, with the caller's mask, and with NaN for each NaT.
    gaps: Numbers

    def days_since(self, origin: Time) -> Numbers:
        """Return the days from ``origin``, with the full precision of the times."""
        days = to_numbers("t", self.time - origin)
        return Numbers(days.values + self.gaps.values, u.day, self.gaps.mask, days.low)


def to_dates(data: Any) -> Dates | None:
    """Return dates of any kind, and `None` for anything else."""
    if getattr(getattr(data, "dtype", None), "tz", None):  # pandas, in a time zone
        data = data.to_numpy("datetime64[ns]")
    elif isinstance(data, datetime.datetime):
        data = Time(data)
    elif holds_objects(data) and len(data):
        first = next(iter(data))
        if isinstance(first, Time) or getattr(first, "tzinfo", None):
            data = Time(list(data))
        elif isinstance(first, datetime.date):
            data = np.array(data, dtype="datetime64[us]")
        elif isinstance(first, np.datetime64):
            data = np.array(list(data))

    if isinstance(data, Time):
        mask = np.asarray(data.mask) if data.masked else None
        return Dates(data, Numbers(np.zeros(data.shape), u.day, mask))
    if getattr(getattr(data, "dtype", None), "kind", None) != "M":
        return None
    data, mask = unmask(data)
    stamps = np.asarray(data)
    missing = np.isnat(stamps)
    stamps = np.where(missing, np.datetime64("2000-01-01T00:00:00"), stamps)
    gaps = Numbers(np.where(missing, np.nan, 0.0), u.day, mask)
    return Dates(Time(stamps, format="datetime64"), gaps)
