"""Aligns weights, clusters, zeros and new data with the model's variables: by label if they have labels."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._runtime.arrays import Array
from ...exceptions import quoted
from .checks import symmetric
from .frames import as_floats, as_frame, as_pandas, has_column_names


def positions(name: str, given: pd.Index, names: pd.Index, owner: str = "the model's") -> Array:
    """Where each of ``names`` stands in ``given``."""
    if given.has_duplicates:
        raise ValueError(f"{name} has duplicate labels: {quoted(given[given.duplicated()].unique())}.")
    found = given.get_indexer(names) if given.nlevels == names.nlevels else np.full(len(names), -1)
    faults = []
    if (found < 0).any():
        faults.append(f"lacks {quoted(names[found < 0])}")
    if (extra := ~np.isin(np.arange(len(given)), found)).any():
        faults.append(f"has the unknown {quoted(given[extra])}")
    if faults:
        raise ValueError(f"The labels of {name} do not match {owner}: it {' and '.join(faults)}.")
    return found


def square(name: str, matrix: Any, names: pd.Index) -> Array:
    frame = as_frame(name, matrix)
    if isinstance(matrix, pd.DataFrame):
        frame = frame.iloc[positions(name, frame.index, names), positions(name, frame.columns, names)]
    elif frame.shape == (len(names), len(names)) and has_column_names(matrix):
        # Without row labels, the rows are in the order of the columns.
        order = positions(name, frame.columns, names)
        frame = frame.iloc[order, order]
    elif frame.shape != (len(names), len(names)):
        raise ValueError(f"{name} must be {len(names)} x {len(names)}, not {frame.shape[0]} x {frame.shape[1]}.")
    return as_floats(name, frame)


def weight_matrix(name: str, matrix: Any, names: pd.Index) -> Array:
    """Symmetric, finite and not negative. The diagonal plays no part, so it is ignored."""
    weights = square(name, matrix, names)
    np.fill_diagonal(weights, 0)
    if (bad := ~np.isfinite(weights) | (weights < 0)).any():
        i, j = np.argwhere(bad)[0]
        raise ValueError(
            f"{name} must be finite and not negative, but has {weights[i, j]} for {quoted(names[[i, j]])}."
        )
    return symmetric(name, names, weights, np.maximum(weights, weights.T))


def signs(given: Any, names: pd.Index) -> Array:
    """+1 or -1 for each variable. A Series or a dict is aligned by label."""
    given = pd.Series(dict(given)) if isinstance(given, Mapping) else given
    table = as_frame("signs", given)
    if isinstance(given, pd.Series | pd.DataFrame):
        table = table.iloc[positions("signs", table.index, names)]
    if table.shape != (len(names), 1):
        raise ValueError(f"signs must have one entry for each of the {len(names)} variables, not {table.size}.")
    values = as_floats("signs", table)[:, 0]
    if (bad := np.abs(values) != 1).any():
        raise ValueError(f"signs must be +1 or -1, but has {values[bad][0]:g} for {quoted(names[bad][:1])}.")
    return values


def partition(clusters: Any, names: pd.Index, name: str = "clusters") -> tuple[Array, pd.Index]:
    """Cluster numbers from zero by first appearance, and the user's name for each."""
    if (converted := as_pandas(clusters)) is not clusters:
        clusters = converted.squeeze().to_numpy()
    if isinstance(clusters, pd.DataFrame) and clusters.shape[1] == 1:
        clusters = clusters.iloc[:, 0]
    if isinstance(clusters, Mapping):
        clusters = pd.Series(dict(clusters))
    if isinstance(clusters, pd.Series):
        clusters = clusters.iloc[positions(name, clusters.index, names)]
    elif isinstance(clusters, str | pd.DataFrame | set) or not isinstance(clusters, Iterable):
        raise TypeError(f"{name} must be a Series, a dict or a sequence with one cluster for each variable.")
    given = list(clusters)
    if len(given) != len(names):
        raise ValueError(f"{name} must have one entry for each of the {len(names)} variables, not {len(given)}.")
    try:
        labels, groups = pd.factorize(pd.Series(given))
    except TypeError:
        raise TypeError(f"{name} must give each variable one name or number.") from None
    if (labels < 0).any():
        raise ValueError(f"{name} is missing for {quoted(names[labels < 0])}.")
    return labels.astype(np.intc), pd.Index(groups)


def _is_boolean_row(row: Any) -> bool:
    return isinstance(row, list) and all(isinstance(cell, bool) for cell in row)


def _holds_pairs(zeros: pd.DataFrame | Array | list[Any]) -> bool:
    """Whether these are pairs of clusters, and not a matrix. The two can have one shape, so booleans mark a matrix."""
    if isinstance(zeros, pd.DataFrame):
        return False
    if isinstance(zeros, np.ndarray):
        return bool(zeros.dtype != bool and zeros.shape[1:] == (2,))
    return not zeros or not all(_is_boolean_row(row) for row in zeros)


def _blocks_from_pairs(pairs: Any, groups: pd.Index) -> Array:
    numbers = {group: k for k, group in enumerate(groups)}
    zeros = np.zeros((len(groups), len(groups)), dtype=bool)
    for pair in pairs:
        if isinstance(pair, str) or not isinstance(pair, Iterable) or len(ends := list(pair)) != 2:
            raise ValueError(f"zeros must hold pairs of clusters, not {pair!r}.")
        if unknown := [group for group in ends if group not in numbers]:
            raise ValueError(f"zeros names {quoted(unknown)}, but the clusters are {quoted(groups)}.")
        zeros[numbers[ends[0]], numbers[ends[1]]] = True
    return zeros | zeros.T


def _is_over_variables(matrix: Any, names: pd.Index, groups: pd.Index) -> bool:
    """The size decides. With as many clusters as variables, only the clusters' own labels make it one over clusters."""
    if len(matrix) != len(names):
        return False
    if not isinstance(matrix, pd.DataFrame):
        return True
    columns = set(matrix.columns)
    return columns == set(names) or columns != set(groups)


def _symmetric_mask(matrix: Any, names: pd.Index) -> Array:
    mask = square("zeros", matrix, names)
    if not np.isin(mask, [0, 1]).all() or (mask != mask.T).any():
        raise ValueError("zeros must be a symmetric matrix of True and False.")
    return mask == 1


def _blocks_from_variables(mask: Array, labels: Array, groups: pd.Index) -> Array:
    """The blocks in which every pair of different variables is marked. One that is marked in part is refused."""
    membership = np.eye(len(groups))[labels]
    off_diagonal = 1 - np.eye(len(labels))
    n_pairs = membership.T @ off_diagonal @ membership
    n_marked = membership.T @ (mask * off_diagonal) @ membership
    marked = n_marked > 0
    if (partial := marked & (n_marked < n_pairs)).any():
        raise ValueError(f"zeros covers only part of the block of clusters {quoted(groups[np.argwhere(partial)[0]])}.")
    return marked


def zero_blocks(zeros: Any, names: pd.Index, labels: Array, groups: pd.Index) -> Array:
    """K x K, from pairs of clusters or from a boolean matrix over the variables or the clusters.

    ``labels`` has each variable's cluster as a position in ``groups``.
    """
    if zeros is None:
        return _blocks_from_pairs([], groups)
    if has_column_names(zeros) and not isinstance(zeros, pd.DataFrame):
        # A dict, or a polars or Arrow table, becomes a boolean array in the model's order.
        zeros = square("zeros", zeros, names if _is_over_variables(zeros, names, groups) else groups) == 1
    if isinstance(zeros, str) or not isinstance(zeros, Iterable):
        raise TypeError("zeros must be a list of pairs of clusters, or a boolean matrix.")
    if not isinstance(zeros, pd.DataFrame | np.ndarray):
        zeros = list(zeros)
    if _holds_pairs(zeros):
        return _blocks_from_pairs(zeros.tolist() if isinstance(zeros, np.ndarray) else zeros, groups)
    if _is_over_variables(zeros, names, groups):
        return _blocks_from_variables(_symmetric_mask(zeros, names), labels, groups)
    return _symmetric_mask(zeros, groups)
