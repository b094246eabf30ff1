"""The likelihood tree's fits and criteria against dense matrices."""

import numpy as np
import pytest
from support import block_average, chain

from cggm.clustering import likelihood_tree

S = chain(9, 300).corr().to_numpy()
TREE = likelihood_tree.build(S, S, np.linalg.inv(S), 300, 9, True)


def logdet(count):
    return np.linalg.slogdet(block_average(S * np.outer(TREE.signs, TREE.signs), TREE.cut(count)))[1]


def n_values(count):
    """A diagonal value for each cluster, and a value for each block on or above the diagonal."""
    return count + len(np.triu_indices(count)[0])


def test_the_fit_is_the_signed_block_average():
    labels, signs = np.array([0, 0, 1, 2, 2, 2, 0, 3, 3], dtype=np.intc), np.array([1.0, -1, 1] * 3)
    covariance = chain().cov().to_numpy()
    expected = block_average(covariance * np.outer(signs, signs), labels)
    np.testing.assert_allclose(likelihood_tree.averaged(covariance, labels, signs).full(), expected)


def test_the_evidence_is_the_extended_bic_less_that_of_one_cluster():
    bic = np.array([300 * logdet(k) + n_values(k) * np.log(300) + 2 * np.log(k**9) for k in range(1, 10)])
    np.testing.assert_allclose(TREE.evidence["bic"], bic - bic[0], atol=1e-8)
    assert TREE.best == 3


def test_the_last_height_is_the_root_of_the_likelihood_ratio_statistic():
    assert TREE.linkage[-1, 2] ** 2 == pytest.approx(300 * (logdet(1) - logdet(2)))


@pytest.mark.parametrize("n", [5, 20, 40, 100, 1000, 3000, 10_000])
def test_the_greedy_partition_has_the_least_bic(n):
    best = min(range(1, 9), key=lambda k: n * logdet(k) + n_values(k) * np.log(n))
    assert likelihood_tree.greedy_partition(S, np.linalg.inv(S), n)[0].tolist() == TREE.cut(best).tolist()
