"""Reads a large, plain text file at the speed of pandas: our own code finds the layout in its first lines only."""

from __future__ import annotations

import re
import warnings
from itertools import islice, product
from pathlib import Path

import numpy as np
import pandas as pd

from ..data.time.dates import dotted_months
from .cells import Grid, choose_table, cleaned
from .found import Found
from .layout import find_table, is_total
from .numbers import MISSING, decimal_mark, is_missing, is_number
from .regular import regular
from .request import ReadOptions
from .sources import InputFile, require_size
from .text import text_cells

LEAST_BYTES = 100_000  # below this, reading every cell is as quick
HEAD_LINES = 60
SPELLINGS = [spell(word) for word, spell in product(MISSING, (str.lower, str.upper, str.title))] + ["NaN"]


def _is_plain(cells: np.ndarray, mark: str) -> bool:
    """Whether pandas would read the column's numbers as we do. A comma between single digits may be a list."""
    plain, text = re.compile(rf"[-+]?(\d+[{mark}]?\d*|[{mark}]\d+)([eE][-+]?\d+)?"), "\n".join(cells)
    listed = mark == "," and re.search(r"-|,\d{3}|\d{3}|,0\d", text) is None
    return not (listed or dotted_months(cells.tolist())) and all(
        plain.fullmatch(cell) or is_missing(cell) for cell in cells
    )


def _has_quotes(file: Path) -> bool:
    with open(file, "rb") as stream:
        return any(b'"' in block for block in iter(lambda: stream.read(2**18), b""))


def _read(source: InputFile, request: ReadOptions, found: Found) -> bool:
    with open(source.file, encoding="utf-8-sig") as stream:
        head = "".join(islice(stream, HEAD_LINES))
    cells, found.sep = text_cells(source, head, request.sep)
    whole = Grid.of(cells.to_numpy(dtype=object), request.missing_words)
    if "\0" in head or len(cells) != HEAD_LINES or choose_table(whole, None, None, []) is not whole:
        return False
    if regular(whole, request, found) is not whole:
        return False
    positions = find_table(whole, request.header, request.field, found) - 1
    first, width = found.frame, cells.shape[1]
    if len(first) < HEAD_LINES // 2 or first.index[-1] != whole.rows[-1]:
        return False
    text = first.to_numpy().T
    mark = request.decimal or decimal_mark((column for column in text if any(map(is_number, column))), found.sep)
    plain = [j for j, column in zip(positions.tolist(), text, strict=True) if _is_plain(column, mark)]
    if not plain or mark == found.sep:
        return False
    spare = np.setdiff1d(np.arange(width), positions).tolist()
    require_size(source, source.file.stat().st_size, growth=4)
    kinds = {j: np.float64 if j in plain else object for j in positions.tolist()}
    # pandas is quickest when it has no spaces to skip, and finds the numbers' types for itself.
    spaced = found.sep != "\t" and (f"{found.sep} " in head or _has_quotes(source.file))
    with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):  # the types are checked below
        body = pd.read_csv(
            source.file,
            sep=r"\s+" if found.sep == " " else found.sep,
            decimal=mark,
            header=None,
            names=range(width),
            skiprows=int(first.index[0]) - 1,
            dtype={j: kind for j, kind in kinds.items() if kind is object},
            na_values={j: [*SPELLINGS, *request.missing_words] if j in plain else [""] for j in plain + spare},
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=spaced,
            compression=None,
        )
    if (
        not isinstance(body.index, pd.RangeIndex)
        or any(body[j].notna().any() for j in spare)
        or any(body[j].dtype.kind not in "if" for j in plain)
        or len(body) <= width + 12
    ):
        return False
    columns = {j: body.pop(j).to_numpy(kinds[j], na_value=np.nan if j in plain else "") for j in positions.tolist()}
    words = {j: cleaned(column, request.missing_words) for j, column in columns.items() if j not in plain}
    return _assemble(columns | words, plain, first, found)


def _assemble(columns: dict[int, np.ndarray], plain: list[int], first: pd.DataFrame, found: Found) -> bool:
    """False if a row has no numbers, or the last is a total: titles, notes and blank rows need the careful reader."""
    empty = np.flatnonzero(np.isnan(columns[plain[0]]))
    for j in plain[1:]:
        empty = empty[np.isnan(columns[j][empty])]
    stubs = next(iter(columns.values()))
    end = len(stubs) - len(empty)
    blank = all((column[empty] == "").all() for column in columns.values() if column.dtype == object)
    if not blank or (len(empty) and empty[0] != end) or is_total(str(stubs[end - 1])):
        return False
    rows = pd.RangeIndex(first.index[0], first.index[0] + end)
    series = {j: pd.Series(column[:end], rows, column.dtype, copy=False) for j, column in columns.items()}
    found.frame = pd.DataFrame(series, copy=False).set_axis(first.columns, axis=1)
    return True


def read_bulk(source: InputFile, request: ReadOptions, notes: list[str]) -> Found | None:
    """None where the file needs the careful reader, which also words any error."""
    if source.file.stat().st_size < LEAST_BYTES or request.encoding or request.table is not None:
        return None
    found = Found(notes=list(notes))
    try:
        return found if _read(source, request, found) else None
    except MemoryError:
        raise
    except ValueError:
        return None
