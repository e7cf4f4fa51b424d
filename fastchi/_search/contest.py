"""The contest between the peaks: aliases and unrelated frequencies."""

from dataclasses import dataclass, replace

import numpy as np

from .candidates import find_candidates
from .curve import Curve
from .family import Judge, Verdict
from .harmonics import affordable_order
from .relations import SAME

#: Harmonics with which the peaks are compared.
SCORING_ORDER = 8
_MOST_FAMILIES = 4
_FEWEST_INDEPENDENT = 20


@dataclass(frozen=True)
class Outcome:
    """The best family, those that fit almost as well, and who judged them."""

    winner: Verdict
    rivals: list[Verdict]
    judge: Judge


def hold_contest(judge: Judge, scanned: Curve, nterms: int) -> Outcome:
    """Find the best peaks of ``scanned``, reduce each to its period, and compare."""
    problem, rules, span = scanned.problem(), judge.rules, scanned.span
    max_order = affordable_order(scanned.size, max(nterms, SCORING_ORDER))
    found = find_candidates(
        problem, judge.search, min(nterms, max_order), max_order, judge.evidence
    )
    score, power = found.scores(judge.evidence, span)

    enough = power >= rules.explained * power[:, :1]
    enough &= found.sinusoid >= found.sinusoid[:, :1]
    multiple = _shortest_equivalent(score, enough)
    base = found.frequency[np.arange(multiple.size), multiple - 1]

    # Residuals that follow each other, as a second mode's do, count as fewer points.
    leader = judge.rough_fit(float(base[score.min(axis=1).argmin()]))
    if leader.correlation and scanned.size > _FEWEST_INDEPENDENT:
        independent = max(scanned.size * (1 - leader.correlation), _FEWEST_INDEPENDENT)
        judge = replace(judge, evidence=replace(judge.evidence, size=independent))
        score, _ = found.scores(judge.evidence, span)

    # Many harmonics can thread a few clumps of points where no one of them fits.
    sinusoid = found.sinusoid.max(axis=1)
    plausible = sinusoid >= sinusoid.max() - rules.sinusoid_deficit
    hope = np.where(plausible, score.min(axis=1), np.inf)

    judged: list[tuple[float, Verdict]] = []
    bar = np.inf
    while len(judged) < _MOST_FAMILIES and hope.min() < bar:
        peak = hope.argmin()
        verdict = judge.decide(float(base[peak]), int(multiple[peak]))
        # A longer period that the rules turn down lends the family none of its score.
        accepted = np.abs(found.frequency - base[peak]) * span < SAME
        accepted |= (
            np.abs(found.frequency - verdict.frequency) * span * verdict.cycles < SAME
        )
        judged.append((score[accepted].min(), verdict))
        hope[accepted[:, 0] | (np.abs(base - base[peak]) * span < SAME)] = np.inf
        bar = min(bar, judged[-1][0] + rules.rival_margin)
    judged.sort(key=lambda entry: entry[0])
    rivals = [verdict for value, verdict in judged[1:] if value < bar]
    return Outcome(judged[0][1], rivals, judge)


def _shortest_equivalent(score: np.ndarray, enough: np.ndarray) -> np.ndarray:
    """Return the highest multiple of each peak's frequency that explains enough.

    A model of period 2P contains that of P, so it is no evidence for 2P. Of multiples
    that exclude each other, as 2 and 3 do, the better one is followed.
    """
    multiples = np.arange(1, score.shape[1] + 1)
    best = np.where(enough & (multiples > 1), score, np.inf).argmin(axis=1) + 1
    return (multiples * (enough & (multiples % best[:, None] == 0))).max(axis=1)
