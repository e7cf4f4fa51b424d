"""The periodogram of one light curve."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Literal, Self, TypeAlias

import numpy as np
from astropy.table import QTable
from astropy.timeseries import BasePeriodogram

from ._input import (
    PATHS,
    Input,
    Limits,
    Observations,
    Output,
    Prepared,
    PriorInput,
    Significance,
    TimeInput,
    adjusted_power,
    check_count,
    choose_path,
    distribution,
    filled_rows,
    peak_table,
    search_period,
    series_times,
)
from ._model import DampedWalk, NullModel
from ._old_pickles import upgrade
from ._peaks import default_samples
from ._stages import complete
from .ephemeris import Ephemeris
from .mode_result import ModeResult
from .period_result import PeriodResult
from .red_noise import RedNoise

__all__ = ["FastChi2Periodogram"]

Options: TypeAlias = Mapping[str, Any] | None


class FastChi2Periodogram(BasePeriodogram):
    """A multi-harmonic periodogram by the Fast χ² method of Palmer (2009).

    At each trial frequency, it fits a constant and ``nterms`` harmonics by weighted
    least squares. It takes the place of `~astropy.timeseries.LombScargle`.

    Masked rows are left out. So are rows with NaN or infinity, with a warning.

    Parameters
    ----------
    t : array-like, `~astropy.units.Quantity` or `~astropy.time.Time`
        Times, in any order. `~astropy.time.TimeDelta` is taken too, and
        ``datetime64`` counts as UTC.
    y : array-like or `~astropy.units.Quantity`
        Values at those times.
    dy : float, array-like or `~astropy.units.Quantity`, optional
        Their one-sigma errors. By default all points have the same weight.
    fit_mean : bool, optional
        Whether the fit at each frequency has a constant of its own.
    center_data : bool, optional
        Whether to subtract the weighted mean first.
    nterms : int, optional
        The number of harmonics. With 1 this is the Lomb-Scargle periodogram.
    normalization : {"standard", "model", "log", "psd", "delta_chi2", "amplitude"}
        Let χ²₀ be that of the null model, Δχ² = χ²₀ − χ², and w = 1/dy². The power is:

        - ``"standard"`` (the default): Δχ²/χ²₀
        - ``"model"``: Δχ²/χ²
        - ``"log"``: ln(χ²₀/χ²)
        - ``"psd"``: Δχ²/2
        - ``"delta_chi2"``: Δχ²
        - ``"amplitude"``: √(2Δχ²/Σw), in the unit of ``y``. For a sinusoid, this is
          the semi-amplitude.
    detrend : int, optional
        The degree of a weighted polynomial to remove first, or 0 for none.
    noise : {"white", "red"} or `RedNoise`, optional
        ``"red"`` fits a `RedNoise` to the data. Under red noise every fit, power and
        false alarm is that of generalised least squares. See :doc:`/significance`.

    Raises
    ------
    ValueError
        If lengths or units differ, an error is not positive, the times or the
        values are all equal, or there are no more points than parameters.

    Examples
    --------
    >>> import numpy as np
    >>> from fastchi import FastChi2Periodogram
    >>> rng = np.random.default_rng(0)
    >>> t = np.sort(rng.uniform(0, 100, 200))
    >>> phase = 2 * np.pi * 1.6 * t
    >>> y = 15 + 0.4 * np.sin(phase) + 0.2 * np.sin(3 * phase)
    >>> dy = np.full(200, 0.05)
    >>> y += rng.normal(0, dy)
    >>> frequency, power = FastChi2Periodogram(t, y, dy).autopower()
    >>> print(frequency[power.argmax()].round(2))
    1.6
    """

    #: The names that ``method`` takes. Each of astropy's names means "fast" or
    #: "exact".
    available_methods: ClassVar[list[str]] = list(PATHS)
    _COLUMNS: ClassVar[tuple[str, ...]] = ("t", "y", "dy")
    # The settings, which may be reassigned. The repr shows those that differ from this.
    _DEFAULTS: ClassVar[dict[str, object]] = {
        "nterms": ...,
        "normalization": ...,
        "fit_mean": True,
        "center_data": True,
        "detrend": 0,
        "noise": "white",
    }

    def __init__(
        self,
        t: TimeInput,
        y: Input,
        dy: Input = None,
        fit_mean: bool = True,
        center_data: bool = True,
        nterms: int = 3,
        normalization: str = "standard",
        *,
        detrend: int = 0,
        noise: str | RedNoise = "white",
    ) -> None:
        self.fit_mean = fit_mean
        self.center_data = center_data
        self.nterms = check_count("nterms", nterms)
        self.normalization = normalization
        self.detrend = check_count("detrend", detrend)
        self.noise = noise
        self._load(Observations(t, y, dy))

    @classmethod
    def from_timeseries(
        cls,
        timeseries: Input,
        signal_column_name: str | None = None,
        uncertainty: Input = None,
        **kwargs: Input,
    ) -> Self:
        """Make a periodogram from named columns of a time series.

        As in astropy, rows with NaN are left out, and bins count at their centres.

        Parameters
        ----------
        timeseries : `~astropy.timeseries.TimeSeries`
            One star's measurements, which may be binned.
        signal_column_name : str
            The column of values.
        uncertainty : str, float or `~astropy.units.Quantity`, optional
            The column of errors, or one error for all rows.
        **kwargs
            Passed to the class, such as ``nterms``.

        Returns
        -------
        `FastChi2Periodogram`

        Examples
        --------
        >>> import astropy.units as u
        >>> from astropy.timeseries import TimeSeries
        >>> from fastchi import FastChi2Periodogram
        >>> data = {"flux": [3, 1, 4, 1, 5, 9, 2, 6] * u.Jy}
        >>> series = TimeSeries(time_start="2020-01-01", time_delta=1 * u.h, data=data)
        >>> print(FastChi2Periodogram.from_timeseries(series, "flux").offset())
        3.875 Jy
        """
        if signal_column_name is None:
            raise ValueError("signal_column_name must name the column of values.")
        t, named = series_times(timeseries), isinstance(uncertainty, str)
        rows = filled_rows(timeseries, [signal_column_name, *[uncertainty] * named])
        dy = timeseries[uncertainty][rows] if named else uncertainty
        periodogram = cls(
            t[rows], timeseries[signal_column_name][rows], dy=dy, **kwargs
        )
        periodogram._data.note_value_names([signal_column_name])
        return periodogram

    @classmethod
    def from_table(
        cls,
        table: Input,
        *,
        time: str | None = None,
        value: str | None = None,
        error: str | None = None,
        band: Input = None,
        **kwargs: Input,
    ) -> Self:
        """Make a periodogram from the columns of a table.

        Columns are recognised, and bad rows left out, as by `read_light_curve`. If
        only its name gives the time column a unit, as ``mjd`` does, frequencies and
        periods may be passed with or without units.

        Parameters
        ----------
        table : `~astropy.table.Table`, `~astropy.timeseries.TimeSeries` or DataFrame
            One star's measurements. A list of tables, or a lightkurve collection, is
            joined as `read_light_curve` joins files: in one time system and at one
            median. A warning says what was changed. A ``segment``, ``sector``,
            ``quarter`` or ``campaign`` column marks where the level may jump.
        time, value, error : str, optional
            Names of the columns. Those not given are recognised.
        band : str or list, optional
            The band to use, where the table has several. `FastChi2Multiband` takes
            them all by default, or a list of them, or the name of a column such as
            ``"sector"`` whose labels are to count as bands.
        **kwargs
            Passed to the class, such as ``nterms``.

        Returns
        -------
        `FastChi2Periodogram`

        Examples
        --------
        >>> import numpy as np
        >>> from fastchi import FastChi2Periodogram
        >>> t = np.random.default_rng(0).uniform(0, 100, 200)
        >>> y = 15 + np.sin(2 * np.pi * 1.6 * t) + np.sin(2 * np.pi * 4.8 * t) / 2
        >>> from astropy.table import Table
        >>> table = Table({"mjd": t, "mag": y})
        >>> FastChi2Periodogram.from_table(table, nterms=2).y.unit
        Unit("mag")
        """
        from ._io import clean_rows

        several = "bands" in cls._COLUMNS
        if several:
            band = "all" if band is None else band
        rows = clean_rows(table, time=time, value=value, error=error, band=band)
        curve = rows.to_table()
        if "error" in curve.colnames:
            kwargs.setdefault("dy", curve["error"])
        if several:
            kwargs["bands"] = curve["band"] if "band" in curve.colnames else band
        elif "band" in curve.colnames and len(curve.meta["band"]) > 1:
            raise ValueError(
                f"band={band!r} selects several bands. Choose one, or fit them "
                "together with FastChi2Multiband.from_table."
            )
        noise = kwargs.pop("noise", "white")  # its plain numbers need the names too
        periodogram = cls(curve["time"], curve["value"], **kwargs)
        periodogram._data.note_reading(rows.meta, rows.segment, rows.bare_times)
        periodogram.noise = noise
        periodogram._refresh()
        return periodogram

    @property
    def t(self) -> Output:
        """The times of the rows in use, in their original order."""
        return self._data.column("t")

    @t.setter
    def t(self, t: TimeInput) -> None:
        self._load(self._data.replacing("t", t))

    @property
    def y(self) -> Output:
        """The values of the rows in use."""
        return self._data.column("y")

    @y.setter
    def y(self, y: Input) -> None:
        self._load(self._data.replacing("y", y))

    @property
    def dy(self) -> Output:
        """The errors of the rows in use, or `None`."""
        return self._data.column("dy")

    @dy.setter
    def dy(self, dy: Input) -> None:
        self._load(self._data.replacing("dy", dy))

    @property
    def noise_model(self) -> RedNoise | None:
        """The `RedNoise` in use, fitted or given, or `None` for white noise."""
        if isinstance(self.noise, RedNoise):
            return self.noise
        walk = self._prepared.curve.noise
        return None if walk is None else RedNoise._from_walk(walk, self._data.units)

    @property
    def chi2_null(self) -> Output:
        """The χ² of the null model: the weighted mean, or the trend.

        With neither ``fit_mean`` nor ``center_data`` the null model is zero.
        Without ``dy``, the errors count as 1.

        Examples
        --------
        >>> from fastchi import FastChi2Periodogram
        >>> print(FastChi2Periodogram([0, 1, 2.5, 4], [1, 3, 1, 3], nterms=1).chi2_null)
        4.0
        """
        return self._prepared.as_power(np.ones(()), "delta_chi2")

    def autofrequency(
        self,
        samples_per_peak: float | None = None,
        nyquist_factor: float = 5,
        minimum_frequency: Input = None,
        maximum_frequency: Input = None,
        return_freq_limits: bool = False,
        *,
        minimum_period: Input = None,
        maximum_period: Input = None,
    ) -> Output:
        """Return a regular grid of frequencies that suits the data.

        Parameters
        ----------
        samples_per_peak : float, optional
            The step is ``1 / (samples_per_peak * T)`` for a time span ``T``. The
            default is 5, or ``5 * nterms / 3`` rounded up if that is more.
        nyquist_factor : float, optional
            The default upper limit, in units of the mean Nyquist frequency. For
            sparse surveys this limit is far below the frequencies of many stars.
        minimum_frequency, maximum_frequency : float or `~astropy.units.Quantity`
            Optional limits. The default lower one is half a step.
        return_freq_limits : bool, optional
            Return only the first and the last frequency.
        minimum_period, maximum_period : float or `~astropy.units.Quantity`
            The limits as periods instead.

        Returns
        -------
        frequency : `~numpy.ndarray` or `~astropy.units.Quantity`
            In cycles per unit of time.

        Raises
        ------
        ValueError
            If the limits are reversed or have the wrong units.
        MemoryError
            If the grid cannot fit in memory.

        Examples
        --------
        >>> import numpy as np
        >>> from fastchi import FastChi2Periodogram
        >>> t = np.random.default_rng(0).uniform(0, 100, 200)
        >>> y = 15 + np.sin(2 * np.pi * 1.6 * t) + np.sin(2 * np.pi * 4.8 * t) / 2
        >>> frequency = FastChi2Periodogram(t, y).autofrequency(minimum_period=0.1)
        >>> print(frequency[-1].round(1))
        10.0
        """
        limits = Limits(
            minimum_frequency, maximum_frequency, minimum_period, maximum_period
        )
        prepared = self._prepared
        arrays = 0 if return_freq_limits else 1
        grid = prepared.grid(limits, samples_per_peak, nyquist_factor, arrays)
        if return_freq_limits:
            ends = np.array([grid.start, grid.last])
            return tuple(prepared.as_grid(ends, limits))
        return prepared.as_grid(grid[:], limits)

    def autopower(
        self,
        method: str = "auto",
        method_kwds: Options = None,
        normalization: str | None = None,
        samples_per_peak: float | None = None,
        nyquist_factor: float = 5,
        minimum_frequency: Input = None,
        maximum_frequency: Input = None,
        *,
        minimum_period: Input = None,
        maximum_period: Input = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> tuple[Output, Output]:
        """Return the periodogram on the grid of `autofrequency`.

        Parameters
        ----------
        method, method_kwds, normalization
            As in `power`.
        samples_per_peak, nyquist_factor, minimum_frequency, maximum_frequency
            As in `autofrequency`.
        minimum_period, maximum_period
            As in `autofrequency`.
        threads, progress
            As in `power`.

        Returns
        -------
        frequency, power : `~numpy.ndarray` or `~astropy.units.Quantity`

        Examples
        --------
        >>> import numpy as np
        >>> from fastchi import FastChi2Periodogram
        >>> t = np.random.default_rng(0).uniform(0, 100, 200)
        >>> y = 15 + np.sin(2 * np.pi * 1.6 * t) + np.sin(2 * np.pi * 4.8 * t) / 2
        >>> pg = FastChi2Periodogram(t, y)
        >>> frequency, power = pg.autopower(maximum_frequency=10)
        >>> print(frequency[power.argmax()].round(2))
        1.6
        """
        limits = Limits(
            minimum_frequency, maximum_frequency, minimum_period, maximum_period
        )
        prepared, path = self._choose(method, method_kwds)
        grid = prepared.grid(limits, samples_per_peak, nyquist_factor, arrays=2)
        power = prepared.power(grid, normalization, path, threads, progress)
        return prepared.as_grid(grid[:], limits), power

    def power(
        self,
        frequency: Input,
        normalization: str | None = None,
        method: str = "auto",
        assume_regular_frequency: bool = False,
        method_kwds: Options = None,
        *,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Output:
        """Return the periodogram at the given frequencies.

        Parameters
        ----------
        frequency : array-like or `~astropy.units.Quantity`
            Cycles per unit of time, in any shape, order and spacing.
        normalization : str, optional
            Overrides the instance's normalization.
        method : {"auto", "fast", "exact"}, optional
            Transforms, direct fits, or whichever is cheaper. They agree to 1e-8 in
            standard power. astropy's names are taken too: see `available_methods`.
        assume_regular_frequency : bool, optional
            Has no effect, as a regular grid is recognised at almost no cost.
        method_kwds : dict, optional
            astropy's options. ``use_fft=False`` selects direct fits; the others
            have no effect.
        threads : int, optional
            The default is every core that this process may use, or one for a small
            job. The result does not depend on it.
        progress : bool, optional
            Whether to show a bar. By default, terminals and notebooks get one after
            two seconds.

        Returns
        -------
        power : `~numpy.ndarray` or `~astropy.units.Quantity`
            In the shape of ``frequency``.

        Raises
        ------
        ValueError
            If a frequency is negative, is not finite or has the wrong unit.

        Examples
        --------
        >>> import numpy as np
        >>> from fastchi import FastChi2Periodogram
        >>> t = np.random.default_rng(0).uniform(0, 100, 200)
        >>> y = 15 + np.sin(2 * np.pi * 1.6 * t) + np.sin(2 * np.pi * 4.8 * t) / 2
        >>> FastChi2Periodogram(t, y).power([1.0, 1.6]).round()
        array([0., 1.])
        """
        prepared, path = self._choose(method, method_kwds)
        return prepared.power(frequency, normalization, path, threads, progress)

    def delta_chi2(
        self,
        frequency: Input,
        *,
        method: str = "auto",
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Output:
        """Return Δχ², by which the fit at each frequency lowers `chi2_null`.

        Parameters
        ----------
        frequency, method, threads, progress
            As in `power`.

        Returns
        -------
        `~numpy.ndarray` or `~astropy.units.Quantity`
            In the shape of ``frequency``.

        Examples
        --------
        >>> import numpy as np
        >>> from fastchi import FastChi2Periodogram
        >>> t = np.random.default_rng(0).uniform(0, 100, 200)
        >>> y = 15 + np.sin(2 * np.pi * 1.6 * t) + np.sin(2 * np.pi * 4.8 * t) / 2
        >>> pg = FastChi2Periodogram(t, y)
        >>> print(np.isclose(pg.delta_chi2(1.6), pg.chi2_null))  # a perfect fit
        True
        """
        prepared, path = self._choose(method)
        return prepared.power(frequency, "delta_chi2", path, threads, progress)

    def delta_chi2_adj(
        self,
        frequency: Input = None,
        *,
        best_frequency: Input = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Output:
        """Return Δχ² divided by the reduced χ² of the best fit.

        It peaks where `delta_chi2` does, and does not change when all the error
        bars are scaled.

        Parameters
        ----------
        frequency : array-like or `~astropy.units.Quantity`, optional
            By default, the grid of `autofrequency`.
        best_frequency : float or `~astropy.units.Quantity`, optional
            Where the best fit is. By default, the best of ``frequency``.
        threads, progress
            As in `power`.

        Returns
        -------
        `~numpy.ndarray` or `~astropy.units.Quantity`
            In the shape of ``frequency``.

        Examples
        --------
        >>> import numpy as np
        >>> from fastchi import FastChi2Periodogram
        >>> rng = np.random.default_rng(0)
        >>> t = rng.uniform(0, 100, 200)
        >>> y = np.sin(2 * np.pi * 1.6 * t) + rng.normal(0, 1, 200)
        >>> for dy in (1, 0.01):
        ...     print(FastChi2Periodogram(t, y, dy).delta_chi2_adj([1, 1.6]).round())
        [10. 62.]
        [10. 62.]
        """
        return adjusted_power(
            self._prepared, frequency, best_frequency, threads, progress
        )

    def power_by_order(
        self,
        frequency: Input,
        normalization: str | None = None,
        method: str = "auto",
        *,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Output:
        """Return the periodograms for 1 to ``nterms`` harmonics, from one pass.

        Parameters
        ----------
        frequency, normalization, method, threads, progress
            As in `power`.

        Returns
        -------
        `~numpy.ndarray` or `~astropy.units.Quantity`
            Shape ``(nterms, *frequency.shape)``. The first row is Lomb-Scargle.

        Examples
        --------
        >>> import numpy as np
        >>> from fastchi import FastChi2Periodogram
        >>> t = np.random.default_rng(0).uniform(0, 100, 200)
        >>> y = 15 + np.sin(2 * np.pi * 1.6 * t) + np.sin(2 * np.pi * 4.8 * t) / 2
        >>> FastChi2Periodogram(t, y).power_by_order(1.6).round(1)
        array([0.8, 0.8, 1. ])
        """
        prepared, path = self._choose(method)
        return prepared.power(
            frequency, normalization, path, threads, progress, by_order=True
        )

    def power_by_star(
        self,
        frequency: Input,
        values: Input,
        normalization: str | None = None,
        method: str = "auto",
        *,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Output:
        """Return the periodograms of many stars that share these times and errors.

        The stars share the work on the normal equations. Their errors need only be
        proportional to ``dy``. For ``"psd"`` and ``"delta_chi2"``, which depend on
        the factor, divide each star's values by it first.

        Parameters
        ----------
        frequency
            As in `power`.
        values : array-like or `~astropy.units.Quantity`
            Shape ``(stars, points)``: each row takes the place of ``y``.
        normalization, method, threads, progress
            As in `power`.

        Returns
        -------
        `~numpy.ndarray` or `~astropy.units.Quantity`
            Shape ``(stars, *frequency.shape)``.

        Raises
        ------
        ValueError
            If a star is constant, or lacks a value at one of the times.

        Examples
        --------
        >>> import numpy as np
        >>> from fastchi import FastChi2Periodogram
        >>> t = np.random.default_rng(0).uniform(0, 100, 200)
        >>> y = 15 + np.sin(2 * np.pi * 1.6 * t) + np.sin(2 * np.pi * 4.8 * t) / 2
        >>> stars = [np.sin(2 * np.pi * f * t) for f in (0.7, 2.3)]
        >>> FastChi2Periodogram(t, y).power_by_star([0.7, 2.3], stars).round()
        array([[1., 0.],
               [0., 1.]])
        """
        block = self._data.plain_block("values", values)
        prepared, path = self._choose(method)
        return prepared.power(
            frequency, normalization, path, threads, progress, values=block
        )

    def window_power(
        self,
        frequency: Input,
        *,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Output:
        """Return the spectral window of the weighted sampling times.

        It is 1 at frequency 0. A peak at ``g`` gives a signal at ``f`` aliases at
        ``|f ± g|``.

        Parameters
        ----------
        frequency, threads, progress
            As in `power`.

        Returns
        -------
        `~numpy.ndarray` or `~astropy.units.Quantity`
            In the shape of ``frequency``.

        Examples
        --------
        >>> import numpy as np
        >>> from fastchi import FastChi2Periodogram
        >>> t = np.random.default_rng(0).uniform(0, 100, 200)
        >>> y = 15 + np.sin(2 * np.pi * 1.6 * t) + np.sin(2 * np.pi * 4.8 * t) / 2
        >>> nights = FastChi2Periodogram(np.arange(200), y)
        >>> nights.window_power([0.5, 1.0]).round(6)
        array([0., 1.])
        """
        return self._prepared.window(frequency, threads, progress)

    def find_peaks(
        self,
        n_peaks: int = 5,
        *,
        minimum_frequency: Input = None,
        maximum_frequency: Input = None,
        minimum_period: Input = None,
        maximum_period: Input = None,
        prior: PriorInput = "log",
        faint: str | None = None,
        samples_per_peak: float | None = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> QTable:
        """Return the best peaks of the periodogram, refined by direct fits.

        The top peak is often a multiple or a fraction of the star's period. To have
        that weighed, use `find_period`.

        Parameters
        ----------
        n_peaks : int, optional
            The most peaks to return. Maxima within ``1 / T`` of a better one, for a
            time span ``T``, count as part of it.
        minimum_frequency, maximum_frequency : float or `~astropy.units.Quantity`
            Optional limits. By default the search runs from ``0.5 / T`` to 96 a day (15
            minutes) where the times are precise enough, or higher if the cadence is
            faster. On evenly sampled data it stops at the Nyquist frequency, and times
            without a unit get a limit from their number. See :ref:`period-range`.
        minimum_period, maximum_period : float or `~astropy.units.Quantity`
            The limits as periods instead.
        prior : {"log", "flat"} or callable, optional
            Peaks are ranked by their chance in noise over a prior density in
            frequency. ``"log"`` is even in log frequency, and ranks by ``fap``.
            ``"flat"`` ranks by Δχ². A function takes an array of frequencies, with
            units if the data have them, and returns densities on any scale; zero
            rules a peak out.
        faint : {"high", "low"}, optional
            As in `find_period`. Here it only decides which extreme is the ``epoch``.
        samples_per_peak : float, optional
            As in `autofrequency`, but twice as many by default: on sparse data a
            narrow peak can hide between the points of the usual grid.
        threads, progress
            As in `power`.

        Returns
        -------
        `~astropy.table.QTable`
            A row for each peak, best first; see :ref:`its columns <peak-columns>`.
            Its ``meta`` has the ``minimum_frequency`` and ``maximum_frequency``
            searched.

        Raises
        ------
        ValueError
            If the range is empty, ``nterms`` is 0, or the prior rules out every peak.

        Examples
        --------
        >>> import numpy as np
        >>> from fastchi import FastChi2Periodogram
        >>> rng = np.random.default_rng(0)
        >>> t = rng.uniform(0, 100, 200)
        >>> phase = 2 * np.pi * t / 2.5
        >>> y = np.sin(phase) + 0.4 * np.sin(3 * phase) + rng.normal(0, 0.1, 200)
        >>> peaks = FastChi2Periodogram(t, y).find_peaks(3)
        >>> for peak in peaks:
        ...     print(peak["period"].round(1), peak["relation"])
        2.5
        5.0 multiple of peak 0 (2 P)
        7.5 multiple of peak 0 (3 P)
        """
        n_peaks = check_count("n_peaks", n_peaks, 1, np.inf)
        limits = Limits(
            minimum_frequency, maximum_frequency, minimum_period, maximum_period
        )
        prepared = self._prepared
        if samples_per_peak is None:
            samples_per_peak = 2 * default_samples(prepared.harmonics)
        search = prepared.plan_search(limits, samples_per_peak, threads, progress)
        return peak_table(prepared, search, n_peaks, prior, faint)

    def find_period(
        self,
        *,
        minimum_frequency: Input = None,
        maximum_frequency: Input = None,
        minimum_period: Input = None,
        maximum_period: Input = None,
        faint: str | None = None,
        prior: PriorInput = "stars",
        samples_per_peak: float | None = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> PeriodResult:
        """Return the star's physical period, and what casts doubt on it.

        It lists the best peaks with their multiples, fractions and aliases, and gives
        each a likelihood and a prior; see :ref:`period-rules`. Outliers are left out.
        The model always has a mean of its own, whatever ``fit_mean`` is. Flickering,
        drifts and jumps are fitted along with the signal, unless ``noise`` is a
        `RedNoise`, which is then used as it is.

        Parameters
        ----------
        minimum_frequency, maximum_frequency, minimum_period, maximum_period
            As in `find_peaks`: by default, periods from twice the time span down to 15
            minutes, where the times allow it. If you set no shortest period and the
            evidence points beyond that, the search follows it to three times the
            frequency. The result has the range that was searched.
        faint : {"high", "low"}, optional
            Which values are faint: ``"high"`` for magnitudes, ``"low"`` for flux. By
            default the unit of ``y`` tells. Without either, the period of a binary
            with equal minima is flagged but not doubled.
        prior : str, list of str or callable, optional
            ``"stars"`` knows the periods, amplitudes and shapes of the common kinds of
            variable star, as far as the units say that these are days and
            brightnesses. Give a name from `PeriodResult.kind`, or a list of them, to
            allow only those. ``"asteroid"`` expects two maxima a turn. ``"log"``,
            ``"flat"`` and a function, which are as in `find_peaks`, know no kinds.
        samples_per_peak : float, optional
            As in `autofrequency`.
        threads, progress
            As in `power`.

        Returns
        -------
        `PeriodResult`
            There is always a best period, even in noise, so check its
            ``probability`` and its ``flags`` (see :ref:`period-flags`). With the flag
            ``not_significant``, the probability is always under 0.9. ``candidates`` has
            the other periods weighed, and ``kind`` the likeliest kind of star.

        Raises
        ------
        ValueError
            If the range is empty, ``nterms`` is 0, ``faint`` or ``prior`` is not
            recognised, or the prior rules out every peak.

        Examples
        --------
        A binary with equal eclipses, whose top peak is at half its period of 1.3 days:

        >>> import astropy.units as u
        >>> import numpy as np
        >>> from fastchi import FastChi2Periodogram
        >>> rng = np.random.default_rng(0)
        >>> t = rng.uniform(0, 100, 200)
        >>> mag = 12 + 0.5 * np.cos(2 * np.pi * t / 1.3) ** 6 + rng.normal(0, 0.02, 200)
        >>> result = FastChi2Periodogram(t * u.day, mag * u.mag).find_period()
        >>> print(result.period.round(2), result.flags[0])
        1.3 d equal_minima
        """
        limits = Limits(
            minimum_frequency, maximum_frequency, minimum_period, maximum_period
        )
        prepared = self._prepared
        search = prepared.plan_search(limits, samples_per_peak, threads, progress)
        solution = complete(search_period(prepared, search, prior, faint))
        return PeriodResult._from_solution(solution, prepared, faint)

    def find_ephemeris(self, result: PeriodResult | None = None) -> Ephemeris:
        """Return the times of the star's minima or maxima, and their ephemeris.

        It times the star against its own mean shape: each cycle where the data are
        dense, and each season where they are sparse. The period may change. See
        :doc:`/ephemeris`.

        Parameters
        ----------
        result : `PeriodResult`, optional
            The period, as `find_period` found it in these data. By default that is
            called with no arguments.

        Returns
        -------
        `Ephemeris`

        Raises
        ------
        ValueError
            If the data give fewer than three times, or ``result`` is from other data.

        Examples
        --------
        >>> import numpy as np
        >>> from fastchi import FastChi2Periodogram
        >>> rng = np.random.default_rng(0)
        >>> t = np.arange(-50, 50, 0.05)
        >>> cycles = t / 2.5 - 0.002 / 2 * (t / 2.5) ** 2
        >>> y = np.cos(2 * np.pi * cycles) + rng.normal(0, 0.05, t.size)
        >>> ephemeris = FastChi2Periodogram(t, y).find_ephemeris()
        >>> print(round(ephemeris.period_derivative, 4))
        0.002
        """
        result = self.find_period() if result is None else result
        return Ephemeris._find(self._prepared, result)

    def find_modes(
        self,
        max_modes: int = 50,
        *,
        minimum_frequency: Input = None,
        maximum_frequency: Input = None,
        minimum_period: Input = None,
        maximum_period: Input = None,
        snr: float | None = None,
        samples_per_peak: float | None = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> ModeResult:
        """Return the several periods of a star, by prewhitening.

        It adds the strongest sinusoid, refits all frequencies, amplitudes and phases
        together, and searches the residuals again, until nothing stands above the
        local noise. Harmonics and combinations are named and tied to their parents;
        see :doc:`/modes`. ``nterms`` plays no part. The mean and the ``detrend``
        polynomial are fitted with the modes, under the ``noise`` model if there is one.

        Parameters
        ----------
        max_modes : int, optional
            The most independent modes. Harmonics and other terms do not count.
        minimum_frequency, maximum_frequency, minimum_period, maximum_period
            As in `find_peaks`. The table's frequencies follow their unit, such as µHz.
        snr : float, optional
            The amplitude that a term needs, over the mean amplitude of the residuals
            around it. By default it is what white noise reaches anywhere in the range
            once in a thousand stars, about 5, and less for harmonics and combinations.
        samples_per_peak : float, optional
            As in `autofrequency`.
        threads, progress
            As in `power`.

        Returns
        -------
        `ModeResult`
            Its table has no rows if nothing stands above the noise.

        Raises
        ------
        ValueError
            If the range is empty, there are too few points, or there are several bands
            and ``nterms_band`` is not 0.

        Examples
        --------
        >>> import numpy as np
        >>> from fastchi import FastChi2Periodogram
        >>> rng = np.random.default_rng(0)
        >>> t = rng.uniform(0, 100, 400)
        >>> a, b = np.sin(2 * np.pi * 1.3 * t), 0.5 * np.sin(2 * np.pi * 1.71 * t)
        >>> y = a + b + 0.5 * a * b + 0.4 * a**2 + rng.normal(0, 0.05, 400)
        >>> table = FastChi2Periodogram(t, y).find_modes().table
        >>> for row in table[np.argsort(table["frequency"])]:
        ...     print(row["frequency"].round(2), row["relation"] or "independent")
        0.41 f1 - f0
        1.3 independent
        1.71 independent
        2.6 2 f0
        3.01 f0 + f1
        """
        limits = Limits(
            minimum_frequency, maximum_frequency, minimum_period, maximum_period
        )
        prepared = replace(self._prepared, nterms=1)
        search = prepared.plan_search(limits, samples_per_peak, threads, progress)
        return ModeResult._find(prepared, search, limits, max_modes, snr)

    def false_alarm_probability(
        self,
        power: Input,
        method: str = "palmer",
        samples_per_peak: float | None = None,
        nyquist_factor: float = 5,
        minimum_frequency: Input = None,
        maximum_frequency: Input = None,
        method_kwds: Options = None,
        *,
        frequency: Input = None,
        adjusted: bool | None = None,
        log10: bool = False,
        minimum_period: Input = None,
        maximum_period: Input = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Output:
        """Return the chance that noise alone gives a peak at least this high.

        The noise is white, unless the periodogram was made with ``noise``.

        Parameters
        ----------
        power : array-like or `~astropy.units.Quantity`
            The height of the peak, in the instance's normalization.
        method : str, optional
            ``"palmer"`` is an estimate and ``"baluev"`` an upper bound.
            ``"bootstrap"``, ``"shuffle"`` and ``"gaussian"`` search randomised
            data, and never give less than ``1 / (n_bootstraps + 1)``. ``"single"``,
            ``"naive"`` and ``"davies"`` (which can exceed 1) are astropy's.
            See :doc:`/significance`.
        samples_per_peak, nyquist_factor, minimum_frequency, maximum_frequency
            As in `autofrequency`. Pass those of the search that found the peak.
        method_kwds : dict, optional
            For the randomised methods: ``n_bootstraps``, the number of trials (1000
            by default), and ``random_seed``.
        frequency : array-like or `~astropy.units.Quantity`, optional
            For ``"palmer"``: the frequency of the peak. The result is then the
            chance of such a peak at this frequency or below, whatever the limits.
        adjusted : bool, optional
            `True` takes the noise from the residuals, and `False` trusts ``dy``. By
            default ``dy`` or a `RedNoise` is trusted if it was given, and
            ``noise="red"`` is not.
        log10 : bool, optional
            Return the base-10 logarithm, which does not underflow.
        minimum_period, maximum_period
            As in `autofrequency`.
        threads, progress
            As in `power`, for the randomised methods.

        Returns
        -------
        `~numpy.ndarray` or `~astropy.units.Quantity`
            In the shape of ``power``, broadcast against ``frequency``.

        Raises
        ------
        ValueError
            If a power is outside its range or the method is unknown.

        Warns
        -----
        FastChiWarning
            Once, if ``dy`` is trusted by default, the residuals contradict it, and
            that decides on which side of 1% the highest power falls.

        Examples
        --------
        >>> import numpy as np
        >>> from fastchi import FastChi2Periodogram
        >>> rng = np.random.default_rng(0)
        >>> t = rng.uniform(0, 100, 200)
        >>> y = np.sin(2 * np.pi * 1.6 * t) + rng.normal(0, 1, 200)
        >>> pg = FastChi2Periodogram(t, y, dy=1)
        >>> frequency, power = pg.autopower(maximum_frequency=10)
        >>> fap = pg.false_alarm_probability(power.max(), maximum_frequency=10)
        >>> print(f"{fap:.0e}")
        2e-08
        """
        limits = Limits(
            minimum_frequency, maximum_frequency, minimum_period, maximum_period
        )
        grid = self._prepared.grid(limits, samples_per_peak, nyquist_factor)
        options = method, method_kwds, frequency, adjusted, threads, progress
        return Significance(self._prepared, grid, *options).probability(power, log10)

    def false_alarm_level(
        self,
        false_alarm_probability: Input,
        method: str = "palmer",
        samples_per_peak: float | None = None,
        nyquist_factor: float = 5,
        minimum_frequency: Input = None,
        maximum_frequency: Input = None,
        method_kwds: Options = None,
        *,
        frequency: Input = None,
        adjusted: bool | None = None,
        minimum_period: Input = None,
        maximum_period: Input = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Output:
        """Return the power that noise alone exceeds with a given probability.

        This is the inverse of `false_alarm_probability`.

        Parameters
        ----------
        false_alarm_probability : array-like
            Above 0 and below 1.
        method, samples_per_peak, nyquist_factor, minimum_frequency, maximum_frequency
            As in `false_alarm_probability`.
        method_kwds, frequency, adjusted, minimum_period, maximum_period
            As in `false_alarm_probability`.
        threads, progress
            As in `false_alarm_probability`.

        Returns
        -------
        `~numpy.ndarray` or `~astropy.units.Quantity`
            Power in the instance's normalization, in the shape of the
            probabilities broadcast against ``frequency``.

        Raises
        ------
        ValueError
            If a probability is outside (0, 1) or the method is unknown.

        Warns
        -----
        FastChiWarning
            If there are too few trials for a probability; if the level is beyond
            the normalization's range, because not even a perfect fit would be
            significant with these error bars; and as `false_alarm_probability` does,
            if contradicted error bars decide whether the best peak is above a level.

        Examples
        --------
        >>> import numpy as np
        >>> from fastchi import FastChi2Periodogram
        >>> t, y = np.random.default_rng(0).uniform(0, 100, (2, 200))
        >>> pg = FastChi2Periodogram(t, y)
        >>> pg.false_alarm_level([0.1, 0.01], maximum_frequency=10).round(3)
        array([0.144, 0.167])
        """
        limits = Limits(
            minimum_frequency, maximum_frequency, minimum_period, maximum_period
        )
        grid = self._prepared.grid(limits, samples_per_peak, nyquist_factor)
        options = method, method_kwds, frequency, adjusted, threads, progress
        return Significance(self._prepared, grid, *options).level(
            false_alarm_probability
        )

    def distribution(self, power: Input, cumulative: bool = False) -> Output:
        """Return the distribution of power at one frequency, for noise alone.

        This is not the distribution of the highest peak: for that, see
        `false_alarm_probability`. The ``"psd"``, ``"delta_chi2"`` and ``"amplitude"``
        normalizations trust the error bars; the others do not depend on their scale.

        Parameters
        ----------
        power : array-like or `~astropy.units.Quantity`
            In the instance's normalization.
        cumulative : bool, optional
            Return the chance of a lower power instead of the density.

        Returns
        -------
        `~numpy.ndarray`
            In the shape of ``power``.

        Examples
        --------
        >>> import numpy as np
        >>> from fastchi import FastChi2Periodogram
        >>> t, y = np.random.default_rng(0).normal(size=(2, 100))
        >>> pg = FastChi2Periodogram(t, y)
        >>> pg.distribution([0.05, 0.2], cumulative=True).round(3)
        array([0.44 , 0.998])
        """
        return distribution(self._prepared, power, cumulative)

    def model(self, t: TimeInput, frequency: Input) -> Output:
        """Return the best fit at one frequency, with the mean and trend put back.

        Parameters
        ----------
        t : array-like, `~astropy.units.Quantity` or `~astropy.time.Time`
            Times of the same kind as the data's.
        frequency : float or `~astropy.units.Quantity`
            The fundamental frequency.

        Returns
        -------
        `~numpy.ndarray` or `~astropy.units.Quantity`
            In the shape of ``t``.

        Examples
        --------
        >>> import numpy as np
        >>> from fastchi import FastChi2Periodogram
        >>> t = np.random.default_rng(0).uniform(0, 100, 200)
        >>> y = 15 + np.sin(2 * np.pi * 1.6 * t) + np.sin(2 * np.pi * 4.8 * t) / 2
        >>> pg = FastChi2Periodogram(t, y)
        >>> np.allclose(pg.model(t, 1.6), y)
        True
        """
        fit, units = self._prepared.fit(frequency), self._data.units
        return units.as_value(fit(*units.times_since("t", t, fit.t_center)))

    def offset(self) -> Output:
        """Return the weighted mean of the values, or 0 without ``center_data``.

        Returns
        -------
        float or `~astropy.units.Quantity`

        Examples
        --------
        >>> import numpy as np
        >>> from fastchi import FastChi2Periodogram
        >>> t = np.random.default_rng(0).uniform(0, 100, 200)
        >>> y = 15 + np.sin(2 * np.pi * 1.6 * t) + np.sin(2 * np.pi * 4.8 * t) / 2
        >>> print(FastChi2Periodogram(t, y).offset().round())
        15.0
        """
        mean = self._prepared.means()[0]
        return self._data.units.as_value(mean if self.center_data else np.float64(0))

    def model_parameters(self, frequency: Input, units: bool = True) -> Output:
        """Return the coefficients of the columns of `design_matrix`.

        The model is `offset`, plus those columns times these coefficients, plus
        the trend if ``detrend`` is set.

        Parameters
        ----------
        frequency : float or `~astropy.units.Quantity`
            The fundamental frequency.
        units : bool, optional
            Whether to attach the unit of the values.

        Returns
        -------
        `~numpy.ndarray` or `~astropy.units.Quantity`
            The constant (if ``fit_mean``), then the sine and cosine of each harmonic.

        Examples
        --------
        >>> import numpy as np
        >>> from fastchi import FastChi2Periodogram
        >>> t = np.random.default_rng(0).uniform(0, 100, 200)
        >>> y = 15 + np.sin(2 * np.pi * 1.6 * t) + np.sin(2 * np.pi * 4.8 * t) / 2
        >>> FastChi2Periodogram(t, y).model_parameters(1.6)[1::2].round(1)
        array([1. , 0. , 0.5])
        """
        parameters = self._prepared.coefficients(frequency)[0]
        return self._data.units.as_difference(parameters) if units else parameters

    def design_matrix(self, frequency: Input, t: TimeInput = None) -> np.ndarray:
        """Return the basis functions at one frequency.

        Phase is 0 at time 0, or for absolute times at the first row in use.

        Parameters
        ----------
        frequency : float or `~astropy.units.Quantity`
            The fundamental frequency.
        t : array-like, `~astropy.units.Quantity` or `~astropy.time.Time`, optional
            By default the data's times, and then each row is divided by ``dy``.

        Returns
        -------
        `~numpy.ndarray`
            A row for each time. The columns are 1 (if ``fit_mean``), then the sine
            and cosine of each harmonic.

        Examples
        --------
        >>> import numpy as np
        >>> from fastchi import FastChi2Periodogram
        >>> t = np.random.default_rng(0).uniform(0, 100, 200)
        >>> y = 15 + np.sin(2 * np.pi * 1.6 * t) + np.sin(2 * np.pi * 4.8 * t) / 2
        >>> pg = FastChi2Periodogram(t, y, nterms=1)
        >>> pg.design_matrix(1.0, t=[0, 0.25]).round(6)
        array([[1., 0., 1.],
               [1., 1., 0.]])
        """
        basis = self._prepared.basis(frequency, t)
        dy = self._data.dy if t is None else None
        return basis if dy is None else basis / dy[:, None]

    def fold(self, frequency: Input, epoch: TimeInput = None) -> np.ndarray:
        """Return the phase of each point, in [0, 1).

        Parameters
        ----------
        frequency : float or `~astropy.units.Quantity`
            The frequency at which to fold.
        epoch : float, `~astropy.units.Quantity` or `~astropy.time.Time`, optional
            A time of phase 0. The default is the earliest time.

        Returns
        -------
        `~numpy.ndarray`
            One phase for each of `t` and `y`, which lack the rows left out.

        Examples
        --------
        >>> from fastchi import FastChi2Periodogram
        >>> pg = FastChi2Periodogram([0, 0.5, 1.5, 3], [1, 2, 4, 3], nterms=1)
        >>> pg.fold(0.5)
        array([0.  , 0.25, 0.75, 0.5 ])
        """
        phase = self._prepared.phase(frequency)
        if epoch is None:
            zero = phase[self._data.t.argmin()]
        else:
            zero = self._prepared.phase(frequency, epoch, "epoch")
        if zero.ndim or np.isnan(zero):
            raise ValueError(f"epoch must be one finite time, not {epoch!r}.")
        return (phase - zero) % 1 % 1  # a tiny negative phase first rounds to 1

    def __repr__(self) -> str:
        data = self._data
        span = f"{np.ptp(data.t):.6g} {data.units.time_unit or ''}".strip()
        bands = data.units.band_labels
        inside = f" in {len(bands)} band{'s' * (len(bands) > 1)}" if bands else ""
        parts = [f"{data.t.size} points{inside} over {span}"]
        for name, usual in self._DEFAULTS.items():
            if getattr(self, name) != usual:
                parts.append(f"{name}={getattr(self, name)!r}")
            if name == "normalization" and data.dy is None:
                parts.append("dy=None")
        return f"<{type(self).__name__}: {', '.join(parts)}>"

    def __getstate__(self) -> dict[str, Any]:
        state = vars(self) | self._data.columns()
        del state["_data"], state["_cache"]
        return (
            state | {"input_notes": notes} if (notes := self._data.notes()) else state
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = upgrade(state)
        columns = {name: state.pop(name) for name in self._COLUMNS}
        self._data = Observations(**columns, **state.pop("input_notes", {}))
        self._cache: tuple[tuple[object, ...], Prepared] | None = None
        self.__dict__.update(state)

    @property
    def _prepared(self) -> Prepared:
        """The data for the present settings, any of which may have been reassigned."""
        prepared = self._refresh().normalized(self.normalization)
        if not prepared.harmonics and prepared.curve.bands:
            raise ValueError("nterms_base and nterms_band are both 0. Raise one.")
        if not (prepared.harmonics or self.fit_mean):
            raise ValueError(
                "nterms=0 with fit_mean=False leaves nothing to fit: no harmonics and "
                "no bias. Raise nterms, or set fit_mean=True."
            )
        return prepared

    def _choose(self, method: str, method_kwds: Options = None) -> tuple[Prepared, str]:
        """Return what ``method`` scans, and by which of the engine's paths."""
        return self._prepared, choose_path(method, method_kwds)

    def _refresh(self) -> Prepared:
        if self._cache is None or self._cache[0] != self._settings():
            return self._load(self._data)
        return self._cache[1]

    def _load(self, data: Observations) -> Prepared:
        prepared = self._prepare(data)
        self._data, self._cache = data, (self._settings(), prepared)
        return prepared

    def _settings(self) -> tuple[object, ...]:
        names = (name for name in self._DEFAULTS if name != "normalization")
        return tuple(getattr(self, name) for name in names)

    def _prepare(self, data: Observations) -> Prepared:
        detrend = check_count("detrend", self.detrend)
        null = NullModel(bool(self.fit_mean), bool(self.center_data), detrend)
        nterms, noise = check_count("nterms", self.nterms), self._noise(data)
        return Prepared.from_settings(data, nterms, self.normalization, null, noise)

    def _noise(self, data: Observations) -> DampedWalk | Literal["red"] | None:
        if isinstance(self.noise, RedNoise):
            return self.noise._as_walk(data.units)
        if not (isinstance(self.noise, str) and self.noise in ("white", "red")):
            raise ValueError(
                f'noise must be "white", "red" or a RedNoise, not {self.noise!r}.'
            )
        return "red" if self.noise == "red" else None
