"""The mean covariance of the next rows, from a fit of GARCH shocks.

1. Each variance returns from its present level to its long-run one at the GARCH rate. Part of it follows the median
   series, as far as that has helped to predict the fitted rows.
2. The fitted correlations are moved towards those of the recent shocks. In the metric of the fit, the recent matrix
   would be the identity if nothing had changed. Shrinking its eigenvalues (Ledoit and Wolf 2022) keeps only what stands
   out from noise, so the data decide how far to move, and in which directions.
3. One factor scales the whole by how large the recent shocks have been in that metric, at a rate that is estimated.
"""

from __future__ import annotations

import numpy as np
from scipy.signal import lfilter

from .._kernels.conditional import condition
from .._runtime.arrays import Array, invert, to_correlation
from ..data.steps.volatility import FITTED, Volatility
from ..data.time.timeline import Timeline
from .shrinkage import shrink_values

HALF_LIFE = 125  # rows, of the weights in the recent correlations
TAIL_DF = 6  # rows are weighed as under a Student distribution with these degrees of freedom
COMMON_SHARES = np.linspace(0, 0.2, 5)  # more would lower the loss further, but blur the differences a portfolio uses
SCALE_HALF_LIVES, SCALE_SHARES = (5, 10, 20, 40, 80), np.linspace(0, 1, 11)


def _mean_left(rate: Array | float, horizon: int) -> Array:
    """The mean over the horizon of rate^0, rate^1, ..., for a rate below one."""
    return np.asarray((1 - rate**horizon) / (horizon * (1 - rate)))


def _means_ahead(values: Array, horizon: int) -> Array:
    """For each row that has them: the mean of it and the rows that follow."""
    sums = np.cumsum(np.concatenate([np.zeros_like(values[:1]), values]), axis=0)
    return (sums[horizon:] - sums[:-horizon]) / horizon


def _loss(forecasts: Array, outcomes: Array) -> float:
    """The Gaussian loss of forecasts of a variance."""
    forecasts = forecasts[: len(outcomes)]
    return float(np.mean(np.log(forecasts) + outcomes / forecasts))


def _variances(model: Volatility, conditional: Array, squares: Array, horizon: int) -> Array:
    """Relative to each series' own variance."""
    # A long-run level that n rows gave is trusted for about as many, after which the plain variance takes over.
    long_run = 1 + _mean_left(0.5 ** (1 / len(squares)), horizon) * (model.long_run - 1)
    own = long_run + _mean_left(model.persistence, horizon) * (conditional - long_run)
    fitted = np.asarray(model.status == FITTED)
    if fitted.sum() < 3 or len(squares) < 4 * horizon:
        return own[-1]
    towards_common = (np.median(own[:, fitted], axis=1, keepdims=True) - own) * fitted
    outcomes = _means_ahead(np.where(np.isnan(squares), conditional[:-1], squares), horizon)
    share = min(COMMON_SHARES, key=lambda share: _loss(own + share * towards_common, outcomes))
    return own[-1] + share * towards_common[-1]


def _common_scale(sizes: Array, horizon: int) -> float:
    """How large the next rows will be against all, from the sizes of the last ones."""
    if len(sizes) < 4 * horizon:
        return 1.0
    sizes = sizes.clip(max=np.quantile(sizes, 0.99))
    sizes, forecasts = sizes / sizes.mean(), []
    for half_life in SCALE_HALF_LIVES:
        rate = 0.5 ** (1 / half_life)
        recent = np.r_[0, lfilter([1 - rate], [1, -rate], sizes - 1)]
        forecasts += [1 + share * recent for share in SCALE_SHARES]
    outcomes = _means_ahead(sizes, horizon)
    return float(min(forecasts, key=lambda each: _loss(each, outcomes))[-1])


def _recent_correlations(fitted: Array, shocks: Array, horizon: int) -> tuple[Array, Array]:
    """The correlations to come, and each row's mean square in the metric of the fit."""
    n, p = shocks.shape
    rate, precision, absent = 0.5 ** (1 / HALF_LIFE), invert(fitted), np.isnan(shocks)
    weights = rate ** np.arange(n)[::-1]
    weights /= weights.sum()
    # A gap is filled by its expectation under the fit, and so says that nothing has changed.
    shocks = np.ascontiguousarray(np.nan_to_num(shocks))
    filled, spread, _ = condition(precision, shocks @ precision, np.ascontiguousarray(absent).view(np.uint8), weights)
    shocks, n_seen = shocks + filled, (~absent).sum(axis=1).clip(1)
    sizes = np.einsum("ij,ij->i", shocks @ precision, shocks) / n_seen
    downweighted = shocks * np.sqrt((TAIL_DF + n_seen) / (TAIL_DF + n_seen * sizes))[:, None]
    downweighted /= np.sqrt(np.nanmean(np.where(absent, np.nan, downweighted**2), axis=0))
    root = np.linalg.cholesky(fitted)
    white = np.linalg.inv(root)
    values, vectors = np.linalg.eigh(white @ ((downweighted.T * weights) @ downweighted + spread) @ white.T)
    # The shrinkage formula is unsteady where the columns are about as many as the rows.
    dof = 1 / (weights @ weights)
    trust = _mean_left(rate, horizon) * min(dof / (2 * p), 1)
    shrunk = 1 + trust * (shrink_values(values / values.mean(), dof) - 1)
    half = root @ vectors * np.sqrt(shrunk)
    return to_correlation(half @ half.T), sizes


def forecast(model: Volatility, correlation: Array, horizon: int) -> Array:
    """In the data's units. ``correlation`` is the fitted one of the shocks."""
    assert model.history is not None
    if np.ptp(model.history.entities):
        raise ValueError("Each entity of a panel has its own volatility. Fit one entity's rows to forecast it.")
    timeline = Timeline.of(model.history, model.history)
    residuals, conditional = timeline.values / model.deviations, model.variances(timeline)
    shocks = residuals / np.sqrt(conditional[:-1])
    recent, sizes = _recent_correlations(correlation, shocks / np.nanstd(shocks, axis=0), horizon)
    variances = _variances(model, conditional, residuals**2, horizon) * _common_scale(sizes, horizon)
    deviations = np.sqrt(variances) * model.deviations
    return recent * np.outer(deviations, deviations)
