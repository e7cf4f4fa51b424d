"""Measurements with their error bars, and the axis that they are read on."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from .._engine import Array
from .._periodogram import FastChi2Periodogram
from .._periodogram.faintness import find_brightness
from ._canvas import BLUE, label

# Beyond this many points a vector file is unwieldy, and more error bars only fill in
# a band, slowly.
_MOST_VECTORS = 6000


def draw_points(ax: Axes, x: Array, y: Array, dy: Array | None) -> None:
    """Draw points that get smaller and paler as they get more crowded."""
    crowding = np.log10(x.size)
    alpha = float(np.interp(crowding, [2.5, 4.5], [0.9, 0.35]))
    tint = float(np.interp(crowding, [2.5, 4.5], [0.5, 0.25]))
    ax.errorbar(
        x,
        y,
        dy,
        errorevery=1 + x.size // _MOST_VECTORS,
        fmt="o",
        color=BLUE,
        alpha=alpha,
        markersize=np.interp(crowding, [2, 3, 4.5], [4, 2.8, 1.1]),
        markeredgewidth=0,
        # An opaque tint, since overlapping transparent bars would hide the points.
        ecolor=1 - tint * (1 - np.array(to_rgb(BLUE))),
        elinewidth=0.7,
        rasterized=x.size > _MOST_VECTORS,
        label="Data",
    )


def frame_values(ax: Axes, y: Array, dy: Array | None, faint_is_high: bool) -> None:
    """Fit the axis to all the points, which a few huge error bars must not flatten."""
    margin = 0.07 * np.ptp(y) + (0 if dy is None else np.median(dy))
    limits = ax.yaxis.get_major_locator().nonsingular(
        y.min() - margin, y.max() + margin
    )
    ax.set_ylim(*sorted(limits, reverse=faint_is_high))
    ax.ticklabel_format(axis="y", useOffset=False)


def value_axis(periodogram: FastChi2Periodogram, faint: Any) -> tuple[str, bool]:
    """Return the label of the values, and whether their axis runs downwards."""
    data = periodogram._data
    brightness = find_brightness(data, faint)
    if brightness is None:
        return label("Value", data.value_unit), False
    magnitudes = brightness.sign > 0
    return label("Magnitude" if magnitudes else "Flux", data.value_unit), magnitudes
