"""The search's loops over points, on every kernel and none, against plain formulae."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from red_reference import WALK, covariance, red_curve

from fastchi import _engine
from fastchi._engine import compiled, kalman, split
from fastchi._model import DampedWalk, LightCurve, fit_with_step

SIZES = [1, 7, 8, 300]


def design(t, frequency, nterms):
    angle = 2 * np.pi * frequency * np.outer(np.arange(1, nterms + 1), t)
    return np.stack([np.sin(angle), np.cos(angle)], axis=1).reshape(-1, t.size)


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
@pytest.mark.parametrize("size", SIZES)
def test_weights_and_means_are_the_textbook_ones(variant, size, scale):
    rng = np.random.default_rng(size)
    errors, band = rng.uniform(0.1, 1, size), rng.choice([0, 2], size)
    weights, mean_error = _engine.weights_of(scale * errors, scale * 0.3)
    plain = 1 / (errors**2 + 0.09)
    assert_allclose(weights, plain / plain.sum())
    assert mean_error / scale == pytest.approx(plain.sum() ** -0.5)
    values = 1e9 + rng.normal(size=(2, size))
    for index, count in (None, 1), (band, 3):
        left, means, variance = _engine.remove_means(values, weights, index, count, 2)
        own = np.zeros(size, int) if index is None else index
        assert_allclose(left + means[:, own], values, rtol=1e-15)
        assert_allclose(np.bincount(own, weights * left[1]), 0, atol=1e-14)
        assert variance == pytest.approx(weights @ left[1] ** 2, abs=1e-12)


@pytest.mark.parametrize("nterms", [0, 1, 96])
@pytest.mark.parametrize("size", SIZES)
def test_a_series_and_its_slope_are_summed_for_each_band(variant, size, nterms):
    rng = np.random.default_rng(size)
    t, band = rng.uniform(-9, 9, size), rng.integers(0, 3, size)
    t[0] = 1e-3  # where a recurrence loses the most
    series, slopes = rng.normal(size=(3, 1 + 2 * nterms)), np.empty(size)

    def expected(t):
        return series[band, 0] + (series[band, 1:].T * design(t, 1.3, nterms)).sum(0)

    found = _engine.series_at(split(t), 1.3, series, band, slopes)
    assert_allclose(found, expected(t), atol=1e-10)
    change = (expected(t + 1e-6) - expected(t - 1e-6)) / (2e-6 * 1.3)
    assert_allclose(slopes, change, atol=1e-4 * nterms)


@pytest.mark.parametrize("nterms", [0, 2, 20])
@pytest.mark.parametrize("walk", [None, WALK], ids=["white", "red"])
def test_the_gram_matrix_is_that_of_the_design(variant, walk, nterms):
    curve = red_curve(0, 601, bands=3).assuming(noise=walk)
    rows = np.vstack([curve.levels, design(curve.t, 1.7, nterms), curve.y, curve.t])
    matrix = covariance(curve.t, curve.dy, walk or DampedWalk(0, 1))
    expected = rows @ np.linalg.solve(matrix, rows.T) * curve.mean_error**2
    given = curve.split_times, 1.7, nterms, curve.levels, rows[-2:], curve.whitener
    assert_allclose(_engine.harmonic_gram(*given), expected, rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("frequency", [1.7, 1e-3, 1e-4])
@pytest.mark.parametrize("walk", [None, WALK], ids=["white", "red"])
def test_a_wave_and_its_step_are_least_squares(variant, walk, frequency):
    curve = red_curve(1, 300, signal=0.5).assuming(noise=walk)
    root = np.linalg.cholesky(covariance(curve.t, curve.dy, walk or DampedWalk(0, 1)))

    def solve(*rows):
        columns = np.linalg.solve(root, np.vstack([np.ones(curve.size), *rows]).T)
        return np.linalg.lstsq(columns, np.linalg.solve(root, curve.y), rcond=None)[0]

    sine, cosine = rows = design(curve.t, frequency, 1)
    fit, step, _ = fit_with_step(curve, frequency, 1)
    _, a, b = expected = solve(rows)
    assert_allclose(fit.coefficients[0], expected, rtol=1e-8)
    if frequency > 1:
        slope = 2 * np.pi * curve.t * (a * cosine - b * sine)
        assert step == pytest.approx(solve(rows, slope)[-1])


def test_the_kernel_declines_a_wave_that_it_cannot_fit_to_ten_digits(compiled_variant):
    curve = red_curve(1, 300).plain()
    assert _engine.fit_wave(curve, 1.7, 3, curve.levels, step=True)
    assert not _engine.fit_wave(curve, 1e-3, 3, curve.levels, step=True)


@pytest.mark.parametrize("jitter", [0, 1e-7, 3e-5, 1e-2])
def test_gaps_that_are_nearly_alike_lose_no_digits(variant, jitter):
    rng = np.random.default_rng(0)
    gaps = rng.choice([1.0, 1.1, 4.0], 200) * (1 + jitter * rng.normal(size=200))
    y, lag = rng.normal(size=200), np.abs(gaps.cumsum() - gaps.cumsum()[:, None])
    points = np.array([gaps, np.full(200, 0.1), np.zeros(200), y])
    trial = np.array([[1.0, 0.7, 0, 0, 2.0, 0.05, 0.4]]).T
    turn = 2 * np.pi * 0.4
    wave = np.cos(turn * lag) + 0.05 / turn * np.sin(turn * lag)
    matrix = np.exp(-0.7 * lag) + 2 * np.exp(-0.05 * lag) * wave + 0.1 * np.eye(200)
    expected = np.linalg.slogdet(matrix)[1], y @ np.linalg.solve(matrix, y)
    assert_allclose(kalman(points, trial)[:2, 0], expected, rtol=1e-10)


def test_a_sinusoids_norm_is_under_the_whole_covariance(variant):
    curve, frequency = red_curve(0), np.geomspace(1e-3, 9, 11)
    waves = np.exp(2j * np.pi * np.outer(curve.t, frequency))
    solved = np.linalg.solve(covariance(curve.t, curve.dy, WALK), waves)
    found = _engine.sinusoid_norms(curve.whitening.steps, curve.split_times, frequency)
    assert_allclose(found, (waves.conj() * solved).sum(axis=0).real, rtol=1e-8)


@pytest.mark.parametrize("size", SIZES)
def test_neighbours_and_slots_are_counted(variant, size):
    t = np.sort(np.random.default_rng(size).integers(-400, 400, size)) / 64
    near = np.abs(t - t[:, None]) <= 0.25
    assert_array_equal(_engine.count_neighbours(t, 0.25), near.sum(axis=1))
    slots, number = np.unique(np.floor(1.5 * t * 4), return_inverse=True)
    assert_array_equal(_engine.time_slots(t, 1.5, 4, slots.size), number)
    assert _engine.time_slots(t, 1.5, 4, slots.size - 1) is None
    sums = _engine.slot_sums(number, t**2, t, 2 * t, 3 * t)
    terms = t**2, t**3, 2 * t**3, 9 * t**6
    assert_allclose(sums, [np.bincount(number, term) for term in terms])


def test_stacked_times_keep_their_phase_and_stay_in_their_stretch(variant):
    t = np.sort(np.random.default_rng(0).uniform(-50, 50, 300))
    number, times = _engine.phase_slots(t, 1.5, 10, np.array([0, 100], np.int64))
    assert_allclose(1.5 * times % 1, 1.5 * t % 1, atol=1e-12)
    assert_array_equal(number, 11 * (np.arange(300) >= 100) + 1.5 * t % 1 // 0.1)
    assert np.abs(times[:100] - t[:100].mean()).max() < 1 / 1.5


def test_boxes_explain_what_a_step_function_does(variant):
    rng = np.random.default_rng(0)
    phase, weights = rng.uniform(-9, 9, (2, 900)), rng.dirichlet(np.ones(900))
    y = (y := rng.normal(size=900)) - weights @ y
    found = _engine.best_boxes(phase, y, weights)
    for box, start in zip(
        rng.integers(0, 6, 40), rng.integers(440, 512, 40), strict=True
    ):
        inside = (phase[1] * _engine.BINS - start) % _engine.BINS < _engine.BOXES[box]
        share, excess = weights @ inside, max(weights @ (inside * y), 0)
        expected = excess**2 / (share * (1 - share) + 1e-9)
        assert found[1, box, start] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_spectra_are_screened_in_either_precision(variant, dtype):
    spectrum = np.ones(100, dtype)
    spectrum[[10, 20, 30, 47]] = 5, 3, 2, 9
    sums = _engine.harmonic_sums(
        spectrum, np.array([10.1, 47, 60]), np.array([0, 1, 0.5])
    )
    assert_allclose(sums, [6, 8, 0])
    starts = np.array([0, 15, 21, 60], np.int64)
    assert_array_equal(_engine.highest_in_stretches(spectrum, starts), [10, 20, 47, 60])


def test_a_wrong_call_raises_and_touches_nothing(compiled_variant):
    run = compiled.routines()
    for error, arguments in [
        (ValueError, ("no such routine",)),
        (TypeError, ("weights_of", np.ones(3))),
        (TypeError, ("weights_of", (1.0,) * 99)),
        (TypeError, ("weights_of", np.ones(3), "text", np.ones(3))),
        (ValueError, ("weights_of", np.ones(6)[::2], 0.0, np.ones(3))),
    ]:
        with pytest.raises(error):
            run(*arguments)


def test_a_curve_builds_its_filter_only_when_it_is_needed():
    t = np.arange(50.0)
    curve = LightCurve.from_arrays(t, np.sin(t), 1 + t, noise=WALK)
    assert "whitening" not in vars(curve.take(t > 3))
    assert curve.whiten(np.ones(50)) @ curve.whiten(curve.y) == pytest.approx(0)
