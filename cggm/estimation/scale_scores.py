"""Clusters read as scales: their internal consistency, and how their means relate."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._kernels.search.signs import block_sums
from .._runtime.arrays import Array, invert, to_correlation
from ..data import from_cov, reverse_scoring
from ..data.rows import Rows
from ..data.sample import Sample
from .blockmatrix import BlockMatrix
from .estimate import Estimate
from .naming import named_index

ZERO_VARIANCE = 1e-12  # a sum whose variance is below this share of its terms' is constant, but for rounding error


def cluster_index(fit: Estimate) -> pd.Index:
    numbers = pd.RangeIndex(1, fit.n_clusters + 1) if fit.kept_numbers is None else pd.Index(fit.kept_numbers)
    return named_index(fit.renamed, numbers.rename("cluster"))


def reliability(fit: Estimate) -> pd.DataFrame:
    """Each cluster's size, and the mean correlation and Cronbach's alpha of those members that are not unrelated."""
    S, labels = fit.sample.S, fit.matrix.labels
    counted = np.ones(fit.sample.p) if fit.unrelated is None else 1.0 - fit.unrelated
    sizes = np.bincount(labels, counted)
    variances = np.bincount(labels, counted * np.diag(S))
    sizes[sizes < 2] = np.nan
    mean = (np.diag(block_sums(to_correlation(S), labels, counted)) / sizes - 1) / (sizes - 1)
    totals = np.diag(block_sums(S, labels, counted))
    alpha = sizes / (sizes - 1) * (1 - variances / np.where(totals > ZERO_VARIANCE * variances, totals, np.nan))
    return pd.DataFrame({"size": fit.matrix.sizes, "mean_correlation": mean, "alpha": alpha}, cluster_index(fit))


def mean_correlations(covariance: BlockMatrix) -> tuple[Array, Array]:
    """The correlations and the partial correlations of the cluster means."""
    means = covariance.spectral()[0]
    return to_correlation(means), 2 * np.eye(len(means)) - to_correlation(invert(means))


def variable_fit(fit: Estimate) -> pd.DataFrame:
    """Each variable's correlation with the mean of its fellow members, and with that of the nearest other cluster."""
    sample, labels = fit.sample, fit.matrix.labels
    R = to_correlation(sample.S)
    rows = np.arange(sample.p)
    # The covariance of each standardised variable with each cluster's sum, and the variances of those sums.
    with_sums = R @ np.eye(labels.max() + 1)[labels]
    sum_variances = np.diag(block_sums(R, labels)).clip(ZERO_VARIANCE)
    # The same for the rest of its own cluster.
    with_rest = with_sums[rows, labels] - 1
    has_fellows = np.bincount(labels)[labels] > 1
    rest_variances = np.where(has_fellows, sum_variances[labels] - 2 * with_rest - 1, np.nan).clip(ZERO_VARIANCE)
    table = {"cluster": fit.numbers[labels], "own": with_rest / np.sqrt(rest_variances)}
    if len(sum_variances) == 1:
        return pd.DataFrame(table | {"nearest": np.nan, "other": np.nan}, sample.names.copy())
    others = with_sums / np.sqrt(sum_variances)
    nearest = np.where(labels[:, None] == np.arange(len(sum_variances)), -1, np.abs(others)).argmax(axis=1)
    return pd.DataFrame(table | {"nearest": fit.numbers[nearest], "other": others[rows, nearest]}, sample.names.copy())


def _aligned_values(sample: Sample, rows: Rows, ranges: Any) -> Array:
    """The values that a scale score averages, with the reversed ones turned round."""
    if not (sample.standardize or sample.steps or rows.exog is not None):
        return rows.values * sample.orientation + reverse_scoring.mirrors(sample, rows, ranges)
    if sample.details is None:
        from_cov.require_standardized(sample, rows)
        from_cov.require_centred(sample, rows)
    return sample.residuals(rows) * sample.orientation


def scores(sample: Sample, labels: Array, rows: Rows, ranges: Any) -> Array:
    """Each row's mean over the observed members of each cluster: NaN if it has none."""
    values = _aligned_values(sample, rows, ranges)
    means = np.full((len(values), labels.max() + 1), np.nan)
    for k, column in enumerate(means.T):
        members = values[:, labels == k]
        counts = np.count_nonzero(~np.isnan(members), axis=1)
        np.divide(np.nansum(members, axis=1), counts, out=column, where=counts > 0)
    return means
