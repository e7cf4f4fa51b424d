"""Light curves that each need one step of the search."""

from unittest import mock

import astropy.units as u
import numpy as np
import pytest
from period_stars import detached, in_magnitudes, nights, observed, sawtooth, sinusoid
from test_space_photometry import sectors, spots

from fastchi import FastChi2Multiband, FastChi2Periodogram, read_light_curve
from fastchi._model import LightCurve
from fastchi._peaks import Search
from fastchi._period import Brightness, Observing, Prior, weigh
from fastchi._period.binning import View
from fastchi._period.measure import Fit, Model, eclipses, finish
from fastchi._period.measure.series import fit_series
from fastchi._period.propose import propose
from fastchi._period.reduce import Star
from fastchi._period.search import measure
from fastchi._stages import complete

LIGHT = Observing(Brightness(1, 1.0), day=1.0)


def star_of(t, y, dy=0.02):
    return Star.from_curve(LightCurve.from_arrays(t, y, np.full(t.size, dy)), LIGHT)


def table_of(star, search):
    return complete(measure(star, 3, search, Prior.of_stars(LIGHT).over(search))).table


def walk(rng, t, size=0.15, timescale=5):
    covariance = size**2 * np.exp(-np.abs(t - t[:, None]) / timescale)
    return np.linalg.cholesky(covariance) @ rng.normal(size=t.size)


def test_flux_and_magnitudes_give_one_answer():
    t, y = observed(lambda phase: 1.5 * sawtooth(phase), 0.55)
    flux = 10 ** (-0.4 * (y - 12))
    pg = FastChi2Periodogram(t * u.day, flux * u.Jy, 0.02 / 1.0857 * flux * u.Jy)
    ours, expected = pg.find_period(), in_magnitudes(t, y).find_period()
    columns = "log_likelihood", "log_prior"
    assert [ours.candidates[name][0] for name in columns] == pytest.approx(
        [expected.candidates[name][0] for name in columns], rel=0.01
    )


def test_flares_are_clipped_and_eclipses_are_not():
    rng = np.random.default_rng(0)
    t, y = np.arange(2000) / 48, rng.normal(0, 0.001, 2000)
    y[500], y[1500] = -0.1, 0.1
    values = star_of(t, y, 0.001).curve.y
    assert values[500] == pytest.approx(-6, abs=1)
    assert values[1500] > 80


def test_one_long_night_does_not_outvote_the_others():
    rng = np.random.default_rng(0)
    t = np.sort(np.append(nights(rng, 100), 150.1 + np.linspace(0, 0.01, 100)))
    offset = 0.35 * ((t >= 150.1) & (t <= 150.11))
    star = star_of(t, rng.normal(sinusoid(t / 2.37) + offset, 0.02))
    [(_, proposals)] = complete(
        propose(star, Search(0.01, 6), 3, lambda f: -np.log(f), is_given=False)
    ).views
    assert np.abs(proposals.peaks[:3] * 2.37 - 1).min() < 1e-3


def test_a_slow_wave_is_found_though_the_scan_takes_out_the_levels():
    rng = np.random.default_rng(0)
    t = (np.arange(0, 300, 5)[:, None] + np.linspace(0, 0.2, 20)).ravel()
    result = in_magnitudes(t, rng.normal(sinusoid(t / 140), 0.02)).find_period()
    assert result.period.value == pytest.approx(140, rel=0.02)


def test_a_sinusoid_on_a_larger_walk_is_less_likely_a_known_star():
    rng, search = np.random.default_rng(0), Search(0.002, 12)
    t = nights(rng, 200, 100)
    y = rng.normal(0.3 * sinusoid(t / 0.16) + walk(rng, t), 0.02)
    row, prior = table_of(star_of(t, y), search).take([0]), Prior.of_stars(LIGHT)
    # The variances of the walk and of the wave are 0.15² and 0.06² / 2.
    assert row.flicker[0] == pytest.approx(12, rel=0.5)
    binaries = (prior.kinds.name == "contact binary") & (prior.kinds.model == 0)
    steady = prior.log_terms(row._replace(flicker=0 * row.flicker))
    change = prior.log_terms(row)[0, binaries] - steady[0, binaries]
    assert change == pytest.approx(np.log(1 / 50))


def test_a_wave_that_is_sampled_at_one_phase_shows_no_cycles():
    rng = np.random.default_rng(0)
    t = np.arange(3000) / 48
    star = star_of(t, rng.normal(sinusoid(t / 12.5), 0.02))
    rows = fit_series(star, np.array([0.08, 48.08]), np.ones(2), 0.9)
    table = finish(star, [Fit(rows, View(star), star)])[0]
    assert table.cycles[table.frequency.argsort()] == pytest.approx([5, 1], abs=0.1)


def test_the_aliases_of_a_peak_under_red_noise_are_fitted_too():
    rng = np.random.default_rng(0)
    t = nights(rng, 300, 400, hours=1)
    star = star_of(
        t, rng.normal(0.25 * sinusoid(t * 11.3) + walk(rng, t, 0.3, 50), 0.02)
    )
    frequency = table_of(star, Search(0.002, 14)).frequency
    assert all(np.abs(frequency - f).min() < 0.002 for f in (10.3, 11.3, 12.3))


def test_a_cluster_of_peaks_is_one_spotted_star():
    for seed in range(4):
        rng = np.random.default_rng(seed)
        t, gain = sectors(rng, (0, 27.4, 740), (30, 30, 30))
        y = rng.normal(gain + 0.005 * spots(rng, t, 3.3, 9), 3e-4)
        plan = complete(
            propose(star_of(t, y, 3e-4), Search(0.001, 24), 3, np.log, is_given=False)
        )
        assert sum(abs(np.log(f * 3.3)) < 0.1 for f, _ in plan.red.spots) <= 1


def test_a_single_dip_counts_as_one_cycle_at_any_period():
    rng = np.random.default_rng(0)
    t = np.sort(np.append(nights(rng, 60, 300), 150.1 + np.linspace(0, 0.3, 60)))
    y = rng.normal(np.exp(-0.5 * ((t - 150.25) / 0.03) ** 2), 0.02)
    assert table_of(star_of(t, y), Search(0.01, 12)).cycles[0] < 3


def test_a_few_wild_points_show_few_cycles():
    rng = np.random.default_rng(0)
    t, y = nights(rng, 100), rng.normal(0, 0.02, 100)
    y[[10, 40, 70, 90]] += 1
    table = table_of(star_of(t, y), Search(0.01, 12))
    assert table.cycles[table.model == Model.ONE_ECLIPSE][0] < 3


def test_a_fold_of_few_cycles_gets_few_harmonics():
    rng = np.random.default_rng(0)
    t = nights(rng, 300, 400)
    for cycles, most in (1, 2), (2, 4):
        star = star_of(
            t,
            rng.normal(
                sawtooth(cycles * t / 400) + sawtooth(2 * cycles * t / 400), 0.002
            ),
            0.002,
        )
        rows = fit_series(
            star, np.array([cycles / 400]), star.curve.y.std(keepdims=True), 0.9
        )
        # The other two are the constant and the change of frequency.
        assert rows.n_parameters <= 2 * most + 2


def test_eclipses_too_shallow_for_single_points_are_fitted_as_such():
    t, y = observed(lambda phase: detached(phase, 0.025, 0, 0.03), 2.3, size=1500)
    star = star_of(t, y)
    assert not eclipses.has_dips(star)
    assert (table_of(star, Search(0.01, 3)).model == Model.ONE_ECLIPSE).any()


def test_twin_eclipses_are_also_fitted_as_one(monkeypatch):
    t, y = observed(lambda phase: detached(phase, 0.5, 0, 0.01), 2.3, size=600)
    # A first guess that is far too narrow leaves the fit at the true period stuck.
    guess = eclipses._first_guess

    def stuck(star, frequency):
        dips, chance = guess(star, frequency)
        return dips._replace(width=np.where(frequency > 0.4, 1e-5, dips.width)), chance

    monkeypatch.setattr(eclipses, "_first_guess", stuck)
    rows = eclipses.fit_eclipse_family(
        star_of(t, y), np.array([1 / 4.6]), Search(0.2, 1)
    )
    best = rows.take(rows.log_evidence.argmax(keepdims=True))
    assert (best.frequency[0], best.model[0]) == (
        pytest.approx(1 / 2.3, 1e-4),
        Model.ONE_ECLIPSE,
    )


def test_a_few_faint_points_among_wild_ones_are_no_eclipses():
    t, y = observed(lambda phase: detached(phase, 0.5, 0, 0.01), 2.3)
    y[::6] += 0.5
    rows = eclipses.fit_eclipse_family(
        star_of(t, y), np.array([1 / 2.3]), Search(0.4, 0.2)
    )
    assert rows.log_evidence.max() < -2000


def test_the_peaks_of_noise_that_are_not_fitted_keep_their_share(monkeypatch):
    rng = np.random.default_rng(3)
    curves = [
        in_magnitudes(nights(rng, 150), rng.normal(0, 0.02, 150)) for _ in range(8)
    ]
    # With all the prior on there being a period, only the other peaks cast doubt.
    monkeypatch.setattr(weigh, "_NO_PERIOD", 1e-9)
    assert np.median([pg.find_period().probability for pg in curves]) < 0.45


def test_noise_is_fitted_again_beside_a_rival():
    t, y = observed(lambda phase: detached(phase, 0.5, 0.3, 0.01), 2.3, size=600)
    star = star_of(t, y + walk(np.random.default_rng(0), t, 0.01))
    search = Search(0.01, 3)
    found = complete(measure(star, 3, search, Prior.of_stars(LIGHT).over(search)))
    (fit, _), best = found.sources[0], found.table.take(np.array([0]))
    assert best.model[0] == Model.TWO_ECLIPSES
    # The errors that a series leaves are larger, as it cannot follow the eclipses.
    assert np.median(fit.star.curve.dy) * abs(fit.star.unit[0]) < 0.0235


def test_no_period_is_not_favoured_by_a_better_noise_alone(shared_data):
    curve = read_light_curve(shared_data / "files" / "aavso_t_umi.tsv", band="all")
    with mock.patch("fastchi._period.search.weigh", wraps=weigh.weigh) as spy:
        result = FastChi2Multiband.from_table(curve).find_period()
    assert result.period.value == pytest.approx(313, rel=0.02)
    table = spy.call_args.args[0]
    assert table.log_evidence[table.model == Model.SERIES].max() > 0
