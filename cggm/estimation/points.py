"""The solutions along a path, stored end to end."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._runtime.arrays import Array
from ..exceptions import counted, warn_unconverged
from .blockmatrix import BlockMatrix, value_count


@dataclass(frozen=True, eq=False)
class Points:
    """Solutions along a path: a row of ``labels`` each, and their block values end to end."""

    lambdas: Array
    labels: Array
    values: Array
    converged: Array

    @cached_property
    def n_clusters(self) -> Array:
        return self.labels.max(axis=1).astype(np.int64) + 1

    @cached_property
    def _ends(self) -> Array:
        return np.cumsum(value_count(self.n_clusters))

    def warn_if_unconverged(self) -> None:
        failed = self.lambdas[~self.converged]
        if len(failed):
            warn_unconverged(
                f"{len(failed)} of {len(self.lambdas)} path points did not converge, the first at "
                f"lambda_c={failed[0]:.4g}; the path ends with {counted(self.n_clusters[-1], 'cluster')}. "
                "See table['converged']. Raise maxiter or lambda_s, or standardize the columns."
            )

    def inserted(self, i: int, lambda_c: float, matrix: BlockMatrix) -> Points:
        values = np.insert(self.values, self._ends[i - 1], matrix.values)
        labels = np.insert(self.labels, i, matrix.labels, axis=0)
        return Points(np.insert(self.lambdas, i, lambda_c), labels, values, np.insert(self.converged, i, True))

    def first(self, count: int) -> Points:
        values = self.values[: self._ends[count - 1]]
        return Points(self.lambdas[:count], self.labels[:count], values, self.converged[:count])

    def matrix(self, i: int) -> BlockMatrix:
        end = self._ends[i]
        return BlockMatrix(self.labels[i], self.values[end - value_count(self.n_clusters[i]) : end])
