"""What `find_modes` returns, and how it prints."""

import math
from dataclasses import dataclass
from html import escape
from numbers import Real
from typing import Any, Self

import numpy as np
from astropy import units as u
from astropy.table import QTable
from astropy.time import Time

from ._input import (
    Input,
    Limits,
    Output,
    Prepared,
    TimeInput,
    Units,
    check_count,
    check_memory,
    search_period,
)
from ._model import LightCurve
from ._modes import ModeModel, Modes, find_modes
from ._peaks import Search
from ._period import Solution
from ._stages import complete

__all__ = ["ModeResult"]

_ERROR = "One-sigma error, from the local noise"
# Each column's number format and description.
_COLUMNS = {
    "frequency": (".9g", "Frequency of the sinusoid"),
    "frequency_err": (".2g", _ERROR),
    "period": (".9g", "Reciprocal of the frequency"),
    "period_err": (".2g", _ERROR),
    "amplitude": (".5g", "Half the range of the sinusoid"),
    "amplitude_err": (".2g", _ERROR),
    "phase": (".4f", "Radians, in amplitude sin(2 pi frequency (t - epoch) + phase)"),
    "phase_err": (".2g", _ERROR),
    "snr": (".1f", "Amplitude over the mean amplitude of the residuals nearby"),
    "relation": (None, "Empty for the independent modes f0, f1 ..., strongest first"),
}
_MEASURED = ("frequency", "period", "amplitude", "phase")
# Rows that are printed besides those of the independent modes.
_MOST_OTHER_ROWS = 20
_FEWEST_SPARE_POINTS = 6
# Arrays the size of the frequency grid that the search holds at once.
_SPECTRA = 8


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ModeResult:
    """The sinusoids that `FastChi2Periodogram.find_modes` found; see :doc:`/modes`.

    Its fields cannot be reassigned, and it can be pickled.

    Examples
    --------
    >>> import numpy as np
    >>> from fastchi import FastChi2Periodogram
    >>> rng = np.random.default_rng(0)
    >>> t = rng.uniform(0, 100, 400)
    >>> y = np.sin(2 * np.pi * 1.3 * t) + 0.3 * np.sin(2 * np.pi * 1.71 * t)
    >>> result = FastChi2Periodogram(t, y + rng.normal(0, 0.1, 400)).find_modes()
    >>> print(result.table["frequency"].value.round(2), result.residuals.std().round(1))
    [1.3  1.71] 0.1
    """

    #: A row for each ``amplitude * sin(2 pi frequency (t - epoch) + phase)``, with the
    #: independent modes first; see :ref:`its columns <mode-columns>`. Its ``meta`` has
    #: ``epoch``, ``stop_reason``, ``snr`` (the threshold), ``n_outliers``,
    #: ``minimum_frequency`` and ``maximum_frequency``.
    table: QTable
    #: The values less the model at each of the periodogram's ``t``, outliers included.
    residuals: Output
    #: A boolean mask over the periodogram's ``t``: the points left out of the fit.
    outliers: np.ndarray
    #: The numbers and units that `model` evaluates, as a dict of plain values.
    fit: dict[str, Any]

    @property
    def meta(self) -> dict[str, Any]:
        """The table's ``meta``."""
        return self.table.meta

    def model(self, t: TimeInput, band: Input = None) -> Output:
        """Return the sum of all the table's sinusoids and the mean or trend.

        It includes each segment's own level, drift and amplitudes, if those were
        fitted. In a gap, and beyond the data, it keeps the values that they have at the
        nearest end of a segment.

        Parameters
        ----------
        t : array-like, `~astropy.units.Quantity` or `~astropy.time.Time`
            Times of the same kind as the data's.
        band : label or array-like, optional
            For data with several bands: one band, or one for each time.

        Returns
        -------
        `~numpy.ndarray` or `~astropy.units.Quantity`
            In the shape of ``t``.

        Examples
        --------
        >>> import numpy as np
        >>> from fastchi import FastChi2Periodogram
        >>> rng = np.random.default_rng(0)
        >>> t = rng.uniform(0, 100, 200)
        >>> y = 15 + np.sin(2 * np.pi * t / 2.4) + rng.normal(0, 0.1, 200)
        >>> FastChi2Periodogram(t, y).find_modes().model([0.6, 1.8]).round(1)
        array([16., 14.])
        """
        fields = dict(self.fit)
        units = Units(**fields.pop("units"))
        model = ModeModel(**fields)
        return units.as_value(model(*units.points(t, band, model.epoch)))

    @classmethod
    def _find(
        cls,
        prepared: Prepared,
        search: Search,
        limits: Limits,
        max_modes: int,
        snr: float | None,
    ) -> Self:
        """Prewhiten, put the units on, and the points back in the caller's order."""
        units, curve = prepared.units, prepared.curve
        _check(prepared, snr)
        max_modes = check_count("max_modes", max_modes, 1)
        check_memory(search.grid(curve.span, 1).size, _SPECTRA)

        def period(points: LightCurve) -> Solution:
            return complete(search_period(prepared, search, "stars", None, points))

        modes = find_modes(curve, search, max_modes, snr, period)
        rows = slice(None) if curve.order is None else np.argsort(curve.order)
        return cls(
            table=_table(modes, units, search, limits.frequency_unit(units)),
            residuals=units.as_difference(modes.residuals[rows]),
            outliers=modes.outliers[rows],
            fit=vars(modes.model) | {"units": units.state()},
        )

    def __post_init__(self) -> None:
        # Otherwise ``result.residuals *= 2`` would change them before it fails.
        self.residuals.flags.writeable = self.outliers.flags.writeable = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    def __repr__(self) -> str:
        rows = self._rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join(["", *map(str.rjust, row[:-1], widths), row[-1]]).rstrip()
            for row in rows
        ]
        notes = [f"  {note}" for note in self._notes()]
        return "\n".join([self._title(), *lines, *notes])

    def _repr_html_(self) -> str:
        left = 'style="text-align: left"'
        rows = "".join(
            f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in row[:-1])}"
            f"<{tag} {left}>{escape(row[-1])}</{tag}></tr>"
            for place, row in enumerate(self._rows())
            for tag in ["td" if place else "th"]
        )
        notes = "<br>".join(map(escape, self._notes()))
        return f"<table><caption {left}>{self._title()}</caption>{rows}</table>{notes}"

    def _title(self) -> str:
        count = list(self.table["relation"]).count("")
        others = len(self.table) - count
        title = f"{type(self).__name__}: {count} independent mode{'s' * (count != 1)}"
        return title + f" and {others} other term{'s' * (others != 1)}" * bool(others)

    def _rows(self) -> list[list[str]]:
        """Return the cells to print: names, units if there are any, and the terms."""
        table = self.table
        if not len(table):
            return []
        rows = [["", *_MEASURED, "snr", "relation"]]
        units = [str(table[name].unit or "") for name in _MEASURED]
        if any(units):
            rows.append(["", *units, "", ""])
        amplitude = np.asarray(table["amplitude"])
        independent = np.asarray(table["relation"] == "")
        for row in table[independent | ((~independent).cumsum() <= _MOST_OTHER_ROWS)]:
            rank = np.count_nonzero(amplitude[independent] > _number(row["amplitude"]))
            cells = [_concise(row[name], row[f"{name}_err"]) for name in _MEASURED]
            label = "" if row["relation"] else f"f{rank}"
            rows.append([label, *cells, f"{row['snr']:.1f}", str(row["relation"])])
        return rows

    def _notes(self) -> list[str]:
        meta, epoch = self.meta, self.meta["epoch"]
        if isinstance(epoch, Time):
            epoch = f"JD {epoch.jd:.6f} ({epoch.scale.upper()})"
        else:
            epoch = f"{epoch:.13g}"
        hidden = np.count_nonzero(self.table["relation"] != "") - _MOST_OTHER_ROWS
        model = ModeModel(**{k: v for k, v in self.fit.items() if k != "units"})
        drifting, stepped = model.n_drifting, model.n_stepped
        notes = {
            f"{hidden} more terms are in the table.": hidden > 0,
            f"Phases are those of sines at t = {epoch}.": len(self.table) > 0,
            f"Searched from {_number(meta['minimum_frequency']):.4g} to "
            f"{meta['maximum_frequency']:.5g}, for a S/N of {meta['snr']:.1f}.": True,
            f"Segments with a level or drift of their own: {drifting}.": drifting > 0,
            f"Terms whose amplitude steps between segments: {stepped}. Their mean "
            "amplitudes are shown.": stepped > 0,
            f"Outliers left out: {meta['n_outliers']}.": meta["n_outliers"] > 0,
            f"Stopped because {meta['stop_reason']}.": True,
        }
        return [note for note, applies in notes.items() if applies]


def _check(prepared: Prepared, snr: float | None) -> None:
    curve = prepared.curve
    number = isinstance(snr, Real) and not isinstance(snr, bool)
    if snr is not None and not (number and 0 < snr < math.inf):
        raise ValueError(f"snr must be a positive number or None, not {snr!r}.")
    if curve.bands and curve.bands.nterms and np.count_nonzero(curve.band_sizes) > 1:
        raise ValueError(
            "find_modes gives each mode one amplitude and phase, but with "
            f"nterms_band={curve.bands.nterms} each band has its own. For instruments "
            "or sectors that differ only by a constant, pass nterms_band=0. For "
            "different filters, search one band at a time."
        )
    needed = curve.band_sizes.size * (curve.null.detrend + 1) + _FEWEST_SPARE_POINTS
    if curve.size < needed:
        raise ValueError(
            f"Too few points: find_modes needs at least {needed} to tell a mode from "
            f"noise, but there are {curve.size}. Use find_peaks instead."
        )


def _table(modes: Modes, units: Units, search: Search, unit: u.UnitBase) -> QTable:
    """Return the table, with its frequencies in ``unit`` if that is not `None`."""

    def as_frequency(values: Output) -> Output:
        return values if unit is None else units.as_frequency(values).to(unit)

    model = modes.model
    radians = u.rad if units.time_unit or units.value_unit else 1
    columns = {
        "frequency": as_frequency(model.frequency),
        "frequency_err": as_frequency(modes.frequency_err),
        "period": units.as_duration(1 / model.frequency),
        "period_err": units.as_duration(modes.frequency_err / model.frequency**2),
        "amplitude": units.as_difference(model.amplitude),
        "amplitude_err": units.as_difference(modes.amplitude_err),
        "phase": model.phase * radians,
        "phase_err": modes.phase_err * radians,
        "snr": modes.snr,
        "relation": np.array(modes.relation, dtype=str),
    }
    meta = {
        "epoch": units.as_time(model.epoch),
        "stop_reason": modes.stop_reason,
        "snr": modes.threshold,
        "n_outliers": int(modes.outliers.sum()),
        "minimum_frequency": as_frequency(search.minimum),
        "maximum_frequency": as_frequency(search.maximum),
    }
    table = QTable(columns, meta=meta)
    for name, (number_format, description) in _COLUMNS.items():
        table[name].info.format = number_format
        table[name].info.description = description
    return table


def _number(value: Output) -> float:
    return float(np.asarray(value))


def _concise(value: Output, error: Output) -> str:
    """Write 1.2345 with an error of 0.0067 as ``1.2345(67)``."""
    value, error = _number(value), _number(error)
    if not 1e-12 * abs(value) < error < math.inf:
        return f"{value:.12g}"
    last = math.floor(math.log10(float(f"{error:.2g}"))) - 1
    if not -12 < last < 4:
        power = math.floor(math.log10(max(abs(value), error)))
        return f"{value / 10**power:.{power - last}f}({error / 10**last:.0f})e{power}"
    decimals = max(-last, 0)
    return f"{value:.{decimals}f}({error * 10**decimals:.0f})"
