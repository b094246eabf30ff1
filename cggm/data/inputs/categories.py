"""Ordered categories as numbers, with the codes of the fitted table in every later one."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from ..._runtime.arrays import Array
from ...exceptions import quoted
from .frames import is_ordered


def declared_categories(variables: pd.DataFrame) -> tuple[pd.Index | None, ...]:
    """Each column's ordered categories, or None if it has none."""
    return tuple(dtype.categories if is_ordered(dtype) else None for dtype in variables.dtypes)


def numbers_of(categories: pd.Index) -> Array:
    """1, 2, ..., unless the categories are rising numbers already."""
    if types.is_numeric_dtype(categories) and categories.is_monotonic_increasing:
        return categories.to_numpy(float)
    return np.arange(1.0, len(categories) + 1)


def _coded(name: Any, column: pd.Series, categories: pd.Index) -> Array:
    codes = categories.get_indexer(column.astype(object))
    unknown = column[(codes < 0) & column.notna().to_numpy()]
    if not len(unknown):
        return np.r_[numbers_of(categories), np.nan][codes]
    if types.is_numeric_dtype(column) or np.array_equal(numbers_of(categories), categories):
        return column.astype(float).to_numpy()  # the answers come as their numbers
    raise ValueError(
        f"The column {quoted([name])} has {quoted(unknown.unique())}, "
        f"but the model's categories are {quoted(categories)}."
    )


def as_numbers(variables: pd.DataFrame, known: tuple[pd.Index | None, ...]) -> pd.DataFrame:
    """A column that has no ``known`` categories is coded by its own, if it has any."""
    variables = variables.copy(deep=False)
    for j, own in enumerate(declared_categories(variables)):
        categories = known[j] if known and known[j] is not None else own
        if categories is not None:
            variables.isetitem(j, _coded(variables.columns[j], variables.iloc[:, j], categories))
    return variables
