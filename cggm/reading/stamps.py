"""Labels a file's dated rows by pandas' timestamps, and joins the rows of one day."""

from __future__ import annotations

import re

import pandas as pd

from ..data.time import dates
from .numbers import is_text

MIDNIGHT = r"\d{4}-\d\d-\d\d[ T]00:00:00[+-]\d\d:?\d\d"
SPARSE = 0.2  # the share of empty cells from which series may be on different clocks


def timestamps(labels: pd.Index, notes: list[str]) -> pd.Index | None:
    """None if the labels are not dates. If they can be read in two ways, a note says so."""
    codes, texts = pd.factorize(pd.Index(labels.map(str), dtype=object))
    found = dates.likeliest_readings(texts.rename(labels.name))
    if len(found) > 1:
        notes.append(f"Dates such as {texts[0]!r} could be day or month first, so they stay text.")
    return found[0][codes].rename(labels.name) if len(found) == 1 and isinstance(found[0], pd.DatetimeIndex) else None


def on_local_days(frame: pd.DataFrame) -> None:
    """Where markets stamp the same day each at their own midnight, in a table with a column of their names."""
    named = sum(is_text(column) for _, column in frame[:50].items()) > 1
    for name in [name for name, first in frame.iloc[0].items() if re.fullmatch(MIDNIGHT, str(first))]:
        days = frame[name].str[:10]
        if frame[name].str.fullmatch(MIDNIGHT).all() and days.nunique() < frame[name].nunique() and named:
            frame[name] = days.astype(object)


def days_of_two_clocks(data: pd.DataFrame, times: pd.Index | None) -> pd.Index | None:
    """Each row's day, if some days have several rows and yet no series has two values in one."""
    if times is None or ":" not in str(times[0]) or data.isna().to_numpy().mean() < SPARSE:
        return None
    if (stamps := timestamps(times, [])) is None:
        return None
    # In UTC, midnight in the east is the evening before: then a whole hour has Sundays and no Fridays.
    local = pd.DatetimeIndex(stamps)
    weekdays = pd.Series(local.day_of_week).groupby(local.time)
    early = weekdays.transform(lambda days: (days == 6).any() and not (days == 4).any()).to_numpy(bool)
    stamps = local + pd.to_timedelta((early & (local.minute % 30 == 0)).astype(int), "D")
    days = pd.Index(stamps.strftime("%Y-%m-%d").tolist(), name=times.name)
    return days if days.has_duplicates and data.groupby(days).count().to_numpy().max() == 1 else None
