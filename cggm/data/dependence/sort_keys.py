"""Recognises a table that was sorted, whose neighbouring rows are alike for that reason alone."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from ..._runtime.arrays import Array
from ..rows import Rows
from .products import Products

# The fewest pairs of neighbouring rows from which to tell that a column never turns back. A judgement.
MIN_STEPS = 20
# A cubic explains 3 of n rows' variance by chance. It counts as a trend from five times that. A judgement.
LEAST_TREND = 15


def _sorted_by(column: Array, tied: Array) -> bool:
    """Whether the column only rises or only falls, between the neighbours that earlier keys left ``tied``."""
    steps = np.diff(column)[tied]
    steps = steps[~np.isnan(steps)]
    return len(steps) >= MIN_STEPS and bool((steps > 0).any() != (steps < 0).any())


def _keys(values: Array) -> list[int]:
    """The column that the rows are sorted by, then the one that breaks its ties, and so on."""
    keys: list[int] = []
    tied = np.ones(len(values) - 1, dtype=bool)
    while True:
        key = next((j for j, column in enumerate(values.T) if _sorted_by(column, tied)), None)
        if key is None:
            return keys
        keys.append(key)
        gap = np.isnan(values[:, key])
        tied &= (np.diff(values[:, key]) == 0) | (gap[1:] & gap[:-1])


def given_order(columns: Products) -> tuple[Products | None, bool]:
    """The columns less what sorting would explain, or None if that is nothing; and whether a sort key was found.

    A key is a column, or the rows' total. Without one the table may be sorted by something that it does not hold,
    and a cubic in each row's normal score stands for that.
    """
    assert columns.sampling.rows is not None
    values, n = columns.sampling.rows.values, len(columns.z)
    totals = np.nansum(values, axis=1)
    candidates = np.column_stack([values, totals, totals / (~np.isnan(values)).sum(axis=1)])
    keys = _keys(candidates)
    order = candidates[:, keys] if keys else ndtri((np.arange(n)[:, None] + 0.5) / n)
    cubics = [np.vander(key, 4) for key in np.nan_to_num(Rows(order).standardized().values.T)]
    design = np.hstack([*cubics, np.isnan(order)])  # rows that lack a key stand together too
    others = [j for j in range(values.shape[1]) if j not in keys]
    fitted = design @ np.linalg.lstsq(design, columns.z[:, others], rcond=None)[0]
    if not others or (not keys and n * np.mean(fitted**2) < LEAST_TREND):
        return None, False
    return Products(columns.rows.with_values(columns.rows.values[:, others] - fitted), columns.sampling), bool(keys)
