"""SDMX-CSV, as the statistical offices serve it: the dimensions, then OBS_VALUE, then its attributes."""

from __future__ import annotations

import re
from collections.abc import Hashable

import pandas as pd

from .._runtime.text import label_text
from ..exceptions import quoted
from .columns import named
from .found import Found
from .request import ReadOptions

TIME, VALUE = "TIME_PERIOD", "OBS_VALUE"
NO_DIMENSION = re.compile(r"DATAFLOW|STRUCTURE.*|ACTION|(SERIES_|OBS_)?KEY|LAST UPDATE|TIME.PERIOD", re.IGNORECASE)


def _codes(found: Found, name: Hashable) -> pd.Series:
    """A header or a cell may be "ID: label"."""
    return found.shown(name).str.replace(r"^([\w.@$-]+): .*", r"\1", regex=True)


def _dimensions(codes: pd.DataFrame) -> list[Hashable]:
    """Those that tell the series apart. A label, or a unit that follows from the measure, adds nothing."""
    kept, count = list[Hashable](), 1
    for name in codes:
        if (more := len(codes[[*kept, name]].drop_duplicates())) > count:
            kept, count = [*kept, name], more
    return kept


def widen_if_sdmx(found: Found, request: ReadOptions) -> bool:
    """Leave a column for each series, and a row for each period or, with an entity, for each of its periods."""
    ids = {label_text(name).partition(":")[0]: name for name in found.frame}
    if not {TIME, VALUE} <= ids.keys() or request.pivot not in (None, True) or request.field not in (None, VALUE):
        return False
    entity = named(found.frame, "entity", request.entity)
    before = [ids[key] for key in list(ids)[: list(ids).index(VALUE)] if not NO_DIMENSION.fullmatch(key)]
    codes = pd.DataFrame({name: _codes(found, name) for name in dict.fromkeys([*entity, *before, ids[TIME]])})
    deleted = _codes(found, ids["ACTION"]).eq("D") if "ACTION" in ids else False
    codes = codes[(codes[ids[TIME]] != "") & ~pd.Series(deleted, codes.index)]
    if (forms := codes[ids[TIME]].str.replace(r"\d", "0", regex=True)).nunique() > 1:
        examples = quoted(codes[ids[TIME]][~forms.duplicated()])
        raise ValueError(
            f"The file has periods of several lengths, such as {examples}. Keep one frequency, with where."
        )
    if not (series := [name for name in _dimensions(codes.drop(columns=ids[TIME])) if name not in entity]):
        raise ValueError("The file holds a single series, or one for each entity. A model needs several.")
    names, rows = codes[series].agg(", ".join, axis=1).rename(None), [*entity, ids[TIME]]
    if (
        "UNIT_MULT" in ids
        and (mixed := _codes(found, ids["UNIT_MULT"]).replace("", None).groupby(names).nunique() > 1).any()
    ):
        raise ValueError(f"UNIT_MULT changes within {quoted(mixed.index[mixed])}. Bring each series to one unit.")
    cells = found.frame[ids[VALUE]][codes.index].set_axis(pd.MultiIndex.from_arrays([*map(codes.get, rows), names]))
    if cells.index.has_duplicates:
        raise ValueError(f"Row {codes.index[cells.index.duplicated()][0]} repeats an observation. Keep one such row.")
    wide = cells.unstack(fill_value="" if cells.dtype == object else None).reset_index()
    found.frame = wide.astype(dict.fromkeys(rows, object)).set_axis(pd.RangeIndex(1, len(wide) + 1))
    found.notes.append(f"The file is SDMX-CSV: {VALUE} by {quoted(rows)}, with a series for each {quoted(series)}.")
    return True
