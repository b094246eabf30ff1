"""Which variables are set apart, in matrices built to lie on each side of a bound."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import norm

from cggm.clustering.unrelated_variables import unrelated

SIDES = pytest.mark.parametrize("factor", [0.98, 1.02])


def block(size, r):
    return (1 - r) * np.eye(size) + r


@SIDES
@pytest.mark.parametrize("label", [0, 1])
@pytest.mark.parametrize(("dof", "bound"), [(1000, norm.isf(0.01 / 4) / np.sqrt(1000)), (50, 0.2)])
def test_a_member_correlates_with_a_clusters_mean_significantly_or_by_a_fifth(factor, label, dof, bound):
    R = block_diag(block(4, 0.6), block(4, 0.6), 1.0)
    R[8, :4] = R[:4, 8] = factor * bound * np.sqrt(block(4, 0.6).mean())
    signs = np.array([1.0, -1, 1, -1, 1, 1, -1, 1, -1])
    found = unrelated(R * np.outer(signs, signs), np.array([0] * 4 + [1] * 4 + [label], dtype=np.intc), signs, dof)
    assert found.tolist() == [False] * 8 + [factor < 1]


@SIDES
@pytest.mark.parametrize(("dof", "bound"), [(50, norm.isf(0.01 / 8) / np.sqrt(50)), (1000, 0.3)])
def test_a_partner_must_be_both_significant_and_sizeable(factor, dof, bound):
    R = block_diag(block(2, -factor * bound), np.eye(2))
    found = unrelated(R, np.arange(4, dtype=np.intc), np.ones(4), dof)
    assert found.tolist() == [factor < 1, factor < 1, True, True]


@SIDES
def test_a_faint_cluster_must_beat_the_best_choice_among_noise(factor):
    best_of_noise = np.sqrt(2 * np.log(4.0**4)) + 1
    r = factor * best_of_noise / np.sqrt(6 * 200)  # the mean of 6 correlations, each of variance 1 / 200
    assert unrelated(block(4, r), np.zeros(4, dtype=np.intc), np.ones(4), 200).tolist() == [factor < 1] * 4


@SIDES
def test_a_sizeable_cluster_is_real_in_few_rows(factor):
    assert unrelated(block(4, 0.3 * factor), np.zeros(4, dtype=np.intc), np.ones(4), 15).tolist() == [factor < 1] * 4
