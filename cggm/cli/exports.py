"""The tables that a run writes as CSV files, under labels that a spreadsheet will not run."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._runtime.text import label_text, label_texts, spreadsheet
from ..inference.refit import Refit
from ..results.clusters import ClusterResults
from ..results.cv import CVResults
from ..results.fit import FitResults, estimate_of
from ..results.grouped import GroupedResults
from ..results.links import LinkTestResults
from ..results.path import PathResults
from ..results.rolling import RollingResults
from ..tables.fits import errors_are_quick
from .run import Run

Tables = dict[str, pd.DataFrame]
MATRICES = ["precision", "covariance", "partial_correlation", "data_precision", "data_covariance"]


def _safe(labels: pd.Index, name: object) -> pd.Index:
    return pd.Index([spreadsheet(text) for text in label_texts(labels)], name=name)


def _safe_rows(labels: pd.Index) -> pd.Index:
    """Rows may share a label, and a panel's have two."""
    levels = [
        pd.Index(
            [spreadsheet(label_text(label)) for label in labels.get_level_values(i)],
            name=spreadsheet(str(name or "row")),
        )
        for i, name in enumerate(labels.names)
    ]
    return levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)


def _by_rows(table: pd.DataFrame) -> pd.DataFrame:
    return table.set_axis(_safe_rows(table.index)).set_axis(_safe(table.columns, None), axis=1)


def _by_variables(table: pd.DataFrame) -> pd.DataFrame:
    return table.set_axis(_safe(table.index, "variable"))


def _square(matrix: pd.DataFrame) -> pd.DataFrame:
    names = _safe(matrix.index, "variable")
    return matrix.set_axis(names).set_axis(names, axis=1)


def _fit_tables(fit: FitResults) -> Tables:
    clusters = pd.concat([fit.clusters, fit.signs], axis=1) if fit.signs.min() < 0 else fit.clusters.to_frame()
    tables = {"clusters": _by_variables(clusters), "scales": _by_variables(fit.scales.to_frame())}
    return tables | {name: _square(getattr(fit, name)) for name in MATRICES}


def _memberships(result: ClusterResults, data: pd.DataFrame) -> pd.DataFrame:
    clusters = pd.concat([result.clusters, result.signs, result.variable_fit["own"].rename("corr_with_rest")], axis=1)
    for count in result.levels.index[:3].drop(result.n_clusters, errors="ignore"):
        clusters[f"cluster_of_{count}"] = result.at(count).clusters
    if labels := data.attrs["labels"]:
        clusters["label"] = [spreadsheet(labels.get(name, "")) for name in clusters.index]
    if len(result.unrelated):
        clusters["unrelated"] = clusters.index.isin(result.unrelated)
    return _by_variables(clusters)


def _cluster_tables(result: ClusterResults, run: Run) -> Tables:
    tables = {"clusters": _memberships(result, run.data), "levels": result.levels, "reliability": result.reliability}
    fit = estimate_of(result)
    if isinstance(fit, Refit) and errors_are_quick(fit) and not fit.why_no_inference:
        links = fit.with_suited_errors.cluster_links().set_index(["cluster_1", "cluster_2"])
        tables["cluster_links"] = links.set_axis(_safe_rows(links.index))
    if not run.data.attrs["matrix"]:
        tables["cluster_means"] = result.cluster_means(run.data).set_axis(_safe_rows(run.row_labels))
    return tables


def _window_tables(history: RollingResults) -> Tables:
    return {
        "memberships": _by_rows(history.memberships.astype("Int64")),
        "windows": _by_rows(history.table),
        "cluster_correlations": _by_rows(history.cluster_correlations),
    }


def _group_tables(result: GroupedResults, run: Run) -> Tables:
    """Each group's matrices stand below each other."""
    each = [
        _link_tables(fit, result.shared) if isinstance(fit, LinkTestResults) else _fit_tables(fit)
        for fit in result.values()
    ]
    tables = {name: pd.concat([own[name] for own in each], keys=_safe(result.groups, "group")) for name in each[0]}
    tables["clusters"] = _memberships(result.shared, run.data)
    figures = [getattr(result, name) for name in ("agreement", "borrowing") if hasattr(result, name)]
    tables["groups"] = _by_rows(pd.concat([run.model.nobs, *figures], axis=1))
    if run.test is not None:
        for name in ("clusters", "pairs", "strength"):
            table = getattr(run.test, name)
            if "contrast" in table:
                table["contrast"] = table["contrast"].map(spreadsheet)
            tables[f"test_{name}"] = _by_rows(table)
    return tables


def _link_tables(tested: LinkTestResults, groups: ClusterResults | None) -> Tables:
    """Every pair is listed: the significant ones first, and within each kind the strongest."""
    table, centrality = tested.table, tested.centrality(groups)
    safe, ends = _safe(centrality.index, "variable"), np.triu_indices(len(centrality), 1)
    table = table.iloc[:, 2:].set_axis(pd.MultiIndex([safe, safe], ends, names=table.columns[:2]))
    order = np.lexsort([-table.iloc[:, 0].abs(), ~table["significant"]])
    if groups is not None:
        centrality.insert(0, "cluster", groups.clusters)
    return {"links": table.iloc[order], "centrality": centrality.set_axis(safe)}


def _result_tables(run: Run) -> Tables:
    result = run.result
    if isinstance(result, LinkTestResults):
        return _link_tables(result, run.groups)
    if isinstance(result, RollingResults):
        return _window_tables(result)
    if isinstance(result, GroupedResults):
        return _group_tables(result, run)
    tables = {} if run.fit is None else _fit_tables(run.fit)
    if isinstance(result, ClusterResults):
        return tables | _cluster_tables(result, run)
    if isinstance(result, PathResults):
        memberships = result.memberships
        return tables | {
            "path": result.table,
            "memberships": memberships.set_axis(_safe(memberships.columns, "variable"), axis=1),
        }
    return tables | {
        "cv_scores" if isinstance(result, CVResults) else "ic_scores": result.scores.rename_axis("candidate")
    }


def tables_of(run: Run) -> Tables:
    """By the names of their files."""
    tables, forecasts = _result_tables(run), [_square(forecast) for forecast in run.forecasts]
    if forecasts:
        tables["forecast"] = pd.concat(
            forecasts, keys=_safe(run.result.groups, "group") if "by" in run.options else None
        )
    return tables


def about_scales(fit: FitResults) -> str:
    fitted = "the standardised columns" if estimate_of(fit).sample.standardize else "the data's units"
    return (
        f"precision.csv, covariance.csv: on the fitted scale, which is that of {fitted}.\n"
        "data_precision.csv, data_covariance.csv: in the data's units. Use these for portfolio weights.\n"
        "forecast.csv, if there is one: the covariance of the next rows, in the data's units.\n"
        "scales.csv: what takes each variable from the fitted scale to the data's units.\n"
        "partial_correlation.csv: the same on any scale.\n"
    )
