"""Lags against statsmodels, and against regressions on columns shifted with pandas."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.signal import lfilter
from series import autoregression, dated, factors
from statsmodels.tsa.ar_model import AutoReg, ar_select_order
from support import SHARED, needs_shared, noise

import cggm
from cggm._runtime import memory
from cggm.data.columns import Columns
from cggm.data.rows import Rows
from cggm.data.settings import Settings
from cggm.data.steps.lags import Lags
from cggm.exceptions import NoEstimateError

SHOCKS, TRUTH = factors(np.random.default_rng(0), 500, (4, 4, 4))
SERIES = dated(autoregression(SHOCKS, 0.6), "MS")


def planned(rows, **settings):
    return Lags.planned(Columns(pd.RangeIndex(rows.values.shape[1])), rows, Settings(**settings))


def note(rows, **settings):
    return " ".join(planned(rows, **settings).notes(None))


def autoregressive(coefficients, n=300, seed=0):
    return lfilter([1], np.r_[1, -np.array(coefficients)], np.random.default_rng(seed).normal(size=n))


def test_har_terms_are_rolling_means_of_the_past():
    past = SERIES["x0"].shift()
    terms = pd.concat([past.rolling(length).mean() for length in (1, 5, 22)], axis=1)
    reference = sm.OLS(SERIES["x0"], sm.add_constant(terms.to_numpy()), missing="drop").fit()
    found = cggm.CGGM(SERIES, lags="har").fit(0).lag_params["x0"]
    assert found.index.tolist() == ["L1", "L1:5", "L1:22"]
    np.testing.assert_allclose(found, reference.params.iloc[1:])


def test_a_har_mean_needs_half_of_its_window():
    table = noise(60, 2)
    table.iloc[30:42, 0] = np.nan
    rows = Rows(table.to_numpy())
    past = planned(rows, lags="har", missing="em").past(rows)
    for term, (length, least) in zip(past, [(1, 1), (5, 3), (22, 11)], strict=True):
        np.testing.assert_allclose(term[22:], table.shift().rolling(length, min_periods=least).mean()[22:])
    assert np.isnan(past[:, :22]).all()


@pytest.mark.parametrize(("missing", "unknown"), [("drop", [0, 1, 5, 6]), ("em", [0, 1])])
def test_a_gap_costs_the_rows_after_it_unless_gaps_are_allowed(missing, unknown):
    rows = Rows(noise(20, 2).to_numpy(copy=True))
    rows.values[4, 0] = np.nan
    assert np.flatnonzero(~planned(rows, lags=2, missing=missing).known(rows)).tolist() == unknown


def test_weighted_lags_beside_effects_regressors_and_gaps_are_those_of_a_regression_on_dummies():
    rng = np.random.default_rng(1)
    entity, period = np.divmod(np.arange(80), 20)
    rows = Rows(
        rng.normal(size=(80, 2)), rng.uniform(0.2, 3, 80), rng.normal(size=(80, 1)), entity=entity, period=period
    )
    rows.values[7, 0] = rows.exog[50] = np.nan
    step = planned(rows, lags=1, entity_effects=True, missing="em").fitted(rows, pd.RangeIndex(2))
    for j, column in enumerate(rows.values.T):
        design = np.column_stack([pd.Series(column).groupby(entity).shift(), rows.exog, np.eye(4)[entity]])
        reference = sm.WLS(column, design, rows.weights, missing="drop").fit()
        assert step.coefficients[0, j] == pytest.approx(reference.params[0])


@pytest.mark.parametrize(("n", "longest"), [(300, 12), (40, 8)])
def test_automatic_orders_are_those_of_statsmodels(n, longest):
    models = [[0], [0.6], [0.3, 0.4], [0.2, 0, 0, 0.5], [0] * 10 + [0.8], [0.3, 0.15]]
    values = np.column_stack([autoregressive(each, n, seed) for seed, each in enumerate(models)])
    expected = [len(ar_select_order(column, longest, "bic").ar_lags or []) for column in values.T]
    step = planned(Rows(values), lags="auto")
    assert step.orders.tolist() == expected
    assert f"{min(expected)} to {max(expected)} of its own lags, as the BIC chose" in step.notes(None)[0]
    coefficients = step.fitted(Rows(values), pd.RangeIndex(6)).coefficients
    assert np.count_nonzero(coefficients, axis=0).tolist() == expected


def test_frequent_gaps_shorten_the_longest_automatic_order():
    values = np.column_stack([autoregressive([0, 0.5, 0, 0, 0.4], 1400, seed) for seed in range(2)])
    assert planned(Rows(values), lags="auto").orders.tolist() == [5, 5]
    values[::7] = np.nan  # runs of six, half of whose rows have three lags
    assert set(planned(Rows(values), lags="auto", missing="em").orders) <= {2, 3}


def test_an_automatic_lag_needs_five_usable_rows_or_says_that_it_could_not_judge():
    assert planned(Rows(0.5 ** np.arange(6)[:, None]), lags="auto").orders.tolist() == [1]
    with pytest.warns(UserWarning, match="too few values in a row"):
        assert planned(Rows(0.5 ** np.arange(5)[:, None]), lags="auto").orders.tolist() == [0]


def test_given_lags_need_three_more_usable_rows_than_terms():
    assert planned(Rows(noise(9, 2).to_numpy()), lags=3).reach == 3
    with pytest.raises(ValueError, match="needs the 3 periods before"):
        planned(Rows(noise(8, 2).to_numpy()), lags=3)


def test_a_column_that_its_lags_explain_is_refused():
    rows = Rows(np.column_stack([autoregressive([0.5], 50), 1e8 * np.sqrt(2) * np.arange(50)]))
    with pytest.raises(NoEstimateError, match="nothing of 'trend':"):
        planned(rows, lags=1).fitted(rows, pd.Index(["noise", "trend"]))


def test_memory_is_asked_for_three_copies_of_the_terms(monkeypatch):
    asked, rows = [], Rows(SHOCKS)
    monkeypatch.setattr(memory, "require", lambda size, *_: asked.append(size))
    past = planned(rows, lags=2).past(rows)
    assert asked[-1] == 3 * past.nbytes


def test_the_note_counts_lost_rows_and_skips_within_entities():
    period = np.r_[0:5, 6:11, 20:30]
    text = note(Rows(noise(20, 2).to_numpy(), entity=np.repeat([0, 1], 10), period=period), lags=2)
    assert "regressed on 2 of its own lags;" in text
    assert "left out: 6." in text
    assert "skipped in 1 place," in text


def test_the_note_says_what_the_terms_are():
    rows = Rows(SERIES.to_numpy()[:, :2])
    assert "last 1, 5 and 22 values" in note(rows, lags="har")
    assert "regressed on 1 of its own lags, as the BIC chose" in note(rows, lags="auto")
    assert "no lags" in note(Rows(SHOCKS[:, :2]), lags="auto")


@pytest.mark.parametrize(("length", "effects", "biased"), [(29, True, True), (30, True, False), (29, False, False)])
def test_the_note_warns_of_bias_in_a_short_panel_with_effects(length, effects, biased):
    entity, period = np.divmod(np.arange(3 * length), length)
    rows = Rows(SHOCKS[: 3 * length], entity=entity, period=period)
    assert ("Nickell" in note(rows, lags=1, entity_effects=effects)) == biased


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


@pytest.mark.parametrize("lags", [None, 1, "auto"])
def test_real_clusters_are_still_found(lags):
    found = cggm.CGGM(SERIES, lags=lags).fit_clusters()
    assert found.clusters.tolist() == TRUTH.tolist()
    assert ("persist in time" in str(found.summary())) == (lags is None)


@needs_shared
def test_the_papers_stock_matrix_is_one_call():
    prices = pd.read_csv(SHARED / "data" / "sp100_prices.csv", header=[0, 1], index_col=0)
    variances = np.log(prices["High"] / prices["Low"]) ** 2 / (4 * np.log(2))
    S = cggm.CGGM(variances, standardize=True, lags="har", correlation="pearson").sample_covariance
    np.testing.assert_allclose(S, np.load(SHARED / "cases" / "sp100.npz")["S"], atol=1e-8)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"entity_effects": True}, "need a panel"), ({"lags": -1}, "lags"), ({"dependence": "yes"}, "dependence")],
)
def test_options_that_have_no_meaning_say_why(options, message):
    with pytest.raises(ValueError, match=message):
        cggm.CGGM(SERIES, **options)
