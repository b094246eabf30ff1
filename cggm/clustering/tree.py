"""A hierarchy of signed variables, with the evidence for each count of clusters."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._runtime.arrays import Array, first_appearance


def cut(merges: Array, n_clusters: int) -> Array:
    """The labels after all but the last ``n_clusters - 1`` merges, whose first two columns are nodes."""
    p = len(merges) + 1
    parent, steps = np.arange(2 * p - 1), p - n_clusters
    parent[merges[:steps, :2].astype(int)] = p + np.arange(steps)[:, None]
    while (parent != (parent := parent[parent])).any():
        pass
    return first_appearance(parent[:p])


def leaf_signs(merges: Array) -> Array:
    """Each variable's sign at the root, where the third column has the sign of each merge's second node."""
    p = len(merges) + 1
    signs = np.ones(2 * p - 1)
    for step, (first, second, sign) in reversed(list(enumerate(merges[:, :3].astype(int).tolist()))):
        signs[first], signs[second] = signs[p + step], sign * signs[p + step]
    return signs[:p]


def as_linkage(nodes: Array, costs: Array) -> Array:
    """SciPy's form. Heights are the roots of twice the costs, as in Ward's method, and are raised to rise strictly."""
    heights, sizes = np.maximum.accumulate(np.sqrt(2 * costs.clip(0))), [1] * (len(nodes) + 1)
    heights += 1e-9 * (heights[-1] or 1) * np.arange(1, len(nodes) + 1)
    for first, second in nodes.astype(int).tolist():
        sizes.append(sizes[first] + sizes[second])
    return np.column_stack([np.sort(nodes, axis=1), heights, sizes[len(nodes) + 1 :]]).astype(float)


@dataclass(frozen=True, eq=False)
class Tree:
    """``source`` is ``"ward"`` or ``"likelihood"``. Row K - 1 of ``evidence`` is for K clusters.

    ``finding`` is ``"clusters"``, or says why there is one: ``"no structure"`` or ``"one factor"``. It is ``"scale"``
    where the columns' variances changed the partition. ``signed`` is whether variables could be reversed.
    """

    linkage: Array
    signs: Array
    source: str
    evidence: pd.DataFrame
    best: int
    finding: str
    signed: bool

    def cut(self, n_clusters: int) -> Array:
        return cut(self.linkage, n_clusters)

    @property
    def levels(self) -> pd.DataFrame:
        """The evidence by count: the best, the best coarser and finer ones, and the rest from better to worse."""
        table = self.evidence.set_axis(pd.RangeIndex(1, len(self.evidence) + 1, name="n_clusters"))
        order = (-table["score"] if self.source == "ward" else table["bic"]).sort_values(kind="stable").index
        sides = {"best": [self.best], "coarser": order[order < self.best], "finer": order[order > self.best]}
        readings = {int(counts[0]): name for name, counts in sides.items() if len(counts)}
        table = table.loc[[*readings, *(count for count in order if count not in readings)]]
        table.insert(0, "reading", [readings.get(count, "") for count in table.index])
        return table
