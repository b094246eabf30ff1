"""The observations, with their weights and regressors, and how they are to be treated."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._runtime.arrays import Array

MAX_LEVELS = 12  # of a rating scale


@dataclass(frozen=True, eq=False)
class Rows:
    """``values`` has NaN for a gap. ``exog`` has no constant."""

    values: Array
    weights: Array | None = None
    exog: Array | None = None

    def __len__(self) -> int:
        return len(self.values)

    def take(self, positions: Array) -> Rows:
        weights, exog = (None if part is None else part[positions] for part in (self.weights, self.exog))
        return Rows(self.values[positions], weights, exog)

    def counted(self) -> Rows:
        """Without the rows that have no weight."""
        return self if self.weights is None or self.weights.all() else self.take(np.flatnonzero(self.weights))

    @property
    def row_weights(self) -> Array:
        return np.ones(len(self)) if self.weights is None else self.weights

    @property
    def total(self) -> float:
        return float(self.row_weights.sum())

    @property
    def effective(self) -> float:
        """Kish's number of equally weighted rows that would tell as much."""
        return float(len(self) if self.weights is None else 1 / ((self.weights / self.total) ** 2).sum())

    @property
    def design(self) -> Array:
        """A constant and the regressors."""
        return np.column_stack([np.ones(len(self)), *([] if self.exog is None else [self.exog])])

    @property
    def has_gaps(self) -> bool:
        return bool(np.isnan(self.values).any())


@dataclass(frozen=True, eq=False)
class Treatment:
    """What is settled once, on all rows, and then holds for every fold and draw.

    ``ordinal`` marks the columns that have thresholds. ``exog_columns`` are the regressors as given, ``exog_terms`` the
    same with a dummy for each level, and ``exog_used`` marks the terms that are neither a first level nor a constant.
    """

    missing: str = "raise"
    correlation: str = "pearson"
    ordinal: Array | None = None
    exog_columns: pd.Index | None = None
    exog_terms: pd.Index | None = None
    exog_used: Array | None = None
    weight_column: pd.Index | None = None


def constant_columns(values: Array) -> Array:
    """Columns whose observed values differ by no more than rounding."""
    high, low = np.fmax.reduce(values, axis=0), np.fmin.reduce(values, axis=0)
    return ~(high - low > 1e-14 * np.maximum(np.abs(high), np.abs(low)))


def few_levels(values: Array) -> Array:
    """The columns with no more distinct values than a rating scale has."""
    return np.array([len(pd.unique(column[~np.isnan(column)])) <= MAX_LEVELS for column in values.T], dtype=bool)
