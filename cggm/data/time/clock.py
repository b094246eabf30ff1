"""What one period is: a frequency that is given, or the one under which most rows follow each other."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from ..._runtime.arrays import Array

DAY = pd.Timedelta(days=1)
MONTH_DAYS = 365.25 / 12
# Each unit of time: its days, pandas' name for it, and ours.
UNITS = [(365.25, "Y", "year"), (91.3125, "Q", "quarter"), (MONTH_DAYS, "M", "month"), (7, "W", "week")]
UNITS += [(1, "D", "day"), (1 / 24, "h", "hour"), (1 / 1440, "min", "minute"), (1 / 86400, "s", "second")]
MONTHS_IN = {"Y": 12, "HY": 6, "Q": 3, "M": 1}
WEEK_LATER = 0.25  # of a month. A fiscal period of whole weeks may end in the first days of the next one.
MONDAY = 4  # the days from the epoch to the first Monday
# Markets open from Monday to Friday, from Sunday to Thursday, or from Monday to Saturday.
WEEKMASKS = ("1111100", "1111001", "1111110")
# The most working days from one trading day to the next: a week's closure, as for China's New Year, and one more.
HOLIDAYS = 6
# Working days without a row are gaps, and not holidays, if they are both this many and this share. Judgements: Hong
# Kong closes on about 15 working days in 260.
MANY_CLOSURES, HOLIDAY_SHARE = 12, 0.1
# A frequency is in the running if at most MISFIT of the rows contradict it, at least LEAST_LINKED follow the period
# before, and those are on average within SLACK of one period apart. Judgements.
MISFIT, LEAST_LINKED, SLACK = 0.05, 0.15, 0.2


@dataclass(frozen=True)
class Clock:
    """A period is ``length`` units long, and one of them starts at ``origin``.

    The ``unit`` is "months" or "days" of the calendar, "open days" of a ``weekmask``, or plain "steps" between
    neighbours; under "order" no distance counts. Steps of up to ``holidays`` open days skip nothing. With ``distinct``,
    no two times share a period, so that the last row of a series may be of an unfinished one.
    """

    unit: str = "order"
    length: float = 1
    origin: float = 0
    weekmask: str = WEEKMASKS[0]
    holidays: int = 1
    distinct: bool = False

    def periods(self, times: pd.Index) -> Array:
        """The period of each timestamp or number, counted from the first."""
        order = times.argsort()
        steps = np.maximum(self._steps(times[order]), np.diff(_as_numbers(times)[order]) > 0 if self.distinct else 0)
        periods = np.empty(len(times), dtype=np.int64)
        periods[order] = np.r_[0, np.cumsum(steps)]
        return periods

    def _steps(self, times: pd.Index) -> Array:
        if self.unit == "order":
            return np.diff(_as_numbers(times)) > 0
        if self.unit == "steps":
            return np.round(np.diff(_as_numbers(times)) / self.length)
        if self.unit == "open days":
            steps = _open_days(times, self.weekmask)
            return np.where(steps > self.holidays, steps, steps > 0)
        if self.unit == "months":
            return np.diff(self._months(times) // self.length)
        # Days follow the clock on the wall, and hours do not, since summer time skips one.
        elapsed = (times.tz_localize(None) if self.length >= 1 else times).values.astype("M8[ms]").astype(np.int64)
        return np.diff((elapsed - round(self.origin * 864e5)) // round(self.length * 864e5))

    def _months(self, times: pd.DatetimeIndex) -> Array:
        return month_numbers(times, days_earlier=round(self.origin % 1 * 28)) - int(self.origin)

    @property
    def days(self) -> float:
        """The length of a period, on a clock of dates."""
        return self.length * (MONTH_DAYS if self.unit == "months" else 1)

    def names(self) -> tuple[str | None, str]:
        """On a clock of dates: pandas' name for the frequency, if it has one, and the word for a period."""
        if self.unit == "open days":
            return "B", "trading day" if self.holidays > 1 else "working day"
        for days, alias, word in UNITS if self.unit != "order" else []:
            if (count := round(self.days / days)) and abs(self.days / days - count) < 0.02:
                return (alias, word) if count == 1 else (f"{count}{alias}", f"{count}-{word} period")
        return None, "period"

    def shifted(self, time: pd.Timestamp, periods: int) -> pd.Timestamp:
        """The same moment of a later or an earlier period."""
        if self.unit == "open days":
            return time + pd.offsets.CustomBusinessDay(periods, weekmask=self.weekmask)
        if (months := round(self.days / MONTH_DAYS)) and abs(self.days / MONTH_DAYS - months) < 0.02:
            return time + pd.DateOffset(months=periods * months)
        return time + periods * self.days * DAY

    def seasons(self, local: pd.DatetimeIndex) -> tuple[Array, str] | None:
        """Each local time's place in the year, the week or the day, and the word for it. None if periods are years."""
        if self.unit == "order" or self.days > 200:
            return None
        if self.days > 29:
            months = round(self.days / MONTH_DAYS)
            season = self._months(local) % 12 // months
            return season, {1: "month", 3: "quarter"}.get(months, "part") + " of the year"
        if self.unit == "days" and self.length == 7:
            return np.minimum(local.isocalendar()["week"].to_numpy(np.int64), 52), "week of the year"
        if self.days > 6:
            count, day = round(365.25 / self.days), local.day_of_year.to_numpy()
            return np.round((day - day[0]) * count / 365.25).astype(np.int64) % count, "part of the year"
        if self.days > 0.9:
            return (local - self.origin * DAY).day_of_week.to_numpy(), "day of the week"
        share = ((local - local.normalize()) / DAY).to_numpy() / self.days
        return (share.round() if self.unit == "steps" else (share + 1e-9) // 1).astype(np.int64), "time of day"


def month_numbers(times: pd.DatetimeIndex, days_earlier: int = 0) -> Array:
    """The months since the start of the year zero."""
    return (_dates(times) - np.timedelta64(days_earlier, "D")).astype("M8[M]").astype(np.int64) + 12 * 1970


def _as_numbers(times: pd.Index) -> Array:
    """Timestamps as days from the first."""
    return np.asarray((times - times.min()) / DAY if isinstance(times, pd.DatetimeIndex) else times, dtype=float)


def _dates(times: pd.DatetimeIndex) -> Array:
    return times.tz_localize(None).values.astype("M8[D]")


def _open_days(times: pd.DatetimeIndex, weekmask: str) -> Array:
    dates = _dates(times)
    return np.busday_count(dates[:-1], dates[1:], weekmask)


def months_in(offset: pd.offsets.BaseOffset) -> int:
    """The months of an offset, or zero if it is not made of months."""
    found = re.match(r"B?(Y|HY|Q|M)[SE]\b", offset.rule_code)
    return offset.n * MONTHS_IN[found[1]] if found else 0


def _given(freq: str) -> list[Clock]:
    """A frequency of several units leaves open with which of them a period starts."""
    offset = to_offset(freq)
    if months := months_in(offset):
        anchor = getattr(offset, "month", None) or getattr(offset, "startingMonth", 12)
        first = anchor - offset.freqstr.split("-")[0].endswith("S")
        return [Clock("months", months, (first + i * months // offset.n) % months) for i in range(offset.n)]
    if isinstance(offset, pd.offsets.Week):
        first = MONDAY + 1 + (6 if offset.weekday is None else offset.weekday)
        return [Clock("days", 7 * offset.n, first + 7 * i) for i in range(offset.n)]
    if offset.freqstr == "B":
        return [Clock("open days")]
    if isinstance(offset, pd.offsets.Tick | pd.offsets.Day) and offset.nanos >= 10**6:
        return [Clock("days", offset.nanos / DAY.value)]
    raise ValueError(f"freq must be years, quarters, months, weeks, days, 'B' or a time of day, not {freq!r}.")


def _calendar_clocks(times: pd.DatetimeIndex, elapsed: Array) -> list[Clock]:
    """In order of preference: the coarsest, and periods that start as the calendar's do."""
    # A fiscal year counts for the calendar year that holds most of it, as in Compustat.
    fiscal = np.isin(times.day, range(8, 24), invert=True).all() and times.day.max() > 1 and times.month.nunique() > 1
    clocks = [Clock("months", 12, 5 + WEEK_LATER)] if fiscal else []
    if (years := round(np.median(elapsed) / 365.25)) > 1:
        clocks += [Clock("months", 12 * years, 12 * year) for year in range(years)]
    for length in MONTHS_IN.values():
        clocks += [Clock("months", length, origin + late) for late in (0, WEEK_LATER) for origin in range(length)]
    clocks += [Clock("days", 7, MONDAY + day) for day in range(7)]
    clocks += [Clock("days", 1, hour / 24) for hour in (0, 4, 12)]  # a diary's day may run past midnight
    for weekmask in WEEKMASKS:
        if np.is_busday(_dates(times), weekmask).mean() >= 1 - MISFIT:
            steps = _open_days(times.sort_values(), weekmask)
            steps = steps[(steps > 0) & (steps <= HOLIDAYS)]
            gappy = (steps - 1).sum() > max(MANY_CLOSURES, HOLIDAY_SHARE * steps.sum())
            clocks.append(Clock("open days", weekmask=weekmask, holidays=1 if gappy else HOLIDAYS))
    return clocks


def _even_clocks(elapsed: Array) -> list[Clock]:
    """That of the shortest common step, if nearly all steps are multiples of it."""
    length = np.median(elapsed[elapsed < 1.5 * np.quantile(elapsed, MISFIT, method="lower")])
    misfits = np.abs(elapsed / length - np.round(elapsed / length)) > SLACK
    return [Clock("steps", float(length))] if misfits.mean() <= 2 * MISFIT else []


def _is_plausible(clock: Clock, steps: Array, elapsed: Array) -> bool:
    if np.count_nonzero(steps == 0) > max(MISFIT * len(steps), len(steps) > 3) or np.mean(steps == 1) < LEAST_LINKED:
        return False
    return bool(abs(np.median(elapsed[steps == 1]) / clock.days - 1) < SLACK)


def find_clock(
    times: pd.Index, slots: Array | None = None, series: Array | None = None, freq: str | None = None
) -> Clock:
    """The clock under which most rows have the period before.

    ``slots`` has each row's place among the distinct ``times``, and ``series`` numbers the series that it is of.
    """
    slots = np.arange(len(times)) if slots is None else slots
    series = np.zeros(len(slots)) if series is None else series
    numbers = _as_numbers(times)
    order = np.lexsort([numbers[slots], series])
    follows = (np.diff(series[order]) == 0) & (np.diff(numbers[slots[order]]) > 0)
    earlier, later = slots[order[:-1][follows]], slots[order[1:][follows]]
    if not follows.any():  # no series has two rows, so the times are taken together
        earlier, later = np.argsort(numbers)[:-1], np.argsort(numbers)[1:]
    elapsed = numbers[later] - numbers[earlier]

    @cache
    def steps(clock: Clock) -> Array:
        periods = clock.periods(times)
        return periods[later] - periods[earlier]

    def n_linked(clock: Clock) -> int:
        return int(np.count_nonzero(steps(clock) == 1))

    if freq is not None:
        return max(_given(freq), key=n_linked)
    if not elapsed.all() or not len(elapsed):
        return Clock()
    clocks = (_calendar_clocks(times, elapsed) if isinstance(times, pd.DatetimeIndex) else []) + _even_clocks(elapsed)
    clocks = [
        clock for clock in clocks if (1 - SLACK) * clock.days < np.quantile(elapsed, 1 - LEAST_LINKED)
    ]  # for speed
    clocks = [clock for clock in clocks if _is_plausible(clock, steps(clock), elapsed)]
    best = max(clocks, key=n_linked, default=Clock(length=float(np.median(elapsed))))
    apart = replace(best, distinct=True)
    return apart if np.ptp(series) == 0 or n_linked(apart) > n_linked(best) else best
