"""Numbers the periods of any kind of time label, so that neighbours in time differ by one."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd
from pandas.api import types

from ..._runtime.arrays import Array
from . import dates

HOLIDAYS = 6  # business days between two dates that still count as neighbours
REGULAR = 0.9  # the share of equal steps from which a longer one is a skipped period


def _from_steps(order: Array, steps: Array) -> Array:
    periods = np.empty(len(order), dtype=np.int64)
    periods[order] = np.r_[0, np.cumsum(steps)]
    return periods


def _from_numbers(numbers: Array) -> Array:
    """In units of the shortest step, if all steps are multiples of it. Otherwise only the order counts."""
    order = np.argsort(numbers, kind="stable")
    steps = np.diff(numbers[order]).astype(float)
    if not steps.any():
        return np.zeros(len(numbers), dtype=np.int64)
    steps /= steps[steps > 0].min()
    even = np.abs(steps - steps.round()).max() < 0.05 and np.median(steps[steps > 0]) < 5.5
    return _from_steps(order, steps.round() if even else steps > 0)


def _from_stamps(stamps: pd.DatetimeIndex) -> Array:
    order = stamps.argsort()
    local = stamps.tz_localize(None)
    days = np.diff(stamps[order]) / pd.Timedelta(days=1) if len(stamps) > 1 else np.zeros(0)
    days = np.asarray(days, dtype=float)
    if not days.any():
        return np.zeros(len(stamps), dtype=np.int64)
    typical, months = np.median(days[days > 0]), np.asarray(12 * local.year + local.month)
    if typical >= 27 and len(np.unique(months)) == stamps.nunique():
        return _from_numbers(months)
    if 6 <= typical <= 8 or np.mean(np.abs(days / typical - 1) < 0.05) >= REGULAR:
        return _from_steps(order, np.maximum((days / typical).round(), days > 0))
    # A market is closed on weekends and holidays, and those are no skipped periods.
    calendar = local[order].to_numpy().astype("datetime64[D]")
    open_days = np.busday_count(calendar[:-1], calendar[1:])
    return _from_steps(order, np.where(open_days > HOLIDAYS * max(typical, 1), open_days, days > 0))


def _from_parts(parts: list[Array]) -> Array:
    """A year and a part of it, or a year, a month, a day and any time of day."""
    if len(parts) == 2:
        return _from_numbers(parts[0] * int(parts[1].max()) + parts[1])
    stamps = pd.to_datetime({"year": parts[0], "month": parts[1], "day": parts[2]}, errors="coerce")
    if len(parts) > 3 or stamps.hasnans:
        return dates.ranks(parts)
    return _from_stamps(pd.DatetimeIndex(stamps))


def _from_codes(numbers: Array) -> Array:
    """Plain numbers, which may be written as 201001 or 20100131."""
    whole = numbers.astype(np.int64)
    if (whole == numbers).all():
        for parts in ([whole // 100, whole % 100], [whole // 10_000, whole // 100 % 100, whole % 100]):
            if 1500 <= parts[0].min() <= parts[0].max() <= 2200 and 1 <= parts[1].min() <= parts[1].max() <= 12:
                return _from_parts(parts)
    return _from_numbers(numbers)


def _from_text(texts: pd.Index) -> Array | None:
    if re.match(r"\d{4}-\d\d-\d\d", texts[0]):
        stamps = pd.to_datetime(texts, errors="coerce", utc=True, format="ISO8601")
        if not stamps.hasnans:
            return _from_stamps(stamps)
    found = [_from_parts(parts) for parts in dates.sort_keys(texts)]
    # Of 01/02/2010 as day or month first, take the reading that is in order, and then the one that skips least.
    ordered = [periods for periods in found if dates.is_ordered(periods)]
    candidates = ordered or found
    if not candidates:
        return None
    best = min(candidates, key=np.ptp)
    rivals = [periods for periods in candidates if np.ptp(periods) == np.ptp(best)]
    return best if all(np.array_equal(periods.argsort(), best.argsort()) for periods in rivals) else None


def date_periods(labels: pd.Index) -> Array | None:
    """The period of each of some distinct labels, or None if they are not plainly dates."""
    if isinstance(labels, pd.CategoricalIndex):
        labels = labels.astype(labels.categories.dtype)
    if isinstance(labels, pd.MultiIndex) or not len(labels) or labels.hasnans:
        return None
    if isinstance(labels, pd.PeriodIndex):
        return _from_stamps(labels.to_timestamp())
    if types.infer_dtype(labels) in ("datetime64", "datetime", "date") or labels.dtype.kind == "M":
        return _from_stamps(pd.DatetimeIndex(pd.to_datetime(labels, utc=labels.dtype == object)))
    if types.is_bool_dtype(labels) or not (types.is_numeric_dtype(labels) or types.infer_dtype(labels) == "string"):
        return None
    if types.is_numeric_dtype(labels):
        numbers = labels.to_numpy(float)
    elif np.isnan(pd.to_numeric(labels[:1], errors="coerce")[0]) or dates.dotted_months(labels):
        return _from_text(labels)
    else:
        numbers = pd.to_numeric(labels, errors="coerce").to_numpy(float)
    return _from_codes(numbers) if dates.numbers_are_dates(numbers, str(labels.name or "")) else None


def periods(labels: pd.Index) -> Array:
    """The period of each of some distinct labels that are known to tell the time, in whatever form."""
    if isinstance(labels, pd.CategoricalIndex) and labels.ordered:
        return _from_numbers(labels.codes)
    if (dated := date_periods(labels)) is not None:
        return dated
    if types.is_numeric_dtype(labels) or types.is_timedelta64_dtype(labels):
        return _from_numbers(labels.to_numpy().astype(float))
    # Such as wave1 and wave2, or else "before" and "after" in their order of appearance.
    numbered = labels.map(str).str.extract(r"^(\D*)(\d{1,9})$")
    if numbered[1].notna().all() and numbered[0].nunique() == 1:
        return _from_numbers(numbered[1].to_numpy(dtype=object).astype(float))
    return np.arange(len(labels))
