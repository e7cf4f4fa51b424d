"""The finished table on disk, as ECSV, CSV, FITS or Parquet."""

import csv
import io
import os
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from astropy.table import Column, QTable, Table
from astropy.time import Time

from .._tables.cells import unmask
from .checksums import file_checksum
from .journal import Journal

_ROWS_AT_ONCE = 4096


class Output:
    """The ``output`` argument, checked before any star is searched."""

    def __init__(self, path: Any, overwrite: bool) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"output must be a file name, not {path!r}.")
        self.path = Path(path).expanduser().resolve()
        suffix = Path(path).suffix.lower()
        if suffix not in _WRITERS:
            raise ValueError(
                f"output must end in one of {', '.join(_WRITERS)}, which chooses its "
                f"format; got {os.fspath(path)!r}."
            )
        self._write = _WRITERS[suffix]
        if self._write is _write_parquet and find_spec("pyarrow") is None:
            raise ImportError(
                "Parquet output needs pyarrow: install fastchi with its `parquet` "
                "extra, or choose .ecsv, .csv or .fits."
            )
        if not self.path.parent.is_dir():
            raise FileNotFoundError(
                f"The folder of output, {self.path.parent}, does not exist; create it."
            )
        if self.path.is_dir():
            raise IsADirectoryError(f"output must be a file; {self.path} is a folder.")
        self.journal_path = self.path.with_name(f"{self.path.name}.journal")
        self._draft = self.path.with_name(f".{self.path.name}.draft")
        self._overwrite = overwrite

    def check_free(self, journal: Journal) -> None:
        """Raise if writing would replace a file that this run did not make."""
        if self._overwrite or not self.path.exists():
            return
        ours = journal.table_checksum
        if ours is None or ours != file_checksum(self.path):
            raise FileExistsError(
                f"{self.path} already exists. Choose another output, or pass "
                "overwrite=True to replace it."
            )

    def write(self, table: QTable, journal: Journal) -> None:
        """Put the whole table in place in one step."""
        try:
            self._draft.unlink(missing_ok=True)
            self._write(_stored_form(table), self._draft)
            with self._draft.open("ab") as written:
                os.fsync(written.fileno())
            self.check_free(journal)
            journal.note_table(file_checksum(self._draft))
            self._draft.replace(self.path)
        finally:
            self._draft.unlink(missing_ok=True)


def _stored_form(table: QTable) -> Table:
    """Reduce a result to numbers and text, which every format and tool can hold."""
    stored = Table(table, copy=False)
    stored.meta = dict(table.meta)
    epoch = table["epoch"]
    if isinstance(epoch, Time):
        days = np.where(epoch.mask, np.nan, unmask(epoch.value)[0])
        stored["epoch"] = Column(days, unit="d")
        stored.meta.update(epoch_format=epoch.format, epoch_scale=epoch.scale)
    return stored


def _write_ecsv(table: Table, path: Path) -> None:
    header = io.StringIO()
    table[:0].write(header, format="ascii.ecsv", delimiter=",")
    _write_text(table, path, "\n".join(header.getvalue().splitlines()))


def _write_csv(table: Table, path: Path) -> None:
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
    settings, table.meta = table.meta, {}
    units = [column.unit for column in table.itercols()]
    for name, column in list(table.columns.items()):
        cells = np.asarray(column)
        is_text = cells.dtype.kind == "U"
        table[name] = np.char.encode(cells, "utf-8").astype("S") if is_text else cells
    hdu = fits.table_to_hdu(table, character_as_bytes=True)
    for column, unit in zip(hdu.columns, units, strict=True):
        if unit is not None:
            column.unit = _fits_unit(unit)
    for name, value in settings.items():
        if isinstance(value, str):
            value = value.encode("unicode_escape").decode()
        hdu.header[f"HIERARCH {name}"] = value
    hdu.writeto(path)


def _fits_unit(unit: Any) -> str:
    try:
        return unit.to_string("fits")
    except ValueError:  # such as electron / s, which archives write all the same
        return unit.to_string()


def _write_parquet(table: Table, path: Path) -> None:
    table.write(path, format="parquet")


_WRITERS: dict[str, Callable[[Table, Path], None]] = {
    ".ecsv": _write_ecsv,
    ".csv": _write_csv,
    ".fits": _write_fits,
    ".fit": _write_fits,
    ".parquet": _write_parquet,
}
