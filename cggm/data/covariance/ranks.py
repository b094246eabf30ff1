"""Rank correlations, mapped to those of the Gaussian variables behind them (Liu et al. 2012)."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from ..._kernels.data.concordance import kendall_tau
from ..._runtime.arrays import Array
from ..rows import Rows

# A sum of squares is zero if centring leaves less than this share of it. A judgement, above the error of cancellation.
CANCELLED = 1e-12


def dense_ranks(values: Array) -> Array:
    """A row for each column: its ranks from zero without holes, and -1 for a gap."""
    ranks = np.full(values.shape[::-1], -1, dtype=np.intc)
    for row, column in zip(ranks, values.T, strict=True):
        seen = ~np.isnan(column)
        row[seen] = np.unique(column[seen], return_inverse=True)[1]
    return ranks


def category_shares(ranks: Array, weights: Array) -> Array:
    counts = np.bincount(ranks + 1, weights)[1:]
    return counts / counts.sum() if len(counts) else np.ones(1)


def pairwise_correlation(values: Array, weights: Array) -> Array:
    """Pearson's correlation over the rows that each pair shares; zero where that does not exist."""
    seen = ~np.isnan(values)
    centred = np.where(seen, values, 0)
    centred = (centred - weights @ centred / (weights @ seen).clip(1e-300)) * seen
    weighted = centred.T * weights
    products = weighted @ centred
    if seen.all():
        squares = sizes = np.diag(products)[:, None]
    else:
        mask = seen.astype(float)
        # Entry (j, m) of each matrix is a sum for column j, over the rows that it shares with column m.
        counts = ((mask.T * weights) @ mask).clip(1e-300)
        sums = weighted @ mask
        sizes = (weighted * centred.T) @ mask
        products = products - sums * sums.T / counts
        squares = sizes - sums**2 / counts
    squares = np.where(squares > CANCELLED * sizes, squares, np.inf)
    R = ((products + products.T) / 2 / np.sqrt(squares) / np.sqrt(squares.T)).clip(-1, 1)
    return _unit_diagonal((R + R.T) / 2)


def _unit_diagonal(R: Array) -> Array:
    np.fill_diagonal(R, 1.0)
    return R


def midranks(values: Array, weights: Array) -> Array:
    """For each cell, the share of its column that lies below it, with half of its ties."""
    by_column = np.empty(values.shape[::-1])
    for row, ranks in zip(by_column, dense_ranks(values), strict=True):
        shares = category_shares(ranks, weights)
        row[:] = np.r_[np.cumsum(shares) - shares / 2, np.nan][ranks]
    return by_column.T


def plotting_positions(rows: Rows) -> Array:
    """Each cell's rank over n + 1."""
    n = rows.copies @ ~np.isnan(rows.values)
    return (n * midranks(rows.values, rows.row_weights) + 0.5) / (n + 1)


def normal_scores(rows: Rows) -> Rows:
    """Van der Waerden's scores, standardised."""
    return rows.with_values(ndtri(plotting_positions(rows))).standardized()


def unidentified_pairs(values: Array) -> Array:
    """Marks the pairs that are never observed together, or of which one is constant wherever both are."""
    seen = (~np.isnan(values)).astype(float)
    ranks = dense_ranks(values) * seen.T
    counts, sums, squares = seen.T @ seen, ranks @ seen, ranks**2 @ seen
    constant = counts * squares - sums**2 <= CANCELLED * counts * squares
    return (constant | constant.T) & ~np.eye(len(ranks), dtype=bool)


def spearman(values: Array, weights: Array) -> Array:
    return _unit_diagonal(2 * np.sin(np.pi / 6 * pairwise_correlation(midranks(values, weights), weights)))


def kendall(values: Array, weights: Array) -> Array:
    return np.sin(np.pi / 2 * kendall_tau(dense_ranks(values), weights / weights.mean()))


def kendall_tie_factors(values: Array, weights: Array) -> Array:
    """What each column's ties do to the variance of tau-b with an unrelated one (Kendall 1970): 1.5 if binary."""
    shares = [category_shares(ranks, weights) for ranks in dense_ranks(values)]
    return np.array([(1 - (each**3).sum()) / (1 - (each**2).sum()) for each in shares])
