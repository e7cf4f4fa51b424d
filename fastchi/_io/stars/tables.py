"""Take the stars out of a table that holds many."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from astropy.table import Table

from .. import (
    AnyColumn,
    Columns,
    Measurements,
    choose_columns,
    clean_rows,
    find_band_column,
    find_star_column,
    listed,
    position_columns,
    to_text,
    unmask,
)
from ..times import find_reference
from .kept import KeptColumn, KeptValue, star_values
from .nested import expand_structs, group_lists, list_columns, unroll
from .star import BadStar, CleanStar, ColumnOptions, Star, describe_error

#: The rows that are enough to recognise columns of lists.
SAMPLE_STARS = 200


class StarColumns(NamedTuple):
    """How the stars of a table are read."""

    chosen: Columns
    #: The table's own name for each column that is needed.
    stored: dict[str, str]
    #: Those of the table's columns that hold lists.
    lists: tuple[str, ...] = ()
    #: The table's names of the columns to carry over, and of the stars' positions.
    kept: tuple[str, ...] = ()
    position: tuple[str, ...] = ()

    @property
    def needed(self) -> list[str]:
        """The table's names of all the columns that are read."""
        return list(dict.fromkeys([*self.stored.values(), *self.kept, *self.position]))

    def measurements(self, table: Table) -> tuple[Measurements, np.ndarray | None]:
        """Parse the columns; of lists, also give the lengths as `unroll` does."""
        if not self.lists:
            return Measurements(table, self.chosen), None
        unrolled, sizes = unroll(table, self.stored, self.lists)
        return Measurements(unrolled, self.chosen), sizes


def find_id_column(names: Collection[str], id: str) -> str | None:
    """Return the name of the id column, whatever its letter case and padding."""
    if id in names:
        return id
    wanted = id.strip().lower()
    return next((n for n in names if str(n).strip().lower() == wanted), None)


def require_id_column(table: Table, id: str) -> str:
    """Return the name of the id column of a table of many stars, or raise."""
    if (name := find_id_column(table.colnames, id)) is None:
        raise ValueError(
            f"id={id!r} is not a column. Say with id= which of "
            f"{listed(table.colnames)} names the star."
        )
    return name


def star_names(column: AnyColumn) -> list[str]:
    """Give each cell of an id column as text; empty where the name is missing."""
    values, _ = unmask(column)
    names = to_text(column)
    if values.dtype.kind in "fO":
        # pandas turns integers into floats when one is missing.
        for row, cell in enumerate(values):
            is_number = isinstance(cell, float | np.floating) and np.isfinite(cell)
            if is_number and abs(np.spacing(cell)) > 1:
                raise ValueError(
                    f"The names are floating-point numbers, such as {names[row]}, and "
                    "have lost their last digits. Read them as integers or as text."
                )
            if not isinstance(cell, str | bytes):
                names[row] = re.sub(r"^(nan|None|<NA>)$|\.0$", "", names[row])
    return names


def number_stars(column: AnyColumn, known: dict[str, int]) -> np.ndarray:
    """Give each row its star's number in ``known``, to which new stars are added."""
    values, mask = unmask(column)
    if values.ndim != 1 or list_columns(Table([column[:1]])):
        raise ValueError("The id column must hold one name a row.")
    try:
        changes = (values[1:] != values[:-1]) | (mask[1:] != mask[:-1])
    except TypeError:  # pandas' missing value refuses to be compared
        changes = np.ones(len(values) - 1, dtype=bool)
    starts = np.flatnonzero(np.r_[len(values) > 0, changes])
    runs = [known.setdefault(name, len(known)) for name in star_names(column[starts])]
    return np.repeat(np.array(runs, dtype=int), np.diff(starts, append=len(values)))


def recognise(table: Table, options: ColumnOptions) -> StarColumns:
    """Choose the columns, and raise for what would spoil every star alike."""
    id_column = find_id_column(table.colnames, options.id)
    if not (found := _recognise_lists(table, id_column, options)):
        chosen = choose_columns(table, **options.for_one_star())
        if id_column in (chosen.time, chosen.value, chosen.error):
            raise ValueError(
                f"Column {id_column!r} cannot hold both the names and the "
                "measurements. Name the columns with id=, time=, value= and error=."
            )
        found = StarColumns(chosen, {name: name for name in chosen.needed})
    kept = tuple(_kept_column(table, name) for name in options.keep)
    position = _position_columns(table, found) if options.barycentric else ()
    return found._replace(kept=kept, position=position)


def _kept_column(table: Table, name: str) -> str:
    if (own := find_id_column(table.colnames, name)) is None:
        raise ValueError(
            f"keep={name!r} is not a column. Choose among {listed(table.colnames)}."
        )
    return own


def _position_columns(table: Table, columns: StarColumns) -> tuple[str, ...]:
    """Name the columns of right ascension and declination, if the times need them."""
    chosen = columns.chosen
    trial = table[:SAMPLE_STARS]
    if columns.lists:
        trial = unroll(trial, columns.stored, columns.lists)[0]
    reference = find_reference(trial, chosen.time, chosen.time_name)
    if reference in ("barycentric", "heliocentric"):
        return ()
    # A star's own position goes before those in its lists.
    names = sorted(table.colnames, key=lambda name: "." not in name)
    short = {name.rpartition(".")[2]: name for name in names}
    if not (pair := position_columns(short)):
        raise ValueError(
            "barycentric=True needs each star's position, in columns such as ra and "
            f"dec, but there are only {listed(table.colnames)}. Add or rename them."
        )
    return short[pair[0]], short[pair[1]]


def _recognise_lists(
    table: Table, id_column: str | None, options: ColumnOptions
) -> StarColumns | None:
    """Find the one group of lists that is a light curve, if the rows are stars."""
    if not (groups := group_lists(table, SAMPLE_STARS)):
        return None
    table = table[:SAMPLE_STARS]
    # Of a star's single values only its band belongs to the light curve, and whatever
    # the user names. A mean magnitude must not pass for the magnitudes.
    singles = table.copy(copy_data=False)
    singles.remove_columns([name for group in groups for name in group])
    named = [find_id_column(singles.colnames, str(name)) for name in options[1:5]]
    extras = {name: name for name in (find_band_column(singles), *named) if name}
    found, faults = [], []
    for group in sorted(groups, key=len, reverse=True):
        short = {name: name.rpartition(".")[2] for name in group}
        stored = extras | {new: old for old, new in short.items()}
        arguments = {
            role: short.get(name, name) if isinstance(name, str) else name
            for role, name in options.for_one_star().items()
        }
        try:
            chosen = choose_columns(unroll(table, stored, group)[0], **arguments)
        except ValueError as fault:
            faults.append(fault)
            continue
        stored = {name: stored[name] for name in chosen.needed}
        if {stored[chosen.time], stored[chosen.value]} <= set(group):
            lists = tuple(name for name in group if name in stored.values())
            found.append(StarColumns(chosen, stored, lists))
    if len(found) > 1:
        values = listed(each.stored[each.chosen.value] for each in found)
        raise ValueError(
            f"The rows hold several light curves: {values}. Choose one with value=."
        )
    # A table of single measurements may have lists too, as for several apertures.
    names = star_names(table[id_column]) if id_column else []
    if faults and not found and 2 * len(set(names)) > len(table):
        raise faults[0]
    return found[0] if found else None


def has_stars_of_lists(table: Table, options: ColumnOptions) -> bool:
    """Whether a table without the id column has several rows that are light curves."""
    return len(table) > 1 and bool(_recognise_lists(table, None, options))


def stars_in_table(
    table: Table,
    numbers: np.ndarray,
    names: Sequence[str],
    columns: StarColumns,
    options: ColumnOptions,
    whole: bool = False,
) -> Iterator[Star]:
    """Parse the columns now, and clean each star's rows when it is asked for.

    ``numbers`` gives each row's place in ``names``. A ``whole`` table has every band.
    """
    measurements, sizes = columns.measurements(table)
    if whole:
        measurements.require_bands(options.band)
    ragged = set() if sizes is None else set(numbers[sizes < 0].tolist())
    own = [KeptColumn(table, name) for name in (*columns.kept, *columns.position)]
    table_rows = points = _rows_by_star(numbers, len(names))
    if sizes is not None:
        points = _rows_by_star(np.repeat(numbers, sizes.clip(0)), len(names))

    def take(number: int, name: str) -> Star:
        rows, (values, fault) = points(number), star_values(own, table_rows(number))
        kept, position = values[: len(columns.kept)], values[len(columns.kept) :]
        if not name:
            fault = f"{len(rows)} rows have no name in {options.id!r}."
        elif number in ragged:
            fault = f"Its lists {listed(columns.lists)} differ in length."
        elif not rows.size:
            fault = "Its lists of measurements are empty."
        if fault:
            return BadStar(name, fault, kept=kept)
        try:
            clean = measurements.select(rows, options.bands)
        except ValueError as error:
            return BadStar(name, describe_error(error), kept=kept)
        return CleanStar(
            name, clean, position if options.barycentric else None, kept=kept
        )

    stars = (take(*star) for star in enumerate(names) if options.wants(star[1]))
    # Several in a row take half as long each as one between two searches.
    return chain.from_iterable(iter(lambda: list(islice(stars, 32)), []))


def _rows_by_star(numbers: np.ndarray, count: int) -> Callable[[int], np.ndarray]:
    order = np.argsort(numbers, kind="stable")
    edges = [0, *np.bincount(numbers, minlength=count).cumsum().tolist()]
    return lambda number: order[edges[number] : edges[number + 1]]


def one_or_many_stars(
    table: Table, name: str, options: ColumnOptions, *, rename: bool
) -> Iterable[Star]:
    """Split a table by its id column, or else take it as the one star ``name``.

    With ``rename``, ``name`` is only a guess: an id column that has a single name
    overrules it, and so does another column that tells several stars apart.
    """
    table = expand_structs(table)
    known: dict[str, int] = {}
    numbers = np.zeros(len(table), dtype=int)
    if id_column := find_id_column(table.colnames, options.id):
        numbers = number_stars(table[id_column], known)
    names = list(known)
    if rename and len(names) == 1:
        name = names[0] or name
    # An id column with another value in each row of measurements only numbers them.
    if _recognise_lists(table, id_column, options) or 1 < len(names) < len(table):
        if len(table) > 1:
            require_id_column(table, options.id)
        columns = recognise(table, options)
        names = names if len(names) > 1 else [name]
        return stars_in_table(table, numbers, names, columns, options)
    if not options.wants(name):
        return []
    if rename and len(names) != 1 and (stars := find_star_column(table)):
        reason = f"Column {stars[0]!r} names {stars[1]} objects. Pass id={stars[0]!r}."
        return [BadStar(name, reason)]
    kept: tuple[KeptValue, ...] = ()
    try:
        own = (_column_or_keyword(table, wanted) for wanted in options.keep)
        kept, fault = star_values(own, slice(None))
        if fault:
            raise ValueError(fault)
        arguments = options.for_one_star() | {"barycentric": options.barycentric}
        rows = clean_rows(table, **arguments, missing_bands_ok=True)
    except ValueError as error:
        return [BadStar(name, describe_error(error), kept=kept)]
    return [CleanStar(name, rows, kept=kept)]


def _column_or_keyword(table: Table, name: str) -> KeptColumn:
    """Find a value of the only star of a table, which may be in its header."""
    key = find_id_column(table.meta, name)
    if key is not None and find_id_column(table.colnames, name) is None:
        cell = table.meta[key]
        table = Table({name: cell.reshape(-1) if hasattr(cell, "shape") else [cell]})
    return KeptColumn(table, _kept_column(table, name))
