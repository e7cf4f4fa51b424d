"""The noise of the highest restricted likelihood, by Fisher's scoring.

Each step is the gradient of ln L over the information. For innovations e of variance
S that is Σ ∂e ∂e / S + ½ ∂ln S ∂ln S, so one more trial of the filter for each
coordinate gives both. A step that is too long is damped, as by Levenberg (1944).
"""

import math
from typing import NamedTuple

import numpy as np

from . import compiled
from .kalman import LEAST_WHITE, kalman, traced_kalman
from .phase import Array, Index

# The step of the finite differences, and the longest step of the fit, in logarithms.
_STEP, _REACH = 1e-4, 3.0
# A shorter step than this changes nothing that matters.
_SHORTEST = 0.02
# At least this much curvature is added, so that parameters that hardly matter stay put.
_DAMPING = 0.05
_MOST_STEPS = 50
# A climb is given up if this many times the gain in sight would not beat a rival.
_OPTIMISM = 5.0


class Likelihood(NamedTuple):
    """The ``points`` of `kalman`, whose last column the others are fitted to."""

    points: Array
    n_dof: int
    #: Whether a common factor of the covariance is free.
    rescale: bool

    def of_pivots(self, pivots: Array) -> Array:
        """Return ln L but for a constant, for each trial of `kalman`."""
        logs = np.log(pivots[1 : len(self.points) - 2])
        misfit = self.n_dof * logs[-1] if self.rescale else pivots[-1]
        return -0.5 * (pivots[0] + logs[:-1].sum(axis=0) + misfit)


def climb(
    likelihood: Likelihood,
    guesses: Array,
    rows: Array,
    bounds: Array,
    tolerance: float,
    rival: float,
) -> tuple[float, Array]:
    """Return ln L and the trial above the best guess, unless far below ``rival``.

    Each row of a trial is factor × exp(coordinate) − floor, or stays as guessed.
    ``rows`` has the coordinate's number (or -1 for none) and the factor, which is 1 in
    a coordinate's first row. ``bounds`` has the coordinates' lower limits, upper limits
    and floors.
    """
    given = likelihood, guesses, rows, bounds, tolerance, rival
    if not (run := compiled.routines()):
        return _climb_with_numpy(*given)
    rules = _STEP, _REACH, _SHORTEST, _DAMPING, _OPTIMISM, _MOST_STEPS, LEAST_WHITE
    trial = np.empty(len(guesses))
    return run("climb", given, rules, trial)[0], trial


def simplest(
    likelihood: Likelihood, trial: Array, rows: Index, tolerance: float
) -> tuple[Array, Array]:
    """Return the trial with zeros where they cost under ``tolerance``, and its pivots.

    ``rows`` are in the order in which to zero them. One may also go alone.
    """
    if run := compiled.routines():
        pivots: Array = np.empty(len(likelihood.points) - 2)
        trial = trial.copy()
        run("simplest", likelihood, trial, rows, tolerance, LEAST_WHITE, pivots)
        return trial, pivots
    trials = np.repeat(trial[:, None], max(2 * rows.size, 1), axis=1)
    for place, row in enumerate(rows):
        trials[row, place or rows.size] = trials[row, rows.size + place :] = 0
    pivots = kalman(likelihood.points, trials)
    values = likelihood.of_pivots(pivots)
    last = np.flatnonzero(values >= values.max() - tolerance)[-1]
    return trials[:, last], pivots[: len(likelihood.points) - 2, last]


def _climb_with_numpy(
    likelihood: Likelihood,
    guesses: Array,
    rows: Array,
    bounds: Array,
    tolerance: float,
    rival: float,
) -> tuple[float, Array]:
    guess = guesses[
        :, likelihood.of_pivots(kalman(likelihood.points, guesses)).argmax()
    ]
    low, high, floors = bounds
    ties = np.equal.outer(rows[0], np.arange(low.size))
    start = np.clip(np.log(guess[ties.argmax(axis=0)] + floors), low, high)
    factor, floor = np.where(rows[0] < 0, guess, rows[1]), ties @ floors
    stencil = _STEP * np.eye(start.size, start.size + 1, 1)
    best, reach, x = -math.inf, _REACH, start
    for turn in range(_MOST_STEPS):
        trials = factor[:, None] * np.exp(ties @ (x[:, None] + stencil))
        trials = np.maximum(trials - floor[:, None], 0)
        pivots, trace = traced_kalman(likelihood.points, trials)
        values = likelihood.of_pivots(pivots)
        if values[0] > best or not turn:
            gain, best, start, trial = values[0] - best, values[0], x, trials[:, 0]
            slope, reach = (values[1:] - best) / _STEP, min(2 * reach, _REACH)
            scale = pivots[-1, 0] / likelihood.n_dof if likelihood.rescale else None
            information = _information(trace[:, :2], scale)
            # A parameter that pushes against its bound, to rounding, stays there.
            stuck = np.where(slope > 0, high - x, x - low) < 1e-9
            information.flat[:: x.size + 1] += 1e12 * stuck
            hope = slope @ _step(information, slope, math.inf)
            if not hope > tolerance or best + _OPTIMISM * max(hope, gain) < rival:
                break
        elif (reach := np.abs(x - start).max() / 3) < _SHORTEST:
            break
        x = np.clip(start + _step(information, slope, reach), low, high)
    return best, trial


def _step(information: Array, slope: Array, reach: float) -> Array:
    """Return the least damped step that is within ``reach``."""
    damping = _DAMPING
    while True:
        step = np.linalg.solve(information + damping * np.eye(slope.size), slope)
        if not np.abs(step).max() > reach:
            return step
        damping *= 2


def _information(trace: Array, scale: float | None) -> Array:
    """Return Fisher's information, from a trial and a step along each coordinate."""
    changes = trace[..., 1:] - trace[..., :1]
    variance = trace[:, 0, :1]
    changes[:, 0] /= variance * math.sqrt(2)
    changes[:, 1] /= np.sqrt(variance * (scale or 1.0))
    if scale:  # a change that all points share is taken up by the common factor
        changes[:, 0] -= changes[:, 0].sum(axis=0) / len(changes)
    changes = changes.reshape(-1, changes.shape[-1])
    return changes.T @ changes / _STEP**2
