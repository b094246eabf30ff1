"""Writes a run's files into a folder: all of them, or none."""

from __future__ import annotations

import os
import tempfile
from pathlib import Path

import pandas as pd

from .._runtime.text import label_texts, spreadsheet
from ..exceptions import listing
from ..results.cv import CVResults
from ..results.fit import FitResults
from ..results.path import PathResults

FILES = ["clusters.csv", "precision.csv", "covariance.csv", "partial_correlation.csv", "cv_scores.csv"]
FILES += ["path.csv", "memberships.csv", "result.cggm", "report.html"]


def _nearest_existing(folder: Path) -> Path:
    return next(path for path in (folder, *folder.parents) if path.exists())


def check(name: str, overwrite: bool) -> None:
    """Refuse before the work starts what would fail after it."""
    folder = Path(name).resolve()
    if not (existing := _nearest_existing(folder)).is_dir():
        raise NotADirectoryError(f"--out must be a folder, but {existing} is a file.")
    if not os.access(existing, os.W_OK):
        raise PermissionError(f"The folder {existing} is not writable.")
    if blocked := [file for file in FILES if (folder / file).is_dir()]:
        raise IsADirectoryError(f"{name} holds a folder named {blocked[0]}. Choose another --out.")
    if not overwrite and (earlier := [file for file in FILES if (folder / file).exists()]):
        raise FileExistsError(f"{name} already holds {listing(earlier, 3)}. Choose another --out, or pass --overwrite.")


def _tables(result: CVResults | PathResults, fit: FitResults | None) -> dict[str, pd.DataFrame]:
    path = result.path if isinstance(result, CVResults) else result
    names = pd.Index([spreadsheet(name) for name in label_texts(path.memberships.columns)], name="variable")
    if isinstance(result, CVResults):
        tables = {"cv_scores": result.scores.rename_axis("candidate")}
    else:
        tables = {"path": path.table, "memberships": path.memberships.set_axis(names, axis=1)}
    if fit is not None:
        tables["clusters"] = fit.clusters.to_frame().set_axis(names)
        for matrix in ["precision", "covariance", "partial_correlation"]:
            tables[matrix] = getattr(fit, matrix).set_axis(names).set_axis(names, axis=1)
    return tables


def write(name: str, result: CVResults | PathResults, fit: FitResults | None, page: str, overwrite: bool) -> None:
    check(name, overwrite)
    folder = Path(name).resolve()
    with tempfile.TemporaryDirectory(prefix=".cggm-", dir=_nearest_existing(folder)) as drafts:
        for title, table in _tables(result, fit).items():
            text = table.to_csv(lineterminator="\n")
            # Without the byte-order mark, Excel garbles names that are not ASCII.
            Path(drafts, f"{title}.csv").write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig")
        result.save(Path(drafts, "result.cggm"))
        Path(drafts, "report.html").write_text(page, encoding="utf-8")
        folder.mkdir(parents=True, exist_ok=True)
        for file in FILES:
            if Path(drafts, file).exists():
                os.replace(Path(drafts, file), folder / file)
            elif (folder / file).exists():
                print(f"{file} is from an earlier run, and was left as it is.")
