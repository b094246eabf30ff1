"""A copy of a sample in which no outlying cell or row can sway a correlation. It serves searches, never fits."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._runtime.arrays import Array, to_correlation
from ..._runtime.cache import cached_while_alive
from ..covariance.moments import moments
from ..rows import Rows, few_categories
from ..sample import Sample

# In standard deviations of a column's other cells. A judgement: a Gaussian cell is so far out once in 4e11.
OUTLIER_DISTANCE = 7.0
# A column with fewer values has no outliers. A judgement.
MIN_ROWS = 20
# Cells are clipped at this many standard deviations before the rows are scaled. A judgement.
FIRST_LIMIT = 5.0
# And at this many afterwards: the conventional three.
LAST_LIMIT = 3.0
# Rows are scaled as the EM algorithm for a Student distribution with these degrees of freedom weighs them. A judgement.
TAIL_DF = 6
# Clipping is repeated until it leaves this share of every standard deviation. A judgement.
SETTLED_SHARE = 0.97
# The most rounds of clipping. A judgement: each shrinks an outlier by a factor.
MAX_ROUNDS = 20


def _has_outlier(z: Rows, continuous: Array) -> bool:
    n = z.copies @ ~np.isnan(z.values)
    largest = np.nanmax(z.values**2, axis=0)
    variance_of_others = 1 - largest / (n - 1)
    return bool((continuous & (n >= MIN_ROWS) & (largest > OUTLIER_DISTANCE**2 * variance_of_others)).any())


def _clipped(z: Rows, limits: Array) -> Rows:
    """An outlier inflates the deviation that it is clipped at, so this repeats until that has settled."""
    for _ in range(MAX_ROUNDS):
        clipped = z.values.clip(-limits, limits)
        z = z.with_values(clipped).standardized()
        if (np.nanstd(clipped, axis=0) > SETTLED_SHARE * np.nanstd(z.values, axis=0)).all():
            break
    return z


@cached_while_alive
def winsorized(sample: Sample) -> Sample | None:
    """None if the sample needs no winsorising: it has neither heavy tails nor outliers, or is of ranks already."""
    rows, details = sample.rows, sample.details
    if rows is None or details is None or sample.ranked or sample.settings.dependence == "none":
        return None
    z = replace(sample.standardized_rows(), exog=None)
    if not (sample.dependence.heavy_tails or _has_outlier(z, np.ones(sample.p, dtype=bool))):
        return None
    # A rare answer is no outlier, and nor is any value of a column that mostly stands still.
    continuous = ~few_categories(rows.values) & (np.ptp(np.nanquantile(z.values, [0.1, 0.9], axis=0), axis=0) > 0)
    if not (sample.dependence.heavy_tails or _has_outlier(z, continuous)):
        return None
    z = _clipped(z, np.where(continuous, FIRST_LIMIT, np.inf))
    n_seen = (~np.isnan(z.values)).sum(axis=1, keepdims=True)
    scaled = z.values * np.sqrt((TAIL_DF + n_seen) / (TAIL_DF + np.nansum(z.values**2, axis=1, keepdims=True)))
    rows = _clipped(z.with_values(scaled).standardized(), np.where(continuous, LAST_LIMIT, np.inf))
    deviations = np.sqrt(np.diag(sample.covariance))
    found = sample.dependence
    return replace(
        sample,
        covariance=to_correlation(moments(rows)[0]) * np.outer(deviations, deviations),
        rows=rows,
        steps=(),
        details=replace(details, coefficients=np.zeros((1, sample.p))),
        dependence=replace(found, design_effect=found.design_effect / found.tail_effect, tail_effect=1.0),
    )
