"""Which way is faint, from the caller's keyword, the column's name or the unit."""

from functools import lru_cache
from typing import Any

from astropy import units as u

from .._search import Brightness, median
from .observations import Observations

_SIGNS = {"high": 1, "low": -1}
_DETECTED = (u.electron, u.count, u.adu, u.DN, u.photon)
_FLUXES = (
    *(unit / u.s**power for unit in _DETECTED for power in (0, 1)),
    *(
        rate / u.m**2 / width
        for rate in (u.W, u.photon / u.s, u.count / u.s)
        for width in (u.one, u.Hz, u.m, u.keV)
    ),
    u.W,
    u.mgy,
    u.Jy / u.beam,
)


def find_brightness(data: Observations, faint: str | None) -> Brightness | None:
    """Return how the values translate into light, or `None` if that is not known."""
    if not (faint is None or (isinstance(faint, str) and faint in _SIGNS)):
        raise ValueError(
            'faint must be "high" (magnitudes), "low" (flux) or None (taken from the '
            f"unit of y), not {faint!r}."
        )
    faint = faint or data.hints.faint
    sign, magnitudes = _read_unit(data.difference_unit)
    sign = sign if faint is None else _SIGNS[faint]
    return Brightness(sign, median(data.y), magnitudes) if sign else None


@lru_cache(maxsize=32)
def _read_unit(unit: Any) -> tuple[int, float]:
    """Return the sign of the faint direction (0 if unknown) and magnitudes per unit."""
    # Dex and decibels convert to magnitudes too, but rise with the light.
    if unit is not None and unit.bases in ([u.mag], [u.mmag]) and unit.powers == [1]:
        return 1, unit.to(u.mag)
    return -1 if unit is not None and unit.is_equivalent(_FLUXES) else 0, 1.0
