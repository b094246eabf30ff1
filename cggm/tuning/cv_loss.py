"""The held-out loss of penalised fits as a function of the two penalties, from rough solves on some folds."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._runtime.arrays import Array, invert
from .._runtime.parallel import Callback, Workers
from ..clustering.build_problem import build_problem
from ..data.sample import Sample
from ..data.scoring import HeldOut
from ..estimation.options import PATH_TOL, Options
from ..estimation.problem import Problem
from ..estimation.rough import RHO, SINGLE_TOL, TOL, Rough, Solution
from ..estimation.shrinkage import Spectrum
from ..estimation.weights import Pilot, Weighting
from ..exceptions import NoEstimateError
from .candidates import Candidate
from .folds import Fold

USABLE = 10  # times its tolerance: the largest residual at which a rough score still counts. A judgement.
RETRY_STEPS = 400  # the most steps of a solve that starts afresh, because its warm start led nowhere; a judgement
LEAST_GAIN = 1e-4  # per variable: a smaller gain in the loss is lost in the rough solver's error; a judgement
INVERSE_STEPS = 300  # the most for an estimate whose inverse is scored, before Newton's method is used; a judgement
# Where the searches start. These are empirical, and no formula gives them.
CLUSTERING_SCALE = 0.3  # lambda_c over p times the noise in an entry of S
QUICK_CLUSTERING = 0.55  # the quick search's first lambda_c over that scale, in uncorrelated columns
QUICK_LASSO = 0.75  # its first lambda_s over the noise
MOST_INFLATION = 200  # the cap on the mean variance inflation factor, by which its first lambda_c is divided


def sensitivity(sample: Sample) -> float:
    """The factor by which a solve must be closer, because the score inverts its estimate.

    It grows with the mean variance inflation. At a fixed tolerance and under one factor, scores were off by 0.002 a
    variable at an inflation of 2, by 0.06 at 11, and by 3 at 400. The 5 is a judgement.
    """
    return 5 * float(np.mean(1 / Spectrum.of(sample).shrunk_values)) if sample.gaussian_covariance else 1.0


class Solved(NamedTuple):
    """``matrix`` is None if there is no usable estimate. The next solve can start from ``state``."""

    matrix: Array | None
    n_clusters: int
    state: Array | None


@dataclass(frozen=True, eq=False)
class Scorer:
    """One fold under one weighting: what a worker needs to score a pair of penalties.

    ``inverted`` is the problem if its estimate is a covariance matrix, whose inverse is scored.
    """

    rough: Rough
    held_out: HeldOut
    signs: Array | None
    unit: float
    inverted: Problem | None = None
    tol: float = TOL

    @classmethod
    def build(cls, fold: Fold, weighting: Weighting, options: Options) -> Scorer:
        problem, tol = build_problem(fold.train, weighting, 0.0, options), TOL / sensitivity(fold.train)
        return cls(
            rough=problem.rough(double=tol < SINGLE_TOL),
            held_out=fold.held_out,
            signs=problem.sample.signs,
            unit=fold.train.unit,
            inverted=problem if fold.train.gaussian_covariance else None,
            tol=tol,
        )

    def _taken(self, solution: Solution, lambda_c: float) -> Solved:
        matrix = solution.matrix if solution.residual < USABLE * self.tol else None
        return Solved(matrix, self.rough.n_clusters(solution, lambda_c), solution.state)

    def _solve_for_inverse(
        self, problem: Problem, lambda_c: float, state: Array | None, callback: Callback | None
    ) -> Solved:
        solution = self.rough.accelerated(lambda_c, problem.lambda_s, state, self.tol, INVERSE_STEPS, RHO, callback)
        solved = self._taken(solution, lambda_c)
        if solved.matrix is None:
            with suppress(NoEstimateError):
                matrix, converged = problem.solve(lambda_c, tol=PATH_TOL, callback=callback)
                return Solved(matrix.full() * self.unit if converged else None, len(matrix.sizes), state)
        return solved

    def solve(
        self, lambda_c: float, lambda_s: float, state: Array | None = None, callback: Callback | None = None
    ) -> Solved:
        if self.inverted:
            return self._solve_for_inverse(replace(self.inverted, lambda_s=lambda_s), lambda_c, state, callback)
        solved = self._taken(self.rough.solve(lambda_c, lambda_s, state, callback=callback), lambda_c)
        if solved.matrix is not None:
            return solved
        return self._taken(self.rough.solve(lambda_c, lambda_s, maxiter=RETRY_STEPS, callback=callback), lambda_c)

    def scored(self, solved: Array) -> Array:
        """The matrix that the held-out rows score, in the user's orientation."""
        matrix = invert(solved / self.unit) if self.inverted else solved / self.unit
        return matrix if self.signs is None else matrix * np.outer(self.signs, self.signs)

    def loss(self, solved: Array) -> float:
        factor, failed = lapack.dpotrf(solved / self.unit)
        if failed:
            return np.nan
        logdet = 2 * float(np.log(np.diag(factor)).sum())
        return self.held_out.loss(self.scored(solved), -logdet if self.inverted else logdet)


def _score(item: tuple[Scorer, Array | None, float, float], callback: Callback) -> tuple[float, int, Array | None]:
    """The loss, the count of clusters, and the state that the next solve can start from."""
    scorer, state, lambda_c, lambda_s = item
    solved = scorer.solve(lambda_c, lambda_s, state, callback)
    return np.nan if solved.matrix is None else scorer.loss(solved.matrix), solved.n_clusters, solved.state


class CVLoss:
    """Scores pairs of penalties, each from the solutions of the best pair so far, and keeps them as ``candidates``.

    A penalty is a prior, which weighs more beside fewer rows. So the folds take ``boost`` times the pair for all rows.
    """

    def __init__(
        self, folds: Sequence[Fold], weighting: Weighting, options: Options, pool: Workers, *, boost: float = 1.0
    ) -> None:
        self.folds, self.weighting, self.pool, self.boost = folds, weighting, pool, boost
        self.scorers = [Scorer.build(fold, weighting, options) for fold in folds]
        self.candidates: list[Candidate] = []
        self.least = np.inf
        self.states: list[Array | None] = [None] * len(folds)

    def score(self, lambda_c: float, lambda_s: float) -> Candidate:
        penalties = self.boost * lambda_c, self.boost * lambda_s
        items = [(scorer, state, *penalties) for scorer, state in zip(self.scorers, self.states, strict=True)]
        losses, counts, states = zip(*self.pool.map(_score, items), strict=True)
        median_count = sorted(counts)[len(counts) // 2]
        candidate = Candidate(self.weighting, lambda_c, lambda_s, median_count, np.array(losses))
        self.candidates.append(candidate)
        if candidate.mean(self.folds) < self.least:
            self.least, self.states = candidate.mean(self.folds), list(states)
        return candidate

    def loss(self, lambda_c: float, lambda_s: float) -> float:
        if lambda_c == lambda_s == 0 and any(fold.train.singular for fold in self.folds):
            return np.inf
        return self.score(lambda_c, lambda_s).mean(self.folds)


def penalty_scales(sample: Sample) -> tuple[float, float]:
    """The noise in an entry of S sets the lasso's scale, and that in a row of S the clustering penalty's."""
    noise = float(np.exp(np.log(np.diag(sample.working)).mean()) / np.sqrt(sample.sampling.effective_dof))
    return CLUSTERING_SCALE * sample.p * noise, noise


def likely_penalties(sample: Sample) -> tuple[float, float]:
    """Where the quick search starts. Collinear columns have large precisions, on which clustering costs far more."""
    lambda_c, lambda_s = penalty_scales(sample)
    inflation = float(np.mean(np.diag(Pilot.of(sample, "shrunk").matrix) * np.diag(sample.working) / sample.unit))
    return QUICK_CLUSTERING * lambda_c / min(inflation, MOST_INFLATION), QUICK_LASSO * lambda_s
