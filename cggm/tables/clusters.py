"""The summary of ``fit_clusters``."""

from __future__ import annotations

import numpy as np

from ..clustering.tree import Tree
from ..clustering.unrelated_variables import MEMBER_CORRELATION, detectable_correlations
from ..data.rows import few_categories
from ..data.sample import Sample
from ..estimation import scale_scores
from ..estimation.estimate import Estimate
from ..estimation.inference import doubt
from ..estimation.links import cluster_links
from ..estimation.naming import cluster_titles, variable_names
from ..exceptions import listing
from ..procedures.tree_cuts import Losses
from .fits import MAX_GRID, MAX_SINGLETONS, errors_are_quick, grid, intervals, strongest
from .parts import decimals, facts, sample_facts, sample_notes
from .render import Cell, Summary, SummaryTable

MAX_WORST, MAX_LINKS = 5, 12
UNEVEN_SCALES = 1.5  # ratio of standard deviations in one cluster
TREES = {
    "ward": "Clusters are groups of correlated variables, from Ward's tree. A level's score is its modularity times "
    "the cube root of its elbow; higher is better. at(n_clusters=...) gives any level.",
    "likelihood": "Clusters are variables with the same links to all others, from the likelihood tree. They need not "
    "be correlated. A lower BIC is better. at(n_clusters=...) gives any level.",
}
FINDINGS = {
    "no structure": "No structure was found. There may be some, but none was detected, so any level with several "
    "clusters may only divide noise.",
    "one factor": "No structure was found beyond one common factor, so one cluster is the best reading.",
    "scale": "The columns' scale drove these clusters, at least in part: standardize=True gives others.",
}


def _are_ratings(sample: Sample) -> bool:
    """Whether alpha has a meaning. A matrix might be of either kind, and printed ones are mostly of questionnaires."""
    return sample.rows is None or bool(few_categories(sample.rows.values[:1000]).mean() > 0.5)


def members_with_figures(fit: Estimate, title: str = "Clusters", *, alpha: bool = True) -> SummaryTable:
    """Variables that belong with nothing get a row of their own, without figures."""
    names, table = np.array(variable_names(fit), dtype=object), scale_scores.reliability(fit)
    shown = ["mean_correlation", "alpha"] if alpha and _are_ratings(fit.sample) else ["mean_correlation"]
    members = [each[fit.related[each]] for each in fit.matrix.members]
    alone = [k for k, each in enumerate(members) if len(each) == 1]
    pooled = set(alone) if len(alone) > MAX_SINGLETONS else set()
    rows: list[list[Cell]] = [
        [str(number), str(len(members[k])), *(decimals(value, 2) for value in figures), names[members[k]].tolist()]
        for k, (number, *figures) in enumerate(table[shown].itertuples())
        if len(members[k]) and k not in pooled
    ]
    blank = [""] * len(shown)
    if pooled:
        rows.append(["alone", "1", *blank, [names[members[k][0]] for k in alone]])
    if not fit.related.all():
        rows.append(["unrelated", str(np.count_nonzero(~fit.related)), *blank, names[~fit.related].tolist()])
    kinds = {"pearson": "alpha", "polychoric": "ordinal alpha"}
    words = {"mean_correlation": "mean corr", "alpha": kinds.get(fit.sample.settings.correlation, "latent alpha")}
    headers = ["cluster", "size", *(words[name] for name in shown), "members"]
    return SummaryTable(title, headers, rows, "l" + "r" * (len(headers) - 2) + "l")


def _has_errors(fit: Estimate) -> bool:
    return fit.n_clusters > 1 and not fit.why_no_inference and errors_are_quick(fit)


def _between(fit: Estimate) -> list[SummaryTable]:
    plain, partial = scale_scores.mean_correlations(fit.covariance)
    if fit.n_clusters == 1:
        return []
    tables, blank = [], np.diag(np.full(fit.n_clusters, np.nan))
    if fit.n_clusters <= MAX_GRID:
        tables.append(grid("Correlations between cluster means", fit, plain + blank))
        tables.append(grid("Partial correlations between cluster means", fit, partial + blank))
    (first, second), titles = np.triu_indices(fit.n_clusters, 1), cluster_titles(fit)
    columns = {"correlation": plain[first, second], "partial corr": partial[first, second]}
    if _has_errors(fit):
        links = cluster_links(fit.with_suited_errors)
        link = "partial corr" if fit.sample.target == "precision" else "correlation"
        columns = {link: columns[link], "std err": links["std_err"], "[0.025": links["lower"], "0.975]": links["upper"]}
    elif tables:
        return tables
    else:
        link = "partial corr"
    title, order = strongest("Links between cluster means", columns[link], MAX_LINKS)
    rows: list[list[Cell]] = [
        [titles[first[i]], titles[second[i]], *(decimals(values[i]) for values in columns.values())]
        for i in order.tolist()
    ]
    return [*tables, SummaryTable(title, ["cluster", "cluster", *columns], rows, "ll" + "r" * len(columns))]


def _worst(fit: Estimate) -> SummaryTable:
    table = scale_scores.variable_fit(fit).set_axis(variable_names(fit))[fit.related]
    titles = dict(zip(fit.numbers.tolist(), cluster_titles(fit), strict=True))
    worst = table.dropna(subset="own").sort_values("own", kind="stable").head(MAX_WORST)
    rows: list[list[Cell]] = [
        [name, titles[cluster], decimals(own, 2), titles.get(nearest, ""), decimals(other, 2)]
        for name, cluster, own, nearest, other in worst.itertuples()
    ]
    headers = ["variable", "cluster", "corr", "nearest other", "corr"]
    return SummaryTable("The variables that fit their cluster worst", headers, rows, "llrlr")


def _levels(fit: Estimate, tree: Tree) -> SummaryTable:
    levels = tree.levels
    shown = levels[(levels["reading"] != "") | (levels.index == fit.n_clusters)]
    rows: list[list[Cell]] = [
        [
            f"{reading} *".strip() if count == fit.n_clusters else reading,
            str(count),
            *(decimals(value, 3 if tree.source == "ward" else 1) for value in evidence),
        ]
        for count, reading, *evidence in shown.itertuples()
    ]
    headers = ["reading", "clusters", *(name.replace("bic", "BIC") for name in tree.evidence)]
    return SummaryTable("Levels (* is shown above)", headers, rows, "l" + "r" * (len(headers) - 1))


def _cost_note(losses: Losses | str) -> str:
    if isinstance(losses, str):
        return f"The held-out cost of treating members as identical is not known. {losses}"
    if losses.cost <= 0:
        return "The held-out cost is below zero: on new rows, the clusters predict better than a matrix with no ties."
    if losses.gain <= losses.cost:
        return "On new rows, the clusters predict no better than unrelated variables do."
    return (
        f"On new rows, a matrix with no ties lowers the loss of unrelated variables by {losses.gain:.2f}. Treating "
        f"members as identical has a held-out cost of {losses.cost:.2f}, "
        f"and so keeps {1 - losses.cost / losses.gain:.0%} "
        "of that. For the matrix that predicts best, use fit_cv()."
    )


def _doubts(fit: Estimate, tree: Tree, chooser: Sample | None) -> list[str]:
    notes = [FINDINGS[tree.finding]] if tree.finding in FINDINGS else []
    if rivals := tree.near_ties:
        counts = " or ".join(map(str, rivals)) if len(rivals) < 3 else listing(rivals)
        notes.append(
            f"The count is in doubt: {counts} clusters are nearly as good as {tree.best}. "
            "stability().count_frequency shows how often each is chosen."
        )
    if not fit.related.all() and tree.finding != "no structure":
        held = np.unique(fit.numbers[fit.matrix.labels[~fit.related]])
        notes.append(
            f"The unrelated variables may have correlations above {MEMBER_CORRELATION}, but none was detected. Since "
            f"each needs a cluster, they are in {listing(held)}."
        )
    if tree.finding == "no structure" or not fit.related.all():
        typical, worst = detectable_correlations(
            chooser or fit.sample, None if tree.finding == "no structure" else ~fit.related
        )
        notes[0 if tree.finding == "no structure" else -1] += (
            f" A correlation of up to {typical:.2f} could have been missed in a typical pair, and of up to {worst:.2f} "
            "in the least informed."
        )
    return notes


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
    elif not errors_are_quick(fit):
        notes.append("The errors of the links take long, and are left out here: see cluster_links.")
    elif (_has_errors(fit) or chooser is not None) and (unsure := doubt(fit.sample, fit.covariance_type)):
        notes.append(unsure)
    if chooser is None and _has_errors(fit):
        notes.append("The links' errors take the clusters as given. If those are in doubt, use holdout=.")
    if chooser is not None:
        notes.append(
            f"{chooser.nobs} rows chose the clusters and signs. The {fit.sample.nobs} that were held out give the "
            "estimates, so the choice does not flatter them."
        )
    return notes


def cluster_summary(fit: Estimate, tree: Tree, losses: Losses | str, chooser: Sample | None) -> Summary:
    errors = "Covariance Type" if fit.with_suited_errors is fit else "Errors Shown"  # bse keeps the fit's own
    fit = fit.with_suited_errors
    right = [("No. Clusters", str(fit.n_clusters)), ("No. Reversed", str(np.count_nonzero(fit.sample.orientation < 0)))]
    right += [("Tree", tree.source), ("Log-Likelihood", f"{fit.llf:.2f}"), ("BIC", f"{fit.bic:.2f}")]
    if _has_errors(fit) or chooser is not None:
        right.append((errors, fit.covariance_type.label))
    if not isinstance(losses, str):
        cost = f"{losses.cost:.2f}"
        if 0 < losses.cost < losses.gain:
            cost += f" of {losses.gain:.2f}"
        right.append(("Held-Out Cost", cost))
    members = members_with_figures(fit, alpha=tree.source == "ward")
    tables = [facts("CGGM Clusters", sample_facts(fit.sample), right), members, *_between(fit)]
    if chooser is not None and not fit.why_no_inference and errors_are_quick(fit):
        tables.append(intervals(fit, "Partial correlations of single variables"))
    notes = [*_doubts(fit, tree, chooser), *sample_notes(fit.sample), *_notes(fit, tree, chooser), _cost_note(losses)]
    return Summary([*tables, _worst(fit), _levels(fit, tree)], notes)
