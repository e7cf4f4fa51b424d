"""The observations joined with the settings, and the scans and fits of them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Literal, Protocol, Self

import numpy as np
from astropy import units as u

from .._cached import cached_property
from .._engine import Array, RegularGrid, harmonic_basis, scan, turns, window_power
from .._model import (
    Bands,
    DampedWalk,
    HarmonicFit,
    LightCurve,
    Noise,
    NullModel,
    fit_harmonics,
    fit_noise,
)
from .._peaks import Search
from .._period import Brightness
from .._stats import ErrorBarWatch
from .._warnings import warn
from .arrays import Input, Output, TimeInput, Unit
from .frequencies import (
    Limits,
    automatic_grid,
    check_duration,
    check_memory,
    frequency_step,
    search_range,
)
from .normalization import ABSOLUTE, check_normalization, from_standard
from .observations import Observations
from .sampling import Sampling, describe_sampling, refuse_stray_dates
from .units import Units, attach, faint_direction

#: The engine's path for each name of a method, astropy's included.
PATHS = {
    **dict.fromkeys(("auto", "palmer_chi2"), "auto"),
    **dict.fromkeys(("fast", "fastchi2"), "fast"),
    **dict.fromkeys(("exact", "slow", "chi2", "cython", "scipy"), "exact"),
}
# All but use_fft tune astropy's approximations; our accuracy is fixed.
_OPTIONS = ("use_fft", "algorithm", "trig_sum_kwds")
_FAINT_SIGNS = {"high": 1, "low": -1}
# Turns by which rounded times may misplace the highest harmonic without a warning.
_COARSE_TURNS = 0.02
# Beyond this many cycles, float64 cannot tell one peak from the next.
_MOST_CYCLES = 1e15
# Harmonics, or the degree of a trend. One fit costs the cube of this.
_MOST_TERMS = 1000
# Errors 1e7 times the smallest would count as rounding: see RANK_TOLERANCE.
_MOST_ERROR_RATIO = 1e6
# These names are a stored format: see `PeriodResult.fit`.
_STORED = ("frequency", "coefficients", "trend", "t_center", "span")


class _HasFit(Protocol):
    @property
    def fit(self) -> dict[str, Any] | None: ...


class _HasEnds(Protocol):
    def frequencies(self, units: Units) -> tuple[float | None, float | None]: ...


@dataclass(frozen=True, eq=False)
class Prepared:
    """What a periodogram holds for its present data and settings.

    Its methods take the caller's arguments, with their units.
    """

    data: Observations
    curve: LightCurve
    nterms: int
    normalization: str
    #: Remembers whether this curve's error bars were warned of.
    error_bar_watch: ErrorBarWatch
    #: Whether ``curve.noise`` was fitted to these data, and not given.
    noise_is_fitted: bool

    @classmethod
    def from_settings(
        cls,
        data: Observations,
        nterms: int,
        normalization: str,
        null: NullModel,
        noise: DampedWalk | Literal["red"] | None = None,
        bands: Bands | None = None,
    ) -> Self:
        """Check that the data can bear the model, and fit the null model and noise."""
        _check_points(data, nterms, null, bands)
        if noise and bands and not bands.are_plain:
            raise ValueError(
                "Red noise needs one shape for all bands, and no regularization. Pass "
                "nterms_band=0 and reg_band=None, or noise='white'."
            )
        curve = LightCurve.from_arrays(
            data.t, data.y, data.dy, bands=bands, null=null, t_low=data.t_low
        )
        if noise:
            walk = noise if isinstance(noise, DampedWalk) else fit_noise(curve).walk
            curve = curve.assuming(noise=walk)
        check_normalization(normalization)
        return cls(
            data, curve, nterms, normalization, ErrorBarWatch(curve), noise == "red"
        )

    def normalized(self, normalization: str) -> Self:
        """Return the same with another normalization."""
        if normalization == self.normalization:
            return self
        return replace(self, normalization=check_normalization(normalization))

    def bands_apart(self, fit_mean: bool) -> Self:
        """Return the same with ``nterms`` harmonics for each band, and none shared."""
        bands, null = self.curve.bands, self.curve.null
        assert bands is not None
        if self.curve.noise or not self.nterms:
            raise ValueError(
                "method='fast' needs white noise and nterms_base of 1 or more. Use "
                "method='flexible'."
            )
        curve = self.curve.assuming(
            bands=Bands(bands.index, bands.count, self.nterms),
            null=NullModel(fit_mean, null.center_data, null.detrend),
        )
        return replace(self, curve=curve, nterms=0)

    @property
    def units(self) -> Units:
        """The units of the data."""
        return self.data.units

    @property
    def harmonics(self) -> int:
        """The highest harmonic in the model, shared or of one band."""
        return max(self.nterms, self.curve.bands.nterms if self.curve.bands else 0)

    @cached_property
    def sampling(self) -> Sampling:
        """The default upper frequency, and the step of the times' lattice, if any."""
        step = self._time_step() * self.harmonics
        precise = _COARSE_TURNS / step if step else np.inf
        return describe_sampling(self.curve.t, self.units.day, precise)

    @property
    def has_errors(self) -> bool:
        """Whether error bars or a model of the noise give χ² a scale."""
        return self.curve.dy is not None or self.curve.noise is not None

    def require_dof(self) -> int:
        """Return the degrees of freedom of the residuals, if there are any."""
        if (n_dof := self.curve.n_dof(self.nterms)) < 1:
            raise ValueError(
                f"Too few points: the model can pass through all {self.curve.size}, so "
                "no peak stands out. Lower nterms_band or nterms_base."
            )
        return n_dof

    def brightness(self, faint: str | None) -> Brightness | None:
        """Return how the values translate into light, if anything tells."""
        if not (faint is None or (isinstance(faint, str) and faint in _FAINT_SIGNS)):
            raise ValueError(
                'faint must be "high" (magnitudes), "low" (flux) or None (taken from '
                f"the unit of y), not {faint!r}."
            )
        sign, magnitudes = faint_direction(self.units.difference_unit)
        sign = _FAINT_SIGNS.get(faint or self.data.faint or "", sign)
        return Brightness(sign, magnitudes) if sign else None

    def grid(
        self,
        limits: Limits,
        samples_per_peak: float | None,
        nyquist_factor: float,
        arrays: int = 0,
    ) -> RegularGrid:
        """Return the automatic grid, if so many arrays of its size fit in memory."""
        self._check_dates()
        t, scale = self.data.t, 1.0
        if self.data.t_low is not None and self.data.dates is None:
            t = self.curve.t  # large counts, which only centring makes exact
        if self.curve.bands and self.units.day:  # astropy sizes this grid in days
            scale = self.units.time_unit.to(u.day)
        low, high = (f and f / scale for f in limits.frequencies(self.units))
        grid = automatic_grid(
            t * scale, self.harmonics, samples_per_peak, nyquist_factor, low, high
        )
        grid = RegularGrid(grid.start * scale, grid.step * scale, grid.size)
        if arrays:
            check_memory(grid.size, arrays)
            check_duration(grid.size)
        return grid

    def as_grid(self, frequency: Array | float, limits: Limits) -> Output:
        """Attach the unit that astropy gives a grid: that of its lower limit."""
        grid = self.units.as_frequency(frequency)
        if self.units.frequency_unit and hasattr(limits.minimum_frequency, "unit"):
            grid <<= limits.minimum_frequency.unit
        return grid

    def plan_search(
        self,
        limits: _HasEnds,
        samples_per_peak: float | None = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Search:
        """Check the range of a search for peaks, and fill in its defaults."""
        if not self.harmonics:
            raise ValueError(
                "nterms=0 has no harmonics, and so no peaks. Raise nterms."
            )
        self._check_dates()
        curve, units = self.curve, self.units
        sampling, given = self.sampling, limits.frequencies(units)
        low, high = search_range(curve.span, sampling.highest, *given)
        self._check_resolution(high, self.harmonics)
        step = frequency_step(curve.span, self.harmonics, samples_per_peak)
        check_duration((high - low) / step)
        search = Search(
            low, high, samples_per_peak, threads, progress, sampling.lattice_step
        )
        if given[1] is not None:
            return search
        return replace(
            search, harmonic_limit=sampling.harmonic_limit, ceiling=sampling.ceiling
        )

    def power(
        self,
        frequency: Input | RegularGrid,
        normalization: str | None = None,
        path: str = "auto",
        threads: int | None = None,
        progress: bool | None = None,
        *,
        by_order: bool = False,
        values: Array | None = None,
    ) -> Output:
        """Return the periodogram; ``values`` as from `Observations.plain_block`."""
        curve = self.curve
        normalization = check_normalization(
            self.normalization if normalization is None else normalization
        )
        frequency, shape, stray = self._flatten(frequency, self.harmonics, threads)
        if by_order and self.harmonics and not self.nterms:
            raise ValueError(
                "power_by_order adds the shared harmonics one by one, so it needs "
                "method='flexible' and nterms_base of 1 or more."
            )
        rows = len(values) if values is not None else self.nterms if by_order else 1
        check_memory(frequency.size, rows)
        if values is not None and curve.order is not None:
            values = values[:, curve.order]
        power = scan(
            curve,
            frequency,
            self.nterms,
            method=path,
            by_order=by_order,
            values=values,
            threads=threads,
            progress=progress,
            stray=stray,
        )
        if values is not None and normalization in ABSOLUTE:
            power *= np.square(curve.standardize(values)[1] / curve.rms)[:, None]
        return self.as_power(
            power.reshape(power.shape[:-1] + shape), normalization, threads
        )

    def window(
        self, frequency: Input, threads: int | None, progress: bool | None
    ) -> Output:
        """Return the spectral window."""
        frequency, shape, _ = self._flatten(frequency, 1, threads)
        power = window_power(self.curve, frequency, threads=threads, progress=progress)
        return self.units.as_ratio(power.reshape(shape)[()])

    def power_unit(self, normalization: str | None = None) -> Unit:
        """Return the unit of the periodogram."""
        normalization = normalization or self.normalization
        unit = self.units.difference_unit
        if unit is None or normalization == "amplitude":
            return unit
        # astropy's multi-band power has a unit only if the call asks for "psd".
        if self.curve.bands and normalization == self.normalization == "psd":
            return u.one
        return unit**2 if normalization in ABSOLUTE and not self.has_errors else u.one

    def as_power(
        self, standard: Array, normalization: str | None = None, threads: int | None = 1
    ) -> Output:
        """Normalize standard power in place, and attach its unit."""
        power = from_standard(
            standard, normalization or self.normalization, self.curve, threads
        )
        return attach(power[()], self.power_unit(normalization))

    def fit(self, frequency: Input) -> HarmonicFit:
        """Return the least-squares model at one frequency."""
        return fit_harmonics(self.curve, self._one_frequency(frequency), self.nterms)

    def coefficients(self, frequency: Input) -> Array:
        """Return each band's coefficients of the columns of `basis`."""
        fit, null = self.fit(frequency), self.curve.null
        series = fit.shifted_coefficients(float(turns(fit.frequency, fit.t_center)))
        if not null.center_data:
            series[:, 0] += self.means()
        return series[:, int(not null.fit_mean) :]

    def phase(self, frequency: Input, t: TimeInput = None, name: str = "t") -> Array:
        """Return the turns since time 0 at ``t``, by default the data's times."""
        frequency, data = self._one_frequency(frequency), self.data
        if t is not None:
            return turns(frequency, *self.units.times_since(name, t))
        return turns(frequency, data.t, 0.0 if data.t_low is None else data.t_low)

    def basis(self, frequency: Input, t: TimeInput) -> Array:
        """Return 1 (if it is fitted), sin 1, cos 1, sin 2 ... at each time."""
        if not hasattr(frequency, "unit"):  # astropy takes a bare number here
            frequency = self.units.as_frequency(frequency)
        phase = self.phase(frequency, t)
        return harmonic_basis(phase, self.harmonics, self.curve.fit_mean)

    def means(self) -> Array:
        """Return the weighted mean of the null model in each band."""
        curve = self.curve
        band = np.broadcast_to(curve.band, curve.size)
        totals = np.bincount(band, curve.weights * curve.null_model(curve.t, band))
        return totals / np.bincount(band, curve.weights)

    def store_fit(self, fit: HarmonicFit) -> dict[str, Any]:
        """Return a fit of these data as plain values, for `restore_fit`."""
        stored = {name: getattr(fit, name) for name in _STORED}
        stored["noise"] = fit.noise and fit.noise.in_full().state()
        return stored | {"units": self.units.state(), "checksum": self.data.checksum()}

    def fit_of(self, result: _HasFit) -> HarmonicFit | None:
        """Return a result's fit, unless it has none or came from other data."""
        if result.fit is None or result.fit["checksum"] != self.data.checksum():
            return None
        fit, units = restore_fit(result.fit)
        return fit if units.time_unit == self.units.time_unit else None

    def _check_dates(self) -> None:
        units = self.units
        if units.origin is not None:
            refuse_stray_dates(self.data.t + units.origin.jd, in_days=True)
        elif units.day == 1 or units.time_unit in (None, u.one):
            refuse_stray_dates(self.data.t, in_days=units.day == 1)

    def _one_frequency(self, frequency: Input) -> float:
        frequency = self.units.one_frequency("frequency", frequency)
        self._check_resolution(frequency, self.harmonics)
        return frequency

    def _flatten(
        self, frequency: Input | RegularGrid, nterms: int, threads: int | None
    ) -> tuple[Array | RegularGrid, tuple[int, ...], float]:
        """Return checked, flat frequencies, their shape and `stray_of` them."""
        if isinstance(frequency, RegularGrid):
            self._check_resolution(frequency.last, nterms)
            return frequency, (frequency.size,), 0.0
        frequency, highest, stray = self.units.survey_frequencies(
            "frequency", frequency, threads
        )
        self._check_resolution(highest, nterms)
        return frequency.reshape(-1), frequency.shape, stray

    def _check_resolution(self, frequency: float, nterms: int) -> None:
        """Warn or raise if the times cannot fix phases at so high a frequency."""
        if (cycles := frequency * self.curve.span) > _MOST_CYCLES:
            raise ValueError(
                f"A frequency of {frequency:g} has {cycles:.3g} cycles in the time "
                "span, more than float64 can resolve. Check the units of frequency "
                "and t."
            )
        step = self._time_step()
        if step and frequency > _COARSE_TURNS / (step * max(nterms, 1e-9)):
            warn(
                f"t came as float32 or narrower, in steps of {step:.2g}: too coarse "
                f"for nterms={nterms} at frequencies above "
                f"{_COARSE_TURNS / (step * nterms):.2g}. Read the times as float64, or "
                "subtract an offset before narrowing them."
            )

    def _time_step(self) -> float:
        """Return the step of times that came as float32 or narrower, or else 0."""
        if not (epsilon := self.data.t_epsilon):
            return 0.0
        return float(epsilon * 2 ** np.floor(np.log2(np.abs(self.data.t).max())))


def _check_points(
    data: Observations, nterms: int, null: NullModel, bands: Bands | None
) -> None:
    """Raise unless there are more points, of comparable weight, than parameters."""
    parameters, name, each = 2 * nterms + null.size, "nterms", ""
    if bands:  # their own harmonics are not counted: the ridge keeps those solvable
        parameters = 2 * nterms + np.minimum(np.bincount(bands.index), null.size).sum()
        name, each = "nterms_base", f" in {bands.count} bands"
    if data.t.size <= parameters:
        raise ValueError(
            f"Too few points: {name}={nterms} and detrend={null.detrend}{each} fit "
            f"{parameters} parameters and need at least {parameters + 1} points, "
            f"but there are {data.t.size}. Lower {name} or detrend."
        )
    if data.dy is not None:
        least, usual = data.dy.min(), data.dy.max()
        if usual / _MOST_ERROR_RATIO > least:
            usual = np.partition(data.dy, parameters)[parameters]
        if usual / _MOST_ERROR_RATIO > least:
            raise ValueError(
                f"dy holds {least:.2g}, while nearly all errors are {usual:.2g} or "
                "more, so the fit would rest on a few points alone. Mask those rows, "
                "or put a floor under dy."
            )


def restore_fit(stored: Mapping[str, Any]) -> tuple[HarmonicFit, Units]:
    """Undo `Prepared.store_fit`."""
    noise = stored["noise"] and Noise.from_state(*stored["noise"])
    fit = HarmonicFit(**{name: stored[name] for name in _STORED}, noise=noise)
    return fit, Units(**stored["units"])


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


class _NotAnIntegerError(TypeError, ValueError):
    """astropy's error for a fractional ``nterms``, and ours for any bad value."""


def check_count(
    name: str, value: Input, least: int = 0, most: float = _MOST_TERMS
) -> int:
    """Return an argument that must be a whole number."""
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        error = ValueError if isinstance(value, Integral) else _NotAnIntegerError
        raise error(f"{name} must be an integer, {least} or more, not {value!r}.")
    if int(value) > most:
        raise ValueError(f"{name}={value} is above the limit of {most}. Lower it.")
    return int(value)
