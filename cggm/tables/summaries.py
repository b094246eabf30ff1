"""The summaries of a path, a bootstrap and a comparison."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._runtime.text import label_text, label_texts
from ..data.sample import Sample
from ..estimation.clusterpath import TREE_ADVICE, Clusterpath
from ..estimation.estimate import Estimate
from ..estimation.naming import cluster_titles, member_names, variable_names
from ..exceptions import counted
from .fits import MAX_ROWS, describe, members_table, strongest
from .parts import Pairs, decimals, facts, sample_facts, sample_notes, tuning_facts
from .render import Cell, Summary, SummaryTable

MAX_UNSTABLE = 10
MAX_NAMED = 4  # members that stand for a cluster in a list of merges


def _merged(path: Clusterpath, point: int) -> list[str]:
    """The clusters that are new at this point, each by its first members."""
    if point == 0:
        return [""]
    before, after = path.points.labels[point - 1], path.points.labels[point]
    formed = np.flatnonzero(np.bincount(after[np.unique(before, return_index=True)[1]]) > 1)
    members, words = member_names(path.estimate(point)), list[str]()
    for k in formed[:MAX_NAMED]:
        names = members[k] if len(members[k]) <= MAX_NAMED else [*members[k][:2], f"{len(members[k]) - 2} more"]
        names[0] = "{" + names[0]
        names[-1] += "}"
        words += names
    if len(formed) > MAX_NAMED:
        words.append(f"{len(formed) - MAX_NAMED} others")
    return words


def path_summary(path: Clusterpath) -> Summary:
    problem, counts, lambdas = path.problem, path.points.n_clusters, path.points.lambdas
    firsts = np.flatnonzero(np.diff(counts, prepend=0)).tolist()
    shown = firsts if len(firsts) <= MAX_ROWS else [0, *firsts[1 - MAX_ROWS :]]
    rows: list[list[Cell]] = [
        [str(counts[i]), f"{lambdas[i]:.4g}", str(fit.n_links), f"{fit.llf:.1f}", f"{fit.bic:.1f}", _merged(path, i)]
        for i, fit in ((i, path.estimate(i)) for i in shown)
    ]
    right = [("No. Points", str(len(path))), ("Clusters", f"{counts[0]} to {counts[-1]}")]
    right += [("lambda_c", f"{lambdas[0]:.4g} to {lambdas[-1]:.4g}"), ("Method", problem.options.method)]
    right += [("Converged", "yes" if path.points.converged.all() else "NO")]
    best = min((path.estimate(i) for i in firsts), key=lambda fit: fit.effective_criteria[1])
    tables, _ = describe(best)
    tables = [
        facts("CGGM Path", sample_facts(problem.sample) + tuning_facts(problem), right),
        SummaryTable("Hierarchy", ["clusters", "lambda_c", "links", "log-lik", "BIC", "newly joined"], rows, "rrrrrl"),
        members_table(best, f"The level with the lowest BIC: {counted(best.n_clusters, 'cluster')}"),
        *tables[2:],
    ]
    notes = ["Each level is the first point with that many clusters; at(n_clusters=...) returns its fit."]
    notes.append(
        "The penalties shrink these fits, so their BIC is a rough guide. fit_cv() is the better way to choose."
    )
    if path.grows_one_cluster and problem.weighting.pilot != "tree":
        notes.append(f"This path grows one large cluster, a variable at a time. {TREE_ADVICE}")
    elif problem.weighting.pilot != "tree" and (np.diff(counts[counts <= 12]) < -1).any():
        notes.append(f"Several clusters merge at once, so some counts may not occur. {TREE_ADVICE}")
    if len(shown) < len(firsts):
        notes.append(f"{len(firsts) - len(shown)} levels with many clusters are left out: see table and memberships.")
    return Summary(tables, notes + sample_notes(problem.sample))


def network_stability_summary(
    sample: Sample, plan: Pairs, links: pd.DataFrame, centralities: pd.DataFrame, coefficients: pd.Series
) -> Summary:
    links = links[links[sample.link_kind] != 0]
    title, order = strongest("Links", links[sample.link_kind].to_numpy(), MAX_UNSTABLE)
    rows: list[list[Cell]] = [
        [label_text(first), label_text(second), *map(decimals, values), decimals(frequency, 2)]
        for first, second, *values, frequency in links.iloc[order].itertuples(index=False)
    ]
    tables = [
        facts("CGGM Bootstrap", sample_facts(sample), plan),
        SummaryTable(title, ["variable", "variable", "fitted", "2.5%", "97.5%", "frequency"], rows, "llrrrr"),
    ]
    title, order = strongest("Centralities", centralities["strength"].to_numpy(), MAX_UNSTABLE)
    rows = [
        [label_text(name), *(decimals(v, 2) for v in values)] for name, *values in centralities.iloc[order].itertuples()
    ]
    headers = ["variable", "strength", "2.5%", "97.5%", "exp. influence", "2.5%", "97.5%"]
    notes = [
        f"The CS coefficient is {coefficients['strength']:.2f} for strength, and "
        f"{coefficients['expected_influence']:.2f} for expected influence: that share of the rows can be dropped, and "
        "95% of draws still correlate by 0.7 with the fit. Below 0.25, do not read the variables' order.",
        "The limits are quantiles of the draws, and are no tests. To see which links are real, use test_links().",
    ]
    return Summary([*tables, SummaryTable(title, headers, rows, "lrrrrrr")], notes)


def stability_summary(
    fit: Estimate, plan: Pairs, stability: pd.Series, by_variable: pd.Series, counts: pd.Series | None
) -> Summary:
    rows: list[list[Cell]] = [
        [str(k) if real else "unrelated", str(len(names)), decimals(value, 2), names]
        for (k, value), names, real in zip(stability.items(), member_names(fit), fit.real, strict=True)
    ]
    tables = [
        facts("CGGM Bootstrap", sample_facts(fit.sample), plan),
        SummaryTable("Clusters", ["cluster", "size", "stability", "members"], rows, "lrrl"),
    ]
    names, titles, shares = variable_names(fit), cluster_titles(fit), by_variable.to_numpy()
    least = [j for j in np.argsort(shares, kind="stable")[:MAX_UNSTABLE] if shares[j] < 1]
    rows = [[names[j], titles[fit.matrix.labels[j]], decimals(shares[j], 2)] for j in least]
    tables.append(
        SummaryTable("The least stable variables", ["variable", "cluster", "share of draws in it"], rows, "llr")
    )
    if counts is not None:
        rows = [[str(count), decimals(share, 2)] for count, share in counts.nlargest(MAX_UNSTABLE).sort_index().items()]
        header = "clusters" if fit.real.all() else "clusters, with the unrelated as one"
        tables.append(SummaryTable("The counts that the draws choose", [header, "share of draws"], rows, "lr"))
    return Summary(tables, ["Stability is a cluster's mean Jaccard similarity to its closest match in a draw."])


def comparison_summary(named: dict[Any, Estimate], rand_indices: pd.DataFrame) -> Summary:
    fits, names = list(named.values()), label_texts(named)
    best = min(fit.bic for fit in fits)
    rows: list[list[Cell]] = [
        [
            name,
            *map(str, [fit.n_real, fit.n_links, fit.df_model]),
            *(f"{value:.1f}" for value in [fit.llf, fit.aic, fit.bic, fit.bic - best]),
        ]
        for name, fit in zip(names, fits, strict=True)
    ]
    agreement: list[list[Cell]] = [
        [name, *map(decimals, values)] for name, values in zip(names, rand_indices.to_numpy(), strict=True)
    ]
    headers = ["", "clusters", "links", "df", "log-lik", "AIC", "BIC", "BIC - best"]
    tables = [
        SummaryTable("Comparison of Fits", headers, rows, "lrrrrrrr"),
        SummaryTable(
            "Agreement of the clusters (adjusted Rand index)", ["", *names], agreement, "l" + "r" * len(names)
        ),
    ]
    notes = [
        "Links are pairs of variables. Lower AIC and BIC are better. Agreement is 1 for equal clusters, and about 0 by "
        "chance."
    ]
    if any(fit.problem for fit in fits):
        notes.append("AIC and BIC flatter clusters that the same data chose; score() on other rows is the fair test.")
    if fits[0].sample.sampling.effective_dof < fits[0].sample.sampling.dof:
        notes.append(
            "The effective sample size is below the number of rows, so AIC and BIC favour the larger fits too much."
        )
    if failed := [name for name, fit in zip(names, fits, strict=True) if not fit.converged]:
        notes.append(f"NOT converged: {', '.join(failed)}.")
    return Summary(tables, notes)
