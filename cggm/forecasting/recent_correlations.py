"""Moves fitted correlations towards those of the recent shocks.

In the metric of the fit, the recent matrix would be the identity if nothing had changed. Shrinking its eigenvalues
(Ledoit and Wolf 2022) keeps only what stands out from noise, so the data decide how far to move, and which way.
"""

from __future__ import annotations

import numpy as np

from .._kernels.data.conditional import condition
from .._runtime.arrays import Array, invert, to_correlation
from ..data.dependence.leads import TAIL_DF
from ..data.time.axis import TimeAxis
from ..estimation.shrinkage import shrink_values

# The weights halve in half a year, within these bounds on the rows. Chosen by trial, with the panels of the manual's
# portfolio study in view. The most is half a year of trading days.
HALF_LIFE_DAYS, FEWEST_ROWS, MOST_ROWS = 182.0, 18, 125


def half_life_of(axis: TimeAxis) -> float:
    """In rows. Undated ones count as days."""
    if axis.parsed is None or not axis.parsed.are_dates:
        return MOST_ROWS
    return float(np.clip(HALF_LIFE_DAYS / axis.clock.days, FEWEST_ROWS, MOST_ROWS))


def mean_decay(decay: Array | float, horizon: int) -> Array:
    """The mean over the horizon of decay^0, decay^1, ..., for a decay below one."""
    return np.asarray((1 - decay**horizon) / (horizon * (1 - decay)))


def _weighted_moments(fitted: Array, shocks: Array, weights: Array) -> tuple[Array, Array]:
    """The shocks' second moments with large rows downweighted, and each row's mean square in the metric of the fit."""
    precision = invert(fitted)
    absent = np.isnan(shocks)
    n_seen = (~absent).sum(axis=1).clip(1)
    # A gap is filled by its expectation under the fit, and so says that nothing has changed.
    shocks = np.ascontiguousarray(np.nan_to_num(shocks))
    gaps = np.ascontiguousarray(absent).view(np.uint8)
    gap_means, gap_covariance, _ = condition(precision, shocks @ precision, gaps, weights)
    shocks = shocks + gap_means
    sizes = np.einsum("ij,ij->i", shocks @ precision, shocks) / n_seen
    downweighted = shocks * np.sqrt((TAIL_DF + n_seen) / (TAIL_DF + n_seen * sizes))[:, None]
    downweighted /= np.sqrt(np.nanmean(np.where(absent, np.nan, downweighted**2), axis=0))
    return (downweighted.T * weights) @ downweighted + gap_covariance, sizes


def recent_correlations(fitted: Array, shocks: Array, horizon: int, half_life: float) -> tuple[Array, Array]:
    """The correlations to come, and each row's mean square in the metric of the fit."""
    n, p = shocks.shape
    decay = 0.5 ** (1 / half_life)
    weights = decay ** np.arange(n)[::-1]
    weights /= weights.sum()
    recent, sizes = _weighted_moments(fitted, shocks, weights)
    root = np.linalg.cholesky(fitted)
    whitening = np.linalg.inv(root)
    values, vectors = np.linalg.eigh(whitening @ recent @ whitening.T)
    # The shrinkage formula is unsteady where the columns are about as many as the rows.
    dof = 1 / (weights @ weights)
    trust = mean_decay(decay, horizon) * min(dof / (2 * p), 1)
    shrunk = 1 + trust * (shrink_values(values / values.mean(), dof) - 1)
    half = root @ vectors * np.sqrt(shrunk)
    return to_correlation(half @ half.T), sizes
