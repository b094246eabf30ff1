"""Clusters of correlated variables: Ward's tree on signed correlations, mended by k-means, and its count."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform

from .._kernels.search.signs import align, block_sums, regroup
from .._runtime.arrays import Array, first_appearance
from ..estimation.shrinkage import Spectrum
from .modularity import Network
from .tree import as_linkage, cut, leaf_signs

# The floor under a gain in explained variance, where one variable has 1. A ratio of smaller gains says nothing.
# A judgement.
LEAST_GAIN = 0.05
EXTRA_COUNTS = 11  # counts that are tried beyond twice the number of factors; a judgement


@dataclass(frozen=True, eq=False)
class Grouping:
    labels: Array
    signs: Array
    explained: float


def _ward(R: Array, apart: Array | float = 0.0) -> Array:
    return linkage(squareform(np.sqrt(2 * (1 - R).clip(0) + apart), checks=False), "ward")


def groupings(spectrum: Spectrum, signed: bool) -> list[Grouping]:
    """The best partition found for each count, from one to well past the number of factors."""
    R, p = spectrum.R, len(spectrum.R)
    signs = align(R) if signed else np.ones(p)
    aligned = R * np.outer(signs, signs)
    merges, found = _ward(aligned), []
    most = min(max(p // 2, 2) + 2, 2 * spectrum.n_factors + EXTRA_COUNTS, p)
    for count in range(1, most + 1):
        labels, flips, explained = regroup(aligned, cut(merges, count), signed)
        found.append(Grouping(first_appearance(labels), signs * flips, explained))
    return found


def evidence(network: Network, found: list[Grouping]) -> pd.DataFrame:
    """A count is good if its clusters are the communities of the network, and one more cluster would add little.

    Modularity alone splits large groups and joins small ones, and the elbow alone stops at the strongest factor.
    """
    p = len(network.R)
    modularity = np.array([network.modularity(grouping.labels, grouping.signs) for grouping in found])
    gains = np.diff([0, *(grouping.explained for grouping in found)]).clip(LEAST_GAIN)
    elbow = np.r_[gains[:-1] / gains[1:], np.nan]
    table = pd.DataFrame({"score": modularity * np.cbrt(elbow), "modularity": modularity, "elbow": elbow})
    return table.reindex(range(p))


def _merge_clusters(sums: Array, sizes: Array, nodes: list[int], first_new: int, signed: bool) -> Array:
    """Ward's merges of whole clusters, as rows of two nodes, a sign and a cost."""
    rows = []
    sums = sums.copy()
    sizes = sizes.astype(float)
    alive = np.ones(len(sizes), dtype=bool)
    for node in range(first_new, first_new + len(sizes) - 1):
        own = np.diag(sums)
        cross = np.abs(sums) if signed else sums
        costs = (own / sizes)[:, None] + own / sizes - (own[:, None] + own + 2 * cross) / (sizes[:, None] + sizes)
        costs[~np.triu(np.outer(alive, alive), 1)] = np.inf
        a, b = np.unravel_index(costs.argmin(), costs.shape)
        sign = -1 if signed and sums[a, b] < 0 else 1
        rows.append([nodes[a], nodes[b], sign, costs[a, b]])
        sums[a] += sign * sums[b]
        sums[:, a] += sign * sums[:, b]
        sizes[a] += sizes[b]
        nodes[a] = node
        alive[b] = False
    return np.array(rows).reshape(-1, 4)


def tree_through(R: Array, labels: Array, signs: Array, signed: bool) -> tuple[Array, Array]:
    """The linkage and the signs of Ward's tree, made to pass through one partition."""
    p, K = len(R), labels.max() + 1
    aligned = R * np.outer(signs, signs)
    # No merge inside a cluster costs as much as this gap between clusters.
    inner = _ward(aligned, 8.0 * p * (labels[:, None] != labels))[: p - K]
    owner = labels.tolist()  # each node's cluster
    tops = dict(zip(owner, range(p), strict=True))  # each cluster's highest node
    for node, first in enumerate(inner[:, 0].astype(int).tolist(), p):
        owner.append(owner[first])
        tops[owner[first]] = node
    outer = _merge_clusters(
        block_sums(aligned, labels), np.bincount(labels), [tops[k] for k in range(K)], 2 * p - K, signed
    )
    merges = np.vstack([np.column_stack([inner[:, :2], np.ones(p - K), inner[:, 2] ** 2 / 2]), outer])
    return as_linkage(merges[:, :2], merges[:, 3]), signs * leaf_signs(merges)
