"""Joins series that each have a column of dates of their own, as market terminals export them."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import pandas as pd

from .._runtime.arrays import Array
from ..data.time.dates import TIME_NAME, is_ordered, readings
from .cells import Grid
from .found import Guess
from .numbers import holds_numbers, is_missing, is_number

HEADER_ROWS = 12  # the most that may stand above the dates


def _first_date(column: Array) -> int | None:
    """The row at which a column of distinct, ordered dates begins."""
    start = next((i for i, cell in enumerate(column[:HEADER_ROWS]) if any(map(str.isdigit, cell[:5]))), None)
    while start is not None and start < min(HEADER_ROWS, len(column) - 3):
        heading = column[start - 1] if start else ""
        if is_number(column[-1] or column[start + 2]) and not any(map(TIME_NAME.match, column[: start + 1])):
            return None
        dates = [cell for cell in column[start : start + 200] if not is_missing(cell)]
        if start and len(set(dates)) == len(dates) > 2 and any(map(is_ordered, readings(dates, heading))):
            return start
        start = start + 1 if any(map(str.isalpha, column[start])) else None
    return None


def _header(head: Array, blocks: list[range]) -> Array:
    """One row of names for the values, or two if each series has several fields."""
    fields = [head[-1, j] for block in blocks for j in block[1:]]
    if len(set(fields)) == len(fields):
        return np.array([[head[-1, 0], *fields]], dtype=object)
    # The series' names are in whichever row and place tells the blocks apart.
    places = ([row[block[offset]] for block in blocks] for row in head for offset in range(len(blocks[0])))
    titles = next((names for names in places if all(names) and len(set(names)) == len(blocks)), None)
    if titles is None:
        raise ValueError("Each series has its own dates, but no row names the series. Give each a name of its own.")
    if len(blocks[0]) == 2:
        return np.array([["Date", *titles]], dtype=object)
    return np.array([["Date", *fields], ["", *np.repeat(titles, len(blocks[0]) - 1).tolist()]], dtype=object)


def _dated(body: Array, block: range) -> pd.DataFrame:
    rows = body[[not is_missing(cell) for cell in body[:, block[0]]]]
    table = pd.DataFrame(rows[:, block[1:]], pd.Index(rows[:, block[0]], dtype=object), block[1:], dtype=object)
    if table.index.has_duplicates:
        raise ValueError(
            f"Each series has its own dates, and one has {table.index[table.index.duplicated()][0]} twice."
        )
    return table


def joined_on_dates(grid: Grid, notes: list[str]) -> Grid:
    """The grid itself, unless it is made of equal blocks, each a column of dates and then numbers."""
    cells = grid.cells
    if cells.shape[1] < 4 or (start := _first_date(cells[:, 0])) is None:
        return grid
    width = next((j for j in range(2, min(cells.shape[1], 12)) if _first_date(cells[:, j]) == start), None)
    if width is None or cells.shape[1] % width:
        return grid
    blocks, body = [range(*ends) for ends in pairwise(range(0, cells.shape[1] + 1, width))], cells[start:]
    for block in blocks:
        if _first_date(cells[:, block[0]]) != start or not all(holds_numbers(body[:, j]) for j in block[1:]):
            return grid
    tables = [_dated(body, block) for block in blocks]
    joined = pd.concat(tables, axis=1)
    if len(joined) == sum(map(len, tables)):  # no date is shared, so these are no series of one period
        return grid
    # Of two readings of the dates, the right one keeps every series in order.
    ranks = [pd.Series(each, joined.index) for each in readings(joined.index, cells[start - 1, 0])]
    ranks = [each for each in ranks if all(is_ordered(each[table.index].to_numpy()) for table in tables)]
    if not ranks:
        raise ValueError("Each series has its own dates, but they are not written alike. Write them as 2010-01-31.")
    joined = joined.iloc[ranks[0].argsort()]
    values = joined.to_numpy(dtype=object, copy=True)
    values[pd.isna(values)] = ""
    notes.append(Guess(f"Each of {len(blocks)} series has its own dates, and they were joined on those."))
    table = np.vstack([_header(cells[:start], blocks), np.column_stack([joined.index.to_numpy(dtype=object), values])])
    first_row = grid.rows[start] - (len(table) - len(joined))
    return Grid(table, first_row + np.arange(len(table)), np.arange(1, table.shape[1] + 1))
