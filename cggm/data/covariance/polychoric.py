"""Correlations of ordinal answers, read as Gaussian variables cut at thresholds, and of other columns with them."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr, ndtri

from ..._kernels.data.polychoric import polychoric_matrix
from ..._runtime.arrays import Array
from ..rows import Rows
from .ranks import category_shares, dense_ranks, normal_scores, pairwise_correlation

# The largest polyserial correlation, as in the polychoric kernel. Separated categories have their maximum at one.
LIMIT = 0.999
# The change in a correlation at which the search stops. A judgement, far below sampling error.
TOL = 1e-7
# A cap on the search. Bisection alone would reach TOL in 25 steps.
MAX_STEPS = 60
# Stands for an infinite threshold: here the Gaussian density and tail are both zero in double precision.
INFINITE = 40.0
# A row's probability below this is about to underflow, as doubles end near 1e-308.
UNDERFLOW = 1e-290
# A column is not Gaussian if its normal scores leave this share of its variance, which lowers a correlation by 1%;
# and more than this many rows' worth, which about one Gaussian column in a thousand does.
LEAST_MISFIT, MISFIT_ROWS = 0.02, 8


def _density(x: Array) -> Array:
    return np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)


def _polyserial(scores: Array, weights: Array, lower: Array, upper: Array) -> Array:
    """One ordinal column, by each row's two thresholds, with standardised ones (Olsson, Drasgow and Dorans 1982).

    ``weights`` has a column for each of those, with zeros where a cell is missing.
    """
    rho = np.zeros(scores.shape[1])
    low, high = rho - LIMIT, rho + LIMIT  # a bracket of the likelihood's maximum
    before, slope_before = np.full_like(rho, np.nan), rho
    for _ in range(MAX_STEPS):
        root = np.sqrt(1 - rho**2)
        a, b = ((edge[:, None] - rho * scores) / root for edge in (lower, upper))
        probability = np.where(a > 0, ndtr(-a) - ndtr(-b), ndtr(b) - ndtr(a))
        change = (_density(b) * (rho * b / root - scores) - _density(a) * (rho * a / root - scores)) / root
        # A row that is all but impossible pushes the correlation firmly back towards zero.
        ratio = np.where(probability > UNDERFLOW, change / probability.clip(UNDERFLOW), -1e6 * rho)
        slope = (weights * ratio).sum(axis=0)
        information = (weights * ratio**2).sum(axis=0)
        low, high = np.where(slope > 0, rho, low), np.where(slope < 0, rho, high)
        # A secant step where the likelihood is concave, else a scoring step; bisection if either leaves the bracket.
        with np.errstate(all="ignore"):
            secant = (slope_before - slope) / (rho - before)
        target = rho + slope / np.where(secant > 0, secant, information).clip(1e-300)
        target = np.where((low <= target) & (target <= high), target, (low + high) / 2)
        before, slope_before, rho = rho, slope, target
        if np.abs(rho - before).max() < TOL:
            break
    return rho


def continuous_scores(rows: Rows) -> Array:
    """The standardised columns. One that is clearly not Gaussian, as an income is, gives way to its normal scores."""
    z, scores = rows.standardized().values, normal_scores(rows).values
    seen = rows.row_weights @ ~np.isnan(z)
    fit = (rows.row_weights @ np.nan_to_num(z * scores) / seen) ** 2  # the statistic of Shapiro and Francia (1972)
    return np.where(1 - fit > np.maximum(LEAST_MISFIT, MISFIT_ROWS * rows.total / rows.effective / seen), scores, z)


def polychoric(rows: Rows, ordinal: Array) -> tuple[Array, Array]:
    """The correlations, and the share of each latent variable's variance that its categories hold.

    Thresholds come from these rows alone, so a category that they lack has none.
    """
    values, weights = rows.values, rows.row_weights * rows.copies.sum() / rows.total
    ranks = dense_ranks(values[:, ordinal])
    R = np.eye(len(ordinal))
    efficiency = np.ones(len(ordinal))
    thresholds = np.full((len(ranks), max(ranks.max(initial=0), 0) + 2), INFINITE)
    for j, row, categories in zip(np.flatnonzero(ordinal), thresholds, ranks, strict=True):
        shares = category_shares(categories, weights)
        row[: len(shares)] = np.r_[-INFINITE, ndtri(np.cumsum(shares)[:-1].clip(max=1 - 1e-16))]
        efficiency[j] = (np.diff(_density(row[: len(shares) + 1])) ** 2 / shares).sum()
    if ordinal.any():
        R[np.ix_(ordinal, ordinal)] = polychoric_matrix(ranks, weights, thresholds)
    if not ordinal.all():
        others = continuous_scores(rows.with_values(values[:, ~ordinal]))
        R[np.ix_(~ordinal, ~ordinal)] = pairwise_correlation(others, weights)
        counts, scores = weights[:, None] * ~np.isnan(others), np.nan_to_num(others)
        for j, row, categories in zip(np.flatnonzero(ordinal), thresholds, ranks, strict=True):
            seen = categories >= 0
            R[j, ~ordinal] = R[~ordinal, j] = _polyserial(
                scores[seen], counts[seen], row[categories[seen]], row[categories[seen] + 1]
            )
    return R, efficiency
