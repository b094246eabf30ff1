"""Follows clusters from one window to the next, so that they change only when the data say so.

Windows that share most of their rows still choose different counts, since the best ones are nearly tied. So each window
starts from the last one's clusters. A single variable moves when clearly more of its links lie in another cluster. The
window's own partition takes over only when it has been better for long enough, as in Page's (1954) cumulative sum.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._runtime.arrays import Array, first_appearance
from .find import ClusterSearch
from .tree import Tree

MARGIN = 0.15  # the share of its links that a variable must gain by a move
ALLOWANCE = 0.05  # the lead in log score that chance alone gives a window's own partition
ENOUGH = 0.04  # the lead beyond that, times the share of a window for which it has lasted
UNSCORED = 0.35  # the lead that is taken where no score compares two partitions


class Numbering:
    """Gives each cluster the number of the earlier one with which it shares most members, or else a new number."""

    def __init__(self, p: int) -> None:
        self.numbers, self.highest = np.zeros(p, dtype=np.int64), 0

    def follow(self, used: Array, labels: Array) -> Array:
        """Each cluster's number. ``numbers`` then has each variable's, and zero for those not ``used``."""
        earlier, codes = np.unique(self.numbers[used], return_inverse=True)
        shared = np.zeros((labels.max() + 1, len(earlier)))
        np.add.at(shared, (labels, codes), earlier[codes] > 0)
        ours, theirs = linear_sum_assignment(shared, maximize=True)
        kept = np.zeros(len(shared), dtype=np.int64)
        kept[ours] = np.where(shared[ours, theirs] > 0, earlier[theirs], 0)
        new = np.flatnonzero(kept == 0)
        kept[new] = self.highest + 1 + np.arange(len(new))
        self.highest += len(new)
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
        self.signs, self.unrelated, self.lead = np.ones(p), np.zeros(p, dtype=bool), 0.0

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
        if np.array_equal(own, first_appearance(labels)):
            return 0.0
        if tree.source != "ward" or 0 in counts:
            return UNSCORED
        modularities = [search.network.modularity(own, tree.signs), search.network.modularity(labels, signs)]
        elbows = tree.evidence["elbow"].fillna(1).to_numpy()[counts]
        scores = np.maximum(modularities, 0.01) * np.cbrt(elbows)
        return float(np.log(scores[0] / scores[1]))

    def follow(self, used: Array, search: ClusterSearch, tree: Tree, renewed: float) -> Partition:
        """The next window's clusters. ``renewed`` is the share of its rows that the last one did not have."""
        own = tree.cut(min(self.n_clusters, len(used)) if self.n_clusters else tree.best)
        labels, signs = own, tree.signs
        unrelated = np.zeros(len(used), dtype=bool) if tree.unrelated is None else tree.unrelated
        if self.numbering.numbers[used].any():
            carried, kept_signs = self._carried(used, search)
            if tree.source == "ward":
                carried = search.network.reassigned(carried, kept_signs, MARGIN)
            lead = self._log_lead(search, tree, own, carried, kept_signs)
            self.lead = max(self.lead + (lead - ALLOWANCE) * renewed, 0.0)
            count_lost = self.n_clusters is not None and carried.max() != own.max()
            if self.lead < ENOUGH and not count_lost and not np.array_equal(own, first_appearance(carried)):
                labels, signs, unrelated = first_appearance(carried), kept_signs, self.unrelated[used] & unrelated
            else:
                self.lead = 0.0
        self.signs[used], self.unrelated[used] = signs, unrelated
        return Partition(labels, signs, unrelated, self.numbering.follow(used, labels))
