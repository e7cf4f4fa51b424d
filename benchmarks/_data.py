"""Real light curves for the benchmarks. They are not part of the project."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
from astropy.io import ascii
from astropy.table import Table

DEFAULT_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


class Star(NamedTuple):
    """Days and magnitudes, with the published period and type."""

    id: str
    t: np.ndarray
    mag: np.ndarray
    err: np.ndarray
    period: float
    kind: str


def shared_data() -> Path:
    folder = Path(os.environ.get("FASTCHI_DATA", DEFAULT_DATA))
    if not folder.is_dir():
        raise SystemExit(f"No real light curves in {folder}; set FASTCHI_DATA.")
    return folder


def survey(name: str, band: str = "g") -> list[Star]:
    """Return the stars of "hipparcos", "asas" or one band of "stripe82"."""
    folder = shared_data() / "surveys"
    rows = ascii.read(folder / f"{name}.csv.gz", format="csv")
    if "band" in rows.colnames:
        rows = rows[rows["band"] == band]
    published = Table.read(folder / f"{name}_periods.csv", format="ascii.csv")
    ids = np.asarray(rows["id"])
    columns = [np.asarray(rows[column], float) for column in ("time", "mag", "mag_err")]
    return [
        Star(
            str(star["id"]),
            *(column[ids == star["id"]] for column in columns),
            float(star["period"]),
            str(star["type"]),
        )
        for star in published
    ]
