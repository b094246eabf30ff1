"""The bootstrap's tables, from draws that are few enough to count by hand."""

import numpy as np
import pytest
from support import noise

import cggm

FIT = cggm.CGGM(noise(30, 5)).fit_structure([1, 1, 1, 2, 2])
DRAWS = np.array([[0, 0, 0, 1, 1], [0, 0, 1, 1, 1], [0, 1, 1, 2, 2], [0, 0, 0, 0, 0]])
STABLE = cggm.StabilityResults(FIT, DRAWS, np.eye(5), 0, 1, "n_clusters", np.array([2, 2, 3, 1]))


def test_cluster_stability_is_the_mean_jaccard_index_of_the_closest_match():
    np.testing.assert_allclose(STABLE.cluster_stability, [(1 + 2 / 3 + 2 / 3 + 3 / 5) / 4, (1 + 2 / 3 + 1 + 2 / 5) / 4])


def test_variable_stability_is_the_share_of_draws_in_the_matched_cluster():
    assert STABLE.variable_stability.tolist() == [0.75, 1, 0.75, 0.75, 0.75]


def test_pairs_and_counts_are_shares_of_the_draws():
    assert STABLE.co_clustering["x0"].tolist() == [1, 0.75, 0.5, 0.25, 0.25]
    assert STABLE.count_frequency.to_dict() == {1: 0.25, 2: 0.5, 3: 0.25}


def test_a_tree_has_no_penalty_to_hold():
    with pytest.raises(ValueError, match="hold must be 'n_clusters'"):
        cggm.CGGM(noise(30, 5)).fit_clusters().stability(2, hold="lambda_c")
