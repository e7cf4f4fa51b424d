"""Simulated stars for the tests of the period search."""

import astropy.units as u
import numpy as np

from fastchi import FastChi2Periodogram


def nights(rng, size=200, span=300, hours=8):
    return np.sort(rng.integers(0, span, size) + rng.uniform(0, hours / 24, size))


def sinusoid(phase):
    return 0.2 * np.sin(2 * np.pi * phase)


def sawtooth(phase):
    return sum(0.3 * 0.5 ** (h - 1) * np.sin(2 * np.pi * h * phase) for h in (1, 2, 3))


def contact(phase, difference=0.0):
    """Magnitudes with minima at phases 0 and 0.5."""
    angle = 2 * np.pi * phase
    return (
        0.2 * np.cos(2 * angle) + 0.05 * np.cos(4 * angle) + difference * np.cos(angle)
    )


def detached(phase, first=0.5, second=0.3, width=0.02, at=0.5):
    def dip(center):
        return np.exp(-0.5 * (((phase - center + 0.5) % 1 - 0.5) / width) ** 2)

    return first * dip(0) + second * dip(at)


def observed(shape, period, seed=0, noise=0.02, **sampling):
    """Return days and noisy magnitudes."""
    rng = np.random.default_rng(seed)
    t = nights(rng, **sampling)
    return t, 12 + shape(t / period) + rng.normal(0, noise, t.size)


def in_magnitudes(t, y, dy=0.02, **settings):
    return FastChi2Periodogram(t * u.day, y * u.mag, dy * u.mag, **settings)


def plain(values):
    return [float(getattr(value, "value", value)) for value in values]
