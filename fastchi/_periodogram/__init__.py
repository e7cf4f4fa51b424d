"""The public class: a thin front that strips units and calls the layers below."""

from .periods import PeriodMethods
from .result import PeriodResult
from .significance import SignificanceMethods

__all__ = ["FastChi2Periodogram", "PeriodResult"]


class FastChi2Periodogram(SignificanceMethods, PeriodMethods):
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
    normalization : {"standard", "model", "log", "psd", "delta_chi2"}, optional
        With χ²₀ for the null model and Δχ² = χ²₀ − χ², these are Δχ²/χ²₀, Δχ²/χ²,
        ln(χ²₀/χ²), Δχ²/2 and Δχ².
    detrend : int, optional
        The degree of a weighted polynomial to remove first, or 0 for none.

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
