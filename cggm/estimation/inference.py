"""Sampling variances and likelihood-ratio tests, for a structure that is taken as given."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, digamma

from .._runtime import memory
from .._runtime.arrays import Array, invert
from ..data import arguments
from ..data.sample import Sample
from .blockmatrix import BlockMatrix
from .parameters import Parameters


@dataclass(frozen=True)
class Errors:
    """The kind of standard errors."""

    cov_type: str = "nonrobust"
    maxlags: int = 0

    @classmethod
    def checked(cls, sample: Sample, cov_type: str, maxlags: int | None) -> Errors:
        spellings = {"hac": "HAC", "sandwich": "robust", "HC0": "robust"}
        cov_type = spellings.get(cov_type, cov_type) if isinstance(cov_type, str) else cov_type
        if arguments.choice("cov_type", cov_type, ["nonrobust", "robust", "HAC"]) != "nonrobust":
            sample.require_rows(f"cov_type={cov_type!r}")
        if maxlags is None:
            # Newey and West's rule of thumb.
            return cls(cov_type, int(4 * (sample.nobs / 100) ** (2 / 9)) if cov_type == "HAC" else 0)
        if cov_type != "HAC":
            raise ValueError("maxlags applies only to cov_type='HAC'.")
        if arguments.integer("maxlags", maxlags, 0) >= sample.nobs:
            raise ValueError(f"maxlags must be below the {sample.nobs} rows, not {maxlags}.")
        return cls(cov_type, int(maxlags))


def _require_memory(count: int, rows: int) -> None:
    work = f"Inference on {count:,} block values"
    memory.require(8 * count * (6 * count + 4 * rows), work, "Use fewer clusters or more zeros.")


def parameter_covariance(sample: Sample, matrix: BlockMatrix, errors: Errors) -> Array:
    """The inverse information, or the sandwich of the Hessian and the rows' scores."""
    parameters, inverse = Parameters.free(matrix), matrix.inverse()
    _require_memory(len(parameters), sample.nobs * (errors.cov_type != "nonrobust"))
    dof, right = sample.nobs - 1, inverse.spectral()
    if errors.cov_type == "nonrobust":
        return 2 / dof * invert(parameters.traces(parameters, right, right))

    from statsmodels.stats.sandwich_covariance import S_hac_simple

    rows = sample.require_rows("A robust covariance")
    rows = (rows - rows.mean(axis=0)) / sample.scales
    if sample.gaussian_covariance:
        full = inverse.full()
        rows, right = rows @ full, BlockMatrix.average(2 * full @ sample.S @ full - full, matrix.labels).spectral()
    elif sample.target == "covariance":
        rows = rows @ sample.working
    scores = parameters.quadratic_forms(rows)
    influence = (scores - scores.mean(axis=0)) @ invert(parameters.traces(parameters, inverse.spectral(), right))
    return np.asarray(S_hac_simple(influence, nlags=errors.maxlags)) / dof**2


def partial_correlation_errors(target: str, matrix: BlockMatrix, covariance: Array) -> tuple[Parameters, Array, Array]:
    """The delta method: the precision matrix's blocks, their partial correlations, and the standard errors."""
    precision = matrix if target == "precision" else matrix.inverse()
    blocks, spectral = Parameters.free(precision), precision.spectral()
    _require_memory(len(blocks), 0)
    if target == "covariance":
        jacobian = -blocks.traces(Parameters.free(matrix), spectral, spectral) / blocks.counts[:, None]
        covariance = jacobian @ covariance @ jacobian.T
    # Diagonal values come first, so a cluster's number is the position of its diagonal value.
    first, second = precision.diagonal[blocks.first], precision.diagonal[blocks.second]
    estimate = -blocks.values(precision) / np.sqrt(first * second)
    where = np.column_stack([np.arange(len(blocks)), blocks.first, blocks.second])
    slopes = -np.column_stack([1 / np.sqrt(first * second), estimate / (2 * first), estimate / (2 * second)])
    variance = np.einsum("ai,aij,aj->a", slopes, covariance[where[:, :, None], where[:, None, :]], slopes)
    return blocks, estimate, np.sqrt(np.maximum(variance, 0))


@dataclass(frozen=True)
class LikelihoodRatio:
    """``statistic`` is twice the gain in log-likelihood. ``pvalue`` sets ``statistic / bartlett`` against chi2(df)."""

    statistic: float
    df: int
    bartlett: float
    pvalue: float


def _expected_optimism(matrix: BlockMatrix, dof: int) -> float:
    """E(logdet of the true covariance - logdet of the refit), from Wishart moments; exact without zeros."""

    def shortfall(total: Array, used: Array | int) -> Array:
        return np.log(total / 2) - digamma(np.maximum(total - used, 1) / 2)

    sizes, pooled = matrix.sizes, np.diag(matrix.zeros)
    links = np.count_nonzero(np.tril(matrix.between, -1), axis=1)
    apart = shortfall(np.full(len(sizes), dof), links) + (sizes - 1) * shortfall(dof * np.maximum(sizes - 1, 1), 0)
    return float(np.where(pooled, sizes * shortfall(dof * sizes, links), apart).sum())


def nests(larger: BlockMatrix, smaller: BlockMatrix) -> bool:
    """Whether every matrix with the structure of ``smaller`` also has that of ``larger``."""
    parent = np.zeros(len(larger.sizes), dtype=int)
    parent[larger.labels] = smaller.labels
    if (parent[larger.labels] != smaller.labels).any():
        return False
    return not (larger.zeros & ~smaller.zeros[np.ix_(parent, parent)]).any()


def likelihood_ratio(sample: Sample, smaller: BlockMatrix, larger: BlockMatrix) -> LikelihoodRatio:
    """Both matrices are maxima, at which the trace term is p."""
    df = int(np.count_nonzero(larger.values) - np.count_nonzero(smaller.values))
    if df <= 0:
        raise ValueError("The two structures are the same, so there is nothing to test.")
    sign, n = 1 if sample.target == "precision" else -1, sample.nobs
    statistic = max(n * sign * (larger.logdet() - smaller.logdet()), 0.0)
    bartlett = n * (_expected_optimism(larger, n - 1) - _expected_optimism(smaller, n - 1)) / df
    return LikelihoodRatio(statistic, df, bartlett, float(chdtrc(df, statistic / bartlett)))
