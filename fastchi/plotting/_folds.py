"""Light curves folded at a period."""

import copy
import math
from typing import Any

import numpy as np
from astropy.table import Row, Table

from .._periodogram import FastChi2Periodogram, PeriodResult
from ._canvas import (
    check_periodogram,
    given_axes,
    label,
    main_and_strip,
    new_figure,
    refuse_unused,
)
from ._phased import Fold
from ._points import value_axis


def plot_folded(
    periodogram: FastChi2Periodogram,
    period: Any = None,
    *,
    frequency: Any = None,
    epoch: Any = None,
    nterms: int | None = None,
    residuals: bool = False,
    remove_trend: bool = True,
    faint: str | None = None,
    ax: Any = None,
    **search: Any,
) -> Any:
    """Draw the folded light curve and its model over two cycles.

    Parameters
    ----------
    periodogram : `~fastchi.FastChi2Periodogram`
        The data and the model.
    period : float, `~astropy.units.Quantity` or `~fastchi.PeriodResult`, optional
        By default, the result of `~fastchi.FastChi2Periodogram.find_period`. A row
        from `~fastchi.FastChi2Periodogram.find_peaks` serves too.
    frequency : float or `~astropy.units.Quantity`, optional
        An alternative to ``period``.
    epoch : float, `~astropy.units.Quantity` or `~astropy.time.Time`, optional
        A time of phase 0. By default the result's, or else the earliest time.
    nterms : int, optional
        The harmonics in the model. By default the result's, or else the
        periodogram's. The model is a least-squares fit. It leaves out the result's
        ``n_outliers`` worst points, which are marked with crosses.
    residuals : bool, optional
        Add a strip with the data less the model.
    remove_trend : bool, optional
        Whether to take the polynomial of ``detrend`` out of the points.
    faint : {"high", "low"}, optional
        ``"high"`` marks magnitudes, whose axis is inverted. By default the unit tells.
    ax : `~matplotlib.axes.Axes`, optional
        Where to draw. With ``residuals``, two axes, or one to be split.
    **search
        Passed to `~fastchi.FastChi2Periodogram.find_period`: its limits, for example.

    Returns
    -------
    `~matplotlib.axes.Axes`
        With ``residuals``, an array of the two.

    Examples
    --------
    >>> import astropy.units as u
    >>> import numpy as np
    >>> from matplotlib.figure import Figure
    >>> from fastchi import FastChi2Periodogram, plotting
    >>> t = np.random.default_rng(0).uniform(0, 100, 200)
    >>> pg = FastChi2Periodogram(t * u.day, np.sin(2 * np.pi * t / 2.5) * u.mag)
    >>> ax = plotting.plot_folded(pg, 2.5 * u.day, ax=Figure().subplots())
    >>> ax.get_title()
    '$P$ = 2.5 d'
    """
    check_periodogram(periodogram)
    data, error, n_outliers = periodogram._data, None, 0
    value_label, inverted = value_axis(periodogram, faint)
    if period is not None and frequency is not None:
        raise ValueError("period and frequency say the same thing. Pass only one.")
    if period is None and frequency is None:
        period = periodogram.find_period(faint=faint, **search)
    else:
        refuse_unused(search, "the period is given")
    if isinstance(period, PeriodResult):
        epoch = period.epoch if epoch is None else epoch
        nterms = period.nterms if nterms is None else nterms
        period, error, n_outliers = period.period, period.period_err, period.n_outliers
    elif isinstance(period, Row):
        epoch = period["epoch"] if epoch is None else epoch
        period, error = period["period"], period["period_err"]
    if frequency is None:
        frequency = 1 / data.one_period("period", period)
    else:
        frequency = data.one_frequency("frequency", frequency)
    if not frequency:
        raise ValueError("Cannot fold at frequency 0. Pass a finite period.")
    if nterms is not None:
        periodogram = copy.copy(periodogram)
        periodogram.nterms = nterms
    fold = Fold(periodogram, frequency, epoch, remove_trend, n_outliers)

    axes = main_and_strip(ax, residuals)
    fold.draw(axes[0], inverted)
    axes[0].set(ylabel=value_label, title=fold.title(error))
    axes[-1].set_xlabel("Phase")
    if not residuals:
        return axes[0]
    fold.draw_residuals(axes[1], inverted)
    axes[1].set_ylabel(label("Residual", data.difference_unit, "\n"))
    return axes


def plot_peaks(
    periodogram: FastChi2Periodogram,
    peaks: Any = 4,
    *,
    faint: str | None = None,
    axes: Any = None,
    **search: Any,
) -> np.ndarray:
    """Draw the light curve folded at each of the top peaks.

    Parameters
    ----------
    periodogram : `~fastchi.FastChi2Periodogram`
        The data and the model.
    peaks : int or `~astropy.table.QTable`, optional
        How many peaks, or a table from `~fastchi.FastChi2Periodogram.find_peaks`.
    faint : {"high", "low"}, optional
        As in `plot_folded`.
    axes : array of `~matplotlib.axes.Axes`, optional
        Where to draw: at least one for each peak.
    **search
        Passed to `~fastchi.FastChi2Periodogram.find_peaks`: its limits, for example.

    Returns
    -------
    `~numpy.ndarray` of `~matplotlib.axes.Axes`
        One for each peak, best first.

    Examples
    --------
    >>> import numpy as np
    >>> from matplotlib.figure import Figure
    >>> from fastchi import FastChi2Periodogram, plotting
    >>> t = np.random.default_rng(0).uniform(0, 100, 200)
    >>> pg = FastChi2Periodogram(t, np.sin(2 * np.pi * t / 2.5) ** 3)
    >>> plotting.plot_peaks(pg, 2, axes=Figure().subplots(2)).shape
    (2,)
    """
    check_periodogram(periodogram)
    value_label, inverted = value_axis(periodogram, faint)
    if isinstance(peaks, Table):
        refuse_unused(search, "the peaks are given")
    else:
        peaks = periodogram.find_peaks(peaks, **search)
    count = len(peaks)
    if not count:
        raise ValueError("peaks is an empty table. Pass at least one peak.")
    columns = 1
    if axes is None:
        columns = min(count, 2 if count == 4 else 3)
        rows = math.ceil(count / columns)
        figure = new_figure(0.6 + 3.7 * columns, 0.4 + 2.7 * rows)
        axes = [figure.add_subplot(rows, columns, 1 + place) for place in range(count)]
    axes = given_axes("axes", axes, count)

    for place, (ax, peak) in enumerate(zip(axes, peaks, strict=True)):
        frequency = periodogram._data.one_frequency("peaks", peak["frequency"])
        fold = Fold(periodogram, frequency, peak["epoch"], remove_trend=True)
        fold.draw(ax, inverted)
        title = f"Peak {place}: {fold.title(peak['period_err'])}\n{_describe(peak)}"
        ax.set_title(title, fontsize="medium")
        ax.set(xlabel="Phase", ylabel="" if place % columns else value_label)
    return axes


def _describe(peak: Row) -> str:
    strength = rf"$\Delta\chi^2_\mathrm{{adj}}$ = {float(peak['delta_chi2_adj']):,.0f}"
    return ", ".join(filter(None, [strength, peak["relation"]]))
