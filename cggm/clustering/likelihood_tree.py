"""Clusters of variables with the same links, whether or not they correlate: the likelihood tree, and its count."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._kernels.search.merging import Merger
from .._kernels.search.signs import block_sums
from .._runtime.arrays import Array
from ..estimation.blockmatrix import BlockMatrix
from .tree import Tree, as_linkage, cut, leaf_signs


def penalty(count: Array | int, p: int, n: float) -> Array:
    """The BIC's charge for the block values, and twice the log of the number of partitions (Chen and Chen 2008)."""
    return np.asarray(count * (count + 3) / 2 * np.log(n) + 2 * p * np.log(count))


def averaged(S: Array, labels: Array, signs: Array) -> BlockMatrix:
    """The block covariance matrix of greatest likelihood. Its log-determinant is its loss, less p."""
    sizes, traces = np.bincount(labels), np.bincount(labels, np.diag(S))
    counts = np.outer(sizes, sizes) - np.diag(sizes)
    means = np.where(counts > 0, (block_sums(S, labels, signs) - np.diag(traces)) / counts.clip(1), 0)
    return BlockMatrix.from_parts(labels, traces / sizes, means)


def greedy_partition(shrunk: Array, inverse: Array, n: float) -> tuple[Array, Array]:
    """The labels and signs at which the merges' own costs give the least BIC. It takes no fit of any count."""
    merges = Merger(shrunk, inverse, True).run()
    counts = np.arange(len(shrunk) - 1, 0, -1)
    bic = n * np.cumsum(merges[:, 3]) + counts * (counts + 3) / 2 * np.log(n)
    return cut(merges, int(counts[bic.argmin()])), leaf_signs(merges)


def build(S: Array, shrunk: Array, inverse: Array, n: float, most: int, signed: bool) -> Tree:
    """Merges are chosen on the shrunk matrix, whose inverse is less noisy. Counts up to ``most`` are judged on S."""
    p, merges = len(S), Merger(shrunk, inverse, signed).run()
    linkage, signs = as_linkage(merges[:, :2], n * merges[:, 3] / 2), leaf_signs(merges)
    losses = [averaged(S, cut(linkage, count), signs).logdet() for count in range(1, most + 1)]
    bic = n * (np.array(losses) - losses[0]) + penalty(np.arange(1, most + 1), p, n) - penalty(1, p, n)
    evidence = pd.DataFrame({"bic": bic}).reindex(range(p))
    return Tree(linkage, signs, "likelihood", evidence, int(bic.argmin()) + 1, "clusters", signed)
