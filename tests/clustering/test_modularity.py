"""Modularity against networkx, and the moves against a loop."""

import networkx as nx
import numpy as np
import pytest
from series import factors

from cggm.clustering.modularity import Network
from cggm.estimation.shrinkage import Spectrum


def network_of(seed, sizes=(4, 4, 4), n=300):
    R = np.corrcoef(factors(np.random.default_rng(seed), n, sizes, 0.75, 0.5)[0].T)
    return Network.of(Spectrum(R, *np.linalg.eigh(R), n - 1))


@pytest.mark.parametrize(("sizes", "n_kept"), [((4, 4, 4), 3), ((12,), 2)])
def test_partial_correlations_are_those_of_probabilistic_pca(sizes, n_kept):
    network = network_of(0, sizes, 2000)
    vectors, values, _ = np.linalg.svd(network.R)
    noise = values[n_kept:].mean()
    loadings = vectors[:, :n_kept] * np.sqrt(values[:n_kept] - noise)
    P = np.linalg.inv(loadings @ loadings.T + noise * np.eye(12))
    np.testing.assert_allclose(network.partial, np.eye(12) - P / np.sqrt(np.outer(np.diag(P), np.diag(P))), atol=1e-9)


def test_modularity_is_that_of_the_squared_positive_links():
    network, labels = network_of(0), np.arange(12, dtype=np.intc) // 5
    signs = np.where(np.arange(12) % 4 == 1, -1.0, 1.0)
    graph = nx.from_numpy_array((network.partial * np.outer(signs, signs)).clip(0) ** 2)
    expected = nx.community.modularity(graph, [set(np.flatnonzero(labels == k)) for k in range(3)])
    assert network.modularity(labels, signs) == pytest.approx(expected)


def best_move(links, R, labels, margin):
    degrees, best = links.sum(axis=1), (1e-12, None, None)
    for j, own in enumerate(labels):
        others = [[m for m in np.flatnonzero(labels == k) if m != j] for k in range(3)]
        if not others[own]:
            continue
        pull = [sum(links[j, m] - degrees[j] * degrees[m] / degrees.sum() for m in each) for each in others]
        for k in range(3):
            gain = pull[k] - pull[own] - margin * degrees[j]
            if gain > best[0] and R[j, others[k]].mean() > max(0.7 * R[j, others[own]].mean(), 0):
                best = gain, j, k
    return best[1:]


@pytest.mark.parametrize("margin", [0.0, 0.3])
@pytest.mark.parametrize("seed", range(8))
def test_moves_are_those_of_a_loop_over_all_moves(seed, margin):
    network, rng = network_of(seed, (6, 6) if seed % 2 else (4, 4, 4), 40), np.random.default_rng(seed)
    start, signs = rng.permutation(12) % 3, rng.choice([1.0, 1, 1, -1], 12)
    labels, flips = start.copy(), np.outer(signs, signs)
    while (move := best_move((network.partial * flips).clip(0), network.R * flips, labels, margin))[0] is not None:
        labels[move[0]] = move[1]
    assert network.reassigned(start, signs, margin).tolist() == labels.tolist()


@pytest.mark.parametrize(("across", "label"), [(0.34, 0), (0.36, 1)])
def test_a_variable_moves_only_to_a_cluster_that_it_nearly_correlates_with_as_well(across, label):
    labels, linked = np.array([0, 0, 0, 1, 1]), np.array([0, 0, 1, 1, 1])
    R = np.where(labels[:, None] == labels, 0.5, across) + 0.5 * np.eye(5)
    partial = 0.3 * ((linked[:, None] == linked) - np.eye(5))
    assert Network(R, partial, partial**2, partial**2).reassigned(labels, np.ones(5))[2] == label
