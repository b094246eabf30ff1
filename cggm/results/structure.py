"""A likelihood fit of given clusters and zeros, with inference."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ..data import arguments
from ..data.sample import Sample
from ..estimation import inference
from ..estimation.blockmatrix import Array, BlockMatrix
from ..estimation.inference import Errors, LikelihoodRatio
from ..estimation.refitting import Recipe, refit
from ..exceptions import NoEstimateError, warn_unconverged
from .fit import FitResults

if TYPE_CHECKING:
    from .penalized import PenalizedResults
    from .stability import StabilityResults


@dataclass(frozen=True)
class StructureModel:
    """The names that statsmodels' ``summary_col`` reads."""

    endog_names: str
    exog_names: list[str]


@dataclass(frozen=True, eq=False, repr=False)
class StructureResults(FitResults):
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

    _errors: Errors
    _recipe: Recipe
    _source: PenalizedResults | None
    _groups: pd.Index | None

    @classmethod
    def _estimate(
        cls,
        sample: Sample,
        structure: BlockMatrix,
        errors: Errors,
        recipe: Recipe,
        source: PenalizedResults | None = None,
        groups: pd.Index | None = None,
    ) -> StructureResults:
        if recipe.debias and sample.target != "precision":
            raise ValueError("debias applies only to target='precision'.")
        matrix, converged = refit(sample, structure, recipe)
        if not converged:
            warn_unconverged("The refit did not converge. Look for nearly collinear columns, or use fewer clusters.")
        return cls(sample, matrix, converged and (source is None or source.converged), errors, recipe, source, groups)

    @property
    def cov_type(self) -> str:
        return self._errors.cov_type

    @property
    def cluster_names(self) -> pd.Series:
        """The name under which each cluster was given; for a refit, its number."""
        names = self._cluster_index if self._groups is None else self._groups
        return pd.Series(list(names), index=self._cluster_index, name="name")

    @property
    def model(self) -> StructureModel:
        return StructureModel(self.target, self._parameters.names())

    @cached_property
    def _cov_params(self) -> Array:
        return inference.parameter_covariance(self._sample, self._matrix, self._errors)

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of ``params``."""
        names = self._parameters.names()
        return pd.DataFrame(self._cov_params, index=names, columns=names, copy=True)

    @property
    def bse(self) -> pd.Series:
        return pd.Series(np.sqrt(np.diag(self._cov_params)), index=self._parameters.names(), name="bse")

    @property
    def tvalues(self) -> pd.Series:
        return (self.params / self.bse).rename("tvalues")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided, from the normal distribution."""
        return (2 * ndtr(-self.tvalues.abs())).rename("pvalues")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Intervals for ``params``. As in statsmodels, the columns are named 0 and 1."""
        margin = ndtri(1 - arguments.level(alpha) / 2) * self.bse
        return pd.DataFrame({0: self.params - margin, 1: self.params + margin})

    def partial_correlation_conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Intervals for the partial correlations within and between clusters, formed on Fisher's z scale."""
        blocks, estimate, error = inference.partial_correlation_errors(self.target, self._matrix, self._cov_params)
        keep = blocks.contrast != 1
        estimate, error = estimate[keep], error[keep]
        margin = ndtri(1 - arguments.level(alpha) / 2) * error / (1 - estimate**2)
        lower, upper = np.tanh(np.arctanh(estimate) + np.outer([-1, 1], margin))
        pairs = [blocks.first[keep] + 1, blocks.second[keep] + 1]
        return pd.DataFrame(
            {"estimate": estimate, "std_err": error, "lower": lower, "upper": upper},
            index=pd.MultiIndex.from_arrays(pairs, names=["cluster_1", "cluster_2"]),
        )

    def get_robustcov_results(self, cov_type: str = "robust", maxlags: int | None = None) -> StructureResults:
        """The same fit with other standard errors: ``"nonrobust"``, ``"robust"`` or ``"HAC"``."""
        return replace(self, _errors=Errors.checked(self._sample, cov_type, maxlags))

    def lr_test(self, other: FitResults | None = None) -> LikelihoodRatio:
        """Test this structure against the unrestricted matrix, or against that of ``other``, which must nest it.

        The test assumes Gaussian, independent rows, whatever ``cov_type`` is.
        """
        sample = replace(self._sample, likelihood="gaussian")
        if other is None:
            if sample.singular:
                raise NoEstimateError(f"The unrestricted matrix has no estimate: {sample.why_singular()}.")
            labels = np.arange(sample.p, dtype=np.intc)
            larger = BlockMatrix.from_parts(labels, np.zeros(sample.p), 1 - np.eye(sample.p))
        else:
            require_same_data(self, other)
            larger = other._matrix
            if (other.target != self.target and larger.zeros.any()) or not inference.nests(larger, self._matrix):
                raise ValueError("other must nest this structure: it may only split clusters and free zeros.")
        maxima = [self._estimate(sample, matrix, Errors(), Recipe())._matrix for matrix in (self._matrix, larger)]
        return inference.likelihood_ratio(sample, *maxima)

    def stability(self, n_boot: int = 200, **options: Any) -> StabilityResults:
        """Bootstrap the search that found this structure. See :meth:`PenalizedResults.stability`."""
        from .stability import bootstrap

        if self._source is None:
            raise ValueError("These clusters were given, not estimated, so they have no stability to measure.")
        return bootstrap(self._source, self._recipe, n_boot, **options)

    @property
    def lambda_c(self) -> float | None:
        """The penalty that chose the structure, or None if it was given."""
        return None if self._source is None else self._source.lambda_c

    @property
    def lambda_s(self) -> float | None:
        return None if self._source is None else self._source.lambda_s


def require_same_data(first: FitResults, second: Any) -> None:
    if not isinstance(second, FitResults):
        raise TypeError(f"Expected a fit, such as cv.best or path[i], not {type(second).__name__}.")
    one, two = first._sample, second._sample
    if not (one.names.equals(two.names) and one.nobs == two.nobs and np.allclose(one.S, two.S, rtol=1e-9, atol=0)):
        raise ValueError("The fits must be of the same data, with the same column order and the same standardize.")
