"""The observations as numbers, with all that belongs to each row."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse import csc_array

from .._runtime.arrays import Array

# The most distinct values that a rating scale is taken to have. A judgement, which admits scales from 0 to 10.
MAX_CATEGORIES = 12
# A column is constant if its range is within this share of its size: about 45 times the machine epsilon.
CONSTANT_TOL = 1e-14


@dataclass(frozen=True, eq=False)
class Rows:
    """``values`` has NaN for a gap, and ``exog`` has no constant. ``labels`` is the user's row index.

    ``counts`` says that the weights count repeated rows, and are not survey weights. ``entity`` numbers a panel's
    entities from zero. In ``period``, rows that follow each other in time have consecutive numbers.
    ``group`` numbers the groups that are to be compared, and ``season`` the seasons that are to be taken out.
    ``position`` is where each row stood in the user's table. ``scored`` says that the values are normal scores, or
    residuals of those.
    """

    values: Array
    weights: Array | None = None
    exog: Array | None = None
    counts: bool = False
    labels: pd.Index | None = None
    entity: Array | None = None
    period: Array | None = None
    group: Array | None = None
    season: Array | None = None
    position: Array | None = None
    scored: bool = False

    def __len__(self) -> int:
        return len(self.values)

    def take(self, positions: ArrayLike | slice) -> Rows:
        """The rows at some positions, or where a mask is true."""
        names = ["values", "weights", "exog", "labels", "entity", "period", "group", "season", "position"]
        parts = {name: getattr(self, name) for name in names}
        return replace(self, **{name: part[positions] for name, part in parts.items() if part is not None})

    def select(self, selection: Array) -> Rows:
        """The rows of a fold or a draw.

        A selection lists their positions. Under frequency weights it may take only some copies of a row, and then has
        a second column with their number.
        """
        if selection.ndim == 1:
            return self.take(selection)
        return replace(self.take(selection[:, 0]), weights=selection[:, 1].astype(float))

    def with_values(self, values: Array) -> Rows:
        return replace(self, values=values)

    def counted(self) -> Rows:
        """Without the rows that have no weight."""
        return self if self.weights is None or self.weights.all() else self.take(np.flatnonzero(self.weights))

    def unweighted(self) -> Rows:
        return replace(self, weights=None, counts=False)

    def standardized(self) -> Rows:
        """With a weighted mean of zero and a variance of one in each column's observed cells."""
        absent, weights = np.isnan(self.values), self.row_weights
        totals = (weights @ ~absent).clip(1e-300)
        centred = np.where(absent, 0.0, self.values)
        centred -= weights @ centred / totals
        centred[absent] = 0
        centred /= np.sqrt(weights @ centred**2 / totals).clip(1e-300)
        centred[absent] = np.nan
        return self.with_values(centred)

    @property
    def index(self) -> pd.Index:
        """The labels, or the positions of rows that were saved without any."""
        return pd.RangeIndex(len(self)) if self.labels is None else self.labels.copy()

    @property
    def entities(self) -> Array:
        """Outside a panel, all rows are of one entity."""
        return np.zeros(len(self), dtype=np.int64) if self.entity is None else self.entity

    @property
    def periods(self) -> Array:
        return np.arange(len(self)) if self.period is None else self.period

    @property
    def time_order(self) -> Array:
        """The positions that sort the rows by entity, and within it by time."""
        return np.lexsort([self.periods, self.entities])

    @property
    def row_weights(self) -> Array:
        return np.ones(len(self)) if self.weights is None else self.weights

    @property
    def total(self) -> float:
        return float(self.row_weights.sum())

    @property
    def copies(self) -> Array:
        """How many observations each row stands for: its frequency weight, or else one."""
        return self.row_weights if self.counts else np.ones(len(self))

    @property
    def effective(self) -> float:
        """The sample size: the sum of frequency weights, or Kish's effective size under survey weights."""
        if self.weights is None or self.counts:
            return self.total
        return float(1 / ((self.weights / self.total) ** 2).sum())

    @property
    def design(self) -> Array:
        """A constant and the regressors."""
        return np.column_stack([np.ones(len(self)), *([] if self.exog is None else [self.exog])])

    @property
    def has_gaps(self) -> bool:
        return bool(np.isnan(self.values).any())


def ranks_of(labels: Array) -> Array:
    """Each label's place among the sorted distinct labels, from zero."""
    return np.unique(labels, return_inverse=True)[1]


def sums_by(codes: Array, values: Array) -> Array:
    """A row for each code from zero, with the sum of the rows of ``values`` that have it."""
    return np.asarray(csc_array((np.ones(len(codes)), codes, np.arange(len(codes) + 1))) @ values)


def look_like_counts(weights: Array) -> bool:
    """Whole numbers that start at 1. Survey weights are often whole too, but in the hundreds."""
    return bool((weights % 1 == 0).all() and weights[weights > 0].min() == 1)


def constant_columns(values: Array) -> Array:
    """Columns whose observed values differ by no more than rounding."""
    high, low = np.fmax.reduce(values, axis=0), np.fmin.reduce(values, axis=0)
    return ~(high - low > CONSTANT_TOL * np.maximum(np.abs(high), np.abs(low)))


def few_categories(values: Array) -> Array:
    """The columns with no more distinct values than a rating scale has."""
    # The first rows rule out most columns, all at once.
    few = (np.diff(np.sort(values[: 2 * MAX_CATEGORIES], axis=0), axis=0) > 0).sum(axis=0) < MAX_CATEGORIES
    few[few] = [len(pd.unique(column[~np.isnan(column)])) <= MAX_CATEGORIES for column in values.T[few]]
    return np.asarray(few)
