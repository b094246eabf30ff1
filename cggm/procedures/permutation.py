"""Tests whether groups have the same correlations or links, by permuting studentised differences (Janssen 1997).

Each value is a mean of terms over the rows, and each difference between groups is divided by its standard error from
those terms. Without that, a group with heavier tails or fewer rows passes for one with other correlations. The largest
such ratio in each permutation adjusts the p-values (Westfall and Young 1993).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import combinations

import numpy as np
import scipy
from scipy.special import stdtr

from .._runtime import memory
from .._runtime.arrays import Array, to_correlation
from .._runtime.parallel import Callback, run_tasks
from ..data.rows import sums_by
from ..data.sample import Sample
from ..estimation.blockmatrix import BlockMatrix
from .permutation_terms import Terms
from .permutation_units import ResamplingUnits

CELLS = 2**22  # in a matrix of terms or of permutations that is held at once: 32 MB. It changes no result.
# The fewest pairs that are tested at once. Each chunk of pairs reads all permutations, so chunks that shrank as the
# rows grew would make the time quadratic.
LEAST_CHUNK = 48
PERMUTATIONS_AT_ONCE, UNITS_AT_ONCE = 256, 1024  # a block of 2 MB, which stays in the cache. It changes no result.
TAIL_SHARE = 0.1  # of the permutations, beyond which a p-value may be extrapolated. A judgement.


@dataclass(frozen=True, eq=False)
class Family:
    """The differences in one kind of value: ``first`` and ``second`` say of which pair each is.

    ``values`` has a row for each group. ``contrast`` has the two groups with the largest t ratio, and ``std_errors``
    that of the second's value less the first's. ``largest`` has each permutation's largest ratio. A difference
    must exceed that by the factor in ``handicaps``.
    """

    first: Array
    second: Array
    values: Array
    contrast: Array
    std_errors: Array
    largest: Array
    handicaps: Array | float = 1.0

    @property
    def differences(self) -> Array:
        own = np.arange(len(self.first))
        return self.values[self.contrast[:, 1], own] - self.values[self.contrast[:, 0], own]

    @property
    def digits(self) -> int:
        """The decimals that show them. Mean partial correlations are small."""
        return 3 if np.nanmax(np.abs(self.values), initial=0) < 0.2 else 2

    @property
    def ratios(self) -> Array:
        return self.differences / self.std_errors / self.handicaps

    @property
    def pvalues(self) -> Array:
        """Adjusted for all of the family's differences."""
        smaller = np.searchsorted(np.sort(self.largest), np.abs(self.ratios) * (1 - 1e-9))
        return np.where(np.isnan(self.ratios), np.nan, (1 + len(self.largest) - smaller) / (1 + len(self.largest)))

    def margins(self, alpha: float) -> Array:
        """Of intervals that hold together."""
        allowed = int(alpha * (len(self.largest) + 1))
        return self.std_errors * self.handicaps * (np.sort(self.largest)[-allowed] if allowed else np.inf)

    def extrapolated_pvalue(self, df: float) -> float:
        """The least of ``pvalues``, without their floor: the permutations' upper tail is continued by Student's."""
        ratio, start = np.nanmax(np.abs(self.ratios), initial=0), np.quantile(self.largest, 1 - TAIL_SHARE)
        if ratio <= self.largest.max():
            return float(np.nanmin(self.pvalues, initial=1))
        return float(TAIL_SHARE * stdtr(df, -ratio) / stdtr(df, -start))

    def untested(self) -> Family:
        """With the values alone."""
        return replace(self, std_errors=np.full(len(self.first), np.nan))


def overall_pvalue(families: Sequence[Family], factors: Sequence[float] = (1, 1)) -> float:
    """For the least of the families' p-values times their ``factors`` (Tippett 1931), from the same permutations."""
    if np.isnan(families[0].std_errors).all():
        return np.nan
    largest = np.array(
        [np.r_[np.nanmax(np.abs(family.ratios), initial=0) * (1 - 1e-9), family.largest] for family in families]
    )
    ranks = np.sort(scipy.stats.rankdata(-largest, method="max", axis=1) * np.c_[list(factors)], axis=0)
    # The other family's rank settles ties.
    least = ranks[0] + ranks[-1] / (max(factors) * largest.shape[1] + 1)
    return float(np.mean(least <= least[0]))


def _dealt(copies: Array, sizes: Array, rng: np.random.Generator) -> Array:
    """Deals the copies of the rows out to groups of these sizes. The result has a row for each group."""
    dealt = np.zeros((len(sizes), len(copies)), dtype=np.int64)
    for own, size in zip(dealt, sizes, strict=True):
        own[:] = rng.multivariate_hypergeometric(copies - dealt.sum(axis=0), size)
    return dealt


class Permutations:
    """The ``units`` that are moved, and where the data and each permutation put them. They are drawn once.

    An arrangement has each unit's group; under frequency weights, a row of copies for each group; and for paired
    units, -1 if their rows are swapped. ``corrections`` has each group's factor for the degrees of freedom it lost.
    """

    def __init__(self, samples: Sequence[Sample], units: ResamplingUnits, count: int, seed: int) -> None:
        self.units, rng = units, np.random.default_rng(seed)
        self.corrections = np.array([sample.sampling.correction(units.kind) for sample in samples])
        self.observed = np.ones(units.count, dtype=np.min_scalar_type(-units.n_groups))
        if not units.paired:
            self.observed[units.unit] = units.group
        self.copies = np.ones(units.count, dtype=np.int64)
        if units.copies is not None:
            self.copies[units.unit] = units.copies
            self.observed = self.copies * (self.observed == np.arange(units.n_groups)[:, None])
            self.observed = self.observed.astype(np.min_scalar_type(self.copies.max()))
        memory.require(count * self.observed.nbytes, f"Keeping {count:,} permutations", "Lower n_perm.")
        self.drawn = np.empty((count, *self.observed.shape), dtype=self.observed.dtype)
        for arrangement in self.drawn:
            if units.copies is not None:
                arrangement[:] = _dealt(self.copies, units.per_group, rng)
            else:
                draws = rng.random(units.count)
                arrangement[:] = np.where(draws < 0.5, -1, 1) if units.paired else self.observed[draws.argsort()]


def _product(arrangements: Array, table: Array) -> Array:
    """Their matrix product, for which only a few units at a time are turned into floats."""
    parts = (slice(start, start + UNITS_AT_ONCE) for start in range(0, len(table), UNITS_AT_ONCE))
    return np.asarray(sum(arrangements[:, part].astype(float) @ table[part] for part in parts))


def _permuted(table: Array, plan: Permutations, arrangements: Array) -> Iterator[tuple[Array, Array]]:
    """For each two groups: the differences and their variances, with a row for each of the ``arrangements``.

    ``table`` has a row for each unit: its weight w, and w^2; and then, for its sums s of the terms, s, s^2 and w s.
    """
    groups, means, variances = range(plan.units.n_groups), [], []
    members = (arrangements == group if arrangements.ndim == 2 else arrangements[:, group] for group in groups[:-1])
    totals = [_product(member, table) for member in members]
    for own, count in zip([*totals, plan.copies @ table - sum(totals)], plan.units.per_group, strict=True):
        sums, squares, cross = np.split(own[:, 2:], 3, axis=1)
        means.append(mean := sums / own[:, :1])
        spread = squares - 2 * mean * cross + mean**2 * own[:, 1:2]
        variances.append(spread / own[:, :1] ** 2 * count / max(count - 1, 1))
    for a, b in combinations(groups, 2):
        yield means[b] - means[a], variances[a] + variances[b]


def _swapped(shares: list[Array], flips: Array) -> Iterator[tuple[Array, Array]]:
    """The same where an entity is in several groups, whose rows it swaps or not."""
    for a, b in combinations(range(len(shares)), 2):
        apart, count = shares[b] - shares[a], flips.shape[1]
        differences = _product(flips, apart)
        yield differences, ((apart**2).sum(axis=0) - differences**2 / count) * count / (count - 1)


def _tested(
    first: Array,
    second: Array,
    terms: Array,
    centres: Array,
    plan: Permutations,
    callback: Callback,
    handicaps: Array | float = 1.0,
) -> Family:
    units, n_groups = plan.units, plan.units.n_groups
    shares = units.weights / np.bincount(units.group, units.weights)[units.group]
    means = sums_by(units.group, terms * shares[:, None])
    if plan.corrections.max() > 1:  # residuals vary less than the estimates that they give
        terms = terms + (terms - means[units.group]) * (np.sqrt(plan.corrections) - 1)[units.group, None]
    if units.paired:
        by_group = [sums_by(units.unit, terms * (shares * (units.group == g))[:, None]) for g in range(n_groups)]
        contrasts = partial(_swapped, by_group)
    else:
        weights = units.weights / plan.copies[units.unit]
        sums = sums_by(units.unit, terms * weights[:, None])
        totals = np.bincount(units.unit, weights)[:, None]
        contrasts = partial(_permuted, np.hstack([totals, totals**2, sums, sums**2, totals * sums]), plan)
    differences, variances = np.array(list(contrasts(plan.observed[None])))[:, :, 0].transpose(1, 0, 2)
    std_errors = np.sqrt(variances.clip(1e-24))
    strongest, largest = np.abs(differences / std_errors).argmax(axis=0), []
    batch = int(np.clip(CELLS // (terms.shape[1] * n_groups), LEAST_CHUNK, PERMUTATIONS_AT_ONCE))
    for done in range(0, len(plan.drawn), batch):
        callback(0)
        drawn = plan.drawn[done : done + batch]
        squares = ((apart**2 / variance.clip(1e-24) / handicaps**2).max(axis=1) for apart, variance in contrasts(drawn))
        largest.append(np.sqrt(reduce(np.maximum, squares)))
    contrast = np.array(list(combinations(range(n_groups), 2)))[strongest]
    return Family(
        first,
        second,
        centres + means,
        contrast,
        std_errors[strongest, np.arange(len(first))] + 0 * centres,
        np.concatenate(largest),
    )


def _test_some_pairs(terms: Terms, plan: Permutations, pairs: Array, callback: Callback) -> Family:
    return _tested(pairs[0], pairs[1], *terms.of_pairs(pairs[0], pairs[1]), plan, callback, terms.handicaps[*pairs])


def _blocks_of(labels: Array) -> tuple[Array, ...]:
    """Each cluster of several variables with itself, and each two clusters."""
    sizes = np.bincount(labels)
    return np.nonzero(np.triu(np.outer(sizes, sizes) - np.diag(sizes)))


def pair_differences(terms: Terms, plan: Permutations, *, n_jobs: int | None, progress: bool | None) -> Family:
    pairs = np.array(np.triu_indices(len(terms.R), 1))
    cells = max(len(terms.products), 0 if terms.complete else terms.R.size)
    chunks = np.array_split(pairs, -(-pairs.shape[1] // max(CELLS // cells, LEAST_CHUNK)), axis=1)
    found = run_tasks(partial(_test_some_pairs, terms, plan), chunks, n_jobs, progress, "Permutations")
    return Family(
        pairs[0],
        pairs[1],
        np.hstack([part.values for part in found]),
        np.vstack([part.contrast for part in found]),
        np.concatenate([part.std_errors for part in found]),
        np.max([part.largest for part in found], axis=0),
        terms.handicaps[*pairs],
    )


def cluster_differences(terms: Terms, plan: Permutations, labels: Array, signs: Array) -> Family:
    first, second = _blocks_of(labels)
    return _tested(first, second, *terms.of_blocks(labels, signs, first, second), plan, lambda _: None)


def strength_difference(terms: Terms, plan: Permutations, values: Array) -> Family:
    only = np.zeros(1, dtype=int)
    return _tested(only, only, *terms.of_strength(values), plan, lambda _: None)


def group_means(samples: Sequence[Sample], labels: Array) -> Family:
    """Each group's mean correlations within and between clusters, with no test. The samples carry the signs."""
    first, second = _blocks_of(labels)
    values = [BlockMatrix.average(to_correlation(sample.S), labels).between[first, second] for sample in samples]
    return Family(first, second, np.array(values), np.zeros((0, 2), dtype=int), np.zeros(0), np.zeros(0))
