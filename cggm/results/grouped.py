"""A fit for each group of rows."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import plots, tables
from .._runtime.arrays import Array
from ..clustering.agreement import adjusted_rand_index
from ..data.inputs import arguments
from ..estimation.estimate import Estimate
from ..exceptions import counted, quoted
from ..plots.layout import force_layout
from ..procedures.permutation import Family, group_means
from .base import Results
from .clusters import ClusterResults
from .cv import CVResults
from .differences import ALPHA, GroupTestResults, compare_groups
from .fit import FitResults, estimate_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_MARKED = 10  # pairs of variables in a picture; more would hide the networks


def _surest(table: pd.DataFrame, limit: int) -> Array:
    """The positions of a test's differences that hold at its level, or of as many of them."""
    order = np.argsort(-np.abs(table["difference"] / table["std_err"]).to_numpy(), kind="stable")[:limit]
    return order[table["pvalue"].to_numpy()[order] <= ALPHA]


class GroupedResults(Results, Mapping[Any, FitResults]):
    """A mapping from each group's name to its fit."""

    groups: pd.Index
    shared: ClusterResults
    __eq__, __hash__ = object.__eq__, object.__hash__

    @property
    def _best(self) -> list[FitResults]:
        raise NotImplementedError

    @property
    def _estimates(self) -> list[Estimate]:
        return [estimate_of(fit) for fit in self._best]

    def __len__(self) -> int:
        return len(self.groups)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.groups)

    def __getitem__(self, name: Any) -> FitResults:
        found: Any = np.atleast_1d(np.arange(len(self))[self.groups.get_loc(name)]) if name in self.groups else []
        if len(found) != 1:
            raise KeyError(f"There is no group {name!r}. The groups are {quoted(self.groups)}.")
        return self._best[found[0]]

    @property
    def clusters(self) -> pd.Series:
        """Each variable's cluster in all groups together, numbered from 1."""
        return self.shared.clusters

    @property
    def signs(self) -> pd.Series:
        """-1 for a variable that is reversed to join its shared cluster, and +1 for the others."""
        return self.shared.signs

    def _test(self, test: GroupTestResults | None) -> GroupTestResults:
        """The given test, or else the default one."""
        samples = [fit.sample.with_signs(None) for fit in self._estimates]
        if test is None:
            return compare_groups(self.groups, samples, self.shared, n_perm=999, seed=0, n_jobs=None, progress=False)
        if not (test.groups.equals(self.groups) and test.shared.clusters.equals(self.clusters)):
            raise ValueError("test must be of the same groups and the same clusters.")
        return test


@dataclass(frozen=True, eq=False, repr=False)
class GroupedClusterResults(GroupedResults, kind="grouped_clusters"):
    """One partition with one set of signs, fitted in each group: ``scales["F"]`` is a ``ClusterResults``.

    Attributes
    ----------
    groups : Index
        The groups' names.
    shared : ClusterResults
        The fit of all groups' standardised rows together, which chose the clusters.
    """

    groups: pd.Index
    _fits: tuple[ClusterResults, ...]
    shared: ClusterResults
    _own: Array

    @property
    def _best(self) -> list[FitResults]:
        return list(self._fits)

    @property
    def n_clusters(self) -> int:
        """The number of shared clusters."""
        return self.shared.n_clusters

    @property
    def own_clusters(self) -> pd.DataFrame:
        """The cluster of each variable (rows) that each group (columns) finds by itself."""
        return pd.DataFrame(self._own.T.astype(np.int64) + 1, self.clusters.index, self.groups.copy())

    @property
    def agreement(self) -> pd.Series:
        """The adjusted Rand index of each group's own clusters with the shared ones: 1 if equal, and 0 by chance."""
        shared = estimate_of(self.shared).matrix.labels
        return pd.Series([adjusted_rand_index(own, shared) for own in self._own], self.groups.copy(), name="agreement")

    @property
    def _means(self) -> Family:
        return group_means([fit.sample for fit in self._estimates], estimate_of(self.shared).matrix.labels)

    def plot(self, test: GroupTestResults | None = None, axes: Any = None) -> list[Axes]:
        """Draw each group's clusters with their mean correlations, in one layout, and mark those that differ at 5%.

        By default it runs :meth:`GroupedCGGM.test`, where the data allow it.
        """
        if (test := self._test(test)) is not None:
            return test.plot(axes)
        return plots.group_clusters(estimate_of(self.shared), self.groups, self._means, None, axes)

    def summary(self) -> tables.Summary:
        """The shared clusters, and a column of mean correlations for each group."""
        shared = estimate_of(self.shared)
        return tables.grouped_cluster_summary(shared, self._estimates, self.agreement, self._means)

    def __repr__(self) -> str:
        return f"<GroupedClusterResults: {counted(self.n_clusters, 'cluster')} in {len(self)} groups>"


@dataclass(frozen=True, eq=False, repr=False)
class GroupedCVResults(GroupedResults, kind="grouped_cv"):
    """A tuned fit for each group: ``networks["F"]``. Its likelihood, scores and scales are those of its own rows.

    Attributes
    ----------
    groups : Index
        The groups' names.
    shared : ClusterResults
        The clusters of all groups' rows together, which colour the picture.
    """

    groups: pd.Index
    _tunings: tuple[CVResults, ...]
    shared: ClusterResults
    _weights: Array

    @property
    def _best(self) -> list[FitResults]:
        return [tuning.best for tuning in self._tunings]

    @property
    def borrowing(self) -> pd.Series:
        """For each group, the weight of another group's row against one of its own: 0 for apart, and 1 for pooled."""
        return pd.Series(self._weights, self.groups.copy(), name="borrowing", copy=True)

    @property
    def tunings(self) -> dict[Any, CVResults]:
        """Each group's cross-validation, with the scores of all its candidates."""
        return dict(zip(self.groups, self._tunings, strict=True))

    def plot(self, test: GroupTestResults | None = None, axes: Any = None, seed: Any = 0) -> list[Axes]:
        """Draw the groups' networks in one layout, and mark the pairs and clusters whose correlations differ at 5%.

        It marks at most the ten surest pairs, and the five surest of the clusters' differences.
        By default it runs :meth:`GroupedCGGM.test`, where the data allow it. ``seed`` is for the layout.
        """
        shared, fits, test = estimate_of(self.shared), self._estimates, self._test(test)
        strength = np.mean([np.abs(fit.full(fit.sample.link_kind)) for fit in fits], axis=0)
        places = force_layout(strength, shared.matrix.labels, arguments.generator(seed))
        marks = None
        if test is not None:
            pairs = np.transpose(np.triu_indices(len(places), 1))[_surest(test.pairs, MOST_MARKED)]
            marks = pairs, test.clusters.index[_surest(test.clusters, MOST_MARKED // 2)].tolist()
        return plots.group_networks(shared, self.groups, fits, places, marks, axes)

    def summary(self) -> tables.Summary:
        """A column for each group: how far it borrows, its penalties, and its strongest links."""
        losses = [tuning.best_score for tuning in self._tunings]
        return tables.grouped_cv_summary(self._estimates, self.borrowing, losses)

    def __repr__(self) -> str:
        return f"<GroupedCVResults: {len(self)} groups, borrowing {self._weights.min():g} to {self._weights.max():g}>"
