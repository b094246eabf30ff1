"""Finds the header and the rows of data among a file's cells."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from .._runtime.arrays import Array
from ..data.time.dates import readings
from ..exceptions import listing
from .cells import Grid, counts
from .codes import declared_codes
from .columns import PRICE_FIELDS
from .found import Found
from .numbers import holds_numbers, is_missing, is_number

SEARCHED_ROWS = 100
MOST_ROWS_ABOUT = 12  # rows of units, labels and codes under a header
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
    steps = np.diff([int(cell) for cell in whole])
    if len(whole) > 5 and (steps == 1).all():
        return True
    # Whole numbers above fractions are names. Above other whole numbers, they are data.
    return not any(_is_all_whole(row[1:]) for row in rest[:SEARCHED_ROWS])


def _is_all_whole(cells: Array) -> bool:
    return all(cell.lstrip("-").isdecimal() for cell in cells)


def _has_digit(cell: str) -> bool:
    return any(character.isdigit() for character in cell)


def _header_row(values: Array, numbers: Array) -> int:
    """The fullest row of words above the first row of numbers, in the numeric columns."""
    best, most = -1, 0  # that row so far, and its number of words
    for i, row in enumerate(values[:SEARCHED_ROWS]):
        n_numbers, n_words = counts(row)
        if 2 * n_numbers > len(row):
            # The numbers begin here. A header is mostly words, or half of them if it stands right above.
            right_above = best >= 0 and i == best + 1
            if 2 * most > len(row) or (right_above and 2 * most == len(row)):
                return best
            if _names_are_numbers(row, values[i + 1 :]):
                return i
            raise ValueError(
                f"Row {numbers[i]} holds numbers where the column names should be. "
                "Set the header to the row of names, or to 0 if there is none."
            )
        # Of two full rows, the upper is a title if a blank row follows it.
        as_full = most > 0 and n_words == most
        if n_words > most or (as_full and numbers[i] > numbers[i - 1] + 1):
            best, most = i, n_words
    if best < 0:
        raise NoTableError("No row of column names was found. Set the header to its row number.")
    return best


def is_total(cell: str) -> bool:
    """Whether a row's first cell says that it sums up the others."""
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
    """A last column without a name is in order only if every row fills it, as under R's short header."""
    long = np.flatnonzero(body[:, -1] != "")
    if names[-1] == "" and len(long) < len(body):
        raise ValueError(
            f"Row {numbers[long[0]] if len(long) else numbers[0]} has more cells than the header. "
            "Look for a separator inside a number or a name."
        )


def _describes_columns(grid: Array, i: int, numeric: Array) -> bool:
    """Whether a row under the header is about the columns: only words or dashes, or a stub unlike those below."""
    if not (grid[i, 1:] != "").any():
        return False
    stub = grid[i, 0]
    stubs_below = [cell for cell in grid[i + 1 : i + 41, 0] if _has_digit(cell)]
    enough_below = len(stubs_below) >= 3
    if _has_digit(stub) and not is_number(stub) and enough_below and readings([stub, *stubs_below]):
        return False  # it is dated like the rows below, so it is data, whatever its cells hold
    numbers, words = counts(grid[i, numeric])
    only_dashes = not _has_digit(stub) and re.fullmatch("[-–—]+", "".join(grid[i, numeric])) is not None
    if (words and not numbers) or only_dashes or CODES.fullmatch(stub):
        return True
    # A row of numbers is left. It is about the columns if a word labels it, where dates or numbers label the rest.
    if not stub or is_number(stub) or _has_digit(stub) or not enough_below:
        return False
    if readings(stubs_below) and not is_missing(stub):
        return True
    return ABOUT.fullmatch(stub) is not None and len(stubs_below) > 30


def _start_of_data(grid: Array, start: int, end: int, numeric: Array) -> int:
    last = min(end, start + MOST_ROWS_ABOUT)
    while start < last and _describes_columns(grid, start, numeric):
        start += 1
    return start


def _mean_spaces(cells: Array) -> float:
    return float(np.mean([cell.count(" ") for cell in cells]))


def _name_rows(rows: Array, numeric: Array, field: str | None) -> list[int]:
    """Which rows of the header hold names. One row is enough if it tells the columns apart."""
    n_columns = numeric.sum()
    wordy = [0] + [i for i in range(1, len(rows)) if counts(rows[i, numeric]) == (0, n_columns)]
    distinct = [i for i in wordy if len(set(rows[i, numeric])) == n_columns]
    if 0 not in distinct:
        return wordy
    if len(wordy) == 2 and (field or set(rows[wordy].ravel()) & set(PRICE_FIELDS)):
        return wordy  # a row of fields and a row of tickers
    if len(distinct) > 1:
        # Question texts may stand above the short names. Qualtrics' row of {"ImportId": ...} is not one of names.
        second = distinct[1]
        texts_above = _mean_spaces(rows[0, numeric]) >= 3 and _mean_spaces(rows[second, numeric]) == 0
        if texts_above and "{" not in rows[second, -1]:
            return [second]
    return [0]


def _keep_descriptions(rows: Array, names: pd.Index, numeric: Array, found: Found) -> None:
    """Keep FRED's codes, and each column's first label, from the rows that are about the columns."""
    for row in rows:
        n_numbers, _ = counts(row[numeric])
        if CODES.fullmatch(row[0]):
            found.transforms = dict(zip(names, row, strict=True))
        elif n_numbers == 0 and not any(cell.startswith("{") for cell in row):
            labels = {name: cell for name, cell in zip(names, row, strict=True) if cell and cell != name}
            found.labels = labels | found.labels


def _without_row_names(levels: Array, body: Array) -> Array:
    """R writes no name above the row names, so its header is one cell short."""
    if levels[-1, -1] != "" or levels[0, 0] == "":
        return levels
    counts_the_rows = list(body[:, 0]) == [str(i + 1) for i in range(len(body))]
    starts_with_data = holds_numbers(body[:, 0]) and not counts_the_rows
    if levels[-1, -2] == "" or starts_with_data:
        raise ValueError("The rows have more cells than the header. Check the separator and the decimal mark.")
    return np.roll(levels, 1, axis=1)


def _top_row(grid: Grid, numeric: Array, header: int | None) -> int:
    """The position of the header's first row among the cells, or -1 if ``header`` is 0 and so there is none."""
    if header is None:
        return _header_row(grid.cells[:, numeric], grid.rows)
    if header == 0:
        return -1
    if header not in grid.rows:
        raise ValueError(f"The header is set to row {header}, which is blank or past the end.")
    return int(np.searchsorted(grid.rows, header))


def _numeric_columns(cells: Array) -> Array:
    """Judged by the lower rows, which no title or header reaches."""
    lower = cells[min(len(cells) // 3, SEARCHED_ROWS) :]
    return np.array([holds_numbers(column) and (column != "").any() for column in lower.T], dtype=bool)


def _note_rows_around(grid: Grid, top: int, end: int, found: Found) -> None:
    """Report the titles above the header and the notes below the data, which may declare codes for missing."""
    around = [*range(top), *range(end, len(grid.cells))]
    if around:
        found.notes.append(f"Rows left out as titles, notes or totals: {listing(grid.rows[around])}.")
        found.missing_codes += declared_codes(map(grid.line, around))


def _note_rows_about(numbers: Array, stubs: Array, found: Found) -> None:
    """Report the rows that are about the columns, each with its first cell if that is short."""
    described = [
        f"{number} ({stub!r})" if 0 < len(stub) < 20 else str(number)
        for number, stub in zip(numbers, stubs, strict=True)
    ]
    if described:
        found.notes.append(
            f"Rows left out as being about the columns, such as units, labels or codes: {listing(described)}."
        )


def find_table(grid: Grid, header: int | None, field: str | None, found: Found) -> Array:
    """Put the rows of data in ``found.frame``, as text under their names. Returns its columns' numbers in the file."""
    cells, numbers = grid.cells, grid.rows
    numeric = _numeric_columns(cells)
    if len(cells) < 2 or not numeric.any():
        raise NoTableError("No column of numbers was found. Check the sheet and the separator.")

    # The header runs from ``top`` to ``start``, and the data from there to ``end``.
    top = _top_row(grid, numeric, header)
    end = _end_of_data(cells, numeric)
    if top >= 0:
        start = _start_of_data(cells, top + 1, end, numeric)
        head = cells[top:start]
    else:
        start = 0
        head = np.array([[f"V{j + 1}" for j in range(cells.shape[1])]], dtype=object)

    name_rows = _name_rows(head, numeric, field) if header is None else [0]
    about = np.setdiff1d(np.arange(len(head)), name_rows)
    levels = head[name_rows]
    if len(head) > 1 and start < end and not (cells[start, 1:] != "").any():
        # pandas writes the name of the index on a row of its own, below a header of several rows.
        levels[:, 0] = ""
        levels[0, 0] = cells[start, 0]
        start += 1
    if start >= end:
        raise NoTableError("No rows of data follow the header.")
    _note_rows_around(grid, top, end, found)
    _note_rows_about(numbers[top + about], head[about, 0], found)

    used = (cells[start:end] != "").any(axis=0) | (levels != "").any(axis=0)
    body = cells[start:end, used]
    _check_row_lengths(body, levels[-1, used], numbers[start:end])
    names = [[str(name) for name in level] for level in _without_row_names(levels[:, used], body)]
    columns = pd.MultiIndex.from_arrays(names) if len(names) > 1 else pd.Index(names[0])
    _keep_descriptions(head[about][:, used], columns, numeric[used], found)
    found.frame = pd.DataFrame(body, index=numbers[start:end], columns=columns, dtype=object)
    return grid.columns[used]
