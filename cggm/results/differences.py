"""The test of whether groups have the same correlations or links."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import plots, tables
from .._runtime.arrays import Array
from .._runtime.parallel import blas_threads
from .._runtime.text import label_texts
from ..data.groups import sorted_positions
from ..data.sample import Sample
from ..exceptions import DataWarning, warn
from ..procedures.group_doubts import doubt_about_level, doubt_about_values, pile_up_note, too_few_units
from ..procedures.permutation import (
    Family,
    Permutations,
    cluster_differences,
    overall_pvalue,
    pair_differences,
    strength_difference,
)
from ..procedures.permutation_terms import Terms
from ..procedures.permutation_units import units_of
from .base import Results
from .clusters import ClusterResults
from .fit import estimate_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ALPHA = 0.05  # of the intervals and the marks in a picture, by convention
# Of the p-values of the clusters and of the pairs. Networks differ more often in single links. A judgement.
FACTORS = {"correlation": (1, 1), "partial_correlation": (4, 1)}


@dataclass(frozen=True, eq=False, repr=False)
class GroupTestResults(Results, kind="group_test"):
    """Whether the groups have the same correlations or partial correlations, and where they differ.

    Attributes
    ----------
    groups : Index
        The groups' names.
    shared : ClusterResults
        The clusters of all groups' rows together.
    moved : str
        What the permutations moved: ``"rows"``, ``"runs"`` of them, ``"entities"``, or ``"swaps"`` within each unit.
    of : {"correlation", "partial_correlation"}
        What was compared.
    """

    groups: pd.Index
    shared: ClusterResults
    _clusters: Family
    _pairs: Family
    _sizes: Array
    moved: str
    _n_units: int
    _doubt: str | None
    of: str
    _strength: Family | None
    _correlation: str

    @property
    def pvalue(self) -> float:
        """For the hypothesis that every value is the same in all groups. NaN if too few runs of rows can tell."""
        return overall_pvalue([self._clusters, self._pairs], FACTORS[self.of])

    @property
    def n_perm(self) -> int:
        """The number of permutations."""
        return len(self._pairs.largest)

    def rename_clusters(self, names: Any) -> GroupTestResults:
        """A copy with these names for the shared clusters, as in ``{1: "Banks"}``."""
        return replace(self, shared=self.shared.rename_clusters(names))

    def _table(self, family: Family, index: pd.Index) -> pd.DataFrame:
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
        """For each cluster, and each two: every group's mean value, with reversed variables turned round.

        ``difference`` is the second group's less the first's; with more groups, it is that of the ``contrast`` that is
        most significant. ``pvalue`` and the 95% interval, ``lower`` to ``upper``, are adjusted for the whole table.
        """
        names = self.shared.reliability.index
        ends = [names[self._clusters.first], names[self._clusters.second]]
        return self._table(self._clusters, pd.MultiIndex.from_arrays(ends, names=["cluster_1", "cluster_2"]))

    @property
    def pairs(self) -> pd.DataFrame:
        """The same as ``clusters``, for each two variables as they were given."""
        names = self.shared.clusters.index.to_flat_index()
        ends = [names[self._pairs.first], names[self._pairs.second]]
        return self._table(self._pairs, pd.MultiIndex.from_arrays(ends, names=["variable_1", "variable_2"]))

    @property
    def strength(self) -> pd.DataFrame:
        """The same in one row, for the total strength: the summed sizes of the links that the pooled network has.

        It has its own p-value, which is no part of ``pvalue``.
        """
        if self._strength is None:
            raise AttributeError("This test was saved before strengths were compared. Run it again.")
        return self._table(self._strength, pd.Index(["total strength"]))

    def plot(self, axes: Any = None) -> list[Axes]:
        """Draw each group's clusters with their mean values, and beside them :meth:`plot_differences`.

        It returns the groups' axes. Given ``axes`` take the differences if they are one more than the groups.
        """
        panels, spare = plots.group_panels(axes, self.groups)
        plots.group_clusters(panels, estimate_of(self.shared), self._clusters, self.of)
        if spare is not None:
            self.plot_differences(spare)
        return panels

    def plot_differences(self, ax: Axes | None = None) -> Axes:
        """Draw the pairs' differences below the diagonal and the clusters' above it, and mark those that hold at 5%."""
        shared = estimate_of(self.shared)
        return plots.group_differences(shared, self.groups, self._clusters, self._pairs, self.of, ALPHA, ax)

    def summary(self) -> tables.Summary:
        """What was tested, a column for each group, and the most significant differences."""
        facts = tables.GroupTest(
            self.pvalue, self.n_perm, self.moved, self._n_units, self._doubt, self.of, self._correlation
        )
        sizes = pd.Series(self._sizes, self.groups)
        return tables.difference_summary(
            estimate_of(self.shared), sizes, facts, self._clusters, self._pairs, self._strength
        )

    def __repr__(self) -> str:
        return f"<GroupTestResults: {len(self.groups)} groups, p = {self.pvalue:.3g} from {self.n_perm} permutations>"


def compare_groups(
    names: pd.Index,
    samples: Sequence[Sample],
    shared: ClusterResults,
    *,
    of: str = "correlation",
    n_perm: int = 999,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = False,
) -> GroupTestResults:
    """Test the groups, and warn if the test may not hold its size."""
    # The rows are drawn in the order of the sorted names, so that the order of the groups changes no p-value.
    fit, order = estimate_of(shared), sorted_positions(names)
    with blas_threads():
        terms = Terms.of([samples[g] for g in order], partial=of == "partial_correlation")
        units = units_of(terms)
        units = replace(units, group=order[units.group])
        plan = Permutations(samples, units, n_perm, seed)
        pairs = pair_differences(terms, plan, n_jobs=n_jobs, progress=progress)
        clusters = cluster_differences(terms, plan, fit.matrix.labels, fit.sample.orientation)
        families = clusters, pairs, strength_difference(terms, plan, pairs.values[order])
    if doubt := doubt_about_level(names, samples, units):
        warn(doubt, DataWarning)
    clusters, pairs, strength = (family.untested() if too_few_units(units) else family for family in families)
    sizes, moved = np.array([sample.n_observations for sample in samples]), "swaps" if units.paired else units.kind
    doubt = " ".join(filter(None, [doubt, doubt_about_values(pairs), pile_up_note(samples)])) or None
    correlation = samples[0].settings.correlation
    return GroupTestResults(names, shared, clusters, pairs, sizes, moved, units.count, doubt, of, strength, correlation)
