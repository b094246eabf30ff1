"""New rows for a model of a given matrix, which knows no means, no ranges, and perhaps no scales."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._runtime.arrays import to_correlation
from ..exceptions import DataWarning, quoted, warn
from .covariance.moments import moments
from .rows import Rows, constant_columns
from .sample import Sample

# The largest error of a correlation that was printed with two decimals: half of 0.01, and a margin.
ROUNDING = 0.0051
# The factors by which the median column's standard deviation may differ from one, beyond sampling error, before rows
# get a warning and before they are refused. A single column is allowed the square of the second. Both are judgements.
WARNING_RATIO = 1.25
ERROR_RATIO = 2.0
# The sampling error allowed to the median column, in standard errors: the three-sigma convention.
SCALE_ERRORS = 3
# A centred column's mean may be this many standard deviations from zero, plus so many standard errors. Judgements.
MEAN_OFFSET = 0.5
MEAN_ERRORS = 4


def _is_correlation(sample: Sample) -> bool:
    return bool(np.allclose(np.diag(sample.covariance), 1))


def with_own_rows(sample: Sample, rows: Rows, *, rescale: bool) -> tuple[Sample, Rows] | None:
    """If these are the rows behind the matrix: the sample that has them, and the rows, on its scale if asked."""
    if len(rows) != sample.nobs or rows.has_gaps or constant_columns(rows.values).any():
        return None
    covariance, details = moments(rows)
    if np.abs(to_correlation(covariance) - to_correlation(sample.covariance)).max() > ROUNDING:
        return None
    if rescale and _is_correlation(sample):
        rows = rows.with_values(rows.values / details.deviations)
    return replace(sample, rows=rows, details=moments(rows)[1]), rows


def require_standardized(sample: Sample, rows: Rows) -> None:
    """Correlations say nothing of the columns' units, so rows that are on another scale cannot be scored."""
    varying = ~constant_columns(rows.values)
    if not _is_correlation(sample) or not varying.any():
        return
    deviations = np.nanstd(rows.values[:, varying], axis=0, ddof=1)
    distances = np.abs(np.log(deviations))
    margin = SCALE_ERRORS / np.sqrt(2 * len(rows))  # the log of a Gaussian standard deviation has variance 1 / (2 n)
    typical = np.median(distances) - margin
    worst = distances.argmax()
    message = (
        "The model was made from correlations, so it needs standardised rows, but "
        f"{quoted([sample.names[varying][worst]])} has a standard deviation of {deviations[worst]:.3g}. "
        "Standardise the rows as those behind the matrix were, or give from_cov the covariance matrix."
    )
    if typical > np.log(ERROR_RATIO) or distances[worst] - 3 * margin > 2 * np.log(ERROR_RATIO):
        raise ValueError(message)
    if typical > np.log(WARNING_RATIO):
        warn(message, DataWarning)


def require_centred(sample: Sample, rows: Rows) -> None:
    """Standardised scale scores need the means, which a matrix does not have."""
    seen = (~np.isnan(rows.values)).sum(axis=0).clip(1)
    means = np.nansum(rows.values, axis=0) / seen / np.sqrt(np.diag(sample.covariance))
    if (off := np.abs(means) > MEAN_OFFSET + MEAN_ERRORS / np.sqrt(seen)).any():
        raise ValueError(
            f"The model was made from a matrix, so it cannot centre {quoted(sample.names[off])}. "
            "Subtract the means of the rows behind the matrix, or build the model with CGGM(data)."
        )
