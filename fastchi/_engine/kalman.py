"""The Kalman filter of the noise, which factorises its covariance in linear time.

The states are a level, a damped random walk, and a pair for each of 0, 1 or 3 damped
oscillators. Over a gap they are multiplied by A, which holds each one's decay and
turn, and a measurement sees their sum hᵀm. Let u be the covariance of the states with
a measurement before any data, and D the change that the data make to theirs. Then

    D ← A D Aᵀ,    c = u + D h,    S = hᵀc + white,    D ← D − c cᵀ / S,
    m ← A m,       e = x − hᵀm,    m ← m + e c / S.

The innovations e are independent, so ln det C = Σ ln S and xᵀC⁻¹x = Σ e² / S. This is
the factorisation of celerite (Foreman-Mackey et al. 2017), written as a filter.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from . import compiled
from .phase import Array, Index, harmonic_rows

#: White noise of this share of the variance keeps rounding from making S negative.
LEAST_WHITE = 1e-14
# An error this many times the noise gives no weight, and its square cannot overflow.
_WEIGHTLESS = 1e15


class Way(IntEnum):
    """What `apply_filter` multiplies by, where C = L Lᵀ."""

    WHITEN = 0  # L⁻¹
    COLOUR = 1  # L
    TRANSPOSED = 2  # L⁻ᵀ


class Whitener(NamedTuple):
    """Makes errors equal and independent, by a filter or by a factor for each point."""

    #: From `filter_steps`. With them, all points have one factor.
    steps: Array | None
    factors: Array | float

    def __call__(self, values: Array) -> Array:
        """Return rows whose plain least squares are the weighted or generalised."""
        if self.steps is None:
            return values * self.factors
        whitened = apply_filter(self.steps, values, Way.WHITEN)
        whitened *= self.factors
        return whitened


def kalman(points: Array, trials: Array) -> Array:
    """Return the factors of XᵀC⁻¹X for each trial.

    The rows of ``points`` are the gap before each point, dy², 1 where the level jumps,
    and the columns of X. Those of ``trials`` are the walk's variance and 1 / timescale,
    jitter², jump², and each oscillator's variance, damping rate and frequency.

    The factors have a row for ln det C, one for each pivot, and one for the part of
    the last column's χ² that each column adds to those before it.
    """
    if not (run := compiled.routines()):
        return traced_kalman(points, trials)[0]
    pivots = np.empty((2 * len(points) - 5, trials.shape[1]))
    run("kalman", points, trials, LEAST_WHITE, pivots)
    return pivots


def filter_steps(
    t: Array, errors: Array | None, is_break: Index | None, trial: Array, unit: float
) -> tuple[Array, float, float]:
    """Return the filter of one trial in a ``unit`` of the values, and two sums.

    Each point has a row with 1 / √S, its entries of A and its gains. The sums are
    ln det C, and the standard error of the mean, 1 / √(1ᵀC⁻¹1).
    """
    if run := compiled.routines():
        steps: Array = np.empty((t.size, 4 * (trial.size - 1) // 3))
        given = t, errors, is_break, trial, unit, _WEIGHTLESS, LEAST_WHITE
        log_determinant, mean_error = run("filter_steps", given, steps)
        return steps, log_determinant, mean_error
    points = np.zeros((4, t.size))
    points[0, 1:], points[2], points[3] = (
        np.diff(t),
        is_break is not None and is_break,
        1,
    )
    if errors is not None:
        points[1] = np.square(np.minimum(errors, _WEIGHTLESS * unit) / unit)
    pivots, trace = traced_kalman(points, trial[:, None])
    steps = trace[:, 1:, 0].copy()
    steps[:, 0] = 1 / unit / np.sqrt(trace[:, 0, 0])
    ones = np.sum(trace[:, 1] ** 2 / trace[:, 0])
    return steps, pivots[0, 0] + 2 * t.size * np.log(unit), unit / np.sqrt(ones)


def apply_filter(steps: Array, values: Array, way: Way) -> Array:
    """Return the rows of ``values`` passed through the filter of `filter_steps`."""
    rows = np.ascontiguousarray(values, dtype=float)
    if not (run := compiled.routines()):
        rows = rows.reshape(-1, len(steps))
        return _apply_with_numpy(steps, rows, way).reshape(values.shape)
    run("apply_filter", steps, rows, way, out := np.empty(values.shape))
    return out


def sinusoid_norms(steps: Array, times: tuple[Array, Array], frequency: Array) -> Array:
    """Return x†C⁻¹x for the complex sinusoid x of each frequency."""
    frequency = np.ascontiguousarray(frequency, float)
    if run := compiled.routines():
        run("sinusoid_norms", times, steps, frequency, out := np.empty(frequency.size))
        return out
    waves = harmonic_rows(frequency, times, 1)[:, 1:]
    return np.square(apply_filter(steps, waves, Way.WHITEN)).sum(axis=(1, 2))


def _seen(states: int) -> Array:
    """Return h: the level, the walk, and the first state of each oscillator."""
    return np.array([1.0, 1.0] + [1.0, 0.0] * (states // 2 - 1))


def _transitions(memory: Array) -> Array:
    """Return A, from its entries on the last axis."""
    states = memory.shape[-1] + 1
    matrix = np.zeros((*memory.shape[:-1], states, states))
    matrix[..., 0, 0], matrix[..., 1, 1] = 1, memory[..., 0]
    for k in range(2, states, 2):
        matrix[..., k, k] = matrix[..., k + 1, k + 1] = memory[..., k - 1]
        matrix[..., k + 1, k], matrix[..., k, k + 1] = memory[..., k], -memory[..., k]
    return matrix


def traced_kalman(points: Array, trials: Array) -> tuple[Array, Array]:
    """Return `kalman` by NumPy, and a trace of shape (points, fields, trials).

    Its fields are S, the last column's e, the entries of A, and the gains c / S.
    """
    (gaps, white, is_break), columns = points[:3], points[3:]
    walk, rate, jitter, jump = trials[:4]
    prior, memory = [0 * walk, walk], [np.exp(-np.outer(gaps, rate))]
    for variance, damping, frequency in trials[4:].reshape(-1, 3, walk.size):
        prior += [variance, -variance * damping / (2 * np.pi * frequency)]
        turn = np.exp(np.outer(gaps, 2j * np.pi * frequency - damping))
        memory += [turn.real, turn.imag]
    u, entries, seen = np.transpose(prior), np.stack(memory, axis=-1), _seen(len(prior))
    jitter = jitter + LEAST_WHITE * (u @ seen + jump)
    learned = np.zeros((walk.size, seen.size, seen.size))
    means = np.zeros((walk.size, seen.size, len(columns)))
    variances = np.empty((gaps.size, walk.size))
    innovations = np.empty((gaps.size, walk.size, len(columns)))
    gains = np.empty((gaps.size, *u.shape))
    for i, step in enumerate(_transitions(entries)):
        learned, means = step @ learned @ step.swapaxes(1, 2), step @ means
        learned[:, 0, 0] += is_break[i] * jump
        shared = u + learned @ seen
        variances[i] = np.maximum(shared @ seen, 0) + (white[i] + jitter)
        gains[i] = shared / variances[i, :, None]
        learned -= shared[:, None] * shared[..., None] / variances[i, :, None, None]
        innovations[i] = columns[:, i] - seen @ means
        means += gains[i, ..., None] * innovations[i, :, None]

    rows = (innovations / np.sqrt(variances)[..., None]).transpose(1, 2, 0)
    normal, each = rows @ rows.swapaxes(1, 2), np.arange(len(columns))
    normal[:, each, each] = normal[:, each, each] * (1 + 1e-12) + 1e-200
    root = np.linalg.cholesky(normal)
    squares = np.hstack([root[:, each, each], root[:, -1]]).T ** 2
    fields = [variances[..., None], innovations[..., -1:], entries, gains]
    pivots = np.vstack([np.log(variances).sum(axis=0), squares])
    return pivots, np.concatenate(fields, axis=-1).swapaxes(1, 2)


def _apply_with_numpy(steps: Array, rows: Array, way: Way) -> Array:
    states = steps.shape[1] // 2
    scale, gains = steps[:, 0], steps[:, -states:]
    transitions, seen = _transitions(steps[:, 1:-states]), _seen(states)
    out, state = rows.T.copy(), np.zeros((states, len(rows)))
    if way == Way.TRANSPOSED:
        for i in reversed(range(len(out))):
            out[i] = scale[i] * out[i] + gains[i] @ state
            state = transitions[i].T @ (state - seen[:, None] * out[i])
        return out.T
    for i, step in enumerate(transitions):
        state = step @ state
        expected = seen @ state
        e = out[i] - expected if way == Way.WHITEN else out[i] / scale[i]
        state += gains[i, :, None] * e
        out[i] = e * scale[i] if way == Way.WHITEN else e + expected
    return out.T
