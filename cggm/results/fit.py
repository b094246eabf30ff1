"""What every fit offers: labelled matrices, clusters, edges and likelihoods."""

from __future__ import annotations

import os
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..data import alignment
from ..data.sample import Sample
from ..estimation.blockmatrix import Array, BlockMatrix, to_correlation
from ..estimation.parameters import Parameters
from ..exceptions import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..tables.render import Summary


class Results:
    """Anything that can be summarised and saved."""

    def summary(self) -> Summary:
        """Tables for reading, with ``as_text``, ``as_html``, ``as_latex`` and ``as_csv``."""
        from ..tables.summaries import summarize

        return summarize(self)

    def save(self, file: str | os.PathLike[str]) -> None:
        """Write the whole result, the data's rows included, to a file that :func:`cggm.load` opens."""
        from ..archive import save

        save(self, file)


@dataclass(frozen=True, eq=False, repr=False)
class FitResults(Results):
    """An estimate with block structure. It is immutable, and builds its p x p frames on request.

    With ``standardize=True`` the matrices and likelihoods are those of the standardised columns.
    """

    _sample: Sample
    _matrix: BlockMatrix
    converged: bool

    @cached_property
    def _inverse(self) -> BlockMatrix:
        return self._matrix.inverse()

    @property
    def _precision(self) -> BlockMatrix:
        return self._matrix if self.target == "precision" else self._inverse

    @property
    def _covariance(self) -> BlockMatrix:
        return self._inverse if self.target == "precision" else self._matrix

    @cached_property
    def _parameters(self) -> Parameters:
        return Parameters.free(self._matrix)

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
        return self._sample.frame(self._precision.full())

    @property
    def covariance(self) -> pd.DataFrame:
        return self._sample.frame(self._covariance.full())

    @property
    def partial_correlation(self) -> pd.DataFrame:
        """Each pair's correlation given all other variables, with ones on the diagonal."""
        return self._sample.frame(2 * np.eye(self._sample.p) - to_correlation(self._precision.full()))

    @property
    def block_partial_correlation(self) -> pd.DataFrame:
        """K x K. The diagonal is for two members of one cluster, and NaN for a cluster of one."""
        values = np.where(np.diag(self._matrix.sizes == 1), np.nan, 0 - self._precision.correlations())
        return pd.DataFrame(values, index=self._cluster_index, columns=self._cluster_index)

    @property
    def clusters(self) -> pd.Series:
        """Each variable's cluster, numbered from 1 by first appearance."""
        return pd.Series(self._matrix.labels.astype(np.int64) + 1, index=self._sample.names.copy(), name="cluster")

    @property
    def n_clusters(self) -> int:
        return len(self._matrix.sizes)

    @property
    def n_edges(self) -> int:
        return int(np.count_nonzero(np.triu(self._matrix.between, 1)))

    @property
    def edges(self) -> pd.DataFrame:
        """One row for each pair of clusters whose value in the target matrix is not zero."""
        between = self._matrix.between
        pairs = np.nonzero(np.triu(between, 1))
        return pd.DataFrame(
            {
                "cluster_1": pairs[0] + 1,
                "cluster_2": pairs[1] + 1,
                self.target: between[pairs],
                "partial_correlation": -self._precision.correlations()[pairs],
                "correlation": self._covariance.correlations()[pairs],
            }
        )

    @property
    def params(self) -> pd.Series:
        """The target matrix's free values: ``diagonal[k]``, ``within[k]`` and ``between[k,l]``."""
        return pd.Series(self._parameters.values(self._matrix), index=self._parameters.names(), name="params")

    @property
    def df_model(self) -> int:
        """The number of free values. Means, and any search for the structure, are not counted."""
        return int(np.count_nonzero(self._matrix.values))

    @cached_property
    def llf(self) -> float:
        """The Gaussian log-likelihood of the data, at the sample mean."""
        n, p = self.nobs, self._sample.p
        trace = np.vdot(self._sample.S, self._precision.full())
        return float(n * (self._precision.logdet() - p * np.log(2 * np.pi)) - (n - 1) * trace) / 2

    @property
    def aic(self) -> float:
        return 2 * self.df_model - 2 * self.llf

    @property
    def bic(self) -> float:
        return float(np.log(self.nobs)) * self.df_model - 2 * self.llf

    def score(self, data: Any) -> float:
        """The loss that cross-validation minimises, -logdet(precision) + tr(S precision). Lower is better.

        ``S`` is the covariance matrix of ``data``. With ``likelihood="inverse"`` both matrices are inverted.
        """
        held_out = self._sample.held_out(alignment.scoring_rows(data, self._sample.names))
        matrix = self._precision if self._sample.gaussian_covariance else self._matrix
        return float(np.vdot(held_out, matrix.full())) - matrix.logdet()

    def cluster_means(self, data: Any) -> pd.DataFrame:
        """Each row's mean over each cluster's members, standardised as the model's data were."""
        sample = self._sample
        index, rows = alignment.new_rows(data, sample.names)
        if sample.standardize:
            rows = (rows - (0 if sample.rows is None else sample.rows.mean(axis=0))) / sample.scales
        means = [rows[:, members].mean(axis=1) for members in self._members()]
        return pd.DataFrame(np.column_stack(means), index=index, columns=self._cluster_index)

    def _members(self) -> list[Array]:
        return np.split(np.argsort(self._matrix.labels, kind="stable"), np.cumsum(self._matrix.sizes)[:-1])

    def plot_graph(self, ax: Axes | None = None) -> Axes:
        """Draw the clusters as nodes sized by members, and their links by sign and strength."""
        from ..plots.graph import graph

        return graph(self, ax)

    def plot_matrix(self, matrix: str | None = None, ax: Axes | None = None) -> Axes:
        """Draw a heat map, ordered by cluster.

        ``matrix`` is ``"partial_correlation"``, ``"correlation"``, ``"precision"`` or ``"covariance"``. The default
        is whichever of the first two shows the target's zeros.
        """
        from ..plots.matrices import heat_map

        return heat_map(self, matrix, ax)

    def _describe(self) -> str:
        return (
            f"{self.target} of {self._sample.p} variables, {counted(self.n_clusters, 'cluster')}, "
            f"{counted(self.n_edges, 'edge')}{'' if self.converged else ', NOT CONVERGED'}"
        )

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._describe()}>"
