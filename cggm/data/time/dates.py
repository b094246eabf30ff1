"""Reads labels of time, typed or in any spelling, as timestamps or as numbers."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd
from pandas.api import types

from ..._runtime.arrays import Array
from .clock import find_clock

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
WAVE_NAME = re.compile(
    r"(.*[ _])?(wave|round|visit|session|occasion|fyear|day|beep|prompt)([ _.]?(no|nr|num|number))?", re.IGNORECASE
)
FISCAL_NAME = re.compile(r"f(iscal[ _]?)?(year|yr|quarter|qtr)q?", re.IGNORECASE)
DOTTED = re.compile(r"(0?[1-9]|1[0-2])\.(1[89]|2[01])\d\d|(1[89]|2[01])\d\d\.(0?[1-9]|1[0-2])")
CENTURY_PIVOT = 69  # a last year of two digits below this is in the 2000s, as in POSIX
STEPS = [(1, 5), (6, 8), (26, 35), (88, 94), (363, 368)]  # days between a spreadsheet's serial dates
ZONE = r"(:[\d.]+) ?(Z|[-+]\d\d:?\d\d)$"
CLOCK_TIME = r"^(\d\d?):(\d\d)(?::(\d\d))?$"
EXCEL_EPOCH = "1899-12-30"
YEARS = (1500, 2200)  # the numbers that may be years. A judgement.
# What joins a year to a part of it that has this name.
YEAR_PARTS = {"quarter": "Q", "qtr": "Q", "month": "M", "week": "W"}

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


def _stamps(year: Array, month: Array, day: Array | int = 1, seconds: Array | int = 0) -> list[pd.Index]:
    """One reading of dates, or none if some date does not exist."""
    months = (12 * (year - 1970) + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (np.asarray(day) - 1)
    if month.min() < 1 or month.max() > 12 or year.max() > 9999 or (days.astype("M8[M]") != months).any():
        return []
    return [pd.DatetimeIndex(days.astype("M8[s]") + seconds)]


def _parts_of_years(year: Array, part: Array, per_year: int | None = None) -> list[pd.Index]:
    """A period stands for its first day. If nothing says how many a year has, 2010:4 and then 2011:1 are quarters."""
    per_year = per_year or (int(part.max()) if part.max() in (2, 3, 4) and np.ptp(year) > 0 else 12)
    if part.min() < 1 or part.max() > per_year:
        return []
    if per_year > 12:
        return _stamps(year, np.ones_like(year), seconds=(part - 1) * 7 * 86400)
    return _stamps(year, 1 + (part - 1) * 12 // per_year)


def _from_two_parts(kinds: tuple[str, ...], values: Array) -> list[pd.Index]:
    per_year = 12 if "month" in kinds else next((PERIODS[kind] for kind in kinds if kind in PERIODS), None)
    found = []
    for year, part in [(0, 1), (1, 0)]:
        if kinds[year] != "month" and kinds[part] != "year":
            found += _parts_of_years(_years(values[:, year]), values[:, part], per_year)
    marked = [kind in PERIODS for kind in kinds]  # in 1Q10 the mark stands before the year
    return found[:1] if marked == [False, True] and values[:, 0].max() > 4 else found[-1:] if marked[0] else found


def _parts(texts: Sequence[str]) -> tuple[tuple[str, ...], Array] | None:
    """The kinds of the labels' parts, and a row of numbers for each. None unless all are dates of one spelling."""
    parsed = [each for label in texts if (each := _parse(label))] if _parse(texts[0]) else []
    if len(parsed) < len(texts) or len({kinds for kinds, _ in parsed}) > 1 or len(parsed[0][0]) < 2:
        return None
    width = max(len(values) for _, values in parsed)
    return parsed[0][0], np.array([values + [0] * (width - len(values)) for _, values in parsed])


def _from_spans(texts: pd.Index) -> list[pd.Index]:
    """1995/96 and 1960-1964 stand for their first year."""
    ends = texts.str.extract(r"^(?:FY ?)?(\d{4}) ?[-/–] ?(\d\d|\d{4})$").to_numpy(dtype=object).astype(float)
    if len(texts) < 2 or np.isnan(ends).any() or np.ptp(lengths := np.diff(ends) % 100) or not 0 < lengths[0] <= 10:
        return []
    return _stamps(ends[:, 0].astype(np.int64), np.ones(len(texts), dtype=np.int64))


def _from_text(texts: pd.Index) -> list[pd.Index]:
    if re.match(r"(FY ?)?\d{4}\D+\d+$", texts[0]) and (spans := _from_spans(texts)):
        return spans
    if dotted_months(texts) and texts.str.fullmatch(r"\d{4}\.0\d").any():  # as a number, October has lost its zero
        texts = texts.str.ljust(7, "0")
    if re.match(r"\d{4}-\d\d($|-\d\d)", texts[0]):
        zones = set(texts.str.extract(ZONE)[1].fillna(""))
        stamps = pd.to_datetime(texts, format="ISO8601", utc=len(zones) > 1, errors="coerce")
        if not stamps.hasnans:
            # In the easternmost zone, every local midnight falls on its own day.
            east = max((pd.Timestamp(f"2000-01-01 00:00{zone or 'Z'}") for zone in zones), key=pd.Timestamp.utcoffset)
            return [stamps.tz_convert(east.tz) if len(zones) > 1 else stamps]
    if (parsed := _parts(texts)) is None:
        return []
    kinds, values = parsed
    if values.shape[1] == 2:
        return _from_two_parts(kinds, values)
    seconds, found = values[:, 3:6] @ np.array([3600, 60, 1])[: values.shape[1] - 3], []
    for year, month, day in [(0, 1, 2), (2, 1, 0), (2, 0, 1)]:
        if "year" not in (kinds[month], kinds[day]) and "month" not in (kinds[year], kinds[day]):
            found += _stamps(_years(values[:, year]), values[:, month], values[:, day], seconds)
    return found


def _from_numbers(numbers: Array) -> list[pd.Index]:
    """Years, 20101 for a quarter, 201001, 20100131, or a spreadsheet's serial days."""
    whole, found = numbers.astype(np.int64), []
    scale = 10 ** (len(str(whole[0])) - 4)
    if (whole == numbers).all() and YEARS[0] <= whole.min() // scale <= whole.max() // scale <= YEARS[1]:
        year, rest = np.divmod(whole, scale)
        if scale == 1:
            found = _stamps(year, rest + 1)
        elif scale in (10, 100):
            found = _parts_of_years(year, rest, 4 if scale == 10 else None)
        elif scale == 10_000:
            found = _stamps(year, rest // 100, rest % 100)
    if not found and 10_000 <= numbers.min() <= numbers.max() <= 70_000:
        return [pd.to_datetime(numbers, unit="D", origin=EXCEL_EPOCH)]
    return found or [pd.Index(numbers)]


def dotted_months(cells: Sequence[str]) -> bool:
    """01.2010 and 2010.1 are months, though their digits would pass for a number."""
    return all(DOTTED.fullmatch(cell) for cell in cells[:50])


def coded_dates(values: Array, name: str) -> bool:
    """Whether plain numbers are dates: by their column's name, or as 201001, 20100131 or a spreadsheet's serials."""
    if len(values) < 3 or not np.isfinite(values[:50]).all():
        return False
    if TIME_NAME.fullmatch(name) and values.min() >= YEARS[0]:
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
    if not np.isfinite(numbers).all():
        return False
    years = bool(((numbers >= YEARS[0]) & (numbers <= YEARS[1])).all()) and not re.search("(?i)id$|no$|nr$", name)
    return bool(TIME_NAME.fullmatch(name) or years or coded_dates(np.sort(numbers), name))


def _readings(labels: pd.Index) -> list[pd.Index]:
    """Distinct labels as timestamps, under each way to read them. A column that is named for time may be numbers."""
    if isinstance(labels, pd.CategoricalIndex):
        labels = labels.astype(labels.categories.dtype)
    if isinstance(labels, pd.MultiIndex) or not len(labels) or labels.hasnans or types.is_bool_dtype(labels):
        return []
    if isinstance(labels, pd.PeriodIndex):
        return [labels.to_timestamp()]
    if labels.dtype.kind == "M":
        return [pd.DatetimeIndex(labels)]
    texts = labels if labels.dtype.kind in "iu" else pd.Index(labels.map(str), dtype=object)
    numbers = pd.to_numeric(texts, errors="coerce").to_numpy(float)
    if labels.dtype.kind not in "iu" and (np.isnan(numbers).any() or dotted_months(texts)):
        return _from_text(texts)
    return _from_numbers(numbers) if numbers_are_dates(numbers, str(labels.name or "")) else []


def readings(labels: Sequence[object], name: str = "") -> list[Array]:
    """Each label's rank in time, under each reading of all labels as dates. Empty if there is none."""
    codes, texts = pd.factorize(pd.Index(list(labels), dtype=object).map(str))
    found = [each.factorize(sort=True)[0][codes] for each in _readings(texts.rename(name))]
    if not any(map(is_ordered, found)) and (parsed := _parts(texts)) and parsed[1].shape[1] == 2:
        # Jan-10 may be a day after all, if only that puts the rows in order.
        kinds, values = parsed
        days = (values @ ([32, 1] if kinds[0] == "month" else [1, 32]))[codes]
        if "month" in kinds and values.max() <= 31 and is_ordered(days):
            return [days]
    return found


def is_ordered(ranks: Array) -> bool:
    return bool((np.diff(ranks) >= 0).all() or (np.diff(ranks) <= 0).all())


def likeliest_readings(labels: pd.Index) -> list[pd.Index]:
    """Of 01/02/2010 as day or month first, the right reading is in order, and skips the fewest periods."""
    found = _readings(labels)
    if len(found) < 2:
        return found
    found = [each for each in found if is_ordered(each.asi8)] or found
    spans = [np.ptp(find_clock(each).periods(each)) for each in found]
    found = [each for each, span in zip(found, spans, strict=True) if span == min(spans)]
    return found[:1] if all(each.equals(found[0]) for each in found) else found


def as_dates(labels: pd.Index) -> pd.Index | None:
    """Distinct labels that are plainly dates, as timestamps; as periods, if two readings agree only on those."""
    found = likeliest_readings(labels)
    if len(found) < 2:
        return found[0] if found else None
    periods = [find_clock(each).periods(each) for each in found]
    return pd.Index(periods[0]) if all(np.array_equal(each, periods[0]) for each in periods) else None


def as_times(labels: pd.Index) -> pd.Index | None:
    """Distinct labels that are known to be times, as timestamps or numbers. None if they do not tell their order."""
    if isinstance(labels, pd.CategoricalIndex):
        return pd.Index(labels.codes) if labels.ordered else as_times(labels.astype(labels.categories.dtype))
    if re.fullmatch(CLOCK_TIME, str(labels[0])):
        parts = labels.map(str).str.extract(CLOCK_TIME).fillna({2: "0"}).to_numpy(dtype=object).astype(float)
        return None if np.isnan(parts).any() else pd.Index(parts @ [3600, 60, 1])
    if (dated := as_dates(labels)) is not None:
        return _on_their_days(dated) if isinstance(dated, pd.DatetimeIndex) else dated
    if types.is_timedelta64_dtype(labels):
        return labels / pd.Timedelta(days=1)
    if not (numbers := pd.to_numeric(labels.astype(object), errors="coerce")).hasnans:
        return numbers.astype(float)
    words = labels.map(str).str.extract(r"^(\D*)(\d{1,9})(?:st|nd|rd|th)?(\D*?)s?$")  # wave1 and wave2, or 6 months
    if words[1].notna().all() and len(words[[0, 2]].drop_duplicates()) == 1:
        return pd.Index(words[1].to_numpy(dtype=object).astype(float))
    return None


def _on_their_days(stamps: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """London's midnights, kept in UTC, fall on the evening before in summer."""
    if set(stamps.hour) <= {23, 0} and not stamps.minute.to_numpy().any() and 23 in stamps.hour and 0 in stamps.hour:
        days = stamps.tz_localize(None).round("D").tz_localize(stamps.tz)
        return days if days.is_unique else stamps
    return stamps


def wall_times(labels: pd.Index, stamps: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """What the clock on the wall showed. Labels that each name their own offset have no one zone to tell it."""
    if stamps.tz is None or labels.nlevels > 1 or labels.dtype.kind == "M":
        return stamps.tz_localize(None)
    local = pd.to_datetime(labels.map(str).str.replace(ZONE, r"\1", regex=True), format="ISO8601")
    return _on_their_days(local)


def joined_dates(keys: Sequence[pd.Index]) -> pd.Index | None:
    """One label for a year and its quarter, month or week, or for a year, a month and a day; else None."""
    texts = {str(key.name).lower(): np.array([str(label).removesuffix(".0") for label in key], object) for key in keys}
    year = next((texts.pop(name) for name in ("year", "yr", "fyear") if name in texts), None)
    if year is None or not texts or not texts.keys() <= {*YEAR_PARTS, "day"}:
        return None
    if "day" in texts:
        joined = year + "-" + texts["month"] + "-" + texts["day"] if "month" in texts else year[:0]
    else:
        finest = max(texts, key=list(YEAR_PARTS).index)
        joined = year + (YEAR_PARTS[finest] if texts[finest][0].isdecimal() else " ") + texts[finest]
    return pd.Index(joined.tolist(), name="date") if len(joined) and readings(joined.tolist()) else None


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
