"""The choice of a tree and its count, in matrices whose answer is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag
from series import factors
from support import block_average

import cggm
from cggm.clustering import find, likelihood_tree
from cggm.clustering.find import ClusterSearch, find_tree
from cggm.data.dependence.record import Dependence
from cggm.estimation.shrinkage import FLOOR, shrunk


def block(size, r):
    return (1 - r) * np.eye(size) + r


def sample_of(S, n=500):
    return cggm.CGGM.from_cov(S, n)._sample


def test_dependence_and_resampling_divide_the_degrees_of_freedom():
    sample = replace(sample_of(block(40, 0.5), 121), dependence=Dependence(design_effect=3.0))
    for options, dof, most in [({}, 40, 13), ({"resampled": True}, 20, 10), ({"plain": True}, 120, 13)]:
        search = ClusterSearch.of(sample, signed=True, **options)
        assert (search.spectrum.dof, search.pair_dof[0, 1], search.most_clusters) == pytest.approx((dof, dof, most))


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize(
    ("S", "n", "expected"),
    [
        (np.eye(6), 500, ("no structure", 1, "ward")),
        (block(6, 0.5), 500, ("one factor", 1, "ward")),
        (block(10, 0.7), 30, ("one factor", 1, "ward")),
        (block_diag(*[block(4, 0.5)] * 3), 500, ("clusters", 3, "ward")),
        (block_diag(*[block(5, -0.2)] * 2), 500, ("clusters", 2, "likelihood")),
    ],
)
def test_each_kind_of_matrix_gets_its_finding_count_and_tree(S, n, expected, plain):
    tree = find_tree(sample_of(S, n), plain=plain)
    assert (tree.finding, tree.best, tree.source) == expected
    assert (tree.signs == 1).all() or tree.finding == "clusters"


def test_a_factor_with_mixed_signs_is_one_cluster_only_if_signs_may_change():
    signs = np.repeat([1, -1], 3)
    sample = sample_of(block(6, 0.5) * np.outer(signs, signs))
    assert abs(find_tree(sample).signs @ signs) == 6
    assert ClusterSearch.of(sample, signed=False).finding == "clusters"
    assert ClusterSearch.of(sample_of(block(6, 0.5)), signed=False).finding == "one factor"


def test_unequal_loadings_are_still_one_factor():
    loadings = np.linspace(0.3, 0.9, 8)
    assert find_tree(sample_of(np.outer(loadings, loadings) + np.diag(1 - loadings**2))).finding == "one factor"


def test_unrelated_variables_add_a_cluster_that_shares_the_evidence_of_the_rest():
    related = block_diag(*[block(4, 0.6)] * 2) + 0.1
    tree, rest = find_tree(sample_of(block_diag(related, np.eye(3)))), find_tree(sample_of(related))
    assert tree.unrelated.tolist() == [False] * 8 + [True] * 3
    assert tree.cut(tree.best).tolist() == [0] * 4 + [1] * 4 + [2] * 3
    assert len(tree.evidence) == 11
    np.testing.assert_allclose(tree.evidence["score"][:3], rest.evidence["score"][[0, 1, 1]], atol=1e-9)
    assert rest.unrelated is None


@pytest.mark.parametrize(("partners", "expected"), [(-0.29, False), (-0.31, True)])
def test_repulsion_is_due_to_pairs_if_they_hold_three_fifths_of_it(partners, expected):
    R = np.where(np.kron(np.eye(2), np.ones((2, 2))), partners, -0.1)
    np.fill_diagonal(R, 1)
    R, signs = block_diag(R, block(3, 0.5)), np.array([1.0, -1, 1, 1, 1, -1, 1])
    R, labels = R * np.outer(signs, signs), np.array([0] * 4 + [1] * 3, dtype=np.intc)
    assert find._due_to_pairs(R, likelihood_tree.averaged(R, labels, signs), signs) == expected


@pytest.mark.parametrize(("repelling", "attracting", "source"), [(6, 5, "likelihood"), (5, 6, "ward")])
def test_the_likelihood_tree_needs_most_variables_to_repel(repelling, attracting, source):
    assert find_tree(sample_of(block_diag(block(repelling, -0.17), block(attracting, 0.5)))).source == source


def test_a_likelihood_tree_that_fits_worse_than_wards_is_not_used():
    R = np.kron(block(2, -0.1), block(3, 0.8))
    search = ClusterSearch.of(sample_of(R), signed=False, plain=True)
    across_the_blocks = search.tree_through(np.array([0, 1, 2, 0, 1, 2], dtype=np.intc), np.ones(6))
    assert not find._members_repel(search, across_the_blocks)


def test_the_likelihood_tree_judges_the_covariances_in_their_own_units():
    deviations = np.tile([1.0, 1, 1, 4, 4, 4], 2)
    S = block_diag(*[block(6, -0.17)] * 2) * np.outer(deviations, deviations)
    tree = find_tree(sample_of(S), signed=False)
    assert (tree.finding, tree.cut(tree.best).tolist()) == ("scale", list(np.arange(12) // 3))
    S = S + FLOOR * np.diag(deviations**2)
    logdets = [np.linalg.slogdet(block_average(S, tree.cut(count)))[1] for count in (1, 4)]
    charge = (14 - 2) * np.log(500) + 24 * np.log(4)
    assert tree.evidence["bic"][3] == pytest.approx(500 * (logdets[1] - logdets[0]) + charge)


def test_more_counts_are_judged_while_the_best_lies_in_the_upper_half():
    tree = find_tree(sample_of(block_diag(*[block(6, -0.17)] * 2)), signed=False)
    assert (tree.best, tree.evidence["bic"].count()) == (2, 8)
    deviations = 2.0 ** (np.arange(12) // 2)
    tree = find_tree(sample_of(block_diag(*[block(6, -0.17)] * 2) * np.outer(deviations, deviations)), signed=False)
    assert (tree.best, tree.evidence["bic"].count()) == (6, 12)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_outlier_does_not_sway_the_default_search():
    data, owner = factors(np.random.default_rng(0), 200, (4, 4), 0.8)
    data[0, [0, 7]] = 60
    sample = cggm.CGGM(data)._sample
    assert (find_tree(sample).cut(2) + 1).tolist() == owner.tolist()
    assert (find_tree(sample, plain=True).cut(2) + 1).tolist() != owner.tolist()


def test_merges_are_chosen_on_the_shrunk_covariances():
    sample = cggm.CGGM(factors(np.random.default_rng(0), 100, (3, 3))[0] * np.arange(1, 7))._sample
    tree = ClusterSearch.of(sample, signed=True).likelihood_tree(np.sqrt(np.diag(sample.S)), 3)
    expected = likelihood_tree.build(sample.S, shrunk(sample), np.linalg.inv(shrunk(sample)), 100, 3, True)
    np.testing.assert_allclose(tree.linkage, expected.linkage)


def test_the_likelihood_tree_wins_where_both_trees_find_the_same_partition():
    search = ClusterSearch.of(sample_of(block(6, -0.15)), signed=False)
    assert find._members_repel(search, search.likelihood_tree(np.ones(6), 3))
