"""Finds the header and the rows of data among a file's cells."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from .._runtime.arrays import Array
from ..data.dates import readings
from ..exceptions import listing
from .cells import Grid, counts
from .codes import declared_codes
from .columns import PRICE_FIELDS
from .found import Found
from .numbers import holds_numbers, is_missing, is_number

SEARCHED_ROWS = 100
TOTALS = {"total", "totals", "grand total", "sum", "mean", "average"}
CODES = re.compile(r"(transform\w*( codes?)?|t[-_ ]?codes?)\s*:?", re.IGNORECASE)
ABOUT = re.compile(
    r"(factors?|units?|currency|multiplier|scale|frequency|codes?|source|description|label|group)\s*:?|\D+:",
    re.IGNORECASE,
)


class NoTableError(ValueError):
    """The cells hold no table of numbers."""


def _names_are_numbers(first: Array, rest: Array) -> bool:
    """Whether a row of numbers is a header, as years and item numbers are."""
    whole = [cell for cell in first if cell.isdecimal()]
    if len(whole) < max(len(first) - 1, 2) or len(set(whole)) < len(whole):
        return False
    counting = bool((np.diff([int(cell) for cell in whole]) == 1).all()) and len(whole) > 5
    return counting or not any(all(cell.lstrip("-").isdecimal() for cell in row[1:]) for row in rest[:SEARCHED_ROWS])


def _header_row(values: Array, numbers: Array) -> int:
    """The fullest row of words above the first row of numbers, in the numeric columns."""
    best, most = -1, 0
    for i, row in enumerate(values[:SEARCHED_ROWS]):
        n_numbers, n_words = counts(row)
        if 2 * n_numbers > len(row):
            if 2 * most > len(row) or (best >= 0 and i == best + 1 and 2 * most == len(row)):
                return best
            if _names_are_numbers(row, values[i + 1 :]):
                return i
            raise ValueError(
                f"Row {numbers[i]} holds numbers where the column names should be. "
                "Set the header to the row of names, or to 0 if there is none."
            )
        # Of two full rows, the upper is a title if a blank row follows it.
        if n_words > most or (n_words == most > 0 and numbers[i] > numbers[i - 1] + 1):
            best, most = i, n_words
    if best < 0:
        raise NoTableError("No row of column names was found. Set the header to its row number.")
    return best


def is_total(cell: str) -> bool:
    return cell.lower().rstrip(":") in TOTALS


def _end_of_data(grid: Array, numeric: Array) -> int:
    """Notes and totals may follow the data."""
    end = len(grid)
    while end > 1:
        row = grid[end - 1]
        is_note = not any(map(is_number, row[numeric])) and 2 * np.count_nonzero(row != "") <= max(len(row), 2)
        if not (is_note or is_total(row[0])):
            break
        end -= 1
    return end


def _check_row_lengths(body: Array, names: Array, numbers: Array) -> None:
    if names[-1] == "" and len(long := np.flatnonzero(body[:, -1] != "")) < len(body):
        raise ValueError(
            f"Row {numbers[long[0]] if len(long) else numbers[0]} has more cells than the header. "
            "Look for a separator inside a number or a name."
        )


def _describes_columns(grid: Array, i: int, numeric: Array) -> bool:
    """Whether a row under the header is about the columns: only words or dashes, or a stub unlike those below."""
    numbers, words = counts(grid[i, numeric])
    stub, below = grid[i, 0], [cell for cell in grid[i + 1 : i + 41, 0] if any(map(str.isdigit, cell))]
    if not (grid[i, 1:] != "").any():
        return False
    if any(map(str.isdigit, stub)) and len(below) >= 3 and not is_number(stub) and readings([stub, *below]):
        return False
    dashes = not any(map(str.isdigit, stub)) and all(re.fullmatch("[-–—]+", cell) for cell in grid[i, numeric])
    if (words and not numbers) or dashes or CODES.fullmatch(stub):
        return True
    if not stub or is_number(stub) or any(map(str.isdigit, stub)) or len(below) < 3:
        return False
    return bool(readings(below) and not is_missing(stub)) or (ABOUT.fullmatch(stub) is not None and len(below) > 30)


def _start_of_data(grid: Array, start: int, end: int, numeric: Array) -> int:
    last = min(end, start + 12)
    while start < last and _describes_columns(grid, start, numeric):
        start += 1
    return start


def _name_rows(rows: Array, numeric: Array, field: str | None) -> list[int]:
    """Which rows of the header hold names. One row is enough if it tells the columns apart."""
    wordy = [0] + [i for i in range(1, len(rows)) if counts(rows[i, numeric]) == (0, numeric.sum())]
    distinct = [i for i in wordy if len(set(rows[i, numeric])) == numeric.sum()]
    if not distinct or distinct[0] > 0 or (len(wordy) == 2 and (field or set(rows[wordy].ravel()) & {*PRICE_FIELDS})):
        return wordy
    # Question texts may stand above the short names.
    spaces = [np.mean([cell.count(" ") for cell in rows[i, numeric]]) for i in distinct[:2]]
    return (
        [distinct[1]]
        if len(spaces) == 2 and spaces[0] >= 3 and not spaces[1] and "{" not in rows[distinct[1], -1]
        else [0]
    )


def _keep_descriptions(rows: Array, names: pd.Index, numeric: Array, found: Found) -> None:
    for row in rows:
        if CODES.fullmatch(row[0]):
            found.transforms = dict(zip(names, row, strict=True))
        elif not counts(row[numeric])[0] and not any(cell.startswith("{") for cell in row):
            found.labels = {
                name: cell for name, cell in zip(names, row, strict=True) if cell and cell != name
            } | found.labels


def _without_row_names(levels: Array, body: Array) -> Array:
    """R writes no name above the row names, so its header is one cell short."""
    if levels[-1, -1] != "" or levels[0, 0] == "":
        return levels
    if levels[-1, -2] == "" or (
        holds_numbers(body[:, 0]) and list(body[:, 0]) != [str(i + 1) for i in range(len(body))]
    ):
        raise ValueError("The rows have more cells than the header. Check the separator and the decimal mark.")
    return np.roll(levels, 1, axis=1)


def _top_row(grid: Grid, numeric: Array, header: int | None) -> int:
    if header is None:
        return _header_row(grid.cells[:, numeric], grid.rows)
    if header and header not in grid.rows:
        raise ValueError(f"The header is set to row {header}, which is blank or past the end.")
    return int(np.searchsorted(grid.rows, header)) if header else -1


def find_table(grid: Grid, header: int | None, field: str | None, found: Found) -> Array:
    """Put the rows of data in ``found.frame``, as text under their names. Returns its columns' numbers in the file."""
    cells, numbers = grid.cells, grid.rows
    lower = cells[min(len(cells) // 3, SEARCHED_ROWS) :]
    numeric = np.array([holds_numbers(column) and (column != "").any() for column in lower.T], dtype=bool)
    if len(cells) < 2 or not numeric.any():
        raise NoTableError("No column of numbers was found. Check the sheet and the separator.")
    top, end = _top_row(grid, numeric, header), _end_of_data(cells, numeric)
    start = _start_of_data(cells, top + 1, end, numeric) if top >= 0 else 0
    head = cells[top:start] if top >= 0 else np.array([[f"V{j + 1}" for j in range(cells.shape[1])]], dtype=object)
    name_rows = _name_rows(head, numeric, field) if header is None else [0]
    levels, about = head[name_rows], np.setdiff1d(np.arange(len(head)), name_rows)
    if len(head) > 1 and start < end and not (cells[start, 1:] != "").any():
        # pandas writes the name of the index on a row of its own, below a header of several rows.
        levels[:, 0], start = "", start + 1
        levels[0, 0] = cells[start - 1, 0]
    if start >= end:
        raise NoTableError("No rows of data follow the header.")
    if len(around := np.r_[: max(top, 0), end : len(cells)]):
        found.notes.append(f"Rows left out as titles, notes or totals: {listing(numbers[around])}.")
        found.missing_codes += declared_codes(map(grid.line, around))
    if len(about):
        stubs = (f"{numbers[top + i]}" + f" ({head[i, 0]!r})" * (0 < len(head[i, 0]) < 20) for i in about)
        found.notes.append(
            f"Rows left out as being about the columns, such as units, labels or codes: {listing(stubs)}."
        )
    used = (cells[start:end] != "").any(axis=0) | (levels != "").any(axis=0)
    body = cells[start:end, used]
    _check_row_lengths(body, levels[-1, used], numbers[start:end])
    levels = _without_row_names(levels[:, used], body)
    names = [[*map(str, level)] for level in levels]
    columns = pd.MultiIndex.from_arrays(names) if len(levels) > 1 else pd.Index(names[0])
    _keep_descriptions(head[about][:, used], columns, numeric[used], found)
    found.frame = pd.DataFrame(body, index=numbers[start:end], columns=columns, dtype=object)
    return grid.columns[used]
