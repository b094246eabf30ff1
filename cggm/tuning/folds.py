"""Training samples with the rows that score them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._runtime import memory
from .._runtime.arrays import Array
from ..data.held_out import HeldOut, held_out
from ..data.sample import Sample
from ..exceptions import NoEstimateError


@dataclass(frozen=True, eq=False)
class Fold:
    """``size`` is the number of test rows, or their weight."""

    train: Sample
    held_out: HeldOut
    size: float


def make_folds(sample: Sample, splits: Sequence[tuple[Array, Array]], *, keep_rows: bool = False) -> list[Fold]:
    p, rows = sample.p, sample.require_rows("Cross-validation")
    memory.require(8 * 7 * p * p * len(splits), f"Keeping {len(splits)} folds of {p:,} variables", "Use fewer folds.")
    folds = []
    for number, (train, test) in enumerate(splits, 1):
        try:
            subset, tested = sample.subset(train), rows.take(test)
            folds.append(Fold(subset if keep_rows else subset.without_rows(), held_out(subset, tested), tested.total))
        except NoEstimateError as error:
            raise NoEstimateError(f"In fold {number} of {len(splits)}: {error}") from None
    return folds


def fold_shares(folds: Sequence[Fold]) -> Array:
    return np.array([fold.size for fold in folds]) / sum(fold.size for fold in folds)


def score_columns(by_fold: Array, folds: Sequence[Fold]) -> dict[str, Any]:
    """The mean and the standard error of each row of scores, and a column for each fold."""
    shares = fold_shares(folds)
    mean = (by_fold * shares).sum(axis=1)
    spread = ((by_fold - mean[:, None]) ** 2 * shares).sum(axis=1)
    columns: dict[str, Any] = {
        "mean": mean,
        "se": np.sqrt(spread / (len(shares) - 1)) if len(shares) > 1 else np.nan,
    }
    return columns | {f"fold_{i}": column for i, column in enumerate(by_fold.T, 1)}
