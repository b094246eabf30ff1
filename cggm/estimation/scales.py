"""Clusters read as scales: how well their members hang together, and how their means relate."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._kernels.signs import block_sums
from .._runtime.arrays import Array, invert, to_correlation
from ..data import ratings, unknown_scale
from ..data.rows import Rows
from ..data.sample import Sample
from .blockmatrix import BlockMatrix


def reliability(sample: Sample, labels: Array) -> pd.DataFrame:
    """Each cluster's size, the mean correlation of its members, and Cronbach's alpha."""
    sizes, variances = np.bincount(labels), np.bincount(labels, np.diag(sample.S))
    others = np.where(sizes > 1, sizes - 1, np.nan)
    mean = (np.diag(block_sums(to_correlation(sample.S), labels)) / sizes - 1) / others
    totals = np.diag(block_sums(sample.S, labels))
    alpha = sizes / others * (1 - variances / np.where(totals > 1e-12 * variances, totals, np.nan))
    index = pd.RangeIndex(1, len(sizes) + 1, name="cluster")
    return pd.DataFrame({"size": sizes, "mean_correlation": mean, "alpha": alpha}, index)


def mean_correlations(covariance: BlockMatrix) -> tuple[Array, Array]:
    """The correlations and the partial correlations of the cluster means."""
    means = covariance.spectral()[0]
    return to_correlation(means), 2 * np.eye(len(means)) - to_correlation(invert(means))


def variable_fit(sample: Sample, labels: Array) -> pd.DataFrame:
    """Each variable's correlation with the mean of its fellow members, and with that of the nearest other cluster."""
    R, rows = to_correlation(sample.S), np.arange(sample.p)
    links, totals = R @ np.eye(labels.max() + 1)[labels], np.diag(block_sums(R, labels)).clip(1e-12)
    with_own = links[rows, labels] - 1
    rest = np.where(np.bincount(labels)[labels] > 1, totals[labels] - 2 * with_own - 1, np.nan).clip(1e-12)
    others = np.abs(links) / np.sqrt(totals)
    others[rows, labels] = -1
    nearest, several = others.argmax(axis=1), len(totals) > 1
    table = {"cluster": labels.astype(np.int64) + 1, "own": with_own / np.sqrt(rest)}
    table |= {"nearest": nearest + 1 if several else np.nan, "other": others[rows, nearest] if several else np.nan}
    return pd.DataFrame(table, sample.names.copy())


def _aligned_values(sample: Sample, rows: Rows, ranges: Any) -> Array:
    """The values that a scale score averages, with the reversed ones turned round."""
    if not (sample.standardize or sample.steps or rows.exog is not None):
        return rows.values * sample.orientation + ratings.mirrors(sample, rows, ranges)
    if sample.details is None:
        unknown_scale.require_standardized(sample, rows)
        unknown_scale.require_centred(sample, rows)
    return sample.residuals(rows) * sample.orientation


def scores(sample: Sample, labels: Array, rows: Rows, ranges: Any) -> Array:
    """Each row's mean over the observed members of each cluster: NaN if it has none."""
    values = _aligned_values(sample, rows, ranges)
    means = np.full((len(values), labels.max() + 1), np.nan)
    for k, column in enumerate(means.T):
        counts = np.count_nonzero(~np.isnan(members := values[:, labels == k]), axis=1)
        np.divide(np.nansum(members, axis=1), counts, out=column, where=counts > 0)
    return means
