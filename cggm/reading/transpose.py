"""Turns a table that has its periods across the columns, and a row for each variable."""

from __future__ import annotations

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from .._runtime.text import label_text
from ..data.time.dates import is_ordered, readings
from ..exceptions import quoted
from .found import Found, Guess
from .numbers import Typed, is_missing, is_text

LEAST_PERIODS = 8
MOST_ROWS = 5  # for each period. With more, the rows are likelier to be people, and the periods variables.
# Items such as Q10_1 or T1_01 could be read as dates. A year in full, a month's name or three parts leave no doubt.
PLAIN_DATE = re.compile(r"(?<!\d)(1[7-9]|20)\d\d|[A-Za-z]{3}\W*\d\d$|^\d+([-/.])\d+\2\d+|^\dQ\d\d$")
YEAR = re.compile(r"(?:X|Y|YR|FY)?(\d{4})(?: \[YR\d{4}\])?")


def _period(name: Hashable) -> str:
    return found[1] if (found := YEAR.fullmatch(text := label_text(name))) else text


def _period_columns(names: pd.Index) -> list[Hashable]:
    """The run of columns that are named by dates, in order."""
    dated = [name for name in names if PLAIN_DATE.search(label_text(name))]
    numbered = {re.sub(r"(?<=[a-z]{3})\d\d$", "", label_text(name).lower()) for name in dated}  # as dec11, dec12
    if len(numbered) < LEAST_PERIODS or 2 * len(dated) < len(names):
        return []
    return dated if any(map(is_ordered, readings([_period(name) for name in dated]))) else []


def _variable_names(found: Found, stubs: list[Hashable]) -> list[str] | None:
    """From the first stub that tells the rows apart, or else from all that vary. Eurostat packs several in a cell."""
    parts = []
    for name in stubs:
        column = found.shown(name)
        packed = "," in label_text(name) and (column.str.count(",") == label_text(name).count(",")).all()
        parts += [each for _, each in column.str.split(",", expand=True).items()] if packed else [column]
    varying = [part for part in parts if part.nunique() > 1]
    if distinct := [part for part in varying if part.is_unique and not part.map(is_missing).any()]:
        return [str(name) for name in distinct[0]]
    joined = [", ".join(cells) for cells in zip(*varying, strict=True)]
    return joined if joined and len(set(joined)) == len(joined) else None


def _as_cells(column: pd.Series) -> list[str]:
    return column.tolist() if column.dtype == object else ["" if np.isnan(x) else Typed(x) for x in column.tolist()]


def _turn(found: Found, rows: list[Hashable], names: list[str], stub: str) -> None:
    cells = {name: _as_cells(found.frame[name]) for name in rows}
    empty = [name for name in rows if all(map(is_missing, cells[name]))]
    table = [[_period(name), *cells[name]] for name in rows if name not in empty]
    found.frame = pd.DataFrame(table, pd.RangeIndex(1, len(table) + 1), [stub, *names], dtype=object)
    found.labels, found.value_labels, found.categories = {}, {}, []
    if empty:
        found.notes.append(f"Empty columns left out: {quoted(empty)}.")


def turn_if_across(found: Found, transpose: bool | None) -> Hashable | None:
    """Transpose the table if asked, or if its header is dates. Returns the column that then labels its rows."""
    frame = found.frame
    periods = [] if transpose is False else _period_columns(frame.columns)
    if not periods and not transpose:
        return None
    numeric = [name for name, column in frame.items() if not is_text(column)]
    rows = periods or numeric
    stubs = [name for name in frame.columns if name not in rows]
    names = _variable_names(found, stubs)
    if transpose is None:
        if names is None or len(frame) > MOST_ROWS * len(periods) or readings(names):
            found.notes.append("The columns are named by dates, and are the variables. If the rows are, use transpose.")
            return None
        turned = "The columns are named by dates, so the table was transposed."
        found.notes.append(Guess(f"{turned} If they are the variables, set transpose to False."))
    elif names is None and stubs:
        raise ValueError(f"The table cannot be transposed, since {quoted(stubs)} does not give each row its own name.")
    else:
        found.notes.append("The table was transposed.")
    stub = "row" if not periods else "year" if YEAR.fullmatch(label_text(periods[0])) else "date"
    _turn(found, rows, names or [f"V{i + 1}" for i in range(len(frame))], stub)
    return stub
