"""What a result remembers of its data: their number, level, scatter and shape."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np
import scipy
from astropy.table import QTable

from .._engine import Index
from .._model import HarmonicFit
from .._model.fourier import decompose
from .._period.robust import median
from .prepared import Prepared
from .units import Units, attach, faint_direction

_ERROR = "Its one-sigma error"
_FOURIER_COLUMNS = {
    "band": "The band",
    "harmonic": "k, in amplitude cos(2 pi k (t - epoch) / period + phase)",
    "amplitude": "Half the peak-to-peak range; in magnitudes, for a positive flux too",
    "amplitude_err": _ERROR,
    "phase": "Radians, from 0 to 2 pi",
    "phase_err": _ERROR,
}


def at_the_level_of_the_data(
    prepared: Prepared, fit: HarmonicFit, outliers: Index
) -> HarmonicFit:
    """Move a fit so that each band's residuals have a weighted mean of zero.

    Under a fitted drift the constant is all but free, and can lie far from every point.
    """
    curve = prepared.curve
    if not fit.noise or (curve.noise and not prepared.noise_is_fitted):
        return fit
    # A few points with tiny errors must not set the level.
    weights = ~outliers * np.minimum(curve.weights, median(curve.weights))
    band, count = np.broadcast_to(curve.band, curve.size), curve.band_sizes.size
    total = np.bincount(band, weights, count)
    offset = np.bincount(band, weights * fit.residuals(curve), count)
    coefficients = fit.coefficients.copy()
    coefficients[:, 0] += offset / np.where(total > 0, total, 1)
    return replace(fit, coefficients=coefficients)


def summarize(
    prepared: Prepared,
    fit: HarmonicFit,
    outliers: Index,
    epoch: float,
    faint: str | None,
    for_row: bool = False,
) -> dict[str, Any]:
    """Describe a fit to the data, in plain values whose names are a stored format.

    ``outliers`` and ``epoch`` refer to the curve's sorted and centred times. Single
    numbers are of the band with the most points. A row has no harmonics, only ratios.
    """
    curve, units = prepared.curve, prepared.units
    residuals, used = fit.residuals(curve), ~outliers
    bands = range(curve.band_sizes.size)
    members = [curve.band == band for band in bands] if curve.bands else [slice(None)]
    trend = (
        fit.trend[:, 0]
        if fit.trend.shape[1] == 1
        else [
            fit.null_model(curve.t[own], band).mean()
            for band, own in enumerate(members)
        ]
    )
    levels = (fit.coefficients[:, 0] + trend).tolist()
    main = int(curve.band_sizes.argmax())
    t, left = curve.t[members[main]], residuals[members[main]][used[members[main]]]
    summary = {
        "band": str(units.band_labels[main]) if units.band_labels else "",
        "n_points": t.size,
        "time_span": float(t[-1] - t[0]),
        "mean": levels[main],
        "rms": scipy.linalg.blas.dnrm2(left) / left.size**0.5 if left.size else np.nan,
    }
    if for_row and fit.nterms < 2:  # as for most constant stars
        return summary | {"ratios": [np.nan] * 8}
    brightness = prepared.brightness(faint)
    is_flux = brightness is not None and brightness.sign < 0
    is_flux &= faint_direction(units.difference_unit)[0] <= 0
    series, converted = decompose(curve, fit, residuals, used, levels, epoch, is_flux)
    return summary | {
        "ratios": series[main].ratios,
        "harmonics": np.array([one.harmonics for one in series]),
        "flux_in_magnitudes": converted,
    }


def fourier_table(fit: Mapping[str, Any] | None) -> QTable:
    """Give the harmonics that a stored fit has in its ``summary``."""
    if fit is None or "summary" not in fit:
        raise ValueError(
            "This result was stored or made without its Fourier parameters. Run "
            "find_period again."
        )
    summary, units = fit["summary"], Units(**fit["units"])
    bands, nterms, _ = summary["harmonics"].shape
    amplitude, amplitude_err, phase, phase_err = np.vstack(summary["harmonics"]).T
    unit, radians = units.difference_unit, units.value_unit and u.rad
    if unit is not None and summary["flux_in_magnitudes"]:
        unit = u.mag
    columns = {
        "harmonic": np.tile(np.arange(1, nterms + 1), bands),
        "amplitude": attach(amplitude, unit),
        "amplitude_err": attach(amplitude_err, unit),
        "phase": attach(phase, radians),
        "phase_err": attach(phase_err, radians),
    }
    if bands > 1:
        columns["band"] = np.repeat(np.array(units.band_labels), nterms)
    table = QTable(columns, descriptions=[_FOURIER_COLUMNS[name] for name in columns])
    for name in table.colnames[1:5]:
        table[name].info.format = ".2g" if name.endswith("_err") else ".4g"
    return table
