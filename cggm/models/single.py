"""The model: takes the data, checks each request, and hands back results."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import plots
from .._runtime.arrays import is_singular
from .._runtime.parallel import blas_threads, progress_bar
from ..clustering.build_problem import build_problem
from ..clustering.find import find_tree
from ..data.diagnostics import advice
from ..data.inputs import alignment, arguments
from ..data.inputs import checks as data_checks
from ..data.intake import Dataset, matrix_sample
from ..data.sample import Sample
from ..data.settings import Settings
from ..data.time.description import describe
from ..estimation.blockmatrix import BlockMatrix
from ..estimation.estimate import Estimate
from ..estimation.options import Options
from ..estimation.refitting import RefitOptions, checked_refit
from ..estimation.weights import Pilot, Weighting
from ..exceptions import DataWarning, warn, warn_unconverged
from ..inference.covariance_type import CovarianceType
from ..literals import (
    Adjustment,
    ClusteringSearch,
    Correlation,
    CovType,
    Criterion,
    DependenceMode,
    DistanceScale,
    LagRule,
    LassoWeights,
    Likelihood,
    Method,
    Missing,
    PilotKind,
    RefitMode,
    SelectionRule,
    Target,
    TuningSearch,
    VolatilityModel,
    WeightType,
)
from ..procedures.links.testing import pair_tests, unmet_assumptions
from ..results.clusters import ClusterResults, cluster_results
from ..results.cv import CVResults
from ..results.ic import ICResults
from ..results.links import LinkTestResults
from ..results.path import PathResults
from ..results.penalized import PenalizedResults, labelled
from ..results.structure import StructureResults
from ..results.tuned import chosen
from ..tuning.criteria import by_criterion
from ..tuning.cross_validation import cross_validate
from ..tuning.request import CVRequest, Unset
from ..tuning.selection import warn_if_variances_shrunk
from ..tuning.splits import holdout_split

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Grid = float | Sequence[float]
Result = TypeVar("Result")


class CGGM:
    """A Gaussian graphical model whose variables form clusters.

    Parameters
    ----------
    data : DataFrame or array
        One row for each observation and one column for each variable. It is copied.
    target : {"precision", "covariance"}
        The matrix that is penalised, and so has the zeros.
    standardize : bool
        Scale each column to unit variance. Use it unless the columns share a unit.
    missing : {"raise", "drop", "em"}
        Refuse missing values, drop their rows, or use every observed cell.
    likelihood : {"gaussian", "inverse"}
        For the covariance target: refit and score by the data's own likelihood, or as the paper does, with the
        inverse of the sample covariance matrix in its place.
    correlation : {"pearson", "spearman", "kendall", "polychoric"}
        Ranks suit heavy tails, and polychoric correlations suit ratings and binary items. All three estimate the
        correlations of latent Gaussian variables, and so imply ``standardize``.
    obs_weights : Series, array or column name, optional
        A weight for each row, such as a survey weight. A row of weight zero is dropped.
    exog : DataFrame, Series, array or list of column names, optional
        Regressors, to which a constant is added. The model is that of the residuals.
        Text and categories become dummies.
    weight_type : {"auto", "survey", "counts"}
        Survey weights give one result at any scale. Counts are frequency weights, and give the results of repeated
        rows. By default, whole numbers that start at 1 are counts.
    dependence : {"auto", "none"}
        Test whether the rows persist, repeat within an entity or share heavy tails, and allow for it in the searches,
        folds and draws; or take them as independent and Gaussian.
    lags : int, "auto" or "har", optional
        Free each series of its own past: that many lags, as many as the BIC chooses for it, or the means of its last
        1, 5 and 22 values. Rows without a full past are left out.
    entity, time : column name, index level or values, optional
        A panel's keys. An index of two levels gives both, and an index of dates gives the time. ``time`` may list
        several keys, such as ``["day", "beep"]``; lags then stay within the last. :attr:`time_axis` shows the result.
    entity_effects, time_effects : bool
        Take out each entity's, or each period's, own level.
    volatility : {"garch"}, optional
        Divide each series by its conditional standard deviation, and model the shocks. It implies ``standardize``.
    freq : str or pandas offset, optional
        What one period is, such as ``"Q"``, ``"Y-JUN"`` or ``"B"``. By default, the frequency under which most rows
        have the period before.
    seasonal : bool or int
        Take out each series' own mean for each month, quarter, week, weekday or time of day, as the frequency has it;
        or for each place in a cycle of this many periods.

    Raises
    ------
    ValueError
        If a column is constant or is no number, if cells are missing under ``missing="raise"``, or if the order of the
        rows matters and is in doubt. The message names the column or the argument.

    References
    ----------
    Touw, Alfons, Groenen and Wilms (2024), Clusterpath Gaussian graphical modeling, arXiv:2407.00644.

    Examples
    --------
    >>> import cggm
    >>> data = cggm.simulate.design("chain", n=300).sample(seed=1)
    >>> model = cggm.CGGM(data)
    >>> model.fit_clusters().n_clusters, model.fit_cv().best.n_clusters
    (3, 3)
    """

    def __init__(
        self,
        data: Any,
        target: Target = "precision",
        standardize: bool = False,
        missing: Missing = "raise",
        likelihood: Likelihood = "gaussian",
        *,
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
        self._admit(Dataset.read(data, settings, obs_weights=obs_weights, exog=exog, entity=entity, time=time).sample())

    @classmethod
    def from_cov(
        cls,
        S: Any,
        nobs: int,
        target: Target = "precision",
        standardize: bool = False,
        likelihood: Likelihood = "gaussian",
    ) -> CGGM:
        """A model of a covariance or correlation matrix of ``nobs`` rows. It cannot cross-validate or bootstrap.

        Returns
        -------
        CGGM
            A model without rows.

        Raises
        ------
        ValueError
            If ``S`` is not symmetric and positive semidefinite.

        Examples
        --------
        >>> import cggm
        >>> cggm.CGGM.from_cov([[1.0, 0.5], [0.5, 1.0]], nobs=50).fit(lambda_c=0).partial_correlation.round(2)
             0    1
        0  1.0  0.5
        1  0.5  1.0
        """
        settings = Settings(target=target, likelihood=likelihood, standardize=standardize).checked()
        model = cls.__new__(cls)
        model._admit(matrix_sample(S, nobs, settings))  # noqa: SLF001
        return model

    def _admit(self, sample: Sample) -> None:
        advice.warn_about(sample)
        self._sample = sample

    def _checked(self, result: Result) -> Result:
        """Warn after the fit, so that an error about the same columns comes alone."""
        advice.warn_about_identities(self._sample)
        return result

    @property
    def nobs(self) -> int:
        """The number of rows that are fitted."""
        return self._sample.nobs

    @property
    def target(self) -> str:
        """The matrix that is penalised: ``"precision"`` or ``"covariance"``."""
        return self._sample.target

    @property
    def design_effect(self) -> float:
        """How many of these rows tell as much about a correlation as one independent Gaussian row.

        It is exactly 1 if they pass the tests of dependence, or with ``dependence="none"``.
        """
        return self._sample.dependence.design_effect

    @property
    def time_axis(self) -> pd.Series | None:
        """What was made of the rows' keys; None for ``from_cov``.

        ``entity`` and ``time`` name the keys, and ``freq`` is pandas' name for the frequency; each is None if there is
        none. ``first`` and ``last`` are labels of time. ``n_entities``, ``n_periods`` and ``n_rows`` count those that
        are there, ``n_skipped`` the periods in between that have no row, and ``n_following`` the rows that have the
        period before.
        """
        sample = self._sample
        return None if sample.table is None else describe(sample.columns.axis, sample.table)

    @property
    def sample_covariance(self) -> pd.DataFrame:
        """With divisor n - 1; the correlation matrix if ``standardize`` is set."""
        return self._sample.frame(self._sample.S)

    def fit_clusters(
        self,
        n_clusters: int | None = None,
        signs: bool = True,
        *,
        holdout: float | None = None,
        seed: Any = 0,
        cov_type: CovType = "nonrobust",
        maxlags: int | None = None,
        search: ClusteringSearch = "careful",
    ) -> ClusterResults:
        """Find the variables that belong together, and fit the matrix in which a cluster's members are alike.

        Parameters
        ----------
        n_clusters : int, optional
            From 1 to p. By default the data choose; ``levels`` of the result has the other good counts.
        signs : bool
            Let a variable join a cluster reversed, as a reverse-worded item does.
        holdout : float, optional
            The share of the rows that is kept from the search, and then gives the estimates. Standard errors are
            valid only with it. The rows are a random draw by ``seed``. They are the last ones if the rows persist, or
            with ``cov_type="HAC"``; and whole entities if they repeat, or with ``cov_type="cluster"``.
        cov_type, maxlags
            As in :meth:`PenalizedResults.refit`.
        search : {"careful", "plain"}
            The careful search allows for dependent rows and outliers, and sets apart the variables that belong with
            nothing. The plain one takes everything at face value, and is the tree of ``pilot="tree"``.

        Returns
        -------
        ClusterResults
            The fit at the chosen count, with the tree that gives any other.

        Raises
        ------
        ValueError
            If ``n_clusters`` exceeds the number of variables, or if ``holdout`` is asked of a model without rows.

        References
        ----------
        Ward (1963), JASA 58, for the tree, and Newman (2006), PNAS 103, for the modularity that chooses the count.

        Examples
        --------
        >>> import cggm
        >>> data = cggm.simulate.design("chain", n=300).sample(seed=1)
        >>> cggm.CGGM(data).fit_clusters().cluster_table["size"].tolist()
        [5, 5, 5]
        """
        plain = arguments.choice("search", search, ClusteringSearch) == "plain"
        sample, chooser = self._sample, None
        n_clusters, covariance_type = (
            arguments.cluster_count(n_clusters, sample.p),
            CovarianceType.checked(sample, cov_type, maxlags),
        )
        unit = covariance_type.suited_to(sample).unit
        resampling_unit = sample.dependence.resampling_unit if unit == "rows" else unit
        if holdout is not None:
            chooser, sample = (sample.subset(part) for part in holdout_split(holdout, sample, seed, resampling_unit))
            covariance_type = CovarianceType.checked(sample, cov_type, maxlags)
        tree = find_tree(chooser or sample, signed=arguments.flag("signs", signs), plain=plain)
        return self._checked(cluster_results(sample, tree, n_clusters, covariance_type, chooser, resampling_unit))

    def test_links(
        self,
        alpha: float = 0.05,
        adjust: Adjustment = "fdr",
        *,
        cov_type: CovType | None = None,
        progress: bool | None = None,
    ) -> LinkTestResults:
        """Say which links are real: test each pair's partial correlation or, for the covariance target, correlation.

        It needs no holdout and no tuning, and there may be more columns than rows.

        Parameters
        ----------
        alpha : float
            The level of the tests, and one less that of the intervals.
        adjust : {"fdr", "holm", "none"}
            What ``alpha`` bounds: the expected share of false links among the significant ones; the chance of any false
            link; or that of each pair by itself.
        cov_type : {"nonrobust", "robust", "HAC", "cluster"}, optional
            Standard errors for Gaussian rows, for heavy tails, for serial correlation as well, or for any dependence
            within a panel's entities. By default, the simplest that allows for what is found in the rows.
        progress : bool, optional
            By default a bar shows in a terminal or notebook only.

        Returns
        -------
        LinkTestResults

        Raises
        ------
        NoEstimateError
            If a column is a copy or a sum of others.

        References
        ----------
        Belloni, Chernozhukov and Hansen (2014), Review of Economic Studies 81, for the estimates.

        Benjamini and Hochberg (1995), JRSS B 57, with weights as in Genovese, Roeder and Wasserman (2006), Biometrika
        93, for the adjustment.

        Examples
        --------
        >>> import cggm
        >>> data = cggm.simulate.design("chain", p=6, n_clusters=3, n=500).sample(seed=1)
        >>> cggm.CGGM(data).test_links().n_links
        11
        """
        sample = self._sample
        alpha, adjust = arguments.significance_level(alpha), arguments.choice("adjust", adjust, Adjustment)
        errors = CovarianceType.of_model(sample) if cov_type is None else CovarianceType.checked(sample, cov_type, None)
        tests = pair_tests(sample, adjust, errors.name, arguments.progress(progress))
        for doubt in unmet_assumptions(sample, tests.cov_type):
            warn(doubt, DataWarning)
        return self._checked(LinkTestResults(sample, tests, alpha, adjust))

    def fit(
        self,
        lambda_c: float,
        lambda_s: float = 0.0,
        k: int | None = 5,
        phi: float = 1.0,
        *,
        pilot: PilotKind = "inverse",
        weights: Any = None,
        sparsity_weights: LassoWeights | ArrayLike = "adaptive",
        connected: bool = True,
        scale: DistanceScale = "all",
        method: Method = "newton",
        tol: float | None = None,
        maxiter: int | None = None,
    ) -> PenalizedResults:
        """Minimise the penalised objective at one pair of penalties.

        Parameters
        ----------
        lambda_c, lambda_s : float
            The clustering and the sparsity penalty.
        k, phi, connected, scale
            How the clustering weights are made: see :func:`clustering_weights`.
        pilot : {"inverse", "shrunk", "tree"}
            What the weights come from: the inverse of S, as in the paper; that of a shrunk S, which is far less noisy;
            or the plain tree of :meth:`fit_clusters`, whose clusters and signs the fits then move towards.
        weights : DataFrame or array, optional
            Symmetric clustering weights, in place of ``k`` and ``phi``.
        sparsity_weights : {"adaptive", "unit"}, DataFrame or array
            The lasso's weights.
        method : {"newton", "cyclic"}
            The exact joint Newton solver, or the paper's approximate Algorithm 1.
        tol : float, optional
            Newton: the relative error, by default 1e-8 here and 1e-5 on a path. Cyclic: the objective's decrease in
            a sweep, per variable, by default 1e-8.
        maxiter : int, optional
            Newton steps (200) or sweeps (5,000) in each solve.

        Returns
        -------
        PenalizedResults
            The fit. If it did not converge, there is also a warning.

        Raises
        ------
        NoEstimateError
            If the matrix has no finite estimate at these penalties, as with no penalty and more columns than rows.

        References
        ----------
        Touw, Alfons, Groenen and Wilms (2024), Clusterpath Gaussian graphical modeling, arXiv:2407.00644.

        Examples
        --------
        >>> import cggm
        >>> data = cggm.simulate.design("chain", n=300).sample(seed=1)
        >>> [cggm.CGGM(data).fit(penalty).n_clusters for penalty in (0, 100)]
        [15, 1]
        """
        lambda_c, lambda_s = arguments.number("lambda_c", lambda_c), arguments.number("lambda_s", lambda_s)
        weighting = Weighting.checked(self._sample.names, k, phi, weights, sparsity_weights, connected, scale, pilot)
        problem = build_problem(self._sample, weighting, lambda_s, Options.checked(method, tol, maxiter))
        matrix, converged = problem.solve(lambda_c)
        if not converged:
            warn_unconverged(
                f"The fit did not converge at lambda_c={lambda_c:.4g}, lambda_s={lambda_s:.4g}; duality_gap bounds "
                "its error. Raise maxiter or the penalties, or standardize the columns."
            )
        return self._checked(labelled(Estimate.penalized(problem, matrix, converged, lambda_c)))

    def fit_path(
        self,
        lambda_c: Grid | None = None,
        lambda_s: float = 0.0,
        k: int | None = 5,
        phi: float = 1.0,
        *,
        pilot: PilotKind = "inverse",
        weights: Any = None,
        sparsity_weights: LassoWeights | ArrayLike = "adaptive",
        connected: bool = True,
        scale: DistanceScale = "all",
        method: Method = "newton",
        tol: float | None = None,
        maxiter: int | None = None,
        progress: bool | None = None,
    ) -> PathResults:
        """Fit for increasing ``lambda_c``, never undoing a merge.

        By default the path runs from zero to the fewest clusters that the weights allow, and neighbouring fits
        differ by at most 1%. Given values are sorted. The other arguments are those of :meth:`fit` and :meth:`fit_cv`.

        Returns
        -------
        PathResults
            A fit for each ``lambda_c``, and the hierarchy of their clusters.

        Raises
        ------
        NoEstimateError
            If the matrix has no finite estimate at these penalties, as with no penalty and more columns than rows.
        TooLargeError
            If the work would need more memory than is free.

        References
        ----------
        Touw, Alfons, Groenen and Wilms (2024), Clusterpath Gaussian graphical modeling, arXiv:2407.00644.

        Examples
        --------
        >>> import cggm
        >>> data = cggm.simulate.design("chain", n=300).sample(seed=1)
        >>> cggm.CGGM(data).fit_path().at(n_clusters=3).cluster_table["size"].tolist()
        [5, 5, 5]
        """
        grid = None if lambda_c is None else arguments.grid("lambda_c", lambda_c)
        weighting = Weighting.checked(self._sample.names, k, phi, weights, sparsity_weights, connected, scale, pilot)
        options, p = Options.checked(method, tol, maxiter), self._sample.p
        problem = build_problem(self._sample, weighting, arguments.number("lambda_s", lambda_s), options)
        problem = problem.bounded() if grid is None else problem
        with progress_bar(arguments.progress(progress), p - 1, "Merges") as report:
            points = problem.walk(grid, lambda n_clusters: report(p - n_clusters))
        points.warn_if_unconverged()
        return self._checked(PathResults(problem, points))

    def fit_cv(
        self,
        k: int | Sequence[int | None] | Unset | None = Unset.AUTO,
        phi: Grid | Unset | None = Unset.AUTO,
        lambda_c: Grid | Unset | None = Unset.AUTO,
        lambda_s: Grid | Unset | None = Unset.AUTO,
        *,
        search: TuningSearch | None = None,
        folds: Any = None,
        refit: RefitMode | Unset = Unset.AUTO,
        rule: SelectionRule | Unset = Unset.AUTO,
        seed: Any = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
        pilot: PilotKind | None = None,
        weights: Any = Unset.AUTO,
        sparsity_weights: LassoWeights | ArrayLike = "adaptive",
        connected: bool = True,
        scale: DistanceScale = "all",
        tol: float | None = None,
        maxiter: int | None = None,
    ) -> CVResults:
        """Find the matrix that predicts best: choose both penalties, and whether to refit, by their held-out score.

        Its links serve prediction, and many are false. :meth:`test_links` says which are real.

        Parameters
        ----------
        search : {"fast", "grid"}, optional
            ``"fast"`` scores a few candidates roughly, and solves the winner exactly. ``"grid"`` walks a whole
            path for each setting and fold. The default is ``"fast"``, unless the call names ``k``, ``phi``,
            ``lambda_c``, ``lambda_s``, ``weights``, ``refit`` or ``rule``.
        k, phi, lambda_c, lambda_s : scalar or sequence
            The candidates. Both penalties are automatic by default. The search takes k = 3, and the grid k = 1, 3 and
            5, each with an automatic ``phi``, or with 1 if ``lambda_c`` is given.
        pilot : {"inverse", "shrunk", "tree"}, optional
            As in :meth:`fit`. By default ``"shrunk"`` for the search, and ``"inverse"`` for the grid.
        folds : int, list of (train, test) row positions, or splitter, optional
            A count makes random folds, or folds of runs or of whole entities if the rows depend on each other.
            A splitter is anything with ``split``, such as ``TimeSeriesSplit``. Positions are those of the table as it
            was passed. By default there are five folds, and the fast search scores only as many as its choice needs.
            Named folds are all scored, at more candidates.
        refit : {"best", True, False}
            ``True`` scores the paper's refits and ``False`` its raw fits. ``"best"`` weighs raw fits against refits
            that are debiased and whose links may be pruned: see :meth:`PenalizedResults.refit`.
        rule : {"stable", "one_se", "min"}
            With ``refit="best"``, which candidate is taken unless another beats it by a standard error. ``"stable"``
            favours the best pruned refit if the folds agree on its clusters, and otherwise the best raw fit.
            ``"one_se"`` always favours that refit. ``"min"`` takes the lowest score.
        seed : int, Generator or None
            For random folds.
        n_jobs : int, optional
            joblib's workers: threads here, and processes for windows, groups and bootstrap draws, unless
            ``joblib.parallel_config`` says otherwise. The result is the same.
        progress : bool, optional
            By default a bar shows in a terminal or notebook only.
        weights, sparsity_weights, connected, scale, tol, maxiter
            As in :meth:`fit`.

        Returns
        -------
        CVResults
            The candidates' scores, and the winner as ``best``.

        Raises
        ------
        ValueError
            If the model has no rows, or too few for the folds.
        NoEstimateError
            If no candidate has an estimate in every fold.
        TooLargeError
            If the work would need more memory than is free.

        References
        ----------
        Touw, Alfons, Groenen and Wilms (2024), Clusterpath Gaussian graphical modeling, arXiv:2407.00644.

        Examples
        --------
        >>> import cggm
        >>> data = cggm.simulate.design("chain", n=300).sample(seed=1)
        >>> cggm.CGGM(data).fit_cv().best.precision.shape
        (15, 15)
        """
        settings = dict(k=k, phi=phi, lambda_c=lambda_c, lambda_s=lambda_s, weights=weights, refit=refit, rule=rule)  # noqa: C408
        options = Options.checked("newton", tol, maxiter)
        with blas_threads():
            request = CVRequest.checked(
                self._sample,
                settings,
                options,
                search=search,
                pilot=pilot,
                sparsity_weights=sparsity_weights,
                connected=connected,
                scale=scale,
            )
        found = cross_validate(self._sample, request, folds, seed, n_jobs=n_jobs, progress=progress)
        warn_if_variances_shrunk(found.choice.fit)
        return self._checked(CVResults(**chosen(found.choice, found.scores), _splits=found.splits))

    def fit_ic(
        self,
        criterion: Criterion = "ebic",
        *,
        gamma: float = 0.5,
        refit: RefitMode = "best",
        tol: float | None = None,
        maxiter: int | None = None,
    ) -> ICResults:
        """Choose the zeros and the clusters by an information criterion. It needs no rows, so ``from_cov`` will do.

        Its links serve prediction, and many are false. :meth:`test_links` says which are real.

        Parameters
        ----------
        criterion : {"ebic", "bic", "aic"}
            From the sparsest choice to the densest.
        gamma : float
            The extended BIC's weight on the size of the search. At zero it is the BIC.
        refit : {"best", True, False}
            Compare lasso fits (``False``), refits of the tree's clusters (``True``), or both.
        tol, maxiter
            As in :meth:`fit`.

        Returns
        -------
        ICResults
            The candidates' criteria, and the winner as ``best``.

        Raises
        ------
        ValueError
            If the criterion is unknown, or ``gamma`` is negative.

        References
        ----------
        Foygel and Drton (2010), Extended Bayesian information criteria for Gaussian graphical models, NeurIPS 23.

        Examples
        --------
        >>> import cggm
        >>> data = cggm.simulate.design("chain", n=300).sample(seed=1)
        >>> cggm.CGGM.from_cov(data.cov(), nobs=300).fit_ic().best.n_clusters
        3
        """
        criterion, gamma = arguments.choice("criterion", criterion, Criterion), arguments.number("gamma", gamma)
        options = Options.checked("newton", tol, maxiter)
        choice, scores = by_criterion(self._sample, criterion, gamma, arguments.refit_mode(refit), options)
        warn_if_variances_shrunk(choice.fit)
        return self._checked(ICResults(**chosen(choice, scores), criterion=criterion, gamma=gamma))

    def fit_structure(
        self,
        clusters: Any,
        zeros: Any = None,
        cov_type: CovType = "nonrobust",
        *,
        maxlags: int | None = None,
        debias: bool = False,
        signs: Any = None,
    ) -> StructureResults:
        """Maximum likelihood for clusters that are known beforehand, such as sectors.

        Parameters
        ----------
        clusters : Series, dict or sequence
            Each variable's cluster, under any names.
        zeros : list of pairs of cluster names, or boolean matrix, optional
            The blocks of the target matrix to hold at zero. A matrix is over the variables, or over the clusters in
            order of first appearance.
        signs : Series, dict or sequence, optional
            -1 for each variable that is reversed, as in a questionnaire's scoring key, and +1 for the others.
        cov_type, maxlags, debias
            As in :meth:`PenalizedResults.refit`.

        Returns
        -------
        StructureResults
            The fit, with standard errors and a test of the structure.

        Raises
        ------
        ValueError
            If a variable has no cluster, or ``zeros`` names a cluster that is not there.
        NoEstimateError
            If the rows are too few for the likelihood to have a maximum.

        References
        ----------
        Touw, Alfons, Groenen and Wilms (2024), Clusterpath Gaussian graphical modeling, arXiv:2407.00644.

        Examples
        --------
        >>> import cggm
        >>> data = cggm.simulate.design("chain", n=300).sample(seed=1)
        >>> fit = cggm.CGGM(data).fit_structure([*"aaaaabbbbbccccc"], zeros=[("a", "c")])
        >>> fit.n_clusters, fit.n_edges
        (3, 2)
        """
        sample = self._sample.with_signs(None if signs is None else alignment.signs(signs, self._sample.names))
        labels, groups = alignment.partition(clusters, sample.names)
        free = ~alignment.zero_blocks(zeros, sample.names, labels, groups)
        structure = BlockMatrix.from_parts(labels, np.zeros(len(groups)), free / sample.unit)
        covariance_type, refit_options = (
            CovarianceType.checked(sample, cov_type, maxlags),
            RefitOptions(debias=arguments.flag("debias", debias)),
        )
        return self._checked(
            StructureResults(
                sample, *checked_refit(sample, structure, refit_options), covariance_type, refit_options, None, groups
            )
        )

    def plot_weights(self, k: int | None = 5, phi: Grid = (0.5, 1.0, 3.0), ax: Axes | None = None) -> Axes:
        """Draw a histogram of the clustering weights for each ``phi``. A useful one spreads them out."""
        k, pilot = arguments.neighbour_count(k), Pilot.of(self._sample)
        return plots.weight_histograms(
            {value: pilot.graph(k, value).weight for value in arguments.grid("phi", phi)}, ax
        )

    def __repr__(self) -> str:
        return f"<CGGM: {self.target} of {self._sample.p} variables, {self.nobs} observations>"


def model_of(sample: Sample) -> CGGM:
    """Of rows that have been read, and warned about."""
    model = CGGM.__new__(CGGM)
    model._sample = sample  # noqa: SLF001
    return model


def clustering_weights(
    S: Any, k: int | None = 5, phi: float = 1.0, connected: bool = True, scale: DistanceScale = "all"
) -> pd.DataFrame:
    """The weights exp(-phi d^2 / m), where d is the distance between two variables in the inverse of ``S``.

    Parameters
    ----------
    S : DataFrame or array
        A covariance matrix. For the covariance target, pass its inverse.
    k : int or None
        Each variable is joined to its k nearest, ties included. None joins all pairs.
    phi : float
        How fast weights fall with distance.
    connected : bool
        Add the shortest links that connect all variables.
    scale : {"all", "edges"}
        Whether m is the mean of d^2 over all pairs or over the joined ones.

    Examples
    --------
    >>> import cggm
    >>> cggm.clustering_weights([[1, 0, 0], [0, 1, 0], [0, 0, 2]], k=1).round(2)
          0     1     2
    0  0.00  1.00  0.22
    1  1.00  0.00  0.22
    2  0.22  0.22  0.00
    """
    names, matrix = data_checks.covariance_matrix(S)
    weighting = Weighting.checked(names, k, phi, None, "unit", connected, scale, "inverse")
    return pd.DataFrame(weighting.graph(Pilot.inverse(matrix, is_singular(matrix))).matrix(len(names)), names, names)


def sparsity_weights(S: Any) -> pd.DataFrame:
    """The adaptive lasso weights: reciprocals of the entries of the inverse of ``S``, with mean one.

    Examples
    --------
    >>> import cggm
    >>> cggm.sparsity_weights([[1.0, 0.5], [0.5, 1.0]])
         0    1
    0  0.0  1.0
    1  1.0  0.0
    """
    names, matrix = data_checks.covariance_matrix(S)
    return pd.DataFrame(Pilot.inverse(matrix, is_singular(matrix)).adaptive_weights, names, names)
