"""The kernel's small fits, against independent formulae and the NumPy path."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from fastchi._engine import (
    N_ODD_EVEN,
    SeriesModel,
    fit_series,
    harmonic_rows,
    regression,
    split,
)
from fastchi._engine.regression import regress
from fastchi._model import LightCurve


@pytest.mark.parametrize("size", [1, 8, 13])
def test_harmonic_rows_keep_their_phase_after_a_billion_cycles(variant, size):
    t, frequency = np.random.default_rng(0).uniform(-1e6, 1e6, size), [0.3, 1234.567]
    with mpmath.workdps(40):
        expected = [
            [[1.0] * size]
            + [
                [float(wave(2 * h * mpmath.mpf(f) * time)) for time in t.tolist()]
                for h in (1, 2, 3)
                for wave in (mpmath.sinpi, mpmath.cospi)
            ]
            for f in frequency
        ]
    assert_allclose(harmonic_rows(frequency, split(t), 3), expected, atol=1e-12)
    assert_allclose(harmonic_rows(0.3, split(t), 0), np.ones((1, size)))


def test_the_likelihood_is_that_of_a_gaussian_process(monkeypatch):
    monkeypatch.setattr(regression, "_TAILS", 1e7)  # so that the noise is Gaussian
    rng = np.random.default_rng(0)
    rows, variance = rng.normal(size=(2, 5, 30)), np.array([0.5, 2.0])
    spread = rng.uniform(0.1, 2, (3, 4))
    log_prior = np.log([0.1, 0.2, 0.3, 0.4])
    fit = regress(rows, np.ones((2, 30)), variance, spread, log_prior)

    def log_z(candidate, prior, columns):
        # With the noise's scale integrated out, the values follow a multivariate t.
        design = rows[candidate, :columns].T * spread[prior, :columns]
        shape = np.eye(30) + design @ design.T / variance[candidate]
        density = stats.multivariate_t(shape=shape, df=1e-9)
        return density.logpdf(rows[candidate, -1]) + log_prior[columns - 1]

    expected = [
        special.logsumexp([log_z(c, p, k) for p in range(3) for k in range(1, 5)])
        for c in range(2)
    ]
    assert np.diff(fit.log_likelihood) == pytest.approx(np.diff(expected), abs=1e-5)


@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize(
    ("count", "order", "size", "priors"),
    [(1, 3, 5, 1), (3, 3, 8, 3), (2, 12, 21, 9), (4, 4, 601, 17)],
)
def test_kernel_regresses_as_numpy_does(
    compiled_variant, monkeypatch, count, order, size, priors, shared
):
    rng = np.random.default_rng(size)
    t = np.sort(rng.uniform(0, 30, size))
    curve = LightCurve.from_arrays(t, np.sin(5 * t) + 0.1 * rng.standard_cauchy(size))
    levels = np.array([np.ones(size), np.zeros(size)])  # as for a band with no points
    columns = 3 + 2 * order + N_ODD_EVEN
    log_prior = np.full((count, columns), -np.inf)
    ends = log_prior[:, 4:-N_ODD_EVEN:2]
    ends[:] = np.where(rng.random(order if shared else ends.shape) < 0.5, -np.inf, -1)
    ends[:, order // 2] = -2
    spread = 10 ** rng.uniform(-2, 0, (priors, columns))
    model = SeriesModel(levels, 0, rng.uniform(0.2, 1, size), 0.01, spread, log_prior)
    arguments = curve, rng.uniform(0.78, 0.81, count), np.ones(count), model
    found = fit_series(*arguments)
    monkeypatch.setenv("FASTCHI_KERNEL", "numpy")
    for name, values in fit_series(*arguments)._asdict().items():
        assert_allclose(getattr(found, name), values, 1e-6, 1e-7, err_msg=name)
