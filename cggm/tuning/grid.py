"""Cross-validation: scores every candidate on every fold."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._runtime import memory
from .._runtime.arrays import Array
from .._runtime.parallel import Callback, Workers, blas_threads, job_count, workers
from ..clustering.agreement import adjusted_rand_indices
from ..clustering.build_problem import build_problem
from ..data.sample import Sample
from ..estimation.options import Options
from ..estimation.problem import Problem
from ..estimation.refitting import RefitOptions, score_points
from ..estimation.weights import Pilot, Weighting
from ..exceptions import NoEstimateError, warn_unconverged
from . import race
from .candidates import setting_columns
from .folds import Fold, score_columns

GRID_SHARES = (2.0 ** np.arange(10) - 1) / 511  # ten shares of the largest lambda_s, from 0 to 1 in doubling steps
# The cap on that largest value, in units of the largest covariance; from trials on stock returns. One pair with a tiny
# weight, such as two classes of one share, would otherwise push the whole grid beyond its useful range.
MAX_TOP = 40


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
    """The scores along one path: for each refit variant, points by folds, and the point at which it is given up."""

    lambdas: Array
    labels: Array
    converged: Array
    agreement: Array
    scores: list[tuple[RefitOptions | None, Array]]
    n_unconverged: int
    reaches: list[int]

    @property
    def in_first_fold(self) -> list[Array]:
        return [scores[:, 0] for _, scores in self.scores]

    def useful_until(self, hopeless: float) -> float:
        """The lambda_c from which every point is hopelessly behind this path's best, in the first fold."""
        bar = race.least(self.in_first_fold) + hopeless
        reach = max(race.reach(curve, bar) for curve in self.in_first_fold)
        return float(self.lambdas[reach]) if 0 < reach < len(self.lambdas) else np.inf


Outcomes = dict[Setting, Outcome | NoEstimateError]


def _estimated(outcomes: Outcomes) -> dict[Setting, Outcome]:
    return {setting: each for setting, each in outcomes.items() if isinstance(each, Outcome)}


@dataclass(frozen=True, eq=False)
class GridSearch:
    """The candidates: every combination of a weighting, the two penalties and a refit variant.

    In a race, the end of a curve is given up if it is more than ``hopeless`` behind the best in the first fold.
    """

    sample: Sample
    folds: list[Fold]
    weightings: list[Weighting]
    lambda_s: Array
    lambda_c: Array | None
    refit_variants: list[RefitOptions | None]
    options: Options
    hopeless: float | None = None

    def grid_for(self, problem: Problem) -> Array | None:
        """The given grid, less a zero at which nothing exists."""
        if self.lambda_c is None or not problem.needs_clustering or self.lambda_c[-1] == 0:
            return self.lambda_c
        return self.lambda_c[self.lambda_c > 0]

    def _variants_at(self, setting: Setting) -> list[RefitOptions | None]:
        """Pruning ignores the lasso's zeros, so one value of lambda_s is enough for it."""
        first = setting.lambda_s == self.lambda_s[0]
        return [variant for variant in self.refit_variants if first or variant is None or not variant.prune]

    def _with_fold(self, setting: Setting, outcome: Outcome, column: int, callback: Callback) -> Outcome:
        """Walk the path in one fold, and score each refit variant's points as far as its reach."""
        fold = self.folds[column]
        problem = build_problem(fold.train, self.weightings[setting.weighting], setting.lambda_s, self.options)
        # A fold has fewer rows, and may have no estimate at zero where all rows have one.
        skip = 1 if problem.needs_clustering and outcome.lambdas[0] == 0 and len(outcome.lambdas) > 1 else 0
        walked = slice(skip, max(outcome.reaches))
        if walked.stop <= skip:
            return outcome
        points = problem.walk(outcome.lambdas[walked], callback)
        outcome.agreement[walked, column] = adjusted_rand_indices(outcome.labels[walked], points.labels)
        for (refit_options, scores), reach in zip(outcome.scores, outcome.reaches, strict=True):
            if reach > skip:
                found = score_points(problem.sample, fold.held_out, points.first(reach - skip), refit_options, callback)
                scores[skip:reach, column] = np.where(outcome.converged[skip:reach], found, np.nan)
        return replace(outcome, n_unconverged=outcome.n_unconverged + int((~points.converged).sum()))

    def begin(self, item: tuple[Setting, float], callback: Callback) -> Outcome | NoEstimateError:
        """Walk one setting's path on all rows past a lambda_c. Score it in every fold or, in a race, the first."""
        setting, until = item
        try:
            problem = build_problem(self.sample, self.weightings[setting.weighting], setting.lambda_s, self.options)
            whole, variants = problem.walk(self.grid_for(problem), callback, until=until), self._variants_at(setting)
            shape = len(whole.lambdas), len(self.folds)
            outcome = Outcome(
                lambdas=whole.lambdas,
                labels=whole.labels,
                converged=whole.converged,
                agreement=np.full(shape, np.nan),
                scores=[(variant, np.full(shape, np.nan)) for variant in variants],
                n_unconverged=int((~whole.converged).sum()),
                reaches=[len(whole.lambdas)] * len(variants),
            )
            for column in range(len(self.folds) if self.hopeless is None else 1):
                outcome = self._with_fold(setting, outcome, column, callback)
        except NoEstimateError as error:
            return error
        return outcome

    def finish(self, item: tuple[Setting, Outcome], callback: Callback) -> Outcome | NoEstimateError:
        """Score what is still in the race in the other folds."""
        setting, outcome = item[0], deepcopy(item[1])
        try:
            for column in range(1, len(self.folds)):
                outcome = self._with_fold(setting, outcome, column, callback)
        except NoEstimateError as error:
            return error
        return outcome

    def run_race(self, settings: list[Setting], pool: Workers, hopeless: float) -> Outcomes:
        """Each weighting's first path is a scout, which shows how far along the others anything is to be gained."""
        scouts = [setting for setting in settings if setting.lambda_s == self.lambda_s[0]]
        others = [setting for setting in settings if setting not in scouts]
        found = list(pool.map(self.begin, [(scout, np.inf) for scout in scouts]))
        ends = [each.useful_until(hopeless) if isinstance(each, Outcome) else np.inf for each in found]
        found += pool.map(self.begin, [(setting, ends[setting.weighting]) for setting in others])
        begun = dict(sorted(zip(scouts + others, found, strict=True)))
        done = _estimated(begun)
        bar = race.least(curve for each in done.values() for curve in each.in_first_fold) + hopeless
        raced = [
            (setting, replace(each, reaches=[race.reach(curve, bar) for curve in each.in_first_fold]))
            for setting, each in done.items()
        ]
        return begun | dict(zip(done, pool.map(self.finish, raced), strict=True))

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
        task = replace(self, sample=light)
        n_rounds = 1 if self.hopeless is None else 2
        with workers(n_jobs, progress, n_rounds * len(settings), "Cross-validation") as pool:
            if self.hopeless is None:
                found = pool.map(task.begin, [(setting, np.inf) for setting in settings])
                outcomes = dict(zip(settings, found, strict=True))
            else:
                outcomes = task.run_race(settings, pool, self.hopeless)
        done = _estimated(outcomes)
        if not done:
            raise NoEstimateError(f"No candidate can be fitted to the data and to every fold. {outcomes[settings[0]]}")
        n_unconverged = sum(outcome.n_unconverged for outcome in done.values())
        if n_unconverged:
            warn_unconverged(
                f"{n_unconverged} fits did not converge during cross-validation, and their candidates were left out. "
                "Raise maxiter or the smallest lambda_s, or standardize the columns."
            )
        return self._table(done)

    def _table(self, done: dict[Setting, Outcome]) -> pd.DataFrame:
        """A row for each point of each curve, which is one setting's path under one refit variant."""
        curves = []
        for setting, outcome in done.items():
            weighting = self.weightings[setting.weighting]
            for (refit_options, scores), reach in zip(outcome.scores, outcome.reaches, strict=True):
                curve = setting_columns(self.sample.p, weighting, setting.lambda_s, outcome.lambdas, refit_options)
                curve["n_clusters"] = outcome.labels.max(axis=1) + 1
                curve |= score_columns(scores, self.folds)
                curve["agreement"] = outcome.agreement.mean(axis=1)
                if self.hopeless is not None:
                    curve["skipped"] = (np.arange(len(scores)) >= reach) * (len(self.folds) - 1)
                curves.append(pd.DataFrame(curve))
        return pd.concat(curves, ignore_index=True)
