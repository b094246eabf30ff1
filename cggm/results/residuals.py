"""What was fitted to the rows before their moments, with labels."""

from __future__ import annotations

import pandas as pd

from .._runtime.arrays import Array
from ..data import steps
from ..data.sample import Sample
from ..data.steps.lags import Lags
from ..data.steps.volatility import Volatility


def exog_params(sample: Sample) -> pd.DataFrame | None:
    regressors = sample.columns.regressors
    if sample.details is None or (regressors is None and sample.settings.lags is None):
        return None
    terms = pd.Index(["const", *([] if regressors is None else regressors.terms[regressors.used])], tupleize_cols=False)
    fitter = steps.of_kind(sample.steps, Volatility) or sample.details
    return pd.DataFrame(fitter.coefficients, terms, sample.names.copy(), copy=True)


def lag_params(sample: Sample) -> pd.DataFrame | None:
    if (lags := steps.of_kind(sample.steps, Lags)) is None:
        return None
    return pd.DataFrame(lags.coefficients, lags.term_names, sample.names.copy(), copy=True)


def _residuals_and_volatility(sample: Sample) -> tuple[Array, Array | None]:
    rows = sample.require_rows("resid")
    if (volatility := steps.of_kind(sample.steps, Volatility)) is None:
        return sample.residuals(rows) * sample.scales, None
    return volatility.parts(steps.applied(sample.steps[: sample.steps.index(volatility)], rows))


def resid(sample: Sample) -> pd.DataFrame | None:
    if sample.rows is None:
        return None
    return pd.DataFrame(_residuals_and_volatility(sample)[0], sample.rows.index, sample.names.copy())


def conditional_volatility(sample: Sample) -> pd.DataFrame | None:
    if sample.rows is None or sample.settings.volatility is None:
        return None
    return pd.DataFrame(_residuals_and_volatility(sample)[1], sample.rows.index, sample.names.copy())
