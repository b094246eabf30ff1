"""Each row's part in a group's correlations or partial correlations, to first order around the pooled ones.

A correlation r is the mean over the rows of r + z_j z_l - r (z_j^2 + z_l^2) / 2. With the pooled precision matrix, let
u_j be what the other variables leave of z_j. A partial correlation is then -r plus the mean of the same terms in u,
whose correlation is r. So one test serves both. Under ranks, the terms are each row's influence in its group.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import squareform

from .._runtime.arrays import Array, invert, is_singular, to_correlation
from ..data import groups
from ..data.rows import Rows
from ..data.sample import Sample
from ..estimation.parameters import Parameters
from ..estimation.shrinkage import shrunk
from ..inference.influence import influence_on, with_estimated_scales

ROWS_TO_INVERT = 2  # for each column. With fewer the pooled matrix is shrunk first. A judgement.
LINK_RATIO = 2.0  # the pooled t ratio from which a link counts towards the strength, by convention
UNLINKED_HANDICAP = 1.25  # it leaves the other pairs about a tenth of the level, in a sparse network. A judgement.
REVERSAL_RATIO = 3.5  # that from which a group has the other sign, which noise should all but never give


def weights_of(rows: Rows) -> Array:
    """A group's weights, which sum to its number of observations."""
    return rows.row_weights * rows.copies.sum() / rows.total


def _of_shared_rows(rows: Rows, R: Array, gradients: Array) -> Array:
    """Each pair counts in the rows that have both. EM's correlations vary more in a small group than they show."""
    seen, z = ~np.isnan(rows.values), np.nan_to_num(rows.values)
    shares = (seen.T * rows.row_weights) @ seen / rows.total
    gradients = gradients / np.where(shares > 0, shares, np.inf)
    return np.column_stack([((z @ G) * z - (z**2 @ (G * R)) * seen).sum(axis=1) for G in gradients])


@dataclass(frozen=True, eq=False)
class Terms:
    """``parts`` has each group's standardised rows, ``together`` is their sample, and ``pooled`` their correlations.

    For partial correlations, ``basis`` takes them to u. ``products`` has the rows whose products are tested, with
    zeros in the gaps, and ``R`` their correlations. Each method gives a column of terms for each value, and what must
    be added to their mean. That is NaN for a pair that some group never sees together.
    """

    samples: Sequence[Sample]
    parts: list[Rows]
    pooled: Array
    basis: Array | None
    products: Array
    R: Array
    together: Sample

    @classmethod
    def of(cls, samples: Sequence[Sample], *, partial: bool) -> Terms:
        parts, together = [sample.standardized_rows() for sample in samples], groups.pooled(samples)
        weights = np.concatenate([weights_of(part) for part in parts])
        z = np.vstack([part.values for part in parts])
        seen, z = ~np.isnan(z), np.nan_to_num(z)
        pooled = (z.T * weights) @ z / ((seen.T * weights) @ seen).clip(1e-300)
        if not partial:
            return cls(samples, parts, pooled, None, z, pooled, together)
        R = pooled if all(sample.fully_observed for sample in samples) else to_correlation(together.S)
        few = together.sampling.dof < ROWS_TO_INVERT * len(R) or is_singular(R)
        precision = shrunk(together, -1) if few else invert(R)
        basis = precision / np.sqrt(np.diag(precision))
        return cls(samples, parts, pooled, basis, z @ basis, to_correlation(precision), together)

    @property
    def complete(self) -> bool:
        """Whether the rows' products give the correlations, as they do without gaps or ranks."""
        return all(sample.fully_observed for sample in self.samples)

    @property
    def centre(self) -> Array:
        """The pooled values."""
        return self.R if self.basis is None else -self.R

    @cached_property
    def linked(self) -> Array:
        """The pairs that stand out in the pooled rows. No group's label enters that choice, so it misleads no test."""
        p = len(self.R)
        dof = max(sum(sample.sampling.independent_nobs for sample in self.samples) - p, p)
        return np.abs(self.R) * np.sqrt(dof) > LINK_RATIO

    @cached_property
    def handicaps(self) -> Array:
        """A link that differs is in some group's network, and so mostly in the pooled one. The others need more."""
        return np.where(self.linked | (self.basis is None), 1.0, UNLINKED_HANDICAP)

    def of_sums(self, gradients: Array) -> tuple[Array, Array]:
        """For the sums of the values with the weights in each of the ``gradients``, whose diagonals are zero."""
        centres, gradients = np.tensordot(gradients, self.centre), with_estimated_scales(gradients, self.R)
        if self.basis is not None:
            gradients = self.basis @ gradients @ self.basis.T
        by_em = self.basis is not None and self.together.has_gaps and not self.samples[0].ranked
        if by_em:  # the inverse magnifies the noise between pairs that are seen in different rows, and EM has none
            pooled = influence_on(self.together, gradients).values
            pooled -= np.average(pooled, axis=0, weights=self.together.require_rows("A test").row_weights)
            parts = np.split(pooled, np.cumsum([len(part) for part in self.parts])[:-1])
        else:
            parts = [
                influence_on(sample, gradients).values
                if sample.ranked
                else _of_shared_rows(rows, self.pooled, gradients) + np.tensordot(gradients, self.pooled)
                for sample, rows in zip(self.samples, self.parts, strict=True)
            ]
        for sample, rows, terms in zip(self.samples, self.parts, parts, strict=True):
            # Ranks, and effects beside missing values, give a matrix that is no mean of the rows' products.
            if sample.ranked or (sample.has_gaps and (sample.settings.has_effects or sample.sampling.entity_effects)):
                own = np.tensordot(gradients, to_correlation(sample.S))
                terms += own - np.average(terms, axis=0, weights=rows.row_weights)
        return np.vstack(parts), centres

    def of_pairs(self, first: Array, second: Array) -> tuple[Array, Array]:
        if not self.complete:
            pairs = Parameters(np.arange(len(self.R)), first, second, np.zeros(len(first)))
            terms, centres = self.of_sums(pairs.matrices() / 2)
            shared = [~np.isnan(part.values[:, first] + part.values[:, second]) for part in self.parts]
            seen = np.min([rows.sum(axis=0) for rows in shared], axis=0) > 2
            return terms * seen, np.where(seen, centres, np.nan)
        ones, others = self.products[:, first], self.products[:, second]
        return ones * others - self.R[first, second] * (ones**2 + others**2) / 2, self.centre[first, second]

    def of_blocks(self, labels: Array, signs: Array, first: Array, second: Array) -> tuple[Array, Array]:
        """For the means within a cluster or between two, with the variables times their signs."""
        flips = np.outer(signs, signs)
        if not self.complete:
            blocks = Parameters(labels, first, second, -1 * (first == second))
            return self.of_sums(blocks.matrices() / blocks.counts[:, None, None] * flips)
        member, z, apart = np.eye(labels.max() + 1)[labels], self.products * signs, 1 - np.eye(len(labels))
        links, counts = (self.R * flips * apart) @ member, (member.T @ apart @ member)[first, second]
        sums, squares = z @ member, z**2 @ member
        # pulls[t, k, m] sums r_jl z_j^2 over the members j of cluster k and l of cluster m.
        pulls = np.stack([z[:, labels == k] ** 2 @ links[labels == k] for k in range(member.shape[1])], axis=1)
        terms = sums[:, first] * sums[:, second] - (first == second) * squares[:, first]
        terms -= (pulls[:, first, second] + pulls[:, second, first]) / 2
        return terms / counts, (member.T @ (self.centre * flips * apart) @ member)[first, second] / counts

    def of_strength(self, values: Array) -> tuple[Array, Array]:
        """For the sum of the sizes of the pooled network's links. ``values`` has each group's (rows) for each pair.

        A link has its pooled sign, unless a group clearly has the other. Noise in a small group would else add to it.
        """
        nobs = np.array([sample.sampling.independent_nobs for sample in self.samples])
        signs = squareform(np.sign(self.centre) * self.linked, checks=False)
        reversed_ = values * signs * np.sqrt(nobs)[:, None] < -REVERSAL_RATIO
        distinct, own = np.unique(np.where(reversed_, -signs, signs), axis=0, return_inverse=True)
        terms, centres = self.of_sums(np.array([squareform(each) / 2 for each in distinct]))
        of_rows = np.repeat(own, [len(part) for part in self.parts])
        return (terms + centres - centres.max())[np.arange(len(terms)), of_rows, None], centres.max(keepdims=True)
