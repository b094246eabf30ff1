"""The bootstrap of a fit's clusters and edges."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from .. import plots, tables
from .._runtime.arrays import Array
from ..estimation.refitting import RefitOptions
from ..exceptions import counted
from ..literals import Hold
from ..procedures.bootstrap import Draws, Plan, bootstrap, penalized_procedure
from .base import Results
from .fit import FitResults, estimate_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class StabilityResults(Results, kind="stability"):
    """How often the clusters and edges of ``fit`` recur in ``n_boot`` draws.

    Attributes
    ----------
    fit : FitResults
        The fit that was bootstrapped.
    n_failed : int
        The further draws that had no estimate.
    block_length : int
        The length of the runs of rows that were drawn.
    hold : {"n_clusters", "lambda_c"}
        What each draw shared with ``fit``.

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
    _counts: Array | None

    @property
    def n_boot(self) -> int:
        """The number of draws that have an estimate."""
        return len(self._labels)

    @property
    def count_frequency(self) -> pd.Series | None:
        """By number of clusters, the share of the draws that choose it when they are free to.

        It is None for a penalised fit under ``hold="n_clusters"``, whose draws choose no count.
        """
        if self._counts is None:
            return None
        shares = pd.Series(self._counts).value_counts(normalize=True).sort_index()
        return shares.rename("frequency").rename_axis("n_clusters")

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
        total = sum(self._similarity(labels).max(axis=1) for labels in self._labels)
        return pd.Series(total / self.n_boot, index=self.fit.reliability.index, name="stability")

    @property
    def variable_stability(self) -> pd.Series:
        """Each variable's share of draws in its own cluster, once a draw's clusters are paired with the fit's."""
        own, total = estimate_of(self.fit).matrix.labels, 0
        for labels in self._labels:
            partner, similarity = np.full(self.fit.n_clusters, -1), self._similarity(labels)
            ours, theirs = linear_sum_assignment(similarity, maximize=True)
            partner[ours] = theirs
            total += partner[own] == labels
        return pd.Series(total / self.n_boot, index=self.fit.clusters.index, name="stability")

    def _similarity(self, labels: Array) -> Array:
        """The Jaccard index of each of the fit's clusters with each of a draw's."""
        own = estimate_of(self.fit).matrix
        shared = np.zeros((len(own.sizes), labels.max() + 1))
        np.add.at(shared, (own.labels, labels), 1)
        return shared / (own.sizes[:, None] + np.bincount(labels) - shared)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw ``co_clustering``, ordered by the fit's clusters."""
        return plots.stability_map(estimate_of(self.fit), self.co_clustering.to_numpy(), ax)

    def summary(self) -> tables.Summary:
        """Each cluster's stability, the least stable variables, and the counts that the draws choose."""
        facts = {"No. Draws": self.n_boot, "Failed Draws": self.n_failed}
        facts_and_plan = {**facts, "Block Length": self.block_length, "Held Fixed": self.hold}
        return tables.stability_summary(
            estimate_of(self.fit), facts_and_plan, self.cluster_stability, self.variable_stability, self.count_frequency
        )

    def __repr__(self) -> str:
        values = self.cluster_stability
        return f"<StabilityResults: {counted(self.n_boot, 'draw')}, stability {values.min():.2f} to {values.max():.2f}>"


def stability_results(fit: FitResults, draws: Draws, block_length: int, hold: str) -> StabilityResults:
    return StabilityResults(fit, draws.labels, draws.edge_shares, draws.n_failed, block_length, hold, draws.counts)


def stability_of(fit: FitResults, refit_options: RefitOptions, hold: Hold, plan: Plan) -> StabilityResults:
    """Bootstrap a penalised fit, and the pruning in ``refit_options``."""
    estimate = estimate_of(fit)
    draws = bootstrap(estimate.sample, penalized_procedure(estimate, refit_options, hold, plan), plan)
    return stability_results(fit, draws, plan.block_length(estimate.sample), hold)
