"""Clusters read as scales: how well their members hang together, and how their means relate."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._kernels.signs import block_sums
from .._runtime.arrays import Array, invert, to_correlation
from ..data import from_cov, reverse_scoring
from ..data.rows import Rows
from ..data.sample import Sample
from .blockmatrix import BlockMatrix
from .estimate import Estimate


def cluster_index(fit: Estimate) -> pd.Index:
    if fit.kept_numbers is None:
        return pd.RangeIndex(1, fit.n_clusters + 1, name="cluster")
    return pd.Index(fit.kept_numbers, name="cluster")


def reliability(fit: Estimate) -> pd.DataFrame:
    """Each cluster's size, and the mean correlation and Cronbach's alpha of those members that are not unrelated."""
    S, labels, counted = fit.sample.S, fit.matrix.labels, fit.related.astype(float)
    sizes, variances = np.bincount(labels, counted), np.bincount(labels, counted * np.diag(S))
    sizes[sizes < 2] = np.nan
    mean = (np.diag(block_sums(to_correlation(S), labels, counted)) / sizes - 1) / (sizes - 1)
    totals = np.diag(block_sums(S, labels, counted))
    alpha = sizes / (sizes - 1) * (1 - variances / np.where(totals > 1e-12 * variances, totals, np.nan))
    return pd.DataFrame({"size": fit.matrix.sizes, "mean_correlation": mean, "alpha": alpha}, cluster_index(fit))


def mean_correlations(covariance: BlockMatrix) -> tuple[Array, Array]:
    """The correlations and the partial correlations of the cluster means."""
    means = covariance.spectral()[0]
    return to_correlation(means), 2 * np.eye(len(means)) - to_correlation(invert(means))


def variable_fit(fit: Estimate) -> pd.DataFrame:
    """Each variable's correlation with the mean of its fellow members, and with that of the nearest other cluster."""
    sample, labels = fit.sample, fit.matrix.labels
    R, rows = to_correlation(sample.S), np.arange(sample.p)
    links, totals = R @ np.eye(labels.max() + 1)[labels], np.diag(block_sums(R, labels)).clip(1e-12)
    with_own = links[rows, labels] - 1
    rest = np.where(np.bincount(labels)[labels] > 1, totals[labels] - 2 * with_own - 1, np.nan).clip(1e-12)
    others = np.abs(links) / np.sqrt(totals)
    others[rows, labels] = -1
    nearest, several = others.argmax(axis=1), len(totals) > 1
    table = {"cluster": fit.numbers[labels], "own": with_own / np.sqrt(rest)}
    table |= {
        "nearest": fit.numbers[nearest] if several else np.nan,
        "other": others[rows, nearest] if several else np.nan,
    }
    return pd.DataFrame(table, sample.names.copy())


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
        counts = np.count_nonzero(~np.isnan(members := values[:, labels == k]), axis=1)
        np.divide(np.nansum(members, axis=1), counts, out=column, where=counts > 0)
    return means
