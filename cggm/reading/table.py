"""From a file to a DataFrame of variables, with notes on each choice that was made."""

from __future__ import annotations

import os
from collections.abc import Hashable, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..data.time.panel_index import joined, levels_of, positions_within
from ..exceptions import quoted
from ..literals import Calendar, DecimalMark, Returns
from .columns import choose_field, named
from .formats import read_file
from .found import Found, Guess
from .keys import PanelKeys, panel_keys
from .marks import strip_flags
from .pivot import widen_if_long
from .request import ReadOptions
from .returns import common_dates, note_lost_weekdays, note_skipped_periods, time_positions, to_returns, transformed
from .sdmx import widen_if_sdmx
from .stamps import days_of_two_clocks, on_local_days, timestamps
from .transpose import turn_if_across
from .variables import Picked, pick, select_rows


def _matrix(found: Found, request: ReadOptions) -> pd.DataFrame:
    frame = found.frame
    if request.returns or request.transform or request.where or request.exog or request.obs_weights or request.by:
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


def _reshaped(found: Found, request: ReadOptions) -> Hashable | None:
    """Leave one row for each observation. Returns the column that labels the rows, if the table was turned."""
    # In a long table, the field is the column of values.
    if found.frame.columns.nlevels == 2:
        found.frame, request = choose_field(found.frame, request.field, found.notes), replace(request, field=None)
    _require_distinct(found.frame.columns)
    found.frame.columns = found.frame.columns.to_flat_index()
    if found.frame.empty:
        raise ValueError("The table has no rows.")
    strip_flags(found)
    on_local_days(found.frame)
    if request.where is not None:
        select_rows(found, request.where)
    if widen_if_sdmx(found, request):
        return None if request.entity else found.frame.columns[0]
    index = turn_if_across(found, request.transpose) or widen_if_long(found, request)
    if index is None and request.field is not None:
        raise ValueError("A field can be chosen only under a header of two rows, or in a long table.")
    _require_distinct(found.frame.columns)
    return index


def _on_one_clock(picked: Picked, notes: list[str]) -> Picked:
    if (days := days_of_two_clocks(picked.data, picked.times)) is None:
        return picked
    notes.append(Guess("The series have different times of day, so the rows of each day were joined."))
    data, as_is = (table.groupby(days, sort=False).first() for table in (picked.data, picked.as_is))
    return Picked(data, as_is, data.index)


def _as_changes(picked: Picked, keys: PanelKeys | None, found: Found, request: ReadOptions) -> Picked:
    """Returns or transformed values, in order of time, and in a panel within each entity."""
    entities = None if keys is None else keys.entity
    order = time_positions(picked.times, entities, len(picked.data), found.notes)
    if request.calendar == "common":
        order = order[common_dates(picked.data.iloc[order], found.notes)]
    levels = picked.data.iloc[order]
    if request.returns:
        changes, n_lost = to_returns(levels, request.returns, found.notes), 1
    else:
        changes, n_lost = transformed(levels, found.transforms, found.notes)
    owners = np.zeros(len(order), dtype=int) if entities is None else pd.factorize(entities[order])[0]
    kept = positions_within(owners) >= n_lost
    if picked.times is not None and request.calendar == "own":
        note_skipped_periods(picked.times[order], owners, found.notes)
    times = None if picked.times is None else picked.times[order][kept]
    if request.returns and times is not None and times.nlevels == 1:
        note_lost_weekdays((levels.notna() & changes.isna()).any(axis=1)[kept].to_numpy(), times, found.notes)
    return Picked(changes[kept], picked.as_is.iloc[order][kept], times)


def _dated(index: pd.Index, times: pd.Index | None, notes: list[str]) -> pd.Index:
    """The rows' labels with timestamps for their dates, if they have any."""
    if times is None or times.nlevels > 1 or (stamps := timestamps(times, notes)) is None:
        return index
    return joined([*levels_of(index)[:-1], stamps])


def _observations(found: Found, request: ReadOptions) -> tuple[pd.DataFrame, pd.Index]:
    index = _reshaped(found, request)
    keys = panel_keys(found, request) if index is None else None
    if keys is not None and keys.entity is not None and keys.time is not None:
        found.notes.append(
            f"The table is a panel of {keys.entity.nunique():,} entities ({quoted(keys.entity.names)}) "
            f"in {keys.time.nunique():,} periods ({quoted(keys.time.names)}). Those keys label the rows."
        )
    picked = pick(found, request, index, keys)
    if keys is None:
        picked = _on_one_clock(picked, found.notes)
    if found.transforms and not request.transform:
        found.notes.append("The file has transformation codes, which were not applied. To apply them, use transform.")
    if request.returns or request.transform:
        picked = _as_changes(picked, keys, found, request)
    data, as_written = picked.data, picked.data.index
    if len(picked.as_is.columns):
        data = data.copy()
        for name, column in picked.as_is.items():
            data[name] = column.array
    if request.parse_dates:
        data.index = _dated(data.index, picked.times, found.notes)
    return data, as_written


def read(file: str | os.PathLike[str], request: ReadOptions) -> tuple[pd.DataFrame, pd.Index]:
    """The table, and its rows' labels as the file writes them."""
    found = read_file(Path(file), request)
    n_rows = len(found.frame)
    if found.is_matrix:
        _require_distinct(found.frame.columns)
        data = _matrix(found, request)
        as_written = data.index
    else:
        data, as_written = _observations(found, request)
    n_rows = n_rows if request.where is None else len(found.frame)
    if request.missing_words:
        found.notes.append(f"Cells that hold {quoted(request.missing_words)} were read as missing.")
    data.attrs["notes"] = [f"Read {n_rows:,} rows of {Path(file).name}.", *map(str, found.notes)]
    data.attrs["guesses"] = [str(note) for note in found.notes if isinstance(note, Guess)]
    data.attrs["labels"] = {name: label for name, label in found.labels.items() if name in data.columns}
    data.attrs["matrix"] = found.is_matrix
    return data, as_written


def read_table(
    file: str | os.PathLike[str],
    *,
    columns: Sequence[str] | None = None,
    drop: Sequence[str] | None = None,
    index: str | None = None,
    where: str | None = None,
    field: str | None = None,
    sheet: str | None = None,
    returns: Returns | None = None,
    calendar: Calendar = "own",
    header: int | None = None,
    sep: str | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    na: Any = None,
    pivot: str | Sequence[str] | bool | None = None,
    table: int | str | None = None,
    transform: bool = False,
    exog: Sequence[str] | None = None,
    obs_weights: str | None = None,
    entity: str | Sequence[str] | None = None,
    time: str | Sequence[str] | None = None,
    by: Any = None,
    levels: Sequence[str] | None = None,
    transpose: bool | None = None,
    parse_dates: bool = False,
) -> pd.DataFrame:
    """Read the variables in a text, Excel, Stata, SPSS, SAS or Parquet file, as the command line does.

    ``attrs["notes"]`` of the result says which columns were used, and what was left out or recoded.
    ``attrs["guesses"]`` repeats those notes that are about a guess which changed the values or the shape.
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
    calendar : {"own", "common"}
        Whether a return is from one row to the next, or between the dates on which every series has a price.
    header : int, optional
        The row of column names, counted from 1; 0 if there is none.
    sep, decimal, encoding : str, optional
        For text files in which they cannot be detected. ``encoding`` also applies to Stata, SPSS and SAS files.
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
    entity, time : str, optional
        A panel's keys, which become the index. By default they are detected. Returns are taken within each entity.
        Each may be several columns, such as an exporter and an importer, or a diary's day and prompt.
    by : str, optional
        One or more columns of groups to keep beside the variables, for :class:`GroupedCGGM`.
    levels : list of str, optional
        The words of a rating scale, from the lowest up. They become 1, 2 and so on. The usual English scales are known.
    transpose : bool, optional
        Whether the file's rows are the variables. By default they are if the columns are named by dates.
    parse_dates : bool
        Label dated rows by timestamps, and not by text. A month, quarter or year stands for its first day.

    Examples
    --------
    >>> import cggm, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "a.csv").write_text("My survey\\n\\nname;x;y\\nnorth;1,5;2\\nsouth;2,5;NA\\n")
    ...     cggm.read_table(pathlib.Path(folder, "a.csv")).to_dict("list")
    {'x': [1.5, 2.5], 'y': [2.0, nan]}
    """
    arguments = dict(locals())
    return read(file, ReadOptions(**{option.name: arguments[option.name] for option in fields(ReadOptions)}))[0]
