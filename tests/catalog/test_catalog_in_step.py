"""Stars that take each stage of the search in turn must not notice each other."""

import numpy as np
import pytest
from catalog_stars import assert_same_rows, stars

from fastchi import _stages, search_catalog
from fastchi._catalog import star_search
from fastchi._catalog.pool import Pool
from fastchi._stages import in_step
from fastchi._warnings import warn


def search(curves):
    return search_catalog(curves, workers=1, maximum_frequency=5)


def test_jobs_take_turns_and_keep_their_order(monkeypatch):
    monkeypatch.setattr(_stages, "_IN_STEP", 2)
    turns = []

    def job(name, stages):
        for _ in range(stages):
            turns.append(name)
            yield
        return name

    assert in_step([job("a", 3), job("b", 1), job("c", 2)]) == ["a", "b", "c"]
    assert "".join(turns) == "abaacc"


def test_a_late_warning_or_failure_stays_with_its_star(monkeypatch):
    monkeypatch.setattr(Pool, "batch_seconds", 100)
    curves = {
        name: [x[: 20 + i] for x in curve]
        for i, (name, curve) in enumerate(stars(8).items())
    }
    expected, original = search(curves), star_search.search_period

    def troubled(prepared, *arguments):
        found = yield from original(prepared, *arguments)
        if prepared.curve.size == 24:
            warn("Only this star.")
        yield
        if prepared.curve.size == 25:
            raise ValueError("Only that one.")
        return found

    monkeypatch.setattr(star_search, "search_period", troubled)
    result = search(curves)
    assert np.flatnonzero(result["notes"] != expected["notes"]).tolist() == [4]
    assert result["notes"][4] == "Only this star."
    assert result["status"][5] == "Only that one."
    assert_same_rows(result[[0, 1, 2, 3, 6, 7]], expected[[0, 1, 2, 3, 6, 7]])


@pytest.mark.parametrize(("longest", "most"), [(30, 4), (29, 1)])
def test_only_short_curves_are_held_together(monkeypatch, longest, most):
    monkeypatch.setattr(Pool, "batch_seconds", 100)
    monkeypatch.setattr(star_search, "_MOST_POINTS_IN_STEP", longest)
    held, counts, original = set(), [], star_search.search_period

    def counted(prepared, *arguments):
        held.add(prepared)
        counts.append(len(held))
        found = yield from original(prepared, *arguments)
        held.remove(prepared)
        return found

    monkeypatch.setattr(star_search, "search_period", counted)
    search(stars(7))
    assert max(counts) == most
