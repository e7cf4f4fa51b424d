"""Find the light curve in a table: recognise its columns and clean its rows.

`extract_light_curve` does it all. For a table of many stars, take the steps apart::

    table = as_table(table)
    measurements = Measurements(table, choose_columns(table, band=band))
    for rows in stars:
        curve = measurements.select(rows, band)  # .time, .value, .error, .meta
"""

import re
from typing import Any

import numpy as np
from astropy.table import QTable, Table

from .._warnings import warn
from .cells import as_table, to_labels
from .columns import Columns, choose_columns
from .measurements import LightCurve, Measurements
from .names import key_of
from .vocabulary import INSTRUMENTS, STAR_IDS

__all__ = [
    "Columns",
    "LightCurve",
    "Measurements",
    "as_table",
    "choose_columns",
    "extract_light_curve",
]


def extract_light_curve(
    table: Any,
    *,
    time: str | None = None,
    value: str | None = None,
    error: str | None = None,
    band: Any = None,
) -> QTable:
    """Give the usable rows of a table or DataFrame, as `read_light_curve` does."""
    table = as_table(table)
    columns = choose_columns(table, time=time, value=value, error=error, band=band)
    curve = Measurements(table, columns).select(band=band)
    _warn_of_several_stars(table, columns)
    if columns.value_name.kind == "velocity":
        _warn_of_several_instruments(table)
    for reason, count in curve.meta["dropped"].items():
        if reason.startswith("flagged") and count > len(curve.value):
            warn(
                f"{count} rows are {reason} and only {len(curve.value)} remain. If "
                "that column means something else, rename or remove it."
            )
    return curve.to_table()


def _warn_of_several_stars(table: Table, columns: Columns) -> None:
    for name in table.colnames:
        if re.fullmatch(STAR_IDS, key_of(name)) and table[name].ndim == 1:
            labels, codes = to_labels(table[name])
            # Some archives give a star another number in each band, or in each row.
            bands = to_labels(table[columns.band])[1] if columns.band else 0
            named = (bands * len(labels) + codes)[codes != labels.index("")]
            pairs, rows = np.unique(named, return_counts=True)
            stars = np.bincount(pairs[rows > 2] // len(labels)).max(initial=0)
            if stars > 1:
                warn(
                    f"Column {name!r} names {stars} objects, whose rows are taken as "
                    "one light curve. If they are different stars, use search_catalog."
                )
                return


def _warn_of_several_instruments(table: Table) -> None:
    for name in table.colnames:
        if re.fullmatch(INSTRUMENTS, key_of(name)):
            instruments = [label for label in to_labels(table[name])[0] if label]
            if len(instruments) > 1:
                warn(
                    f"Column {name!r} names several instruments "
                    f"({', '.join(instruments)}). Their velocities are taken to "
                    "share one zero point."
                )
