"""Fits of given partitions against block averages."""

import numpy as np
import pytest
from support import block_average, noise

import cggm
from cggm.clustering import partition
from cggm.estimation.refitting import RefitOptions
from cggm.estimation.shrinkage import shrunk

LABELS = np.array([0, 0, 0, 1, 1, 1], dtype=np.intc)


@pytest.mark.parametrize(
    ("unrelated", "expected"), [(None, [1, 1, -1, 1, -1, 1]), (np.arange(6) > 3, [1, 1, -1, 1, 1, 1])]
)
def test_most_members_and_all_unrelated_variables_keep_their_sign(unrelated, expected):
    data = noise(50, 6)
    fit = partition.fit_partition(cggm.CGGM(data)._sample, LABELS, np.array([-1.0, -1, 1, -1, 1, -1]), unrelated)
    assert fit.sample.signs.tolist() == expected
    np.testing.assert_allclose(fit.matrix.inverse().full(), block_average((data * expected).cov(), LABELS), atol=1e-7)


@pytest.mark.parametrize("target", ["precision", "covariance"])
def test_the_shrunk_matrix_stands_in_for_a_failed_refit(target, monkeypatch):
    monkeypatch.setattr(partition, "refit", lambda sample, matrix, options: (matrix, False))
    sample = cggm.CGGM(noise(50, 6), target)._sample
    assert partition.refit_partition(sample, LABELS, np.ones(6), RefitOptions()) is None
    fit, blocks = partition.fit_partition(sample, LABELS, np.ones(6), None), block_average(shrunk(sample), LABELS)
    assert fit.shrunk
    np.testing.assert_allclose(fit.matrix.full(), np.linalg.inv(blocks) if target == "precision" else blocks)
