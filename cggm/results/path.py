"""The clusterpath: fits from no clustering to the fewest clusters."""

from __future__ import annotations

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, overload

import numpy as np
import pandas as pd

from .. import plots, tables
from .._runtime.arrays import Array
from ..data.inputs import arguments
from ..estimation.clusterpath import Clusterpath
from ..estimation.points import Points
from ..estimation.problem import Problem
from ..exceptions import counted
from .base import Results
from .fit import estimate_of
from .penalized import PenalizedResults, labelled

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class PathResults(Results, kind="path"):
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

    @cached_property
    def _walked(self) -> Clusterpath:
        return Clusterpath(self._problem, self._points)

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
        return labelled(self._walked.estimate(i))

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
        """The lasso penalty, which is the same at every point."""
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
        """The least penalised point with this many clusters. A count that lies between two points is solved for."""
        return labelled(self._walked.at(arguments.integer("n_clusters", n_clusters)))

    def linkage(self) -> Array:
        """A SciPy linkage matrix whose heights are the values of ``lambda_c`` at which clusters merge, within 1%.

        Merges are located by further solves between the path's points. Several can share a height, so take clusters
        from :meth:`at` and not from ``cut_tree``.
        """
        return self._walked.linkage.copy()

    def plot_dendrogram(self, n_clusters: int | None = None, ax: Axes | None = None) -> Axes:
        """Draw the hierarchy, coloured by the clusters of ``at(n_clusters)`` if a count is given."""
        return plots.dendrogram(self._walked.linkage, *self._signs_and_colours(n_clusters), ax)

    def plot(self, n_clusters: int | None = None, ax: Axes | None = None) -> Axes:
        """Draw each variable's track, in the plane where the variables differ most, as it merges with the others."""
        return plots.clusterpath(self._walked, *self._signs_and_colours(n_clusters), ax)

    def _signs_and_colours(self, n_clusters: int | None) -> tuple[pd.Series, Array]:
        """Each variable's colour is its cluster, or -1 for none."""
        if n_clusters is None:
            return self[-1].signs, np.full(self._problem.sample.p, -1)
        fit = self.at(n_clusters)
        return fit.signs, estimate_of(fit).colours

    def summary(self) -> tables.Summary:
        """The path's size, and which variables merge at which penalty."""
        return tables.path_summary(self._walked)

    def __repr__(self) -> str:
        counts = self._points.n_clusters
        return (
            f"<PathResults: {counted(len(self), 'point')} from {counts[0]} to {counted(counts[-1], 'cluster')}, "
            f"lambda_s={self.lambda_s:.4g}{'' if self.converged else ', NOT CONVERGED'}>"
        )
