"""The mean covariance of the next rows, from a fit of GARCH shocks.

1. Each variance reverts from its present value to its long-run one, as its GARCH persistence says. Part of it follows
   the median series, as far as that has helped to predict the fitted rows.
2. The fitted correlations are moved towards those of the recent shocks.
3. One factor scales the whole by how large the recent shocks have been, with an estimated half-life.
4. The risk that hedges have failed to remove is added to all series alike.
"""

from __future__ import annotations

import numpy as np
import scipy

from .._runtime.arrays import Array
from ..data.steps.volatility import FITTED, Volatility, without_jumps
from ..data.time.timeline import Timeline
from .recent_correlations import mean_decay, recent_correlations
from .understated_risk import unhedged_share

# The shares of a variance that may follow the median series. More would lower the loss further, but blur the
# differences that a portfolio uses. Chosen by trial, with the panels of the manual's portfolio study in view.
COMMON_SHARES = np.linspace(0, 0.2, 5)
# The half-lives tried for the common scale, in rows, of which the data choose one. A judgement.
SCALE_HALF_LIVES = (5, 10, 20, 40, 80)
# The shares of the recent scale that are tried: from none to all.
SCALE_SHARES = np.linspace(0, 1, 11)
# The rows' sizes are winsorised at this quantile, so that one crash does not set the scale. A judgement.
SIZE_QUANTILE = 0.99
# Shares are estimated only from at least this many horizons of rows. A judgement.
MIN_HORIZONS = 4
# The fewest series whose median is not swayed by a single one.
MIN_SERIES = 3
# The most that failed hedges add to the median variance. A judgement: more is a break, which the recent rows show.
MOST_UNHEDGED = 0.1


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
    plain = np.where(
        model.status == FITTED, np.nanmean(without_jumps(squares), axis=0) / np.nanmean(squares, axis=0), 1
    )
    long_run = plain + mean_decay(0.5 ** (1 / len(squares)), horizon) * (model.long_run - plain)
    own = long_run + mean_decay(model.persistence, horizon) * (conditional - long_run)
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
        recent = np.r_[0, scipy.signal.lfilter([1 - decay], [1, -decay], sizes - 1)]
        forecasts += [1 + share * recent for share in SCALE_SHARES]
    outcomes = _means_ahead(sizes, horizon)
    return float(min(forecasts, key=lambda each: _loss(each, outcomes))[-1])


def forecast(model: Volatility, correlation: Array, horizon: int, half_life: float) -> Array:
    """In the data's units. ``correlation`` is the fitted one of the shocks."""
    assert model.history is not None
    if np.ptp(model.history.entities):
        raise ValueError("Each entity of a panel has its own volatility. Fit one entity's rows to forecast it.")
    timeline = Timeline.of(model.history, model.history)
    residuals = timeline.values / model.deviations
    conditional = model.variances(timeline)
    shocks = residuals / np.sqrt(conditional[:-1])
    spread = np.nanstd(shocks, axis=0)
    recent, sizes = recent_correlations(correlation, shocks / spread, horizon, half_life)
    variances = _variances(model, conditional, residuals**2, horizon) * _common_scale(sizes, horizon)
    deviations = np.sqrt(variances) * model.deviations
    covariance = recent * np.outer(deviations, deviations)
    past = conditional[:-1] * spread**2
    past += COMMON_SHARES[-1] * (np.median(past, axis=1, keepdims=True) - past)
    share = unhedged_share(residuals / np.sqrt(past), np.sqrt(past) * model.deviations, half_life)
    least_variance = 1 / (np.linalg.solve(recent, 1 / deviations) @ (1 / deviations))
    return covariance + min(share * least_variance, MOST_UNHEDGED * np.median(deviations**2))
