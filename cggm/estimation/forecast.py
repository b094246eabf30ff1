"""The mean covariance of the next rows, from a fit of GARCH shocks.

1. Each variance reverts from its present value to its long-run one, as its GARCH persistence says. Part of it follows
   the median series, as far as that has helped to predict the fitted rows.
2. The fitted correlations are moved towards those of the recent shocks. In the metric of the fit, the recent matrix
   would be the identity if nothing had changed. Shrinking its eigenvalues (Ledoit and Wolf 2022) keeps only what stands
   out from noise, so the data decide how far to move, and in which directions.
3. One factor scales the whole by how large the recent shocks have been in that metric, with an estimated half-life.
"""

from __future__ import annotations

import numpy as np
from scipy.signal import lfilter

from .._kernels.conditional import condition
from .._runtime.arrays import Array, invert, to_correlation
from ..data.steps.volatility import FITTED, Volatility, mean_without_jumps
from ..data.time.timeline import Timeline
from .shrinkage import shrink_values

# The next three were chosen by trial, with the panels of returns in the manual's portfolio study in view.
# The half-life of the weights in the recent correlations, in rows: half a year of trading days.
HALF_LIFE = 125
# Rows are weighed as under a Student distribution with these degrees of freedom.
TAIL_DF = 6
# The shares of a variance that may follow the median series. More would lower the loss further, but blur the
# differences that a portfolio uses.
COMMON_SHARES = np.linspace(0, 0.2, 5)
# The half-lives tried for the common scale, in rows: doubling from a week of trading days. A judgement.
SCALE_HALF_LIVES = (5, 10, 20, 40, 80)
# The shares of the recent scale that are tried: from none to all.
SCALE_SHARES = np.linspace(0, 1, 11)
# The rows' sizes are winsorised at this quantile, so that one crash does not set the scale. A judgement.
SIZE_QUANTILE = 0.99
# Shares are estimated only from at least this many horizons of rows. A judgement.
MIN_HORIZONS = 4
# The fewest series whose median is not swayed by a single one.
MIN_SERIES = 3


def _mean_decay(decay: Array | float, horizon: int) -> Array:
    """The mean over the horizon of decay^0, decay^1, ..., for a decay below one."""
    return np.asarray((1 - decay**horizon) / (horizon * (1 - decay)))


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
    # A long-run variance that n rows gave is trusted for about as many, after which the plain variance takes over.
    plain = np.where(model.status == FITTED, mean_without_jumps(squares) / np.nanmean(squares, axis=0), 1)
    long_run = plain + _mean_decay(0.5 ** (1 / len(squares)), horizon) * (model.long_run - plain)
    own = long_run + _mean_decay(model.persistence, horizon) * (conditional - long_run)
    fitted = np.asarray(model.status == FITTED)
    if fitted.sum() < MIN_SERIES or len(squares) < MIN_HORIZONS * horizon:
        return own[-1]
    towards_common = (np.median((own / plain)[:, fitted], axis=1, keepdims=True) * plain - own) * fitted
    outcomes = _means_ahead(np.where(np.isnan(squares), conditional[:-1], squares), horizon)
    share = min(COMMON_SHARES, key=lambda share: _loss(own + share * towards_common, outcomes))
    return own[-1] + share * towards_common[-1]


def _common_scale(sizes: Array, horizon: int) -> float:
    """How large the next rows will be against all, from the sizes of the last ones."""
    if len(sizes) < MIN_HORIZONS * horizon:
        return 1.0
    sizes = sizes.clip(max=np.quantile(sizes, SIZE_QUANTILE))
    sizes = sizes / sizes.mean()
    forecasts = []
    for half_life in SCALE_HALF_LIVES:
        decay = 0.5 ** (1 / half_life)
        recent = np.r_[0, lfilter([1 - decay], [1, -decay], sizes - 1)]
        forecasts += [1 + share * recent for share in SCALE_SHARES]
    outcomes = _means_ahead(sizes, horizon)
    return float(min(forecasts, key=lambda each: _loss(each, outcomes))[-1])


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


def _recent_correlations(fitted: Array, shocks: Array, horizon: int) -> tuple[Array, Array]:
    """The correlations to come, and each row's mean square in the metric of the fit."""
    n, p = shocks.shape
    decay = 0.5 ** (1 / HALF_LIFE)
    weights = decay ** np.arange(n)[::-1]
    weights /= weights.sum()
    recent, sizes = _weighted_moments(fitted, shocks, weights)
    root = np.linalg.cholesky(fitted)
    whitening = np.linalg.inv(root)
    values, vectors = np.linalg.eigh(whitening @ recent @ whitening.T)
    # The shrinkage formula is unsteady where the columns are about as many as the rows.
    dof = 1 / (weights @ weights)
    trust = _mean_decay(decay, horizon) * min(dof / (2 * p), 1)
    shrunk = 1 + trust * (shrink_values(values / values.mean(), dof) - 1)
    half = root @ vectors * np.sqrt(shrunk)
    return to_correlation(half @ half.T), sizes


def forecast(model: Volatility, correlation: Array, horizon: int) -> Array:
    """In the data's units. ``correlation`` is the fitted one of the shocks."""
    assert model.history is not None
    if np.ptp(model.history.entities):
        raise ValueError("Each entity of a panel has its own volatility. Fit one entity's rows to forecast it.")
    timeline = Timeline.of(model.history, model.history)
    residuals = timeline.values / model.deviations
    conditional = model.variances(timeline)
    shocks = residuals / np.sqrt(conditional[:-1])
    recent, sizes = _recent_correlations(correlation, shocks / np.nanstd(shocks, axis=0), horizon)
    variances = _variances(model, conditional, residuals**2, horizon) * _common_scale(sizes, horizon)
    deviations = np.sqrt(variances) * model.deviations
    return recent * np.outer(deviations, deviations)
