"""From a sample to its tree: which kind of cluster the data hold, and how many."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._runtime import memory
from .._runtime.arrays import Array
from .._runtime.cache import cached_while_alive
from .._runtime.parallel import blas_threads
from ..data.sample import Sample
from ..estimation.shrinkage import FLOOR, Spectrum
from . import alike, chance, correlated
from .tree import Tree


def _likelihood_tree(spectrum: Spectrum, deviations: Array, most: int, signed: bool) -> Tree:
    scale, p = np.outer(deviations, deviations), len(deviations)
    shrunk, inverse = (spectrum.with_values(spectrum.shrunk_values**power) * scale**power for power in (1, -1))
    return alike.likelihood_tree(
        (spectrum.R + FLOOR * np.eye(p)) * scale, shrunk, inverse, spectrum.dof + 1, most, signed
    )


def _most_clusters(spectrum: Spectrum, found: list[correlated.Grouping]) -> int:
    return max(min(len(found), int(spectrum.dof) // 2), 1)


def _members_repel(spectrum: Spectrum, tree: Tree, found: list[correlated.Grouping]) -> bool:
    """Whether the likelihood tree's clusters are of a kind that Ward's tree cannot find, and fit better than its own.

    Most variables then correlate negatively with their fellow members, which no signs can mend. A better fit alone
    is not enough: an accounting identity gives one too, with clusters that mean nothing.
    """
    p, n = len(spectrum.R), spectrum.dof + 1
    R = spectrum.R + FLOOR * np.eye(p)
    blocks = alike.averaged(R, tree.cut(tree.best), tree.signs)
    if 2 * blocks.sizes @ (np.diag(blocks.between) < 0) <= p:
        return False
    rivals = [alike.averaged(R, each.labels, each.signs) for each in found[: _most_clusters(spectrum, found)]]
    own, *others = (n * matrix.logdet() + alike.penalty(len(matrix.sizes), p, n) for matrix in [blocks, *rivals])
    return bool(own <= min(others) + 1e-6)


def _alike_tree(sample: Sample, spectrum: Spectrum, tree: Tree, most: int) -> Tree:
    """The likelihood tree in the sample's own units, with counts judged to well past the best one."""
    on_correlations, limit = tree, max(min(sample.p, int(spectrum.dof) // 2), 1)
    deviations = np.sqrt(np.diag(sample.S) / np.diag(sample.S).mean())
    if not sample.standardize:
        tree = _likelihood_tree(spectrum, deviations, most, tree.signed)
    while 2 * tree.best > most and most < limit:
        most = min(2 * most, limit)
        tree = _likelihood_tree(spectrum, deviations, most, tree.signed)
    same = sample.standardize or np.array_equal(tree.cut(tree.best), on_correlations.cut(tree.best))
    return tree if same else replace(tree, finding="scale")


@cached_while_alive
def _find(sample: Sample, *, signed: bool, plain: bool) -> Tree:
    spectrum, p, pair_dof = Spectrum.of(sample), sample.p, sample.pair_dof
    if plain:
        empty = chance.within_chance(spectrum.R, pair_dof) and chance.spherical(spectrum.values, pair_dof.min())
    else:
        empty, spectrum = chance.no_structure(sample), replace(spectrum, dof=sample.worth)
        pair_dof = (pair_dof / sample.dependence.design_effect).clip(1)
    found, finding = correlated.groupings(spectrum, signed), "clusters"
    most = _most_clusters(spectrum, found)
    if empty:
        finding = "no structure"
    elif _members_repel(spectrum, tree := _likelihood_tree(spectrum, np.ones(p), most, signed), found):
        return _alike_tree(sample, spectrum, tree, most)
    elif chance.one_factor(spectrum.R, spectrum.vectors[:, -1] * np.sqrt(spectrum.values[-1]), pair_dof):
        loadings = spectrum.vectors[:, -1]
        finding = "one factor" if signed or abs(np.sign(loadings).sum()) == p else finding
    evidence = correlated.evidence(spectrum, found)
    best = int(evidence["score"].iloc[: max(p // 2, 2)].idxmax()) + 1 if finding == "clusters" else 1
    linkage, signs = correlated.tree_through(spectrum.R, found[best - 1], signed)
    return Tree(linkage, np.ones(p) if finding == "no structure" else signs, "ward", evidence, best, finding, signed)


def find_tree(sample: Sample, *, signed: bool = True, plain: bool = False) -> Tree:
    """The tree of a sample in the user's orientation.

    The ``plain`` tree takes every row and cell at face value. Penalised fits are built on it, so it must not change.
    """
    memory.require(8 * 20 * sample.p**2, f"Clustering {sample.p:,} variables", "Use fewer columns.")
    with blas_threads(sample.p):
        return _find(sample, signed=signed, plain=plain)


def plain_tree(sample: Sample) -> Tree:
    """The tree behind ``pilot="tree"``, and behind the refits that compete in tuning."""
    return find_tree(sample, plain=True)
