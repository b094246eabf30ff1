"""A likelihood fit of given clusters and zeros, with inference."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from ..data.inputs import arguments
from ..estimation.naming import given_names, name_of
from ..estimation.refitting import RefitOptions
from ..estimation.scale_scores import cluster_index
from ..exceptions import DataWarning, warn
from ..inference.correlations import Correlations
from ..inference.covariance_type import CovarianceType
from ..inference.likelihood_ratio import LikelihoodRatio, likelihood_ratio
from ..inference.refit import Refit
from ..literals import CovType, Hold
from ..procedures.bootstrap import Plan
from .estimates import Estimates, StructureModel
from .fit import FitResults, estimate_of, require_same_data
from .stability import StabilityResults, stability_of


def _warned(fit: Refit) -> Refit:
    """The fit, after a warning if its standard errors are known to be wrong."""
    fit.require_inference()
    if message := fit.warning:
        warn(message, DataWarning)
    return fit


@dataclass(frozen=True, eq=False, repr=False)
class StructureResults(FitResults, kind="structure"):
    """A refit, or the result of ``fit_structure``.

    Standard errors and tests take the clusters and zeros as known. They are too optimistic if the same data chose them.

    Examples
    --------
    >>> import cggm
    >>> truth = cggm.simulate.design("chain")
    >>> known = cggm.CGGM(truth.sample(seed=0)).fit_structure(truth.clusters, zeros=[(1, 3)])
    >>> known.conf_int().shape
    (8, 2)
    >>> known.lr_test().df
    112
    """

    _covariance_type: CovarianceType
    _refit_options: RefitOptions
    _source: FitResults | None
    _groups: pd.Index | None

    @cached_property
    def _estimate(self) -> Refit:
        source = None if self._source is None else estimate_of(self._source)
        problem, lambda_c = (None, None) if source is None else (source.problem, source.lambda_c)
        return Refit(
            self._sample,
            self._matrix,
            self.converged,
            problem,
            lambda_c,
            self._refit_options,
            self._groups,
            covariance_type=self._covariance_type,
            kept_numbers=self._numbers,
            renamed=self._renamed,
        )

    @property
    def _for_inference(self) -> Refit:
        return _warned(self._estimate)

    @property
    def cov_type(self) -> str:
        """The kind of standard errors: ``"nonrobust"``, ``"robust"``, ``"HAC"`` or ``"cluster"``."""
        return self._covariance_type.name

    @property
    def cluster_names(self) -> pd.Series:
        """The name under which each cluster was given; for a refit, its number."""
        numbers = cluster_index(replace(self._estimate, renamed=None))
        names = zip(numbers, numbers if self._groups is None else self._groups, strict=True)
        return pd.Series([name_of(self._renamed, number) or name for number, name in names], numbers, name="name")

    @property
    def model(self) -> StructureModel:
        """The names of the target and of ``params``, for statsmodels' ``summary_col``."""
        return StructureModel(self.target, self._estimate.parameter_names)

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of ``params``, on the fitted scale."""
        names = self._estimate.parameter_names
        return pd.DataFrame(self._for_inference.parameter_covariance, index=names, columns=names, copy=True)

    @property
    def bse(self) -> pd.Series:
        """The standard errors of ``params``, on the fitted scale."""
        return self._for_inference.parameter_table()["bse"]

    @property
    def tvalues(self) -> pd.Series:
        """``params`` over their standard errors; NaN for a value that standardising fixes."""
        return self._for_inference.parameter_table()["tvalues"]

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided, from the normal distribution; under ``"cluster"``, from Student's t."""
        return self._for_inference.parameter_table()["pvalues"]

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Intervals for ``params``, on the fitted scale. As in statsmodels, the columns are named 0 and 1."""
        return self._for_inference.parameter_table(arguments.significance_level(alpha))[["lower", "upper"]].set_axis(
            [0, 1], axis=1
        )

    def partial_correlation_conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Intervals for the partial correlations within and between clusters, formed on Fisher's z scale."""
        return self._for_inference.partial_correlation_table(arguments.significance_level(alpha)).drop(columns="pvalue")

    @property
    def estimates(self) -> Estimates:
        """The partial correlations within and between clusters, for statsmodels' ``summary_col``.

        Unlike the precision's ``params``, they have the signs of the relations.
        """
        fit = self._for_inference
        table = fit.among_real(fit.partial_correlation_table())
        names = {k: name or str(k) for k, name in zip(fit.numbers.tolist(), given_names(fit), strict=True)}
        rows = [f"within {names[k]}" if k == m else f"{names[k]} with {names[m]}" for k, m in table.index]
        found = Correlations(table["estimate"].to_numpy(), table["std_err"].to_numpy(), fit.df)
        return Estimates.of("partial correlation", rows, found, found.pvalues, self._sample.n_observations)

    @property
    def cluster_links(self) -> pd.DataFrame:
        """The link between the means of each pair of clusters, by name, as ``plot_graph`` draws it.

        That is their ``partial_correlation`` given the other means or, for the covariance target, their
        ``correlation``. It has a ``std_err``, a 95% interval from ``lower`` to ``upper``, and an unadjusted ``pvalue``.
        In place of ``"nonrobust"`` errors it takes the model's, as ``test_links`` does, and
        ``attrs["cov_type"]`` names them.
        """
        fit = _warned(self._estimate.with_suited_errors)
        table = fit.cluster_links()
        table.attrs["cov_type"] = fit.covariance_type.name
        return table

    def get_robustcov_results(self, cov_type: CovType = "robust", maxlags: int | None = None) -> StructureResults:
        """The same fit with other standard errors: ``"nonrobust"``, ``"robust"``, ``"HAC"`` or ``"cluster"``."""
        return replace(self, _covariance_type=CovarianceType.checked(self._sample, cov_type, maxlags))

    def lr_test(self, other: FitResults | None = None) -> LikelihoodRatio:
        """Test this structure against the unrestricted matrix, or against that of ``other``, which must nest it.

        With a robust ``cov_type`` the statistic is scaled for heavy tails or serial dependence, and always for gaps or
        ranks. Standardised columns are tested for the structure of their correlations, with free scales.
        """
        if other is not None:
            require_same_data(self, other)
        return likelihood_ratio(self._estimate, None if other is None else estimate_of(other))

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
        """Bootstrap the search that found this structure. See :meth:`PenalizedResults.stability`."""
        if self._source is None:
            raise ValueError("These clusters were given, not estimated, so they have no stability to measure.")
        plan = Plan.checked(
            self._sample, n_boot, block_length=block_length, seed=seed, n_jobs=n_jobs, progress=progress
        )
        return stability_of(self._source, self, hold, plan)

    @property
    def lambda_c(self) -> float | None:
        """The penalty that chose the structure, or None if it was given."""
        return self._estimate.lambda_c

    @property
    def lambda_s(self) -> float | None:
        """The lasso penalty that chose the zeros, or None if they were given."""
        return None if self._estimate.problem is None else self._estimate.problem.lambda_s
