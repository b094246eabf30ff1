"""Which entity and which period each row is of."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from ..._runtime.arrays import Array
from ...exceptions import quoted
from ..inputs.table import InputTable
from ..settings import Settings
from . import clock, dates

APART = 10**6  # periods between the fitted rows and others that do not fit on their clock


def is_name(given: Any) -> bool:
    return given is not None and (types.is_scalar(given) or isinstance(given, tuple))


def key_labels(table: InputTable, name: str, given: Any) -> pd.Index:
    """A key's label for each row: from a column, a level of the index, or values given apart."""
    frame = table.frame
    if is_name(given) and given in frame.columns:
        labels = pd.Index(frame[given])
    elif is_name(given) and given in frame.index.names:
        labels = frame.index.get_level_values(given)
    elif is_name(given):
        raise ValueError(f"{name} names {given!r}, but the data's columns are {quoted(frame.columns)}.")
    else:
        column = table.beside(name, given)
        if column.shape[1] != 1:
            raise ValueError(f"{name} must be one column, not {column.shape[1]}.")
        labels = pd.Index(column.iloc[:, 0]).rename(getattr(given, "name", None))
    if labels.hasnans:
        raise ValueError(f"{name} is missing in the rows {quoted(frame.index[labels.isna()])}. Fill or drop them.")
    return labels


def _is_dated(labels: pd.Index) -> bool:
    return clock.date_periods(labels.unique()) is not None


def _from_index(index: pd.Index, entity: pd.Index | None, time: pd.Index | None) -> tuple[Any, Any]:
    """Fill in the keys that were not given. Two levels are an entity and a time, unless only the first has dates."""
    if index.nlevels == 2:
        first, second = index.get_level_values(0), index.get_level_values(1)
        if entity is not None and time is None:
            return entity, first if second.equals(entity) else second
        if entity is None and time is not None:
            return (second if first.equals(time) else first), time
        if entity is None:
            return (second, first) if not _is_dated(second) and _is_dated(first) else (first, second)
    if time is None and index.nlevels == 1 and not isinstance(index, pd.RangeIndex):
        # Whole numbers that are shuffled are the labels of a sample of rows, and not years.
        shuffled = index.name is None and types.is_numeric_dtype(index) and not dates.is_ordered(index.to_numpy(float))
        if not shuffled and (entity is None or not index.equals(entity)) and _is_dated(index):
            return entity, index
    return entity, time


def positions_within(entity: Array) -> Array:
    """How many rows of the same entity come before each row."""
    return pd.Series(entity).groupby(entity).cumcount().to_numpy()


def _refuse_duplicates(entity: pd.Index | None, time: pd.Index, twice: Array) -> None:
    pairs = pd.MultiIndex.from_arrays([entity, time]) if entity is not None else time
    shown = quoted(map(str, pairs[twice].unique()), 3)
    if entity is None:
        raise ValueError(f"The data have duplicate periods: {shown}. Drop or average them, or name a panel's entity=.")
    raise ValueError(f"An entity has duplicate periods: {shown}. Drop or average those rows.")


def _refuse_unclear_dates(index: pd.Index) -> None:
    """Text that looks like dates, but cannot be read as such, must at least not run backwards."""
    if index.nlevels == 1 and types.infer_dtype(index) == "string":
        order = dates.time_order(index, [])
        if order is not None and not np.array_equal(order, np.arange(len(index))):
            raise ValueError("The rows are not in order of date. Sort them, or write the dates as 2010-01-31.")


@dataclass(frozen=True, eq=False)
class Keys:
    """The distinct ``entities`` and ``times`` of the fitted table, each named as its column, and each time's period.

    ``n_duplicates`` counts the rows that share a period with an earlier one; their times are then only an order.
    """

    entities: pd.Index | None = None
    times: pd.Index | None = None
    periods: Array | None = None
    n_duplicates: int = 0

    @classmethod
    def fit(
        cls, table: InputTable, settings: Settings, entity: Any, time: Any, *, ordered: bool
    ) -> tuple[Keys, Array | None, Array]:
        """The keys, and each row's entity and period. ``ordered`` says that the order of the rows matters."""
        strict = ordered or (time is not None and entity is not None)
        entity = None if entity is None else key_labels(table, "entity", entity)
        time = None if time is None else key_labels(table, "time", time)
        entity, time = _from_index(table.frame.index, entity, time)
        if entity is None and (settings.entity_effects or settings.time_effects):
            raise ValueError("Effects need a panel: pass entity= and time=, or give the data an index of two levels.")
        codes, entities = (None, None) if entity is None else entity.factorize(use_na_sentinel=False)
        entities = None if entities is None else entities.rename(entity.name)
        owner = np.zeros(len(table.frame), dtype=np.int64) if codes is None else codes
        if time is None:
            if settings.time_effects:
                raise ValueError("time_effects needs time=, the column that holds each row's period.")
            if ordered:
                _refuse_unclear_dates(table.frame.index)
            return cls(entities), codes, positions_within(owner)
        slots, times = time.factorize(use_na_sentinel=False)
        periods = clock.periods(times := times.rename(time.name))
        twice = pd.Index(owner * (periods.max(initial=0) + 1) + periods[slots]).duplicated()
        if twice.any() and strict:
            _refuse_duplicates(entity, time, twice)
        return cls(entities, times, periods, int(twice.sum())), codes, periods[slots]

    @property
    def give_order(self) -> bool:
        """Whether dates or entities order the rows. Otherwise their order is the table's, and may mean nothing."""
        return self.times is not None or self.entities is not None

    @property
    def column_names(self) -> list[Any]:
        return [key.name for key in (self.entities, self.times) if key is not None and key.name is not None]

    def read(self, table: InputTable, settings: Settings) -> tuple[Array | None, Array | None]:
        """The entity and the period of other rows. New entities get new numbers. Without dates there is no period."""
        if not (settings.in_time or settings.entity_effects or settings.time_effects):
            return None, None
        present = [*table.frame.columns, *table.frame.index.names]
        entity, time = (
            key_labels(table, name, key.name)
            if key is not None and key.name is not None and key.name in present
            else None
            for name, key in [("entity", self.entities), ("time", self.times)]
        )
        entity, time = _from_index(table.frame.index, entity, time)
        codes = None
        if self.entities is not None:
            if entity is None or (time is None and settings.time_effects):
                raise ValueError(
                    "The model is of a panel, so these rows need their entity and time as an index or columns."
                )
            codes = self.entities.get_indexer(entity)
            codes[codes < 0] = len(self.entities) + entity[codes < 0].factorize(use_na_sentinel=False)[0]
        if time is None:
            return codes, None
        period = self._periods_of(time)
        owner = np.zeros(len(period), dtype=np.int64) if codes is None else codes
        if settings.in_time and (twice := pd.MultiIndex.from_arrays([owner, period]).duplicated()).any():
            _refuse_duplicates(entity, time, twice)
        return codes, period

    def _periods_of(self, time: pd.Index) -> Array:
        """On the fitted clock, if adding these times leaves the distances between the fitted ones as they are."""
        if self.times is not None and self.periods is not None:
            both = self.times.append(time.unique()).unique().rename(self.times.name)
            periods = clock.periods(both)
            shifts = self.periods - periods[: len(self.times)]
            if np.ptp(shifts) == 0:
                return periods[both.get_indexer(time)] + shifts[0]
        slots, times = time.factorize()
        return clock.periods(times.rename(time.name))[slots] + APART
