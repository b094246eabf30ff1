"""Cross-validation: scores every candidate on every fold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd

from .._runtime import memory
from .._runtime.arrays import Array
from .._runtime.parallel import Callback, blas_threads, job_count, run_tasks
from ..clustering.agreement import adjusted_rand_indices
from ..data.sample import Sample
from ..estimation.problem import Options, Problem
from ..estimation.refitting import Recipe, score_points
from ..estimation.weights import Pilot, Weighting
from ..exceptions import NoEstimateError, warn_unconverged

GRID_SHARES = (2.0 ** np.arange(10) - 1) / 511
# One pair with a tiny weight, such as two classes of one share, would push the whole grid beyond its useful range.
MAX_TOP = 40


def automatic_lambda_s(sample: Sample, weighting: Weighting) -> Array:
    """Ten penalties from zero to the smallest that leaves no link, or none but those of nearly identical pairs."""
    weights = weighting.lasso_weights(Pilot.of(sample))
    if not weights.any():
        return np.zeros(1)
    sizes, weights = np.abs(sample.working[weights > 0]), weights[weights > 0]
    return np.unique(GRID_SHARES * min((sizes / weights).max(), MAX_TOP * sizes.max() / weights.mean()))


def recipes_for(sample: Sample, refit: bool | str) -> list[Recipe | None]:
    """The kinds of candidate on each path. None stands for the raw fit."""
    if refit != "best":
        return [Recipe() if refit else None]
    debias = sample.target == "precision"
    # A link with t^2 below log n raises the BIC.
    return [None, Recipe(debias=debias), Recipe(float(np.sqrt(np.log(sample.nobs))), debias)]


@dataclass(frozen=True, eq=False)
class Fold:
    train: Sample
    held_out: Array
    n_test: int


def make_folds(sample: Sample, splits: Sequence[tuple[Array, Array]]) -> list[Fold]:
    p = sample.p
    memory.require(8 * 7 * p * p * len(splits), f"Keeping {len(splits)} folds of {p:,} variables", "Use fewer folds.")
    folds = []
    for number, (train, test) in enumerate(splits, 1):
        try:
            subset = sample.subset(train)
            folds.append(Fold(subset, subset.held_out(sample.require_rows("Cross-validation")[test]), len(test)))
        except NoEstimateError as error:
            raise NoEstimateError(f"In fold {number} of {len(splits)}: {error}") from None
        # Computed here and not in the tasks, so that each worker process finds it done.
        _ = Pilot.of(subset).squared_distances
    return folds


@dataclass(frozen=True, eq=False)
class Outcome:
    """The scores along one path: for each recipe, points by folds."""

    lambdas: Array
    n_clusters: Array
    agreement: Array
    scores: list[tuple[Recipe | None, Array]]
    n_unconverged: int


@dataclass(frozen=True, eq=False)
class Search:
    """The candidates: every combination of a weighting, the two penalties and a recipe."""

    sample: Sample
    folds: list[Fold]
    weightings: list[Weighting]
    lambda_s: Array
    lambda_c: Array | None
    recipes: list[Recipe | None]
    options: Options

    def grid_for(self, problem: Problem) -> Array | None:
        """The given grid, less a zero at which nothing exists."""
        if self.lambda_c is None or not problem.needs_clustering or self.lambda_c[-1] == 0:
            return self.lambda_c
        return self.lambda_c[self.lambda_c > 0]

    def evaluate(self, setting: tuple[int, float], callback: Callback) -> Outcome | NoEstimateError:
        weighting, lambda_s = self.weightings[setting[0]], setting[1]
        # Pruning ignores the lasso's zeros, so one value of lambda_s is enough for it.
        recipes = [r for r in self.recipes if r is None or not r.prune or lambda_s == self.lambda_s[0]]
        try:
            problem = Problem.build(self.sample, weighting, lambda_s, self.options)
            points = problem.walk(self.grid_for(problem), callback)
            lambdas, labels, n_clusters, converged = points.lambdas, points.labels, points.n_clusters, points.converged
            scores = np.full((len(recipes), len(lambdas), len(self.folds)), np.nan)
            agreement = np.full(scores.shape[1:], np.nan)
            n_unconverged = int((~converged).sum())
            for column, fold in enumerate(self.folds):
                del points  # before the next path is built
                problem = Problem.build(fold.train, weighting, lambda_s, self.options)
                skip = int(problem.needs_clustering and lambdas[0] == 0 and len(lambdas) > 1)
                points = problem.walk(lambdas[skip:], callback)
                n_unconverged += int((~points.converged).sum())
                agreement[skip:, column] = adjusted_rand_indices(labels[skip:], points.labels)
                for row, recipe in enumerate(recipes):
                    scores[row, skip:, column] = score_points(fold.train, fold.held_out, points, recipe, callback)
        except NoEstimateError as error:
            return error
        scores[:, ~converged] = np.nan
        return Outcome(lambdas, n_clusters, agreement.mean(1), list(zip(recipes, scores, strict=True)), n_unconverged)

    def run(self, n_jobs: int | None, progress: bool | None) -> pd.DataFrame:
        """One row for each candidate. One that fails in any fold has no mean, and so never competes."""
        settings = list(product(range(len(self.weightings)), self.lambda_s.tolist()))
        with blas_threads():
            n_edges = max(len(weighting.graph(Pilot.of(self.sample)).weight) for weighting in self.weightings)
        n_points = memory.TYPICAL_POINTS if self.lambda_c is None else len(self.lambda_c)
        memory.require_solver(self.sample.p, n_edges, 2 * n_points, job_count(n_jobs, len(settings)))
        task = replace(self, sample=self.sample.without_rows()).evaluate
        outcomes = run_tasks(task, settings, n_jobs, progress, "Cross-validation")
        done = [(i, s, item) for (i, s), item in zip(settings, outcomes, strict=True) if isinstance(item, Outcome)]
        if not done:
            raise NoEstimateError(f"No candidate can be fitted to the data and to every fold. {outcomes[0]}")
        if n_unconverged := sum(outcome.n_unconverged for *_, outcome in done):
            warn_unconverged(
                f"{n_unconverged} fits did not converge during cross-validation, and their candidates were left out. "
                "Raise maxiter or the smallest lambda_s, or standardize the columns."
            )
        return self._table(done)

    def _table(self, done: list[tuple[int, float, Outcome]]) -> pd.DataFrame:
        blocks = [(self.weightings[i], s, out, *scored) for i, s, out in done for scored in out.scores]
        lengths = [len(out.lambdas) for _, _, out, _, _ in blocks]
        weightings, lambda_s, outcomes, recipes, scores = zip(*blocks, strict=True)
        by_fold = np.concatenate(scores)
        shares = np.array([fold.n_test for fold in self.folds]) / sum(fold.n_test for fold in self.folds)
        mean = (by_fold * shares).sum(axis=1)
        spread = ((by_fold - mean[:, None]) ** 2 * shares).sum(axis=1)
        table = {
            "k": np.repeat([self.sample.p - 1 if w.k is None else w.k for w in weightings], lengths),
            "phi": np.repeat([w.phi for w in weightings], lengths),
            "lambda_s": np.repeat(lambda_s, lengths),
            "lambda_c": np.concatenate([outcome.lambdas for outcome in outcomes]),
            "refit": np.repeat([recipe is not None for recipe in recipes], lengths),
            "prune": np.repeat([recipe.prune if recipe else 0.0 for recipe in recipes], lengths),
            "debias": np.repeat([bool(recipe and recipe.debias) for recipe in recipes], lengths),
            "n_clusters": np.concatenate([outcome.n_clusters for outcome in outcomes]),
            "mean": mean,
            "se": np.sqrt(spread / (len(shares) - 1)) if len(shares) > 1 else np.nan,
        }
        table |= {f"fold_{i}": column for i, column in enumerate(by_fold.T, 1)}
        return pd.DataFrame(table | {"agreement": np.concatenate([outcome.agreement for outcome in outcomes])})
