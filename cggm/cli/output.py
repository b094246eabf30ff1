"""Writes a run's files into a folder: all of them, or none."""

from __future__ import annotations

import os
import tempfile
from pathlib import Path

import pandas as pd

from .._runtime.text import label_text, label_texts, spreadsheet
from ..exceptions import listing
from ..results.clusters import ClusterResults
from ..results.cv import CVResults
from ..results.fit import FitResults, estimate_of
from ..results.path import PathResults
from .run import Run

COMMON = ["clusters.csv", "precision.csv", "covariance.csv", "partial_correlation.csv", "result.cggm", "report.html"]
COMMON += ["data_precision.csv", "data_covariance.csv", "scales.csv", "scales.txt"]
TUNING = [*COMMON, "cv_scores.csv", "path.csv", "memberships.csv"]
FILES = {
    "cluster": [*COMMON, "levels.csv", "reliability.csv", "cluster_means.csv"],
    "fit": [*TUNING, "ic_scores.csv"],
    "path": TUNING,
}


def _nearest_existing(folder: Path) -> Path:
    return next(path for path in (folder, *folder.parents) if path.exists())


def check(name: str, command: str, overwrite: bool) -> None:
    """Refuse before the work starts what would fail after it."""
    folder = Path(name).resolve()
    if not (existing := _nearest_existing(folder)).is_dir():
        raise NotADirectoryError(f"--out must be a folder, but {existing} is a file.")
    if not os.access(existing, os.W_OK):
        raise PermissionError(f"The folder {existing} is not writable.")
    if blocked := [file for file in FILES[command] if (folder / file).is_dir()]:
        raise IsADirectoryError(f"{name} holds a folder named {blocked[0]}. Choose another --out.")
    if not overwrite and (earlier := [file for file in FILES[command] if (folder / file).exists()]):
        raise FileExistsError(f"{name} already holds {listing(earlier, 3)}. Choose another --out, or pass --overwrite.")


def _safe(labels: pd.Index, name: object) -> pd.Index:
    return pd.Index([spreadsheet(text) for text in label_texts(labels)], name=name)


def _cluster_tables(result: ClusterResults, data: pd.DataFrame) -> dict[str, pd.DataFrame]:
    others = {
        f"cluster_of_{count}": result.at(count).clusters
        for count in result.levels.index[:3]
        if count != result.n_clusters
    }
    clusters = pd.concat([result.clusters, result.signs, result.variable_fit["own"].rename("corr_with_rest")], axis=1)
    clusters = clusters.assign(**others)
    if labels := data.attrs["labels"]:
        clusters["label"] = [spreadsheet(labels.get(name, "")) for name in clusters.index]
    tables = {
        "clusters": clusters.set_axis(_safe(clusters.index, "variable")),
        "levels": result.levels,
        "reliability": result.reliability,
    }
    if not data.attrs["matrix"]:
        means = result.cluster_means(data)
        stub = spreadsheet(str(means.index.name or "row"))
        tables["cluster_means"] = means.set_axis(
            pd.Index([spreadsheet(label_text(row)) for row in means.index], name=stub)
        )
    return tables


def _tables(run: Run) -> dict[str, pd.DataFrame]:
    result, fit, tables = run.result, run.fit, {}
    names = _safe(run.model.sample_covariance.columns, "variable")
    if fit is not None:
        tables["clusters"] = pd.concat([fit.clusters, *[fit.signs] * bool(fit.signs.min() < 0)], axis=1).set_axis(names)
        for matrix in ["precision", "covariance", "partial_correlation", "data_precision", "data_covariance"]:
            tables[matrix] = getattr(fit, matrix).set_axis(names).set_axis(names, axis=1)
        tables["scales"] = fit.scales.set_axis(names).to_frame()
    if isinstance(result, ClusterResults):
        return tables | _cluster_tables(result, run.data)
    if isinstance(result, PathResults):
        return tables | {"path": result.table, "memberships": result.memberships.set_axis(names, axis=1)}
    return tables | {
        "cv_scores" if isinstance(result, CVResults) else "ic_scores": result.scores.rename_axis("candidate")
    }


def _about_scales(fit: FitResults) -> str:
    fitted = "the standardised columns" if estimate_of(fit).sample.standardize else "the data's units"
    return (
        f"precision.csv, covariance.csv: on the fitted scale, which is that of {fitted}.\n"
        "data_precision.csv, data_covariance.csv: in the data's units. Use these for portfolio weights.\n"
        "scales.csv: what takes each variable from the fitted scale to the data's units.\n"
        "partial_correlation.csv: the same on any scale.\n"
    )


def write(name: str, command: str, run: Run, page: str, overwrite: bool) -> None:
    check(name, command, overwrite)
    folder = Path(name).resolve()
    with tempfile.TemporaryDirectory(prefix=".cggm-", dir=_nearest_existing(folder)) as drafts:
        for title, table in _tables(run).items():
            text = table.to_csv(lineterminator="\n")
            # Without the byte-order mark, Excel garbles names that are not ASCII.
            Path(drafts, f"{title}.csv").write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig")
        if run.fit is not None:
            Path(drafts, "scales.txt").write_text(_about_scales(run.fit), encoding="utf-8")
        run.result.save(Path(drafts, "result.cggm"))
        Path(drafts, "report.html").write_text(page, encoding="utf-8")
        folder.mkdir(parents=True, exist_ok=True)
        for file in FILES[command]:
            if Path(drafts, file).exists():
                os.replace(Path(drafts, file), folder / file)
            elif (folder / file).exists():
                print(f"{file} is from an earlier run, and was left as it is.")
