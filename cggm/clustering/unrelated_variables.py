"""The variables that belong with nothing. Any partition must put them somewhere, where they would pass for members."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from .._kernels.signs import block_sums
from .._runtime.arrays import Array

# A correlation with a cluster's mean that makes a member, however few the rows. A judgement.
MEMBER_CORRELATION = 0.2
# A correlation of two variables that is too small to relate them, however many the rows. A judgement.
PAIR_CORRELATION = 0.3
ALPHA = 0.01  # the size of a variable's tests, shared among the clusters or the partners (Bonferroni); conventional


def _real_clusters(sums: Array, sizes: Array, dof: float) -> Array:
    """The clusters whose mean correlation is large, or more than choosing members and signs would get out of noise."""
    n_pairs = (sizes * (sizes - 1) / 2).clip(1)
    z = (sums - sizes) / 2 * np.sqrt(dof / n_pairs)
    # The largest of m normal scores is about sqrt(2 log m). Each member has four choices: in or out, and either sign.
    significant = z >= np.sqrt(2 * sizes * np.log(4)) + 1
    large = (sums - sizes) > PAIR_CORRELATION * sizes * (sizes - 1)
    return significant | large


def _critical_correlation(n_tests: int, dof: float) -> float:
    return float(-ndtri(ALPHA / 2 / n_tests) / np.sqrt(dof))


def unrelated(R: Array, labels: Array, signs: Array, dof: float) -> Array:
    """Marks each variable that goes with no real cluster and with no other variable."""
    p = len(R)
    sizes = np.bincount(labels)
    aligned = R * np.outer(signs, signs)
    member = np.eye(len(sizes))[labels]
    sums = np.diag(block_sums(aligned, labels))
    # Each variable's correlation with each cluster's mean, itself left out.
    links = aligned @ member - member
    variances = sums - member * (2 * links + 1)
    with_means = np.abs(links) / np.sqrt(variances.clip(1e-9))
    least_with_mean = min(_critical_correlation(len(sizes), dof), MEMBER_CORRELATION)
    in_a_cluster = (with_means[:, _real_clusters(sums, sizes, dof)] > least_with_mean).any(axis=1)
    least_in_pair = max(_critical_correlation(p, dof), PAIR_CORRELATION)
    return ~in_a_cluster & (np.abs(R - np.eye(p)).max(axis=1) < least_in_pair)
