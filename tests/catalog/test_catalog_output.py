"""Saving, resuming, and the finished files."""

import csv
import errno
import io
import json
import os
import shutil
import warnings
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable, Table
from astropy.time import Time
from catalog_stars import (
    LIMITS,
    NUMBERS,
    as_table,
    assert_same_rows,
    interrupted,
    long_table,
    star,
    stars,
    write_folder,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

from fastchi import FastChiWarning, search_catalog
from fastchi._catalog import journal
from fastchi._catalog.star_search import StarSearch
from fastchi._io import writers
from fastchi.plotting import plot_catalog

CURVES = stars(5)
SAMPLES = {n: Path(__file__).parent / f"catalog_version_{n}" for n in (1, 2, 3)}


def search(source, path=None, **options):
    return search_catalog(source, output=path, **{**LIMITS, "workers": 1, **options})


def journal_of(path):
    return Path(f"{path}.journal")


@pytest.fixture(scope="module")
def expected():
    return search(CURVES)


@pytest.fixture
def unfinished(tmp_path):
    """An output with three of the five stars saved."""
    path = tmp_path / "periods.ecsv"
    with pytest.raises(KeyboardInterrupt):
        search(interrupted(CURVES, 3), path)
    return path


@pytest.fixture
def searched(monkeypatch):
    """The positions of the stars searched from now on."""
    positions, run = [], StarSearch.run

    def counting(job, tasks):
        positions.extend(task.position for task in tasks)
        return run(job, tasks)

    monkeypatch.setattr(StarSearch, "run", counting)
    return positions


def stop_before_writing(monkeypatch, source, path):
    with monkeypatch.context() as patch:
        patch.setattr(writers, "_stored_form", lambda table: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            search(source, path)


@pytest.mark.parametrize("suffix", ["ecsv", "fits", "parquet"])
def test_finished_file_reads_back(tmp_path, suffix):
    if suffix == "parquet":
        pytest.importorskip("pyarrow")
    names = ["007", "=1+1", "#3", "η Aql", 'a "b", c', "1e5"]
    t, y, _ = star(0)
    dates = Time(59000, t, format="mjd", scale="tdb")
    curves = {name: (dates, (y if name != "007" else 0 * y) * u.Jy) for name in names}
    path = tmp_path / f"periods.{suffix}"
    result = search_catalog(
        curves, minimum_period=12 * u.h, time="η", workers=1, output=path
    )
    assert os.listdir(tmp_path) == [path.name]
    # On Windows, astropy would read text in the system's own encoding.
    stored = QTable.read(path, **{"encoding": "utf-8"} if suffix == "ecsv" else {})
    assert stored.colnames == result.colnames
    assert stored["id"].tolist() == names
    assert stored["status"].tolist() == result["status"].tolist()
    for name in set(NUMBERS) - {"epoch"}:
        assert (stored[name][1:] == result[name][1:]).all()
    assert stored["epoch"][1].value == result["epoch"][1].mjd
    meta = {key.lower(): value for key, value in stored.meta.items()}
    assert meta["format_version"] == 3
    assert (meta["minimum_period"], meta["nterms"]) == ("12.0 h", 3)
    assert (meta["epoch_format"], meta["epoch_scale"]) == ("mjd", "tdb")


def test_csv_keeps_names_as_text(tmp_path):
    path = tmp_path / "periods.CSV"
    harmless = ["007", "-5", "J12+34", "'t Hooft"]
    formulas = ["=A1", "+45 12", "-2+3", "@SUM(A1)", " =A1", "\tx", "'=A1"]
    source = dict.fromkeys(harmless + formulas) | {"007": star(0)}
    result = search(source, path)
    with path.open(newline="") as file:
        assert next(csv.reader(file)) == result.colnames
        rows = list(csv.reader(file, quoting=csv.QUOTE_NONNUMERIC))
    assert rows[0][:3] == list(result[0])[:3]
    assert [row[0] for row in rows] == harmless + [f"'{name}" for name in formulas]
    assert result["id"].tolist() == harmless + formulas


@pytest.mark.parametrize("suffix", ["ecsv", "csv", "fits", "parquet"])
def test_quality_cut_works_in_every_format(tmp_path, suffix):
    t, y, dy = star(0)
    noise = np.random.default_rng(0).normal(0, 0.05, t.size)
    source = {"clean": (t, y, dy), "noise": (t, noise, dy), "failed": (t, 0 * y)}
    result = search(source, tmp_path / f"periods.{suffix}")
    stored = Table.read(tmp_path / f"periods.{suffix}")
    assert stored["id"][stored["n_flags"] == 0].tolist() == ["clean"]
    assert stored["n_flags"].tolist() == [0, len(result["flags"][1].split()), -1]


@pytest.mark.parametrize("name", ["periods.csv.journal", "periods.csv"])
def test_full_disk_names_the_file_and_resumes(
    tmp_path, monkeypatch, expected, searched, name
):
    def refuse(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    class Filling(io.FileIO):
        def write(self, data):
            return super().write(data[:99]) if self.tell() < 1500 else refuse()

    path = tmp_path / "periods.csv"
    with monkeypatch.context() as patch:
        if name.endswith("journal"):
            patch.setattr(journal, "FileIO", Filling)
        else:
            patch.setitem(writers.WRITERS, ".csv", refuse)
        with pytest.raises(OSError, match=r"No space left.*resumes") as caught:
            search(CURVES, path)
    assert (caught.value.errno, caught.value.filename) == (
        errno.ENOSPC,
        str(tmp_path / name),
    )
    assert os.listdir(tmp_path) == ["periods.csv.journal"]
    assert_same_rows(search(CURVES, path), expected)
    assert searched.count(0) == 1


@pytest.mark.skipif(os.name != "posix", reason="other systems cannot sync a folder")
def test_folder_is_synced_before_the_journal_goes(tmp_path, monkeypatch):
    listings = []

    def sync(descriptor):
        if os.path.samestat(os.fstat(descriptor), tmp_path.stat()):
            listings.append(sorted(os.listdir(tmp_path)))

    monkeypatch.setattr(os, "fsync", sync)
    search([star(0)], tmp_path / "periods.csv")
    assert listings == [["periods.csv", "periods.csv.journal"]]


@pytest.mark.parametrize("change", ["flags", "bands", "file"])
def test_saved_star_that_has_changed_unseen_is_noticed(tmp_path, monkeypatch, change):
    source = long_table(stars(2))
    source["catflags"], source["band"] = 0, ["g", "r"] * 30
    if change == "file":
        source = sorted(write_folder(tmp_path / "stars", stars(2)).iterdir())
    path = tmp_path / "periods.csv"
    stop_before_writing(monkeypatch, source, path)
    if change == "file":
        source[0].unlink()
    elif change == "flags":
        source["catflags"][:30] = 32768
    else:
        source["band"][0] = "r"
    with pytest.raises(ValueError, match="data of '0003' have changed"):
        search(source, path)
    is_ok = search(source, path, overwrite=True)["status"] == "ok"
    assert is_ok.tolist() == [change == "bands", True]


def test_name_that_is_not_unicode_can_be_written(tmp_path):
    search({"caf\udce9": star(0)}, tmp_path / "periods.ecsv")
    assert Table.read(tmp_path / "periods.ecsv")["id"][0] == r"caf\udce9"


def test_fits_takes_units_outside_its_standard(tmp_path):
    t, y, _ = star(0)
    search([(t, y * u.electron / u.s)], tmp_path / "periods.fits")
    stored = Table.read(tmp_path / "periods.fits", unit_parse_strict="silent")
    assert str(stored["amplitude"].unit) == "electron / s"


@pytest.mark.parametrize("suffix", ["ecsv", "csv", "fits"])
def test_no_stars_give_an_empty_file(tmp_path, suffix):
    search([], tmp_path / f"periods.{suffix}")
    assert len(Table.read(tmp_path / f"periods.{suffix}")) == 0


def test_resumes_with_only_the_rest(expected, unfinished, searched):
    assert not unfinished.exists()
    assert_same_rows(search(CURVES, unfinished, maximum_frequency=2.0), expected)
    assert searched == [3, 4]
    assert Table.read(unfinished)["id"].tolist() == list(CURVES)
    assert not journal_of(unfinished).exists()


@pytest.mark.parametrize("kind", ["table", "folder", "tables", "times"])
def test_every_source_resumes(tmp_path, monkeypatch, searched, kind):
    dates = {n: (Time(59000 + t, format="mjd"), y) for n, (t, y, _) in CURVES.items()}
    masked = {n: Table(as_table(c), masked=True) for n, c in CURVES.items()}
    for table in masked.values():
        table["value"].mask[0] = True
        table["observer"] = np.array(["a"] * 30, dtype=object)
    source = {
        "table": long_table(CURVES),
        "folder": write_folder(tmp_path / "stars", CURVES),
        "tables": masked,
        "times": dates,
    }[kind]
    path = tmp_path / "stars" / "periods.csv"  # in the very folder that is searched
    stop_before_writing(monkeypatch, source, path)
    assert search(source, path)["status"].tolist() == ["ok"] * 5
    assert searched == [0, 1, 2, 3, 4]


@settings(max_examples=8)
@given(share=st.floats(0, 1))
def test_journal_cut_anywhere_resumes(tmp_path_factory, expected, share):
    path = tmp_path_factory.mktemp("cut") / "periods.csv"
    with pytest.raises(KeyboardInterrupt):
        search(interrupted(CURVES, 2), path)
    os.truncate(journal_of(path), int(share * journal_of(path).stat().st_size))
    with pytest.raises(KeyboardInterrupt):  # appends after the cut
        search(interrupted(CURVES, 3), path)
    assert_same_rows(search(CURVES, path), expected)


def test_damaged_line_is_searched_again(expected, unfinished, searched):
    lines = journal_of(unfinished).read_bytes().splitlines(keepends=True)
    lines[2] = b"\0" * 20 + lines[2][20:]
    journal_of(unfinished).write_bytes(b"".join(lines))
    with pytest.warns(FastChiWarning, match="damaged"):
        assert_same_rows(search(CURVES, unfinished), expected)
    assert searched == [1, 3, 4]


@settings(max_examples=12)
@given(share=st.floats(0, 1, exclude_max=True), byte=st.sampled_from(b'07x" ,'))
def test_no_changed_byte_reaches_the_table(tmp_path_factory, expected, share, byte):
    path = tmp_path_factory.mktemp("changed") / "periods.csv"
    with pytest.raises(KeyboardInterrupt):
        search(interrupted(CURVES, 2), path)
    content = bytearray(journal_of(path).read_bytes())
    place, header = int(share * len(content)), content.index(b"\n")
    content[place] = byte
    journal_of(path).write_bytes(content)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*damaged")
            assert_same_rows(search(stars(2), path), expected[:2])
    except (ValueError, FileExistsError) as error:
        assert place <= header and "overwrite=True" in str(error)  # noqa: PT017, PT018


@pytest.mark.parametrize("key", ["settings", "fastchi_version", "format_version"])
@pytest.mark.parametrize("version", SAMPLES)
def test_damaged_header_of_an_old_journal_is_explained(tmp_path, version, key):
    content = (SAMPLES[version] / "periods.ecsv.journal").read_text()
    (tmp_path / "periods.ecsv.journal").write_text(content.replace(key, "x", 1))
    with pytest.raises(ValueError, match=r"first line.*damaged.*overwrite=True"):
        search_sample(tmp_path / "periods.ecsv")


def test_other_settings_are_refused_by_name(unfinished):
    before = journal_of(unfinished).read_bytes()
    message = "nterms was 3 and is now 2; faint was None and is now 'low'"
    with pytest.raises(ValueError, match=message):
        search(CURVES, unfinished, nterms=2, faint="low")
    assert journal_of(unfinished).read_bytes() == before
    afresh = search(CURVES, unfinished, nterms=2, overwrite=True)
    assert_same_rows(afresh, search(CURVES, nterms=2))


@pytest.mark.parametrize(
    ("source", "message", "again"),
    [
        (dict(reversed(CURVES.items())), "item 1 was '0003'", [0, 1, 3, 4]),
        ({**CURVES, "0010": star(9)}, "data of '0010' have changed", [1, 3, 4]),
        (stars(2), "at least 3 items and now has 2", []),
    ],
)
def test_another_source_is_refused(unfinished, searched, source, message, again):
    before = journal_of(unfinished).read_bytes()
    with pytest.raises(ValueError, match=message):
        search(source, unfinished)
    assert journal_of(unfinished).read_bytes() == before
    result = search(source, unfinished, overwrite=True)
    assert searched == again
    assert_same_rows(result, search(source))


def test_changed_file_is_refused_and_missing_file_retried(tmp_path, monkeypatch):
    paths = sorted(write_folder(tmp_path / "stars", CURVES).iterdir())
    late, path = tmp_path / "late.csv", tmp_path / "periods.csv"
    stop_before_writing(monkeypatch, [late, *paths], path)
    original = paths[0].read_bytes()
    paths[0].write_bytes(original.replace(b"0.05", b"0.06"))
    with pytest.raises(ValueError, match="have changed"):
        search([late, *paths], path)
    for file in (late, paths[0]):
        file.write_bytes(original)
    result = search([late, *paths, journal_of(path)], path)
    assert result["status"].tolist() == ["ok"] * 6


@pytest.mark.parametrize("name", ["periods.csv", "periods.csv.journal"])
def test_nothing_is_overwritten_unasked(tmp_path, searched, name):
    (tmp_path / name).write_text("precious")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        search(CURVES, tmp_path / "periods.csv")
    assert (searched, os.listdir(tmp_path)) == ([], [name])
    assert (tmp_path / name).read_text() == "precious"
    search(CURVES, tmp_path / "periods.csv", overwrite=True)
    assert len(Table.read(tmp_path / "periods.csv")) == 5


def test_file_that_appears_during_the_run_is_kept(tmp_path):
    path = tmp_path / "periods.csv"

    def source():
        yield from CURVES.items()
        path.write_text("precious")

    with pytest.raises(FileExistsError):
        search(source(), path)
    assert path.read_text() == "precious"
    assert sorted(tmp_path.iterdir()) == [path, journal_of(path)]


def test_input_is_never_the_output(tmp_path):
    long_table(CURVES).write(tmp_path / "all.csv")
    with pytest.raises(ValueError, match="both an input and the output"):
        search(tmp_path / "all.csv", tmp_path / "all.csv", overwrite=True)


def test_death_just_after_the_table_is_in_place(tmp_path, monkeypatch, expected):
    path = tmp_path / "periods.ecsv"
    with monkeypatch.context() as patch:
        patch.setattr(journal.Journal, "__exit__", lambda self, *_: self._file.close())
        search(CURVES, path)
    assert_same_rows(search(CURVES, path), expected)
    with pytest.raises(FileExistsError):
        search(CURVES, path)


def test_second_run_on_the_same_output_is_refused(tmp_path, expected):
    path = tmp_path / "periods.ecsv"

    def source():
        for item in CURVES.items():
            with pytest.raises(RuntimeError, match="Another run"):
                search(CURVES, path, overwrite=True)
            yield item

    assert_same_rows(search(source(), path), expected)


def test_file_system_without_locks(tmp_path, monkeypatch):
    def refuse(file):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(journal, "_lock", refuse)
    with pytest.warns(FastChiWarning, match="cannot be locked"):
        assert len(search(CURVES, tmp_path / "periods.csv")) == 5


def test_bad_outputs_fail_before_any_work(tmp_path, monkeypatch, searched):
    (tmp_path / "folder.csv").mkdir()
    monkeypatch.setattr(writers, "find_spec", lambda name: None)
    for path, error, message in [
        (3, TypeError, "file name"),
        (tmp_path / "periods.xlsx", ValueError, "must end in"),
        (tmp_path / "no" / "periods.csv", FileNotFoundError, "does not exist"),
        (tmp_path / "folder.csv", IsADirectoryError, "is a folder"),
        (tmp_path / "periods.parquet", ImportError, "pyarrow"),
    ]:
        with pytest.raises(error, match=message):
            search(CURVES, path)
    assert searched == []


def test_journals_of_other_versions(unfinished):
    header, rest = journal_of(unfinished).read_text().split("\n", 1)

    def resume_with(**changes):
        changed = json.loads(header) | changes
        del changed["line_checksum"]
        journal_of(unfinished).write_bytes(journal._sealed(changed) + rest.encode())
        return search(CURVES, unfinished)

    with pytest.raises(ValueError, match="format version 99"):
        resume_with(format_version=99)
    with pytest.raises(ValueError, match="damaged"):
        resume_with(format_version=None)
    with pytest.warns(FastChiWarning, match="from fastchi 0.0.1"):
        assert len(resume_with(fastchi_version="0.0.1")) == 5


# The files in these folders stand for what users have on disk. Never regenerate them.


def search_sample(path):
    source = SAMPLES[1] / "stars.txt"
    return search_catalog(source, minimum_period=12 * u.h, workers=1, output=path)


@pytest.mark.parametrize("version", SAMPLES)
def test_stored_journal_resumes(tmp_path, searched, version):
    shutil.copy(SAMPLES[version] / "periods.ecsv.journal", tmp_path)
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "The rows saved in")
        result = search_sample(tmp_path / "periods.ecsv")
    assert searched == [3]
    stored = QTable.read(SAMPLES[version] / "periods.ecsv")
    assert result["id"].tolist() == stored["id"].tolist()
    for name in stored.colnames:
        saved = (
            stored[name].filled("") if hasattr(stored[name], "mask") else stored[name]
        )
        np.testing.assert_array_equal(result[name][:3], saved[:3], name)
    assert np.isfinite(result["probability"]).tolist() == [
        version > 1,
        False,
        version > 1,
        True,
    ]
    assert any("no fap_red" in str(each.message) for each in caught) == (version == 1)


@pytest.mark.parametrize("version", SAMPLES)
@pytest.mark.parametrize("suffix", ["ecsv", "fits"])
def test_stored_table_draws_its_folds(suffix, version):
    stored = QTable.read(SAMPLES[version] / f"periods.{suffix}")
    axes = plot_catalog(stored, SAMPLES[1] / "stars.txt", axes=Figure().subplots(4))
    assert [ax.get_title().split("\n")[0] for ax in axes] == stored["id"].tolist()
    for ax in axes[[0, 2, 3]]:
        phase, y = ax.containers[0][0].get_data()
        (model,) = (line for line in ax.lines if line.get_label() == "Model")
        assert np.std(y - np.interp(phase, *model.get_data())) < 0.15 * np.std(y)


def test_version_1_journal_keeps_its_own_list_of_files(tmp_path, monkeypatch, searched):
    # Version 1 searched the parts of a dataset one file at a time.
    table, path = long_table(stars(2)), tmp_path / "periods.csv"
    parts = [tmp_path / f"part-{number}.csv" for number in range(2)]
    table[:30].write(parts[0])
    table[30:].write(parts[1])
    stop_before_writing(monkeypatch, parts[:1], path)
    header, rest = journal_of(path).read_text().split("\n", 1)
    header = json.loads(header) | {"format_version": 1}
    del header["settings"]["prior"], header["line_checksum"]
    journal_of(path).write_text(f"{json.dumps(header)}\n{rest}")
    with pytest.warns(FastChiWarning, match="earlier search"):
        assert search(parts, path)["id"].tolist() == list(stars(2))
    assert searched == [0, 1]


@pytest.mark.parametrize("version", SAMPLES)
@pytest.mark.parametrize("suffix", ["ecsv", "fits"])
def test_stored_table_means_what_a_new_one_does(tmp_path, suffix, version):
    stored = QTable.read(SAMPLES[version] / f"periods.{suffix}")
    search_sample(tmp_path / f"periods.{suffix}")
    new = QTable.read(tmp_path / f"periods.{suffix}")
    assert stored.meta["format_version"] == version
    assert set(stored.meta) <= set(new.meta)
    assert new.colnames[: len(stored.colnames)] == stored.colnames
    for name in stored.colnames:
        assert new[name].unit == stored[name].unit
        assert new[name].dtype.kind == stored[name].dtype.kind
    assert stored["id"].tolist() == ["007", "=flat", "HIP 3", "4"]
    ok = stored["status"] == "ok"
    assert u.allclose(new["period"][ok], stored["period"][ok], rtol=5e-3)
