"""Sampling variances, for a structure that is taken as given."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from .._runtime import memory
from .._runtime.arrays import Array, invert, to_correlation
from ..data.dependence.detect import ENTITIES_FOR_SUMS
from ..data.inputs import arguments
from ..data.row_influence import influence_on, with_estimated_scales
from ..data.sample import Sample
from ..literals import CovTypeName
from .blockmatrix import BlockMatrix
from .parameters import Parameters
from .sandwich import SandwichTerms

MANY_ENTITIES = ENTITIES_FOR_SUMS  # the number of entities from which clustered errors are trusted
# The rows below which errors get a warning. These are round numbers from tests/benchmarks/calibration.py.
ROBUST_ROWS = 100  # 95% intervals covered 92% at 60 rows
HAC_ROWS_PER_LAG = 200  # they covered 93% at 400 serially dependent rows, and 90% at 100
HAC_TEST_ROWS_PER_LAG = 50  # the same limit for the likelihood-ratio test
HEAVY_KURTOSIS = 0.5  # the least mean excess kurtosis that gets a warning, that of Student's t(16). A judgement.
KURTOSIS_Z = 6  # the standard errors by which it must also exceed zero. A judgement.
ZERO_VARIANCE = 1e-11  # a variance below this share of its usual size is rounding error in double precision
LAGS_PER_TIME = 6  # autocorrelation times that suited HAC errors span; they then miss a tenth of the variance or less
RESAMPLING_UNITS = {"HAC": "runs", "cluster": "entities"}  # what a holdout must keep whole, by covariance type


def n_entities(sample: Sample) -> int:
    return 1 if sample.rows is None else len(np.unique(sample.rows.entities))


@dataclass(frozen=True)
class Student:
    """Normal without a ``df``. SciPy's own distributions take half a second to import."""

    df: int | None

    def sf(self, x: Array) -> Array:
        return np.asarray(ndtr(-x) if self.df is None else stdtr(self.df, -x))

    def isf(self, share: float) -> float:
        return -float(ndtri(share) if self.df is None else stdtrit(self.df, share))


@dataclass(frozen=True)
class CovarianceType:
    """The kind of standard errors."""

    name: CovTypeName = "nonrobust"
    maxlags: int = 0

    @classmethod
    def checked(cls, sample: Sample, cov_type: str, maxlags: int | None) -> CovarianceType:
        spellings = {"hac": "HAC", "sandwich": "robust", "HC0": "robust", "clustered": "cluster"}
        cov_type = spellings.get(cov_type, cov_type) if isinstance(cov_type, str) else cov_type
        name = arguments.choice("cov_type", cov_type, CovTypeName)
        if name != "nonrobust":
            sample.require_rows(f"cov_type={cov_type!r}")
        if cov_type == "cluster" and n_entities(sample) < 2:
            raise ValueError("cov_type='cluster' needs at least 2 entities: pass entity=, or an index of two levels.")
        if maxlags is None:
            # Newey and West's (1994) rule of thumb.
            return cls(name, int(4 * (sample.nobs / 100) ** (2 / 9)) if cov_type == "HAC" else 0)
        if cov_type != "HAC":
            raise ValueError("maxlags applies only to cov_type='HAC'.")
        if arguments.integer("maxlags", maxlags, 0) >= sample.nobs:
            raise ValueError(f"maxlags must be below the {sample.nobs} rows, not {maxlags}.")
        return cls(name, int(maxlags))

    def suited_to(self, sample: Sample) -> CovarianceType:
        """This one or, in place of "nonrobust", the simplest that allows for what was found in the rows."""
        found = sample.dependence
        if self.name != "nonrobust" or sample.rows is None:
            return self
        if found.resampling_unit == "entities" and n_entities(sample) > 1:
            return CovarianceType("cluster")
        if found.serial_correlation:
            lags = max(self.checked(sample, "HAC", None).maxlags, round(LAGS_PER_TIME * found.autocorrelation_time))
            return CovarianceType("HAC", min(lags, sample.nobs // 4))
        return CovarianceType("robust") if found.heavy_tails or _heavy_tails(sample) else self

    @property
    def label(self) -> str:
        return f"HAC, {self.maxlags} lags" if self.name == "HAC" else self.name

    def distribution(self, sample: Sample) -> Student:
        """That of an estimate over its standard error: normal, or Student's t where entities are the units."""
        return Student(n_entities(sample) - 1 if self.name == "cluster" else None)


def _heavy_tails(sample: Sample) -> bool:
    """Whether the columns' mean excess kurtosis is large enough to matter, and significant."""
    if sample.rows is None or sample.ranked:
        return False
    terms = SandwichTerms.of(sample)
    parts, squares = terms.parts, np.nan_to_num(terms.rows) ** 2
    excess = np.mean((parts @ ~np.isnan(terms.rows)) * (parts @ squares**2) / (parts @ squares) ** 2) - 3
    standard_error = np.sqrt(24 / (sample.effective_nobs * sample.p))  # in independent Gaussian columns
    return bool(excess > max(HEAVY_KURTOSIS, KURTOSIS_Z * standard_error))


def ignored_dependence(sample: Sample, covariance_type: CovarianceType) -> str | None:
    """A warning, if the errors assume an independence that the rows do not have."""
    found = sample.dependence
    independent = covariance_type.name in ("nonrobust", "robust")
    if found.within_entity_correlation and covariance_type.name != "cluster":
        fault, remedies = "repeat within an entity", ["cov_type='cluster'", "entity_effects=True"]
    elif found.serial_correlation and independent:
        kind = "cluster" if found.resampling_unit == "entities" else "HAC"
        fault, remedies = "persist in time", [f"cov_type={kind!r}", "lags='auto'"]
    elif found.within_period_correlation:
        fault, remedies = "of a period move together", ["time_effects=True"]
    else:
        return None
    remedies[-1] = sample.settings.advised(remedies[-1])
    return (
        f"The rows {fault}, but cov_type={covariance_type.name!r} takes them as independent, so standard errors are "
        f"too small and tests reject too often. Use {', or '.join(remedies)}."
    )


def doubt(sample: Sample, covariance_type: CovarianceType, test: bool = False) -> str | None:
    """Why the intervals may miss their nominal coverage, or the test its nominal size."""
    if reason := ignored_dependence(sample, covariance_type):
        return reason
    harm = "this test rejects too often" if test else "the intervals are too short"
    n = sample.effective_nobs
    if covariance_type.name == "cluster":
        count = n_entities(sample)
        return f"With cov_type='cluster' and only {count} entities, {harm}." if count < MANY_ENTITIES else None
    if covariance_type.name == "nonrobust":
        return f"The columns have heavy tails, so {harm}. Use cov_type='robust'." if _heavy_tails(sample) else None
    rows_per_lag = HAC_TEST_ROWS_PER_LAG if test else HAC_ROWS_PER_LAG
    if covariance_type.name == "HAC" and n < rows_per_lag * (covariance_type.maxlags + 1):
        coverage = "" if test else " At a nominal 95%, expect 93% from 400 serially dependent rows, and 90% from 100."
        return f"With cov_type='HAC' and only {n:.0f} rows for {covariance_type.maxlags} lags, {harm}.{coverage}"
    if n < ROBUST_ROWS and not test:
        return f"With cov_type={covariance_type.name!r} and only {n:.0f} rows, {harm}."
    return None


def require_memory(count: int, rows: int) -> None:
    """Room for six square matrices of ``count`` parameters, and four tables of their scores in ``rows`` rows."""
    work = f"Inference on {count:,} block values"
    memory.require(8 * count * (6 * count + 4 * rows), work, "Use fewer clusters or more zeros.")


def _gaussian_covariance(sample: Sample, matrix: BlockMatrix, parameters: Parameters) -> Array:
    inverse = matrix.inverse()
    bread = invert(parameters.traces(parameters, inverse.spectral(), inverse.spectral()))
    if not sample.standardize:
        return 2 / sample.dof * bread
    # A score is tr(A R), for A = U B U. In terms of S, standardising takes diag(A R) from the diagonal of A.
    if sample.target == "precision":
        sigma, transform = inverse.full(), np.eye(sample.p)
    else:
        sigma, transform = matrix.full(), inverse.full()
    diagonals = parameters.bilinear_forms(transform, sigma @ transform) @ bread
    with_variances = parameters.quadratic_forms(sigma @ transform) @ bread
    cross = diagonals.T @ (sigma**2 @ diagonals / 2 - with_variances)
    return 2 / sample.dof * (bread + cross + cross.T)


def _sandwich(sample: Sample, matrix: BlockMatrix, parameters: Parameters, covariance_type: CovarianceType) -> Array:
    bartlett = 1 - np.arange(covariance_type.maxlags + 1) / (covariance_type.maxlags + 1)
    terms = SandwichTerms.of(sample, bartlett, by_entity=covariance_type.name == "cluster")
    inverse = matrix.inverse()
    right = inverse.spectral()  # the Hessian is tr(inverse B_a right B_b)
    transform = np.eye(sample.p) if sample.target == "precision" else sample.working
    if sample.gaussian_covariance:
        transform = inverse.full()
        right = BlockMatrix.average(2 * transform @ sample.S @ transform - transform, matrix.labels).spectral()
    bread = invert(parameters.traces(parameters, inverse.spectral(), right))
    if sample.fully_observed:  # each row's influence has rank one, and needs no matrix
        scores = parameters.quadratic_forms(terms.rows @ transform)
        if sample.standardize:
            scores -= terms.rows**2 @ parameters.bilinear_forms(transform, sample.S @ transform)
        return terms.covariance(scores @ bread)
    gradients = np.tensordot(bread, transform @ parameters.matrices() @ transform, (0, 0))
    if sample.standardize:
        gradients = with_estimated_scales(gradients, sample.S)
    influence = influence_on(sample, terms.source, gradients)
    if covariance_type.name == "nonrobust" and influence.gaussian is not None:
        return influence.gaussian / sample.dof
    return terms.covariance(influence.values)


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
    size = matrix.diagonal[parameters.first] * matrix.diagonal[parameters.second] / sample.dof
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


def fisher_limits(estimate: Array, error: Array, quantile: float) -> Array:
    """The lower and the upper limits of correlations, formed on Fisher's z scale."""
    return np.tanh(np.arctanh(estimate) + np.outer([-1, 1], quantile * error / (1 - estimate**2)))


def fisher_pvalues(estimate: Array, error: Array, distribution: Student) -> Array:
    """Two-sided, for correlations of zero, on Fisher's z scale as their intervals are."""
    return 2 * distribution.sf(np.abs(np.arctanh(estimate)) * (1 - estimate**2) / error)
