"""A table of results on disk, as ECSV, CSV, FITS or Parquet."""

import csv
import io
import os
import re
import stat
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

import astropy.units as u
import numpy as np
from astropy.io import fits
from astropy.table import Column, MaskedColumn, QTable, Table
from astropy.time import Time

from .cells import unmask

_ROWS_AT_ONCE = 4096
# The limit of NTFS, ext4 and APFS. Windows calls a longer name merely missing.
_LONGEST_NAME = 255
# Text that a spreadsheet would run gets an apostrophe in front. So does text that looks
# guarded already, which keeps the change reversible. A plain signed number is harmless.
_IS_FORMULA = re.compile(r"(?![-+]\d+(\.\d+)?\Z)'*(\s*[-+=@＝＋－＠]|[\t\r])").match  # noqa: RUF001


def check_target(argument: str, name: object, suffixes: Collection[str]) -> Path:
    """Return the path of a file to be written, or raise now if that would fail."""
    if not isinstance(name, str | os.PathLike):
        raise TypeError(f"{argument} must be a file name, not {name!r}.")
    path = Path(name).expanduser()
    if path.suffix.lower() not in suffixes:
        raise ValueError(
            f"{argument} must end in one of {', '.join(suffixes)}, which chooses its "
            f"format; got {os.fspath(name)!r}."
        )
    if path.suffix.lower() == ".parquet" and find_spec("pyarrow") is None:
        raise ImportError(
            "Parquet output needs pyarrow: pip install pyarrow, or choose .ecsv, .csv "
            "or .fits."
        )
    if not path.resolve().parent.is_dir():
        raise FileNotFoundError(
            f"The folder of {argument}, {path.resolve().parent}, does not exist; "
            "create it."
        )
    if len(path.name) > _LONGEST_NAME:
        raise OSError(
            f"The name of {argument}, {path.name[:20]}..., has more than "
            f"{_LONGEST_NAME} characters. Shorten it."
        )
    # From Python 3.14 on, is_dir would hide a name that the system cannot take.
    with suppress(FileNotFoundError):
        if stat.S_ISDIR(path.stat().st_mode):
            raise IsADirectoryError(f"{argument} must be a file; {path} is a folder.")
    return path


@contextmanager
def naming_write_errors(path: Path | str, advice: str = "") -> Iterator[None]:
    """Make a failure to write, such as a full disk, name the file."""
    try:
        yield
    except OSError as error:
        reason = ". ".join(filter(None, [error.strerror or str(error), advice]))
        raise OSError(error.errno, reason, str(path)) from error


def write_table(table: QTable, path: Path, suffix: str) -> None:
    """Write a table, replacing whatever is there."""
    WRITERS[suffix.lower()](_stored_form(table), path)


def epoch_in_days(epoch: Time) -> tuple[u.Quantity, dict[str, str]]:
    """Give dates as Julian dates, full or modified, and metadata that say which."""
    format = "mjd" if epoch.format == "mjd" else "jd"
    days = np.where(epoch.mask, np.nan, unmask(epoch.to_value(format))[0])
    return days * u.day, {"epoch_format": format, "epoch_scale": epoch.scale}


def _stored_form(table: QTable) -> Table:
    """Reduce a result to numbers and text, which every format and tool can hold."""
    stored = Table(table, copy=False)
    stored.meta = dict(table.meta)
    for name, column in table.columns.items():
        description = column.info.description
        if isinstance(column, Time):
            days, system = epoch_in_days(column)
            if name == "epoch":
                stored.meta.update(system)
            else:
                description = f"{description} ({' in '.join(system.values()).upper()})"
            stored[name] = Column(days, description=description)
        elif column.dtype.kind == "m":
            days = np.asarray(column) / np.timedelta64(1, "D")
            stored[name] = Column(days, unit=u.day, description=description)
        elif column.dtype.kind == "M":
            dates = np.where(np.isnat(column), "", np.datetime_as_string(column))
            stored[name] = Column(dates, description=description)
    return stored


def _write_ecsv(table: Table, path: Path) -> None:
    header = io.StringIO()
    table[:0].write(header, format="ascii.ecsv", delimiter=",")
    _write_text(table, path, "\n".join(header.getvalue().splitlines()))


def _write_csv(table: Table, path: Path) -> None:
    for name, column in list(table.columns.items()):
        if column.dtype.kind == "U":
            cells = [f"'{c}" if _IS_FORMULA(c) else c for c in column.tolist()]
            table[name] = np.array(cells, dtype=str)
    _write_text(table, path, ",".join(table.colnames))


def _write_text(table: Table, path: Path, header: str) -> None:
    # astropy quotes only where it must. Unquoted, 007 looks like a number, and a
    # row whose name starts with # is a comment.
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(header + "\n")
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
        for start in range(0, len(table), _ROWS_AT_ONCE):
            part = table[start : start + _ROWS_AT_ONCE]
            writer.writerows(zip(*(c.tolist() for c in part.itercols()), strict=True))


def _write_fits(table: Table, path: Path) -> None:
    cells = Table({name: _fits_cells(column) for name, column in table.columns.items()})
    hdu = fits.table_to_hdu(cells, character_as_bytes=True)
    for number, column in enumerate(table.itercols(), 1):
        if column.unit is not None:
            hdu.columns[number - 1].unit = _fits_unit(column.unit)
        if column.description:  # where TOPCAT looks for it
            hdu.header[f"TCOMM{number}"] = _as_ascii(column.description)
    for name, value in table.meta.items():
        hdu.header[f"HIERARCH {name}"] = _as_ascii(value)
    # astropy looks for descriptions in comments of its own, so let it write those.
    described = [
        Column(name=c.name, description=c.description) for c in table.itercols()
    ]
    Table(described).write(stream := io.BytesIO(), format="fits")
    for line in fits.getheader(io.BytesIO(stream.getvalue()), 1).get("COMMENT", ()):
        hdu.header.add_comment(line)
    hdu.writeto(path, overwrite=True)


def _fits_cells(column: Column) -> np.ndarray:
    """Give the cells in a type that FITS has, with a null that is no star's value."""
    cells, mask = unmask(column)
    if cells.dtype.kind == "U":
        return np.char.encode(cells, "utf-8").astype("S")
    if cells.dtype in (np.int8, np.float16) or (cells.dtype == bool and mask.any()):
        cells = cells.astype(np.result_type(cells, np.int16))
    if not mask.any():
        return cells
    if cells.dtype.kind == "f":
        return np.where(mask, np.nan, cells)
    limits = np.iinfo(cells.dtype)
    null = limits.min if limits.max in cells else limits.max
    return MaskedColumn(cells, mask=mask, fill_value=null)


def _as_ascii(value: object) -> object:
    return value.encode("unicode_escape").decode() if isinstance(value, str) else value


def _fits_unit(unit: u.UnitBase) -> str:
    try:
        return unit.to_string("fits")
    except ValueError:  # such as electron / s, which archives write all the same
        return unit.to_string()


def _write_parquet(table: Table, path: Path) -> None:
    table.write(path, format="parquet", overwrite=True)


WRITERS: dict[str, Callable[[Table, Path], None]] = {
    ".ecsv": _write_ecsv,
    ".csv": _write_csv,
    ".fits": _write_fits,
    ".fit": _write_fits,
    ".parquet": _write_parquet,
}
