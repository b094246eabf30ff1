"""Picks the rows and the variables from a table, and turns them into numbers."""

from __future__ import annotations

from collections.abc import Container, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.arrays import Array
from .._runtime.text import label_text
from ..data.time.dates import TIME_NAME, dotted_months
from ..exceptions import quoted
from . import ratings
from .codes import blank_codes, matches, warn_about_codes
from .columns import UNNAMED, counts_rows, looks_like_groups, matching, named
from .found import Found, Guess, check
from .keys import PanelKeys, row_times
from .marks import status_columns, survey_records, warn_about_unopened
from .numbers import decimal_mark, holds_numbers, is_missing, is_text, multiple_choices, to_numbers
from .request import ReadOptions

UNREAD = ("text or dates", "labelled categories", "several answers in a cell")
FEW_LABELS = 4  # columns of names and dates that an ordinary table may have. A judgement.
LABELLING = ("text or dates", "row numbers or dates")


def select_rows(found: Found, where: str) -> None:
    name, equals, value = (part.strip() for part in where.partition("="))
    if not equals:
        raise ValueError(f"where must look like COLUMN=VALUE, not {where!r}.")
    frame, column = found.frame, matching(found.frame.columns, [name])[0]
    keep = (texts := found.shown(column)) == value
    if not keep.any() and not np.isnan(code := pd.to_numeric(value, errors="coerce")):
        keep = matches(pd.to_numeric(frame[column].map(str), errors="coerce").to_numpy(float), float(code))
    if not keep.any():
        raise ValueError(f"No row has {name}={value}. The values are {quoted(texts.unique())}.")
    found.notes.append(f"Rows kept: the {keep.sum():,} of {len(frame):,} with {name}={value}.")
    found.frame = frame[keep].drop(columns=[column])


def _numbers(found: Found, names: list[Hashable], request: ReadOptions) -> dict[Hashable, Array]:
    columns = {name: found.frame[name] for name in names}
    text = (column.to_numpy() for column in columns.values() if column.dtype == object)
    mark = request.decimal or decimal_mark(text, found.sep)
    return {
        name: to_numbers(column, mark) if column.dtype == object else column.to_numpy()
        for name, column in columns.items()
    }


def _sort_columns(
    found: Found, names: list[Hashable], request: ReadOptions
) -> tuple[dict[Hashable, Array], dict[str, list[Hashable]]]:
    """The numeric columns, and the others by the reason that they are left out."""
    frame = found.frame
    text = {name: frame[name].to_numpy() for name in names if frame[name].dtype == object}
    reasons = {"several answers in a cell": multiple_choices(text, request.decimal, found.sep)}
    rest = [name for name in text if name not in reasons["several answers in a cell"]]
    may_be_dates = [name for name in rest if TIME_NAME.fullmatch(label_text(name)) or name == frame.columns[0]]
    dotted = [name for name in may_be_dates if dotted_months(text[name].tolist())]
    reasons["text or dates"] = [name for name in rest if name in dotted or not holds_numbers(text[name])]
    reasons["labelled categories"] = [name for name in names if name in found.categories]
    taken = {name for each in reasons.values() for name in each}
    columns = _numbers(found, [name for name in names if name not in taken], request)
    reasons["row numbers or dates"] = [
        name
        for name, values in columns.items()
        if counts_rows(pd.Series(values, name=name, copy=False), name == frame.columns[0], frame.columns)
    ]
    return {name: values for name, values in columns.items() if name not in reasons["row numbers or dates"]}, reasons


@dataclass(frozen=True, eq=False)
class Picked:
    """``data`` has the numeric columns, and ``as_is`` those of which no returns are taken, such as weights."""

    data: pd.DataFrame
    as_is: pd.DataFrame
    times: pd.Index | None


def _variables(
    found: Found, request: ReadOptions, names: list[Hashable], beside: list[Hashable]
) -> tuple[dict[Hashable, Array], dict[str, list[Hashable]]]:
    """The numbers of the variables and of the columns ``beside`` them, and the others by why they are left out."""
    if request.columns:
        _check_words(found, names, n_numeric=0)
        columns, left_out = _numbers(found, names, request), dict[str, list[Hashable]]()
    else:
        columns, left_out = _sort_columns(found, names, request)
        left_out["the status of a form"] = statuses = status_columns(columns)
        warn_about_unopened(columns, statuses, found.notes)
        left_out["the survey tool's records"] = records = survey_records(found.frame.columns, columns)
        columns = {name: values for name, values in columns.items() if name not in statuses + records}
    columns |= _numbers(found, beside, request)
    blank_codes(columns, found.missing_codes + request.missing_codes, found.notes)
    gapped = [name for name in names if name in columns and np.isnan(columns[name][0])]
    left_out["empty"] = [name for name in gapped if np.isnan(columns[name]).all()]
    return {name: values for name, values in columns.items() if name not in left_out["empty"]}, left_out


def _check_words(found: Found, names: list[Hashable], n_numeric: int) -> None:
    """Where most items are in words, the numbers that are left are ages, timings and the like."""
    worded = [name for name in names if found.unread_words and found.frame[name].isin(found.unread_words).any()]
    if len(worded) > n_numeric:
        raise ValueError(ratings.advice(found.unread_words))


def _check_variables(found: Found, variables: list[Hashable], left_out: dict[str, list[Hashable]]) -> None:
    unread = [name for reason in UNREAD for name in left_out.get(reason, [])]
    _check_words(found, unread, len(variables) if len(variables) > 1 else 0)
    if not variables or any(UNNAMED.fullmatch(label_text(name)) for name in variables):
        raise ValueError(f"The table has {'a column of numbers without a name' if variables else 'no variables'}.")
    if len(unread) > max(len(variables), FEW_LABELS):
        message = (
            f"Most columns were left out, as no numbers: {quoted(unread)}. Only {quoted(variables)} are used. "
            "To confirm that, name them in columns."
        )
        check(message, found.notes)


def _note_codes(data: pd.DataFrame, variables: list[Hashable], slopes: list[Hashable], notes: list[str]) -> None:
    """Numbers that may only stand for groups."""
    if codes := [name for name in variables if looks_like_groups(data[name])]:
        notes.append(f"Check {quoted(codes)}: it looks like a group code. If so, drop it, or pick a group with where.")
    whole = [name for name in slopes if not (data[name] % 1 > 0).any()]
    if codes := [name for name in whole if 2 < data[name].nunique() <= len(data) / 5]:
        notes.append(
            f"Check {quoted(codes)}: it is a regressor with one slope. If its numbers are codes for groups, "
            "set the entity to it, and use entity_effects."
        )


@dataclass(frozen=True)
class _Roles:
    """The columns that the options name. ``slopes`` are numeric regressors, and ``groups`` the others, with ``by``."""

    labels: list[Hashable]
    chosen: list[Hashable]
    dropped: list[Hashable]
    slopes: list[Hashable]
    groups: list[Hashable]
    weights: list[Hashable]
    keys: list[Hashable]

    @classmethod
    def of(cls, found: Found, request: ReadOptions, index: Hashable | None, keys: PanelKeys | None) -> _Roles:
        frame = found.frame
        labels = [index] if index is not None else named(frame, "index", request.index)[:1]
        chosen = named(frame, "columns", request.columns)
        dropped = named(frame, "drop", request.drop)
        exog = named(frame, "exog", request.exog)
        weights = named(frame, "obs_weights", request.obs_weights)[:1]
        by = named(frame, "by", request.by)
        if keys is not None:  # a key is in the index already
            by = [name for name in by if label_text(name) not in keys.index.names]
        slopes = [name for name in exog if name not in found.categories and not is_text(frame[name])]
        groups = [name for name in exog if name not in slopes] + by
        return cls(labels, chosen, dropped, slopes, groups, weights, keys.columns if keys else [])

    @property
    def beside(self) -> set[Hashable]:
        """The columns that are read, but are no variables."""
        return {*self.slopes, *self.groups, *self.weights, *self.keys}


def _note_columns(found: Found, variables: list[Hashable], left_out: dict[str, list[Hashable]]) -> None:
    found.notes.append(f"Columns used ({len(variables):,}): {quoted(variables, 150)}.")
    for reason, names in left_out.items():
        if names:
            found.notes.append(f"Columns left out ({reason}): {quoted(names, 40)}.")


def _row_labels(
    found: Found, request: ReadOptions, roles: _Roles, numeric: Container[Hashable], left_out: dict[str, list[Hashable]]
) -> tuple[pd.Index, pd.Index | None]:
    """The rows' labels and their times, in a table that is no panel. The first column that can label them does."""
    frame, first = found.frame, found.frame.columns[0]
    labels = roles.labels + [name for reason in LABELLING for name in left_out.get(reason, [])]
    if first not in numeric and first not in {*roles.dropped, *roles.groups}:
        labels.append(first)
    rows = pd.Index(frame[labels[0]].tolist(), name=label_text(labels[0])) if labels else pd.RangeIndex(len(frame))
    if request.returns or request.transform or request.parse_dates:
        dated = labels + [name for name in left_out.get("not chosen", []) if TIME_NAME.fullmatch(label_text(name))]
        return rows, row_times(found, list(dict.fromkeys(dated)))
    return rows, rows if labels else None


def _group_labels(found: Found, name: Hashable, *, ordered: bool) -> Any:
    """As text. If ``ordered``, numbers and labelled codes keep their order, as categories."""
    texts, codes = found.shown(name), pd.to_numeric(found.frame[name].map(str), errors="coerce")
    texts = texts.mask(texts.map(is_missing) | (codes.isna() & (found.frame[name].dtype != object)))
    if not ordered or codes[texts.notna()].hasnans:
        return texts.to_numpy()
    return pd.Categorical(texts, texts[codes.dropna().sort_values().index].dropna().unique(), ordered=True)


def pick(found: Found, request: ReadOptions, index: Hashable | None, keys: PanelKeys | None) -> Picked:
    """``index`` is the column that must label the rows, unless a panel's ``keys`` do."""
    roles = _Roles.of(found, request, index, keys)
    taken = {*roles.labels, *roles.dropped, *roles.beside}
    names = [name for name in roles.chosen or found.frame.columns if name not in taken]
    columns, left_out = _variables(found, request, names, beside=roles.slopes + roles.weights)
    variables = [name for name in names if name in columns]
    _check_variables(found, variables, left_out)
    warn_about_codes({name: columns[name] for name in variables}, found.notes)

    if roles.chosen:
        used = {*names, *roles.beside}
        left_out["not chosen"] = [name for name in found.frame if name not in used]
    else:
        left_out["as asked"] = [name for name in roles.labels + roles.dropped if name != index]
    _note_columns(found, variables, left_out)
    if found.unread_words and not roles.chosen:
        found.notes.append(Guess(ratings.advice(found.unread_words)))

    if keys is None:
        rows, times = _row_labels(found, request, roles, columns, left_out)
    else:
        rows, times = keys.index, keys.time
    numeric = variables + roles.slopes
    data = pd.DataFrame({j: columns[name] for j, name in enumerate(numeric)}, rows, copy=False)
    data = data.set_axis(pd.Index(numeric), axis=1)
    _note_codes(data, [] if roles.chosen else variables, roles.slopes, found.notes)
    by = named(found.frame, "by", request.by)
    as_is = {name: _group_labels(found, name, ordered=name in by) for name in roles.groups}
    as_is |= {name: columns[name] for name in roles.weights}
    return Picked(data, pd.DataFrame(as_is, rows), times)
