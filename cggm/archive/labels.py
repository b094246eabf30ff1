"""pandas labels as JSON, with their types."""

from __future__ import annotations

import datetime as dt
import json
import re
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset


def _zone(tz: Any) -> str | None:
    """The name by which pandas knows a zone of zoneinfo, pytz or dateutil. Any other is kept as an offset."""
    from_file = re.fullmatch(r"tzfile\('(?:.*zoneinfo/)?(\w[\w/+-]*)'\)", repr(tz))
    return f"dateutil/{from_file[1]}" if from_file else getattr(tz, "key", getattr(tz, "zone", None))


def _write_time(value: pd.Timestamp) -> list[Any]:
    return [value.isoformat(), value.unit, _zone(value.tz)]


def _read_time(text: str, unit: str, zone: str | None) -> pd.Timestamp:
    value = pd.Timestamp(text).as_unit(unit)
    return value if zone is None else value.tz_convert(zone)


# Each kind: its type, what is written, and how that is read. Subclasses come before their bases.
KINDS: dict[str, tuple[type, Any, Any]] = {
    "NaT": (type(pd.NaT), lambda _: [], lambda: pd.NaT),
    "NA": (type(pd.NA), lambda _: [], lambda: pd.NA),
    "float": (float, lambda v: [float(v).hex()], float.fromhex),
    "tuple": (tuple, lambda v: [write_label(part) for part in v], lambda *parts: tuple(map(read_label, parts))),
    "bytes": (bytes, lambda v: [v.hex()], bytes.fromhex),
    "decimal": (Decimal, lambda v: [str(v)], Decimal),
    "Timestamp": (pd.Timestamp, _write_time, _read_time),
    "datetime": (dt.datetime, lambda v: _write_time(pd.Timestamp(v)), lambda *v: _read_time(*v).to_pydatetime()),
    "date": (dt.date, lambda v: [v.isoformat()], dt.date.fromisoformat),
    "time": (dt.time, lambda v: [v.isoformat()], dt.time.fromisoformat),
    "Timedelta": (pd.Timedelta, lambda v: [v.isoformat(), v.unit], lambda text, unit: pd.Timedelta(text).as_unit(unit)),
    "timedelta": (dt.timedelta, lambda v: [v.days, v.seconds, v.microseconds], dt.timedelta),
    "Period": (
        pd.Period,
        lambda v: [v.ordinal, v.freqstr],
        lambda ordinal, freq: pd.Period(ordinal=ordinal, freq=freq),
    ),
    "Interval": (
        pd.Interval,
        lambda v: [write_label(v.left), write_label(v.right), v.closed],
        lambda left, right, closed: pd.Interval(read_label(left), read_label(right), closed),
    ),
}


def write_label(label: Any) -> Any:
    if isinstance(label, np.datetime64 | np.timedelta64):
        label = (pd.Timestamp if isinstance(label, np.datetime64) else pd.Timedelta)(label)
    if isinstance(label, np.number | np.bool_ | np.str_):
        label = label.item()
    if label is None or type(label) in (str, int, bool):
        return label
    for kind, (cls, write, _) in KINDS.items():
        if isinstance(label, cls):
            return [kind, *write(label)]
    raise TypeError(
        f"The label {label!r} is of type {type(label).__name__}, which cannot be saved. Use text, numbers or dates."
    )


def read_label(item: Any) -> Any:
    return KINDS[item[0]][2](*item[1:]) if isinstance(item, list) else item


def _frequency(index: pd.Index) -> str | None:
    """Its name, if that gives it back. One with holidays or a free-form offset has none, and is left out."""
    if not isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        return None
    with suppress(ValueError):
        return index.freqstr if to_offset(index.freqstr) == index.freq else None
    return None


def write_index(index: pd.Index) -> dict[str, Any]:
    if isinstance(index, pd.MultiIndex):
        return {"levels": [write_index(index.get_level_values(i)) for i in range(index.nlevels)]}
    item: dict[str, Any] = {"name": write_label(index.name)}
    if isinstance(index, pd.RangeIndex):
        return item | {"range": [index.start, index.stop, index.step]}
    if isinstance(index, pd.CategoricalIndex):
        return item | {
            "categories": write_index(index.categories),
            "codes": index.codes.tolist(),
            "ordered": index.ordered,
        }
    dtype = f"string[{index.dtype.storage}]" if str(index.dtype) == "string" else str(index.dtype)
    return item | {
        "labels": [write_label(label) for label in index],
        "dtype": dtype,
        "freq": _frequency(index),
    }


def read_index(item: dict[str, Any]) -> pd.Index:
    if "levels" in item:
        return pd.MultiIndex.from_arrays([read_index(level) for level in item["levels"]])
    name = read_label(item["name"])
    if "range" in item:
        return pd.RangeIndex(*item["range"], name=name)
    if "categories" in item:
        return pd.Index(
            pd.Categorical.from_codes(item["codes"], read_index(item["categories"]), item["ordered"]), name=name
        )
    labels = [read_label(label) for label in item["labels"]]
    try:
        index = pd.Index(labels, dtype=item["dtype"], name=name, tupleize_cols=False)
    except (ImportError, TypeError, ValueError, KeyError, NotImplementedError):  # its name does not give the dtype here
        index = pd.Index(labels, name=name, tupleize_cols=False)
        if isinstance(index, pd.DatetimeIndex) and (unit := re.match(r"datetime64\[(\w+)", item["dtype"])):
            index = index.as_unit(unit[1])  # pandas 2 infers nanoseconds
    if item["freq"] and isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        with suppress(ValueError):  # version 1 wrote names that do not give the frequency back
            index.freq = item["freq"]
    return index


def checked_index(index: pd.Index) -> dict[str, Any]:
    """The JSON form of labels, which is read back first: whatever is saved must load."""
    item = write_index(index)
    try:
        back = read_index(json.loads(json.dumps(item, allow_nan=False)))
        same = len(back) == len(index) and (back.equals(index) or list(map(repr, back)) == list(map(repr, index)))
    except (ValueError, TypeError, KeyError, OverflowError):
        same = False
    if not same:
        raise TypeError(
            f"Labels of type {index.dtype}, such as {index[0]!r}, cannot be saved. Use text, numbers or dates."
        )
    return item
