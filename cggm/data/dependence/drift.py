"""Whether correlations move with time, which they may do where the values themselves do not persist."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft, rfft
from scipy.sparse import csr_array

from ..._runtime.arrays import Array

MOST_PAIRS = 120  # whose terms are looked at. A judgement: their mean autocorrelation is then steady.
# In standard errors. The first is far out, since independent rows should never pass for drifting ones, and the second
# is the convention. Judgements.
DETECTED, STILL_POSITIVE = 5.0, 2.0
LARGEST_TERM = 6.0  # standard deviations, at which terms are clipped so that no crash makes a drift. A judgement.
SHORT_LAGS = 4  # a judgement
FEWEST_PERIODS = 24  # in which autocorrelations are looked for. A judgement.


def correlation_terms(z: Array, first: Array, second: Array, r: Array) -> Array:
    """To first order, a pair's correlation is ``r`` plus their mean over the standardised rows ``z``."""
    return np.asarray(z[:, first] * z[:, second] - r * (z[:, first] ** 2 + z[:, second] ** 2) / 2)


def spread_pairs(p: int) -> Array:
    """Some from all over the table."""
    pairs = np.array(np.triu_indices(p, 1))
    return pairs[:, np.linspace(0, pairs.shape[1] - 1, min(pairs.shape[1], MOST_PAIRS)).astype(int)]


def strongest_pairs(R: Array) -> Array:
    """As many as there are variables. In a sparse network only they may drift."""
    pairs = np.array(np.triu_indices(len(R), 1))
    return pairs[:, np.argsort(-np.abs(R[*pairs]), kind="stable")[: min(len(R), MOST_PAIRS)]]


def centred_terms(z: Array, pairs: Array) -> Array:
    """Around these rows' own correlations. A gap gives zero."""
    first, second = pairs
    filled, seen = np.nan_to_num(z), ~np.isnan(z[:, first] + z[:, second])
    products = (filled[:, first] * filled[:, second]).sum(axis=0)
    squares = ((filled[:, first] ** 2 + filled[:, second] ** 2) * seen).sum(axis=0) / 2
    return correlation_terms(filled, first, second, products / squares.clip(1e-300)) * seen


def _standardized(terms: Array) -> Array:
    centred = terms - terms.mean(axis=0)
    return np.asarray(centred / centred.std(axis=0).clip(1e-300))


def _mean_lag(series: Array, alike: float) -> float:
    """From the mean autocorrelations: up to the lag where their sum is clearest, and on while they stay positive."""
    n = len(series)
    autocorrelations = irfft((np.abs(rfft(_standardized(series), 2 * n, axis=0)) ** 2).mean(axis=1))[1:n] / n
    spans = 2 ** np.arange(int(np.log2(n / 4)) + 1)
    clearness = np.cumsum(autocorrelations)[spans - 1] / np.sqrt(spans * alike / n)
    if clearness.max() < DETECTED:
        return 0.0
    last = spans[clearness.argmax()]
    # Terms that persist over a few periods have noisier autocorrelations at all others (Bartlett 1946).
    error = np.sqrt(alike / n) * (1 + 2 * autocorrelations[:SHORT_LAGS].clip(0).sum())
    while last < spans[-1] and autocorrelations[last : 2 * last].sum() > STILL_POSITIVE * error * np.sqrt(last):
        last *= 2
    kept = autocorrelations[:last]
    return max(float(2 * np.arange(1, last + 1) @ kept / (1 + 2 * kept.sum())), 0.0)


@dataclass(frozen=True)
class Drift:
    """``shared`` says that the rows of a period have alike terms. ``mean_lag`` is zero unless the terms persist."""

    shared: bool
    mean_lag: float

    @classmethod
    def of(cls, terms: Array, periods: Array) -> Drift:
        terms = _standardized(_standardized(terms).clip(-LARGEST_TERM, LARGEST_TERM))
        time = np.unique(periods, return_inverse=True)[1]
        sums, counts = csr_array((np.ones(len(time)), (time, np.arange(len(time))))) @ terms, np.bincount(time)
        # The variance of a mean over the pairs, against that of one pair's figure.
        alike = float(np.mean((terms.T @ terms / len(terms)) ** 2))
        products = ((sums**2).sum() - (terms**2).sum()) / terms.shape[1]
        shared = products > DETECTED * np.sqrt(2 * alike * counts @ (counts - 1)) and counts.max() > 1
        return cls(bool(shared), _mean_lag(sums, alike) if len(sums) >= FEWEST_PERIODS else 0.0)
