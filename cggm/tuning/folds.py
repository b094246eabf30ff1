"""Training samples with the rows that score them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._runtime import memory
from .._runtime.arrays import Array
from ..data.resampling import Split
from ..data.sample import Sample
from ..data.scoring import HeldOut, held_out
from ..exceptions import NoEstimateError


@dataclass(frozen=True, eq=False)
class Fold:
    """``size`` is the number of test rows, or their weight."""

    train: Sample
    held_out: HeldOut
    size: float


class Folds:
    """The folds of some splits of the rows, each made when it is first needed.

    ``named`` says that the user asked for them, so that every one must score every candidate.
    """

    def __init__(self, sample: Sample, splits: Sequence[Split], *, named: bool = True, keep_rows: bool = False) -> None:
        self.sample, self.splits, self.named, self.keep_rows = sample, splits, named, keep_rows
        self._made: list[Fold] = []

    def __len__(self) -> int:
        return len(self.splits)

    @property
    def rows_per_training_row(self) -> float:
        """Five fourths, with five folds."""
        rows = self.sample.require_rows("Cross-validation")
        rows = rows.with_values(rows.values[:, :0])  # only their number matters
        return float(rows.copies.sum() / np.mean([rows.select(train).copies.sum() for train, _ in self.splits]))

    def make(self, position: int) -> Fold:
        train, test = self.splits[position]
        try:
            subset, tested = self.sample.subset(train), self.sample.require_rows("Cross-validation").select(test)
            return Fold(subset if self.keep_rows else subset.without_rows(), held_out(subset, tested), tested.total)
        except NoEstimateError as error:
            raise NoEstimateError(f"In fold {position + 1} of {len(self)}: {error}") from None

    def first(self, count: int) -> list[Fold]:
        p = self.sample.p
        new = range(len(self._made), count)
        memory.require(8 * 7 * p * p * len(new), f"Keeping {count} folds of {p:,} variables", "Use fewer folds.")
        self._made += [self.make(position) for position in new]
        return self._made[:count]

    def all(self) -> list[Fold]:
        return self.first(len(self))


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
