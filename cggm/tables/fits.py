"""The tables and notes that describe one fit."""

from __future__ import annotations

from itertools import zip_longest

import numpy as np

from .._runtime.text import label_texts
from ..data.sample import Sample
from ..estimation.problem import Problem
from ..exceptions import counted
from ..results.fit import FitResults
from ..results.penalized import PenalizedResults
from ..results.structure import StructureResults
from .render import Cell, Table

MAX_ROWS = 25  # of a table of links or parameters
MAX_GRID = 8  # clusters in a K x K table
MAX_SINGLETONS = 12  # that each get a row
MAX_PARAMETERS = 3000  # whose standard errors a summary waits for

Pairs = list[tuple[str, str]]


def decimals(value: float, digits: int = 3) -> str:
    return "" if np.isnan(value) else f"{value:.{digits}f}"


def correlation(value: float) -> str:
    """In a large cluster partial correlations are small, and need more digits."""
    return decimals(value, 5 if 0 < abs(value) < 0.002 else 3)


def facts(title: str, left: Pairs, right: Pairs) -> Table:
    rows = zip_longest(left, right, fillvalue=("", ""))
    return Table(title, None, [[a and f"{a}:", b, c and f"{c}:", d] for (a, b), (c, d) in rows], "lrlr")


def sample_facts(sample: Sample) -> Pairs:
    pairs = [("Target", sample.target), ("No. Observations", str(sample.nobs)), ("No. Variables", str(sample.p))]
    if sample.target == "covariance":
        pairs.append(("Likelihood", sample.likelihood))
    return [*pairs, ("Standardized", "yes" if sample.standardize else "no")]


def tuning_facts(problem: Problem) -> Pairs:
    weighting = problem.weighting
    weights = [("k", str(weighting.k or "all pairs")), ("phi", f"{weighting.phi:.4g}")]
    return [("lambda_s", f"{problem.lambda_s:.4g}"), *([("Weights", "given")] if weighting.given else weights)]


def sample_notes(sample: Sample) -> list[str]:
    return [f"{counted(sample.n_dropped, 'row')} with missing values dropped."] if sample.n_dropped else []


def _source(fit: FitResults) -> PenalizedResults | None:
    return fit._source if isinstance(fit, StructureResults) else fit if isinstance(fit, PenalizedResults) else None


def _header(fit: FitResults) -> Table:
    source = _source(fit)
    if isinstance(fit, StructureResults):
        kind = "given structure" if source is None else "refit"
        last = [("Covariance Type", fit.cov_type + (f", {fit._errors.maxlags} lags" if fit.cov_type == "HAC" else ""))]
    else:
        kind, last = "penalized", [("Method", source._problem.options.method)] if source else []
    tuning = [] if source is None else [("lambda_c", f"{source.lambda_c:.4g}"), *tuning_facts(source._problem)]
    right = [("No. Clusters", str(fit.n_clusters)), ("No. Edges", str(fit.n_edges)), ("Df Model", str(fit.df_model))]
    right += [("Log-Likelihood", f"{fit.llf:.2f}"), ("AIC", f"{fit.aic:.2f}"), ("BIC", f"{fit.bic:.2f}")]
    right += [("Converged", "yes" if fit.converged else "NO"), *last]
    return facts("CGGM Results", [("Estimator", kind), *sample_facts(fit._sample), *tuning], right)


def member_names(fit: FitResults) -> list[list[str]]:
    names = label_texts(fit._sample.names)
    return [[names[j] for j in members] for members in fit._members()]


def _given_names(fit: FitResults) -> list[str] | None:
    if not isinstance(fit, StructureResults) or fit._groups is None:
        return None
    names = label_texts(fit._groups)
    return None if names == [str(k) for k in fit._cluster_index] else names


def cluster_titles(fit: FitResults) -> list[str]:
    """Each cluster's number, with its given name or its only member."""
    names = _given_names(fit) or [members[0] if len(members) == 1 else "" for members in member_names(fit)]
    return [f"{k} ({name})" if name else str(k) for k, name in enumerate(names, 1)]


def members_table(fit: FitResults, title: str = "Clusters") -> Table:
    members, given = member_names(fit), _given_names(fit)
    titles = cluster_titles(fit) if given else [str(k) for k in fit._cluster_index]
    within = np.diag(fit.block_partial_correlation)
    alone = [k for k, names in enumerate(members) if len(names) == 1]
    pooled = set(alone) if len(alone) > MAX_SINGLETONS and not given else set()
    rows: list[list[Cell]] = [
        [titles[k], str(len(names)), correlation(within[k]), names]
        for k, names in enumerate(members)
        if k not in pooled
    ]
    if pooled:
        rows.append(["alone", "1", "", [f"{members[k][0]} ({k + 1})" for k in alone]])
    return Table(title, ["cluster", "size", "within", "members"], rows, "lrrl")


def _grid(title: str, fit: FitResults, values: np.ndarray) -> Table:
    rows: list[list[Cell]] = [
        [name, *("." if value == 0 else correlation(value) for value in row)]
        for name, row in zip(cluster_titles(fit), values, strict=True)
    ]
    return Table(title, ["cluster", *map(str, fit._cluster_index)], rows, "l" + "r" * fit.n_clusters, even=True)


def _strongest(title: str, strengths: np.ndarray) -> tuple[str, np.ndarray]:
    if len(strengths) <= MAX_ROWS:
        return title, np.arange(len(strengths))
    order = np.argsort(-np.abs(strengths), kind="stable")[:MAX_ROWS]
    return f"{title}: the {MAX_ROWS} strongest of {len(strengths):,}", order


def _links(fit: FitResults) -> Table:
    edges, titles = fit.edges, cluster_titles(fit)
    strength = edges["partial_correlation" if fit.target == "precision" else "correlation"].to_numpy()
    title, order = _strongest("Links between clusters", strength)
    rows: list[list[Cell]] = [
        [titles[e.cluster_1 - 1], titles[e.cluster_2 - 1], *map(correlation, [e.partial_correlation, e.correlation])]
        for e in edges.iloc[order].itertuples()
    ]
    return Table(title, ["cluster", "cluster", "partial corr", "correlation"], rows, "llrr")


def _intervals(fit: StructureResults) -> Table:
    table, titles = fit.partial_correlation_conf_int(), cluster_titles(fit)
    title, order = _strongest("Partial correlations", table["estimate"].to_numpy())
    rows: list[list[Cell]] = [
        [titles[k - 1], "within" if k == m else titles[m - 1], *map(correlation, values)]
        for (k, m), *values in table.iloc[order].itertuples()
    ]
    return Table(title, ["cluster", "with", "partial corr", "std err", "[0.025", "0.975]"], rows, "llrrrr")


def _parameters(fit: StructureResults) -> Table:
    limits = fit.conf_int()
    columns = zip(fit.params.index, fit.params, fit.bse, fit.tvalues, fit.pvalues, limits[0], limits[1], strict=True)
    rows: list[list[Cell]] = [
        [name, f"{value:#.4g}", f"{error:#.3g}", decimals(z, 2), decimals(p), f"{low:#.4g}", f"{high:#.4g}"]
        for name, value, error, z, p, low, high in columns
    ]
    headers = ["", "coef", "std err", "z", "P>|z|", "[0.025", "0.975]"]
    return Table(f"Block values of the {fit.target} matrix", headers, rows, "lrrrrrr")


def _refit_notes(fit: StructureResults) -> list[str]:
    notes = []
    if fit._source is None:
        notes.append("Standard errors take the given clusters and zeros to be true.")
    else:
        notes.append(
            "The same data chose the clusters and zeros. Standard errors, AIC and BIC ignore that search, and are "
            "too optimistic; stability() shows how often the structure recurs."
        )
    if fit._recipe.prune:
        notes.append(f"Links with |t| below {fit._recipe.prune:.2f} are set to zero.")
    if fit._recipe.debias:
        notes.append("The precision matrix is corrected for small-sample bias.")
    if fit._sample.standardize:
        notes.append("Standard errors treat the columns' standard deviations as known.")
    if fit.df_model > MAX_PARAMETERS:
        notes.append(f"Standard errors of {fit.df_model:,} values take long, and are left out here: see bse.")
    return notes


def describe(fit: FitResults) -> tuple[list[Table], list[str]]:
    tables = [_header(fit), members_table(fit)]
    notes = [] if fit.converged else ["The fit did NOT converge, so these figures may be wrong."]
    legend = (
        "A partial correlation is that of two single variables, given all others; 'within' is for two of one cluster."
    )
    with_errors = isinstance(fit, StructureResults) and fit.df_model <= MAX_PARAMETERS and fit.converged
    if 1 < fit.n_clusters <= MAX_GRID:
        partial = fit.block_partial_correlation.to_numpy()
        tables.append(_grid("Partial correlations within and between clusters", fit, partial))
        if fit.target == "covariance":
            correlations = np.where(np.isnan(partial), np.nan, fit._covariance.correlations())
            tables.append(_grid("Correlations within and between clusters", fit, correlations))
        legend += " A dot is an exact zero." if fit._matrix.zeros.any() else ""
    elif not with_errors or fit.target == "covariance":
        tables.append(_links(fit))
    if isinstance(fit, StructureResults):
        if with_errors:
            tables += [_intervals(fit), *([_parameters(fit)] if fit.df_model <= MAX_ROWS else [])]
        return tables, [*notes, legend, *_refit_notes(fit), *sample_notes(fit._sample)]
    shrunk = "The penalties shrink these estimates; refit() undoes that and gives standard errors."
    return tables, [*notes, legend, shrunk, *sample_notes(fit._sample)]
