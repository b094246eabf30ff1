"""Cuts against SciPy, and the recommended counts from tables written by hand."""

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import cut_tree, linkage
from support import noise

from cggm.clustering.tree import Tree, as_linkage, cut, leaf_signs

WARD = linkage(noise(9, 3), "ward")
SCORES = {16: 1.0, 15: 0.96, 17: 0.94, 19: 0.9, 1: 0.85, 6: 0.8, 20: 0.7, 5: 0.6, 4: 0.5, 24: 0.4}


def tree_with(values, best, source="ward", **fields):
    column = pd.Series(values).reindex(range(1, 31)).to_numpy()
    evidence = pd.DataFrame({"score" if source == "ward" else "bic": column})
    return Tree(WARD, np.ones(30), source, evidence, best, "clusters", True, **fields)


def test_cuts_are_scipys():
    for count in range(1, 9):
        assert cut(WARD, count).tolist() == cut_tree(WARD, count).ravel().tolist()


def test_wards_costs_give_scipys_linkage():
    np.testing.assert_allclose(as_linkage(WARD[:, 1::-1], WARD[:, 2] ** 2 / 2), WARD, rtol=1e-6)


def test_heights_rise_strictly_where_costs_do_not():
    for costs, expected in [([2, 0.5, 8], [2, 2, 4]), ([0, -1e-9, 0], [0, 0, 0])]:
        heights = as_linkage(np.array([[0, 1], [2, 3], [4, 5]]), np.array(costs))[:, 2]
        assert (np.diff(heights) > 0).all()
        np.testing.assert_allclose(heights, expected, atol=1e-7)


def test_a_reversed_node_reverses_all_its_leaves():
    assert leaf_signs(np.array([[0, 1, -1], [2, 3, -1], [4, 5, -1]])).tolist() == [1, -1, -1, 1]


def test_the_other_recommended_counts_clearly_differ_from_the_best():
    levels = tree_with(SCORES, 16).levels
    assert levels.index[:6].tolist() == [16, 5, 20, 15, 17, 19]
    assert levels["reading"].iloc[:4].tolist() == ["best", "coarser", "finer", ""]


def test_neighbours_serve_in_a_plain_tree_or_where_no_far_count_has_a_score():
    assert tree_with(SCORES, 16, plain=True).levels.index[:3].tolist() == [16, 15, 17]
    assert tree_with({1: 0.0, 6: 1.0, 7: 0.5}, 6).levels.index[2] == 7


def test_near_ties_are_within_five_percent_or_six_points_of_bic():
    assert tree_with({count: 0.5 * score for count, score in SCORES.items()}, 16).near_ties == [15]
    by_bic = tree_with({1: 0, 2: -44.1, 3: -50, 4: -43.9, 5: -45}, 3, "likelihood")
    assert by_bic.near_ties == [2, 5]
    assert by_bic.levels.index[:3].tolist() == [3, 2, 5]
    assert tree_with(SCORES, 1).near_ties == []


def test_the_count_without_the_unrelated_variables_is_no_near_tie():
    assert tree_with(SCORES, 16, unrelated=np.arange(30) < 2).near_ties == []
    assert tree_with(SCORES, 16, unrelated=np.zeros(30, dtype=bool)).near_ties == [15]
