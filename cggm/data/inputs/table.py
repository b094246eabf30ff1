"""Tables that go with the data row by row, such as weights: given apart, or named among the data's columns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._runtime.arrays import Array
from ...exceptions import quoted
from . import alignment
from .frames import as_floats, as_frame, has_column_names


@dataclass(frozen=True, eq=False)
class InputTable:
    """The user's data as a DataFrame, and which of its labels are the user's own."""

    frame: pd.DataFrame
    has_row_labels: bool
    has_column_names: bool

    @classmethod
    def of(cls, data: Any) -> InputTable:
        frame = as_frame("data", data)
        # Records and structured arrays have names too.
        named = has_column_names(data) or not isinstance(frame.columns, pd.RangeIndex)
        return cls(frame, has_row_labels=isinstance(data, pd.DataFrame), has_column_names=named)

    def named(self, name: str, given: Any) -> list[Any]:
        """The columns that the argument ``name`` names, if it holds names and not values."""
        names = [given] if isinstance(given, str) else given
        if not (isinstance(names, list | tuple) and names and all(isinstance(each, str) for each in names)):
            return []
        if unknown := [each for each in names if each not in self.frame.columns]:
            if len(names) == len(self.frame):
                return []
            raise ValueError(
                f"{name} names {quoted(unknown)}, but the data's columns are {quoted(self.frame.columns)}."
            )
        return list(names)

    def beside(self, name: str, given: Any) -> pd.DataFrame:
        """A table with these rows: matched by label if both are pandas objects, and otherwise by position."""
        if named := self.named(name, given):
            return self.frame[named]
        table = as_frame(name, given)
        if not self.has_row_labels or not isinstance(given, pd.DataFrame | pd.Series):
            if len(table) != len(self.frame):
                raise ValueError(
                    f"{name} must have one entry for each of the {len(self.frame)} rows, not {len(table)}."
                )
            return table
        if table.index.equals(self.frame.index):
            return table
        return table.iloc[alignment.positions(name, table.index, self.frame.index, "the data's rows")]

    def weights(self, given: Any) -> Array:
        table = self.beside("obs_weights", given)
        if table.shape[1] != 1:
            raise ValueError(f"obs_weights must be one column, not {table.shape[1]}.")
        weights = as_floats("obs_weights", table)[:, 0]
        if len(bad := np.flatnonzero(~np.isfinite(weights) | (weights < 0))):
            raise ValueError(
                f"obs_weights must be finite and not negative, but has {weights[bad[0]]} "
                f"for row {quoted(table.index[bad[:1]])}."
            )
        if np.count_nonzero(weights) < 2:
            raise ValueError("obs_weights must be positive in at least 2 rows.")
        return weights
