"""From a file to a DataFrame of variables, with notes on each choice that was made."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import quoted
from .columns import choose_field
from .formats import read_file
from .found import Found
from .pivot import widen_if_long
from .request import Request
from .returns import time_positions, to_returns, transformed
from .variables import named, pick, select_rows


def _matrix(found: Found, request: Request) -> pd.DataFrame:
    frame = found.frame
    if request.returns or request.transform or request.where or request.exog or request.obs_weights:
        raise ValueError(
            "The table is a correlation or covariance matrix, so it has no rows to select, weigh or transform."
        )
    dropped = named(frame, "drop", request.drop)
    kept = [name for name in named(frame, "columns", request.columns) or frame.columns if name not in dropped]
    kind = "correlation" if (np.diag(frame) == 1).all() else "covariance"
    found.notes.append(f"The table is a {kind} matrix. Variables used ({len(kept):,}): {quoted(kept, 150)}.")
    if len(kept) < len(frame):
        found.notes.append(f"Variables left out (as asked): {quoted(frame.columns.difference(kept, sort=False), 40)}.")
    return frame.loc[kept, kept]


def _require_distinct(names: pd.Index) -> None:
    if names.has_duplicates:
        raise ValueError(
            f"Several columns are named {quoted(names[names.duplicated()].unique())}. Give each a name of its own."
        )


def _observations(found: Found, request: Request) -> pd.DataFrame:
    # In a long table, the field is the column of values.
    if found.frame.columns.nlevels == 2:
        found.frame, request = choose_field(found.frame, request.field, found.notes), replace(request, field=None)
    _require_distinct(found.frame.columns)
    found.frame.columns = found.frame.columns.to_flat_index()
    if found.frame.empty:
        raise ValueError("The table has no rows.")
    if request.where is not None:
        select_rows(found, request.where)
    if (index := widen_if_long(found, request)) is None and request.field is not None:
        raise ValueError("A field can be chosen only under a header of two rows, or in a long table.")
    _require_distinct(found.frame.columns)
    data, as_is, times = pick(found, request, index)
    if found.transforms and not request.transform:
        found.notes.append("The file has transformation codes, which were not applied. To apply them, use transform.")
    if request.returns or request.transform:
        order = time_positions(times, len(data), found.notes)
        data, as_is = data.iloc[order], as_is.iloc[order]
        data = (
            to_returns(data, request.returns, found.notes)
            if request.returns
            else transformed(data, found.transforms, found.notes)
        )
    for name, column in as_is.items():
        data[name] = column.to_numpy()[len(as_is) - len(data) :]
    return data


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
    na: Any = None,
    pivot: str | Sequence[str] | bool | None = None,
    table: int | str | None = None,
    transform: bool = False,
    exog: Sequence[str] | None = None,
    obs_weights: str | None = None,
) -> pd.DataFrame:
    """Read the variables in a text, Excel, Stata, SPSS, SAS or Parquet file, as the command line does.

    ``attrs["notes"]`` of the result says which columns were used, and what was left out or recoded.
    ``attrs["labels"]`` has the file's variable labels. A correlation table comes back as a square matrix for
    :meth:`CGGM.from_cov`, with ``attrs["matrix"]`` set. The file may be compressed, or in a zip archive.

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
        In a long table, the column of values.
    sheet : str, optional
        The name or number, from 1, of a sheet. By default it is the first that holds a table.
    returns : {"log", "simple"}, optional
        Turn prices into returns.
    header : int, optional
        The row of column names, counted from 1; 0 if there is none.
    sep, decimal, encoding : str, optional
        For text files in which they cannot be detected.
    na : number, str or list of them, optional
        More codes or words that mean missing.
    pivot : str or list of str, optional
        For a long table: the column of the variables' names, or three columns, for the rows, the names and the values.
        By default a long table with one column of values is detected. ``"none"`` keeps it long.
    table : int or str, optional
        The number, from 1, or words from the title of one of several stacked tables. By default it is the first.
    transform : bool
        Apply the codes that FRED-MD and FRED-QD have under the header.
    exog : list of str, optional
    obs_weights : str, optional
        Columns to keep beside the variables, for the arguments of :class:`CGGM` that have these names. Regressors may
        be text. Weights are not turned into returns.

    Examples
    --------
    >>> import cggm, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "a.csv").write_text("My survey\\n\\nname;x;y\\nnorth;1,5;2\\nsouth;2,5;NA\\n")
    ...     cggm.read_table(pathlib.Path(folder, "a.csv")).to_dict("list")
    {'x': [1.5, 2.5], 'y': [2.0, nan]}
    """
    request = Request(
        columns, drop, index, where, field, sheet, returns, header, sep, decimal, encoding,
        na, pivot, table, transform, exog, obs_weights,
    )  # fmt: skip
    found = read_file(Path(file), request)
    n_rows = len(found.frame)
    if found.is_matrix:
        _require_distinct(found.frame.columns)
    data = _matrix(found, request) if found.is_matrix else _observations(found, request)
    n_rows = n_rows if where is None else len(found.frame)
    if request.missing_words:
        found.notes.append(f"Cells that hold {quoted(request.missing_words)} were read as missing.")
    data.attrs["notes"] = [f"Read {n_rows:,} rows of {Path(file).name}.", *found.notes]
    data.attrs["labels"] = {name: label for name, label in found.labels.items() if name in data.columns}
    data.attrs["matrix"] = found.is_matrix
    return data
