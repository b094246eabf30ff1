"""Turns the labels of dated rows into pandas' timestamps, and joins the rows of one day."""

from __future__ import annotations

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from .._runtime.arrays import Array
from ..data.time import clock, dates

SPARSE = 0.2  # the share of empty cells from which series may be on different clocks
EXCEL_EPOCH = "1899-12-30"


def _from_numbers(numbers: Array) -> pd.Index | None:
    """Years, 201001, 20100131 or a spreadsheet's serial days."""
    for low, high, form in [(1700, 2200, "%Y"), (170001, 220012, "%Y%m"), (17000101, 22001231, "%Y%m%d")]:
        if low <= numbers.min() <= numbers.max() <= high and not (numbers % 1).any():
            return pd.to_datetime(numbers.astype(np.int64).astype(str), format=form)
    if 10_000 <= numbers.min() <= numbers.max() <= 70_000:
        return pd.to_datetime(numbers, unit="D", origin=EXCEL_EPOCH)
    return None


def _from_parts(parts: list[Array], per_year: int | None) -> pd.Index:
    """A period stands for its first day."""
    if len(parts) > 2:
        units = ["year", "month", "day", "hour", "minute", "second"]
        return pd.DatetimeIndex(pd.to_datetime(dict(zip(units, parts, strict=False))))
    year, part = parts
    if per_year is None:  # 2010:1 to 2010:4, and then 2011:1, are quarters
        per_year = 4 if part.max() == 4 and np.ptp(year) > 0 else 12
    month, days = (1, 7 * (part - 1)) if per_year > 12 else (1 + (part - 1) * 12 // per_year, 0)
    return pd.DatetimeIndex(pd.to_datetime({"year": year, "month": month, "day": 1})) + pd.to_timedelta(days, unit="D")


def _from_iso(texts: pd.Index) -> pd.Index:
    zones = set(texts.str.extract(r":\d\d(Z|[-+]\d\d:?\d\d)$")[0].fillna(""))
    return pd.to_datetime(texts, format="ISO8601", utc=len(zones) > 1)


def _readings(texts: pd.Index, name: str) -> list[pd.Index]:
    numbers = pd.to_numeric(texts, errors="coerce").to_numpy(float)
    if not np.isnan(numbers).any() and not dates.dotted_months(texts):
        stamps = _from_numbers(numbers) if dates.numbers_are_dates(numbers, name) else None
        return [] if stamps is None else [stamps]
    if re.match(r"\d{4}-\d\d-\d\d", texts[0]):
        return [_from_iso(texts)]
    found = []
    for parts in dates.sort_keys(texts):
        with suppress(ValueError):  # the 31st of a short month rules a reading out
            found.append(_from_parts(parts, dates.periods_in_year(texts[0])))
    return found


def timestamps(labels: pd.Index, notes: list[str]) -> pd.Index | None:
    """None if the labels are not dates. If they can be read in two ways, a note says so."""
    codes, texts = pd.factorize(pd.Index(labels.map(str), dtype=object))
    try:
        found = _readings(texts, str(labels.name or "")) if len(texts) else []
    except (ValueError, OverflowError):
        return None
    # Of 01/02/2010 as day or month first, the right reading is in order, and skips the fewest periods.
    found = [each for each in found if dates.is_ordered(each.asi8)] or found
    spans = [np.ptp(clock.periods(each)) for each in found] if len(found) > 1 else [0] * len(found)
    found = [each for each, span in zip(found, spans, strict=True) if span == min(spans)]
    if any(not each.equals(found[0]) for each in found):
        notes.append(f"Dates such as {texts[0]!r} could be day or month first, so they stay text.")
        return None
    return found[0][codes].rename(labels.name) if found else None


def days_of_two_clocks(data: pd.DataFrame, times: pd.Index | None) -> pd.Index | None:
    """Each row's day, if some days have several rows and yet no series has two values in one."""
    if times is None or ":" not in str(times[0]) or data.isna().to_numpy().mean() < SPARSE:
        return None
    if (stamps := timestamps(times, [])) is None:
        return None
    days = pd.Index(stamps.strftime("%Y-%m-%d").tolist(), name=times.name)
    return days if days.has_duplicates and data.groupby(days).count().to_numpy().max() == 1 else None
