"""Least squares on a constant, regressors and effects, without a dummy for any entity, period or season."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from ..._runtime import memory
from ..._runtime.arrays import Array
from ..rows import Rows, ranks_of

# A residual below this share of its column's size is rounding error. A judgement: far above double precision (1e-16),
# and far below any real variation.
ROUNDING = 1e-9
# The seasons that one entity has room for: half the bits of a 64-bit code.
MOST_SEASONS = 2**32


def same_gaps(absent: Array) -> Iterator[tuple[Array, Array]]:
    """For each pattern of gaps among the columns: the rows that it leaves, and the columns that have it."""
    patterns: dict[bytes, list[int]] = {}
    for j, column in enumerate(np.packbits(absent, axis=0).T):
        patterns.setdefault(column.tobytes(), []).append(j)
    for columns in patterns.values():
        yield np.flatnonzero(~absent[:, columns[0]]), np.array(columns)


def level_codes(rows: Rows, *, entity_effects: bool) -> Array:
    """Which rows share a level: those of an entity, of a season, or of an entity in a season."""
    entities = rows.entities * entity_effects
    return entities if rows.season is None else entities * MOST_SEASONS + rows.season


def singletons(rows: Rows, *, entity_effects: bool, time_effects: bool) -> Array:
    """Marks the rows that have an effect to themselves, and so leave no residual."""
    levels = ranks_of(level_codes(rows, entity_effects=entity_effects)), ranks_of(rows.periods * time_effects)
    return np.any([np.bincount(codes, rows.copies)[codes] < 2 for codes in levels], axis=0)


class Factor:
    """One set of effects: its distinct ``labels``, each row's number among them, and weighted sums by label.

    ``costs`` is the degrees of freedom that each effect takes. That is one, unless survey weights are uneven.
    """

    def __init__(self, labels: Array, rows: Rows) -> None:
        weights, copies = rows.row_weights, rows.copies
        self.labels, self.codes = np.unique(labels, return_inverse=True)
        self.sums = csr_array((weights, (self.codes, np.arange(len(labels)))))
        self.totals = np.bincount(self.codes, weights)
        self.costs = self.sums @ (weights / copies) / self.totals * copies.sum() / rows.total

    def means(self, values: Array) -> Array:
        return (self.sums @ values) / self.totals[:, None]


class Absorber:
    """Fits complete columns on the rows' effects and regressors. The rows' weights must be positive.

    With two sets of effects, the larger is swept out by its means. That leaves a system as small as the other, which
    is exact for an unbalanced panel too. Each connected part of the panel has one redundant effect, which
    ``n_effects``, their degrees of freedom, does not count.
    """

    def __init__(self, rows: Rows, *, entity_effects: bool, time_effects: bool) -> None:
        self.weights = weights = rows.row_weights
        self.entity = Factor(level_codes(rows, entity_effects=entity_effects), rows)
        self.time = Factor(rows.periods * time_effects, rows)
        self.large, self.small = sorted([self.entity, self.time], key=lambda factor: -len(factor.labels))
        large, small = self.large, self.small
        memory.require(8 * 3 * len(small.labels) ** 2, "Both kinds of effect", "Use one kind, or fewer periods.")
        shared = coo_array((weights, (large.codes, small.codes))).tocsr()
        overlap = shared.T @ shared.multiply(1 / large.totals[:, None]).tocsr()
        n_parts, parts = connected_components(overlap, directed=False)
        # A constant on each part's block pins its redundant effect, and makes the system positive definite.
        pinned = (parts[:, None] == parts) * small.totals.mean() / len(parts)
        self.system = cho_factor(np.diag(small.totals) - overlap.toarray() + pinned)
        # Both sets of effects hold the mean, which costs the rows over their effective number, and counts as one.
        excess = 2 * (rows.copies.sum() / rows.effective - 1)
        self.n_effects = round(large.costs.sum() + small.costs.sum() - excess - n_parts, 9)
        self.exog = np.zeros((len(rows), 0)) if rows.exog is None else rows.exog
        self.exog_within = self._within(self.exog)
        # A regressor that the effects explain is left with rounding errors alone.
        sizes = np.linalg.norm(self.exog_within, axis=0)
        self.absorbed = sizes <= ROUNDING * np.linalg.norm(self.exog, axis=0)
        self.sizes = np.where(self.absorbed, np.inf, sizes)

    def effects(self, values: Array) -> tuple[Array, Array]:
        """The entities' and the periods' effects, in a fit of the columns on those alone."""
        large, small = self.large, self.small
        of_small = cho_solve(self.system, small.sums @ (values - large.means(values)[large.codes]))
        of_large = large.means(values - of_small[small.codes])
        return (of_large, of_small) if large is self.entity else (of_small, of_large)

    def _within(self, values: Array) -> Array:
        if not values.shape[1]:
            return values
        of_entity, of_time = self.effects(values)
        return values - of_entity[self.entity.codes] - of_time[self.time.codes]

    def slopes(self, values: Array) -> Array:
        """The coefficients of the regressors, in the fit on regressors and effects together."""
        if not self.exog.shape[1]:
            return np.zeros((0, values.shape[1]))
        root = np.sqrt(self.weights)[:, None]
        design = self.exog_within * root / self.sizes
        solution = np.linalg.lstsq(design, self._within(values) * root, rcond=ROUNDING)[0]
        return solution / self.sizes[:, None]

    def residuals(self, values: Array) -> Array:
        return self._within(values) - self.exog_within @ self.slopes(values)


def residuals_by_column(rows: Rows, *, entity_effects: bool, time_effects: bool) -> tuple[Rows, Array]:
    """Each column's residuals in the rows that have it, with NaN for singletons; and each one's ``n_effects``."""
    left, n_effects = np.full(rows.values.shape, np.nan), np.zeros(rows.values.shape[1])
    effects = {"entity_effects": entity_effects, "time_effects": time_effects}
    for seen, columns in same_gaps(np.isnan(rows.values)):
        if len(seen := seen[~singletons(rows.take(seen), **effects)]):
            absorber, cells = Absorber(rows.take(seen), **effects), np.ix_(seen, columns)
            left[cells], n_effects[columns] = absorber.residuals(rows.values[cells]), absorber.n_effects
    return rows.with_values(left), n_effects
