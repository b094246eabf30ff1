"""The fast cross-validation: rough scores at a few pairs of penalties, refits of the tree, and one exact fit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import lapack

from .._runtime import memory
from .._runtime.arrays import Array, invert
from .._runtime.parallel import Callback, Workers, job_count, workers
from ..clustering.agreement import adjusted_rand_index
from ..clustering.find import plain_tree
from ..clustering.partition import fit_level, refit_level
from ..clustering.pilots import build_problem
from ..data.held_out import HeldOut
from ..data.sample import Sample
from ..estimation.estimate import Estimate
from ..estimation.refitting import Recipe
from ..estimation.rough import MAX_STEPS, TOL, Rough
from ..estimation.weights import Weighting
from ..exceptions import NoEstimateError, warn_unconverged
from . import blocks, compass
from .folds import Fold, fold_shares, score_columns
from .request import Request
from .selection import MIN_AGREEMENT, Choice, margin, warn_at_edges

LEAST_GAIN = 1e-4  # per variable: a smaller gain is lost in the rough solver's error
USABLE = 0.02  # the largest residual at which a rough score still counts


@dataclass(frozen=True, eq=False)
class Scorer:
    """One fold under one weighting: what a worker needs to score a pair of penalties."""

    rough: Rough
    held_out: HeldOut
    signs: Array | None
    unit: float
    inverted: bool

    @classmethod
    def build(cls, fold: Fold, weighting: Weighting, request: Request) -> Scorer:
        problem = build_problem(fold.train, weighting, 0.0, request.options)
        return cls(
            problem.rough(), fold.held_out, problem.sample.signs, fold.train.unit, fold.train.gaussian_covariance
        )

    def loss(self, matrix: Array) -> float:
        factor, failed = lapack.dpotrf(matrix := matrix / self.unit)
        if failed:
            return np.nan
        logdet = 2 * float(np.log(np.diag(factor)).sum())
        matrix, logdet = (invert(matrix), -logdet) if self.inverted else (matrix, logdet)
        return self.held_out.loss(matrix if self.signs is None else matrix * np.outer(self.signs, self.signs), logdet)


def _score(item: tuple[Scorer, Array | None, float, float], callback: Callback) -> tuple[float, int, Array]:
    """The loss, the count of clusters, and the state that the next solve can start from."""
    scorer, state, lambda_c, lambda_s = item
    # The likelihood of an inverted estimate is more sensitive to its error.
    effort = (TOL / 5, 3 * MAX_STEPS) if scorer.inverted else (TOL, MAX_STEPS)
    solution = scorer.rough.solve(lambda_c, lambda_s, state, *effort, callback=callback)
    if not solution.residual < USABLE:
        solution = scorer.rough.solve(lambda_c, lambda_s, None, maxiter=400, callback=callback)
    loss = scorer.loss(solution.matrix) if solution.residual < USABLE else np.nan
    return loss, scorer.rough.n_clusters(solution, lambda_c), solution.state


def _row(weighting: Weighting, p: int, lambda_c: float, lambda_s: float, recipe: Recipe | None) -> dict[str, Any]:
    row = {"k": weighting.k or p - 1, "phi": weighting.phi, "lambda_s": lambda_s, "lambda_c": lambda_c}
    row |= {"refit": recipe is not None, "prune": recipe.prune if recipe else 0.0}
    return row | {"debias": bool(recipe and recipe.debias), "pilot": weighting.pilot, "weighting": weighting}


def _raw_rows(
    sample: Sample, folds: list[Fold], weighting: Weighting, request: Request, pool: Workers
) -> list[dict[str, Any]]:
    scorers, shares, rows = [Scorer.build(fold, weighting, request) for fold in folds], fold_shares(folds), []
    # The noise in an entry of S sets the lasso's scale, and that in a row of S the other penalty's.
    noise = float(np.exp(np.log(np.diag(sample.working)).mean()) / np.sqrt(sample.worth))
    axes = compass.Axis.around(0.3 * sample.p * noise, request.lambda_c), compass.Axis.around(noise, request.lambda_s)
    least, states = np.inf, [None] * len(folds)

    def loss(point: compass.Point) -> float:
        nonlocal least, states
        lambda_c, lambda_s = (float(axis.values[i]) for axis, i in zip(axes, point, strict=True))
        if lambda_c == lambda_s == 0 and any(fold.train.singular for fold in folds):
            return np.inf
        items = [(scorer, state, lambda_c, lambda_s) for scorer, state in zip(scorers, states, strict=True)]
        losses, counts, reached = zip(*pool.map(_score, items), strict=True)
        found = {"n_clusters": sorted(counts)[len(counts) // 2], "folds": losses, "agreement": np.nan}
        rows.append(_row(weighting, sample.p, lambda_c, lambda_s, None) | found)
        if (mean := float(np.nan_to_num(shares @ losses, nan=np.inf))) < least:
            least, states = mean, list(reached)
        return mean

    compass.minimize(loss, axes, LEAST_GAIN * sample.p)
    return rows


def _refit_loss(fold: Fold, labels: Array, signs: Array, recipe: Recipe) -> float:
    fit = refit_level(fold.train, labels, signs, recipe)
    return np.nan if fit is None else fit.loss(fold.held_out)


def _blocks_could_win(sample: Sample, folds: list[Fold], recipe: Recipe, bar: float) -> bool:
    """The partitions of all rows have seen the test rows, so their scores flatter those that the folds would find."""
    tree, slack = plain_tree(sample), margin(sample, sample.p * (sample.p + 1) // 2)
    for count in blocks.counts_to_try(sample):
        losses = [_refit_loss(fold, tree.cut(count), tree.signs, recipe) for fold in folds]
        if fold_shares(folds) @ losses < bar + slack:
            return True
    return False


def _fold_refits(item: tuple[Fold, list[int], list[Recipe]], callback: Callback) -> tuple[Array, list[Array]]:
    fold, counts, recipes = item
    tree = plain_tree(fold.train)
    cuts = [tree.cut(count) for count in counts]
    return np.array([[_refit_loss(fold, labels, tree.signs, recipe) for recipe in recipes] for labels in cuts]), cuts


def _refit_rows(
    sample: Sample, folds: list[Fold], recipes: list[Recipe], request: Request, pool: Workers
) -> list[dict[str, Any]]:
    tree, counts, rows = plain_tree(sample), blocks.counts_to_try(sample), []
    losses, cuts = zip(*pool.map(_fold_refits, [(fold, counts, recipes) for fold in folds]), strict=True)
    for i, count in enumerate(counts):
        source = blocks.on_tree_path(sample, count, request.options)
        assert source.lambda_c is not None
        agreement = float(np.mean([adjusted_rand_index(tree.cut(count), labels[i]) for labels in cuts]))
        for j, recipe in enumerate(recipes):
            found = {"n_clusters": count, "folds": [each[i, j] for each in losses], "agreement": agreement}
            rows.append(_row(blocks.TREE_WEIGHTS, sample.p, source.lambda_c, 0.0, recipe) | found | {"source": source})
    return rows


def _least(rows: list[dict[str, Any]], folds: list[Fold]) -> float:
    return float(np.fmin.reduce([np.inf, *(fold_shares(folds) @ row["folds"] for row in rows)]))


def _candidates(sample: Sample, folds: list[Fold], request: Request, pool: Workers) -> list[dict[str, Any]]:
    kinds, rows = blocks.recipes_for(sample, request.refit), []
    for weighting in request.weightings * (None in kinds):
        rows += _raw_rows(sample, folds, weighting, request, pool)
    recipes = [recipe for recipe in kinds if recipe is not None]
    if recipes and (not rows or _blocks_could_win(sample, folds, recipes[-1], _least(rows, folds))):
        rows += _refit_rows(sample, folds, recipes, request, pool)
    return rows


def _exact(sample: Sample, row: dict[str, Any], request: Request) -> tuple[Estimate, Estimate] | None:
    """The candidate's penalised fit and its final one, on all rows."""
    if row["refit"]:
        fit = fit_level(sample, plain_tree(sample), row["n_clusters"], Recipe(row["prune"], row["debias"]))
        return None if fit.shrunk else (row["source"], blocks.with_source(fit, row["source"]))
    problem = build_problem(sample, row["weighting"], row["lambda_s"], request.options)
    raw = Estimate.penalized(problem, *problem.solve(row["lambda_c"]), row["lambda_c"])
    return raw, raw


def _choose(sample: Sample, rows: list[dict[str, Any]], scores: pd.DataFrame, request: Request) -> Choice:
    fits: dict[int, tuple[Estimate, Estimate] | None] = {}

    def leader(among: Any) -> Choice | None:
        for i in scores["mean"][among].dropna().sort_values(kind="stable").index:
            if found := fits[i] if i in fits else fits.setdefault(i, _exact(sample, rows[i], request)):
                return Choice(i, float(scores["mean"][i]), None, *found)
        return None

    if (best := leader(scores.index)) is None:
        raise NoEstimateError("No candidate has an estimate in every fold. Use larger penalties, or search='grid'.")
    pruned = leader(scores["prune"] > 0) if request.rule != "min" else None
    # On one cluster the folds cannot help but agree.
    agreed = pruned and scores["agreement"][pruned.row] >= MIN_AGREEMENT and pruned.fit.n_clusters > 1
    doubtful = pruned and request.rule == "stable" and not agreed
    favourite = leader(~scores["refit"]) if doubtful else pruned
    if favourite and favourite.score <= best.score + margin(sample, max(best.fit.df_model, favourite.fit.df_model)):
        return favourite
    return best


def search(
    sample: Sample, folds: list[Fold], request: Request, n_jobs: int | None, progress: bool | None
) -> tuple[Choice, pd.DataFrame]:
    """The chosen candidate, and a row of scores for each that was tried."""
    n_edges = max(
        min(w.k or sample.p, sample.p // 2) * sample.p if not w.given else len(w.given.weight)
        for w in request.weightings
    )
    memory.require_solver(sample.p, n_edges * len(folds), 0, job_count(n_jobs, len(folds)))
    with workers(n_jobs, progress, None, "Cross-validation") as pool:
        rows = _candidates(sample, folds, request, pool)
    scores = pd.DataFrame(rows, columns=["k", "phi", "lambda_s", "lambda_c", "refit", "prune", "debias", "n_clusters"])
    scores = scores.assign(
        **score_columns(np.array([row["folds"] for row in rows]).reshape(-1, len(folds)), folds),
        agreement=[row["agreement"] for row in rows],
        pilot=[row["pilot"] for row in rows],
    )
    choice = _choose(sample, rows, scores, request)
    scores.loc[choice.row, "n_clusters"] = choice.fit.n_clusters
    if not choice.fit.converged:
        warn_unconverged(
            "The chosen fit did not converge; duality_gap bounds its error. Raise maxiter, or standardize the columns."
        )
    if choice.fit.recipe is None:
        warn_at_edges(choice.raw, request.lambda_c, request.lambda_s)
    return choice, scores
