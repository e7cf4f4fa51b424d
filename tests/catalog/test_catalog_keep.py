"""Columns that are carried over, and times that are corrected by each position."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import EarthLocation, SkyCoord
from astropy.table import MaskedColumn, QTable, Table
from astropy.time import Time
from astropy.utils import iers
from catalog_stars import (
    LIMITS,
    as_table,
    assert_same_rows,
    interrupted,
    long_table,
    palmer_text,
    star,
    stars,
)

from fastchi import FastChiWarning, search_catalog
from fastchi._io.stars import ColumnOptions, read_named_stars

CURVES = stars(3)
NAMES = ("mjd", "mag", "mag_err")
OWN = QTable(
    {
        "ra": np.array([10.5, 200.25, 359.5], "f4") * u.deg,
        "gaia": [6917528997577384321, 2, 3],
        "tile": np.array([-1, 2, 127], "i1"),
        "name": ["007", "η Aql", "12"],
        "blended": [True, False, True],
        "chip": MaskedColumn([999999, 0, 4], mask=[False, True, False]),
    }
)


def search(source, keep, **options):
    return search_catalog(source, keep=keep, **LIMITS, workers=1, **options)


def survey(**columns):
    table = QTable(long_table(CURVES, NAMES))
    for name, column in (columns or OWN.columns).items():
        table[name] = column[np.repeat(range(3), 30)]
    return table


@pytest.mark.parametrize("kind", ["table", "parquet", "tables", "files"])
def test_values_keep_their_types_and_units(tmp_path, kind):
    source = survey()
    if kind == "parquet":
        source.write(source := tmp_path / "all.parquet")
    elif kind != "table":
        source = [source[start : start + 30] for start in (0, 30, 60)]
    if kind == "files":
        for number, table in enumerate(source):
            path = tmp_path / f"{number}.ecsv"
            with path.open("w", encoding="utf-8", newline="") as file:
                table.write(file, format="ascii.ecsv")
        source = tmp_path
    result = search(source, OWN.colnames)
    assert result.colnames[-6:] == OWN.colnames
    assert result["ra"].unit == u.deg
    for name, column in OWN.columns.items():
        assert (
            np.ma.array(result[name].data).tolist() == np.ma.array(column.data).tolist()
        )
        assert result[name].dtype == column.dtype


@pytest.mark.parametrize("suffix", ["ecsv", "fits", "parquet", "csv"])
def test_values_survive_the_journal_and_the_file(tmp_path, suffix):
    table = survey()
    table["seen"] = Time(np.repeat([5e4, 5.5e4, 6e4], 30), format="mjd", scale="tt")
    table["day"] = np.repeat(np.array(["2020-01-02", "NaT", "2021-03-04"], "M8[D]"), 30)
    table["lag"] = np.timedelta64(36, "h")
    table["seen"][:30] = np.ma.masked
    keep, path = [*OWN.colnames, "seen", "day", "lag"], tmp_path / f"periods.{suffix}"
    source = {name: table[table["id"] == name] for name in CURVES}
    options = {"time": "mjd", "output": path}
    with pytest.raises(KeyboardInterrupt):
        search(interrupted(source, 2), keep, **options)
    result = search(source, keep, **options)
    assert_same_rows(
        result[OWN.colnames], search(table, keep, time="mjd")[OWN.colnames]
    )
    assert result["seen"][1:].mjd.tolist() == [5.5e4, 6e4]
    assert result["day"][2] == np.datetime64("2021-03-04")
    stored = Table.read(path)
    for name in ("gaia", "tile", "chip"):
        assert stored[name].tolist() == OWN[name].tolist()
    assert (stored["seen"][1], stored["day"][0], stored["lag"][0]) == (
        5.5e4,
        "2020-01-02",
        1.5,
    )


def test_cells_of_a_text_file_get_the_type_that_fits_all(tmp_path):
    cells = {
        "gaia": ["6917528997577384321", "2", ""],
        "z": ["1", "null", "2.5"],
        "name": ["007", "12", "13"],
    }
    table = survey(**{name: np.array(column) for name, column in cells.items()})
    table["z"][61] = "2.50"
    table.write(tmp_path / "all.csv")
    result = search(tmp_path / "all.csv", list(cells))
    assert result["gaia"].tolist() == [6917528997577384321, 2, None]
    np.testing.assert_array_equal(result["z"], [1, np.nan, 2.5])
    assert result["name"].tolist() == cells["name"]


@pytest.mark.parametrize("as_text", [False, True])
def test_a_position_gets_its_median_and_other_values_must_agree(tmp_path, as_text):
    table = survey(RA=np.array([0.0, 10.0, 20.0]), field=np.array([1, 2, 3]))
    table["RA"] = (table["RA"] + np.tile([-3, -2, -1, 1, 5], 18) * 1e-4) % 360
    table["field"][40] = 9
    if as_text:
        table.write(table := tmp_path / "all.csv")
    result = search(table, ["ra", "field"])
    np.testing.assert_allclose(result["ra"], [359.9999, 9.9999, 19.9999], 1e-12)
    assert result["field"].tolist() == [1, None, 3]
    assert (result["status"] == "ok").tolist() == [True, False, True]
    assert "'field' varies within this star, as in '2', '9'" in result["status"][1]


def test_nested_rows_and_stars_without_a_period_keep_their_values():
    pd = pytest.importorskip("pandas")
    t, y, _ = star(0)
    curves = [{"mjd": t, "mag": y, "dec": 5 + t % 1e-4}, None]
    frame = pd.DataFrame(
        {"id": [1, 2], "lc": curves, "type": ["RR", None], "z": [1, 2]}
    )
    result = search(frame, ["type", "z", "lc.dec"])
    assert (result["type"].tolist(), result["z"].tolist()) == (["RR", ""], [1, 2])
    np.testing.assert_array_equal(result["lc.dec"], [np.median(5 + t % 1e-4), np.nan])


def test_keywords_serve_for_a_table_of_one_star():
    tables = [as_table(curve) for curve in CURVES.values()]
    tables[0].meta.update(TEFF=5000, dist=1 * u.kpc, size=1 * u.m)
    tables[1].meta.update(TEFF=6000.5, dist=500 * u.pc, size=2 * u.s)
    with pytest.warns(FastChiWarning, match="'size' in units that do not convert"):
        result = search(tables, ["teff", "dist", "size"])
    np.testing.assert_array_equal(result["teff"], [5000, 6000.5, np.nan])
    assert u.allclose(result["dist"][:2], [1, 0.5] * u.kpc)
    assert result["status"][2].startswith("keep='teff' is not a column")


def test_mistakes_are_refused_before_the_search():
    table = survey()
    table["place"] = SkyCoord(table["ra"], 0 * u.deg)
    for keep, error, message in [
        ("dec", ValueError, "keep='dec' is not a column. Choose among"),
        (["Period"], ValueError, "clash"),
        ([3], TypeError, "list of columns' names"),
        (["place"], TypeError, "is a SkyCoord"),
    ]:
        with pytest.raises(error, match=message):
            search(table, keep)
    with pytest.raises(ValueError, match="needs each star's position"):
        search(table, (), barycentric=True)
    with pytest.raises(TypeError, match="barycentric must be True or False"):
        search(table, (), barycentric=table["place"][0])
    with pytest.raises(ValueError, match="time_unit='kg' is not a unit of time"):
        search(table, (), time_unit="kg")
    assert "keep= needs columns" in search(CURVES, "ra")["status"][0]


def test_a_changed_value_is_noticed_on_resuming(tmp_path):
    table, path = survey(), tmp_path / "periods.csv"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fastchi._catalog.journal.write_table", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            search(table, "gaia", output=path)
    table["gaia"][:30] = 1
    with pytest.raises(ValueError, match="have changed"):
        search(table, "gaia", output=path)


def test_bare_times_take_the_unit_given(tmp_path):
    (tmp_path / "palmer.txt").write_text(palmer_text(CURVES))
    expected = search(CURVES, ())["period"] * u.h
    for source in (CURVES, long_table(CURVES), tmp_path / "palmer.txt"):
        assert u.allclose(search(source, (), time_unit=u.h)["period"], expected, 1e-3)
    t, y, _ = star(0)
    assert "times are in d" in search([(t * u.d, y)], (), time_unit="h")["status"][0]


@pytest.mark.parametrize("kind", ["table", "nested", "tables"])
def test_times_are_corrected_by_each_position(kind):
    places = SkyCoord([10, 200, 300] * u.deg, [5, -20, 60] * u.deg)
    source = survey(ra=places.ra.to(u.rad), dec=places.dec)
    source["mjd"] += 59000
    times = Time(source["mjd"].reshape(3, 30), format="mjd")
    if kind == "nested":
        lists = {name: source[name].reshape(3, 30) for name in NAMES}
        source = QTable({**source["id", "ra", "dec"][::30].columns, **lists})
    elif kind == "tables":
        source = [source[start : start + 30] for start in (0, 30, 60)]
    result = search(source, (), barycentric=True)
    assert result["epoch"].scale == "tdb"
    assert all("corrected from UTC to BJD_TDB" in note for note in result["notes"])
    again = read_named_stars(source, list(CURVES), ColumnOptions.from_meta(result.meta))
    centre = EarthLocation.from_geocentric(0, 0, 0, u.m)
    for data, t, place in zip(again, times, places, strict=True):
        with iers.conf.set_temp("auto_download", False):
            expected = t.tdb + t.light_travel_time(place, location=centre)
        assert abs(data.t - expected).max() < 0.05 * u.s


def test_corrected_times_are_left_alone():
    table = long_table(CURVES, ("bjd", "mag", "mag_err"))
    result = search(table, (), barycentric=True)
    assert all("barycentric already" in note for note in result["notes"])
    np.testing.assert_array_equal(result["epoch"], search(table, ())["epoch"])


def test_positions_far_apart_are_not_one_star(tmp_path):
    t, y, _ = star(0)
    for name, ra in {"one": ["n/a", *["10.5"] * 29], "two": [10.5, 200.1] * 15}.items():
        columns = {"mjd": t[:30], "mag": y[:30], "ra": ra}
        Table(columns).write(tmp_path / f"{name}.csv")
    one, two = search_catalog(tmp_path, keep=["ra"], workers=1)
    assert (one["status"], one["ra"]) == ("ok", 10.5)
    assert "more than a degree" in two["status"]
