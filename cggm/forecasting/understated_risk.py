"""Two ways in which a matrix that predicts well still understates a portfolio's risk.

An optimiser hedges against the fitted betas, which differ more than the true ones do (Goldberg, Papanicolaou and
Shkolnik 2022). And penalties draw in the first factor of a short, wide sample.
"""

from __future__ import annotations

import numpy as np

from .._runtime.arrays import Array, invert, to_correlation
from ..data.sample import Sample
from ..data.steps.volatility import MIN_ROWS
from ..estimation.shrinkage import Spectrum, shrink_values
from .recent_correlations import recent_correlations

TRIALS = 6  # the past forecasts that are tried, on the later half of the rows. A judgement, for speed.
LEAST_SEEN = 0.9  # the share of each half of the rows that a series must have to take part. A judgement.
STANDS_OUT = 2.0  # standard errors, by convention
WIDE = 3  # rows for each column, from which a tuned fit keeps its first factor on the manual's panels


def _shrunk_correlations(shocks: Array) -> Array:
    values, vectors = np.linalg.eigh(to_correlation(shocks.T @ shocks + np.eye(shocks.shape[1]) * 1e-9))
    return to_correlation((vectors * shrink_values(values, len(shocks) - 1)) @ vectors.T)


def unhedged_share(shocks: Array, deviations: Array, half_life: float) -> float:
    """By what share the variance of past minimum-variance portfolios exceeded their forecast, if that stands out.

    Each is made from the ``shocks`` before it and their conditional ``deviations``. It is measured against the error
    of the whole matrix, which the common scale mends.
    """
    n = len(shocks)
    if n < MIN_ROWS:
        return 0.0
    seen = ~np.isnan(shocks)
    used = np.minimum(seen[: n // 2].mean(axis=0), seen[n // 2 :].mean(axis=0)) >= LEAST_SEEN
    if used.sum() < 2:
        return 0.0
    shocks, deviations = np.nan_to_num(shocks[:, used]), deviations[:, used]
    ratios, sizes = np.empty(n), np.empty(n)
    for rows in np.array_split(np.arange(n // 2, n), TRIALS):
        past, later = shocks[: rows[0]], shocks[rows]
        precision = invert(recent_correlations(_shrunk_correlations(past), past, len(rows), half_life)[0])
        holdings = (1 / deviations[rows]) @ precision
        ratios[rows] = (holdings * later).sum(axis=1) ** 2 / (holdings / deviations[rows]).sum(axis=1)
        sizes[rows] = (later @ precision * later).mean(axis=1)
    excess = ratios[n // 2 :] / sizes[n // 2 :].mean() - 1
    return float(excess.mean()) if excess.mean() > STANDS_OUT * excess.std() / np.sqrt(len(excess)) else 0.0


def with_first_factor(correlation: Array, sample: Sample) -> Array:
    """The fitted ``correlation``, with the variance that the first principal component has lost in it put back."""
    if (
        sample.sampling.informative_dof >= WIDE * sample.p
        or not (spectrum := Spectrum.of(sample.with_signs(None))).n_factors
    ):
        return correlation
    direction, variance = spectrum.vectors[:, -1], spectrum.shrunk_values[-1]
    lost = variance - direction @ correlation @ direction
    if lost < variance * np.sqrt(2 / spectrum.dof):
        return correlation
    return to_correlation(correlation + lost / (1 - variance / sample.p) * np.outer(direction, direction))
