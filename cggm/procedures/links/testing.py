"""Tests every pair of a sample's variables."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._runtime import memory
from ..._runtime.arrays import SINGULAR, Array, to_correlation
from ..._runtime.parallel import blas_threads, progress_bar
from ...clustering.significance import no_structure
from ...data.sample import Sample
from ...exceptions import NoEstimateError, quoted
from ...inference.correlations import Correlations
from ...inference.covariance_type import CovarianceType, ignored_dependence, ignored_tails
from ...inference.pair_products import PairProducts
from ...inference.pair_residuals import node_residuals
from ...inference.pair_variances import pair_factors
from ...inference.sandwich import Sandwich
from ...literals import Adjustment, CovTypeName
from . import multiplicity, selection
from .selection import PairRegressions

# Effective rows for each variable, from which all other variables are the controls. That costs a t statistic at most
# 2.5%, and needs no assumption of sparsity.
AMPLE_ROWS = 20
WORK_MATRICES = 24  # p x p arrays that are held at once, as measured at 3,000 variables
# A control with m cells gives a pair an error of about 1 / m, beside its own 1 / sqrt(n). In simulated noise, false
# links exceeded the level where m was below this many times sqrt(n), plus p.
BARELY_SEEN = 4


@dataclass(frozen=True, eq=False)
class PairTests:
    """Each array has an entry for each pair, in the order of ``np.triu_indices``.

    An estimate is as precise as the correlation of ``dof`` + 2 independent Gaussian rows. That is NaN if the rows leave
    it no degree of freedom. Its t statistic has at most ``max_dof`` of them. ``mean_controls`` is the
    mean number of variables that a pair was conditioned on.
    """

    estimates: Array
    dof: Array
    max_dof: int
    pvalues: Array
    adjusted_pvalues: Array
    cov_type: CovTypeName
    mean_controls: float

    def correlations(self, positions: Array | slice = slice(None)) -> Correlations:
        """Of all pairs, or of some, with their errors and intervals."""
        return Correlations.plain_ones(self.estimates[positions], self.dof[positions], self.max_dof)

    def strongest(self, alpha: float) -> Array:
        """The positions of the significant pairs, from the largest estimate down."""
        significant = np.flatnonzero(self.adjusted_pvalues <= alpha)
        return significant[np.argsort(-np.abs(self.estimates[significant]), kind="stable")]


def _regressions(sample: Sample, R: Array, progress: bool | None) -> PairRegressions:
    if sample.target == "covariance":
        return selection.given_nothing(sample.p)
    if sample.singular and sample.sampling.dof >= sample.p:
        raise NoEstimateError(f"The links cannot be tested: {sample.why_singular()}. Drop one of those columns.")
    # The small eigenvalues of a repaired matrix are made up, and its inverse would rest on them.
    repaired = sample.details is not None and sample.details.repair > 0
    if sample.sampling.effective_dof >= AMPLE_ROWS * sample.p and not repaired:
        return selection.given_all(R)
    with progress_bar(progress, 2 * sample.p, "Controls") as report:
        selected = selection.given_selected(R, sample.sampling.effective_dof, report)
    if repaired or sample.singular or selection.is_sparse(R, selected.residual_makers, sample.sampling.effective_dof):
        return selected
    return selection.given_all(R)


def _estimates(sample: Sample, R: Array, regressions: PairRegressions) -> Array:
    """The matrix of them, or an error if the controls of some pair leave nothing of a variable."""
    collinear = (regressions.left < SINGULAR).any(axis=1)
    if not collinear.any():
        estimates = regressions.correlations(R)
        collinear = (np.abs(estimates - np.diag(np.diag(estimates))) > 1 - SINGULAR).any(axis=1)
    if collinear.any():
        raise NoEstimateError(
            f"The links cannot be tested: the columns {quoted(sample.names[collinear])} are copies or sums of others. "
            "Drop one of each such set."
        )
    return estimates


def _factors(sample: Sample, makers: Array, cov_type: CovTypeName, progress: bool | None) -> Array:
    """Each pair's variance over that in complete, independent Gaussian rows."""
    if sample.rows is None or (cov_type == "nonrobust" and sample.fully_observed):
        return np.ones(makers.shape)
    with progress_bar(progress, sample.nobs, "Variances") as report:
        nodes = node_residuals(sample, makers, report)
    factors, tails = pair_factors(PairProducts(nodes.rows, sample.sampling, makers), cov_type, nodes.overlap)
    # The variances of latent correlations allow for tails already.
    return np.maximum(nodes.factors, 1) * ((factors / tails).clip(1) if sample.ranked else factors)


def _barely_seen(sample: Sample) -> str | None:
    """A warning about columns whose few cells fit the others by chance, which as controls makes false links."""
    if sample.rows is None or sample.target == "covariance":
        return None
    seen = sample.rows.copies @ ~np.isnan(sample.rows.values)
    n = sample.n_observations
    few = seen < min(BARELY_SEEN * np.sqrt(n) + sample.p, n / 2)
    if not few.any():
        return None
    return (
        f"These columns have too few cells to be held fixed: {quoted(sample.names[few])}. They may make false links "
        "among the others. Drop them."
    )


def unmet_assumptions(sample: Sample, cov_type: CovTypeName) -> list[str]:
    """Why more links may be false than the level allows."""
    ignored = ignored_dependence(sample, cov_type, of_links=True)
    ignored = ignored or ignored_tails(sample, cov_type, "more links may be false than the level allows")
    return [doubt for doubt in (ignored, _barely_seen(sample)) if doubt]


def _adjusted(
    sample: Sample, pvalues: Array, estimates: Array, regressions: PairRegressions, adjust: Adjustment
) -> Array:
    if adjust == "none":
        return pvalues
    if adjust == "holm":
        from statsmodels.stats.multitest import multipletests

        return multipletests(pvalues, method="holm")[1]
    # In noise the weights would be noise too, and raise the chance of a false link above the level.
    weights = 1.0 if no_structure(sample) else multiplicity.pair_weights(pvalues, estimates, regressions)
    return multiplicity.false_discovery_rates(pvalues, weights)


def pair_tests(sample: Sample, adjust: Adjustment, cov_type: CovTypeName, progress: bool | None) -> PairTests:
    """Student's t test of each correlation, at the pair's own effective sample size (Clifford et al. 1989)."""
    p = sample.p
    memory.require(8 * WORK_MATRICES * p * p, f"Testing the links of {p:,} variables", "Use fewer columns.")
    R, pairs = to_correlation(sample.S), np.triu_indices(p, 1)
    with blas_threads(p):
        regressions = _regressions(sample, R, progress)
        estimates, n_controls = _estimates(sample, R, regressions)[pairs], regressions.n_controls[pairs]
        factors = _factors(sample, regressions.residual_makers, cov_type, progress)[pairs]
        dof = sample.sampling.dof / factors - 1 - n_controls
        dof[dof < 1] = np.nan
        max_dof = int(min(Sandwich(sample.sampling, CovarianceType(cov_type)).df, np.ceil(sample.sampling.nobs)))
        pvalues = np.nan_to_num(Correlations.plain_ones(estimates, dof, max_dof).pvalues, nan=1.0)
        adjusted = _adjusted(sample, pvalues, estimates, regressions, adjust)
    return PairTests(estimates, dof, max_dof, pvalues, adjusted, cov_type, float(n_controls.mean()))
