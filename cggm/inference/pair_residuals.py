"""Each variable's residual on its neighbours, row by row, and what gaps or ranks cost each pair in precision."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._kernels.data.conditional import condition
from .._runtime.arrays import Array, to_correlation
from .._runtime.parallel import Callback
from ..data.covariance.em import Patterns
from ..data.covariance.ranks import kendall_tie_factors, unidentified_pairs
from ..data.dependence.products import LEAST_UNEXPLAINED
from ..data.rows import Rows
from ..data.sample import Sample
from ..estimation.shrinkage import shrunk
from .influence import latent_influences


class NodeResiduals(NamedTuple):
    """The error of a pair's partial correlation is about the mean product of its two residuals, which ``rows`` has.

    ``factors`` has each pair's variance in independent rows, over that in complete Gaussian ones. ``overlap`` is the
    mean squared product of two unrelated Gaussian residuals, which exceeds one where their gaps coincide.
    """

    rows: Rows
    factors: Array | float = 1.0
    overlap: Array | float = 1.0


def _shared_shares(sample: Sample, rows: Rows) -> Array:
    """For each pair, the share of the rows that have both, if those can show a correlation."""
    seen = ~np.isnan(residuals := sample.residuals(rows))
    shares = (seen.T * (rows.row_weights / rows.total)) @ seen
    return (shares * ~unidentified_pairs(rows.values + 0 * residuals) if sample.has_gaps else shares).clip(
        LEAST_UNEXPLAINED
    )


def _information_by_row(patterns: Patterns, precision: Array, directions: Array, report: Callback) -> Array:
    """d' K d for each row and each column d of ``directions``, where K inverts the covariance of the row's cells."""
    slopes = precision @ directions
    information = np.tile((slopes * directions).sum(axis=0), (len(patterns.absent), 1))
    changes = np.flatnonzero(np.r_[True, (patterns.absent[1:] != patterns.absent[:-1]).any(axis=1)]).tolist()
    for start, stop in zip(changes, [*changes[1:], len(information)], strict=True):
        report(start)
        gaps = np.flatnonzero(patterns.absent[start])
        information[start:stop] -= (slopes[gaps] * np.linalg.solve(precision[np.ix_(gaps, gaps)], slopes[gaps])).sum(0)
    return information.clip(0)


def _range_restriction(residuals: Array, information: Array, shares: Array) -> Array:
    """Entry (j, m): residual j's variance as gaps by chance would leave it, over that in the rows that tell of m.

    It exceeds one if a question was put only to those with a high answer to another.
    """
    weights = information * shares[:, None] / (shares @ information)
    expected = information.T @ weights * (shares @ residuals**2 / (shares @ information))[:, None]
    found = (residuals**2).T @ weights - (residuals.T @ weights) ** 2
    return expected.clip(LEAST_UNEXPLAINED) / found.clip(LEAST_UNEXPLAINED)


def _under_gaps(sample: Sample, rows: Rows, makers: Array, report: Callback) -> NodeResiduals:
    """The information in the observed cells is the mean over the rows of a Kronecker product, of K with itself.

    Its inverse is too large to form. So each pair's direction is the best one for the product of the two means, and its
    variance is the exact one along that direction. That errs only to second order.
    """
    deviations = np.sqrt(np.diag(sample.S))
    precision = np.ascontiguousarray(shrunk(sample, -1) * np.outer(deviations, deviations))
    patterns = Patterns.of(sample.residuals(rows) / deviations, rows.row_weights)
    filled, spread, _ = condition(precision, patterns.values @ precision, patterns.absent, patterns.shares)
    directions = np.linalg.solve(precision - precision @ spread @ precision, makers)
    information = _information_by_row(patterns, precision, directions, report)
    variances = patterns.shares @ information
    overlap = ((information.T * patterns.shares) @ information / np.outer(variances, variances)).clip(LEAST_UNEXPLAINED)
    variances /= (makers * np.linalg.solve(precision, makers)).sum(axis=0)
    residuals = rows.take(patterns.order).with_values((patterns.values + filled) @ precision @ directions)
    # The rows that lack one of a pair say next to nothing about its link, whatever EM has filled in.
    least = 1 / _shared_shares(sample, rows) if sample.target == "precision" else 1
    restriction = _range_restriction(residuals.values, information, patterns.shares)
    factors = np.maximum(np.outer(variances, variances) / overlap, least) * (restriction * restriction.T).clip(1)
    return NodeResiduals(residuals, factors, overlap)


def _of_latent(sample: Sample, rows: Rows, makers: Array, report: Callback) -> NodeResiduals:
    """The variances are those of each row's exact influence. The residuals, of normal scores, only show dependence."""
    assert sample.details is not None
    R = to_correlation(sample.S)
    ranked = sample.ranked_rows(rows)
    influences = latent_influences(sample, rows)
    correlations, variances = to_correlation(makers.T @ R @ makers), np.zeros(R.shape)
    for t, (share, influence) in enumerate(
        zip(rows.row_weights / rows.total / np.sqrt(rows.copies), influences, strict=True)
    ):
        report(t)
        moved = makers.T @ influence @ makers
        variances += (share * (moved - correlations * (np.diag(moved)[:, None] + np.diag(moved)) / 2)) ** 2
    factors = sample.sampling.nobs * variances / (1 - correlations**2).clip(LEAST_UNEXPLAINED) ** 2
    # No pair is measured better than two unrelated ones would be.
    shared = _shared_shares(sample, rows)
    efficiency = sample.details.information / np.diag(shared)
    if sample.settings.correlation == "kendall":
        efficiency = efficiency / kendall_tie_factors(ranked.values, ranked.row_weights)
    factors = np.maximum(factors, 1 / (shared * np.outer(efficiency, efficiency)))
    return NodeResiduals(rows.with_values(np.nan_to_num(sample.standardized_rows().values) @ makers), factors)


def node_residuals(sample: Sample, makers: Array, report: Callback) -> NodeResiduals:
    """``makers`` turn a standardised row into its residuals. ``report`` gets the number of rows that are done."""
    rows = sample.require_rows("A robust variance")
    rows = replace(rows, period=rows.periods)  # so that their order survives sorting
    if sample.ranked:
        return _of_latent(sample, rows, makers, report)
    if sample.has_gaps:
        return _under_gaps(sample, rows, makers, report)
    values = sample.residuals(rows) / np.sqrt(np.diag(sample.S))
    return NodeResiduals(rows.with_values(values @ makers))
