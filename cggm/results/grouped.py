"""A fit for each group of rows."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
import pandas as pd

from .. import tables
from .._runtime.arrays import Array
from ..clustering.agreement import adjusted_rand_index
from ..data.sample import Sample
from ..exceptions import counted, quoted
from ..procedures.permutation import group_means
from .base import Results
from .clusters import ClusterResults
from .differences import GroupTestResults, compare_groups
from .fit import FitResults, estimate_of
from .residuals import SampleResults, sample_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Member = TypeVar("Member", bound=SampleResults)


@dataclass(frozen=True, eq=False, repr=False)
class GroupedResults(Results, Mapping[Any, Member]):
    """A mapping from each group's name to its fit."""

    groups: pd.Index
    _results: tuple[Any, ...]  # what each group's own call returned
    shared: ClusterResults
    __eq__, __hash__ = object.__eq__, object.__hash__

    @property
    def _members(self) -> Sequence[Member]:
        return self._results

    @property
    def _samples(self) -> list[Sample]:
        return [sample_of(member) for member in self._members]

    def __len__(self) -> int:
        return len(self.groups)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.groups)

    def __getitem__(self, name: Any) -> Member:
        found: Any = np.atleast_1d(np.arange(len(self))[self.groups.get_loc(name)]) if name in self.groups else []
        if len(found) != 1:
            raise KeyError(f"There is no group {name!r}. The groups are {quoted(self.groups)}.")
        return self._members[found[0]]

    @property
    def clusters(self) -> pd.Series:
        """Each variable's cluster in all groups together, numbered from 1."""
        return self.shared.clusters

    @property
    def signs(self) -> pd.Series:
        """-1 for a variable that is reversed to join its shared cluster, and +1 for the others."""
        return self.shared.signs

    def rename_clusters(self, names: Any) -> Self:
        """A copy with these names for the shared clusters, as in ``{1: "Banks"}``."""
        return replace(self, shared=self.shared.rename_clusters(names))

    def _test(self, test: GroupTestResults | None, of: str) -> GroupTestResults:
        """The given test, or else the default one."""
        if test is None:
            return compare_groups(
                self.groups, [sample.with_signs(None) for sample in self._samples], self.shared, of=of
            )
        if not (test.groups.equals(self.groups) and test.shared.clusters.equals(self.clusters)):
            raise ValueError("test must be of the same groups and the same clusters.")
        return replace(test, shared=self.shared)


@dataclass(frozen=True, eq=False, repr=False)
class GroupedClusterResults(GroupedResults[FitResults], kind="grouped_clusters"):
    """One partition with one set of signs, fitted in each group: ``scales["F"]`` is a ``ClusterResults``.

    Attributes
    ----------
    groups : Index
        The groups' names.
    shared : ClusterResults
        The fit of all groups' standardised rows together, which chose the clusters.
    """

    _own: Array

    def rename_clusters(self, names: Any) -> Self:
        """A copy with these names for the clusters, as in ``{1: "Banks"}``, in every group."""
        return replace(
            super().rename_clusters(names), _results=tuple(fit.rename_clusters(names) for fit in self._members)
        )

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

    def plot(self, test: GroupTestResults | None = None, axes: Any = None) -> list[Axes]:
        """Draw the picture of ``test``, as :meth:`GroupTestResults.plot` does. By default it tests correlations."""
        return self._test(test, "correlation").plot(axes)

    def summary(self) -> tables.Summary:
        """The shared clusters, and a column of mean correlations for each group."""
        shared = estimate_of(self.shared)
        means = group_means(self._samples, shared.matrix.labels)
        return tables.grouped_cluster_summary(shared, self._samples, self.agreement, means)

    def __repr__(self) -> str:
        return f"<GroupedClusterResults: {counted(estimate_of(self.shared).n_real, 'cluster')} in {len(self)} groups>"
