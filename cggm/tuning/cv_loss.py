"""The held-out loss of penalised fits as a function of the two penalties, from rough solves on some folds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from .._runtime.arrays import Array, invert
from .._runtime.parallel import Callback, Workers
from ..clustering.build_problem import build_problem
from ..data.sample import Sample
from ..data.scoring import HeldOut
from ..estimation.options import Options
from ..estimation.rough import MAX_STEPS, TOL, Rough, Solution
from ..estimation.weights import Pilot, Weighting
from .candidates import Candidate
from .folds import Fold

USABLE = 0.02  # the largest residual at which a rough score still counts: ten times its tolerance, a judgement
RETRY_STEPS = 400  # the most steps of a solve that starts afresh, because its warm start led nowhere; a judgement
LEAST_GAIN = 1e-4  # per variable: a smaller gain in the loss is lost in the rough solver's error; a judgement
# Where the searches start. These are empirical, and no formula gives them.
CLUSTERING_SCALE = 0.3  # lambda_c over p times the noise in an entry of S
QUICK_CLUSTERING = 0.55  # the quick search's first lambda_c over that scale, in uncorrelated columns
QUICK_LASSO = 0.75  # its first lambda_s over the noise
MOST_INFLATION = 200  # the cap on the mean variance inflation factor, by which its first lambda_c is divided


@dataclass(frozen=True, eq=False)
class Scorer:
    """One fold under one weighting: what a worker needs to score a pair of penalties.

    ``inverted`` says that the estimate is a covariance matrix, whose inverse is scored.
    """

    rough: Rough
    held_out: HeldOut
    signs: Array | None
    unit: float
    inverted: bool

    @classmethod
    def build(cls, fold: Fold, weighting: Weighting, options: Options) -> Scorer:
        problem = build_problem(fold.train, weighting, 0.0, options)
        return cls(
            rough=problem.rough(),
            held_out=fold.held_out,
            signs=problem.sample.signs,
            unit=fold.train.unit,
            inverted=fold.train.gaussian_covariance,
        )

    def solve(
        self, lambda_c: float, lambda_s: float, state: Array | None = None, callback: Callback | None = None
    ) -> Solution:
        # The likelihood of an inverted estimate is more sensitive to its error.
        tol, maxiter = (TOL / 5, 3 * MAX_STEPS) if self.inverted else (TOL, MAX_STEPS)
        solution = self.rough.solve(lambda_c, lambda_s, state, tol=tol, maxiter=maxiter, callback=callback)
        if solution.residual < USABLE:
            return solution
        return self.rough.solve(lambda_c, lambda_s, maxiter=RETRY_STEPS, callback=callback)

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


def _score(item: tuple[Scorer, Array | None, float, float], callback: Callback) -> tuple[float, int, Array]:
    """The loss, the count of clusters, and the state that the next solve can start from."""
    scorer, state, lambda_c, lambda_s = item
    solution = scorer.solve(lambda_c, lambda_s, state, callback)
    loss = scorer.loss(solution.matrix) if solution.residual < USABLE else np.nan
    return loss, scorer.rough.n_clusters(solution, lambda_c), solution.state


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
    noise = float(np.exp(np.log(np.diag(sample.working)).mean()) / np.sqrt(sample.effective_dof))
    return CLUSTERING_SCALE * sample.p * noise, noise


def likely_penalties(sample: Sample) -> tuple[float, float]:
    """Where the quick search starts. Collinear columns have large precisions, on which clustering costs far more."""
    lambda_c, lambda_s = penalty_scales(sample)
    inflation = float(np.mean(np.diag(Pilot.of(sample, "shrunk").matrix) * np.diag(sample.working) / sample.unit))
    return QUICK_CLUSTERING * lambda_c / min(inflation, MOST_INFLATION), QUICK_LASSO * lambda_s
