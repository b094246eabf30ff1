"""Ward's tree against SciPy's on the columns themselves, and its evidence by hand."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.cluster.hierarchy import cut_tree, linkage
from scipy.stats import zscore
from series import factors
from support import noise

from cggm.clustering import ward_tree
from cggm.clustering.tree import cut
from cggm.estimation.shrinkage import Spectrum

DATA, OWNER = factors(np.random.default_rng(0), 300, (3, 4, 2, 3), 0.8, 0.4)
R = np.corrcoef(DATA.T)
WARD = linkage(zscore(DATA).T / np.sqrt(300), "ward")
KEY = np.array([1.0, -1, 1, -1, -1, -1, 1, 1, -1, -1, -1, 1])


def spectrum_of(R):
    return Spectrum(R, *np.linalg.eigh(R), 299)


@pytest.mark.parametrize("count", [1, 4, 7, 12])
def test_a_tree_through_one_of_wards_cuts_is_wards_tree(count):
    merges, signs = ward_tree.tree_through(R, cut(WARD, count), np.ones(12), signed=False)
    np.testing.assert_allclose(merges, WARD, rtol=1e-6)
    assert (signs == 1).all()


def test_whole_clusters_are_reversed_to_merge():
    labels = cut(WARD, 4)
    merges, signs = ward_tree.tree_through(R * np.outer(KEY, KEY), labels, KEY * (-1.0) ** labels, signed=True)
    np.testing.assert_allclose(merges, WARD, rtol=1e-6)
    assert abs(signs @ KEY) == 12


def test_the_tree_passes_through_a_poor_partition():
    labels = np.arange(12, dtype=np.intc) % 3
    assert cut_tree(ward_tree.tree_through(R, labels, np.ones(12), signed=False)[0], 3).ravel().tolist() == list(labels)


def test_groupings_find_the_factors_and_the_variance_that_their_means_explain():
    found = ward_tree.groupings(spectrum_of(R * np.outer(KEY, KEY)), signed=True)[3]
    assert (found.labels + 1).tolist() == OWNER.tolist()
    assert abs(found.signs @ KEY) == 12
    means = [zscore(DATA)[:, owner == OWNER].mean(axis=1) for owner in OWNER]
    assert found.explained == pytest.approx(np.var(means, axis=1).sum())


@pytest.mark.parametrize(("p", "n_factors", "expected"), [(3, 0, 3), (12, 4, 8), (40, 3, 17)])
def test_counts_end_past_half_the_variables_or_twice_the_factors(p, n_factors, expected):
    spectrum = SimpleNamespace(R=np.corrcoef(noise(60, p).T), n_factors=n_factors)
    assert len(ward_tree.groupings(spectrum, signed=False)) == expected


def test_the_score_is_modularity_times_the_cube_root_of_the_elbow():
    network = SimpleNamespace(R=np.eye(5), modularity=lambda labels, signs: labels / 10)
    found = [ward_tree.Grouping(i, None, explained) for i, explained in enumerate([6.4, 9.6, 10.0, 10.001])]
    table = ward_tree.evidence(network, found)
    np.testing.assert_allclose(table["elbow"], [2, 8, 8, np.nan, np.nan])
    np.testing.assert_allclose(table["score"], [0, 0.2, 0.4, np.nan, np.nan])
