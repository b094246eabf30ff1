"""From a file of any format to its table of named columns."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..exceptions import quoted
from . import ratings
from .bulk import read_bulk
from .cells import Grid, choose_table, cleaned
from .codes import declared_codes
from .found import Found
from .labelled import read_labelled, read_parquet
from .layout import NoTableError, find_table
from .matrix import find_matrix
from .numbers import is_number
from .regular import regular
from .request import ReadOptions
from .sources import InputFile, file_format, opened
from .text import decode, text_cells
from .workbook import sheets

PREAMBLE = 40  # rows at the top of a file whose text speaks for all its tables


def _from_grid(whole: Grid, request: ReadOptions, found: Found) -> Found:
    whole = whole.without_strays(found.notes)
    grid = choose_table(whole, request.table, request.header, found.notes)
    if request.header == 0 or request.transpose or not find_matrix(grid, found):
        try:
            find_table(regular(grid, request, found), request.header, request.field, found)
        except NoTableError:
            if found.unread_words:
                raise ValueError(ratings.advice(found.unread_words)) from None
            raise
    if grid is not whole:
        prose = [i for i, row in enumerate(whole.cells[:PREAMBLE]) if not any(map(is_number, row))]
        found.missing_codes += declared_codes(map(whole.line, prose))
    return found


def _from_workbook(source: InputFile, request: ReadOptions, notes: list[str]) -> Found:
    wanted = None if request.sheet is None else str(request.sheet)
    for name, names, grid in sheets(source, wanted, request.missing_words):
        try:
            found = _from_grid(grid, request, Found(notes=list(notes)))
        except NoTableError:
            continue
        if len(names) > 1:
            found.notes.append(
                f"Sheet used: {name!r}. Sheets left out: {quoted(other for other in names if other != name)}."
            )
        return found
    raise NoTableError(
        f"No table of numbers was found in {'any sheet' if wanted is None else f'sheet {wanted!r}'} of {source}."
    )


def _from_text(source: InputFile, request: ReadOptions, notes: list[str]) -> Found:
    if found := read_bulk(source, request, notes):
        return found
    cells, sep = text_cells(source, decode(source, request.encoding, notes), request.sep)
    return _from_grid(
        Grid.of(cells.to_numpy(dtype=object), request.missing_words), request, Found(notes=notes, sep=sep)
    )


def _read_words(found: Found, request: ReadOptions) -> None:
    """In a file with typed columns, those of text may hold words for missing, and ratings."""
    frame = found.frame
    text = [j for j, dtype in enumerate(frame.dtypes) if dtype == object]  # noqa: E721
    cells = np.vstack([np.array([[str(frame.columns[j]) for j in text]], dtype=object), frame.iloc[:, text].to_numpy()])
    cells, found.unread_words = ratings.as_numbers(
        cleaned(cells.astype(object), request.missing_words), request.levels, request.roles, found.notes
    )
    for j, column in zip(text, cells[1:].T, strict=True):
        frame.isetitem(j, pd.Series(column, frame.index, dtype=object))


def read_file(path: Path, request: ReadOptions) -> Found:
    notes: list[str] = []
    with opened(path, request.table, notes) as source:
        kind, request = file_format(source), replace(request, table=None) if source.member else request
        if kind != "Excel" and request.sheet is not None:
            raise ValueError(f"{path} is not an Excel workbook, so it has no sheets.")
        if kind in ("text", "Excel"):
            return (_from_text if kind == "text" else _from_workbook)(source, request, notes)
        if request.table not in (None, 1, "1"):
            raise ValueError(f"{path} is a {kind} file, so it has only one table.")
        found = Found(notes=notes)
        if kind == "Parquet":
            read_parquet(source, found)
        else:
            read_labelled(source, kind, request.encoding, found)
        _read_words(found, request)
        return found
