"""Correlations that move with time, on series whose terms have known autocorrelations."""

import numpy as np
import pytest
from scipy.stats import zscore
from series import autoregression

from cggm.data.dependence.drift import Drift, centred_terms, spread_pairs, strongest_pairs


def some_terms(z):
    return centred_terms(z, spread_pairs(z.shape[1]))


def drift_of(rows, periods=None):
    return Drift.of(some_terms(zscore(rows)), np.arange(len(rows)) if periods is None else periods)


def with_correlation(r, rng, p=6):
    """Rows whose columns all correlate by each row's ``r``."""
    return np.sqrt(r)[:, None] * rng.normal(size=(len(r), 1)) + np.sqrt(1 - r)[:, None] * rng.normal(size=(len(r), p))


def test_each_pairs_terms_are_centred_on_its_correlation_and_a_gap_gives_zero():
    z = zscore(with_correlation(np.full(50, 0.5), np.random.default_rng(0), 3))
    r = np.corrcoef(z.T)[0, 2]
    np.testing.assert_allclose(some_terms(z)[:, 1], z[:, 0] * z[:, 2] - r * (z[:, 0] ** 2 + z[:, 2] ** 2) / 2)
    z[:10, 0] = np.nan
    assert not some_terms(z)[:10, :2].any()
    np.testing.assert_allclose(some_terms(z).sum(axis=0), 0, atol=1e-9)
    assert some_terms(np.ones((5, 40))).shape == (5, 120)


@pytest.mark.parametrize("coefficient", [0.5, 0.9])
def test_products_of_autoregressions_have_the_mean_lag_of_the_squared_coefficient(coefficient):
    rows, squared = autoregression(np.random.default_rng(0).normal(size=(4000, 16)), coefficient), coefficient**2
    assert drift_of(rows).mean_lag == pytest.approx(2 * squared / (1 - squared**2), rel=0.15)


def test_correlations_that_last_for_a_year_are_found_in_rows_that_do_not_persist():
    rng = np.random.default_rng(0)
    assert 20 < drift_of(with_correlation(np.repeat(rng.uniform(0.1, 0.7, 20), 250), rng)).mean_lag < 125


def test_independent_rows_never_drift_whatever_their_tails():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        rows = with_correlation(np.full(200, 0.4), rng, 2 + seed % 8) / np.sqrt(rng.chisquare(3, (200, 1)))
        assert drift_of(rows) == drift_of(rows, np.arange(200) // 5) == Drift(shared=False, mean_lag=0)


def test_a_panels_periods_may_each_have_their_own_correlation():
    rng, periods = np.random.default_rng(0), np.tile(np.arange(30), 60)
    assert drift_of(with_correlation(rng.uniform(0.1, 0.7, 30)[periods], rng), periods) == Drift(
        shared=True, mean_lag=0
    )


def test_the_strongest_pairs_are_as_many_as_the_variables():
    R = np.eye(4)
    R[np.triu_indices(4, 1)] = [0.1, -0.6, 0.2, 0.5, 0, 0.3]
    assert strongest_pairs(R).T.tolist() == [[0, 2], [1, 2], [2, 3], [0, 3]]
