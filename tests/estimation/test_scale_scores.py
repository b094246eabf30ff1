"""Reliabilities and scale scores, against the same sums taken over the rows."""

import numpy as np
import pandas as pd
import pytest
from dense_blocks import BLOCKS, FULL, LABELS, correlation, estimate_of, matrix_sample, partition, rows_from, sample_of
from numpy.testing import assert_allclose

from cggm.estimation import scale_scores

DATA = rows_from(FULL)


def alpha_and_mean_correlation(items):
    """Alpha is the mean covariance of two items over the variance of the items' mean."""
    pairs = np.triu_indices(items.shape[1], 1)
    return [items.cov().to_numpy()[pairs].mean() / items.mean(axis=1).var(), items.corr().to_numpy()[pairs].mean()]


def test_reliability_is_cronbachs_alpha():
    table = scale_scores.reliability(estimate_of())
    expected = [alpha_and_mean_correlation(DATA.loc[:, k == LABELS]) for k in range(2)]
    assert_allclose(table[["alpha", "mean_correlation"]], [*expected, [np.nan, np.nan]])
    assert table["size"].to_dict() == {1: 3, 2: 2, 3: 1}


def test_reliability_leaves_out_unrelated_members():
    table = scale_scores.reliability(estimate_of(unrelated=np.arange(6) == 2, kept_numbers=np.array([4, 1, 2])))
    assert_allclose(table.loc[4, ["alpha", "mean_correlation"]], alpha_and_mean_correlation(DATA[["x0", "x5"]]))


@pytest.mark.parametrize("unit", [1e-16, 1, 1e16])
@pytest.mark.filterwarnings("ignore:.*collinear")
def test_alpha_is_missing_only_if_the_sum_is_constant(unit):
    for r, alpha in [(0.5, 2 / 3), (-1 + 1e-14, np.nan)]:
        fit = estimate_of(partition([0, 0]), matrix_sample(unit * np.array([[1, r], [r, 1]])))
        assert_allclose(scale_scores.reliability(fit)["alpha"], alpha)


def test_correlations_of_cluster_means_are_the_dense_ones():
    averaging = np.eye(3)[LABELS] / [3, 2, 1]
    means = averaging.T @ FULL @ averaging
    plain, partial = scale_scores.mean_correlations(BLOCKS)
    assert_allclose(plain, correlation(means))
    assert_allclose(partial, np.where(np.eye(3), 1, -correlation(np.linalg.inv(means))))


def test_variable_fit_has_item_rest_correlations():
    table, z = scale_scores.variable_fit(estimate_of()), DATA / DATA.std()
    for name, own in zip(z, LABELS, strict=True):
        rest = z.loc[:, own == LABELS].drop(columns=name)
        others = pd.Series({k + 1: z[name].corr(z.loc[:, k == LABELS].mean(axis=1)) for k in {0, 1, 2} - {own}})
        expected = [own + 1, z[name].corr(rest.mean(axis=1)), others.abs().idxmax(), max(others, key=abs)]
        assert_allclose(table.loc[name], expected)


def test_one_cluster_has_no_nearest_other():
    table = scale_scores.variable_fit(estimate_of(partition([0] * 6)))
    assert table.isna().all().tolist() == [False, False, True, True]


def test_scores_average_the_observed_answers_with_reversed_ones_mirrored():
    answers = pd.DataFrame(np.random.default_rng(0).integers(1, 6, (60, 3)).astype(float))
    sample = sample_of(answers).with_signs(np.array([1.0, -1, 1]))
    rows = sample.rows.take([0, 1]).with_values(np.array([[4, 1, 2], [np.nan, 2, np.nan]]))
    assert_allclose(scale_scores.scores(sample, np.array([0, 0, 1]), rows, None), [[4.5, 2], [4, np.nan]])


def test_scores_of_a_standardised_model_average_z_scores():
    signs = np.array([1.0, 1, -1, 1, 1, 1])
    sample = sample_of(DATA, standardize=True).with_signs(signs)
    expected = (signs * (DATA - DATA.mean()) / DATA.std()).T.groupby(LABELS).mean().T
    assert_allclose(scale_scores.scores(sample, LABELS, sample.rows, None), expected)
