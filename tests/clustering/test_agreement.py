"""The adjusted Rand index against scikit-learn's."""

import numpy as np
from sklearn.metrics import adjusted_rand_score

from cggm.clustering.agreement import adjusted_rand_indices


def test_indices_are_scikit_learns_for_random_nested_and_trivial_partitions():
    first, second = np.random.default_rng(0).integers(4, size=(2, 6, 12))
    one, apart = np.zeros(12, dtype=int), np.arange(12)
    pairs = [*zip(first, second, strict=True), (apart // 2, apart // 4), (one, one), (apart, apart), (one, apart)]
    found = adjusted_rand_indices(*np.swapaxes(pairs, 0, 1))
    np.testing.assert_allclose(found, [adjusted_rand_score(*pair) for pair in pairs], atol=1e-12)
