"""Intervals and p-values of correlations, both from one distribution."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from .._runtime.arrays import Array


@dataclass(frozen=True, eq=False)
class Correlations:
    """Estimates with their standard errors, and the degrees of freedom of their t statistics.

    Intervals are formed on Fisher's z scale, and reach zero exactly where the p-value is their level. If the
    estimates are ``plain`` sample correlations, the test is the t test of those, which is exact in Gaussian rows.
    """

    values: Array
    errors: Array
    df: Array | float
    plain: bool = False

    @classmethod
    def plain_ones(cls, values: Array, dof: Array, max_df: float) -> Correlations:
        """Each as precise as the sample correlation of ``dof`` + 2 independent Gaussian rows."""
        return cls(values, (1 - values**2) / np.sqrt(dof), dof.clip(max=max_df), plain=True)

    @property
    def _z_errors(self) -> Array:
        return self.errors / (1 - self.values**2)

    @property
    def pvalues(self) -> Array:
        """Two-sided, for a correlation of zero."""
        z = np.abs(np.arctanh(self.values))
        return np.asarray(2 * stdtr(self.df, -(np.sinh(z) if self.plain else z) / self._z_errors))

    def limits(self, alpha: float) -> Array:
        """Two rows: the lower and the upper limits. A plain correlation without an error may lie anywhere."""
        margins = stdtrit(self.df, 1 - alpha / 2) * self._z_errors
        if self.plain:
            margins = np.nan_to_num(np.arcsinh(margins), nan=np.inf)
        return np.tanh(np.arctanh(self.values) + np.outer([-1, 1], margins))
