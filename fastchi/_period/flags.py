"""What casts doubt on a period, and the rival that goes with each doubt."""

import numpy as np

from .._engine import Index, window_power
from .._model import LightCurve
from .._peaks import SAME, Search
from .binning import thinned
from .listing import Listing
from .polish import FinalFit
from .reduce import FAR, Star

# These define the flags, as the manual lists them.
_FEW_CYCLES, _FEW_ECLIPSES, _STRONG_WINDOW = 3, 8, 0.3
_RIVAL, _MOST_RIVALS = 0.05, 4
# One of three differences between odd and even cycles reaches this once in 300 stars.
_MEASURABLE = 3.3
# Solar and sidereal days in one solar day.
_DAYS = 1, 1.0027379
_RIVAL_FLAGS = {"alias": "ambiguous_alias", "unrelated": "ambiguous_peak"}

#: A flag, and the rival frequency that goes with it, if any.
Doubt = tuple[str, float | None]


def keeps_the_observers_time(star: Star, search: Search, frequency: float) -> bool:
    """Whether the period is a day, half or twice it; or two steps of even sampling.

    Airmass and temperature repeat with the day even where several sites fill it in.
    """
    span, day = star.curve.span, star.observing.day
    if (
        search.lattice_step
        and abs(2 * frequency - 1 / search.lattice_step) * span < 2 * SAME
    ):
        return True
    multiples = (k * days for k in (1 / 2, 1, 2) for days in _DAYS)
    if not day or all(abs(frequency - f / day) * span > SAME for f in multiples):
        return False
    gaps = np.diff(star.curve.t)
    return bool(2 * gaps[gaps > star.breaks.gap].sum() > span > _FEW_CYCLES / frequency)


def doubts(
    final: FinalFit,
    search: Search,
    listing: Listing,
    sigmas: float,
    waves: int,
    is_significant: bool,
) -> list[Doubt]:
    """List the doubts on a fit, of which ``waves`` cycles of a row make the period.

    Its odd and even cycles differ by so many ``sigmas``.
    """
    curve, frequency = final.star.curve, final.fit.frequency
    span = curve.span
    columns = listing.frequency.tolist(), listing.probability.tolist(), listing.relation
    rows = [row for row in zip(*columns, strict=True) if row[0] > 0]  # not NaN
    others = [row[0] for row in rows]
    beyond = None if search.covers(others[0], span) else others[0]
    inside = min(frequency - search.minimum, search.maximum - frequency) * span
    half = min(others, key=lambda other: abs(other - 2 * frequency))
    half = half if abs(half - 2 * frequency) * span < SAME else 2 * frequency
    found = {
        ("not_significant", None): not is_significant,
        ("few_cycles", None): frequency * span < _FEW_CYCLES,
        ("range_edge", beyond): beyond or inside < SAME,
        ("window_peak", None): _is_in_the_window(curve, frequency, search),
        ("equal_minima", float(half)): waves == 2
        and not beyond
        and sigmas < _MEASURABLE,
        ("few_eclipses", None): _rests_on_few_eclipses(
            final.star, frequency, ~final.outliers | (not is_significant)
        ),
    }
    raised: list[Doubt] = [doubt for doubt, applies in found.items() if applies]
    least = _RIVAL * sum(chance for _, chance, _ in rows)
    rivals: list[Doubt] = [
        (_RIVAL_FLAGS.get(relation, "ambiguous_multiple"), other)
        for other, chance, relation in rows
        if chance >= least and other != frequency and search.covers(other, span)
    ]
    return raised + rivals[:_MOST_RIVALS]


def _is_in_the_window(curve: LightCurve, frequency: float, search: Search) -> bool:
    """Whether the times themselves repeat at the frequency, or half or twice it."""
    # The window's peak at zero says nothing about the sampling.
    span, multiples = curve.span, (frequency / 2, frequency, 2 * frequency)
    centers = [f for f in multiples if f * span > _FEW_CYCLES - 1]
    # A peak of the window may lie anywhere within the resolution.
    trial = np.array([f + off / span for f in centers for off in (-0.4, 0.0, 0.4)])
    window = window_power(thinned(curve), trial, threads=search.threads)
    return bool(window.max(initial=0) > _STRONG_WINDOW)


def _rests_on_few_eclipses(star: Star, frequency: float, kept: Index) -> bool:
    """Whether a few dips, with many unseen between them, make most of the signal."""
    curve, dips = star.curve, (star.sigmas > FAR) & kept
    if not dips.any():
        return False
    variance = curve.weights * star.deviation**2
    if not variance[dips].sum() > variance[kept].sum() / 2:
        return False
    seen = 1 + np.count_nonzero(frequency * np.diff(curve.t[dips]) > 1 / 4)
    return bool(seen < min(_FEW_ECLIPSES, frequency * curve.span / 2))
