"""The clusterpath: fits from no clustering to the fewest clusters."""

from __future__ import annotations

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, overload

import numpy as np
import pandas as pd

from ..data import arguments
from ..estimation.blockmatrix import Array
from ..estimation.hierarchy import build_linkage
from ..estimation.problem import Points, Problem
from ..exceptions import counted, listing, warn_unconverged
from .fit import Results
from .penalized import PenalizedResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class PathResults(Results):
    """A sequence of fits with increasing ``lambda_c``, whose clusters are nested.

    Examples
    --------
    >>> import cggm
    >>> path = cggm.CGGM(cggm.simulate.design("chain").sample(seed=1)).fit_path(k=3)
    >>> path.at(n_clusters=3).clusters.tolist()
    [1, 1, 1, 1, 1, 2, 2, 2, 2, 2, 3, 3, 3, 3, 3]
    >>> path.linkage().shape
    (14, 4)
    """

    _problem: Problem
    _points: Points

    def _warn_if_unconverged(self) -> None:
        if not self.converged:
            failed = self._points.lambdas[~self._points.converged]
            warn_unconverged(
                f"{len(failed)} of {len(self)} path points did not converge, the first at lambda_c={failed[0]:.4g}; "
                f"the path ends with {counted(self._points.n_clusters[-1], 'cluster')}. See table['converged']. "
                "Raise maxiter or lambda_s, or standardize the columns."
            )

    def __len__(self) -> int:
        return len(self._points.lambdas)

    @overload
    def __getitem__(self, index: int) -> PenalizedResults: ...
    @overload
    def __getitem__(self, index: slice) -> list[PenalizedResults]: ...
    def __getitem__(self, index: int | slice) -> PenalizedResults | list[PenalizedResults]:
        if isinstance(index, slice):
            return [self[i] for i in range(len(self))[index]]
        if not -len(self) <= (i := operator.index(index)) < len(self):
            raise IndexError(f"The path has {len(self)} points, so there is no point {i}.")
        points, problem = self._points, self._problem
        converged = bool(points.converged[i])
        return PenalizedResults(problem.sample, points.matrix(i), converged, problem, float(points.lambdas[i]))

    def __iter__(self) -> Iterator[PenalizedResults]:
        return (self[i] for i in range(len(self)))

    @property
    def _index(self) -> pd.Index:
        return pd.RangeIndex(len(self), name="point")

    @property
    def lambdas(self) -> pd.Series:
        """``lambda_c`` at each point."""
        return pd.Series(self._points.lambdas, index=self._index, name="lambda_c", copy=True)

    @property
    def lambda_s(self) -> float:
        return self._problem.lambda_s

    @property
    def converged(self) -> bool:
        """Whether every point converged."""
        return bool(self._points.converged.all())

    @cached_property
    def _table(self) -> pd.DataFrame:
        columns = ["lambda_c", "n_clusters", "n_edges", "df_model", "llf", "aic", "bic", "converged"]
        return pd.DataFrame([[getattr(fit, name) for name in columns] for fit in self], self._index, columns)

    @property
    def table(self) -> pd.DataFrame:
        """One row for each point: its penalty, size, likelihood and convergence."""
        return self._table.copy()

    @property
    def memberships(self) -> pd.DataFrame:
        """The cluster of each variable (columns) at each point (rows)."""
        labels = self._points.labels.astype(np.int64) + 1
        return pd.DataFrame(labels, index=self._index, columns=self._problem.sample.names.copy())

    def at(self, n_clusters: int) -> PenalizedResults:
        """The least penalised point with this many clusters."""
        counts = self._points.n_clusters
        matches = np.flatnonzero(counts == arguments.integer("n_clusters", n_clusters))
        if not len(matches):
            raise ValueError(
                f"The path has no point with n_clusters={n_clusters}. "
                f"The counts that occur are {listing(np.unique(counts), limit=200)}."
            )
        return self[int(matches[0])]

    @cached_property
    def _linkage(self) -> Array:
        return build_linkage(self._problem, self._points)

    def linkage(self) -> Array:
        """A SciPy linkage matrix whose heights are the values of ``lambda_c`` at which clusters merge, within 1%.

        Merges are located by further solves between the path's points. Several can share a height, so take clusters
        from :meth:`at` and not from ``cut_tree``.
        """
        return self._linkage.copy()

    def plot_dendrogram(self, n_clusters: int | None = None, ax: Axes | None = None) -> Axes:
        """Draw the hierarchy, coloured by the clusters of ``at(n_clusters)`` if a count is given."""
        from ..plots.paths import dendrogram

        return dendrogram(self, n_clusters, ax)

    def plot(self, n_clusters: int | None = None, ax: Axes | None = None) -> Axes:
        """Draw each variable's track, in the plane where the variables differ most, as it merges with the others."""
        from ..plots.paths import clusterpath

        return clusterpath(self, n_clusters, ax)

    def __repr__(self) -> str:
        counts = self._points.n_clusters
        return (
            f"<PathResults: {counted(len(self), 'point')} from {counts[0]} to {counted(counts[-1], 'cluster')}, "
            f"lambda_s={self.lambda_s:.4g}{'' if self.converged else ', NOT CONVERGED'}>"
        )
