"""Recognises a table that was sorted by its own columns, whose neighbouring rows are alike for that reason alone."""

from __future__ import annotations

import numpy as np

from ..._runtime.arrays import Array
from .design_effect import StandardizedResiduals

# The fewest pairs of neighbouring rows from which to tell that a column never turns back. A judgement.
MIN_STEPS = 20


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


def given_keys(residuals: StandardizedResiduals) -> StandardizedResiduals | None:
    """The other columns, less a cubic in each key. None if the rows are not sorted."""
    values = np.where(residuals.seen, residuals.z, np.nan)
    keys = _keys(values)
    if not 0 < len(keys) < values.shape[1]:
        return None
    cubics = [np.vander(residuals.z[:, key], 4) for key in keys]
    design = np.hstack([*cubics, residuals.seen[:, keys]])  # rows that lack a key stand together too
    others = np.delete(residuals.z, keys, axis=1)
    fitted = design @ np.linalg.lstsq(design, others, rcond=None)[0]
    return StandardizedResiduals.of(
        residuals.rows.with_values(np.delete(values, keys, axis=1) - fitted), residuals.dof_share, ranked=False
    )
