"""Turns any kind of table into a DataFrame, and a DataFrame into numbers."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types
from scipy.sparse import issparse

from ..._runtime.arrays import Array
from ...exceptions import listing, quoted

# What pandas' infer_dtype calls a column of objects that converts to floats.
NUMERIC_OBJECTS = {"integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"}


def _library(table: Any) -> str:
    return str(type(table).__module__.partition(".")[0])


def _polars_column(column: Any) -> pd.Series:
    """Without pyarrow, which polars' own conversion needs."""
    if (categories := getattr(column.dtype, "categories", None)) is not None and type(column.dtype).__name__ == "Enum":
        return pd.Series(pd.Categorical(column.to_list(), categories.to_list(), ordered=True), name=column.name)
    return pd.Series(column.to_numpy(), name=column.name)


def as_pandas(table: Any) -> Any:
    """A polars or Arrow table or column in its pandas form. Anything else stays as it is."""
    if _library(table) == "polars":
        table = table.collect() if hasattr(table, "collect") else table
        if not hasattr(table, "columns"):
            return _polars_column(table)
        return pd.DataFrame({name: _polars_column(table[name]) for name in table.columns})
    return table.to_pandas() if hasattr(table, "to_pandas") else table


def has_column_names(table: Any) -> bool:
    return isinstance(table, pd.DataFrame | dict) or (
        _library(table) in ("polars", "pyarrow") and hasattr(type(table), "schema")
    )


def as_frame(name: str, table: Any) -> pd.DataFrame:
    if isinstance(table := as_pandas(table), pd.DataFrame):
        frame = table
    elif isinstance(table, pd.Series):
        frame = table.to_frame()
    elif issparse(table):
        frame = pd.DataFrame(table.toarray())
    elif isinstance(table, list | tuple | dict) or hasattr(table, "__array__"):
        try:
            frame = pd.DataFrame(table)
        except (TypeError, ValueError) as error:
            raise ValueError(f"{name} must be a two-dimensional table: {error}") from None
    else:
        raise TypeError(f"{name} must be a DataFrame or a two-dimensional array, not {type(table).__name__}.")
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()].unique()
        raise ValueError(f"{name} has duplicate column labels: {quoted(repeated)}. Rename or drop them.")
    return frame


def _holds_numbers(frame: pd.DataFrame, position: int, dtype: Any) -> bool:
    if types.is_object_dtype(dtype):
        return types.infer_dtype(frame.iloc[:, position], skipna=True) in NUMERIC_OBJECTS
    if isinstance(dtype, pd.CategoricalDtype) or types.is_complex_dtype(dtype):
        return False
    return bool(types.is_numeric_dtype(dtype) or types.is_bool_dtype(dtype))


def is_ordered(dtype: Any) -> bool:
    return isinstance(dtype, pd.CategoricalDtype) and bool(dtype.ordered)


def as_floats(name: str, frame: pd.DataFrame) -> Array:
    """A C-ordered copy in double precision, with NaN where a value is missing."""
    dtypes = list(frame.dtypes)
    if all(dtype == np.float64 for dtype in dtypes):
        return np.array(frame.to_numpy(), order="C")
    others = [j for j, dtype in enumerate(dtypes) if not _holds_numbers(frame, j, dtype)]
    if others:
        described = listing(f"{quoted([frame.columns[j]])} ({dtypes[j]})" for j in others)
        advice = " Ordered answers need correlation='polychoric'." if any(is_ordered(dtypes[j]) for j in others) else ""
        raise TypeError(
            f"{name} has columns that are not numeric: {described}. "
            f"Drop them, convert them, or move them to the index.{advice}"
        )
    if any(types.is_object_dtype(dtype) for dtype in dtypes):
        frame = frame.astype(object).where(frame.notna(), np.nan)
    return np.array(frame.astype(np.float64), order="C")
