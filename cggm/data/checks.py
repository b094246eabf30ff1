"""Checks of a data table or a covariance matrix."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types
from scipy.sparse import issparse

from .._runtime import memory
from .._runtime.arrays import SINGULAR, Array, to_correlation
from ..exceptions import DataWarning, listing, quoted, warn
from .sample import constant_columns

NUMERIC_OBJECTS = {"integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"}
MAX_SCALE_RATIO = 1e3
EXTREME_SCALE = 1e50


def as_frame(name: str, table: Any) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        frame = table
    elif isinstance(table, pd.Series):
        frame = table.to_frame()
    elif issparse(table):
        frame = pd.DataFrame(table.toarray())
    elif hasattr(table, "to_pandas"):
        frame = table.to_pandas()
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


def as_floats(name: str, frame: pd.DataFrame) -> Array:
    """A C-ordered copy in double precision, with NaN where a value is missing."""
    dtypes = list(frame.dtypes)
    others = [j for j, dtype in enumerate(dtypes) if not _holds_numbers(frame, j, dtype)]
    if others:
        described = listing(f"{quoted([frame.columns[j]])} ({dtypes[j]})" for j in others)
        raise TypeError(
            f"{name} has columns that are not numeric: {described}. Drop them, convert them, or move them to the index."
        )
    if any(types.is_object_dtype(dtype) for dtype in dtypes):
        frame = frame.astype(object).where(frame.notna(), np.nan)
    return np.array(frame.astype(np.float64), dtype=np.float64, order="C")


def _counts(names: pd.Index, faults: Array) -> str:
    counts = faults.sum(axis=0)
    worst_first = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    return listing(f"{quoted([names[j]])} ({counts[j]} of {len(faults)} rows)" for j in worst_first)


def complete_rows(names: pd.Index, rows: Array, missing: str, advice: str) -> Array:
    absent, infinite = np.isnan(rows), np.isinf(rows)
    faults = []
    if absent.any() and missing == "raise":
        faults.append(f"missing values in {_counts(names, absent)}")
    if infinite.any():
        faults.append(f"infinite values in {_counts(names, infinite)}")
        advice = "Correct or drop them; infinity often comes from a division by zero or the log of zero."
    if faults:
        raise ValueError(f"data has {', and '.join(faults)}. {advice}")
    kept = rows[~absent.any(axis=1)] if absent.any() else rows
    if absent.any() and len(kept) < 3:
        raise ValueError(
            f"Dropping the rows with missing values leaves {len(kept)}. They are in {_counts(names, absent)}. "
            "Drop the emptiest columns first."
        )
    return kept


def _check_size(p: int) -> None:
    if p < 2:
        raise ValueError(f"At least 2 variables (columns) are needed, but there {'is 1' if p else 'are none'}.")
    memory.require_variables(p)


def data_rows(data: Any, missing: str) -> tuple[pd.Index, Array, int]:
    """The column labels, the complete rows, and how many rows were dropped."""
    frame = as_frame("data", data)
    names = frame.columns.copy()
    _check_size(len(names))
    given = as_floats("data", frame)
    rows = complete_rows(names, given, missing, "Drop those columns, fill them in, or pass missing='drop'.")
    if len(rows) == len(names) and (np.diag(rows) > 0).all() and np.allclose(rows, rows.T, rtol=1e-6, atol=0):
        raise ValueError(
            "data is square and symmetric, like a covariance or correlation matrix. "
            "Use CGGM.from_cov(S, nobs=...) for such a matrix."
        )
    if len(rows) < 3:
        raise ValueError(f"At least 3 rows are needed, but data has {len(rows)}.")
    _check_magnitude(names, np.abs(rows).max(axis=0))
    if (constant := constant_columns(rows)).any():
        raise ValueError(f"data has constant columns: {quoted(names[constant])}. Drop them.")
    return names, rows, len(given) - len(rows)


def _check_magnitude(names: pd.Index, sizes: Array) -> None:
    if (extreme := (sizes > EXTREME_SCALE) | ((sizes < 1 / EXTREME_SCALE) & (sizes > 0))).any():
        raise ValueError(f"The values of {quoted(names[extreme])} are too large or too small. Rescale them.")


def warn_about_scales(names: pd.Index, covariance: Array) -> None:
    deviations = np.sqrt(np.diag(covariance))
    if (ratio := deviations.max() / deviations.min()) > MAX_SCALE_RATIO:
        warn(
            f"The standard deviation of {quoted([names[deviations.argmax()]])} is {ratio:.2g} times that of "
            f"{quoted([names[deviations.argmin()]])}, so clusters will follow the units. Consider standardize=True.",
            DataWarning,
        )


def warn_about_trends(names: pd.Index, rows: Array) -> None:
    """The mean squared step is twice the variance for independent rows, and about 10 / n of it for a random walk."""
    if len(rows) < 20:
        return
    smooth = np.mean(np.diff(rows, axis=0) ** 2, axis=0) < np.clip(30 / len(rows), 0.1, 0.5) * rows.var(axis=0)
    trending = [j for j in np.flatnonzero(smooth) if len(np.unique(rows[:, j])) > 10]
    if trending:
        warn(
            f"These columns are trending, like price levels: {quoted(names[trending])}. "
            "Their correlations may be spurious; use returns, growth rates or differences.",
            DataWarning,
        )


def symmetric(name: str, names: pd.Index, matrix: Array, scale: Array | float) -> Array:
    """Average away rounding, and refuse real asymmetry."""
    excess = np.abs(matrix - matrix.T) - 1e-6 * scale
    if excess.max() > 0:
        i, j = np.unravel_index(excess.argmax(), excess.shape)
        raise ValueError(
            f"{name} must be symmetric, but has {matrix[i, j]:.6g} and {matrix[j, i]:.6g} for {quoted(names[[i, j]])}."
        )
    return np.ascontiguousarray(matrix / 2 + matrix.T / 2)


def covariance_matrix(S: Any) -> tuple[pd.Index, Array]:
    frame = as_frame("S", S)
    names = frame.columns.copy()
    if len(frame) != len(names):
        raise ValueError(f"S must be square, not {len(frame)} x {len(names)}. For rows of data, use CGGM(data).")
    _check_size(len(names))
    order = names.get_indexer(frame.index) if frame.index.nlevels == names.nlevels else np.full(len(names), -1)
    if len(np.unique(order[order >= 0])) == len(names):
        frame = frame.iloc[np.argsort(order)]
    elif not frame.index.equals(pd.RangeIndex(len(names))) and list(map(str, frame.index)) != list(map(str, names)):
        raise ValueError(
            f"The row and column labels of S differ: no row matches {quoted(names.difference(frame.index))}."
        )
    matrix = as_floats("S", frame)
    if not (finite := np.isfinite(matrix).all(axis=0)).all():
        raise ValueError(f"S has missing or infinite values in {quoted(names[~finite])}. Drop those variables.")
    if (flat := np.diag(matrix) <= 0).any():
        raise ValueError(f"S must have positive variances, but those of {quoted(names[flat])} are not. Drop them.")
    root = np.sqrt(np.diag(matrix))
    _check_magnitude(names, root)
    matrix = symmetric("S", names, matrix, np.outer(root, root))
    if np.linalg.eigvalsh(to_correlation(matrix))[0] < -SINGULAR:
        raise ValueError(
            f"S is not a covariance matrix: its smallest eigenvalue is {np.linalg.eigvalsh(matrix)[0]:.3g}. "
            "Rounding and pairwise deletion cause this; use complete rows, or statsmodels' cov_nearest."
        )
    return names, matrix
