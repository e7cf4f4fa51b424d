"""Axes, colours and labels that all the plots share."""

import math
from typing import Any

import numpy as np
from astropy import units as u
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._periodogram import FastChi2Periodogram

# From Okabe and Ito's palette, which survives the common kinds of colour blindness.
BLUE, ORANGE, VERMILION = "#0072B2", "#E69F00", "#D55E00"
DARK, GREY = "#222222", "#777777"

_STRIP_SHARE = 0.28


def check_periodogram(periodogram: Any) -> None:
    """Raise unless this is what every plot takes first."""
    if not isinstance(periodogram, FastChi2Periodogram):
        raise TypeError(
            f"periodogram must be a FastChi2Periodogram, not a "
            f"{type(periodogram).__name__}. Make one from t, y and dy."
        )


def refuse_unused(search: dict[str, Any], reason: str) -> None:
    """Raise rather than ignore keywords meant for a search that will not run."""
    if unused := [name for name, value in search.items() if value is not None]:
        raise TypeError(
            f"Unexpected keywords {unused}: {reason}, so nothing is searched. Leave "
            "them out."
        )


def new_figure(width: float, height: float) -> Figure:
    """Return a figure that pyplot, and so a notebook, knows about."""
    from matplotlib import pyplot  # not needed by callers who bring their own axes

    return pyplot.figure(figsize=(width, height), layout="constrained")


def given_axes(name: str, axes: Any, count: int) -> np.ndarray:
    """Return the first ``count`` of the caller's axes as a flat array."""
    flat = np.ravel(np.array(axes, dtype=object))
    if not all(isinstance(ax, Axes) for ax in flat):
        raise TypeError(f"{name} must hold matplotlib Axes, as from pyplot.subplots.")
    if flat.size < count:
        raise ValueError(
            f"{name} holds {flat.size} axes, but the plot needs {count}. Pass more, "
            "or None for a new figure."
        )
    return flat[:count]


def main_and_strip(ax: Any, strip: bool) -> np.ndarray:
    """Return the main axes and, if wanted, a strip below that shares its x axis."""
    if ax is None:
        ax = new_figure(7, 4.6 if strip else 3.8).add_subplot()
    if not strip:
        return given_axes("ax", ax, 1)
    main, lower = _split(ax) if isinstance(ax, Axes) else given_axes("ax", ax, 2)
    if not lower.get_shared_x_axes().joined(main, lower):
        lower.sharex(main)
    main.tick_params(axis="x", which="both", labelbottom=False)
    main.figure.align_ylabels([main, lower])
    return np.array([main, lower])


def _split(ax: Axes) -> tuple[Axes, Axes]:
    """Give the bottom of the space of ``ax`` to new axes."""
    if (place := ax.get_subplotspec()) is not None:
        rows = place.subgridspec(2, 1, height_ratios=[1, _STRIP_SHARE], hspace=0.05)
        ax.set_subplotspec(rows[0])
        return ax, ax.figure.add_subplot(rows[1])
    left, bottom, width, height = ax.get_position().bounds
    cut = height * _STRIP_SHARE
    ax.set_position((left, bottom + cut, width, height - cut))
    return ax, ax.figure.add_axes((left, bottom, width, 0.9 * cut))


def label(name: str, unit: Any, gap: str = " ") -> str:
    """Return an axis label with its unit, if there is one."""
    return f"{name}{gap}({text})" if (text := unit_text(unit)) else name


def unit_text(unit: Any) -> str:
    """Return a unit as matplotlib can set it, or nothing for plain numbers."""
    if unit is None or unit == u.one:
        return ""
    if isinstance(unit, u.FunctionUnitBase):
        return f"{unit.physical_unit} {unit.function_unit}".strip()
    if isinstance(unit, u.NamedUnit):
        return str(unit)
    return unit.to_string("latex_inline")


def period_title(period: float, error: float | None, unit: Any) -> str:
    """Return a period rounded to the second digit of its error."""
    text = f"{period:.7g}"
    if error is not None and 1e-12 * period < error < period:
        decimals = max(1 - math.floor(math.log10(error)), 0)
        text = f"{period:.{decimals}f} ± {error:.{decimals}f}"
    return f"$P$ = {text} {unit_text(unit)}".strip()
