"""A contact sheet: the folds of a catalogue's rows, on one figure or in pages."""

import itertools
import math
import os
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from astropy.table import Row, Table, vstack
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._catalog.collected_warnings import collected_warnings
from .._catalog.search_range import as_days
from .._catalog.star_search import make_periodogram
from .._io.stars import ColumnOptions, StarData, StarSource, read_named_stars
from .._io.stars.frames import from_frame
from .._io.writers import check_target, naming_write_errors
from .._progress import Progress
from ._arguments import FrequencyScale, UnitLike, prepared_input, refuse_unused
from ._canvas import GREY, VERMILION, AxesLike, given_axes, new_figure
from ._folds import chance_text, likely_kind
from ._look import Look
from ._phased import Fold
from ._rows import cell, result_of_row, setting

# Twenty panels fill a page that prints on A4 and on US letter.
_COLUMNS, _ROWS = 4, 5
# In inches: a panel, and the room that its labels take to the left, above and below.
_WIDTH, _HEIGHT = 2.05, 2.15
_LEFT, _ABOVE, _BELOW = 0.55, 0.6, 0.17
_FONT = 7
# So many letters of that size fit over a panel.
_LETTERS = 28
_READING = ("id", "time", "value", "error", "band", "time_unit", "barycentric")
#: A fold, its title and its flags; or `None`, a name and why there is no period.
_Panel: TypeAlias = tuple[Fold | None, str, str]


def plot_catalog(
    rows: Table | Row | Sequence[Row],
    source: StarSource,
    *,
    output: str | os.PathLike[str] | None = None,
    phase_range: tuple[float, float] = (0, 2),
    bins: int | None = None,
    model_style: Mapping[str, Any] | None = None,
    unit: UnitLike = None,
    axes: AxesLike = None,
    **keywords: Any,
) -> np.ndarray | None:
    """Draw a contact sheet: the fold of each of some rows of a catalogue.

    Each panel is that of `plot_folded` without the error bars, under the star's name,
    period, probability, kind and flags. A row without a period shows its ``status``.

    Parameters
    ----------
    rows : `~astropy.table.Table`, row, list of rows or data frame
        From `~fastchi.search_catalog` or its saved file, in the order to be drawn.
    source : table, path or iterable
        What was searched. Only the stars of ``rows`` are read.
    output : path-like, optional
        A ``.pdf`` file to write or replace, with 20 folds a page. Only one page is in
        memory at a time, so use this for hundreds of stars.
    phase_range, bins, model_style, unit
        As in `plot_folded`.
    axes : array of `~matplotlib.axes.Axes`, optional
        Where to draw: at least one for each row.
    **keywords
        The style of the points, as in `plot_folded`. Also ``id``, ``time``, ``value``,
        ``error``, ``band``, ``time_unit``, ``barycentric``, ``detrend`` and ``faint``
        of `~fastchi.search_catalog`. By default those come from ``rows.meta``, which
        CSV files and data frames lack.

    Returns
    -------
    `~numpy.ndarray` of `~matplotlib.axes.Axes`
        One for each row; or `None`, with ``output``.

    Examples
    --------
    >>> import numpy as np
    >>> from matplotlib.figure import Figure
    >>> from fastchi import plotting, search_catalog
    >>> t = np.random.default_rng(0).uniform(0, 100, 200)
    >>> stars = {"a": (t, np.sin(t)), "b": (t, np.sin(2 * t))}
    >>> rows = search_catalog(stars, workers=1)
    >>> axes = plotting.plot_catalog(rows[::-1], stars, axes=Figure().subplots(2))
    >>> [ax.get_title().split()[0] for ax in axes]
    ['b', 'a']
    """
    table = _as_table(rows)
    given = {name: keywords.pop(name, None) for name in _READING}
    model = {
        name: setting(table.meta, name, default) if value is None else value
        for name, default in {"detrend": 0, "faint": None}.items()
        for value in [keywords.pop(name, None)]
    }
    look = replace(Look.choose(keywords, phase_range, bins, model_style), is_small=True)
    refuse_unused(keywords, "the periods are given")
    if given["time_unit"] is not None:
        given["time_unit"] = str(given["time_unit"])
    options = ColumnOptions.from_meta(table.meta, **given)
    panels = _panels(table, source, options, unit, **model)
    if output is not None:
        if axes is not None:
            raise ValueError("output has pages of its own. Pass it or axes, not both.")
        _save_pages(check_target("output", output, [".pdf"]), panels, len(table), look)
        return None
    if axes is not None:
        axes = given_axes("axes", axes, len(table))
    ready = list(panels)  # a missing star must leave no half-drawn figure
    if axes is None:
        columns = min(len(table), _COLUMNS)
        size = columns * _WIDTH, math.ceil(len(table) / columns) * _HEIGHT
        axes = _add_panels(new_figure(*size, layout="none"), len(table))
    for ax, panel in zip(axes, ready, strict=True):
        _draw(ax, panel, look)
    return axes


def _as_table(rows: Any) -> Table:
    if isinstance(rows, Row):
        rows = rows.table[[rows.index]]
    elif isinstance(rows, list | tuple) and all(isinstance(r, Row) for r in rows):
        meta = rows[0].meta if rows else None
        rows = vstack(rows, metadata_conflicts="silent") if rows else Table()
        rows.meta = meta
    elif hasattr(rows, "iloc") or hasattr(rows, "to_arrow"):
        rows = from_frame(rows)
    if not isinstance(rows, Table):
        raise TypeError(
            f"rows must be rows from search_catalog, not a {type(rows).__name__}. Read "
            "a saved catalogue with astropy.table.QTable.read."
        )
    if not len(rows):
        raise ValueError("rows is empty, so there is nothing to draw. Loosen the cut.")
    if lacking := [name for name in ("id", "period") if name not in rows.colnames]:
        raise ValueError(f"rows lacks the columns {lacking}. Keep them in the cut.")
    return rows


def _panels(
    table: Table,
    source: StarSource,
    options: ColumnOptions,
    unit: UnitLike,
    detrend: int,
    faint: str | None,
) -> Iterator[_Panel]:
    """Read each row's star when its turn comes, and fold it."""
    names = [str(cell(row, "id", "")) for row in table]
    states = [cell(row, "status", "ok") for row in table]
    found = [name for name, state in zip(names, states, strict=True) if state == "ok"]
    stars = read_named_stars(source, found, options)
    for row, name, status in zip(table, names, states, strict=True):
        heading = name if len(name) <= _LETTERS else f"…{name[1 - _LETTERS :]}"
        heading = heading.replace("$", r"\$")  # or it would start a formula
        if status != "ok":
            yield None, heading, status
            continue
        with collected_warnings():  # the row's notes have them
            data = _in_days_if_taken_so(next(stars), row)
            nterms = int(setting(table.meta, "nterms", 3))
            periodogram = make_periodogram(data, nterms, int(detrend))
        result = result_of_row(periodogram, row, faint)
        units = prepared_input(periodogram).units
        frequency = units.one_frequency("rows", result.frequency)
        fold = Fold(periodogram, frequency, result.epoch, faint, result)
        fold.adjust(remove_trend=True, remove_noise=None, align_bands=None)
        scale = FrequencyScale.choose(units, unit, by_period=True)
        error = float(result.period_err / result.period)
        # Without a formula, the title is drawn several times as fast.
        period = scale.title(frequency, error).replace("$", "", 2)
        lines = filter(
            None, [heading, period, chance_text(result), likely_kind(result)]
        )
        yield fold, "\n".join(lines), " ".join(result.flags)


def _in_days_if_taken_so(data: StarData, row: Row) -> StarData:
    """Give bare times the unit that the search did, where a limit had one."""
    is_bare = not (hasattr(data.t, "jd") or getattr(data.t, "unit", None))
    if is_bare and hasattr(cell(row, "period"), "unit"):
        return data._replace(t=as_days(data.t, "Give their unit with time_unit=."))
    return data


def _add_panels(figure: Figure, count: int) -> np.ndarray:
    """Place the axes by hand, since a layout engine takes longer than the folds."""
    width, height = figure.get_size_inches()
    size = (_WIDTH - _LEFT - 0.08) / width, (_HEIGHT - _ABOVE - _BELOW) / height
    axes = np.empty(count, dtype=object)
    for place in range(count):
        row, column = divmod(place, _COLUMNS)
        left, bottom = column * _WIDTH + _LEFT, height - (row + 1) * _HEIGHT + _BELOW
        axes[place] = ax = figure.add_axes((left / width, bottom / height, *size))
        ax.tick_params(labelsize=_FONT - 1, length=2, pad=1)
        ax.yaxis.set_major_locator(MaxNLocator(2))
        # Ticks and their layout are most of the cost of drawing.
        ax.yaxis.set_label_coords(-0.3, 0.5)
        ax.xaxis.set_visible(place >= count - _COLUMNS)
    return axes


def _draw(ax: Axes, panel: _Panel, look: Look) -> None:
    fold, title, remark = panel
    # A fixed y spares matplotlib a search for what the title might cover.
    # It stands left of centre, or a long period would run off the page.
    ax.set_title(title.strip(), fontsize=_FONT, x=0.42, y=1, pad=3)
    text: dict[str, Any] = {"transform": ax.transAxes, "ha": "center"}
    text |= {"fontsize": _FONT - 1, "parse_math": False}
    lines = textwrap.wrap(remark, _LETTERS, max_lines=10)
    if fold is None:
        ax.set_axis_off()
        ax.text(0.5, 0.95, "\n".join(lines), va="top", color=GREY, **text)
        return
    ax.set_axis_on()
    fold.draw(ax, look)
    ax.set_ylabel(fold.value_label, fontsize=_FONT - 1, labelpad=1)
    if lines:
        ax.text(0.5, 0.98, "\n".join(lines), va="top", color=VERMILION, **text)
        bottom, top = ax.get_ylim()
        ax.set_ylim(bottom, top + (top - bottom) * 0.09 * len(lines))


def _save_pages(path: Path, panels: Iterator[_Panel], count: int, look: Look) -> None:
    """Draw every page on the same axes, and put the file in place once it is whole."""
    from matplotlib.backends.backend_pdf import PdfPages

    figure = Figure((_COLUMNS * _WIDTH, _ROWS * _HEIGHT))
    figure.set_layout_engine("none")
    axes, partial = _add_panels(figure, _COLUMNS * _ROWS), Path(f"{path}.partial")
    # matplotlib 3.8 warns of a file that a failure leaves without pages.
    page = list(itertools.islice(panels, axes.size))
    try:
        with Progress(count, "Drawing", None) as bar, PdfPages(partial) as pages:
            while page:
                for ax, panel in itertools.zip_longest(axes, page):
                    drawn: list[Artist] = [*ax.lines, *ax.texts, *ax.collections]
                    for artist in drawn:
                        artist.remove()
                    ax.containers.clear()
                    ax.set_visible(panel is not None)
                    if panel is not None:
                        _draw(ax, panel, look)
                for ax in axes[: len(page)][-_COLUMNS:]:
                    ax.xaxis.set_visible(True)
                with naming_write_errors(path):
                    pages.savefig(figure)
                bar.advance(len(page))
                page = list(itertools.islice(panels, axes.size))
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
