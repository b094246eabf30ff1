"""The weights of the p-values, on statistics that are drawn from a known model."""

import numpy as np
import pytest
from scipy.special import expit, ndtr
from statsmodels.stats.multitest import multipletests

from cggm.procedures.links import multiplicity
from cggm.procedures.links.multiplicity import closeness, false_discovery_rates, pair_weights, prior_weights
from cggm.procedures.links.selection import PairRegressions, given_nothing


def drawn(m, seed=0):
    """Links follow a logistic law in one covariate, and nine in ten have the expected sign."""
    rng = np.random.default_rng(seed)
    covariate = rng.normal(size=m)
    prior = expit(-2.5 + 1.5 * covariate)
    linked = rng.random(m) < prior
    z = rng.normal(size=m) + 3 * linked * np.where(rng.random(m) < 0.9, 1, -1)
    return 2 * ndtr(-np.abs(z)), np.sign(z), covariate[None] + 7, prior, linked


def test_the_weights_are_the_true_odds_up_to_even_times_the_share_of_each_sign():
    pvalues, agreement, covariates, prior, linked = drawn(40_000)
    weights, odds = prior_weights(pvalues, agreement, covariates), np.minimum(prior / (1 - prior), 1)
    expected = odds * np.where(agreement > 0, 1.8, 0.2) / np.mean(odds * (1 - prior))
    np.testing.assert_allclose(weights[prior > 0.01], expected[prior > 0.01], rtol=0.2)
    assert weights[~linked].sum() == pytest.approx(40_000, rel=0.04)


def test_a_pairs_own_pvalue_hardly_moves_its_weight(monkeypatch):
    monkeypatch.setattr(multiplicity, "N_STEPS", 100)
    pvalues, agreement, covariates, _, _ = drawn(600)
    pair, relative = 0, []
    covariates[0, pair], agreement[pair] = 4.5, -1
    pvalues[1], covariates[0, 1], agreement[1] = 0.9, 4.5, -1
    for own in (0.9, 1e-12):
        pvalues[pair] = own
        weights = prior_weights(pvalues, agreement, covariates)
        relative.append([weights[pair], weights[1]])
    own_change, neighbours_change = np.abs(np.log(np.divide(*relative)))
    assert own_change < 0.35 < neighbours_change


def test_a_pair_with_no_expected_sign_has_the_mean_of_the_two_weights():
    pvalues, agreement, covariates, _, _ = drawn(5000)
    pvalues[:3], agreement[:3], covariates[0, :3] = 0.5, [1, 0, -1], 7
    weights = prior_weights(pvalues, agreement, covariates)
    assert weights[1] == pytest.approx((weights[0] + weights[2]) / 2, rel=0.01)


def test_few_links_of_one_sign_do_not_rule_out_the_other():
    pvalues, agreement = np.r_[1e-15, 1e-15, np.full(98, 0.999)], np.r_[1, 1, np.tile([1, -1], 49)]
    weights = prior_weights(pvalues, agreement, np.zeros((1, 100)))
    # With two made-up links of each sign: 4 to 2, and for a link itself 3 to 2.
    assert weights[2] / weights[3] == pytest.approx(2, rel=0.02)
    assert weights[0] / weights[2] == pytest.approx((3 / 5) / (4 / 6), rel=0.02)


def regressions(p):
    left = np.full((p, p), 0.525)
    left[1, 0] = 0.9
    return PairRegressions(np.full((p, p), -0.15), left, np.ones((p, p), dtype=int), np.eye(p))


def test_closeness_has_the_correlation_of_the_fitted_parts_what_is_left_and_what_is_explained():
    found = closeness(regressions(2), np.triu_indices(2, 1))[:, 0]
    np.testing.assert_allclose([np.tanh(found[0]), *np.exp(found[1:])], [0.15 / 0.25, np.sqrt(0.525 * 0.9), 0.2])


def test_weights_need_controls_and_ten_variables_and_favour_the_sign_of_what_is_explained():
    estimates, pvalues = np.r_[0.1, -np.ones(44)], np.r_[0.5, 0.5, np.geomspace(1e-9, 1, 43)]
    assert pair_weights(pvalues[:36], estimates[:36], regressions(9)) == 1
    assert pair_weights(pvalues, estimates, given_nothing(10)) == 1
    weights = pair_weights(pvalues, estimates, regressions(10))
    assert weights[1] > 5 * weights[0]


def test_the_adjustment_is_benjamini_and_hochbergs_of_the_weighted_pvalues_and_never_below_its_own():
    pvalues = drawn(50)[0]
    np.testing.assert_allclose(false_discovery_rates(pvalues, 1.0), multipletests(pvalues, method="fdr_bh")[1])
    found = false_discovery_rates(np.array([0.01, 0.08, 0.3]), np.array([0.5, 8, 0.1]))
    np.testing.assert_allclose(found, [0.03, 0.08, 1])
