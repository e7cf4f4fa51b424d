"""A row of a catalogue, turned back into the result that it came from."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from astropy.table import Row
from astropy.time import Time

from .._catalog.collected_warnings import collected_warnings
from .._input import Limits, Output, Units
from .._period import KIND_NAMES
from ..period_result import PeriodResult
from ._arguments import Periodogram, prepared_input
from ._phased import fit_without

# A number above this is a full Julian date, and one below it a modified one.
_MJD_ZERO = 2_400_000.5
# A shift of the last harmonic by this many cycles cannot be seen.
_UNSEEN = 0.02
_COPIED = ("amplitude", "fap", "fap_adj", "fap_red", "probability", "kind_probability")


def cell(row: Row, name: str, default: Any = None) -> Any:
    """Return a value with its unit, however its table was saved and read."""
    if name not in row.colnames or np.any(getattr(row[name], "mask", False)):
        return default
    value, unit = row[name], getattr(row.columns[name], "unit", None)
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value if unit is None or hasattr(value, "unit") else value * unit


def setting(meta: Mapping[str, Any], name: str, default: Any = None) -> Any:
    """Return an entry of a table's metadata, whose names FITS may put in capitals."""
    return meta.get(name, meta.get(name.upper(), default))


def is_of_catalog(given: object) -> bool:
    """Whether something is a row of a catalogue, and not one of a table of peaks."""
    return isinstance(given, Row) and bool({"id", "nterms"} & {*given.colnames})


def result_of_row(
    periodogram: Periodogram, row: Row, faint: str | None
) -> PeriodResult:
    """Return a result with the row's numbers, and with its model and outliers.

    A row holds neither of those, so its search is repeated.
    """
    prepared = prepared_input(periodogram)
    units, curve = prepared.units, prepared.curve
    if (status := cell(row, "status", "ok")) != "ok" or "period" not in row.colnames:
        reason = status if status != "ok" else "Keep the column 'period'."
        raise ValueError(f"The row has no period. {reason}")
    own = cell(row, "period", math.nan)
    period = units.one_period("period", own) if hasattr(own, "unit") else float(own)
    if not 0 < period < math.inf:
        raise ValueError(f"The row's period must be positive, but is {own}.")
    if (
        setting(row.meta, "barycentric")
        and prepared.data.time_reference == "uncorrected"
    ):
        raise ValueError(
            "The row was found on barycentric times, and the periodogram's times are "
            "not corrected. Read the star with barycentric= too."
        )
    # The row's other times and frequencies are in the unit of its period.
    factor, frequency = period / float(np.asarray(own)), 1 / period
    nterms = int(cell(row, "nterms", prepared.harmonics))
    low, high = (
        _number(row, f"{end}imum_frequency") / factor for end in ("min", "max")
    )

    found = _search_again(periodogram, row, faint, frequency, low, high)
    fit, outliers = prepared.fit_of(found), np.asarray(found.outliers)
    assert fit is not None
    shift = abs(fit.frequency - frequency) * curve.span * nterms
    if nterms != fit.nterms or shift > _UNSEEN:
        left_out = outliers if curve.order is None else outliers[curve.order]
        fit = fit_without(curve.assuming(noise=fit.noise), left_out, frequency, nterms)
    stored = prepared.store_fit(replace(fit, frequency=frequency))
    if found.fit and shift <= _UNSEEN:
        stored = found.fit | stored
    others, chances = (
        [float(word) for word in _words(row, name)]
        for name in ("alternatives", "alternative_probabilities")
    )
    copied: dict[str, Any] = {name: _number(row, name) for name in _COPIED}
    return PeriodResult(
        period=units.as_duration(period),
        period_err=units.as_duration(_number(row, "period_err") * factor),
        frequency=units.as_frequency(frequency),
        frequency_err=units.as_frequency(_number(row, "frequency_err") / factor),
        epoch=_epoch(units, row),
        nterms=nterms,
        n_outliers=int(outliers.sum()),
        alternatives=tuple(units.as_duration(factor * other) for other in others),
        alternative_probabilities=tuple(chances),
        flags=tuple(_words(row, "flags")),
        minimum_frequency=units.as_frequency(low) if low > 0 else None,
        maximum_frequency=units.as_frequency(high) if high > 0 else None,
        kind=" ".join(_words(row, "kind")) or None,
        outliers=outliers,
        fit=stored,
        **copied,
    )


def _search_again(
    periodogram: Periodogram,
    row: Row,
    faint: str | None,
    frequency: float,
    low: float,
    high: float,
) -> PeriodResult:
    """Search as the row was searched; or its peak alone, if that gives another."""
    prepared = prepared_input(periodogram)
    reach = min(0.5 / prepared.curve.span, frequency / 4)
    ranges: list[tuple[float, float | None]] = [(frequency - reach, frequency + reach)]
    if low <= frequency <= high:
        # A limit that is given is searched more closely than the same one by default.
        usual = prepared.sampling.highest, prepared.sampling.ceiling
        was_given = any(setting(row.meta, name) for name in Limits._fields[1:3])
        is_usual = not was_given and np.isclose(high, usual, 1e-9, 0).any()
        ranges.insert(0, (low, None if is_usual else high))
    # Of a function only the name is stored.
    prior = str(setting(row.meta, "prior", "stars"))
    kinds = [name for name in prior.split(",") if name in KIND_NAMES]
    prior = "log" if prior.startswith("function") else prior
    for limits in ranges:
        start, stop = (f and prepared.units.as_frequency(f) for f in limits)
        with collected_warnings():  # the row's notes have them
            result = periodogram.find_period(
                minimum_frequency=start,
                maximum_frequency=stop,
                faint=faint,
                prior=kinds or prior,
                threads=1,
                progress=False,
            )
        if abs(float(np.asarray(result.frequency)) - frequency) <= reach:
            break
    return result


def _number(row: Row, name: str) -> float:
    return float(np.asarray(cell(row, name, math.nan)))


def _words(row: Row, name: str) -> list[str]:
    """Split text. A CSV reader may have made it a number, and pandas NaN if empty."""
    return [word for word in str(cell(row, name, "")).split() if word != "nan"]


def _epoch(units: Units, row: Row) -> Output | None:
    """Return the epoch as the data's kind of time. A file holds only its number."""
    epoch = cell(row, "epoch")
    if epoch is None or isinstance(epoch, Time):
        return epoch
    if units.origin is None:
        return epoch if hasattr(epoch, "unit") else units.as_duration(epoch)
    days = float(np.asarray(epoch))
    return Time(
        days,
        format=setting(row.meta, "epoch_format", "jd" if days > _MJD_ZERO else "mjd"),
        scale=setting(row.meta, "epoch_scale", units.origin.scale),
    )
