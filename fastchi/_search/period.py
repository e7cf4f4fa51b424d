"""The true period of a light curve, with what casts doubt on it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._engine import Problem, window_power
from .._stats import log_false_alarm
from .contest import SCORING_ORDER, Outcome, hold_contest
from .curve import Curve
from .evidence import Evidence
from .extremes import amplitude_and_epoch
from .family import MAX_ORDER, Judge, Verdict
from .grid import Search
from .harmonics import Series, affordable_order, fit_series
from .relations import relate
from .rules import Rules
from .shape import Brightness

_SIGNIFICANT = math.log(0.01)
_FEW_CYCLES = 3
_STRONG_WINDOW = 0.3
_AROUND = np.linspace(-0.5, 0.5, 5)
_FEWEST_DIPS = 3
_POLISH_STEPS = 6


@dataclass(frozen=True)
class Solution:
    """A period and its model. The epoch is on the problem's centred times."""

    frequency: float
    frequency_err: float
    nterms: int
    epoch: float
    amplitude: float
    log_fap: float
    log_fap_adj: float
    n_outliers: int
    alternatives: tuple[float, ...]
    flags: tuple[str, ...]


def find_period(
    problem: Problem,
    search: Search,
    nterms: int,
    *,
    brightness: Brightness | None,
    day: float | None,
    rules: Rules = Rules(),  # noqa: B008
) -> Solution:
    """Scan with ``nterms`` harmonics, and apply the rules to the best peaks."""
    outcome, significant = _search(problem, search, nterms, brightness, day, rules)
    verdict, span = outcome.winner, problem.span
    doubts: list[tuple[str, float | None]] = []
    if not significant:
        doubts.append(("not_significant", None))
    if verdict.frequency not in search and verdict.cycles > 1:
        doubts.append(("range_edge", verdict.frequency))
        verdict = Verdict(verdict.series)
    series = _polish(outcome.judge, verdict)
    frequency = series.frequency

    if frequency * span < _FEW_CYCLES:
        doubts.append(("few_cycles", None))
    if min(frequency - search.minimum, search.maximum - frequency) * span < 0.5:
        doubts.append(("range_edge", None))
    if _is_on_window_peak(problem, frequency, verdict.series.frequency):
        doubts.append(("window_peak", None))
    if verdict.equal_minima:
        doubts.append(("equal_minima", frequency * 2))
    if verdict.rival:
        doubts.append(("ambiguous_multiple", verdict.rival))
    for rival in outcome.rivals:
        if abs(rival.frequency - frequency) * span > 1:
            relation = relate(problem, rival.frequency, [frequency], nterms)
            kind = {"alias": "alias", "": "peak"}.get(
                relation[0] if relation else "", "multiple"
            )
            doubts.append((f"ambiguous_{kind}", rival.frequency))

    curve = series.curve
    amplitude, epoch = amplitude_and_epoch(
        series.amplitudes(),
        frequency,
        curve.t,
        brightness.sign if brightness else -1,
        verdict.equal_minima,
    )
    log_fap, log_fap_adj = _log_false_alarms(problem, series)
    solution = Solution(
        frequency=frequency,
        frequency_err=series.frequency_step()[1],
        nterms=series.order,
        epoch=epoch,
        amplitude=amplitude * curve.scale,
        log_fap=log_fap,
        log_fap_adj=log_fap_adj,
        n_outliers=problem.size - curve.size,
        alternatives=(),
        flags=(),
    )
    if problem.detrend:
        raw = Problem.from_arrays(
            problem.t, problem.y + problem.null_model(problem.t), problem.dy
        )
        other = _search(raw, search, nterms, brightness, day, rules)[0].winner.frequency
        if abs(other - outcome.winner.frequency) * span > 0.5:
            doubts.append(("trend_dependent", other))

    alternatives: list[float] = []
    for _, value in doubts:
        if value and all(abs(value - known) * span > 0.1 for known in alternatives):
            alternatives.append(value)
    flags = tuple(dict.fromkeys(flag for flag, _ in doubts))
    return replace(solution, alternatives=tuple(alternatives), flags=flags)


def _search(
    problem: Problem,
    search: Search,
    nterms: int,
    brightness: Brightness | None,
    day: float | None,
    rules: Rules,
) -> tuple[Outcome, bool]:
    """Search with extreme values held back and, if that fails, take them for dips."""
    curve = Curve.from_problem(problem, rules.error_floor)
    clipped = curve.clipped(rules.clip)
    tamed = clipped.problem()
    judge = Judge(
        curve, clipped, Evidence.from_curve(clipped), search, brightness, day, rules
    )
    outcome = hold_contest(judge, clipped, tamed, nterms)
    chance = _log_chance(outcome, tamed)

    excess = curve.y - clipped.y
    sign = brightness.sign if brightness else (1 if excess.sum() > 0 else -1)
    dips = excess * sign > 0
    fit = outcome.winner.series
    count = np.count_nonzero(dips)
    if count >= max(_FEWEST_DIPS, 0.01 * curve.size) and (
        chance > _SIGNIFICANT or fit.power < 0.5
    ):
        depth = np.median(curve.y[dips] * sign)
        deep = replace(
            curve, y=np.where(dips, sign * np.minimum(curve.y * sign, depth), clipped.y)
        )
        second = hold_contest(judge, deep, deep.problem(), max(nterms, SCORING_ORDER))
        second_chance = _log_chance(second, tamed)
        if second_chance < chance:
            outcome, chance = second, second_chance
    return outcome, chance < _SIGNIFICANT


def _log_chance(outcome: Outcome, tamed: Problem) -> float:
    """Bound the chance that noise gives so good a fit anywhere in the range."""
    judge, verdict = outcome.judge, outcome.winner
    order = affordable_order(tamed.size, MAX_ORDER)
    series = fit_series(judge.clipped, verdict.series.frequency, order)
    orders = np.arange(1, order + 1)
    best = min(
        float(
            log_false_alarm(
                1 - series.unexplained[h - 1],
                problem=tamed,
                nterms=int(h),
                adjusted=True,
                bandwidth=judge.search.maximum - judge.search.minimum,
                method="davies",
            )
        )
        + 2 * math.log(h)
        for h in orders
    )
    return best


def _polish(judge: Judge, verdict: Verdict) -> Series:
    """Fit the whole period, and move to the frequency at which that fit is best."""
    search, series = judge.search, verdict.series
    span = float(series.curve.t[-1] - series.curve.t[0])
    max_order = MAX_ORDER
    if verdict.cycles > 1:
        max_order = verdict.cycles * (series.order + 1)
        series = fit_series(series.curve, verdict.frequency, max_order, judge.evidence)
    for _ in range(_POLISH_STEPS):
        step, error = series.frequency_step()
        reach = 0.25 / (span * series.order)
        frequency = series.frequency + min(max(step, -reach), reach)
        frequency = min(max(frequency, search.minimum), search.maximum)
        if abs(frequency - series.frequency) <= 0.05 * error:
            break
        series = fit_series(series.curve, frequency, max_order, judge.evidence)
    return series


def _is_on_window_peak(problem: Problem, *frequencies: float) -> bool:
    near = np.add.outer(frequencies, _AROUND / problem.span).ravel()
    # The window's peak at zero says nothing about the sampling.
    near = near[near * problem.span > 1]
    return bool((window_power(problem, near) > _STRONG_WINDOW).any())


def _log_false_alarms(problem: Problem, series: Series) -> tuple[float, float]:
    """Return the paper's p(f) for the points kept, by the error bars and adjusted."""
    kept = series.curve.index
    if kept.size < problem.size or not problem.fit_mean:
        dy = None if problem.dy is None else problem.dy[kept]
        problem = Problem.from_arrays(
            problem.t[kept], problem.y[kept], dy, detrend=problem.detrend
        )
    from .._engine import scan

    power = scan(problem, np.array([series.frequency]), series.order)[0]
    log_fap, log_fap_adj = (
        float(
            log_false_alarm(
                power,
                problem=problem,
                nterms=series.order,
                adjusted=adjusted,
                bandwidth=series.frequency,
            )
        )
        for adjusted in (problem.dy is None, True)
    )
    return log_fap, log_fap_adj
