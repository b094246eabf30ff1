"""What statsmodels' ``summary_col`` reads, to line several results up."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd
from scipy.special import ndtri

from .._runtime.arrays import Array
from ..estimation.inference import fisher_limits


@dataclass(frozen=True)
class StructureModel:
    """The names of what was estimated, and of each value."""

    endog_names: str
    exog_names: list[str]


@dataclass(frozen=True, eq=False)
class Estimates:
    """Correlations or partial correlations as ``params``, with ``bse``, ``tvalues``, ``pvalues`` and ``nobs``."""

    model: StructureModel
    params: pd.Series
    bse: pd.Series
    tvalues: pd.Series
    pvalues: pd.Series
    nobs: int

    @classmethod
    def of(cls, kind: str, names: list[str], values: Array, errors: Array, pvalues: Array, nobs: int) -> Estimates:
        params, bse = pd.Series(values, names), pd.Series(errors, names)
        return cls(StructureModel(kind, names), params, bse, params / bse, pd.Series(pvalues, names), nobs)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Normal intervals on Fisher's z scale."""
        limits = fisher_limits(self.params.to_numpy(), self.bse.to_numpy(), -ndtri(alpha / 2))
        return pd.DataFrame(limits.T, self.params.index)
