"""The true period of a light curve: the whole search, from top to bottom.

Each bare ``yield`` ends a stage, where a catalogue may turn to another star.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._engine import Index
from .._model import HarmonicFit, LightCurve, NullModel
from .._peaks import SAME, Search
from .._stages import Stages
from .._timing import Timing, time_fit
from .false_alarms import SIGNIFICANT, log_false_alarms
from .flags import doubts, keeps_the_observers_time
from .listing import Listing, list_candidates
from .measure import (
    Candidates,
    Fit,
    finish,
    fit_in_rounds,
    fit_of_spots,
    on_common_ground,
)
from .observing import Observing, distinct_points, other_zero_points
from .polish import polish
from .priors import BINARIES, Prior
from .propose import propose
from .reduce import Star
from .robust import median
from .weigh import Posterior, most_probability, weigh

# The times that the fit may move to a likelier count of cycles across a long gap.
_RECOUNTS = 2


@dataclass(frozen=True)
class Solution:
    """A period and its model, on the centred times of the curve that was given."""

    fit: HarmonicFit
    timing: Timing
    log_fap: float
    log_fap_adj: float
    log_fap_red: float
    probability: float
    #: A mask over the curve's sorted points.
    outliers: Index
    #: Other frequencies, each with its probability.
    alternatives: dict[float, float]
    flags: tuple[str, ...]
    candidates: Listing
    kind: str | None
    kind_probability: float
    #: The range that was searched in the end.
    search: Search
    #: What `time_fit` was told.
    faint_sign: int
    binary: bool | None


class Measured(NamedTuple):
    """A star's table of candidates, and the fit that gave each row."""

    table: Candidates
    sources: list[tuple[Fit, int]]
    #: The bands seen at one time, which share whatever the model lacks then.
    bands: float
    #: See `Plan.covered`.
    covered: float


def measure(star: Star, nterms: int, search: Search, prior: Prior) -> Stages[Measured]:
    """Propose frequencies and fit them. The prior only says where to look."""
    plan = yield from propose(
        star, search, nterms, prior.log_density, bool(prior.given)
    )
    yield
    fits = on_common_ground(star, [fit_in_rounds(*view, search) for view in plan.views])
    fits += [fit_of_spots(star, *peak) for peak in plan.red.spots]
    yield
    bands = float(np.count_nonzero(star.curve.band_sizes))
    if bands > 1:
        bands = min(median(star.crowding(search.sharpest)), bands)
    return Measured(*finish(star, fits), bands, plan.covered)


def choose(
    star: Star, nterms: int, search: Search, prior: Prior
) -> Stages[tuple[Measured, Posterior, Search]]:
    """Measure and weigh, over a wider range if the evidence points beyond ours."""
    while True:
        prior = prior.over(search)
        found = yield from measure(star, nterms, search, prior)
        yield
        posterior = weigh(found.table, prior, search, star.curve.span, found.bands)
        # A peak near the limit may be the alias or the fraction of one beyond it.
        is_near = 2 * posterior.frequency[0] > search.maximum
        if search.ceiling is None or search.ceiling <= search.maximum:
            return found, posterior, search
        if not (is_near and posterior.chance_of_a_period > 1 / 2):
            return found, posterior, search
        search = replace(search, maximum=search.ceiling, ceiling=None)


def find_period(
    given: LightCurve, nterms: int, search: Search, observing: Observing, prior: Prior
) -> Stages[Solution]:
    """Find the candidates, weigh them, and fit the best."""
    curve, places = distinct_points(given.plain())
    if (apart := other_zero_points(curve, observing)).any():
        curve = curve.take(~apart)
        places = np.append(np.where(apart, -2, (~apart).cumsum() - 1), -1)[places]
    star = Star.from_curve(curve, observing)
    found, posterior, search = yield from choose(star, nterms, search, prior)
    place = int(search.covers(posterior.frequency, curve.span).argmax())
    (source, row), waves = found.sources[posterior.row[place]], posterior.waves[place]
    kind, kind_probability = prior.likeliest(posterior.kinds)[place]
    binary = None if kind in (None, "other") else kind in BINARIES
    sign = observing.brightness.sign if observing.brightness else 0
    start = None
    for _ in range(_RECOUNTS + 1):
        yield
        final = polish(curve, star, source, row, int(waves), search, start)
        yield
        timing = time_fit(final.kept or final.scaled, final.fit, sign, binary)
        start, share = next(iter(timing.rivals.items()), (None, 0))
        if share <= 1 - sum(timing.rivals.values()):
            break
    yield
    fit = final.on_the_scale_of(curve, given)
    log_faps = log_false_alarms(curve, final, found.table, source, search)
    is_significant = log_faps[-1] < SIGNIFICANT
    timing = timing._replace(
        epoch=timing.epoch + (final.fit.t_center - given.t_center),
        amplitude=timing.amplitude * final.unit[curve.band_sizes.argmax()],
    )

    yield
    is_suspect = keeps_the_observers_time(star, search, fit.frequency)
    cycles = found.table.cycles[posterior.row[place]] / waves
    cycles = min(cycles, 2) if is_suspect else cycles
    most = min(most_probability(log_faps[-1], cycles), found.covered)
    listing = list_candidates(curve, posterior, prior, place, fit, timing, most)
    sigmas = np.abs(source.rows.odd_even[row] / source.rows.odd_even_error[row]).max()
    raised = doubts(final, search, listing, sigmas, waves, is_significant)
    raised += [("window_peak", None)] * is_suspect
    raised += [("unstable_period", None)] * (timing.unstable and is_significant)
    if curve.null.detrend:
        trended = Star.from_curve(curve.assuming(null=NullModel()), observing)
        others = (yield from choose(trended, nterms, search, prior))[1].frequency
        other = float(others[search.covers(others, curve.span).argmax()])
        if abs(other - posterior.frequency[place]) * curve.span > SAME:
            raised.append(("trend_dependent", other))
    return Solution(
        fit,
        timing,
        *log_faps,
        listing.chance_of(fit.frequency, curve.span),
        # A place of -2 is another zero point, and -1 is a point with no weight.
        np.append(final.outliers, [True, False])[places],
        {f: listing.chance_of(f, curve.span) for _, f in raised if f},
        tuple(dict.fromkeys(flag for flag, _ in raised)),
        listing,
        kind,
        kind_probability,
        search,
        sign,
        binary,
    )
