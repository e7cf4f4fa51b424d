"""What `find_period` returns, and how it prints."""

import math
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
from astropy.time import Time

FLAG_MEANINGS = {
    "not_significant": "noise could fit as well somewhere in the range (by visits)",
    "few_cycles": "the data span fewer than three cycles",
    "few_eclipses": "so few eclipses were seen that other periods may fit them",
    "range_edge": "the period is at the edge of the range searched, or beyond it",
    "window_peak": "the sampling times repeat with this period, or half or twice it",
    "equal_minima": "doubled for its shape: two eclipses that look alike",
    "ambiguous_multiple": "a multiple or fraction of the period is not ruled out",
    "ambiguous_alias": "a sampling alias fits almost as well",
    "ambiguous_peak": "an unrelated period fits almost as well",
    "trend_dependent": "the period changes when the trend is left in",
}


@dataclass(frozen=True, kw_only=True, repr=False)
class PeriodResult:
    """The period that `FastChi2Periodogram.find_period` settles on.

    Times, frequencies and the amplitude have units if the data do. The result
    cannot be changed, and can be pickled.

    Examples
    --------
    >>> import numpy as np
    >>> from fastchi import FastChi2Periodogram
    >>> rng = np.random.default_rng(0)
    >>> t = rng.uniform(0, 100, 200)
    >>> y = np.sin(2 * np.pi * t / 2.5) + rng.normal(0, 0.1, 200)
    >>> result = FastChi2Periodogram(t, y).find_period()
    >>> print(round(result.period, 2), result.nterms, result.flags)
    2.5 1 ()
    """

    #: The period.
    period: Any
    #: Its one-sigma error, from the scatter of the residuals. It does not cover
    #: the choice of a wrong peak.
    period_err: Any
    #: The reciprocal of the period.
    frequency: Any
    #: The one-sigma error of the frequency.
    frequency_err: Any
    #: A time near the middle of the data: of the model's sharper extreme, such as
    #: the deeper eclipse, or else of maximum light. A `~astropy.time.Time` for
    #: absolute times.
    epoch: Any
    #: The peak-to-peak range of the model.
    amplitude: Any
    #: The number of harmonics of ``frequency`` that the data support.
    nterms: int
    #: The chance that noise gives so good a fit at this frequency or below, by the
    #: ``"palmer"`` method. It trusts the error bars, if there are any.
    fap: float
    #: The same, with the noise level taken from the residuals.
    fap_adj: float
    #: The number of points left out of the model as outliers.
    n_outliers: int
    #: Other periods that the data do not rule out. Each has a flag that says why.
    alternatives: tuple[Any, ...]
    #: Reasons for care, as short strings; see :ref:`period-flags`.
    flags: tuple[str, ...]
    #: The lower end of the range searched.
    minimum_frequency: Any
    #: The upper end of the range searched.
    maximum_frequency: Any

    def __post_init__(self) -> None:
        # Otherwise ``result.period *= 2`` would change a quantity before it fails.
        for value in (*vars(self).values(), *self.alternatives):
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    def __repr__(self) -> str:
        rows = self._rows()
        width = max(len(name) for name, _ in rows)
        lines = [f"  {name:<{width}}  {text}" for name, text in rows]
        return "\n".join([type(self).__name__, *lines])

    def _repr_html_(self) -> str:
        left = 'style="text-align: left"'
        rows = "".join(
            f"<tr><th {left}>{name}</th><td {left}>{escape(text)}</td></tr>"
            for name, text in self._rows()
        )
        return f"<table><caption {left}>{type(self).__name__}</caption>{rows}</table>"

    def _rows(self) -> list[tuple[str, str]]:
        period, error = _number(self.period), _number(self.period_err)
        shortest, longest = (
            1 / _number(self.maximum_frequency),
            1 / _number(self.minimum_frequency),
        )
        unit = _unit(self.period)
        flags = [f"{flag}: {FLAG_MEANINGS[flag]}" for flag in self.flags] or ["none"]
        others = ", ".join(f"{_number(other):.7g}{unit}" for other in self.alternatives)
        frequency = _measured(_number(self.frequency), _number(self.frequency_err))
        return [
            ("period", _measured(period, error) + unit),
            ("frequency", frequency + _unit(self.frequency)),
            ("epoch", _moment(self.epoch, period)),
            ("amplitude", f"{_number(self.amplitude):.3g}{_unit(self.amplitude)}"),
            ("nterms", str(self.nterms)),
            ("fap", _probability(self.fap)),
            ("fap_adj", _probability(self.fap_adj)),
            ("n_outliers", str(self.n_outliers)),
            ("searched", f"periods from {shortest:.4g} to {longest:.5g}{unit}"),
            ("alternatives", others or "none"),
            ("flags", flags[0]),
            *(("", flag) for flag in flags[1:]),
        ]


def _number(value: Any) -> float:
    return float(getattr(value, "value", value))


def _unit(value: Any) -> str:
    return f" {getattr(value, 'unit', '')}".rstrip()


def _measured(value: float, error: float) -> str:
    """Round a value to the second digit of its error."""
    if not 1e-13 * value < error < value:
        return f"{value:.12g} +/- {error:.2g}"
    decimals = max(1 - math.floor(math.log10(error)), 0)
    return f"{value:.{decimals}f} +/- {error:.{decimals}f}"


def _moment(epoch: Any, period: float) -> str:
    """Give a time to a ten-thousandth of the period."""
    decimals = max(4 - math.floor(math.log10(period)), 0)
    if not isinstance(epoch, Time):
        return f"{_number(epoch):.{decimals}f}{_unit(epoch)}"
    if epoch.format in ("jd", "mjd"):
        return (
            f"{epoch.format.upper()} {epoch.value:.{decimals}f} ({epoch.scale.upper()})"
        )
    return f"{epoch.isot} ({epoch.scale.upper()})"


def _probability(value: float) -> str:
    return f"{value:.2g}" if value > 1e-300 else "< 1e-300"
