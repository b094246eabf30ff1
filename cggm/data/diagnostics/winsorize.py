"""A copy of a sample in which no wild cell and no wild row can sway a correlation. It serves searches, never fits."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._runtime.arrays import Array, to_correlation
from ..._runtime.cache import cached_while_alive
from ..covariance.moments import moments
from ..rows import few_categories
from ..sample import Sample

OUTLIER_DISTANCE = 7.0  # standard deviations of a column's other cells
FIRST_LIMIT, LAST_LIMIT = 5.0, 3.0  # standard deviations, before and after the rows are scaled
TAIL_DF = 6  # rows are scaled as the EM algorithm for a Student distribution with these degrees of freedom weighs them


def _standardized(values: Array) -> Array:
    return (values - np.nanmean(values, axis=0)) / np.nanstd(values, axis=0)


def _has_outlier(z: Array, continuous: Array) -> bool:
    n, largest = (~np.isnan(z)).sum(axis=0), np.nanmax(z**2, axis=0)
    return bool((continuous & (n >= 20) & (largest > OUTLIER_DISTANCE**2 * (1 - largest / (n - 1)))).any())


def _clipped(z: Array, limits: Array) -> Array:
    """A wild cell inflates the deviation that it is clipped at, so this repeats until that has settled."""
    for _ in range(20):
        clipped = z.clip(-limits, limits)
        z = _standardized(clipped)
        if np.nanstd(clipped, axis=0).min() > 0.97:
            break
    return z


@cached_while_alive
def winsorized(sample: Sample) -> Sample | None:
    """None if the sample needs no calming: it has neither heavy tails nor wild cells, or is of ranks already."""
    rows, details = sample.rows, sample.details
    if rows is None or details is None or sample.ranked or sample.settings.dependence == "none":
        return None
    z = _standardized(sample.residuals(rows))
    if not (sample.dependence.heavy_tails or _has_outlier(z, np.ones(sample.p, dtype=bool))):
        return None
    # A rare answer is no outlier, and nor is any value of a column that mostly stands still.
    continuous = ~few_categories(rows.values) & (np.ptp(np.nanquantile(z, [0.1, 0.9], axis=0), axis=0) > 0)
    if not (sample.dependence.heavy_tails or _has_outlier(z, continuous)):
        return None
    z = _clipped(z, np.where(continuous, FIRST_LIMIT, np.inf))
    n_seen = (~np.isnan(z)).sum(axis=1, keepdims=True)
    z *= np.sqrt((TAIL_DF + n_seen) / (TAIL_DF + np.nansum(z**2, axis=1, keepdims=True)))
    z = _clipped(_standardized(z), np.where(continuous, LAST_LIMIT, np.inf))
    deviations, rows = np.sqrt(np.diag(sample.covariance)), replace(rows, values=z, exog=None)
    found = sample.dependence
    return replace(
        sample,
        covariance=to_correlation(moments(rows)[0]) * np.outer(deviations, deviations),
        rows=rows,
        steps=(),
        details=replace(details, coefficients=np.zeros((1, sample.p))),
        dependence=replace(found, design_effect=found.design_effect / found.tail_effect, tail_effect=1.0),
    )
