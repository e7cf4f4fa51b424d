"""Simulated light curves, for the demonstration, the manual and the benchmarks."""

from typing import NamedTuple

import numpy as np

from ._engine import Array


class Simulated(NamedTuple):
    """Days, magnitudes and their errors, and the true period in days."""

    t: Array
    y: Array
    dy: Array
    period: float


def nightly_times(
    rng: np.random.Generator, size: int, span: float, hours: float = 8
) -> Array:
    """Return sorted times on random nights, each night lasting ``hours``."""
    nights = rng.integers(0, int(span), size)
    return np.sort(nights + rng.uniform(0, hours / 24, size))


def eclipsing_binary(seed: int = 0) -> Simulated:
    """Return a detached binary with unequal minima, seen from the ground."""
    rng = np.random.default_rng(seed)
    period = 1.3712
    t = 59000 + nightly_times(rng, 400, 900)
    angle = 2 * np.pi * t / period
    eclipses = 0.6 * np.exp(14 * (np.cos(angle) - 1)) + 0.4 * np.exp(
        -14 * (np.cos(angle) + 1)
    )
    dy = rng.uniform(0.015, 0.04, t.size)
    y = 13.2 + eclipses + 0.03 * np.cos(2 * angle) + rng.normal(0, dy)
    return Simulated(t, y, dy, period)
