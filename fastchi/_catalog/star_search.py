"""What a worker does with a task: read it, search it, and return plain rows."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._input import PriorInput, check_count, search_period
from .._input.rows import Row, row_from_result
from .._io.stars import ColumnOptions, Star, StarData, describe_error
from .._stages import Stages, complete, in_step
from ..multiband import FastChi2Multiband
from ..period_result import PeriodResult
from ..periodogram import FastChi2Periodogram
from .collected_warnings import collected_warnings
from .results import Entry, Settings
from .search_range import SearchRange

# A longer curve gains nothing by keeping in step with others, and would hold memory.
_MOST_POINTS_IN_STEP = 2000
_DIED = (
    "The worker died each time it searched this star, perhaps for lack of memory. "
    "Search it alone to see why."
)


class Task(NamedTuple):
    """A star and its place in the source."""

    position: int
    star: Star


@dataclass(frozen=True)
class StarSearch:
    """The settings of a search. Making one checks them."""

    options: ColumnOptions
    limits: SearchRange
    nterms: int
    detrend: int
    faint: str | None
    prior: PriorInput
    resumable: bool

    def __post_init__(self) -> None:
        # A bad setting must be one error now, and not a bad row for every star.
        for name in ("id", "time", "value", "error"):
            column = getattr(self.options, name)
            if not isinstance(column, str) and (name == "id" or column is not None):
                raise TypeError(f"{name} must be a column's name, not {column!r}.")
        self.options.unit_of_times()
        self.rehearse()

    def rehearse(self) -> None:
        """Search a made-up star, which checks the settings and loads what is needed."""
        nterms = min(check_count("nterms", self.nterms), 3)
        check_count("detrend", self.detrend)
        t = np.sqrt(np.arange(1.0, 40))
        y = np.sin(9 * t) + np.sin(t**3) / 9
        with collected_warnings():
            trial = FastChi2Periodogram(t, y, nterms=nterms)
            # The user's function is meant for the units and range of the real stars.
            prior = "log" if callable(self.prior) else self.prior
            trial.find_period(
                maximum_frequency=2, faint=self.faint, prior=prior, threads=1
            )

    def settings(self) -> Settings:
        """Return all that decides the rows, as numbers and text."""
        settings = {
            **self.options.settings(),
            **self.limits.describe(),
            "nterms": int(self.nterms),
            "detrend": int(self.detrend),
            "faint": self.faint,
            "prior": _describe_prior(self.prior),
        }
        return {name: value for name, value in settings.items() if value is not None}

    def run(self, tasks: list[Task]) -> list[Entry]:
        """Search the stars of some tasks. Whatever goes wrong becomes a row."""
        with collected_warnings() as heard:
            return in_step([self._run(task, heard) for task in tasks])

    def abandon(self, task: Task) -> Entry:
        """Return the entry of a task that kills its workers."""
        position, star = task
        return Entry(position, star.name, None, [_writable(Row(star.name, _DIED))])

    def _run(self, task: Task, heard: list[str]) -> Stages[Entry]:
        position, star = task
        checksum = star.checksum() if self.resumable else None
        try:
            heard.clear()
            members = list(star.members(self.options))
            jobs = [self._search(member, heard.copy(), heard) for member in members]
            # A file of many stars is finished before the next is read.
            rows = [(yield from jobs[0])] if len(jobs) == 1 else in_step(jobs)
        except Exception as error:
            rows = [Row(star.name, describe_error(error))]
        return Entry(position, star.name, checksum, list(map(_writable, rows)))

    def _search(self, star: Star, remarks: list[str], heard: list[str]) -> Stages[Row]:
        """Return a star's row, with the warnings that are ``heard`` in its stages."""
        notes: list[str] = []
        stages = self._stages(star, notes)
        while True:
            heard.clear()
            try:
                next(stages)
            except StopIteration as end:
                row, read = end.value
                every_note = dict.fromkeys(
                    [*remarks, *star.notes, *read, *notes, *heard]
                )
                return row._replace(notes="; ".join(every_note), kept=star.kept)
            except Exception as error:
                return Row(star.name, describe_error(error), kept=star.kept)
            notes += heard
            yield

    def _stages(
        self, star: Star, notes: list[str]
    ) -> Stages[tuple[Row, tuple[str, ...]]]:
        """Return a star's row, and the reader's notes."""
        data = star.load()
        t, _ = self.limits.apply(data.t, notes)
        prepared = make_periodogram(
            data._replace(t=t), self.nterms, self.detrend
        )._prepared
        search = prepared.plan_search(self.limits, None, 1, False)
        stages = search_period(prepared, search, self.prior, self.faint)
        if prepared.curve.size > _MOST_POINTS_IN_STEP:
            found = complete(stages)
        else:
            yield
            found = yield from stages
            yield
        result = PeriodResult._from_solution(found, prepared, self.faint, True)
        row = row_from_result(star.name, result)
        return row._replace(band=row.band or data.band), data.notes


def make_periodogram(
    data: StarData, nterms: int, detrend: int, nterms_band: int = 1
) -> FastChi2Periodogram:
    """Make the periodogram of one band or several, with all that the reader knows."""
    t, y, dy, bands = data[:4]
    if bands is None:
        made = FastChi2Periodogram(t, y, dy, nterms=nterms, detrend=detrend)
    else:
        made = FastChi2Multiband(
            t,
            y,
            bands,
            dy,
            nterms_base=nterms,
            nterms_band=nterms_band,
            detrend=detrend,
        )
    told = {"faint": data.faint, "time_reference": data.time_reference}
    made._data.note_reading(told, data.segments)
    if data.segments is not None:  # these change the light curve itself
        made._load(made._data)
    return made


def _describe_prior(prior: PriorInput) -> str:
    if isinstance(prior, str):
        return prior
    if not callable(prior):
        return ",".join(sorted(set(prior)))
    return f"function {getattr(prior, '__name__', type(prior).__name__)}"


def _writable(row: Row) -> Row:
    """Escape what a file name in another encoding leaves that UTF-8 cannot hold."""
    texts: dict[str, Any] = {
        field: text.encode(errors="backslashreplace").decode()
        for field in ("id", "status", "notes")
        if not (text := getattr(row, field)).isascii()
    }
    return row._replace(**texts) if texts else row
