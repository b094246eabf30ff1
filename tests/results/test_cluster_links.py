"""The links between cluster means, against those of the means taken as variables."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from series import autoregression, factors, panel_of
from support import text

import cggm

ROWS, TRUTH = factors(np.random.default_rng(0), 400, (3, 2, 4), 0.7, 0.4)
DATA, NAMES = pd.DataFrame(ROWS).add_prefix("x"), np.array(["", "a", "b", "c"])[TRUTH]


@pytest.mark.parametrize(("target", "kind"), [("precision", "partial_correlation"), ("covariance", "correlation")])
def test_gaussian_errors_are_those_of_a_correlation_of_the_means(target, kind):
    table = cggm.CGGM(DATA, target).fit_structure(NAMES).cluster_links
    means = DATA.T.groupby(NAMES).mean().T.cov().to_numpy()
    matrix = np.linalg.inv(means) if target == "precision" else -means
    r = (-matrix / np.sqrt(np.outer(np.diag(matrix), np.diag(matrix))))[np.triu_indices(3, 1)]
    z, half = np.arctanh(r), norm.isf(0.025) / np.sqrt(399)
    assert table[["cluster_1", "cluster_2"]].sum(axis=1).tolist() == ["ab", "ac", "bc"]
    expected = [r, (1 - r**2) / np.sqrt(399), np.tanh(z - half), np.tanh(z + half), 2 * norm.sf(abs(z) * np.sqrt(399))]
    np.testing.assert_allclose(table[[kind, "std_err", "lower", "upper", "pvalue"]].T, expected, rtol=1e-4)


def test_a_link_that_is_set_to_zero_has_no_error():
    table = cggm.CGGM(DATA).fit_structure(NAMES, zeros=[("a", "c")]).cluster_links
    assert (table["partial_correlation"][1], table["std_err"].isna().tolist()) == (0, [False, True, False])


@pytest.mark.parametrize(
    ("data", "cov_type"),
    [
        (ROWS, "nonrobust"),
        (ROWS / np.sqrt(np.random.default_rng(1).chisquare(5, (400, 1))), "robust"),
        (autoregression(ROWS, 0.7), "HAC"),
        (panel_of(ROWS.reshape(40, 10, 9) + ROWS[:40, None]), "cluster"),
    ],
    ids=["Gaussian", "tails", "series", "panel"],
)
def test_the_errors_are_those_that_the_rows_need_and_the_summary_names_them(data, cov_type):
    fit = cggm.CGGM(data, standardize=True).fit_clusters(3)
    table, plain = fit.cluster_links, (1 - fit.cluster_links["partial_correlation"] ** 2) / 20
    assert table.attrs["cov_type"] == cov_type
    assert ((table["std_err"] / plain).mean() > 1.1) == (cov_type != "nonrobust")
    assert re.search(rf"N = \d+; {cov_type}\b[^;]* standard errors", text(fit))
    assert "{:.3f} {:.3f} {:.3f}".format(*table.loc[0, ["std_err", "lower", "upper"]]) in text(fit)
    assert fit.get_robustcov_results("robust")._estimate.with_suited_errors.covariance_type.name == "robust"


def test_hac_errors_span_more_lags_where_the_rows_persist_longer():
    fits = [cggm.CGGM(autoregression(ROWS, a), standardize=True).fit_structure(TRUTH) for a in (0.3, 0.85)]
    short, long = (fit._estimate.with_suited_errors.covariance_type.maxlags for fit in fits)
    assert 5 <= short < 10 < 20 < long <= 100


def test_shocks_that_no_kind_of_error_allows_for_get_a_warning():
    fit = cggm.CGGM(panel_of(ROWS.reshape(40, 10, 9) + ROWS[:10])).fit_structure(TRUTH)
    with pytest.warns(cggm.DataWarning, match="time_effects=True"):
        assert len(fit.cluster_links) == 3


def test_a_pairs_own_correlation_stands_beside_the_fitted_one():
    data = DATA.assign(x1=-DATA["x1"])
    links = cggm.CGGM(data).fit_clusters().links
    np.testing.assert_allclose(links["sample_correlation"], data.corr().to_numpy()[np.triu_indices(9, 1)])


def test_alpha_says_that_it_is_ordinal_and_advice_says_what_it_needs():
    ratings = np.digitize(autoregression(ROWS, 0.7), [-0.8, 0, 0.8])
    said = text(cggm.CGGM(ratings, correlation="polychoric").fit_clusters())
    assert "mean corr ordinal alpha" in said
    assert "lags='auto' with correlation='spearman' would" in said


def test_under_entity_effects_ranks_have_about_the_errors_of_the_values():
    panel = panel_of(ROWS.reshape(200, 2, 9))
    models = (
        cggm.CGGM(panel, standardize=True, entity_effects=True, correlation=kind) for kind in ("spearman", "pearson")
    )
    ranked, plain = (model.fit_structure(TRUTH, cov_type="cluster").cluster_links["std_err"] for model in models)
    assert 0.95 < (ranked / plain).mean() < 1.15


def test_advice_to_take_out_effects_says_that_fixed_columns_must_go():
    panel = panel_of(ROWS.reshape(40, 10, 9) + ROWS[:40, None])
    assert "explain in full" not in text(cggm.CGGM(panel).fit(0))
    assert "explain in full" in text(cggm.CGGM(panel.assign(sex=ROWS[:40, 0].repeat(10) > 0)).fit(0))
