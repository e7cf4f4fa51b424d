"""Least squares that shares no code with the package, and awkward sampling."""

from fractions import Fraction

import mpmath
import numpy as np


def exact_phases(t, frequency):
    """Phases in turns, by integer arithmetic on the exact binary values."""
    f_top, f_bottom = float(frequency).as_integer_ratio()
    ratios = (time.as_integer_ratio() for time in t.tolist())
    return np.array([a * f_top % (b * f_bottom) / (b * f_bottom) for a, b in ratios])


def least_squares(t, y, dy, frequencies, nterms, fit_mean=True):
    """Return the standard power and the condition number at each frequency."""
    y = y - np.average(y, weights=dy**-2.0)
    y = y / dy / np.linalg.norm(y / dy)
    power, condition = [], []
    for frequency in frequencies:
        angle = 2 * np.pi * np.outer(exact_phases(t, frequency), range(1, nterms + 1))
        columns = [np.ones((t.size, int(fit_mean))), np.sin(angle), np.cos(angle)]
        left, sizes, _ = np.linalg.svd(np.hstack(columns) / dy[:, None], False)
        power.append(np.sum((y @ left) ** 2))
        condition.append(sizes[0] / max(sizes[-1], 1e-100))
    return np.array(power), np.array(condition)


def precise_power(t, y, dy, frequency, nterms):
    """The standard power in 150 digits. ``t`` may hold fractions."""
    with mpmath.workdps(150):
        rows = []
        for time, error in zip(t, dy, strict=True):
            phase = Fraction(time) * Fraction(frequency) % 1
            angle = 2 * mpmath.pi * phase.numerator / phase.denominator
            row = [mpmath.mpf(1)]
            for h in range(1, nterms + 1):
                row += [mpmath.sin(h * angle), mpmath.cos(h * angle)]
            rows.append([x / error for x in row])
        design = mpmath.matrix(rows)
        values = mpmath.matrix([mpmath.mpf(a) / b for a, b in zip(y, dy, strict=True)])

        def chi2(matrix):
            fit = mpmath.lu_solve(matrix.T * matrix, matrix.T * values)
            return mpmath.norm(values - matrix * fit) ** 2

        return float(1 - chi2(design) / chi2(design[:, 0]))


CADENCES = {
    "random": lambda rng, n: rng.uniform(0, 60, n),
    "nightly": lambda rng, n: rng.integers(0, 60, n) + rng.uniform(0, 0.3, n),
    "meridian": lambda rng, n: (
        0.99727 * rng.integers(0, 60, n) + rng.normal(0, 0.004, n)
    ),
    "regular": lambda rng, n: np.arange(n) * 1.0,
    "repeated": lambda rng, n: rng.choice(rng.uniform(0, 60, n // 3), n),
    "two seasons": lambda rng, n: 59 * rng.integers(0, 2, n) + rng.uniform(0, 1, n),
    "julian": lambda rng, n: (
        2458000.5 + rng.integers(0, 60, n) + rng.uniform(0, 0.3, n)
    ),
}


def light_curve(cadence="random", size=60, seed=0, decades=1, noise=0.3):
    """A star with a frequency of 1.37, whose weights span ``decades``."""
    rng = np.random.default_rng(seed)
    t = CADENCES[cadence](rng, size)
    dy = noise * 10 ** rng.uniform(-decades / 2, 0, size)
    angle = 2 * np.pi * 1.37 * (t - t[0])
    return t, 10 + np.sin(angle) + 0.5 * np.cos(2 * angle) + rng.normal(0, dy), dy
