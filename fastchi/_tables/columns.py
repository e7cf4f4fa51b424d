"""Choose the columns that hold times, values, errors, bands and flags."""

import re
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from astropy.table import Table
from astropy.time import Time, TimeDelta

from . import vocabulary
from .cells import to_text, unmask
from .names import key_of, split_name
from .positions import choose_by_position, is_nameless
from .times import holds_clock, holds_dates
from .vocabulary import FlagName, Kind, TimeName, ValueName

_Name = TypeVar("_Name", TimeName, ValueName)
_SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Columns:
    """The columns chosen from a table, and what their names imply."""

    time: str
    value: str
    error: str | None = None
    band: str | None = None
    flags: tuple[tuple[str, FlagName], ...] = ()
    clock: str | None = None  # the time of day, where ``time`` has only dates
    flux: str | None = None  # set where ``error`` belongs to this column of fluxes
    value_band: str | None = None  # where each band has columns of its own
    time_name: TimeName = TimeName("")  # noqa: RUF009
    value_name: ValueName = ValueName("", None)  # noqa: RUF009
    notes: tuple[str, ...] = ()


def choose_columns(
    table: Table,
    *,
    time: str | None = None,
    value: str | None = None,
    error: str | None = None,
    band: Any = None,
) -> Columns:
    """Recognise the columns that are not named; raise where that is ambiguous."""
    names = _Names(table)
    time = names.resolve("time", time)
    value = names.resolve("value", value)
    error = names.resolve("error", error)
    if is_nameless(table):
        time, value, error, band_column, notes = choose_by_position(
            table, time, value, error
        )
        return Columns(time, value, error, band_column, notes=notes)

    band_column = _choose_band(names, taken=(time, value, error))
    value = value or _choose_value(names, None if band_column else band, (time, error))
    value_name, match = names.look_up(value, vocabulary.VALUES) or (
        _by_word(value),
        None,
    )
    value_band = _band_of(match)
    time = time or _choose_time(names, value_band, (value, error))
    time, clock = _pair_date_and_clock(table, time)
    flux = None
    if error is None:
        error, flux = _choose_error(names, value, value_name, match, time)
    chosen = [name for name in (time, value, error) if name]
    if len(set(chosen)) < len(chosen):
        raise ValueError(
            f"time, value and error must be different columns, not {chosen}."
        )
    unused = [n for n in names.matching(f".*({vocabulary.ERROR_WORD}).*") if not error]
    return Columns(
        time,
        value,
        error,
        band_column,
        flags=_choose_flags(names, value, chosen),
        clock=clock,
        flux=flux,
        value_band=value_band,
        time_name=(names.look_up(time, vocabulary.TIMES) or (TimeName(""),))[0],
        value_name=value_name,
        notes=(f"no errors are used; error= can name one of {_listed(unused)}",)
        if unused
        else (),
    )


class _Names:
    """A table's column names, searched by their keys."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.keys = {name: key_of(name) for name in table.colnames}

    def matching(self, pattern: str, beside: str | None = None) -> list[str]:
        fits = re.compile(pattern).fullmatch
        found = [name for name, key in self.keys.items() if fits(key)]
        return found if found and (not beside or self.matching(beside)) else []

    def look_up(
        self, name: str, rows: tuple[_Name, ...]
    ) -> tuple[_Name, re.Match] | None:
        for row in rows:
            match = re.fullmatch(row.pattern, self.keys[name])
            if match and (not row.beside or self.matching(row.beside)):
                return row, match
        return None

    def resolve(self, argument: str, name: Any) -> str | None:
        """Find the column that the user named, whatever its case and padding."""
        if name is None:
            return None
        if not isinstance(name, str | int):
            raise TypeError(
                f"{argument} must be a column's name, not {type(name).__name__}."
            )
        name = str(name)
        if name in self.keys:
            return name
        found = [n for n in self.keys if n.strip().lower() == name.strip().lower()]
        found = found or self.matching(re.escape(key_of(name))) * (
            not split_name(name)[1]
        )
        if len(found) != 1:
            raise ValueError(
                f"{argument}={name!r} is not a column. The columns are {_listed(self.keys)}."
            )
        return found[0]

    def only(self, argument: str, candidates: list[str], cure: str = "") -> str:
        if len(candidates) == 1:
            return candidates[0]
        if candidates:
            raise ValueError(
                f"Several columns could hold the {argument}s: {_listed(candidates)}. "
                f"Choose one with {argument}={cure}."
            )
        raise ValueError(
            f"No column has a usual name for {argument}s. Choose one of "
            f"{_listed(self.keys)} with {argument}=."
        )

    def well_filled(self, candidates: list[str]) -> list[str]:
        """Pass over columns that are largely empty, if there are fuller ones."""
        if len(candidates) < 2:
            return candidates
        filled = [_count_filled(self.table[name]) for name in candidates]
        return [
            c for c, n in zip(candidates, filled, strict=True) if 2 * n >= max(filled)
        ]

    def ranked(
        self, rows: tuple[_Name, ...], taken: tuple
    ) -> dict[str, tuple[_Name, str | None]]:
        """Give each column that has a known name its row and band, best first."""
        found: dict[str, tuple[_Name, str | None]] = {}
        for row in rows:
            for name in self.matching(row.pattern, row.beside):
                if name not in taken:
                    band = _band_of(re.fullmatch(row.pattern, self.keys[name]))
                    found.setdefault(name, (row, band))
        return found


def _choose_time(names: _Names, band: str | None, taken: tuple) -> str:
    table = names.table
    if "time" in names.keys and isinstance(table["time"], Time | TimeDelta):
        return "time"
    found = names.ranked(vocabulary.TIMES, taken)
    usable = [name for name, (_, own) in found.items() if own in (None, band)]
    usable = names.well_filled(usable or list(found))
    if usable:
        return names.only(
            "time", [n for n in usable if found[n][0] is found[usable[0]][0]]
        )
    return names.only("time", [name for name in names.keys if holds_dates(table[name])])


def _pair_date_and_clock(table: Table, time: str) -> tuple[str, str | None]:
    """Join a column of days with one of times of day, whichever was chosen."""
    if not (holds_dates(table[time]) or holds_clock(table[time])):
        return time, None
    days = [
        name
        for name, column in table.columns.items()
        if not isinstance(column, Time) and holds_dates(column)
        if not any(
            re.search(r"[T ].*[1-9]|-\d+\.", c)
            for c in unmask(column[:50])[0].astype(str)
        )
    ]
    clocks = [
        name
        for name in table.colnames
        if re.search("time|ut|clock|hour|^t$", key_of(name))
        and holds_clock(table[name])
    ]
    if len(days) == len(clocks) == 1 and time in days + clocks:
        return days[0], clocks[0]
    return time, None


def _choose_value(names: _Names, band: Any, taken: tuple) -> str:
    found = names.ranked(vocabulary.VALUES, taken)
    in_band = [name for name, (_, own) in found.items() if own == str(band).lower()]
    usable = names.well_filled(in_band or list(found))
    if not usable:  # any quantity will do, if it alone comes with errors
        rest = [
            n
            for n in names.keys
            if n not in taken and not names.look_up(n, vocabulary.TIMES)
        ]
        forms = vocabulary.ERROR_FORMS
        return names.only(
            "value",
            [
                n
                for n in rest
                if names.keys[n] and names.matching(forms.format(names.keys[n]))
            ],
        )
    best, best_band = found[usable[0]]
    rivals = [
        name
        for name in usable
        if found[name][0] is best
        or (
            best_band
            and found[name][1] not in (None, best_band)
            and found[name][0].kind == best.kind
        )
    ]
    cure = ", or its band with band=" if best_band else ""
    return names.only("value", rivals[:1] if best.take_first else rivals, cure)


def _choose_error(
    names: _Names, value: str, known: ValueName, match: re.Match | None, time: str
) -> tuple[str | None, str | None]:
    """Find the errors of ``value``, or else the errors and values of its fluxes."""
    key, forms = names.keys[value], vocabulary.ERROR_FORMS
    others = [name for name in names.keys if name not in (value, time)]
    own = names.matching(match.expand(known.error)) if match and known.error else []
    own = own or names.matching(forms.format(key))
    own = own or [  # the word may stand in the middle, as in "mag_err_g"
        name
        for name in others
        if re.sub(vocabulary.ERROR_WORD, "", names.keys[name])
        == key
        != names.keys[name]
    ]
    if not own and (band := _band_of(match)):
        own = names.matching(forms.format(band))
    own = [name for name in own if name in others]
    position = names.table.colnames.index(value)
    following = names.table.colnames[position + 1 : position + 2]
    if not own:
        # A bare "error" is ours only if no other column of values could claim it.
        rivals = names.ranked(vocabulary.VALUES, (value, time))
        for kind in (known.kind, None):
            claimed = any(
                row.kind == kind
                if kind
                else row.kind and not names.matching(forms.format(names.keys[n]))
                for n, (row, _) in rivals.items()
            )
            bare = [n for n in names.matching(vocabulary.ERRORS[kind]) if n in others]
            own = own or [n for n in bare if not claimed or n in following]
    if len(own) > 1:
        alike = [
            name for name in own if split_name(name)[1] == split_name(value)[1] != ""
        ]
        own = alike or names.well_filled(own)
    if own:
        return names.only("error", own), None
    for flux in (
        names.matching(match.expand(known.flux)) if match and known.flux else []
    ):
        if errors := names.matching(forms.format(names.keys[flux])):
            return names.only("error", errors), flux
    return None, None


def _choose_band(names: _Names, taken: tuple) -> str | None:
    for pattern, beside in vocabulary.BANDS:
        found = [name for name in names.matching(pattern, beside) if name not in taken]
        if found:  # of "band" and "filter", the one that tells more rows apart
            return max(
                found,
                key=lambda n: len(found) > 1 and len(set(to_text(names.table[n]))),
            )
    return None


def _choose_flags(
    names: _Names, value: str, taken: list[str]
) -> tuple[tuple[str, FlagName], ...]:
    flags: dict[str, FlagName] = {}
    for flag in vocabulary.FLAGS:
        if re.fullmatch(flag.value or ".*", names.keys[value]):
            for name in names.matching(flag.pattern, flag.beside):
                if name not in taken and names.table[name].ndim == 1:
                    flags.setdefault(name, flag)
    return tuple(flags.items())


def _by_word(name: str) -> ValueName:
    words = vocabulary.KIND_WORDS.items()
    kind: Kind | None = next(
        (k for k, word in words if re.search(word, key_of(name))), None
    )
    return ValueName("", kind)


def _band_of(match: re.Match | None) -> str | None:
    return match.groupdict().get("band") if match else None


def _count_filled(column: Any) -> int:
    """Count the cells that hold a number, in a sample of rows."""
    if isinstance(column, Time | TimeDelta) or column.ndim != 1:
        return _SAMPLE_ROWS * (column.ndim == 1)
    rows = np.linspace(0, len(column) - 1, _SAMPLE_ROWS if len(column) else 0).astype(
        int
    )
    return sum(bool(re.search(r"\d", cell)) for cell in to_text(column[rows]))


def _listed(names: Any) -> str:
    return ", ".join(map(repr, names))
