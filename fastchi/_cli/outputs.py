"""Files that ``search`` and ``demo`` write, checked before the work starts."""

import os
from collections.abc import Collection
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from astropy.table import Column, QTable, Table
from astropy.time import Time

from .. import __version__
from .._periodogram import FastChi2Periodogram, PeriodResult
from .messages import say

TABLE_FORMATS = {
    ".ecsv": "ascii.ecsv",
    ".csv": "ascii.csv",
    ".fits": "fits",
    ".parquet": "parquet",
}
PLOT_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".eps")


def check_output(
    option: str,
    name: str | None,
    suffixes: Collection[str],
    overwrite: bool,
    source: str | None = None,
) -> Path | None:
    """Give the path to write to, or raise if that would fail or destroy something."""
    if name is None:
        return None
    path = Path(name).expanduser()
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"{option} {name!r} must end in one of {', '.join(suffixes)}.")
    if path.suffix.lower() == ".parquet" and not (
        find_spec("pyarrow") and find_spec("pandas")
    ):
        raise ImportError(
            "Parquet files need pyarrow and pandas: pip install pyarrow pandas"
        )
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} of {option} does not exist.")
    if path.is_dir():
        raise IsADirectoryError(f"{option} must be a file, but {path} is a folder.")
    if source and path.exists() and path.samefile(Path(source).expanduser()):
        raise FileExistsError(
            f"{option} {path} is the file to be read. Choose another."
        )
    if os.path.lexists(path) and not overwrite:
        raise FileExistsError(
            f"{path} exists. Choose another name, or add --overwrite."
        )
    return path


def save_peaks(
    path: Path, peaks: QTable, result: PeriodResult, overwrite: bool
) -> None:
    """Write the peak table, with the chosen period in its metadata."""
    table = Table(peaks)
    unit = result.period.unit
    meta: dict[str, Any] = {
        "fastchi_version": __version__,
        "period": float(result.period.value),
        "period_err": float(result.period_err.value),
        "period_unit": str(unit),
        "flags": " ".join(result.flags),
        "minimum_frequency": float(result.minimum_frequency.to_value(unit**-1)),
        "maximum_frequency": float(result.maximum_frequency.to_value(unit**-1)),
    }
    if isinstance(epoch := peaks["epoch"], Time):
        format = "mjd" if epoch.format == "mjd" else "jd"
        table["epoch"] = Column(epoch.to_value(format), unit="d")
        meta |= {"epoch_format": format, "epoch_scale": epoch.scale}
    format = TABLE_FORMATS[path.suffix.lower()]
    prefix = "HIERARCH " if format == "fits" else ""
    table.meta = {prefix + key: value for key, value in meta.items()}
    if format == "fits":
        _drop_units_unknown_to_fits(table)
    table.write(path, format=format, overwrite=overwrite)
    say(f"saved the peaks in {path}")


def _drop_units_unknown_to_fits(table: Table) -> None:
    for column in table.itercols():
        try:
            if column.unit is not None:
                column.unit.to_string("fits")
        except ValueError:
            table.meta[f"HIERARCH {column.name}_unit"] = str(column.unit)
            column.unit = None


def save_plot(
    path: Path,
    periodogram: FastChi2Periodogram,
    result: PeriodResult,
    title: str,
    faint: str | None = None,
) -> None:
    """Draw the summary page, without a display."""
    from matplotlib.figure import Figure

    from ..plotting import plot_summary

    figure = Figure(figsize=(7.5, 8.5), layout="constrained")
    axes = figure.subplots(3, height_ratios=[2, 2.2, 3])
    plot_summary(periodogram, result, faint=faint, axes=axes)
    figure.suptitle(title, parse_math=False)
    figure.savefig(path, dpi=150)
    say(f"saved the plot in {path}")
