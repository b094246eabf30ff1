"""A covariance estimator for skfolio's priors and optimisers."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

try:
    from skfolio.moments import BaseCovariance
    from sklearn.utils.validation import validate_data
except ImportError as error:
    raise ImportError("cggm.skfolio needs skfolio. Install it with `pip install skfolio`.") from error

from .literals import LagRule, Missing, VolatilityModel
from .models.single import CGGM


class ClusterpathCovariance(BaseCovariance):
    """The forecast of a tuned ``cggm`` fit to standardised returns.

    Parameters
    ----------
    volatility : {"garch"}, optional
        Let the variances and the correlations follow the recent past. Otherwise all rows count alike.
    horizon : int
        The number of rows for which the portfolio is held.
    cumulative : bool
        Take the covariance of the sum of those rows, over their number. It allows for series that lead others.
    lags, missing
        As in :class:`cggm.CGGM`.
    random_state : int or None
        For the folds.
    n_jobs : int, optional
        joblib's workers.
    nearest, higham, higham_max_iteration
        As in skfolio's estimators. The forecast is positive definite without them.

    Attributes
    ----------
    covariance_ : ndarray
        The mean covariance of one of the next rows, in the returns' units.
    location_ : ndarray
        The mean returns.
    result_ : CVResults
        The full result.
    """

    def __init__(
        self,
        volatility: VolatilityModel | None = None,
        horizon: int = 21,
        *,
        cumulative: bool = False,
        lags: int | LagRule | None = None,
        missing: Missing = "raise",
        random_state: int | None = 0,
        n_jobs: int | None = None,
        nearest: bool = False,
        higham: bool = False,
        higham_max_iteration: int = 100,
    ) -> None:
        super().__init__(nearest=nearest, higham=higham, higham_max_iteration=higham_max_iteration)
        self.volatility, self.horizon, self.lags, self.missing = volatility, horizon, lags, missing
        self.cumulative, self.random_state, self.n_jobs = cumulative, random_state, n_jobs

    def fit(self, X: Any, y: Any = None) -> ClusterpathCovariance:
        """Fit the returns ``X``, whose rows run from the oldest to the newest or are dated. ``y`` is ignored."""
        values = validate_data(self, X, dtype=np.float64, ensure_all_finite="allow-nan")
        returns = X if isinstance(X, pd.DataFrame) else pd.DataFrame(values)
        model = CGGM(returns, standardize=True, missing=self.missing, lags=self.lags, volatility=self.volatility)
        self.result_ = model.fit_cv(seed=self.random_state, n_jobs=self.n_jobs, progress=False)
        self.location_ = np.nanmean(values, axis=0)
        forecast = self.result_.best.forecast(self.horizon, cumulative=self.cumulative)
        self._set_covariance(forecast.to_numpy() / (self.horizon if self.cumulative else 1))
        return self
