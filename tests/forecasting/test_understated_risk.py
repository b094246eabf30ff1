"""What a forecast adds for hedges that fail, and for the first factor of a short, wide sample."""

import numpy as np
import pytest
from series import dated

import cggm
from cggm._runtime.arrays import to_correlation
from cggm.estimation.shrinkage import shrink_values
from cggm.forecasting.recent_correlations import recent_correlations
from cggm.forecasting.understated_risk import unhedged_share, with_first_factor


def stocks(n, p, seed=0, specific=1.0):
    """Every beta is one, so none of the market's variance can be hedged."""
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, 1)) + specific * rng.normal(size=(n, p))


def least_variance_weights(covariance):
    weights = np.linalg.solve(covariance, np.ones(len(covariance)))
    return weights / weights.sum()


def test_the_share_is_that_of_a_loop_over_past_portfolios():
    returns = stocks(120, 20)
    deviations = np.random.default_rng(1).lognormal(0.3, 0.3, returns.shape)
    shocks, ratios, sizes = returns / deviations, [], []
    for t in range(60, 120):
        past = shocks[: t // 10 * 10]
        values, vectors = np.linalg.eigh(to_correlation(past.T @ past))
        fitted = to_correlation(vectors @ np.diag(shrink_values(values, len(past) - 1)) @ vectors.T)
        covariance = recent_correlations(fitted, past, 10, 30)[0] * np.outer(deviations[t], deviations[t])
        weights = least_variance_weights(covariance)
        ratios.append((weights @ returns[t]) ** 2 / (weights @ covariance @ weights))
        sizes.append(returns[t] @ np.linalg.solve(covariance, returns[t]) / 20)
    expected = np.mean(ratios) / np.mean(sizes) - 1
    assert expected > 1
    assert unhedged_share(shocks, deviations, 30) == pytest.approx(expected)
    late = np.column_stack([shocks, np.r_[np.full(10, np.nan), shocks[10:, 0]]])
    assert unhedged_share(late, np.column_stack([deviations, np.ones(120)]), 30) == pytest.approx(expected)
    assert unhedged_share(shocks[:99], deviations[:99], 30) == 0


def test_nothing_is_added_where_the_hedges_hold():
    shares = [unhedged_share(stocks(400, 4, seed) / 2**0.5, np.ones((400, 4)), 125) for seed in range(20)]
    assert np.count_nonzero(shares) <= 1


def test_the_least_variance_portfolio_of_alike_stocks_keeps_the_markets_risk():
    forecast_over_truth = []
    for seed in range(4):
        forecast = cggm.CGGM(dated(stocks(200, 60, seed)), volatility="garch").fit_cv().best.forecast().to_numpy()
        weights = least_variance_weights(forecast)
        forecast_over_truth.append(weights @ forecast @ weights / (1 + weights @ weights))
    assert 1.2**-2 < np.mean(forecast_over_truth) < 0.9**-2


@pytest.mark.parametrize("volatility", [None, "garch"])
def test_a_short_wide_sample_keeps_the_markets_risk(volatility):
    returns = dated(stocks(110, 60, specific=2.5))
    fit = cggm.CGGM(returns, standardize=True, volatility=volatility).fit(0, 3)
    market = returns.mean(axis=1).var()
    assert fit.data_covariance.to_numpy().mean() < 0.6 * market
    assert 0.85 < np.sqrt(fit.forecast().to_numpy().mean() / market) < 1.2
    if volatility is None:
        np.testing.assert_allclose(np.diag(fit.forecast()), np.diag(fit.data_covariance))


def test_a_matrix_stays_if_it_has_the_factor_or_there_is_none_or_the_rows_are_many():
    for rows, fitted in [
        (stocks(50, 30), 0.45 + 0.55 * np.eye(30)),
        (stocks(50, 30, specific=1e3), np.eye(30)),
        (stocks(95, 30), np.eye(30)),
    ]:
        assert with_first_factor(fitted, cggm.CGGM(rows, dependence="none")._sample) is fitted
    restored = with_first_factor(np.eye(30), cggm.CGGM(rows := stocks(80, 30))._sample)
    assert restored.mean() == pytest.approx(np.corrcoef(rows.T).mean(), abs=0.05)
