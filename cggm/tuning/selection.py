"""Picks the winner of a cross-validation and fits it to all rows."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
import pandas as pd

from .._runtime.arrays import Array
from ..clustering.build_problem import build_problem
from ..data.sample import Sample
from ..estimation.blockmatrix import BlockMatrix
from ..estimation.clusterpath import Clusterpath
from ..estimation.estimate import Estimate
from ..estimation.refitting import RefitOptions, refit
from ..exceptions import DataWarning, GridWarning, NoEstimateError, warn
from .grid import GridSearch, Setting

# The folds' mean adjusted Rand index with the clusters of all rows, from which those count as stable. A judgement.
MIN_AGREEMENT = 0.8
LEAST_VARIANCE = 0.8  # of the sample's, below which a chosen matrix gets a warning. A judgement.
# Scores that differ by less, per variable, are tied. A judgement of how closely two refits of one structure agree.
TIE = 5e-6
CURVE = ["k", "phi", "lambda_s", "refit", "prune", "debias"]  # the columns that stay constant along one path


def _longest_stretch(rows: Array, curves: Array) -> Array:
    """The longest run of neighbouring ``rows`` that lie on one curve."""
    breaks = (np.diff(rows) > 1) | (np.diff(curves[rows]) != 0)
    stretches = np.cumsum(np.r_[0, breaks])
    return rows[stretches == np.bincount(stretches).argmax()]


def _ranking(scores: pd.DataFrame, p: int) -> Iterator[int]:
    """Rows from best to worst. A refit's score is flat in lambda_c, so each stretch counts once, by its middle."""
    means = scores["mean"].fillna(np.inf).to_numpy(copy=True)
    curves, is_refit = scores.groupby(CURVE, sort=False).ngroup().to_numpy(), scores["refit"].to_numpy()
    while np.isfinite(means.min()):
        best = int(means.argmin())
        tied = np.flatnonzero((means <= means[best] + TIE * p) & (is_refit == is_refit[best]))
        stretch = _longest_stretch(tied, curves) if is_refit[best] else tied[:1]
        yield int(stretch[(len(stretch) - 1) // 2])
        means[stretch] = np.inf


def margin(sample: Sample, df: int) -> float:
    """For two estimates whose df values differ by noise alone, the standard error of the gap between their scores.

    Dependence makes the test rows noisier. It moves the estimates no further apart, since their penalties grow with it.
    """
    return float(2 * np.sqrt(df / (sample.sampling.nobs * sample.sampling.independent_nobs)))


def by_rule(sample: Sample, scores: pd.DataFrame, rule: str, leader: Callable[[Array], Choice | None]) -> Choice | None:
    """The best candidate, unless the rule's favourite is within a standard error of it.

    ``leader`` gives the best of the marked candidates that has an estimate on all rows.
    """
    best = leader(~np.isnan(scores["mean"].to_numpy()))
    if best is None or rule == "min":
        return best
    pruned, is_refit = scores["prune"].to_numpy() > 0, scores["refit"].to_numpy()
    # The least of thousands of raw scores is lower by luck than the least of a few dozen pruned refits.
    favourite = best if pruned[best.row] else leader(pruned)
    # A refit treats its clusters as known. Where they are in doubt, a raw fit hedges between them. On one cluster the
    # folds cannot help but agree.
    if (
        favourite
        and rule == "stable"
        and not (scores["agreement"][favourite.row] >= MIN_AGREEMENT and favourite.fit.n_clusters > 1)
    ):
        favourite = leader(~is_refit) if is_refit[best.row] else best
    if favourite is None:
        return best
    allowance = margin(sample, max(best.fit.df_model, favourite.fit.df_model))
    return favourite if favourite.score <= best.score + allowance else best


def warn_at_edges(raw: Estimate, lambda_c: Array | None, lambda_s: Array | None) -> None:
    """Warn if the winner is at an end of a given grid, and a penalty beyond it could still change the fit."""
    assert raw.problem is not None
    movable = {}
    if raw.n_clusters > 1:
        movable["lambda_c"] = (raw.lambda_c, lambda_c)
    if raw.df_model != raw.n_clusters:  # some link is left
        movable["lambda_s"] = (raw.problem.lambda_s, lambda_s)
    advice = []
    for name, (value, grid) in movable.items():
        if grid is None or len(grid) < 2 or value == 0:
            continue
        if value == grid[-1]:
            advice.append(f"{name}={value:.4g} is the largest in its grid: extend the grid upwards")
        elif value == grid[0]:
            advice.append(f"{name}={value:.4g} is the smallest in its grid: extend the grid downwards")
    if advice:
        warn(f"The best {'; the best '.join(advice)}.", GridWarning)


def warn_if_variances_shrunk(fit: Estimate) -> None:
    """A penalised covariance matrix is fitted to the inverse of S, so each link that it drops takes variance along."""
    if fit.refit_options is not None or not fit.sample.gaussian_covariance:
        return
    share = float(np.mean(np.diag(fit.matrix.full()) / np.diag(fit.sample.S)))
    if share < LEAST_VARIANCE:
        warn(
            f"The chosen covariance matrix has only {share:.0%} of the sample's variances, on average, as its penalty "
            "shrinks them. For variances, use best.refit(), or target='precision'.",
            DataWarning,
        )


@dataclass(frozen=True)
class Choice:
    """A row of the scores, fitted to all rows. ``fit`` is ``raw`` or its refit. The fast search walks no path."""

    row: int
    score: float
    path: Clusterpath | None
    raw: Estimate
    fit: Estimate


def _converged_refit(raw: Estimate, refit_options: RefitOptions) -> BlockMatrix | None:
    try:
        matrix, converged = refit(raw.sample, raw.matrix, refit_options)
    except NoEstimateError:
        return None
    return matrix if converged else None


def _setting_of(search: GridSearch, row: pd.Series) -> Setting:
    pairs = [(weighting.k or search.sample.p - 1, weighting.phi) for weighting in search.weightings]
    return Setting(pairs.index((row["k"], row["phi"])), float(row["lambda_s"]))


def _path_of(search: GridSearch, setting: Setting) -> Clusterpath:
    """The path on all rows, which is walked again since the search keeps none."""
    problem = build_problem(search.sample, search.weightings[setting.weighting], setting.lambda_s, search.options)
    return Clusterpath(problem, problem.walk(search.grid_for(problem)))


def _leader(search: GridSearch, scores: pd.DataFrame, path_of: Callable[[Setting], Clusterpath]) -> Choice | None:
    """The best candidate that has a converged estimate on all rows too."""
    if scores.empty:
        return None
    failed: set[tuple[bytes, bytes, RefitOptions]] = set()
    for position in _ranking(scores, search.sample.p):
        row = scores.iloc[position]
        path = path_of(_setting_of(search, row))
        raw = path.estimate(int(np.abs(path.points.lambdas - row["lambda_c"]).argmin()))
        fit = raw
        if row["refit"]:
            refit_options = RefitOptions(prune=float(row["prune"]), debias=bool(row["debias"]))
            structure = (raw.matrix.labels.tobytes(), (raw.matrix.values == 0).tobytes(), refit_options)
            matrix = None if structure in failed else _converged_refit(raw, refit_options)
            if matrix is None:
                failed.add(structure)
                continue
            fit = replace(raw, matrix=matrix, refit_options=refit_options)
        return Choice(row=int(scores.index[position]), score=float(row["mean"]), path=path, raw=raw, fit=fit)
    return None


def select(search: GridSearch, scores: pd.DataFrame, rule: str, *, lambda_s_given: bool) -> Choice:
    """The grid's winner."""
    path_of = lru_cache(maxsize=1)(partial(_path_of, search))  # paths are large, so only the last is kept
    best = by_rule(search.sample, scores, rule, lambda rows: _leader(search, scores[rows], path_of))
    if best is None:
        raise NoEstimateError(
            "No candidate has a converged estimate in every fold. Use larger penalties, more folds, or refit='best'."
        )
    warn_at_edges(best.raw, search.lambda_c, search.lambda_s if lambda_s_given else None)
    return best
