"""The model of each window of a time series."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ..data.diagnostics import advice, periodic
from ..data.inputs import arguments
from ..data.intake import Dataset
from ..data.settings import Settings
from ..data.time.description import describe
from ..data.windows import Windows, checked_length
from ..literals import Correlation, DependenceMode, LagRule, Likelihood, Missing, Target, VolatilityModel, WeightType
from ..procedures.rolling import follow_clusters, tune_windows
from ..results.rolling import RollingResults


class RollingCGGM:
    """A model of each window of a table whose rows are in time. No window sees a later row.

    A column is in the windows that it spans, so series may enter and leave. With ``missing="em"`` it enters once it
    has half a window of values.

    Parameters
    ----------
    data : DataFrame or array
        As in :class:`CGGM`. Dated rows are put in order.
    window : int, str or pandas offset
        The number of rows in a window or, in a panel, of periods; or a length of time, such as ``"730D"`` or
        ``"24ME"``. The first window is the first that is full.
    step : int, str or pandas offset
        The rows from one window's end to the next one's; or ``"ME"``, say, for the last row of each month.
    expanding : bool
        Start every window at the first row.
    target, standardize, missing, likelihood, correlation, obs_weights, exog, weight_type, dependence
        As in :class:`CGGM`.
    lags, entity, time, entity_effects, time_effects, volatility, freq, seasonal
        As in :class:`CGGM`. Lags, regressors and volatility are fitted in each window.

    Raises
    ------
    ValueError
        If the table is shorter than one window, if a length of time is given for undated rows, or as in :class:`CGGM`.

    References
    ----------
    Touw, Alfons, Groenen and Wilms (2024), Clusterpath Gaussian graphical modeling, arXiv:2407.00644.

    Examples
    --------
    >>> import cggm
    >>> data = cggm.simulate.design("covariance_chain", n=500).sample(seed=1)
    >>> cggm.RollingCGGM(data, window=300, step=100).fit_clusters().table["n_clusters"].to_dict()
    {299: 3, 399: 3, 499: 3}
    """

    def __init__(
        self,
        data: Any,
        window: Any,
        step: Any = 1,
        *,
        expanding: bool = False,
        target: Target = "precision",
        standardize: bool = False,
        missing: Missing = "raise",
        likelihood: Likelihood = "gaussian",
        correlation: Correlation = "pearson",
        obs_weights: Any = None,
        exog: Any = None,
        weight_type: WeightType = "auto",
        dependence: DependenceMode = "auto",
        lags: int | LagRule | None = None,
        entity: Any = None,
        time: Any = None,
        entity_effects: bool = False,
        time_effects: bool = False,
        volatility: VolatilityModel | None = None,
        freq: Any = None,
        seasonal: bool | int = False,
    ) -> None:
        settings = Settings.among(locals())
        window, step = checked_length("window", window, 3), checked_length("step", step, 1)
        source = Dataset.read(
            data, settings, obs_weights=obs_weights, exog=exog, entity=entity, time=time, first_window=window
        )
        self._windows = Windows.checked(source, window, step, expanding)
        advice.warn_about_cells(source.columns, source.rows)
        periodic.warn_about_periods(source.columns, source.settings, source.rows)

    @property
    def time_axis(self) -> pd.Series:
        """As :attr:`CGGM.time_axis`, of the whole table. The first window alone decides the frequency."""
        return describe(self._windows.source.columns.axis, self._windows.source.rows)

    def fit_clusters(
        self,
        n_clusters: int | None = None,
        signs: bool = True,
        *,
        track: bool = True,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> RollingResults:
        """Follow the clusters through time. They keep their numbers, and change only when the data say so.

        Parameters
        ----------
        n_clusters, signs
            As in :meth:`CGGM.fit_clusters`.
        track : bool
            If False, each window has the clusters that it would have alone, and only their numbers are matched.
        n_jobs, progress
            As in :meth:`CGGM.fit_cv`.

        Returns
        -------
        RollingResults
            Each window's fit, by the label of its last row.

        Raises
        ------
        ValueError
            If a window cannot be fitted. The message names it.

        References
        ----------
        Ward (1963), JASA 58, for the tree, and Newman (2006), PNAS 103, for the modularity that chooses the count.

        Examples
        --------
        >>> import cggm
        >>> data = cggm.simulate.design("covariance_chain", n=500).sample(seed=1)
        >>> cggm.RollingCGGM(data, window=300, step=100).fit_clusters().memberships.shape
        (3, 15)
        """
        fits, latest = follow_clusters(
            self._windows,
            arguments.cluster_count(n_clusters, len(self._windows.source.columns.names)),
            signed=arguments.flag("signs", signs),
            track=arguments.flag("track", track),
            n_jobs=arguments.jobs(n_jobs),
            progress=arguments.progress(progress),
        )
        return RollingResults(self._windows, tuple(fits), bool(signs), bool(track), latest)

    def fit_cv(
        self,
        *,
        retune: int | None = None,
        folds: Any = None,
        seed: Any = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> RollingResults:
        """Fit the matrix that predicts best in each window.

        Parameters
        ----------
        retune : int, optional
            Cross-validate every this many windows, and keep the penalties in between. By default that is once the
            window's rows have all been replaced, or every 50 windows. Each window's fit is exact either way.
        folds, seed, n_jobs, progress
            As in :meth:`CGGM.fit_cv`.

        Returns
        -------
        RollingResults
            Each window's fit, by the label of its last row.

        Raises
        ------
        ValueError
            If a window cannot be fitted. The message names it.

        References
        ----------
        Touw, Alfons, Groenen and Wilms (2024), Clusterpath Gaussian graphical modeling, arXiv:2407.00644.

        Examples
        --------
        >>> import cggm
        >>> data = cggm.simulate.design("covariance_chain", n=500).sample(seed=1)
        >>> cggm.RollingCGGM(data, window=300, step=100).fit_cv().table["tuned"].tolist()
        [True, False, False]
        """
        fits = tune_windows(
            self._windows,
            None if retune is None else arguments.integer("retune", retune),
            folds,
            arguments.fixed_seed(seed),
            n_jobs=arguments.jobs(n_jobs),
            progress=arguments.progress(progress),
        )
        return RollingResults(self._windows, tuple(fits), True)

    def __repr__(self) -> str:
        windows = self._windows
        return f"<RollingCGGM: {len(windows.bounds)} windows of {len(windows.source.columns.names)} variables>"
