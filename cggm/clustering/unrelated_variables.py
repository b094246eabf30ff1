"""The variables that belong with nothing. Any partition must put them somewhere, where they would pass for members."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from .._kernels.search.signs import block_sums
from .._runtime.arrays import Array
from ..data.diagnostics.winsorize import winsorized
from ..data.sample import Sample
from . import significance

# A correlation with a real cluster's mean that makes a member, however few the rows. A smaller one relates no two
# variables, however many. A judgement.
MEMBER_CORRELATION = 0.2
CLUSTER_CORRELATION = 0.3  # a mean correlation that makes a cluster real, however few the rows. A judgement.
POWER = 0.8  # the conventional one
ALPHA = 0.01  # the size of a variable's tests, shared among the clusters or the partners (Bonferroni); conventional


def _real_clusters(sums: Array, sizes: Array, dof: Array) -> Array:
    """The clusters whose mean correlation is large, or more than choosing members and signs would get out of noise."""
    n_pairs = (sizes * (sizes - 1) / 2).clip(1)
    z = (sums - sizes) / 2 * np.sqrt(dof / n_pairs)
    # The largest of m normal scores is about sqrt(2 log m). Each member has four choices: in or out, and either sign.
    significant = z >= np.sqrt(2 * sizes * np.log(4)) + 1
    large = (sums - sizes) > CLUSTER_CORRELATION * sizes * (sizes - 1)
    return significant | large


def _critical_correlation(n_tests: int, dof: Array) -> Array:
    return -ndtri(ALPHA / 2 / n_tests) / np.sqrt(dof)


def unrelated(R: Array, labels: Array, signs: Array, pair_dof: Array) -> Array:
    """Marks each variable that goes with no real cluster and with no other variable, by each pair's own precision."""
    p = len(R)
    sizes = np.bincount(labels)
    aligned = R * np.outer(signs, signs)
    member = np.eye(len(sizes))[labels]
    sums = np.diag(block_sums(aligned, labels))
    # Each variable's correlation with each cluster's mean, itself left out.
    links = aligned @ member - member
    variances = sums - member * (2 * links + 1)
    with_means = np.abs(links) / np.sqrt(variances.clip(1e-9))
    # A mean is about as precise as the harmonic mean of its pairs.
    noise = (1 - np.eye(p)) / pair_dof @ member / (sizes - member).clip(1)
    dof_with_means, dof_within = 1 / noise.clip(1e-300), sizes / (noise * member).sum(axis=0).clip(1e-9)
    least_with_mean = np.minimum(_critical_correlation(len(sizes), dof_with_means), MEMBER_CORRELATION)
    in_a_cluster = (with_means > least_with_mean)[:, _real_clusters(sums, sizes, dof_within)].any(axis=1)
    least_in_pair = np.maximum(_critical_correlation(p, pair_dof), MEMBER_CORRELATION)
    return ~in_a_cluster & (np.abs(R - np.eye(p)) < least_in_pair).all(axis=1)


def detectable_correlations(sample: Sample, among: Array | None = None) -> Array:
    """Those that the typical and the least informed pair need, to be found with ``POWER``.

    The pairs are those of one of ``among``, or else all, as in the test for no structure.
    """
    p, searched = sample.p, winsorized(sample) or sample
    pair_dof = np.minimum(significance.pair_evidence(searched)[1], sample.sampling.pair_dof)
    pairs = ~np.eye(p, dtype=bool) & (True if among is None else among[:, None])
    level = significance.ALPHA / (p * (p - 1) / 2) if among is None else ALPHA / p
    errors, least = 1 / np.sqrt(np.quantile(pair_dof[pairs], [0.5, 0])), MEMBER_CORRELATION * (among is not None)
    return np.minimum(np.maximum(-ndtri(level / 2) * errors, least) + ndtri(POWER) * errors, 1)
