"""Turns any description of folds into checked row positions."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from numbers import Integral
from typing import Any

import numpy as np

from .._runtime.arrays import Array
from ..data import resampling
from ..data.inputs import arguments
from ..data.rows import Rows
from ..data.sample import Sample
from ..exceptions import DataWarning, warn

DEFAULT_FOLDS = 5  # the conventional count, as in scikit-learn


def _by_count(count: int, sample: Sample, seed: Any) -> list[tuple[Array, Array]]:
    n = sample.n_observations
    if n < 4:
        raise ValueError(f"folds need at least 4 rows, but there are {n}. Use fit or fit_path.")
    if count > n // 2:
        raise ValueError(f"folds={count} is too many for {n} rows: a test fold needs 2 rows, so use at most {n // 2}.")
    return resampling.folds(sample, count, arguments.generator(seed))


def _positions(part: Any, n: int, where: str) -> Array:
    rows = np.asarray(part)
    if rows.dtype == bool and rows.ndim == 1 and len(rows) <= n:
        return rows
    if rows.size and (rows.ndim != 1 or rows.dtype.kind not in "iu" or rows.min() < 0 or rows.max() >= n):
        raise ValueError(f"folds: {where} must hold row positions from 0 to {n - 1}.")
    return rows.astype(np.int64)


def _place_of(parts: list[Array], sample: Sample, *, of_fitted: bool) -> Array:
    """For each position that folds refer to, the sample's row, or -1 if it was left out.

    They refer to the table as it was passed, unless they end exactly where the fitted rows do, and were made for those.
    """
    rows = sample.require_rows("Cross-validation")
    if rows.position is None or sample.n_given is None:
        return np.arange(len(rows))
    extent = max(len(part) if part.dtype == bool else part.max(initial=-1) + 1 for part in parts)
    if extent == len(rows) or (of_fitted and extent < len(rows)):
        if not of_fitted and rows.position.max() >= len(rows):
            warn(
                f"The folds end at row {len(rows):,}, so they are taken to count the rows that are fitted, and not the "
                f"table's {sample.n_given:,}.",
                DataWarning,
            )
        return np.argsort(rows.position)
    place = np.full(sample.n_given, -1)
    place[rows.position] = np.arange(len(rows))
    return place


def _warn_if_backwards(splits: list[tuple[Array, Array]], rows: Rows) -> None:
    """Folds that test on the rows below their training rows are meant to look forward."""
    if rows.position is None or any(rows.position[train].max() > rows.position[test].min() for train, test in splits):
        return
    for train, test in splits:
        latest = np.full(rows.entities.max() + 1, rows.periods.min())
        np.maximum.at(latest, rows.entities[train], rows.periods[train])
        if (rows.periods[test] < latest[rows.entities[test]]).any():
            warn("The folds run down the table, and so train on later dates. Sort the table by date.", DataWarning)
            return


def _given(folds: Any, sample: Sample) -> list[tuple[Array, Array]]:
    rows, by_splitter, parts = sample.require_rows("Cross-validation"), hasattr(folds, "split"), {}
    # A splitter divides the fitted rows if they stand in the table's order, and else the table.
    of_fitted = by_splitter and (rows.position is None or bool((np.diff(rows.position) > 0).all()))
    table = rows.values.copy()
    if by_splitter and not of_fitted:
        table = np.full((sample.n_given or 0, sample.p), np.nan)
        table[rows.position] = rows.values
    for number, pair in enumerate(folds.split(table) if by_splitter else folds, 1):
        if not hasattr(pair, "__len__") or len(pair) != 2:
            raise ValueError(f"folds: fold {number} must be a pair (train, test).")
        for role, part in zip(["training", "test"], pair, strict=True):
            where = f"the {role} part of fold {number}"
            parts[where] = _positions(part, sample.n_given or len(rows), where)
    if not parts:
        raise ValueError("folds holds no (train, test) pair.")
    place, found = _place_of(list(parts.values()), sample, of_fitted=of_fitted), []
    for where, part in parts.items():
        if part.dtype == bool and len(part) != len(place):
            raise ValueError(f"folds: {where} must hold row positions from 0 to {len(place) - 1}, or a mask of all.")
        found.append(place[part][place[part] >= 0])
        if len(found[-1]) < 2:
            raise ValueError(f"folds: {where} needs at least 2 rows, but has {len(found[-1])}.")
    splits = list(zip(found[::2], found[1::2], strict=True))
    for number, (train, test) in enumerate(splits, 1):
        if np.isin(test, train).any():
            raise ValueError(f"folds: fold {number} has rows in both its training and its test part.")
    _warn_if_backwards(splits, rows)
    return splits


def make_splits(folds: Any, sample: Sample, seed: Any) -> list[tuple[Array, Array]]:
    """A count makes folds that suit the sample's dependence. Other folds keep the rows that they are given."""
    sample.require_rows("Cross-validation")
    if folds is None:
        return _by_count(DEFAULT_FOLDS, sample, seed)
    if isinstance(folds, Integral):
        return _by_count(arguments.integer("folds", folds, 2), sample, seed)
    if isinstance(folds, str) or not (hasattr(folds, "split") or isinstance(folds, Iterable)):
        raise TypeError(f"folds must be a count, a list of (train, test) rows, or a splitter, not {folds!r}.")
    return _given(folds, sample)


def for_many_samples(folds: Any, n_jobs: int | None) -> tuple[Any, int | None]:
    """The folds and the jobs with which windows or groups get the same splits as they would one after another.

    A generator would be spent by the first. A splitter that draws from a running stream cannot be shared out.
    """
    draws = getattr(folds, "shuffle", True) and not isinstance(getattr(folds, "random_state", 0), Integral)
    return list(folds) if isinstance(folds, Iterator) else folds, 1 if draws else n_jobs


def holdout_split(share: Any, sample: Sample, seed: Any, resampling_unit: str) -> tuple[Array, Array]:
    """The rows that choose, and the rows that estimate. ``resampling_unit`` is as in ``Dependence``."""
    rows = sample.require_rows("holdout")
    if arguments.number("holdout", share, positive=True) >= 1:
        raise ValueError(f"holdout is a share of the rows, and must be below 1, not {share}.")
    parts = resampling.holdout(sample, resampling_unit, share, arguments.generator(seed))
    choosing, estimating = (round(rows.select(part).copies.sum()) for part in parts)
    if min(choosing, estimating) < 3:
        raise ValueError(
            f"holdout={share} splits the {sample.n_observations} rows into {choosing} and {estimating}, "
            "but each part needs 3."
        )
    return parts
