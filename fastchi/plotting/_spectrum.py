"""The periodogram, with its peaks and false-alarm levels."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from astropy import units as u
from astropy.table import Table
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from .._engine import Array
from .._input import Input, Limits, Output, Prepared, check_memory
from ._arguments import FrequencyScale, Periodogram, UnitLike, prepared_input
from ._canvas import (
    BLUE,
    DARK,
    GREY,
    ORANGE,
    VERMILION,
    AxesLike,
    label,
    legend_above,
    main_and_strip,
)
from ._envelope import draw_envelope

# A zoom, or the long periods of a logarithmic axis, needs more points than a search.
_SMOOTH_POINTS, _COARSE_STEPS = 1500, 200
_POWER_NAMES = {
    "standard": "Power",
    "model": "Power, model normalization",
    "log": "Power, log normalization",
    "psd": "Power, PSD normalization",
    "delta_chi2": r"$\Delta\chi^2$",
    "amplitude": "Amplitude",
}
_DASHES = ("--", ":", "-.")


def plot_periodogram(
    periodogram: Periodogram,
    frequency: Input = None,
    *,
    x: str | None = None,
    unit: UnitLike = None,
    peaks: int | Table | None = 3,
    false_alarm: Input = 0.01,
    adjusted: bool | None = True,
    lomb_scargle: bool = False,
    window: bool = False,
    ax: AxesLike = None,
    **search: Any,
) -> AxesLike:
    """Draw the periodogram, with its best peaks and false-alarm levels.

    A long grid is drawn through the highest and lowest point of each narrow part
    of the axis, so no peak is lost, and zooming in brings back the detail.

    Parameters
    ----------
    periodogram : `~fastchi.FastChi2Periodogram` or `~fastchi.FastChi2Multiband`
        The data, the model and the normalization.
    frequency : array-like or `~astropy.units.Quantity`, optional
        By default, a grid over the range of `~fastchi.FastChi2Periodogram.find_peaks`.
    x : {"frequency", "period"}, optional
        The horizontal axis: by default frequency, unless ``unit`` is a time. That of
        periods is logarithmic.
    unit : `~astropy.units.Unit` or str, optional
        The unit of that axis, such as ``"uHz"`` or ``"h"``. By default the data's.
    peaks : int or `~astropy.table.QTable`, optional
        How many peaks to mark, or a table of them. They are numbered by row, from 0.
    false_alarm : float or sequence of float, optional
        The probabilities whose levels are drawn, by the ``"palmer"`` method over the
        range shown. `None` draws none, nor are there any for uncentred data or for
        bands with no points to spare.
    adjusted : bool, optional
        As in `~fastchi.FastChi2Periodogram.false_alarm_level`, but by default the
        levels do not depend on the scale of the error bars.
    lomb_scargle : bool, optional
        Add the periodogram for one harmonic.
    window : bool, optional
        Add a strip with the spectral window.
    ax : `~matplotlib.axes.Axes`, optional
        Where to draw. With ``window``, two axes, or one to be split.
    **search
        As in `~fastchi.FastChi2Periodogram.find_peaks`: its limits, for example.

    Returns
    -------
    `~matplotlib.axes.Axes`
        With ``window``, an array of the two.

    Examples
    --------
    >>> import numpy as np
    >>> from matplotlib.figure import Figure
    >>> from fastchi import FastChi2Periodogram, plotting
    >>> t = np.random.default_rng(0).uniform(0, 100, 200)
    >>> pg = FastChi2Periodogram(t, np.sin(2 * np.pi * t / 2.5) ** 3)
    >>> ax = Figure().subplots()
    >>> plotting.plot_periodogram(pg, x="period", minimum_period=1, ax=ax).get_xlabel()
    'Period'
    """
    prepared = prepared_input(periodogram)
    units, curve = prepared.units, prepared.curve
    if x not in (None, "frequency", "period"):
        raise ValueError(f"x must be 'frequency' or 'period', not {x!r}.")
    scale = FrequencyScale.choose(units, unit, x == "period")
    if x is not None and scale.by_period != (x == "period"):
        raise ValueError(f"unit='{unit}' is not a unit of x={x!r}. Leave x out.")
    limits = Limits(*(search.pop(name, None) for name in Limits._fields))
    if unknown := set(search) - {"prior", "samples_per_peak", "threads", "progress"}:
        raise TypeError(f"Unexpected keywords {sorted(unknown)}; see find_peaks.")
    running = {name: search.get(name) for name in ("threads", "progress")}
    if frequency is None:
        grid, extra = default_grid(prepared, limits, search.get("samples_per_peak"))
    elif any(limit is not None for limit in limits):
        raise ValueError(
            "frequency sets the range itself. Pass it or limits, not both."
        )
    else:
        grid, extra = _given_grid(prepared, frequency, scale), np.empty(0)
        limits = Limits(*units.as_frequency(grid[[0, -1]]))

    def evaluate(method: Callable[..., Output], at: Array) -> Array:
        options = running if at is grid else {"progress": False}
        return np.asarray(method(units.as_frequency(at), **options))

    levels = _levels(periodogram, false_alarm, adjusted, grid)
    power = evaluate(periodogram.power, grid)
    tops: Array = np.empty(0)
    if not isinstance(peaks, Table | None) and peaks != 0:
        peaks = periodogram.find_peaks(peaks, **limits._asdict(), **search)
    if isinstance(peaks, Table):
        tops = units.plain_frequency("peaks", peaks["frequency"])
    heights = evaluate(periodogram.power, tops)
    if frequency is None:  # the true tops lie between the points of the grid
        extra = np.append(extra, tops[(grid[0] < tops) & (tops < grid[-1])])

    def draw(
        ax: Axes, method: Callable[..., Output], y: Array | None = None, **style: Any
    ) -> None:
        y = evaluate(method, grid) if y is None else y
        more = extra, evaluate(method, extra)
        draw_envelope(ax, grid, y, more, scale, linewidth=0.7, **style)

    axes = main_and_strip(ax, window)
    main, name = axes[0], rf"Fast $\chi^2$, $H$ = {prepared.nterms}"
    if curve.bands:
        name += f" ({curve.bands.nterms} per band)"
    draw(main, periodogram.power, power, color=BLUE, label=name)
    if lomb_scargle:
        bands = curve.bands and replace(curve.bands, nterms=min(curve.bands.nterms, 1))
        single = replace(prepared, nterms=1, curve=curve.assuming(bands=bands))
        name = "$H$ = 1" if curve.noise else "Lomb-Scargle"
        draw(main, single.power, color=ORANGE, label=name)
    if window:
        draw(axes[1], periodogram.window_power, color=GREY)
        axes[1].set(ylabel="Window", ylim=(0, 1.05))
    for place, (probability, level) in enumerate(levels.items()):
        name, dashes = f"{100 * probability:g}% false alarm", _DASHES[place % 3]
        name += "" if place else f" in {'red' if curve.noise else 'white'} noise"
        main.axhline(level, color=DARK, linewidth=0.9, linestyle=dashes, label=name)

    frame_frequencies(axes, grid, scale)
    main.set_ylabel(label(_POWER_NAMES[prepared.normalization], prepared.power_unit()))
    highest = filter(np.isfinite, [power.max(), *heights, *levels.values()])
    main.set_ylim(0, 1.18 * max(highest, default=0) or 1)  # room for the numbers
    legend_above(main, main.get_legend_handles_labels()[0])
    mark_peaks(main, scale(tops), heights, [str(row) for row in range(tops.size)])
    return axes if window else main


def default_grid(
    prepared: Prepared, limits: Limits, samples_per_peak: float | None
) -> tuple[Array, Array]:
    """Return the regular grid of a search, and more frequencies where it is coarse."""
    search = prepared.plan_search(limits, samples_per_peak)
    grid = search.grid(prepared.curve.span, prepared.harmonics)
    check_memory(grid.size, 3)
    frequency = grid[:]
    if grid.size < _SMOOTH_POINTS:
        frequency = np.linspace(search.minimum, search.maximum, _SMOOTH_POINTS)
    low, high = frequency[[0, _COARSE_STEPS]]
    return frequency, np.geomspace(low, high, _SMOOTH_POINTS)


def frame_frequencies(axes: np.ndarray, grid: Array, scale: FrequencyScale) -> None:
    """Set the horizontal axis that ``axes`` share."""
    low, high = np.sort(scale(grid[[0, -1]]))
    # A margin keeps a peak at the very end of the range clear of the frame.
    if scale.by_period and high > 3 * low:
        axes[0].set_xscale("log")
        if high > 30 * low:
            axes[0].xaxis.set_major_formatter(FuncFormatter(lambda at, _: f"{at:g}"))
        axes[0].set_xlim(low / (high / low) ** 0.01, high * (high / low) ** 0.01)
    else:
        axes[0].set_xlim(low - 0.01 * (high - low), high + 0.01 * (high - low))
        axes[0].ticklabel_format(axis="x", useOffset=False)
    axes[-1].set_xlabel(scale.label)


def mark_peaks(
    ax: Axes, x: Array, y: Array, names: Sequence[str], legend: str = ""
) -> None:
    """Ring the peaks and name the first; those too close together share a label."""
    if not x.size:
        return
    ax.plot(x, y, "o", color=VERMILION, fillstyle="none", markersize=6, label=legend)
    x, y = x[: len(names)], y[: len(names)]
    waiting = np.isfinite(y)
    points = np.column_stack([x, np.where(waiting, y, 0)])
    inches = ax.transData.transform(points) / ax.figure.dpi
    for top in np.argsort(-y):
        if waiting[top]:
            near = waiting & (np.abs(inches - inches[top]) < (0.1, 0.35)).all(axis=1)
            waiting &= ~near
            ax.annotate(
                ", ".join(itertools.compress(names, near)),
                (x[top], y[top]),
                xytext=(-3, 5),
                textcoords="offset points",
                fontsize="small",
            )


def _given_grid(prepared: Prepared, frequency: Input, scale: FrequencyScale) -> Array:
    """Return the caller's frequencies, flat and rising."""
    grid = prepared.units.plain_frequency("frequency", frequency).ravel()
    if (grid[1:] < grid[:-1]).any():
        grid = np.sort(grid)
    if scale.by_period:  # an infinite period has no place on the axis
        grid = grid[np.searchsorted(grid, 0, "right") :]
    if not grid.size or grid[0] == grid[-1]:
        raise ValueError("frequency must hold at least two values that differ.")
    return grid


def _levels(
    periodogram: Periodogram, false_alarm: Input, adjusted: bool | None, grid: Array
) -> dict[float, float]:
    """Return the power for each false-alarm probability."""
    prepared = prepared_input(periodogram)
    curve = prepared.curve
    if false_alarm is None or not curve.null.size or curve.n_dof(prepared.nterms) < 1:
        return {}
    chances = np.ravel(u.Quantity(false_alarm, u.one).value)
    low, high = prepared.units.as_frequency(grid[[0, -1]])
    levels = periodogram.false_alarm_level(
        chances, minimum_frequency=low, maximum_frequency=high, adjusted=adjusted
    )
    return dict(zip(chances, np.asarray(levels), strict=True))
