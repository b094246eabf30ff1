"""The sheets of an Excel workbook, at the cost of their filled cells."""

from __future__ import annotations

import zipfile
from collections.abc import Collection, Iterator
from contextlib import closing
from typing import Any

import numpy as np

from ..exceptions import quoted
from .cells import Grid, cleaned
from .numbers import Typed
from .sources import InputFile, reading_as, require_size

ERRORS = {"#DIV/0!", "#NAME?", "#NUM!", "#REF!", "#VALUE!"}


def _text(value: Any) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Typed(int(value) if value % 1 == 0 and abs(value) < 1e15 else value)
    return "#N/A" if value in ERRORS else str(value)


def _grid(source: InputFile, sheet: Any, missing: Collection[str]) -> Grid:
    with reading_as(source, "Excel"):
        sheet.reset_dimensions()  # or each row would be padded out to the farthest cell
        rows = enumerate(sheet.iter_rows(values_only=True), 1)
        filled = [(i, j, _text(value)) for i, row in rows for j, value in enumerate(row, 1) if value is not None]
    (row_numbers, i), (column_numbers, j) = (
        np.unique(np.array([cell[axis] for cell in filled], dtype=int), return_inverse=True) for axis in (0, 1)
    )
    require_size(source, 2 * len(row_numbers) * len(column_numbers), len(column_numbers))
    cells = np.full((len(row_numbers), len(column_numbers)), "", dtype=object)
    cells[i, j] = np.fromiter((text for *_, text in filled), dtype=object, count=len(filled))
    return Grid(cleaned(cells, missing), row_numbers, column_numbers).trimmed()


def sheets(source: InputFile, wanted: str | None, missing: Collection[str]) -> Iterator[tuple[str, list[str], Grid]]:
    """Each candidate sheet's name, all the names, and its cells."""
    with open(source.file, "rb") as stream:
        with reading_as(source, "Excel", "openpyxl"):
            import openpyxl

            require_size(source, sum(member.file_size for member in zipfile.ZipFile(stream).infolist()))
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            names = [sheet.title for sheet in book.worksheets]
            if wanted is not None and wanted not in names:
                if not (wanted.isdecimal() and 1 <= int(wanted) <= len(names)):
                    raise ValueError(f"{source} has no sheet {wanted!r}. Its sheets are {quoted(names)}.")
                wanted = names[int(wanted) - 1]
            for name in names if wanted is None else [wanted]:
                yield name, names, _grid(source, book[name], missing)
