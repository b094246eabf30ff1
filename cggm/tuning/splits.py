"""Turns any description of folds into checked row positions."""

from __future__ import annotations

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np

from .._runtime.arrays import Array
from ..data.dependence import resampling
from ..data.inputs import arguments
from ..data.sample import Sample

DEFAULT_FOLDS = 5  # the conventional count, as in scikit-learn


def _by_count(count: int, sample: Sample, seed: Any) -> list[tuple[Array, Array]]:
    n = sample.nobs
    if n < 4:
        raise ValueError(f"folds need at least 4 rows, but there are {n}. Use fit or fit_path.")
    if count > n // 2:
        raise ValueError(f"folds={count} is too many for {n} rows: a test fold needs 2 rows, so use at most {n // 2}.")
    return resampling.folds(
        sample.require_rows("Cross-validation"), sample.dependence, count, arguments.generator(seed)
    )


def _rows(part: Any, n: int, where: str) -> Array:
    rows = np.asarray(part)
    if rows.dtype == bool and rows.shape == (n,):
        rows = np.flatnonzero(rows)
    if rows.size < 2:
        raise ValueError(f"folds: {where} needs at least 2 rows, but has {rows.size}.")
    if rows.ndim != 1 or rows.dtype.kind not in "iu" or rows.min() < 0 or rows.max() >= n:
        raise ValueError(f"folds: {where} must hold row positions from 0 to {n - 1}, counted after dropping rows.")
    return rows


def make_splits(folds: Any, sample: Sample, seed: Any) -> list[tuple[Array, Array]]:
    """A count makes folds that suit the sample's dependence. Other folds stay as they are given."""
    n, rows = sample.nobs, sample.require_rows("Cross-validation").values
    if folds is None:
        return _by_count(DEFAULT_FOLDS, sample, seed)
    if isinstance(folds, Integral):
        return _by_count(arguments.integer("folds", folds, 2), sample, seed)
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


def holdout_split(share: Any, sample: Sample, seed: Any, resampling_unit: str) -> tuple[Array, Array]:
    """The rows that choose, and the rows that estimate. ``resampling_unit`` is as in ``Dependence``."""
    rows = sample.require_rows("holdout")
    if arguments.number("holdout", share, positive=True) >= 1:
        raise ValueError(f"holdout is a share of the rows, and must be below 1, not {share}.")
    held = resampling.holdout_mask(rows, resampling_unit, round(share * len(rows)), arguments.generator(seed))
    choosing, estimating = np.flatnonzero(~held), np.flatnonzero(held)
    if min(len(choosing), len(estimating)) < 3:
        raise ValueError(
            f"holdout={share} splits the {len(rows)} rows into {len(choosing)} and {len(estimating)}, "
            "but each part needs 3."
        )
    return choosing, estimating
