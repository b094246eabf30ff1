"""Joins rows to the history that came before them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..._runtime.arrays import Array
from ..rows import Rows
from .panel_index import positions_within

# The periods that one entity has room for: half the bits of a 64-bit key.
SPAN = 2**32
# The rows that must be equal, for undated rows to be taken for fitted ones. A judgement: one could be a coincidence.
MATCHED_ROWS = 3


def keys_of(rows: Rows) -> Array:
    """One number for each entity and period, in which the period before is one less."""
    return rows.entities.astype(np.int64) * SPAN + rows.periods + SPAN // 2


@dataclass(frozen=True, eq=False)
class Timeline:
    """Rows in order of their ``keys``, each once."""

    keys: Array
    values: Array

    @classmethod
    def of(cls, rows: Rows, history: Rows) -> Timeline:
        """Where both have a row, that of ``rows`` counts."""
        keys, first = np.unique(np.r_[keys_of(rows), keys_of(history)], return_index=True)
        return cls(keys, np.vstack([rows.values, history.values])[first])

    def find(self, keys: Array) -> tuple[Array, Array]:
        """The position of each key, and whether it is there at all."""
        positions = np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)
        return positions, self.keys[positions] == keys

    def at(self, keys: Array) -> Array:
        """The values, with NaN where there is no row."""
        positions, found = self.find(keys)
        return np.where(found[:, None], self.values[positions], np.nan)

    @property
    def starts(self) -> Array:
        """Marks each entity's first row."""
        return np.r_[True, np.diff(self.keys // SPAN) != 0]


def _first_repeated(rows: Rows, history: Rows) -> int | None:
    """The period of the fitted row from which the rows repeat the history; None if they do not."""
    if not len(rows):
        return None
    fitted = np.nan_to_num(history.values[history.time_order])
    given = np.nan_to_num(rows.values[rows.time_order])
    for start in np.flatnonzero((fitted == given[0]).all(axis=1)).tolist():
        length = min(MATCHED_ROWS, len(given), len(fitted) - start)
        if np.array_equal(fitted[start : start + length], given[:length]):
            return int(history.periods[history.time_order[start]])
    return None


def _among_fitted(rows: Rows, history: Rows) -> Array:
    """The position of the fitted row that each one equals, or -1. Labels tell equal values apart."""
    for by_label in (False, True):
        fitted, given = (
            pd.Index(pd.util.hash_pandas_object(pd.DataFrame(part.values, part.index), index=by_label))
            for part in (history, rows)
        )
        if fitted.is_unique:
            return fitted.get_indexer(given)
    return np.full(len(rows), -1)


def placed(rows: Rows, history: Rows, *, dated: bool = False) -> Rows:
    """Give undated rows their periods: those of the fitted rows that they repeat, or else the ones that follow.

    If the history was ``dated`` by values given apart, its table may be in any order, and each row is looked up.
    """
    if dated and len(rows) >= MATCHED_ROWS:
        found = _among_fitted(rows, history)
        if found.min() >= 0 and len(np.unique(found)) == len(found):
            return replace(rows, period=history.periods[found])
        known = rows.take(found >= 0)
        steps = np.diff(history.periods[found[found >= 0]][known.time_order])
        if 2 * len(known) > len(rows) and (steps[np.diff(np.sort(known.entities)) == 0] < 0).any():
            raise ValueError("These rows are partly the fitted ones, out of order. Give them their dates as an index.")
    order = rows.time_order
    within = np.empty(len(rows), dtype=np.int64)
    within[order] = positions_within(rows.entities[order])
    if (first := _first_repeated(rows, history)) is not None:
        return replace(rows, period=within + first)
    ends = np.full(int(np.max(np.r_[history.entities, rows.entities])) + 1, -1)
    np.maximum.at(ends, history.entities, history.periods)
    return replace(rows, period=within + ends[rows.entities] + 1)
