"""A network for each group of rows: tuned, or tested."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
import pandas as pd

from .. import plots, tables
from .._runtime.arrays import Array
from ..data.inputs import arguments
from ..plots.layout import force_layout
from .cv import CVResults
from .differences import GroupTestResults
from .fit import FitResults, estimate_of, network_of
from .grouped import GroupedResults
from .ic import ICResults
from .links import LinkTestResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Member = TypeVar("Member", FitResults, LinkTestResults)
Tuning = TypeVar("Tuning", CVResults, ICResults)


class GroupedNetworks(GroupedResults[Member]):
    """What the results with a network for each group share."""

    def plot(self, test: GroupTestResults | None = None, axes: Any = None, seed: Any = 0) -> list[Axes]:
        """Draw the groups' networks in one layout, and beside them the differences that ``test`` found.

        By default it runs :meth:`GroupedCGGM.test` of the kind of link that is drawn. ``seed`` is for the layout. It
        returns the groups' axes. Given ``axes`` take the differences if they are one more than the groups.
        """
        shared, networks = estimate_of(self.shared), [network_of(member) for member in self._members]
        test = self._test(test, networks[0].kind)
        strength = np.mean([np.abs(network.weights) for network in networks], axis=0)
        places = force_layout(strength, shared.matrix.labels, arguments.generator(seed))
        panels, spare = plots.group_panels(axes, self.groups, shared.sample.p)
        plots.group_networks(panels, shared, networks, places)
        if spare is not None:
            test.plot_differences(spare)
        return panels

    @property
    def links(self) -> pd.DataFrame:
        """A column for each group, and a row for each pair that any group links: the strongest first."""
        networks = [network_of(member) for member in self._members]
        names, (first, second) = networks[0].names.to_flat_index(), np.triu_indices(len(networks[0].names), 1)
        values = np.column_stack([network.weights[first, second] for network in networks])
        pairs = pd.MultiIndex.from_arrays([names[first], names[second]], names=["variable_1", "variable_2"])
        order = np.argsort(-np.abs(values).mean(axis=1), kind="stable")[: np.count_nonzero(values.any(axis=1))]
        return pd.DataFrame(values, pairs, self.groups.copy()).iloc[order]


class GroupedTunings(GroupedNetworks[FitResults], Generic[Tuning]):
    """What the results with a tuned fit for each group share."""

    @property
    def _members(self) -> list[FitResults]:
        return [tuning.best for tuning in self._results]

    @property
    def tunings(self) -> dict[Any, Tuning]:
        """Each group's search, with the scores of all its candidates."""
        return dict(zip(self.groups, self._results, strict=True))

    def _summary(self, score_name: str, **figures: Array) -> tables.Summary:
        scores = {score_name: [tuning.best_score for tuning in self._results]}
        return tables.grouped_tuning_summary([estimate_of(fit) for fit in self._members], figures | scores, self.links)


@dataclass(frozen=True, eq=False, repr=False)
class GroupedCVResults(GroupedTunings[CVResults], kind="grouped_cv"):
    """A tuned fit for each group: ``networks["F"]``. Its likelihood, scores and scales are those of its own rows.

    Attributes
    ----------
    groups : Index
        The groups' names.
    shared : ClusterResults
        The clusters of all groups' rows together, which colour the picture.
    """

    _weights: Array

    @property
    def borrowing(self) -> pd.Series:
        """For each group, the weight of another group's row against one of its own: 0 for apart, and 1 for pooled."""
        return pd.Series(self._weights, self.groups.copy(), name="borrowing", copy=True)

    def summary(self) -> tables.Summary:
        """A column for each group: how far it borrows, its penalties, and its strongest links."""
        return self._summary("Held-out loss", Borrowing=self._weights)

    def __repr__(self) -> str:
        return f"<GroupedCVResults: {len(self)} groups, borrowing {self._weights.min():g} to {self._weights.max():g}>"


@dataclass(frozen=True, eq=False, repr=False)
class GroupedICResults(GroupedTunings[ICResults], kind="grouped_ic"):
    """Each group's own fit by an information criterion: ``networks["F"]``.

    Attributes
    ----------
    groups : Index
        The groups' names.
    shared : ClusterResults
        The clusters of all groups' rows together, which colour the picture.
    """

    def summary(self) -> tables.Summary:
        """A column for each group: its penalties, its criterion, and its strongest links."""
        return self._summary(self._results[0].criterion.upper())

    def __repr__(self) -> str:
        return f"<GroupedICResults: {len(self)} groups>"


@dataclass(frozen=True, eq=False, repr=False)
class GroupedLinkResults(GroupedNetworks[LinkTestResults], kind="grouped_links"):
    """Each group's own tests of links: ``tested["F"]`` is a ``LinkTestResults``.

    Attributes
    ----------
    groups : Index
        The groups' names.
    shared : ClusterResults
        The clusters of all groups' rows together, which colour the picture.
    """

    def summary(self) -> tables.Summary:
        """A column for each group: how many links were found, and the strongest of them."""
        level = tables.error_rate(self._members[0].alpha, self._members[0].adjust)
        return tables.grouped_link_summary(self._samples, [each.cov_type for each in self._members], self.links, level)

    def __repr__(self) -> str:
        counts = ", ".join(str(each.n_links) for each in self._members)
        return f"<GroupedLinkResults: {counts} links in {len(self)} groups>"
