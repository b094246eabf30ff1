"""Reads dates and periods in any spelling, as far as their order goes."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..._runtime.arrays import Array

# The first letters of each month in English, German, French, Spanish, Italian and Dutch.
MONTHS = ["jan|ene|gen", "feb|fev", "mar|mrz|mrt|maa", "apr|avr|abr", "may|mai|mag|mei", "jun|juin|giu", "jul|juil|lug"]
MONTHS += ["aug|aou|ago", "sep|set", "oct|okt|ott", "nov", "dec|dez|dic"]
MONTH = re.compile("|".join(f"({names})" for names in MONTHS))
PERIODS = {"m": 12, "q": 4, "qtr": 4, "quarter": 4, "k": 4, "h": 2, "s": 2, "w": 53, "wk": 53, "week": 53}
ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}
FILLERS = re.compile(r"t|z|utc|gmt|st|nd|rd|th|of|de|fy|y|(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
TIME_NAME = re.compile(
    r"(.*[ _])?(\w*date|datum|fecha|year|yr|jahr|quarter|qtr|month|monat|week|day|time(stamp)?|period|t|y+m+d*)",
    re.IGNORECASE,
)
DOTTED = re.compile(r"(0?[1-9]|1[0-2])\.(1[89]|2[01])\d\d|(1[89]|2[01])\d\d\.(0?[1-9]|1[0-2])")
CENTURY_PIVOT = 69  # a last year of two digits below this is in the 2000s, as in POSIX
STEPS = [(1, 5), (6, 8), (26, 35), (88, 94), (363, 368)]  # days between a spreadsheet's serial dates

Parsed = tuple[tuple[str, ...], list[int]]


def _parse(label: str) -> Parsed | None:
    """The label's numbers, and the kind of each: ``year``, ``month`` by name, a marked period, or just ``number``."""
    kinds, values, marker = list[str](), list[int](), None
    text = unicodedata.normalize("NFKD", label).encode("ascii", "replace").decode().lower()
    for token in re.findall(r"\d{1,9}|[a-z]+", re.sub(r"(?<=[a-z])\?", "", text)):
        if token in ROMAN or token.isdecimal():
            kinds.append("year" if len(token) == 4 else "q" if token in ROMAN else marker or "number")
            values.append(int(ROMAN.get(token, token)))
            marker = None
        elif token in PERIODS:
            marker = token
        elif month := MONTH.match(token):
            kinds.append("month")
            values.append(month.lastindex or 0)
        elif token in ("am", "pm") and len(values) > 3:
            values[3] = values[3] % 12 + 12 * (token == "pm")
        elif not FILLERS.fullmatch(token):
            return None
    return (tuple(kinds[:3]), values) if values else None


def _years(values: Array) -> Array:
    """Years of two digits run from the end of their longest gap to its start, so that 99 comes before 00."""
    if values.max() >= 100:
        return values
    seen = np.unique(values)
    last = seen[np.diff(seen, prepend=seen[-1] - 100).argmax() - 1]
    return last + (2000 if last < CENTURY_PIVOT else 1900) - (last - values) % 100


def _two_part_keys(kinds: tuple[str, ...], values: Array) -> list[list[Array]]:
    keys = []
    for year, part in [(0, 1), (1, 0)]:
        # In 1Q10 the mark stands before the year.
        most = max((PERIODS[kind] for kind in kinds if kind in PERIODS), default=12)
        if (
            kinds[year] != "month"
            and kinds[part] != "year"
            and 1 <= values[:, part].min() <= values[:, part].max() <= most
        ):
            keys.append([_years(values[:, year]), values[:, part]])
    marked = [kind in PERIODS for kind in kinds]
    return keys[:1] if marked == [False, True] and values[:, 0].max() > 4 else keys[-1:] if marked[0] else keys


def _keys(kinds: tuple[str, ...], values: Array) -> list[list[Array]]:
    """The sort keys under each reading that the numbers allow."""
    if values.shape[1] == 2:
        return _two_part_keys(kinds, values)
    keys = []
    for year, month, day in [(0, 1, 2), (2, 1, 0), (2, 0, 1)]:
        fits = "year" not in (kinds[month], kinds[day]) and "month" not in (kinds[year], kinds[day])
        if fits and values[:, [month, day]].min() >= 1 and values[:, month].max() <= 12 and values[:, day].max() <= 31:
            keys.append([_years(values[:, year]), values[:, month], values[:, day], *values[:, 3:].T])
    return keys


def ranks(key: list[Array]) -> Array:
    """The rank of each row of a sort key."""
    return np.unique(np.column_stack(key), axis=0, return_inverse=True)[1].ravel()


def dotted_months(cells: Sequence[str]) -> bool:
    """01.2010 and 2010.1 are months, though their digits would pass for a number."""
    return all(DOTTED.fullmatch(cell) for cell in cells[:50])


def coded_dates(values: Array, name: str) -> bool:
    """Whether plain numbers are dates: by their column's name, or as 201001, 20100131 or a spreadsheet's serials."""
    if len(values) < 3 or not np.isfinite(values[:50]).all():
        return False
    if TIME_NAME.fullmatch(name) and values.min() >= 1500:
        return bool((steps := np.diff(values)).min() >= 0 or steps.max() <= 0)
    if (values[:50] % 1 != 0).any() or (values % 1 != 0).any():
        return False
    for months, days in [(values, np.ones(1)), (values // 100, values % 100)]:
        if 1800 <= months.min() // 100 <= months.max() // 100 <= 2100 and np.isin(months % 100, range(1, 13)).all():
            return bool(np.isin(days, range(1, 32)).all() and (len(values) > 9 or TIME_NAME.fullmatch(name)))
    steps = np.diff(values) * np.sign(values[-1] - values[0])
    regular = any(low <= steps.min() and np.quantile(steps, 0.95) <= high for low, high in STEPS)
    return bool(regular and 10_000 <= values.min() <= values.max() <= 70_000)


def numbers_are_dates(numbers: Array, name: str) -> bool:
    """Whether distinct numbers tell the time: by their column's name, as years, or as coded dates."""
    if np.isnan(numbers).any():
        return False
    years = bool(((numbers >= 1500) & (numbers <= 2200)).all()) and not re.search("id$|no$|nr$", name, re.IGNORECASE)
    return bool(TIME_NAME.fullmatch(name) or years or coded_dates(np.sort(numbers), name))


def _numbers(texts: Sequence[str]) -> tuple[tuple[str, ...], Array] | None:
    """The kinds of the labels' parts, and a row of numbers for each. None unless all are dates of one spelling."""
    parsed = [each for label in texts if (each := _parse(label))] if _parse(texts[0]) else []
    if len(parsed) < len(texts) or len({kinds for kinds, _ in parsed}) > 1 or len(parsed[0][0]) < 2:
        return None
    width = max(len(values) for _, values in parsed)
    return parsed[0][0], np.array([values + [0] * (width - len(values)) for _, values in parsed])


def sort_keys(texts: Sequence[str]) -> list[list[Array]]:
    """The year and its part, or the year, month, day and time, under each reading of the labels as dates."""
    return [] if (parsed := _numbers(texts)) is None else _keys(*parsed)


def periods_in_year(label: str) -> int | None:
    """Of a label such as 2010Q1 or Jan-10. None if it does not say."""
    kinds = parsed[0] if (parsed := _parse(label)) else ()
    return 12 if "month" in kinds else next((PERIODS[kind] for kind in kinds if kind in PERIODS), None)


def readings(labels: Sequence[object], name: str = "") -> list[Array]:
    """Each label's rank in time, under each reading of all labels as dates. Empty if there is none."""
    codes, distinct = pd.factorize(pd.Index(list(labels), dtype=object).map(str))
    numbers = pd.to_numeric(distinct, errors="coerce").to_numpy(float)
    if not np.isnan(numbers).any() and not dotted_months(distinct):
        return [ranks([numbers])[codes]] if numbers_are_dates(numbers, name) else []
    if re.match(r"\d{4}-\d\d-\d\d", distinct[0]):
        stamps = pd.to_datetime(distinct, errors="coerce", utc=True, format="ISO8601")
        if not stamps.hasnans:
            return [ranks([stamps.asi8])[codes]]
    if (parsed := _numbers(distinct)) is None:
        return []
    kinds, values = parsed
    found = [ranks(key)[codes] for key in _keys(kinds, values)]
    if values.shape[1] == 2 and "month" in kinds and not any(map(is_ordered, found)):
        # Jan-10 may be a day after all, if only that puts the rows in order.
        days = ranks(list(values.T if kinds[0] == "month" else values.T[::-1]))[codes]
        return [days] if is_ordered(days) and values.max() <= 31 else found
    return found


def is_ordered(ranks: Array) -> bool:
    return bool((np.diff(ranks) >= 0).all() or (np.diff(ranks) <= 0).all())


def time_order(labels: pd.Index, notes: list[str]) -> Array | None:
    """The positions that put the rows in order of time, or None if the labels are not dates."""
    name, positions = str(labels.name or ""), np.arange(len(labels))
    if not (found := readings(labels, name)):
        # A blank or a slip among the dates must not hide that the rest run backwards.
        dated = [label for label in map(str, labels) if (each := _parse(label)) and len(each[1]) > 1]
        rest = readings(dated) if len(labels) > len(dated) > 0.8 * len(labels) else []
        if rest and not any((np.diff(ranks) >= 0).all() for ranks in rest):
            odd = next(label for label in map(str, labels) if label not in set(dated))
            raise ValueError(
                f"The dates are out of order, and {odd!r} is not a date. Correct it, or sort the rows by date."
            )
        return None
    rising, falling = (any((sign * np.diff(ranks) >= 0).all() for ranks in found) for sign in (1, -1))
    if rising and not (falling and found[0].any()):
        return positions
    orders = [positions[::-1]] if falling and not rising else [np.argsort(ranks, kind="stable") for ranks in found]
    if any(not np.array_equal(orders[0], order) for order in orders):
        raise ValueError(
            f"The dates, such as {str(labels[0])!r}, are out of order, and could be day or month first, or year first. "
            "Sort the rows by date, or write the dates as 2010-01-31."
        )
    notes.append("The rows were put in order of date.")
    return orders[0]
