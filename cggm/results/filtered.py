"""What was fitted to the rows before their moments, with labels."""

from __future__ import annotations

import pandas as pd

from ..data import steps
from ..data.sample import Sample
from ..data.steps.lags import Lags


def exog_params(sample: Sample) -> pd.DataFrame | None:
    regressors = sample.columns.regressors
    if sample.details is None or (regressors is None and sample.settings.lags is None):
        return None
    terms = pd.Index(["const", *([] if regressors is None else regressors.terms[regressors.used])], tupleize_cols=False)
    return pd.DataFrame(sample.details.coefficients, terms, sample.names.copy(), copy=True)


def lag_params(sample: Sample) -> pd.DataFrame | None:
    if (lags := steps.of_kind(sample.steps, Lags)) is None:
        return None
    return pd.DataFrame(lags.coefficients, lags.term_names, sample.names.copy(), copy=True)


def resid(sample: Sample) -> pd.DataFrame | None:
    if (rows := sample.rows) is None:
        return None
    return pd.DataFrame(sample.residuals(rows) * sample.scales, rows.index, sample.names.copy())
