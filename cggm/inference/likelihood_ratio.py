"""Likelihood-ratio tests of one structure against another that nests it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import pinvh
from scipy.special import chdtrc, digamma

from .._runtime.arrays import Array
from ..data.sample import Sample
from ..estimation.blockmatrix import BlockMatrix
from ..estimation.estimate import Estimate
from ..estimation.parameters import Parameters
from ..estimation.refitting import RefitOptions, checked_refit
from ..exceptions import DataWarning, NoEstimateError, warn, warn_unconverged
from .block_errors import require_memory
from .covariance_type import doubt
from .influence import influence_on, scaled_residuals
from .refit import Refit
from .sandwich import Sandwich

MAX_ROUNDS = 500  # of fitting the scales and the matrix in turn. A judgement.
STATISTIC_TOL = 1e-8  # the rounds stop at this change in the test statistic. A judgement, far below any printed digit.
MAX_PROBES = 200  # directions that stand for all, in a trace. A judgement: they leave an error below 1%.
RANK_TOL = 1e-11  # an eigenvalue below this share of the largest is rounding error in double precision


@dataclass(frozen=True)
class LikelihoodRatio:
    """``statistic`` is twice the gain in log-likelihood. ``pvalue`` sets it, over both factors, against chi2(df).

    ``bartlett`` corrects for few rows, and ``scaling`` for heavy tails, dependence, gaps or ranks (Satorra and
    Bentler 1994).
    """

    statistic: float
    df: int
    bartlett: float
    pvalue: float
    scaling: float = 1.0


def _expected_optimism(matrix: BlockMatrix, dof: float) -> float:
    """E(logdet of the true covariance - logdet of the refit), from Wishart moments; exact without zeros."""

    def log_bias(total: Array, absorbed: Array | int) -> Array:
        """-E log(X / total), for X chi-square on ``total - absorbed`` degrees of freedom."""
        return np.log(total / 2) - digamma(np.maximum(total - absorbed, 1) / 2)

    sizes = matrix.sizes
    links = np.count_nonzero(np.tril(matrix.between, -1), axis=1)
    of_means = log_bias(np.full(len(sizes), dof), links)
    of_contrasts = (sizes - 1) * log_bias(dof * np.maximum(sizes - 1, 1), 0)
    # With a zero inside a cluster, its mean and its contrasts share one variance.
    pooled = sizes * log_bias(dof * sizes, links)
    return float(np.where(np.diag(matrix.zeros), pooled, of_means + of_contrasts).sum())


def nests(larger: BlockMatrix, smaller: BlockMatrix) -> bool:
    """Whether every matrix with the structure of ``smaller`` also has that of ``larger``."""
    parent = np.zeros(len(larger.sizes), dtype=int)
    parent[larger.labels] = smaller.labels
    if (parent[larger.labels] != smaller.labels).any():
        return False
    return not (larger.zeros & ~smaller.zeros[np.ix_(parent, parent)]).any()


def _maximum(sample: Sample, structure: BlockMatrix) -> tuple[BlockMatrix, Array, float]:
    """The target matrix, a factor on each column, and the least loss.

    A structure of standardised columns says nothing about their scales, so those are fitted too, in turns with it.
    """
    matrix, _ = checked_refit(sample, structure, RefitOptions())
    factors = np.ones(sample.p)
    sign = -1 if sample.target == "precision" else 1
    loss = sign * matrix.logdet()
    if not sample.standardize or len(matrix.sizes) == sample.p:
        return matrix, factors, loss
    for _ in range(MAX_ROUNDS):
        # A damped Newton step on d' (precision * S) d - 2 sum log d, which is self-concordant.
        weights = (matrix if sample.target == "precision" else matrix.inverse()).full() * sample.S
        gradient = weights @ factors - 1 / factors
        step = np.linalg.solve(weights + np.diag(factors**-2), gradient)
        factors = factors - step / (1 + np.sqrt(abs(gradient @ step)))
        scaled = sample.with_matrix(sample.S * np.outer(factors, factors))
        matrix, _ = checked_refit(scaled, matrix, RefitOptions())
        previous_loss = loss
        loss = sign * matrix.logdet() - 2 * np.log(factors).sum()
        if abs(previous_loss - loss) < STATISTIC_TOL / sample.sampling.dof:
            break
    else:
        warn_unconverged("The columns' scales did not converge, so the test statistic may be too large.")
    return matrix, factors, loss


def _probes(p: int) -> Array:
    """Orthonormal symmetric matrices: a basis, or as many random ones as a trace needs (Hutchinson 1990)."""
    noise = np.random.default_rng(0).normal(size=(min(p * (p + 1) // 2, MAX_PROBES), p, p))
    symmetric = (noise + noise.transpose(0, 2, 1)).reshape(len(noise), -1)
    return np.linalg.qr(symmetric.T)[0].T.reshape(noise.shape)


def _relative_score_variance(
    sample: Sample, structure: BlockMatrix, precision: BlockMatrix, factors: Array, sandwich: Sandwich
) -> float:
    """tr(inv(V0) V), for the covariance V of a structure's scores at the null's fit, and their Gaussian one V0."""
    P = precision.full()
    sigma = precision.inverse().full()
    parameters = Parameters.free(structure)
    rows, scaling = scaled_residuals(sample) * factors, np.outer(factors, factors)
    if len(parameters) == sample.p * (sample.p + 1) // 2:
        root = np.linalg.cholesky(P)
        if sample.fully_observed:
            white = rows @ root  # the terms are the products of its columns, of which one row of pairs is held at once
            by_column = (sandwich.variances(white[:, j:] * white[:, [j]]) for j in range(sample.p))
            return float(sum(variances.sum() - variances[0] / 2 for variances in by_column))
        influence = influence_on(sample, root @ _probes(sample.p) @ root.T * scaling).values
        return float(sandwich.variances(influence).mean()) * len(parameters) / 2
    require_memory(len(parameters) + sample.p, len(rows) + sample.p**2 * (not sample.fully_observed))
    transform, middle = (np.eye(sample.p), sigma) if sample.target == "precision" else (P, P)
    spectral = BlockMatrix.average(middle, structure.labels).spectral()
    gaussian = 2 * parameters.traces(parameters, spectral, spectral)
    if sample.standardize:
        cross = 2 * parameters.bilinear_forms(transform, sigma @ transform)
        gaussian = np.block([[gaussian, cross.T], [cross, np.eye(sample.p) + sigma * P]])
    # The scores of the values, and then those of the scales, which count only if those are free.
    if sample.fully_observed:
        scores = np.hstack([parameters.quadratic_forms(rows @ transform), rows * (rows @ P)])[:, : len(gaussian)]
    else:
        of_scales = np.eye(sample.p)[:, :, None] * P[:, None] / 2
        gradients = np.vstack([transform @ parameters.matrices() @ transform, of_scales + of_scales.transpose(0, 2, 1)])
        scores = influence_on(sample, gradients[: len(gaussian)] * scaling).values
    root = np.sqrt(np.diag(gaussian))
    observed = sandwich.covariance(scores / root)
    return float(np.vdot(pinvh(gaussian / np.outer(root, root), rtol=RANK_TOL), observed))


def _taper(maxlags: int, n: int) -> tuple[Array, float]:
    """A weight for each lag, and the share of a long-run variance that survives centring under those weights.

    Bartlett's taper shortens that variance, which a test on many degrees of freedom cannot bear. This one is flat over
    the lags that were asked for, and falls to zero over as many again (Politis and Romano 1995).
    """
    lags = np.arange(min(2 * maxlags, n - 1) or 1)
    taper = np.minimum(2 - lags / (maxlags or 1), 1)
    return taper, float(1 - 2 * taper[1:] @ (1 - lags[1:] / n) / (n - 1))


def _larger_structure(fit: Estimate, other: Estimate | None) -> BlockMatrix:
    sample = fit.sample
    if other is None:
        if sample.singular:
            raise NoEstimateError(f"The unrestricted matrix has no estimate: {sample.why_singular()}.")
        return BlockMatrix.from_parts(np.arange(sample.p, dtype=np.intc), np.ones(sample.p), 1 - np.eye(sample.p))
    larger, flips = other.matrix, sample.orientation * other.sample.orientation
    if (np.abs(np.bincount(larger.labels, flips)) != larger.sizes).any():
        raise ValueError("other must nest this structure, but it reverses other variables within a cluster.")
    if (other.sample.target != sample.target and larger.zeros.any()) or not nests(larger, fit.matrix):
        raise ValueError("other must nest this structure: it may only split clusters and free zeros.")
    return other.matrix_for(sample)


def likelihood_ratio(fit: Refit, other: Estimate | None) -> LikelihoodRatio:
    """Test the structure of ``fit`` against that of ``other``, or against the unrestricted matrix."""
    fit.require_inference()
    sample = fit.sample.gaussian()
    larger = _larger_structure(fit, other)
    n, dof = sample.sampling.nobs, sample.sampling.dof
    # With free scales, each cluster's diagonal value gives way to one scale for each member.
    scales = (len(fit.matrix.sizes) - len(larger.sizes)) * sample.standardize
    df = int(np.count_nonzero(larger.values)) - fit.df_model + scales
    if df <= 0:
        raise ValueError("The two structures are the same, so there is nothing to test.")
    null, factors, null_loss = _maximum(sample, fit.matrix)
    larger, _, loss = _maximum(sample, larger)
    statistic = max(n * float(null_loss - loss), 0.0)
    bartlett = n * (_expected_optimism(larger, dof) - _expected_optimism(null, dof) + scales / dof) / df
    scaling = 1.0
    if fit.covariance_type.name != "nonrobust" or not sample.fully_observed:
        precision = null if sample.target == "precision" else null.inverse()
        taper, kept = _taper(fit.covariance_type.maxlags, sample.nobs)
        sandwich = Sandwich(sample.sampling, fit.covariance_type, taper)
        wide, narrow = (_relative_score_variance(sample, each, precision, factors, sandwich) for each in (larger, null))
        scaling = dof * (wide - narrow) / df / kept
        if not scaling > 0:
            raise ValueError(f"{sample.nobs} rows are too few to scale this test. Use a smaller maxlags.")
    if reason := doubt(sample, fit.covariance_type, test=True):
        warn(reason, DataWarning)
    return LikelihoodRatio(statistic, df, bartlett, float(chdtrc(df, statistic / bartlett / scaling)), scaling)
