"""Cross-validation: scores every candidate on every fold."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._runtime import memory
from .._runtime.arrays import Array
from .._runtime.parallel import Callback, blas_threads, job_count, workers
from ..clustering.agreement import adjusted_rand_indices
from ..clustering.build_problem import build_problem
from ..data.sample import Sample
from ..estimation.options import Options
from ..estimation.points import Points
from ..estimation.problem import Problem
from ..estimation.refitting import RefitOptions, score_points
from ..estimation.weights import Pilot, Weighting
from ..exceptions import NoEstimateError, warn_unconverged
from .folds import Fold, fold_shares, score_columns

GRID_SHARES = (2.0 ** np.arange(10) - 1) / 511  # ten shares of the largest lambda_s, from 0 to 1 in doubling steps
# The cap on that largest value, in units of the largest covariance; from trials on stock returns. One pair with a tiny
# weight, such as two classes of one share, would otherwise push the whole grid beyond its useful range.
MAX_TOP = 40
# Scores that differ by less, per variable, are tied. A judgement of how closely two refits of one structure agree.
TIE = 5e-6


def automatic_lambda_s(sample: Sample, weighting: Weighting) -> Array:
    """Ten penalties from zero to the smallest that leaves no link, or none but those of nearly identical pairs."""
    weights = weighting.lasso_weights(Pilot.of(sample, weighting.pilot))
    if not weights.any():
        return np.zeros(1)
    sizes, weights = np.abs(sample.working[weights > 0]), weights[weights > 0]
    return np.unique(GRID_SHARES * min((sizes / weights).max(), MAX_TOP * sizes.max() / weights.mean()))


class Setting(NamedTuple):
    """What one path is walked with: the position of its weighting, and the lasso's penalty."""

    weighting: int
    lambda_s: float


@dataclass(frozen=True, eq=False)
class Outcome:
    """The scores along one path: for each refit variant, points by folds."""

    lambdas: Array
    n_clusters: Array
    agreement: Array
    scores: list[tuple[RefitOptions | None, Array]]
    n_unconverged: int
    points: Points | None  # the path on all rows

    def least_scores(self, shares: Array) -> dict[RefitOptions | None, float]:
        """Each refit variant's best mean score along the path."""
        return {
            refit_options: float(np.fmin.reduce(scores @ shares, initial=np.inf))
            for refit_options, scores in self.scores
        }


@dataclass(frozen=True, eq=False)
class GridSearch:
    """The candidates: every combination of a weighting, the two penalties and a refit variant."""

    sample: Sample
    folds: list[Fold]
    weightings: list[Weighting]
    lambda_s: Array
    lambda_c: Array | None
    refit_variants: list[RefitOptions | None]
    options: Options
    leading_paths: dict[Setting, Points] = field(default_factory=dict)  # kept by run, for the winner

    def grid_for(self, problem: Problem) -> Array | None:
        """The given grid, less a zero at which nothing exists."""
        if self.lambda_c is None or not problem.needs_clustering or self.lambda_c[-1] == 0:
            return self.lambda_c
        return self.lambda_c[self.lambda_c > 0]

    def evaluate(self, setting: Setting, callback: Callback) -> Outcome | NoEstimateError:
        """Walk one setting's path on all rows and in each fold, and score each point under each refit variant."""
        weighting, lambda_s = self.weightings[setting.weighting], setting.lambda_s
        # Pruning ignores the lasso's zeros, so one value of lambda_s is enough for it.
        refit_variants = self.refit_variants
        if lambda_s != self.lambda_s[0]:
            refit_variants = [variant for variant in refit_variants if variant is None or not variant.prune]
        try:
            problem = build_problem(self.sample, weighting, lambda_s, self.options)
            whole = problem.walk(self.grid_for(problem), callback)
            lambdas = whole.lambdas
            scores = np.full((len(refit_variants), len(lambdas), len(self.folds)), np.nan)
            agreement = np.full(scores.shape[1:], np.nan)
            n_unconverged = int((~whole.converged).sum())
            for column, fold in enumerate(self.folds):
                problem = build_problem(fold.train, weighting, lambda_s, self.options)
                # A fold has fewer rows, and may have no estimate at zero where all rows have one.
                skip = 1 if problem.needs_clustering and lambdas[0] == 0 and len(lambdas) > 1 else 0
                points = problem.walk(lambdas[skip:], callback)
                n_unconverged += int((~points.converged).sum())
                agreement[skip:, column] = adjusted_rand_indices(whole.labels[skip:], points.labels)
                for row, refit_options in enumerate(refit_variants):
                    scores[row, skip:, column] = score_points(
                        problem.sample, fold.held_out, points, refit_options, callback
                    )
                del points  # before the next fold's path is built
        except NoEstimateError as error:
            return error
        scores[:, ~whole.converged] = np.nan
        scored = list(zip(refit_variants, scores, strict=True))
        return Outcome(lambdas, whole.n_clusters, agreement.mean(1), scored, n_unconverged, whole)

    def _gather(self, settings: list[Setting], outcomes: Iterable[Any]) -> list[Outcome | NoEstimateError]:
        """Keep the paths that lead under some refit variant, or tie, so that the winner's is not walked again."""
        gathered: list[Outcome | NoEstimateError] = []
        least: dict[Setting, dict[RefitOptions | None, float]] = {}
        bars = dict.fromkeys(self.refit_variants, np.inf)  # the best score so far of each variant, plus a tie
        for setting, outcome in zip(settings, outcomes, strict=True):
            if not isinstance(outcome, Outcome) or outcome.points is None:
                gathered.append(outcome)
                continue
            self.leading_paths[setting] = outcome.points
            least[setting] = outcome.least_scores(fold_shares(self.folds))
            for refit_options, score in least[setting].items():
                bars[refit_options] = min(bars[refit_options], score + TIE * self.sample.p)
            for kept in list(self.leading_paths):
                if all(score > bars[refit_options] for refit_options, score in least[kept].items()):
                    del self.leading_paths[kept]
            gathered.append(replace(outcome, points=None))
        return gathered

    def run(self, n_jobs: int | None, progress: bool | None) -> pd.DataFrame:
        """One row for each candidate. One that fails in any fold has no mean, and so never competes."""
        settings = [Setting(*pair) for pair in product(range(len(self.weightings)), self.lambda_s.tolist())]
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
        done = {
            setting: outcome
            for setting, outcome in zip(settings, outcomes, strict=True)
            if isinstance(outcome, Outcome)
        }
        if not done:
            raise NoEstimateError(f"No candidate can be fitted to the data and to every fold. {outcomes[0]}")
        n_unconverged = sum(outcome.n_unconverged for outcome in done.values())
        if n_unconverged:
            warn_unconverged(
                f"{n_unconverged} fits did not converge during cross-validation, and their candidates were left out. "
                "Raise maxiter or the smallest lambda_s, or standardize the columns."
            )
        return self._table(done)

    def _table(self, done: dict[Setting, Outcome]) -> pd.DataFrame:
        """A row for each point of each curve, which is one setting's path under one refit variant."""
        columns: dict[str, list[Array]] = defaultdict(list)
        fold_scores, agreement = [], []
        for setting, outcome in done.items():
            weighting = self.weightings[setting.weighting]
            for refit_options, scores in outcome.scores:
                curve: dict[str, Any] = {
                    "k": self.sample.p - 1 if weighting.k is None else weighting.k,
                    "phi": weighting.phi,
                    "lambda_s": setting.lambda_s,
                    "lambda_c": outcome.lambdas,
                    "refit": refit_options is not None,
                    "prune": 0.0 if refit_options is None else refit_options.prune,
                    "debias": refit_options is not None and refit_options.debias,
                    "n_clusters": outcome.n_clusters,
                }
                for name, value in curve.items():
                    columns[name].append(np.broadcast_to(value, len(outcome.lambdas)))
                fold_scores.append(scores)
                agreement.append(outcome.agreement)
        table = {name: np.concatenate(parts) for name, parts in columns.items()}
        table |= score_columns(np.concatenate(fold_scores), self.folds)
        table["agreement"] = np.concatenate(agreement)
        return pd.DataFrame(table)
