"""Sets the winner of a cross-validation beside the plain estimates that a reader would compare it with."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from .._runtime.arrays import Array, invert
from .._runtime.parallel import workers
from ..clustering.build_problem import build_problem
from ..clustering.find import plain_tree
from ..clustering.partition import fit_cut
from ..data.resampling import Split
from ..estimation.estimate import Estimate
from ..estimation.options import PATH_TOL
from ..estimation.problem import Problem
from ..estimation.refitting import RefitOptions, refit
from ..estimation.shrinkage import shrunk
from ..estimation.weights import Weighting
from ..exceptions import NoEstimateError
from . import compass
from .cv_loss import LEAST_GAIN, CVLoss, Scorer, likely_penalties
from .folds import Fold, Folds, fold_shares
from .loss_gaps import gap_error, gaps_by_row

ScoredMatrix = Callable[[Fold], Array]  # what a kind of fit makes of a fold's training rows


@dataclass(frozen=True)
class Baseline:
    """``gap`` is its loss less the winner's, and ``error`` that gap's standard error, if the rows can tell it.

    ``competed`` says that the search could have chosen it. A penalty is None where it has no meaning.
    """

    name: str
    lambda_c: float | None
    lambda_s: float | None
    loss: float
    gap: float
    error: float
    competed: bool


def _penalised(problem: Problem, weighting: Weighting, lambda_c: float, lambda_s: float, fold: Fold) -> Array:
    scorer = Scorer.build(fold, weighting, problem.options)
    matrix = scorer.solve(lambda_c, lambda_s).matrix
    if matrix is None:
        raise NoEstimateError("A fold has no estimate at these penalties.")
    return scorer.scored(matrix)


def _refitted(problem: Problem, weighting: Weighting, row: pd.Series, fold: Fold) -> Array:
    refit_options = RefitOptions(float(row["prune"]), bool(row["debias"]))
    if weighting.pilot == "tree":
        fit = fit_cut(fold.train, plain_tree(fold.train), int(row["n_clusters"]), refit_options)
    else:
        own = build_problem(fold.train, weighting, row["lambda_s"], problem.options)
        fit = Estimate(
            own.sample, refit(own.sample, own.solve(row["lambda_c"], tol=PATH_TOL)[0], refit_options)[0], True
        )
    return fit.full("precision" if fold.train.gaussian_covariance else fold.train.target)


def _candidate(problem: Problem, row: pd.Series) -> ScoredMatrix:
    weighting = problem.weighting
    if not weighting.given:
        weighting = replace(weighting, k=int(row["k"]), phi=float(row["phi"]), pilot=row.get("pilot", weighting.pilot))
    if row["refit"]:
        return partial(_refitted, problem, weighting, row)
    return partial(_penalised, problem, weighting, row["lambda_c"], row["lambda_s"])


def _unpenalised(fold: Fold, *, shrink: bool) -> Array:
    covariance = shrunk(fold.train) if shrink else fold.train.S
    return invert(covariance) if fold.train.target == "precision" or fold.train.gaussian_covariance else covariance


@dataclass(frozen=True, eq=False)
class _Winner:
    """The chosen fit, its row of scores, and the folds that scored it with their test rows."""

    fit: Estimate
    problem: Problem
    row: pd.Series
    folds: list[Fold]
    tests: list[Array]

    @cached_property
    def _matrices(self) -> list[Array]:
        return list(map(_candidate(self.problem, self.row), self.folds))

    def error(self, other: ScoredMatrix) -> float:
        """NaN without the folds' rows, or if a fold has no estimate."""
        with suppress(NoEstimateError, np.linalg.LinAlgError):
            if self.folds:
                rows = self.fit.sample.require_rows("Cross-validation")
                parts = zip(self.folds, self.tests, self._matrices, strict=True)
                gaps = [gaps_by_row(fold.train, rows.select(test), other(fold), own) for fold, test, own in parts]
                return gap_error(self.fit.sample, self.tests, gaps)
        return np.nan

    def against(
        self, name: str, penalties: Sequence[float | None], loss: float, error: float, *, competed: bool = False
    ) -> Baseline:
        return Baseline(name, penalties[0], penalties[1], loss, loss - self.row["mean"], error, competed)


def _from_scores(winner: _Winner, row: pd.Series) -> Baseline:
    error = 0.0 if row is winner.row else winner.error(_candidate(winner.problem, row))
    if row["refit"]:
        name = f"refit of {row['n_clusters']} clusters" + (", pruned" if row["prune"] else "")
        return winner.against(name, (None, None), float(row["mean"]), error, competed=True)
    name = "both penalties" if row["lambda_c"] else "lasso alone"
    return winner.against(name, (row["lambda_c"], row["lambda_s"]), float(row["mean"]), error, competed=True)


def _lasso_alone(winner: _Winner) -> Baseline:
    """The same search, with no clustering penalty."""
    sample, problem, folds = winner.fit.sample, winner.problem, winner.folds
    lambda_s = problem.lambda_s or likely_penalties(sample)[1]
    axes = compass.Axis.around(1.0, given=np.zeros(1)), compass.Axis.around(lambda_s, singular=sample.singular)
    with workers(1, False, None, "") as pool:
        cv_loss = CVLoss(folds, problem.weighting, problem.options, pool)
        compass.quick(compass.Lattice(cv_loss.loss, axes, least_gain=LEAST_GAIN * sample.p))
    best = min(cv_loss.candidates, key=lambda candidate: candidate.mean(folds))
    error = winner.error(partial(_penalised, problem, problem.weighting, 0.0, best.lambda_s))
    return winner.against("lasso alone", (0.0, best.lambda_s), best.mean(folds), error)


def _plain(winner: _Winner, *, shrink: bool) -> Baseline:
    estimate, losses = partial(_unpenalised, shrink=shrink), []
    for fold in winner.folds:
        matrix = estimate(fold)
        losses.append(fold.held_out.loss(matrix, np.linalg.slogdet(matrix)[1]))
    name, penalties = ("shrunk matrix", (None, None)) if shrink else ("no penalty", (0.0, 0.0))
    return winner.against(name, penalties, float(fold_shares(winner.folds) @ losses), winner.error(estimate))


def baselines(best: Estimate, scores: pd.DataFrame, best_index: int, splits: Sequence[Split] | None) -> list[Baseline]:
    """The winner, the best candidate of the other kind, and then the plain estimates on the same folds.

    Those, and all standard errors, need the ``splits`` of the rows.
    """
    assert best.problem is not None
    chosen = scores.loc[best_index]
    count, folds = 0 if splits is None else chosen.filter(regex="^fold_").count(), []
    with suppress(NoEstimateError):
        folds = Folds(best.sample, splits or [], keep_rows=True).first(count)
    winner = _Winner(best, best.problem, chosen, folds, [test for _, test in (splits or [])[:count]])
    found = [_from_scores(winner, chosen)]
    others = scores[(scores["refit"] != chosen["refit"]) & scores["mean"].notna()]
    if len(others):
        found.append(_from_scores(winner, others.loc[others["mean"].idxmin()]))
    if not folds:
        return found
    with suppress(NoEstimateError):
        if all(baseline.name != "lasso alone" for baseline in found):
            found.append(_lasso_alone(winner))
        found.append(_plain(winner, shrink=True))
        if not any(fold.train.singular for fold in folds):
            found.append(_plain(winner, shrink=False))
    return [baseline for baseline in found if np.isfinite(baseline.loss)]
