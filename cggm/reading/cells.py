"""A grid of cells without its blank rows and columns, and the tables stacked in it."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._runtime.arrays import Array
from ..exceptions import listing, quoted
from .numbers import Typed, is_flagged, is_missing, is_number

PADDING = " \t\n\xa0\u200b\u202f\u3000"
FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
FAR = 20  # blank rows, after which a few cells are no part of the table


def _clean(cell: str) -> str:
    if isinstance(cell, Typed) or (cell := cell.strip(PADDING)).isascii():
        return cell
    return plain if is_number(plain := cell.translate(FULL_WIDTH)) or is_missing(plain) else cell


def cleaned(cells: Array, missing: Collection[str]) -> Array:
    """Without padding, with plain digits, and with NA for the words in ``missing``."""
    flat = cells.ravel().tolist()
    if (text := "\0".join(["", *flat, ""])).isascii() and not any(edge in text for edge in (" \0", "\0 ", "\t", "\n")):
        cells = cells.copy()  # the usual case, which is found without a call for each cell
    else:
        cells = np.asarray(np.frompyfunc(_clean, 1, 1)(cells))
    for word in missing:
        cells[cells == word] = "NA"
    return cells


def counts(row: Array) -> tuple[int, int]:
    """How many cells are numbers, and how many are words."""
    numbers = sum(is_number(cell) or is_flagged(cell) for cell in row)
    return numbers, len(row) - numbers - sum(map(is_missing, row))


@dataclass(frozen=True, eq=False)
class Grid:
    """``rows`` and ``columns`` are the cells' numbers in the file, from one."""

    cells: Array
    rows: Array
    columns: Array

    @classmethod
    def of(cls, cells: Array, missing: Collection[str]) -> Grid:
        """From all of a file's rows and columns."""
        n_rows, n_columns = cells.shape
        return cls(cleaned(cells, missing), np.arange(n_rows) + 1, np.arange(n_columns) + 1).trimmed()

    def part(self, rows: Array | slice, columns: Array | slice = slice(None)) -> Grid:
        return Grid(self.cells[rows][:, columns], self.rows[rows], self.columns[columns])

    def trimmed(self) -> Grid:
        filled = self.cells != ""
        return self.part(filled.any(axis=1), filled.any(axis=0))

    def line(self, i: int) -> str:
        return " ".join(cell for cell in self.cells[i] if cell)

    def without_strays(self, notes: list[str]) -> Grid:
        """Leave out the few cells that blank columns, or many blank rows, set apart from the table."""
        filled, stray = self.cells != "", np.zeros(self.cells.shape, dtype=bool)
        sizes = filled.sum(axis=0)
        for run in np.split(np.arange(len(self.columns)), np.flatnonzero(np.diff(self.columns) > 1) + 1):
            stray[:, run] = len(run) and sizes[run].max() <= min(3, sizes.max() // 4)
        rest = filled & ~stray
        for run in np.split(np.arange(len(self.rows)), np.flatnonzero(np.diff(self.rows) > FAR) + 1):
            stray[run] |= rest[run].sum() <= min(3, rest.sum(axis=1).max(initial=0) // 2)
        if not len(places := np.argwhere(stray & filled)):
            return self
        named = (f"{quoted([self.cells[i, j][:30]])} (row {self.rows[i]}, column {self.columns[j]})" for i, j in places)
        notes.append(f"Stray cells left out: {listing(named, 4)}.")
        return Grid(np.where(stray, "", self.cells), self.rows, self.columns).trimmed()


def _is_data(row: Array) -> bool:
    numbers, words = counts(row[1:])
    return numbers > 0 and numbers >= words


def _are_years(row: Array) -> bool:
    years = [int(cell) for cell in row if len(cell) == 4 and cell.isdecimal()]
    filled = int(np.count_nonzero(row != ""))
    return len(years) >= max(5, filled - 4) and bool((np.abs(np.diff(years)) == 1).all())


def _starts(grid: Grid) -> list[int]:
    """Where each table begins, title included: after rows of numbers and a break, at a new row of names."""
    cells, lone = grid.cells, np.count_nonzero(grid.cells != "", axis=1) == 1
    starts, after_break = [0], np.flatnonzero((np.diff(grid.rows) > 1) | lone[:-1]) + 1
    for i in after_break[~lone[after_break]].tolist():
        top = i
        while top > 0 and lone[top - 1] and not is_number(grid.line(top - 1)):
            top -= 1
        if top <= starts[-1] + 1 or (top < i and grid.rows[i] - grid.rows[top - 1] == 1):
            continue
        numbers, words = counts(cells[i, 1:])
        titled = top < i and cells[i, 0] == "" != cells[top - 1, 0] and grid.rows[top] - grid.rows[top - 1] > 1
        named_by_numbers = titled or _are_years(cells[i, 1:])
        if (numbers and not named_by_numbers) or cells[i, 0][:1].isdigit():
            continue
        above = next((row for row in cells[max(top - 4, starts[-1]) : top][::-1] if _is_data(row)), None)
        if above is None or not any(map(_is_data, cells[i + 1 : i + 5])):
            continue
        if named_by_numbers or (words and counts(cells[i][[is_number(cell) for cell in above]])[1]):
            starts.append(top)
    return starts


def _title(table: Grid) -> str:
    lone = np.count_nonzero(table.cells != "", axis=1) == 1
    first_data = next((i for i, row in enumerate(table.cells) if _is_data(row)), 0)
    above = [i for i in range(first_data) if lone[i]]
    return table.line(above[-1])[:70] if above else f"from row {table.rows[0]}"


def choose_table(grid: Grid, wanted: int | str | None, header: int | None, notes: list[str]) -> Grid:
    """The first of the stacked tables, or the one with this number, these words in its title, or this header row."""
    tables = [grid.part(slice(*ends)).trimmed() for ends in pairwise([*_starts(grid), len(grid.rows)])]
    if len(tables) == 1 and wanted is None:
        return grid
    titles = [_title(table) for table in tables if len(table.rows)]
    numbered = [f"{i} {title!r}" for i, title in enumerate(titles, 1)]
    if wanted is None:
        matches = [i for i, table in enumerate(tables) if header in table.rows] or [0]
    else:
        words = str(wanted).strip().lower()
        matches = [i for i, title in enumerate(titles) if words in (str(i + 1), title.lower())]
        matches = matches or [i for i, title in enumerate(titles) if words in title.lower() and not words.isdecimal()]
    if len(matches) != 1:
        raise ValueError(
            f"{'Several tables match' if matches else 'There is no table'} {wanted!r}. "
            f"The tables are {listing(numbered, 20)}."
        )
    if len(tables) > 1:
        used = numbered.pop(matches[0])
        notes.append(f"Table used: {used}. Tables left out: {listing(numbered, 20)}. Set the table to choose another.")
    return tables[matches[0]]
