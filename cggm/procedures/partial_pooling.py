"""Tunes one group's matrix with the other groups' rows at a weight that its own held-out rows choose."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.arrays import Array, to_correlation
from .._runtime.parallel import Callback
from ..data.groups import pooled
from ..data.sample import Sample
from ..estimation.shrinkage import shrunk
from ..tuning.fast_search import search
from ..tuning.folds import Fold, Folds, score_columns
from ..tuning.request import CVRequest
from ..tuning.selection import Choice
from ..tuning.splits import make_splits

# From apart to pooled, in steps of about a factor of two. The held-out loss is too flat to need a finer grid.
WEIGHTS = np.array([0, 0.02, 0.05, 0.1, 0.2, 0.35, 0.6, 1])


@dataclass(frozen=True, eq=False)
class Lender:
    """The other groups' mean correlation matrix, and the effective number of their rows."""

    R: Array
    n: float

    @classmethod
    def of(cls, others: Sequence[Sample], without: Array | None = None) -> Lender:
        """``without`` has the entities that are being tested, whose rows in other groups would give them away."""
        if without is not None:
            others = [_without_entities(other, without) for other in others]
        sizes = np.array([other.sampling.nobs for other in others])
        return cls(np.average([to_correlation(other.S) for other in others], axis=0, weights=sizes), float(sizes.sum()))

    def lend(self, sample: Sample, weight: float) -> Sample:
        """The sample with the correlations of both, and its own variances."""
        if weight == 0 or sample.details is None:
            return sample
        n, borrowed, deviations = sample.sampling.nobs, weight * self.n, np.sqrt(np.diag(sample.covariance))
        R = (n * to_correlation(sample.covariance) + borrowed * self.R) / (n + borrowed)
        effective = (n + borrowed) ** 2 / (n + weight * borrowed)
        return replace(
            sample.without_rows(),
            covariance=R * np.outer(deviations, deviations),
            nobs=max(round(effective), sample.nobs),
            details=replace(sample.details, effective=effective),
        )


def _without_entities(sample: Sample, entities: Array) -> Sample:
    kept = np.flatnonzero(~np.isin(sample.require_rows("Borrowing").entities, entities))
    return sample.subset(kept) if 2 < len(kept) < sample.nobs else sample


class _LentFolds(Folds):
    """Each training part holds what its lender lends."""

    def __init__(self, own: Folds, lenders: Sequence[Lender], weight: float) -> None:
        super().__init__(own.sample, own.splits, named=own.named)
        self.own, self.lenders, self.weight = own, lenders, weight

    def make(self, position: int) -> Fold:
        fold = self.own.first(position + 1)[position]
        return replace(fold, train=self.lenders[position].lend(fold.train, self.weight))


def _shrunk_losses(own: Folds, lenders: Sequence[Lender], weight: float) -> list[float]:
    """Each fold's, of a shrunk matrix, which ranks the weights as a tuned one would, for one decomposition a fold."""
    folds, losses = _LentFolds(own, lenders, weight).all(), []
    for fold in folds:
        precision = shrunk(fold.train, -1)
        losses.append(fold.held_out.loss(precision, np.linalg.slogdet(precision)[1]))
    return losses


def _weight(own: Folds, lenders: Sequence[Lender]) -> float:
    """That with the least loss, or one if pooling is within a standard error of it."""
    losses = np.array([_shrunk_losses(own, lenders, weight) for weight in WEIGHTS])
    gains = score_columns(losses[-1] - losses, own.all())
    best = gains["mean"].argmax()
    return 1.0 if (gains["mean"] <= gains["se"])[best] else float(WEIGHTS[best])


def tune_group(
    samples: Sequence[Sample], position: int, folds: Any, seed: Any, callback: Callback
) -> tuple[Choice, pd.DataFrame, float]:
    """For one of the ``samples``: the chosen candidate, the scores of all, and the weight of the others' rows."""
    sample, others = samples[position], [*samples[:position], *samples[position + 1 :]]
    splits, rows = make_splits(folds, sample, seed), sample.require_rows("Cross-validation")
    own, tuned, weight = Folds(sample, splits, named=folds is not None), sample, 0.0
    if others:
        whole = Lender.of(others)
        lenders = [whole if rows.entity is None else Lender.of(others, rows.select(test).entity) for _, test in splits]
        weight = _weight(Folds(sample.gaussian(), splits) if sample.gaussian() is not sample else own, lenders)
        tuned, own = whole.lend(sample, weight), _LentFolds(own, lenders, weight)
    if weight == 1 and not sample.ranked and (folds is None or np.isscalar(folds)):
        # The held-out rows of all groups choose penalties more steadily than those of one.
        tuned = pooled(samples, like=sample)
        own = Folds(tuned, make_splits(folds, tuned, seed), named=own.named)
    # A refit's standard errors would pass borrowed rows off as the group's own.
    request = CVRequest.automatic(tuned)
    request = replace(request, refit=False) if weight else request
    choice, scores = search(tuned, own, request, n_jobs=1, progress=False, callback=callback)
    if weight:
        fit = replace(choice.fit, sample=replace(sample, lenders=tuple(others), borrowing=weight))
        choice = replace(choice, raw=fit, fit=fit)
    return choice, scores, weight
