"""Which of a table's columns or levels say of whom each row is, and of when."""

from __future__ import annotations

from typing import Any

import pandas as pd
from pandas.api import types

from ..._runtime.arrays import Array
from ...exceptions import quoted
from ..inputs.table import InputTable
from . import dates

# How plainly labels tell the time: not at all, as numbers that could be dates, by their name, as text, or by type.
UNDATED, LIKE_DATES, NAMED, WRITTEN, TYPED = range(5)


def is_name(given: Any) -> bool:
    return given is not None and (types.is_scalar(given) or isinstance(given, tuple))


def key_names(table: InputTable, given: Any) -> list[Any]:
    """The names in an argument that takes a name, a list of names, or values."""
    if is_name(given):
        return [given]
    few = isinstance(given, list) and 0 < len(given) < len(table.frame)
    known = {*table.frame.columns, *table.frame.index.names}
    return given if few and all(is_name(each) and (isinstance(each, str) or each in known) for each in given) else []


def key_labels(table: InputTable, name: str, given: Any) -> pd.Index:
    """A key's label for each row: from columns, levels of the index, or values given apart."""
    frame = table.frame
    if not is_name(given) and (names := key_names(table, given)):
        return joined([key_labels(table, name, each) for each in names])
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


def joined(keys: list[pd.Index]) -> pd.Index:
    return keys[0] if len(keys) == 1 else pd.MultiIndex.from_arrays(keys)


def levels_of(labels: pd.Index | None) -> list[pd.Index]:
    return [] if labels is None else [labels.get_level_values(i) for i in range(labels.nlevels)]


def positions_within(entity: Array) -> Array:
    """How many rows of the same entity come before each row."""
    return pd.Series(entity).groupby(entity).cumcount().to_numpy()


def names_time(name: Any) -> bool:
    """Whether a column or a level is named as dates or waves are."""
    return any(pattern.fullmatch(str(name)) for pattern in (dates.TIME_NAME, dates.WAVE_NAME))


def _timeliness(labels: pd.Index) -> int:
    distinct = labels.unique()
    dated = dates.as_dates(distinct) is not None
    if dated and types.infer_dtype(distinct.astype(object)) in ("period", "datetime", "date"):
        return TYPED
    if dated and pd.to_numeric(distinct.astype(object), errors="coerce").hasnans:
        return WRITTEN
    if names_time(labels.name):
        return NAMED
    return LIKE_DATES if dated else UNDATED


def _is_time(index: pd.Index) -> bool:
    """Without a name, shuffled numbers label a sample of rows, and a range is a slice unless it is of recent years."""
    if index.name is None and isinstance(index, pd.RangeIndex):
        return len(index) > 0 and 1800 <= index.min() <= index.max() <= 2100
    if index.name is None and types.is_numeric_dtype(index) and not dates.is_ordered(index.to_numpy(float)):
        return False
    return dates.as_dates(index.unique()) is not None


def from_index(index: pd.Index, entity: pd.Index | None, time: pd.Index | None) -> tuple[Any, Any]:
    """Fill in the keys that were not given. Of two levels the second is the time, unless the first is plainer."""
    if index.nlevels == 2 and index.names[0] is not None and index.names[0] == index.names[1]:
        # As groupby([dates.year, dates.month]) leaves them.
        index = index.set_names(["year", "quarter" if len(index.levels[1]) == 4 else "month"])
    given = levels_of(entity) + levels_of(time)
    free = [level for level in levels_of(index) if not any(level.equals(key) for key in given)]
    if time is None and free:
        if index.nlevels == 1:
            times = free if _is_time(index) else []
        elif index.nlevels == 2 and (len(free) == 1 or dates.joined_dates(free) is not None):
            times = free
        elif index.nlevels == 2:
            times = [max(reversed(free), key=lambda level: (_timeliness(level), names_time(level.name)))]
        else:
            times = [level for level in free if _timeliness(level) >= NAMED]
        time = joined(times) if times else None
        free = [level for level in free if not any(level is key for key in times)]
    if entity is None and time is not None and free and index.nlevels > 1:
        entity = joined(free[:1] if index.nlevels == 2 else free)
    return entity, time
