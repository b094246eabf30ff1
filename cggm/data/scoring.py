"""How well an estimate fits rows: other rows, or the sample's own."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._runtime.arrays import Array, invert, is_singular, to_correlation
from .._runtime.cache import cached_while_alive
from ..exceptions import NoEstimateError
from . import steps
from .covariance.em import Patterns, prior_rows, ridge_precision
from .covariance.moments import checked_moments, latent_correlation, moments, ranked_values
from .rows import Rows, constant_columns
from .sample import Sample


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Complete rows come down to a matrix, and rows with gaps stay ``Patterns``. Both are in the user's orientation."""

    rows: Array | Patterns

    def loss(self, matrix: Array, logdet: float) -> float:
        """-logdet + tr(S matrix), or the same for the observed cells of each row."""
        if isinstance(self.rows, Patterns):
            return self.rows.loss(matrix, logdet)
        return float(np.vdot(self.rows, matrix)) - logdet


def _centred_patterns(sample: Sample, rows: Rows) -> Patterns:
    """Rows with gaps, treated as complete ones are: centred on their own mean, and with the divisor n - 1."""
    S = sample.oriented(sample.S)
    prior = 0.0 if sample.details is None else sample.details.prior
    if sample.singular:
        prior = prior_rows(sample.p)
    precision = ridge_precision(to_correlation(S), prior / (prior + sample.sampling.nobs))
    assert precision is not None
    deviations = np.sqrt(np.diag(S))
    mean = Patterns.of(rows.values / deviations, rows.row_weights).mean(precision) * deviations
    return Patterns.of((rows.values - mean) * np.sqrt(rows.effective / (rows.effective - 1)), rows.row_weights)


def held_out(sample: Sample, rows: Rows) -> HeldOut:
    """What scores the sample's estimates on other rows."""
    rows = steps.applied(sample.steps, rows.counted())
    rows = rows.take(~np.isnan(rows.values).all(axis=1))
    if len(rows) < 2:
        raise NoEstimateError("A score needs at least 2 rows that have a positive weight and all their lags.")
    residuals = replace(rows, values=sample.centred(rows) / sample.scales, exog=None)
    inverted = sample.target == "covariance" and not sample.gaussian_covariance
    if sample.ranked:
        assert sample.details is not None
        ranked = ranked_values(rows, sample.details.coefficients)
        S = latent_correlation(ranked, sample.settings.correlation, sample.columns.ordinal)[0]
    elif not rows.has_gaps:
        S = moments(residuals)[0]
    elif inverted:
        S = checked_moments(sample.columns, residuals)[0]
    else:
        return HeldOut(_centred_patterns(sample, residuals))
    if inverted and (constant_columns(rows.values).any() or is_singular(S)):
        raise NoEstimateError(
            f"likelihood='inverse' inverts the covariance matrix of the test rows, but that of these {len(rows)} "
            f"rows and {sample.p} columns is singular. Use more test rows (fewer folds), or likelihood='gaussian'."
        )
    return HeldOut(invert(S) if inverted else S)


@cached_while_alive
def _own_patterns(sample: Sample) -> Patterns:
    rows = sample.require_rows("The likelihood of the observed cells")
    return Patterns.of(
        sample.residuals(rows) * np.sqrt(sample.sampling.nobs / sample.sampling.free_nobs), rows.row_weights
    )


def log_likelihood(sample: Sample, precision: Array, logdet: float) -> float:
    """Gaussian, at the fitted mean, for the rows that effects leave. With gaps, it is that of the observed cells."""
    n = sample.sampling.free_nobs
    cells = float(sample.p)  # observed in the average row
    if sample.has_gaps and not sample.ranked:
        own = _own_patterns(sample)
        cells -= float(own.shares @ own.absent.sum(axis=1))
        loss = own.loss(precision, logdet)
    else:
        unbiasing = n / (n - 1) if sample.details is None else sample.details.unbiasing * (n / sample.sampling.nobs)
        loss = float(np.vdot(sample.oriented(sample.S), precision)) / unbiasing - logdet
    return float(-n * (loss + cells * np.log(2 * np.pi)) / 2)
