"""What every fit offers: labelled matrices, clusters, edges and likelihoods."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from .. import plots, tables
from .._runtime.arrays import Array
from .._runtime.parallel import blas_threads
from .._runtime.text import label_text, label_texts
from ..data import intake
from ..data.inputs import alignment, arguments
from ..data.scoring import held_out
from ..data.time.description import last_label
from ..estimation import links, naming, scale_scores
from ..estimation.blockmatrix import BlockMatrix
from ..estimation.estimate import Estimate
from ..estimation.links import LinkMatrix
from ..exceptions import counted
from ..forecasting.horizons import covariance_ahead
from ..literals import GraphLevel, MatrixKind
from ..plots.layout import Colouring
from .graphs import as_networkx, draw_clusters, draw_variables, node_places
from .residuals import SampleResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class NetworkResults(SampleResults):
    """A result that links the variables."""

    @property
    def _network(self) -> LinkMatrix:
        raise NotImplementedError

    def _colouring(self, groups: Any) -> Colouring:
        """From a fit, a Series, a dict or a sequence."""
        sample = self._sample
        if groups is None:
            return Colouring(None, {}, sample.orientation)
        if isinstance(groups, FitResults):
            other = estimate_of(groups)
            order = alignment.positions("groups", other.sample.names, sample.names)
            names = zip(
                (other.numbers - 1).tolist(), naming.given_names(other), naming.cluster_titles(other), strict=True
            )
            titles = {colour: given or title for colour, given, title in names}
            return Colouring(other.colours[order], titles, other.sample.orientation[order])
        labels, given = alignment.partition(groups, sample.names, "groups")
        if given.inferred_type == "integer":  # so that cluster numbers keep their colours
            labels, given = np.argsort(np.argsort(given))[labels], given.sort_values()
        return Colouring(labels, dict(enumerate(label_texts(given))), sample.orientation)

    def centrality(self, groups: Any = None) -> pd.DataFrame:
        """Each variable's ``strength``, the sum of its links' absolute values, and ``expected_influence``, their sum.

        Links are partial correlations or, for the covariance target, correlations; of tested links, only the
        significant ones count. Given ``groups`` (a fit, Series, dict or sequence), ``bridge_strength`` and
        ``bridge_expected_influence`` count only links to other groups.
        """
        given = groups.clusters if isinstance(groups, FitResults) else groups
        labels = None if given is None else alignment.partition(given, self._sample.names, "groups")[0]
        return links.centrality(self._network, labels)

    def layout(self, groups: Any = None, seed: Any = 0) -> pd.DataFrame:
        """The ``x`` and ``y`` at which :meth:`plot_graph` puts each variable. Pass it as ``layout=`` to share it."""
        places = node_places(self._network, self._colouring(groups).groups, None, seed)
        return pd.DataFrame(places, self._sample.names.copy(), ["x", "y"])


@dataclass(frozen=True, eq=False, repr=False)
class FitResults(NetworkResults):
    """An estimate with block structure. It is immutable, and builds its p x p frames on request.

    With ``standardize=True`` the matrices and likelihoods are those of the standardised columns, except for
    ``data_covariance`` and ``data_precision``. The p x p matrices are for the variables as given.
    Values for clusters are for the variables times their ``signs``.

    Attributes
    ----------
    converged : bool
        Whether the solver reached its tolerance. If not, it has warned.
    """

    _matrix: BlockMatrix
    converged: bool
    _numbers: Array | None = field(default=None, kw_only=True)  # of the clusters, if kept from an earlier window
    _renamed: pd.Index | None = field(default=None, kw_only=True)

    @cached_property
    def _estimate(self) -> Estimate:
        return Estimate(self._sample, self._matrix, self.converged, kept_numbers=self._numbers, renamed=self._renamed)

    @property
    def _cluster_index(self) -> pd.Index:
        return scale_scores.cluster_index(self._estimate)

    @property
    def precision(self) -> pd.DataFrame:
        """The inverse covariance matrix on the fitted scale: of the standardised columns, if they were standardised.

        For portfolio weights and anything else in the data's units, use ``data_precision``.
        """
        return self._sample.frame(self._estimate.full("precision"))

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance matrix on the fitted scale: of the standardised columns, if they were standardised."""
        return self._sample.frame(self._estimate.full("covariance"))

    @property
    def scales(self) -> pd.Series:
        """The data's units in one unit of the fitted scale: standard deviations if standardised, and otherwise ones."""
        return pd.Series(self._sample.data_scales, self._sample.names.copy(), name="scale", copy=True)

    @property
    def data_covariance(self) -> pd.DataFrame:
        """The covariance matrix in the data's units. With regressors, lags or effects it is that of ``resid``."""
        scales = self._sample.data_scales
        return self._sample.frame(self._estimate.full("covariance") * np.outer(scales, scales))

    @property
    def data_precision(self) -> pd.DataFrame:
        """The inverse of ``data_covariance``, in the data's units."""
        scales = self._sample.data_scales
        return self._sample.frame(self._estimate.full("precision") / np.outer(scales, scales))

    @property
    def partial_correlation(self) -> pd.DataFrame:
        """Each pair's correlation given all other variables, with ones on the diagonal."""
        return self._sample.frame(self._estimate.full("partial_correlation"))

    @property
    def block_partial_correlation(self) -> pd.DataFrame:
        """K x K. The diagonal is for two members of one cluster, and NaN for a cluster of one."""
        return pd.DataFrame(self._estimate.block_partial_correlation, self._cluster_index, self._cluster_index)

    @property
    def clusters(self) -> pd.Series:
        """Each variable's cluster, numbered from 1 by first appearance. That of the unrelated variables comes last."""
        return pd.Series(self._estimate.numbers[self._matrix.labels], index=self._sample.names.copy(), name="cluster")

    def rename_clusters(self, names: Any) -> Self:
        """A copy whose tables, pictures and saved file have these names, as in ``{1: "Banks"}``.

        ``clusters`` and ``params`` keep the numbers, and ``cluster_table`` has both.
        """
        return replace(self, _renamed=naming.with_names(self._renamed, self._estimate.numbers.tolist(), names))

    @property
    def signs(self) -> pd.Series:
        """-1 for a variable that is reversed to join its cluster, and +1 for the others."""
        return pd.Series(self._sample.orientation.astype(np.int64), index=self._sample.names.copy(), name="sign")

    @property
    def reliability(self) -> pd.DataFrame:
        """Each cluster's ``size``, the ``mean_correlation`` of its members in the data, and Cronbach's ``alpha``.

        Under polychoric correlations that is the ordinal alpha (Zumbo, Gadermann and Zeisser 2007): the reliability of
        the latent variables' sum, which is above that of the answers' sum. Under ranks it is likewise latent.
        """
        return scale_scores.reliability(self._estimate)

    @property
    def variable_fit(self) -> pd.DataFrame:
        """Each variable's correlation with the rest of its ``own`` cluster, and with the ``nearest`` ``other`` one.

        Both have their signs, and a reversed variable counts as reversed. The nearest is the largest in absolute value.
        """
        return scale_scores.variable_fit(self._estimate)

    @property
    def cluster_correlation(self) -> pd.DataFrame:
        """K x K: the correlations of the cluster means."""
        values = scale_scores.mean_correlations(self._estimate.covariance)[0]
        return pd.DataFrame(values, self._cluster_index, self._cluster_index)

    @property
    def cluster_partial_correlation(self) -> pd.DataFrame:
        """K x K: the correlation of two cluster means, given all the others."""
        values = scale_scores.mean_correlations(self._estimate.covariance)[1]
        return pd.DataFrame(values, self._cluster_index, self._cluster_index)

    def forecast(self, horizon: int = 1, *, cumulative: bool = False) -> pd.DataFrame:
        """The covariance matrix of one of the next ``horizon`` rows, on average, or that of their sum.

        It is in the data's units, and positive definite. With ``volatility``, the variances and the correlations follow
        the recent past, and with ``lags`` each shock carries over to the later rows. Without either, one row's is
        ``data_covariance``, unless penalties have drawn in the first factor of a short, wide sample. ``attrs`` has
        ``horizon``, ``cumulative``, and as ``as_of`` the last row's time or label, in text.

        Parameters
        ----------
        horizon : int
            The number of rows.
        cumulative : bool
            Give the covariance of the rows' sum, as of a month's log return. It allows for series that lead others, so
            it is not always ``horizon`` times one row's.
        """
        horizon, cumulative = arguments.integer("horizon", horizon), arguments.flag("cumulative", cumulative)
        with blas_threads(self._sample.p):
            matrix = self._sample.frame(covariance_ahead(self._estimate, horizon, cumulative=cumulative))
        rows = self._sample.table
        as_of = None if rows is None else label_text(last_label(self._sample.columns.axis, rows))
        matrix.attrs = {"as_of": as_of, "horizon": horizon, "cumulative": cumulative}
        return matrix

    @property
    def n_clusters(self) -> int:
        """The number of clusters, single variables included."""
        return len(self._matrix.sizes)

    @property
    def n_edges(self) -> int:
        """The number of linked pairs of clusters, which are the rows of ``edges``."""
        return self._estimate.n_edges

    @property
    def edges(self) -> pd.DataFrame:
        """One row for each pair of clusters whose value in the target matrix is not zero."""
        return self._estimate.edges

    @property
    def n_links(self) -> int:
        """The number of linked pairs of variables, which are the rows of ``links``."""
        return self._estimate.n_links

    @property
    def links(self) -> pd.DataFrame:
        """One row for each pair of variables whose entry in the target matrix is not zero.

        It has their names, their fitted ``partial_correlation`` and ``correlation``, that entry on the fitted scale,
        their clusters, and the pair's own ``sample_correlation``. All pairs from the same two clusters share their
        fitted values. These links serve the fit, and are not findings: :meth:`CGGM.test_links` says which are real.
        """
        return links.links(self._estimate)

    @property
    def cluster_table(self) -> pd.DataFrame:
        """One row for each cluster: its ``name``, its figures, and its ``members``, with (-) after a reversed one.

        A cluster is named by its most central members, unless it was given a name. ``within`` is the partial
        correlation of two members.
        """
        fit = self._estimate
        table = scale_scores.reliability(replace(fit, renamed=None))
        table.insert(0, "name", naming.cluster_names(fit))
        members = [", ".join(names) for names in naming.member_names(fit)]
        return table.assign(within=np.diag(fit.block_partial_correlation), members=members)

    @property
    def params(self) -> pd.Series:
        """The target matrix's free values on the fitted scale: ``diagonal[k]``, ``within[k]`` and ``between[k,l]``."""
        parameters = self._estimate.parameters
        return pd.Series(parameters.values(self._matrix), index=self._estimate.parameter_names, name="params")

    @property
    def df_model(self) -> int:
        """The number of free values. Means, and any search for the structure, are not counted."""
        return self._estimate.df_model

    @property
    def llf(self) -> float:
        """The Gaussian log-likelihood at the fitted mean: of the observed cells, or of the latent correlations."""
        return self._estimate.llf

    @property
    def aic(self) -> float:
        """Akaike's criterion, 2 ``df_model`` - 2 ``llf``, on the fitted scale. Lower is better."""
        return self._estimate.aic

    @property
    def bic(self) -> float:
        """Schwarz's criterion, log(n) ``df_model`` - 2 ``llf``, on the fitted scale. Lower is better.

        Here n is ``effective_nobs``, less the rows that effects use up. It takes the rows at face value.
        ``fit_ic`` allows for gaps, ranks and dependent rows.
        """
        return self._estimate.bic

    def score(self, data: Any, exog: Any = None, obs_weights: Any = None) -> float:
        """The loss that cross-validation minimises, -logdet(precision) + tr(S precision). Lower is better.

        ``S`` is made from ``data`` as the model's own matrix was: after the fitted steps, in the fitted scale, and
        around these rows' own mean. With ``likelihood="inverse"`` both matrices are inverted. Rows with gaps are
        scored by the likelihood of their observed cells. Rows that follow the fitted ones take their lags and their
        volatility from them.
        """
        return self._estimate.loss(held_out(self._sample, intake.scoring_rows(self._sample, data, exog, obs_weights)))

    def cluster_means(self, data: Any, exog: Any = None, *, ranges: Any = None) -> pd.DataFrame:
        """Scale scores: each row's mean over the observed members of each cluster, with reversed ones turned round.

        The columns are first standardised, or freed of regressors, lags and effects, if the model's were. Otherwise a
        reversed rating keeps its range, as 7 - x does on a scale from 1 to 6, and any other reversed variable is
        negated.

        Parameters
        ----------
        data, exog
            The rows, and their regressors if those are not among its columns.
        ranges : pair, or dict of pairs by variable, optional
            The lowest and the highest answer, such as ``(1, 7)``. By default, each item's own in the fitted rows.
        """
        sample, rows = intake.new_rows(self._sample, data, exog)
        means = scale_scores.scores(sample, self._matrix.labels, rows, ranges)
        return pd.DataFrame(means, rows.index, self._cluster_index)

    def summary(self, *, full: bool = False) -> tables.Summary:
        """The fit's size and likelihood, its clusters and their links. ``full`` adds the standing notes."""
        return tables.fit_summary(self._estimate, full=full)

    @property
    def _network(self) -> LinkMatrix:
        return LinkMatrix.of(self._estimate)

    def _colouring(self, groups: Any) -> Colouring:
        """By default the fit's own clusters, unless a colour for each would mean nothing."""
        if groups is None and 2 * self.n_clusters <= self._sample.p:
            groups = self
        return super()._colouring(groups)

    def plot_graph(
        self,
        ax: Axes | None = None,
        *,
        groups: Any = None,
        layout: Any = None,
        seed: Any = 0,
        threshold: float | None = None,
        labels: Any = None,
        colors: Any = None,
    ) -> Axes:
        """Draw the network, with links by sign and strength.

        A fit of a few clusters has a node for each, sized by its members. With many clusters, or with ``groups`` or
        ``layout``, each variable is a node.

        Parameters
        ----------
        groups : fit, Series, dict or sequence, optional
            Colours the variables and keeps each group together. The result of ``fit_clusters`` also marks its signs.
        layout : DataFrame, dict or array, optional
            Each variable's x and y, such as another fit's :meth:`layout`.
        seed : int, Generator or None
            For the force-directed layout.
        threshold : float, optional
            The weakest link that is drawn. By default there are at most three for each variable.
        labels : dict, Series, sequence or False, optional
            Other texts for the nodes, or none.
        colors : dict or sequence, optional
            Matplotlib's colours for the clusters or ``groups``, by their numbers or names.
        """
        fit = self._estimate
        if (
            groups is None
            and layout is None
            and 0 < fit.n_real <= plots.MAX_CLUSTERS
            and fit.n_clusters < self._sample.p
        ):
            return draw_clusters(fit, ax, threshold=threshold, labels=labels, colors=colors)
        return draw_variables(
            self._network.among(fit.related),
            self._colouring(groups),
            ax,
            layout,
            seed,
            threshold=threshold,
            labels=labels,
            colors=colors,
        )

    def to_networkx(self, level: GraphLevel = "clusters") -> Any:
        """The graph of the ``"clusters"`` or the ``"variables"``, with attributes that GraphML can hold.

        A cluster has ``size``, ``members`` and ``signs``; a variable has ``cluster`` and ``sign``. An edge has
        ``partial_correlation``, ``correlation``, and as ``weight`` the absolute value of the one with the zeros.
        """
        return as_networkx(self._estimate, level)

    def plot_matrix(self, matrix: MatrixKind | None = None, ax: Axes | None = None, *, groups: Any = None) -> Axes:
        """Draw a heat map, ordered by the fit's clusters or by ``groups``, which is as in :meth:`plot_graph`.

        ``matrix`` is ``"partial_correlation"``, ``"correlation"``, or on the fitted scale ``"precision"`` or
        ``"covariance"``. The default is whichever of the first two shows the target's zeros.
        ``"sample_correlation"`` shows the data's own. In a network, the largest entries share the darkest colour.
        """
        colouring = self._colouring(groups)
        return plots.heat_map(
            self._estimate, matrix, replace(colouring, titles={}) if groups is None else colouring, ax
        )

    def _describe(self) -> str:
        fit = self._estimate
        n_edges = np.count_nonzero(np.triu(fit.matrix.between, 1)[np.ix_(fit.real, fit.real)])
        return (
            f"{self.target} of {self._sample.p} variables, {counted(fit.n_real, 'cluster')}, "
            f"{counted(int(n_edges), 'edge')}{'' if self.converged else ', NOT CONVERGED'}"
        )

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._describe()}>"


def estimate_of(fit: FitResults) -> Estimate:
    """The plain record behind a fit."""
    if not isinstance(fit, FitResults):
        raise TypeError(f"Expected a fit, such as cv.best or path[i], not {type(fit).__name__}.")
    return fit._estimate  # noqa: SLF001


def network_of(result: NetworkResults) -> LinkMatrix:
    return result._network  # noqa: SLF001


def require_same_data(first: FitResults, second: Any) -> None:
    one, two = estimate_of(first).sample, estimate_of(second).sample
    if not (
        one.names.equals(two.names)
        and one.nobs == two.nobs
        and np.allclose(one.oriented(one.S), two.oriented(two.S), rtol=1e-9, atol=0)
    ):
        raise ValueError("The fits must be of the same data, with the same column order and the same standardize.")
