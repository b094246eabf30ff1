"""What any result of one sample says about its rows: their number, and what was fitted before their moments."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from .._runtime.arrays import Array
from ..data import steps
from ..data.sample import Sample
from ..data.steps.lags import Lags
from ..data.steps.volatility import Volatility
from .base import Results


def _residuals_and_volatility(sample: Sample) -> tuple[Array, Array | None]:
    rows = sample.require_rows("resid")
    if (volatility := steps.of_kind(sample.steps, Volatility)) is None:
        return sample.residuals(rows) * sample.scales, None
    return volatility.parts(steps.applied(sample.steps[: sample.steps.index(volatility)], rows))


@dataclass(frozen=True, eq=False, repr=False)
class SampleResults(Results):
    """A result that rests on one sample."""

    _sample: Sample

    @property
    def target(self) -> str:
        """The matrix that holds the zeros: ``"precision"`` or ``"covariance"``."""
        return self._sample.target

    @property
    def nobs(self) -> int:
        """The number of rows that were fitted."""
        return self._sample.nobs

    @property
    def exog_params(self) -> pd.DataFrame | None:
        """The coefficients of each variable (columns) on a constant and ``exog``, in the data's units.

        With ``lags`` alone it has the constant, and without either it is None. Effects take the constant's place.
        """
        sample = self._sample
        regressors = sample.columns.regressors
        if sample.details is None or (regressors is None and sample.settings.lags is None):
            return None
        terms = pd.Index(
            ["const", *([] if regressors is None else regressors.terms[regressors.used])], tupleize_cols=False
        )
        fitter = steps.of_kind(sample.steps, Volatility) or sample.details
        return pd.DataFrame(fitter.coefficients, terms, sample.names.copy(), copy=True)

    @property
    def lag_params(self) -> pd.DataFrame | None:
        """The coefficients of each variable (columns) on its own lags ``L1``, ``L2``, ...; None without ``lags``.

        Under ``"har"``, ``L1:5`` is the mean of the last five values. Under ``"auto"``, a lag not chosen has zero.
        """
        sample = self._sample
        if (lags := steps.of_kind(sample.steps, Lags)) is None:
            return None
        return pd.DataFrame(lags.coefficients, lags.term_names, sample.names.copy(), copy=True)

    @property
    def resid(self) -> pd.DataFrame | None:
        """The fitted rows less their mean, regressors, lags and effects, in the data's units; None for ``from_cov``."""
        sample = self._sample
        if sample.rows is None:
            return None
        return pd.DataFrame(_residuals_and_volatility(sample)[0], sample.rows.index, sample.names.copy())

    @property
    def conditional_volatility(self) -> pd.DataFrame | None:
        """Each row's standard deviations given the rows before it, in the data's units; None without ``volatility``."""
        sample = self._sample
        if sample.rows is None or sample.settings.volatility is None:
            return None
        return pd.DataFrame(_residuals_and_volatility(sample)[1], sample.rows.index, sample.names.copy())

    @property
    def effective_nobs(self) -> float:
        """The n of criteria and standard errors: the sum of counts, or Kish's effective size under survey weights."""
        return float(self._sample.sampling.nobs)


def sample_of(result: SampleResults) -> Sample:
    return result._sample  # noqa: SLF001
