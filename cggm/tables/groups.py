"""Summaries with a column for each group of rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.arrays import Array
from .._runtime.text import label_texts
from ..data.diagnostics.periodic import lead_notes
from ..data.sample import Sample
from ..estimation.estimate import Estimate
from ..estimation.naming import cluster_titles
from ..procedures.permutation import Family
from .clusters import members_with_figures
from .parts import Pairs, data_notes, decimals, facts, sample_notes
from .render import Cell, Summary, SummaryTable

MAX_CLUSTER_ROWS, MAX_PAIR_ROWS = 28, 10
BY_THE_TEST = "Judge differences between groups by test(of='partial_correlation'), and not by eye."
MOVED = {
    "rows": "rows between the groups",
    "runs": "whole periods or runs of them between the groups, since the correlations move with time",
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
    of: str
    correlation: str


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


def _notes_by_group(
    names: list[str], samples: Sequence[Sample], notes_of: Callable[[Sample], list[str]] = sample_notes
) -> list[str]:
    """A note that all groups share is given once."""
    notes = [notes_of(sample) for sample in samples]
    common = [note for note in notes[0] if all(note in others for others in notes)]
    return common + [
        f"{name}: {note}" for name, own in zip(names, notes, strict=True) for note in own if note not in common
    ]


def grouped_cluster_summary(
    shared: Estimate, samples: Sequence[Sample], agreement: pd.Series, means: Family
) -> Summary:
    names, sizes, ends = (
        label_texts(agreement.index),
        [sample.nobs for sample in samples],
        _cluster_pairs(shared, means),
    )
    shown = _within_first(means, np.abs(means.values).max(axis=0) + (means.first == means.second))
    real = shared.real[means.first] & shared.real[means.second]
    rows: list[list[Cell]] = [[*ends[i], *map(decimals, means.values[:, i])] for i in shown if real[i]]
    rows += [
        ["No. observations", "", *map(str, sizes)],
        ["Agreement", "", *(decimals(value, 2) for value in agreement)],
    ]
    title = "Mean correlations"
    if len(shown) < len(ends):
        title += f": the {real[shown].sum()} largest of {real.sum()}"
    tables = [
        _header("CGGM Shared Clusters", shared, sizes, [("No. Clusters", str(shared.n_real))]),
        members_with_figures(shared, "Clusters of all groups together", alpha=False),
        SummaryTable(title, ["cluster", "with", *names], rows, "ll" + "r" * len(names)),
    ]
    notes = [
        "The clusters come from all rows, each group centred and scaled on its own. "
        "Agreement is the adjusted Rand index "
        "of a group's own clusters with these: 1 if equal, and 0 by chance. test() says which differences are real."
    ]
    return Summary(tables, notes + _notes_by_group(names, samples))


def _network_tables(
    samples: Sequence[Sample], figures: dict[str, list[str]], links: pd.DataFrame
) -> list[SummaryTable]:
    names, aligns = label_texts(links.columns), "r" * len(samples)
    rows: list[list[Cell]] = [["No. observations", *(str(sample.nobs) for sample in samples)]]
    rows += [[name, *cells] for name, cells in figures.items()]
    rows.append(["No. links", *(str(count) for count in (links != 0).sum())])
    variables = dict(zip(samples[0].names.to_flat_index(), label_texts(samples[0].names), strict=True))
    strongest: list[list[Cell]] = [
        [*(variables[end] for end in ends), *map(decimals, values)]
        for ends, values in zip(links.index[:MAX_PAIR_ROWS], links.to_numpy(), strict=False)
    ]
    title = f"The strongest {samples[0].link_kind.replace('_', ' ')}s"
    return [
        SummaryTable("CGGM Networks by Group", ["", *names], rows, "l" + aligns, even=True),
        SummaryTable(title, ["variable", "variable", *names], strongest, "ll" + aligns),
    ]


def grouped_tuning_summary(fits: Sequence[Estimate], figures: dict[str, Any], links: pd.DataFrame) -> Summary:
    samples, names = [fit.sample for fit in fits], label_texts(links.columns)
    cells = {name: [f"{value:.2f}" for value in values] for name, values in figures.items()}
    cells["lambda_c"] = [f"{fit.lambda_c or 0:.3g}" for fit in fits]
    cells["lambda_s"] = [f"{fit.problem.lambda_s:.3g}" if fit.problem else "" for fit in fits]
    cells["No. clusters"] = [str(fit.n_clusters) for fit in fits]
    notes = [f"These links serve prediction, and are not findings: test_links() says which are real. {BY_THE_TEST}"]
    if np.any(figures.get("Borrowing", 0)):
        notes.append(
            "Borrowing is the weight of another group's row against one of the group's own, as its held-out rows "
            "chose: 0 is apart, and 1 is pooled, with the loss of all groups. It draws the networks together; "
            "borrow=False fits them apart."
        )
    notes += [
        f"The fit of {name} did NOT converge." for name, fit in zip(names, fits, strict=True) if not fit.converged
    ]
    return Summary(_network_tables(samples, cells, links), notes + _notes_by_group(names, samples))


def grouped_link_summary(samples: Sequence[Sample], cov_types: list[str], links: pd.DataFrame, level: str) -> Summary:
    notes = [
        f"Each group's links are significant {level}, and a zero marks a pair that is not. A larger group shows more "
        f"links. {BY_THE_TEST}"
    ]
    tables = _network_tables(samples, {"Covariance type": cov_types}, links)
    return Summary(tables, notes + _notes_by_group(label_texts(links.columns), samples, data_notes))


def _merits(family: Family) -> Array:
    """How sure each difference is or, if it was not tested, how large."""
    return np.abs(np.where(np.isnan(family.ratios), family.differences, family.ratios))


def _difference_table(
    title: str, kind: str, names: list[str], ends: list[list[str]], family: Family, shown: Array
) -> SummaryTable:
    found, margins, pvalues, rows = family.differences, family.margins(0.05), family.pvalues, list[list[Cell]]()
    digits = family.digits
    for i in shown.tolist():
        contrast = [" - ".join(names[g] for g in family.contrast[i, ::-1])] if len(names) > 2 else []
        interval = f"[{decimals(found[i] - margins[i], digits)}, {decimals(found[i] + margins[i], digits)}]"
        verdict = ["", ""] if np.isnan(pvalues[i]) else [interval, decimals(pvalues[i])]
        values = [decimals(value, digits) for value in family.values[:, i]]
        rows.append([*ends[i], *values, *contrast, decimals(found[i], digits), *verdict])
    headers = [kind, "with", *names, *(["contrast"] if len(names) > 2 else []), "diff", "95% interval", "p"]
    if len(shown) < len(found):
        title += f": the {len(shown)} most significant of {len(found):,} differences"
    return SummaryTable(title, headers, rows, "ll" + "r" * (len(headers) - 2))


def _hypothesis(names: list[str], sizes: pd.Series, test: GroupTest) -> str:
    listed = ", ".join(f"{name} (n = {size:,})" for name, size in zip(names, sizes, strict=True))
    kind = test.correlation if test.correlation == "polychoric" else test.correlation.capitalize()
    return (
        f"The hypothesis is that every {kind} {test.of.replace('_', ' ')} is the same in {listed}. Means, variances "
        "and tails may differ, and are not tested. The p-value combines the largest difference of clusters with that "
        "of pairs, each over its standard error."
    )


def difference_summary(
    shared: Estimate, sizes: pd.Series, test: GroupTest, clusters: Family, pairs: Family, strength: Family | None
) -> Summary:
    names, variables, kind = label_texts(sizes.index), label_texts(shared.sample.names), test.of.replace("_", " ") + "s"
    right = [
        ("P-Value", "too few runs" if np.isnan(test.pvalue) else f"{test.pvalue:.3f}"),
        ("No. Permutations", str(test.n_perm)),
        ("No. Units", str(test.n_units)),
    ]
    by_cluster = [
        [own, other if other == "within" or shared.renamed is not None else other.split(" ")[0]]
        for own, other in _cluster_pairs(shared, clusters)
    ]
    by_pair = [[variables[j], variables[m]] for j, m in zip(pairs.first, pairs.second, strict=True)]
    surest = np.argsort(-_merits(pairs), kind="stable")[:MAX_PAIR_ROWS]
    tables = [
        _header(f"Test of Equal {kind.title()}", shared, sizes.tolist(), right),
        _difference_table(
            f"Mean {kind}", "cluster", names, by_cluster, clusters, _within_first(clusters, _merits(clusters))
        ),
        _difference_table(kind.capitalize(), "variable", names, by_pair, pairs, surest),
        members_with_figures(shared, "Clusters of all groups together", alpha=False),
    ]
    difference = f"{names[1]} less {names[0]}" if len(names) == 2 else "that of the two groups that differ most surely"
    notes = [
        _hypothesis(names, sizes, test),
        f"A permutation moves {MOVED[test.moved]}.",
        f"A difference is {difference}. Its interval and p-value are adjusted for all differences of its table.",
    ]
    if strength is not None and test.of == "partial_correlation":
        tables.insert(3, _difference_table("Total strength", "links", names, [["all", ""]], strength, strength.first))
        notes.append(
            "A group's partial correlations are one step from the pooled ones towards its own. Its total strength "
            "sums those that stand out in the pooled rows."
        )
    if shared.sample.signs is not None:
        notes.append(f"A variable marked (-) is reversed in the mean {kind}, and not in the single ones.")
    return Summary(tables, notes + lead_notes(shared.sample) + ([test.doubt] if test.doubt else []))
