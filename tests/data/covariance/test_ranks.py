"""Rank correlations against pandas, with weights as repeated rows."""

import numpy as np
import pytest
from support import questionnaire, with_gaps

import cggm
from cggm.data.covariance import ranks

DATA = questionnaire(60, (2, 2))[0] + 3
COUNTS = np.random.default_rng(0).integers(1, 4, 60)
ANSWERS = questionnaire(300)[0]


def repeated(data):
    return data.loc[data.index.repeat(COUNTS)]


def test_dense_ranks_and_their_shares_skip_gaps():
    found = ranks.dense_ranks(np.array([[7.0], [np.nan], [2], [7]]))
    assert found.tolist() == [[1, -1, 0, 1]]
    assert ranks.category_shares(found[0], np.array([1.0, 9, 1, 2])).tolist() == [0.25, 0.75]


@pytest.mark.parametrize("share", [0, 0.3])
@pytest.mark.parametrize("offset", [0, 1e7])
def test_pairwise_correlations_are_pandas_however_far_from_zero(share, offset):
    data = with_gaps(DATA, share)
    found = ranks.pairwise_correlation(data.to_numpy() * 1e4 + offset * 1e4, COUNTS * 1.0)
    np.testing.assert_allclose(found, repeated(data).corr(), atol=1e-7)


def test_a_pair_without_shared_variation_has_no_correlation():
    nan = np.nan
    values = np.array([[0.1, 1, nan], [0.1, 2, nan], [0.1, 4, nan], [5, nan, nan], [nan, nan, 1], [nan, nan, 2]])
    np.testing.assert_array_equal(ranks.pairwise_correlation(values, np.ones(6)), np.eye(3))


def test_spearman_ranks_each_column_among_its_own_values():
    data = with_gaps(DATA.round())
    expected = 2 * np.sin(np.pi / 6 * repeated(data).rank().corr())
    np.testing.assert_allclose(ranks.spearman(data.to_numpy(), COUNTS * 1.0), expected)


def test_kendall_uses_the_rows_that_each_pair_shares():
    data = with_gaps(DATA.round())
    expected = np.sin(np.pi / 2 * repeated(data).corr("kendall"))
    np.testing.assert_allclose(ranks.kendall(data.to_numpy(), COUNTS * 1.0), expected)


@pytest.mark.parametrize("data", [ANSWERS, ANSWERS.round().clip(-2, 2)], ids=["no ties", "ties"])
@pytest.mark.filterwarnings("ignore:These columns have many ties")
def test_rank_correlations_are_pandas_on_the_latent_scale(data):
    spearman, kendall = 2 * np.sin(np.pi / 6 * data.corr("spearman")), np.sin(np.pi / 2 * data.corr("kendall"))
    np.testing.assert_allclose(cggm.CGGM(data, correlation="spearman").sample_covariance, spearman, atol=1e-12)
    np.testing.assert_allclose(cggm.CGGM(data, correlation="kendall").sample_covariance, kendall, atol=1e-12)
