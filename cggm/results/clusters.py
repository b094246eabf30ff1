"""The result of ``fit_clusters``."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import plots, tables
from .._runtime.arrays import Array
from ..clustering.partition import fit_cut
from ..clustering.tree import Tree
from ..data.inputs import arguments
from ..data.sample import Sample
from ..estimation.estimate import real_clusters
from ..estimation.refitting import RefitOptions
from ..exceptions import DataWarning, NoEstimateError, warn
from ..inference.covariance_type import CovarianceType
from ..inference.refit import Refit
from ..literals import CovType, Hold
from ..procedures.bootstrap import Plan, bootstrap
from ..procedures.tree_cuts import Losses, held_out_losses, repeat_cut
from ..tuning.splits import DEFAULT_FOLDS
from .fit import estimate_of
from .stability import StabilityResults, stability_results
from .structure import StructureResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class ClusterResults(StructureResults, kind="clusters"):
    """The likelihood fit of one level of a tree of variables.

    Examples
    --------
    >>> import cggm
    >>> data = cggm.simulate.design("covariance_chain", n=400).sample(seed=1)
    >>> groups = cggm.CGGM(data.assign(V2=-data["V2"])).fit_clusters()
    >>> groups.n_clusters, groups.signs.idxmin(), groups.levels.index[:3].tolist()
    (3, 'V2', [3, 2, 4])
    >>> groups.at(n_clusters=9).n_clusters
    9
    """

    _tree: Tree
    _chooser: Sample | None  # the rows that chose the tree, if others were held out for the estimates
    _shrunk: bool
    _holdout_unit: str  # what the holdout kept together, as in ``Dependence``

    @cached_property
    def _estimate(self) -> Refit:
        return replace(super()._estimate, shrunk=self._shrunk, unrelated=self._tree.unrelated)

    @property
    def unrelated(self) -> pd.Index:
        """The variables that belong with nothing. They are never reversed, and count in no cluster's alpha.

        At the best level they share the last cluster, since every variable needs one. ``n_clusters``, ``levels`` and
        ``at`` count it, and the summary does not. At a coarser level they are members of other clusters.
        """
        return self._sample.names[[] if self._tree.unrelated is None else self._tree.unrelated]

    @property
    def source(self) -> str:
        """The tree that the partition is from: ``"ward"`` or ``"likelihood"``."""
        return self._tree.source

    @property
    def levels(self) -> pd.DataFrame:
        """The evidence for each count: the best, then a clearly coarser and a clearly finer reading, then the rest.

        Ward's tree has a ``score`` (higher is better), which is ``modularity`` times the cube root of ``elbow``.
        The likelihood tree has a ``bic`` (lower is better). Counts far beyond the best are not judged, and have NaN.
        """
        return self._tree.levels

    def at(self, n_clusters: int) -> ClusterResults:
        """The fit of another level of the same tree, from 1 to p."""
        return cluster_results(
            self._sample.with_signs(None),
            self._tree,
            n_clusters,
            self._covariance_type,
            self._chooser,
            self._holdout_unit,
        )

    def get_robustcov_results(self, cov_type: CovType = "robust", maxlags: int | None = None) -> StructureResults:
        """The same fit with other standard errors. It warns if the rows were held out in a way that defeats them."""
        result = super().get_robustcov_results(cov_type, maxlags)
        if self._chooser is not None and CovarianceType.checked(self._sample, cov_type, maxlags).unit not in (
            "rows",
            self._holdout_unit,
        ):
            how = {"rows": "rows at random", "runs": "the last periods", "entities": "whole entities"}[
                self._holdout_unit
            ]
            warn(
                f"The holdout took {how}, which does not keep apart the rows that cov_type={result.cov_type!r} takes "
                f"to be related, so these errors are not valid. Pass cov_type={result.cov_type!r} to fit_clusters.",
                DataWarning,
            )
        return result

    def linkage(self) -> Array:
        """The tree as a SciPy linkage matrix. Its heights rise strictly, so cutting it gives the clusters of ``at``."""
        return self._tree.linkage.copy()

    @cached_property
    def _losses(self) -> Losses | str:
        """The cross-validated losses with and without the ties, or why there are none."""
        sample = self._chooser or self._sample
        if sample.rows is None or sample.n_observations < 2 * DEFAULT_FOLDS:
            return f"It needs the rows of the data, and at least {2 * DEFAULT_FOLDS} of them."
        try:
            return held_out_losses(sample, self.n_clusters, self._tree)
        except NoEstimateError as error:
            return str(error)

    @property
    def held_out_cost(self) -> float | None:
        """How much higher the loss on new rows is than that of a shrunk matrix in which no variables are tied.

        It takes five folds, each with clusters of its own, when first asked for. None if the rows do not allow that.
        """
        return None if isinstance(self._losses, str) else self._losses.cost

    def stability(
        self,
        n_boot: int = 200,
        *,
        block_length: int | None = None,
        hold: Hold | None = None,
        seed: Any = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> StabilityResults:
        """Bootstrap the signs and the tree, and cut each draw's tree at this count. Each also chooses its own count.

        The arguments are those of :meth:`PenalizedResults.stability`. A tree has no penalty to ``hold``.
        """
        held = arguments.choice("hold", "n_clusters" if hold is None else hold, ["n_clusters"])
        sample = self._chooser or self._sample
        plan = Plan.checked(sample, n_boot, block_length=block_length, seed=seed, n_jobs=n_jobs, progress=progress)
        draws = bootstrap(
            sample, partial(repeat_cut, self.n_clusters, signed=self._tree.signed, plain=self._tree.plain), plan
        )
        return stability_results(self, draws, plan.block_length(sample), held)

    def plot_dendrogram(self, n_clusters: int | None = None, ax: Axes | None = None) -> Axes:
        """Draw the tree in the colours of these clusters, or of another level."""
        level = self if n_clusters is None else self.at(n_clusters)
        axis = "Ward's distance" if self.source == "ward" else "Root of the deviance of each merge"
        return plots.dendrogram(self._tree.linkage, level.signs, estimate_of(level).colours, ax, axis)

    def summary(self, *, full: bool = False) -> tables.Summary:
        """The clusters with their members, the links between them, and the notes that apply to these data.

        ``full`` adds the other levels, the variables that fit worst, ``held_out_cost`` and the standing notes. Those
        tables can be picked by their titles either way.
        """
        return tables.cluster_summary(self._estimate, self._tree, self._losses if full else None, self._chooser)


def count_in_doubt(result: ClusterResults) -> str:
    """The counts that are nearly as good, in words. It is empty if there are none, or the user chose the count."""
    tree = result._tree  # noqa: SLF001
    return tables.rival_counts(tree) if result.n_clusters == tree.best else ""


def cluster_results(
    sample: Sample,
    tree: Tree,
    n_clusters: Any,
    covariance_type: CovarianceType,
    chooser: Sample | None,
    holdout_unit: str,
) -> ClusterResults:
    fit = fit_cut(sample, tree, arguments.cluster_count(n_clusters, sample.p) or tree.best)
    unrelated_last = np.argsort(~real_clusters(fit.matrix.labels, tree.unrelated), kind="stable")
    return ClusterResults(
        fit.sample,
        fit.matrix.reordered(unrelated_last),
        fit.converged,
        covariance_type,
        RefitOptions(),
        None,
        None,
        tree,
        chooser,
        fit.shrunk,
        holdout_unit,
    )
