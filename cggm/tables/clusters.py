"""The summary of ``fit_clusters``."""

from __future__ import annotations

import numpy as np

from .._runtime.text import label_texts, marked
from ..clustering.tree import Tree
from ..data.sample import Sample
from ..estimation import scales
from ..estimation.estimate import Estimate
from ..estimation.inference import doubt
from .fits import MAX_GRID, MAX_PARAMETERS, MAX_SINGLETONS, cluster_titles, grid, intervals, member_names, strongest
from .parts import decimals, facts, sample_facts, sample_notes
from .render import Cell, Summary, Table

MAX_WORST = 5
UNEVEN_SCALES = 1.5  # ratio of standard deviations in one cluster
TREES = {
    "ward": "Clusters are groups of correlated variables, from Ward's tree. A level's score is its modularity times "
    "the cube root of its elbow; higher is better. at(n_clusters=...) gives any level.",
    "likelihood": "Clusters are variables with the same links to all others, from the likelihood tree. They need not "
    "be correlated, so alpha says little. A lower BIC is better. at(n_clusters=...) gives any level.",
}
FINDINGS = {
    "no structure": "No structure was found: the correlations are no larger than those of independent variables. Any "
    "level with several clusters only divides noise.",
    "one factor": "No structure was found beyond one common factor, so one cluster is the best reading.",
    "scale": "The columns' scale drove these clusters, at least in part: standardize=True gives others.",
}


def members_with_alpha(fit: Estimate, title: str = "Clusters") -> Table:
    members, table = member_names(fit), scales.reliability(fit)
    alone = [k for k, names in enumerate(members) if len(names) == 1]
    pooled = set(alone) if len(alone) > MAX_SINGLETONS else set()
    rows: list[list[Cell]] = [
        [str(k), str(size), decimals(mean, 2), decimals(alpha, 2), members[k - 1]]
        for k, size, mean, alpha in table.itertuples()
        if k - 1 not in pooled
    ]
    if pooled:
        rows.append(["alone", "1", "", "", [f"{members[k][0]} ({k + 1})" for k in alone]])
    return Table(title, ["cluster", "size", "mean corr", "alpha", "members"], rows, "lrrrl")


def _between(fit: Estimate) -> list[Table]:
    plain, partial = scales.mean_correlations(fit.covariance)
    if fit.n_clusters == 1:
        return []
    if fit.n_clusters <= MAX_GRID:
        blank = np.diag(np.full(fit.n_clusters, np.nan))
        return [
            grid("Correlations between cluster means", fit, plain + blank),
            grid("Partial correlations between cluster means", fit, partial + blank),
        ]
    (first, second), titles = np.triu_indices(fit.n_clusters, 1), cluster_titles(fit)
    title, order = strongest("Links between cluster means", partial[first, second])
    rows: list[list[Cell]] = [
        [titles[k], titles[m], decimals(plain[k, m]), decimals(partial[k, m])]
        for k, m in zip(first[order], second[order], strict=True)
    ]
    return [Table(title, ["cluster", "cluster", "correlation", "partial correlation"], rows, "llrr")]


def _worst(fit: Estimate) -> Table:
    table = scales.variable_fit(fit)
    table.index = marked(label_texts(fit.sample.names), fit.sample.orientation)
    worst = table.dropna(subset="own").sort_values("own", kind="stable").head(MAX_WORST)
    rows: list[list[Cell]] = [
        [name, str(cluster), decimals(own, 2), decimals(nearest, 0), decimals(other, 2)]
        for name, cluster, own, nearest, other in worst.itertuples()
    ]
    headers = ["variable", "cluster", "corr with rest", "nearest other", "corr with it"]
    return Table("The variables that fit their cluster worst", headers, rows, "lrrrr")


def _levels(fit: Estimate, tree: Tree) -> Table:
    levels = tree.levels
    shown = levels[(levels["reading"] != "") | (levels.index == fit.n_clusters)]
    rows: list[list[Cell]] = [
        [
            (reading + " *" * (count == fit.n_clusters)).strip(),
            str(count),
            *(decimals(value, 3 if tree.source == "ward" else 1) for value in evidence),
        ]
        for count, reading, *evidence in shown.itertuples()
    ]
    headers = ["reading", "clusters", *(name.replace("bic", "BIC") for name in tree.evidence)]
    return Table("Levels (* is shown above)", headers, rows, "l" + "r" * (len(headers) - 1))


def _cost_note(losses: tuple[float, float] | str) -> str:
    if isinstance(losses, str):
        return f"The held-out cost of treating members as identical is not known. {losses}"
    tied, free = losses
    verdict = (
        "For the matrix that predicts best, use fit_cv()." if tied > free else "Below zero, the ties predict better."
    )
    return (
        f"The held-out cost is that of treating members as identical: a loss of {tied:.2f} on new rows, against "
        f"{free:.2f} for a shrunk matrix with no ties. {verdict}"
    )


def _notes(fit: Estimate, tree: Tree, chooser: Sample | None) -> list[str]:
    notes, deviations = [TREES[tree.source]], np.sqrt(np.diag(fit.sample.S))
    if (
        tree.source == "ward"
        and max(deviations[j].max() / deviations[j].min() for j in fit.matrix.members) > UNEVEN_SCALES
    ):
        notes.append(
            "The clusters come from correlations, so scale did not drive them. But the fitted matrix gives members one "
            "variance, and theirs differ: consider standardize=True."
        )
    if fit.shrunk:
        notes.append("The likelihood has no maximum at this count, so the blocks are those of a shrunk matrix.")
    elif fit.why_no_inference:
        notes.append(fit.why_no_inference)
    elif chooser is None:
        notes.append(
            "The same data chose the clusters, so standard errors are too optimistic. holdout= gives valid ones."
        )
    elif unsure := doubt(fit.sample, fit.errors):
        notes.append(unsure)
    if chooser is not None:
        notes.append(
            f"{chooser.nobs} rows chose the clusters and signs. The {fit.sample.nobs} that were held out give the "
            "estimates, so the choice does not flatter them."
        )
    return notes


def cluster_summary(fit: Estimate, tree: Tree, losses: tuple[float, float] | str, chooser: Sample | None) -> Summary:
    right = [("No. Clusters", str(fit.n_clusters)), ("No. Reversed", str(np.count_nonzero(fit.sample.orientation < 0)))]
    right += [("Tree", tree.source), ("Log-Likelihood", f"{fit.llf:.2f}"), ("BIC", f"{fit.bic:.2f}")]
    right += [] if isinstance(losses, str) else [("Held-Out Cost", f"{losses[0] - losses[1]:.2f}")]
    tables = [facts("CGGM Clusters", sample_facts(fit.sample), right), members_with_alpha(fit), *_between(fit)]
    if chooser is not None and not fit.why_no_inference and fit.df_model <= MAX_PARAMETERS:
        tables.append(intervals(fit, "Partial correlations of single variables"))
    notes = [FINDINGS[tree.finding]] if tree.finding in FINDINGS else []
    notes += [*sample_notes(fit.sample), *_notes(fit, tree, chooser), _cost_note(losses)]
    return Summary([*tables, _worst(fit), _levels(fit, tree)], notes)
