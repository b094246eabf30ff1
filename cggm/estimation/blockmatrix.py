"""A symmetric matrix that is constant on the blocks of a partition."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._runtime.arrays import Array, invert, upper_triangle


def value_count(n_clusters: Any) -> Any:
    """K diagonal values, and the K (K + 1) / 2 values within and between clusters."""
    return n_clusters * (n_clusters + 3) // 2


@dataclass(frozen=True, eq=False)
class BlockMatrix:
    """``values`` holds each cluster's diagonal value, then the upper triangle of ``between`` by rows."""

    labels: Array
    values: Array

    @classmethod
    def from_parts(cls, labels: Array, diagonal: Array, between: Array) -> BlockMatrix:
        return cls(labels, np.concatenate([diagonal, between[upper_triangle(len(diagonal))]]))

    @classmethod
    def average(cls, full: Array, labels: Array) -> BlockMatrix:
        """The block matrix nearest to ``full``."""
        sizes, order = np.bincount(labels), np.argsort(labels, kind="stable")
        starts = np.cumsum(sizes) - sizes
        off_diagonal = (full - np.diag(np.diag(full)))[np.ix_(order, order)]
        sums = np.add.reduceat(np.add.reduceat(off_diagonal, starts, axis=0), starts, axis=1)
        counts = np.maximum(np.outer(sizes, sizes) - np.diag(sizes), 1)
        return cls.from_parts(labels, np.bincount(labels, np.diag(full)) / sizes, sums / counts)

    @cached_property
    def sizes(self) -> Array:
        return np.bincount(self.labels)

    @property
    def members(self) -> list[Array]:
        return np.split(np.argsort(self.labels, kind="stable"), np.cumsum(self.sizes)[:-1])

    @property
    def diagonal(self) -> Array:
        return self.values[: len(self.sizes)]

    @property
    def between(self) -> Array:
        """K x K. Its diagonal is the value within each cluster, and zero for a cluster of one."""
        K = len(self.sizes)
        between, upper = np.empty((K, K)), upper_triangle(K)
        between[upper] = between.T[upper] = self.values[K:] + 0.0  # the sum clears the sign of a zero
        return between

    @property
    def zeros(self) -> Array:
        """K x K: the blocks that hold at least one entry, and are zero."""
        return (self.between == 0) & ~np.diag(self.sizes == 1)

    def reordered(self, order: Array) -> BlockMatrix:
        """The same matrix, with cluster ``order[k]`` as its k-th."""
        labels = np.argsort(order).astype(self.labels.dtype)[self.labels]
        return BlockMatrix.from_parts(labels, self.diagonal[order], self.between[np.ix_(order, order)])

    def full(self) -> Array:
        matrix = self.between.take(self.labels, axis=0).take(self.labels, axis=1)
        np.fill_diagonal(matrix, self.diagonal[self.labels])
        return matrix

    def spectral(self) -> tuple[Array, Array]:
        """The K x K matrix that acts on scaled cluster sums, and each cluster's eigenvalue for contrasts inside it."""
        between = self.between
        contrast = self.diagonal - np.diag(between)
        return between * np.sqrt(np.outer(self.sizes, self.sizes)) + np.diag(contrast), contrast

    def logdet(self) -> float:
        means, contrast = self.spectral()
        return float(np.linalg.slogdet(means)[1] + (self.sizes - 1) @ np.log(contrast))

    def inverse(self) -> BlockMatrix:
        means, contrast = self.spectral()
        inverse = invert(means)
        within = np.where(self.sizes > 1, (np.diag(inverse) - 1 / contrast) / self.sizes, 0)
        # Keep an isolated cluster of uncorrelated variables exactly so.
        within[~self.between.any(axis=1)] = 0
        between = inverse / np.sqrt(np.outer(self.sizes, self.sizes))
        np.fill_diagonal(between, within)
        return self.from_parts(self.labels, np.diag(inverse) - (self.sizes - 1) * within, between)

    def correlations(self) -> Array:
        """``between``, scaled by the diagonal values."""
        root = np.sqrt(self.diagonal)
        return self.between / np.outer(root, root)

    def flipped(self, signs: Array) -> BlockMatrix:
        """With the variables reversed by ``signs``, which must be the same throughout each cluster."""
        by_cluster = np.ones(len(self.sizes))
        by_cluster[self.labels] = signs
        return self.from_parts(self.labels, self.diagonal, self.between * np.outer(by_cluster, by_cluster) + 0.0)

    def scaled(self, factor: float) -> BlockMatrix:
        return BlockMatrix(self.labels, self.values * factor)
