"""The kernel's parts of the search, against NumPy and SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from period_stars import detached
from red_reference import red_curve
from scipy import ndimage

from fastchi._engine import sliding_median
from fastchi._model import (
    Breaks,
    DampedWalk,
    NoiseLikelihood,
    fit_noise,
    noise_fit,
    shows_red_noise,
)
from fastchi._peaks import Search
from fastchi._period.measure.eclipses import fit_eclipse_family
from fastchi._period.measure.series import fit_series
from fastchi._period.observing import Brightness, Observing
from fastchi._period.reduce import Star


@pytest.mark.parametrize(("size", "window"), [(1, 1), (9, 9), (50, 7), (300, 41)])
def test_the_sliding_median_is_scipys(variant, size, window):
    rng = np.random.default_rng(size)
    for values in rng.normal(size=size), rng.integers(0, 4, size) * 1.0:
        expected = ndimage.median_filter(values, window, mode="mirror")
        assert_array_equal(sliding_median(values, window), expected)


@pytest.mark.parametrize("options", [{}, {"errors": False}, {"bands": 3}], ids=str)
def test_noise_climbs_as_with_numpy(variant, monkeypatch, options):
    curve = red_curve(1, signal=0.3, **options)

    def likelihoods():
        plain = fit_noise(curve, rescale=True, breaks=Breaks(1.0))
        spots = NoiseLikelihood(curve, None, 0, True, Breaks(1.0))
        spotted = spots.with_spots(plain.relative_walk, 0.2)
        return [fit.log_likelihood for fit in (fit_noise(curve), plain, spotted)]

    found = likelihoods()
    monkeypatch.setenv("FASTCHI_KERNEL", "numpy")
    assert_allclose(found, likelihoods(), atol=1e-3)


@pytest.mark.parametrize("red", [False, True])
@pytest.mark.parametrize("options", [{}, {"bands": 3}], ids=str)
def test_series_are_fitted_as_with_numpy(variant, monkeypatch, options, red):
    curve = red_curve(2, signal=0.3, **options)
    star = Star.from_curve(curve.plain(), Observing())
    star = star.without_period if red else star
    assert bool(star.curve.noise) == red
    arguments = star, np.array([1.7, 0.85, 0.3]), np.array([1, 0.5, 2]), 0.5
    found = fit_series(*arguments)
    monkeypatch.setenv("FASTCHI_KERNEL", "numpy")
    for ours, expected in zip(found, fit_series(*arguments), strict=True):
        assert_allclose(ours, expected, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("red", [False, True])
@pytest.mark.parametrize("options", [{}, {"bands": 3}], ids=str)
def test_eclipses_are_fitted_as_with_numpy(variant, monkeypatch, options, red):
    curve = red_curve(2, 301, **options).plain()
    dips = detached(curve.t / 2.3, 5, 2, 0.02, at=0.4)
    star = Star.from_curve(curve.with_values(curve.y + dips, curve.dy), Observing())
    star = star.learn_from(dips / star.unit[curve.band], 1 / 2.3, 9) if red else star
    assert bool(star.curve.noise) == red
    arguments = star, np.array([1 / 2.3, 0.77]), Search(0.1, 2)
    found = fit_eclipse_family(*arguments)
    best = found.take(found.log_evidence.argmax(keepdims=True))
    assert best.frequency[0] == pytest.approx(1 / 2.3, 1e-4)
    assert np.diff(best.eclipses[0, :2]) == pytest.approx(0.4, abs=0.01)
    monkeypatch.setenv("FASTCHI_KERNEL", "numpy")
    for ours, expected in zip(found, fit_eclipse_family(*arguments), strict=True):
        assert_allclose(ours, expected, rtol=1e-5, atol=1e-5)


def test_red_noise_shows_as_with_numpy(compiled_variant, monkeypatch):
    walks = [DampedWalk(size, 6.0) for size in np.geomspace(0.01, 0.1, 30)]
    curves = [red_curve(seed, walk=walk).plain() for seed, walk in enumerate(walks)]
    found = [shows_red_noise(curve, curve.y) for curve in curves]
    assert 5 < sum(found) < 25
    monkeypatch.setenv("FASTCHI_KERNEL", "numpy")
    assert found == [shows_red_noise(curve, curve.y) for curve in curves]


def test_a_series_gives_back_its_shape_and_its_unequal_minima(variant):
    rng = np.random.default_rng(0)
    curve = red_curve(0, 2000).plain()
    angle = 2 * np.pi * 1.7 * curve.t + 1
    wave = np.cos(angle) + 0.3 * np.cos(2 * angle) + 0.1 * np.sin(3 * angle)
    y = wave + rng.normal(0, 0.01, curve.size)

    def fit(y):
        star = Star.from_curve(curve.with_values(y, None), Observing(Brightness(1)))
        return fit_series(star, np.array([1.7 + 0.01 / curve.span]), np.ones(1), 0.99)

    rows = fit(y)
    assert abs(rows.frequency[0] - 1.7) * curve.span < 0.001
    assert_allclose(rows.shape[0], [0.3, -0.1], atol=0.005)
    assert (np.abs(rows.odd_even / rows.odd_even_error) < 4).all()
    # Odd minima are 5% deeper and even ones 5% shallower, from the level between them.
    sign = (-1.0) ** np.rint(angle / (2 * np.pi))
    rows = fit(y + 0.05 * sign * (wave + 0.7))
    assert abs(rows.odd_even[0, 0]) == pytest.approx(0.05, 0.1)


def test_a_climb_does_not_depend_on_the_rounding_of_a_bound(variant, monkeypatch):
    curve, climb = red_curve(1, signal=0.3), noise_fit.climb
    expected = fit_noise(curve, rescale=True, breaks=Breaks(1.0)).log_likelihood

    def with_lower_bounds(likelihood, guesses, rows, bounds, *rest):
        return climb(likelihood, guesses, rows, bounds - [[1e-14], [0], [0]], *rest)

    monkeypatch.setattr(noise_fit, "climb", with_lower_bounds)
    found = fit_noise(curve, rescale=True, breaks=Breaks(1.0)).log_likelihood
    assert found == pytest.approx(expected, abs=1e-8)
