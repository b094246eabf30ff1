"""Forecasts of the next rows and of their sum, against statsmodels and against processes whose sums are known."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from series import autoregression, dated, panel_of
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.arima_process import arma2ma
from support import text

import cggm
from cggm._runtime.arrays import to_correlation
from cggm.data.dependence.leads import Successions
from cggm.forecasting.horizons import _sum_with_leads
from cggm.skfolio import ClusterpathCovariance

NOISE = np.random.default_rng(0).normal(size=(2001, 6))
PERSISTENT = dated(autoregression(autoregression(NOISE[:, :3] + NOISE[:, [3]], [0.8, 0.5, -0.3]), 0.2))
# The east closes first, and so gets the west's news a day later.
NEWS = NOISE[:, 4]
MARKETS = dated(np.column_stack([NEWS[1:] + 0.5 * NOISE[1:, 0], NEWS[:-1] + 0.5 * NOISE[1:, 1], NOISE[1:, 2]]))
MARKETS.columns = ["west", "east", "apart"]


def successions(rows):
    return Successions.of(cggm.CGGM(rows)._sample.products())


@pytest.mark.parametrize("horizon", [1, 2, 21])
def test_with_lags_the_variances_are_those_of_autoreg(horizon):
    fit = cggm.CGGM(PERSISTENT, lags=2).fit(0)
    for name, series in PERSISTENT.items():
        peer = AutoReg(series.to_numpy(), 2).fit()
        each = peer.get_prediction(len(series), len(series) + horizon - 1).se_mean ** 2
        of_sum = peer.sigma2 * np.sum(np.cumsum(arma2ma(np.r_[1, -peer.params[1:]], [1], horizon)) ** 2)
        assert fit.forecast(horizon).loc[name, name] == pytest.approx(each.mean(), rel=0.005)
        assert fit.forecast(horizon, cumulative=True).loc[name, name] == pytest.approx(of_sum, rel=0.005)


def test_a_sum_with_leads_and_lags_is_that_of_the_stacked_system():
    R, deviations, horizon = 0.3 + 0.7 * np.eye(3), np.array([1.0, 2, 3]), 5
    leads, slopes = np.array([[0, 0.4, 0], [0, 0.1, 0], [-0.2, 0, 0]]), np.array([[0.5, 0, 0.2], [0.1, 0.3, 0]])
    # The shocks of all rows have the autocovariances of a VAR(1), and the lags make the rows of them.
    blocks = [np.linalg.matrix_power(leads, apart) @ R for apart in range(horizon)]
    shocks = np.block([[blocks[t - s] if t >= s else blocks[s - t].T for s in range(horizon)] for t in range(horizon)])
    lagged = sum(np.kron(np.eye(horizon, k=-lag), np.diag(slope)) for lag, slope in enumerate(slopes, 1))
    summing = np.tile(np.eye(3), horizon) @ np.linalg.inv(np.eye(3 * horizon) - lagged)
    scales = np.outer(deviations, deviations)
    found = _sum_with_leads(R * scales, slopes, leads, horizon)
    np.testing.assert_allclose(found, summing @ shocks @ summing.T * scales)


def test_a_sum_stays_positive_definite_where_the_leads_contradict_the_correlations():
    found = _sum_with_leads(np.array([[1, -0.9], [-0.9, 1]]), np.zeros((0, 2)), np.array([[0, 0.95], [0, 0]]), 10)
    assert np.linalg.eigvalsh(found)[0] > 0


@pytest.mark.parametrize("options", [{}, {"volatility": "garch"}, {"lags": 1, "standardize": True}])
def test_markets_that_close_apart_correlate_in_their_sums(options):
    fit = cggm.CGGM(MARKETS, **options).fit(0)
    row, summed = (to_correlation(fit.forecast(20, cumulative=each).to_numpy()) for each in (False, True))
    assert abs(row[0, 1]) < 0.1
    assert summed[0, 1] == pytest.approx(19 / 20 / 1.25, abs=0.15)
    assert abs(summed[0, 2]) < 0.1
    assert re.search(r"west leads east by a period, with a correlation of 0\.[78]", text(fit))
    pd.testing.assert_frame_equal(fit.forecast(cumulative=True), fit.forecast())


def test_without_leads_a_sum_is_the_horizon_times_a_row():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        fit = cggm.CGGM(dated(rng.standard_t(4, (300, 8)) + rng.standard_t(4, (300, 1)))).fit(0)
        pd.testing.assert_frame_equal(fit.forecast(10, cumulative=True), 10 * fit.forecast(10))
        assert " leads " not in text(fit)


def test_the_leads_of_many_rows_are_the_slopes_of_a_var():
    expected = np.zeros((3, 3))
    expected[1, 0] = 0.8
    np.testing.assert_allclose(successions(MARKETS).autoregression(), expected, atol=0.07)
    assert not successions(MARKETS[:18]).autoregression().any()


def test_a_lead_is_the_partial_correlation_given_the_followers_past():
    pairs = successions(MARKETS.assign(east=autoregression(MARKETS[["east"]].to_numpy() + 0.4 * NEWS[1:, None], 0.5)))
    precision = np.linalg.inv(np.cov([pairs.later[:, 1], pairs.earlier[:, 0], pairs.earlier[:, 1]]))
    assert pairs.strongest_lead() == pytest.approx((0, 1, -to_correlation(precision)[0, 1]), abs=1e-3)


def test_a_weak_lead_is_not_named_and_nor_is_a_strong_one_in_few_rows():
    assert successions(MARKETS.assign(east=MARKETS["east"] + 6 * NOISE[1:, 5])).strongest_lead() is None
    assert successions(MARKETS[:15]).strongest_lead() is None


def test_leads_reach_neither_across_entities_nor_across_gaps():
    assert len(successions(panel_of(NOISE[:60, :3].reshape(6, 10, 3))).later) == 54
    assert len(successions(dated(NOISE[:60, :3], "ME").drop(pd.Timestamp("2012-01-31"))).later) == 57


def test_a_forecast_says_what_it_is():
    forecast = cggm.CGGM(MARKETS[::-1]).fit(0).forecast(5, cumulative=True)
    assert forecast.attrs == {"as_of": f"{MARKETS.index[-1]:%Y-%m-%d}", "horizon": 5, "cumulative": True}
    assert json.loads(json.dumps(forecast.attrs)) == forecast.attrs  # as Parquet needs
    from_matrix = cggm.CGGM.from_cov(MARKETS.cov(), 100).fit(0).forecast(5, cumulative=True)
    assert from_matrix.attrs["as_of"] is None
    np.testing.assert_allclose(from_matrix, 5 * MARKETS.cov(), atol=1e-4)


def test_skfolio_gets_a_sum_as_one_rows_share():
    estimator = ClusterpathCovariance(horizon=10, cumulative=True).fit(MARKETS)
    np.testing.assert_allclose(10 * estimator.covariance_, estimator.result_.best.forecast(10, cumulative=True))
    assert estimator.covariance_[0, 1] > 0.7


def test_persistence_without_lags_is_each_series_own_and_gets_a_warning():
    rows = autoregression(np.random.default_rng(0).normal(size=(600, 120)), np.repeat([0.8, 0], 60))
    fit = cggm.CGGM(rows, standardize=True).fit(0, 50)
    with pytest.warns(cggm.DataWarning, match="These series persist: 0, 1.* Use lags='auto'"):
        summed = fit.forecast(12, cumulative=True).to_numpy()
    autocorrelations = 0.8 ** np.abs(np.subtract.outer(range(12), range(12)))
    assert np.median(np.diag(summed)[:60]) == pytest.approx(autocorrelations.sum(), rel=0.1)
    assert np.median(np.diag(summed)[60:]) == pytest.approx(12, rel=0.05)
    assert np.abs(to_correlation(summed) - np.eye(120)).max() < 0.1


def test_a_lead_between_two_wide_markets_is_found_in_their_factors():
    rng = np.random.default_rng(0)
    news = rng.normal(size=(301, 1))
    rows = np.hstack([news[1:].repeat(40, axis=1), news[:-1].repeat(40, axis=1)]) + rng.normal(size=(300, 80))
    summed = to_correlation(cggm.CGGM(dated(rows)).fit_clusters().forecast(20, cumulative=True).to_numpy())
    assert summed[:40, 40:].mean() == pytest.approx(19 / 40, abs=0.08)


@pytest.mark.parametrize("late", ["east", "west"])
def test_a_late_listing_does_not_weaken_the_lead(late):
    fit = cggm.CGGM(MARKETS.assign(**{late: MARKETS[late][1200:]}), missing="em").fit(0)
    assert to_correlation(fit.forecast(20, cumulative=True).to_numpy())[0, 1] == pytest.approx(0.76, abs=0.07)


def test_the_summaries_of_windows_and_groups_name_the_lead():
    assert "west leads east" in text(cggm.RollingCGGM(MARKETS, 500, 500).fit_clusters())
    assert "west leads east" in text(cggm.GroupedCGGM(MARKETS, np.arange(2000) // 1000).test(19))
