"""The tests of dependence against their null distributions, and on rows whose dependence is known."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from series import UNRELATED, autoregression, dated, factors, panel_of
from support import noise, with_gaps

import cggm
from cggm.data.dependence import detect
from cggm.data.dependence.products import Products
from cggm.data.dependence.record import Dependence, Sampling
from cggm.data.rows import Rows
from cggm.data.settings import Settings

SHOCKS, TRUTH = factors(np.random.default_rng(0), 500, (4, 4, 4))
SERIES = dated(autoregression(SHOCKS, 0.6), "MS")
PANEL = panel_of(SHOCKS.reshape(25, 20, 12) + 2 * np.random.default_rng(1).normal(size=(25, 1, 12)))


def sampling_of(values, n_periods=None, *, dated=True, dof_share=1.0, **settings):
    values = np.asarray(values, float)
    n, p = values.shape
    entity, period = (None, np.arange(n)) if n_periods is None else np.divmod(np.arange(n), n_periods)
    rows = Rows(values, entity=entity, period=period)
    return Sampling(rows, Settings(**settings), Dependence(), dated, n, dof_share * n, n, np.ones(p))


def standardized(values, n_periods=None, **settings):
    sampling = sampling_of(values, n_periods, **settings)
    return Products(sampling.rows, sampling)


def dependence(values, n_periods=None, **settings):
    sampling = sampling_of(values, n_periods, **settings)
    return detect.tested(sampling, sampling.rows)


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


@pytest.fixture
def chi_squares(monkeypatch):
    """The statistic, mean and variance of each chi-square test that is made."""
    calls, chi_square = [], detect._chi_square
    monkeypatch.setattr(detect, "_chi_square", lambda *given: calls.append(given) or chi_square(*given))
    return calls


def test_the_scaled_chi_square_is_the_gamma_distribution_with_those_moments():
    assert detect._chi_square(20, 12, 36) == pytest.approx(stats.gamma(4, scale=3).sf(20))


@pytest.mark.parametrize(
    ("excesses", "matters"),
    [
        ([0.04] * 5, False),
        ([0.06] * 5, True),
        ([0.02] * 40, False),
        ([0.03] * 40, True),
        ([0.45] * 2 + [0] * 8, False),
        ([0.55] * 2 + [0] * 8, True),
        ([0.9] + [0] * 4, False),
    ],
)
def test_an_excess_variance_matters_on_average_or_in_one_pair(excesses, matters):
    assert detect._matters(np.sqrt([excesses])) == matters


@pytest.mark.parametrize("by_entity", [False, True])
def test_the_serial_statistic_matches_a_loop_over_pairs_of_rows(by_entity, chi_squares):
    residuals = standardized(with_gaps(pd.DataFrame(SHOCKS[:60, :3])), 4, entity_effects=by_entity)
    detect._autocorrelations(residuals, 12)
    assert len(chi_squares) == 3
    z = np.where(residuals.seen, residuals.z, np.nan)
    bias = 1 / 3 if by_entity else 1 / 59
    for lag, call in enumerate(chi_squares, 1):
        pairs = [(z[t - lag], z[t]) for t in range(60) if t % 4 >= lag]
        terms = np.array([a * b + bias * np.mean([a**2, b**2], axis=0) for a, b in pairs])
        statistic = np.sum(np.nansum(terms, axis=0) ** 2 / np.nansum(terms**2, axis=0))
        assert call == pytest.approx((statistic, 3, 2 * np.sum(residuals.R**4)))


@pytest.mark.parametrize(("n", "n_lags"), [(59, 5), (400, 12)])
def test_one_lag_in_ten_rows_is_tested_up_to_twelve(n, n_lags, chi_squares):
    detect._autocorrelations(standardized(normal(n, 2)), detect.MAX_LAGS)
    assert len(chi_squares) == n_lags


@pytest.mark.parametrize(("pvalue", "n_found"), [(2e-3, 0), (5e-4, 1), (5e-5, 12)])
def test_lags_after_the_first_share_one_test_size(pvalue, n_found, monkeypatch):
    monkeypatch.setattr(detect, "_chi_square", lambda *_: pvalue)
    found = detect._autocorrelations(standardized(SERIES), detect.MAX_LAGS)
    expected = np.array([sm.tsa.acf(SERIES[name], nlags=12)[1:] for name in SERIES]).T
    np.testing.assert_allclose(found, expected[:n_found], atol=0.003)


@pytest.mark.parametrize(("coefficient", "matters"), [(0.13, False), (0.19, True)])
@pytest.mark.parametrize("keyed", [False, True])
def test_serial_correlation_counts_once_it_adds_a_twentieth_to_the_variance(coefficient, matters, keyed):
    assert (dependence(autoregression(normal(10_000, 3), coefficient), dated=keyed).design_effect > 1) == matters


@pytest.mark.parametrize(("coefficient", "matters"), [(0.0, False), (0.06, False), (0.13, True)])
def test_beside_a_sort_key_the_other_columns_decide(coefficient, matters):
    key = np.linspace(-2, 2, 4000)
    values = np.column_stack([key, key[:, None] + autoregression(normal(4000, 5), coefficient)])
    assert dependence(values, dated=False).serial_correlation == matters


def test_the_analysis_of_variance_has_the_moments_of_its_beta_distribution(chi_squares):
    values, labels = SHOCKS[:40, :2], np.arange(40) // 5
    detect._correlated_within(standardized(values), labels)
    between = sum(40 * sm.OLS(column, np.eye(8)[labels]).fit().rsquared for column in values.T)
    null = stats.beta(7 / 2, 32 / 2, scale=40)
    statistic, mean, variance = chi_squares[0]
    assert (statistic, mean) == pytest.approx((between, 2 * null.mean()))
    # The variance leaves out a factor of (n / (n - 1))^2.
    assert variance == pytest.approx(null.var() * (39 / 40) ** 2 * np.sum(np.corrcoef(values.T) ** 2))


@pytest.mark.parametrize(("intraclass", "matters"), [(0.0, False), (0.055, False), (0.095, True)])
def test_intraclass_correlation_counts_once_it_adds_a_twentieth_to_the_variance(intraclass, matters):
    labels = np.arange(10_000) // 10
    values = np.sqrt(1 - intraclass) * normal(10_000, 4) + np.sqrt(intraclass) * normal(1000, 4, seed=1)[labels]
    assert detect._correlated_within(standardized(values), labels) == matters


def test_groups_of_one_row_or_one_group_show_no_correlation():
    for labels in (np.arange(50), np.zeros(50)):
        assert not detect._correlated_within(standardized(normal(50, 3)), labels)


def test_a_column_seen_in_one_entity_does_not_hide_the_others_correlation():
    values = PANEL.to_numpy(copy=True)
    values[20:, 0] = np.nan
    assert detect._correlated_within(standardized(values), np.arange(500) // 20)


def test_tails_are_heavy_from_four_standard_errors():
    residuals = standardized(SHOCKS[:60, :3] * np.exp(normal(60, 1, seed=3) / 2))
    z, R = residuals.z, np.corrcoef(residuals.z.T)
    pairs = [(i, j) for i in range(3) for j in range(3) if i != j]
    excess = sum(np.mean(z[:, i] ** 2 * z[:, j] ** 2) - (1 + 2 * R[i, j] ** 2) * 59 / 61 for i, j in pairs)
    # The variance of the fourth Hermite component of (z'z)^2, from the eigenvalues.
    values = np.linalg.eigvalsh(R)
    critical_n = (8 * np.sum(values**2) ** 2 + 16 * np.sum(values**4)) * (4 / excess) ** 2
    assert detect._heavy_tails(residuals, 1.01 * critical_n)
    assert not detect._heavy_tails(residuals, 0.99 * critical_n)


def test_the_test_of_tails_counts_the_effective_degrees_of_freedom(monkeypatch):
    given = []
    monkeypatch.setattr(detect, "_heavy_tails", lambda _, n, *baseline: bool(given.append(n)))
    found = dependence(SERIES, dof_share=0.8)
    assert given == pytest.approx([400 / found.design_effect])


def test_a_common_scale_has_its_kurtosis_as_design_effect_unless_answers_are_ordinal():
    values = normal(4000, 10) * np.random.default_rng(1).choice([1, 3], (4000, 1))
    found = dependence(values)
    assert found.heavy_tails
    assert not found.serial_correlation
    assert found.design_effect == found.tail_effect == pytest.approx(41 / 25, rel=0.05)
    assert dependence(values, correlation="polychoric") == Dependence()


def test_an_autoregression_has_its_closed_form_design_effect_and_blocks():
    found = dependence(autoregression(normal(8000, 6), 0.7))
    assert (found.serial_correlation, found.heavy_tails, found.resampling_unit) == (True, False, "runs")
    assert found.design_effect == pytest.approx(1.49 / 0.51, rel=0.07)
    assert found.autocorrelation_time == pytest.approx(1.49 / 0.51, rel=0.2)


def test_entity_and_period_shocks_are_told_apart_and_not_tested_under_their_effects():
    by_entity = (normal(40, 30, 6) + normal(40, 1, 6, seed=1)).reshape(-1, 6)
    by_period = (normal(40, 30, 6) + normal(1, 30, 6, seed=1)).reshape(-1, 6)
    found = dependence(by_entity, 30)
    assert (found.within_entity_correlation, found.within_period_correlation) == (True, False)
    assert found.resampling_unit == "entities"
    found = dependence(by_period, 30)
    assert (found.within_entity_correlation, found.within_period_correlation) == (False, True)
    assert found.resampling_unit == "runs"
    assert found.design_effect > 5
    assert not dependence(by_entity, 30, entity_effects=True).within_entity_correlation
    assert not dependence(by_period, 30, time_effects=True).within_period_correlation


@pytest.mark.parametrize(
    ("n_entities", "found", "effects", "unit"),
    [
        (10, {}, False, "rows"),
        (10, {}, True, "entities"),
        (9, {}, True, "rows"),
        (10, {"serial_correlation": True}, False, "entities"),
        (9, {"serial_correlation": True}, False, "runs"),
        (2, {"within_entity_correlation": True}, False, "entities"),
    ],
)
def test_the_resampling_unit_is_the_entity_if_they_differ_or_are_many(n_entities, found, effects, unit):
    sampling, found = sampling_of(normal(5 * n_entities, 2), 5, entity_effects=effects), Dependence(**found)
    assert detect._resampling_unit(found, sampling, serial=found.serial_correlation) == unit


@pytest.mark.parametrize(("n", "found"), [(11, False), (12, True)])
def test_fewer_than_twelve_rows_are_not_tested(n, found):
    values = normal(n, 8) / 10 + normal(4, 8, seed=1)[np.arange(n) // 3]
    assert dependence(values, 3).within_entity_correlation == found


def test_the_between_share_of_a_case_worked_by_hand():
    values = np.array([[0.0, 1], [2, 3], [4, 2], [6, np.nan]])
    assert detect.between_share(Rows(values, entity=np.array([0, 0, 1, 1]))) == pytest.approx((16 / 20 + 0) / 2)


@pytest.mark.filterwarnings("ignore::cggm.DataWarning")
@pytest.mark.parametrize("design", [name for name in UNRELATED if name != "independent Gaussian"])
def test_unrelated_columns_give_nothing_however_their_rows_depend(design):
    draws = [UNRELATED[design](np.random.default_rng(seed)) for seed in range(6)]
    models = [cggm.CGGM(draw, standardize=True) for draw in draws]
    assert all(model.design_effect > 1 and model.fit_clusters().n_clusters == 1 for model in models)
    for fits in ([model.fit_cv().best for model in models], [model.fit_ic().best for model in models]):
        assert np.mean([(fit.links["partial_correlation"].abs() > 0.05).sum() for fit in fits]) <= 0.02 * 435
    assert any(cggm.CGGM(draw, standardize=True, dependence="none").fit_clusters().n_clusters > 1 for draw in draws)


def test_independent_rows_raise_no_alarm():
    assert all(cggm.CGGM(noise(100, 10, seed)).design_effect == 1 for seed in range(100))


def test_given_penalties_and_folds_do_not_depend_on_the_test():
    tested, assumed = (cggm.CGGM(SERIES, dependence=choice) for choice in ("auto", "none"))
    assert tested.fit(1, 0.05).precision.equals(assumed.fit(1, 0.05).precision)
    settings = {
        "lambda_c": [0, 0.1, 100],
        "lambda_s": 0.05,
        "k": 3,
        "folds": [(np.arange(0, 500, 2), np.arange(1, 500, 2))],
    }
    ours, theirs = (model.fit_cv(**settings).scores for model in (tested, assumed))
    assert ours.query("prune == 0").equals(theirs.query("prune == 0"))
    assert ours["prune"].max() > theirs["prune"].max()


def test_errors_that_assume_independence_warn():
    with pytest.warns(cggm.DataWarning, match="persist in time"):
        assert cggm.CGGM(SERIES).fit_structure(TRUTH).bse.gt(0).all()
    with pytest.warns(cggm.DataWarning, match="holdout took rows at random"):
        cggm.CGGM(SHOCKS).fit_clusters(holdout=0.5).get_robustcov_results("HAC")


def test_clustered_errors_are_those_of_a_regression_on_a_constant():
    pair = PANEL[["x0", "x1"]]
    fit = cggm.CGGM(pair, "covariance").fit_structure([1, 2], cov_type="cluster")
    products, firms = (pair - pair.mean()).prod(axis=1).to_numpy(), PANEL.index.codes[0]
    reference = sm.OLS(products, np.ones(500)).fit(cov_type="cluster", cov_kwds={"groups": firms})
    assert fit.bse["between[1,2]"] == pytest.approx(reference.bse[0], rel=0.01)


@pytest.mark.parametrize(("n_entities", "capped"), [(29, False), (30, True)])
def test_a_turbulent_entity_counts_once_from_thirty_entities(n_entities, capped):
    """An entity's level, repeated in its rows, is both persistent and large. It is one observation, not fewer."""
    levels = normal(n_entities, 1, 12) * np.r_[5, np.ones(n_entities - 1)][:, None, None]
    values = (levels + normal(n_entities, 10, 12, seed=1) / 100).reshape(-1, 12)
    found, products = dependence(values, 10), standardized(values, 10)
    assert found.heavy_tails
    assert (found.tail_effect < 0.7 * products.pooled(products.tail_factors)) == capped


@pytest.mark.parametrize("n", [50, 200, 1000])
def test_gaussian_columns_have_no_excess_kurtosis_and_one_skewed_column_has(n):
    assert not any(detect._excess_kurtosis(standardized(normal(n, 40, seed=seed))) for seed in range(50))
    assert detect._excess_kurtosis(standardized(np.c_[normal(n, 39), np.exp(1.5 * normal(n, seed=1))]))


def test_mild_tails_in_every_column_show_in_their_mean_unless_they_are_too_mild_to_matter():
    rng = np.random.default_rng(0)
    mild = rng.choice([1, 1.7], (200, 30)) * normal(200, 30)  # a kurtosis of 3.7
    assert stats.kurtosis(mild).max() < 3
    assert detect._excess_kurtosis(standardized(mild))
    assert not detect._excess_kurtosis(standardized(rng.choice([1, 1.35], (50_000, 3)) * normal(50_000, 3)))


def test_regressors_make_no_serial_correlation():
    """Dummies for short runs of rows leave neighbouring residuals a correlation of -1/2."""
    model = cggm.CGGM(noise(600, 6), exog=pd.Series(np.arange(600) // 3).astype(str))
    assert model._sample.dependence == Dependence()


@pytest.mark.parametrize("option", ["weights", "gaps"])
def test_entity_effects_make_no_serial_correlation_beside(option):
    panel, rng = panel_of(factors(np.random.default_rng(0), 900, (6,))[0].reshape(300, 3, 6)), np.random.default_rng(1)
    if option == "weights":
        model = cggm.CGGM(panel, entity_effects=True, obs_weights=rng.lognormal(0, 1, 900))
    else:
        model = cggm.CGGM(with_gaps(panel, 0.2), entity_effects=True, missing="em")
    assert not model._sample.dependence.serial_correlation


def test_a_shared_cycle_is_a_peak_and_noise_has_none():
    cycle = np.sin(np.arange(300)[:, None] / 3 + np.arange(6))
    assert detect._peaked_spectrum(standardized(cycle + normal(300, 6)))
    assert not detect._peaked_spectrum(standardized(normal(300, 6)))
