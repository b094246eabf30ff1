"""What an estimate reports, against dense matrices, SciPy and counts by hand."""

from dataclasses import replace

import numpy as np
import pytest
from dense_blocks import BLOCKS, FREE_VALUES, FULL, LABELS, correlation, estimate_of, problem_of, rows_from, sample_of
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support import with_gaps

from cggm.data.dependence.record import Dependence
from cggm.estimation.estimate import Estimate, majority_signs

DATA = rows_from(FULL)
SIGNS = np.array([1.0, -1, -1, 1, 1, -1])


def with_design_effect(sample, effect):
    return estimate_of(sample=replace(sample, dependence=Dependence(design_effect=effect)))


def test_most_members_keep_their_sign_and_the_first_breaks_a_tie():
    assert majority_signs(SIGNS, LABELS).tolist() == [-1, 1, 1, 1, -1, 1]


def test_reversing_whole_clusters_leaves_the_users_matrix_unchanged():
    sample = sample_of(DATA).with_signs(SIGNS)
    fit = Estimate.penalized(problem_of(sample), BLOCKS, True, 1.0)
    assert fit.sample.signs.tolist() == [-1, 1, 1, 1, -1, 1]
    assert_array_equal(fit.full("precision"), np.diag(SIGNS) @ FULL @ np.diag(SIGNS))
    assert_array_equal(fit.matrix_for(sample).full(), FULL)


@pytest.mark.parametrize("target", ["precision", "covariance"])
def test_matrices_and_edges_are_those_of_the_dense_inverse(target):
    fit = estimate_of(sample=sample_of(DATA, target=target))
    precision = FULL if target == "precision" else np.linalg.inv(FULL)
    covariance = np.linalg.inv(FULL) if target == "precision" else FULL
    partial = np.where(np.eye(6), 1, -correlation(precision))
    assert_allclose(fit.full("precision"), precision)
    assert_allclose(fit.full("covariance"), covariance)
    assert_allclose(fit.full("correlation"), correlation(covariance))
    assert_allclose(fit.full("partial_correlation"), partial)
    assert_array_equal(fit.full(fit.sample.link_kind) == 0, FULL == 0)
    assert_allclose(np.diag(fit.block_partial_correlation), [partial[0, 2], partial[1, 4], np.nan])
    expected = [
        [LABELS[j] + 1, LABELS[m] + 1, FULL[j, m], partial[j, m], correlation(covariance)[j, m]]
        for j, m in [(0, 1), (1, 3)]
    ]
    assert_allclose(fit.edges, expected)


def test_counts_are_those_by_hand():
    fit = estimate_of()
    assert (fit.n_clusters, fit.n_edges, fit.n_links, fit.df_model) == (3, 2, 12, 7)


def test_colours_follow_the_kept_numbers_and_skip_unrelated_variables():
    assert estimate_of().colours.tolist() == LABELS.tolist()
    fit = estimate_of(kept_numbers=np.array([5, 2, 9]), unrelated=LABELS == 2)
    assert fit.colours.tolist() == [4, 1, 4, -1, 1, 4]


def test_likelihood_and_criteria_are_the_gaussian_ones():
    fit = estimate_of()
    llf = stats.multivariate_normal(DATA.mean(), np.linalg.inv(FULL)).logpdf(DATA).sum()
    assert (fit.llf, fit.aic, fit.bic) == pytest.approx((llf, 14 - 2 * llf, 7 * np.log(80) - 2 * llf))
    assert with_design_effect(fit.sample, 1).effective_criteria == pytest.approx((fit.aic, fit.bic))


@pytest.mark.parametrize("data", [DATA, with_gaps(DATA)], ids=["complete", "gaps"])
def test_a_design_effect_of_four_counts_a_quarter_of_the_rows(data):
    fit = with_design_effect(sample_of(data, missing="em"), 4)
    n = 20 * fit.sample.sampling.informative_dof / 79
    assert fit.effective_criteria == pytest.approx((14 - fit.llf / 2, 7 * np.log(n) - fit.llf / 2))


def test_rank_correlations_count_for_fewer_rows():
    fit = with_design_effect(sample_of(DATA, correlation="spearman"), 1)
    aic, bic = fit.effective_criteria
    assert 7 * (np.log(50) - 2) < bic - aic < 7 * (np.log(79) - 2)


def test_the_bic_charges_at_least_one_for_each_value():
    aic, bic = with_design_effect(sample_of(DATA), 1000).effective_criteria
    assert aic - bic == pytest.approx(14 - 7)


def test_parameter_table_has_wald_tests_and_intervals():
    fit = estimate_of()
    table, errors = fit.parameter_table(0.1), np.sqrt(np.diag(fit.parameter_covariance))
    assert_allclose(table[["lower", "upper"]].T, stats.norm.interval(0.9, FREE_VALUES, errors))
    assert_allclose(table["pvalues"], stats.chi2.sf((FREE_VALUES / errors) ** 2, 1))


def test_partial_correlation_intervals_are_fishers_without_restrictions():
    sample = sample_of(DATA[["x0", "x2"]])
    matrix = BLOCKS.average(np.linalg.inv(sample.S), np.arange(2))
    table = estimate_of(matrix, sample).partial_correlation_table(0.1).drop(columns="pvalue")
    r = DATA["x0"].corr(DATA["x2"])
    interval = np.tanh(stats.norm.interval(0.9, np.arctanh(r), 79**-0.5))
    assert table.index.tolist() == [(1, 2)]
    assert_allclose(table.iloc[0], [r, (1 - r**2) / np.sqrt(79), *interval])


def test_a_shrunk_estimate_has_no_standard_errors():
    with pytest.raises(ValueError, match="no maximum"):
        estimate_of(shrunk=True).parameter_table()
