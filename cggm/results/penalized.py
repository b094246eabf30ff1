"""The minimiser of the penalised objective at one pair of penalties."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..data.inputs import arguments
from ..estimation.estimate import Estimate
from ..estimation.problem import Problem
from ..estimation.refitting import RefitOptions, checked_refit
from ..inference.covariance_type import CovarianceType
from ..literals import CovType, Hold
from ..procedures.bootstrap import Plan
from .fit import FitResults
from .stability import StabilityResults, stability_of
from .structure import StructureResults

INFERENCE = {"bse", "tvalues", "pvalues", "conf_int", "cov_params", "partial_correlation_conf_int", "lr_test", "model"}


@dataclass(frozen=True, eq=False, repr=False)
class PenalizedResults(FitResults, kind="penalized"):
    """The result of ``fit``, or a point of a path.

    Attributes
    ----------
    lambda_c : float
        The clustering penalty.
    """

    _problem: Problem
    lambda_c: float

    @cached_property
    def _estimate(self) -> Estimate:
        return replace(super()._estimate, problem=self._problem, lambda_c=self.lambda_c)

    @property
    def lambda_s(self) -> float:
        """The lasso penalty."""
        return self._problem.lambda_s

    @property
    def weights(self) -> pd.DataFrame:
        """The clustering weights that were used."""
        return self._sample.frame(self._problem.graph.matrix(self._sample.p))

    @cached_property
    def objective(self) -> float:
        """The penalised objective at this estimate, on the fitted scale."""
        return self._problem.objective(self._estimate.matrix_for(self._problem.sample), self.lambda_c)

    @cached_property
    def duality_gap(self) -> float:
        """A proven bound on how far ``objective`` lies above the global minimum. It costs about one fit."""
        return max(
            self.objective - self._problem.lower_bound(self.lambda_c, self.objective - 1e-9 * self._sample.p), 0.0
        )

    def refit(
        self, cov_type: CovType = "nonrobust", *, maxlags: int | None = None, prune: float = 0.0, debias: bool = False
    ) -> StructureResults:
        """Maximum likelihood given these clusters and zeros, which undoes the penalties' shrinkage.

        Parameters
        ----------
        cov_type : {"nonrobust", "robust", "HAC", "cluster"}
            Standard errors for Gaussian rows, for heavy tails, for serial dependence as well, or for any dependence
            within a panel's entities.
        maxlags : int, optional
            Lags of the HAC estimator. The default is Newey and West's rule.
        prune : float
            If positive, tests choose the zeros in place of the lasso: a link stays if its absolute t statistic in
            the refit without zeros is at least this.
        debias : bool
            Remove the small-sample inflation of a precision matrix.
        """
        refit_options = RefitOptions(arguments.number("prune", prune), arguments.flag("debias", debias))
        covariance_type = CovarianceType.checked(self._sample, cov_type, maxlags)
        matrix, converged = checked_refit(self._sample, self._matrix, refit_options)
        return StructureResults(
            self._sample,
            matrix,
            converged and self.converged,
            covariance_type,
            refit_options,
            self,
            None,
            _numbers=self._numbers,
            _renamed=self._renamed,
        )

    def stability(
        self,
        n_boot: int = 200,
        *,
        block_length: int | None = None,
        hold: Hold | None = None,
        seed: Any = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> StabilityResults:
        """Bootstrap the clusters and edges, rebuilding the weights in every draw.

        Parameters
        ----------
        n_boot : int
            Number of draws.
        block_length : int, optional
            Draw circular blocks of this many rows that follow each other in time. By default the draws are of single
            rows, or of runs or whole entities if the rows were found to depend on each other.
        hold : {"n_clusters", "lambda_c"}, optional
            What each draw shares with this fit. By default it takes its path's point with the nearest cluster count
            or, if most variables stand alone, this fit's penalties.
        seed, n_jobs, progress
            As in :meth:`CGGM.fit_cv`.
        """
        plan = Plan.checked(
            self._sample, n_boot, block_length=block_length, seed=seed, n_jobs=n_jobs, progress=progress
        )
        return stability_of(self, self, hold, plan)

    if not TYPE_CHECKING:  # a type checker would take any attribute to exist

        def __getattr__(self, name: str) -> Any:
            message = f"{type(self).__name__!r} object has no attribute {name!r}"
            if name in INFERENCE:
                message += ". A penalised fit is shrunk, so it has no standard errors or tests: call refit() first."
            raise AttributeError(message)

    def _describe(self) -> str:
        return f"{super()._describe()}, lambda_c={self.lambda_c:.4g}, lambda_s={self.lambda_s:.4g}"


def labelled(estimate: Estimate) -> PenalizedResults:
    assert estimate.problem is not None
    assert estimate.lambda_c is not None
    return PenalizedResults(estimate.sample, estimate.matrix, estimate.converged, estimate.problem, estimate.lambda_c)
