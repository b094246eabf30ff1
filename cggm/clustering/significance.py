"""Tests of whether there is anything to cluster."""

from __future__ import annotations

import numpy as np
from scipy.special import chdtrc

from .._runtime.arrays import SINGULAR, Array, to_correlation
from .._runtime.cache import cached_while_alive
from ..data.sample import Sample
from ..estimation.estimate import Estimate
from ..estimation.shrinkage import Spectrum
from ..inference.correlations import Correlations
from ..inference.covariance_type import CovarianceType
from ..inference.pair_variances import pair_factors
from ..inference.sandwich import Sandwich

# The size of each test, a judgement. The three tests together then see structure in at most about 1.5% of noise.
ALPHA = 0.005
BARTLETT_ROWS = 4  # degrees of freedom per variable from which Bartlett's approximation is trusted; a judgement
LOADING_ALPHA = 0.05  # the size of the test that a variable loads on the factor; the conventional one
LOADING_SHARE = 0.9  # the share of the variables that must load on a single factor; a judgement
MAX_LOADING = 0.995  # keeps each unique variance at about 1% or more, against Heywood cases; a judgement
# The deviance that blocks may leave: as a share of what they explain, and for each variable. Judgements, at about twice
# what the paper's approximate blocks leave.
LEFT_SHARE, LEFT_BY_VARIABLE = 0.4, 0.06
FACTOR_STEPS = 50  # iterations of the one-factor fit; a judgement


def _pvalues(correlations: Array, dof: Array, max_df: float = np.inf) -> Array:
    """Of the two-sided t test of a zero correlation, where ``dof`` is the rows less one."""
    correlations = correlations.clip(-1 + SINGULAR, 1 - SINGULAR)
    return Correlations.plain_ones(correlations, (dof - 1).clip(0.5), max_df).pvalues


def within_chance(R: Array, pair_dof: Array, n_fitted: int = 0, max_df: float = np.inf) -> bool:
    """Whether neither the sum of the squared correlations (Schott 2005) nor the largest one is beyond chance.

    ``max_df`` is the degrees of freedom with which the pairs' variances were estimated.
    """
    pairs = np.triu_indices(len(R), 1)
    correlations, dof = R[pairs], pair_dof[pairs]
    if (df := len(dof) - n_fitted) <= 0:
        return True
    squares = dof * correlations**2
    largest = squares.argmax(keepdims=True)
    sum_pvalue = chdtrc(df, squares.sum())
    bonferroni_pvalue = _pvalues(correlations[largest], dof[largest], max_df)[0] * len(dof)
    return bool(min(sum_pvalue, bonferroni_pvalue) > ALPHA)


def spherical(values: Array, dof: float) -> bool:
    """Bartlett's test on the eigenvalues, which sees many weak negative correlations. It needs rows to spare."""
    p = len(values)
    statistic = -(dof - (2 * p + 5) / 6) * np.log(values.clip(1e-300)).sum()
    return bool(dof < BARTLETT_ROWS * p or chdtrc(p * (p - 1) / 2, statistic) > ALPHA)


def _fitted_loadings(R: Array, start: Array) -> Array:
    """The least-squares fit of one factor to the correlations off the diagonal, by half steps."""
    links = R - np.eye(len(R))
    loadings = start
    for _ in range(FACTOR_STEPS):
        given_others = links @ loadings / (loadings @ loadings - loadings**2 + 1e-12)
        loadings = ((loadings + given_others) / 2).clip(-MAX_LOADING, MAX_LOADING)
    return loadings


def one_factor(R: Array, leading: Array, pair_dof: Array) -> bool:
    """Whether one factor, on which nearly all variables load, leaves only noise. ``leading`` starts the loadings."""
    p = len(R)
    loadings = _fitted_loadings(R, leading)
    with_rest = (R - np.eye(p)) @ loadings / np.sqrt(loadings @ R @ loadings)
    loads = _pvalues(with_rest, np.diag(pair_dof)) < LOADING_ALPHA
    unique = np.sqrt(1 - loadings**2)
    partial = (R - np.outer(loadings, loadings)) / np.outer(unique, unique)
    return bool(loads.mean() >= LOADING_SHARE) and within_chance(partial, pair_dof - 1, p)


@cached_while_alive
def pair_evidence(sample: Sample) -> tuple[Array, Array]:
    """Each pair's correlation, and its own degrees of freedom under the model's kind of standard errors."""
    cov_type, sampling = CovarianceType.of_model(sample).name, sample.sampling
    if sample.rows is None or (cov_type == "nonrobust" and sample.fully_observed):
        return to_correlation(sample.S), sampling.pair_dof / sample.dependence.design_effect
    products = sample.products()
    dof = sampling.dof * products.shared / products.n / pair_factors(products, cov_type)[0]
    return products.correlations, dof.clip(1e-3)


@cached_while_alive
def no_structure(sample: Sample, share: float = 1.0) -> bool:
    """Whether unrelated columns would give these correlations, with this share of the degrees of freedom."""
    R, pair_dof = pair_evidence(sample)
    least = min(pair_dof[np.triu_indices(sample.p, 1)].min(), sample.sampling.pair_dof.min())
    max_df = Sandwich(sample.sampling, CovarianceType.of_model(sample)).df
    return within_chance(R, share * pair_dof, max_df=max_df) and spherical(Spectrum.of(sample).values, share * least)


def leaves_much(fit: Estimate) -> bool:
    """Whether the columns, whitened by the fit, still correlate beyond chance and by much.

    The symmetric root keeps a stray link in its own pair.
    """
    sample, covariance = fit.sample, fit.covariance.full()
    values, vectors = np.linalg.eigh(covariance)
    whitening = (vectors / np.sqrt(values)) @ vectors.T
    left = to_correlation(whitening @ sample.S @ whitening)
    pair_dof = (sample.sampling.pair_dof / sample.dependence.design_effect).clip(1)
    excess = np.triu(left**2 - 1 / pair_dof, 1).sum()
    explained = np.log(np.diag(covariance)).sum() - np.log(values).sum()
    return bool(excess > min(LEFT_SHARE * explained, LEFT_BY_VARIABLE * sample.p)) and not within_chance(left, pair_dof)
