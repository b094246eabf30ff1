"""Where two options meet, each answer is checked against the truth of the simulation or against an equivalent fit."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal
from series import dated, factors, panel_of
from support import text, with_gaps

import cggm

CUTS = [-1.2, -0.4, 0.4, 1.2]


def latent_scales(n, sizes, seed=0):
    return pd.DataFrame(factors(np.random.default_rng(seed), n, sizes, 0.7, between=0)[0]).add_prefix("q")


def as_ratings(latent):
    return latent.apply(np.digitize, bins=CUTS).astype(float)


def test_the_error_of_a_difference_counts_the_regressors_of_a_small_group():
    """A correlation of zero has the variance 1 / (n - 1 - regressors)."""
    rng = np.random.default_rng(0)
    model = cggm.GroupedCGGM(rng.normal(size=(660, 12)), np.arange(660) >= 60, exog=rng.normal(size=(660, 25)))
    assert (model.test(19).pairs["std_err"] ** 2).mean() == pytest.approx(1 / 34 + 1 / 574, rel=0.12)


@pytest.mark.parametrize("of", ["correlation", "partial_correlation"])
def test_counts_are_repeated_rows_in_the_test_of_groups(of):
    table = latent_scales(150, (3, 3)).assign(arm=np.arange(150) % 3, count=1 + np.arange(150) % 7)
    repeated = table.loc[table.index.repeat(table["count"])].drop(columns="count").reset_index(drop=True)
    counted = cggm.GroupedCGGM(table, "arm", obs_weights="count").test(999, of=of)
    plain = cggm.GroupedCGGM(repeated, "arm", dependence="none").test(999, of=of)
    np.testing.assert_allclose(counted.pairs[["difference", "std_err"]], plain.pairs[["difference", "std_err"]])
    np.testing.assert_allclose(counted.pairs["pvalue"], plain.pairs["pvalue"], atol=0.07)


@pytest.mark.filterwarnings("ignore:The columns have heavy tails")
def test_counts_of_millions_repeat_no_row():
    table = latent_scales(60, (2, 2)).assign(count=10**8)
    model = cggm.CGGM(table, obs_weights="count", weight_type="counts", target="covariance")
    pairs = model.test_links(cov_type="nonrobust").table
    np.testing.assert_allclose(pairs["std_err"], (1 - pairs["correlation"] ** 2) / np.sqrt(6e9), rtol=1e-4)


def test_the_draws_of_a_fit_that_borrowed_rows_borrow_too():
    data = latent_scales(640, (3, 3))
    fits = cggm.GroupedCGGM(data, np.where(np.arange(640) < 40, "small", "large"), standardize=True).fit_cv()
    small, large = (fits[name].stability(20).link_intervals for name in ("small", "large"))
    assert fits.borrowing["small"] == 1
    assert (small["upper"] - small["lower"]).mean() == pytest.approx((large["upper"] - large["lower"]).mean(), rel=0.4)


def test_the_estimates_for_a_table_have_the_fits_own_intervals():
    panel = panel_of(latent_scales(300, (3, 3)).to_numpy().reshape(6, 50, 6))
    fit = cggm.CGGM(panel).fit_structure([1, 1, 1, 2, 2, 2], cov_type="cluster")
    np.testing.assert_allclose(fit.estimates.conf_int(0.01), fit.partial_correlation_conf_int(0.01)[["lower", "upper"]])
    at_its_pvalue = fit.estimates.conf_int(fit.estimates.pvalues.iloc[-1]).iloc[-1]
    assert at_its_pvalue.abs().min() == pytest.approx(0, abs=1e-9)


def test_the_papers_covariance_refit_says_how_far_it_is_shrunk():
    data, scales = latent_scales(180, (8, 8, 8, 8)), np.repeat([1, 2, 3, 4], 8)
    shrunk, unbiased = (
        cggm.CGGM(data, target="covariance", likelihood=kind).fit_structure(scales) for kind in ("inverse", "gaussian")
    )
    assert 1 - np.trace(shrunk.covariance) / np.trace(unbiased.covariance) == pytest.approx(0.16, abs=0.04)
    with pytest.warns(cggm.DataWarning, match="shrunk by about 16%"):
        shrunk.conf_int()
    assert "shrunk" not in str(unbiased.summary(full=True))


def test_kendalls_tau_warns_of_ratings_and_not_of_continuous_columns():
    latent = latent_scales(400, (3,))
    cggm.CGGM(latent, correlation="kendall")
    with pytest.warns(cggm.DataWarning, match="many ties.*'q0', 'q1'. For ratings, use correlation='polychoric'"):
        cggm.CGGM(as_ratings(latent).assign(q2=latent["q2"]), correlation="kendall")


@pytest.mark.parametrize("correlation", ["spearman", "polychoric"])
def test_pairs_on_different_forms_get_no_link_and_spoil_no_other(correlation):
    answers = as_ratings(latent_scales(1200, (4, 4)))
    answers.loc[:599, "q0"] = answers.loc[600:, "q1"] = np.nan
    with pytest.warns(cggm.DataWarning, match=r"never seen together: \('q0', 'q1'\)"):
        model = cggm.CGGM(answers, missing="em", correlation=correlation)
    links = model.fit(0).partial_correlation
    assert links.loc["q0", "q1"] == pytest.approx(0, abs=1e-6)
    assert model.sample_covariance.loc["q0", "q1"] > 0.25
    assert 0.1 < links.loc["q2", "q3"] < 0.35


def test_a_question_that_opens_others_is_named():
    latent = latent_scales(600, (4,))
    answers = as_ratings(latent).assign(q0=1.0 * (latent["q0"] > 0))
    answers.loc[answers["q0"] == 0, "q1"] = np.nan
    with pytest.warns(cggm.DataWarning, match=r"do not both vary where both are seen: \('q0', 'q1'\)"):
        cggm.CGGM(answers, missing="em", correlation="polychoric")


def test_a_strong_link_beside_one_turbulent_entity_has_a_finite_error():
    values = factors(np.random.default_rng(0), 60 * 20, (2,), 0.9)[0].reshape(60, 20, 2)
    values[0] *= 8
    pair = cggm.CGGM(panel_of(values), standardize=True, entity_effects=True).test_links().table.iloc[0]
    within = values - values.mean(axis=1, keepdims=True)
    left_out = [np.corrcoef(np.delete(within, i, axis=0).reshape(-1, 2).T)[0, 1] for i in range(60)]
    assert pair["significant"]
    assert np.sqrt(59 * np.var(left_out)) < pair["std_err"] < 0.05


def test_filtered_noise_has_no_clusters():
    band = signal.butter(5, [0.04, 0.4], btype="band", output="sos")
    draws = signal.sosfiltfilt(band, np.random.default_rng(0).normal(size=(5, 200, 60)), axis=1)
    assert sum(cggm.CGGM(draw, standardize=True).fit_clusters().n_clusters > 1 for draw in draws) <= 1


def test_links_of_clusters_and_of_variables_heed_the_same_entities():
    rng = np.random.default_rng(0)
    values = np.vstack([factors(rng, 40, (3, 3), 0.7, between)[0] for between in rng.uniform(0, 0.9, 40)])
    model = cggm.CGGM(values, standardize=True, entity=np.repeat(np.arange(40), 40))
    default, clustered = (model.fit_structure([1, 1, 1, 2, 2, 2], cov_type=kind) for kind in ("nonrobust", "cluster"))
    assert default.cluster_links.attrs["cov_type"] == model.test_links().cov_type == "cluster"
    pd.testing.assert_frame_equal(default.cluster_links, clustered.cluster_links)


@pytest.mark.filterwarnings("ignore::cggm.DataWarning")
@pytest.mark.parametrize("seed", range(6))
def test_a_panel_with_a_clear_link_is_not_said_to_have_no_structure(seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(40, 12, 10))
    values[:, :, 1] = 0.85 * values[:, :, 1] - 0.52 * values[:, :, 0]
    values *= np.sqrt(3 / rng.chisquare(3, (40, 12, 1)))
    model = cggm.CGGM(panel_of(values), standardize=True, entity_effects=True, time_effects=True)
    clear = model.test_links(0.001, "holm").n_links > 0
    assert not (clear and "No structure" in str(model.fit_clusters().summary()))


@pytest.mark.parametrize("skew", [1, 4])
def test_a_skewed_regressor_makes_no_link_among_ranks(skew):
    rng = np.random.default_rng(0)
    income = rng.lognormal(size=(1500, 1))
    model = cggm.CGGM(skew * income + 5 + rng.normal(size=(1500, 5)), exog=income, correlation="spearman")
    fit = model.fit(0)
    assert model.test_links().n_links == 0
    np.testing.assert_allclose(fit.data_covariance, np.eye(5), atol=0.11)
    np.testing.assert_allclose(fit.exog_params.T, np.tile([5, skew], (5, 1)), rtol=0.1)


def test_ranks_keep_the_variance_within_entities_whose_levels_are_skewed():
    rng = np.random.default_rng(0)
    panel = panel_of(5 * rng.lognormal(size=(60, 1, 1)) + rng.normal(size=(60, 8, 3)))
    ranked, plain = (cggm.CGGM(panel, entity_effects=True, correlation=kind) for kind in ("spearman", "pearson"))
    np.testing.assert_allclose(np.diag(ranked.fit(0).data_covariance), np.diag(plain.sample_covariance))


def test_gaps_bias_nothing_under_time_effects_and_garch():
    rng = np.random.default_rng(0)
    index = pd.MultiIndex.from_product([list("abc"), range(600)], names=["firm", "day"])
    full = pd.DataFrame(2 * factors(rng, 1800, (6,), 0.7)[0], index)
    filtered, plain = (
        cggm.CGGM(with_gaps(full, 0.3), standardize=True, missing="em", time_effects=True, volatility=kind).fit(0)
        for kind in ("garch", None)
    )
    np.testing.assert_allclose(filtered.covariance, plain.covariance, atol=0.015)  # since the variances are constant
    assert np.trace(filtered.data_covariance) == pytest.approx(24, rel=0.05)


def test_survey_weights_with_time_effects_on_few_entities_warn():
    rng = np.random.default_rng(0)
    few, many = (panel_of(rng.normal(size=(count, 120 // count, 3))) for count in (3, 12))
    cggm.CGGM(many, time_effects=True, obs_weights=rng.lognormal(size=120))
    with pytest.warns(cggm.DataWarning, match="only 3 entities, standard errors may be far too large"):
        cggm.CGGM(few, time_effects=True, obs_weights=rng.lognormal(size=120))


def test_lags_are_not_advised_beside_entity_effects():
    shocks = np.random.default_rng(0).normal(size=(40, 12, 4))
    fit = cggm.CGGM(panel_of(signal.lfilter([1], [1, -0.5], shocks, axis=1)), entity_effects=True).fit_clusters(2)
    with pytest.warns(cggm.DataWarning, match="persist in time.*cov_type='cluster'") as caught:
        fit.conf_int()
    assert "lags" not in str(caught[0].message) + str(fit.summary())


def test_counts_give_hac_errors_no_further_periods():
    table = dated(latent_scales(60, (2, 2)).to_numpy())
    model = cggm.CGGM(table, obs_weights=np.full(60, 50), weight_type="counts", dependence="none")
    with pytest.warns(cggm.DataWarning, match="only 60 rows for 3 lags"):
        model.fit_structure([1, 1, 2, 2], cov_type="HAC", maxlags=3).lr_test()


def test_a_permutation_of_independent_rows_moves_each_row_by_itself():
    assert "No. Units: 90" in text(cggm.GroupedCGGM(latent_scales(90, (2, 2)), np.arange(90) % 3).test(19))


def test_a_clear_link_gets_the_jackknifes_error_where_one_entity_sways_it():
    rng = np.random.default_rng(0)
    values = factors(rng, 60 * 40, (2,), 0.95)[0].reshape(60, 40, 2)
    values[0] = 7 * factors(rng, 40, (2,), 0.85)[0]
    pair = cggm.CGGM(panel_of(values), standardize=True).test_links().table.iloc[0]
    left_out = [np.corrcoef(np.delete(values, i, axis=0).reshape(-1, 2).T)[0, 1] for i in range(60)]
    assert pair["std_err"] == pytest.approx(np.sqrt(59 * np.var(left_out)), rel=0.1)


def test_the_test_of_groups_warns_of_survey_weights_beside_many_regressors():
    rng = np.random.default_rng(0)
    data, weights, regressors = rng.normal(size=(300, 3)), rng.uniform(0.5, 2, 300), rng.normal(size=(300, 15))
    few, many = (
        cggm.GroupedCGGM(data, np.arange(300) < 100, obs_weights=weights, exog=regressors[:, :k]) for k in (3, 15)
    )
    few.test(19)
    with pytest.warns(cggm.DataWarning, match="survey weights and so many regressors"):
        many.test(19)
