"""The windows of a table in time, and the columns that each one can use. No choice looks at a later row."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.arrays import Array
from .._runtime.text import label_text
from ..exceptions import NoEstimateError, TooLargeError
from .inputs import arguments
from .intake import Dataset
from .rows import Rows, constant_columns
from .sample import Sample

# Where gaps are allowed, a column counts as present at an end of a window if it is seen in one of this many periods
# there. A judgement: a week of trading days.
EDGE = 5


def _usable_columns(rows: Rows, missing: str, length: int) -> Array:
    """Those that were there for the whole window or, under EM, for half of it and at its end."""
    seen = ~np.isnan(rows.values)
    time = np.unique(rows.periods, return_inverse=True)[1]
    edge = 1 if missing == "raise" else EDGE
    at_start = seen[time < edge].any(axis=0)
    at_end = seen[time > time.max() - edge].any(axis=0)
    window_rows = length * len(rows) / (time.max() + 1)  # in ``length`` periods, however far the window has expanded
    enough = 2 * seen.sum(axis=0) >= window_rows
    return np.flatnonzero(at_end & (enough if missing == "em" else at_start) & ~constant_columns(rows.values))


@dataclass(frozen=True, eq=False)
class Windows:
    """``source`` is in order of time. ``length`` and ``step`` count periods, which in a panel have many rows."""

    source: Dataset
    length: int
    step: int
    expanding: bool

    @classmethod
    def checked(cls, source: Dataset, window: Any, step: Any, expanding: Any) -> Windows:
        source = replace(source, rows=source.rows.take(np.argsort(source.rows.periods, kind="stable")))
        length = arguments.integer("window", window, 3)
        n_periods = len(np.unique(source.rows.periods))
        if length > n_periods:
            raise ValueError(f"window must be at most the {n_periods} periods of the data, not {window}.")
        return cls(source, length, arguments.integer("step", step), arguments.flag("expanding", expanding))

    @property
    def bounds(self) -> Array:
        """Each window's first row, and the row after its last."""
        edges = np.r_[np.unique(self.source.rows.periods, return_index=True)[1], len(self.source.rows)]
        ends = np.arange(self.length, len(edges), self.step)
        starts = np.zeros_like(ends) if self.expanding else ends - self.length
        return np.column_stack([edges[starts], edges[ends]])

    @property
    def labels(self) -> pd.Index:
        """Each window's last time or, if the rows are not dated, its last row's label."""
        rows, keys, last = self.source.rows, self.source.columns.keys, self.bounds[:, 1] - 1
        if keys.times is None or keys.periods is None:
            return rows.index[last] if rows.entity is None else pd.Index(rows.periods[last], name="period")
        order = np.argsort(keys.periods)
        return keys.times[order[np.searchsorted(keys.periods[order], rows.periods[last])]]

    def cut(self, start: int, stop: int, label: Any) -> Window:
        rows, columns = self.source.rows.take(slice(start, stop)), self.source.columns
        used = _usable_columns(rows, self.source.settings.missing, self.length)
        if len(used) < len(columns.names):
            rows, columns = rows.with_values(rows.values[:, used]), columns.take(used)
        return Window(Dataset(columns, self.source.settings, rows), used, label)


@dataclass(frozen=True, eq=False)
class Window:
    """``used`` has the positions of its columns among all."""

    source: Dataset
    used: Array
    label: Any

    def sample(self) -> Sample:
        where = f"In the window that ends at {label_text(self.label)}"
        if len(self.used) < 2:
            raise NoEstimateError(f"{where}, fewer than 2 columns have values throughout. Pass missing='em'.")
        try:
            return self.source.sample()
        except TooLargeError:
            raise
        except ValueError as error:
            raise type(error)(f"{where}: {error}") from None
