"""The variables that belong with nothing. Any partition must put them somewhere, where they would pass for members."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from .._kernels.signs import block_sums
from .._runtime.arrays import Array

SLIGHT = 0.2  # a correlation with a cluster's mean that makes a member in any number of rows
SLIGHT_PAIR = 0.3  # the same for a correlation with a single variable
ALPHA = 0.01


def _chance_clusters(sums: Array, sizes: Array, dof: float) -> Array:
    """The clusters whose mean correlation is no more than choosing members and signs would get out of noise."""
    n_pairs = (sizes * (sizes - 1) / 2).clip(1)
    score = (sums - sizes) / 2 * np.sqrt(dof / n_pairs)
    # The best of about four choices for each member: in or out, and either sign.
    return score < np.sqrt(2 * sizes * np.log(4)) + 1


def unrelated(R: Array, labels: Array, signs: Array, dof: float) -> Array:
    """Marks each variable that goes with no real cluster and with no other variable."""
    p, sizes = len(R), np.bincount(labels)
    aligned, member = R * np.outer(signs, signs), np.eye(len(sizes))[labels]
    sums = np.diag(block_sums(aligned, labels))
    # Each variable's correlation with each cluster's mean, itself left out.
    links = aligned @ member - member
    variances = sums - member * (2 * links + 1)
    with_means = np.abs(links) / np.sqrt(variances.clip(1e-9))
    real = ~_chance_clusters(sums, sizes, dof) | ((sums - sizes) > SLIGHT_PAIR * sizes * (sizes - 1))
    least = min(-ndtri(ALPHA / 2 / len(sizes)) / np.sqrt(dof), SLIGHT)
    in_a_cluster = (with_means[:, real] > least).any(axis=1)
    least_pair = max(-ndtri(ALPHA / 2 / p) / np.sqrt(dof), SLIGHT_PAIR)
    return ~in_a_cluster & (np.abs(R - np.eye(p)).max(axis=1) < least_pair)
