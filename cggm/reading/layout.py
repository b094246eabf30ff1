"""Finds the header and the rows of data among a file's cells."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._runtime.arrays import Array
from ..exceptions import listing
from .numbers import holds_numbers, is_missing, is_number

PADDING = " \t\n\xa0\u200b\u202f\u3000"
SEARCHED_ROWS = 100
TOTALS = {"total", "totals", "grand total", "sum", "mean", "average"}


class NoTableError(ValueError):
    """The cells hold no table of numbers."""


def _trimmed(cells: pd.DataFrame) -> tuple[Array, Array]:
    """The cells without padding, blank rows and blank columns, and the rows' numbers in the file."""
    grid = np.frompyfunc(lambda cell: cell.strip(PADDING), 1, 1)(cells.to_numpy(dtype=object))
    filled = grid != ""
    rows = np.flatnonzero(filled.any(axis=1))
    return grid[np.ix_(rows, np.flatnonzero(filled.any(axis=0)))], rows + 1


def _counts(row: Array) -> tuple[int, int]:
    """How many cells are numbers, and how many are words."""
    numbers = sum(map(is_number, row))
    return numbers, len(row) - numbers - sum(map(is_missing, row))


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
        n_numbers, n_words = _counts(row)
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


def _end_of_data(grid: Array, numeric: Array) -> int:
    """Notes and totals may follow the data."""
    end = len(grid)
    while end > 1:
        row = grid[end - 1]
        is_note = not any(map(is_number, row[numeric])) and 2 * np.count_nonzero(row != "") <= max(len(row), 2)
        if not (is_note or row[0].lower().rstrip(":") in TOTALS):
            break
        end -= 1
    return end


def _check_row_lengths(body: Array, names: Array, numbers: Array) -> None:
    if names[-1] == "" and len(long := np.flatnonzero(body[:, -1] != "")) < len(body):
        raise ValueError(
            f"Row {numbers[long[0]] if len(long) else numbers[0]} has more cells than the header. "
            "Look for a separator inside a number or a name."
        )


def find_table(cells: pd.DataFrame, header: int | None, notes: list[str]) -> pd.DataFrame:
    """The rows of data as text, under their column names and indexed by their row numbers in the file."""
    grid, numbers = _trimmed(cells)
    lower = grid[min(len(grid) // 3, SEARCHED_ROWS) :]
    numeric = np.array([holds_numbers(column) and (column != "").any() for column in lower.T], dtype=bool)
    if len(grid) < 2 or not numeric.any():
        raise NoTableError("No column of numbers was found. Check the sheet and the separator.")
    if header is None:
        top = _header_row(grid[:, numeric], numbers)
    elif header and header not in numbers:
        raise ValueError(f"The header is set to row {header}, which is blank or past the end.")
    else:
        top = int(np.searchsorted(numbers, header)) if header else -1
    start, end = top + 1, _end_of_data(grid, numeric)
    while header is None and start < end and _counts(grid[start, numeric]) == (0, numeric.sum()):
        start += 1
    levels = (
        grid[top:start].copy() if top >= 0 else np.array([[f"V{j + 1}" for j in range(grid.shape[1])]], dtype=object)
    )
    if len(levels) > 1 and start < end and not (grid[start, 1:] != "").any():
        # pandas writes the name of the index on a row of its own, below a header of several rows.
        levels[:, 0], start = "", start + 1
        levels[0, 0] = grid[start - 1, 0]
    if skipped := [*numbers[: max(top, 0)], *numbers[end:]]:
        notes.append(f"Rows left out as titles, notes or totals: {listing(skipped)}.")
    if start >= end:
        raise NoTableError("No rows of data follow the header.")
    used = (grid[start:end] != "").any(axis=0) | (levels != "").any(axis=0)
    body, levels = grid[start:end, used], levels[:, used]
    _check_row_lengths(body, levels[-1], numbers[start:end])
    if levels[-1, -1] == "" and levels[0, 0] != "":
        if levels[-1, -2] == "" or (
            holds_numbers(body[:, 0]) and list(body[:, 0]) != [str(i + 1) for i in range(len(body))]
        ):
            raise ValueError("The rows have more cells than the header. Check the separator and the decimal mark.")
        levels = np.roll(levels, 1, axis=1)  # R writes no name above the row names
    columns = pd.MultiIndex.from_arrays(list(levels)) if len(levels) > 1 else pd.Index(list(levels[0]))
    return pd.DataFrame(body, index=numbers[start:end], columns=columns, dtype=object)
