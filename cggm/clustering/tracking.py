"""Follows clusters from one window to the next, so that they change only when the data say so.

Windows that share most of their rows still choose different counts, since the best ones are nearly tied. So each window
starts from the last one's clusters. A single variable moves when clearly more of its links lie in another cluster. The
window's own partition takes over only when it has been better for long enough, as in Page's (1954) cumulative sum.
Neither change is made unless a test finds that the correlations have changed.
All that happens at fixed checkpoints, and the windows in between keep the clusters, so the step has no say.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass

import numpy as np
import scipy

from .._runtime.arrays import Array, first_appearance
from .find import ClusterSearch
from .tree import Tree

# These four are judgements: no formula gives them. A lead is the log of the ratio of two partitions' scores.
MARGIN = 0.15  # the share of its links that a variable must gain by a move
ALLOWANCE = 0.05  # the cumulative sum's allowance: the lead that chance alone gives a window's own partition
THRESHOLD = 0.04  # its decision threshold: the lead beyond the allowance, times the share of a window that it lasted
UNSCORED_LEAD = 0.35  # the lead that is taken where no score compares two partitions
CHECKPOINTS = 24  # in the length of a window. A judgement: they add a fiftieth of a window to the delay, on average.
RETURNING = 0.5  # the Jaccard similarity from which a new cluster is an earlier one again: most of their members
MIN_MODULARITY = 0.01  # keeps the log of a score finite; a judgement


class Numbering:
    """Gives each cluster the number of the earlier one with which it shares most members, or else a new number.

    ``members`` has each number's variables when it was last in use, so that a cluster that returns gets it back.
    """

    def __init__(self, p: int) -> None:
        self.numbers, self.members = np.zeros(p, dtype=np.int64), dict[int, frozenset[int]]()

    def _returning(self, members: frozenset[int], taken: Array) -> int:
        free = {
            number: len(members & old) / len(members | old)
            for number, old in self.members.items()
            if number not in taken
        }
        best = max(free, key=free.__getitem__, default=0)
        return best if best and free[best] > RETURNING else len(self.members) + 1

    def follow(self, used: Array, labels: Array) -> Array:
        """Each cluster's number. ``numbers`` then has each variable's, and zero for those not ``used``."""
        earlier, codes = np.unique(self.numbers[used], return_inverse=True)
        shared = np.zeros((labels.max() + 1, len(earlier)))
        np.add.at(shared, (labels, codes), earlier[codes] > 0)
        ours, theirs = scipy.optimize.linear_sum_assignment(shared, maximize=True)
        kept = np.zeros(len(shared), dtype=np.int64)
        kept[ours] = np.where(shared[ours, theirs] > 0, earlier[theirs], 0)
        for k in range(len(kept)):
            members = frozenset(used[labels == k].tolist())
            kept[k] = kept[k] or self._returning(members, kept)
            self.members[int(kept[k])] = members
        self.numbers = np.zeros_like(self.numbers)
        self.numbers[used] = kept[labels]
        return kept


@dataclass(frozen=True, eq=False)
class Partition:
    """The clusters of one window. ``unrelated`` marks the variables that belong with nothing."""

    labels: Array
    signs: Array
    unrelated: Array
    numbers: Array


class Tracker:
    """``n_clusters`` is the count to keep, if one is given."""

    def __init__(self, p: int, n_clusters: int | None) -> None:
        self.n_clusters, self.numbering = n_clusters, Numbering(p)
        self.signs = np.ones(p)
        self.unrelated = np.zeros(p, dtype=bool)
        self.cusum = 0.0

    def _carried(self, used: Array, search: ClusterSearch) -> tuple[Array, Array]:
        """The last window's labels and signs. A newcomer joins the cluster with whose members it correlates most."""
        known, signs = self.numbering.numbers[used] > 0, self.signs[used]
        labels = np.zeros(len(used), dtype=np.intc)
        labels[known] = first_appearance(self.numbering.numbers[used][known])
        member = np.eye(labels.max() + 1)[labels[known]]
        means = search.spectrum.R[np.ix_(~known, known)] * signs[known] @ member / member.sum(axis=0)
        labels[~known] = nearest = (np.abs(means) if search.signed else means).argmax(axis=1)
        signs[~known] = np.where(search.signed & (means[np.arange(len(means)), nearest] < 0), -1, 1)
        return labels, signs

    def _log_lead(self, search: ClusterSearch, tree: Tree, own: Array, labels: Array, signs: Array) -> float:
        """Of the window's own partition over the carried one."""
        counts = [int(own.max()), int(labels.max())]
        if tree.source != "ward" or 0 in counts:
            return UNSCORED_LEAD
        modularities = [search.network.modularity(own, tree.signs), search.network.modularity(labels, signs)]
        elbows = tree.evidence["elbow"].fillna(1).to_numpy()[counts]
        scores = np.maximum(modularities, MIN_MODULARITY) * np.cbrt(elbows)
        return float(np.log(scores[0] / scores[1]))

    def _own_takes_over(
        self, search: ClusterSearch, tree: Tree, own: Array, labels: Array, signs: Array, renewed: float
    ) -> bool:
        """Add this window to the cumulative sum, and say whether its ``own`` partition beats these labels."""
        if np.array_equal(own, first_appearance(labels)) or (self.n_clusters and labels.max() != own.max()):
            return True
        self.cusum = max(self.cusum + (self._log_lead(search, tree, own, labels, signs) - ALLOWANCE) * renewed, 0.0)
        return self.cusum >= THRESHOLD

    def _chosen(
        self, used: Array, search: ClusterSearch, tree: Tree, renewed: float | None, is_break: Callable[[], bool]
    ) -> tuple[Array, Array, Array]:
        """The labels, the signs and the unrelated variables: those that are carried over, or else a better set."""
        labels = tree.cut(min(self.n_clusters, len(used)) if self.n_clusters else tree.best)
        own = labels, tree.signs, np.zeros(len(used), dtype=bool) if tree.unrelated is None else tree.unrelated
        if renewed is None or not self.numbering.numbers[used].any():
            return own
        carried, signs = self._carried(used, search)
        if self.n_clusters and carried.max() != labels.max():  # a whole cluster has left the table
            return own
        kept = first_appearance(carried), signs, self.unrelated[used]
        if not renewed:
            return kept
        moved = search.network.reassigned(carried, signs, MARGIN) if tree.source == "ward" else carried
        proposed = first_appearance(moved), signs, kept[2] & own[2]
        if self._own_takes_over(search, tree, labels, moved, signs, renewed):
            proposed = own
        if not np.array_equal(proposed[0], kept[0]):
            proposed = proposed if is_break() else kept
        elif proposed is not own:
            proposed = kept
        self.cusum *= proposed is not own
        return proposed

    def hold(self, used: Array, search: ClusterSearch, tree: Tree) -> Partition:
        """The clusters of a window between two checkpoints, which leaves no trace."""
        return deepcopy(self).follow(used, search, tree, 0.0, lambda: False)

    def follow(
        self, used: Array, search: ClusterSearch, tree: Tree, renewed: float | None, is_break: Callable[[], bool]
    ) -> Partition:
        """The clusters at a checkpoint. ``renewed`` is the share of its rows that the last one did not have.

        Without it the window has its own clusters, and only their numbers carry over. ``is_break`` is asked before
        any variable moves.
        """
        labels, signs, unrelated = self._chosen(used, search, tree, renewed, is_break)
        self.signs[used], self.unrelated[used] = signs, unrelated
        return Partition(labels, signs, unrelated, self.numbering.follow(used, labels))
