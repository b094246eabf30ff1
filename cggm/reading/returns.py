"""Turns levels into changes, in the order of time: prices into returns, and macro series by FRED's codes."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd

from .._runtime.arrays import Array
from ..data.time.axis import periods_of
from ..data.time.clock import find_clock
from ..data.time.dates import time_order
from ..exceptions import DataWarning, counted, listing, quoted, warn
from .found import Guess
from .stamps import timestamps

# The codes of McCracken and Ng (2016): what is done first, and how often the result is differenced.
TRANSFORMS = {
    1: ("level", 0),
    2: ("level", 1),
    3: ("level", 2),
    4: ("log", 0),
    5: ("log", 1),
    6: ("log", 2),
    7: ("growth", 1),
}


def time_positions(times: pd.Index | None, entities: pd.Index | None, n: int, notes: list[str]) -> Array:
    """The positions that put the rows in order of time, entity by entity."""
    if entities is None and times is not None and times.nlevels > 1:
        entities = pd.Index(np.zeros(n))
    if entities is not None:
        periods = np.arange(n) if times is None else periods_of(times, entities)
        return np.lexsort([periods, entities.factorize()[0]])
    if times is None or (order := time_order(times, notes)) is None:
        notes.append("No dates were found, so the rows are taken to run from the oldest to the newest.")
        return np.arange(n)
    if len(repeated := times[times.duplicated()]):
        message = (
            f"{counted(len(repeated), 'date')} of {len(times):,} repeat an earlier one, such as {str(repeated[0])!r}."
        )
        if 3 * len(repeated) >= len(times):
            raise ValueError(f"{message} If each row is one series on one date, set the pivot to the column of names.")
        warn(f"{message} Changes between such rows may mean nothing.", DataWarning)
    return order


def common_dates(prices: pd.DataFrame, notes: list[str]) -> Array:
    """Marks the rows in which every series has a price."""
    common = prices.notna().all(axis=1).to_numpy()
    if common.sum() < 3:
        raise ValueError(
            f"The series have {counted(common.sum(), 'date')} in common. Drop {prices.count().idxmin()!r}."
        )
    if not common.all():
        notes.append(
            f"Returns are between the dates that all series have, without {counted((~common).sum(), 'other')}."
        )
    return common


def note_lost_weekdays(lost: Array, times: pd.Index, notes: list[str]) -> None:
    """``lost`` marks the rows in which some series has a price and no return."""
    if lost.any() and (stamps := timestamps(times, [])) is not None:
        by_day = pd.Series(lost).groupby(pd.DatetimeIndex(stamps).day_name() + "s").agg(["mean", "sum"])
        if len(days := by_day.index[(by_day["mean"] > 0.5) & (by_day["sum"] > 2)]):
            lose = f"Some series lose their returns on {listing(days)}, since they have no price in the row before."
            notes.append(Guess(f"{lose} calendar='common' keeps them."))


def note_skipped_periods(times: pd.Index, owners: Array, notes: list[str]) -> None:
    if times.nlevels == 1 and (stamps := timestamps(times, [])) is not None:
        skips = (np.diff(find_clock(stamps.unique()).periods(stamps)) > 1) & (np.diff(owners) == 0)
        if skips.any():
            which = f"{counted(skips.sum(), 'change')}, first at {times[1:][skips][0]}"
            notes.append(Guess(f"Periods without a row are spanned by {which}. Add empty rows to make those missing."))


def to_returns(prices: pd.DataFrame, kind: str, notes: list[str]) -> pd.DataFrame:
    if len(bad := np.argwhere(prices.to_numpy() <= 0)):
        i, j = bad[0]
        raise ValueError(
            f"Returns need positive prices, but {prices.columns[j]!r} is {prices.iloc[i, j]:g} at {prices.index[i]}."
        )
    ratios = prices / prices.shift()
    if (alone := (ratios.count() == 0) & (prices.count() > 2)).any():
        raise ValueError(
            f"No two rows in succession have a price of {quoted(prices.columns[alone])}, so there are no returns. The "
            "series may be on different clocks or frequencies: bring them to the same dates, or drop those columns."
        )
    notes.append(f"Prices were turned into {kind} returns, which takes one row.")
    return np.log(ratios) if kind == "log" else ratios - 1


def transformed(levels: pd.DataFrame, codes: dict[Hashable, str], notes: list[str]) -> tuple[pd.DataFrame, int]:
    """The transformed columns, and how many of the first rows have no value in some."""
    if not codes:
        raise ValueError("The file has no row of transformation codes under its header. For prices, use returns.")
    columns, lost, undefined = {}, 0, []
    for name, column in levels.items():
        if (code := codes.get(name, "").removesuffix(".0")) not in map(str, TRANSFORMS):
            raise ValueError(f"The transformation code of {name!r} is {code!r}, but the codes run from 1 to 7.")
        first, order = TRANSFORMS[int(code)]
        bad = column <= 0 if first == "log" else (column.shift() == 0) & (first == "growth")
        if bad.any():
            undefined.append(name)
        column = np.log(column.mask(bad)) if first == "log" else column
        column = (column / column.shift() - 1).mask(bad) if first == "growth" else column
        for _ in range(order):
            column = column.diff()
        columns[name], lost = column.to_numpy(), max(lost, order + (first == "growth"))
    notes.append(f"Each column was transformed by its code, which takes {counted(lost, 'row')}.")
    if undefined:
        notes.append(f"Values with no logarithm or growth rate became missing in {quoted(undefined, 40)}.")
    return pd.DataFrame(np.column_stack(list(columns.values())), levels.index, levels.columns), lost
