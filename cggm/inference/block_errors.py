"""The covariance of a refit's block values, and the delta method for their correlations. The structure is given."""

from __future__ import annotations

import numpy as np

from .._runtime import memory
from .._runtime.arrays import Array, invert, to_correlation
from ..data.sample import Sample
from ..estimation.blockmatrix import BlockMatrix
from ..estimation.parameters import Parameters
from .covariance_type import CovarianceType
from .influence import influence_on, scaled_residuals, with_estimated_scales
from .sandwich import Sandwich

ZERO_VARIANCE = 1e-11  # a variance below this share of its usual size is rounding error in double precision


def require_memory(count: int, rows: int) -> None:
    """Room for six square matrices of ``count`` parameters, and four tables of their scores in ``rows`` rows."""
    work = f"Inference on {count:,} block values"
    memory.require(8 * count * (6 * count + 4 * rows), work, "Use fewer clusters or more zeros.")


def _gaussian_covariance(sample: Sample, matrix: BlockMatrix, parameters: Parameters) -> Array:
    inverse = matrix.inverse()
    bread = invert(parameters.traces(parameters, inverse.spectral(), inverse.spectral()))
    if not sample.standardize:
        return 2 / sample.sampling.dof * bread
    # A score is tr(A R), for A = U B U. In terms of S, standardising takes diag(A R) from the diagonal of A.
    if sample.target == "precision":
        sigma, transform = inverse.full(), np.eye(sample.p)
    else:
        sigma, transform = matrix.full(), inverse.full()
    diagonals = parameters.bilinear_forms(transform, sigma @ transform) @ bread
    with_variances = parameters.quadratic_forms(sigma @ transform) @ bread
    cross = diagonals.T @ (sigma**2 @ diagonals / 2 - with_variances)
    return 2 / sample.sampling.dof * (bread + cross + cross.T)


def _sandwich(sample: Sample, matrix: BlockMatrix, parameters: Parameters, covariance_type: CovarianceType) -> Array:
    sandwich = Sandwich(sample.sampling, covariance_type)
    inverse = matrix.inverse()
    right = inverse.spectral()  # the Hessian is tr(inverse B_a right B_b)
    transform = np.eye(sample.p) if sample.target == "precision" else sample.working
    if sample.gaussian_covariance:
        transform = inverse.full()
        right = BlockMatrix.average(2 * transform @ sample.S @ transform - transform, matrix.labels).spectral()
    bread = invert(parameters.traces(parameters, inverse.spectral(), right))
    if sample.fully_observed:  # each row's influence has rank one, and needs no matrix
        residuals = scaled_residuals(sample)
        scores = parameters.quadratic_forms(residuals @ transform)
        if sample.standardize:
            scores -= residuals**2 @ parameters.bilinear_forms(transform, sample.S @ transform)
        return sandwich.covariance(scores @ bread)
    gradients = np.tensordot(bread, transform @ parameters.matrices() @ transform, (0, 0))
    if sample.standardize:
        gradients = with_estimated_scales(gradients, sample.S)
    influence = influence_on(sample, gradients)
    if covariance_type.name == "nonrobust" and influence.gaussian is not None:
        return influence.gaussian / sample.sampling.dof
    return sandwich.covariance(influence.values)


def parameter_covariance(sample: Sample, matrix: BlockMatrix, covariance_type: CovarianceType) -> Array:
    """The inverse information, or the sandwich of the Hessian and the rows' scores. Both allow for estimated scales."""
    parameters = Parameters.free(matrix)
    gaussian = covariance_type.name == "nonrobust" and sample.fully_observed
    require_memory(len(parameters), sample.p + sample.nobs * (not gaussian) + sample.p**2 * (not sample.fully_observed))
    if gaussian:
        covariance = _gaussian_covariance(sample, matrix, parameters)
    else:
        covariance = _sandwich(sample, matrix, parameters, covariance_type)
    # Standardising fixes some values, such as a correlation matrix's diagonal. Their variance is only rounding.
    size = matrix.diagonal[parameters.first] * matrix.diagonal[parameters.second] / sample.sampling.dof
    fixed = (np.diag(covariance) < ZERO_VARIANCE * size) & (parameters.contrast == 1) & sample.standardize
    covariance[fixed] = covariance[:, fixed] = 0
    return covariance


def partial_correlation_errors(target: str, matrix: BlockMatrix, covariance: Array) -> tuple[Parameters, Array, Array]:
    """The delta method: the precision matrix's blocks, their partial correlations, and the standard errors."""
    precision = matrix if target == "precision" else matrix.inverse()
    blocks, spectral = Parameters.free(precision), precision.spectral()
    require_memory(len(blocks), 0)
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


def cluster_link_errors(target: str, matrix: BlockMatrix, covariance: Array) -> tuple[Array, Array]:
    """The delta method for the links between cluster means: K x K estimates, and their standard errors.

    The target matrix of the scaled means is linear in the values, and the links are its correlations.
    """
    parameters, means, sizes = Parameters.free(matrix), matrix.spectral()[0], matrix.sizes
    links, errors = to_correlation(means), np.full(means.shape, np.nan)
    on_diagonal = np.zeros((len(sizes), len(parameters)))  # the slopes of each log of a diagonal entry
    own = np.flatnonzero(parameters.contrast)
    clusters = parameters.first[own]
    on_diagonal[clusters, own] = (
        np.where(parameters.contrast[own] == 1, 1, sizes[clusters] - 1) / np.diag(means)[clusters]
    )
    between = np.flatnonzero(parameters.contrast == 0)
    first, second = parameters.first[between], parameters.second[between]
    slopes = -(on_diagonal[first] + on_diagonal[second]) / 2
    slopes[np.arange(len(between)), between] = 1 / matrix.between[first, second]
    variances = np.einsum("ai,ai->a", slopes @ covariance, slopes).clip(0)
    errors[first, second] = errors[second, first] = np.abs(links[first, second]) * np.sqrt(variances)
    return 0 - links if target == "precision" else links, errors
