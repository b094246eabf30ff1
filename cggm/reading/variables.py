"""Picks the rows and the variables from a table, and turns them into numbers."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.arrays import Array
from .._runtime.text import label_text
from ..data import arguments
from ..data.dates import TIME_NAME, dotted_months, readings
from ..exceptions import quoted
from .codes import blank_codes, matches, warn_about_codes
from .columns import CALENDAR, UNNAMED, counts_rows, looks_like_groups, matching
from .found import Found
from .numbers import decimal_mark, holds_numbers, is_missing, multiple_choices, to_numbers
from .request import Request

LABELLING = ("text or dates", "row numbers or dates")


def named(frame: pd.DataFrame, argument: str, patterns: Any) -> list[Hashable]:
    return matching(frame.columns, arguments.several(argument, patterns)) if patterns else []


def shown(found: Found, name: Hashable) -> pd.Series:
    """A column as a person would see it: as text, with labels in place of codes."""
    column, labels = found.frame[name], found.value_labels.get(name, {})
    if column.dtype == object:
        return column
    return column.map(lambda code: labels.get(code, f"{code:.7g}" if code % 1 else f"{code:.15g}")).astype(object)


def select_rows(found: Found, where: str) -> None:
    name, equals, value = (part.strip() for part in where.partition("="))
    if not equals:
        raise ValueError(f"where must look like COLUMN=VALUE, not {where!r}.")
    frame, column = found.frame, matching(found.frame.columns, [name])[0]
    keep = (texts := shown(found, column)) == value
    if not keep.any() and not np.isnan(code := pd.to_numeric(value, errors="coerce")):
        keep = matches(pd.to_numeric(frame[column].map(str), errors="coerce").to_numpy(float), float(code))
    if not keep.any():
        raise ValueError(f"No row has {name}={value}. The values are {quoted(texts.unique())}.")
    found.notes.append(f"Rows kept: the {keep.sum():,} of {len(frame):,} with {name}={value}.")
    found.frame = frame[keep].drop(columns=[column])


def _numbers(found: Found, names: list[Hashable], request: Request) -> dict[Hashable, Array]:
    columns = {name: found.frame[name] for name in names}
    text = (column.to_numpy() for column in columns.values() if column.dtype == object)
    mark = request.decimal or decimal_mark(text, found.sep)
    return {
        name: to_numbers(column, mark) if column.dtype == object else column.to_numpy()
        for name, column in columns.items()
    }


def _sort_columns(
    found: Found, names: list[Hashable], request: Request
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


def _times(found: Found, candidates: list[Hashable]) -> pd.Index | None:
    """The first column of dates, or years with their months or quarters."""
    lower = {label_text(name).lower(): name for name in candidates}
    if "year" in lower and (parts := [lower[part] for part in CALENDAR if part in lower]):
        finest = [name for name in parts if label_text(name).lower() != "quarter"] or parts
        mark = {"quarter": "Q", "week": "W"}.get(label_text(finest[0]).lower(), "-")
        joined = shown(found, lower["year"]) + mark + shown(found, finest[0])
        joined = joined + "-" + shown(found, finest[-1]) if len(finest) > 1 else joined
        if readings(joined):
            return pd.Index(joined, name="date")
    labels = [pd.Index(shown(found, name), name=label_text(name)) for name in candidates]
    return next((each for each in labels if readings(each, each.name)), labels[0] if labels else None)


def pick(found: Found, request: Request, index: Hashable | None) -> tuple[pd.DataFrame, pd.DataFrame, pd.Index | None]:
    """The numeric columns; the weights and categorical regressors, which stay as they are; and the rows' dates."""
    frame, notes = found.frame, found.notes
    labels = [index] if index is not None else named(frame, "index", request.index)[:1]
    chosen, dropped, exog = (named(frame, name, getattr(request, name)) for name in ("columns", "drop", "exog"))
    weights = named(frame, "obs_weights", request.obs_weights)[:1]
    groups = [
        name
        for name in exog
        if name in found.categories or (frame[name].dtype == object and not holds_numbers(frame[name].to_numpy()))
    ]
    names = [name for name in chosen or frame.columns if name not in {*labels, *dropped, *exog, *weights}]
    if chosen:
        columns, left_out = (
            _numbers(found, names, request),
            {"not chosen": [name for name in frame if name not in {*names, *exog, *weights}]},
        )
    else:
        columns, left_out = _sort_columns(found, names, request)
        left_out["as asked"] = [name for name in labels + dropped if name != index]
    columns |= _numbers(found, [name for name in exog + weights if name not in groups], request)
    blank_codes(columns, found.missing_codes + request.missing_codes, notes)
    left_out["empty"] = [
        name for name in names if name in columns and np.isnan(columns[name][0]) and np.isnan(columns[name]).all()
    ]
    variables = [name for name in names if name in columns and name not in left_out["empty"]]
    if not variables or any(UNNAMED.fullmatch(label_text(name)) for name in variables):
        raise ValueError(f"The table has {'a column of numbers without a name' if variables else 'no variables'}.")
    warn_about_codes({name: columns[name] for name in variables}, notes)
    labels += [name for reason in LABELLING for name in left_out.get(reason, [])]
    labels += [name for name in frame.columns[:1] if name not in columns and name not in {*dropped, *groups}]
    rows = pd.Index(frame[labels[0]].tolist(), name=label_text(labels[0])) if labels else pd.RangeIndex(len(frame))
    kept = variables + [name for name in exog if name not in groups]
    data = pd.DataFrame({j: columns[name] for j, name in enumerate(kept)}, rows, copy=False).set_axis(
        pd.Index(kept), axis=1
    )
    as_is = {name: shown(found, name).mask(shown(found, name).map(is_missing)).to_numpy() for name in groups}
    notes.append(f"Columns used ({len(variables):,}): {quoted(variables, 150)}.")
    notes += [f"Columns left out ({reason}): {quoted(each, 40)}." for reason, each in left_out.items() if each]
    if codes := [name for name in variables if not chosen and looks_like_groups(data[name])]:
        notes.append(f"Check {quoted(codes)}: it looks like a group code. If so, drop it, or pick a group with where.")
    unused = labels + [name for name in left_out.get("not chosen", []) if TIME_NAME.fullmatch(label_text(name))]
    times = _times(found, list(dict.fromkeys(unused))) if request.returns or request.transform else None
    return data, pd.DataFrame(as_is | {name: columns[name] for name in weights}, rows), times
