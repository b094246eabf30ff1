"""The GARCH filter against arch, and the forecasts that rest on it."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from series import dated, factors, garch
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.optimization import MeanRisk
from skfolio.prior import EmpiricalPrior
from support import is_positive_definite

import cggm
from cggm.skfolio import ClusterpathCovariance

SHOCKS, TRUTH = factors(np.random.default_rng(0), 3000, (3, 3))
VALUES, DEVIATIONS = garch(SHOCKS)
RETURNS = dated(VALUES / 100)


def test_the_filter_is_that_of_arch():
    ours = cggm.CGGM(RETURNS, volatility="garch").fit(0).conditional_volatility
    for j, name in enumerate(RETURNS):
        theirs = arch_model(100 * RETURNS[name], dist="t").fit(disp="off").conditional_volatility / 100
        assert np.abs(np.log(ours[name] / theirs)).mean() < 0.02
        assert np.abs(np.log(100 * ours[name] / DEVIATIONS[:, j])).mean() < 0.05


def test_a_forecast_follows_the_recent_past_and_returns_to_the_long_run():
    stormy = RETURNS.copy()
    stormy.iloc[-15:] *= 3
    fit = cggm.CGGM(stormy, volatility="garch").fit_clusters()
    near, far = (np.diag(fit.forecast(horizon)) / RETURNS.var() for horizon in (1, 2000))
    assert near.mean() > 2.5
    assert 0.9 < far.mean() < 1.3
    plain = cggm.CGGM(RETURNS, standardize=True).fit_clusters()
    assert plain.forecast(21).equals(plain.data_covariance)


@pytest.mark.filterwarnings("ignore::cggm.DataWarning")
def test_late_listings_holidays_pegs_and_crashes():
    awkward = RETURNS[:600].copy()
    awkward.iloc[:540, 0] = awkward.iloc[::37, 1] = np.nan
    awkward.iloc[np.arange(600) % 50 > 0, 2] = 0
    awkward.iloc[300, 3:] = -0.25
    fit = cggm.CGGM(awkward, volatility="garch", missing="em").fit_cv().best
    assert is_positive_definite(fit.forecast(21))
    text = " ".join(str(fit.summary()).split())
    assert "fewer than 100 values" in text
    assert "pegged" in text


def test_skfolio_takes_the_estimator():
    covariance = ClusterpathCovariance(volatility="garch")
    model = MeanRisk(prior_estimator=EmpiricalPrior(covariance_estimator=covariance), min_weights=None)
    first = cross_val_predict(model, RETURNS[:500], cv=WalkForward(test_size=100, train_size=300))[0]
    forecast = cggm.CGGM(RETURNS[:300], volatility="garch").fit_cv().best.forecast(21)
    weights = pd.Series(np.linalg.solve(forecast, np.ones(6)))
    np.testing.assert_allclose(first.weights, weights / weights.sum(), atol=1e-3)
