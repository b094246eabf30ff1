"""From rows to a covariance matrix, under gaps, ranks, weights and regressors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._runtime.arrays import SINGULAR, Array, to_correlation
from ...exceptions import NoEstimateError, quoted
from ..columns import Columns
from ..rows import Rows, constant_columns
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
    n = rows.size
    absorbed_dof = absorbed_share * (len(rows) if rows.counts else rows.size)
    if min(n - absorbed_dof.max(), rows.effective * (1 - absorbed_share.mean())) <= rank + NEGLIGIBLE:
        others = f", beside {absorbed_dof.max():.0f} lags and effects" if absorbed_dof.any() else ""
        raise NoEstimateError(
            f"The rows count as {rows.effective:.3g}, which is too few for a mean and {rank - 1} regressors{others}. "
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
    values, weights = rows.values, rows.row_weights
    if has_thresholds is not None:
        return polychoric.polychoric(values, weights if rows.counts else weights / weights.mean(), has_thresholds)
    method = ranks.spearman if correlation == "spearman" else ranks.kendall
    return method(values, weights), np.full(values.shape[1], RANK_EFFICIENCY)


def ranked_values(rows: Rows, coefficients: Array) -> Rows:
    """Ties among the values must survive, so the mean is not subtracted."""
    if rows.exog is None:
        return rows
    return rows.with_values(rows.values - np.einsum("ik,kj->ij", rows.exog, coefficients[1:]))


def moments(
    rows: Rows, correlation: str = "pearson", has_thresholds: Array | None = None, absorbed_dof: Array | float = 0.0
) -> tuple[Array, Details]:
    """The covariance matrix of the residuals, with the divisor that makes it unbiased; or their latent correlations.

    ``absorbed_dof`` is the degrees of freedom that earlier steps took from each column.
    """
    rows = rows.counted()
    hat, rank = projection(rows)
    observed = ~np.isnan(rows.values)
    shares = rows.row_weights / rows.total
    seen = shares @ observed
    absorbed_share = absorbed_dof / observed.sum(axis=0).clip(1)
    by_column = _unbiasing(rows, rank, absorbed_share)
    unbiasing = float(by_column.mean()) if np.ptp(by_column) else float(by_column[0])
    coefficients = _observed_fit(rows, hat, observed)
    residuals = rows.values - rows.design @ coefficients
    deviations = np.sqrt(unbiasing * (shares @ np.where(observed, residuals, 0) ** 2) / seen)
    efficiency = np.ones(len(seen))
    prior = repair = least = 0.0
    if correlation != "pearson":
        latent, efficiency = latent_correlation(ranked_values(rows, coefficients), correlation, has_thresholds)
        covariance, repair, least = _repaired(latent)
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
    columns: Columns, rows: Rows, correlation: str = "pearson", absorbed_dof: Array | float = 0.0
) -> tuple[Array, Details]:
    """``moments``, or an error that names the columns which have none."""
    values = rows.counted().values
    if not len(values):
        raise NoEstimateError("The rows used have no weight. Drop the rows whose obs_weights are zero.")
    if (constant := constant_columns(values)).any():
        raise NoEstimateError(
            f"These columns are constant in the rows used: {quoted(columns.names[constant])}. "
            "They vary in too few rows; drop them."
        )
    covariance, details = moments(rows, correlation, columns.ordinal, absorbed_dof)
    if rows.exog is not None and (explained := details.deviations <= NEGLIGIBLE * np.nanstd(values, axis=0)).any():
        raise NoEstimateError(
            f"The regressors leave nothing of {quoted(columns.names[explained])}. Drop those from the data."
        )
    return covariance, details
