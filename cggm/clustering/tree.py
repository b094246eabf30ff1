"""A hierarchy of signed variables, with the evidence for each count of clusters."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._kernels.solvers.fusion import components
from .._runtime.arrays import Array

COARSER = 1.3  # a clearly coarser count is at most this times the root of the best one; a judgement
FINER = 1.2  # a clearly finer count is at least this times the best one; a judgement
NEAR_SCORE = 0.95  # the share of the best score at which a count is nearly as good; a judgement
NEAR_BIC = 6.0  # the gap in BIC within which a count is nearly as good; by convention, more is strong evidence


def cut(merges: Array, n_clusters: int) -> Array:
    """The labels after all but the last ``n_clusters - 1`` merges, whose first two columns are nodes."""
    p = len(merges) + 1
    children = merges[: p - n_clusters, :2].ravel()
    return components(2 * p - 1, children, p + np.arange(len(children)) // 2)[:p]


def leaf_signs(merges: Array) -> Array:
    """Each variable's sign at the root, where the third column has the sign of each merge's second node."""
    p = len(merges) + 1
    signs = np.ones(2 * p - 1)
    for step, (first, second, sign) in reversed(list(enumerate(merges[:, :3].astype(int).tolist()))):
        signs[first], signs[second] = signs[p + step], sign * signs[p + step]
    return signs[:p]


def as_linkage(nodes: Array, costs: Array) -> Array:
    """SciPy's form. Heights are the roots of twice the costs, as in Ward's method, and are raised to rise strictly."""
    heights = np.maximum.accumulate(np.sqrt(2 * costs.clip(0)))
    heights += 1e-9 * (heights[-1] or 1) * np.arange(1, len(nodes) + 1)
    sizes = [1] * (len(nodes) + 1)
    for first, second in nodes.astype(int).tolist():
        sizes.append(sizes[first] + sizes[second])
    return np.column_stack([np.sort(nodes, axis=1), heights, sizes[len(nodes) + 1 :]]).astype(float)


@dataclass(frozen=True, eq=False)
class Tree:
    """``source`` is ``"ward"`` or ``"likelihood"``. Row K - 1 of ``evidence`` is for K clusters.

    ``finding`` is ``"clusters"``, or says why there is one: ``"no structure"`` or ``"one factor"``. It is ``"scale"``
    where the columns' variances changed the partition. ``signed`` is whether variables could be reversed.
    ``plain`` is whether the rows were taken at face value. ``unrelated`` marks the variables that belong with nothing.
    """

    linkage: Array
    signs: Array
    source: str
    evidence: pd.DataFrame
    best: int
    finding: str
    signed: bool
    plain: bool = False
    unrelated: Array | None = None

    def cut(self, n_clusters: int) -> Array:
        return cut(self.linkage, n_clusters)

    @property
    def _table(self) -> pd.DataFrame:
        return self.evidence.set_axis(pd.RangeIndex(1, len(self.evidence) + 1, name="n_clusters"))

    @property
    def _ranking(self) -> pd.Index:
        """The counts, from better to worse."""
        return (-self._table["score"] if self.source == "ward" else self._table["bic"]).sort_values(kind="stable").index

    @property
    def _n_real(self) -> int:
        """The best count, without the cluster of unrelated variables."""
        return max(self.best - (self.unrelated is not None and bool(self.unrelated.any())), 1)

    def _other_readings(self) -> tuple[pd.Index, pd.Index]:
        """The candidates for the coarser and for the finer reading, the best first."""
        order = self._ranking
        coarser, finer = order[order < self.best], order[order > self.best]
        if self.plain or self.source != "ward":
            return coarser, finer
        # Counts differ by ratios, so the reading between one cluster and K lies near the root of K.
        far_coarser = coarser[(coarser > 1) & (coarser <= COARSER * np.sqrt(self._n_real))]
        far_finer = finer[(finer >= FINER * self.best) & self._table["score"].notna()[finer]]
        return far_coarser.append(coarser), far_finer.append(finer)

    @property
    def levels(self) -> pd.DataFrame:
        """The evidence by count: the best, a clearly coarser and a clearly finer one, and then the rest by merit."""
        coarser, finer = self._other_readings()
        sides = {"best": [self.best], "coarser": coarser, "finer": finer}
        readings = {int(counts[0]): name for name, counts in sides.items() if len(counts)}
        table = self._table.loc[[*readings, *(count for count in self._ranking if count not in readings)]]
        table.insert(0, "reading", [readings.get(count, "") for count in table.index])
        return table

    @property
    def near_ties(self) -> list[int]:
        """The other counts that are nearly as good as the best."""
        if self.best == 1:
            return []
        if self.source == "ward":
            near = self._table["score"] >= NEAR_SCORE * self._table["score"][self.best]
        else:
            near = self._table["bic"] <= self._table["bic"][self.best] + NEAR_BIC
        return [count for count in near.index[near].tolist() if count not in (self.best, self._n_real)]
