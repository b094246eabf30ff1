"""Forecasts against their definitions written as loops, and on series whose future is known."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import eigh
from series import dated, factors, garch, panel_of
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.optimization import MeanRisk
from skfolio.prior import EmpiricalPrior

import cggm
from cggm._runtime.arrays import to_correlation
from cggm.data.rows import Rows
from cggm.data.steps.volatility import FITTED, SHORT, Volatility, without_jumps
from cggm.estimation.shrinkage import shrink_values
from cggm.forecasting import forecast as forecasting
from cggm.forecasting.recent_correlations import half_life_of, recent_correlations
from cggm.skfolio import ClusterpathCovariance

SHOCKS, TRUTH = factors(np.random.default_rng(0), 3000, (3, 3))
VALUES, DEVIATIONS = garch(SHOCKS)
RETURNS = dated(VALUES / 100)


def equicorrelation(p, r):
    return r + (1 - r) * np.eye(p)


def correlated(n, p, r, seed=0):
    return np.random.default_rng(seed).normal(size=(n, p)) @ np.linalg.cholesky(equicorrelation(p, r)).T


def forecast_of(values, correlation, horizon=1):
    model = Volatility().fitted(Rows(values), pd.RangeIndex(values.shape[1]))
    return forecasting.forecast(model, correlation, horizon, 125)


def best_last_forecast(candidates, outcomes, horizon):
    """The last row of the candidate with the least Gaussian loss for the means of the next outcomes."""
    means = np.array([outcomes[t : t + horizon].mean(axis=0) for t in range(len(outcomes) - horizon + 1)])
    losses = [np.sum(np.log(each[: len(means)]) + means / each[: len(means)]) for each in candidates]
    return candidates[np.argmin(losses)][-1]


def test_steady_correlations_are_forecast_as_fitted():
    fitted = equicorrelation(8, 0.5)
    np.testing.assert_allclose(to_correlation(forecast_of(correlated(1000, 8, 0.5), fitted)), fitted, atol=0.08)


@pytest.mark.parametrize(("early", "late"), [(0.0, 0.7), (0.7, 0.0)])
def test_correlations_follow_the_latest_rows_and_revert_to_the_fit(early, late):
    values = np.vstack([correlated(600, 4, early), correlated(600, 4, late, seed=1)])
    near, far = (to_correlation(forecast_of(values, equicorrelation(4, 0.35), horizon)) for horizon in (1, 10_000))
    assert near[np.triu_indices(4, 1)].mean() == pytest.approx(late, abs=0.15)
    unhedged = 0.1 * (late > early)  # the hedges of the earlier rows failed
    np.testing.assert_allclose(far, to_correlation(equicorrelation(4, 0.35) + unhedged), atol=0.02)


def test_a_forecast_is_in_the_units_of_the_data():
    units, fitted = np.array([1e-3, 1, 50]), equicorrelation(3, 0.4)
    plain, scaled = (forecast_of(VALUES[:400, :3] * each, fitted) for each in (1, units))
    np.testing.assert_allclose(scaled, plain * np.outer(units, units), rtol=1e-6)


def test_the_next_variance_is_about_that_of_the_simulated_process():
    for n in (1500, 2000, 2500):
        variances = np.diag(forecast_of(VALUES[:n], np.corrcoef(SHOCKS.T)))
        np.testing.assert_allclose(variances, DEVIATIONS[n] ** 2, rtol=0.2)


def test_variances_and_correlations_come_from_the_standardised_shocks():
    values = VALUES[:400].copy()
    values[:305, 0] = np.nan
    values[-30:, 0] *= 8  # too short for GARCH, so its burst is left to the common scale
    rows, fitted = Rows(values), np.corrcoef(SHOCKS.T)
    model = Volatility().fitted(rows, pd.RangeIndex(6))
    residuals, shocks = model.parts(rows)[0] / model.deviations, model.apply(rows).values
    correlations, sizes = recent_correlations(fitted, shocks / np.nanstd(shocks, axis=0), 3, 125)
    conditional = model.variances(forecasting.Timeline.of(model.history, model.history))
    scale = forecasting._common_scale(sizes, 3)
    variances = scale * forecasting._variances(model, conditional, residuals**2, 3)
    found = forecasting.forecast(model, fitted, 3, 125)
    assert scale > 1.05
    np.testing.assert_allclose(to_correlation(found), correlations)
    np.testing.assert_allclose(np.diag(found), variances * np.nanvar(values, axis=0, ddof=1))


@pytest.mark.parametrize(("n", "p"), [(200, 4), (12, 8)], ids=["many rows", "few rows"])
def test_recent_correlations_with_gaps_match_a_loop_over_the_rows(n, p):
    fitted, shocks, horizon = equicorrelation(p, 0.3), correlated(n, p, 0.8), 30
    shocks[::3, 0] = shocks[1::5, 1:3] = np.nan
    weights = np.array([0.5 ** ((n - t) / 125) for t in range(n)])
    weights /= weights.sum()
    moments, scaled, sizes = np.zeros((p, p)), np.empty((n, p)), np.empty(n)
    for t, row in enumerate(shocks):
        seen = ~np.isnan(row)
        inverse = np.linalg.inv(fitted[np.ix_(seen, seen)])
        distance = row[seen] @ inverse @ row[seen]
        sizes[t] = distance / seen.sum()
        scaled[t] = fitted[:, seen] @ inverse @ row[seen] * np.sqrt((6 + seen.sum()) / (6 + distance))
        moments += weights[t] * (fitted - fitted[:, seen] @ inverse @ fitted[seen])
    scaled /= [np.sqrt(np.mean(scaled[~np.isnan(shocks[:, j]), j] ** 2)) for j in range(p)]
    moments += sum(weight * np.outer(row, row) for weight, row in zip(weights, scaled, strict=True))
    values, vectors = eigh(moments, fitted)
    dof = 1 / np.sum(weights**2)
    target = fitted @ vectors @ np.diag(shrink_values(values / values.mean(), dof)) @ vectors.T @ fitted
    share = np.mean(0.5 ** (np.arange(horizon) / 125)) * (1 if dof > 2 * p else dof / 2 / p)
    found, found_sizes = recent_correlations(fitted, shocks, horizon, 125)
    np.testing.assert_allclose(found_sizes, sizes)
    np.testing.assert_allclose(found, to_correlation(share * target + (1 - share) * fitted))


@pytest.mark.parametrize(("n", "n_fitted", "pooled"), [(40, 4, True), (20, 3, True), (19, 4, False), (40, 2, False)])
@pytest.mark.parametrize("noise", [0.25, 1.0])
def test_variances_revert_by_the_recursion_and_move_towards_the_median(n, n_fitted, pooled, noise):
    rng, horizon = np.random.default_rng(1), 5
    omega, alpha, beta = np.array([0.1, 0.2, 0.05, 0.3, 0.1]), 0.1, np.array([0.8, 0.7, 0.85, 0.7, 0.6])
    fitted = np.arange(5) < n_fitted
    parameters = np.column_stack([omega, np.full(5, alpha), beta, np.ones((5, 2))])
    model = Volatility(parameters=parameters, status=np.where(fitted, FITTED, SHORT))
    conditional = rng.lognormal(0, 1, (n + 1, 5))
    long_run = 1 + np.mean(0.5 ** (np.arange(horizon) / n)) * (omega / (1 - alpha - beta) - 1)
    path = [conditional]
    for _ in range(horizon - 1):
        path.append(long_run * (1 - alpha - beta) + (alpha + beta) * path[-1])
    own = np.mean(path, axis=0)
    median = np.where(fitted, np.median(own[:, fitted], axis=1)[:, None], own)
    squares = ((1 - noise) * own + noise * median)[:-1]
    squares[3, 1] = np.nan
    candidates = [(1 - share) * own + share * median for share in (0, 0.05, 0.1, 0.15, 0.2)]
    expected = best_last_forecast(candidates, np.where(np.isnan(squares), conditional[:-1], squares), horizon)
    np.testing.assert_allclose(
        forecasting._variances(model, conditional, squares, horizon), expected if pooled else own[-1]
    )


@pytest.mark.parametrize("horizon", [1, 8])
def test_the_common_scale_is_the_best_exponential_smoothing(horizon):
    sizes = np.exp(np.sin(np.arange(300) / 25)) * np.random.default_rng(0).chisquare(3, 300)
    clipped = np.minimum(sizes, np.quantile(sizes, 0.99))
    clipped /= clipped.mean()
    candidates = []
    for half_life in (5, 10, 20, 40, 80):
        smooth = pd.Series(np.r_[1, clipped]).ewm(halflife=half_life, adjust=False).mean().to_numpy()
        candidates += [1 - tenths / 10 + tenths / 10 * smooth for tenths in range(11)]
    assert forecasting._common_scale(sizes, horizon) == pytest.approx(best_last_forecast(candidates, clipped, horizon))


def test_the_common_scale_needs_four_horizons_of_rows():
    sizes = np.linspace(1, 10, 80)
    assert forecasting._common_scale(sizes, 20) > 1.2
    assert forecasting._common_scale(sizes, 21) == 1


def test_a_panel_has_no_forecast():
    fit = cggm.CGGM(panel_of(VALUES[:300].reshape(2, 150, 6)), volatility="garch").fit(0)
    with pytest.raises(ValueError, match="Each entity of a panel"):
        fit.forecast()


def test_a_forecast_follows_the_recent_past_and_returns_to_the_long_run():
    stormy = RETURNS.copy()
    stormy.iloc[-15:] *= 3
    fit = cggm.CGGM(stormy, volatility="garch").fit_clusters()
    near, far = (np.diag(fit.forecast(horizon)) / RETURNS.var() for horizon in (1, 2000))
    assert near.mean() > 2.5
    assert 0.9 < far.mean() < 1.3
    plain = cggm.CGGM(RETURNS, standardize=True).fit_clusters()
    assert plain.forecast(21).equals(plain.data_covariance)


def test_skfolio_takes_the_estimator():
    covariance = ClusterpathCovariance(volatility="garch")
    model = MeanRisk(prior_estimator=EmpiricalPrior(covariance_estimator=covariance), min_weights=None)
    first = cross_val_predict(model, RETURNS[:500], cv=WalkForward(test_size=100, train_size=300))[0]
    forecast = cggm.CGGM(RETURNS[:300], volatility="garch").fit_cv().best.forecast(21)
    weights = pd.Series(np.linalg.solve(forecast, np.ones(6)))
    np.testing.assert_allclose(first.weights, weights / weights.sum(), atol=1e-3)


def test_a_fit_forecasts_the_correlations_of_its_latest_rows():
    rising = dated(np.vstack([correlated(500, 4, 0.1), correlated(250, 4, 0.7, seed=1)]))
    fit = cggm.CGGM(rising, volatility="garch").fit(0)
    fitted, ahead = (to_correlation(each.to_numpy())[0, 1:].mean() for each in (fit.covariance, fit.forecast()))
    assert fitted < 0.4 < 0.5 < ahead < 0.7


@pytest.mark.parametrize(("freq", "rows"), [("h", 125), ("B", 125), ("W", 26), ("ME", 18), (None, 125)])
def test_the_half_life_is_half_a_year_within_bounds(freq, rows):
    data = dated(VALUES[:200], freq) if freq else VALUES[:200]
    assert half_life_of(cggm.CGGM(data)._sample.columns.axis) == rows


def test_monthly_rows_forget_sooner_than_the_same_rows_by_day():
    values = np.vstack([correlated(200, 4, 0.0), correlated(36, 4, 0.8, seed=1)])
    daily, monthly = (cggm.CGGM(dated(values, freq), volatility="garch").fit(0).forecast() for freq in ("B", "ME"))
    assert to_correlation(monthly.to_numpy())[0, 1] > to_correlation(daily.to_numpy())[0, 1] + 0.15


@pytest.mark.filterwarnings("ignore:Some cells look wrong")
@pytest.mark.parametrize("rows_ago", [100, 400])
def test_one_jump_is_forgotten(rows_ago):
    jumped = RETURNS[:750].copy()
    jumped.iloc[-rows_ago, 0] = 0.5
    clean, found = (cggm.CGGM(each, volatility="garch").fit(0).forecast(21) for each in (RETURNS[:750], jumped))
    np.testing.assert_allclose(np.sqrt(np.diag(found)), np.sqrt(np.diag(clean)), rtol=0.15)


def test_a_jump_is_clipped_at_a_share_of_the_sum_and_an_ordinary_shock_is_not():
    squares = np.ones((2000, 2))
    squares[0] = 1e4, 50
    assert without_jumps(squares)[0] == pytest.approx([60 / 0.97, 50], rel=0.01)
    assert without_jumps(np.r_[24, np.ones(199)][:, None])[0] == 24


def test_rows_without_weight_do_not_set_the_scale():
    wild, weights = RETURNS[:600].copy(), np.ones(600)
    wild.iloc[300:310] *= 50
    weights[300:310] = 0
    found, clean = (cggm.CGGM(each, volatility="garch", obs_weights=weights).fit(0) for each in (wild, RETURNS[:600]))
    pd.testing.assert_frame_equal(found.forecast(5), clean.forecast(5))
    pd.testing.assert_frame_equal(found.data_covariance, clean.data_covariance)


def test_effects_do_not_shrink_the_variances_under_volatility():
    rows = np.random.default_rng(0).normal(size=(500, 4, 3))
    fit = cggm.CGGM(panel_of(rows), entity_effects=True, volatility="garch").fit(0)
    assert np.diag(fit.data_covariance).mean() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("opening", [1, 4])
def test_volatility_by_the_time_of_day_gets_a_warning(opening):
    times = pd.DatetimeIndex([day + pd.Timedelta(hours=hour) for day in RETURNS.index[:80] for hour in range(10, 17)])
    bars = pd.DataFrame(100 + SHOCKS[:560] * np.where(times.hour == 10, opening, 1)[:, None], times)
    with pytest.warns(cggm.DataWarning, match="time of day") if opening > 1 else nullcontext():
        assert cggm.CGGM(bars, volatility="garch").nobs == 560
