"""The epoch, the errors and the doubts that every period gets."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.optimize import curve_fit
from timed_stars import binary, off, sawtooth, seasons, sectors, sinusoid

from fastchi._model import Bands, DampedWalk, LightCurve, fit_harmonics, fit_with_step
from fastchi._timing import amplitude_and_epoch, formal, time_fit


def fitted(t, y, frequency, nterms=1, dy=None, **assumptions):
    curve = LightCurve.from_arrays(t, y, dy, **assumptions)
    for _ in range(4):
        fit, step, _ = fit_with_step(curve, frequency, nterms)
        frequency += step
    return curve.assuming(noise=None), fit


def timed(t, y, frequency, nterms=1, sign=1, is_binary=False, **options):
    curve, fit = fitted(t, y, frequency, nterms, **options)
    timing = time_fit(curve, fit, sign, is_binary)
    return timing._replace(epoch=timing.epoch + fit.t_center), fit.frequency


def test_a_steady_sinusoid_has_the_textbook_errors():
    rng = np.random.default_rng(0)
    t = rng.uniform(0, 100, 2000)
    timing, _ = timed(t, sinusoid(1.3 * t) + rng.normal(0, 0.1, t.size), 1.3)
    phase_err = math.sqrt(2 / t.size) * 0.1 / 0.5 / (2 * math.pi)
    assert timing.epoch_err * 1.3 == pytest.approx(phase_err, rel=0.1)
    assert timing.frequency_err == pytest.approx(phase_err / t.std(), rel=0.1)
    assert abs(timing.epoch - t.mean()) < 2
    assert timing.amplitude == pytest.approx(1, abs=0.02)
    assert (timing.event, timing.unstable, timing.rivals) == ("maximum", False, {})


@pytest.mark.parametrize("is_binary", [True, None])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_epoch_of_a_total_eclipse_is_its_middle(sign, is_binary):
    t = np.arange(0, 25, 0.005)
    y = sign * binary(t / 0.935) + np.random.default_rng(0).normal(0, 0.003, t.size)
    timing, _ = timed(t, y, 1 / 0.935, 22, sign, is_binary)
    assert abs(off(timing.epoch / 0.935)) < 3 * timing.epoch_err < 1e-4
    assert timing.event == "minimum"
    # The model's own extreme is a ripple.
    curve, fit = fitted(t, y, 1 / 0.935, 22)
    ripple = amplitude_and_epoch(fit, curve.t, 0, sign)[1] + fit.t_center
    assert 0.005 < abs(off(ripple / 0.935)) < 0.03


@pytest.mark.parametrize(
    ("values", "sign", "is_binary", "event", "phase"),
    [
        (binary, 0, True, "maximum", 0),
        (binary, 0, None, "maximum", 0),
        (lambda x: -binary(x), 0, None, "minimum", 0),
        (sawtooth, 1, False, "maximum", 0),
        (sawtooth, 1, None, "maximum", 0),
        (lambda x: -sawtooth(x), -1, False, "maximum", 0),
        (sinusoid, 0, None, "maximum", 0.5),
        (sinusoid, 1, True, "minimum", 0.5),
    ],
)
def test_the_event_follows_the_kind_and_the_light(
    values, sign, is_binary, event, phase
):
    t = np.random.default_rng(0).uniform(0, 50, 1000)
    timing, _ = timed(t, values(t), 1.0, 16, sign, is_binary)
    assert timing.event == event
    assert abs(off(timing.epoch - phase)) < 1e-3


@pytest.mark.parametrize(
    ("shape", "nterms", "red"),
    [(sinusoid, 1, False), (sinusoid, 1, True), (binary, 10, False)],
)
def test_one_sigma_covers_two_stars_in_three(shape, nterms, red):
    rng, pulls, flagged = np.random.default_rng(1), [], 0
    noise = DampedWalk(0.1, 30.0) if red else None
    for _ in range(200):
        t, f = seasons(rng, 150), rng.uniform(1.1, 1.4)
        covariance = 0.05**2 * np.eye(t.size)
        covariance += red * 0.1**2 * np.exp(-np.abs(t - t[:, None]) / 30)
        y = shape(f * t) + np.linalg.cholesky(covariance) @ rng.normal(size=t.size)
        dy = np.full(t.size, 0.05)
        timing, found = timed(t, y, f, nterms, 1, shape is binary, dy=dy, noise=noise)
        phase = off(f * timing.epoch)
        pulls.append([(found - f) / timing.frequency_err, phase / f / timing.epoch_err])
        flagged += timing.unstable
    assert (np.abs(pulls) < 1).mean(axis=0) == pytest.approx(0.68, abs=0.09)
    assert flagged <= 4


def test_a_wandering_phase_widens_the_errors_to_match():
    rng, pulls, formal_pulls = np.random.default_rng(2), [], []
    t = np.arange(0, 100, 0.1)
    for _ in range(600):
        walk = rng.normal(0, 0.002, t.size).cumsum()
        y = sinusoid(1.3 * t - walk) + rng.normal(0, 0.02, t.size)
        curve, fit = fitted(t, y, 1.3)
        timing, error = time_fit(curve, fit, 1, False), fit.frequency - 1.3
        epoch = timing.epoch + fit.t_center
        phase = off(1.3 * epoch - np.interp(epoch, t, walk))
        pulls.append([error / timing.frequency_err, phase / 1.3 / timing.epoch_err])
        formal_pulls.append(error / fit_with_step(curve, fit.frequency, 1)[2])
    assert (np.abs(pulls) < 1).mean(axis=0) == pytest.approx(0.68, abs=0.1)
    assert (np.abs(formal_pulls) < 1).mean() < 0.1


def test_harmonics_lost_in_the_noise_widen_the_error_of_a_lopsided_maximum():
    rng, pulls = np.random.default_rng(3), []
    for _ in range(30):
        t = rng.uniform(0, 100, 200)
        y = np.sin(np.pi * np.interp(t % 1, [0, 0.8, 1], [0, 0.5, 1])) ** 2
        timing, _ = timed(t, y + rng.normal(0, 0.07, t.size), 1.0, 4)
        pulls.append(off(timing.epoch) / timing.epoch_err)
    assert np.median(np.abs(pulls)) < 1.5


@pytest.mark.parametrize(
    ("drift", "noise", "unstable"),
    [(0.3, 0.05, True), (0.03, 0.001, False), (0.15, 1.5, False)],
)
def test_unstable_means_both_significant_and_large(drift, noise, unstable):
    rng = np.random.default_rng(0)
    t = rng.uniform(-50, 50, 600)
    y = sinusoid(t - drift * (t / 50) ** 2) + rng.normal(0, noise, t.size)
    assert timed(t, y, 1.0)[0].unstable is unstable


def test_a_change_of_amplitude_alone_is_no_change_of_phase():
    rng = np.random.default_rng(0)
    t = seasons(rng, 200)
    y = sawtooth(1.3 * t) * (1 + 0.6 * np.sin(t / 300)) + rng.normal(0, 0.01, t.size)
    assert not timed(t, y, 1.3, 5)[0].unstable


def test_rival_counts_have_the_odds_of_their_own_fits():
    rng = np.random.default_rng(4)
    t = sectors(0, 1500, step=0.1)
    y = sinusoid(0.7 * t) + rng.normal(0, 0.4, t.size)
    trials = [fitted(t, y, 0.7 + k / 1500) for k in range(-4, 5)]
    chi2 = np.array([np.square(fit.residuals(c)).sum() for c, fit in trials])
    odds = np.exp((chi2.min() - chi2) / 2 / (chi2.min() / t.size))
    best, second = np.argsort(-odds)[:2]
    timing = time_fit(*trials[best], 1, False)
    rival, share = next(iter(timing.rivals.items()))
    assert rival == pytest.approx(trials[second][1].frequency, abs=2e-5)
    assert share == pytest.approx(odds[second] / odds.sum(), abs=0.07)
    assert timing.frequency_err < 0.05 / 1500


@pytest.mark.parametrize("seed", range(5))
def test_a_phase_that_is_lost_in_the_gaps_leaves_the_error_of_the_sectors(seed):
    rng = np.random.default_rng(seed)
    t = sectors(0, 735, 1825)
    sector = np.searchsorted([700, 1800], t)
    size, start = np.array([0.6, 1, 0.8])[sector], rng.random(3)[sector]
    y = size * sinusoid(t / 4.3 + start) + rng.normal(0, 0.1, t.size)
    trials = 1 / 4.3 + np.arange(-200, 200) * 1e-5
    best = trials[np.abs(np.exp(2j * np.pi * np.outer(trials, t)) @ y).argmax()]
    timing, found = timed(t, y, best)
    assert abs(found - 1 / 4.3) < 3 * timing.frequency_err < 0.01


def test_distant_sectors_of_a_steady_star_keep_their_precision():
    t = sectors(0, 735, 1825)
    y = sinusoid(t / 4.3) + np.random.default_rng(0).normal(0, 0.1, t.size)
    timing, found = timed(t, y, 1 / 4.3)
    assert abs(found - 1 / 4.3) < 3 * timing.frequency_err < 1e-5
    assert not timing.rivals


@pytest.mark.parametrize("noise", [None, DampedWalk(0.05, 5.0)])
def test_a_sample_of_a_long_curve_gives_the_same_errors(monkeypatch, noise):
    rng = np.random.default_rng(0)
    t = rng.uniform(0, 100, 6000)
    y = binary(1.3 * t) + rng.normal(0, 0.1, t.size)
    star = fitted(t, y, 1.3, 8, np.full(t.size, 0.1), noise=noise)
    whole = time_fit(*star, 1, True)
    monkeypatch.setattr(formal, "_SAMPLE", 1500)
    assert time_fit(*star, 1, True)[:3] == pytest.approx(whole[:3], rel=0.05)


@settings(max_examples=200)
@given(
    seed=st.integers(0, 10**6),
    size=st.sampled_from([3, 4, 6, 12, 60]),
    frequency=st.sampled_from([1e-4, 0.25, 0.5, 1.0, 1.37]),
    scale=st.sampled_from([1e-150, 1.0, 1e150]),
    nterms=st.sampled_from([1, 2, 5]),
    sign=st.integers(-1, 1),
    is_binary=st.sampled_from([None, True, False]),
)
def test_no_light_curve_is_too_odd(
    seed, size, frequency, scale, nterms, sign, is_binary
):
    rng = np.random.default_rng(seed)
    t = rng.choice(
        [rng.uniform(0, 100, size), np.arange(size), rng.integers(0, 3, size) * 50]
    )
    y = rng.choice([sinusoid(frequency * t), rng.normal(size=size), t == t[1]])
    assume(np.ptp(t) and np.ptp(y) > 1e-6)
    bands = Bands(np.arange(size) % 2, 3, seed % 3, 0, 1e-4) if seed % 2 else None
    assume(not bands or np.ptp(y[::2]) > 1e-6)
    curve = LightCurve.from_arrays(t, y * scale, bands=bands)
    fit = fit_harmonics(curve, frequency, nterms)
    timing = time_fit(curve, fit, sign, is_binary)
    assert timing.frequency_err > 0
    assert 0 < timing.epoch_err * frequency < 0.29
    assert abs(timing.epoch) <= curve.span + 1 / frequency
    assert sum(timing.rivals.values()) <= 1 + 1e-9


def test_a_short_series_does_not_hide_the_error_of_a_lopsided_maximum():
    rng, pulls = np.random.default_rng(5), []
    for _ in range(30):
        t = rng.uniform(0, 100, 60)
        timing, _ = timed(t, sawtooth(t) + rng.normal(0, 0.2, t.size), 1.0, 1)
        pulls.append(off(timing.epoch) / timing.epoch_err)
    assert np.median(np.abs(pulls)) < 2.5


def test_a_signal_that_noise_could_mimic_has_the_errors_of_least_squares():
    rng = np.random.default_rng(0)
    t = rng.uniform(0, 1000, 110)
    y = 0.1 * sinusoid(1.3 * t) + rng.normal(0, 0.1, t.size)
    timing, found = timed(t, y, 1.3)

    def model(t, level, size, frequency, epoch):
        return level + size * sinusoid(frequency * (t - epoch))

    best, covariance = curve_fit(model, t, y, [0, 0.1, found, timing.epoch])
    errors = np.sqrt(covariance.diagonal())
    assert timing.epoch == pytest.approx(best[3], abs=0.1 * errors[3])
    # It allows for more than least squares does: a shape that is partly noise.
    assert 1 <= timing.frequency_err / errors[2] < 1.3
    # So weak a sinusoid may be a sawtooth, whose maximum is a quarter cycle away.
    assert errors[3] < timing.epoch_err < 0.25 / 1.3


def test_noise_that_the_residuals_do_not_have_does_not_widen_the_errors():
    t = sectors(0, step=1 / 360)
    y = binary(t / 1.37) + np.random.default_rng(0).normal(0, 0.005, t.size)
    dy = np.full(t.size, 0.005)
    curve, fit = fitted(t, y, 1 / 1.37, 60, dy, noise=DampedWalk(0.05, 0.05))
    white = fitted(t, y, 1 / 1.37, 60, dy)
    error = fit_with_step(white[0], white[1].frequency, 60)[2]
    assert time_fit(curve, fit, 1, True).frequency_err == pytest.approx(error, rel=0.3)
