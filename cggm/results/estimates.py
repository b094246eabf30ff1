"""What statsmodels' ``summary_col`` reads, to line several results up."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from .._runtime.arrays import Array
from ..data.inputs import arguments
from ..inference.correlations import Correlations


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
    _correlations: Correlations = field(repr=False)

    @classmethod
    def of(cls, kind: str, names: list[str], found: Correlations, pvalues: Array, nobs: int) -> Estimates:
        params, bse = pd.Series(found.values, names), pd.Series(found.errors, names)
        return cls(StructureModel(kind, names), params, bse, params / bse, pd.Series(pvalues, names), nobs, found)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Intervals on Fisher's z scale, from the distribution that gives the unadjusted p-values."""
        return pd.DataFrame(self._correlations.limits(arguments.significance_level(alpha)).T, self.params.index)
