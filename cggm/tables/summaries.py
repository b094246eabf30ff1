"""What the summary of each kind of result says."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._runtime.text import label_texts, marked
from ..estimation.clusterpath import Clusterpath
from ..estimation.estimate import Estimate
from ..exceptions import counted
from .fits import MAX_ROWS, describe, member_names, members_table
from .parts import decimals, facts, sample_facts, sample_notes, tuning_facts
from .render import Cell, Summary, Table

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
    return words + [f"{len(formed) - MAX_NAMED} others"] * (len(formed) > MAX_NAMED)


def path_summary(path: Clusterpath) -> Summary:
    problem, counts, lambdas = path.problem, path.points.n_clusters, path.points.lambdas
    firsts = np.flatnonzero(np.diff(counts, prepend=0)).tolist()
    shown = firsts if len(firsts) <= MAX_ROWS else [0, *firsts[1 - MAX_ROWS :]]
    rows: list[list[Cell]] = [
        [str(counts[i]), f"{lambdas[i]:.4g}", str(fit.n_edges), f"{fit.llf:.1f}", f"{fit.bic:.1f}", _merged(path, i)]
        for i, fit in ((i, path.estimate(i)) for i in shown)
    ]
    right = [("No. Points", str(len(path))), ("Clusters", f"{counts[0]} to {counts[-1]}")]
    right += [("lambda_c", f"{lambdas[0]:.4g} to {lambdas[-1]:.4g}"), ("Method", problem.options.method)]
    right += [("Converged", "yes" if path.points.converged.all() else "NO")]
    best = min((path.estimate(i) for i in firsts), key=lambda fit: fit.bic)
    tables, _ = describe(best)
    tables = [
        facts("CGGM Path", sample_facts(problem.sample) + tuning_facts(problem), right),
        Table("Hierarchy", ["clusters", "lambda_c", "edges", "log-lik", "BIC", "newly joined"], rows, "rrrrrl"),
        members_table(best, f"The level with the lowest BIC: {counted(best.n_clusters, 'cluster')}"),
        *tables[2:],
    ]
    notes = ["Each level is the first point with that many clusters; at(n_clusters=...) returns its fit."]
    notes.append(
        "The penalties shrink these fits, so their BIC is a rough guide. fit_cv() is the better way to choose."
    )
    if len(shown) < len(firsts):
        notes.append(f"{len(firsts) - len(shown)} levels with many clusters are left out: see table and memberships.")
    return Summary(tables, notes + sample_notes(problem.sample))


def _kind(row: Any, best_index: int) -> str:
    return ("refit" if row.refit else "raw") + (", pruned" if row.prune else "") + " *" * (row.Index == best_index)


def _unfused_note(best: Estimate) -> list[str]:
    note = (
        "No variables fused: real ones are alike, not identical, so the best matrix only draws them together. "
        "To see which belong together, use fit_clusters()."
    )
    return [note] * (best.n_clusters == best.sample.p)


def cv_summary(best: Estimate, scores: pd.DataFrame, best_index: int) -> Summary:
    tables, notes = describe(best)
    valid, kind = scores.dropna(subset="mean"), ["refit", "prune", "n_clusters"]
    leaders = valid.loc[valid.groupby(kind)["mean"].idxmin()]
    chosen = scores.loc[[best_index]]
    same = (leaders[kind] == chosen[kind].iloc[0]).all(axis=1)
    # The best of the other kind, raw or refit, is always worth seeing.
    rivals = leaders[~same].sort_values("mean", kind="stable").groupby("refit").head(2)
    given = best.problem and best.problem.weighting.given
    rows: list[list[Cell]] = [
        [
            _kind(row, best_index),
            *(["", ""] if given else [str(row.k), f"{row.phi:.3g}"]),
            *(f"{row.lambda_s:.3g}", f"{row.lambda_c:.3g}", str(row.n_clusters), decimals(row.mean), decimals(row.se)),
        ]
        for row in [*chosen.itertuples(), *rivals.itertuples()]
    ]
    n_folds = scores.columns.str.startswith("fold_").sum()
    title = f"Cross-validation: {counted(len(scores), 'candidate')}, {counted(n_folds, 'fold')}"
    tables.append(
        Table(title, ["fit", "k", "phi", "lambda_s", "lambda_c", "clusters", "score", "std err"], rows, "lrrrrrrr")
    )
    notes.append("The starred candidate was chosen. A score is a held-out loss, so lower is better.")
    if len(rivals) and rivals["mean"].min() < chosen["mean"].item() - 1e-3:
        favourite = "A pruned refit" if chosen["refit"].item() else "The folds disagree on the clusters, so a raw fit"
        notes[-1] += f" {favourite} is preferred unless a rival is clearly better."
    if missing := len(scores) - len(valid):
        notes.append(f"{counted(missing, 'candidate')} had no estimate in some fold, and did not compete.")
    return Summary(tables, notes + _unfused_note(best))


def ic_summary(best: Estimate, scores: pd.DataFrame, best_index: int, criterion: str, gamma: float) -> Summary:
    (tables, notes), name = describe(best), criterion.upper()
    rows: list[list[Cell]] = [
        [
            _kind(row, best_index),
            "" if row.refit else f"{row.lambda_s:.3g}",
            *map(str, [row.n_clusters, row.n_edges, row.df_model]),
            *(f"{value:.1f}" for value in [row.llf, getattr(row, criterion)]),
        ]
        for row in scores.sort_values(criterion, kind="stable").groupby("refit").head(2).itertuples()
    ]
    headers = ["fit", "lambda_s", "clusters", "edges", "df", "log-lik", name]
    tables.append(Table(f"Tuning by the {name}: {counted(len(scores), 'candidate')}", headers, rows, "lrrrrrr"))
    notes.append(f"The starred candidate has the lowest {name}{f', with gamma = {gamma:g}' * (name == 'EBIC')}.")
    return Summary(tables, notes + _unfused_note(best))


def stability_summary(
    fit: Estimate, plan: dict[str, Any], stability: pd.Series, by_variable: pd.Series, counts: pd.Series | None
) -> Summary:
    right = [(name, str(value)) for name, value in plan.items()]
    rows: list[list[Cell]] = [
        [str(k), str(len(names)), decimals(value, 2), names]
        for (k, value), names in zip(stability.items(), member_names(fit), strict=True)
    ]
    tables = [
        facts("CGGM Bootstrap", sample_facts(fit.sample), right),
        Table("Clusters", ["cluster", "size", "stability", "members"], rows, "lrrl"),
    ]
    names, shares = marked(label_texts(fit.sample.names), fit.sample.orientation), by_variable.to_numpy()
    least = [j for j in np.argsort(shares, kind="stable")[:MAX_UNSTABLE] if shares[j] < 1]
    rows = [[names[j], str(fit.matrix.labels[j] + 1), decimals(shares[j], 2)] for j in least]
    tables.append(Table("The least stable variables", ["variable", "cluster", "share of draws in it"], rows, "lrr"))
    return Summary(tables, ["Stability is a cluster's mean Jaccard similarity to its closest match in a draw."])


def comparison_summary(named: dict[Any, Estimate], rand_indices: pd.DataFrame) -> Summary:
    fits, names = list(named.values()), label_texts(named)
    best = min(fit.bic for fit in fits)
    rows: list[list[Cell]] = [
        [
            name,
            *map(str, [fit.n_clusters, fit.n_edges, fit.df_model]),
            *(f"{value:.1f}" for value in [fit.llf, fit.aic, fit.bic, fit.bic - best]),
        ]
        for name, fit in zip(names, fits, strict=True)
    ]
    agreement: list[list[Cell]] = [
        [name, *map(decimals, values)] for name, values in zip(names, rand_indices.to_numpy(), strict=True)
    ]
    tables = [
        Table(
            "Comparison of Fits",
            ["", "clusters", "edges", "df", "log-lik", "AIC", "BIC", "BIC - best"],
            rows,
            "lrrrrrrr",
        ),
        Table("Agreement of the clusters (adjusted Rand index)", ["", *names], agreement, "l" + "r" * len(names)),
    ]
    notes = ["Lower AIC and BIC are better. Agreement is 1 for equal clusters, and about 0 by chance."]
    if any(fit.problem for fit in fits):
        notes.append("AIC and BIC flatter clusters that the same data chose; score() on other rows is the fair test.")
    if failed := [name for name, fit in zip(names, fits, strict=True) if not fit.converged]:
        notes.append(f"NOT converged: {', '.join(failed)}.")
    return Summary(tables, notes)
