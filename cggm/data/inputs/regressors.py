"""Turns a table of regressors into numbers, in the same way for the fitted rows and for new ones."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from ..._runtime import memory
from ..._runtime.arrays import Array
from ...exceptions import TooLargeError, cell_counts, quoted
from . import alignment
from .frames import as_floats

# How many copies of the dummies are held at once while they are built and decomposed. A rough allowance.
COPIES = 8
# The most categories of one regressor. A judgement: the decomposition's time grows with their square.
MOST_DUMMIES = 10_000


def _is_categorical(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype) or types.infer_dtype(column, skipna=True) == "string"


def _require_memory(table: pd.DataFrame) -> None:
    counts = {name: column.nunique() for name, column in table.items() if _is_categorical(column)}
    if counts:
        worst = max(counts, key=counts.__getitem__)
        total = sum(counts.values())
        advice = f"If it names people, firms or places, pass entity={worst!r} and entity_effects=True in its place."
        work = f"A dummy for each of the {counts[worst]:,} levels of {quoted([worst])}"
        memory.require(8 * COPIES * total * (len(table) + total), work, advice)
        if counts[worst] > MOST_DUMMIES:
            raise TooLargeError(f"{work} is more than the limit of {MOST_DUMMIES:,}. {advice}")


def _terms(table: pd.DataFrame) -> tuple[pd.DataFrame, Array]:
    """The regressors with a dummy for each category or text value, and a mask without the reference categories."""
    terms: dict[Any, pd.Series] = {}
    kept = []
    for name, column in table.items():
        if _is_categorical(column):
            categories = column.astype("category").cat.remove_unused_categories().cat.categories
            terms |= {
                f"{name}[{category}]": column.isin([category]).astype(float).mask(column.isna())
                for category in categories
            }
            kept += [i > 0 for i in range(len(categories))]
        else:
            terms[name] = column
            kept.append(True)
    frame = pd.DataFrame({i: term.array for i, term in enumerate(terms.values())})
    return frame.set_axis(pd.Index(list(terms), tupleize_cols=False), axis=1), np.array(kept, dtype=bool)


@dataclass(frozen=True, eq=False)
class Regressors:
    """``columns`` are the regressors as given, and ``terms`` the same with a dummy for each category.

    ``used`` marks the terms that are neither a reference category, which is the first, nor a constant.
    """

    columns: pd.Index
    terms: pd.Index
    used: Array

    @classmethod
    def fit(cls, table: pd.DataFrame) -> Regressors:
        _require_memory(table)
        terms, kept = _terms(table)
        values = as_floats("exog", terms)
        varies = np.fmax.reduce(values, axis=0) != np.fmin.reduce(values, axis=0)
        return cls(table.columns.copy(), terms.columns, kept & varies)

    def read(self, table: pd.DataFrame, *, by_name: bool, gaps_allowed: bool) -> Array:
        """The terms that are used, as numbers."""
        if by_name and not (len(self.columns) == table.shape[1] == 1):
            table = table.iloc[:, alignment.positions("exog", table.columns, self.columns)]
        elif table.shape[1] != len(self.columns):
            raise ValueError(f"exog must have the model's {len(self.columns)} columns, not {table.shape[1]}.")
        terms = _terms(table.set_axis(self.columns, axis=1))[0]
        if len(unknown := terms.columns.difference(self.terms, sort=False)):
            raise ValueError(f"exog has {quoted(unknown)}, which the model's data did not have.")
        values = as_floats("exog", terms.reindex(columns=self.terms, fill_value=0.0))
        bad = np.isinf(values) if gaps_allowed else ~np.isfinite(values)
        if bad.any():
            raise ValueError(
                f"exog has missing or infinite values in {cell_counts(self.terms, bad)}. The regressors are taken as "
                "known, so they can have no gaps. Drop those rows, or pass missing='drop'."
            )
        return values[:, self.used]
