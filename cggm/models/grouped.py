"""The model of two or more groups of rows with the same variables."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from .._runtime.parallel import Callback, run_tasks
from ..clustering.find import find_tree
from ..data import groups
from ..data.diagnostics import advice
from ..data.inputs import arguments
from ..data.inputs.table import InputTable
from ..data.intake import Dataset
from ..data.sample import Sample
from ..data.settings import Settings
from ..data.time.description import describe
from ..inference.covariance_type import CovarianceType
from ..literals import (
    Adjustment,
    Correlation,
    CovType,
    Criterion,
    DependenceMode,
    LagRule,
    Likelihood,
    LinkKind,
    Missing,
    RefitMode,
    Target,
    VolatilityModel,
    WeightType,
)
from ..procedures.partial_pooling import tune_group
from ..results.clusters import ClusterResults, cluster_results
from ..results.cv import CVResults
from ..results.differences import GroupTestResults, compare_groups
from ..results.grouped import GroupedClusterResults
from ..results.grouped_networks import GroupedCVResults, GroupedICResults, GroupedLinkResults
from ..results.tuned import chosen
from ..tuning.selection import Choice
from ..tuning.splits import for_many_samples
from .single import CGGM, model_of

Result = TypeVar("Result")


def _tune(
    folds: Any, seed: int, item: tuple[Any, list[Sample], int], callback: Callback
) -> tuple[Choice, pd.DataFrame, float]:
    name, samples, position = item
    with groups.in_group(name):
        return tune_group(samples, position, folds, seed, callback)


class GroupedCGGM:
    """A model of each group of rows, such as men and women, countries or periods. Each is centred and scaled apart.

    Parameters
    ----------
    data : DataFrame or array
        As in :class:`CGGM`.
    by : column name or index level, a list of them, Series, array or pandas.Grouper
        Each row's group. There must be at least two. Several names give a group for each combination that occurs.
    target, standardize, missing, likelihood, correlation, obs_weights, exog, weight_type, dependence
        As in :class:`CGGM`.
    lags, entity, time, entity_effects, time_effects, volatility, freq, seasonal
        As in :class:`CGGM`. Pass ``entity=`` if the same people or firms are in several groups.

    Raises
    ------
    ValueError
        If there is only one group, or if :class:`CGGM` would refuse a group's rows.

    References
    ----------
    Touw, Alfons, Groenen and Wilms (2024), Clusterpath Gaussian graphical modeling, arXiv:2407.00644.

    Examples
    --------
    >>> import cggm
    >>> data = cggm.simulate.design("covariance_chain", n=600).sample(seed=1)
    >>> grouped = cggm.GroupedCGGM(data, by=["F", "M"] * 300, standardize=True)
    >>> grouped.fit_clusters()["F"].n_clusters, grouped.test(n_perm=199).pvalue > 0.05
    (3, True)
    """

    def __init__(
        self,
        data: Any,
        by: Any,
        *,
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
        table = InputTable.of(data)
        keys, taken = groups.group_keys(table, by)
        settings = Settings.among(locals())
        source = Dataset.read(data, settings, obs_weights=obs_weights, exog=exog, entity=entity, time=time, taken=taken)
        position = np.asarray(source.rows.position)
        periods = None if source.columns.axis.times is None else source.rows.periods[position.argsort()]
        codes, self._names = groups.group_codes(keys, periods)
        source = replace(source, rows=replace(source.rows, group=codes[position]))
        self._time_axis = describe(source.columns.axis, source.rows)
        self._samples = []
        for code, name in enumerate(self._names):
            with groups.in_group(name):
                self._samples.append(source.sample(among=np.asarray(source.rows.group == code)))
        for sample in self._samples:
            advice.warn_about(sample)

    @property
    def groups(self) -> pd.Index:
        """The groups' names: in the order of their categories, or of time if they follow each other, or else sorted."""
        return self._names.copy()

    @property
    def nobs(self) -> pd.Series:
        """The number of rows that are fitted in each group."""
        return pd.Series([sample.nobs for sample in self._samples], self.groups, name="nobs")

    @property
    def time_axis(self) -> pd.Series:
        """As :attr:`CGGM.time_axis`, of all groups together."""
        return self._time_axis.copy()

    @cached_property
    def _pooled(self) -> Sample:
        return groups.pooled(self._samples)

    def _shared(self, n_clusters: Any = None, signs: Any = True) -> ClusterResults:
        tree = find_tree(self._pooled, signed=arguments.flag("signs", signs))
        return cluster_results(self._pooled, tree, n_clusters, CovarianceType(), None, "rows")

    def fit_clusters(
        self,
        n_clusters: int | None = None,
        signs: bool = True,
        *,
        cov_type: CovType = "nonrobust",
        maxlags: int | None = None,
    ) -> GroupedClusterResults:
        """Find one partition and one set of signs in all groups together, and fit them in each.

        The arguments are those of :meth:`CGGM.fit_clusters`.

        Returns
        -------
        GroupedClusterResults
            Each group's fit, by its name.

        Raises
        ------
        ValueError
            If a group cannot be fitted. The message names it.

        References
        ----------
        Ward (1963), JASA 58, for the tree, and Newman (2006), PNAS 103, for the modularity that chooses the count.

        Examples
        --------
        >>> import cggm
        >>> data = cggm.simulate.design("covariance_chain", n=500).sample(seed=1)
        >>> grouped = cggm.GroupedCGGM(data, by=["F", "M"] * 250, standardize=True)
        >>> fits = grouped.fit_clusters()
        >>> fits["F"].clusters.equals(fits["M"].clusters)
        True
        """
        shared, fits, own = self._shared(n_clusters, signs), [], []
        tree = find_tree(self._pooled, signed=bool(signs))
        for name, sample in zip(self._names, self._samples, strict=True):
            with groups.in_group(name):
                covariance_type = CovarianceType.checked(sample, cov_type, maxlags)
                fits.append(cluster_results(sample, tree, shared.n_clusters, covariance_type, None, "rows"))
                alone = find_tree(sample, signed=bool(signs))
            own.append(alone.cut(n_clusters or alone.best))
        return GroupedClusterResults(self.groups, tuple(fits), shared, np.array(own))

    def test(
        self,
        n_perm: int = 999,
        seed: Any = 0,
        *,
        of: LinkKind = "correlation",
        n_clusters: int | None = None,
        signs: bool = True,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> GroupTestResults:
        """Test that all groups have the same correlations or the same network, and say where they differ.

        Parameters
        ----------
        n_perm : int
            The number of permutations. The least p-value is 1 / (n_perm + 1).
        of : {"correlation", "partial_correlation"}
            What to compare. Partial correlations are the links of the groups' networks.
        n_clusters, signs
            As in :meth:`fit_clusters`, for the shared clusters whose means are compared.
        seed, n_jobs, progress
            As in :meth:`CGGM.fit_cv`.

        Returns
        -------
        GroupTestResults
            The p-value, and the differences by cluster and by pair. The p-values are NaN if too few independent rows or
            runs are left.

        Raises
        ------
        ValueError
            If ``of`` is unknown, or ``n_perm`` is no positive whole number.

        References
        ----------
        Westfall and Young (1993), Resampling-Based Multiple Testing, for the adjusted p-values.

        Examples
        --------
        >>> import cggm
        >>> data = cggm.simulate.design("covariance_chain", n=500).sample(seed=1)
        >>> grouped = cggm.GroupedCGGM(data, by=["F", "M"] * 250, standardize=True)
        >>> grouped.test(199, of="partial_correlation").pvalue > 0.05
        True
        """
        return compare_groups(
            self.groups,
            self._samples,
            self._shared(n_clusters, signs),
            of=arguments.choice("of", of, LinkKind),
            n_perm=arguments.integer("n_perm", n_perm),
            seed=arguments.fixed_seed(seed),
            n_jobs=arguments.jobs(n_jobs),
            progress=arguments.progress(progress),
        )

    def fit_cv(
        self,
        *,
        borrow: bool = True,
        folds: Any = None,
        seed: Any = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> GroupedCVResults:
        """Tune a matrix for each group, which borrows from the others as far as its own held-out rows allow.

        With ``borrow=False`` each is fitted apart. The other arguments are those of :meth:`CGGM.fit_cv`. The folds
        divide each group's rows.

        Returns
        -------
        GroupedCVResults
            Each group's best fit, by its name, and how much it borrows.

        Raises
        ------
        ValueError
            If a group cannot be fitted. The message names it.

        References
        ----------
        Touw, Alfons, Groenen and Wilms (2024), Clusterpath Gaussian graphical modeling, arXiv:2407.00644.

        Examples
        --------
        >>> import cggm
        >>> data = cggm.simulate.design("covariance_chain", n=500).sample(seed=1)
        >>> grouped = cggm.GroupedCGGM(data, by=["F", "M"] * 250, standardize=True)
        >>> grouped.fit_cv(borrow=False)["F"].nobs
        250
        """
        samples, borrow = self._samples, arguments.flag("borrow", borrow)
        items = [(name, samples, i) if borrow else (name, [samples[i]], 0) for i, name in enumerate(self._names)]
        folds, n_jobs = for_many_samples(folds, arguments.jobs(n_jobs))
        task = partial(_tune, folds, arguments.fixed_seed(seed))
        found = run_tasks(task, items, n_jobs, arguments.progress(progress), "Groups", processes=True)
        tunings = tuple(CVResults(**chosen(choice, scores)) for choice, scores, _ in found)
        return GroupedCVResults(self.groups, tunings, self._shared(), np.array([weight for *_, weight in found]))

    def _in_each(self, fit: Callable[[CGGM], Result]) -> tuple[Result, ...]:
        found = []
        for name, sample in zip(self._names, self._samples, strict=True):
            with groups.in_group(name):
                found.append(fit(model_of(sample)))
        return tuple(found)

    def fit_ic(
        self, criterion: Criterion = "ebic", *, gamma: float = 0.5, refit: RefitMode = "best"
    ) -> GroupedICResults:
        """Choose each group's own network by an information criterion, as :meth:`CGGM.fit_ic` does.

        Returns
        -------
        GroupedICResults
            Each group's best fit, by its name.

        Raises
        ------
        ValueError
            If a group cannot be fitted. The message names it.

        References
        ----------
        Foygel and Drton (2010), Extended Bayesian information criteria for Gaussian graphical models, NeurIPS 23.

        Examples
        --------
        >>> import cggm
        >>> data = cggm.simulate.design("covariance_chain", n=500).sample(seed=1)
        >>> grouped = cggm.GroupedCGGM(data, by=["F", "M"] * 250, standardize=True)
        >>> grouped.fit_ic()["M"].precision.shape
        (15, 15)
        """
        tunings = self._in_each(lambda model: model.fit_ic(criterion, gamma=gamma, refit=refit))
        return GroupedICResults(self.groups, tunings, self._shared())

    def test_links(
        self,
        alpha: float = 0.05,
        adjust: Adjustment = "fdr",
        *,
        cov_type: CovType | None = None,
        progress: bool | None = None,
    ) -> GroupedLinkResults:
        """Say which links are real in each group, as :meth:`CGGM.test_links` does.

        A link that is found in one group and not in another need not differ between them: :meth:`test` says that.

        Returns
        -------
        GroupedLinkResults
            Each group's tests, by its name.

        Raises
        ------
        NoEstimateError
            If a column is a copy or a sum of others in some group.

        References
        ----------
        Belloni, Chernozhukov and Hansen (2014), Review of Economic Studies 81.

        Examples
        --------
        >>> import cggm
        >>> data = cggm.simulate.design("covariance_chain", n=500).sample(seed=1)
        >>> grouped = cggm.GroupedCGGM(data, by=["F", "M"] * 250, standardize=True)
        >>> len(grouped.test_links()["F"].table)
        105
        """
        tests = self._in_each(lambda model: model.test_links(alpha, adjust, cov_type=cov_type, progress=progress))
        return GroupedLinkResults(self.groups, tests, self._shared())

    def __repr__(self) -> str:
        return f"<GroupedCGGM: {len(self._names)} groups, {self._samples[0].p} variables>"
