"""From a file to a DataFrame of variables, with notes on each choice that was made."""

from __future__ import annotations

import os
from collections.abc import Hashable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from pandas.api import types

from .._runtime.text import label_text
from ..data import arguments
from ..exceptions import quoted
from . import sources
from .columns import UNNAMED, choose_field, counts_rows, looks_like_groups, matching
from .layout import NoTableError, find_table
from .numbers import decimal_mark, holds_numbers, to_numbers
from .returns import to_returns


def _from_workbook(path: Path, sheet: str | None, header: int | None, notes: list[str]) -> pd.DataFrame:
    for name, names, cells in sources.sheets(path, sheet):
        try:
            frame = find_table(cells, header, notes)
        except NoTableError:
            continue
        if len(names) > 1:
            notes.append(f"Sheet used: {name!r}. Sheets left out: {quoted(other for other in names if other != name)}.")
        return frame
    raise NoTableError(
        f"No table of numbers was found in {'any sheet' if sheet is None else f'sheet {sheet!r}'} of {path}."
    )


def _from_typed(frame: pd.DataFrame) -> pd.DataFrame:
    """Numeric columns stay as they are, and the others become text."""
    if not isinstance(frame.index, pd.RangeIndex):
        frame = frame.rename_axis([name or "" for name in frame.index.names]).reset_index(allow_duplicates=True)
    frame.index = pd.RangeIndex(1, len(frame) + 1)
    for j, dtype in enumerate(frame.dtypes):
        column = frame.iloc[:, j]
        if types.is_numeric_dtype(dtype) and not types.is_complex_dtype(dtype):
            frame.isetitem(j, column.astype(np.float64))
        else:
            texts = [str(cell).strip() for cell in column.astype(object).where(column.notna(), "")]
            frame.isetitem(j, pd.Series(texts, index=frame.index, dtype=object))
    return frame


def _select_rows(frame: pd.DataFrame, where: str, notes: list[str]) -> pd.DataFrame:
    name, equals, value = (part.strip() for part in where.partition("="))
    if not equals:
        raise ValueError(f"where must look like COLUMN=VALUE, not {where!r}.")
    column = frame[matching(frame.columns, [name])[0]]
    texts = column if column.dtype == object else column.map("{:.15g}".format)
    if not (keep := texts == value).any():
        raise ValueError(f"No row has {name}={value}. The values are {quoted(texts.unique())}.")
    notes.append(f"Rows kept: the {keep.sum():,} of {len(frame):,} with {name}={value}.")
    return frame[keep].drop(columns=[column.name])


def _numeric(frame: pd.DataFrame, names: list[Hashable], decimal: str | None, sep: str) -> pd.DataFrame:
    columns = [frame[name] for name in names]
    mark = decimal or decimal_mark((column.to_numpy() for column in columns if column.dtype == object), sep)
    values = [to_numbers(column, mark) if column.dtype == object else column.to_numpy() for column in columns]
    return pd.DataFrame(np.array(values).reshape(len(names), len(frame)).T, frame.index, pd.Index(names))


def _variables(
    frame: pd.DataFrame, chosen: list[Hashable] | None, skip: list[Hashable], decimal: str | None, sep: str
) -> tuple[pd.DataFrame, dict[str, list[Hashable]]]:
    """The variables, and the other columns by the reason that they are left out."""
    names = [name for name in chosen or frame.columns if name not in skip]
    if chosen:
        return _numeric(frame, names, decimal, sep), {"not chosen": list(frame.columns.difference(names, sort=False))}
    is_text = {name: frame[name].dtype == object and not holds_numbers(frame[name].to_numpy()) for name in names}
    data = _numeric(frame, [name for name in names if not is_text[name]], decimal, sep)
    counters = [name for name, column in data.items() if counts_rows(column, name == frame.columns[0], frame.columns)]
    reasons = {"text or dates": [name for name in names if is_text[name]], "row numbers or dates": counters}
    return data.drop(columns=counters), reasons | {"as asked": skip}


def read_table(
    file: str | os.PathLike[str],
    *,
    columns: Sequence[str] | None = None,
    drop: Sequence[str] | None = None,
    index: str | None = None,
    where: str | None = None,
    field: str | None = None,
    sheet: str | None = None,
    returns: str | None = None,
    header: int | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read the variables in a text, Excel, Stata or Parquet file, as the command line does.

    ``attrs["notes"]`` of the result says which columns were used, and what was left out.

    Parameters
    ----------
    columns, drop : list of str, optional
        Names or patterns, such as ``"Q*"``, of the columns to use or to leave out. By default all numeric columns are
        used, but for those that number or date the rows.
    index : str, optional
        The column that labels the rows. By default it is the first one left out for holding text or dates.
    where : str, optional
        ``"COLUMN=VALUE"`` keeps only those rows.
    field : str, optional
        The block to use under a header of two rows, by default ``"Adj Close"`` or ``"Close"`` if there is one.
    sheet : str, optional
        The name or number, from 1, of a sheet. By default it is the first that holds a table.
    returns : {"log", "simple"}, optional
        Turn prices into returns.
    header : int, optional
        The row of column names, counted from 1; 0 if there is none.
    sep, decimal, encoding : str, optional
        For text files in which they cannot be detected.

    Examples
    --------
    >>> import cggm, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "a.csv").write_text("My survey\\n\\nname;x;y\\nnorth;1,5;2\\nsouth;2,5;NA\\n")
    ...     cggm.read_table(pathlib.Path(folder, "a.csv")).to_dict("list")
    {'x': [1.5, 2.5], 'y': [2.0, nan]}
    """
    for name, value, allowed in [("returns", returns, ["log", "simple"]), ("decimal", decimal, [".", ","])]:
        if value is not None:
            arguments.choice(name, value, allowed)
    if (sep := {"tab": "\t", r"\t": "\t"}.get(sep or "", sep)) is not None and len(sep) != 1:
        raise ValueError(f"sep must be one character, or 'tab', not {sep!r}.")
    path, notes = Path(file), list[str]()
    if (kind := sources.file_format(path)) != "Excel" and sheet is not None:
        raise ValueError(f"{path} is not an Excel workbook, so it has no sheets.")
    if kind == "text":
        cells, sep = sources.text_cells(path, sources.decode(path, encoding, notes), sep)
        frame = find_table(cells, header, notes)
    elif kind == "Excel":
        frame = _from_workbook(path, None if sheet is None else str(sheet), header, notes)
    else:
        frame = _from_typed(sources.typed_columns(path, kind))
    frame = choose_field(frame, field, notes)
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()].unique()
        raise ValueError(f"Several columns are named {quoted(repeated)}. Give each a name of its own.")
    frame.columns = frame.columns.to_flat_index()
    if where is not None:
        frame = _select_rows(frame, where, notes)
    labels = matching(frame.columns, [index])[:1] if index else []
    chosen = matching(frame.columns, arguments.several("columns", columns)) if columns else None
    dropped = matching(frame.columns, arguments.several("drop", drop)) if drop else []
    data, left_out = _variables(frame, chosen, labels + dropped, decimal, sep or ",")
    if not len(data.columns) or any(UNNAMED.fullmatch(label_text(name)) for name in data.columns):
        raise ValueError(f"{path} has {'a column of numbers without a name' if len(data.columns) else 'no variables'}.")
    labels += left_out.get("text or dates", []) + left_out.get("row numbers or dates", [])
    labels += [name for name in frame.columns[:1] if name not in data.columns and name not in dropped]
    data.index = pd.Index(frame[labels[0]].tolist(), name=label_text(labels[0])) if labels else pd.RangeIndex(len(data))
    notes.insert(0, f"Read {len(data):,} rows of {path.name}.")
    notes.append(f"Columns used ({data.shape[1]:,}): {quoted(data.columns, 150)}.")
    notes += [f"Columns left out ({reason}): {quoted(names, 40)}." for reason, names in left_out.items() if names]
    if groups := [name for name, column in data.items() if not chosen and looks_like_groups(column)]:
        notes.append(f"Check {quoted(groups)}: it looks like a group code. If so, drop it, or pick a group with where.")
    data = to_returns(data, returns, notes) if returns else data
    data.attrs["notes"] = notes
    return data
