"""Averaging, stacking and sampling a long light curve must not change the answer."""

from dataclasses import replace
from functools import partial

import astropy.units as u
import numpy as np
import pytest
import scipy
from period_stars import contact, detached, in_magnitudes, observed, sawtooth
from red_reference import covariance

from fastchi import FastChi2Multiband
from fastchi._engine import regression
from fastchi._model import DampedWalk, LightCurve, fit_harmonics, fit_with_step
from fastchi._peaks import Search
from fastchi._period import (
    Observing,
    binning,
    false_alarms,
    outliers,
    polish,
    propose,
    red_peaks,
    robust,
)
from fastchi._period import reduce as reduction
from fastchi._period.measure import has_dips, rounds
from fastchi._period.reduce import Star


def shrink_the_limits(monkeypatch, most=500):
    for module in binning, false_alarms, outliers, polish, propose:
        monkeypatch.setattr(module, "MOST_POINTS", most)
    monkeypatch.setattr(polish, "_PHASES", 128)
    monkeypatch.setattr(reduction, "_POINTS_FOR_NOISE", most)
    monkeypatch.setattr(regression, "_BATCH", 2000)


def noise_of(t, y, dy):
    """Return the fitted noise and the errors, in the units of the values."""
    curve = LightCurve.from_arrays(t, y, dy)
    star = Star.from_curve(curve, Observing()).without_period
    unit = abs(star.unit[0])
    return star.curve.noise and star.curve.noise.scaled(unit), star.curve.dy * unit


@pytest.mark.parametrize(
    ("shape", "n_bands"),
    [
        (sawtooth, 1),
        (sawtooth, 2),
        (partial(contact, difference=0.01), 1),
        (detached, 1),
    ],
)
def test_shortening_changes_no_result(monkeypatch, shape, n_bands):
    rng = np.random.default_rng(1)
    t, band = np.sort(rng.uniform(0, 200, 5000)), rng.integers(n_bands, size=5000)
    y = 12 + band + (1 + band / 3) * shape(t / 0.61) + rng.normal(0, 0.02, t.size)
    y[::1000] -= 1
    star = in_magnitudes(t, y)
    if n_bands > 1:
        star = FastChi2Multiband(t * u.day, y * u.mag, band, 0.02 * u.mag)
    whole = star.find_period(maximum_frequency=20 / u.day)
    shrink_the_limits(monkeypatch)
    short = star.find_period(maximum_frequency=20 / u.day)

    assert abs(short.period - 0.61 * u.day) < 4 * short.period_err
    assert abs(short.period - whole.period) < 0.5 * whole.period_err
    assert u.isclose(short.period_err, whole.period_err, rtol=0.1)
    assert u.isclose(short.amplitude, whole.amplitude, rtol=0.01)
    assert abs(short.epoch - whole.epoch) < 1e-3 * u.day
    assert short.outliers[::1000].all()
    assert short.n_outliers < 10
    assert (short.fap, short.flags) == (whole.fap, whole.flags)


@pytest.mark.parametrize("cycles", [3, 3000])
def test_stacking_keeps_the_frequency_and_its_error(monkeypatch, cycles):
    shrink_the_limits(monkeypatch)
    rng = np.random.default_rng(cycles)
    # One dense season, and a few points long after.
    t = np.append(rng.uniform(0, 0.05, 40_000), rng.uniform(0.95, 1, 20))
    dy = rng.uniform(0.01, 0.03, t.size)
    curve = LightCurve.from_arrays(t, sawtooth(cycles * t) + rng.normal(0, dy), dy)
    slots = binning.choose_slots(curve, cycles, 256)
    stacked = binning.average(curve, curve.y, curve.dy, slots, curve.weights)
    assert stacked.size < curve.size / 10
    (step, error), (stacked_step, stacked_error) = (
        fit_with_step(one, cycles, 3)[1:] for one in (curve, stacked)
    )
    assert stacked_step == pytest.approx(step, abs=0.3 * error)
    assert stacked_error == pytest.approx(error, rel=0.25)


@pytest.mark.parametrize(("slow", "fast"), [(0, 0), (0.1, 0), (0, 0.3)])
def test_red_noise_shows_on_long_and_short_timescales(slow, fast):
    rng = np.random.default_rng(0)
    t, white = np.arange(20_000.0), rng.normal(size=20_000)
    y = white + slow * np.sin(t / 900) + fast * np.roll(white, 1)
    assert bool(noise_of(t, y, np.ones(t.size))[0]) == bool(slow or fast)


@pytest.mark.parametrize("amplitude", [0, 0.025])
def test_averaging_a_drift_loses_no_faint_fast_signal(monkeypatch, amplitude):
    shrink_the_limits(monkeypatch)
    rng = np.random.default_rng(2)
    t = np.sort(rng.uniform(0, 100, 4000))
    drift = scipy.signal.lfilter([0.02], [1, -0.99], rng.normal(size=t.size))
    y = drift + amplitude * np.sin(2 * np.pi * 4.3 * t) + rng.normal(0, 0.1, t.size)
    result = in_magnitudes(t, y, 0.1).find_period(maximum_frequency=8 / u.day)
    assert ("not_significant" in result.flags) == (not amplitude)
    if amplitude:
        assert abs(result.frequency.value - 4.3) < 0.005


def simulated_walk(rng, t, amplitude, timescale):
    memory, values = np.exp(-np.diff(t) / timescale), [rng.normal()]
    for step, kick in zip(memory, rng.normal(size=memory.size), strict=True):
        values.append(step * values[-1] + np.sqrt(1 - step**2) * kick)
    return amplitude * np.array(values)


@pytest.mark.parametrize("timescale", [2, 300])
def test_a_part_gives_the_noise_of_a_long_curve(timescale):
    rng = np.random.default_rng(0)
    t = np.sort(rng.uniform(0, 30_000, 60_000))
    y = simulated_walk(rng, t, 1.0, timescale) + rng.normal(size=t.size)
    noise, errors = noise_of(t, y, rng.uniform(0.45, 0.55, t.size))
    # The walk and the drift may share the variance, so their sum is compared.
    found = covariance(np.array([0.0, timescale]), None, replace(noise, jitter=0))[0]
    assert found == pytest.approx([1, np.exp(-1)], abs=0.2)
    assert timescale / np.log(found[0] / found[1]) == pytest.approx(timescale, rel=0.4)
    assert np.hypot(errors.mean(), noise.jitter) == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize(("amplitude", "most"), [(0.0005, 2600), (0.05, 13_000)])
def test_means_under_a_walk_keep_the_fit_and_its_error(monkeypatch, amplitude, most):
    shrink_the_limits(monkeypatch, most)
    rng = np.random.default_rng(3)
    t, noise = np.sort(rng.uniform(0, 50, 60_000)), DampedWalk(amplitude, 4.0, 0.01)
    y = sawtooth(t) + simulated_walk(rng, t, amplitude, 4) + rng.normal(0, 0.02, t.size)
    curve = LightCurve.from_arrays(t, y, np.full(t.size, 0.0173), noise=noise)
    means = polish._condense(curve, y - sawtooth(t), 1.0)
    assert means.size < most
    fits = [fit_harmonics(one, 1.0, 8) for one in (curve, means)]
    (step, error), (mean_step, mean_error) = (
        fit_with_step(one, 1.0, 8)[1:] for one in (curve, means)
    )
    assert mean_step == pytest.approx(step, abs=0.3 * error)
    assert mean_error == pytest.approx(error, rel=0.2)
    assert fits[1].residuals(curve).std() < 1.01 * fits[0].residuals(curve).std()


@pytest.mark.parametrize("amplitude", [0.016, 0.03])
def test_a_weak_signal_in_a_long_curve_is_found(monkeypatch, amplitude):
    rng = np.random.default_rng(4)
    t = np.sort(rng.uniform(0, 100, 5000))
    y = amplitude * np.sin(2 * np.pi * 4.3 * t) + rng.normal(0, 0.1, t.size)
    star = in_magnitudes(t, y, 0.1)
    whole = star.find_period(maximum_frequency=8 / u.day)
    shrink_the_limits(monkeypatch)
    short = star.find_period(maximum_frequency=8 / u.day)
    assert abs(short.frequency - whole.frequency) < 0.5 * whole.frequency_err
    assert abs(short.frequency.value - 4.3) < 0.005
    assert short.probability == pytest.approx(whole.probability, abs=0.05)


@pytest.mark.parametrize("amplitudes", [(0.007, 0.008), (0.006, 0), (0.005, 0.006)])
def test_a_stack_for_each_weak_peak_ranks_them_as_all_points_do(
    monkeypatch, amplitudes
):
    rng = np.random.default_rng(5)
    t = np.sort(rng.uniform(0, 400, 20_000))
    y = amplitudes @ np.sin(2 * np.pi * np.outer([4.3, 6.71], t))
    star = in_magnitudes(t, y + rng.normal(0, 0.1, t.size), 0.1)
    whole = star.find_period(maximum_frequency=8 / u.day)

    sizes, fit = [], rounds.fit_series
    shrink_the_limits(monkeypatch, 2000)
    monkeypatch.setattr(
        rounds,
        "fit_series",
        lambda one, *rest: sizes.append(one.curve.size) or fit(one, *rest),
    )
    short = star.find_period(maximum_frequency=8 / u.day)
    assert len(sizes) > 1
    assert max(sizes) < 0.6 * t.size
    assert abs(short.frequency - whole.frequency) < 0.5 * whole.frequency_err
    # Robust weights fall on means in place of points, which moves ln odds by about 1.
    assert short.probability == pytest.approx(whole.probability, abs=0.2)


def test_the_tails_of_much_white_noise_are_not_taken_for_dips():
    rng = np.random.default_rng(6)
    t = np.arange(200_000.0)

    def dips(y):
        curve = LightCurve.from_arrays(t, y, np.ones(t.size))
        return has_dips(Star.from_curve(curve, Observing()))

    assert not any(dips(rng.normal(size=t.size)) for _ in range(40))
    assert dips(rng.normal(size=t.size) + 4 * (t % 500 == 0))


def test_a_long_light_curve_is_averaged_for_the_comparison(monkeypatch):
    t, y = observed(partial(contact, difference=0.01), 2.3, size=9000, span=30)
    y[::1000] += 1
    whole = in_magnitudes(t, y).find_period(maximum_frequency=12 / u.day)
    shrink_the_limits(monkeypatch, 1000)
    averaged = in_magnitudes(t, y).find_period(maximum_frequency=12 / u.day)
    assert whole.period.value == pytest.approx(2.3, rel=0.01)
    assert abs(averaged.period - whole.period) < 0.3 * whole.period_err
    assert averaged.outliers[::1000].all()
    assert averaged.nterms == whole.nterms


def test_medians_of_a_sample_are_as_good_as_those_of_all_points():
    size = 300_000
    values = np.random.default_rng(0).normal(size=size) + 3 * (np.arange(size) % 4 == 0)
    assert robust.median(values) == pytest.approx(np.median(values), abs=0.02)
    for ours, of in (
        (robust.robust_scatter, values),
        (robust.step_scatter, np.diff(values) / 2**0.5),
    ):
        assert ours(values) == pytest.approx(1.4826 * np.median(np.abs(of)), rel=0.02)


@pytest.mark.parametrize(("amplitude", "is_spared"), [(0.3, True), (0.004, False)])
def test_a_strong_wave_spares_the_filter_of_all_points(
    monkeypatch, amplitude, is_spared
):
    rng = np.random.default_rng(0)
    t = np.sort(rng.uniform(0, 100, 20_000))
    y = amplitude * np.sin(2 * np.pi * 7 * t) + simulated_walk(rng, t, 0.05, 4)
    curve = LightCurve.from_arrays(t, rng.normal(y, 0.02), np.full(t.size, 0.02))
    expected = red_peaks.red_peaks(
        Star.from_curve(curve, Observing()), Search(0.1, 9), 7
    )
    monkeypatch.setattr(red_peaks, "_VERY_LONG", 1000)
    monkeypatch.setattr(binning, "MOST_POINTS", 2000)
    star = Star.from_curve(curve, Observing())
    found = red_peaks.red_peaks(star, Search(0.1, 9), 7)
    assert found.frequency.tolist() == expected.frequency.tolist() == [7]
    assert found.size == pytest.approx(expected.size, rel=0.1)
    assert ("whitening" not in vars(star.without_period.curve)) == is_spared


@pytest.mark.parametrize(("amplitude", "is_slight"), [(0, True), (0.1, False)])
def test_a_slight_model_keeps_the_noise_of_no_period(amplitude, is_slight):
    rng = np.random.default_rng(0)
    t = np.sort(rng.uniform(0, 100, 12_000))
    y = rng.normal(amplitude * np.sin(2 * np.pi * t), 0.02)
    star = Star.from_curve(LightCurve.from_arrays(t, y), Observing())
    none = np.empty(0)
    proposals = rounds.Proposals(np.ones(1), 0.5, False, none, none, none, none)
    view = binning.view_of(star, 1.0, 64)
    fit = rounds.fit_in_rounds(view, proposals, Search(0.1, 9))[0]
    learned = fit.on_all_points(star, fit.rows)[1]
    assert (learned is star.without_period) == is_slight
    assert learned.curve.dy * abs(star.unit) == pytest.approx(0.02, rel=0.05)
