"""Dependent rows, lags and panels, against statsmodels and linearmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from linearmodels import PanelOLS
from series import UNRELATED, autoregression, dated, factors, panel_of
from statsmodels.tsa.ar_model import AutoReg
from support import SHARED, needs_shared, noise

import cggm

SHOCKS, TRUTH = factors(np.random.default_rng(0), 500, (4, 4, 4))
SERIES = dated(autoregression(SHOCKS, 0.6), "MS")
LEVELS = np.random.default_rng(1).normal(size=(25, 1, 12))
PANEL = panel_of(SHOCKS.reshape(25, 20, 12) + 2 * LEVELS)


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


@pytest.mark.parametrize("by", ["x0", ["x0", "x5"], ["x8", "x1", "x4"]])
@pytest.mark.parametrize("ascending", [True, False])
def test_a_sorted_survey_does_not_persist(by, ascending):
    answers = pd.DataFrame(SHOCKS.round().clip(-2, 2)).add_prefix("x").mask(np.eye(500, 12) > 0)
    ordered = answers.sort_values(by, ascending=ascending)
    assert cggm.CGGM(dated(ordered.to_numpy()), missing="em").design_effect > 1.5
    found, expected = (cggm.CGGM(table, missing="em") for table in (ordered, answers))
    assert found.design_effect == pytest.approx(expected.design_effect)
    assert "persist" not in str(found.fit_clusters().summary())


@pytest.mark.filterwarnings("ignore:These columns are trending")
def test_a_trend_does_not_pass_for_a_sort_key():
    rows = noise(200, 6, 0).assign(trend=np.arange(200) / 50, walk=noise(200, 2, 1).iloc[:, 0].cumsum())
    notes = " ".join(str(cggm.CGGM(rows, standardize=True).fit_clusters().summary()).split())
    assert "persist in time" in notes
    assert "if they are only sorted, shuffle them" in notes


@pytest.mark.parametrize("lags", [None, 1, "auto"])
def test_real_clusters_are_still_found(lags):
    found = cggm.CGGM(SERIES, lags=lags).fit_clusters()
    assert found.clusters.tolist() == TRUTH.tolist()
    assert ("persist in time" in str(found.summary())) == (lags is None)


def test_given_penalties_and_folds_do_not_depend_on_the_test():
    tested, assumed = (cggm.CGGM(SERIES, dependence=choice) for choice in ("auto", "none"))
    assert tested.fit(1, 0.05).precision.equals(assumed.fit(1, 0.05).precision)
    settings = {
        "lambda_c": [0, 0.1, 100],
        "lambda_s": 0.05,
        "k": 3,
        "folds": [(np.arange(0, 500, 2), np.arange(1, 500, 2))],
    }
    assert tested.fit_cv(**settings).scores.equals(assumed.fit_cv(**settings).scores)


def test_errors_that_assume_independence_warn():
    with pytest.warns(cggm.DataWarning, match="persist in time"):
        assert cggm.CGGM(SERIES).fit_structure(TRUTH).bse.gt(0).all()
    with pytest.warns(cggm.DataWarning, match="holdout took rows at random"):
        cggm.CGGM(SHOCKS).fit_clusters(holdout=0.5).get_robustcov_results("HAC")


def test_lags_are_those_of_autoreg():
    fit, reference = cggm.CGGM(SERIES, lags=2).fit(0), AutoReg(SERIES["x3"], 2).fit()
    np.testing.assert_allclose(fit.lag_params["x3"], reference.params.iloc[1:])
    np.testing.assert_allclose(fit.resid["x3"], reference.resid, atol=1e-10)
    assert fit.resid.index.equals(reference.resid.index)


def test_rows_that_follow_take_their_lags_from_the_fitted_ones():
    fit = cggm.CGGM(SERIES[:400], lags=1).fit(0)
    residuals = (SERIES - SERIES.shift() * fit.lag_params.iloc[0])[400:]
    expected = np.vdot(residuals.cov(), fit.precision) - np.linalg.slogdet(fit.precision)[1]
    assert fit.score(SERIES[400:]) == pytest.approx(expected)


@pytest.mark.parametrize("spelling", [None, "%Y-%m-%d", "%b %Y", "%d.%m.%Y"])
def test_rows_dated_newest_first_are_put_in_order(spelling):
    backwards = (SERIES if spelling is None else SERIES.set_axis(SERIES.index.strftime(spelling)))[::-1]
    np.testing.assert_allclose(*(cggm.CGGM(data, lags=1).sample_covariance for data in (backwards, SERIES)))


def test_duplicate_periods_are_refused_and_skipped_ones_break_the_lags():
    with pytest.raises(ValueError, match="duplicate periods"):
        cggm.CGGM(pd.concat([SERIES, SERIES[7:8]]), lags=1)
    model = cggm.CGGM(SERIES.drop(SERIES.index[100]), lags=1)
    assert model.nobs == 497


@needs_shared
def test_the_papers_stock_matrix_is_one_call():
    prices = pd.read_csv(SHARED / "data" / "sp100_prices.csv", header=[0, 1], index_col=0)
    variances = np.log(prices["High"] / prices["Low"]) ** 2 / (4 * np.log(2))
    S = cggm.CGGM(variances, standardize=True, lags="har", correlation="pearson").sample_covariance
    np.testing.assert_allclose(S, np.load(SHARED / "cases" / "sp100.npz")["S"], atol=1e-8)


@pytest.mark.parametrize("time_effects", [False, True])
def test_effects_are_those_of_linearmodels_when_unbalanced(time_effects):
    panel = PANEL.sample(frac=0.8, random_state=0).sort_index()
    effects = {"entity_effects": True, "time_effects": time_effects}
    fit = cggm.CGGM(panel, exog=["x11"], **effects).fit(0)
    reference = PanelOLS(panel["x0"], panel[["x11"]], **effects).fit()
    np.testing.assert_allclose(fit.resid["x0"], reference.resids, atol=1e-7)
    assert fit.exog_params.loc["x11", "x0"] == pytest.approx(reference.params["x11"])
    assert fit.covariance.loc["x0", "x0"] == pytest.approx(reference.resid_ss / reference.df_resid)


def test_entity_effects_uncover_the_clusters_and_lags_stay_inside_an_entity():
    assert "Between Entities" in str(cggm.CGGM(PANEL, standardize=True).fit_clusters().summary())
    assert cggm.CGGM(PANEL, entity_effects=True).fit_clusters().clusters.tolist() == TRUTH.tolist()
    assert cggm.CGGM(PANEL.reset_index(), entity="firm", time="year", lags=2).nobs == 25 * 18


def test_clustered_errors_are_those_of_a_regression_on_a_constant():
    pair = PANEL[["x0", "x1"]]
    fit = cggm.CGGM(pair, "covariance").fit_structure([1, 2], cov_type="cluster")
    products, firms = (pair - pair.mean()).prod(axis=1).to_numpy(), PANEL.index.codes[0]
    reference = sm.OLS(products, np.ones(500)).fit(cov_type="cluster", cov_kwds={"groups": firms})
    assert fit.bse["between[1,2]"] == pytest.approx(reference.bse[0], rel=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"entity_effects": True}, "need a panel"), ({"lags": -1}, "lags"), ({"dependence": "yes"}, "dependence")],
)
def test_options_that_have_no_meaning_say_why(options, message):
    with pytest.raises(ValueError, match=message):
        cggm.CGGM(SERIES, **options)


@pytest.mark.filterwarnings("ignore::cggm.DataWarning")
def test_links_are_found_in_a_panel_in_which_one_entity_jumps():
    values = SHOCKS.reshape(50, 10, 12).copy()
    values[0, 5:] += 25 * np.array([1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0])
    values[1, 5:] += 25 * np.array([0, 0, 0, 0, 1, 1, 1, 1, 0, 0, 0, 0])
    values[2, 5:] += 25 * np.array([0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1])
    links = cggm.CGGM(panel_of(values), standardize=True, entity_effects=True).fit_ic().best.links
    linked = set(zip(links["variable_1"], links["variable_2"], strict=True))
    assert {("x0", "x1"), ("x4", "x5"), ("x8", "x9")} <= linked
