"""Tests whether groups have the same correlations, by permuting studentised differences (Janssen 1997).

A correlation r is, to first order, the mean over the rows of z_j z_l - r (z_j^2 + z_l^2) / 2, and so is any mean of
correlations. Each difference between groups is divided by its standard error from those terms. Without that, a group
with heavier tails or fewer rows passes for one with other correlations. The largest such ratio in each permutation
adjusts the p-values (Westfall and Young 1993). Under ranks, the terms are each row's influence in its group.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np
from scipy.sparse import csr_array
from scipy.stats import rankdata

from .._runtime.arrays import Array, to_correlation
from .._runtime.parallel import Callback, run_tasks
from ..data.groups import standardized_rows
from ..data.row_influence import influence_on
from ..data.rows import Rows
from ..data.sample import Sample
from ..estimation.blockmatrix import BlockMatrix
from ..estimation.parameters import Parameters
from .permutation_units import ResamplingUnits

CELLS = 2**22  # in a matrix of terms or of permutations that is held at once: 32 MB. It changes no result.


@dataclass(frozen=True, eq=False)
class Family:
    """The differences in one kind of value: ``first`` and ``second`` say of which pair each is.

    ``values`` has a row for each group. ``contrast`` has the two groups with the largest t ratio, and ``std_errors``
    that of the second's value less the first's. ``largest`` has each permutation's largest ratio.
    """

    first: Array
    second: Array
    values: Array
    contrast: Array
    std_errors: Array
    largest: Array

    @property
    def differences(self) -> Array:
        own = np.arange(len(self.first))
        return self.values[self.contrast[:, 1], own] - self.values[self.contrast[:, 0], own]

    @property
    def ratios(self) -> Array:
        return self.differences / self.std_errors

    @property
    def pvalues(self) -> Array:
        """Adjusted for all of the family's differences."""
        smaller = np.searchsorted(np.sort(self.largest), np.abs(self.ratios) * (1 - 1e-9))
        return (1 + len(self.largest) - smaller) / (1 + len(self.largest))

    def margins(self, alpha: float) -> Array:
        """Of intervals that hold together."""
        allowed = int(alpha * (len(self.largest) + 1))
        return self.std_errors * (np.sort(self.largest)[-allowed] if allowed else np.inf)


def overall_pvalue(families: Sequence[Family]) -> float:
    """For the least of the families' p-values (Tippett 1931), from the same permutations."""
    largest = np.array([np.r_[np.abs(family.ratios).max() * (1 - 1e-9), family.largest] for family in families])
    ranks = np.sort(rankdata(-largest, method="max", axis=1), axis=0)
    # The other family's rank settles ties.
    least = ranks[0] + ranks[-1] / (largest.shape[1] + 1)
    return float(np.mean(least <= least[0]))


@dataclass(frozen=True, eq=False)
class _Data:
    """All groups' standardised rows times the signs, and their pooled correlations.

    ``samples`` is set where those rows do not give the correlations, as under gaps or ranks.
    """

    samples: Sequence[Sample] | None
    z: Array
    R: Array
    units: ResamplingUnits
    n_perm: int
    seed: int


def _permuted(sums: Array, weights: Array, labels: Array, n_groups: int) -> Iterator[tuple[Array, Array]]:
    """For each two groups: the differences and their variances, with a row for each row of ``labels``."""
    means, variances, squares, even = [], [], sums**2, np.ptp(weights) == 0
    for group in range(n_groups):
        member = (labels == group).astype(float)
        total, count = (member @ weights)[:, None], member[0].sum()
        means.append(mean := member @ sums / total)
        cross = weights[0] * total * mean if even else member @ (sums * weights[:, None])
        spread = member @ squares - 2 * mean * cross + mean**2 * (member @ weights**2)[:, None]
        variances.append(spread / total**2 * count / (count - 1))
    for a, b in combinations(range(n_groups), 2):
        yield means[b] - means[a], variances[a] + variances[b]


def _swapped(shares: list[Array], flips: Array) -> Iterator[tuple[Array, Array]]:
    """The same where an entity is in several groups, whose rows it swaps or not."""
    for a, b in combinations(range(len(shares)), 2):
        apart, count = shares[b] - shares[a], flips.shape[1]
        differences = flips @ apart
        yield differences, ((apart**2).sum(axis=0) - differences**2 / count) * count / (count - 1)


def _tested(terms: Array, data: _Data, callback: Callback) -> tuple[Array, Array, Array, Array]:
    """For some columns of terms: each group's mean, the strongest contrast, its error, and the largest ratios."""
    units, rng = data.units, np.random.default_rng(data.seed)
    n_groups, count, rows = units.n_groups, units.count, np.arange(len(terms))
    shares = []
    for group in range(n_groups):
        weights = units.weights * (units.group == group)
        shares.append(csr_array((weights / weights.sum(), (units.unit, rows)), shape=(count, len(rows))) @ terms)
    if units.paired:
        contrasts, start = partial(_swapped, shares), np.ones(count)
    else:
        sums, start = csr_array((units.weights, (units.unit, rows))) @ terms, np.zeros(count)
        start[units.unit] = units.group
        contrasts = partial(_permuted, sums, np.bincount(units.unit, units.weights), n_groups=n_groups)
    differences, variances = np.array(list(contrasts(start[None])))[:, :, 0].transpose(1, 0, 2)
    std_errors = np.sqrt(variances.clip(1e-24))
    strongest, largest = np.abs(differences / std_errors).argmax(axis=0), []
    batch = max(CELLS // max(count, terms.shape[1]), 1)
    for done in range(0, data.n_perm, batch):
        callback(0)
        # One row of draws for each permutation, so that the size of a batch changes nothing.
        draws = rng.random((min(batch, data.n_perm - done), count))
        drawn = np.where(draws < 0.5, -1.0, 1.0) if units.paired else start[draws.argsort(axis=1)]
        squares = [(apart**2 / variance.clip(1e-24)).max(axis=1) for apart, variance in contrasts(drawn)]
        largest.append(np.sqrt(np.max(squares, axis=0)))
    pairs = np.array(list(combinations(range(n_groups), 2)))
    means = np.array([share.sum(axis=0) for share in shares])
    return means, pairs[strongest], std_errors[strongest, np.arange(len(strongest))], np.concatenate(largest)


def _of_shared_rows(rows: Rows, R: Array, gradients: Array) -> Array:
    """Each pair counts in the rows that have both. EM's correlations vary more in a small group than they show."""
    seen, z = ~np.isnan(rows.values), np.nan_to_num(rows.values)
    shares = (seen.T * rows.row_weights) @ seen / rows.total
    gradients = gradients / np.where(shares > 0, shares, np.inf)
    return np.column_stack([((z @ G) * z - (z**2 @ (G * R)) * seen).sum(axis=1) for G in gradients])


def _terms(data: _Data, gradients: Array) -> Array:
    """Their mean in each group is tr(G R), for its correlations R and each G of the ``gradients``."""
    parts = []
    for sample in data.samples or []:
        if sample.ranked:
            rows = sample.require_rows("A test").counted()
            values = influence_on(sample, rows, gradients).values
            values -= np.average(values, axis=0, weights=rows.row_weights)
            parts.append(values + np.tensordot(gradients, sample.S))
        else:
            rows = standardized_rows(sample)
            values = _of_shared_rows(rows.with_values(rows.values * sample.orientation), data.R, gradients)
            parts.append(values + np.tensordot(gradients, data.R))
    return np.vstack(parts)


def _test_pairs(data: _Data, pairs: Array, callback: Callback) -> tuple[Array, Array, Array, Array]:
    if data.samples is not None:
        entries = Parameters(np.arange(len(data.R)), pairs[0], pairs[1], np.zeros(pairs.shape[1]))
        return _tested(_terms(data, entries.matrices() / 2), data, callback)
    first, second = data.z[:, pairs[0]], data.z[:, pairs[1]]
    r = data.R[pairs[0], pairs[1]]
    means, *rest = _tested(first * second - r * (first**2 + second**2) / 2, data, callback)
    return means + r, rest[0], rest[1], rest[2]


def _test_clusters(data: _Data, labels: Array) -> Family:
    """The mean correlation within each cluster, and between each two."""
    member, z = np.eye(labels.max() + 1)[labels], data.z
    sizes, links = member.sum(axis=0), (data.R - np.eye(len(labels))) @ member
    counts = np.outer(sizes, sizes) - np.diag(sizes)
    first, second = np.nonzero(np.triu(counts))
    if data.samples is not None:
        blocks = Parameters(labels, first, second, -1 * (first == second))
        terms = _terms(data, blocks.matrices() / blocks.counts[:, None, None])
        return Family(first, second, *_tested(terms, data, lambda _: None))
    sums, squares = z @ member, z**2 @ member
    # pulls[t, k, m] sums r_jl z_j^2 over the members j of cluster k and l of cluster m.
    pulls = np.stack([z[:, labels == k] ** 2 @ links[labels == k] for k in range(len(sizes))], axis=1)
    terms = sums[:, first] * sums[:, second] - (first == second) * squares[:, first]
    terms = (terms - (pulls[:, first, second] + pulls[:, second, first]) / 2) / counts[first, second]
    means, *rest = _tested(terms, data, lambda _: None)
    return Family(first, second, means + (member.T @ links)[first, second] / counts[first, second], *rest)


def differences(
    samples: Sequence[Sample],
    units: ResamplingUnits,
    labels: Array,
    signs: Array,
    *,
    n_perm: int,
    seed: int,
    n_jobs: int | None,
    progress: bool | None,
) -> tuple[Family, Family]:
    """The family of the clusters, with the variables times their signs; and that of the pairs, as they were given."""
    z = np.vstack([standardized_rows(sample).values for sample in samples])
    seen, z = ~np.isnan(z), np.nan_to_num(z)
    R = (z.T * units.weights) @ z / ((seen.T * units.weights) @ seen).clip(1e-300)
    pairs = np.array(np.triu_indices(len(R), 1))
    own = None if all(sample.fully_observed for sample in samples) else samples
    cells = len(z) if own is None else max(len(z), R.size)
    chunks = np.array_split(pairs, min(-(-pairs.shape[1] * cells // CELLS), pairs.shape[1]), axis=1)
    found = run_tasks(
        partial(_test_pairs, _Data(own, z, R, units, n_perm, seed)), chunks, n_jobs, progress, "Permutations"
    )
    means, contrasts, std_errors, largest = zip(*found, strict=True)
    of_pairs = Family(
        pairs[0], pairs[1], np.hstack(means), np.vstack(contrasts), np.concatenate(std_errors), np.max(largest, axis=0)
    )
    own = None if own is None else [sample.with_signs(signs) for sample in own]
    return _test_clusters(_Data(own, z * signs, R * np.outer(signs, signs), units, n_perm, seed), labels), of_pairs


def group_means(samples: Sequence[Sample], labels: Array) -> Family:
    """Each group's mean correlations within and between clusters, with no test. The samples carry the signs."""
    sizes = np.bincount(labels)
    first, second = np.nonzero(np.triu(np.outer(sizes, sizes) - np.diag(sizes)))
    values = [BlockMatrix.average(to_correlation(sample.S), labels).between[first, second] for sample in samples]
    return Family(first, second, np.array(values), np.zeros((0, 2), dtype=int), np.zeros(0), np.zeros(0))
