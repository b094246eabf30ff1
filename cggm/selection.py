"""Picks the winner of a cross-validation and fits it to all rows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .blockmatrix import Array
from .crossval import Search
from .cv_results import CVResults
from .exceptions import GridWarning, NoEstimateError, warn
from .path import PathResults
from .penalized import PenalizedResults
from .problem import Problem
from .structure import StructureResults

TIE = 5e-6  # per variable: refits of one structure agree this closely, whichever path led to them
CURVE = ["k", "phi", "lambda_s", "refit", "prune"]


def _middle_of_longest_stretch(rows: Array, curves: Array) -> int:
    stretches = np.split(rows, np.flatnonzero((np.diff(rows) > 1) | (np.diff(curves[rows]) != 0)) + 1)
    longest = max(stretches, key=len)
    return int(longest[(len(longest) - 1) // 2])


def _ranking(scores: pd.DataFrame, p: int) -> Iterator[int]:
    """Rows from best to worst. A refit's score is flat in lambda_c, so ties are settled by their stretches."""
    means = scores["mean"].fillna(np.inf).to_numpy(copy=True)
    curves, is_refit = scores.groupby(CURVE, sort=False).ngroup().to_numpy(), scores["refit"].to_numpy()
    while np.isfinite(means[best := int(means.argmin())]):
        tied = np.flatnonzero((means <= means[best] + TIE * p) & (is_refit == is_refit[best]))
        row = _middle_of_longest_stretch(tied, curves) if is_refit[best] else int(tied[0])
        yield row
        means[row] = np.inf


def _warn_at_edges(search: Search, raw: PenalizedResults, lambda_s_given: bool) -> None:
    advice = []
    grids = {"lambda_c": search.lambda_c, "lambda_s": search.lambda_s if lambda_s_given else None}
    exhausted = {"lambda_c": raw.n_clusters == 1, "lambda_s": raw.df_model == raw.n_clusters}
    for name, grid in grids.items():
        value = getattr(raw, name)
        if grid is None or len(grid) < 2 or value == 0 or exhausted[name]:
            continue
        if value == grid[-1]:
            advice.append(f"{name}={value:.4g} is the largest in its grid: extend the grid upwards")
        elif value == grid[0]:
            advice.append(f"{name}={value:.4g} is the smallest in its grid: extend the grid downwards")
    if advice:
        warn(f"The best {'; the best '.join(advice)}.", GridWarning)


def select(search: Search, scores: pd.DataFrame, lambda_s_given: bool) -> CVResults:
    sample, paths = search.sample, {}
    debias = any(recipe is not None and recipe.debias for recipe in search.recipes)
    for row in _ranking(scores, sample.p):
        winner = scores.iloc[row]
        setting = (winner["k"], winner["phi"], winner["lambda_s"])
        if setting not in paths:
            weighting = next(w for w in search.weightings if (w.k or sample.p - 1, w.phi) == setting[:2])
            problem = Problem.build(sample, weighting, float(winner["lambda_s"]), search.options)
            paths = {setting: PathResults(problem, problem.walk(search.grid_for(problem)))}
        path = paths[setting]
        raw = path[int(np.abs(path._points.lambdas - winner["lambda_c"]).argmin())]
        best: PenalizedResults | StructureResults
        try:
            best = raw.refit(prune=float(winner["prune"]), debias=debias) if winner["refit"] else raw
        except NoEstimateError:
            continue  # it exists in every fold, but not for all rows
        _warn_at_edges(search, raw, lambda_s_given)
        return CVResults(best, path, scores, row)
    raise NoEstimateError(
        "No candidate has a converged estimate in every fold. Use larger penalties, more folds, or refit='best'."
    )
