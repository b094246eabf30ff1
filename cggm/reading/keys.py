"""Finds the columns that say when and of whom each row is: dates, and the keys of a panel."""

from __future__ import annotations

import re
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._runtime.text import label_text
from ..data.time.dates import TIME_NAME, readings
from .columns import CALENDAR, named
from .found import Found
from .numbers import holds_numbers, is_missing
from .request import ReadOptions

WAVE = re.compile(r"(.*[ _])?(wave|round|visit|session|occasion|fyear)", re.IGNORECASE)
LEAST_ROWS = 12
SEARCHED_COLUMNS = 6  # of numbers, from the left, that may hold an entity's code


def shown(found: Found, name: Hashable) -> pd.Series:
    """A column as a person would see it: as text, with labels in place of codes."""
    column, labels = found.frame[name], found.value_labels.get(name, {})
    if column.dtype == object:
        return column
    return column.map(lambda code: labels.get(code, f"{code:.7g}" if code % 1 else f"{code:.15g}")).astype(object)


def _joined_calendar(found: Found, candidates: list[Hashable]) -> tuple[pd.Index, list[Hashable]] | None:
    """Years with their quarters, months, weeks or days, and the columns that hold them."""
    lower = {label_text(name).lower(): name for name in candidates}
    parts = [lower[part] for part in CALENDAR if part in lower]
    if "year" not in lower or not parts:
        return None
    finest = [name for name in parts if label_text(name).lower() != "quarter"] or parts
    mark = {"quarter": "Q", "week": "W"}.get(label_text(finest[0]).lower(), "-")
    joined = shown(found, lower["year"]) + mark + shown(found, finest[0])
    if len(finest) > 1:
        joined = joined + "-" + shown(found, finest[-1])
    return (pd.Index(joined, name="date"), [lower["year"], *parts]) if readings(joined) else None


def row_times(found: Found, candidates: list[Hashable]) -> pd.Index | None:
    """The first column of dates, or years with their months or quarters. Failing those, the first candidate."""
    if calendar := _joined_calendar(found, candidates):
        return calendar[0]
    labels = [pd.Index(shown(found, name), name=label_text(name)) for name in candidates]
    return next((each for each in labels if readings(each, each.name)), labels[0] if labels else None)


@dataclass(frozen=True, eq=False)
class PanelKeys:
    """Each row's entity, its time or both, and the ``columns`` that they come from."""

    entity: pd.Index | None
    time: pd.Index | None
    columns: list[Hashable]

    @property
    def index(self) -> pd.Index:
        keys = [key for key in (self.entity, self.time) if key is not None]
        return keys[0] if len(keys) == 1 else pd.MultiIndex.from_arrays(keys)


def _key(found: Found, name: Hashable) -> pd.Index:
    """Whole numbers stay numbers, unless a leading zero shows that they are codes."""
    texts = shown(found, name)
    if texts.map(is_missing).any():
        raise ValueError(f"The key {label_text(name)!r} is empty in row {texts.map(is_missing).idxmax()}. Fill it in.")
    whole = texts.str.fullmatch(r"0|-?[1-9]\d{0,17}").all()
    return pd.Index(texts.astype(np.int64) if whole else texts.map(str).tolist(), name=label_text(name))


def _is_text(column: pd.Series) -> bool:
    return column.dtype == object and not holds_numbers(column.to_numpy())


def _time_keys(found: Found, free: list[Hashable]) -> list[tuple[pd.Index, list[Hashable]]]:
    """The columns that could be a panel's time: dates or waves, each of which recurs."""
    frame = found.frame
    timely = [name for name in free if TIME_NAME.fullmatch(label_text(name)) or WAVE.fullmatch(label_text(name))]
    dated = [name for name in free[:3] if name not in timely and _is_text(frame[name]) and readings(frame[name][:30])]
    if calendar := _joined_calendar(found, timely):
        return [calendar] if calendar[0].has_duplicates else []
    recurring = [name for name in timely + dated if 1 < frame[name].nunique() <= len(frame) / 2]
    return [(_key(found, name), [name]) for name in recurring if not shown(found, name).map(is_missing).any()]


def _are_keys(entity: pd.Series | pd.Index, time: pd.Index) -> bool:
    """Whether entities recur, and none has a period twice."""
    owner, period = pd.factorize(entity)[0], pd.factorize(time)[0]
    recur = owner.min() >= 0 and 1 < owner.max() + 1 <= len(owner) / 1.5
    return bool(recur and len(np.unique(owner * (period.max() + 1) + period)) == len(owner))


def _entity_for(found: Found, time: pd.Index, free: list[Hashable]) -> Hashable | None:
    frame = found.frame
    others = [name for name in free if not TIME_NAME.fullmatch(label_text(name)) and label_text(name) != time.name]
    for name in [name for name in others if _is_text(frame[name])] + others[:SEARCHED_COLUMNS]:
        if not _are_keys(frame[name], time):
            continue
        texts = shown(found, name)
        if not texts.map(is_missing).any() and (_is_text(texts) or texts.str.fullmatch(r"\d+").all()):
            return name
    return None


def panel_keys(found: Found, request: ReadOptions) -> PanelKeys | None:
    """The keys that were named, with the other one if the table shows it. With neither named, both must show."""
    frame = found.frame
    entity, time = (next(iter(named(frame, key, getattr(request, key))), None) for key in ("entity", "time"))
    if entity is None and time is None and (request.index is not None or len(frame) < LEAST_ROWS):
        return None
    chosen = named(frame, "columns", request.columns)
    free = [name for name in frame.columns if name not in {*chosen, entity, time}]
    times = _time_keys(found, free) if time is None else [(_key(found, time), [time])]
    for labels, columns in times:
        owner = entity if entity is not None else _entity_for(found, labels, free)
        if owner is not None and (time is not None or _are_keys(frame[owner], labels)):
            return PanelKeys(_key(found, owner), labels, [owner, *columns])
    if entity is not None:
        return PanelKeys(_key(found, entity), None, [entity])
    return None if time is None else PanelKeys(None, times[0][0], [time])
