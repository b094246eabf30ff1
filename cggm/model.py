"""The model: takes the data, checks each request, and hands back results."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from . import plots
from ._runtime.arrays import is_singular
from ._runtime.parallel import blas_threads, progress_bar
from .data import alignment, arguments
from .data import checks as data_checks
from .data.sample import Sample, covariance_of
from .estimation.blockmatrix import BlockMatrix
from .estimation.inference import Errors
from .estimation.problem import Options, Problem
from .estimation.refitting import Recipe, checked_refit
from .estimation.weights import Pilot, Weighting
from .exceptions import warn_unconverged
from .results.cv import CVResults, cv_results
from .results.path import PathResults
from .results.penalized import PenalizedResults
from .results.structure import StructureResults
from .tuning.grid import Search, automatic_lambda_s, make_folds, recipes_for
from .tuning.selection import select
from .tuning.splits import splits

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Grid = float | Sequence[float]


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
    missing : {"raise", "drop"}
        Refuse missing values, or drop their rows.
    likelihood : {"gaussian", "inverse"}
        For the covariance target: refit and score by the data's own likelihood, or as the paper does, with the
        inverse of the sample covariance matrix in its place.

    Examples
    --------
    >>> import cggm
    >>> data = cggm.simulate.design("chain").sample(seed=1)
    >>> cv = cggm.CGGM(data).fit_cv(k=3)
    >>> cv.best.n_clusters
    3
    """

    def __init__(
        self,
        data: Any,
        target: str = "precision",
        standardize: bool = False,
        missing: str = "raise",
        likelihood: str = "gaussian",
    ) -> None:
        target, likelihood, standardize = _choices(target, likelihood, standardize)
        names, rows, n_dropped = data_checks.data_rows(data, arguments.choice("missing", missing, ["raise", "drop"]))
        with blas_threads(len(names)):
            self._admit(Sample(names, covariance_of(rows), len(rows), target, likelihood, standardize, rows, n_dropped))
        data_checks.warn_about_trends(names, rows)

    @classmethod
    def from_cov(
        cls, S: Any, nobs: int, target: str = "precision", standardize: bool = False, likelihood: str = "gaussian"
    ) -> CGGM:
        """A model of a covariance or correlation matrix of ``nobs`` rows. It cannot cross-validate or bootstrap.

        Examples
        --------
        >>> import cggm
        >>> cggm.CGGM.from_cov([[1.0, 0.5], [0.5, 1.0]], nobs=50).fit(lambda_c=0).partial_correlation.round(2)
             0    1
        0  1.0  0.5
        1  0.5  1.0
        """
        choices = _choices(target, likelihood, standardize)
        names, covariance = data_checks.covariance_matrix(S)
        model = cls.__new__(cls)
        model._admit(Sample(names, covariance, arguments.integer("nobs", nobs, 2), *choices))  # noqa: SLF001
        return model

    def _admit(self, sample: Sample) -> None:
        sample.check_target()
        if not sample.standardize:
            data_checks.warn_about_scales(sample.names, sample.covariance)
        self._sample = sample

    @property
    def nobs(self) -> int:
        return self._sample.nobs

    @property
    def target(self) -> str:
        return self._sample.target

    @property
    def sample_covariance(self) -> pd.DataFrame:
        """With divisor n - 1; the correlation matrix if ``standardize`` is set."""
        return self._sample.frame(self._sample.S)

    def fit(
        self,
        lambda_c: float,
        lambda_s: float = 0.0,
        k: int | None = 5,
        phi: float = 1.0,
        *,
        weights: Any = None,
        sparsity_weights: Any = "adaptive",
        connected: bool = True,
        scale: str = "all",
        method: str = "newton",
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
        """
        lambda_c, lambda_s = arguments.number("lambda_c", lambda_c), arguments.number("lambda_s", lambda_s)
        weighting = Weighting.checked(self._sample.names, k, phi, weights, sparsity_weights, connected, scale)
        problem = Problem.build(self._sample, weighting, lambda_s, Options.checked(method, tol, maxiter))
        matrix, converged = problem.solve(lambda_c)
        if not converged:
            warn_unconverged(
                f"The fit did not converge at lambda_c={lambda_c:.4g}, lambda_s={lambda_s:.4g}; duality_gap bounds "
                "its error. Raise maxiter or the penalties, or standardize the columns."
            )
        return PenalizedResults(self._sample, matrix, converged, problem, lambda_c)

    def fit_path(
        self,
        lambda_c: Grid | None = None,
        lambda_s: float = 0.0,
        k: int | None = 5,
        phi: float = 1.0,
        *,
        weights: Any = None,
        sparsity_weights: Any = "adaptive",
        connected: bool = True,
        scale: str = "all",
        method: str = "newton",
        tol: float | None = None,
        maxiter: int | None = None,
        progress: bool | None = None,
    ) -> PathResults:
        """Fit for increasing ``lambda_c``, never undoing a merge.

        By default the path runs from zero to the fewest clusters that the weights allow, and neighbouring fits
        differ by at most 1%. Given values are sorted. The other arguments are those of :meth:`fit` and :meth:`fit_cv`.
        """
        grid = None if lambda_c is None else arguments.grid("lambda_c", lambda_c)
        weighting = Weighting.checked(self._sample.names, k, phi, weights, sparsity_weights, connected, scale)
        options, p = Options.checked(method, tol, maxiter), self._sample.p
        problem = Problem.build(self._sample, weighting, arguments.number("lambda_s", lambda_s), options)
        with progress_bar(arguments.progress(progress), p - 1, "Merges") as report:
            points = problem.walk(grid, lambda n_clusters: report(p - n_clusters))
        points.warn_if_unconverged()
        return PathResults(problem, points)

    def fit_cv(
        self,
        k: int | Sequence[int | None] | None = (1, 3, 5),
        phi: Grid | None = None,
        lambda_c: Grid | None = None,
        lambda_s: Grid | None = None,
        *,
        folds: Any = 5,
        refit: bool | str = "best",
        rule: str = "stable",
        seed: Any = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
        weights: Any = None,
        sparsity_weights: Any = "adaptive",
        connected: bool = True,
        scale: str = "all",
        tol: float | None = None,
        maxiter: int | None = None,
    ) -> CVResults:
        """Choose the weights, both penalties and whether to refit by their held-out score.

        Parameters
        ----------
        k, phi, lambda_c, lambda_s : scalar or sequence
            The candidates. Both penalties have automatic grids, and each ``k`` has an automatic ``phi``. What a
            ``lambda_c`` does depends on the weights, so with given values ``phi`` defaults to 1, as in :meth:`fit`.
        folds : int, list of (train, test) row positions, or splitter
            A count makes random folds. A splitter is anything with ``split``, such as ``TimeSeriesSplit``.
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
            joblib's workers: threads, unless ``joblib.parallel_config`` says otherwise. The result is the same.
        progress : bool, optional
            By default a bar shows in a terminal or notebook only.
        weights, sparsity_weights, connected, scale, tol, maxiter
            As in :meth:`fit`.
        """
        sample, rows = self._sample, self._sample.require_rows("Cross-validation")
        base = Weighting.checked(sample.names, None, 0, weights, sparsity_weights, connected, scale)
        # Any k from p - 1 up takes all pairs, so the first of them stands for the rest.
        counts = [arguments.neighbour_count(count) for count in arguments.several("k", k)]
        distinct = {min(count or sample.p, sample.p - 1): count for count in reversed(counts)}
        graphs = [replace(base, k=distinct[key]) for key in sorted(distinct)]
        phis = arguments.grid("phi", 1.0 if phi is None else phi).tolist()
        recipes = recipes_for(sample, arguments.refit_mode(refit))
        rule = arguments.choice("rule", rule, ["stable", "one_se", "min"])
        n_jobs, progress = arguments.jobs(n_jobs), arguments.progress(progress)
        with blas_threads():
            if base.given:
                weightings = [base]
            elif phi is None and lambda_c is None:
                weightings = [graph.with_automatic_phi(Pilot.of(sample)) for graph in graphs]
            else:
                weightings = [replace(graph, phi=value) for graph in graphs for value in phis]
            search = Search(
                sample,
                make_folds(sample, splits(folds, rows, seed)),
                weightings,
                automatic_lambda_s(sample, base) if lambda_s is None else arguments.grid("lambda_s", lambda_s),
                None if lambda_c is None else arguments.grid("lambda_c", lambda_c),
                recipes,
                Options.checked("newton", tol, maxiter),
            )
            scores = search.run(n_jobs, progress)
            return cv_results(select(search, scores, rule, lambda_s_given=lambda_s is not None), scores)

    def fit_structure(
        self,
        clusters: Any,
        zeros: Any = None,
        cov_type: str = "nonrobust",
        *,
        maxlags: int | None = None,
        debias: bool = False,
    ) -> StructureResults:
        """Maximum likelihood for clusters that are known beforehand, such as sectors.

        Parameters
        ----------
        clusters : Series, dict or sequence
            Each variable's cluster, under any names.
        zeros : list of pairs of cluster names, or boolean matrix, optional
            The blocks of the target matrix to hold at zero. A matrix is over the variables, or over the clusters in
            order of first appearance.
        cov_type, maxlags, debias
            As in :meth:`PenalizedResults.refit`.
        """
        sample = self._sample
        labels, groups = alignment.partition(clusters, sample.names)
        free = ~alignment.zero_blocks(zeros, sample.names, labels, groups)
        structure = BlockMatrix.from_parts(labels, np.zeros(len(groups)), free / sample.unit)
        errors, recipe = Errors.checked(sample, cov_type, maxlags), Recipe(debias=arguments.flag("debias", debias))
        return StructureResults(sample, *checked_refit(sample, structure, recipe), errors, recipe, None, groups)

    def plot_weights(self, k: int | None = 5, phi: Grid = (0.5, 1.0, 3.0), ax: Axes | None = None) -> Axes:
        """Draw a histogram of the clustering weights for each ``phi``. A useful one spreads them out."""
        k, pilot = arguments.neighbour_count(k), Pilot.of(self._sample)
        return plots.weight_histograms(
            {value: pilot.graph(k, value).weight for value in arguments.grid("phi", phi)}, ax
        )

    def __repr__(self) -> str:
        return f"<CGGM: {self.target} of {self._sample.p} variables, {self.nobs} observations>"


def _choices(target: Any, likelihood: Any, standardize: Any) -> tuple[str, str, bool]:
    return (
        arguments.choice("target", target, ["precision", "covariance"]),
        arguments.choice("likelihood", likelihood, ["gaussian", "inverse"]),
        arguments.flag("standardize", standardize),
    )


def clustering_weights(
    S: Any, k: int | None = 5, phi: float = 1.0, connected: bool = True, scale: str = "all"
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
    weighting = Weighting.checked(names, k, phi, None, "unit", connected, scale)
    return pd.DataFrame(weighting.graph(Pilot(matrix, is_singular(matrix))).matrix(len(names)), names, names)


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
    return pd.DataFrame(Pilot(matrix, is_singular(matrix)).adaptive_weights, names, names)
