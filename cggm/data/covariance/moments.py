"""From rows to a covariance matrix, under gaps, ranks, weights and regressors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._runtime.arrays import SINGULAR, Array, to_correlation
from ...exceptions import NoEstimateError, quoted
from ..columns import Columns
from ..rows import Rows, constant_columns, ranks_of
from . import em, polychoric, ranks

# The repair of an indefinite correlation matrix raises no eigenvalue above this. A judgement.
MAX_FLOOR = 0.01
# A regressor is constant if its standard deviation is within this share of its mean. A judgement, above rounding.
CONSTANT_REGRESSOR = 1e-12
# Relative sizes below this are rounding: singular values of the scaled regressors, residuals, and degrees of freedom.
# A judgement, a little under the root of the machine epsilon.
NEGLIGIBLE = 1e-9
# The information that ranks keep: the squared correlation of a Gaussian variable with its own rank.
RANK_EFFICIENCY = 3 / np.pi

# Residuals of normal scores are rounded to this many decimals of their standard deviation before they are ranked, so
# that rounding errors break no ties. Double precision has 15.
TIED_DECIMALS = 9
COMPLETION_SWEEPS = 30  # over the columns that have unidentified pairs. A split questionnaire needs two or three.


class JointEstimate(NamedTuple):
    """A covariance matrix that was estimated together with fixed effects, and the ``coefficients`` of that fit."""

    covariance: Array
    coefficients: Array


@dataclass(frozen=True, eq=False)
class Details:
    """What comes with a covariance matrix.

    ``coefficients`` has a row for the constant and for each regressor, of which ``rank`` are independent.
    ``information`` is the share of a complete Gaussian column's information that each column has. ``deviations`` are
    the columns' standard deviations. ``repair`` is the largest change that made a matrix positive definite, and
    ``least_eigenvalue`` the reason for it. ``prior`` is the weight, in rows, of EM's ridge prior.
    The matrix is ``unbiasing`` times the maximum-likelihood one. ``absorbed_dof`` is what lags and effects took.
    """

    effective: float
    rank: int
    coefficients: Array
    deviations: Array
    information: Array
    missing_share: float = 0.0
    prior: float = 0.0
    repair: float = 0.0
    least_eigenvalue: float = 0.0
    unbiasing: float = 1.0
    absorbed_dof: float = 0.0


def covariance_of(values: Array) -> Array:
    centred = values - values.mean(axis=0)
    return centred.T @ centred / (len(values) - 1)


def projection(rows: Rows) -> tuple[Array, int]:
    """The matrix that turns columns into their weighted least squares coefficients, and the rank of the design."""
    shares = rows.row_weights / rows.total
    if rows.exog is None:
        return shares[None], 1
    centre, root = shares @ rows.exog, np.sqrt(shares)
    centred = (rows.exog - centre) * root[:, None]
    norms = np.linalg.norm(centred, axis=0)
    norms[norms <= CONSTANT_REGRESSOR * np.abs(centre)] = np.inf  # a dummy can be constant in a fold
    left, values, right = np.linalg.svd(centred / norms, full_matrices=False)
    kept = values > NEGLIGIBLE
    slopes = (right[kept].T / values[kept] / norms[:, None]) @ left[:, kept].T * root
    return np.vstack([shares - centre @ slopes, slopes]), 1 + int(kept.sum())


def _unbiasing(rows: Rows, rank: int, absorbed_share: Array) -> Array:
    """For each column, the factor n / (n - coefficients) that makes its variance unbiased."""
    n = rows.effective
    absorbed_dof = absorbed_share * n
    if n - absorbed_dof.max() <= rank + NEGLIGIBLE:
        others = f", beside {absorbed_dof.max():.0f} lags and effects" if absorbed_dof.any() else ""
        raise NoEstimateError(
            f"The rows count as {n:.3g}, which is too few for a mean and {rank - 1} regressors{others}. "
            "Use fewer regressors, or more even weights."
        )
    return n / (n - rank - absorbed_dof)


def _observed_fit(rows: Rows, hat: Array, observed: Array) -> Array:
    """Each column's coefficients from the rows in which it was observed."""
    coefficients = hat @ np.where(observed, rows.values, 0)
    for j in np.flatnonzero(~observed.all(axis=0)):
        own = Rows(rows.values[:, j], rows.weights, rows.exog).take(observed[:, j])
        coefficients[:, j] = projection(own)[0] @ own.values
    return coefficients


def regression(rows: Rows) -> Array:
    """Each column's coefficients on a constant and the regressors."""
    return _observed_fit(rows, projection(rows)[0], ~np.isnan(rows.values))


def has_dummies_for(rows: Rows, labels: Array) -> bool:
    """Whether the regressors hold a dummy for each of several labels, and so act as their fixed effects."""
    if rows.exog is None or not 0 < (codes := ranks_of(labels)).max() <= rows.exog.shape[1]:
        return False
    levels = np.cos(codes**2)[:, None]  # any values will do that no simpler function of the labels has
    return bool(np.allclose(rows.design @ regression(rows.with_values(levels)), levels))


def _completed(R: Array, unknown: Array) -> Array:
    """Fill in the ``unknown`` pairs so that they have no partial correlation (Dempster 1972)."""
    R = np.where(unknown, 0.0, R)
    for j in np.tile(np.flatnonzero(unknown.any(axis=0)), COMPLETION_SWEEPS):
        known = np.flatnonzero(~unknown[j] & (np.arange(len(R)) != j))
        slopes = np.linalg.solve(_repaired(R[np.ix_(known, known)])[0], R[known, j]) if len(known) else known
        R[j, unknown[j]] = R[unknown[j], j] = (R[np.ix_(unknown[j], known)] @ slopes).clip(-1, 1)
    return R


def _repaired(R: Array) -> tuple[Array, float, float]:
    """Raise the negative eigenvalues as far above zero as the worst was below, which is a measure of their noise."""
    values, vectors = np.linalg.eigh(R)
    if values[0] > -SINGULAR:
        return R, 0.0, 0.0
    half = vectors * np.sqrt(values.clip(min(-values[0], MAX_FLOOR)))
    repaired = to_correlation(half @ half.T)
    return repaired, float(np.abs(repaired - R).max()), float(values[0])


def latent_correlation(rows: Rows, correlation: str, has_thresholds: Array | None) -> tuple[Array, Array]:
    """The correlations of the Gaussian variables behind the ranks, pair by pair, and each column's efficiency."""
    if has_thresholds is not None:
        R, efficiency = polychoric.polychoric(rows, has_thresholds)
    else:
        method = ranks.spearman if correlation == "spearman" else ranks.kendall
        R = method(rows.values, rows.row_weights)
        efficiency = np.full(len(R), RANK_EFFICIENCY)
    return _completed(R, ranks.unidentified_pairs(rows.values)) if rows.has_gaps else R, efficiency


def ranked_values(rows: Rows, coefficients: Array) -> Rows:
    """The values to rank. Their ties must survive, so the mean is not subtracted."""
    values = rows.values if rows.exog is None else rows.values - np.einsum("ik,kj->ij", rows.exog, coefficients[1:])
    residuals = rows.with_values(values)
    return rows.with_values(residuals.standardized().values.round(TIED_DECIMALS)) if rows.scored else residuals


def moments(
    rows: Rows,
    correlation: str = "pearson",
    has_thresholds: Array | None = None,
    absorbed_dof: Array | float = 0.0,
    joint: JointEstimate | None = None,
) -> tuple[Array, Details]:
    """The covariance matrix of the residuals, with the divisor that makes it unbiased; or their latent correlations.

    ``absorbed_dof`` is the degrees of freedom that earlier steps took from each column. Under fixed effects with
    missing values the residuals' own matrix is biased, and the ``joint`` estimate stands in for it.
    """
    hat, rank = projection(rows)
    observed = ~np.isnan(rows.values)
    shares = rows.row_weights / rows.total
    seen = shares @ observed
    absorbed_share = absorbed_dof / (rows.copies @ observed).clip(1)
    by_column = _unbiasing(rows, rank, absorbed_share)
    unbiasing = float(by_column.mean()) if np.ptp(by_column) else float(by_column[0])
    coefficients = _observed_fit(rows, hat, observed) if joint is None else joint.coefficients
    residuals = rows.values - rows.design @ coefficients
    deviations = np.sqrt(unbiasing * (shares @ np.where(observed, residuals, 0) ** 2) / seen)
    efficiency = np.ones(len(seen))
    prior = repair = least = 0.0
    if correlation != "pearson":
        latent, efficiency = latent_correlation(ranked_values(rows, coefficients), correlation, has_thresholds)
        if joint is not None:
            latent += to_correlation(joint.covariance) - ranks.pairwise_correlation(residuals, shares)
        covariance, repair, least = _repaired(latent)
    elif joint is not None:
        covariance, prior = joint.covariance, em.prior_for(rows, rank + np.max(absorbed_dof))
        deviations = np.sqrt(np.diag(covariance))
    elif not observed.all() and deviations.all():
        covariance, shift, prior = em.em(residuals / deviations, rows, hat, rank)
        coefficients = coefficients + shift * deviations
        units = deviations * np.sqrt(by_column)
        covariance = covariance * np.outer(units, units)
        deviations = np.sqrt(np.diag(covariance))
    elif rows.weights is None and rows.exog is None and not absorbed_share.any():
        covariance = covariance_of(rows.values)
    else:
        weighted = residuals * np.sqrt(unbiasing * shares)[:, None]
        covariance = weighted.T @ weighted
    return covariance, Details(
        effective=rows.effective,
        rank=rank,
        coefficients=coefficients,
        deviations=deviations,
        information=np.where(observed.all(axis=0), 1, seen) * efficiency,
        missing_share=float(1 - observed.mean()),
        prior=prior,
        repair=repair,
        least_eigenvalue=least,
        unbiasing=unbiasing,
        absorbed_dof=float(absorbed_share.mean() * rows.effective),
    )


def checked_moments(
    columns: Columns,
    rows: Rows,
    correlation: str = "pearson",
    absorbed_dof: Array | float = 0.0,
    joint: JointEstimate | None = None,
) -> tuple[Array, Details]:
    """``moments``, or an error that names the columns which have none."""
    values = rows.values
    if (constant := constant_columns(values)).any():
        raise NoEstimateError(
            f"These columns are constant in the rows used: {quoted(columns.names[constant])}. "
            "They vary in too few rows; drop them."
        )
    covariance, details = moments(rows, correlation, columns.ordinal, absorbed_dof, joint)
    if rows.exog is not None and (explained := details.deviations <= NEGLIGIBLE * np.nanstd(values, axis=0)).any():
        raise NoEstimateError(
            f"The regressors leave nothing of {quoted(columns.names[explained])}. Drop those from the data."
        )
    return covariance, details
