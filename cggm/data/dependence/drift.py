"""Whether the correlations differ over time or between entities, which they may where the values are uncorrelated."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from ..._runtime.arrays import Array
from ..rows import Rows, ranks_of, sums_by
from .products import Products
from .record import LEAST_CLUSTERS, Dependence

MOST_PAIRS = 120  # whose terms are looked at. A judgement: their mean autocorrelation is then steady.
# In standard errors. The first is far out, since independent rows should never pass for drifting ones, and the second
# is the convention. Judgements.
DETECTED, STILL_POSITIVE = 5.0, 2.0
LARGEST_TERM = 6.0  # standard deviations, at which terms are clipped so that no crash makes a drift. A judgement.
SHORT_LAGS = 4  # a judgement
FEWEST_PERIODS = 24  # in which autocorrelations are looked for. A judgement.


def _some_terms(columns: Products, *, strongest: bool) -> Rows:
    """The standardised terms of pairs of all strengths, or of the strongest, which alone may drift in a sparse network.

    They are centred on each group's own correlations, and are zero where a value is missing.
    """
    rows, pairs = columns.rows, np.array(np.triu_indices(len(columns.R), 1))
    count = min(pairs.shape[1], MOST_PAIRS, len(columns.R) if strongest else MOST_PAIRS)
    places = np.arange(count) if strongest else np.linspace(0, pairs.shape[1] - 1, count).astype(int)
    first, second = pairs[:, np.argsort(-np.abs(columns.R[*pairs]), kind="stable")[places]]
    seen, z = columns.seen[:, first] & columns.seen[:, second], columns.z
    products, squares = z[:, first] * z[:, second], (z[:, first] ** 2 + z[:, second] ** 2) * seen / 2
    group = np.zeros(len(z), dtype=int) if rows.group is None else ranks_of(rows.group)
    numerators, denominators = (sums_by(group, rows.copies[:, None] * each) for each in (products, squares))
    terms = products - (numerators / denominators.clip(1e-300))[group] * squares
    largest = LARGEST_TERM * np.sqrt(rows.copies @ terms**2 / rows.copies.sum())
    return rows.with_values(terms.clip(-largest, largest)).standardized()


def _mean_lag(series: Array, alike: float) -> float:
    """From the mean autocorrelations: up to the lag where their sum is clearest, and on while they stay positive."""
    n = len(series)
    spectra = rfft(Rows(series).standardized().values, 2 * next_fast_len(n, real=True), axis=0)
    autocorrelations = irfft((spectra.real**2 + spectra.imag**2).mean(axis=1))[1:n] / n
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


def _correlated_within(terms: Rows, labels: Array, alike: float, *, centred: bool) -> bool:
    """Whether the terms of rows that share a label are correlated. Taking out a mean of m rows adds 1 / (m - 1)^2."""
    codes, weighted = ranks_of(labels), terms.copies[:, None] * terms.values
    sizes = np.bincount(codes, terms.copies)
    if not len(sizes := sizes[sizes > 1]):
        return False
    products = ((sums_by(codes, weighted) ** 2).sum() - np.vdot(weighted, terms.values)) / weighted.shape[1]
    excess = products - centred * (sizes / (sizes - 1)).sum()
    return bool(excess > DETECTED * np.sqrt(2 * alike * sizes @ (sizes - 1)))


def with_changing_correlations(found: Dependence, tested: list[Products], *, in_time: bool) -> Dependence:
    """What the row terms show: those of the columns, and then of the strongest links among their residuals."""
    sampling, groups = tested[0].sampling, tested[0].rows.group
    # Serial correlation, which is allowed for already, would pass for correlations that differ between entities.
    of_entities = sampling.is_panel and sampling.n_entities >= LEAST_CLUSTERS and not found.serial_correlation
    # A few periods, as the waves of a survey, are no sample of periods, unless groups of them are compared.
    of_periods = sampling.dated and (sampling.n_periods >= LEAST_CLUSTERS or (groups is not None and np.ptp(groups)))
    for columns in tested if in_time or of_entities else []:
        terms = _some_terms(columns, strongest=columns is not tested[0])
        # The variance of a mean over the pairs, against that of one pair's figure.
        alike = float(np.mean(((terms.values.T * terms.copies) @ terms.values / terms.copies.sum()) ** 2))
        if of_entities and _correlated_within(terms, terms.entities, alike, centred=sampling.entity_effects):
            found = replace(found, varies_by_entity=True)
        if of_periods and _correlated_within(terms, terms.periods, alike, centred=sampling.time_effects):
            found = replace(found, varies_by_period=True)
        if in_time and sampling.n_periods >= FEWEST_PERIODS:
            sums = sums_by(ranks_of(terms.periods), terms.copies[:, None] * terms.values)
            found = replace(found, drift_lag=max(found.drift_lag, _mean_lag(sums, alike)))
    return found
