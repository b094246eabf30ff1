"""Follows clusters from one window to the next, so that they change only when the data say so.

Windows that share most of their rows still choose different counts, since the best ones are nearly tied. So each window
starts from the last one's clusters. A single variable moves when clearly more of its links lie in another cluster. The
window's own partition takes over only when it has been better for long enough, as in Page's (1954) cumulative sum.
All that happens at fixed checkpoints, and the windows in between keep the clusters, so the step has no say.
"""

from __future__ import annotations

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

    def _still_standing(
        self, used: Array, search: ClusterSearch, tree: Tree, own: Array, renewed: float
    ) -> tuple[Array, Array] | None:
        """Add this window to the cumulative sum. Returns the carried labels and signs, unless ``own`` takes over."""
        if not self.numbering.numbers[used].any():
            return None
        labels, signs = self._carried(used, search)
        if not renewed:
            return (labels, signs) if self.n_clusters is None or labels.max() == own.max() else None
        if tree.source == "ward":
            labels = search.network.reassigned(labels, signs, MARGIN)
        count_lost = self.n_clusters is not None and labels.max() != own.max()
        if not count_lost and not np.array_equal(own, first_appearance(labels)):
            lead = self._log_lead(search, tree, own, labels, signs)
            self.cusum = max(self.cusum + (lead - ALLOWANCE) * renewed, 0.0)
            if self.cusum < THRESHOLD:
                return first_appearance(labels), signs
        self.cusum = 0.0
        return None

    def hold(self, used: Array, search: ClusterSearch, tree: Tree) -> Partition:
        """The clusters of a window between two checkpoints, which leaves no trace."""
        return deepcopy(self).follow(used, search, tree, 0.0)

    def follow(self, used: Array, search: ClusterSearch, tree: Tree, renewed: float | None) -> Partition:
        """The clusters at a checkpoint. ``renewed`` is the share of its rows that the last one did not have.

        Without it the window has its own clusters, and only their numbers carry over.
        """
        labels = tree.cut(min(self.n_clusters, len(used)) if self.n_clusters else tree.best)
        signs = tree.signs
        unrelated = np.zeros(len(used), dtype=bool) if tree.unrelated is None else tree.unrelated
        carried = None if renewed is None else self._still_standing(used, search, tree, labels, renewed)
        if carried is not None:
            labels, signs = carried
            unrelated = self.unrelated[used] & unrelated
        self.signs[used] = signs
        self.unrelated[used] = unrelated
        return Partition(labels, signs, unrelated, self.numbering.follow(used, labels))
