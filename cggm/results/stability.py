"""The bootstrap of a fit's clusters and edges."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import scipy

from .. import plots, tables
from .._runtime.arrays import Array
from ..estimation.links import CENTRALITIES, pair_table
from ..exceptions import counted
from ..literals import Hold
from ..procedures.bootstrap import Draws, Plan, bootstrap, penalized_procedure
from ..procedures.network_stability import NetworkDraws, case_dropping
from .base import Results
from .fit import FitResults, estimate_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class StabilityResults(Results, kind="stability"):
    """How often the clusters and edges of ``fit`` recur in ``n_boot`` draws.

    A fit in which most variables stand alone is a network. It also has intervals for its links and centralities.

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
    _network: NetworkDraws | None = None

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
            ours, theirs = scipy.optimize.linear_sum_assignment(similarity, maximize=True)
            partner[ours] = theirs
            total += partner[own] == labels
        return pd.Series(total / self.n_boot, index=self.fit.clusters.index, name="stability")

    @property
    def link_intervals(self) -> pd.DataFrame | None:
        """For a network: each pair's fitted link, its draws' ``lower`` and ``upper`` 2.5%, and its ``frequency``.

        A penalty pulls every draw towards zero, so these are no tests: :meth:`CGGM.test_links` has those.
        """
        if self._network is None:
            return None
        sample = estimate_of(self.fit).sample
        pairs = np.triu_indices(sample.p, 1)
        figures = dict(zip([sample.link_kind, "lower", "upper"], self._network.links, strict=True))
        return pair_table(sample.names, pairs, figures | {"frequency": self._edge_shares[pairs]})

    @property
    def centrality_intervals(self) -> pd.DataFrame | None:
        """For a network: each variable's ``strength`` and ``expected_influence``, with their draws' outer 2.5%.

        They show the spread, and are no confidence intervals: noise adds to a sum of absolute values in every draw.
        """
        if self._network is None:
            return None
        columns = [name + end for name in CENTRALITIES for end in ("", "_lower", "_upper")]
        return pd.DataFrame(
            self._network.centralities.T.reshape(-1, len(columns)), self.fit.clusters.index, columns, copy=True
        )

    @cached_property
    def _case_dropping(self) -> Array | None:
        return None if self._network is None else case_dropping(estimate_of(self.fit), self._network, self.n_boot)

    @property
    def centrality_stability(self) -> pd.Series | None:
        """For a network: the share of the rows that can be dropped before a centrality's order is lost.

        That is the CS coefficient of Epskamp, Borsboom and Fried (2018): in 95% of draws, the centralities still
        correlate by 0.7 with the fit's. They ask for 0.25, and prefer 0.5; the most is 0.75. When first asked for, it
        takes up to ``n_boot`` further fits, or 200.
        """
        if self._case_dropping is None:
            return None
        return pd.Series(self._case_dropping, list(CENTRALITIES), name="centrality_stability", copy=True)

    def _similarity(self, labels: Array) -> Array:
        """The Jaccard index of each of the fit's clusters with each of a draw's."""
        own = estimate_of(self.fit).matrix
        shared = np.zeros((len(own.sizes), labels.max() + 1))
        np.add.at(shared, (own.labels, labels), 1)
        return shared / (own.sizes[:, None] + np.bincount(labels) - shared)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw ``co_clustering``, ordered by the fit's clusters; for a network, its strongest links' intervals."""
        if self._network is not None:
            return plots.bootstrap_links(estimate_of(self.fit).sample, self._network.links, ax)
        return plots.stability_map(estimate_of(self.fit), self.co_clustering.to_numpy(), ax)

    def plot_centrality(self, ax: Axes | None = None) -> Axes:
        """Draw a network's strongest variables, with the intervals of their strength."""
        if self._network is None:
            raise ValueError("This fit is of clusters. Centralities are bootstrapped where most variables stand alone.")
        return plots.bootstrap_strengths(self.fit.clusters.index, self._network.centralities[:, 0], ax)

    def summary(self) -> tables.Summary:
        """The stability of each cluster and variable, and the draws' counts; or a network's links and centralities."""
        fit = estimate_of(self.fit)
        plan = [("No. Draws", str(self.n_boot)), ("Failed Draws", str(self.n_failed))]
        plan += [("Block Length", str(self.block_length)), ("Held Fixed", self.hold)]
        if self._network is not None:
            parts = self.link_intervals, self.centrality_intervals, self.centrality_stability
            return tables.network_stability_summary(fit.sample, plan, *parts)
        return tables.stability_summary(
            fit, plan, self.cluster_stability, self.variable_stability, self.count_frequency
        )

    def __repr__(self) -> str:
        if self._network is not None:
            linked = self._edge_shares[np.triu_indices(len(self._edge_shares), 1)][self._network.links[0] != 0]
            steady = f"{np.count_nonzero(linked >= 0.95):,} of {counted(len(linked), 'link')} recur in 95% of them"
            return f"<StabilityResults: {counted(self.n_boot, 'draw')}, {steady}>"
        values = self.cluster_stability
        return f"<StabilityResults: {counted(self.n_boot, 'draw')}, stability {values.min():.2f} to {values.max():.2f}>"


def stability_results(fit: FitResults, draws: Draws, block_length: int, hold: str) -> StabilityResults:
    return StabilityResults(fit, draws.labels, draws.edge_shares, draws.n_failed, block_length, hold, draws.counts)


def stability_of(fit: FitResults, final: FitResults, hold: Hold | None, plan: Plan) -> StabilityResults:
    """Bootstrap a penalised fit. ``final`` is that fit or its refit."""
    estimate, reported = estimate_of(fit), estimate_of(final)
    if hold is None:
        hold = "lambda_c" if estimate.is_network else "n_clusters"
    draws = bootstrap(estimate.sample, penalized_procedure(estimate, reported.refit_options, hold, plan), plan)
    network = None if draws.links is None else NetworkDraws.of(reported, draws.links, plan.seeds[0])
    return replace(stability_results(fit, draws, plan.block_length(estimate.sample), hold), _network=network)
