"""The result of ``test_links``."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import squareform

from .. import plots, tables
from .._runtime.arrays import Array
from .._runtime.text import label_texts
from ..data.inputs import arguments
from ..estimation.links import LinkMatrix, pair_table
from ..exceptions import counted
from ..literals import Adjustment
from ..procedures.links.testing import PairTests
from .estimates import Estimates
from .fit import NetworkResults
from .graphs import draw_variables, empty_graph, node_keys

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class LinkTestResults(NetworkResults, kind="link_test"):
    """Which pairs of variables are linked beyond chance.

    A link is a partial correlation or, for the covariance target, a correlation.

    Attributes
    ----------
    alpha : float
        A pair is significant if its adjusted p-value is at most this. The intervals have the level 1 - ``alpha``.
    adjust : {"fdr", "holm", "none"}
        How the p-values allow for the number of pairs.

    Examples
    --------
    >>> import cggm
    >>> data = cggm.simulate.design("chain", p=6, n_clusters=3, n=500).sample(seed=1)
    >>> tested = cggm.CGGM(data).test_links()
    >>> tested
    <LinkTestResults: 11 links among 15 pairs, at a false discovery rate of 5%>
    >>> tested.partial_correlation.loc["V1", ["V5", "V6"]].tolist()
    [0.0, 0.0]
    """

    _tests: PairTests
    alpha: float
    adjust: Adjustment

    @property
    def _kind(self) -> str:
        return self._sample.link_kind

    @cached_property
    def _significant(self) -> Array:
        return self._tests.adjusted_pvalues <= self.alpha

    @property
    def _linked_pairs(self) -> Array:
        return np.transpose(np.triu_indices(self._sample.p, 1))[self._significant]

    @cached_property
    def _network(self) -> LinkMatrix:
        weights = squareform(np.where(self._significant, self._tests.estimates, 0.0))
        return LinkMatrix(self._sample.names, weights, self._kind, tested=True)

    @cached_property
    def _table(self) -> pd.DataFrame:
        tests = self._tests
        found = tests.correlations()
        lower, upper = found.limits(self.alpha)
        return pair_table(
            self._sample.names,
            np.triu_indices(self._sample.p, 1),
            {
                self._kind: tests.estimates,
                "std_err": found.errors,
                "lower": lower,
                "upper": upper,
                "pvalue": tests.pvalues,
                "adjusted_pvalue": tests.adjusted_pvalues,
                "significant": self._significant,
            },
        )

    @property
    def table(self) -> pd.DataFrame:
        """One row for each pair: its estimate, ``std_err``, interval, both p-values, and whether it is ``significant``.

        The estimate is ``partial_correlation`` or, for the covariance target, ``correlation``. The interval from
        ``lower`` to ``upper`` is each pair's own, and is not adjusted. A pair that the rows cannot test has no
        ``std_err``, and a p-value of 1.
        """
        return self._table.copy()

    @property
    def links(self) -> pd.DataFrame:
        """The significant rows of ``table``, the strongest first."""
        return self._table.iloc[self._tests.strongest(self.alpha)].reset_index(drop=True)

    @property
    def estimates(self) -> Estimates:
        """The significant links, for statsmodels' ``summary_col``. Their stars are those of the adjusted p-values."""
        names = label_texts(self._sample.names)
        rows = [f"{names[j]} with {names[m]}" for j, m in self._linked_pairs]
        found, pvalues = self._tests.correlations(self._significant), self._tests.adjusted_pvalues[self._significant]
        return Estimates.of(self._kind.replace("_", " "), rows, found, pvalues, self._sample.n_observations)

    @property
    def n_links(self) -> int:
        """The number of significant pairs."""
        return int(np.count_nonzero(self._significant))

    @property
    def cov_type(self) -> str:
        """The kind of standard errors that was used: ``"nonrobust"``, ``"robust"``, ``"HAC"`` or ``"cluster"``."""
        return self._tests.cov_type

    def _matrix(self, kind: str) -> pd.DataFrame:
        if kind != self._kind:
            raise AttributeError(f"With target={self.target!r} the links are in {self._kind}, and there is no {kind}.")
        return self._sample.frame(self._network.weights + np.eye(self._sample.p))

    @property
    def partial_correlation(self) -> pd.DataFrame:
        """p x p, with zeros where a pair is not significant. It shows the links, and is no model to predict by."""
        return self._matrix("partial_correlation")

    @property
    def correlation(self) -> pd.DataFrame:
        """For the covariance target, in the place of ``partial_correlation``."""
        return self._matrix("correlation")

    def to_networkx(self) -> Any:
        """The variables and their significant links. An edge has its row of ``table``, and its size as ``weight``."""
        graph, keys = empty_graph(target=self.target, level="variables"), node_keys(self._sample.names)
        graph.add_nodes_from(keys)
        figures = self._table.loc[self._significant, self._kind : "adjusted_pvalue"].to_dict("records")
        for (j, m), about in zip(self._linked_pairs, figures, strict=True):
            graph.add_edge(keys[j], keys[m], weight=abs(about[self._kind]), **about)
        return graph

    def plot_graph(
        self,
        ax: Axes | None = None,
        *,
        groups: Any = None,
        layout: Any = None,
        seed: Any = 0,
        threshold: float | None = None,
        labels: Any = None,
        colors: Any = None,
    ) -> Axes:
        """Draw all significant links, and no others. The arguments are those of :meth:`FitResults.plot_graph`."""
        drawn = self._colouring(groups)
        return draw_variables(self._network, drawn, ax, layout, seed, threshold=threshold, labels=labels, colors=colors)

    def plot(self, ax: Axes | None = None, *, max_pairs: int = 40) -> Axes:
        """Draw the intervals of up to ``max_pairs`` pairs: the strongest links, and then those nearest to being one."""
        limit = arguments.integer("max_pairs", max_pairs)
        return plots.link_intervals(self._sample.names, self._tests, self._kind, self.alpha, limit, ax)

    def summary(self, max_links: int | None = 25) -> tables.Summary:
        """The strongest significant links with their stars, and what was assumed. ``max_links=None`` lists them all."""
        limit = self.n_links if max_links is None else arguments.integer("max_links", max_links)
        return tables.link_summary(self._sample, self._tests, self.alpha, self.adjust, limit)

    def __repr__(self) -> str:
        pairs, level = counted(len(self._significant), "pair"), tables.error_rate(self.alpha, self.adjust)
        return f"<LinkTestResults: {counted(self.n_links, 'link')} among {pairs}, {level}>"
