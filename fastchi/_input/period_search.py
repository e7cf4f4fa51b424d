"""The arguments of `find_period` in the search's terms, and its table in the user's."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable

from .._model import LightCurve
from .._peaks import Search
from .._period import KIND_NAMES, Observing, Prior, Solution, find_period
from .._stages import Stages
from .._warnings import warn
from .peak_table import PriorInput, log_prior
from .prepared import Prepared
from .units import Units

_COLUMNS = {
    "period": ("The period; NaN for there being none", ".7g"),
    "probability": ("The chance that it is the true one", ".3g"),
    "relation": ("How it derives from the first period", None),
    "kind": ("The likeliest kind of star with that period", None),
    "log_likelihood": ("ln of the tempered evidence, against no period", ".1f"),
    "log_prior": ("ln of the prior odds, against no period", ".1f"),
}


def search_period(
    prepared: Prepared,
    search: Search,
    prior: PriorInput,
    faint: str | None,
    points: LightCurve | None = None,
) -> Stages[Solution]:
    """Find the period of the prepared data, or of some ``points`` of them."""
    data, units = prepared.data, prepared.units
    noise = None if prepared.noise_is_fitted else prepared.curve.noise
    is_asteroid = isinstance(prior, str) and prior == "asteroid"
    observing = Observing(
        prepared.brightness(faint),
        units.day,
        _is_velocity(units.difference_unit) or bool(noise),
        _boundaries(prepared),
        noise,
        is_asteroid,
    )
    chosen = _choose_prior(prior, prepared, observing)
    curve = points or prepared.curve
    found = yield from find_period(curve, prepared.harmonics, search, observing, chosen)
    is_short = bool(units.day) and found.fit.frequency * (units.day or 0) > 12
    is_real = "not_significant" not in found.flags
    if (
        data.time_reference == "uncorrected"
        and is_short
        and is_real
        and not is_asteroid
    ):
        warn(
            "The period is under two hours, and the times are not corrected for light "
            "travel, which shifts them by up to 8 minutes. Read them with barycentric=."
        )
    return found


def candidate_table(fit: Mapping[str, Any] | None) -> QTable:
    """Give the candidates that a stored fit holds."""
    if fit is None or "candidates" not in fit:
        raise ValueError(
            "This result was stored or made without its candidates. Run find_period "
            "again."
        )
    columns = dict(fit["candidates"])
    columns["period"] = Units(**fit["units"]).as_duration(1 / columns["frequency"])
    table = QTable([columns[name] for name in _COLUMNS], names=list(_COLUMNS))
    for name, (description, number_format) in _COLUMNS.items():
        table[name].info.description = description
        table[name].info.format = number_format
    return table


def _choose_prior(prior: PriorInput, prepared: Prepared, observing: Observing) -> Prior:
    if isinstance(prior, str) and prior == "stars":
        return Prior.of_stars(observing)
    if isinstance(prior, str) and prior == "asteroid":
        return Prior.of_asteroids(observing)
    if isinstance(prior, str) and prior == "log":
        return Prior.of_frequencies(lambda frequency: -np.log(frequency))
    if callable(prior) or (isinstance(prior, str) and prior == "flat"):
        return Prior.of_frequencies(log_prior(prior, prepared))
    is_list = isinstance(prior, list | tuple | set | frozenset | np.ndarray)
    names: list[Any] = list(prior) if is_list else [prior]
    unknown = [n for n in names if not (isinstance(n, str) and n in KIND_NAMES)]
    if unknown or not names:
        raise ValueError(
            'prior must be "stars", "asteroid", "log", "flat", a function of '
            "frequency, or one or more of the kinds "
            f"{', '.join(map(repr, KIND_NAMES))}; not {(unknown or [prior])[0]!r}."
        )
    return Prior.of_stars(observing, names)


@lru_cache(maxsize=64)
def _is_velocity(unit: u.UnitBase | None) -> bool:
    return unit is not None and u.m.is_equivalent(unit * u.s)


def _boundaries(prepared: Prepared) -> tuple[float, ...]:
    """Return a time between each two segments that follow one another."""
    curve, segments = prepared.curve, prepared.data.segments
    if segments is None:
        return ()
    if curve.order is not None:
        segments = segments[curve.order]
    firsts = np.unique(segments, return_index=True)[1]
    firsts = np.sort(firsts[firsts > 0])
    return tuple(
        ((curve.t[firsts - 1] + curve.t[firsts]) / 2 + curve.t_center).tolist()
    )
