"""Tests of whether there is anything to cluster."""

from __future__ import annotations

import numpy as np
from scipy.special import betainc, chdtrc

from .._runtime.arrays import Array, to_correlation
from .._runtime.cache import cached_while_alive
from ..data.sample import Sample
from ..estimation.shrinkage import Spectrum

ALPHA = 0.005  # of each test


def _pvalues(correlations: Array, dof: Array) -> Array:
    return betainc((dof - 1).clip(0.5) / 2, 0.5, (1 - correlations**2).clip(0, 1))


def within_chance(R: Array, pair_dof: Array, n_fitted: int = 0) -> bool:
    """Whether neither the sum of the squared correlations (Schott 2005) nor the largest one is beyond chance."""
    pairs = np.triu_indices(len(R), 1)
    correlations, dof = R[pairs], pair_dof[pairs]
    if (df := len(dof) - n_fitted) <= 0:
        return True
    squares = dof * correlations**2
    largest = squares.argmax(keepdims=True)
    in_sum, alone = chdtrc(df, squares.sum()), _pvalues(correlations[largest], dof[largest])[0] * len(dof)
    return bool(min(in_sum, alone) > ALPHA)


def spherical(values: Array, dof: float) -> bool:
    """Bartlett's test on the eigenvalues, which sees many weak negative correlations. It needs rows to spare."""
    p = len(values)
    statistic = -(dof - (2 * p + 5) / 6) * np.log(values.clip(1e-300)).sum()
    return bool(dof < 4 * p or chdtrc(p * (p - 1) / 2, statistic) > ALPHA)


def one_factor(R: Array, leading: Array, pair_dof: Array) -> bool:
    """Whether one factor, on which nearly all variables load, leaves only noise. ``leading`` starts the loadings."""
    p, loadings = len(R), leading
    links = R - np.eye(p)
    for _ in range(50):
        loadings = (loadings + links @ loadings / (loadings @ loadings - loadings**2 + 1e-12)).clip(-1.99, 1.99) / 2
    unique = np.sqrt(1 - loadings**2)
    left = (R - np.outer(loadings, loadings)) / np.outer(unique, unique)
    with_rest = links @ loadings / np.sqrt(loadings @ R @ loadings)
    return bool(np.mean(_pvalues(with_rest, np.diag(pair_dof)) < 0.05) >= 0.9) and within_chance(left, pair_dof - 1, p)


def _pair_evidence(sample: Sample) -> tuple[Array, Array]:
    """Each pair's correlation, and its own degrees of freedom."""
    dependence = sample.dependence
    plain = not (dependence.rows_correlated or dependence.heavy_tails or sample.has_gaps or sample.ranked)
    if plain or sample.rows is None:
        return to_correlation(sample.S), sample.pair_dof / dependence.design_effect
    residuals = sample.standardized_residuals()
    dof = sample.dof * residuals.shared / len(residuals.rows)
    for factors in dependence.factors(residuals):
        dof = dof / factors.clip(1e-3)
    return residuals.weighted_correlations(), dof.clip(max=sample.dof)


@cached_while_alive
def no_structure(sample: Sample, share: float = 1.0) -> bool:
    """Whether unrelated columns would give these correlations, in rows that are worth this share of the sample's."""
    R, pair_dof = _pair_evidence(sample)
    least = min(pair_dof[np.triu_indices(sample.p, 1)].min(), sample.pair_dof.min())
    return within_chance(R, share * pair_dof) and spherical(Spectrum.of(sample).values, share * least)
