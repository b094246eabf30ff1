"""From the covariance of one row's shocks to that of the next rows, or of their sum."""

from __future__ import annotations

from collections import deque

import numpy as np

from .._runtime.arrays import Array, to_correlation
from ..data import steps
from ..data.dependence.leads import Successions
from ..data.steps.lags import Lags
from ..data.steps.volatility import Volatility
from ..estimation.estimate import Estimate
from ..exceptions import DataWarning, quoted, warn
from .forecast import forecast
from .recent_correlations import half_life_of
from .understated_risk import with_first_factor

# The least variance of what is new in a row, over the least of the row itself. It keeps a sum positive definite where
# the forecast's correlations and the leads disagree. A judgement.
LEAST_NEWS = 0.02
PERSISTENT = 0.3  # the autocorrelation from which a sum needs a model of the lags. A judgement.


def _responses(slopes: Array, horizon: int) -> Array:
    """Each series' (columns) response to its own shock, 0, 1, ... rows later. ``slopes`` has a row for each lag."""
    responses = np.zeros((horizon, slopes.shape[1]))
    responses[0] = 1
    for ahead in range(1, horizon if len(slopes) else 0):
        before = responses[:ahead][::-1][: len(slopes)]
        responses[ahead] = (slopes[: len(before)] * before).sum(axis=0)
    return responses


def _sum_with_leads(shocks: Array, slopes: Array, leads: Array, horizon: int) -> Array:
    """The shocks follow a VAR(1). The first has its whole variance, since no forecast of the means is made."""
    R, deviations = to_correlation(shocks), np.sqrt(np.diag(shocks))
    values, vectors = np.linalg.eigh(R - leads @ R @ leads.T)
    news = (vectors * values.clip(LEAST_NEWS * np.linalg.eigvalsh(R)[0])) @ vectors.T
    earlier: deque[Array] = deque(maxlen=len(slopes))
    power, summed, total = np.eye(len(R)), np.zeros(R.shape), np.zeros(R.shape)
    for ahead in range(horizon):
        response = power + sum(slope[:, None] * each for slope, each in zip(slopes, earlier, strict=False))
        earlier.appendleft(response)
        summed, power = summed + response, leads @ power
        total += summed @ (news if ahead < horizon - 1 else R) @ summed.T
    return (total + total.T) / 2 * np.outer(deviations, deviations)


def _of_shocks(fit: Estimate, horizon: int) -> Array:
    sample, fitted = fit.sample, fit.full("correlation")
    correlation = with_first_factor(fitted, sample)
    if (volatility := steps.of_kind(sample.steps, Volatility)) is not None:
        ahead = forecast(volatility, correlation, horizon, half_life_of(sample.columns.axis))
        return ahead * np.outer(sample.volatility_factors, sample.volatility_factors)
    covariance = fit.full("covariance") * np.outer(sample.data_scales, sample.data_scales)
    deviations = np.sqrt(np.diag(covariance))
    return covariance + (correlation - fitted) * np.outer(deviations, deviations)


def covariance_ahead(fit: Estimate, horizon: int, *, cumulative: bool) -> Array:
    """In the data's units: the mean covariance matrix of the next rows, or that of their sum."""
    sample, shocks = fit.sample, _of_shocks(fit, horizon)
    lags = steps.of_kind(sample.steps, Lags)
    slopes = np.zeros((0, sample.p)) if lags is None else lags.slopes_by_lag
    if cumulative and sample.rows is not None and horizon > 1:
        successions = Successions.of(sample.products())
        if lags is None and (persistent := np.abs(successions.own_slopes()) > PERSISTENT).any():
            advice = sample.settings.advised("lags='auto'")
            warn(
                f"These series persist: {quoted(sample.names[persistent])}. Without lags, their sum is forecast from "
                f"their first autocorrelation alone, and may be far off. Use {advice}.",
                DataWarning,
            )
        if (leads := successions.autoregression()).any():
            return _sum_with_leads(shocks, slopes, leads, horizon)
    if not len(slopes):
        return shocks * (horizon if cumulative else 1)
    responses = _responses(slopes, horizon)
    if cumulative:
        summed = np.cumsum(responses, axis=0)
        return shocks * (summed.T @ summed)
    return shocks * ((responses.T * np.arange(horizon, 0, -1)) @ responses / horizon)
