"""The ends of each rating scale, from which a reverse-keyed answer x is scored as lowest + highest - x."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.arrays import Array
from ..exceptions import DataWarning, quoted, warn
from .rows import Rows, few_categories
from .sample import Sample

# An item that lacks one end of the commonest range is taken to share that range only if it spans this many categories
# itself. A judgement: items of two or three categories are common formats of their own.
LEAST_CATEGORIES = 4


def _is_rating(values: Array) -> Array:
    seen = ~np.isnan(values).all(axis=0)
    return few_categories(values) & (np.nan_to_num(values) % 1 == 0).all(axis=0) & seen


def _pair(given: Any) -> tuple[float, float]:
    try:
        low, high = (float(end) for end in given)
    except (TypeError, ValueError):
        raise ValueError(
            f"ranges must give the lowest and the highest answer, such as (1, 7), not {given!r}."
        ) from None
    if not -np.inf < low < high < np.inf:
        raise ValueError(f"ranges must give the lowest answer first, not {given!r}.")
    return low, high


def _given_ends(ranges: Any, names: pd.Index, values: Array) -> Array:
    """p x 2, with NaN where the user gave nothing."""
    ends = np.full((len(names), 2), np.nan)
    if isinstance(ranges, Mapping | pd.Series):
        if unknown := [name for name, _ in ranges.items() if name not in names]:
            raise ValueError(f"ranges names {quoted(unknown)}, which the model does not have.")
        for name, pair in ranges.items():
            ends[names.get_loc(name)] = _pair(pair)
    elif ranges is not None:
        ends[:] = _pair(ranges)
    if (outside := ((values < ends[:, 0]) | (values > ends[:, 1])).any(axis=0)).any():
        raise ValueError(f"The answers to {quoted(names[outside])} lie outside their ranges.")
    return ends


def _seen_ends(names: pd.Index, values: Array, needed: Array) -> Array:
    """Each rating's own lowest and highest answer. One that lacks a single end of the commonest range gets that."""
    ratings = _is_rating(values)
    ends = np.zeros((len(names), 2))
    if not ratings.any():
        return ends
    ends[ratings] = np.column_stack([np.nanmin(values[:, ratings], axis=0), np.nanmax(values[:, ratings], axis=0)])
    tally = Counter(map(tuple, ends[ratings].tolist()))
    low, high = max(tally, key=lambda pair: (tally[pair], pair[1] - pair[0], pair))
    inside = ratings & needed & (ends[:, 0] >= low) & (ends[:, 1] <= high)
    short = inside & (ends[:, 1] - ends[:, 0] == high - low - 1) & (high - low >= LEAST_CATEGORIES)
    if short.any():
        warn(
            f"Nobody chose one end of the scale in {quoted(names[short])}. They are reversed as ratings from "
            f"{low:g} to {high:g}, like most items. If that is wrong, pass ranges=.",
            DataWarning,
        )
    ends[short] = low, high
    return ends


def mirrors(sample: Sample, rows: Rows, ranges: Any) -> Array:
    """For each reversed rating, its lowest plus its highest answer; otherwise zero."""
    reversed_ = sample.orientation < 0
    sums = _given_ends(ranges, sample.names, rows.values).sum(axis=1)
    needed = reversed_ & np.isnan(sums)
    if needed.any() and sample.rows is not None:
        sums[needed] = _seen_ends(sample.names, sample.rows.values, needed).sum(axis=1)[needed]
    elif (unknown := needed & _is_rating(rows.values)).any():
        raise ValueError(
            f"The model was made from a matrix, so it does not know the range of {quoted(sample.names[unknown])}, "
            "which must be reversed. Pass the lowest and the highest answer, such as ranges=(1, 7)."
        )
    return np.where(reversed_, np.nan_to_num(sums), 0.0)
