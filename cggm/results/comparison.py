"""Fits side by side."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .. import tables
from ..clustering.agreement import adjusted_rand_index
from .fit import FitResults, estimate_of, require_same_data
from .tuned import TunedResults


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The result of :func:`compare`. It prints as its summary."""

    _fits: dict[Any, FitResults]

    @property
    def table(self) -> pd.DataFrame:
        """One row for each fit."""
        columns = ["n_clusters", "n_edges", "df_model", "llf", "aic", "bic", "converged"]
        rows = [[getattr(fit, name) for name in columns] for fit in self._fits.values()]
        return pd.DataFrame(rows, index=list(self._fits), columns=columns)

    @property
    def agreement(self) -> pd.DataFrame:
        """The adjusted Rand index of each pair of partitions."""
        labels = [fit.clusters.to_numpy() - 1 for fit in self._fits.values()]
        values = [[adjusted_rand_index(first, second) for second in labels] for first in labels]
        return pd.DataFrame(values, index=list(self._fits), columns=list(self._fits))

    def summary(self) -> tables.Summary:
        return tables.comparison_summary({name: estimate_of(fit) for name, fit in self._fits.items()}, self.agreement)

    def __str__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def __repr__(self) -> str:
        return f"<Comparison: {len(self._fits)} fits, lowest BIC for {self.table['bic'].idxmin()!r}>"


def compare(*fits: Any, **named: Any) -> Comparison:
    """Set fits of the same data side by side: clusters, edges, likelihood, AIC, BIC and agreement.

    Pass fits one by one, by keyword, in a list, or in a dict by name. A tuned result stands for its best fit.

    Examples
    --------
    >>> import cggm
    >>> truth = cggm.simulate.design("chain")
    >>> model = cggm.CGGM(truth.sample(seed=0))
    >>> cggm.compare(true=model.fit_structure(truth.clusters), pooled=model.fit_structure([1] * 15))
    <Comparison: 2 fits, lowest BIC for 'true'>
    """
    given = fits[0] if len(fits) == 1 and isinstance(fits[0], Mapping | list | tuple) else fits
    by_name = dict(given) if isinstance(given, Mapping) else {f"fit {i}": fit for i, fit in enumerate(given, 1)}
    if by_name.keys() & named.keys():
        raise ValueError("Each fit needs a name of its own.")
    by_name = {name: fit.best if isinstance(fit, TunedResults) else fit for name, fit in (by_name | named).items()}
    if not by_name:
        raise ValueError("compare needs at least one fit.")
    for fit in by_name.values():
        require_same_data(next(iter(by_name.values())), fit)
    return Comparison(by_name)
