"""What every fit offers: labelled matrices, clusters, edges and likelihoods."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import plots, tables
from .._runtime.arrays import to_correlation
from ..data import alignment
from ..data.sample import Sample
from ..estimation.blockmatrix import BlockMatrix
from ..estimation.estimate import Estimate
from ..exceptions import counted
from .base import Results

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class FitResults(Results):
    """An estimate with block structure. It is immutable, and builds its p x p frames on request.

    With ``standardize=True`` the matrices and likelihoods are those of the standardised columns.
    """

    _sample: Sample
    _matrix: BlockMatrix
    converged: bool

    @cached_property
    def _estimate(self) -> Estimate:
        return Estimate(self._sample, self._matrix, self.converged)

    @property
    def _cluster_index(self) -> pd.Index:
        return pd.RangeIndex(1, self.n_clusters + 1, name="cluster")

    @property
    def target(self) -> str:
        """The matrix that holds the zeros: ``"precision"`` or ``"covariance"``."""
        return self._sample.target

    @property
    def nobs(self) -> int:
        return self._sample.nobs

    @property
    def precision(self) -> pd.DataFrame:
        return self._sample.frame(self._estimate.precision.full())

    @property
    def covariance(self) -> pd.DataFrame:
        return self._sample.frame(self._estimate.covariance.full())

    @property
    def partial_correlation(self) -> pd.DataFrame:
        """Each pair's correlation given all other variables, with ones on the diagonal."""
        return self._sample.frame(2 * np.eye(self._sample.p) - to_correlation(self._estimate.precision.full()))

    @property
    def block_partial_correlation(self) -> pd.DataFrame:
        """K x K. The diagonal is for two members of one cluster, and NaN for a cluster of one."""
        return pd.DataFrame(self._estimate.block_partial_correlation, self._cluster_index, self._cluster_index)

    @property
    def clusters(self) -> pd.Series:
        """Each variable's cluster, numbered from 1 by first appearance."""
        return pd.Series(self._matrix.labels.astype(np.int64) + 1, index=self._sample.names.copy(), name="cluster")

    @property
    def n_clusters(self) -> int:
        return len(self._matrix.sizes)

    @property
    def n_edges(self) -> int:
        return self._estimate.n_edges

    @property
    def edges(self) -> pd.DataFrame:
        """One row for each pair of clusters whose value in the target matrix is not zero."""
        return self._estimate.edges

    @property
    def params(self) -> pd.Series:
        """The target matrix's free values: ``diagonal[k]``, ``within[k]`` and ``between[k,l]``."""
        parameters = self._estimate.parameters
        return pd.Series(parameters.values(self._matrix), index=parameters.names(), name="params")

    @property
    def df_model(self) -> int:
        """The number of free values. Means, and any search for the structure, are not counted."""
        return self._estimate.df_model

    @property
    def llf(self) -> float:
        """The Gaussian log-likelihood of the data, at the sample mean."""
        return self._estimate.llf

    @property
    def aic(self) -> float:
        return self._estimate.aic

    @property
    def bic(self) -> float:
        return self._estimate.bic

    def score(self, data: Any) -> float:
        """The loss that cross-validation minimises, -logdet(precision) + tr(S precision). Lower is better.

        ``S`` is the covariance matrix of ``data``. With ``likelihood="inverse"`` both matrices are inverted.
        """
        held_out = self._sample.held_out(alignment.scoring_rows(data, self._sample.names))
        matrix = self._estimate.precision if self._sample.gaussian_covariance else self._matrix
        return float(np.vdot(held_out, matrix.full())) - matrix.logdet()

    def cluster_means(self, data: Any) -> pd.DataFrame:
        """Each row's mean over each cluster's members, standardised as the model's data were."""
        sample = self._sample
        index, rows = alignment.new_rows(data, sample.names)
        if sample.standardize:
            rows = (rows - (0 if sample.rows is None else sample.rows.mean(axis=0))) / sample.scales
        means = [rows[:, members].mean(axis=1) for members in self._matrix.members]
        return pd.DataFrame(np.column_stack(means), index=index, columns=self._cluster_index)

    def summary(self) -> tables.Summary:
        return tables.fit_summary(self._estimate)

    def plot_graph(self, ax: Axes | None = None) -> Axes:
        """Draw the clusters as nodes sized by members, and their links by sign and strength."""
        return plots.cluster_graph(self._estimate, ax)

    def plot_matrix(self, matrix: str | None = None, ax: Axes | None = None) -> Axes:
        """Draw a heat map, ordered by cluster.

        ``matrix`` is ``"partial_correlation"``, ``"correlation"``, ``"precision"`` or ``"covariance"``. The default
        is whichever of the first two shows the target's zeros.
        """
        return plots.heat_map(self._estimate, matrix, ax)

    def _describe(self) -> str:
        return (
            f"{self.target} of {self._sample.p} variables, {counted(self.n_clusters, 'cluster')}, "
            f"{counted(self.n_edges, 'edge')}{'' if self.converged else ', NOT CONVERGED'}"
        )

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._describe()}>"


def estimate_of(fit: FitResults) -> Estimate:
    """The plain record behind a fit."""
    if not isinstance(fit, FitResults):
        raise TypeError(f"Expected a fit, such as cv.best or path[i], not {type(fit).__name__}.")
    return fit._estimate  # noqa: SLF001


def require_same_data(first: FitResults, second: Any) -> None:
    one, two = estimate_of(first).sample, estimate_of(second).sample
    if not (one.names.equals(two.names) and one.nobs == two.nobs and np.allclose(one.S, two.S, rtol=1e-9, atol=0)):
        raise ValueError("The fits must be of the same data, with the same column order and the same standardize.")
