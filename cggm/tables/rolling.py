"""The summary of rolling fits."""

from __future__ import annotations

import pandas as pd

from .._runtime.text import label_text, label_texts, marked
from ..data.diagnostics.periodic import lead_notes
from ..data.time.description import sentence
from ..data.windows import Windows
from ..estimation.naming import name_of
from ..procedures.rolling import WindowFit
from .parts import decimals, facts, pvalue_text, shortened
from .render import Cell, Summary, SummaryTable

MAX_CLUSTERS, MAX_WINDOWS = 20, 8


def _latest(fit: WindowFit, numbers: pd.DataFrame, renamed: pd.Index | None) -> SummaryTable:
    numbers = numbers.iloc[:, fit.used]
    last, names = numbers.iloc[-1], pd.Series(marked(label_texts(numbers.columns), fit.signs), numbers.columns)
    related, correlations = fit.real[fit.matrix.labels], pd.Series(fit.within, fit.numbers)
    sizes = last[related].value_counts(sort=False).sort_index()
    shown = sizes if len(sizes) <= MAX_CLUSTERS else sizes[sizes > 1].nlargest(MAX_CLUSTERS).sort_index()
    rows: list[list[Cell]] = []
    for number, size in shown.items():
        # Those that have been in the cluster longest come first.
        members = (numbers == number).sum()[last == number].sort_values(ascending=False, kind="stable").index
        since = numbers.index[(numbers == number).any(axis=1)][0]
        cells = [
            f"{number} {name_of(renamed, number)}".strip(),
            str(size),
            decimals(correlations[number], 2),
            label_text(since),
        ]
        rows.append([*cells, shortened(names[members].tolist(), 38)])
    if not related.all():
        rows.append(["unrelated", str((~related).sum()), "", "", shortened(names[~related].tolist(), 38)])
    headers = ["cluster", "size", "mean corr", "since", "members"]
    return SummaryTable(f"Clusters in the window that ends at {label_text(numbers.index[-1])}", headers, rows, "lrrll")


def _changes(table: pd.DataFrame) -> SummaryTable:
    before = table["n_clusters"].shift()
    changed = table[table["n_changed"] > 0].nlargest(MAX_WINDOWS, "n_changed")
    rows: list[list[Cell]] = [
        [
            label_text(label),
            str(row.n_changed),
            f"{before[label]:.0f} to {row.n_clusters}",
            decimals(row["within"], 2),
            decimals(row["between"], 2),
            pvalue_text(row["pvalue"]),
        ]
        for label, row in table[table.index.isin(changed.index)].astype(object).iterrows()
    ]
    headers = ["window ends", "variables moved", "clusters", "corr within", "corr between", "p"]
    return SummaryTable("The largest changes", headers, rows, "lrrrrr")


def rolling_summary(
    windows: Windows,
    last: WindowFit,
    numbers: pd.DataFrame,
    table: pd.DataFrame,
    renamed: pd.Index | None,
    *,
    tracked: bool,
) -> Summary:
    window = f"{windows.length}, expanding" if windows.expanding else str(windows.length)
    left = [("No. Windows", str(len(table))), ("Window", window)]
    left += [("Step", str(windows.step)), ("No. Variables", str(numbers.shape[1]))]
    moved = table["n_changed"].sum() / max(table["n_variables"].iloc[1:].sum(), 1)
    right = [("First Ends", label_text(table.index[0])), ("Last Ends", label_text(table.index[-1]))]
    right += [
        ("Clusters", f"{table['n_clusters'].min()} to {table['n_clusters'].max()}"),
        ("Moved a Step", f"{moved:.1%}"),
    ]
    if "tuned" in table:
        notes = [
            f"Cross-validation ran in {table['tuned'].sum()} of the windows, and those in between keep its penalties. "
            "forecasts() has each window's covariance matrix in the data's units."
        ]
    elif not tracked:
        notes = [
            "Each window has its own clusters, so changes are untested, and may be noise. The numbers are matched."
        ]
    else:
        notes = [
            "A cluster keeps its number from window to window. The clusters change only when others have been clearly "
            "better for some time, and a test finds a break in the correlations; at most 5% of histories without one "
            "show a change. So a window fitted alone may choose another count."
        ]
    notes.insert(0, f"The rows are {sentence(windows.source.columns.axis, windows.source.rows)}")
    notes += [f"In the last window, {note}" for note in lead_notes(windows.ending(windows.spans[-1, 1]).sample())]
    if table["n_variables"].min() < numbers.shape[1]:
        notes.append(f"Some variables are not in every window, which has {table['n_variables'].min()} or more.")
    if n_failed := (~table["converged"]).sum():
        notes.append(f"{n_failed} windows did NOT converge.")
    tables = [facts("CGGM Rolling Windows", left, right), _latest(last, numbers, renamed)]
    return Summary([*tables, _changes(table)] if tracked and "tuned" not in table else tables, notes)
