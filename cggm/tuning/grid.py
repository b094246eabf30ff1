"""Cross-validation: scores every candidate on every fold."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from .._runtime import memory
from .._runtime.arrays import Array
from .._runtime.parallel import Callback, blas_threads, job_count, workers
from ..clustering.agreement import adjusted_rand_indices
from ..clustering.pilots import build_problem
from ..data.sample import Sample
from ..estimation.problem import Options, Points, Problem
from ..estimation.refitting import Recipe, score_points
from ..estimation.weights import Pilot, Weighting
from ..exceptions import NoEstimateError, warn_unconverged
from .folds import Fold, fold_shares, score_columns

GRID_SHARES = (2.0 ** np.arange(10) - 1) / 511
# One pair with a tiny weight, such as two classes of one share, would push the whole grid beyond its useful range.
MAX_TOP = 40
TIE = 5e-6  # per variable: refits of one structure agree this closely, whichever path led to them


def automatic_lambda_s(sample: Sample, weighting: Weighting) -> Array:
    """Ten penalties from zero to the smallest that leaves no link, or none but those of nearly identical pairs."""
    weights = weighting.lasso_weights(Pilot.of(sample, weighting.pilot))
    if not weights.any():
        return np.zeros(1)
    sizes, weights = np.abs(sample.working[weights > 0]), weights[weights > 0]
    return np.unique(GRID_SHARES * min((sizes / weights).max(), MAX_TOP * sizes.max() / weights.mean()))


@dataclass(frozen=True, eq=False)
class Outcome:
    """The scores along one path: for each recipe, points by folds."""

    lambdas: Array
    n_clusters: Array
    agreement: Array
    scores: list[tuple[Recipe | None, Array]]
    n_unconverged: int
    points: Points | None  # the path on all rows

    def leads(self, shares: Array) -> dict[Recipe | None, float]:
        return {recipe: float(np.fmin.reduce(scores @ shares, initial=np.inf)) for recipe, scores in self.scores}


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
    leading_paths: dict[tuple[int, float], Points] = field(default_factory=dict)  # kept by run, for the winner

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
            problem = build_problem(self.sample, weighting, lambda_s, self.options)
            points = whole = problem.walk(self.grid_for(problem), callback)
            lambdas, labels, n_clusters, converged = points.lambdas, points.labels, points.n_clusters, points.converged
            scores = np.full((len(recipes), len(lambdas), len(self.folds)), np.nan)
            agreement = np.full(scores.shape[1:], np.nan)
            n_unconverged = int((~converged).sum())
            for column, fold in enumerate(self.folds):
                del points  # before the next fold's path is built
                problem = build_problem(fold.train, weighting, lambda_s, self.options)
                skip = int(problem.needs_clustering and lambdas[0] == 0 and len(lambdas) > 1)
                points = problem.walk(lambdas[skip:], callback)
                n_unconverged += int((~points.converged).sum())
                agreement[skip:, column] = adjusted_rand_indices(labels[skip:], points.labels)
                for row, recipe in enumerate(recipes):
                    scores[row, skip:, column] = score_points(problem.sample, fold.held_out, points, recipe, callback)
        except NoEstimateError as error:
            return error
        scores[:, ~converged] = np.nan
        scored = list(zip(recipes, scores, strict=True))
        return Outcome(lambdas, n_clusters, agreement.mean(1), scored, n_unconverged, whole)

    def _gather(self, settings: list[tuple[int, float]], outcomes: Iterable[Any]) -> list[Outcome | NoEstimateError]:
        """Keep the paths that lead under some recipe, or tie, so that the winner's is not walked again."""
        gathered, leads = list[Outcome | NoEstimateError](), {}
        for setting, outcome in zip(settings, outcomes, strict=True):
            if isinstance(outcome, Outcome) and outcome.points:
                self.leading_paths[setting], leads[setting] = outcome.points, outcome.leads(fold_shares(self.folds))
                outcome = replace(outcome, points=None)
                bars = {
                    r: min(each.get(r, np.inf) for each in leads.values()) + TIE * self.sample.p for r in self.recipes
                }
                for kept in list(self.leading_paths):
                    if not any(score <= bars[recipe] for recipe, score in leads[kept].items()):
                        del self.leading_paths[kept]
            gathered.append(outcome)
        return gathered

    def run(self, n_jobs: int | None, progress: bool | None) -> pd.DataFrame:
        """One row for each candidate. One that fails in any fold has no mean, and so never competes."""
        settings = list(product(range(len(self.weightings)), self.lambda_s.tolist()))
        with blas_threads():
            # Built here and not only in the tasks, so that threads find the pilots done.
            light = self.sample.without_rows()
            samples = [light, *(fold.train for fold in self.folds)]
            n_edges = max(
                len(build_problem(s, w, 0, self.options).graph.weight) for s in samples for w in self.weightings
            )
        n_points = memory.TYPICAL_POINTS if self.lambda_c is None else len(self.lambda_c)
        memory.require_solver(self.sample.p, n_edges, 2 * n_points, job_count(n_jobs, len(settings)))
        task = replace(self, sample=light, leading_paths={}).evaluate
        with workers(n_jobs, progress, len(settings), "Cross-validation") as pool:
            outcomes = self._gather(settings, pool.map(task, settings))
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
        table = {
            "k": np.repeat([self.sample.p - 1 if w.k is None else w.k for w in weightings], lengths),
            "phi": np.repeat([w.phi for w in weightings], lengths),
            "lambda_s": np.repeat(lambda_s, lengths),
            "lambda_c": np.concatenate([outcome.lambdas for outcome in outcomes]),
            "refit": np.repeat([recipe is not None for recipe in recipes], lengths),
            "prune": np.repeat([recipe.prune if recipe else 0.0 for recipe in recipes], lengths),
            "debias": np.repeat([bool(recipe and recipe.debias) for recipe in recipes], lengths),
            "n_clusters": np.concatenate([outcome.n_clusters for outcome in outcomes]),
        }
        table |= score_columns(np.concatenate(scores), self.folds)
        return pd.DataFrame(table | {"agreement": np.concatenate([outcome.agreement for outcome in outcomes])})
