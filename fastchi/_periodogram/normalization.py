"""Conversions between standard power and the five normalizations."""

import numpy as np

from .._engine import Array

NORMALIZATIONS = ("standard", "model", "log", "psd", "delta_chi2")


def check_normalization(normalization: str) -> str:
    """Return the name, if it is known."""
    if normalization not in NORMALIZATIONS:
        raise ValueError(
            f"normalization={normalization!r} not recognized. Choose from "
            f"{', '.join(map(repr, NORMALIZATIONS))}."
        )
    return normalization


def from_standard(power: Array, normalization: str, chi2_null: Array | float) -> Array:
    """Convert standard power in place, so that a long grid needs no second copy."""
    check_normalization(normalization)
    # A perfect fit has infinite power where the residuals are the yardstick.
    with np.errstate(divide="ignore"):
        if normalization == "model":
            for chunk in np.array_split(
                np.atleast_1d(power), 1 + power.size // 65536, -1
            ):
                chunk /= 1 - chunk
        elif normalization == "log":
            np.negative(np.log1p(np.negative(power, out=power), out=power), out=power)
        elif normalization != "standard":
            power *= chi2_null / 2 if normalization == "psd" else chi2_null
    return power


def to_standard(power: Array, normalization: str, chi2_null: float) -> Array:
    """Return the standard power. The input is not changed."""
    check_normalization(normalization)
    if normalization == "model":
        return -np.expm1(-np.log1p(power))
    if normalization == "log":
        return -np.expm1(-power)
    if normalization == "standard":
        return power
    return power / (chi2_null / 2 if normalization == "psd" else chi2_null)
