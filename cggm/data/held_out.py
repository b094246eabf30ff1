"""How well an estimate fits rows: other rows, or the sample's own."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._runtime.arrays import Array, invert, is_singular
from .._runtime.cache import cached_while_alive
from ..exceptions import NoEstimateError
from .gaps import Patterns
from .moments import checked_moments, covariance_of, latent_correlation, moments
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


def held_out(sample: Sample, rows: Rows) -> HeldOut:
    """What scores the sample's estimates on other rows."""
    if len(rows := rows.counted()) < 2:
        raise NoEstimateError("A score needs at least 2 rows with a positive weight.")
    values, inverted = sample.residuals(rows), sample.target == "covariance" and not sample.gaussian_covariance
    if sample.ranked:
        ranked = rows.values if rows.exog is None else values
        S = latent_correlation(Rows(ranked, rows.weights), sample.settings.correlation, sample.columns.ordinal)[0]
    elif rows.has_gaps and not inverted:
        if sample.details is None:
            values = values - np.nansum(values, axis=0) / (~np.isnan(values)).sum(axis=0).clip(1)
        return HeldOut(Patterns.of(values, rows.row_weights))
    elif rows.has_gaps or rows.weights is not None:
        given = Rows(values, rows.weights)
        S = (checked_moments(sample.columns, given) if inverted else moments(given))[0]
    else:
        S = covariance_of(values)
    if inverted and (constant_columns(rows.values).any() or is_singular(S)):
        raise NoEstimateError(
            f"likelihood='inverse' inverts the covariance matrix of the test rows, but that of these {len(rows)} "
            f"rows and {sample.p} columns is singular. Use more test rows (fewer folds), or likelihood='gaussian'."
        )
    return HeldOut(invert(S) if inverted else S)


@cached_while_alive
def _own_patterns(sample: Sample) -> Patterns:
    rows = sample.require_rows("The likelihood of the observed cells")
    return Patterns.of(sample.residuals(rows), rows.row_weights)


def log_likelihood(sample: Sample, precision: Array, logdet: float) -> float:
    """Gaussian, at the fitted mean, for the effective rows. With gaps, it is that of the observed cells."""
    n, cells = sample.effective_nobs, float(sample.p)
    if sample.has_gaps and not sample.ranked:
        own = _own_patterns(sample)
        cells, loss = cells - float(own.shares @ own.absent.sum(axis=1)), own.loss(precision, logdet)
    else:
        loss = sample.dof / n * float(np.vdot(sample.oriented(sample.S), precision)) - logdet
    return float(-n * (loss + cells * np.log(2 * np.pi)) / 2)
