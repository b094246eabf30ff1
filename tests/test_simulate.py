import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score
from support import distance, is_positive_definite

from cggm import simulate


@pytest.mark.parametrize("name", simulate.DESIGNS)
def test_designs_are_seeded_and_sampled_correctly(name):
    truth = simulate.design(name, seed=3)
    assert is_positive_definite(truth.matrix)
    assert truth.sample(seed=1).equals(simulate.design(name, seed=3).sample(seed=1))
    assert truth.sample(seed=1).shape == (120, 15)
    assert distance(truth.sample(50_000, seed=0).cov(), truth.covariance) < 0.03


def test_designs_are_the_papers():
    links = np.array([[0.5, 0.25, 0], [0.25, 0.5, 0.25], [0, 0.25, 0.5]])
    expected = np.kron(links, np.ones((5, 5))) + 0.5 * np.eye(15)
    assert np.array_equal(simulate.design("chain").precision, expected)
    assert np.array_equal(simulate.design("covariance_chain").covariance, expected)
    assert 0 < np.abs(simulate.design("approximate_chain", seed=0).matrix - expected).max(axis=None) <= 0.1
    assert simulate.design("unbalanced").clusters.value_counts(sort=False).tolist() == [3, 5, 7]
    assert np.diag(simulate.design("diagonal_balanced").matrix).tolist() == [1] * 5 + [2] * 5 + [3] * 5


def test_metrics():
    truth = simulate.design("chain", p=6)
    estimate, clusters = truth.matrix.to_numpy(copy=True), [1, 1, 2, 3, 3, 3]
    estimate[0, 5] = estimate[5, 0] = 0.5
    estimate[0, 1] = estimate[1, 0] = 0
    expected = [1, 3, adjusted_rand_score(truth.clusters, clusters), 1 / 4, 1 / 11]
    assert truth.metrics(estimate, clusters).tolist() == pytest.approx(expected)
