"""Data as astronomers hold them, and clear errors for bad data."""

import datetime
from fractions import Fraction

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from astropy import units as u
from astropy.table import Column, MaskedColumn, Table
from astropy.time import Time, TimeDelta
from astropy.timeseries import TimeSeries
from astropy.utils.masked import Masked
from numpy.testing import assert_allclose, assert_array_equal
from optional import with_polars
from reference import light_curve, precise_power

from fastchi import FastChi2Periodogram, FastChiWarning, search_catalog

# Values that every type below holds exactly.
T, Y, DY = (np.round(x * 64) / 64 for x in light_curve(noise=1))
FREQUENCY = np.linspace(0.1, 3, 50)
EXPECTED = FastChi2Periodogram(T, Y, DY).power(FREQUENCY)
DATES = Time(58000, T, format="mjd", scale="utc")
STAMPS = np.datetime64("2017-09-04", "ns") + (T * 86400).astype("timedelta64[s]")
BAD = np.isin(np.arange(T.size), [0, 7, 20])
WITHOUT_BAD = FastChi2Periodogram(T[~BAD], Y[~BAD], DY[~BAD]).power(FREQUENCY)


def power_of(t, y=Y, dy=DY):
    pg = FastChi2Periodogram(t, y, dy)
    in_days = getattr(pg.autofrequency(), "unit", u.one) != u.one
    return np.asarray(pg.power(FREQUENCY / u.d if in_days else FREQUENCY))


def read_only(x):
    x = x.copy()
    x.flags.writeable = False
    return x


@pytest.mark.parametrize(
    "hold",
    [
        list,
        tuple,
        pd.Series,
        lambda x: pd.Series(x, index=np.arange(x.size)[::-1], dtype="Float64"),
        Column,
        MaskedColumn,
        Masked,
        np.ma.array,
        read_only,
        lambda x: x.astype(">f8"),
        lambda x: x.astype(">f4"),
        lambda x: x.astype(np.longdouble),
        lambda x: x.astype(object),
        lambda x: np.repeat(x, 2)[::2],
    ],
)
def test_containers(hold):
    pg = FastChi2Periodogram(hold(T), hold(Y), hold(DY))
    assert_allclose(np.asarray(pg.power(FREQUENCY)), EXPECTED, atol=1e-12)
    assert_allclose(np.asarray(pg.power(hold(T + 1))), np.asarray(pg.power(T + 1)))


@pytest.mark.parametrize(
    "t",
    [
        DATES,
        DATES.tt,
        Time(DATES.isot),
        Time(DATES.tdb.jd1, DATES.tdb.jd2, format="jd", scale="tdb").utc,
        list(DATES),
        STAMPS,
        list(STAMPS),
        pd.Series(STAMPS),
        pd.DatetimeIndex(STAMPS, tz="UTC").tz_convert("Asia/Tokyo"),
        list(DATES.datetime),
        list(DATES.to_datetime(datetime.UTC)),
        TimeDelta(T * 86400, format="sec"),
        list(TimeDelta(T * u.d)),
        STAMPS - STAMPS[0],
        pd.Series(STAMPS - STAMPS[0]),
        [datetime.timedelta(days=x) for x in T],
        T * 24 * u.h,
        list(T * u.d),
        Column(T, unit="d"),
    ],
    ids=lambda t: type(t).__name__,
)
def test_kinds_of_time(t):
    assert_allclose(power_of(t), EXPECTED, atol=1e-9)


def test_whole_days_and_integers():
    days = np.argsort(T) ** 2
    expected = power_of(days * 1.0, Y)
    for t in (days, days.astype(np.uint16), np.datetime64("2018-01-01") + days):
        assert_allclose(power_of(t, (64 * Y).astype(int)), expected, atol=1e-9)


def test_times_keep_their_full_precision():
    """A kilohertz signal over years is beyond a single float64 of days."""
    rng = np.random.default_rng(0)
    whole, part = 2455000.0 + rng.integers(0, 3000, 20), rng.uniform(-0.5, 0.5, 20)
    t = Time(whole, part, format="jd", scale="tt")
    exact = [Fraction(a) + Fraction(b) for a, b in zip(t.jd1, t.jd2, strict=True)]
    power = FastChi2Periodogram(t, Y[:20], DY[:20]).power(8.64e7 / u.d)
    assert power.value == pytest.approx(
        precise_power(exact, Y[:20], DY[:20], 8.64e7, 3), abs=1e-7
    )


def test_large_integer_times_keep_their_precision():
    ticks = (64 * T).astype(np.int64) * 1001
    power = FastChi2Periodogram(2**60 + ticks, Y, DY).power(FREQUENCY / 64 / 1001)
    assert_allclose(power, EXPECTED, atol=1e-9)


@pytest.mark.parametrize("error_unit", [u.mag, u.ABmag, u.mmag])
def test_magnitude_systems(error_unit):
    dy = DY * (1000 if error_unit == u.mmag else 1) * error_unit
    pg = FastChi2Periodogram(T * u.d, Y * u.ABmag, dy)
    plain = FastChi2Periodogram(T, Y, DY)
    assert_allclose(
        pg.delta_chi2(FREQUENCY / u.d).to_value(u.one), plain.delta_chi2(FREQUENCY)
    )
    assert_allclose(
        pg.model(T * u.d, 1.37 / u.d).to_value(u.ABmag), plain.model(T, 1.37)
    )
    assert pg.offset().unit == u.ABmag
    assert pg.model_parameters(1.37 / u.d).unit == u.mag


def test_scalar_error():
    assert FastChi2Periodogram(T, Y, 0.5).chi2_null == pytest.approx(
        4 * Y.size * Y.var()
    )


@pytest.mark.parametrize("argument", range(3))
@pytest.mark.parametrize(
    "mask",
    [
        lambda x: np.ma.array(x, mask=BAD),
        lambda x: MaskedColumn(x, mask=BAD),
        lambda x: Masked(x, mask=BAD),
        lambda x: Masked(x * u.one, mask=BAD),
        lambda x: np.ma.array(x * u.one, mask=BAD),
        lambda x: list(np.ma.array(x, mask=BAD)),
        lambda x: list(Masked(x * u.one, mask=BAD)),
    ],
)
def test_masks(mask, argument):
    data = [T, Y, DY]
    data[argument] = mask(np.where(BAD, -99, data[argument]))
    assert_allclose(power_of(*data), WITHOUT_BAD, atol=1e-12)


@pytest.mark.parametrize(
    "hold",
    [
        lambda x, unit: MaskedColumn(x, unit=unit, mask=BAD),
        lambda x, unit: Masked(x * unit, mask=BAD),
        lambda x, unit: np.ma.array(x * unit, mask=BAD),
    ],
)
def test_masks_keep_units(hold):
    pg = FastChi2Periodogram(hold(24 * T, u.h), hold(Y, u.mag), hold(1e3 * DY, u.mmag))
    plain = FastChi2Periodogram(T[~BAD], Y[~BAD], DY[~BAD])
    assert_allclose(pg.delta_chi2(FREQUENCY / u.d).value, plain.delta_chi2(FREQUENCY))


def test_a_unit_from_a_columns_name_is_not_forced_on_the_caller():
    pg = FastChi2Periodogram.from_table(pd.DataFrame({"mjd": T, "mag": Y, "err": DY}))
    for frequency in (FREQUENCY, FREQUENCY / 24 / u.h):
        assert_allclose(pg.power(frequency).value, EXPECTED, atol=1e-9)
    pg.y = 2 * pg.y
    assert_allclose(pg.power(FREQUENCY).value, EXPECTED, atol=1e-9)
    with pytest.raises(ValueError, match="Units of frequency"):
        FastChi2Periodogram.from_table(Table({"mjd": T * u.d, "mag": Y})).power(1.0)


def test_masked_dates():
    dates, deltas = DATES.copy(), TimeDelta(T * u.d)
    dates[BAD] = deltas[BAD] = np.ma.masked
    for t in (
        dates,
        list(dates),
        deltas,
        np.ma.array(STAMPS, mask=BAD),
        Masked(STAMPS, mask=BAD),
    ):
        assert_allclose(power_of(t), WITHOUT_BAD, atol=1e-9)


def test_rows_that_are_not_finite_go_with_one_warning():
    t, y, dy = T.copy(), Y.copy(), DY.copy()
    t[0], y[0], y[7], dy[20] = np.nan, np.nan, -np.inf, np.inf
    with pytest.warns(FastChiWarning, match="3 of 60 rows") as caught:
        pg = FastChi2Periodogram(t, y, dy)
    assert [warning.filename for warning in caught] == [__file__]
    assert_allclose(pg.power(FREQUENCY), WITHOUT_BAD)
    assert_array_equal(pg.t, T[~BAD])
    assert_allclose(pg.power_by_star(FREQUENCY, [y])[0], WITHOUT_BAD)


@pytest.mark.parametrize(
    "data",
    [
        (np.where(BAD, np.datetime64("NaT", "ns"), STAMPS), Y),
        (T, pd.Series(Y, dtype="Float64").mask(BAD)),
        (T, [None if bad else y for bad, y in zip(BAD, Y, strict=True)]),
    ],
)
def test_other_missing_values_are_counted(data):
    with pytest.warns(FastChiWarning, match="3 of 60 rows"):
        assert_allclose(power_of(*data), WITHOUT_BAD, atol=1e-9)


def test_the_callers_arrays_are_neither_changed_nor_shared():
    arrays = [x.copy() for x in (T, Y, DY, FREQUENCY)]
    pg = FastChi2Periodogram(*arrays[:3], detrend=1)
    before = pg.power(arrays[3], "log")
    for array, original in zip(arrays, (T, Y, DY, FREQUENCY), strict=True):
        assert_array_equal(array, original)
        array[:] = 1
    pg.nterms = 2
    pg.power(1.0)
    pg.nterms = 3
    assert_array_equal(pg.power(FREQUENCY, "log"), before)


def test_coarse_float32_times_warn():
    pg = FastChi2Periodogram((58000 + T).astype(np.float32), Y, DY)
    pg.power(0.5)
    with pytest.warns(FastChiWarning, match=r"float32.*too coarse"):
        pg.autopower(maximum_frequency=12)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"dy": np.where(BAD, 0, DY)}, ValueError, "dy must be positive, but 3 of 60"),
        ({"dy": -1}, ValueError, "dy must be positive"),
        ({"dy": DY[1:]}, ValueError, "same length.*dy has 59"),
        ({"y": 3.0}, ValueError, "y is constant"),
        ({"t": 3.0}, ValueError, "1-dimensional"),
        ({"nterms": 30}, ValueError, "Too few points.*62 points.*Lower nterms"),
        ({"detrend": 53}, ValueError, "Too few points"),
        ({"t": [], "y": [], "dy": None}, ValueError, "Too few points"),
        ({"y": Y * np.nan}, ValueError, "none of the 60 rows"),
        ({"t": 0 * T}, ValueError, "times in t are equal"),
        ({"y": 0 * Y + 0.1}, ValueError, "y is constant"),
        (
            {"y": 0 * Y, "fit_mean": False, "center_data": False},
            ValueError,
            "y is constant",
        ),
        ({"y": T**2, "detrend": 2}, ValueError, "Lower detrend"),
        ({"y": Y * u.mag, "dy": DY * u.Jy}, ValueError, "dy has 'Jy' and y has 'mag'"),
        ({"y": Y * u.ABmag, "dy": DY * u.Jy}, ValueError, "dy has 'Jy'"),
        ({"y": Y * u.Jy, "dy": DY * u.ABmag}, ValueError, "Units of dy"),
        ({"y": [1 * u.m, 1 * u.s]}, ValueError, "items of y do not share a unit"),
        ({"y": Y + 1j}, TypeError, "y must hold real numbers"),
        ({"y": ["bright"] * 60}, TypeError, "y must hold real numbers"),
        ({"y": DATES}, TypeError, "y is an absolute Time"),
        ({"nterms": -1}, ValueError, "nterms must be an integer"),
        ({"detrend": True}, ValueError, "detrend must be an integer"),
        ({"normalization": "best"}, ValueError, "normalization='best'.*'delta_chi2'"),
    ],
)
def test_bad_data(arguments, error, message):
    with pytest.raises(error, match=message):
        FastChi2Periodogram(**{"t": T, "y": Y, "dy": DY, **arguments})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda pg: pg.power([1, -1]), "frequency must be finite and not negative"),
        (lambda pg: pg.power([1, np.nan]), "holds nan"),
        (lambda pg: pg.window_power(np.inf), "holds inf"),
        (lambda pg: pg.power(np.ma.array([1, 2], mask=[0, 1])), "finite"),
        (lambda pg: pg.power(1e300), "more than float64 can resolve"),
        (lambda pg: pg.autopower(minimum_frequency=2, maximum_frequency=1), "Swap"),
        (lambda pg: pg.autopower(minimum_period=2, maximum_period=1), "Swap"),
        (lambda pg: pg.autopower(minimum_frequency=100), "the default"),
        (lambda pg: pg.autopower(minimum_period=0), "minimum_period must be positive"),
        (lambda pg: pg.autopower(minimum_period=1, maximum_frequency=1), "only one"),
        (lambda pg: pg.autopower(samples_per_peak=0), "samples_per_peak must be"),
        (lambda pg: pg.autopower(nyquist_factor=np.nan), "nyquist_factor must be"),
        (lambda pg: pg.fold(1, epoch=[1, 2]), "epoch must be one finite time"),
        (lambda pg: pg.power_by_star(1, Y), r"shape \(stars, 60\)"),
        (lambda pg: pg.power_by_star(1, [Y, 0 * Y]), "constant.*row 1"),
        (lambda pg: pg.power_by_star(1, [Y] * u.Jy), "Units of values"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call(FastChi2Periodogram(T, Y, DY))


@pytest.mark.parametrize("maximum", [1e11, 1e308])
@pytest.mark.parametrize("method", ["autopower", "autofrequency"])
def test_grid_too_large_for_memory(method, maximum):
    with pytest.raises(MemoryError, match=r"GB.*maximum_frequency.*samples_per_peak"):
        getattr(FastChi2Periodogram(T, Y), method)(maximum_frequency=maximum)


def test_a_column_named_flux_tells_which_way_is_faint():
    t = np.random.default_rng(0).uniform(0, 100, 200)
    flux = 1 - 0.3 * np.cos(2 * np.pi * t / 1.3) ** 6 + 0.01 * np.sin(t**2)
    table = Table({"id": np.zeros(200, int), "mjd": t, "flux": flux})
    found = FastChi2Periodogram.from_table(table).find_period().period
    row = search_catalog(table, workers=1)[0]
    assert_allclose([found.value, row["period"].value], 1.3, rtol=1e-3)


def test_a_lone_limit_beyond_the_default_range():
    with pytest.raises(ValueError, match=r"32 by default.*minimum_period"):
        FastChi2Periodogram(T * u.d, Y).find_period(maximum_period=1 * u.min)


@pytest.mark.parametrize("name", ["t", "y", "dy"])
def test_assigning_a_column_to_itself_changes_nothing(name):
    pg = FastChi2Periodogram((58000 + T).astype(np.float32), Y, DY)
    setattr(pg, name, getattr(pg, name))
    with pytest.warns(FastChiWarning, match="float32"):
        pg.power(12)
    ticks = FastChi2Periodogram(2**60 + (64 * T).astype(np.int64), Y, DY)
    setattr(ticks, name, getattr(ticks, name))
    assert_allclose(ticks.power(FREQUENCY / 64), EXPECTED, atol=1e-9)


def test_editing_absolute_times_in_place_has_no_effect():
    pg = FastChi2Periodogram(DATES, Y)
    pg.t[:30] = pg.t[:30] + 1.25 * u.d
    pg.dy = DY
    assert_allclose(pg.power(FREQUENCY / u.d), EXPECTED, atol=1e-9)


@pytest.mark.parametrize("name", ["nterms", "detrend"])
def test_too_many_terms_are_refused_however_many_points(name):
    t = np.arange(250_000.0)
    with pytest.raises(ValueError, match=f"{name}=100000 is above the limit"):
        FastChi2Periodogram(t, np.sin(t), **{name: 100_000})


def test_tiny_errors_give_the_right_power_or_a_refusal():
    dy = DY.copy()
    dy[3], dy[20:] = 1e-5, 1e30
    power = FastChi2Periodogram(T, Y, dy).power(1.37)
    assert power == pytest.approx(precise_power(T, Y, dy, 1.37, 3), abs=1e-8)
    dy[3] = 1e-10
    with pytest.raises(ValueError, match="dy holds 1e-10"):
        FastChi2Periodogram(T, Y, dy)


def in_arrow(series):
    return series.convert_dtypes(dtype_backend="pyarrow")


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("kind", ["naive", "zone", "duration"])
@pytest.mark.parametrize(
    "hold",
    [
        pd.Series,
        pd.Index,
        in_arrow,
        pa.array,
        lambda series: pa.chunked_array([pa.array(series)]),
        with_polars(lambda pl: pl.from_pandas),
    ],
)
def test_times_of_other_libraries(hold, kind, gaps):
    times = pd.Series(STAMPS - STAMPS[0] if kind == "duration" else STAMPS)
    if kind == "zone":
        times = times.dt.tz_localize("UTC").dt.tz_convert("America/Santiago")
    if gaps:
        with pytest.warns(FastChiWarning, match="3 of 60 rows"):
            assert_allclose(power_of(hold(times.mask(BAD))), WITHOUT_BAD, atol=1e-9)
        return
    assert_allclose(power_of(hold(times)), EXPECTED, atol=1e-9)
    if kind != "duration":
        assert abs(FastChi2Periodogram(hold(times), Y).t[0] - DATES[0]) < 1 * u.ms


@pytest.mark.parametrize(
    "hold",
    [
        list,
        with_polars(lambda pl: pl.Series),
        pa.array,
        lambda days: pd.Series(days, dtype="date32[pyarrow]"),
    ],
)
def test_whole_dates_of_other_libraries(hold):
    days = np.argsort(T) ** 2
    dates = (np.datetime64("2017-01-01") + days).tolist()
    assert_allclose(power_of(hold(dates)), power_of(days), atol=1e-9)


@pytest.mark.parametrize("hold", [with_polars(lambda pl: pl.Series), pa.array])
def test_values_of_other_libraries(hold):
    y = [None if bad else y for bad, y in zip(BAD, Y.tolist(), strict=True)]
    with pytest.warns(FastChiWarning, match="3 of 60 rows"):
        assert_allclose(power_of(hold(T), hold(y), hold(DY)), WITHOUT_BAD)


@pytest.mark.parametrize("year", ["1750", "1959", "2150"])
@pytest.mark.parametrize(
    "hold", [np.array, lambda dates: list(pd.DatetimeIndex(dates, tz="UTC"))]
)
def test_years_without_leap_seconds_do_not_warn(hold, year):
    dates = hold(np.datetime64(year, "s") + np.arange(200) * np.timedelta64(3, "D"))
    y = np.sin(np.arange(200) / 5) + np.sin(np.arange(200) ** 2) / 50
    pg = FastChi2Periodogram(dates, y)
    result = pg.find_period()
    assert result.period.to_value(u.d) == pytest.approx(30 * np.pi, rel=1e-3)
    assert year[:3] in repr(result)
    assert_allclose(result.model(dates), y, atol=0.05)
    assert pg.fold(result.frequency, pg.find_peaks(1)["epoch"][0]).size == 200


def test_a_time_series_tells_of_its_columns():
    t = np.arange(0, 27, 0.03)
    flux = 1 - 0.2 * np.cos(2 * np.pi * t / 1.37) ** 16 + 0.003 * np.sin(t**4)
    data = {"flux": flux, "flux_err": np.full(t.size, np.nan)}
    series = TimeSeries(time=Time(60000 + t, format="mjd"), data=data)
    found = FastChi2Periodogram.from_timeseries(series, "flux").find_period().period
    assert found.to_value(u.d) == pytest.approx(1.37, rel=1e-3)
    with pytest.raises(ValueError, match="'flux_err' has only NaN"):
        FastChi2Periodogram.from_timeseries(series, "flux", "flux_err")
    with pytest.raises(TypeError, match="from_table"):
        FastChi2Periodogram.from_timeseries(Table(series), "flux")


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1e-9])
@pytest.mark.parametrize("place", [0, 1, 700, -1])
def test_one_bad_frequency_in_a_regular_grid_is_refused(place, bad):
    t = np.sqrt(np.arange(30.0))
    frequency = np.linspace(0, 5, 1000)
    frequency[place] = bad
    with pytest.raises(ValueError, match="frequency must be finite and not negative"):
        FastChi2Periodogram(t, np.sin(t)).power(frequency)
