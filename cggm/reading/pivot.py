"""Turns a long table, with a row for each date and ticker or each person and item, into a wide one."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Hashable
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.text import label_text
from ..data.time.dates import TIME_NAME, readings, time_order
from ..exceptions import DataWarning, quoted, warn
from .columns import matching, named
from .found import Found, Guess
from .numbers import is_text
from .request import ReadOptions
from .sources import require_size

NAMES = re.compile(
    r"(.*[ _])?(ticker|symbol|permno|gvkey|isin|cusip|item|question|variable|series|indicator)"
    r"([ _]?(id|no|name|code))?",
    re.IGNORECASE,
)
UNITS = re.compile(
    r"(.*[ _.])?(id|(p|s|hh)id|(pers|subj|resp|part|case|user)\w*id|person|subject|respondent|participant|case|user)"
    r"|.*(?-i:I[dD])",
    re.IGNORECASE,
)
PRICES = ["adjclose", "adjustedclose", "adjusted", "close"]
BESIDE_PRICES = {"volume", "high", "adjclose", "adjustedclose"}


def _row_claim(column: pd.Series) -> int:
    """How surely a column names the observations: dates, then people, then other text."""
    name = label_text(column.name)
    if NAMES.fullmatch(name):
        return 0
    if TIME_NAME.fullmatch(name) or (is_text(column) and readings(column.iloc[:50], name)):
        return 3
    return 2 if UNITS.fullmatch(name) else int(is_text(column))


def _keys(frame: pd.DataFrame, names: Hashable | None) -> tuple[Hashable, Hashable] | None:
    """The columns of observations and of names, if each repeats and no pair of their values does."""
    claims = {name: _row_claim(column) for name, column in frame.items()}
    likely = [name for name in frame if claims[name] in (1, 2) or NAMES.fullmatch(label_text(name))]
    naming = likely if names is None else [names]
    surest = sorted(filter(claims.get, frame), key=claims.__getitem__, reverse=True)
    keys = list(dict.fromkeys([*surest[:6], *naming[:6]]))
    codes = {name: pd.factorize(frame[name], use_na_sentinel=False)[0] for name in keys} if len(keys) > 1 else {}
    pairs = [(rows, columns) for rows, columns in permutations(codes, 2) if claims[rows] and columns in naming]
    for rows, columns in sorted(pairs, key=lambda pair: (-claims[pair[0]], claims[pair[1]], -codes[pair[0]].max())):
        n, p = codes[rows].max() + 1, codes[columns].max() + 1
        dense = min(n, p) > 1 and max(n, p) <= len(frame) / 1.5 and n * p <= 5 * len(frame)
        if (dense or names is not None) and len(np.unique(codes[rows] * p + codes[columns])) == len(frame):
            return rows, columns
    return pairs[0] if pairs and names is not None else None


def _value_columns(found: Found, keys: tuple[Hashable, Hashable], request: ReadOptions) -> list[Hashable]:
    frame = found.frame
    if request.field:
        return matching(frame.columns, [request.field])[:1]
    free = [name for name in frame if name not in (*keys, *found.categories) and not NAMES.fullmatch(label_text(name))]
    numeric = [name for name in free if label_text(name) and not _row_claim(frame[name])]
    plain = {re.sub(r"\W|_", "", label_text(name).lower()): name for name in numeric}
    # "close" may also be an item of a questionnaire.
    priced = request.returns or NAMES.fullmatch(label_text(keys[1])) or plain.keys() & BESIDE_PRICES
    return next(([plain[price]] for price in PRICES if price in plain and priced), numeric)


def _given(found: Found, request: ReadOptions) -> tuple[tuple[Hashable, Hashable], list[Hashable]]:
    """From NAMES, NAMES,VALUES, ROWS,NAMES or ROWS,NAMES,VALUES."""
    frame = found.frame
    given = matching(frame.columns, [request.pivot] if isinstance(request.pivot, str) else request.pivot)
    rows = matching(frame.columns, [request.index])[:1] if request.index else []
    if len(given) == 3 or (len(given) == 2 and (is_text(frame[given[1]]) or NAMES.fullmatch(label_text(given[1])))):
        rows, given = given[:1], given[1:]
    others = [name for name in frame if name not in given]
    keys = (rows[0], given[0]) if rows else _keys(frame, given[0]) or ((others[0], given[0]) if others else None)
    if keys is None or len(given) > 2:
        raise ValueError(
            "The pivot must name the column of names, or three columns: the rows, the names and the values."
        )
    return keys, given[1:] or _value_columns(found, keys, request)


def _warn_about_spellings(names: pd.Index) -> None:
    plain = pd.Index([unicodedata.normalize("NFKC", name).casefold().rstrip(".") for name in names])
    if plain.has_duplicates:
        message = (
            f"The names {quoted(names[plain.duplicated(keep=False)])} differ only in spelling, and were kept apart."
        )
        warn(f"{message} If they are one series, spell it one way.", DataWarning)


def _widen(found: Found, rows: Hashable, names: Hashable, values: Hashable) -> None:
    frame = found.frame
    (i, row_labels), (j, column_labels) = (pd.factorize(found.shown(key)) for key in (rows, names))
    if blank := [key for key, labels in [(rows, row_labels), (names, column_labels)] if {"", "nan"} & set(labels)]:
        raise ValueError(f"The table cannot be pivoted, since {quoted(blank)} is empty in some rows. Fill them in.")
    if len(twice := np.flatnonzero(pd.Index(i * len(column_labels) + j).duplicated())):
        pair = row_labels[i[twice[0]]], column_labels[j[twice[0]]]
        raise ValueError(
            f"Row {frame.index[twice[0]]} repeats {quoted(pair)}, so the table cannot be pivoted. Keep one such row."
        )
    _warn_about_spellings(column_labels)
    require_size("The pivoted table", 2 * len(row_labels) * len(column_labels), len(column_labels))
    cells: Any = frame[values].to_numpy()
    wide = np.full((len(row_labels), len(column_labels)), "" if cells.dtype == object else np.nan, dtype=cells.dtype)
    wide[i, j] = cells
    first_rows = frame.index[np.unique(i, return_index=True)[1]]
    table = pd.DataFrame(wide, first_rows, list(map(str, column_labels)), dtype=cells.dtype)
    table.insert(0, rows, pd.Series(list(row_labels), first_rows, dtype=object), allow_duplicates=True)
    shape = f"a row for each {rows!r}, a column for each {names!r}, and values from {values!r}"
    found.notes.append(Guess(f"The table was pivoted: {shape}."))
    if others := [name for name in frame if name not in (rows, names, values)]:
        found.notes.append(f"Columns left out by the pivot: {quoted(others, 40)}.")
    order = time_order(pd.Index(row_labels, name=rows), found.notes)
    found.frame, found.value_labels, found.categories = table if order is None else table.iloc[order], {}, []


def widen_if_long(found: Found, request: ReadOptions) -> Hashable | None:
    """Widen the table if it is long. Returns the column that then labels its rows."""
    if request.pivot is False or (request.pivot == "none" and "none" not in found.frame):
        return None
    if request.pivot not in (None, True):
        keys, values = _given(found, request)
    elif request.entity is not None or (detected := _keys(found.frame, None)) is None:
        return None
    else:
        keys, values = detected, _value_columns(found, detected, request)
        # Columns that the user asks for by name are the variables, as they stand.
        if not values or _asks_for_several(found.frame, request):
            return None
        if len(values) > 1 and not (request.returns or request.transform or request.pivot):
            found.notes.append(
                f"Each row is one {keys[1]!r} and {keys[0]!r}. To make each {keys[1]!r} a variable, set the pivot."
            )
            return None
    if len(values) != 1:
        raise ValueError(
            f"The table is long, with a row for each {keys[0]!r} and {keys[1]!r}. Set the field to the column of values"
            f"{f', one of {quoted(values)}' if values else ''}, or set the pivot to 'none'."
        )
    _widen(found, *keys, values[0])
    return keys[0]


def _asks_for_several(frame: pd.DataFrame, request: ReadOptions) -> bool:
    try:
        return len(named(frame, "columns", request.columns)) > 1
    except ValueError:
        return False
