"""The test of whether groups have the same correlations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import plots, tables
from .._runtime.arrays import Array
from .._runtime.parallel import blas_threads
from .._runtime.text import label_texts
from ..data.sample import Sample
from ..exceptions import DataWarning, quoted, warn
from ..procedures.permutation import Family, differences, overall_pvalue
from ..procedures.permutation_units import ResamplingUnits, units_of
from .base import Results
from .clusters import ClusterResults
from .fit import estimate_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ALPHA = 0.05  # of the intervals and the marks in a picture, by convention
FEW_ROWS = 30  # in a group. In simulations with 21 and 14 rows, the test rejected 8% of true nulls.
FEW_UNITS = 8  # blocks or entities in a group. A judgement: fewer give too rough a variance to studentise by.


@dataclass(frozen=True, eq=False, repr=False)
class GroupTestResults(Results, kind="group_test"):
    """Whether the groups have the same correlations, and where they differ.

    Attributes
    ----------
    groups : Index
        The groups' names.
    shared : ClusterResults
        The clusters of all groups' rows together.
    moved : str
        What the permutations moved: ``"rows"``, ``"runs"`` of them, ``"entities"``, or ``"swaps"`` within each unit.
    """

    groups: pd.Index
    shared: ClusterResults
    _clusters: Family
    _pairs: Family
    _sizes: Array
    moved: str
    _n_units: int
    _doubt: str | None

    @property
    def pvalue(self) -> float:
        """For the hypothesis that every correlation is the same in all groups."""
        return overall_pvalue([self._clusters, self._pairs])

    @property
    def n_perm(self) -> int:
        """The number of permutations."""
        return len(self._pairs.largest)

    def _table(self, family: Family, index: pd.MultiIndex) -> pd.DataFrame:
        found, margins = family.differences, family.margins(ALPHA)
        table: dict[str, Any] = {"difference": found, "std_err": family.std_errors}
        table |= {"lower": found - margins, "upper": found + margins, "pvalue": family.pvalues}
        if len(self.groups) > 2:
            names = label_texts(self.groups)
            table["contrast"] = [f"{names[second]} - {names[first]}" for first, second in family.contrast]
        columns = [f"group {name}" if name in table else name for name in self.groups]
        values = pd.DataFrame(family.values.T, index, pd.Index(columns, dtype=object, tupleize_cols=False))
        return pd.concat([values, pd.DataFrame(table, index)], axis=1)

    @property
    def clusters(self) -> pd.DataFrame:
        """For each cluster, and each two: every group's mean correlation, with reversed variables turned round.

        ``difference`` is the second group's less the first's; with more groups, it is that of the ``contrast`` that is
        surest. The 95% intervals from ``lower`` to ``upper``, and ``pvalue``, are adjusted for the whole table.
        """
        ends = [self._clusters.first + 1, self._clusters.second + 1]
        return self._table(self._clusters, pd.MultiIndex.from_arrays(ends, names=["cluster_1", "cluster_2"]))

    @property
    def pairs(self) -> pd.DataFrame:
        """The same as ``clusters``, for the correlation of each two variables as they were given."""
        names = self.shared.clusters.index.to_flat_index()
        ends = [names[self._pairs.first], names[self._pairs.second]]
        return self._table(self._pairs, pd.MultiIndex.from_arrays(ends, names=["variable_1", "variable_2"]))

    def plot(self, axes: Any = None) -> list[Axes]:
        """Draw each group's clusters with their mean correlations, in one layout, and mark those that differ at 5%."""
        family = self._clusters
        return plots.group_clusters(estimate_of(self.shared), self.groups, family, family.pvalues <= ALPHA, axes)

    def summary(self) -> tables.Summary:
        """What was tested, a column for each group, and the surest differences."""
        facts = tables.GroupTest(self.pvalue, self.n_perm, self.moved, self._n_units, self._doubt)
        sizes = pd.Series(self._sizes, self.groups)
        return tables.difference_summary(estimate_of(self.shared), sizes, facts, self._clusters, self._pairs)

    def __repr__(self) -> str:
        return f"<GroupTestResults: {len(self.groups)} groups, p = {self.pvalue:.3g} from {self.n_perm} permutations>"


def _doubt(names: pd.Index, units: ResamplingUnits) -> str | None:
    few = units.per_group < (FEW_ROWS if units.kind == "rows" else FEW_UNITS)
    if units.short:
        return "The rows persist for longer than these groups allow for, so the test may reject too often. Use lags=."
    if few.any():
        smallest = quoted([names[units.per_group.argmin()]])
        return (
            f"With only {units.per_group.min()} {units.kind} in group {smallest}, the test has little power, and "
            "its level is not sure if the groups' tails differ."
        )
    return None


def compare_groups(
    names: pd.Index,
    samples: Sequence[Sample],
    shared: ClusterResults,
    *,
    n_perm: int,
    seed: int,
    n_jobs: int | None,
    progress: bool | None,
) -> GroupTestResults:
    """Test the groups, and warn if they are too small for the test to hold its size."""
    fit, units = estimate_of(shared), units_of(samples)
    with blas_threads():
        clusters, pairs = differences(
            samples,
            units,
            fit.matrix.labels,
            fit.sample.orientation,
            n_perm=n_perm,
            seed=seed,
            n_jobs=n_jobs,
            progress=progress,
        )
    if doubt := _doubt(names, units):
        warn(doubt, DataWarning)
    sizes, moved = np.array([sample.nobs for sample in samples]), "swaps" if units.paired else units.kind
    return GroupTestResults(names, shared, clusters, pairs, sizes, moved, units.count, doubt)
