"""Fits side by side."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .. import tables
from ..clustering.agreement import adjusted_rand_index
from ..clustering.partition import fit_partition
from ..data.inputs import alignment
from .fit import FitResults, estimate_of, require_same_data
from .tuned import TunedResults


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The result of :func:`compare`. It prints as its summary."""

    _fits: dict[Any, FitResults]

    @property
    def table(self) -> pd.DataFrame:
        """One row for each fit. ``n_links`` counts pairs of variables, and so compares fits with different clusters."""
        columns = ["n_clusters", "n_edges", "df_model", "llf", "aic", "bic", "converged", "n_links"]
        rows = [[getattr(fit, name) for name in columns] for fit in self._fits.values()]
        return pd.DataFrame(rows, index=list(self._fits), columns=columns)

    @property
    def agreement(self) -> pd.DataFrame:
        """The adjusted Rand index of each pair of partitions."""
        labels = [estimate_of(fit).matrix.labels for fit in self._fits.values()]
        values = [[adjusted_rand_index(first, second) for second in labels] for first in labels]
        return pd.DataFrame(values, index=list(self._fits), columns=list(self._fits))

    def summary(self) -> tables.Summary:
        """The fits' sizes and criteria, and the agreement of their clusters."""
        return tables.comparison_summary({name: estimate_of(fit) for name, fit in self._fits.items()}, self.agreement)

    def __str__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def __repr__(self) -> str:
        return f"<Comparison: {len(self._fits)} fits, lowest BIC for {self.table['bic'].idxmin()!r}>"


def _with_names(fits: Any) -> dict[Any, Any]:
    """A Series goes by its own name, if it has one that is still free."""
    named: dict[Any, Any] = {}
    for i, fit in enumerate(fits, 1):
        own = fit.name if isinstance(fit, pd.Series) else None
        named[f"fit {i}" if own is None or own in named else own] = fit
    return named


def _known(groups: pd.Series, beside: FitResults) -> FitResults:
    """The fit of known groups to the other fit's data. Variables that the fit does not have are passed over."""
    sample = estimate_of(beside).sample.with_signs(None)
    labels = alignment.partition(groups[groups.index.isin(sample.names)], sample.names, "the known groups")[0]
    fit = fit_partition(sample, labels, np.ones(sample.p), None)
    return FitResults(fit.sample, fit.matrix, fit.converged)


def compare(*fits: Any, **named: Any) -> Comparison:
    """Set fits of the same data side by side: clusters, links, likelihood, AIC, BIC and agreement.

    Pass fits one by one, by keyword, in a list, or in a dict by name. A tuned result stands for its best fit. A
    Series of known groups, such as sectors, stands for the likelihood fit of those groups.

    Examples
    --------
    >>> import cggm
    >>> truth = cggm.simulate.design("chain")
    >>> model = cggm.CGGM(truth.sample(seed=0))
    >>> cggm.compare(true=model.fit_structure(truth.clusters), pooled=model.fit_structure([1] * 15))
    <Comparison: 2 fits, lowest BIC for 'true'>
    """
    given = fits[0] if len(fits) == 1 and isinstance(fits[0], Mapping | list | tuple) else fits
    by_name = dict(given) if isinstance(given, Mapping) else _with_names(given)
    if by_name.keys() & named.keys():
        raise ValueError("Each fit needs a name of its own.")
    by_name = {name: fit.best if isinstance(fit, TunedResults) else fit for name, fit in (by_name | named).items()}
    fitted = [fit for fit in by_name.values() if not isinstance(fit, pd.Series)]
    if not fitted:
        raise ValueError("compare needs at least one fit.")
    by_name = {name: _known(fit, fitted[0]) if isinstance(fit, pd.Series) else fit for name, fit in by_name.items()}
    for fit in by_name.values():
        require_same_data(next(iter(by_name.values())), fit)
    return Comparison(by_name)
