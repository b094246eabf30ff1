"""Summaries with a column for each group of rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._runtime.arrays import Array
from .._runtime.text import label_texts
from ..estimation.estimate import Estimate
from ..estimation.naming import cluster_titles
from ..procedures.permutation import Family
from .clusters import members_with_figures
from .parts import Pairs, decimals, facts, sample_notes
from .render import Cell, Summary, SummaryTable

MAX_CLUSTER_ROWS, MAX_PAIR_ROWS = 28, 10
MOVED = {
    "rows": "rows between the groups",
    "runs": "runs of consecutive rows between the groups, since the rows persist",
    "entities": "whole entities between the groups",
    "swaps": "rows within each entity or run of periods that is in several groups",
}


@dataclass(frozen=True)
class GroupTest:
    """The overall result of a test, and how it was made."""

    pvalue: float
    n_perm: int
    moved: str
    n_units: int
    doubt: str | None


def _header(title: str, shared: Estimate, sizes: Sequence[int], right: Pairs) -> SummaryTable:
    left = [
        ("No. Groups", str(len(sizes))),
        ("No. Observations", str(sum(sizes))),
        ("No. Variables", str(shared.sample.p)),
    ]
    return facts(title, left, right)


def _cluster_pairs(shared: Estimate, family: Family) -> list[list[str]]:
    titles = cluster_titles(shared)
    ends = zip(family.first.tolist(), family.second.tolist(), strict=True)
    return [[titles[k], "within" if k == m else titles[m]] for k, m in ends]


def _within_first(family: Family, merit: Array) -> Array:
    """The rows with the highest merit that a table has room for: clusters alone, and then pairs of them."""
    kept = np.sort(np.argsort(-merit, kind="stable")[:MAX_CLUSTER_ROWS])
    return kept[np.argsort(family.first[kept] != family.second[kept], kind="stable")]


def _notes_by_group(names: list[str], fits: Sequence[Estimate]) -> list[str]:
    """A note that all groups share is given once."""
    notes = [sample_notes(fit.sample) for fit in fits]
    common = [note for note in notes[0] if all(note in others for others in notes)]
    return common + [
        f"{name}: {note}" for name, own in zip(names, notes, strict=True) for note in own if note not in common
    ]


def grouped_cluster_summary(shared: Estimate, fits: Sequence[Estimate], agreement: pd.Series, means: Family) -> Summary:
    names, sizes, ends = label_texts(agreement.index), [fit.sample.nobs for fit in fits], _cluster_pairs(shared, means)
    shown = _within_first(means, np.abs(means.values).max(axis=0) + (means.first == means.second))
    rows: list[list[Cell]] = [[*ends[i], *map(decimals, means.values[:, i])] for i in shown]
    rows += [
        ["No. observations", "", *map(str, sizes)],
        ["Agreement", "", *(decimals(value, 2) for value in agreement)],
    ]
    title = "Mean correlations"
    if len(shown) < len(ends):
        title += f": the {len(shown)} largest of {len(ends)}"
    tables = [
        _header("CGGM Shared Clusters", shared, sizes, [("No. Clusters", str(shared.n_clusters))]),
        members_with_figures(shared, "Clusters of all groups together", alpha=False),
        SummaryTable(title, ["cluster", "with", *names], rows, "ll" + "r" * len(names)),
    ]
    notes = [
        "The clusters come from all rows, each group centred and scaled on its own. "
        "Agreement is the adjusted Rand index "
        "of a group's own clusters with these: 1 if equal, and 0 by chance. test() says which differences are real."
    ]
    return Summary(tables, notes + _notes_by_group(names, fits))


def grouped_cv_summary(fits: Sequence[Estimate], borrowing: pd.Series, losses: Sequence[float]) -> Summary:
    names, variables, aligns = label_texts(borrowing.index), label_texts(fits[0].sample.names), "r" * len(fits)
    rows: list[list[Cell]] = [
        ["No. observations", *(str(fit.sample.nobs) for fit in fits)],
        ["Borrowing", *(f"{weight:.2f}" for weight in borrowing)],
        ["lambda_c", *(f"{fit.lambda_c:.3g}" for fit in fits)],
        ["lambda_s", *(f"{fit.problem.lambda_s:.3g}" if fit.problem else "" for fit in fits)],
        ["No. clusters", *(str(fit.n_clusters) for fit in fits)],
        ["No. links", *(str(fit.n_links) for fit in fits)],
        ["Held-out loss", *(f"{loss:.2f}" for loss in losses)],
    ]
    first, second = np.triu_indices(len(variables), 1)
    values = np.array([fit.full(fit.sample.link_kind)[first, second] for fit in fits])
    strongest = np.argsort(-np.abs(values).mean(axis=0), kind="stable")[:MAX_PAIR_ROWS]
    links: list[list[Cell]] = [
        [variables[first[i]], variables[second[i]], *map(decimals, values[:, i])]
        for i in strongest
        if values[:, i].any()
    ]
    title = f"The strongest {fits[0].sample.link_kind.replace('_', ' ')}s"
    tables = [
        SummaryTable("CGGM Networks by Group", ["", *names], rows, "l" + aligns, even=True),
        SummaryTable(title, ["variable", "variable", *names], links, "ll" + aligns),
    ]
    notes = [
        "Borrowing is the weight of another group's row against one of the group's own, "
        "as its held-out rows chose: 0 is "
        "apart, and 1 is pooled. It draws the networks together, so judge differences by test(), and not by these."
    ]
    notes += [
        f"The fit of {name} did NOT converge." for name, fit in zip(names, fits, strict=True) if not fit.converged
    ]
    return Summary(tables, notes + _notes_by_group(names, fits))


def _difference_table(
    title: str, kind: str, names: list[str], ends: list[list[str]], family: Family, shown: Array
) -> SummaryTable:
    found, margins, pvalues, rows = family.differences, family.margins(0.05), family.pvalues, list[list[Cell]]()
    for i in shown.tolist():
        contrast = [" - ".join(names[g] for g in family.contrast[i, ::-1])] if len(names) > 2 else []
        interval = f"[{decimals(found[i] - margins[i], 2)}, {decimals(found[i] + margins[i], 2)}]"
        values = [decimals(value, 2) for value in family.values[:, i]]
        rows.append([*ends[i], *values, *contrast, decimals(found[i], 2), interval, decimals(pvalues[i])])
    headers = [kind, "with", *names, *(["contrast"] if len(names) > 2 else []), "diff", "95% interval", "p"]
    if len(shown) < len(found):
        title += f": the {len(shown)} surest of {len(found):,} differences"
    return SummaryTable(title, headers, rows, "ll" + "r" * (len(headers) - 2))


def difference_summary(shared: Estimate, sizes: pd.Series, test: GroupTest, clusters: Family, pairs: Family) -> Summary:
    names, variables = label_texts(sizes.index), label_texts(shared.sample.names)
    right = [
        ("P-Value", f"{test.pvalue:.3f}"),
        ("No. Permutations", str(test.n_perm)),
        ("No. Units", str(test.n_units)),
    ]
    by_cluster = [
        [own, other if other == "within" else other.split(" ")[0]] for own, other in _cluster_pairs(shared, clusters)
    ]
    by_pair = [[variables[j], variables[m]] for j, m in zip(pairs.first, pairs.second, strict=True)]
    surest = np.argsort(-np.abs(pairs.ratios), kind="stable")[:MAX_PAIR_ROWS]
    tables = [
        _header("Test of Equal Correlations", shared, sizes.tolist(), right),
        _difference_table(
            "Mean correlations",
            "cluster",
            names,
            by_cluster,
            clusters,
            _within_first(clusters, np.abs(clusters.ratios)),
        ),
        _difference_table("Correlations", "variable", names, by_pair, pairs, surest),
        members_with_figures(shared, "Clusters of all groups together", alpha=False),
    ]
    listed = ", ".join(f"{name} (n = {size:,})" for name, size in zip(names, sizes, strict=True))
    difference = f"{names[1]} less {names[0]}" if len(names) == 2 else "that of the two groups that differ most surely"
    notes = [
        f"The hypothesis is that every Pearson correlation is the same in {listed}. Means, variances and tails may "
        "differ, and are not tested. "
        "The p-value combines the largest difference in each table, over its standard error.",
        f"A permutation moves {MOVED[test.moved]}.",
        f"A difference is {difference}. Its interval and p-value are adjusted for all differences of its table.",
    ]
    if shared.sample.signs is not None:
        notes.append("A variable marked (-) is reversed in the mean correlations, and not in the single ones.")
    return Summary(tables, notes + ([test.doubt] if test.doubt else []))
