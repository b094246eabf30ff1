"""The pilots change the weights, and nothing else about the problem."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.cluster.hierarchy import linkage
from support import block_average, distance, groups, objective, questionnaire

import cggm
from cggm.clustering import tree_weights
from cggm.clustering.tree import cut

DATA, SCALES, KEY = questionnaire(200)
MODEL = cggm.CGGM(DATA, standardize=True)


def test_the_trees_path_passes_through_its_levels_with_their_signs():
    found, path = MODEL.fit_clusters(), MODEL.fit_path(pilot="tree")
    for count in found.levels.index[:3]:
        assert groups(path.at(count).clusters) == groups(found.at(count).clusters)
    assert path.at(3).signs.tolist() == KEY.tolist()
    assert distance(path[0].covariance, DATA.corr()) < 1e-5
    assert distance(path.at(3).refit().precision, found.precision) < 1e-6


def test_a_fit_with_the_tree_solves_the_problem_of_the_reversed_data():
    fit = MODEL.fit(0.5, 0.02, pilot="tree", sparsity_weights="unit")
    aligned = cggm.CGGM(DATA * KEY, standardize=True).fit(0.5, 0.02, weights=fit.weights, sparsity_weights="unit")
    assert distance(fit.precision * np.outer(KEY, KEY), aligned.precision) < 1e-6
    assert fit.objective == pytest.approx(aligned.objective)


def test_the_shrunk_pilot_gives_an_exact_fit_with_other_weights():
    fit = MODEL.fit(0.5, 0.02, pilot="shrunk", sparsity_weights="unit")
    arrays = (frame.to_numpy() for frame in (fit.precision, DATA.corr(), fit.weights))
    assert fit.objective == pytest.approx(objective(*arrays, 1 - np.eye(12), 0.5, 0.02))
    assert fit.duality_gap < 1e-6
    assert not np.allclose(fit.weights, MODEL.fit(0.5).weights)


@pytest.mark.parametrize("pilot", ["inverse", "shrunk", "tree"])
@pytest.mark.parametrize("search", ["fast", "grid"])
def test_every_search_takes_every_pilot(pilot, search):
    best = MODEL.fit_cv(k=3, lambda_s=0.02, folds=3, refit=False, search=search, pilot=pilot).best_params
    assert best.get("pilot", "inverse") == pilot


def test_an_unknown_pilot_is_named():
    with pytest.raises(ValueError, match="pilot"):
        MODEL.fit(1, pilot="oracle")


PAIRS_THEN_ALL = np.array([[0, 1], [2, 3], [4, 5]])


def test_a_merges_force_is_the_gap_between_its_sides_block_means():
    S = DATA.cov().to_numpy()
    merges, expected = linkage(DATA.T, "ward"), []
    for count in range(12, 1, -1):
        before, after = cut(merges, count), cut(merges, count - 1)
        a, b = next(np.unique(before[after == k]) for k in range(count) if len(set(before[after == k])) == 2)
        means, (one, other) = block_average(S, before), (np.flatnonzero(before == k) for k in (a, b))
        # A side's row, where its own cluster's columns hold the mean within it, or else that between the sides.
        rows = means[[one[0], other[0]]]
        for row, side in zip(rows, (one, other), strict=True):
            row[side] = means[side[0], side[1]] if len(side) > 1 else means[one[0], other[0]]
        gap = np.r_[2 * (rows[0] - rows[1]), means[one[0], one[0]] - means[other[0], other[0]]]
        expected.append(np.linalg.norm(gap) / (1 / len(one) + 1 / len(other)))
    np.testing.assert_allclose(tree_weights._forces(S, merges), expected)


def test_a_merge_of_equal_sides_gets_a_tenth_of_the_median_force():
    forces = tree_weights._forces(np.diag([1.0, 1, 2, 6]), PAIRS_THEN_ALL)
    np.testing.assert_allclose(forces, [0.2 + 2.5e-6, 2, 3])


@pytest.mark.parametrize(
    ("k", "expected"),
    [(1, [(0, 1, 0), (1, 2, 1), (2, 3, 2)]), (2, [(0, 1, 0), (0, 2, 1), (1, 2, 1), (1, 3, 2), (2, 3, 2)])],
)
def test_edges_join_neighbours_on_a_line(k, expected):
    places = np.array([0.0, 1, 3, 7])
    edges = tree_weights._edges(np.abs(places - places[:, None]), np.array([[0, 1], [2, 4], [3, 5]]), k)
    assert list(zip(*edges, strict=True)) == expected


def test_each_merges_weights_sum_to_its_force_over_its_planned_penalty():
    R = np.array([[1, 0.6, 0.2, 0.1], [0.6, 1, 0.3, 0.25], [0.2, 0.3, 1, 0.5], [0.1, 0.25, 0.5, 1]])
    tree = SimpleNamespace(source="ward", linkage=PAIRS_THEN_ALL, levels=pd.DataFrame(index=[2, 1, 3, 4]))
    W = tree_weights.tree_graph(cggm.CGGM.from_cov(R, 100)._sample, tree, 1).matrix(4)
    np.testing.assert_allclose(W[:2, 2:] / W[1, 2], [[1, 0], [1, 1]])
    penalties = tree_weights._forces(R, PAIRS_THEN_ALL) / [W[0, 1], W[2, 3], W[:2, 2:].sum()]
    np.testing.assert_allclose(penalties / penalties[0], [1, 5 * 1.5**4, 25 * 3**4])
    assert W.max() == 1
