"""How much more a correlation varies in these rows than in as many independent Gaussian ones, pair by pair.

A correlation is a sum of row terms: the products of two columns. There are too many pairs to form those terms, so their
variances come from matrix products. If the terms are uncorrelated, the variance under no link is the sum of their
squares, which measures heavy tails. For serial correlation, a cosine transform of each entity's series first makes the
terms nearly uncorrelated, which gives Bartlett's (1935) formula without a choice of lags.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.fft import dct

from ..._runtime.arrays import Array
from ..rows import Rows, ranks_of, sums_by
from .record import Sampling

CELLS = 2**20  # of clusters times pairs, that are held at once: 8 MB. It changes no result.
# The least 1 - r^2 that is divided by. Two residuals are that alike only if their variables are near copies.
LEAST_UNEXPLAINED = 1e-12


def over_pairs(matrix: Array) -> float:
    """The sum of the entries off the diagonal."""
    return float(matrix.sum() - np.trace(matrix))


def _equally_large(labels: Array) -> Iterator[Array]:
    """For each size that a group of rows has, the positions of those groups' rows: a group to a row."""
    order, sizes = np.argsort(labels, kind="stable"), np.unique(labels, return_counts=True)[1]
    for size in np.unique(sizes).tolist():
        yield order[(np.cumsum(sizes) - sizes)[sizes == size][:, None] + np.arange(size)]


class Products:
    """The products of each two columns of residuals. Each factor is a p x p matrix of variances over Gaussian ones.

    ``z`` has the standardised columns in order of entity and time, with zeros for missing values. ``weights`` sum to
    the sample size ``n``, and ``shared`` is their sum over the rows in which each pair is observed.
    """

    def __init__(self, residuals: Rows, sampling: Sampling) -> None:
        rows = residuals.standardized()
        z = np.where(np.isnan(rows.values), 0.0, rows.values)
        # Rows that share a period have no order in time. Their size gives them one that the table's cannot change.
        order = np.lexsort([np.einsum("ij,ij->i", z, z).round(9), rows.periods, rows.entities])
        self.rows, self.z, self.sampling = rows.take(order), z[order], sampling
        self.seen, self.n = ~np.isnan(self.rows.values), rows.effective
        self.weights = self.rows.row_weights * self.n / rows.total
        complete = np.full((z.shape[1], z.shape[1]), self.n)
        self.shared = complete if self.seen.all() else ((self.seen.T * self.weights) @ self.seen).clip(1)

    def _scaled(self, weights: Array) -> Array:
        """The columns, such that plain sums of their products are sums with these weights."""
        return self.z if self.rows.weights is None else self.z * np.sqrt(weights)[:, None]

    def _pair_sums(self, z: Array, seen: Array) -> tuple[Array, Array]:
        """Over the rows of each matrix in a stack: each pair's products, and the squares of its first column."""
        return z.swapaxes(-1, -2) @ z, (z**2).swapaxes(-1, -2) @ seen

    def _squared_products(self, z: Array) -> Array:
        """Summed over the rows of ``z``, which holds the columns or a transform of them."""
        squares = z**2
        return squares.T @ squares

    @cached_property
    def _sums(self) -> Array:
        scaled = self._scaled(self.weights)
        return scaled.T @ scaled

    @cached_property
    def R(self) -> Array:
        """The mean products."""
        return (self._sums / self.shared).clip(-1, 1)

    @cached_property
    def correlations(self) -> Array:
        """Of each pair's shared rows. Under no link, these are as precise as their number says, whatever EM makes."""
        products, squares = self._pair_sums(self._scaled(self.weights), self.seen)
        return products / np.sqrt(squares * squares.T).clip(1e-300)

    @cached_property
    def tail_factors(self) -> Array:
        """For independent rows of any distribution."""
        return self._squared_products(self._scaled(self.weights / np.sqrt(self.rows.copies))) / self.shared

    @cached_property
    def cosine_transform(self) -> Array:
        """Of each entity's series. Its first term holds what the entity's rows have in common."""
        scaled, transform = self._scaled(self.weights / self.weights.mean()), np.empty_like(self.z)
        for block in _equally_large(self.rows.entities):
            transform[block] = dct(scaled[block], axis=1, norm="ortho")
        return transform

    @property
    def _per_row(self) -> Array:
        """Turns a sum of squared products of a transform into a factor.

        Where rows are correlated, so are the copies that a frequency weight stands for, which raises it.
        """
        return self.weights @ self.weights / len(self.z) / self.shared

    @cached_property
    def serial_factors(self) -> Array:
        """For serial and within-entity correlation."""
        return self.sampling.within_share * self._squared_products(self.cosine_transform) * self._per_row

    @cached_property
    def period_excess(self) -> Array:
        """What shocks that the entities share in a period add to a factor. They may be serially correlated too."""
        periods = ranks_of(self.rows.periods)
        sums = (
            sums_by(periods, self._scaled(self.weights / self.weights.mean())) / np.sqrt(np.bincount(periods))[:, None]
        )
        shocks = dct(sums, axis=0, norm="ortho")
        return (self._squared_products(shocks) - len(shocks)).clip(0) * self._per_row

    def _cluster_sums(self, clusters: Array) -> Iterator[tuple[Array, Array]]:
        """Stacks of ``_pair_sums``, with a matrix for each cluster."""
        scaled = self._scaled(self.weights)
        for block in _equally_large(clusters):
            for part in np.array_split(block, min(len(block) * self.shared.size // CELLS + 1, len(block))):
                yield self._pair_sums(scaled[part], self.seen[part])

    def cluster_factors(self, clusters: Array, R: Array) -> Array:
        """For any dependence within the ``clusters`` of rows, at true correlations ``R`` (Liang and Zeger 1986)."""
        total, count = np.zeros(self.shared.shape), len(np.unique(clusters))
        for products, squares in self._cluster_sums(clusters):
            total += ((products - R * (squares + squares.swapaxes(1, 2)) / 2) ** 2).sum(axis=0)
        return total * count / (count - 1) / self.shared / (1 - R**2).clip(LEAST_UNEXPLAINED) ** 2

    def jackknife_factors(self, clusters: Array) -> Array:
        """The same from leaving out each cluster in turn, which holds even if one has most of the variance."""
        all_products, all_squares = self._pair_sums(self._scaled(self.weights), self.seen)
        total, count, R = np.zeros(self.shared.shape), len(np.unique(clusters)), self.correlations
        for products, squares in self._cluster_sums(clusters):
            left = (all_squares - squares).clip(LEAST_UNEXPLAINED)
            total += (((all_products - products) / np.sqrt(left * left.swapaxes(1, 2)) - R) ** 2).sum(axis=0)
        return total * (count - 1) / count * self.shared / (1 - R**2).clip(LEAST_UNEXPLAINED) ** 2

    def pooled(self, factors: Array) -> float:
        """The mean over the pairs. A real correlation r raises a pair's factor by 1 + 2 r^2, which is taken out."""
        real = self.R**2 - factors / (self.sampling.within_share * self.shared) / (1 + 2 * self.R**2)
        p = len(real)
        return max(over_pairs(factors) / (p * (p - 1) + 2 * max(over_pairs(real), 0.0)), 1.0)

    def given_others(self) -> Products:
        """Of each column's ridge residuals on all others, in which a strong common factor hides nothing."""
        p = len(self.shared)
        residuals = self.z @ np.linalg.inv(self._sums + p * np.eye(p))
        return Products(self.rows.with_values(np.where(self.seen, residuals, np.nan)), self.sampling)
