"""Sets the winner of a cross-validation beside the plain estimates that a reader would compare it with."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._runtime.arrays import Array, invert
from .._runtime.parallel import workers
from ..data.dependence.resampling import Split
from ..estimation.estimate import Estimate
from ..estimation.shrinkage import shrunk
from ..exceptions import NoEstimateError
from . import compass
from .cv_loss import LEAST_GAIN, CVLoss, likely_penalties
from .folds import Fold, Folds, fold_shares
from .selection import margin

LEAST_FOLDS = 3  # the fewest folds whose spread is used for the error of a difference; a judgement


@dataclass(frozen=True)
class Baseline:
    """``gap`` is its loss less the winner's, and ``error`` that gap's standard error.

    ``competed`` says that the search could have chosen it. A penalty is None where it has no meaning.
    """

    name: str
    lambda_c: float | None
    lambda_s: float | None
    loss: float
    gap: float
    error: float
    competed: bool


@dataclass(frozen=True, eq=False)
class _Winner:
    """The chosen fit, with its mean loss and its loss in each fold that scored it."""

    fit: Estimate
    loss: float
    losses: Array

    def against(
        self, name: str, penalties: Sequence[float | None], losses: Array, loss: float, *, competed: bool
    ) -> Baseline:
        """The error comes from the spread of the folds' differences or, with few folds, from the count of values."""
        differences = losses[: len(self.losses)] - self.losses
        if np.isfinite(differences).sum() >= LEAST_FOLDS:
            error = float(pd.Series(differences).sem())
        else:
            error = margin(self.fit.sample, self.fit.df_model)
        return Baseline(name, penalties[0], penalties[1], loss, loss - self.loss, error, competed)


def _from_scores(winner: _Winner, row: pd.Series) -> Baseline:
    losses = row.filter(regex="^fold_").to_numpy(dtype=float)
    if row["refit"]:
        name = f"refit of {row['n_clusters']} clusters" + (", pruned" if row["prune"] else "")
        return winner.against(name, (None, None), losses, float(row["mean"]), competed=True)
    name = "both penalties" if row["lambda_c"] else "lasso alone"
    return winner.against(name, (row["lambda_c"], row["lambda_s"]), losses, float(row["mean"]), competed=True)


def _lasso_alone(winner: _Winner, folds: list[Fold]) -> Baseline:
    """The same search, with no clustering penalty."""
    sample, problem = winner.fit.sample, winner.fit.problem
    assert problem is not None
    lambda_s = problem.lambda_s or likely_penalties(sample)[1]
    axes = compass.Axis.around(1.0, given=np.zeros(1)), compass.Axis.around(lambda_s)
    with workers(1, False, None, "") as pool:
        cv_loss = CVLoss(folds, problem.weighting, problem.options, pool)
        compass.quick(compass.Lattice(cv_loss.loss, axes, least_gain=LEAST_GAIN * sample.p))
    best = min(cv_loss.candidates, key=lambda candidate: candidate.mean(folds))
    return winner.against("lasso alone", (0.0, best.lambda_s), best.losses, best.mean(folds), competed=False)


def _unpenalised(winner: _Winner, folds: list[Fold], *, shrink: bool) -> Baseline:
    losses = []
    for fold in folds:
        covariance = shrunk(fold.train) if shrink else fold.train.S
        scores_inverse = fold.train.target == "precision" or fold.train.gaussian_covariance
        matrix = invert(covariance) if scores_inverse else covariance
        losses.append(fold.held_out.loss(matrix, np.linalg.slogdet(matrix)[1]))
    name, penalties = ("shrunk matrix", (None, None)) if shrink else ("no penalty", (0.0, 0.0))
    return winner.against(name, penalties, np.array(losses), float(fold_shares(folds) @ losses), competed=False)


def baselines(best: Estimate, scores: pd.DataFrame, best_index: int, splits: Sequence[Split] | None) -> list[Baseline]:
    """The winner, the best candidate of the other kind, and then the plain estimates on the same folds.

    Those need the ``splits`` of the rows.
    """
    chosen = scores.loc[best_index]
    losses = chosen.filter(regex="^fold_").dropna().to_numpy(dtype=float)
    winner = _Winner(best, float(chosen["mean"]), losses)
    found = [_from_scores(winner, chosen)]
    others = scores[(scores["refit"] != chosen["refit"]) & scores["mean"].notna()]
    if len(others):
        found.append(_from_scores(winner, others.loc[others["mean"].idxmin()]))
    if splits is None:
        return found
    with suppress(NoEstimateError):
        folds = Folds(best.sample, splits).first(len(losses))
        if all(baseline.name != "lasso alone" for baseline in found):
            found.append(_lasso_alone(winner, folds))
        found.append(_unpenalised(winner, folds, shrink=True))
        if not any(fold.train.singular for fold in folds):
            found.append(_unpenalised(winner, folds, shrink=False))
    return [baseline for baseline in found if np.isfinite(baseline.loss)]
