"""The summary of ``fit_clusters``."""

from __future__ import annotations

import numpy as np

from ..clustering.tree import Tree
from ..clustering.unrelated_variables import MEMBER_CORRELATION, detectable_correlations
from ..data.rows import few_categories
from ..data.sample import Sample
from ..estimation import scale_scores
from ..estimation.estimate import Estimate, real_clusters
from ..estimation.naming import cluster_titles, given_names, variable_names
from ..exceptions import listing
from ..inference.refit import Refit
from ..procedures.tree_cuts import Losses
from .fits import MAX_GRID, MAX_SINGLETONS, errors_are_quick, estimates_table, grid, intervals, strongest
from .parts import decimals, facts, sample_facts, sample_notes
from .render import Cell, Standing, Summary, SummaryTable, for_reader

MAX_WORST, MAX_LINKS = 5, 10
UNEVEN_SCALES = 1.5  # ratio of standard deviations in one cluster
TREES = {
    "ward": Standing(
        "Clusters are groups of correlated variables, from Ward's tree. A level's score is its modularity times "
        "the cube root of its elbow; higher is better. at(n_clusters=...) gives any level."
    ),
    "likelihood": "Clusters are variables with the same links to all others, from the likelihood tree. They need not "
    "be correlated.",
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
    members = fit.matrix.members
    alone = [k for k, each in enumerate(members) if len(each) == 1 and fit.real[k]]
    pooled = set(alone) if len(alone) > MAX_SINGLETONS and fit.renamed is None else set()
    titles = [f"{number} {name}".strip() for number, name in zip(fit.numbers, given_names(fit), strict=True)]
    rows: list[list[Cell]] = [
        [titles[k], str(len(members[k])), *(decimals(value, 2) for value in figures), names[members[k]].tolist()]
        for k, figures in enumerate(table[shown].to_numpy())
        if fit.real[k] and k not in pooled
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


def _has_errors(fit: Refit) -> bool:
    return fit.n_real > 1 and not fit.why_no_inference and errors_are_quick(fit)


def _grids(fit: Estimate) -> list[SummaryTable]:
    if not 1 < fit.n_real <= MAX_GRID:
        return []
    plain, partial = scale_scores.mean_correlations(fit.covariance)
    blank = np.diag(np.full(fit.n_clusters, np.nan))
    return [
        grid("Correlations between cluster means", fit, plain + blank),
        grid("Partial correlations between cluster means", fit, partial + blank),
    ]


def _links(fit: Refit) -> SummaryTable:
    title, titles = "Links between cluster means", cluster_titles(fit)
    pairs = np.nonzero(np.triu(np.outer(fit.real, fit.real), 1))
    ends = [[titles[k], titles[m]] for k, m in zip(*pairs, strict=True)]
    if _has_errors(fit):
        figures = fit.cluster_links().iloc[:, 2:].to_numpy()
        kind = "partial corr" if fit.sample.target == "precision" else "correlation"
        return estimates_table(title, fit, kind, ends, figures, MAX_LINKS)
    plain, partial = (values[pairs] for values in scale_scores.mean_correlations(fit.covariance))
    title, order = strongest(title, partial, MAX_LINKS)
    rows: list[list[Cell]] = [[*ends[i], decimals(plain[i]), decimals(partial[i])] for i in order.tolist()]
    return SummaryTable(title, ["cluster", "with", "correlation", "partial corr"], rows, "llrr")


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
    headers = ["reading", "n_clusters", *(name.replace("bic", "BIC") for name in tree.evidence)]
    return SummaryTable("Levels (* is shown above)", headers, rows, "l" + "r" * (len(headers) - 1))


def _cost_note(losses: Losses | str) -> str:
    if isinstance(losses, str):
        return f"The held-out cost of treating members as identical is not known. {losses}"
    if losses.cost <= 0:
        return "The held-out cost is below zero: on new rows, the clusters predict better than a matrix without them."
    if losses.gain <= losses.cost:
        return "On new rows, the clusters predict no better than unrelated variables do."
    return (
        f"On new rows, the clusters give {1 - losses.cost / losses.gain:.0%} of the gain in prediction that all the "
        "correlations give; the held-out cost is the rest. For the matrix that predicts best, use fit_cv()."
    )


def rival_counts(tree: Tree) -> str:
    """The other counts that are nearly as good as the best, without the place for the unrelated variables."""
    best, *others = (real_clusters(tree.cut(count), tree.unrelated).sum() for count in (tree.best, *tree.near_ties))
    counts = [str(count) for count in sorted(set(others) - {best})]
    if len(counts) > 3:
        return f"several from {counts[0]} to {counts[-1]}"
    return " or ".join(filter(None, [", ".join(counts[:-1]), *counts[-1:]]))


def _could_be_missed(sample: Sample, among: np.ndarray | None) -> str:
    typical, worst = detectable_correlations(sample, among)
    at_worst = f", and of up to {worst:.2f} in the least informed pair" if worst > typical + 0.05 else ""
    return f"A correlation of up to {typical:.2f} could have been missed{at_worst}."


def _doubts(fit: Estimate, tree: Tree, chooser: Sample | None) -> list[str]:
    notes = [FINDINGS[tree.finding]] if tree.finding in FINDINGS else []
    if rivals := rival_counts(tree):
        notes.append(
            f"The count is in doubt: {rivals} would do nearly as well. stability() shows how often each is chosen."
        )
    if tree.finding == "no structure":
        notes[0] += f" {_could_be_missed(chooser or fit.sample, None)}"
    elif not fit.related.all():
        missed = _could_be_missed(chooser or fit.sample, ~fit.related)
        notes.append(f"For the unrelated variables, no correlation above {MEMBER_CORRELATION} was detected. {missed}")
    if 0 < fit.n_real < fit.n_clusters:
        notes.append(f"at() and levels count the unrelated variables too: this fit is at({fit.n_clusters}).")
    if tree.unrelated is not None and (taken_in := tree.unrelated & fit.related).any():
        names = listing(np.array(variable_names(fit))[taken_in].tolist())
        notes.append(
            f"At this count the clusters take in variables that belong with nothing: {names}. "
            "They count in the sizes and the links, but in no mean correlation or alpha."
        )
    return notes


def _notes(fit: Refit, tree: Tree, chooser: Sample | None) -> list[str]:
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
        notes.append("The standard errors of the links are slow to compute, and are left out: see cluster_links.")
    elif _has_errors(fit) or chooser is not None:
        notes += fit.doubts
    if chooser is None and _has_errors(fit):
        notes.append(Standing("The links' errors take the clusters as given. If those are in doubt, use holdout=."))
    if chooser is not None:
        notes.append(
            f"{chooser.n_observations} rows chose the clusters and signs. The {fit.sample.n_observations} that were "
            "held out give the estimates, so the choice does not flatter them."
        )
    return notes


def _header(fit: Estimate, tree: Tree, losses: Losses | str | None) -> SummaryTable:
    right = [("No. Clusters", str(fit.n_real)), ("No. Reversed", str(np.count_nonzero(fit.sample.orientation < 0)))]
    if losses is not None:
        right += [("Tree", tree.source), ("Log-Likelihood", f"{fit.llf:.2f}"), ("BIC", f"{fit.bic:.2f}")]
    if isinstance(losses, Losses):
        right.append(
            ("Held-Out Cost", f"{losses.cost:.2f}" + f" of {losses.gain:.2f}" * (0 < losses.cost < losses.gain))
        )
    return facts("CGGM Clusters", sample_facts(fit.sample), right)


def cluster_summary(fit: Refit, tree: Tree, losses: Losses | str | None, chooser: Sample | None) -> Summary:
    """It is the full one if it has ``losses``, or the reason why there are none."""
    fit = fit.with_suited_errors
    tables = [_header(fit, tree, losses), members_with_figures(fit, alpha=tree.source == "ward"), _links(fit)]
    if chooser is not None and not fit.why_no_inference and errors_are_quick(fit):
        tables.append(intervals(fit, "Partial correlations of single variables"))
    others = [*_grids(fit), _worst(fit), _levels(fit, tree)]
    notes = [*_doubts(fit, tree, chooser), *sample_notes(fit.sample), *_notes(fit, tree, chooser)]
    if losses is None:
        return Summary(tables, for_reader(notes, full=False), others)
    return Summary(tables + others, [*notes, _cost_note(losses)])
