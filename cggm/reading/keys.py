"""Finds the columns that say when and of whom each row is: dates, and the keys of a panel."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from .._runtime.text import label_text
from ..data.time.dates import FISCAL_NAME, TIME_NAME, joined_dates, readings
from ..data.time.panel_index import joined, levels_of, names_time
from ..exceptions import quoted
from .columns import CALENDAR, named
from .found import Found
from .numbers import is_missing, is_text
from .request import ReadOptions

LEAST_ROWS = 12
# A column of numbers further from the left than this is an entity's code only if the panel is then at least half full.
LEADING_COLUMNS = 6


def _joined_calendar(found: Found, candidates: list[Hashable]) -> tuple[pd.Index, list[Hashable]] | None:
    """Years with their quarters, months, weeks or days, and the columns that hold them."""
    names = [name for name in candidates if label_text(name).lower() in ("year", *CALENDAR)]
    dates = joined_dates([pd.Index(found.shown(name), name=label_text(name)) for name in names])
    return None if dates is None else (dates, names)


def row_times(found: Found, candidates: list[Hashable]) -> pd.Index | None:
    """The first column of dates, or years with their months or quarters. Failing those, the first candidate."""
    if calendar := _joined_calendar(found, candidates):
        return calendar[0]
    labels = [pd.Index(found.shown(name), name=label_text(name)) for name in candidates]
    return next((each for each in labels if readings(each, each.name)), labels[0] if labels else None)


@dataclass(frozen=True, eq=False)
class PanelKeys:
    """Each row's entity, its time or both, and the ``columns`` that they come from."""

    entity: pd.Index | None
    time: pd.Index | None
    columns: list[Hashable]

    @property
    def index(self) -> pd.Index:
        return joined(levels_of(self.entity) + levels_of(self.time))


def _key(found: Found, name: Hashable) -> pd.Index:
    """Whole numbers stay numbers, unless a leading zero shows that they are codes."""
    texts = found.shown(name)
    if texts.map(is_missing).any() and not texts.str.fullmatch("[A-Z]{2}").all():  # NA is also Namibia
        raise ValueError(f"The key {label_text(name)!r} is empty in row {texts.map(is_missing).idxmax()}. Fill it in.")
    whole = texts.str.fullmatch(r"0|-?[1-9]\d{0,17}").all()
    return pd.Index(texts.astype(np.int64) if whole else texts.map(str).tolist(), name=label_text(name))


def _time_keys(found: Found, free: list[Hashable]) -> list[tuple[pd.Index, list[Hashable]]]:
    """The columns that could be a panel's time: dates or waves, each of which recurs, or a pair of them."""
    frame = found.frame
    timely = [name for name in free if names_time(label_text(name))]
    dated = [name for name in free if name not in timely and is_text(frame[name]) and readings(frame[name][:30])]
    if calendar := _joined_calendar(found, timely):
        return [calendar] if calendar[0].has_duplicates else []
    recurring = [name for name in timely + dated if 1 < frame[name].nunique() <= len(frame) / 2]
    keys = {name: _key(found, name) for name in recurring if not found.shown(name).map(is_missing).any()}
    choices = [*combinations(keys, 1), *combinations(keys, 2)]
    return [(joined([keys[name] for name in names]), list(names)) for names in choices]


def _are_keys(entity: pd.Series | pd.Index, time: pd.Index) -> bool:
    """Whether entities recur, and none has a period twice."""
    owner, period = pd.factorize(entity)[0], pd.factorize(time)[0]
    recur = owner.min() >= 0 and 1 < owner.max() + 1 <= len(owner) / 1.5
    return bool(recur and len(np.unique(owner * (period.max() + 1) + period)) == len(owner))


def _is_half_full(entity: pd.Series | pd.Index, time: pd.Index) -> bool:
    return bool(entity.nunique() * time.nunique() <= 2 * len(time))


def _entity_for(found: Found, time: pd.Index, free: list[Hashable]) -> list[Hashable]:
    """A column of names or codes; or two of names, such as an exporter and an importer."""
    frame = found.frame
    others = [name for name in free if not TIME_NAME.fullmatch(label_text(name)) and label_text(name) not in time.names]
    likely = [name for name in others if is_text(frame[name])] + others[:LEADING_COLUMNS]
    for name in dict.fromkeys(likely + others):
        if not (_are_keys(frame[name], time) and (name in likely or _is_half_full(frame[name], time))):
            continue
        texts = found.shown(name)
        if not texts.map(is_missing).any() and (is_text(texts) or texts.str.fullmatch(r"\d+").all()):
            return [name]
    names = [
        name for name in others[:LEADING_COLUMNS] if is_text(frame[name]) and not frame[name].map(is_missing).any()
    ]
    pairs = map(list, combinations(names, 2))
    return next(
        (pair for pair in pairs if _is_half_full(_keys(found, pair), time) and _are_keys(_keys(found, pair), time)), []
    )


def _other_clocks(found: Found, time: pd.Index, free: list[Hashable]) -> list[Hashable]:
    """The columns that tell the time again, as a fiscal year does beside its last day."""
    periods = pd.factorize(time)[0]
    clocks = [
        name
        for name in free
        if names_time(label_text(name)) and found.frame[name].groupby(periods).nunique().max() == 1
    ]
    clocks += [name for name in free if name not in clocks and FISCAL_NAME.fullmatch(label_text(name))]
    if clocks:
        found.notes.append(f"Columns left out (they tell the time again): {quoted(clocks)}.")
    return clocks


def _keys(found: Found, names: list[Hashable]) -> pd.Index:
    return joined([_key(found, name) for name in names])


def panel_keys(found: Found, request: ReadOptions) -> PanelKeys | None:
    """The keys that were named, with the other one if the table shows it. With neither named, both must show."""
    frame = found.frame
    entity, time = named(frame, "entity", request.entity), named(frame, "time", request.time)
    if not entity and not time and (request.index is not None or len(frame) < LEAST_ROWS):
        return None
    chosen = named(frame, "columns", request.columns)
    free = [name for name in frame.columns if name not in {*chosen, *entity, *time}]
    times = [(_keys(found, time), time)] if time else _time_keys(found, free)
    for labels, columns in times:
        owner = entity or _entity_for(found, labels, free)
        if owner and (time or _are_keys(_keys(found, owner), labels)):
            clocks = _other_clocks(found, labels, [name for name in free if name not in (*owner, *columns)])
            return PanelKeys(_keys(found, owner), labels, [*owner, *columns, *clocks])
    if entity:
        return PanelKeys(_keys(found, entity), None, entity)
    return PanelKeys(None, times[0][0], time) if time else None
