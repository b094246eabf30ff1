"""Writes a run's files into a folder: all of them, or none."""

from __future__ import annotations

import os
import tempfile
from pathlib import Path
from typing import Any

from ..exceptions import listing
from ..results.fit import FitResults
from ..results.grouped import GroupedResults
from .exports import MATRICES, about_scales, tables_of
from .run import Run

ALWAYS = ["result.cggm", "report.html"]
OF_LINKS = ["links.csv", "centrality.csv"]
OF_A_FIT = ["clusters.csv", *(f"{name}.csv" for name in MATRICES), "scales.csv", "scales.txt", "forecast.csv"]
OF_GROUPS = ["groups.csv", "test_clusters.csv", "test_pairs.csv", "test_strength.csv", "test.cggm"]
OF_A_PATH = ["cv_scores.csv", "path.csv", "memberships.csv"]
BY_COMMAND = {
    "cluster": ["levels.csv", "reliability.csv", "cluster_links.csv", "cluster_means.csv"],
    "fit": [*OF_A_PATH, "ic_scores.csv"],
    "path": OF_A_PATH,
}


def _files(options: dict[str, Any]) -> list[str]:
    """All that such a run might write."""
    if "by" in options:
        return [*([*OF_LINKS, "clusters.csv"] if options["command"] == "links" else OF_A_FIT), *ALWAYS, *OF_GROUPS]
    if options["command"] == "links":
        return [*OF_LINKS, *ALWAYS]
    if "window" in options:
        return [*ALWAYS, "forecast.csv", "memberships.csv", "windows.csv", "cluster_correlations.csv"]
    return [*OF_A_FIT, *ALWAYS, *BY_COMMAND[options["command"]]]


def _nearest_existing(folder: Path) -> Path:
    return next(path for path in (folder, *folder.parents) if path.exists())


def check(options: dict[str, Any]) -> None:
    """Refuse before the work starts what would fail after it."""
    name, files = options["out"], _files(options)
    folder = Path(name).resolve()
    if not (existing := _nearest_existing(folder)).is_dir():
        raise NotADirectoryError(f"--out must be a folder, but {existing} is a file.")
    if not os.access(existing, os.W_OK):
        raise PermissionError(f"The folder {existing} is not writable.")
    if blocked := [file for file in files if (folder / file).is_dir()]:
        raise IsADirectoryError(f"{name} holds a folder named {blocked[0]}. Choose another --out.")
    earlier = [file for file in files if (folder / file).exists()]
    for file in earlier:
        if os.path.exists(options["file"]) and (folder / file).samefile(options["file"]):
            raise FileExistsError(f"The output {file} would replace the input file. Choose another --out.")
    if earlier and "overwrite" not in options:
        raise FileExistsError(f"{name} already holds {listing(earlier, 3)}. Choose another --out, or pass --overwrite.")


def _draft(run: Run, page: str, drafts: Path) -> None:
    for title, table in tables_of(run).items():
        text = table.to_csv(lineterminator="\n")
        # Without the byte-order mark, Excel garbles names that are not ASCII.
        (drafts / f"{title}.csv").write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig")
    fit = next(iter(run.result.values())) if isinstance(run.result, GroupedResults) else run.fit
    if isinstance(fit, FitResults):
        (drafts / "scales.txt").write_text(about_scales(fit), encoding="utf-8")
    if run.test is not None:
        run.test.save(drafts / "test.cggm")
    run.result.save(drafts / "result.cggm")
    (drafts / "report.html").write_text(page, encoding="utf-8")


def write(run: Run, page: str) -> None:
    check(run.options)
    folder = Path(run.options["out"]).resolve()
    with tempfile.TemporaryDirectory(prefix=".cggm-", dir=_nearest_existing(folder)) as drafts:
        _draft(run, page, Path(drafts))
        folder.mkdir(parents=True, exist_ok=True)
        for file in _files(run.options):
            if Path(drafts, file).exists():
                os.replace(Path(drafts, file), folder / file)
            elif (folder / file).exists():
                print(f"{file} is from an earlier run, and was left as it is.")
