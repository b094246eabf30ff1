"""The network of single variables, on a matrix small enough to sum by hand."""

import numpy as np
from dense_blocks import FULL, LABELS, correlation, estimate_of, matrix_sample
from numpy.testing import assert_allclose

from cggm.estimation.blockmatrix import BlockMatrix
from cggm.estimation.links import LinkMatrix, centrality, links


def test_each_nonzero_pair_is_one_link():
    table = links(estimate_of())
    pairs = [(j, m) for j in range(6) for m in range(j + 1, 6) if FULL[j, m]]
    assert table[["variable_1", "variable_2"]].to_numpy().tolist() == [[f"x{j}", f"x{m}"] for j, m in pairs]
    expected = [[FULL[j, m], -correlation(FULL)[j, m], LABELS[j] + 1, LABELS[m] + 1] for j, m in pairs]
    assert_allclose(table[["precision", "partial_correlation", "cluster_1", "cluster_2"]], expected)


def test_centralities_are_sums_of_partial_correlations():
    precision = np.array([[1, -0.3, 0.2], [-0.3, 1, -0.1], [0.2, -0.1, 1]])
    fit = estimate_of(BlockMatrix.average(precision, np.arange(3)), matrix_sample(np.eye(3)))
    expected = [[0.5, 0.1, 0.2, -0.2], [0.4, 0.4, 0.1, 0.1], [0.3, -0.1, 0.3, -0.1]]
    assert_allclose(centrality(LinkMatrix.of(fit), np.array([0, 0, 1])), expected)
    assert list(centrality(LinkMatrix.of(fit), None)) == ["strength", "expected_influence"]
