"""How much more a correlation varies in these rows than in as many independent Gaussian ones, pair by pair.

A correlation is a sum of products. If the terms are uncorrelated, its variance under no link is the sum of their
squares. That measures heavy tails directly. For serial correlation, a cosine transform of each entity's series first
makes the terms nearly uncorrelated, which gives Bartlett's (1935) formula without a choice of lags.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from scipy.fft import dct
from scipy.special import ndtri

from ..._runtime.arrays import Array
from ..rows import Rows

CELLS = 2**22  # of entities times pairs, that are held at once: 32 MB. It changes no result.


def over_pairs(matrix: Array) -> float:
    """The sum of the entries off the diagonal."""
    return float(matrix.sum() - np.trace(matrix))


@dataclass(frozen=True, eq=False)
class StandardizedResiduals:
    """Residuals in order of entity and time, with unit variance and zeros in their gaps.

    ``dof_share`` is the share of the rows that fitting has left as degrees of freedom.
    """

    rows: Rows
    seen: Array
    dof_share: float

    @classmethod
    def of(cls, residuals: Rows, dof_share: float, *, ranked: bool) -> StandardizedResiduals:
        rows = residuals.counted()
        rows = rows.take(rows.time_order)
        values, seen = rows.values, ~np.isnan(rows.values)
        counts = seen.sum(axis=0).clip(1)
        if ranked:
            values = ndtri(scipy.stats.rankdata(values, axis=0, nan_policy="omit") / (counts + 1))
        values = np.where(seen, values - np.nansum(values, axis=0) / counts, 0.0)
        return cls(rows.with_values(values / np.sqrt((values**2).sum(axis=0) / counts).clip(1e-300)), seen, dof_share)

    @property
    def z(self) -> Array:
        return self.rows.values

    @cached_property
    def shared(self) -> Array:
        """The number of rows in which each pair is seen."""
        n, p = self.z.shape
        if self.seen.all():
            return np.full((p, p), float(n))
        return (self.seen.T.astype(float) @ self.seen).clip(1)

    @cached_property
    def R(self) -> Array:
        return (self.z.T @ self.z / self.shared).clip(-1, 1)

    @cached_property
    def tail_factors(self) -> Array:
        """For each pair, the mean of its squared products: one for independent columns."""
        squares = self.z**2
        return squares.T @ squares / self.shared

    @property
    def cosine_transform(self) -> Array:
        """Of each entity's series. Its first term holds what the entity's rows have in common."""
        sizes = np.unique(self.rows.entities, return_counts=True)[1]
        starts = np.cumsum(sizes) - sizes
        transform = np.empty_like(self.z)
        for size in np.unique(sizes).tolist():
            block = starts[sizes == size][:, None] + np.arange(size)
            transform[block] = dct(self.z[block], axis=1, norm="ortho")
        return transform

    @property
    def period_sums(self) -> Array:
        """A row for each period: the sum of its rows, over the root of their number."""
        codes = np.unique(self.rows.periods, return_inverse=True)[1]
        return (np.array([np.bincount(codes, column) for column in self.z.T]) / np.sqrt(np.bincount(codes))).T

    @cached_property
    def serial_factors(self) -> Array:
        """For serial and within-entity correlation."""
        power = self.cosine_transform**2
        return self.dof_share * (power.T @ power) / self.shared

    @cached_property
    def entity_factors(self) -> Array:
        """For any dependence within an entity, heavy tails too: the squares of the entities' sums of products."""
        sizes, p = np.unique(self.rows.entities, return_counts=True)[1], self.z.shape[1]
        starts, total = np.cumsum(sizes) - sizes, np.zeros((p, p))
        for size in np.unique(sizes).tolist():
            blocks = starts[sizes == size][:, None] + np.arange(size)
            for part in np.array_split(blocks, len(blocks) * p * p // CELLS + 1):
                total += ((self.z[part].transpose(0, 2, 1) @ self.z[part]) ** 2).sum(axis=0)
        return self.dof_share * total / self.shared

    @cached_property
    def period_factors(self) -> Array:
        """For what the entities have in common in each period: the excess of the term that holds the period's mean."""
        power = self.period_sums**2
        return 1 + (power.T @ power - len(power)).clip(0) / len(self.z)

    def weighted_correlations(self) -> Array:
        """Of each pair's shared rows. Under no link, these are as precise as their number says, whatever EM makes."""
        weights = self.rows.row_weights
        z = (self.z - weights @ self.z / (weights @ self.seen).clip(1e-300)) * self.seen
        squares = (z.T**2 * weights) @ self.seen
        return (z.T * weights) @ z / np.sqrt(squares * squares.T).clip(1e-300)

    def pooled(self, factors: Array) -> float:
        """The mean over the pairs. A real correlation r raises a pair's factor by 1 + 2 r^2, which is taken out."""
        real = self.R**2 - factors / (self.dof_share * self.shared) / (1 + 2 * self.R**2)
        p = len(real)
        return max(over_pairs(factors) / (p * (p - 1) + 2 * max(over_pairs(real), 0.0)), 1.0)
