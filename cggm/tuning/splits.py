"""Turns any description of folds into checked row positions."""

from __future__ import annotations

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np

from .._runtime.arrays import Array
from ..data import arguments


def _random(count: int, n: int, seed: Any) -> list[tuple[Array, Array]]:
    if n < 4:
        raise ValueError(f"folds need at least 4 rows, but there are {n}. Use fit or fit_path.")
    if count > n // 2:
        raise ValueError(f"folds={count} is too many for {n} rows: a test fold needs 2 rows, so use at most {n // 2}.")
    fold_of = arguments.generator(seed).permutation(n) % count
    return [(np.flatnonzero(fold_of != fold), np.flatnonzero(fold_of == fold)) for fold in range(count)]


def _rows(part: Any, n: int, where: str) -> Array:
    rows = np.asarray(part)
    if rows.dtype == bool and rows.shape == (n,):
        rows = np.flatnonzero(rows)
    if rows.size < 2:
        raise ValueError(f"folds: {where} needs at least 2 rows, but has {rows.size}.")
    if rows.ndim != 1 or rows.dtype.kind not in "iu" or rows.min() < 0 or rows.max() >= n:
        raise ValueError(f"folds: {where} must hold row positions from 0 to {n - 1}, counted after dropping rows.")
    return rows


def splits(folds: Any, rows: Array, seed: Any) -> list[tuple[Array, Array]]:
    n = len(rows)
    if isinstance(folds, Integral):
        return _random(arguments.integer("folds", folds, 2), n, seed)
    if isinstance(folds, str) or not (hasattr(folds, "split") or isinstance(folds, Iterable)):
        raise TypeError(f"folds must be a count, a list of (train, test) rows, or a splitter, not {folds!r}.")
    result = []
    for number, pair in enumerate(folds.split(rows.copy()) if hasattr(folds, "split") else folds, 1):
        if not hasattr(pair, "__len__") or len(pair) != 2:
            raise ValueError(f"folds: fold {number} must be a pair (train, test).")
        train = _rows(pair[0], n, f"the training part of fold {number}")
        test = _rows(pair[1], n, f"the test part of fold {number}")
        if np.isin(test, train).any():
            raise ValueError(f"folds: fold {number} has rows in both its training and its test part.")
        result.append((train, test))
    if not result:
        raise ValueError("folds holds no (train, test) pair.")
    return result


def holdout_split(share: Any, n: int, seed: Any, in_order: bool) -> tuple[Array, Array]:
    """The rows that choose, and the rows that estimate: a random share or, for dependent rows, the last."""
    if arguments.number("holdout", share, positive=True) >= 1:
        raise ValueError(f"holdout is a share of the rows, and must be below 1, not {share}.")
    if min(kept := round(share * n), n - kept) < 3:
        raise ValueError(f"holdout={share} splits the {n} rows into {n - kept} and {kept}, but each part needs 3.")
    held = (np.arange(n) if in_order else arguments.generator(seed).permutation(n)) >= n - kept
    return np.flatnonzero(~held), np.flatnonzero(held)
