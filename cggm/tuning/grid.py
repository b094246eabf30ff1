"""Cross-validation: scores every candidate on every fold."""

from __future__ import annotations

import sys
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from copy import deepcopy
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
RACE_LENGTH = 1.5  # the time of a race over that of its first fold, as measured on stock returns
LONG_SECONDS = 5  # from which the time is announced. A judgement.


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
    """The scores along one path: for each refit variant, points by folds. Those beyond ``reach`` are given up."""

    lambdas: Array
    labels: Array
    converged: Array
    agreement: Array
    scores: list[tuple[RefitOptions | None, Array]]
    n_unconverged: int
    reach: int
    points: Points | None  # the path on all rows

    def least_scores(self, shares: Array) -> dict[RefitOptions | None, float]:
        """Each refit variant's best mean score along the path, in the first folds, which have these ``shares``."""
        return {
            refit_options: float(np.fmin.reduce(scores[:, : len(shares)] @ shares, initial=np.inf))
            for refit_options, scores in self.scores
        }


def _estimated(settings: list[Setting], outcomes: list[Outcome | NoEstimateError]) -> dict[Setting, Outcome]:
    return {setting: each for setting, each in zip(settings, outcomes, strict=True) if isinstance(each, Outcome)}


def _announced(outcomes: Iterable[Any], total: float) -> Iterator[Any]:
    """Passes the outcomes on, and says once how long ``total`` of them will take, if that is long."""
    began, said = time.monotonic(), False
    for count, outcome in enumerate(outcomes, 1):
        elapsed = time.monotonic() - began
        if not said and (expected := elapsed * total / count) > LONG_SECONDS and elapsed > LONG_SECONDS / 5:
            print(f"The grid will take roughly {expected:.0f} s. search='fast' is far quicker.", file=sys.stderr)
            said = True
        yield outcome


@dataclass(frozen=True, eq=False)
class GridSearch:
    """The candidates: every combination of a weighting, the two penalties and a refit variant.

    In a race, the end of a path is given up if it is more than ``hopeless`` behind the best in the first fold.
    """

    sample: Sample
    folds: list[Fold]
    weightings: list[Weighting]
    lambda_s: Array
    lambda_c: Array | None
    refit_variants: list[RefitOptions | None]
    options: Options
    hopeless: float | None = None
    leading_paths: dict[Setting, Points] = field(default_factory=dict)  # kept by run, for the winner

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
        """Walk the path in one fold as far as ``reach``, and score each point under each refit variant."""
        fold, lambdas = self.folds[column], outcome.lambdas[: outcome.reach]
        problem = build_problem(fold.train, self.weightings[setting.weighting], setting.lambda_s, self.options)
        # A fold has fewer rows, and may have no estimate at zero where all rows have one.
        skip = 1 if problem.needs_clustering and lambdas[0] == 0 and len(lambdas) > 1 else 0
        points, walked = problem.walk(lambdas[skip:], callback), slice(skip, outcome.reach)
        outcome.agreement[walked, column] = adjusted_rand_indices(outcome.labels[walked], points.labels)
        for refit_options, scores in outcome.scores:
            found = score_points(problem.sample, fold.held_out, points, refit_options, callback)
            scores[walked, column] = np.where(outcome.converged[walked], found, np.nan)
        return replace(outcome, n_unconverged=outcome.n_unconverged + int((~points.converged).sum()))

    def begin(self, setting: Setting, callback: Callback) -> Outcome | NoEstimateError:
        """Walk one setting's path on all rows, and score it in the first fold or, without a race, in all."""
        try:
            problem = build_problem(self.sample, self.weightings[setting.weighting], setting.lambda_s, self.options)
            whole = problem.walk(self.grid_for(problem), callback)
            shape = len(whole.lambdas), len(self.folds)
            scores = [(variant, np.full(shape, np.nan)) for variant in self._variants_at(setting)]
            outcome = Outcome(
                whole.lambdas,
                whole.labels,
                whole.converged,
                np.full(shape, np.nan),
                scores,
                int((~whole.converged).sum()),
                len(whole.lambdas),
                whole,
            )
            for column in range(self._n_first):
                outcome = self._with_fold(setting, outcome, column, callback)
        except NoEstimateError as error:
            return error
        return outcome

    def finish(self, item: tuple[Setting, Outcome], callback: Callback) -> Outcome | NoEstimateError:
        """Score what is still in the race in the other folds."""
        setting, outcome = item[0], deepcopy(item[1])
        try:
            for column in range(self._n_first, len(self.folds)) if outcome.reach else []:
                outcome = self._with_fold(setting, outcome, column, callback)
        except NoEstimateError as error:
            return error
        return outcome

    @property
    def _n_first(self) -> int:
        return len(self.folds) if self.hopeless is None else 1

    def _raced(self, begun: dict[Setting, Outcome]) -> list[tuple[Setting, Outcome]]:
        """Each path reaches to the last point that is not hopelessly behind the best in the first fold."""
        firsts = {
            setting: np.fmin.reduce([scores[:, 0] for _, scores in each.scores]) for setting, each in begun.items()
        }
        bar = np.fmin.reduce(np.concatenate(list(firsts.values()))) + self.hopeless
        reaches = {setting: np.flatnonzero(own <= bar).max(initial=-1) + 1 for setting, own in firsts.items()}
        return [(setting, replace(each, reach=int(reaches[setting]))) for setting, each in begun.items()]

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
            least[setting] = outcome.least_scores(fold_shares(self.folds[: self._n_first]))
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
        task = replace(self, sample=light, leading_paths={})
        with workers(n_jobs, progress, len(settings) * (1 if self.hopeless is None else 2), "Cross-validation") as pool:
            begun = pool.map(task.begin, settings)
            if self.lambda_c is None and progress is not False:
                begun = _announced(begun, len(settings) * (1 if self.hopeless is None else RACE_LENGTH))
            outcomes = self._gather(settings, begun)
            done = _estimated(settings, outcomes)
            if done and self.hopeless is not None:
                outcomes = list(pool.map(task.finish, self._raced(done)))
                done = _estimated(list(done), outcomes)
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
        fold_scores, agreement, skipped = [], [], []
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
                    "n_clusters": outcome.labels.max(axis=1) + 1,
                }
                for name, value in curve.items():
                    columns[name].append(np.broadcast_to(value, len(outcome.lambdas)))
                fold_scores.append(scores)
                agreement.append(outcome.agreement.mean(axis=1))
                skipped.append((np.arange(len(scores)) >= outcome.reach) * (len(self.folds) - 1))
        table = {name: np.concatenate(parts) for name, parts in columns.items()}
        table |= score_columns(np.concatenate(fold_scores), self.folds)
        table["agreement"] = np.concatenate(agreement)
        return pd.DataFrame(table if self.hopeless is None else table | {"skipped": np.concatenate(skipped)})
