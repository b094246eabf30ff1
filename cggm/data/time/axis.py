"""The time axis: each row's entity, period and season. It is fitted to one table, and then places any rows."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types
from pandas.tseries.frequencies import to_offset

from ..._runtime.arrays import Array
from ..._runtime.text import label_text
from ...exceptions import DataWarning, quoted, warn
from ..inputs.table import InputTable
from ..rows import Rows
from ..settings import Settings
from . import dates
from .clock import Clock, find_clock
from .panel_index import from_index, joined, key_labels, levels_of, positions_within

APART = 10**6  # periods between the fitted rows and others that do not fit on their clock
# Periods from one value of an outer key to the next, as from a diary's day to the next day: more than any lag reaches.
BREAK = 1000


@dataclass(frozen=True, eq=False)
class Times:
    """Distinct labels as timestamps or numbers. With several keys those are of the last, and ``runs`` ranks the rest.

    ``guessed`` has the labels of a key that does not tell its order, as they were taken.
    """

    values: pd.Index
    runs: Array
    guessed: pd.Index | None = None

    @classmethod
    def of(cls, labels: pd.Index) -> Times:
        keys, read, guessed = levels_of(labels), [], None
        if len(keys) > 1 and (calendar := dates.joined_dates(keys)) is not None:
            keys = [calendar]
        for key in keys:
            codes, distinct = key.factorize(use_na_sentinel=False)
            times = dates.as_times(distinct.rename(key.name))
            guessed = distinct if times is None else guessed
            read.append(pd.Index(codes) if times is None else times[codes])
        runs = joined(read[:-1]).factorize(sort=True)[0] if len(keys) > 1 else np.zeros(len(labels), dtype=np.int64)
        return cls(read[-1], runs, guessed)

    @property
    def are_dates(self) -> bool:
        return isinstance(self.values, pd.DatetimeIndex)

    def periods(self, clock: Clock) -> Array:
        inner = clock.periods(self.values)
        order = np.lexsort([inner, self.runs])
        periods = np.empty_like(inner)
        periods[order] = np.r_[0, np.cumsum(np.where(np.diff(self.runs[order]), BREAK, np.diff(inner[order])))]
        return periods


def _check_order(labels: pd.Index, owner: Array, periods: Array) -> None:
    """Names such as "baseline" and "post" are taken as they first appear, if every entity has them so."""
    advice = "Pass time= as numbers, as dates such as 2010-01-31, or as an ordered categorical."
    by_owner = np.argsort(owner, kind="stable")
    contradicted = ((np.diff(periods[by_owner]) < 0) & (np.diff(owner[by_owner]) == 0)).any()
    if contradicted or (len(labels) > 2 and labels.map(str).is_monotonic_increasing):
        raise ValueError(f"The order in time of {quoted(labels)} is unknown. {advice}")
    warn(f"The times are taken in the order {quoted(labels)}. {advice}", DataWarning)


def _refuse_duplicates(entity: pd.Index | None, time: pd.Index, twice: Array) -> None:
    pairs = joined(levels_of(entity) + levels_of(time))
    shown = quoted(map(str, pairs[twice].unique()), 3)
    advice = "" if pairs.has_duplicates else " If the periods are shorter, say so with freq=."
    if entity is None:
        raise ValueError(
            f"The data have duplicate periods: {shown}. Drop or average them, or name a panel's entity=.{advice}"
        )
    raise ValueError(f"An entity has duplicate periods: {shown}. Drop or average those rows.{advice}")


def _check_undated(index: pd.Index, settings: Settings, *, ordered: bool) -> None:
    if settings.time_effects or settings.freq is not None:
        needy = "time_effects" if settings.time_effects else "freq"
        raise ValueError(f"{needy} needs time=, the column that holds each row's period.")
    if ordered and isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) and index.hasnans:
        raise ValueError(f"The date is missing in {np.count_nonzero(index.isna())} of the rows. Fill or drop them.")
    if ordered and index.nlevels > 2:
        raise ValueError(f"The index has {index.nlevels} levels, and none is plainly the time. Pass entity= and time=.")
    # Text that looks like dates, but cannot be read as such, must at least not run backwards.
    if ordered and index.nlevels == 1 and types.infer_dtype(index) == "string":
        order = dates.time_order(index, [])
        if order is not None and not np.array_equal(order, np.arange(len(index))):
            raise ValueError("The rows are not in order of date. Sort them, or write the dates as 2010-01-31.")


def _fitted_clock(times: Times, slots: Array, owner: Array, freq: str | None, first: int | str | None) -> Clock:
    """``first`` confines the search to an offset of time, or to the time until some entity has that many rows."""
    if freq is not None and not times.are_dates:
        raise ValueError("freq needs dates, and the times are not. Leave it out, or pass dates as time=.")
    early = np.ones(len(slots), dtype=bool)
    if isinstance(first, int):
        rank = times.periods(Clock())[slots]
        order = np.argsort(rank, kind="stable")
        early = rank <= rank[order][positions_within(owner[order]) >= first - 1].min(initial=rank.max())
    elif first is not None and times.are_dates:
        early = (times.values < times.values.min() + to_offset(first))[slots]
    slots, owner = slots[early], owner[early]
    places, distinct = times.values[slots].factorize()
    return find_clock(distinct, places, owner * (times.runs.max() + 1) + times.runs[slots], freq)


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """The distinct ``entities`` and ``times`` of the fitted table, each named as its column, and each time's period.

    ``n_duplicates`` counts the rows that share a period with an earlier one of their entity.
    """

    entities: pd.Index | None = None
    times: pd.Index | None = None
    periods: Array | None = None
    n_duplicates: int = 0
    clock: Clock = field(default_factory=Clock)

    @classmethod
    def fit(
        cls, table: InputTable, settings: Settings, entity: Any, time: Any, *, first_window: int | str | None = None
    ) -> tuple[TimeAxis, Array | None, Array]:
        """The axis, and each row's entity and period. The rows of a ``first_window`` decide the frequency alone."""
        ordered = settings.in_time or first_window is not None
        both_given = time is not None and entity is not None
        entity = None if entity is None else key_labels(table, "entity", entity)
        time = None if time is None else key_labels(table, "time", time)
        entity, time = from_index(table.frame.index, entity, time)
        if entity is None and (settings.entity_effects or settings.time_effects):
            raise ValueError("Effects need a panel: pass entity= and time=, or give the data an index of two levels.")
        codes, entities = (None, None) if entity is None else _distinct(entity)
        owner = np.zeros(len(table.frame), dtype=np.int64) if codes is None else codes
        if time is None or not len(time):
            _check_undated(table.frame.index, settings, ordered=ordered)
            return cls(entities), codes, positions_within(owner)
        slots, labels = _distinct(time)
        times = Times.of(labels)
        clock = _fitted_clock(times, slots, owner, settings.freq, first_window)
        periods = times.periods(clock)
        if ordered and times.guessed is not None:
            _check_order(times.guessed, owner, periods[slots])
        twice = pd.Index(owner * (periods.max() + 1) + periods[slots]).duplicated()
        if twice.any() and (ordered or (both_given and pd.Index(owner * len(labels) + slots).has_duplicates)):
            _refuse_duplicates(entity, time, twice)
        return cls(entities, labels, periods, int(twice.sum()), clock), codes, periods[slots]

    @cached_property
    def parsed(self) -> Times | None:
        return None if self.times is None else Times.of(self.times)

    @property
    def gives_order(self) -> bool:
        """Whether dates or entities order the rows. Otherwise their order is the table's, and may mean nothing."""
        return self.times is not None or self.entities is not None

    @property
    def column_names(self) -> list[Any]:
        return [key.name for key in levels_of(self.entities) + levels_of(self.times) if key.name is not None]

    @cached_property
    def _order(self) -> Array:
        assert self.parsed is not None
        assert self.periods is not None
        return np.lexsort([self.parsed.values.argsort().argsort(), self.periods])

    def slots(self, periods: Array) -> Array:
        """Where the latest label of each of some fitted periods stands in ``times``."""
        assert self.periods is not None
        return self._order[np.searchsorted(self.periods, periods, side="right", sorter=self._order) - 1]

    def seasons(self, periods: Array, seasonal: bool | int = True) -> tuple[Array, str] | None:
        """The season of each of some fitted periods, and the word for it: by the calendar, or in a given cycle."""
        times, length = self.parsed, None if seasonal is True else seasonal
        if times is not None and times.runs.any():
            inner = self.clock.periods(times.values)[self.slots(periods)]
            return inner % (length or APART), label_text(levels_of(self.times)[-1].name)
        found = None
        if times is not None and times.are_dates:
            found = self.clock.seasons(dates.wall_times(self.times, times.values))
        # A cycle as long as the calendar's is the calendar's, which nights and holidays do not shift.
        if length is not None and (found is None or len(np.unique(found[0])) != length):
            return periods % length, f"place in a cycle of {length} periods"
        return None if found is None else (found[0][self.slots(periods)], found[1])

    def with_seasons(self, rows: Rows, settings: Settings) -> Rows:
        if not settings.seasonal:
            return rows
        if self.periods is not None and not np.isin(rows.periods, self.periods).all():
            raise ValueError("The model has seasons, so these rows need their dates, as an index or a column.")
        if (found := self.seasons(rows.periods, settings.seasonal)) is None:
            raise ValueError(
                "seasonal=True needs dates that are less than a year apart, at a regular frequency. "
                "Pass freq=, or the number of periods in a cycle, as in seasonal=12."
            )
        return replace(rows, season=found[0])

    def read(self, table: InputTable, settings: Settings) -> tuple[TimeAxis, Array | None, Array | None]:
        """The axis that holds other rows too, and their entities and periods. Without dates there is no period."""
        if not (settings.in_time or settings.has_effects):
            return self, None, None
        entity, time = (_if_present(table, *pair) for pair in [("entity", self.entities), ("time", self.times)])
        entity, time = from_index(table.frame.index, entity, time)
        codes = None
        if self.entities is not None:
            if entity is None or (time is None and settings.time_effects):
                raise ValueError(
                    "The model is of a panel, so these rows need their entity and time as an index or columns."
                )
            codes = self.entities.get_indexer(entity)
            codes[codes < 0] = len(self.entities) + entity[codes < 0].factorize(use_na_sentinel=False)[0]
        if time is None or not len(time):
            return self, codes, None
        slots, labels = _distinct(time)
        axis, periods = self._extended(labels)
        if axis.times is labels and self.times is not None and not isinstance(settings.seasonal, bool):
            raise ValueError("These rows' times fall between the fitted ones, so their place in the cycle is unknown.")
        owner = np.zeros(len(slots), dtype=np.int64) if codes is None else codes
        if settings.in_time and (twice := pd.MultiIndex.from_arrays([owner, periods[slots]]).duplicated()).any():
            _refuse_duplicates(entity, time, twice)
        return axis, codes, periods[slots]

    def _extended(self, labels: pd.Index) -> tuple[TimeAxis, Array]:
        """On the fitted clock, if adding these labels leaves the distances between the fitted ones as they are."""
        known = self.times
        if known is not None and self.parsed is not None and known.nlevels == labels.nlevels:
            if self.parsed.are_dates and known.nlevels == 1 and known.dtype != labels.dtype:
                known, labels = _in_one_form(self.parsed.values, labels)
            both = known.append(labels).unique().set_names(known.names)
            if (times := Times.of(both)).are_dates == self.parsed.are_dates:
                periods = times.periods(self.clock)
                if np.ptp(shifts := self.periods - periods[both.get_indexer(known)]) == 0:
                    axis = replace(self, times=both, periods=periods + shifts[0])
                    return axis, periods[both.get_indexer(labels)] + shifts[0]
        times = Times.of(labels)
        on_clock = self.parsed is not None and times.are_dates == self.parsed.are_dates
        clock = self.clock if on_clock else find_clock(times.values.unique())
        periods = times.periods(clock) + APART + (0 if self.periods is None else self.periods.max())
        return replace(self, times=labels, periods=periods, clock=clock), periods


def periods_of(time: pd.Index, entity: pd.Index) -> Array:
    """Numbers that put each entity's rows in order of time."""
    (slots, labels), owner = _distinct(time), _distinct(entity)[0]
    times = Times.of(labels)
    periods = times.periods(Clock())[slots]
    if times.guessed is not None:
        _check_order(times.guessed, owner, periods)
    return periods


def _distinct(labels: pd.Index) -> tuple[Array, pd.Index]:
    """Each row's place among the distinct labels, and those, with their names and types."""
    codes = labels.factorize(use_na_sentinel=False)[0]
    return codes, labels[np.unique(codes, return_index=True)[1]]


def _if_present(table: InputTable, argument: str, key: pd.Index | None) -> pd.Index | None:
    """A fitted key's labels in another table, if that has its columns or levels."""
    present = [*table.frame.columns, *table.frame.index.names]
    if key is None or not all(name is not None and name in present for name in key.names):
        return None
    return joined([key_labels(table, argument, name) for name in key.names])


def _in_one_form(fitted: pd.DatetimeIndex, labels: pd.Index) -> tuple[pd.Index, pd.Index]:
    """Dates that are spelled or typed otherwise than the fitted ones, as timestamps in their zone."""
    stamps = dates.as_dates(labels.rename(labels.name or "date"))
    if not isinstance(stamps, pd.DatetimeIndex):
        raise ValueError(
            f"The model's rows are dated, but {quoted(labels, 3)} are not plainly dates. Write 2010-01-31."
        )
    in_zones = stamps.tz is not None and fitted.tz is not None
    return fitted, stamps.tz_convert(fitted.tz) if in_zones else stamps.tz_localize(None).tz_localize(fitted.tz)
