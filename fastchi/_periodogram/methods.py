"""Map astropy's method names and options onto the engine's paths."""

from collections.abc import Mapping
from typing import Any

PATHS = {
    "auto": "auto",
    "fast": "fast",
    "exact": "exact",
    "fastchi2": "fast",
    "slow": "exact",
    "chi2": "exact",
    "cython": "exact",
    "scipy": "exact",
}
# All but use_fft tune astropy's approximations; our accuracy is fixed.
_OPTIONS = ("use_fft", "trig_sum_kwds")


def choose_path(method: str, method_kwds: Mapping[str, Any] | None = None) -> str:
    """Return ``"auto"``, ``"fast"`` or ``"exact"``."""
    if not isinstance(method, str) or method not in PATHS:
        raise ValueError(
            f"invalid method: {method!r}. Choose from {', '.join(map(repr, PATHS))}."
        )
    options = dict(method_kwds or {})
    if unknown := [name for name in options if name not in _OPTIONS]:
        raise TypeError(
            f"method_kwds has the unknown option {unknown[0]!r}. The known ones are "
            f"{', '.join(_OPTIONS)}."
        )
    return PATHS[method] if options.get("use_fft", True) else "exact"
