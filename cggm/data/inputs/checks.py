"""Checks of a data table or a covariance matrix."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..._runtime import memory
from ..._runtime.arrays import SINGULAR, Array, to_correlation
from ...exceptions import cell_counts, quoted
from ..rows import constant_columns
from .frames import as_floats, as_frame

# Values beyond this or its inverse are refused. A judgement: products of several of the others still fit a double.
EXTREME_SCALE = 1e50
# The relative asymmetry that counts as rounding: about eight times the machine epsilon of single precision.
SYMMETRY_TOL = 1e-6
# The largest standard deviation that is tried in single precision, whose range ends at 3.4e38, or (1.8e19) squared.
MAX_SINGLE_DEVIATION = 1e18


def check_cells(names: pd.Index, values: Array, *, gaps_allowed: bool) -> None:
    absent, infinite = np.isnan(values), np.isinf(values)
    faults = []
    advice = "Drop those columns, pass missing='em' to use every cell, or pass missing='drop'."
    if absent.any() and not gaps_allowed:
        faults.append(f"missing values in {cell_counts(names, absent)}")
    if infinite.any():
        faults.append(f"infinite values in {cell_counts(names, infinite)}")
        advice = "Correct or drop them; infinity often comes from a division by zero or the log of zero."
    if faults:
        raise ValueError(f"data has {', and '.join(faults)}. {advice}")


def check_size(p: int) -> None:
    if p < 2:
        raise ValueError(f"At least 2 variables (columns) are needed, but there {'is 1' if p else 'are none'}.")
    memory.require_variables(p)


def check_values(names: pd.Index, rows: Array) -> None:
    """Refuse the rows that are left, if they cannot be data."""
    if len(rows) == len(names) and (np.diag(rows) > 0).all() and np.allclose(rows, rows.T, rtol=SYMMETRY_TOL, atol=0):
        raise ValueError(
            "data is square and symmetric, like a covariance or correlation matrix. "
            "Use CGGM.from_cov(S, nobs=...) for such a matrix."
        )
    if len(rows) < 3:
        raise ValueError(f"At least 3 rows are needed, but data has {len(rows)}.")
    if (sparse := (~np.isnan(rows)).sum(axis=0) < 3).any():
        raise ValueError(f"data has fewer than 3 values in {quoted(names[sparse])}. Drop those columns.")
    _check_magnitude(names, np.nanmax(np.abs(rows), axis=0))
    if (constant := constant_columns(rows)).any():
        raise ValueError(f"data has constant columns: {quoted(names[constant])}. Drop them.")


def _check_magnitude(names: pd.Index, sizes: Array) -> None:
    if (extreme := (sizes > EXTREME_SCALE) | ((sizes < 1 / EXTREME_SCALE) & (sizes > 0))).any():
        raise ValueError(f"The values of {quoted(names[extreme])} are too large or too small. Rescale them.")


def symmetric(name: str, names: pd.Index, matrix: Array, scale: Array | float) -> Array:
    """Average away rounding, and refuse real asymmetry."""
    excess = np.abs(matrix - matrix.T) - SYMMETRY_TOL * scale
    if excess.max() > 0:
        i, j = np.unravel_index(excess.argmax(), excess.shape)
        raise ValueError(
            f"{name} must be symmetric, but has {matrix[i, j]:.6g} and {matrix[j, i]:.6g} for {quoted(names[[i, j]])}."
        )
    return np.ascontiguousarray(matrix / 2 + matrix.T / 2)


def _rows_in_column_order(frame: pd.DataFrame) -> pd.DataFrame:
    """By label. Rows that are only numbered, or have the columns' labels in another type, stay as they are."""
    names = frame.columns
    order = names.get_indexer(frame.index) if frame.index.nlevels == names.nlevels else np.full(len(names), -1)
    if len(np.unique(order[order >= 0])) == len(names):
        return frame.iloc[np.argsort(order)]
    if frame.index.equals(pd.RangeIndex(len(names))) or list(map(str, frame.index)) == list(map(str, names)):
        return frame
    raise ValueError(f"The row and column labels of S differ: no row matches {quoted(names.difference(frame.index))}.")


def covariance_matrix(S: Any) -> tuple[pd.Index, Array]:
    """The variables' names and the matrix, which is symmetric and positive semidefinite."""
    frame = as_frame("S", S)
    names = frame.columns.copy()
    if len(frame) != len(names):
        raise ValueError(f"S must be square, not {len(frame)} x {len(names)}. For rows of data, use CGGM(data).")
    check_size(len(names))
    given = as_floats("S", _rows_in_column_order(frame))
    if not (finite := np.isfinite(given).all(axis=0)).all():
        raise ValueError(f"S has missing or infinite values in {quoted(names[~finite])}. Drop those variables.")
    if (flat := np.diag(given) <= 0).any():
        raise ValueError(f"S must have positive variances, but those of {quoted(names[flat])} are not. Drop them.")
    root = np.sqrt(np.diag(given))
    _check_magnitude(names, root)
    matrix = symmetric("S", names, given, np.outer(root, root))
    least = np.linalg.eigvalsh(to_correlation(matrix))[0]
    single = root.max() < MAX_SINGLE_DEVIATION and np.array_equal(given, given.astype(np.float32))
    if single and SINGULAR < -least < np.finfo(np.float32).eps * len(names):
        # Rounding to single precision has pushed the zero eigenvalues of a singular matrix to either side.
        values, vectors = np.linalg.eigh(to_correlation(matrix))
        half = vectors * np.sqrt(np.where(values > -2 * least, values, 0)) * root[:, None]
        return names, half @ half.T
    if least < -SINGULAR:
        raise ValueError(
            f"S is not a covariance matrix: its smallest eigenvalue is {np.linalg.eigvalsh(matrix)[0]:.3g}. "
            "Rounding and pairwise deletion cause this; use complete rows, or statsmodels' cov_nearest."
        )
    return names, matrix
