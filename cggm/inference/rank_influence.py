"""Each row's influence on a matrix of latent correlations, from which any of their variances follows.

To first order, the matrix's error is the weighted mean of the rows' influences. Each function yields a p x p matrix for
one row after the other, since all of them would not fit in memory.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr, ndtri

from .._runtime.arrays import Array
from ..data.covariance import ranks
from ..data.covariance.polychoric import INFINITE, LIMIT, continuous_scores
from ..data.rows import MAX_CATEGORIES, Rows

# Each row is compared with at most this many others, which adds about a thousandth to a variance.
MAX_COMPARED = 1000
# Of the Gauss-Legendre rule for the bivariate normal distribution. It is exact to 1e-9 up to a correlation of 0.99.
N_NODES = 24
# The least probability of a cell of a table, as in the polychoric kernel.
LEAST_PROBABILITY = 1.5e-8


def _shared_shares(seen: Array, shares: Array) -> Array:
    """For each pair, the share of the rows that have both. Infinite if there are none, so that it can divide."""
    shared = (seen.T * shares) @ seen
    return np.where(shared > 0, shared, np.inf)


def _standardized(values: Array, shares: Array) -> Array:
    """With zeros in the gaps."""
    return np.nan_to_num(Rows(values, shares).standardized().values)


def _product_terms(z: Array, seen: Array, R: Array) -> Array:
    """One row's influence on Pearson's correlations, before it is divided by each pair's share of the rows."""
    squares = np.outer(z**2, seen)
    return np.outer(z, z) - R * (squares + squares.T) / 2


def _compared_rows(z: Array, shares: Array) -> tuple[Array, Array]:
    """Their positions and shares. They are spread evenly by size, whatever the order of the rows."""
    order = np.lexsort([(z**4).sum(axis=1), (z**2).sum(axis=1).round(9)])
    stride = -(-len(order) // MAX_COMPARED)
    chosen = order[stride // 2 :: stride]
    return chosen, shares[chosen] / shares[chosen].sum()


def _spearman(values: Array, shares: Array) -> Iterator[Array]:
    """A row acts through its own product of ranks, and by moving the ranks of all others."""
    seen, midranks = ~np.isnan(values), ranks.midranks(values, shares)
    R, shared = ranks.pairwise_correlation(midranks, shares), _shared_shares(seen, shares)
    z, present = _standardized(midranks, shares), np.diag(shared)
    deviations = np.sqrt(shares @ np.nan_to_num(midranks - 0.5) ** 2 / present)
    chosen, chosen_shares = _compared_rows(z, shares)
    others, weighted = values[chosen], z[chosen] * chosen_shares[:, None]
    slopes = np.pi / 3 * np.cos(np.pi / 6 * R)  # of the map to the latent correlation
    for t, row in enumerate(values):
        shifts = np.nan_to_num(np.sign(others - row)) / (2 * deviations * present)
        moved = shifts.T @ weighted / shared
        moved -= R * np.diag(moved)[:, None]
        yield slopes * (_product_terms(z[t], seen[t], R) / shared + moved + moved.T)


def _kendall(values: Array, shares: Array) -> Iterator[Array]:
    """Tau-b is a ratio of U-statistics, and a row's influence on each is twice its mean with the other rows."""
    seen = ~np.isnan(values)
    tau, shared = 2 / np.pi * np.arcsin(ranks.kendall(values, shares)), _shared_shares(seen, shares)
    untied = np.empty(values.shape)  # the share of a column's cells that differ from each one
    for column, categories in zip(untied.T, ranks.dense_ranks(values), strict=True):
        column[:] = np.r_[1 - ranks.category_shares(categories, shares), 0][categories]
    mean_untied = (untied.T * shares) @ seen
    mean_untied = np.where(mean_untied > 0, mean_untied, np.inf)
    chosen, chosen_shares = _compared_rows(_standardized(ranks.midranks(values, shares), shares), shares)
    others, denominators = values[chosen], shared * np.sqrt(mean_untied * mean_untied.T)
    slopes = np.pi / 2 * np.cos(np.pi / 2 * tau)
    for t, row in enumerate(values):
        signs = np.nan_to_num(np.sign(others - row))
        of_ties = np.outer(untied[t], seen[t]) / mean_untied
        yield slopes * (2 * (signs.T * chosen_shares) @ signs / denominators - tau * (of_ties + of_ties.T))


def _categories(values: Array, shares: Array) -> tuple[Array, Array]:
    """Each cell's category, with -1 for a gap; and a row of cumulative shares, from zero to one, for each column.

    A column with more values than a rating has is cut at its quantiles, which overstates its variances a little.
    """
    many = ranks.dense_ranks(values).max(axis=1) >= MAX_CATEGORIES
    categories = ranks.dense_ranks(np.where(many, np.floor(MAX_CATEGORIES * ranks.midranks(values, shares)), values))
    cumulative = np.ones((len(categories), categories.max() + 2))
    for row, column in zip(cumulative, categories, strict=True):
        own = ranks.category_shares(column, shares)
        row[: len(own)] = np.cumsum(own) - own
    return categories.T, cumulative


def _cells(corners: Array) -> Array:
    return np.diff(np.diff(corners, axis=-1), axis=-2)


def _table_scores(own: Array, thresholds: Array, rho: Array) -> tuple[Array, Array, Array]:
    """For the tables of one column, which has the thresholds ``own``, with every column.

    Returns each cell's score for the correlation, the Fisher information, and how the mean score moves with the share
    of the rows below each of the column's inner thresholds.
    """
    h, k, rho = own[:, None], thresholds[:, None, :], rho.clip(-LIMIT, LIMIT)[:, None, None]

    def density(angle: Array) -> Array:
        """The derivative of the distribution function in the angle whose sine is the correlation."""
        return np.exp(-(h**2 + k**2 - 2 * h * k * np.sin(angle)) / (2 * np.cos(angle) ** 2)) / (2 * np.pi)

    angle, root = np.arcsin(rho), np.sqrt(1 - rho**2)
    corners = ndtr(h) * ndtr(k)
    for node, weight in zip(*np.polynomial.legendre.leggauss(N_NODES), strict=True):
        corners += angle / 2 * weight * density(angle * (1 + node) / 2)
    changes = _cells(density(angle)) / root
    scores = changes / _cells(corners).clip(LEAST_PROBABILITY)
    at_threshold = np.diff(ndtr((k - rho * h[1:-1]) / root), axis=-1)
    return scores, (scores * changes).sum(axis=(1, 2)), (np.diff(scores, axis=1) * at_threshold).sum(axis=-1)


def _polychoric(rows: Rows, shares: Array, ordinal: Array, R: Array) -> Iterator[Array]:
    """A row acts through the score of its cell in each table, and through the thresholds (Muthén 1984)."""
    values = rows.values
    seen, p = ~np.isnan(values), values.shape[1]
    categories, cumulative = _categories(values, shares)
    thresholds, shared = ndtri(cumulative).clip(-INFINITE, INFINITE), _shared_shares(seen, shares)
    tables = [_table_scores(own, thresholds, rho) for own, rho in zip(thresholds, R, strict=True)]
    scores, information, by_threshold = (np.array(part) for part in zip(*tables, strict=True))
    z, continuous, each = np.nan_to_num(continuous_scores(rows)), np.outer(~ordinal, ~ordinal), np.arange(p)

    def row_scores(t: int) -> Array:
        return scores[each[:, None], each, categories[t, :, None], categories[t]] * np.outer(seen[t], seen[t])

    # An empty cell has most of a table's information, and no row to show that. The smaller of the two is safe.
    observed = sum(share * row_scores(t) ** 2 for t, share in enumerate(shares)) / shared
    information = np.where(np.isfinite(shared), np.minimum(information, observed).clip(LEAST_PROBABILITY), np.inf)
    for t, row in enumerate(categories):
        below = (row[:, None] < np.arange(1, cumulative.shape[1] - 1)) - cumulative[:, 1:-1]
        moved = np.einsum("jmc,jc->jm", by_threshold, below) * (seen[t] / np.diag(shared))[:, None]
        influence = (row_scores(t) / shared + moved + moved.T) / information
        if continuous.any():
            influence = np.where(continuous, _product_terms(z[t], seen[t], R) / shared, influence)
        yield influence


def latent_influence(rows: Rows, correlation: str, ordinal: Array | None, R: Array) -> Iterator[Array]:
    """For the ``rows`` whose latent correlations are ``R``. Their weights must be positive."""
    shares = rows.row_weights / rows.total
    if ordinal is not None:
        influences = _polychoric(rows, shares, ordinal, R)
    else:
        influences = (_spearman if correlation == "spearman" else _kendall)(rows.values, shares)
    unknown = ranks.unidentified_pairs(rows.values) | np.eye(len(R), dtype=bool)
    for influence in influences:
        influence[unknown] = 0
        yield influence
