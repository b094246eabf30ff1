"""The tables and notes that describe one fit."""

from __future__ import annotations

import numpy as np

from ..estimation.estimate import Estimate
from ..estimation.naming import cluster_titles, given_names, member_names
from ..estimation.refitting import RefitOptions
from ..inference.refit import Refit
from .parts import about_estimates, correlations, decimals, facts, sample_facts, sample_notes, starred, tuning_facts
from .render import Cell, Standing, Summary, SummaryTable, for_reader

MAX_ROWS = 25  # of a table of links or parameters
MAX_GRID = 8  # clusters in a K x K table
MAX_SINGLETONS = 12  # that each get a row
MAX_PARAMETERS = 3000  # whose standard errors a summary waits for
MAX_WORK = 3e9  # the same under gaps or ranks, in parameters times rows times p²: a few seconds


def errors_are_quick(fit: Estimate) -> bool:
    work = 0 if fit.sample.fully_observed else fit.df_model * fit.sample.nobs * fit.sample.p**2
    return fit.df_model <= MAX_PARAMETERS and work <= MAX_WORK


def header(fit: Estimate) -> SummaryTable:
    tuning = [] if fit.problem is None else [("lambda_c", f"{fit.lambda_c:.4g}"), *tuning_facts(fit.problem)]
    if isinstance(fit, Refit):
        kind = "given structure" if fit.problem is None else "refit"
        last = [("Covariance Type", fit.covariance_type.label)]
    else:
        kind, last = "penalized", [("Method", fit.problem.options.method)] if fit.problem else []
    right = [] if fit.n_clusters == fit.sample.p else [("No. Clusters", str(fit.n_clusters))]
    right += [("No. Links", str(fit.n_links)), ("Df Model", str(fit.df_model))]
    right += [("Log-Likelihood", f"{fit.llf:.2f}"), ("AIC", f"{fit.aic:.2f}"), ("BIC", f"{fit.bic:.2f}")]
    right += [("Converged", "yes" if fit.converged else "NO"), *last]
    return facts("CGGM Results", [("Estimator", kind), *sample_facts(fit.sample), *tuning], right)


def members_table(fit: Estimate, title: str = "Clusters") -> SummaryTable:
    members, given = member_names(fit), any(given_names(fit))
    titles = cluster_titles(fit) if given else list(map(str, fit.numbers))
    within = correlations(np.diag(fit.block_partial_correlation))
    alone = [k for k, names in enumerate(members) if len(names) == 1]
    pooled = set(alone) if len(alone) > MAX_SINGLETONS and not given else set()
    rows: list[list[Cell]] = [
        [titles[k], str(len(names)), within[k], names] for k, names in enumerate(members) if k not in pooled
    ]
    if pooled:
        rows.append(["alone", "1", "", [members[k][0] for k in alone]])
    return SummaryTable(title, ["cluster", "size", "within", "members"], rows, "lrrl")


def grid(title: str, fit: Estimate, values: np.ndarray) -> SummaryTable:
    values, titles = values[np.ix_(fit.real, fit.real)], np.array(cluster_titles(fit))[fit.real].tolist()
    cells = np.where(values == 0, ".", np.reshape(correlations(values.ravel()), values.shape)).tolist()
    rows: list[list[Cell]] = [[name, *row] for name, row in zip(titles, cells, strict=True)]
    return SummaryTable(title, ["cluster", *map(str, fit.numbers[fit.real])], rows, "l" + "r" * fit.n_real, even=True)


def strongest(title: str, strengths: np.ndarray, limit: int = MAX_ROWS) -> tuple[str, np.ndarray]:
    if len(strengths) <= limit:
        return title, np.arange(len(strengths))
    order = np.argsort(-np.abs(strengths), kind="stable")[:limit]
    return f"{title}: the {limit} strongest of {len(strengths):,}", order


def links_table(fit: Estimate, limit: int = MAX_ROWS) -> SummaryTable:
    (first, second), titles = np.nonzero(np.triu(fit.matrix.between, 1)), cluster_titles(fit)
    partial, plain = -fit.precision.correlations()[first, second], fit.covariance.correlations()[first, second]
    ends = "variable" if fit.n_clusters == fit.sample.p else "cluster"
    title, order = strongest(f"Links between {ends}s", partial if fit.sample.target == "precision" else plain, limit)
    figures = zip(order, correlations(partial[order]), correlations(plain[order]), strict=True)
    rows: list[list[Cell]] = [[titles[first[i]], titles[second[i]], *cells] for i, *cells in figures]
    return SummaryTable(title, [ends, ends, "fitted partial", "fitted corr"], rows, "llrr")


def estimates_table(
    title: str, fit: Refit, kind: str, ends: list[list[str]], figures: np.ndarray, limit: int = MAX_ROWS
) -> SummaryTable:
    """``figures`` has a row for each estimate: its value, standard error, limits and p-value."""
    title, order = strongest(title, figures[:, 0], limit)
    figures, pvalues = figures[order, :-1], figures[order, -1]
    cells = np.reshape(correlations(figures.ravel()), figures.shape).astype(object)
    cells[:, 0] = starred(cells[:, 0].tolist(), pvalues)
    rows: list[list[Cell]] = [[*ends[i], *row] for i, row in zip(order, cells, strict=True)]
    headers = ["cluster", "with", kind, "std err", "[0.025", "0.975]"]
    return SummaryTable(title, headers, rows, "lllrrr", footer=about_estimates(fit.sample, fit.covariance_type.label))


def intervals(fit: Refit, title: str = "Partial correlations") -> SummaryTable:
    table, titles = fit.partial_correlation_table(), dict(zip(fit.numbers.tolist(), cluster_titles(fit), strict=True))
    table = fit.among_real(table)
    ends = [
        [titles[k], "within" if k == m else str(m) if fit.n_clusters <= MAX_GRID else titles[m]] for k, m in table.index
    ]
    return estimates_table(title, fit, "partial corr", ends, table.to_numpy())


def _parameters(fit: Refit) -> SummaryTable:
    table = fit.parameter_table()
    least = table["bse"][table["bse"] > 0].min() if (table["bse"] > 0).any() else 0.01
    digits = int(np.clip(1 - np.floor(np.log10(least)), 0, 12))  # two figures of the least error
    values = starred([decimals(value, digits) for value in table["params"]], table["pvalues"].to_numpy())
    rows: list[list[Cell]] = [
        [
            name,
            value,
            decimals(error, digits),
            decimals(z, 2),
            decimals(p),
            decimals(low, digits),
            decimals(high, digits),
        ]
        if error
        else [name, value, "fixed", "", "", "", ""]
        for value, (name, _, error, z, p, low, high) in zip(values, table.itertuples(), strict=True)
    ]
    statistic = "z" if fit.df == np.inf else "t"
    headers = ["", "coef", "std err", statistic, f"P>|{statistic}|", "[0.025", "0.975]"]
    footer = about_estimates(fit.sample, fit.covariance_type.label)
    return SummaryTable(f"Block values of the {fit.sample.target} matrix", headers, rows, "llrrrrr", footer=footer)


def _refit_notes(fit: Refit) -> list[str]:
    notes, refit_options = [], fit.refit_options or RefitOptions()
    if fit.problem is None:
        notes.append("Standard errors take the given clusters and zeros to be true.")
    else:
        notes.append(
            "The same data chose the clusters and zeros. Standard errors, AIC and BIC ignore that search, and are "
            "too optimistic; stability() shows how often the structure recurs."
        )
    if refit_options.prune:
        notes.append(f"Links with |t| below {refit_options.prune:.2f} are set to zero.")
    if refit_options.debias:
        notes.append("The precision matrix is corrected for small-sample bias.")
    if fit.why_no_inference:
        notes[0] = fit.why_no_inference
    elif not errors_are_quick(fit):
        notes.append(f"Standard errors of {fit.df_model:,} values are slow to compute, and are left out: see bse.")
    else:
        notes += fit.doubts
    return notes


def describe(fit: Estimate) -> tuple[list[SummaryTable], list[str]]:
    tables = [header(fit), members_table(fit)]
    notes = [] if fit.converged else ["The fit did NOT converge, so these figures may be wrong."]
    legend = (
        "A partial correlation is that of two single variables, given all others; 'within' is for two of one cluster."
    )
    with_errors = isinstance(fit, Refit) and errors_are_quick(fit) and fit.converged and not fit.why_no_inference
    if 1 < fit.n_clusters <= MAX_GRID:
        partial = fit.block_partial_correlation
        tables.append(grid("Partial correlations within and between clusters", fit, partial))
        if fit.sample.target == "covariance":
            plain = np.where(np.isnan(partial), np.nan, fit.covariance.correlations())
            tables.append(grid("Correlations within and between clusters", fit, plain))
        legend += " A dot is an exact zero." if fit.matrix.zeros.any() else ""
    elif not with_errors or fit.sample.target == "covariance":
        tables.append(links_table(fit))
    if isinstance(fit, Refit):
        if with_errors:
            tables += [intervals(fit), *([_parameters(fit)] if fit.df_model <= MAX_ROWS else [])]
        return tables, [*notes, Standing(legend), *_refit_notes(fit), *sample_notes(fit.sample)]
    shrunk = "The penalties shrink these estimates; refit() undoes that and gives standard errors."
    return tables, [*notes, Standing(legend), shrunk, *sample_notes(fit.sample)]


def fit_summary(fit: Estimate, *, full: bool) -> Summary:
    tables, notes = describe(fit)
    return Summary(tables, for_reader(notes, full=full))
