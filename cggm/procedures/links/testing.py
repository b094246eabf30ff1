"""Tests every pair of a sample's variables."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from ..._runtime import memory
from ..._runtime.arrays import SINGULAR, Array, to_correlation
from ..._runtime.parallel import blas_threads, progress_bar
from ...clustering.significance import no_structure
from ...data.sample import Sample
from ...estimation.inference import n_entities
from ...exceptions import NoEstimateError, quoted
from ...literals import Adjustment, CovTypeName
from . import multiplicity, selection, variances
from .products import PairProducts
from .residuals import node_residuals
from .selection import PairRegressions
from .variances import Departures

# Effective rows for each variable, from which all other variables are the controls. That costs a t statistic at most
# 2.5%, and needs no assumption of sparsity.
AMPLE_ROWS = 20
WORK_MATRICES = 24  # p x p arrays that are held at once, as measured at 3,000 variables


@dataclass(frozen=True, eq=False)
class PairTests:
    """Each array has an entry for each pair, in the order of ``np.triu_indices``.

    An estimate is as precise as the correlation of ``dof`` + 2 independent Gaussian rows. That is NaN if the rows leave
    it no degree of freedom. Its t statistic has at most ``max_dof`` of them. ``departures`` is what was found about the
    rows, and ``mean_controls`` the mean number of variables that a pair was conditioned on.
    """

    estimates: Array
    dof: Array
    max_dof: int
    pvalues: Array
    adjusted_pvalues: Array
    cov_type: CovTypeName
    departures: Departures
    mean_controls: float

    @property
    def std_errors(self) -> Array:
        return (1 - self.estimates**2) / np.sqrt(self.dof)

    def limits(self, alpha: float) -> Array:
        """Two rows. They are formed on Fisher's z scale, so as to reach zero exactly where the p-value is ``alpha``."""
        margins = np.arcsinh(stdtrit(self.dof.clip(max=self.max_dof), 1 - alpha / 2) / np.sqrt(self.dof))
        return np.tanh(np.arctanh(self.estimates) + np.outer([-1, 1], np.nan_to_num(margins, nan=np.inf)))

    def strongest(self, alpha: float) -> Array:
        """The positions of the significant pairs, from the largest estimate down."""
        significant = np.flatnonzero(self.adjusted_pvalues <= alpha)
        return significant[np.argsort(-np.abs(self.estimates[significant]), kind="stable")]


def _regressions(sample: Sample, R: Array, progress: bool | None) -> PairRegressions:
    if sample.target == "covariance":
        return selection.given_nothing(sample.p)
    if sample.singular and sample.dof >= sample.p:
        raise NoEstimateError(f"The links cannot be tested: {sample.why_singular()}. Drop one of those columns.")
    # The small eigenvalues of a repaired matrix are made up, and its inverse would rest on them.
    repaired = sample.details is not None and sample.details.repair > 0
    if sample.effective_dof >= AMPLE_ROWS * sample.p and not repaired:
        return selection.given_all(R)
    with progress_bar(progress, 2 * sample.p, "Controls") as report:
        selected = selection.given_selected(R, sample.effective_dof, report)
    if repaired or sample.singular or selection.is_sparse(R, selected.residual_makers, sample.effective_dof):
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


def _variances(
    sample: Sample, regressions: PairRegressions, cov_type: CovTypeName | None, progress: bool | None
) -> tuple[Array, CovTypeName, Departures]:
    """Each pair's variance over that in Gaussian rows, the kind of variance, and what was found about the rows."""
    if sample.rows is None:
        return np.ones(regressions.left.shape), "nonrobust", Departures()
    with progress_bar(progress, sample.nobs, "Variances") as report:
        nodes = node_residuals(sample, regressions.residual_makers, report)
        products = PairProducts(nodes, report, time_effects=sample.settings.time_effects)
        found = variances.departures(sample, nodes, products)
        cov_type = cov_type or variances.default_cov_type(sample, found)
        factors = np.maximum(nodes.factors, np.ones(regressions.left.shape))
        if cov_type != "nonrobust":
            factors *= variances.variance_factors(sample, products, found, cov_type)
    return factors, cov_type, found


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


def pair_tests(sample: Sample, adjust: Adjustment, cov_type: CovTypeName | None, progress: bool | None) -> PairTests:
    """Student's t test of each correlation, at the pair's own effective sample size (Clifford et al. 1989)."""
    p = sample.p
    memory.require(8 * WORK_MATRICES * p * p, f"Testing the links of {p:,} variables", "Use fewer columns.")
    R, pairs = to_correlation(sample.S), np.triu_indices(p, 1)
    with blas_threads(p):
        regressions = _regressions(sample, R, progress)
        estimates, n_controls = _estimates(sample, R, regressions)[pairs], regressions.n_controls[pairs]
        factors, cov_type, found = _variances(sample, regressions, cov_type, progress)
        dof = sample.dof / factors[pairs] - 1 - n_controls
        dof[dof < 1] = np.nan
        max_dof = n_entities(sample) - 1 if cov_type == "cluster" else sample.nobs
        statistics = np.abs(estimates) * np.sqrt(dof / (1 - estimates**2))
        pvalues = np.nan_to_num(2 * stdtr(dof.clip(max=max_dof), -statistics), nan=1.0)
        adjusted = _adjusted(sample, pvalues, estimates, regressions, adjust)
    return PairTests(estimates, dof, max_dof, pvalues, adjusted, cov_type, found, float(n_controls.mean()))
