"""The bootstrap of a fit's clusters and edges."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import plots, tables
from .._runtime.arrays import Array
from ..estimation.refitting import Recipe
from ..exceptions import counted
from ..tuning.bootstrap import Plan, bootstrap, penalized_procedure
from .base import Results
from .fit import FitResults, estimate_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class StabilityResults(Results, kind="stability"):
    """How often the clusters and edges of ``fit`` recur in ``n_boot`` draws. ``n_failed`` more had no estimate.

    Examples
    --------
    >>> import cggm
    >>> path = cggm.CGGM(cggm.simulate.design("chain", n=500).sample(seed=0)).fit_path(k=3)
    >>> stable = path.at(n_clusters=3).stability(20, seed=0)
    >>> stable.cluster_stability.round(1).tolist()
    [1.0, 1.0, 1.0]
    """

    fit: FitResults
    _labels: Array
    _edge_shares: Array
    n_failed: int
    block_length: int
    hold: str

    @property
    def n_boot(self) -> int:
        return len(self._labels)

    @property
    def co_clustering(self) -> pd.DataFrame:
        """The share of draws in which each pair of variables shares a cluster."""
        return estimate_of(self.fit).sample.frame(
            np.asarray(sum(row[:, None] == row for row in self._labels)) / self.n_boot
        )

    @property
    def edge_frequency(self) -> pd.DataFrame:
        """The share of draws in which each entry of the target matrix is not zero."""
        return estimate_of(self.fit).sample.frame(self._edge_shares)

    @property
    def cluster_stability(self) -> pd.Series:
        """Each cluster's mean Jaccard similarity to its closest match in a draw: 1 if it always recurs exactly."""
        own, total = estimate_of(self.fit).matrix, np.zeros(self.fit.n_clusters)
        for labels in self._labels:
            shared = np.zeros((len(total), labels.max() + 1))
            np.add.at(shared, (own.labels, labels), 1)
            total += (shared / (own.sizes[:, None] + np.bincount(labels) - shared)).max(axis=1)
        return pd.Series(total / self.n_boot, index=pd.RangeIndex(1, len(total) + 1, name="cluster"), name="stability")

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw ``co_clustering``, ordered by the fit's clusters."""
        return plots.stability_map(estimate_of(self.fit), self.co_clustering.to_numpy(), ax)

    def summary(self) -> tables.Summary:
        facts = {"No. Draws": self.n_boot, "Failed Draws": self.n_failed}
        facts_and_plan = {**facts, "Block Length": self.block_length, "Held Fixed": self.hold}
        return tables.stability_summary(estimate_of(self.fit), facts_and_plan, self.cluster_stability)

    def __repr__(self) -> str:
        values = self.cluster_stability
        return f"<StabilityResults: {counted(self.n_boot, 'draw')}, stability {values.min():.2f} to {values.max():.2f}>"


def stability_of(
    fit: FitResults, recipe: Recipe, n_boot: int, hold: str = "n_clusters", **options: Any
) -> StabilityResults:
    """Bootstrap a penalised fit, and the pruning in ``recipe``."""
    estimate, plan = estimate_of(fit), Plan.checked(estimate_of(fit).sample, n_boot, **options)
    draws = bootstrap(estimate.sample, penalized_procedure(estimate, recipe, hold, plan), plan)
    return StabilityResults(fit, *draws, plan.block_length, hold)
