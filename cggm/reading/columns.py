"""Decides which columns are variables, which one labels the rows, and which are left out."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.text import label_text
from ..data.inputs import arguments
from ..data.time.dates import TIME_NAME, coded_dates
from ..exceptions import quoted

PRICE_FIELDS = ["Adj Close", "Close"]
UNNAMED = re.compile(r"|Unnamed: \d+")
COUNTER = re.compile(r"(.*[ _])?(id|index|row|no|nr|obs|date|year|time|period|t)", re.IGNORECASE)
LONG_ID = 10_000  # a column named as an id, with numbers from here up, is one even if they repeat
CALENDAR = ["quarter", "month", "week", "day"]


def choose_field(frame: pd.DataFrame, field: str | None, notes: list[str]) -> pd.DataFrame:
    """Under a header of two rows, such as prices by ticker, keep one block of columns."""
    for level in (0, 1):
        fields, others = frame.columns.get_level_values(level), frame.columns.get_level_values(1 - level)
        if found := next((name for name in ([field] if field else PRICE_FIELDS) if name in fields), None):
            labelling = frame.columns.get_level_values(1) == ""
            if rest := [name for name in fields[~labelling].unique() if name != found]:
                notes.append(f"Field used: {found!r}. Fields left out: {quoted(rest)}.")
            names = np.where(labelling, frame.columns.get_level_values(0), others)
            return frame.set_axis(names.tolist(), axis=1).loc[:, labelling | (fields == found)]
    if field is not None:
        raise ValueError(f"There is no field {field!r}. The header's first row has {quoted(frame.columns.unique(0))}.")
    return frame


def matching(names: pd.Index, patterns: Sequence[str]) -> list[Hashable]:
    """The columns that have these names, or that match them as patterns. A pattern may list several, with commas."""
    texts, found = {label_text(name): name for name in names}, list[Hashable]()
    for given in patterns:
        for pattern in [given] if given in texts else [part.strip() for part in given.split(",")]:
            hits = [texts[pattern]] if pattern in texts else [texts[t] for t in texts if fnmatchcase(t, pattern)]
            if not hits:
                raise ValueError(f"No column is named {pattern!r}. The columns are {quoted(texts)}.")
            found += hits
    return list(dict.fromkeys(found))


def named(frame: pd.DataFrame, argument: str, patterns: Any) -> list[Hashable]:
    return matching(frame.columns, arguments.several(argument, patterns)) if patterns else []


def counts_rows(column: pd.Series, is_first: bool, names: pd.Index) -> bool:
    """Whether a numeric column numbers or dates the rows."""
    name, values = label_text(column.name), column.to_numpy()
    if UNNAMED.fullmatch(name):
        return is_first
    if not np.isfinite(values[:50]).all():
        return False
    if (is_first or TIME_NAME.fullmatch(name)) and coded_dates(values, name):
        return True
    if len(values) < 3 or (values[:50] % 1 != 0).any() or not (np.round(values) == values).all():
        return False
    if name.lower() in CALENDAR and "year" in [label_text(other).lower() for other in names]:
        return True
    steps = np.diff(values)
    if COUNTER.fullmatch(name):
        identifies = name.lower().endswith("id") and (column.is_unique or values.min() >= LONG_ID)
        return bool((steps >= 0).all() or (steps <= 0).all() or identifies)
    return is_first and bool((steps == 1).all() or ((steps == -1).all() and TIME_NAME.fullmatch(name)))


def looks_like_groups(column: pd.Series) -> bool:
    """A few codes, each in one run of rows."""
    if np.count_nonzero(np.diff(column.to_numpy()[:100])) > 10:
        return False
    runs = int(np.count_nonzero(np.diff(column.to_numpy()))) + 1
    return 1 < runs <= min(10, len(column) // 8) and runs == column.nunique()
