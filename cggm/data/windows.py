"""The windows of a table in time, and the columns that each one can use. No choice looks at a later row."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from .._runtime.arrays import Array
from .._runtime.text import label_text
from ..exceptions import NoEstimateError, TooLargeError
from .inputs import arguments
from .intake import Dataset
from .rows import Rows, constant_columns
from .sample import Sample
from .time.clock import month_numbers, months_in
from .time.description import sentence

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


def checked_length(name: str, given: Any, minimum: int) -> int | str:
    """A count of periods, or pandas' name for a length of time."""
    if isinstance(given, str | timedelta | np.timedelta64 | pd.offsets.BaseOffset):
        if isinstance(given, str) and given.isdecimal():
            raise TypeError(f"{name} must be an integer or a length of time, such as '{given}D', not {given!r}.")
        return arguments.offset_name(name, pd.Timedelta(given) if isinstance(given, np.timedelta64) else given)
    return arguments.integer(name, given, minimum)


@dataclass(frozen=True, eq=False)
class Windows:
    """``source`` is in order of time.

    ``length`` and ``step`` count periods, which in a panel have many rows, or name a length of calendar time.
    """

    source: Dataset
    length: int | str
    step: int | str
    expanding: bool

    @classmethod
    def checked(cls, source: Dataset, length: int | str, step: int | str, expanding: Any) -> Windows:
        rows = replace(source.rows, position=None).take(np.argsort(source.rows.periods, kind="stable"))
        windows = cls(replace(source, rows=rows), length, step, arguments.flag("expanding", expanding))
        if not len(windows.spans):
            raise ValueError(
                f"window must be at most the {len(windows.edges) - 1} periods of the data, not {length}."
                if isinstance(length, int) and length >= len(windows.edges)
                else f"No window of {length} is complete at the end of a step of {step}. "
                f"The rows are {sentence(source.columns.axis, rows)}"
            )
        return windows

    @cached_property
    def edges(self) -> Array:
        """Each period's first row, and the row after the last."""
        return np.r_[np.unique(self.source.rows.periods, return_index=True)[1], len(self.source.rows)]

    @cached_property
    def _dates(self) -> pd.DatetimeIndex:
        """Each period's last date, on the wall's clock. Periods of many dates are taken to end as the first does."""
        axis = self.source.columns.axis
        if axis.parsed is None or not axis.parsed.are_dates or axis.parsed.runs.any():
            raise ValueError("A window or step in calendar time needs dated rows. Pass dates as time=, or count rows.")
        periods = self.source.rows.periods[self.edges[:-1]]
        dates = axis.parsed.values[axis.slots(periods)].tz_localize(None)
        if axis.clock.unit == "months" and len(axis.parsed.values) > len(periods):  # as for fiscal years
            return pd.DatetimeIndex([axis.clock.shifted(dates[0], later) for later in (periods - periods[0]).tolist()])
        return dates

    @cached_property
    def _starts(self) -> Array:
        """For a window that ends with each period, its first period; negative if it would start before the data."""
        if isinstance(self.length, int):
            return np.arange(1, len(self.edges)) - self.length
        dates, offset = self._dates, to_offset(self.length)
        dates = dates.insert(0, self.source.columns.axis.clock.shifted(dates[0], -1).as_unit(dates.unit))
        times, length = (month_numbers(dates), months) if (months := months_in(offset)) else (dates, offset)
        return np.searchsorted(times, times[1:] - length, side="right") - 1

    def _ends(self, first: int) -> Array:
        """The last period of each step, from ``first`` on. A step that the data do not complete ends no window."""
        if isinstance(self.step, int):
            return np.arange(first, len(self.edges) - 1, self.step)
        dates = self._dates
        dates = dates.append(pd.DatetimeIndex([self.source.columns.axis.clock.shifted(dates[-1], 1)]))
        ends = pd.Series(np.arange(len(dates)), dates).resample(self.step).max().dropna().to_numpy(np.int64)
        return ends[:-1][ends[:-1] >= first]

    @cached_property
    def spans(self) -> Array:
        """Each window's first period, and the period after its last, counted among those that have rows."""
        starts = self._starts
        ends = self._ends(int((starts < 0).sum()))
        return np.column_stack([starts[ends] * (not self.expanding), ends + 1])

    @property
    def bounds(self) -> Array:
        """Each window's first row, and the row after its last."""
        return self.edges[self.spans]

    @property
    def n_periods(self) -> int:
        """That have rows."""
        return len(self.edges) - 1

    def checkpoints(self, per_window: int) -> dict[int, float]:
        """Stops that do not depend on the step, with the share of its window that each renews."""
        start, stop = 0, int((self._starts < 0).sum()) + 1
        found = {stop: 1.0}
        while (stop := stop + (step := max((stop - start) // per_window, 1))) <= self.n_periods:
            start = self.start_of(stop)
            found[int(stop)] = min(step / (stop - start), 1)
        return found

    @property
    def turnover(self) -> int:
        """The steps in which the first window's periods are all replaced."""
        start, stop = self.spans[0]
        step = self.step if isinstance(self.step, int) else np.diff(self.spans[:2, 1]).max(initial=1)
        return int((stop - start) // step)

    @property
    def labels(self) -> pd.Index:
        """Each window's last time or, if the rows are not dated, its last row's label."""
        return self._labels(self.spans[:, 1])

    def start_of(self, stop: int) -> int:
        """The first period of the window whose last is the one before ``stop``."""
        return int(self._starts[stop - 1]) * (not self.expanding)

    def ending(self, stop: int) -> Window:
        """The window whose last period is the one before ``stop``, whether or not a step ends there."""
        return self.cut(self.edges[self.start_of(stop)], self.edges[stop], self._labels(np.array([stop]))[0])

    def _labels(self, stops: Array) -> pd.Index:
        rows, axis, last = self.source.rows, self.source.columns.axis, self.edges[stops] - 1
        if axis.times is None:
            return rows.index[last] if rows.entity is None else pd.Index(rows.periods[last], name="period")
        return axis.times[axis.slots(rows.periods[last])]

    def cut(self, start: int, stop: int, label: Any, *, used: Array | None = None) -> Window:
        """The rows from ``start`` up to ``stop``, with the columns ``used``: by default all that are there."""
        rows = replace(self.source.rows.take(slice(start, stop)), position=np.arange(stop - start))
        columns = self.source.columns
        length = int((self._starts < 0).sum()) + 1 if self.expanding else len(np.unique(rows.periods))
        used = _usable_columns(rows, self.source.settings.missing, length) if used is None else used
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
