"""Work out which tasks of a source an interrupted run has still to do."""

from collections.abc import Iterable, Iterator

from .journal import Journal
from .stars import Task


def remaining_tasks(
    tasks: Iterable[Task], journal: Journal, overwrite: bool
) -> Iterator[Task]:
    """Yield the tasks that have no saved entry, checking those that have.

    If the source is not the one that was saved, raise, or with ``overwrite``
    forget the entries that do not match.
    """
    entries = journal.entries
    last_saved = max(entries, default=-1)
    # Gaps wait until all that is saved has been checked, so that a wrong source
    # adds nothing to the journal. They are the few batches that were in flight.
    gaps: list[Task] = []
    count = 0
    for count, task in enumerate(tasks, 1):
        star, saved = task.star, entries.get(task.position)
        if saved is None or saved.checksum is None:
            gaps.append(task)
        elif star.name != saved.name or star.checksum() not in (saved.checksum, None):
            if not overwrite:
                raise _other_source(
                    journal,
                    f"the data of {star.name!r} have changed"
                    if star.name == saved.name
                    else f"item {count} was {saved.name!r} and is now {star.name!r}",
                )
            gaps.append(task)
        if overwrite or task.position >= last_saved:
            yield from gaps
            gaps.clear()
    if count <= last_saved and not overwrite:
        raise _other_source(
            journal, f"it had at least {last_saved + 1} items and now has {count}"
        )
    for position in range(count, last_saved + 1):
        entries.pop(position, None)


def _other_source(journal: Journal, difference: str) -> ValueError:
    return ValueError(
        f"The unfinished run in {journal.path} had another source: {difference}. "
        "Give the same stars in the same order to resume it, choose another output, "
        "or pass overwrite=True to keep only the rows that still match."
    )
