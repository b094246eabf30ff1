"""From a sample to its tree: which kind of cluster the data hold, and how many."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from .._runtime import memory
from .._runtime.arrays import Array, first_appearance
from .._runtime.cache import cached_while_alive
from .._runtime.parallel import blas_threads
from ..data.diagnostics.winsorize import winsorized
from ..data.sample import Sample
from ..estimation.blockmatrix import BlockMatrix
from ..estimation.shrinkage import FLOOR, Spectrum
from . import likelihood_tree, significance, unrelated_variables, ward_tree
from .modularity import Network
from .tree import Tree
from .ward_tree import Grouping

# The share of the members' negative correlation beyond which single partners account for it. A judgement.
PARTNER_SHARE = 0.6


@dataclass(frozen=True, eq=False)
class ClusterSearch:
    """The correlations that are searched, with each pair's effective degrees of freedom.

    ``empty`` says that they are all within chance. ``is_winsorized`` says that they are of winsorised rows.
    ``pair_dof`` has one design effect for all pairs, and ``own_dof`` has each pair's own.
    """

    spectrum: Spectrum
    pair_dof: Array
    signed: bool
    plain: bool
    empty: bool
    is_winsorized: bool
    own_dof: Array

    @classmethod
    def of(cls, sample: Sample, *, signed: bool, plain: bool = False, resampled: bool = False) -> ClusterSearch:
        """A bootstrap draw has its own noise on top of its sample's, so it gets half the degrees of freedom."""
        if plain:
            spectrum, pair_dof = Spectrum.of(sample), sample.sampling.pair_dof
            empty = significance.within_chance(spectrum.R, pair_dof) and significance.spherical(
                spectrum.values, pair_dof.min()
            )
            return cls(spectrum, pair_dof, signed, plain=True, empty=empty, is_winsorized=False, own_dof=pair_dof)
        searched = winsorized(sample) or sample
        share = 0.5 if resampled else 1.0
        spectrum = replace(Spectrum.of(searched), dof=max(share * searched.sampling.effective_dof, 1))
        pair_dof = (share * searched.sampling.pair_dof / searched.dependence.design_effect).clip(1)
        empty = significance.no_structure(searched, share)
        own_dof = share * significance.pair_evidence(searched)[1]
        return cls(
            spectrum, pair_dof, signed, plain=False, empty=empty, is_winsorized=searched is not sample, own_dof=own_dof
        )

    @property
    def p(self) -> int:
        return len(self.spectrum.R)

    @cached_property
    def groupings(self) -> list[Grouping]:
        return ward_tree.groupings(self.spectrum, self.signed)

    @cached_property
    def network(self) -> Network:
        return Network.of(self.spectrum)

    @cached_property
    def evidence(self) -> pd.DataFrame:
        return ward_tree.evidence(self.network, self.groupings)

    @property
    def most_clusters(self) -> int:
        return max(min(len(self.groupings), int(self.spectrum.dof) // 2), 1)

    def among(self, kept: Array) -> ClusterSearch:
        """The search of some of the variables."""
        pairs = np.ix_(kept, kept)
        R = self.spectrum.R[pairs]
        spectrum = Spectrum(R, *np.linalg.eigh(R), self.spectrum.dof)
        return replace(self, spectrum=spectrum, pair_dof=self.pair_dof[pairs], own_dof=self.own_dof[pairs])

    @cached_property
    def finding(self) -> str:
        if self.empty:
            return "no structure"
        loadings = self.spectrum.vectors[:, -1] * np.sqrt(self.spectrum.values[-1])
        usable = self.signed or abs(np.sign(loadings).sum()) == self.p
        if usable and significance.one_factor(self.spectrum.R, loadings, self.pair_dof):
            return "one factor"
        return "clusters"

    def best_grouping(self) -> tuple[Array, Array]:
        """The labels and the signs of the best count of correlated clusters."""
        best = int(self.evidence["score"].iloc[: max(self.p // 2, 2)].idxmax()) if self.finding == "clusters" else 0
        labels, signs = self.groupings[best].labels, self.groupings[best].signs
        if self.is_winsorized:
            labels = first_appearance(self.network.reassigned(labels, signs))
        return labels, signs

    def tree_through(self, labels: Array, signs: Array, unrelated: Array | None = None) -> Tree:
        """Ward's tree, with this partition as its best cut."""
        linkage, signs = ward_tree.tree_through(self.spectrum.R, labels, signs, self.signed)
        best = int(labels.max()) + 1
        finding = self.finding if best == 1 else "clusters"
        signs = np.ones(self.p) if finding == "no structure" else signs
        return Tree(linkage, signs, "ward", self.evidence, best, finding, self.signed, self.plain, unrelated)

    def likelihood_tree(self, deviations: Array, most: int) -> Tree:
        spectrum, scale = self.spectrum, np.outer(deviations, deviations)
        shrunk, inverse = (spectrum.with_values(spectrum.shrunk_values**power) * scale**power for power in (1, -1))
        S = (spectrum.R + FLOOR * np.eye(self.p)) * scale
        return replace(likelihood_tree.build(S, shrunk, inverse, spectrum.dof + 1, most, self.signed), plain=self.plain)


def _due_to_pairs(R: Array, blocks: BlockMatrix, signs: Array) -> bool:
    """Whether the members repel only through single partners.

    Two items that correlate positively repel once one is reversed, and so does a heap of such pairs on average.
    """
    total, in_pairs = 0.0, 0.0
    for members, within in zip(blocks.members, np.diag(blocks.between), strict=True):
        if within < 0:
            aligned = R[np.ix_(members, members)] * np.outer(signs[members], signs[members])
            own, partner = np.arange(len(members)), aligned.argmin(axis=1)
            total += within * len(members) * (len(members) - 1)
            in_pairs += aligned[own, partner][partner[partner] == own].sum()
    return bool(in_pairs < PARTNER_SHARE * total)


def _members_repel(search: ClusterSearch, tree: Tree) -> bool:
    """Whether the likelihood tree's clusters are of a kind that Ward's tree cannot find, and fit better than its own.

    Most variables then correlate negatively with their fellow members, which no signs can mend. A better fit alone
    is not enough: an accounting identity gives one too, with clusters that mean nothing.
    """
    p, n = search.p, search.spectrum.dof + 1
    R = search.spectrum.R + FLOOR * np.eye(p)
    blocks = likelihood_tree.averaged(R, tree.cut(tree.best), tree.signs)
    if 2 * blocks.sizes @ (np.diag(blocks.between) < 0) <= p:
        return False
    if search.signed and not search.plain and _due_to_pairs(R, blocks, tree.signs):
        return False

    def bic(matrix: BlockMatrix) -> float:
        return float(n * matrix.logdet() + likelihood_tree.penalty(len(matrix.sizes), p, n))

    groupings = search.groupings[: search.most_clusters]
    least_of_ward = min(bic(likelihood_tree.averaged(R, each.labels, each.signs)) for each in groupings)
    return bic(blocks) <= least_of_ward + 1e-6  # where both find one partition, rounding must not decide


def _likelihood_tree_in_units(sample: Sample, search: ClusterSearch, tree: Tree) -> Tree:
    """The likelihood tree in the sample's own units, with counts judged to well past the best one."""
    on_correlations = tree
    most = search.most_clusters
    limit = max(min(sample.p, int(search.spectrum.dof) // 2), 1)
    deviations = np.sqrt(np.diag(sample.S) / np.diag(sample.S).mean())
    if not sample.standardize:
        tree = search.likelihood_tree(deviations, most)
    while 2 * tree.best > most and most < limit:
        most = min(2 * most, limit)
        tree = search.likelihood_tree(deviations, most)
    same = sample.standardize or np.array_equal(tree.cut(tree.best), on_correlations.cut(tree.best))
    return tree if same else replace(tree, finding="scale")


def _with_unrelated_apart(search: ClusterSearch, unrelated: Array) -> Tree:
    """Search the other variables afresh, and give the unrelated ones one more cluster."""
    rest = search.among(np.flatnonzero(~unrelated))
    labels, signs = np.zeros(search.p, dtype=np.intc), np.ones(search.p)
    labels[~unrelated], signs[~unrelated] = rest.best_grouping()
    labels[unrelated] = count = labels.max() + 1
    # Up to the best count the unrelated variables hide among the others, and beyond it they add one.
    rows = np.r_[np.arange(count), np.arange(count - 1, search.p - 1)]
    evidence = rest.evidence.reindex(rows).reset_index(drop=True)
    return replace(search.tree_through(first_appearance(labels), signs, unrelated), evidence=evidence)


def tree_of(sample: Sample, search: ClusterSearch) -> Tree:
    if not search.empty:
        tree = search.likelihood_tree(np.ones(search.p), search.most_clusters)
        if _members_repel(search, tree):
            return _likelihood_tree_in_units(sample, search, tree)
    labels, signs = search.best_grouping()
    if search.plain:
        return search.tree_through(labels, signs)
    if search.empty:
        return search.tree_through(labels, signs, np.ones(search.p, dtype=bool))
    unrelated = unrelated_variables.unrelated(search.spectrum.R, labels, signs, search.own_dof)
    if unrelated.any() and np.count_nonzero(~unrelated) >= 2:
        return _with_unrelated_apart(search, unrelated)
    return search.tree_through(labels, signs)


@cached_while_alive
def find_tree(sample: Sample, *, signed: bool = True, plain: bool = False, resampled: bool = False) -> Tree:
    """The tree of a sample in the user's orientation.

    The ``plain`` tree takes every row and cell at face value. Penalised fits are built on it, so it must not change.
    """
    memory.require(8 * 24 * sample.p**2, f"Clustering {sample.p:,} variables", "Use fewer columns.")
    with blas_threads(sample.p):
        return tree_of(sample, ClusterSearch.of(sample, signed=signed, plain=plain, resampled=resampled))


def plain_tree(sample: Sample) -> Tree:
    """The tree behind ``pilot="tree"``, and behind the refits that compete in tuning."""
    return find_tree(sample, plain=True)
