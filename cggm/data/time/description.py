"""Says what was made of a table's keys: as a Series, and in one line."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..._runtime.text import label_text
from ...exceptions import counted
from ..rows import Rows
from .axis import BREAK, TimeAxis
from .panel_index import levels_of


def _key_name(labels: pd.Index | None) -> str | None:
    return ", ".join(label_text(key.name) for key in levels_of(labels) if key.name is not None) or None


def _frequency(axis: TimeAxis) -> tuple[str | None, str]:
    return axis.clock.names() if axis.parsed is not None and axis.parsed.are_dates else (None, "period")


def n_following(rows: Rows) -> tuple[int, int]:
    """How many rows have the period before, and how many could: all but each entity's first."""
    order = rows.time_order
    same_entity = np.diff(rows.entities[order]) == 0
    return int(np.count_nonzero(same_entity & (np.diff(rows.periods[order]) == 1))), int(same_entity.sum())


def last_label(axis: TimeAxis, rows: Rows) -> Any:
    """The latest time or, if the rows are undated, the last row's label."""
    last = np.flatnonzero(rows.periods == rows.periods.max())[-1:]
    return (rows.index[last] if axis.times is None else axis.times[axis.slots(rows.periods[last])])[0]


def describe(axis: TimeAxis, rows: Rows) -> pd.Series:
    """The entries are listed under ``CGGM.time_axis``."""
    periods = np.unique(rows.periods)
    skips = np.diff(periods) - 1
    if axis.parsed is not None and axis.parsed.runs.any():
        skips = skips[skips < BREAK - 1]
    first, last = [None, None] if axis.times is None else axis.times[axis.slots(periods[[0, -1]])]
    entries = {
        "entity": _key_name(axis.entities),
        "n_entities": len(np.unique(rows.entities)),
        "time": _key_name(axis.times),
        "freq": _frequency(axis)[0],
        "n_periods": len(periods),
        "first": first,
        "last": last,
        "n_skipped": int(skips.sum()),
        "n_rows": len(rows),
        "n_following": n_following(rows)[0],
    }
    return pd.Series(entries, dtype=object, name="time_axis")


def _span(axis: TimeAxis, rows: Rows) -> str:
    assert axis.times is not None
    assert axis.parsed is not None
    ends = axis.slots(np.array([rows.periods.min(), rows.periods.max()]))
    labels, freq = axis.times[ends], _frequency(axis)[0]
    if freq in ("Y", "Q", "M") and not axis.parsed.runs.any():
        labels = axis.parsed.values[ends].tz_localize(None).to_period(freq)
    return " to ".join(map(label_text, labels))


def sentence(axis: TimeAxis, rows: Rows) -> str:
    """Such as "40 entities (gvkey) by 25 years (datadate), 1995 to 2019; 960 rows have the period before"."""
    facts, parts = describe(axis, rows), []
    if axis.entities is not None:
        entities = f"{facts['n_entities']:,} {'entity' if facts['n_entities'] == 1 else 'entities'}"
        parts.append(entities + (f" ({facts['entity']})" if facts["entity"] else ""))
    if axis.times is None:
        return f"{''.join(f'of {part}, ' for part in parts)}undated, and taken to run from the oldest to the newest."
    parts.append(counted(facts["n_periods"], _frequency(axis)[1]) + (f" ({facts['time']})" if facts["time"] else ""))
    line = f"{' by '.join(parts)}, {_span(axis, rows)}"
    if axis.clock.unit == "order":
        line += ", at irregular steps of which only the order counts"
    if facts["n_skipped"]:
        line += f", with {facts['n_skipped']:,} more skipped"
    return (
        f"{line}; {facts['n_following']:,} {'row has' if facts['n_following'] == 1 else 'rows have'} the period before."
    )
