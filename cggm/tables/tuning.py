"""The summaries of ``fit_cv`` and ``fit_ic``. Each fits on a page, at any size."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..estimation.estimate import Estimate
from ..estimation.naming import cluster_titles, member_names
from ..exceptions import counted
from ..tuning import race
from ..tuning.baselines import Baseline
from .fits import header, links_table
from .parts import correlations, decimals, sample_notes, shortened
from .render import Cell, Summary, SummaryTable, for_reader

MAX_LINES = 60
MOST_ROWS = 10  # of the clusters, and of the links


def _fused(fit: Estimate, limit: int) -> SummaryTable:
    """The clusters of several variables, each on one line."""
    sizes, members, within = fit.matrix.sizes, member_names(fit), correlations(np.diag(fit.block_partial_correlation))
    fused = np.flatnonzero(sizes > 1)
    shown = np.sort(fused[np.argsort(-sizes[fused], kind="stable")][:limit])
    titles = cluster_titles(fit)
    room = 58 - max((len(titles[k]) for k in shown), default=0)
    rows: list[list[Cell]] = [[titles[k], str(sizes[k]), within[k], shortened(members[k], room)] for k in shown]
    title = "Clusters" if len(shown) == len(fused) else f"Clusters: the {len(shown)} largest of {len(fused)}"
    alone = [names[0] for names in members if len(names) == 1]
    if fit.sample.p <= limit:  # so few that every name has room
        rows = [[*row[:3], members[k]] for row, k in zip(rows, shown, strict=True)]
        rows += [["alone", "1", "", alone]] if alone else []
    elif alone:
        title += f", beside {counted(len(alone), 'single variable')}"
    return SummaryTable(title, ["cluster", "size", "within", "members"], rows, "lrrl")


def _on_one_page(best: Estimate, candidates: SummaryTable, notes: list[str], *, full: bool) -> Summary:
    """The longer tables give way until all fits."""
    notes = [*([] if best.converged else ["The fit did NOT converge, so these figures may be wrong."]), *notes]
    if best.n_links:
        notes.append("These links serve prediction, and are not findings. To see which are real, use test_links().")
    if best.n_clusters == best.sample.p:
        notes.append("No variables fused, as real ones are alike and not identical. To group them, use fit_clusters().")
    if best.refit_options is not None:
        notes.append("The fit is a refit of clusters that these rows chose; best.summary() has its standard errors.")
    notes = for_reader(notes + sample_notes(best.sample), full=full)
    limits = [(limit, limit) for limit in range(MOST_ROWS, 2, -1)] + [(0, 3), (0, 0)]
    for n_clusters, n_links in limits:
        summary = Summary([header(best), candidates, _fused(best, n_clusters), links_table(best, n_links)], notes)
        if summary.as_text().count("\n") < MAX_LINES:
            break
    return summary


def _baseline_row(baseline: Baseline, *, chosen: bool) -> list[Cell]:
    penalties = ["" if value is None else f"{value:.3g}" for value in (baseline.lambda_c, baseline.lambda_s)]
    gap = ["", ""] if chosen else [f"{baseline.gap:+.3f}", decimals(baseline.error)]
    return [f"{baseline.name} *" if chosen else baseline.name, *penalties, decimals(baseline.loss), *gap]


def cv_summary(best: Estimate, scores: pd.DataFrame, baselines: Sequence[Baseline], *, full: bool) -> Summary:
    """The first of the ``baselines`` is the winner."""
    by_fold = scores.filter(regex=r"^fold_")
    used = int(by_fold.notna().any().sum())
    folds = counted(by_fold.shape[1], "fold") if used == by_fold.shape[1] else f"{used} of {by_fold.shape[1]} folds"
    rows = [_baseline_row(baseline, chosen=i == 0) for i, baseline in enumerate(baselines)]
    headers = ["fit", "lambda_c", "lambda_s", "loss", "vs chosen", "std err"]
    table = SummaryTable(f"Cross-validation: {counted(len(scores), 'candidate')}, {folds}", headers, rows, "lrrrrr")
    note = "The starred fit was chosen. A lower held-out loss is better, and std err is that of the difference."
    if any(baseline.gap < -1e-3 for baseline in baselines if baseline.competed):
        favourite = "A pruned refit" if best.refit_options else "The folds disagree on the clusters, so a raw fit"
        note += f" {favourite} is preferred unless a rival is clearly better."
    if missing := int(race.failed(scores).sum()):
        note += f" {counted(missing, 'candidate')} had no estimate in some fold, and did not compete."
    if given_up := int(race.given_up(scores).sum()):
        note += f" {counted(given_up, 'candidate')} fell far behind in the first fold, and went no further."
    return _on_one_page(best, table, [note], full=full)


def _ic_row(row: Any, best_index: int, criterion: str) -> list[Cell]:
    kind = ("refit" if row.refit else "raw") + (", pruned" if row.prune else "")
    if row.Index == best_index:
        kind += " *"
    counts = map(str, [row.n_clusters, row.df_model])
    return [
        kind,
        "" if row.refit else f"{row.lambda_s:.3g}",
        *counts,
        f"{row.llf:.1f}",
        f"{getattr(row, criterion):.1f}",
    ]


def ic_summary(
    best: Estimate, scores: pd.DataFrame, best_index: int, criterion: str, gamma: float, *, full: bool
) -> Summary:
    name, leaders = criterion.upper(), scores.sort_values(criterion, kind="stable").groupby("refit").head(2)
    rows = [_ic_row(row, best_index, criterion) for row in leaders.itertuples()]
    headers = ["fit", "lambda_s", "clusters", "df", "log-lik", name]
    note = f"The starred candidate has the lowest {name}{f', with gamma = {gamma:g}' if name == 'EBIC' else ''}."
    if best.sample.sampling.effective_dof < best.sample.sampling.dof:
        note += " It uses the effective sample size, which the AIC and BIC above do not."
    if len(scores) == 1 and not best.n_links:
        note = "The correlations are no larger than those of unrelated variables, so no fit with links was tried."
    return _on_one_page(
        best,
        SummaryTable(f"Tuning by the {name}: {counted(len(scores), 'candidate')}", headers, rows, "lrrrrr"),
        [note],
        full=full,
    )
