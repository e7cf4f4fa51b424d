"""Converting arguments to the units of the data, and putting those on results."""

import reprlib
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any

import numpy as np
from astropy import units as u
from astropy.time import Time, TimeDelta

from .._engine import Array, Index, exact_difference, stray_of
from .._engine.threads import ScanThreads
from .arrays import (
    Input,
    Output,
    TimeInput,
    Unit,
    Unpacked,
    any_year,
    in_unit,
    to_dates,
    unpack,
)
from .bands import Label, unpack_bands

_DETECTED = (u.electron, u.count, u.adu, u.DN, u.photon)


@dataclass(frozen=True, eq=False)
class Units:
    """What the plain numbers of a light curve stand for. It holds no data."""

    time_unit: Unit = None
    value_unit: Unit = None
    #: For absolute times, the one from which days are counted.
    origin: Time | None = None
    #: Only a column's name gave the times a unit, so plain numbers are in that unit.
    bare_times: bool = False
    #: The sorted labels of the bands, or `None` for a light curve without any.
    band_labels: tuple[Label, ...] | None = None

    def state(self) -> dict[str, Any]:
        """Return the arguments that make these units again, for a pickle."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def difference_unit(self) -> Unit:
        """The unit of a difference of values: ``mag`` for ``ABmag``, for example."""
        return getattr(self.value_unit, "function_unit", self.value_unit)

    @property
    def frequency_unit(self) -> Unit:
        """The reciprocal of the unit of time."""
        return self.time_unit and _reciprocal(self.time_unit)

    @property
    def day(self) -> float | None:
        """One day in the unit of the times, or `None` if that is not known."""
        return self.time_unit and _day(self.time_unit)

    def plain_frequency(self, name: str, frequency: Input) -> Array:
        """Return finite, non-negative frequencies in the unit of ``1 / t``."""
        return self.survey_frequencies(name, frequency)[0]

    def survey_frequencies(
        self, name: str, frequency: Input, threads: int | None = 1
    ) -> tuple[Array, float, float]:
        """Return `plain_frequency`, its maximum and `stray_of` it.

        A regular grid takes one pass, as its ends then tell the rest.
        """
        values = self._convert(name, frequency, self.frequency_unit, "1/t").filled()
        stray = stray_of(flat := values.reshape(-1), ScanThreads(threads))
        if stray < np.inf and min(flat[0], flat[-1]) >= 0:
            return values, float(max(flat[0], flat[-1])), stray
        # Read as integers, NaN and negative numbers rank above infinity.
        highest = values.view(np.uint64).max(initial=np.uint64(0)).view(float)
        if not 0 < highest < np.inf:
            if (bad := values[~(values >= 0) | np.isinf(values)]).size:
                raise ValueError(
                    f"{name} must be finite and not negative, but holds {bad[0]}. "
                    "Leave such values out."
                )
            highest = values.max(initial=0)  # minus zero is a frequency too
        return values, float(highest), stray

    def one_frequency(self, name: str, frequency: Input) -> float:
        """Return a single frequency in the unit of ``1 / t``."""
        return _single(name, self.plain_frequency(name, frequency))

    def one_period(self, name: str, period: Input) -> float:
        """Return a single positive period in the unit of ``t``."""
        value = _single(name, self._convert(name, period, self.time_unit, "t").filled())
        if not value > 0:
            raise ValueError(f"{name} must be positive, but is {period}.")
        return value

    def one_difference(self, name: str, difference: Input) -> float:
        """Return a single amplitude in the unit of ``y``. Zero needs no unit."""
        if not np.any(unpack(name, difference).values):
            return 0.0
        numbers = self._convert(name, difference, self.difference_unit, "y")
        return _single(name, numbers.filled())

    def band_index(self, name: str, band: Input) -> Index:
        """Return the place of each label. `None` will do if there is only one band."""
        known = self.band_labels or ()
        if band is None and len(known) < 2:
            return np.zeros((), dtype=int)
        if not known:
            raise ValueError(f"The data have no bands, so leave {name} out.")
        if band is not None:
            places, labels = unpack_bands(band)
            if set(labels.tolist()) <= set(known) and np.isfinite(places.values).all():
                index = np.array([known.index(label) for label in labels.tolist()])
                return index[places.values.astype(int)]
        raise ValueError(
            f"{name} must be among the bands of the data, {list(known)}, but is "
            f"{reprlib.repr(band)}."
        )

    def times_since(
        self, name: str, t: TimeInput, origin: float = 0.0
    ) -> tuple[Array, Array]:
        """Return times of the caller's kind, less ``origin``, and their rounding."""
        dates = to_dates(t)
        if (dates is None) != (self.origin is None):
            given = "a relative" if dates is None else "an absolute"
            # Code written for astropy compares this message whole.
            error = TypeError(
                f"{name} was provided as {given} time but the LombScargle class was "
                f"initialized with {'absolute' if dates is None else 'relative'} times."
            )
            error.add_note("Pass the kind of time that the periodogram was made with.")
            raise error
        if dates is None:
            times = self._convert(name, t, self.time_unit, "the data's t")
        else:
            times = dates.days_since(self.origin)
        values = times.filled()
        since, low = exact_difference(
            np.where(np.isinf(values), np.nan, values), origin
        )
        return since, low if times.low is None else low + times.low

    def points(
        self, t: TimeInput, band: Input, origin: float
    ) -> tuple[Array, Array, Index]:
        """Return the arguments at which a fit is evaluated: `times_since` and bands."""
        t, t_low = self.times_since("t", t, origin)
        index = self.band_index("band", band)
        if index.ndim and t.ndim and index.shape[-1] not in (1, t.shape[-1]):
            raise ValueError(
                f"band has shape {index.shape} and t {t.shape}. Pass one band, or one "
                "for each time."
            )
        return t, t_low, index

    def as_time(self, t: Array | float) -> Output:
        """Return plain times as the caller's kind of time."""
        if self.origin is None:
            return self.as_duration(t)
        with any_year(self.origin, Time(self.origin.jd + t, format="jd")):
            return self.origin + TimeDelta(t, format="jd")

    def as_duration(self, duration: Array | float) -> Output:
        """Attach the unit of time."""
        return attach(duration, self.time_unit)

    def as_frequency(self, frequency: Array | float) -> Output:
        """Attach the unit of frequency."""
        return attach(frequency, self.frequency_unit)

    def as_value(self, value: Array | float) -> Output:
        """Attach the unit of ``y``."""
        return attach(value, self.value_unit)

    def as_difference(self, difference: Array | float) -> Output:
        """Attach the unit of an error or an amplitude."""
        return attach(difference, self.difference_unit)

    def as_ratio(self, ratio: Array | float) -> Output:
        """Make a dimensionless quantity if the data have units."""
        return attach(ratio, self.value_unit and u.one)

    def _convert(self, name: str, data: Input, unit: Unit, of_what: str) -> Unpacked:
        numbers = unpack(name, data)
        if self.bare_times and numbers.unit in (None, u.one):
            return numbers
        return in_unit(name, numbers, unit, of_what)


def attach(values: Array | float, unit: Unit) -> Output:
    """Attach ``unit``, if there is one, without copying ``values``."""
    return values if unit is None else np.asarray(values) << unit


# These are cached, as arithmetic on units would be a good part of a small star's cost.
@lru_cache(maxsize=32)
def _reciprocal(unit: Unit) -> Unit:
    return unit**-1


@lru_cache(maxsize=32)
def _day(unit: Unit) -> float | None:
    return u.day.to(unit) if unit.is_equivalent(u.day) else None


@lru_cache(maxsize=32)
def faint_direction(unit: Unit) -> tuple[int, float]:
    """Return +1 for magnitudes, -1 for flux or else 0, and the magnitudes per unit."""
    if unit is None:
        return 0, 1.0
    # Dex and decibels convert to magnitudes too, but rise with the light.
    if unit.bases in ([u.mag], [u.mmag]) and unit.powers == [1]:
        return 1, unit.to(u.mag)
    fluxes = (
        *(count / u.s**power for count in _DETECTED for power in (0, 1)),
        *(
            rate / u.m**2 / width
            for rate in (u.W, u.photon / u.s, u.count / u.s)
            for width in (u.one, u.Hz, u.m, u.keV)
        ),
        u.W,
        u.mgy,
        u.Jy / u.beam,
    )
    return -1 if unit.is_equivalent(fluxes) else 0, 1.0


def _single(name: str, values: Array) -> float:
    if values.ndim:
        raise ValueError(f"{name} must be a scalar, but has shape {values.shape}.")
    return float(values)
